"""The protocol: all that gaptooth knows about a micro-code."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self, SupportsIndex

from ..errors import bad_value
from ..support.provenance.outline import describe
from ..support.provenance.record import record
from ..support.provenance.values import summary
from ..support.validation import Array, finite, per_axis
from .boundaries import Boundary, Dirichlet
from .spelling import warn_of_misspellings

if TYPE_CHECKING:
    from ..case.rebuilding import Rebuilder
    from .kernel import Kernel, ToothSet
    from .python_kernel import Tooth

TIMINGS = ("before", "after", "implicit", "continuous")


@dataclass(frozen=True)
class Field:
    """A field with needs of its own: a boundary, one for each axis, or None.

    Its points lie `offset` micro spacings along from the tooth's, as on a staggered grid.
    """

    name: str
    boundary: Boundary | Sequence[Boundary] | None
    offset: float | Sequence[float] = 0


class ToothSimulator:
    """A micro-code. Subclass it, declare what it needs, and write one of `step`, `step_all`
    and `derivative`.

    `timing` says when the boundary data acts:
      before      the code imposes the data, then updates
      after       it updates, then writes the data to its edges
      implicit    it solves with the data at the new time
      continuous  it asks for data at times of its own, through `tooth.at(t)`

    Keyword arguments become attributes. With several fields, u has one more axis in front, so
    that `h, v = u` unpacks it.
    """

    boundary: Boundary | Sequence[Boundary] = Dirichlet()
    timing: str = "before"
    fields: Sequence[str | Field] = ("u",)  # a bare name takes `boundary`
    period: int = 1  # of the medium, in points
    hidden_state: bool = False  # it remembers more than its fields, and the user knows
    isolated: bool = False  # run in a worker process, so that a crash is an exception
    timeout: float = 60.0  # seconds that one call may take, if isolated
    parameters: Mapping[str, Any] = {}
    _keywords: Mapping[str, Any] = {}  # the parameters, as they were last made attributes
    _rebuilder: "Rebuilder | None" = None  # if a case made it

    def __init__(self, **parameters: Any) -> None:
        warn_of_misspellings(type(self).__name__, parameters)
        vars(self).update(parameters)
        self.parameters, self._keywords = parameters, dict(parameters)

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        warn_of_misspellings(cls.__name__, vars(cls))

    def start(self, tooth: "Tooth") -> Any:
        """Runs before the first step. What it returns is `tooth.model` from then on."""
        return None

    def step(self, u: Array, tooth: "Tooth") -> Array | None:
        """Advance one tooth by `tooth.dt`: change u in place, or return the new u."""
        raise NotImplementedError

    def step_all(self, u: Array, teeth: "Tooth") -> Array | None:
        """As `step`, for all teeth at once: u, x and the data have an axis over the teeth."""
        raise NotImplementedError

    def derivative(self, u: Array, teeth: "Tooth") -> Array:
        """du/dt for all teeth at once, to be stepped by forward Euler. It may set u's edges."""
        raise NotImplementedError

    def kernel(self, teeth: "ToothSet") -> "Kernel":
        """What steps these teeth. Adapters override this."""
        from .python_kernel import PythonKernel

        return PythonKernel(self, teeth)

    def provenance(self) -> dict[str, str]:
        """What a result records of this simulator. A run resumes only if it is unchanged."""
        own, settings = self._own_classes(), self._settings()
        texts = {f"class {each.__name__}": describe(each) for each in own}
        texts |= {name: describe(value) for name, value in settings.items()}
        wrapped = self._wrapped()
        return texts | record(self, settings | wrapped, [*own, *filter(callable, wrapped.values())])

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[Any, ...]:
        return self._rebuilder.reduce(self) if self._rebuilder else super().__reduce_ex__(protocol)

    def __copy__(self) -> Self:
        return self.__deepcopy__(None)

    def __deepcopy__(self, memo: dict[int, Any] | None) -> Self:
        """The usual copy, which unlike a pickle has no need to load the case's files again."""
        parts = super().__reduce_ex__(4)
        return copy._reconstruct(self, memo, *parts)  # type: ignore[attr-defined, no-any-return]

    def _own_classes(self) -> list[type]:
        classes = type(self).__mro__[:-1]
        return [each for each in classes if not each.__module__.startswith("gaptooth")]

    def _settings(self) -> dict[str, Any]:
        settings = {**self.parameters, **(vars(self) if self._own_classes() else {})}
        declared = ToothSimulator.__annotations__  # recorded apart, or free to change
        return {name: value for name, value in settings.items() if name not in declared}

    def _wrapped(self) -> dict[str, Any]:
        """What else decides an adapter's steps, by name."""
        return {}

    def _settle(self) -> None:
        """Carry a changed parameter to where the code reads it: an attribute for a subclass's
        step, and `parameters` for an adapter."""
        if type(self).__module__.startswith("gaptooth"):
            for name in self.parameters.keys() & vars(self).keys():
                if not hasattr(type(self), name):
                    self.parameters = {**self.parameters, name: vars(self).pop(name)}
            return
        for name, old in self._keywords.items():
            if (new := self.parameters.get(name, old)) is not old:
                if summary(new) != summary(old):
                    setattr(self, name, new)
                self._keywords = {**self._keywords, name: new}

    def _held(self) -> object:
        """What running instances of the code have taken from this object, and would not notice
        a change in. A plain step in this process reads its attributes afresh."""
        kind = type(self)
        plain = kind.kernel is ToothSimulator.kernel and kind.start is ToothSimulator.start
        if plain and not self.isolated:
            return None
        classes = [list(vars(each).values()) for each in self._own_classes()]
        numbers = [[x for x in members if isinstance(x, int | float)] for members in classes]
        held = [self._settings(), self._wrapped(), vars(self).keys()]
        return self.isolated, self.timeout, numbers, summary(held)

    @property
    def _proven(self) -> bool:
        """Whether its declarations are tested along with gaptooth, so that runs skip the probes."""
        return False

    def _declaring(self, **declarations: Any) -> Self:
        changed = copy.copy(self)
        vars(changed).update(declarations)
        return changed


@dataclass(frozen=True)
class DeclaredField:
    """A Field, spelt out for each axis."""

    name: str
    boundaries: tuple[Boundary, ...]
    offsets: tuple[float, ...]


def declared_fields(simulator: ToothSimulator, dimensions: int) -> tuple[DeclaredField, ...]:
    given = [simulator.fields] if isinstance(simulator.fields, str) else simulator.fields
    declared = []
    for each in given:
        field = Field(each, simulator.boundary) if isinstance(each, str) else each
        boundaries = [b or Boundary() for b in per_axis("boundary", field.boundary, dimensions)]
        if not all(isinstance(boundary, Boundary) for boundary in boundaries):
            raise bad_value("boundary", field.boundary, "a Boundary, such as gaptooth.Dirichlet()")
        offsets = [finite("offset", x) for x in per_axis("offset", field.offset, dimensions)]
        declared.append(DeclaredField(field.name, tuple(boundaries), tuple(offsets)))

    names = [field.name for field in declared]
    taken = {"x", "y", "z", "t", "time", "tooth", "point", "centre", "member"}
    taken |= {f"{word}_{axis}" for word in ("tooth", "point", "centre") for axis in "xyz"}
    if (
        not names
        or len(set(names)) < len(names)
        or any(not name.isidentifier() or name in taken for name in names)
        or any(name.endswith(("_macro", "_members")) for name in names)
    ):
        raise bad_value("fields", names, "distinct plain names, other than x, y, z, t or time")
    return tuple(declared)
