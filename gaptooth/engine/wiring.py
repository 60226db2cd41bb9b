"""A scheme's coupling, turned into operations for the native loop."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from types import EllipsisType

import numpy as np

from ..coupling.interpolation import Band
from ..coupling.scheme import Route, Scheme
from ..geometry.functionals import Functional
from ..protocol.layout import Face
from ..support.validation import Array
from .arrays import Arrays
from .halo import Neighbourhood
from .plan import Operation, Pass, Plan, Stage, along, combine, weigh

_Index = tuple[EllipsisType | slice, ...]
_Key = tuple[int, int, Functional, int]  # of what, along which axis, which report, whose


@dataclass(frozen=True)
class Reports:
    """One report of each tooth, with room along one axis for the neighbours' beyond the ends."""

    padded: Array
    own: Array
    axis: int
    source: Array  # held, since they are looked up by its identity
    taking: list[Operation]
    in_place: bool = False  # they are points of the state itself, so there is no such room


class Exchange:
    """Reports to data, axis by axis. With `alone`, each tooth takes its neighbours to report as it
    does."""

    def __init__(self, dimensions: int, alone: bool, with_corners: bool) -> None:
        self.alone, self.with_corners = alone, with_corners
        self.reporting: list[list[Operation]] = [[] for _ in range(dimensions)]
        self.interpolating: list[list[Operation]] = [[] for _ in range(dimensions)]
        self.planes: dict[_Key, Reports] = {}
        self.after_a_step: dict[_Key, list[Operation]] = {}

    @property
    def operations(self) -> list[Operation]:
        pairs = zip(self.reporting, self.interpolating, strict=True)
        return [each for first, second in pairs for each in first + second]


class Wiring:
    """Fills in a plan. Every array here has the axes [*teeth, *points], some of length 1."""

    def __init__(
        self,
        scheme: Scheme,
        neighbourhoods: list[Neighbourhood],
        arrays: Arrays,
        walls: dict[Face, Array],
        plan: Plan,
    ) -> None:
        self._scheme, self._neighbourhoods, self._arrays = scheme, neighbourhoods, arrays
        self._walls, self._plan = walls, plan
        self._grid = (*(len(x.own) for x in neighbourhoods), *scheme.grid[len(neighbourhoods) :])
        self._fields = [
            arrays.state[:, k].reshape(self._grid + scheme.layout.points)
            for k in range(len(scheme.layout.fields))
        ]
        self._reported: dict[_Key, Reports] = {}
        self.history: dict[str, Array] = {}  # what carries over between exchanges, by tooth
        plan.exchanging = self._in_stages(self._exchange(alone=False))
        # For each axis, the reports that other ranks may need a part of.
        self.padded = [
            [each.padded for each in self._reported.values() if each.axis == axis]
            for axis in range(len(neighbourhoods))
        ]

    def write_ghosts_straight(self, with_corners: bool) -> None:
        """Where all the data is ghost points, most steps need not keep it anywhere else."""
        faces, sides = self._scheme.layout.faces, 2 * len(self._neighbourhoods)
        fields = Counter(face.field for face in faces if face.side.written)
        if fields.total() != len(faces) or set(fields.values()) != {sides}:
            return
        heard = [self._scheme.heard_points(face.field, face.axis) for face in faces]
        exchange = self._exchange(False, True, with_corners or slice(None) in heard)
        self._plan.straight = self._in_stages(exchange)

    def hold_between_exchanges(self, every: int) -> None:
        """The part of the data due to the neighbours is extrapolated; a tooth's own part follows
        each step. Holding all of it would stall the teeth."""
        own = self._exchange(alone=True).operations
        before, after, between = [], [], []
        for data, last, trend, held in self._remembered("last", "trend", "held"):
            before += combine(held, [(1, data)])
            after += combine(held, [(-1, data)], add=True)
            after += combine(trend, [(1 / every, held), (-1 / every, last)])
            after += combine(last, [(1, held)]) + combine(data, [(1, held)], add=True)
            between += combine(held, [(1, trend)], add=True) + combine(data, [(1, held)], add=True)
        self._plan.exchanging.local += before + own + after
        self._plan.between = Pass(local=own + between, report=self._plan.exchanging.report)
        self._plan.exchange_every = every

    def lead_by_one_step(self) -> None:
        """Extrapolate the data to the end of the step."""
        for data, last, trend in self._remembered("last", "trend"):
            self._plan.exchanging.local += combine(trend, [(1, data), (-1, last)])
            self._plan.exchanging.local += combine(last, [(1, data)])
            self._plan.exchanging.local += combine(data, [(1, trend)], add=True)

    def _remembered(self, *names: str) -> list[list[Array]]:
        found = []
        for index, need in enumerate(self._arrays.needs):
            points = need.shape[1:]
            kept = {f"{name}_{index}": self._arrays.by_tooth(points) for name in names}
            self.history |= kept
            found.append([each.reshape(self._grid + points) for each in (need, *kept.values())])
        return found

    def _in_stages(self, exchange: Exchange) -> Pass:
        """A stage starts wherever other rows or other ranks are read."""
        stages = [Stage(0, exchange.interpolating[0])]
        local: list[Operation] = []
        for axis in range(1, len(self._neighbourhoods)):
            local += exchange.reporting[axis]
            # A convolution takes all the rows at once.
            neighbourhood = self._neighbourhoods[axis]
            if neighbourhood.convolves or len(neighbourhood.own) < self._scheme.grid[axis]:
                stages[-1].operations += local
                stages.append(Stage(axis, exchange.interpolating[axis]))
                local = []
            else:
                local += exchange.interpolating[axis]
        return Pass(stages, local, [x for each in exchange.after_a_step.values() for x in each])

    def _exchange(self, alone: bool, straight: bool = False, with_corners: bool = True) -> Exchange:
        dimensions = len(self._neighbourhoods)
        exchange = Exchange(dimensions, alone, with_corners)
        for face, needs in self._scheme.routes.items():
            later = range(face.axis + 1, dimensions)
            others = set(range(dimensions)) - {face.axis}
            inside = self._without_corners(face.field, later if with_corners else others)
            for routes, target in zip(needs, self._targets(face, straight), strict=True):
                for k, route in enumerate(routes):
                    plane, wall = self._plane(exchange, face, route), self._walls.get(face)
                    self._interpolate(exchange, plane, route, target, k > 0, wall, inside)
                # In the state, the later axes' own ghost points take the corners' place.
                for axis in () if straight else later:
                    self._fill_corners(exchange, target, face.field, axis)
        return exchange

    def _without_corners(self, field: int, axes: Collection[int]) -> _Index:
        heard, every = self._scheme.heard_points, range(len(self._neighbourhoods))
        return (..., *(heard(field, axis) if axis in axes else slice(None) for axis in every))

    def _targets(self, face: Face, straight: bool) -> list[Array]:
        axis = len(self._grid) + face.axis
        if straight:
            points = face.edge_points(self._scheme.layout.points[face.axis])
            return [along(self._fields[face.field], axis, point) for point in points]
        needs = self._arrays.faces[face][0]
        return [np.expand_dims(data.reshape(self._grid + face.shape), axis) for data in needs]

    def _plane(self, exchange: Exchange, face: Face, route: Route) -> Reports:
        key = (face.field, face.axis, route.report, route.member_shift)
        if key not in exchange.planes:
            others = set(range(len(self._neighbourhoods))) - {face.axis}
            field, inside = self._fields[face.field], self._without_corners(face.field, others)
            if not exchange.with_corners and (plane := self._in_place(face, route)):
                return plane
            plane = self._reports(exchange, field, face.axis, route, True, inside)
            exchange.planes[key] = plane
            for earlier in range(face.axis) if exchange.with_corners else ():
                self._fill_corners(exchange, plane.own, face.field, earlier)
            self._pad(exchange, plane, (...,) if exchange.with_corners else inside)
        return exchange.planes[key]

    def _in_place(self, face: Face, route: Route) -> Reports | None:
        """Reports need no copy if they are inner points, and this rank has them all. Along the last
        axis, which fills the vectors, the room for neighbours is worth one."""
        axis, field = face.axis, self._fields[face.field]
        neighbourhood, point_axis = self._neighbourhoods[axis], len(self._grid) + axis
        weights = route.report.weights(field.shape[point_axis])
        inner = weights[self._scheme.heard_points(face.field, axis)]
        is_a_point = np.count_nonzero(weights) == 1 and 1 in inner and not route.member_shift
        is_whole = len(neighbourhood.own) == self._scheme.grid[axis]
        is_last = axis == len(self._neighbourhoods) - 1
        if is_last or neighbourhood.convolves or not (is_a_point and is_whole):
            return None
        points = along(field, point_axis, int(weights.argmax()))
        return Reports(points, points, axis, field, [], in_place=True)

    def _fill_corners(self, exchange: Exchange, array: Array, field: int, axis: int) -> None:
        taken: dict[tuple[Functional, int], Reports] = {}
        for point, routes in self._scheme.corner_routes.get((field, axis), {}).items():
            target = along(array, len(self._grid) + axis, point)
            for k, route in enumerate(routes):
                if (key := (route.report, route.member_shift)) not in taken:
                    taken[key] = self._reports(exchange, array, axis, route, at_once=not axis)
                    exchange.reporting[axis] += taken[key].taking if axis else []
                    self._pad(exchange, taken[key])
                self._interpolate(exchange, taken[key], route, target, k > 0, None)

    def _reports(
        self,
        exchange: Exchange,
        array: Array,
        axis: int,
        route: Route,
        at_once: bool,
        part: _Index = (...,),
    ) -> Reports:
        """All exchanges share them. With `at_once`, they are taken straight after the step."""
        key = (id(array), axis, route.report, route.member_shift)
        if key not in self._reported:
            self._reported[key] = self._report(array, axis, route, part)
        reports = self._reported[key]
        if at_once:
            wrapping = [] if axis else self._neighbourhoods[0].copies(reports.padded[part], 0)
            exchange.after_a_step[key] = reports.taking + wrapping
        return reports

    def _report(self, array: Array, axis: int, route: Route, points: _Index) -> Reports:
        neighbourhood, point_axis = self._neighbourhoods[axis], len(self._grid) + axis
        shape = list(array.shape)
        shape[axis], shape[point_axis] = len(neighbourhood.span), 1
        padded = self._side_by_side(shape)
        own = along(
            padded, axis, neighbourhood.own.start - neighbourhood.span.start, len(neighbourhood.own)
        )
        weights = route.report.weights(array.shape[point_axis])
        if not route.member_shift:
            return Reports(
                padded,
                own,
                axis,
                array,
                combine(own[points], weigh(array[points], point_axis, weights)),
            )
        # Split the members' axis into one for the phases along each axis, and roll this one's.
        teeth_axes, phases = len(self._neighbourhoods), self._scheme.phase_counts
        target, source = (
            each.reshape(*each.shape[:teeth_axes], *phases, *each.shape[teeth_axes + 1 :])
            for each in (own[points], array[points])
        )
        shift, rest = route.member_shift, phases[axis] - route.member_shift
        taking = []
        for to, start, count in ((0, shift, rest), (rest, 0, shift)):
            part = along(source, teeth_axes + axis, start, count)
            terms = weigh(part, 2 * teeth_axes + axis, weights)
            taking += combine(along(target, teeth_axes + axis, to, count), terms)
        return Reports(padded, own, axis, array, taking)

    def _side_by_side(self, shape: Sequence[int]) -> Array:
        teeth = len(self._grid)
        return self._arrays.side_by_side(tuple(shape[:teeth]), tuple(shape[teeth:]))

    def _pad(self, exchange: Exchange, reports: Reports, points: _Index = (...,)) -> None:
        if reports.axis and not exchange.alone:
            exchange.reporting[reports.axis] += self._neighbourhoods[reports.axis].copies(
                reports.padded[points], reports.axis
            )

    def _interpolate(
        self,
        exchange: Exchange,
        reports: Reports,
        route: Route,
        target: Array,
        add: bool,
        wall: Array | None,
        points: _Index = (...,),
    ) -> None:
        padded, own = reports.padded[points], reports.own[points]
        wall = None if wall is None else np.broadcast_to(wall, target.shape)[points]
        target = target[points]
        axis, neighbourhood = reports.axis, self._neighbourhoods[reports.axis]
        into = exchange.interpolating[axis]
        if neighbourhood.convolves and not exchange.alone:
            result, weights = self._side_by_side(target.shape), list(route.bands[0].weights)
            into.append(Operation(result, [padded], weights, neighbourhood.own.start, False, axis))
            into += combine(target, [(1, result)], add=add)
            return
        for band, begin, count in _runs(route, neighbourhood.own, reports.in_place):
            local = begin - neighbourhood.own.start
            part, row = along(target, axis, local, count), 0 if axis else local
            if exchange.alone:
                terms = [(band.weights.sum(), along(own, axis, local, count))]
            else:
                start = begin + band.shift - (0 if reports.in_place else neighbourhood.span.start)
                terms = [
                    (weight, along(padded, axis, (start + k) % padded.shape[axis], count))
                    for k, weight in enumerate(band.weights)
                ]
            into += combine(part, terms, row, add)
            if band.wall and wall is not None:
                into += combine(part, [(band.wall, along(wall, axis, local, count))], row, True)


def _runs(route: Route, own: range, wraps: bool) -> Iterator[tuple[Band, int, int]]:
    """Each band's first tooth among `own`, and their number. With `wraps`, `own` is the whole axis,
    and a band is cut wherever one of its terms goes round the end."""
    for band in route.bands:
        begin, end = max(band.first, own.start), min(band.first + band.count, own.stop)
        turns = {-(band.shift + k) % len(own) for k in range(len(band.weights) * wraps)}
        cuts = sorted(x for x in {begin, end, *turns} if begin <= x <= end)
        yield from ((band, first, last - first) for first, last in pairwise(cuts))
