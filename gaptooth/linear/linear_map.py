"""The teeth's responses and their coupling, put together as one linear map."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np
import numpy.typing as npt
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from ..coupling.matrices import CouplingMatrices, Matrix
from ..coupling.scheme import Scheme
from ..support.validation import Array, Indices
from .blocks import CoupledBlocks
from .inverse import Inverse
from .response import Response

Complex = npt.NDArray[np.complex128]
Mask = npt.NDArray[np.bool_]

DENSE_LIMIT = 2500  # unknowns; beyond it dense eigenvalues take many seconds

# Many responses are tried on the same few miniature schemes, whose matrices cost more than they do.
_matrices_of = lru_cache(maxsize=8)(CouplingMatrices)


@lru_cache(maxsize=8)
def _first_rows(scheme: Scheme) -> Matrix:
    return _matrices_of(scheme).coupling(first_only=True)


class LinearMap:
    """implicit @ new state = explicit @ state, over `every` steps with one exchange."""

    def __init__(self, scheme: Scheme, response: Response, every: int = 1) -> None:
        self.scheme, self.cells = scheme, len(scheme.teeth)
        self._matrices = _matrices_of(scheme)
        report = np.kron(np.eye(scheme.members), self._matrices.report.toarray())
        self._report: Array = report.astype(float)
        self.state_size = self._report.shape[1]
        self.response = response if every == 1 else self._between_exchanges(response, every)
        self.size = self.response.to_state.shape[1]
        self._report = np.pad(self._report, [(0, 0), (0, self.size - self.state_size)])

    @property
    def is_translation_invariant(self) -> bool:
        return len(self.response) == 1 and self._is_periodic_and_even

    @cached_property
    def live(self) -> Mask:
        """The entries of a cell that anything else depends on. The others are overwritten edge
        points, whose multiplier is 0, or unused ones, whose multiplier is 1."""
        blocks = self.response.to_state
        feeds = (blocks != 0).any(axis=0)
        idle = (abs(np.diagonal(blocks, axis1=1, axis2=2) - 1) <= self.response.error).all(axis=0)
        feeds[idle, idle] = False
        live = np.ones(self.size, bool)
        while (live != (needed := feeds[live].any(axis=0) | self._report.any(axis=0))).any():
            live = needed
        return live

    @property
    def unknowns(self) -> int:
        return self.cells * int(self.live.sum())

    def uncertainty(self, cells: int) -> float:
        """Of a slow rate that is found from so many cells at once."""
        response, retained = self.response, 1.0
        # An implicit tooth forgets its state and its old data, which magnifies the error.
        if response.to_new is not None and response.to_new.any():
            old = 0 if response.to_old is None else abs(response.to_old).max()
            of_state = abs(response.to_state).sum(axis=2).max()
            retained = max(of_state, old / abs(response.to_new).max())
        error = response.error + 2.2e-16 * math.sqrt(min(self.size * cells, DENSE_LIMIT))
        return float(4 * error / response.dt / np.clip(retained, 1e-12, 1))

    def blend(self, explicit: float, implicit: complex, keep: Mask | None = None) -> CoupledBlocks:
        """The two sides of the map, so weighted and added; on the entries `keep` of each cell."""
        response, kept = self.response, slice(None) if keep is None else keep
        to_state = explicit * response.to_state[:, kept][..., kept] if explicit else 0
        identity = np.eye(self.size)[None, kept][..., kept]
        to_data = np.zeros((1, identity.shape[1], self._coupling.shape[0] // self.cells))
        for weight, blocks in ((explicit, response.to_old), (-implicit, response.to_new)):
            if weight and blocks is not None:
                to_data = to_data + weight * blocks[:, kept]
        to_state, report = to_state + implicit * identity, self._report[None, :, kept]
        return CoupledBlocks(self.cells, to_state, to_data, self._coupling, report)

    def implicit(self, keep: Mask | None = None) -> LinearOperator:
        if self.response.to_new is not None:
            return self.blend(0, 1, keep)
        size = self.cells * (self.size if keep is None else keep.sum())
        return aslinearoperator(sparse.eye_array(size))

    def step(self, keep: Mask | None = None) -> LinearOperator:
        explicit = self.blend(1, 0, keep)
        if self.response.to_new is None:
            return explicit
        return Inverse(self.blend(0, 1, keep)) @ explicit

    def whole(self, live_part: Complex) -> Complex:
        """One step fills in an eigenvector's overwritten points."""
        vector = np.zeros(self.cells * self.size, complex)
        vector[np.tile(self.live, self.cells)] = live_part
        return np.asarray(self.step() @ vector)

    @cached_property
    def _coupling(self) -> Matrix:
        return self._matrices.coupling()

    def bloch_blocks(self, waves: Indices, keep: Mask) -> Iterator[Complex]:
        """The map on the entries `keep` of one cell, for each wave [wave, axis]; in batches."""
        counts, report = self.scheme.teeth.counts, self._report[:, keep]
        coupling = _first_rows(self.scheme).tocoo()
        cell, column = np.divmod(coupling.col, max(len(report), 1))
        neighbours, which = np.unique(cell, return_inverse=True)
        shape = (coupling.shape[0], len(report))
        where = (which, coupling.row * shape[1] + column)
        weights = Matrix((coupling.data, where), shape=(len(neighbours), math.prod(shape)))
        places = np.array(np.unravel_index(neighbours, counts)).T

        response = self.response
        batch = max(1, 2**20 // max(self.size**2, len(neighbours), math.prod(shape)))
        for begin in range(0, len(waves), batch):
            # Whole turns are dropped before rounding can touch them.
            turns = (waves[begin : begin + batch, None] * places % counts / counts).sum(axis=2)
            symbols = (np.exp(2j * np.pi * turns) @ weights).reshape(len(turns), *shape)
            blocks = response.to_state[0][keep][:, keep] + np.zeros((len(turns), 1, 1), complex)
            if response.to_old is not None:
                blocks += response.to_old[0][keep] @ symbols @ report
            if response.to_new is not None:
                implicit = np.eye(keep.sum()) - response.to_new[0][keep] @ symbols @ report
                blocks = np.linalg.solve(implicit, blocks)
            yield blocks

    def _between_exchanges(self, response: Response, every: int) -> Response:
        """The response over a whole cycle. The state gains the data held from the last one."""
        if response.to_old is None:
            return response
        own = self._matrices.coupling(alone=True, first_only=self._is_periodic_and_even)
        slots, reports = response.to_old.shape[2], len(self._report)
        entries = own.tocoo()
        to_own = np.zeros((own.shape[0] // slots, slots, reports))
        to_own[(*np.divmod(entries.row, slots), entries.col % reports)] = entries.data
        to_own = to_own @ self._report

        n, cells = self.state_size, max(len(response), len(to_own))
        held, trend = slice(n, n + slots), slice(n + slots, None)
        step = np.tile(np.eye(n + 2 * slots), (cells, 1, 1))
        step[:, :n, :n] = response.to_state + response.to_old @ to_own
        step[:, :n, held] = response.to_old
        step[:, held, trend] = np.eye(slots)
        with np.errstate(all="ignore"):
            cycle = np.clip(np.nan_to_num(np.linalg.matrix_power(step, every)[:, :n]), -1e50, 1e50)

        to_data = np.zeros((cells, n + slots, slots))
        to_data[:, :n], to_data[:, n:] = cycle[..., held] + cycle[..., trend] / every, np.eye(slots)
        to_state = np.zeros((cells, n + slots, n + slots))
        to_state[:, :n, :n], to_state[:, :n, n:] = cycle[..., :n], -cycle[..., trend] / every
        to_state[..., :n] -= to_data @ to_own
        dt, error = every * response.dt, every * response.error
        return replace(response, to_state=to_state, to_old=to_data, dt=dt, error=error)

    @property
    def _is_periodic_and_even(self) -> bool:
        return all(axis.even and not axis.walls for axis in self.scheme.teeth.axes)
