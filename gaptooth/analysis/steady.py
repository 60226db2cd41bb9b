"""Steady states, stable or not."""

from dataclasses import dataclass

import numpy as np

from ..coupler import Coupler, tidily
from ..errors import warn
from ..protocol.lifting import Initial
from ..support.arithmetic import in_plain_words
from ..support.validation import Array, positive, whole
from .newton import Newton
from .spectrum import Spectrum


@dataclass(frozen=True)
class SteadyState:
    """What `steady_state` found.

    Attributes:
        state: The steady state, `[tooth, field, *points]`.
        macro: Its macro values, `[tooth, field]`.
        residual: The largest rate of change that is left.
        iterations: How many of Newton's iterations it took.
        spectrum: The growth rates about it.
    """

    state: Array
    macro: Array
    residual: float
    iterations: int
    spectrum: Spectrum

    @property
    def stable(self) -> bool:
        """Whether no mode grows."""
        return self.spectrum.unstable == 0


@in_plain_words("Newton's method")
def steady_state(
    coupler: Coupler, guess: Initial = None, *, tolerance: float = 1e-9, most_iterations: int = 40
) -> SteadyState:
    """Find a state that does not change, by Newton-Krylov iteration.

    Args:
        coupler: The simulator on its teeth.
        guess: Where the search starts, as anything that `Coupler.lift` takes. The default is zero.
        tolerance: The iteration goes on until the state is right to this, or as far as the code's
            rounding allows.
        most_iterations: When to give up.

    Returns:
        The state, with its stability.

    Raises:
        RunError: The iteration does not get there.
    """
    newton = Newton(lambda _: coupler, positive("tolerance", tolerance), nudge=0)
    point = np.append(coupler.lift(guess), 0)
    fixed = np.zeros(len(point))
    fixed[-1] = 1
    most_iterations = whole("most_iterations", most_iterations)
    with tidily(coupler):
        point = newton.solve(point, fixed, most_iterations)
        newton.require_sharp()
        residual = float(abs(newton.residual(point)).max() / coupler.dt)
        rates = Spectrum(newton.linearisation, None, "auto")
    state = point[:-1].reshape(coupler.shape)
    found = SteadyState(state, coupler.macro(state), residual, newton.iterations, rates)
    slowest = abs(found.spectrum.rates).min()
    if slowest <= found.spectrum.uncertainty:
        warn(
            "a mode neither grows nor decays, so this steady state is one of a family; a run "
            "from the same start may settle on another"
        )
    elif (blur := found.spectrum.uncertainty / slowest) > max(tolerance, 1e-4):
        warn(f"a mode is so slow that rounding leaves this state uncertain by up to {blur:.1g}")
    return found
