"""How many modes grow, at one steady state of a branch after another.

Only the leading rates matter, and for all but small problems Arnoldi's method finds those far
sooner than a dense solve finds all. But a mode can escape it, so a dense solve checks it now and
then, where one is within reach.
"""

from contextlib import suppress

import numpy as np

from ..errors import RunError
from ..linear.linearisation import LinearisedStep
from ..linear.modes import choose_method, dense_modes
from .spectrum import Spectrum

_FEW_UNKNOWNS = 600  # for which a dense solve is as quick
_FIRST_COUNT = 20


class MissedModeError(Exception):
    """The leading rates that were found did not hold all the modes that grow."""


class Stability:
    """With `thorough`, it finds all the rates wherever `spectrum` would."""

    def __init__(self, thorough: bool) -> None:
        self._thorough, self._count = thorough, _FIRST_COUNT

    def spectrum(self, step: LinearisedStep) -> Spectrum:
        """It holds every mode that grows."""
        method = choose_method(step.cycle)
        if method == "arnoldi":
            return self._leading(step)
        if method == "dense" and not self._thorough and step.cycle.unknowns > _FEW_UNKNOWNS:
            with suppress(RunError):
                return self._leading(step)
        return Spectrum(step, None, method)

    def _leading(self, step: LinearisedStep) -> Spectrum:
        while (found := Spectrum(step, self._count, "arnoldi")).unstable == self._count:
            self._count *= 2
        return found


def confirm(step: LinearisedStep, found: Spectrum) -> None:
    """Raise MissedModeError unless a dense solve has as many growing modes as were `found`."""
    if found.method == "arnoldi" and choose_method(step.cycle) == "dense":
        rates = dense_modes(step.cycle).rates
        if np.sum(rates.real > found.neutral_rate) != found.unstable:
            raise MissedModeError
