"""A scheme's coupling, turned into operations for the native loop."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..coupling.scheme import Route, Scheme
from ..geometry.functionals import Functional
from ..protocol.layout import Face
from ..support.validation import Array
from .arrays import Arrays
from .halo import Neighbourhood
from .plan import Operation, Plan, along, combine, weigh


@dataclass(frozen=True)
class Reports:
    """One report of each tooth, with room along one axis for the neighbours' beyond the ends."""

    padded: Array
    own: Array
    axis: int


@dataclass
class Exchange:
    """Reports to data. With `alone`, each tooth takes its neighbours to report as it does."""

    alone: bool
    across: list[Operation] = field(default_factory=list)  # these read other rows of teeth
    within: list[Operation] = field(default_factory=list)
    planes: dict[tuple[int, int, Functional, int], Reports] = field(default_factory=dict)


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
        self._grid = (len(neighbourhoods[0].own), *scheme.grid[1:])
        self._fields = [
            arrays.state[:, k].reshape(self._grid + scheme.layout.points)
            for k in range(len(scheme.layout.fields))
        ]
        self._reported: dict[tuple[int, int, Functional, int], Reports] = {}
        self.halos: list[Array] = []  # the reports that other processes need a part of
        self.history: dict[str, Array] = {}  # what carries over between exchanges, by tooth

        full = self._exchange(alone=False)
        plan.exchange = [full.across, full.within]

    def hold_between_exchanges(self, every: int) -> None:
        """The part of the data due to the neighbours is extrapolated; a tooth's own part follows
        each step. Holding all of it would stall the teeth."""
        alone = self._exchange(alone=True)
        own = alone.across + alone.within
        before, after, between = [], [], []
        for data, last, trend, held in self._remembered("last", "trend", "held"):
            before += combine(held, [(1, data)])
            after += combine(held, [(-1, data)], add=True)
            after += combine(trend, [(1 / every, held), (-1 / every, last)])
            after += combine(last, [(1, held)]) + combine(data, [(1, held)], add=True)
            between += combine(held, [(1, trend)], add=True) + combine(data, [(1, held)], add=True)
        self._plan.exchange[-1] += before + own + after
        self._plan.between = [own + between]
        self._plan.exchange_every = every

    def lead_by_one_step(self) -> None:
        """Extrapolate the data to the end of the step."""
        for data, last, trend in self._remembered("last", "trend"):
            self._plan.exchange[-1] += combine(trend, [(1, data), (-1, last)])
            self._plan.exchange[-1] += combine(last, [(1, data)])
            self._plan.exchange[-1] += combine(data, [(1, trend)], add=True)

    def _remembered(self, *names: str) -> list[list[Array]]:
        found = []
        for index, need in enumerate(self._arrays.needs):
            teeth, points = need.shape[:1], need.shape[1:]
            kept = {f"{name}_{index}": self._arrays.side_by_side(teeth, points) for name in names}
            self.history |= kept
            found.append([each.reshape(self._grid + points) for each in (need, *kept.values())])
        return found

    def _exchange(self, alone: bool) -> Exchange:
        exchange = Exchange(alone)
        for face, needs in self._scheme.routes.items():
            for routes, data in zip(needs, self._arrays.faces[face][0], strict=True):
                target = np.expand_dims(
                    data.reshape(self._grid + face.shape), len(self._grid) + face.axis
                )
                for k, route in enumerate(routes):
                    plane = self._plane(exchange, face, route)
                    self._interpolate(exchange, plane, route, target, k > 0, self._walls.get(face))
                for later in range(face.axis + 1, len(self._neighbourhoods)):
                    self._fill_corners(exchange, target, face.field, later)
        return exchange

    def _plane(self, exchange: Exchange, face: Face, route: Route) -> Reports:
        key = (face.field, face.axis, route.report, route.member_shift)
        if key not in exchange.planes:
            plane = exchange.planes[key] = self._report_once(
                self._fields[face.field], face.axis, route
            )
            for earlier in range(face.axis):
                self._fill_corners(exchange, plane.own, face.field, earlier)
            self._pad(exchange, plane)
        return exchange.planes[key]

    def _fill_corners(self, exchange: Exchange, array: Array, field: int, axis: int) -> None:
        taken: dict[tuple[Functional, int], Reports] = {}
        for point, routes in self._scheme.corner_routes.get((field, axis), {}).items():
            target = along(array, len(self._grid) + axis, point)
            for k, route in enumerate(routes):
                if (key := (route.report, route.member_shift)) not in taken:
                    taken[key] = (
                        self._report(array, axis, route, exchange.within)
                        if axis
                        else self._report_once(array, axis, route)
                    )
                    self._pad(exchange, taken[key])
                self._interpolate(exchange, taken[key], route, target, k > 0, None)

    def _report_once(self, array: Array, axis: int, route: Route) -> Reports:
        """A report that is taken straight after the step, and that all exchanges share."""
        key = (id(array), axis, route.report, route.member_shift)
        if key not in self._reported:
            reports = self._reported[key] = self._report(array, axis, route, self._plan.report)
            if axis == 0:
                self._plan.report += self._neighbourhoods[0].copies(reports.padded, 0)
                self.halos.append(reports.padded)
        return self._reported[key]

    def _report(self, array: Array, axis: int, route: Route, into: list[Operation]) -> Reports:
        neighbourhood, point_axis = self._neighbourhoods[axis], len(self._grid) + axis
        shape = list(array.shape)
        shape[axis], shape[point_axis] = len(neighbourhood.span), 1
        padded = self._side_by_side(shape)
        own = along(
            padded, axis, neighbourhood.own.start - neighbourhood.span.start, len(neighbourhood.own)
        )
        weights = route.report.weights(array.shape[point_axis])
        if not route.member_shift:
            into += combine(own, weigh(array, point_axis, weights))
            return Reports(padded, own, axis)
        # Split the members' axis into one for the phases along each axis, and roll this one's.
        teeth_axes, phases = len(self._neighbourhoods), self._scheme.phase_counts
        target, source = (
            each.reshape(*each.shape[:teeth_axes], *phases, *each.shape[teeth_axes + 1 :])
            for each in (own, array)
        )
        shift, rest = route.member_shift, phases[axis] - route.member_shift
        for to, start, count in ((0, shift, rest), (rest, 0, shift)):
            part = along(source, teeth_axes + axis, start, count)
            terms = weigh(part, 2 * teeth_axes + axis, weights)
            into += combine(along(target, teeth_axes + axis, to, count), terms)
        return Reports(padded, own, axis)

    def _side_by_side(self, shape: Sequence[int]) -> Array:
        teeth = len(self._grid)
        return self._arrays.side_by_side(tuple(shape[:teeth]), tuple(shape[teeth:]))

    def _pad(self, exchange: Exchange, reports: Reports) -> None:
        if reports.axis and not exchange.alone:
            exchange.within += self._neighbourhoods[reports.axis].copies(
                reports.padded, reports.axis
            )

    def _interpolate(
        self,
        exchange: Exchange,
        reports: Reports,
        route: Route,
        target: Array,
        add: bool,
        wall: Array | None,
    ) -> None:
        axis, neighbourhood = reports.axis, self._neighbourhoods[reports.axis]
        into = exchange.within if axis else exchange.across
        if self._scheme.orders[axis] == "spectral" and not exchange.alone:
            result, weights = self._side_by_side(target.shape), list(route.bands[0].weights)
            into.append(
                Operation(result, [reports.padded], weights, neighbourhood.own.start, False, axis)
            )
            into += combine(target, [(1, result)], add=add)
            return
        for band in route.bands:
            begin = max(band.first, neighbourhood.own.start)
            count = min(band.first + band.count, neighbourhood.own.stop) - begin
            if count <= 0:
                continue
            local = begin - neighbourhood.own.start
            part, row = along(target, axis, local, count), 0 if axis else local
            if exchange.alone:
                terms = [(band.weights.sum(), along(reports.own, axis, local, count))]
            else:
                start = begin + band.shift - neighbourhood.span.start
                terms = [
                    (weight, along(reports.padded, axis, start + k, count))
                    for k, weight in enumerate(band.weights)
                ]
            into += combine(part, terms, row, add)
            if band.wall and wall is not None:
                into += combine(part, [(band.wall, np.broadcast_to(wall, part.shape))], row, True)
