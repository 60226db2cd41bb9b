"""The Jacobian of the coupled step."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from ..coupler import Coupler, tidily
from ..engine.samples import detached, take_sample
from ..protocol.lifting import Initial
from ..support.limits import require_memory
from .balance import balanced
from .linear_map import LinearMap
from .response import measure_response


class LinearisedStep:
    """The coupled step about a state, in units in which the fields act on each other equally.

    `purpose` says in an error what needs it.
    """

    def __init__(self, coupler: Coupler, about: Initial, t: float, purpose: str) -> None:
        # Copies, so that a later change to dt or to a parameter leaves this as it is.
        self.coupler, self.scheme = coupler.variant(), coupler.scheme
        self.coupler.simulator = detached(coupler.simulator)
        with tidily(coupler):
            stepper = coupler.stepper_at(coupler.lift(about), t, purpose)
            cells = np.arange(len(self.scheme.teeth))
            sample = take_sample(stepper.engine, stepper.data_for_step(t), t, cells)
        self.sample = replace(sample, simulator=self.coupler.simulator)
        measured, self.sweeps = measure_response(self.sample, self.scheme.members, purpose)
        self.response, self.units = balanced(self.scheme, measured)
        self.map = LinearMap(self.scheme, self.response)

    @cached_property
    def cycle(self) -> LinearMap:
        """The map from one exchange to the next."""
        every = self.coupler.exchange_every
        return LinearMap(self.scheme, self.response, every) if every > 1 else self.map

    def matrix(self) -> sparse.csr_array:
        if self.response.to_new is None:
            to_user, from_user = self._conversions()
            return sparse.csr_array(to_user @ self.map.blend(1, 0).assembled() @ from_user)
        size = self.map.cells * self.map.size
        require_memory(32 * size**2, "count", "Use operator() instead")
        return sparse.csr_array(self.in_users_units(self.map.step()) @ np.eye(size))

    def in_users_units(self, operator: LinearOperator) -> LinearOperator:
        to_user, from_user = map(aslinearoperator, self._conversions())
        return to_user @ operator @ from_user

    def _conversions(self) -> tuple[sparse.dia_array, sparse.dia_array]:
        units = np.tile(self.units, self.map.cells)
        return sparse.diags_array(units), sparse.diags_array(1 / units)


class Linearisation:
    """The derivative of `Coupler.step`, acting on flattened states. `linearise` makes one.

    It takes four sweeps over all teeth for each point and datum of one tooth.

    Args:
        coupler: The simulator on its teeth.
        about: The state at which the derivative is taken.
        t: The time of that state.
        purpose: What an error message says that the derivative was needed for.

    Attributes:
        sweeps: How many sweeps it took.
        error: Its measured error, relative to the size of the fields.
    """

    def __init__(self, coupler: Coupler, about: Initial, t: float, purpose: str) -> None:
        self._step = step = LinearisedStep(coupler, about, t, purpose)
        self.coupler, self.sweeps, self.error = step.coupler, step.sweeps, step.response.error

    def matrix(self) -> sparse.csr_array:
        """Form the derivative as a matrix.

        Returns:
            The matrix. For an implicit code it is full, since every tooth then feels every other.
        """
        return self._step.matrix()

    def operator(self) -> LinearOperator:
        """Give the derivative without forming a matrix.

        Returns:
            An operator whose products go tooth by tooth.
        """
        return self._step.in_users_units(self._step.map.step())


def linearise(coupler: Coupler, about: Initial = None, t: float = 0.0) -> Linearisation:
    """Measure the derivative of the coupled step.

    Args:
        coupler: The simulator on its teeth.
        about: The state to disturb, as anything that `Coupler.lift` takes. The default is zero.
        t: The time of that state.

    Returns:
        The derivative, which gives a matrix or an operator.

    Raises:
        InputError: The code's step cannot be linearised.
    """
    return Linearisation(coupler, about, t, "Linearisation")
