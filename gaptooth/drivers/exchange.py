"""Direct steps with rare exchanges, and how rare those may be."""

import numpy as np

from ..engine.samples import take_sample
from ..engine.steppers import Stepper
from ..errors import InputError, RunError, warn
from ..linear.response import Response, measure_response
from ..linear.scales import frozen_spectra
from ..support.validation import Array
from .direct import Direct

_ACCURATE = 0.25  # K dt × the fastest macro rate, at which that wave is off by a few per cent
_REVIEWS = 16  # in a run, at most: a nonlinear code's spectrum drifts


class RareExchange(Direct):
    def __init__(self, stepper: Stepper, until: float) -> None:
        super().__init__(stepper)
        self._every, self._until = self.engine.plan.exchange_every, until
        self._reviewed_at, self._stiffness = 0.0, 0.0
        try:
            problem = self._review(0.0)
        except InputError:
            self._reviewed_at, problem = np.inf, None
            warn("the code keeps hidden state, so the stability of exchange_every is unchecked")
        if problem:
            raise InputError(f"exchange_every: {problem}", "exchange_every")

    def state_at(self, t: float) -> Array:
        due = self._reviewed_at + self._until / _REVIEWS
        if t >= due or (t == self._until and due < np.inf):
            self.engine.require_finite(None, t)
            if problem := self._review(t):
                raise RunError(f"exchange_every has become unstable by t = {t:.6g}: {problem}")
        return super().state_at(t)

    def _review(self, t: float) -> str | None:
        engine = self.engine
        engine.require_writable("exchange_every")
        sample = take_sample(engine, engine.arrays.get_data(), t)
        responses, _ = measure_response(sample, engine.scheme.members, "exchange_every")
        stiffness = float(
            abs(responses.to_state - np.eye(responses.to_state.shape[1])).sum(axis=(1, 2)).max()
        )
        self._reviewed_at = t
        if stiffness <= 1.02 * self._stiffness:
            return None
        self._stiffness = stiffness
        return self._problem_with(responses)

    def _problem_with(self, responses: Response) -> str | None:
        scheme, every = self.engine.scheme, self._every
        plain = list(frozen_spectra(scheme, responses, 1))
        fastest = max(float(abs(modes.macro).max()) for modes in plain)
        allowed = max(0, *(modes.rates.real.max() + modes.uncertainty for modes in plain))

        def is_stable(steps: int) -> bool:
            spectra = frozen_spectra(scheme, responses, steps)
            return all(each.rates.real.max() <= 1.1 * allowed + 1e-4 * fastest for each in spectra)

        accurate = max(1, int(_ACCURATE / (fastest * self.dt + 1e-300)))
        if is_stable(every):
            if every > accurate:
                warn(
                    f"exchange_every = {every} is stable but distorts the shortest macro waves; up "
                    f"to {accurate} keeps them within a few per cent"
                )
            return None
        safe, unsafe = 1, every
        while unsafe - safe > max(1, safe // 50):
            middle = min(max(round((safe * unsafe) ** 0.5), safe + 1), unsafe - 1)
            safe, unsafe = (middle, unsafe) if is_stable(middle) else (safe, middle)
        return (
            f"found {every}, with which macro modes grow that should not. Up to {safe} is stable, "
            f"and up to {min(safe, accurate)} is safe for the shortest waves too"
        )
