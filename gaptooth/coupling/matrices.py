"""The coupling as sparse matrices: data = C @ reports, and a tooth's reports = R @ its state."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import numpy.typing as npt
from scipy import sparse

from ..geometry.functionals import Functional
from ..support.validation import Array, Indices
from .scheme import Route, Scheme

Matrix = sparse.csr_array


class CouplingMatrices:
    """Reports and data are ordered tooth by tooth. The walls' data is left out."""

    def __init__(self, scheme: Scheme) -> None:
        self._scheme = scheme
        layout = scheme.layout
        self._starts: dict[tuple[int, int, Functional], int] = {}
        planes: list[Matrix] = [Matrix((0, layout.state_size))]
        self.report_size = 0
        for face, needs in scheme.routes.items():
            for route in (route for routes in needs for route in routes):
                if (key := (face.field, face.axis, route.report)) not in self._starts:
                    self._starts[key] = self.report_size
                    self.report_size += face.size
                    planes.append(self._plane(*key))
        self.report = Matrix(sparse.vstack(planes))

    def coupling(self, *, first_only: bool = False, alone: bool = False) -> Matrix:
        """C, or just the rows of the first tooth (and its ensemble).

        `alone` gives the data that each tooth would get if all reported as it does.
        """
        scheme, layout = self._scheme, self._scheme.layout
        served = [1 if first_only else count for count in scheme.teeth.counts]
        shape = (
            math.prod(served) * scheme.members * layout.data_size,
            scheme.count * self.report_size,
        )
        total, corner_filler = Matrix(shape), cache(self._corner_filler)
        for face, needs in scheme.routes.items():
            across = [1 if k == face.axis else size for k, size in enumerate(layout.points)]
            for need, routes in enumerate(needs):
                for route in routes:
                    factors = [
                        self._along(route, axis, served[axis], alone)
                        if axis == face.axis
                        else corner_filler(face.field, axis, served[axis], alone)
                        for axis in range(len(served))
                    ]
                    block = _kron(factors).tocoo()
                    start = self._starts[face.field, face.axis, route.report]
                    rows = self._tooth_major(block.row, served, across, layout.data_size)
                    columns = self._tooth_major(
                        block.col, list(scheme.teeth.counts), across, self.report_size
                    )
                    where = (rows + face.start + need * face.size, columns + start)
                    total = total + Matrix((block.data, where), shape=shape)
        return total

    def from_state(self, *, first_only: bool = False, alone: bool = False) -> Matrix:
        """data = this @ state."""
        reports = _kron([Matrix(sparse.eye_array(self._scheme.count)), self.report])
        return Matrix(self.coupling(first_only=first_only, alone=alone) @ reports)

    def _tooth_major(
        self, index: npt.NDArray[Any], counts: list[int], across: list[int], stride: int
    ) -> Indices:
        """From the Kronecker order, (tooth, phase, point) for each axis, to tooth by tooth."""
        phases = self._scheme.phase_counts
        shape = [size for sizes in zip(counts, phases, across, strict=True) for size in sizes]
        parts = np.unravel_index(index, shape)
        tooth = np.ravel_multi_index(parts[0::3] + parts[1::3], (*counts, *phases))
        return np.asarray(tooth * stride + np.ravel_multi_index(parts[2::3], across))

    def _plane(self, field: int, axis: int, report: Functional) -> Matrix:
        """Reports that no tooth hears are zero, so that nothing seems to depend on them."""
        fields, *sizes = self._scheme.layout.state_shape
        factors = [np.eye(fields)[[field]]]
        for other, size in enumerate(sizes):
            heard = np.zeros(size)
            heard[self._scheme.heard_points(field, other)] = 1
            factors.append(self._row(report, axis) if other == axis else np.diag(heard))
        return _kron(factors)

    def _row(self, report: Functional, axis: int) -> Array:
        return report.weights(self._scheme.layout.points[axis])[None]

    def _along(self, route: Route, axis: int, served: int, alone: bool) -> Matrix:
        count = self._scheme.teeth.counts[axis]
        rows, columns, weights = [], [], []
        for band in route.bands:
            teeth = np.arange(band.first, min(band.first + band.count, served))
            shift, row = (
                (0, band.weights.sum(keepdims=True)) if alone else (band.shift, band.weights)
            )
            rows.append(np.repeat(teeth, len(row)))
            columns.append(np.add.outer(teeth + shift, np.arange(len(row))).ravel() % count)
            weights.append(np.tile(row, len(teeth)))
        where = (np.concatenate(rows), np.concatenate(columns))
        between_teeth = Matrix((np.concatenate(weights), where), shape=(served, count))
        phases = self._scheme.phase_counts[axis]
        if phases == 1:
            return between_teeth
        return _kron([between_teeth, Matrix(np.roll(np.eye(phases), route.member_shift, axis=1))])

    def _corner_filler(self, field: int, axis: int, served: int, alone: bool) -> Matrix:
        count, points = self._scheme.teeth.counts[axis], self._scheme.layout.points[axis]
        corners = self._scheme.corner_routes.get((field, axis), {})
        kept = np.diag([float(point not in corners) for point in range(points)])
        phases = self._scheme.phase_counts[axis]
        total = _kron([Matrix(sparse.eye_array(served * phases, count * phases)), Matrix(kept)])
        for point, routes in corners.items():
            for route in routes:
                within = np.eye(points)[:, [point]] @ self._row(route.report, axis)
                total = total + _kron([self._along(route, axis, served, alone), Matrix(within)])
        return total


def _kron(factors: Sequence[Matrix | Array]) -> Matrix:
    product: Any = factors[0]
    for factor in factors[1:]:
        product = sparse.kron(product, factor, format="coo")
    return Matrix(product)


def block_diagonal(blocks: npt.NDArray[Any], order: Indices | None = None) -> Matrix:
    """From [block, row, column]; with `order`, from `blocks[order]`, which is never formed."""
    count, rows, columns = blocks.shape
    stacked = Matrix(blocks.reshape(count * rows, columns))
    if order is not None:
        count, stacked = len(order), stacked[np.add.outer(order * rows, np.arange(rows)).ravel()]
    shifts = np.repeat(np.arange(count * rows) // rows * columns, np.diff(stacked.indptr))
    entries = (stacked.data, stacked.indices + shifts, stacked.indptr)
    return Matrix(entries, shape=(count * rows, count * columns))
