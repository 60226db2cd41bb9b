"""The protocol: all that gaptooth knows about a micro-code."""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self, SupportsIndex, TypeVar

import numpy as np

from ..errors import InputError
from ..support.provenance.outline import describe
from ..support.provenance.record import record
from ..support.provenance.values import summary
from ..support.validation import Array
from .boundaries import Boundary, Dirichlet
from .fields import Field
from .kernel import Kernel, ToothSet
from .python_kernel import PythonKernel
from .spelling import warn_of_misspellings
from .tooth import Tooth

Simulator = TypeVar("Simulator", bound="ToothSimulator")


class ToothSimulator:
    """A micro-code.

    Subclass it, declare what it needs, and write one of `step`, `step_all` and `derivative`. With
    several fields, u has one more axis in front, so that `h, v = u` unpacks it. Where only some of
    them are complex, u is a list.

    Args:
        **parameters: Each becomes an attribute.

    Attributes:
        boundary: What the code needs at its edges, for all axes or for each.
        timing: When the boundary data acts. With "before", the code imposes the data and then
            updates. With "after", it updates and then writes the data to its edges. With
            "implicit", it solves with the data at the new time. With "continuous", it asks for data
            at times of its own, through `tooth.at(t)`.
        fields: The code's fields. A bare name takes `boundary`.
        period: The period of the medium in points, for all axes or for each.
        hidden_state: Whether the code is known to remember more than its fields.
        isolated: Whether it runs in a worker process, so that a crash is an exception.
        timeout: The seconds that one call may take, if it is isolated.
        parameters: The keyword arguments that it was given.
        pickled_as: How it pickles if a case made it, since another process cannot import its class
            by name.
    """

    boundary: Boundary | Sequence[Boundary] = Dirichlet()
    timing: str = "before"
    fields: Sequence[str | Field] = ("u",)
    period: int | Sequence[int] = 1
    hidden_state: bool = False
    isolated: bool = False
    timeout: float = 60.0
    parameters: Mapping[str, Any] = {}
    _keywords: Mapping[str, Any] = {}  # the parameters, as they were last made attributes
    pickled_as: Callable[[Any], tuple[Any, ...]] | None = None

    def __init__(self, **parameters: Any) -> None:
        warn_of_misspellings(type(self).__name__, parameters)
        vars(self).update(parameters)
        self.parameters, self._keywords = parameters, dict(parameters)

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        warn_of_misspellings(cls.__name__, vars(cls))

    def start(self, tooth: Tooth) -> Any:
        """Prepare one tooth, before its first step.

        Args:
            tooth: The tooth that is starting.

        Returns:
            Whatever is to be `tooth.model` from then on.
        """
        return None

    def step(self, u: Array, tooth: Tooth) -> Array | None:
        """Advance one tooth by `tooth.dt`.

        Args:
            u: The tooth's fields.
            tooth: Its boundary data, positions and time.

        Returns:
            The new u, or None if u was changed in place.
        """
        raise NotImplementedError

    def step_all(self, u: Array, teeth: Tooth) -> Array | None:
        """Advance all the teeth at once, as `step` does one.

        Args:
            u: The fields, with an axis over the teeth.
            teeth: Their positions and data, which have that axis too.

        Returns:
            The new u, or None if u was changed in place.
        """
        raise NotImplementedError

    def derivative(self, u: Array, teeth: Tooth) -> Array:
        """Give the rate of change of all the teeth at once, to be stepped by forward Euler.

        Args:
            u: The fields, with an axis over the teeth. The method may set their edges.
            teeth: Their positions and data, which have that axis too.

        Returns:
            du/dt, shaped as u.
        """
        raise NotImplementedError

    def kernel(self, teeth: ToothSet) -> Kernel:
        """Make what steps some teeth. Adapters override this.

        Args:
            teeth: The teeth to be stepped.

        Returns:
            Their kernel.

        Raises:
            InputError: The class defines none of `step`, `step_all` and `derivative`.
        """
        if np.ndim(self.period) and not teeth.phase_counts:  # its phases are tuples, come what may
            teeth = replace(teeth, phase_counts=(1,) * len(teeth.points))
        for name in ("step_all", "step", "derivative"):
            if getattr(type(self), name) is not getattr(ToothSimulator, name):
                return PythonKernel(teeth, self.start, name, getattr(self, name))
        raise InputError(
            f"{type(self).__name__} must define one of step, step_all and derivative", "python"
        )

    def provenance(self) -> dict[str, str]:
        """Say what a result records of this simulator. A run resumes only if it is unchanged.

        Returns:
            Descriptions and digests, by name.
        """
        own, settings = own_classes(self), self._settings()
        texts = {f"class {each.__name__}": describe(each) for each in own}
        texts |= {name: describe(value) for name, value in settings.items()}
        wrapped = self._wrapped()
        return texts | record(self, settings | wrapped, [*own, *filter(callable, wrapped.values())])

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[Any, ...]:
        return self.pickled_as(self) if self.pickled_as else super().__reduce_ex__(protocol)

    def __copy__(self) -> Self:
        """Unlike a pickle, a copy has no need to load the case's files again."""
        return self._copied(lambda state: state)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self._copied(lambda state: copy.deepcopy(state, memo), memo)

    def _copied(self, of_state: Callable[[Any], Any], memo: dict[int, Any] | None = None) -> Self:
        other = type(self).__new__(type(self))
        if memo is not None:
            memo[id(self)] = other
        state = of_state(self.__getstate__())
        if hasattr(other, "__setstate__"):
            other.__setstate__(state)
        else:
            attributes, slots = state if isinstance(state, tuple) else (state, {})
            vars(other).update(attributes or {})
            for name, value in slots.items():
                setattr(other, name, value)
        return other

    def _settings(self) -> dict[str, Any]:
        settings = {**self.parameters, **(vars(self) if own_classes(self) else {})}
        declared = ToothSimulator.__annotations__  # recorded apart, or free to change
        return {name: value for name, value in settings.items() if name not in declared}

    def _wrapped(self) -> dict[str, Any]:
        """What else decides an adapter's steps, by name."""
        return {}

    def settle_parameters(self) -> None:
        """Internal: carry a changed parameter to where the code reads it: an attribute for a
        subclass's step, and `parameters` for an adapter.
        """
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

    def held_by_instances(self) -> object:
        """Internal: what running instances of the code have taken from this object, and would not
        notice a change in. A plain step in this process reads its attributes afresh.
        """
        kind = type(self)
        plain = kind.kernel is ToothSimulator.kernel and kind.start is ToothSimulator.start
        if plain and not self.isolated:
            return None
        classes = [list(vars(each).values()) for each in own_classes(self)]
        numbers = [[x for x in members if isinstance(x, int | float)] for members in classes]
        held = [self._settings(), self._wrapped(), vars(self).keys()]
        return self.isolated, self.timeout, numbers, summary(held)


def own_classes(simulator: ToothSimulator) -> list[type]:
    """Those of its classes that a user wrote."""
    classes = type(simulator).__mro__[:-1]
    return [each for each in classes if not each.__module__.startswith("gaptooth")]


def redeclared(simulator: Simulator, **declarations: Any) -> Simulator:
    """Vary a simulator.

    Args:
        simulator: The original, which is left as it is.
        **declarations: The attributes to change.

    Returns:
        A copy with those changes.
    """
    changed = copy.copy(simulator)
    vars(changed).update(declarations)
    return changed
