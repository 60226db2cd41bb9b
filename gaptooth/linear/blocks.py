"""Linear operators that act tooth by tooth, so that no matrix over all the teeth is formed."""

from typing import Any

import numpy as np
import numpy.typing as npt
from scipy.sparse.linalg import LinearOperator

from ..coupling.matrices import Matrix, block_diagonal
from ..support.validation import Indices

Numbers = npt.NDArray[Any]  # real or complex


class Blocks:
    """A block-diagonal matrix, whose block for cell j is `blocks[kinds[j]]`."""

    def __init__(self, blocks: Numbers, kinds: Indices) -> None:
        # Cells of one kind take one fast product together, if it is large enough to repay a call.
        each = len(kinds) / len(blocks)
        shared = each > 1 and each * blocks[0].size > 5000
        if not shared and not np.array_equal(kinds, np.arange(len(kinds))):
            blocks, kinds = blocks[kinds], np.arange(len(kinds))
        self._blocks, self._kinds = np.ascontiguousarray(blocks), kinds
        self._groups = [np.flatnonzero(kinds == k) for k in range(len(blocks))] if shared else []

    def __matmul__(self, vector: Numbers) -> Numbers:
        by_cell = vector.reshape(len(self._kinds), -1)
        if not self._groups:
            return np.asarray(self._blocks @ by_cell[..., None]).ravel()
        if len(self._groups) == 1:
            return np.asarray(by_cell @ self._blocks[0].T).ravel()
        shape = (len(by_cell), self._blocks.shape[1])
        product = np.empty(shape, np.result_type(self._blocks, vector))
        for block, cells in zip(self._blocks, self._groups, strict=True):
            product[cells] = by_cell[cells] @ block.T
        return product.ravel()

    def assembled(self) -> Matrix:
        return block_diagonal(self._blocks, self._kinds)


class CoupledBlocks(LinearOperator):
    """to_state @ x + to_data @ coupling @ report @ x, for the states x of `cells` cells.

    All but `coupling` are [cell, row, column], where one cell may stand for all.
    """

    def __init__(
        self, cells: int, to_state: Numbers, to_data: Numbers, coupling: Matrix, report: Numbers
    ) -> None:
        size = cells * to_state.shape[1]
        super().__init__(np.result_type(to_state, to_data), (size, size))  # type: ignore[call-arg]
        self.cells, self.coupling = cells, coupling
        self.parts = (to_state, to_data, report)
        self._to_state, self._to_data, self._report = (
            Blocks(part, np.arange(cells) % len(part)) for part in self.parts
        )

    def _matvec(self, x: Numbers) -> Numbers:
        data = self.coupling @ (self._report @ x)
        return np.asarray(self._to_state @ x + self._to_data @ data)

    def _adjoint(self) -> "CoupledBlocks":
        return self.conjugate_transpose()

    def conjugate_transpose(self) -> "CoupledBlocks":
        to_state, to_data, report = (part.conj().swapaxes(1, 2) for part in self.parts)
        return CoupledBlocks(self.cells, to_state, report, Matrix(self.coupling.T), to_data)

    def assembled(self) -> Matrix:
        from_state = self.coupling @ self._report.assembled()
        return Matrix(self._to_state.assembled() + self._to_data.assembled() @ from_state)
