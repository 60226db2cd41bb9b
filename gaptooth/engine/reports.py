"""Where the teeth's reports lie, and the operations that take them."""

from collections.abc import Sequence
from dataclasses import dataclass
from types import EllipsisType

import numpy as np

from ..coupling.scheme import Route, Scheme
from ..geometry.functionals import Functional
from ..protocol.layout import Face
from ..support.validation import Array
from .arrays import Arrays
from .halo import Neighbourhood
from .plan import Operation, along, combine, weigh

Index = tuple[EllipsisType | slice, ...]


@dataclass(frozen=True, eq=False)
class Reports:
    """One report of each tooth, with room along one axis for the neighbours' beyond the ends."""

    padded: Array
    own: Array
    axis: int
    source: Array  # held, since they are looked up by its identity
    taking: list[Operation]
    in_place: bool = False  # they are points of the state itself, so there is no such room


class Reporter:
    """Of one rank's teeth. Every array here has the axes [*teeth, *points], some of length 1."""

    def __init__(self, scheme: Scheme, neighbourhoods: list[Neighbourhood], arrays: Arrays) -> None:
        self.scheme, self.neighbourhoods, self.arrays = scheme, neighbourhoods, arrays
        self.grid = (*(len(x.own) for x in neighbourhoods), *scheme.grid[len(neighbourhoods) :])
        self.fields = [
            arrays.state[:, k].reshape(self.grid + scheme.layout.points)
            for k in range(len(scheme.layout.fields))
        ]
        self._known: dict[tuple[int, int, Functional, int], Reports] = {}

    def padded(self, axis: int) -> list[Array]:
        """The reports so far that other ranks along `axis` may need a part of."""
        return [each.padded for each in self._known.values() if each.axis == axis]

    def is_whole(self, axis: int) -> bool:
        """Whether this rank has all the teeth along it."""
        return len(self.neighbourhoods[axis].own) == self.scheme.grid[axis]

    def of(self, array: Array, axis: int, route: Route, points: Index = (...,)) -> Reports:
        """All exchanges share them."""
        key = (id(array), axis, route.report, route.member_shift)
        if key not in self._known:
            self._known[key] = self._report(array, axis, route, points)
        return self._known[key]

    def in_place(self, face: Face, route: Route) -> Reports | None:
        """Reports need no copy if they are inner points, and this rank has them all. Along the last
        axis, which fills the vectors, the room for neighbours is worth one."""
        axis, field = face.axis, self.fields[face.field]
        neighbourhood, point_axis = self.neighbourhoods[axis], len(self.grid) + axis
        weights = route.report.weights(field.shape[point_axis])
        inner = weights[self.scheme.heard_points(face.field, axis)]
        is_a_point = np.count_nonzero(weights) == 1 and 1 in inner and not route.member_shift
        is_last = axis == len(self.neighbourhoods) - 1
        if is_last or neighbourhood.convolves or not (is_a_point and self.is_whole(axis)):
            return None
        points = along(field, point_axis, int(weights.argmax()))
        return Reports(points, points, axis, field, [], in_place=True)

    def side_by_side(self, shape: Sequence[int]) -> Array:
        teeth = len(self.grid)
        return self.arrays.side_by_side(tuple(shape[:teeth]), tuple(shape[teeth:]))

    def _report(self, array: Array, axis: int, route: Route, points: Index) -> Reports:
        neighbourhood, point_axis = self.neighbourhoods[axis], len(self.grid) + axis
        shape = list(array.shape)
        shape[axis], shape[point_axis] = len(neighbourhood.span), 1
        padded = self.side_by_side(shape)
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
        teeth_axes, phases = len(self.neighbourhoods), self.scheme.phase_counts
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
