"""A scheme's coupling, turned into operations for the native loop."""

from dataclasses import dataclass, field

import numpy as np

from ..coupling.scheme import Route, Scheme
from ..geometry.functionals import Functional
from ..protocol.layout import Face
from ..support.validation import Array
from .arrays import Arrays
from .halo import Window
from .plan import Operation, Plan, along, combine, weigh


@dataclass(frozen=True)
class Reports:
    """One report of each tooth, with room along one axis for the neighbours' beyond the ends."""

    padded: Array
    own: Array
    axis: int


@dataclass
class Program:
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
        windows: list[Window],
        arrays: Arrays,
        walls: dict[Face, Array],
        plan: Plan,
    ) -> None:
        self._scheme, self._windows, self._arrays = scheme, windows, arrays
        self._walls, self._plan = walls, plan
        self._grid = (len(windows[0].own), *scheme.grid[1:])
        self._fields = [
            arrays.state[:, k].reshape(self._grid + scheme.layout.points)
            for k in range(len(scheme.layout.fields))
        ]
        self._reported: dict[tuple[int, int, Functional, int], Reports] = {}
        self.halos: list[Array] = []  # the reports that other processes need a part of
        self.memory: dict[str, Array] = {}  # what carries over between exchanges, by tooth

        full = self._program(alone=False)
        plan.exchange = [full.across, full.within]

    def hold_between_exchanges(self, every: int) -> None:
        """The part of the data due to the neighbours is extrapolated; a tooth's own part follows
        each step. Holding all of it would stall the teeth."""
        alone = self._program(alone=True)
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
            kept = {f"{name}_{index}": self._arrays.zeros(*need.shape) for name in names}
            self.memory |= kept
            found.append([each.reshape(self._grid[0], -1) for each in (need, *kept.values())])
        return found

    def _program(self, alone: bool) -> Program:
        program = Program(alone)
        for face, needs in self._scheme.routes.items():
            for routes, data in zip(needs, self._arrays.faces[face][0], strict=True):
                target = np.expand_dims(
                    data.reshape(self._grid + face.shape), len(self._grid) + face.axis
                )
                for k, route in enumerate(routes):
                    plane = self._plane(program, face, route)
                    self._interpolate(program, plane, route, target, k > 0, self._walls.get(face))
                for later in range(face.axis + 1, len(self._windows)):
                    self._fill_rims(program, target, face.field, later)
        return program

    def _plane(self, program: Program, face: Face, route: Route) -> Reports:
        key = (face.field, face.axis, route.report, route.hop)
        if key not in program.planes:
            plane = program.planes[key] = self._report_once(
                self._fields[face.field], face.axis, route
            )
            for earlier in range(face.axis):
                self._fill_rims(program, plane.own, face.field, earlier)
            self._pad(program, plane)
        return program.planes[key]

    def _fill_rims(self, program: Program, array: Array, field: int, axis: int) -> None:
        taken: dict[Functional, Reports] = {}
        for point, routes in self._scheme.rim_routes.get((field, axis), {}).items():
            target = along(array, len(self._grid) + axis, point)
            for k, route in enumerate(routes):
                if route.report not in taken:
                    taken[route.report] = (
                        self._report(array, axis, route, program.within)
                        if axis
                        else self._report_once(array, axis, route)
                    )
                    self._pad(program, taken[route.report])
                self._interpolate(program, taken[route.report], route, target, k > 0, None)

    def _report_once(self, array: Array, axis: int, route: Route) -> Reports:
        """A report that is taken straight after the step, and that all programs share."""
        key = (id(array), axis, route.report, route.hop)
        if key not in self._reported:
            reports = self._reported[key] = self._report(array, axis, route, self._plan.report)
            if axis == 0:
                self._plan.report += self._windows[0].copies(reports.padded, 0)
                self.halos.append(reports.padded)
        return self._reported[key]

    def _report(self, array: Array, axis: int, route: Route, into: list[Operation]) -> Reports:
        window, point_axis = self._windows[axis], len(self._grid) + axis
        shape = list(array.shape)
        shape[axis], shape[point_axis] = len(window.span), 1
        padded = self._arrays.zeros(*shape)
        own = along(padded, axis, window.own.start - window.span.start, len(window.own))
        weights = route.report.weights(array.shape[point_axis])
        pieces = [(own, array)]
        if hop := route.hop:
            pieces = [(own[:, :-hop], array[:, hop:]), (own[:, -hop:], array[:, :hop])]
        for target, source in pieces:
            into += combine(target, weigh(source, point_axis, weights))
        return Reports(padded, own, axis)

    def _pad(self, program: Program, reports: Reports) -> None:
        if reports.axis and not program.alone:
            program.within += self._windows[reports.axis].copies(reports.padded, reports.axis)

    def _interpolate(
        self,
        program: Program,
        reports: Reports,
        route: Route,
        target: Array,
        add: bool,
        wall: Array | None,
    ) -> None:
        axis, window = reports.axis, self._windows[reports.axis]
        into = program.within if axis else program.across
        if self._scheme.orders[axis] == "spectral" and not program.alone:
            result, weights = self._arrays.zeros(*target.shape), list(route.bands[0].weights)
            into.append(Operation(result, [reports.padded], weights, window.own.start, False, axis))
            into += combine(target, [(1, result)], add=add)
            return
        for band in route.bands:
            begin = max(band.first, window.own.start)
            count = min(band.first + band.count, window.own.stop) - begin
            if count <= 0:
                continue
            local = begin - window.own.start
            part, row = along(target, axis, local, count), 0 if axis else local
            if program.alone:
                terms = [(band.weights.sum(), along(reports.own, axis, local, count))]
            else:
                start = begin + band.shift - window.span.start
                terms = [
                    (weight, along(reports.padded, axis, start + k, count))
                    for k, weight in enumerate(band.weights)
                ]
            into += combine(part, terms, row, add)
            if band.wall and wall is not None:
                into += combine(part, [(band.wall, np.broadcast_to(wall, part.shape))], row, True)
