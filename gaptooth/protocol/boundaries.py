"""What a micro-code needs at the two ends of an axis."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from ..errors import bad_value
from ..geometry.functionals import Functional, derivative, value
from ..support.limits import require_memory
from ..support.validation import finite, positive, whole


@dataclass(frozen=True)
class Side:
    needs: tuple[Functional, ...]
    written: bool = False  # into the state, before each step
    # How a case file would ask for it; None for needs composed by hand.
    kind: str | None = field(default=None, compare=False)
    settings: tuple[tuple[str, float], ...] = field(default=(), compare=False)

    def layers(self, points: int) -> int:
        """How many of the outermost points the data decides."""
        if self.written:
            return len(self.needs)
        indices = [term.index(points) for need in self.needs for term in need.terms]
        return len(self.needs) if any(0 <= index <= points - 1 for index in indices) else 0

    def __str__(self) -> str:
        if self.kind is None:
            return "needs of its own" if self.needs else '"none"'
        shown = [f"{k} = {v:.6g}" for k, v in self.settings if (k, v) not in _DEFAULTS]
        return f'{{ kind = "{self.kind}", {", ".join(shown)} }}' if shown else f'"{self.kind}"'


_DEFAULTS = {("inset", 0), ("layers", 1), ("scale", 1), ("amplify", 1), ("amplitude", 0.3)}
FLUX_KINDS = ("periodic", "reservoirs", "flux")  # of the flux form


class Boundary:
    """What a code needs at each end of a tooth.

    ```python
    Boundary(left=Dirichlet(), right=Neumann())
    Boundary(left=value("left") - value("centre"), right=value("right") - value("centre"))
    ```

    Args:
        left: The needs at the left end: functionals, or the matching half of another boundary.
        right: The same for the right end.

    Attributes:
        sides: The needs of the two ends.
    """

    def __init__(
        self,
        left: "Boundary | Functional | Sequence[Functional]" = (),
        right: "Boundary | Functional | Sequence[Functional]" = (),
    ) -> None:
        self.sides = (_side(left, 0), _side(right, 1))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Boundary) and self.sides == other.sides

    def __hash__(self) -> int:
        return hash(self.sides)

    def __repr__(self) -> str:
        left, right = map(str, self.sides)
        return left if left == right else f"{{ left = {left}, right = {right} }}"

    def _set(
        self, kind: str, left: list[Functional], right: list[Functional], **settings: float
    ) -> None:
        described = (kind == "ghost", kind, tuple(settings.items()))
        self.sides = (Side(tuple(left), *described), Side(tuple(right), *described))


def _side(given: Boundary | Functional | Sequence[Functional], end: int) -> Side:
    if isinstance(given, Boundary):
        return given.sides[end]
    needs = tuple(given) if isinstance(given, list | tuple) else (given,)
    checked = tuple(need for need in needs if isinstance(need, Functional) and need.terms)
    if len(checked) < len(needs):
        raise bad_value("boundary", given, "a Boundary, or functionals that are not zero")
    return Side(checked)


class Dirichlet(Boundary):
    """The code is given u at each edge.

    Args:
        inset: How many micro spacings inside the edge it is taken; outside, if negative.
    """

    def __init__(self, inset: float = 0) -> None:
        self._set("dirichlet", [value("left", inset)], [value("right", -inset)], inset=inset)


class Neumann(Boundary):
    """The code is given du/dx at each edge.

    Args:
        inset: How many micro spacings inside the edge it is taken; outside, if negative.
    """

    def __init__(self, inset: float = 0) -> None:
        left, right = derivative("left", inset), derivative("right", -inset)
        self._set("neumann", [left], [right], inset=inset)


class Robin(Boundary):
    """The code is given a u - b du/dx on the left, and a u + b du/dx on the right.

    Args:
        a: The weight of the value.
        b: The weight of the outward derivative.
        inset: How many micro spacings inside the edge it is taken; outside, if negative.

    Raises:
        InputError: Both weights are zero.
    """

    def __init__(self, a: float, b: float, inset: float = 0) -> None:
        if finite("a", a) == 0 and finite("b", b) == 0:
            raise bad_value("boundary", {"a": a, "b": b}, "a or b to differ from zero")
        left = a * value("left", inset) - b * derivative("left", inset)
        right = a * value("right", -inset) + b * derivative("right", -inset)
        self._set("robin", [left], [right], a=a, b=b, inset=inset)


class TwoPoint(Boundary):
    """The code is given scale × (u at the edge + beta × u at the next point).

    Finite volumes that fix u on their outer faces mostly take it for the mean of the first cell and
    a ghost cell, which is `TwoPoint(beta=1, scale=0.5, inset=-1)`.

    Args:
        beta: The weight of the next point.
        scale: The factor on the sum.
        inset: How many micro spacings inside the edge it is taken; outside, if negative.

    Raises:
        InputError: The scale is zero.
    """

    def __init__(self, beta: float = 1, scale: float = 1, inset: float = 0) -> None:
        if finite("scale", scale) == 0:
            raise bad_value("scale", scale, "a number other than zero")
        left = scale * (value("left", inset) + beta * value("left", inset + 1))
        right = scale * (value("right", -inset) + beta * value("right", -inset - 1))
        moved = {"inset": inset} if inset else {}  # stored results know it without an inset
        self._set("two-point", [left], [right], beta=beta, scale=scale, **moved)


class Ghost(Boundary):
    """gaptooth fills the outermost points of the code's array before each step.

    Many layers make a buffer, which shields a tooth from a code that takes many steps in a call
    under end conditions of its own.

    Args:
        layers: The number of such points at each end.
    """

    def __init__(self, layers: int = 1) -> None:
        layers = whole("layers", layers)
        require_memory(2000 * layers, "layers")
        left = [value("left", k) for k in range(layers)]
        right = [value("right", k + 1 - layers) for k in range(layers)]
        self._set("ghost", left, right, layers=layers)


class Periodic(Boundary):
    """For the flux form: the code has a periodic box of its own, and takes no data.

    gaptooth holds a wave in the box, and sees how fast it decays.

    Args:
        amplitude: In a random code, the wave's height as a share of the value, or of the room that
            is left on the sites.

    Raises:
        InputError: The amplitude is not above 0 and at most 1.
    """

    def __init__(self, amplitude: float = 0.3) -> None:
        if positive("amplitude", amplitude) > 1:
            raise bad_value("amplitude", amplitude, "a share of the value, of at most 1")
        self._set("periodic", [], [], amplitude=amplitude)


class Reservoirs(Boundary):
    """For the flux form: the code takes the densities of reservoirs one site beyond its ends, and
    counts what crosses each end towards the right.

    Args:
        amplify: The gradient between the reservoirs is this many times the true one. That cuts the
            noise, but is only right for a code without drift.
    """

    def __init__(self, amplify: float = 1) -> None:
        left, right = [value("left", -1)], [value("right", 1)]
        self._set("reservoirs", left, right, amplify=positive("amplify", amplify))


class Flux(Boundary):
    """For the flux form: the code takes a value and a gradient, and reports the flux itself."""

    def __init__(self) -> None:
        self._set("flux", [value("centre")], [derivative("centre")])
