"""The teeth along one axis."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import InputError, bad_value, warn
from ..support.limits import require_memory
from ..support.validation import Array, finite, one_of, positive, whole
from .walls import Wall

FieldWalls = Wall | Mapping[str, Wall]
PLACEMENTS = ("even", "chebyshev")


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
        return place_teeth(
            self.bounds, self.walls, True, **sizes, placement=self.placement, centres=None
        )

    def stretch(self, count: int, spacing: float, walled: bool) -> "Axis":
        """A few such teeth, evenly spaced on a domain of their own."""
        length = (count - 1) * spacing + self.width if walled else count * spacing
        walls = self.walls if walled else None
        return replace(self, bounds=(0, length), walls=walls, placement="even").recounted(count)

    def positions(self, offset: float = 0) -> Array:
        """The position of each point of each tooth."""
        within = (np.arange(self.points) - (self.points - 1) / 2 + offset) * self.dx
        return np.add.outer(self.centres, within)


def place_teeth(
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
    require_memory(32 * count, "count")
    require_memory(64 * points, "points")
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
    chebyshev = one_of("placement", placement, PLACEMENTS) == "chebyshev" and walls is not None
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
