"""The same code without gaps: teeth that overlap, and read their data off each other.

Such teeth are called tiles. They keep their size, so a code of a fixed size can be tiled too.
"""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from ..errors import GaptoothWarning, InputError
from ..geometry.axis import Axis
from ..geometry.functionals import Functional, Term, from_points, value
from ..geometry.teeth import teeth_along
from ..geometry.walls import Wall
from ..protocol.layout import Face, Layout
from ..support.validation import Array, Indices
from .interpolation import Band
from .scheme import Route, Scheme


@dataclass(frozen=True, eq=False)
class Tiling:
    """Along each axis, the most points from one tile to the next, and the medium's period."""

    layout: Layout
    strides: tuple[int, ...]
    periods: tuple[int, ...]

    def count(self, axes: Sequence[Axis]) -> int:
        """About how many tiles cover these axes."""
        each = zip(axes, self.strides, strict=True)
        return math.prod(math.ceil(axis.length / axis.dx / stride) for axis, stride in each)


def longest_stride(layout: Layout, axis: int) -> int:
    """With it, all the points that a tile's needs are read from lie inside its neighbours."""
    points, longest = layout.points[axis], layout.points[axis] - 2
    for face in (face for face in layout.faces if face.axis == axis):
        inside = _inside(layout, face.field, axis)
        stencils = [_stencil(term, points) for need in face.side.needs for term in need.terms]
        used = [*face.edge_points(points), *(point for each in stencils for point in each)]
        longest = min(longest, min(used) - inside[0] if face.end else inside[-1] - max(used))
    return longest


class Seamless(Scheme):
    """Tiles over the domain of the `axes`, with their walls and their micro spacing."""

    def __init__(self, tiling: Tiling, axes: Sequence[Axis]) -> None:
        self._tiling = tiling
        placed = [_placed(tiling, k, axis) for k, axis in enumerate(axes)]
        self._strides = [strides for _, strides in placed]
        teeth = teeth_along([axis for axis, _ in placed])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", GaptoothWarning)  # they were given for the teeth
            super().__init__(teeth, tiling.layout, 2, "average", None, 1)
        # The order sets a tile's neighbourhood, which must hold all the tiles that it reads.
        for k, (axis, strides) in enumerate(placed):
            if not axis.walls:
                self.orders[k] = 2 * math.ceil(_edge(self.layout, k) / strides.min() + 1)

    def as_reported_by(self, scheme: Scheme, state: Array) -> Array:
        """The macro values, [tooth, field], of the teeth of `scheme` if they lay on this state."""
        columns = []
        for field, sources in enumerate(scheme.sources):
            values = self._by_axis(state, field)
            for k, (axis, source) in enumerate(zip(scheme.teeth.axes, sources, strict=True)):
                x, weights = axis.positions(), source.macro_weights
                parts = [
                    weights[i] * self._at(values, k, x[:, i], int(i))
                    for i in np.flatnonzero(weights)
                ]
                values = np.sum(parts, axis=0)
            columns.append(values.ravel())
        return np.stack(columns, axis=1)

    def on_grid(self, state: Array, field: int, where: Sequence[Array]) -> Array:
        """A field at every combination of the positions `where` along each axis."""
        values = self._by_axis(state, field)
        for k, x in enumerate(where):
            values = self._at(values, k, x, 0)
        return values

    def _by_axis(self, state: Array, field: int) -> Array:
        """With one axis for each of space, over the points of all its tiles."""
        counts, points = self.teeth.counts, self.layout.points
        pairs = [k + shift for k in range(len(counts)) for shift in (0, len(counts))]
        in_pairs = state[:, field].reshape(counts + points).transpose(pairs)
        return in_pairs.reshape(np.multiply(counts, points))

    def _at(self, values: Array, k: int, x: Array, point: int) -> Array:
        """By cubics along the axis k, through the points where the medium is as at `point`."""
        axis, period = self.teeth.axes[k], self._tiling.periods[k]
        owned = self._owned(k)
        owned = owned[(owned % axis.points - point) % period == 0]
        places, width = axis.positions().ravel()[owned], 4 if not axis.walls else min(4, len(owned))
        if not axis.walls:
            x = places[0] + (x - places[0]) % axis.length
        first = np.searchsorted(places, x, "right") - 2
        first = np.clip(first, 0, len(owned) - width) if axis.walls else first
        laps, chosen = np.divmod(first[:, None] + np.arange(width), len(owned))
        nodes = (places[chosen] + laps * axis.length - x[:, None]) / axis.dx
        powers = nodes[:, None] ** np.arange(width)[:, None]
        weights = np.linalg.solve(powers, np.eye(width, 1))[..., 0]
        taken = np.moveaxis(values, k, -1)[..., owned[chosen]]
        return np.asarray(np.moveaxis((taken * weights).sum(axis=-1), -1, k))

    def _owned(self, k: int) -> Indices:
        """The points that cover the axis once, as tile × points + point."""
        axis, strides = self.teeth.axes[k], self._strides[k]
        edge, middle = _edge(self.layout, k), _first_owned(self._tiling, k)
        starts, stops = np.full(axis.count, middle), middle + np.ceil(strides - 0.5)
        if axis.walls:
            starts[0], stops = edge, np.append(stops, axis.points - edge)
        within = np.arange(axis.points)
        return np.flatnonzero((starts[:, None] <= within) & (within < stops[:, None]))

    def _routes(self, face: Face, need: Functional, wall: Wall | None) -> list[Route]:
        axis, strides = self.teeth.axes[face.axis], self._strides[face.axis]
        inside, towards = _inside(self.layout, face.field, face.axis), 1 if face.end else -1
        routes: list[Route] = []
        readings = _readings(axis, strides, need, inside, face.end)
        for reading in dict.fromkeys(readings):
            tiles_on, apart, is_beside_wall = reading
            if is_beside_wall:
                offset = self.layout.fields[face.field].offsets[face.axis]
                condition = wall.condition(face.end, offset) if wall else None
                moved = _moved(need, -towards * apart)
                weights, of_wall = _beside_wall(moved, axis, inside, face.end, condition)
            else:
                weights, of_wall = _read_off(need, axis, -towards * apart, inside), 0.0
            bands, first = [], 0
            for is_served, run in groupby(readings, reading.__eq__):
                count = len(list(run))
                if is_served:
                    bands.append(Band(first, count, towards * tiles_on, np.ones(1), of_wall))
                elif not routes:  # the first route sets every tile's datum, and the others add
                    bands.append(Band(first, count, 0, np.zeros(1)))
                first += count
            report = from_points(weights) if weights.any() else value("left", inside[0])
            bands = [replace(band, weights=band.weights * weights.any()) for band in bands]
            routes.append(Route(report, 0, bands))
        return routes


def _readings(
    axis: Axis, strides: Array, need: Functional, inside: range, end: int
) -> list[tuple[int, float, bool]]:
    """Where each tile finds a need: how many tiles and how many points further on, and whether
    that tile has it only beside its wall. A deep buffer reaches past the nearest tile."""
    indices = [term.index(axis.points) for term in need.terms]
    beyond = max(indices) - inside[-1] - 1 if end else inside[0] - 1 - min(indices)
    to_next = np.roll(np.append(strides, [0] * bool(axis.walls)), 1 - end)  # 0 at a wall
    tiles_on, apart = np.zeros(axis.count, int), np.zeros(axis.count)
    while True:
        step = to_next[(np.arange(axis.count) + (2 * end - 1) * tiles_on) % axis.count]
        is_short = (apart <= beyond) | (tiles_on == 0)
        if not (goes_on := is_short & (step > 0)).any():
            return list(
                zip(tiles_on.tolist(), apart.round(9).tolist(), is_short.tolist(), strict=True)
            )
        tiles_on, apart = tiles_on + goes_on, apart + goes_on * step


def _moved(need: Functional, shift: float) -> Functional:
    return Functional(tuple(replace(term, offset=term.offset + shift) for term in need.terms))


def _inside(layout: Layout, field: int, axis: int) -> range:
    points = layout.points[axis]
    low, high = (side.layers(points) for side in layout.fields[field].boundaries[axis].sides)
    return range(low, points - high)


def _edge(layout: Layout, axis: int) -> int:
    insides = [_inside(layout, field, axis) for field in range(len(layout.fields))]
    return max(1, *(max(each.start, layout.points[axis] - each.stop) for each in insides))


def _first_owned(tiling: Tiling, axis: int) -> int:
    return (tiling.layout.points[axis] - tiling.strides[axis]) // 2


def _placed(tiling: Tiling, k: int, like: Axis) -> tuple[Axis, Array]:
    """The tiles along an axis, and the points from each to the next."""
    points, longest, period = tiling.layout.points[k], tiling.strides[k], tiling.periods[k]
    span = like.length / like.dx - (points - 1) * bool(like.walls)
    span = round(span) if abs(span - round(span)) < 1e-6 else span
    count = max(math.ceil(span / longest), 2 if like.walls else 1)
    periods, rest = divmod(count * longest - span, period)
    strides = longest - period * ((periods + np.arange(count, dtype=float)) // count)
    strides[0] -= rest  # the one seam at which the grids may not line up
    if strides[0] < longest / 2:
        strides[:2] = strides[:2].mean()
    if strides.min() <= 0:
        raise _too_small()
    start = like.bounds[0]
    if not like.walls:  # in step with the first tooth, and owning the points from the start on
        start -= (_first_owned(tiling, k) + 1e-9) * like.dx
        start += (like.centres[0] - like.width / 2 - start) % (period * like.dx)
    origins = start + like.dx * np.cumsum(np.append(0, strides))[: count + bool(like.walls)]
    centres = origins + (points - 1) * like.dx / 2
    placement = "given" if like.walls or np.ptp(strides) else "even"
    return replace(like, centres=centres, points=points, placement=placement), strides


def _stencil(term: Term, points: int, aligned: bool = True) -> range:
    """The fewest points round a term, which is how codes discretise it; more between grids."""
    index, width = term.index(points), term.derivative + 4
    if aligned and index % 1 == 0:
        width = (term.derivative + 1) // 2 * 2 + 1
    elif aligned and index % 1 == 0.5:
        width = term.derivative // 2 * 2 + 2
    first = math.floor(index - width / 2 + 1)
    return range(first, first + width)


def _read_off(need: Functional, axis: Axis, shift: float, inside: range) -> Array:
    """A need's weights on the points of a tile in which it lies `shift` points further on."""
    weights = np.zeros(axis.points)
    for moved in _moved(need, shift).terms:
        wanted = _stencil(moved, axis.points, shift % 1 == 0)
        if len(inside) < min(len(wanted), moved.derivative + 2) or not (
            inside[0] - 1 < moved.index(axis.points) < inside[-1] + 1
        ):
            raise _too_small()
        first = max(min(wanted.start, inside.stop - len(wanted)), inside.start)
        used = range(first, min(first + len(wanted), inside.stop))
        known = [value("left", point) for point in used]
        weights[used] += _through(known, Functional((moved,)), axis)
    return weights


def _beside_wall(
    need: Functional, axis: Axis, inside: range, end: int, condition: Functional | None
) -> tuple[Array, float]:
    """From the parabola that meets the wall's condition and the nearest points; across a deep
    buffer, from such a cubic."""
    off_the_wall = [point for point in inside if 0 < point < axis.points - 1]
    # Points next to each other would magnify any ripple across a deep buffer.
    apart = max(1, min(inside.start // 4, (len(off_the_wall) - 1) // 2))
    used = off_the_wall[:: -apart if end else apart][: 3 + (apart > 1) - bool(condition)]
    known = [value("left", point) for point in used] + ([condition] if condition else [])
    found, weights = _through(known, need, axis), np.zeros(axis.points)
    weights[used] = found[: len(used)]
    return np.where(abs(weights) > 1e-12 * abs(found).max(), weights, 0), found[len(used) :].sum()


def _through(known: list[Functional], need: Functional, axis: Axis) -> Array:
    """The weights that give a need of the polynomial of which these functionals are known."""
    about = known[0].terms[0].index(axis.points)

    def of_powers(functional: Functional) -> list[float]:
        return [
            sum(
                term.weight
                * math.perm(power, term.derivative)
                * (term.index(axis.points) - about) ** max(power - term.derivative, 0)
                / axis.dx**term.derivative
                for term in functional.terms
            )
            for power in range(len(known))
        ]

    system = np.array([of_powers(each) for each in known]).T
    return np.asarray(np.linalg.solve(system, of_powers(need)), float)


def _too_small() -> InputError:
    return InputError("points: the teeth have too few to be laid edge to edge", "points")
