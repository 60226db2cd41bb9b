"""Newton-Krylov iteration on the coupled map, with a free parameter if there is a constraint."""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from ..coupler import Coupler
from ..engine.samples import equal_to_rounding
from ..errors import InputError, RunError, ToothFault
from ..linear.inverse import Inverse
from ..linear.linearisation import LinearisedStep
from ..linear.scales import time_scales
from ..support.validation import Array

_SHIFT = 1e-4  # of the slowest rate; it keeps a conserved quantity from being undetermined


class Newton:
    """Solves step(u, p) = u with row @ (u, p) held fixed. A point is u.ravel() followed by p."""

    def __init__(self, build: Callable[[float], Coupler], tolerance: float, nudge: float) -> None:
        self._build, self._tolerance, self._nudge = build, tolerance, nudge
        self._slowest = 0.0
        self._shift = _SHIFT
        self._largest: Array | float = 0.0  # of each field so far, against which it counts as zero
        self.iterations = 0

    def solve(self, point: Array, row: Array, most_iterations: int) -> Array:
        residual, moved_before, self._shift = self.residual(point), np.inf, _SHIFT
        for self.iterations in range(most_iterations + 1):
            self._linearise(point, row)
            step = self.linear_solve(np.append(-(self._implicit @ residual), 0))
            moved = abs(step[:-1] / self._sizes).max()
            slow = moved > 0.3 * moved_before
            # A field that should be zero never gets below the rounding of the others.
            rounding = self._floor.max() if slow else self._floor
            if moved <= self._tolerance or (abs(residual) <= rounding).all():
                return point
            if slow and moved < 1:
                self._shift = max(self._shift / 100, 1e-4 * _SHIFT)
            with np.errstate(all="ignore"):
                point, residual = self._damped(point, step)
            moved_before = moved
        raise RunError(
            f"Newton's method did not converge in {most_iterations} iterations: the state still "
            f"changes at the rate {abs(residual).max() / self.linearisation.coupler.dt:.3g}. Start "
            "nearer a steady state, if there is one"
        )

    def require_sharp(self) -> None:
        """A slow mode that one step changes by less than rounding would pass for steady."""
        response = self.linearisation.response
        if (blur := response.precision / (self._slowest * response.dt)) > 0.01:
            raise RunError(
                f"the code's rounding hides changes of up to {blur:.0%} in the slow modes, so its "
                "steady states cannot be found. Use a larger dt or ratio, or more precision"
            )

    def residual(self, point: Array) -> Array:
        coupler = self._build(float(point[-1]))
        return coupler.step(point[:-1]) - point[:-1]

    def linear_solve(self, right: Array) -> Array:
        """Eliminating the parameter loses digits near a fold, which GMRES wins back."""

        def eliminate(right: Array) -> Array:
            state = self._inverse @ right[:-1]
            parameter = (right[-1] - self._row[:-1] @ state) / (self._row @ self._along)
            return np.asarray(np.append(state, 0) + parameter * self._along)

        def product(point: Array) -> Array:
            change = self._shifted @ point[:-1] + self._by_parameter * point[-1]
            return eliminate(np.append(change, self._row @ point))

        operator = LinearOperator((len(right),) * 2, product, dtype=np.float64)
        return np.asarray(gmres(operator, eliminate(right), rtol=1e-7, restart=4, maxiter=1)[0])

    def _linearise(self, point: Array, row: Array) -> None:
        coupler = self._build(float(point[-1]))
        state = point[:-1].reshape(coupler.shape)
        self.linearisation = LinearisedStep(coupler, state, 0.0, "Newton's method")
        sizes = per_field(abs(state))
        self._largest = np.maximum(self._largest, sizes)
        self._sizes = np.maximum(sizes, 1e-5 * self._largest + 1e-300)
        scheme, response = coupler.scheme, self.linearisation.response
        self._floor = 8 * response.precision * sizes
        if not self._slowest:
            _require_autonomous(coupler, self.linearisation.sample.disturbed(0))
            self._slowest = time_scales(scheme, response).slowest_macro
        linear, unbalanced = self.linearisation.map, self.linearisation.in_users_units
        shifted = linear.blend(1, -1 - max(self._shift * self._slowest * coupler.dt, 1e-14))
        self._shifted, self._inverse = unbalanced(shifted), unbalanced(Inverse(shifted))
        self._implicit, self._row = unbalanced(linear.implicit()), row
        self._by_parameter = np.zeros(len(point) - 1)
        if self._nudge:
            up, down = (
                self.residual(np.append(point[:-1], point[-1] + sign * self._nudge))
                for sign in (1, -1)
            )
            self._by_parameter = self._implicit @ (up - down) / (2 * self._nudge)
        self._along = np.append(-(self._inverse @ self._by_parameter), 1)  # the branch
        if not self._row @ self._along:
            raise RunError("Newton's method met a singular Jacobian")

    def _damped(self, point: Array, step: Array) -> tuple[Array, Array]:
        """Shorten the step until the next one would be shorter. Residuals are no guide, since
        the internal modes dominate them."""
        scales = np.maximum(
            self._sizes, per_field(abs(step[:-1]).reshape(self.linearisation.coupler.shape))
        )
        length = np.linalg.norm(step[:-1] / scales)
        for fraction in 0.5 ** np.arange(12):
            trial = point + fraction * step
            try:
                residual = self.residual(trial)
            except ToothFault:
                continue
            following = self.linear_solve(np.append(-(self._implicit @ residual), 0))
            shorter = np.linalg.norm(following[:-1] / scales) < length
            if shorter or abs(residual).max() <= self._floor.max():
                return trial, residual
        raise RunError(
            "Newton's method did not converge: no step brings the state nearer to a steady one. "
            "Start nearer a steady state, if there is one"
        )


def per_field(values: Array) -> Array:
    """For each entry of a flattened state, the largest of `values` in its field."""
    others = (0, *range(2, values.ndim))
    return np.broadcast_to(values.max(axis=others, keepdims=True), values.shape).ravel()


def _require_autonomous(coupler: Coupler, state: Array) -> None:
    now = coupler.step(state)
    for t in (1234 * coupler.dt, 0.7310, 73.10):
        if not equal_to_rounding(now, coupler.step(state, t), leeway=1e-11):
            raise InputError(
                "the step depends on the time, through a wall or a source, so it has no steady "
                "states. Give those their final values"
            )
