"""The Jacobian of the coupled step."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from ..coupler import Coupler
from ..engine.samples import detached, take_sample
from ..protocol.lifting import Initial
from ..support.limits import require_memory
from .balance import balanced
from .linear_map import LinearMap
from .response import measure_response


class Linearisation:
    """The derivative of `Coupler.step`, acting on flattened states.

    It takes four sweeps over all teeth for each point and datum of one tooth. `error` is its
    measured error, relative to the size of the fields.
    """

    def __init__(self, coupler: Coupler, about: Initial, t: float, purpose: str) -> None:
        # Copies, so that a later change to dt or to a parameter leaves this result as it is.
        self.coupler, state = coupler._with(), coupler.lift(about)
        self.coupler.simulator = simulator = detached(coupler.simulator)
        coupler._stepper.engine.require_writable(purpose)
        stepper, scheme = coupler._stepper_at(state, t), coupler._scheme
        cells = np.arange(len(scheme.teeth))
        sample = take_sample(stepper.engine, stepper.data_for_step(t), t, cells)
        self._sample = replace(sample, simulator=simulator)
        measured, self.sweeps = measure_response(self._sample, scheme.members, purpose)
        self._response, self._units = balanced(scheme, measured)
        self.error = self._response.error
        self._linear = LinearMap(scheme, self._response)
        self._live = np.tile(self._linear.live, len(cells))

    def matrix(self) -> sparse.csr_array:
        """For an implicit code it is full, since every tooth then feels every other."""
        if self._response.to_new is None:
            to_user, from_user = self._conversions()
            return sparse.csr_array(to_user @ self._linear.blend(1, 0).assembled() @ from_user)
        size = self._linear.cells * self._linear.size
        require_memory(32 * size**2, "count", "Use operator() instead")
        return sparse.csr_array(self.operator() @ np.eye(size))

    def operator(self) -> LinearOperator:
        """Its products go tooth by tooth, and it forms no matrix."""
        return self._unbalanced(self._linear.step())

    def _unbalanced(self, operator: LinearOperator) -> LinearOperator:
        """In the user's units."""
        to_user, from_user = map(aslinearoperator, self._conversions())
        return to_user @ operator @ from_user

    def _conversions(self) -> tuple[sparse.dia_array, sparse.dia_array]:
        units = np.tile(self._units, self._linear.cells)
        return sparse.diags_array(units), sparse.diags_array(1 / units)


def linearise(coupler: Coupler, about: Initial = None, t: float = 0.0) -> Linearisation:
    """`about` is anything that `Coupler.lift` takes; the default is zero."""
    return Linearisation(coupler, about, t, "Linearisation")
