"""A simulator on coupled teeth."""

import copy
import math
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np

from .coupling.layout import Layout
from .coupling.scheme import Scheme
from .engine.engine import Engine, tooth_set
from .engine.ranks import Ranks
from .errors import InputError, bad_value
from .functionals import Functional
from .lifting import Initial, lift
from .limits import require_memory
from .simulator import ToothSimulator
from .teeth import Teeth
from .validation import Array, positive, whole

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from .coupling.matrices import CouplingMatrices
    from .drivers.steppers import Stepper


class Coupler:
    """Gives each tooth the data that its simulator needs, by interpolation across the gaps.

    `order` is even, or "spectral". `source` is what the teeth report: "centre", "average" (over
    `core` points, or all but the edge points), "edge", or a functional. With `exchange_every`,
    runs take that many micro steps between exchanges.

    A state is an array [tooth, field, *points], with the teeth in row order.
    """

    def __init__(
        self,
        simulator: ToothSimulator,
        teeth: Teeth,
        dt: float,
        order: int | str = 4,
        *,
        source: str | Functional = "centre",
        core: int | None = None,
        exchange_every: int = 1,
    ) -> None:
        if not isinstance(simulator, ToothSimulator):
            raise bad_value("simulator", simulator, "an instance of a ToothSimulator subclass")
        self.simulator, self.dt = simulator, positive("dt", dt)
        self.exchange_every = whole("exchange_every", exchange_every)
        layout = Layout(simulator, teeth.points)
        self._scheme = Scheme(teeth, layout, order, source, core, simulator.period)
        if layout.uses_new_data and self.exchange_every > 1:
            raise InputError(
                f"exchange_every: a code with {layout.timing} timing must exchange at every "
                "step. Use exchange_every = 1 and a larger dt",
                "exchange_every",
            )

    @property
    def teeth(self) -> Teeth:
        return self._scheme.teeth

    @property
    def fields(self) -> list[str]:
        return self._scheme.layout.names

    @property
    def shape(self) -> tuple[int, ...]:
        return (self._scheme.count, *self._scheme.layout.state_shape)

    def lift(self, initial: Initial) -> Array:
        """A state, from a number, an expression, a function of position or a state; or from a
        dict with one of the first three for each field."""
        require_memory(16 * math.prod(self.shape), "count")
        state = np.empty(self.shape)
        everything = tooth_set(self._scheme, self.dt, np.arange(len(state)))
        lift(initial, everything, len(state), state)
        return state

    def step(self, state: Array, t: float = 0.0) -> Array:
        """The state one coupled micro step later. The argument is left as it is."""
        stepper = self._stepper_at(state, t)
        stepper.advance(t, 0, 1)
        return np.array(stepper.engine.state, order="C").reshape(np.shape(state))

    def macro(self, state: Array) -> Array:
        """The macro values, [tooth, field]."""
        return self._scheme.macro(self._checked(state))

    def reports(self, state: Array) -> Array:
        """What each tooth reports, [tooth, report]."""
        flat = self._checked(state).reshape(self.shape[0], -1)
        return np.asarray(flat @ self._matrices.report.T)

    def data(self, state: Array, t: float = 0.0) -> Array:
        """What each tooth is given, [tooth, datum], in the order of gaptooth.h."""
        return self._stepper_at(state, t).engine.arrays.get_data()

    def matrix(self) -> "csr_array":
        """C in data.ravel() = C @ reports.ravel(), apart from the walls' own data."""
        return self._matrices.coupling()

    def close(self) -> None:
        """End the instances of the code that `step` has started."""
        if "_stepper" in vars(self):
            vars(self).pop("_stepper").engine.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        name, order = type(self.simulator).__name__, self._scheme.orders[0]
        return f"<Coupler: {name} on {self.teeth!r}, order {order}, dt = {self.dt:.4g}>"

    def _open(
        self, threads: int | None = 1, ranks: Ranks | None = None, log: Path | None = None
    ) -> "Stepper":
        """Fresh instances of the code."""
        from .drivers.steppers import ImplicitStepper, Stepper

        engine = Engine(
            self.simulator, self._scheme, self.dt, self.exchange_every, threads, ranks, log
        )
        return ImplicitStepper(engine) if engine.layout.uses_new_data else Stepper(engine)

    def _with(self, scheme: Scheme | None = None, dt: float | None = None) -> Self:
        other = copy.copy(self)
        vars(other).pop("_stepper", None)
        vars(other).pop("_matrices", None)
        other._scheme, other.dt = scheme or self._scheme, dt or self.dt
        return other

    @cached_property
    def _stepper(self) -> "Stepper":
        return self._open()

    @cached_property
    def _matrices(self) -> "CouplingMatrices":
        from .coupling.matrices import CouplingMatrices

        return CouplingMatrices(self._scheme)

    def _stepper_at(self, state: Array, t: float) -> "Stepper":
        stepper = self._stepper
        stepper.engine.require_writable("The coupled map")
        stepper.engine.state[...] = self._checked(state)
        stepper.restart(t)
        return stepper

    def _checked(self, state: Array) -> Array:
        flat = (np.prod(self.shape),)
        single = (self.shape[0], *self.shape[2:]) if self.shape[1] == 1 else flat
        if np.shape(state) not in (self.shape, single, flat):
            raise bad_value("state", np.shape(state), f"an array of shape {self.shape}")
        return np.reshape(state, self.shape)
