"""The coupling in the abstract: which stencil carries which report to which need.

In several dimensions the rule is applied along one axis at a time. A face's data comes from
planes of reports parallel to it. Where such a plane meets the edges of another axis, its values
are themselves interpolated along that axis, which sets the edges and corners.
"""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import GaptoothWarning, InputError, bad_value, warn
from ..geometry.axis import Axis
from ..geometry.functionals import Functional, value
from ..geometry.teeth import Teeth, teeth_along
from ..geometry.walls import WALL_NAMES, Wall
from ..protocol.layout import Face, Layout
from ..support.validation import Array, one_of, per_axis, whole
from .interpolation import Band, Order, stencil
from .sources import Source

ONE_CONDITION = (
    "a wall gives one condition, and further ghost layers are extrapolated. That does not suit an "
    "equation above the second order"
)


@dataclass(frozen=True)
class Route:
    """One report's share in a need."""

    report: Functional
    member_shift: int  # the report is of the member this many phases on, along the need's axis
    bands: list[Band]


class Scheme:
    def __init__(
        self,
        teeth: Teeth,
        layout: Layout,
        order: Order,
        source: str | Functional,
        core: int | None,
        period: int | Sequence[int],
    ) -> None:
        if layout.is_for_fluxes:
            raise InputError('boundary: this one needs form = "flux" under [coupling]', "boundary")
        self.teeth, self.layout = teeth, layout
        self.coupled = list(dict.fromkeys((face.field, face.axis) for face in layout.faces))
        period = tuple(period) if isinstance(period, list) else period
        self.choices = (order, source, core, period)
        self.orders = [_order_along(axis, order) for axis in teeth.axes]
        self.sources = [
            [Source(source, core, *pair) for pair in zip(f.boundaries, teeth.points, strict=True)]
            for f in layout.fields
        ]
        self.periods = tuple(
            whole("period", x) for x in per_axis("period", period, len(teeth.axes))
        )
        # An ensemble has a member for each combination of phases, in row order.
        self.phase_counts = tuple(map(self._phases_along, range(teeth.dimensions)))
        self.members = math.prod(self.phase_counts)
        # Teeth are numbered in row order over this grid; an ensemble adds a last axis.
        self.grid = teeth.counts + ((self.members,) if self.members > 1 else ())
        self.count = math.prod(self.grid)
        self._review_walls()
        self.routes = {
            face: [self._routes(face, need, self.wall(face)) for need in face.side.needs]
            for face in layout.faces
        }

    def on(self, axes: Sequence[Axis]) -> "Scheme":
        """The same scheme on other teeth."""
        order, source, core, period = self.choices
        if not isinstance(order, str) and order % 2:  # only these teeth allow an odd one
            order = min(int(each) + int(each) % 2 for each in self.orders)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", GaptoothWarning)  # they were given for this one
            return Scheme(teeth_along(axes), self.layout, order, source, core, period)

    def miniature(self, count: int) -> "Scheme":
        """On a small periodic domain with the same shortest wave. `count` is even."""

        def ring(axis: Axis, order: Order) -> Axis:
            if order != "spectral" or axis.count % 2 == 0 or axis.count == 1:
                return axis.stretch(count, axis.closest, False)
            # An odd ring lacks the alternating wave, which the edge source damps far faster than
            # any other. Spectral coupling sees only a wave's length, and not the spacing.
            shortest = axis.length / (axis.count // 2)
            return axis.stretch(count + 1, shortest * (count // 2) / (count + 1), False)

        return self.on(list(map(ring, self.teeth.axes, self.orders)))

    def macro(self, state: Array) -> Array:
        """Each tooth's macro values, [tooth, field], from its state."""
        values = np.empty(state.shape[:2])
        for field, sources in enumerate(self.sources):
            reduced: Any = state[:, field]
            for source in sources:
                # A plain sum rounds the same way however many teeth there are; BLAS does not.
                weights = source.macro_weights
                reduced = sum(weights[k] * reduced[:, k] for k in np.flatnonzero(weights))
            values[:, field] = reduced
        return values

    def wall(self, face: Face) -> Wall | None:
        wall = self._walls_at(face)
        return wall[self.walled_as(face)] if isinstance(wall, Mapping) else wall

    def walled_as(self, face: Face) -> str:
        """What the wall's datum is for: the field as declared, unless the wall names its parts."""
        wall, field = self._walls_at(face), self.layout.fields[face.field]
        by_parts = isinstance(wall, Mapping) and field.name in wall and field.whole not in wall
        return field.name if by_parts else field.whole

    def _walls_at(self, face: Face) -> Wall | Mapping[str, Wall] | None:
        walls = self.teeth.axes[face.axis].walls
        return walls[face.end] if walls else None

    def _review_walls(self) -> None:
        for k, axis in enumerate(self.teeth.axes):
            for end, wall in enumerate(axis.walls or ()):
                faces = [face for face in self.layout.faces if (face.axis, face.end) == (k, end)]
                needy = list(dict.fromkeys(self.walled_as(face) for face in faces))
                if isinstance(wall, Mapping) and set(wall) != set(needy):
                    raise InputError(
                        f"walls: the {WALL_NAMES[k][end]} wall names {list(wall)}; expected a "
                        f"condition for just the fields that need data there, {needy}",
                        "walls",
                    )
                # For buffers, a probe finds out whether the equation is such a one.
                if any(len(x.side.needs) > 1 for x in faces) and not self.layout.has_buffers(k):
                    warn(ONE_CONDITION)

    @cached_property
    def corner_routes(self) -> dict[tuple[int, int], dict[int, list[Route]]]:
        """For each field and axis, how each edge point of a plane is interpolated."""
        corners: dict[tuple[int, int], dict[int, list[Route]]] = {}
        for face in self.layout.faces:
            points = self.layout.points[face.axis]
            for point in face.edge_points(points):
                need = value("right", point + 1 - points) if face.end else value("left", point)
                corners.setdefault((face.field, face.axis), {})[point] = self._routes(
                    face, need, None
                )
        return corners

    def heard_points(self, field: int, axis: int) -> slice:
        """Those along `axis` of a plane of reports that are read. Corners are filled in instead."""
        points, corners = self.layout.points[axis], self.corner_routes.get((field, axis), {})
        weights = [x.report.weights(points) for each in corners.values() for x in each]
        inner = [k for k in range(points) if k not in corners]
        if inner and not any(each[list(corners)].any() for each in weights):
            return slice(inner[0], inner[-1] + 1)
        return slice(None)

    def _routes(self, face: Face, need: Functional, wall: Wall | None) -> list[Route]:
        axis, order = self.teeth.axes[face.axis], self.orders[face.axis]
        offset = self.layout.fields[face.field].offsets[face.axis]
        condition = wall.condition(face.end, offset) if wall else None
        return [
            Route(
                link.report,
                link.member_shift % self.phase_counts[face.axis],
                stencil(axis, order, link.report, link.need, condition, face.end),
            )
            for link in self.sources[face.field][face.axis].links(need)
        ]

    def _phases_along(self, axis: int) -> int:
        period = self.periods[axis]
        used = [self.sources[face.field][axis] for face in self.layout.faces if face.axis == axis]
        if all(source.is_edge for source in used):
            return period if any(source.cell % period for source in used) else 1
        if period > 1 and any((source.cell + 1) % (2 * period) for source in used):
            warn(
                f"the medium has a period of {period} points, which this source does not "
                'homogenise correctly; use source = "edge"'
            )
        return 1


def _order_along(axis: Axis, order: Order) -> Order:
    if isinstance(order, str):
        one_of("order", order, ["spectral"])
        if axis.walls or not axis.even:
            raise InputError(
                "order: spectral coupling needs evenly spaced teeth on a periodic domain, with no "
                'walls. Use a high even order, such as 8; with walls, placement = "chebyshev" '
                "keeps it accurate",
                "order",
            )
        return "spectral"
    order = whole("order", order, 1)
    through_all = axis.walls is not None and order in (axis.count - 1, axis.count)
    if (order % 2 and not through_all) or order > 128:
        raise bad_value("order", order, 'an even number up to 128, or "spectral"')
    if axis.walls and order > axis.count:
        raise InputError(
            f"order: found {order}, whose stencil needs {order + 1} teeth between the walls, and "
            f"there are {axis.count}. Use more teeth, or order = {axis.count // 2 * 2}",
            "order",
        )
    if axis.walls and order == axis.count:
        warn(f"{axis.count} teeth between walls give order {order - 1}, not {order}")
        return order - 1
    return order
