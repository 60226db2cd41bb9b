"""Solving with coupled teeth, without their matrix.

Each cell is first solved by itself, as if the others reported zero. That leaves
(I + loop) reports = the reports of those solutions, where `loop` leads from reports through the
coupling and the cells to reports again. GMRES solves that. Only slow modes carry a change far
across the domain, so its preconditioner is the same equation for their amplitudes alone: a macro
model, with a few unknowns a cell.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres, splu

from ..coupling.matrices import Matrix
from ..errors import RunError
from ..support.validation import Array, Indices
from .blocks import Blocks, CoupledBlocks, Numbers

_TOLERANCE, _MOST_ITERATIONS = 1e-12, 64
_SINGULAR = "the linearised step is singular. Try another state or dt"


class Inverse(LinearOperator):
    def __init__(self, operator: CoupledBlocks) -> None:
        super().__init__(operator.dtype, operator.shape)  # type: ignore[call-arg]
        self._operator, cells = operator, operator.cells
        self._iterations = min(16, _MOST_ITERATIONS)  # GMRES clears room for so many in each solve
        to_state, to_data, report = operator.parts
        # Corners are most of the coupling, and most codes never read them.
        is_read, is_heard = _in_use(to_data), _in_use(report.swapaxes(1, 2))
        to_data, report = to_data[..., is_read], report[:, is_heard]
        coupling = operator.coupling[np.tile(is_read, cells)][:, np.tile(is_heard, cells)]
        self._report = Blocks(report, np.arange(cells) % len(report))
        own, self._across = _split(Matrix(coupling), cells)
        alike = all(len(part) == 1 for part in operator.parts)
        self._kinds = _kinds(own, cells) if alike else np.arange(cells)
        one_of_each = np.unique(self._kinds, return_index=True)[1]

        try:
            alone = np.linalg.inv(to_state + to_data @ _folded(own, cells, one_of_each) @ report)
        except np.linalg.LinAlgError:
            raise RunError(_SINGULAR) from None
        to_data = alone @ to_data
        self._gains = report @ to_data
        self._alone, self._to_data = Blocks(alone, self._kinds), Blocks(to_data, self._kinds)
        uniform_loops = self._gains @ _folded(self._across, cells, one_of_each)
        self._factorise(_slow_directions(uniform_loops))

    def _factorise(self, directions: Numbers | None) -> None:
        """The macro model in these directions of the reports; with None, exactly in all."""
        self._is_exact = directions is None
        if directions is None:
            kinds, size, _ = self._gains.shape
            directions = np.broadcast_to(np.eye(size), (kinds, size, size))
        slow_gains = directions.conj().swapaxes(1, 2) @ self._gains
        self._fast_gains = Blocks(self._gains - directions @ slow_gains, self._kinds)
        self._spread, gains = (Blocks(x, self._kinds).assembled() for x in (directions, slow_gains))
        self._slow_loop = gains @ self._across
        macro = sparse.eye_array(gains.shape[0]) + self._slow_loop @ self._spread
        try:
            self._factors = splu(sparse.csc_array(macro, dtype=self.dtype))
        except RuntimeError:
            raise RunError(_SINGULAR) from None

    def _matvec(self, x: Numbers) -> Numbers:
        return self.solve(x)

    def solve(self, x: Numbers, tolerance: float = _TOLERANCE) -> Numbers:
        """`tolerance` is relative to the size of the solution."""
        if np.iscomplexobj(x) and self.dtype.kind != "c":
            return self.solve(x.real, tolerance) + 1j * self.solve(x.imag, tolerance)
        alone = self._alone @ x
        reports = self._solve_for_reports(self._report @ alone, max(tolerance, _TOLERANCE))
        return np.asarray(alone - self._to_data @ (self._across @ reports))

    def _adjoint(self) -> "Inverse":
        return Inverse(self._operator.conjugate_transpose())

    def _solve_for_reports(self, right: Numbers, tolerance: float) -> Numbers:
        if self._is_exact:
            return np.asarray(self._factors.solve(right))

        def precondition(reports: Numbers) -> Numbers:
            slow = self._factors.solve(self._slow_loop @ reports)
            return np.asarray(reports - self._spread @ slow)

        def product(reports: Numbers) -> Numbers:
            # The preconditioner undoes the slow part of the loop exactly.
            return reports + precondition(self._fast_gains @ (self._across @ reports))

        # GMRES's running estimate decides, since rounding keeps the true residual above it.
        while self._iterations <= _MOST_ITERATIONS:
            estimates: list[float] = []
            solution, _ = gmres(
                LinearOperator((len(right),) * 2, product, dtype=self.dtype),
                precondition(right),
                rtol=tolerance,
                restart=self._iterations,
                maxiter=1,
                callback=estimates.append,
                callback_type="pr_norm",
            )
            if len(estimates) < self._iterations:
                return np.asarray(solution)
            self._iterations *= 2
        self._factorise(None)  # the slow modes were not enough
        return self._solve_for_reports(right, tolerance)


def _in_use(blocks: Numbers) -> Numbers:
    """Which columns are not all zero; at least one, so that no block is empty."""
    used = np.asarray(blocks.any(axis=(0, 1)))
    used[:1] |= not used.any()
    return used


def _split(coupling: Matrix, cells: int) -> tuple[Matrix, Matrix]:
    """The part of each cell's data that comes from its own reports, and the rest."""
    data, reports = (size // cells for size in coupling.shape)
    rows = np.arange(coupling.shape[0]).repeat(np.diff(coupling.indptr))
    own = coupling.copy()
    own.data *= rows // data == coupling.indices // reports
    own.eliminate_zeros()
    return own, Matrix(coupling - own)


def _kinds(own: Matrix, cells: int) -> Indices:
    """One number for cells whose blocks are equal. A sum with random weights tells them apart."""
    left, right = (np.random.default_rng(k).random(own.shape[k] // cells) for k in (0, 1))
    sums = ((own @ np.tile(right, cells)).reshape(cells, len(left)) * left).sum(axis=1)
    return np.unique(sums, return_inverse=True)[1]


def _folded(coupling: Matrix, cells: int, chosen: Indices) -> Array:
    """[chosen cell, datum, report]: its data, if every cell made the same reports."""
    data, reports = (size // cells for size in coupling.shape)
    rows = coupling[np.add.outer(chosen * data, np.arange(data)).ravel()]
    folded = Matrix((rows.data, rows.indices % reports, rows.indptr), (rows.shape[0], reports))
    return folded.toarray().reshape(len(chosen), data, reports)


def _slow_directions(uniform_loops: Numbers) -> Numbers | None:
    """[kind, report, direction]: reports that nearly sustain themselves if all cells make them.
    None if there are so few others that iterating would not pay, as in 1D."""
    size = uniform_loops.shape[1]
    if size <= 4:
        return None
    whole = np.eye(size) + uniform_loops
    squares, directions = np.linalg.eigh(whole.conj().swapaxes(1, 2) @ whole)
    count = max(1, (squares < 0.5**2).sum(axis=1).max())
    return None if 3 * count >= size else directions[..., :count]
