"""Newton-Krylov iteration on the coupled map, with a free parameter if there is a constraint."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, SuperLU, gmres, splu

from ..coupler import Coupler
from ..errors import RunError, ToothFault
from ..validation import Array
from .linearisation import Linearisation
from .scales import time_scales


class Newton:
    """Solves step(u, p) = u with row @ (u, p) held fixed. A point is u.ravel() followed by p."""

    def __init__(self, build: Callable[[float], Coupler], tolerance: float, nudge: float) -> None:
        self._build, self._tolerance, self._nudge = build, tolerance, nudge
        self._factors: SuperLU | None = None
        self._slowest = 0.0
        self._scale = 0.0  # the largest state so far, against which one counts as zero
        self.iterations = 0

    def solve(self, point: Array, row: Array, most_iterations: int) -> Array:
        residual = self.residual(point)
        for self.iterations in range(most_iterations + 1):
            self._linearise(point, row)
            size = max(float(abs(point[:-1]).max()), 1e-300)
            self._floor = 8 * self.linearisation._response.precision * size
            step = self.linear_solve(np.append(-(self._implicit @ residual), 0))
            moved = abs(step[:-1]).max() / size
            noise = abs(residual).max() <= self._floor
            if moved <= self._tolerance or noise or size < 1e-14 * self._scale:
                return point
            point, residual = self._damped(point, step)
        raise RunError(
            f"Newton's method did not converge in {most_iterations} iterations: the state still "
            f"changes at the rate {abs(residual).max() / self.linearisation.coupler.dt:.3g}. Start "
            "nearer a steady state, if there is one"
        )

    @property
    def blur(self) -> float:
        """The relative error in a slow mode that one step changes by less than rounding."""
        response = self.linearisation._response
        return response.precision / (self._slowest * response.dt)

    def residual(self, point: Array) -> Array:
        coupler = self._build(float(point[-1]))
        return coupler.step(point[:-1]) - point[:-1]

    def linear_solve(self, right: Array) -> Array:
        """GMRES, preconditioned by a factorisation that is kept for as long as it serves."""
        if self._factors is not None:
            solution, failed = self._iterate(self._factors, right)
            if not failed:
                return solution
        try:
            self._factors = splu(sparse.csc_array(self._matrix))
        except RuntimeError:
            raise RunError("Newton's method met a singular Jacobian") from None
        return self._iterate(self._factors, right)[0]

    def _iterate(self, factors: SuperLU, right: Array) -> tuple[Array, int]:
        operator = LinearOperator(
            self._matrix.shape, lambda v: factors.solve(self._matrix @ v), dtype=np.float64
        )
        solution, failed = gmres(operator, factors.solve(right), rtol=1e-7, restart=20, maxiter=1)
        return np.asarray(solution, float), failed

    def _linearise(self, point: Array, row: Array) -> None:
        coupler = self._build(float(point[-1]))
        state = point[:-1].reshape(coupler.shape)
        self._scale = max(self._scale, float(abs(state).max()))
        self.linearisation = Linearisation(coupler, state, 0.0, "Newton's method")
        if not self._slowest:
            scales = time_scales(coupler._scheme, self.linearisation._response)
            self._slowest = scales.fastest_macro / max(coupler.teeth.counts) ** 2
        explicit, self._implicit = self.linearisation._linear.pencil
        # A slight shift keeps a conserved quantity as it is, rather than undetermined.
        shifted = explicit - (1 + 1e-4 * self._slowest * coupler.dt) * self._implicit
        by_parameter = np.zeros(len(point) - 1)
        if self._nudge:
            up, down = (
                self.residual(np.append(point[:-1], point[-1] + sign * self._nudge))
                for sign in (1, -1)
            )
            by_parameter = self._implicit @ (up - down) / (2 * self._nudge)
        column = sparse.csr_array(by_parameter[:, None])
        # The constraint is scaled like a slow mode, so that its full row is pivoted on last.
        self.row_scale = 1e-3 * self._slowest * coupler.dt
        last = sparse.csr_array(self.row_scale * row[None])
        self._matrix = sparse.csr_array(sparse.vstack([sparse.hstack([shifted, column]), last]))

    def _damped(self, point: Array, step: Array) -> tuple[Array, Array]:
        """Shorten the step until the next one would be shorter. Residuals are no guide, since
        the internal modes dominate them."""
        length = np.linalg.norm(step)
        for fraction in 0.5 ** np.arange(12):
            trial = point + fraction * step
            try:
                residual = self.residual(trial)
            except ToothFault:
                continue
            following = self.linear_solve(np.append(-(self._implicit @ residual), 0))
            if np.linalg.norm(following) < length or abs(residual).max() <= self._floor:
                return trial, residual
        raise RunError(
            "Newton's method did not converge: no step brings the state nearer to a steady one. "
            "Start nearer a steady state, if there is one"
        )
