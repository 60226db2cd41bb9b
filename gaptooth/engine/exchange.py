"""The operations that lead from the teeth's reports to their data, axis by axis."""

from collections.abc import Collection, Iterator
from itertools import pairwise

import numpy as np

from ..coupling.interpolation import Band
from ..coupling.scheme import Route
from ..protocol.layout import Face
from ..support.validation import Array
from .plan import Operation, Pass, Stage, along, combine
from .reports import Index, Reporter, Reports


class Exchange:
    """With `alone`, each tooth takes its neighbours to report as it does. With `straight`, the data
    goes into the ghost points, and their corners are filled only `with_corners`."""

    def __init__(
        self,
        reporter: Reporter,
        walls: dict[Face, Array],
        *,
        alone: bool = False,
        straight: bool = False,
        with_corners: bool = True,
    ) -> None:
        self._reporter, self._alone, self._with_corners = reporter, alone, with_corners
        self._scheme, self._neighbourhoods = reporter.scheme, reporter.neighbourhoods
        self._axes = axes = range(len(self._neighbourhoods))
        self._reporting: list[list[Operation]] = [[] for _ in axes]
        self._interpolating: list[list[Operation]] = [[] for _ in axes]
        self._after_a_step: dict[Reports, list[Operation]] = {}
        for face, needs in self._scheme.routes.items():
            later, others = axes[face.axis + 1 :], set(axes) - {face.axis}
            inside = self._without_corners(face.field, later if with_corners else others)
            for routes, target in zip(needs, self._targets(face, straight), strict=True):
                for k, route in enumerate(routes):
                    plane = self._plane(face, route)
                    self._interpolate(plane, route, target, k > 0, walls.get(face), inside)
                # In the state, the later axes' own ghost points take the corners' place.
                for axis in () if straight else later:
                    self._fill_corners(target, face.field, axis)
        # The loop reads the sources of two operations only once, if the two follow each other.
        for axis in axes:
            if not self._neighbourhoods[axis].convolves:
                self._interpolating[axis].sort(key=_by_source)

    @property
    def operations(self) -> list[Operation]:
        pairs = zip(self._reporting, self._interpolating, strict=True)
        return [each for first, second in pairs for each in first + second]

    def in_stages(self) -> Pass:
        """A stage starts wherever other rows or other ranks are read."""
        stages = [Stage(0, list(self._interpolating[0]))]
        local: list[Operation] = []
        for axis in self._axes[1:]:
            local += self._reporting[axis]
            # A convolution takes all the rows at once.
            if self._neighbourhoods[axis].convolves or not self._reporter.is_whole(axis):
                stages[-1].operations += local
                stages.append(Stage(axis, list(self._interpolating[axis])))
                local = []
            else:
                local += self._interpolating[axis]
        return Pass(stages, local, [x for each in self._after_a_step.values() for x in each])

    def _without_corners(self, field: int, axes: Collection[int]) -> Index:
        heard = self._scheme.heard_points
        return (..., *(heard(field, axis) if axis in axes else slice(None) for axis in self._axes))

    def _targets(self, face: Face, straight: bool) -> list[Array]:
        grid = self._reporter.grid
        axis = len(grid) + face.axis
        if straight:
            points = face.edge_points(self._scheme.layout.points[face.axis])
            return [along(self._reporter.fields[face.field], axis, point) for point in points]
        needs = self._reporter.arrays.faces[face][0]
        return [np.expand_dims(data.reshape(grid + face.shape), axis) for data in needs]

    def _plane(self, face: Face, route: Route) -> Reports:
        if not self._with_corners and (plane := self._reporter.in_place(face, route)):
            return plane
        inside = self._without_corners(face.field, set(self._axes) - {face.axis})
        plane = self._reporter.of(self._reporter.fields[face.field], face.axis, route, inside)
        if plane not in self._after_a_step:
            self._take_after_a_step(plane, inside)
            for earlier in range(face.axis) if self._with_corners else ():
                self._fill_corners(plane.own, face.field, earlier)
            self._pad(plane, (...,) if self._with_corners else inside)
        return plane

    def _fill_corners(self, array: Array, field: int, axis: int) -> None:
        taken: set[Reports] = set()
        for point, routes in self._scheme.corner_routes.get((field, axis), {}).items():
            target = along(array, len(self._reporter.grid) + axis, point)
            for k, route in enumerate(routes):
                reports = self._reporter.of(array, axis, route)
                if not axis:
                    self._take_after_a_step(reports)
                elif reports not in taken:
                    taken.add(reports)
                    self._reporting[axis] += reports.taking
                    self._pad(reports)
                self._interpolate(reports, route, target, k > 0, None)

    def _take_after_a_step(self, reports: Reports, points: Index = (...,)) -> None:
        wrapping = [] if reports.axis else self._neighbourhoods[0].copies(reports.padded[points], 0)
        self._after_a_step[reports] = reports.taking + wrapping

    def _pad(self, reports: Reports, points: Index = (...,)) -> None:
        if (axis := reports.axis) and not self._alone:
            self._reporting[axis] += self._neighbourhoods[axis].copies(reports.padded[points], axis)

    def _interpolate(
        self,
        reports: Reports,
        route: Route,
        target: Array,
        add: bool,
        wall: Array | None,
        points: Index = (...,),
    ) -> None:
        padded, own = reports.padded[points], reports.own[points]
        wall = None if wall is None else np.broadcast_to(wall, target.shape)[points]
        target = target[points]
        axis, neighbourhood = reports.axis, self._neighbourhoods[reports.axis]
        into = self._interpolating[axis]
        if neighbourhood.convolves and not self._alone:
            result, weights = (
                self._reporter.side_by_side(target.shape),
                list(route.bands[0].weights),
            )
            into.append(Operation(result, [padded], weights, neighbourhood.own.start, False, axis))
            into += combine(target, [(1, result)], add=add)
            return
        for band, begin, count in _runs(route, neighbourhood.own, reports.in_place):
            local = begin - neighbourhood.own.start
            part, row = along(target, axis, local, count), 0 if axis else local
            if self._alone:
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


def _by_source(operation: Operation) -> tuple[bool, int]:
    """Those that add come last, in the order that they had, and so round as they would have."""
    return operation.add, 0 if operation.add else operation.sources[0].ctypes.data


def _runs(route: Route, own: range, wraps: bool) -> Iterator[tuple[Band, int, int]]:
    """Each band's first tooth among `own`, and their number. With `wraps`, `own` is the whole axis,
    and a band is cut wherever one of its terms goes round the end."""
    for band in route.bands:
        begin, end = max(band.first, own.start), min(band.first + band.count, own.stop)
        turns = {-(band.shift + k) % len(own) for k in range(len(band.weights) * wraps)}
        cuts = sorted(x for x in {begin, end, *turns} if begin <= x <= end)
        yield from ((band, first, last - first) for first, last in pairwise(cuts))
