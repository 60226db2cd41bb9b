"""The coupled teeth as a system of ordinary differential equations."""

import numpy as np
from scipy import sparse

from ..coupler import Coupler
from ..engine.samples import Sample, precision_of, take_sample
from ..errors import InputError, ToothFault
from ..linear.linearisation import LinearisedStep
from ..protocol.lifting import Initial
from ..support.reals import real
from ..support.validation import Array
from .clocks import warn_of_own_clock


class OdeSystem:
    """The function f(t, y) of the coupled teeth, which `ode_system` makes.

    The unknowns y are the state without the edge points, which the data decides.

    ```python
    solve_ivp(system, (0, 1), system.y0, method="BDF", jac_sparsity=system.sparsity)
    ```

    Args:
        coupler: The simulator on its teeth.
        initial: The fields at the start, as anything that `Coupler.lift` takes.

    Attributes:
        y0: The unknowns at the start.
        sparsity: Where the Jacobian may differ from zero.
    """

    def __init__(self, coupler: Coupler, initial: Initial) -> None:
        self._state = coupler.lift(initial)
        engine = coupler.stepper_at(self._state, 0.0).engine
        sample = take_sample(engine, engine.arrays.get_data(), 0.0)
        self._given = coupler.variant()
        self._coupler = coupler.variant(dt=_longest_euler_step(coupler, sample))
        # Off the initial state, so that no derivative happens to vanish.
        whole = Sample(coupler.simulator, engine.teeth, self._state, sample.data, 0.0)
        linear = LinearisedStep(coupler, whole.disturbed(0), 0.0, "Linearisation")
        warn_of_own_clock(engine, "An ODE solver")
        self._live = np.flatnonzero(np.tile(linear.map.live, linear.map.cells))
        self.y0 = self._state.ravel()[self._live]
        jacobian = linear.matrix()[self._live][:, self._live]
        pattern = abs(jacobian) + sparse.eye_array(len(self._live))
        self.sparsity = sparse.csr_array(pattern.astype(bool))

    def __call__(self, t: float, y: Array) -> Array:
        stepped = self._coupler.step(self._scatter(y), t)
        return np.asarray((stepped.ravel()[self._live] - y) / self._coupler.dt)

    def state(self, y: Array, t: float = 0.0) -> Array:
        """Rebuild a state from the unknowns.

        Args:
            y: The unknowns.
            t: Their time.

        Returns:
            The whole state, with its edge points.
        """
        state = self._given.step(self._scatter(y), t)
        state.flat[self._live] = y
        return state

    def _scatter(self, y: Array) -> Array:
        state = self._state.copy()
        state.flat[self._live] = real("y", y)
        return state


def ode_system(coupler: Coupler, initial: Initial) -> OdeSystem:
    """Write the coupled teeth as ordinary differential equations, for SciPy's solvers.

    Args:
        coupler: Its simulator must define `derivative`, or take one forward Euler step.
        initial: The fields at the start, as anything that `Coupler.lift` takes.

    Returns:
        The right-hand side, with its start and its sparsity.

    Raises:
        InputError: The simulator's step is of another kind.
    """
    return OdeSystem(coupler, initial)


def _longest_euler_step(coupler: Coupler, sample: Sample) -> float:
    """An Euler step of any length gives the derivative, and a long one loses the fewest digits."""
    state = sample.disturbed(0)

    def change(dt: float) -> tuple[Array, float]:
        with sample.with_dt(dt).bank() as bank:
            stepped = bank.step(state, sample.data, 0.0)
        return stepped - state, precision_of(stepped)

    layout = sample.teeth.layout
    inside = np.ones(layout.state_shape, bool)
    for face in layout.faces:
        edge = list(face.edge_points(layout.points[face.axis]))
        np.moveaxis(inside[face.field], face.axis, 0)[edge] = False
    given, precision = change(coupler.dt)
    for dt in () if layout.uses_new_data else (2**20 * coupler.dt, coupler.dt / 2):
        try:
            mismatch = change(dt)[0] * (coupler.dt / dt) - given
        except ToothFault:
            continue  # a code may guard its stability limit
        if abs(mismatch[:, inside]).max() <= 100 * precision * abs(state).max():
            return max(dt, coupler.dt)
    raise InputError(
        "the simulator gives no time derivative: its step is not one forward Euler step of dt. "
        'Define `derivative`, or leap with method = "projective"'
    )
