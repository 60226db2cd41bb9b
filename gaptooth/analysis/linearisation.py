"""The Jacobian of the coupled step."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from ..coupler import Coupler
from ..engine.samples import take_sample
from ..lifting import Initial
from ..limits import require_memory
from .linear_map import LinearMap
from .modes import step_operator
from .response import measure_response


class Linearisation:
    """The derivative of `Coupler.step`, acting on flattened states.

    It takes four sweeps over all teeth for each point and datum of one tooth. `error` is its
    measured error, relative to the size of the fields.
    """

    def __init__(self, coupler: Coupler, about: Initial, t: float, purpose: str) -> None:
        self.coupler, state = coupler, coupler.lift(about)
        coupler._stepper.engine.require_writable(purpose)
        stepper, scheme = coupler._stepper_at(state, t), coupler._scheme
        cells = np.arange(len(scheme.teeth))
        self._sample = take_sample(stepper.engine, stepper.data_for_step(t), t, cells)
        self._response, self.sweeps = measure_response(self._sample, scheme.members, purpose)
        self.error = self._response.error
        self._linear = LinearMap(scheme, self._response)
        self._live = np.tile(self._linear.live, len(cells))

    def matrix(self) -> sparse.csr_array:
        """For an implicit code it is full, since every tooth then feels every other."""
        explicit, _ = self._linear.pencil
        if self._response.to_new is None:
            return explicit
        require_memory(32 * explicit.shape[0] ** 2, "count", "Use operator() instead")
        return sparse.csr_array(self.operator() @ np.eye(explicit.shape[0]))

    def operator(self) -> LinearOperator:
        return step_operator(self._linear)


def linearise(coupler: Coupler, about: Initial = None, t: float = 0.0) -> Linearisation:
    """`about` is anything that `Coupler.lift` takes; the default is zero."""
    return Linearisation(coupler, about, t, "Linearisation")
