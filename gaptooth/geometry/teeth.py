"""Where the teeth lie."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import InputError, bad_value, suggestion
from ..support.validation import finite, one_of, per_axis
from .axis import PLACEMENTS, Axis, FieldWalls, place_teeth
from .walls import WALL_NAMES, Wall


class Teeth:
    """Teeth on a line, in a rectangle or in a box.

    Each size is one value for all axes, or one for each axis. `len(teeth)` counts all the teeth.

    Args:
        bounds: The ends (a, b) of the domain, or one such pair for each axis.
        count: The number of teeth along an axis.
        points: The length of the code's array, edge or ghost points included.
        ratio: Half a tooth's width over the distance between centres. Give it, or `dx`.
        dx: The micro spacing, which is the distance between the code's points.
        walls: The ends of the axes that are not periodic, named left and right, bottom and top,
            back and front. Each is a `Wall`, or a `Wall` for each field by name.
        placement: It is "even", or "chebyshev" to crowd the teeth towards the walls.
        centres: The positions of the teeth, if you choose them yourself.
        overlap: Whether to allow a ratio over 0.5.

    Attributes:
        axes: The layout along each axis, with its `centres`, `spacing`, `width` and `dx`.

    Raises:
        InputError: The teeth do not fit, or both or neither of `ratio` and `dx` are given.
    """

    def __init__(
        self,
        bounds: Sequence[float] | Sequence[Sequence[float]],
        count: int | Sequence[int] | None = None,
        points: int | Sequence[int] = 11,
        *,
        ratio: float | Sequence[float] | None = None,
        dx: float | Sequence[float] | None = None,
        walls: Mapping[str, FieldWalls] | None = None,
        placement: str | Sequence[str] = "even",
        centres: Any = None,
        overlap: bool = False,
    ) -> None:
        ranges = _ranges(bounds)
        dimensions = len(ranges)
        if (ratio is None) == (dx is None):
            found = "neither" if ratio is None else "both"
            raise InputError(f"teeth: found {found} of ratio and dx, expected exactly one", "teeth")
        given = {"count": count, "points": points, "ratio": ratio, "dx": dx, "placement": placement}
        given["centres"] = [centres] if dimensions == 1 else centres
        spread = {key: per_axis(key, each, dimensions) for key, each in given.items()}
        self.axes = tuple(
            place_teeth(ranges[k], ends, overlap, **{key: each[k] for key, each in spread.items()})
            for k, ends in enumerate(_pair_walls(walls or {}, dimensions))
        )
        if all(axis.walls is None for axis in self.axes) and any(
            one_of("placement", each, PLACEMENTS) != "even" for each in spread["placement"]
        ):
            raise bad_value("placement", placement, "'even': Chebyshev placement needs walls")

    @property
    def dimensions(self) -> int:
        """The number of axes."""
        return len(self.axes)

    @property
    def counts(self) -> tuple[int, ...]:
        """The number of teeth along each axis."""
        return tuple(axis.count for axis in self.axes)

    @property
    def points(self) -> tuple[int, ...]:
        """The number of a tooth's points along each axis."""
        return tuple(axis.points for axis in self.axes)

    @property
    def dx(self) -> float:
        """The smallest micro spacing, which is the one that limits dt."""
        return min(axis.dx for axis in self.axes)

    def __len__(self) -> int:
        return math.prod(self.counts)

    def __repr__(self) -> str:
        counts, points = (" × ".join(map(str, sizes)) for sizes in (self.counts, self.points))
        return f"<Teeth: {counts} teeth of {points} points, dx = {self.dx:.4g}>"


def teeth_along(axes: Sequence[Axis]) -> Teeth:
    teeth = Teeth.__new__(Teeth)
    teeth.axes = tuple(axes)
    return teeth


def named_walls(teeth: Teeth) -> dict[str, Wall]:
    walls: dict[str, Wall] = {}
    for names, axis in zip(WALL_NAMES, teeth.axes, strict=False):
        for name, given in zip(names, axis.walls or (), strict=False):
            if isinstance(given, Mapping):
                walls |= {f"{name} wall of {field}": wall for field, wall in given.items()}
            else:
                walls[f"{name} wall"] = given
    return walls


def grid_names(points: Sequence[int], dx: Sequence[float]) -> dict[str, float]:
    """Name the sizes of a tooth, as expressions know them.

    Args:
        points: The number of points along each axis.
        dx: The micro spacing along each axis.

    Returns:
        nx, dx, ny, dy and so on; and n, if all the axes have as many points.
    """
    names: dict[str, float] = {"n": points[0]} if len(set(points)) == 1 else {}
    for axis, size, spacing in zip("xyz", points, dx, strict=False):
        names |= {f"n{axis}": size, f"d{axis}": spacing}
    return names


def _ranges(bounds: Any) -> list[tuple[float, float]]:
    expected = "[a, b] with a < b, or such a pair for each of up to 3 axes"
    sequence = (list, tuple, np.ndarray)
    nested = isinstance(bounds, sequence) and len(bounds) and isinstance(bounds[0], sequence)
    pairs = bounds if nested else [bounds]
    if len(pairs) > 3 or any(not isinstance(pair, sequence) or len(pair) != 2 for pair in pairs):
        raise bad_value("bounds", bounds, expected)
    ranges = [(finite("bounds", a), finite("bounds", b)) for a, b in pairs]
    if not all(0 < b - a < math.inf for a, b in ranges):
        raise bad_value("bounds", bounds, expected)
    return ranges


def _pair_walls(
    walls: Mapping[str, FieldWalls], dimensions: int
) -> list[tuple[FieldWalls, FieldWalls] | None]:
    names = [name for pair in WALL_NAMES[:dimensions] for name in pair]
    for name, wall in walls.items():
        if name not in names:
            raise InputError(f"walls: {name!r} is no wall here. {suggestion(name, names)}", "walls")
        each = wall.values() if isinstance(wall, Mapping) else [wall]
        if not all(isinstance(one, Wall) for one in each):
            raise bad_value("walls", wall, "a Wall, such as Wall(value=0)")
    for low, high in WALL_NAMES:
        if (low in walls) != (high in walls):
            raise InputError(
                f"walls: found only one of {low} and {high}. Give both, or neither for a "
                "periodic axis",
                "walls",
            )
    return [(walls[a], walls[b]) if a in walls else None for a, b in WALL_NAMES[:dimensions]]
