"""The linear algebra of Newton's method for boundary data."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..coupling.matrices import CouplingMatrices, block_diagonal
from ..errors import RunError
from ..support.validation import Array
from .engine import Engine


class MacroSolver:
    """Solves for the reports, a few numbers a tooth. Every rank solves the whole system."""

    def __init__(self, engine: Engine) -> None:
        matrices, slots = CouplingMatrices(engine.scheme), engine.layout.data_size
        self._ranks, self._report = engine.ranks, matrices.report
        self.report_size = matrices.report_size
        self._coupling = matrices.coupling()
        self._partition, held = engine.partition, engine.partition.held
        self._own_rows = self._coupling[np.add.outer(held * slots, np.arange(slots)).ravel()]
        self._gains = np.asarray(abs(self._coupling).sum(axis=1)).reshape(-1, slots).max(axis=0)
        self._field_of_slot = engine.layout.slot_fields
        self._factored = np.zeros(0)

    def reports(self, state: Array) -> Array:
        return np.asarray(self._report @ state.reshape(len(state), -1).T).T

    def largest(self, values: Array) -> float:
        return max(self._ranks.gather(float(abs(values).max(initial=0))))

    def data_sizes(self, state: Array, data: Array) -> Array:
        """For each slot, the size of the terms that its datum is a sum of."""
        fields = abs(state).reshape(*state.shape[:2], -1).max(axis=(0, 2))
        sizes = np.maximum(self._gains * fields[self._field_of_slot], abs(data).max(axis=0))
        sizes = np.max(self._ranks.gather(sizes), axis=0)
        return np.where(sizes > 1e-200, sizes, 1.0)

    def correction(self, responses: Array, residual: Array) -> Array:
        """(I - C G)^-1 residual, where G is the response of each tooth's reports to its data."""
        if any(self._ranks.gather(not np.array_equal(responses, self._factored))):
            self._factored = responses.copy()
            loop = block_diagonal(self._partition.joined(responses)) @ self._coupling
            try:
                self._factors = splu(sparse.csc_array(sparse.eye_array(loop.shape[0]) - loop))
            except RuntimeError:
                raise RunError("the implicit step has no unique solution; try another dt") from None
        moved = self._partition.joined((responses * residual[:, None]).sum(axis=2))
        spread = self._own_rows @ self._factors.solve(moved.ravel())
        return np.asarray(residual + spread.reshape(residual.shape))
