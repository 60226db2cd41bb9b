"""The leading modes of a linear map, without its matrix.

Slow multipliers crowd near 1, where products with the map alone converge too slowly. So Arnoldi's
method works on the inverse of the shifted map, which gives the multipliers nearest the shift. The
leading ones may lie anywhere, so there is a search at each place where hints put one. The modes
found are projected out of later searches, and a place is left only when a fresh search there
turns up no leading mode. That also finds each copy of a repeated rate.
"""

import math
from contextlib import suppress
from functools import cached_property, partial

import numpy as np
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

from ..errors import RunError
from ..linear.blas import on_one_thread
from ..linear.blocks import Numbers
from ..linear.inverse import Inverse
from ..linear.linear_map import Complex, LinearMap
from ..linear.modes import Modes, dense_modes, matching_vector

_ROUGH, _FINE = 1e-2, 1e-12  # tolerances, relative to a multiplier's distance from the shift
_SOLVES = 1e-2  # the tolerance of the linear solves, relative to that of their search
_GLANCE = 6  # multipliers in a rough search
_SPARE = 3  # beyond those wanted, in a fine one
_NO_CONVERGENCE = 'Arnoldi\'s method did not converge. Try a smaller count, or method = "dense"'


def arnoldi_modes(
    linear: LinearMap, count: int, hints: Complex, slowest: float, neutral: float
) -> Modes:
    """At least the first `count` modes. `hints` are multipliers that outline the spectrum,
    `slowest` is a typical slow rate, and rates that differ by less than `neutral` are ties."""
    dt = linear.response.dt
    tie = neutral * dt

    def search(offset: float, seed: int) -> _Search:
        each = _Search(linear, count, tie, seed)
        with on_one_thread():
            each.follow(np.concatenate([hints, hints.conj()]), offset * dt)
            # Modes that do not oscillate decide folds, so look for them even without a hint.
            if abs(each.leader.imag) > tie:
                with suppress(RunError):  # none stands out from the crowd
                    each.follow(np.array([abs(each.leader) + 2 * tie], complex), offset * dt)
        return each

    first = search(slowest, 0)
    if first.nears_the_end:
        return dense_modes(linear)
    parallel = np.linalg.cond(np.linalg.eig(first.projected_map)[1]) > 100
    again = (lambda: search(2 * slowest, 1).found) if parallel else None
    return Modes(linear, first.found, first.vector_of, solve_again=again)


class _Search:
    """The modes found so far, over the live entries."""

    def __init__(self, linear: LinearMap, count: int, tie: float, seed: int) -> None:
        self._linear, self._count, self._tie = linear, count, tie
        self._implicit = linear.implicit(linear.live)
        self._error = linear.uncertainty(linear.cells) * linear.response.dt
        self._random = np.random.default_rng(seed)
        self._basis: Numbers = np.zeros((linear.unknowns, 0))
        self._searches_left = 60 + 4 * count
        self.found: Complex = np.zeros(0, complex)

    @property
    def nears_the_end(self) -> bool:
        """Whether too little of the space is left for Arnoldi's method to work in."""
        return len(self._basis) <= len(self.found) + 2 * self._count + 40

    @property
    def leader(self) -> complex:
        return complex(max(self.found, key=abs, default=0))

    def follow(self, hints: Complex, offset: float) -> None:
        """Search just outside the best hint, for as long as one promises a leading mode."""
        while len(hints := hints[abs(hints) > self._bar]) and not self.nears_the_end:
            ties = np.flatnonzero(abs(hints) >= abs(hints).max() - self._tie)
            best = ties[abs(hints[ties] - 1).argmin()]
            shift, known = hints[best] * (1 + offset), len(self.found)
            cleared = self._clear(shift)
            new = self.found[known:]
            # Past a mode beyond the shift there may be more.
            hints = np.append(np.delete(hints, best), 2 * new[abs(new) > abs(shift)] - shift)
            # Hints are rough, so those off to one side need room.
            hints = hints[abs(hints - shift) + abs((hints - shift).imag) > cleared]
            lonely = abs(new[:, None].conj() - self.found).min(axis=1, initial=1) > self._tie
            hints = np.append(hints, new[lonely].conj())

    @property
    def _bar(self) -> float:
        """The size that a multiplier must exceed to be among the first `count`."""
        sizes = np.sort(abs(self.found))
        return float(sizes[-self._count]) + self._tie if len(sizes) >= self._count else 0.0

    def _above(self, size: float) -> int:
        return int(np.sum(abs(self.found) > size))

    def _clear(self, shift: complex) -> float:
        """Find the leading modes near `shift`. Returns a distance within which none is left."""
        shift = shift.real if abs(shift.imag) <= self._tie else shift
        inverse = Inverse(self._linear.blend(1, -shift, self._linear.live))
        while not self.nears_the_end:
            rough, _ = self._nearest(inverse, _GLANCE, _ROUGH)
            if not len(rough):
                raise RunError(_NO_CONVERGENCE)
            distances, bar, leading = abs(rough), self._bar, self._above(self._bar)
            may_lead = rough[abs(shift + rough) + _ROUGH * distances > bar]
            if not len(may_lead):
                return float(distances.max())
            tolerance = min(max(1e-2 * self._error / distances.max(), _FINE), _ROUGH)
            crowded = distances.max() < 1.1 * distances.min() and tolerance < _ROUGH
            resolved = not crowded and self._take(inverse, shift, tolerance)
            if not resolved and tolerance < _ROUGH and self._above(bar) == leading:
                # Crowded multipliers come apart when seen from close by.
                self._clear(shift + 0.97 * may_lead[abs(may_lead).argmin()])
            if self._above(bar) == leading:
                return float(distances.min())
        return math.inf

    def _take(self, inverse: Inverse, shift: complex, tolerance: float) -> bool:
        """Add the nearest modes to those found. Returns whether they all converged."""
        wanted = max(self._count - len(self.found), 0) + _SPARE
        offsets, vectors = self._nearest(inverse, wanted, tolerance)
        converged = len(offsets) == wanted
        # Those far off are less exact, and are left to another search.
        reach = max(self._error / tolerance, 1e4 * abs(offsets).min(initial=math.inf))
        offsets, vectors = offsets[abs(offsets) <= reach], vectors[:, abs(offsets) <= reach]
        if not np.iscomplexobj(self._basis) and not np.iscomplexobj(shift):
            # A conjugate pair spans a real plane.
            upper, paired = offsets.imag >= 0, offsets.imag > 0
            vectors = np.hstack([vectors[:, upper].real, vectors[:, paired].imag])
            offsets = np.concatenate([offsets[upper], offsets[paired].conj()])
        # One more solve damps what is left of the fast modes in them.
        smoothed = [self._solve(inverse, vector) for vector in vectors.T]
        self._basis = np.linalg.qr(np.column_stack([self._basis, *smoothed]))[0]
        self.found = np.concatenate([self.found, shift + offsets])
        return converged

    def _nearest(self, inverse: Inverse, count: int, tolerance: float) -> tuple[Complex, Complex]:
        """Of the modes not yet found: their multipliers less the shift, and their vectors. Those
        that do not converge are left out."""
        self._searches_left -= 1
        if self._searches_left < 0:
            raise RunError(_NO_CONVERGENCE)
        kind = np.result_type(inverse.dtype, self._basis)
        solve = partial(self._solve, inverse, tolerance=_SOLVES * tolerance)
        operator = LinearOperator(inverse.shape, solve, dtype=kind)
        start = self._deflated(self._random.normal(size=len(self._basis))).astype(kind)
        try:
            inverted, vectors = eigs(operator, count, v0=start, tol=tolerance, maxiter=20)
        except ArpackNoConvergence as stopped:
            inverted, vectors = np.asarray(stopped.eigenvalues), np.asarray(stopped.eigenvectors)
        return 1 / inverted, vectors

    def _solve(self, inverse: Inverse, vector: Numbers, tolerance: float = 0) -> Numbers:
        right = self._implicit @ vector
        whole = inverse.solve(right, tolerance)
        wanted = self._deflated(whole)
        # With a shift close to a found mode, the error of that mode's part may swamp the rest.
        if tolerance > _FINE and np.linalg.norm(wanted) < 0.1 * np.linalg.norm(whole):
            return self._solve(inverse, vector)
        return wanted

    def _deflated(self, vector: Numbers) -> Numbers:
        for _ in range(2):  # once leaves rounding, which a shift close to a found mode magnifies
            vector = vector - self._basis @ (vector.conj() @ self._basis).conj()
        return vector

    @cached_property
    def projected_map(self) -> Numbers:
        """The map on the space that the searches found."""
        step = self._linear.step(self._linear.live)
        return np.asarray(self._basis.conj().T @ (step @ self._basis))

    def vector_of(self, position: int) -> Complex:
        weights = matching_vector(self.projected_map, self.found, position)
        return self._linear.whole(self._basis @ weights)
