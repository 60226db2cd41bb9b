"""Where the teeth lie."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .errors import InputError, bad_value, suggestion, warn
from .limits import require_memory
from .validation import Array, finite, one_of, per_axis, positive, whole
from .walls import WALL_NAMES, Wall

FieldWalls = Wall | Mapping[str, Wall]


@dataclass(frozen=True, eq=False)
class Axis:
    bounds: tuple[float, float]
    centres: Array
    points: int
    dx: float
    walls: tuple[FieldWalls, FieldWalls] | None
    placement: str  # "even", "chebyshev" or "given"

    @property
    def even(self) -> bool:
        return self.placement == "even"

    @property
    def count(self) -> int:
        return len(self.centres)

    @property
    def length(self) -> float:
        return self.bounds[1] - self.bounds[0]

    @property
    def width(self) -> float:
        return (self.points - 1) * self.dx

    @property
    def spacing(self) -> float:
        """H: the mean distance between centres."""
        if self.walls is None:
            return self.length / self.count
        return (self.length - self.width) / (self.count - 1)

    @property
    def closest(self) -> float:
        """The least distance between centres."""
        if self.even:
            return self.spacing
        wrapped = [] if self.walls else [self.centres[0] + self.length]
        return float(np.diff(np.append(self.centres, wrapped)).min())

    def recounted(self, count: int) -> "Axis":
        """The same domain and the same kind of teeth, but another number of them."""
        sizes = {"count": count, "points": self.points, "ratio": None, "dx": self.dx}
        return _axis(self.bounds, self.walls, True, **sizes, placement=self.placement, centres=None)

    def stretch(self, count: int, spacing: float, walled: bool) -> "Axis":
        """A few such teeth, evenly spaced on a domain of their own."""
        length = (count - 1) * spacing + self.width if walled else count * spacing
        walls = self.walls if walled else None
        return replace(self, bounds=(0, length), walls=walls, placement="even").recounted(count)

    def positions(self, offset: float = 0) -> Array:
        """The position of each point of each tooth."""
        within = (np.arange(self.points) - (self.points - 1) / 2 + offset) * self.dx
        return np.add.outer(self.centres, within)


class Teeth:
    """Teeth on a line, in a rectangle or in a box.

    `bounds` is (a, b), or one such pair for each axis. The other sizes are one value, or one for
    each axis. `points` is the length of the code's array, edge or ghost points included. Give the
    micro spacing `dx`, or `ratio`: half a tooth's width over the distance between centres.

    An axis is periodic unless `walls` names its two ends: left and right, bottom and top, back
    and front. Each is a Wall, or a Wall for each field by name.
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
            _axis(ranges[k], ends, overlap, **{key: each[k] for key, each in spread.items()})
            for k, ends in enumerate(_pair_walls(walls or {}, dimensions))
        )
        if all(axis.walls is None for axis in self.axes) and any(
            one_of("placement", each, _PLACEMENTS) != "even" for each in spread["placement"]
        ):
            raise bad_value("placement", placement, "'even': Chebyshev placement needs walls")

    @classmethod
    def _from_axes(cls, axes: Sequence[Axis]) -> "Teeth":
        teeth = cls.__new__(cls)
        teeth.axes = tuple(axes)
        return teeth

    @property
    def dimensions(self) -> int:
        return len(self.axes)

    @property
    def counts(self) -> tuple[int, ...]:
        return tuple(axis.count for axis in self.axes)

    @property
    def points(self) -> tuple[int, ...]:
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


def grid_names(points: Sequence[int], dx: Sequence[float]) -> dict[str, float]:
    """The sizes of a tooth, as expressions know them."""
    names: dict[str, float] = {"n": points[0]} if len(set(points)) == 1 else {}
    for axis, size, spacing in zip("xyz", points, dx, strict=False):
        names |= {f"n{axis}": size, f"d{axis}": spacing}
    return names


_PLACEMENTS = ("even", "chebyshev")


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


def _axis(
    bounds: tuple[float, float],
    walls: tuple[FieldWalls, FieldWalls] | None,
    overlap: bool,
    *,
    count: Any,
    points: Any,
    ratio: Any,
    dx: Any,
    placement: Any,
    centres: Any,
) -> Axis:
    given = centres is not None and len(centres) > 0
    count = whole("count", len(centres) if given and count is None else count, 2 if walls else 1)
    points = whole("points", points, 3)
    require_memory(16 * count * points, "count")
    length = bounds[1] - bounds[0]
    size_key, size = ("dx", dx) if ratio is None else ("ratio", ratio)
    if ratio is not None:
        spacing = length / (count - 1 + 2 * positive("ratio", ratio) if walls else count)
        dx = 2 * ratio * spacing / (points - 1)
    width = (points - 1) * positive("dx", dx)
    if width * (1 - 1e-12) > length / count and not (given or overlap):
        most = 0.5 if size_key == "ratio" else length / count / (points - 1)
        raise InputError(
            f"{size_key}: found {size!r}, which makes the teeth overlap; expected at most "
            f"{most:.6g}. Set overlap = true if that is meant",
            size_key,
        )
    if walls and width >= length:
        raise bad_value(size_key, size, "teeth that are narrower than the domain")

    first, last = bounds[0] + width / 2, bounds[1] - width / 2
    chebyshev = one_of("placement", placement, _PLACEMENTS) == "chebyshev" and walls is not None
    if given:
        placed = _given_centres(centres, count, bounds, (first, last) if walls else None)
    elif chebyshev:
        placed = _chebyshev(first, last, count, width)
    elif walls:
        placed = np.linspace(first, last, count)
    else:
        placed = bounds[0] + (np.arange(count) + 0.5) * (length / count)
    placement = "given" if given else "chebyshev" if chebyshev else "even"
    axis = Axis(bounds, placed, points, float(dx), walls, placement)
    if given and not overlap and axis.closest < width * (1 - 1e-9):
        warn("some teeth overlap at the centres given; set overlap = true if that is meant")
    return axis


def _given_centres(
    centres: Any, count: int, bounds: tuple[float, float], ends: tuple[float, float] | None
) -> Array:
    placed = np.array([finite("centres", centre) for centre in centres])
    if len(placed) != count:
        raise InputError(f"centres: found {len(placed)}, expected count = {count}", "centres")
    if (np.diff(placed) <= 0).any() or placed[0] < bounds[0] or placed[-1] >= bounds[1]:
        raise bad_value("centres", list(centres), "rising positions inside the domain")
    if ends and not np.allclose(placed[[0, -1]], ends, rtol=0, atol=1e-9 * (ends[1] - ends[0])):
        raise InputError(
            f"centres: found {placed[0]:.12g} to {placed[-1]:.12g}, expected {ends[0]:.12g} to "
            f"{ends[1]:.12g}, so that the outermost edge points lie on the walls",
            "centres",
        )
    return placed


def _chebyshev(first: float, last: float, count: int, width: float) -> Array:
    """Chebyshev's extreme points; teeth that would overlap are packed edge to edge instead."""
    for packed in range(count // 2):
        low, high = first + packed * width, last - packed * width
        angles = np.linspace(0, np.pi, count - 2 * packed)
        middle = (low + high) / 2 - (high - low) / 2 * np.cos(angles)
        if middle[1] - middle[0] >= width:
            steps = width * np.arange(packed)
            return np.concatenate([first + steps, middle, last - steps[::-1]])
    return np.linspace(first, last, count)
