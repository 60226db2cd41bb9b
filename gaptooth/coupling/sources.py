"""Which report each need is interpolated from."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ..errors import InputError, bad_value
from ..geometry.functionals import Functional, Term, from_points, value
from ..protocol.boundaries import Boundary
from ..support.validation import one_of, whole

SOURCES = ("centre", "average", "edge")


@dataclass(frozen=True)
class Link:
    """A part of a need, and the report whose interpolant gives it."""

    need: Functional
    report: Functional
    member_shift: int = 0  # in an ensemble, member e reads member e + member_shift


class Source:
    """The reports along one axis of one field."""

    def __init__(
        self, kind: str | Functional, core: int | None, boundary: Boundary, points: int
    ) -> None:
        self._points = points
        low, high = (side.layers(points) for side in boundary.sides)
        # Edge points hold the last step's data, and a report that used them would lag.
        self._inside = range(low, points - high)
        if not self._inside:
            raise bad_value("points", points, f"more than the {low + high} edge or ghost points")
        self.is_edge = isinstance(kind, str) and one_of("source", kind, SOURCES) == "edge"
        needs = [need for side in boundary.sides for need in side.needs]
        self.macro = self._macro_report(kind, core, bool(needs))
        self.macro_weights = self.macro.weights(points)
        # The edge source joins each tooth to itself, shifted by this many points.
        self.cell = points - 2 * self._depth(needs)
        if self.is_edge and 3 * self.cell < points:
            least = 3 * self._depth(needs)
            raise bad_value("points", points, f'at least {least} for source = "edge"')

    def links(self, need: Functional) -> list[Link]:
        if not self.is_edge:
            return [Link(need, self.macro)]
        parts: dict[tuple[int, int], list[Term]] = defaultdict(list)
        for term in need.terms:
            member_shift = term.anchor * self.cell
            index = np.clip(
                round(term.index(self._points) - member_shift), self._inside[0], self._inside[-1]
            )
            parts[int(index), member_shift].append(term)
        return [
            Link(Functional(tuple(terms)), value("left", index), member_shift)
            for (index, member_shift), terms in parts.items()
        ]

    def _depth(self, needs: list[Functional]) -> int:
        insets = [-t.anchor * t.offset for need in needs for t in need.terms if t.anchor]
        return max((math.floor(inset) + 1 for inset in insets), default=0)

    def _macro_report(self, kind: str | Functional, core: int | None, needed: bool) -> Functional:
        points, inside = self._points, self._inside
        if isinstance(kind, Functional):
            weights = kind.on_points(points)
            if weights is None or not kind.of_constant:
                raise bad_value("source", kind, "values at points, whose weights do not sum to 0")
            if not set(np.flatnonzero(weights)) <= set(inside):
                raise bad_value("source", kind, "a report that leaves out edge and ghost points")
            return kind

        kind = one_of("source", kind, SOURCES)
        if core is not None and kind != "average":
            raise InputError('core: it only has a meaning with source = "average"', "core")
        # A field with no needs has no report to make, and may have unused points at its ends.
        if kind == "centre" or not needed:
            if points % 2 == 0 and needed:
                raise InputError(
                    f"points: found {points}, and an even number leaves no centre point. Use "
                    f'{points + 1} points, or source = "average"',
                    "points",
                )
            core = 2 - points % 2
        used = inside
        if core is not None:
            margin, odd = divmod(points - whole("core", core), 2)
            used = range(margin, points - margin)
            if odd or used[0] < inside[0] or used[-1] > inside[-1]:
                parity = "an odd" if points % 2 else "an even"
                raise bad_value("core", core, f"{parity} number of at most {len(inside)} points")
        weights = np.zeros(points)
        weights[used] = 1 / len(used)
        return from_points(weights)
