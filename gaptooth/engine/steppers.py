"""Coupled micro steps, for explicit and for implicit codes."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..errors import RunError, ToothFault
from ..support.faults import amended
from ..support.validation import Array
from .engine import Engine
from .repeats import Attempts, must_rewind
from .samples import precision_of, take_sample

if TYPE_CHECKING:
    from .macro_solver import MacroSolver

_MOST_ITERATIONS = 25
_TOLERANCE = 1e-8  # on the error in the data, relative to its change over the step
_NOISY_TOLERANCE = 1e-3  # accepted when the code's own noise keeps the first out of reach


class Stepper:
    """For codes that use the data of the present time."""

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.history = engine.history  # with the state, it decides all later steps

    def rounding_gain(self) -> float:
        """How many times a step magnifies the code's rounding."""
        return 1.0

    def restart(self, t: float) -> None:
        """Forget the past, after the state has been set."""
        self.engine.couple(t)

    def advance(self, origin: float, first: int, count: int) -> None:
        self.engine.advance(origin, first, count)

    def data_for_step(self, t: float) -> Array:
        """The data with which a step from the present state would be taken."""
        return self.engine.couple(t)


class ImplicitStepper(Stepper):
    """Finds the data at the new time that the stepped teeth themselves call for.

    Given their data the teeth are independent, so one probe for each datum gives every tooth's
    response. Newton's method keeps those responses for as long as it converges quickly. If the
    code remembers its steps, its memory is put back before each repeat.
    """

    def __init__(self, engine: Engine) -> None:
        super().__init__(engine)
        shape = (len(engine.state), engine.layout.data_size)
        self.history = {
            "data": np.zeros(shape),
            "last_change": np.zeros(shape),
            "has_history": np.zeros(shape[:1]),
            "responses": np.full((shape[0], self._solver.report_size, shape[1]), np.nan),
        }
        self._precision, self._rewinds = 0.0, False

    @cached_property
    def _solver(self) -> "MacroSolver":
        from .macro_solver import MacroSolver  # noqa: PLC0415  (SciPy)

        return MacroSolver(self.engine)

    def rounding_gain(self) -> float:
        responses, solver = self.history["responses"], self._solver
        if np.isnan(responses[0]).any():
            return 1.0
        sizes = solver.data_sizes(self.engine.state, self.history["data"])
        residual = np.broadcast_to(sizes, self.history["data"].shape)
        return max(1.0, solver.largest(solver.correction(responses, residual) / sizes))

    def restart(self, t: float) -> None:
        engine = self.engine
        self.history["data"][...] = data = engine.couple(t)
        self.history["last_change"][...] = self.history["has_history"][...] = 0
        if self._precision:
            return
        engine.require_writable(f"Timing {engine.layout.timing!r}")
        sample = take_sample(engine, data, t)
        with engine.ranks.together():
            rewinds = must_rewind(sample)
            with sample.bank() as bank:
                precision = precision_of(bank.step(sample.disturbed(0), sample.data, t))
        self._precision, self._rewinds = precision, any(engine.ranks.gather(rewinds))

    def advance(self, origin: float, first: int, count: int) -> None:
        for step in range(first, first + count):
            t = origin + step * self.engine.teeth.dt
            try:
                self._solve(self._attempts(t), t)
            except ToothFault as fault:
                raise amended(fault, step=step + 1, time=t) from fault.__cause__

    def data_for_step(self, t: float) -> Array:
        state = self.engine.state.copy()
        self.restart(t)
        attempts = self._attempts(t)
        levels = self._solve(attempts, t)
        attempts.undo()
        self.engine.state[...] = state
        return levels

    def _solve(self, attempts: Attempts, t: float) -> Array:
        engine, history, solver = self.engine, self.history, self._solver
        old = history["data"].copy()
        new = old + history["last_change"]
        worst_before, fresh = np.inf, False
        for iteration in range(_MOST_ITERATIONS):
            levels = self._levels(old, new)
            stepped, measured = attempts.step(levels), False
            engine.require_finite(None, t)
            wanted = engine.couple(t + engine.teeth.dt)
            sizes = solver.data_sizes(stepped, wanted)
            residual = (wanted - new) / sizes
            worst, change = solver.largest(residual), solver.largest((wanted - old) / sizes)
            # In narrow teeth the residual is far below the error, so one correction is a must.
            if not worst or (iteration and worst <= max(1e-13, 4 * self._precision)):
                break
            slow = worst > 0.1 * worst_before
            if np.isnan(history["responses"][0]).any() or (slow and not fresh):
                self._measure(attempts, old, new, stepped, 1e-3 * sizes)
                slow, fresh, measured = False, True, True
            correction = solver.correction(history["responses"], wanted - new)
            error = solver.largest(correction / sizes)
            stalled = slow and worst > 0.5 * worst_before
            if error <= (_NOISY_TOLERANCE if stalled else _TOLERANCE) * change:
                break
            new, worst_before, fresh = new + correction, worst, fresh and not slow
        else:
            raise RunError(
                f"the boundary data of the implicit step at t = {t:.6g} did not converge: the "
                f"relative residual is {worst:.2g} after {_MOST_ITERATIONS} iterations. Try a "
                "smaller dt, or tighten the code's own tolerance"
            )
        if measured and self._rewinds:  # the code remembers a nudged step
            attempts.step(levels)
        engine.state[...] = stepped
        history["data"][...], history["last_change"][...] = wanted, wanted - old
        history["has_history"][...] = 1
        return levels

    def _attempts(self, t: float) -> Attempts:
        engine = self.engine
        return Attempts(engine, engine.state.copy(), t, self._rewinds, engine.ranks)

    def _levels(self, old: Array, new: Array) -> Array:
        if self.engine.layout.levels == 1:
            return new[None]
        # The parabola through the last three times; a straight line on the first step.
        bend = (new - old - self.history["last_change"]) * self.history["has_history"][:, None]
        return np.stack([old, (old + new) / 2 - bend / 8, new])

    def _measure(
        self, attempts: Attempts, old: Array, new: Array, stepped: Array, nudges: Array
    ) -> None:
        for slot, nudge in enumerate(nudges):
            nudged = new.copy()
            nudged[:, slot] += nudge
            change = attempts.step(self._levels(old, nudged)) - stepped
            self.history["responses"][..., slot] = self._solver.reports(change) / nudge


def stepper_for(engine: Engine) -> Stepper:
    return ImplicitStepper(engine) if engine.layout.uses_new_data else Stepper(engine)
