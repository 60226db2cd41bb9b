"""A simulator on coupled teeth."""

import copy
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from .coupling.scheme import Scheme
from .engine.engine import Engine, tooth_set
from .engine.ranks import Ranks
from .errors import InputError, bad_value
from .geometry.functionals import Functional
from .geometry.teeth import Teeth
from .geometry.walls import WALL_NAMES, Wall
from .protocol.layout import Layout
from .protocol.lifting import Initial, lift
from .protocol.simulator import ToothSimulator
from .protocol.spelling import warn_of_misspellings
from .support.limits import require_memory
from .support.provenance.record import Seen, note_tallies, watching
from .support.reals import real
from .support.validation import Array, positive, whole

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from .coupling.matrices import CouplingMatrices
    from .engine.steppers import Stepper


class Coupler:
    """Gives each tooth the data that its simulator needs, by interpolation across the gaps.

    `order` is even, or "spectral". `source` is what the teeth report: "centre", "average" (over
    `core` points, or all but the edge points), "edge", or a functional. With `exchange_every`,
    runs take that many micro steps between exchanges.

    A state is an array [tooth, field, *points], with the teeth in row order.

    A change to `dt`, `exchange_every` or `simulator`, or to the simulator's attributes, holds
    from the next step on.
    """

    _tied_to_dt: tuple[str, ...] = ()  # keys of a case that were worked out from dt
    _running: "tuple[Stepper, list[object]]"  # with the stamp that it was opened for
    _matrices_of: "tuple[Scheme, CouplingMatrices]"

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
        self.simulator, self.dt, self.exchange_every = simulator, dt, exchange_every
        simulator._settle()
        assigned = {k: v for k, v in vars(simulator).items() if k not in simulator._keywords}
        warn_of_misspellings(type(simulator).__name__, assigned)
        self._plan(teeth, order, source, core)

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "simulator" and not isinstance(value, ToothSimulator):
            raise bad_value("simulator", value, "an instance of a ToothSimulator subclass")
        if name in ("order", "source", "core"):
            raise InputError(f"{name}: it is fixed; make a new Coupler to change it", name)
        if name == "dt":
            value = positive("dt", value)
            if self._tied_to_dt and value != self.dt:
                raise InputError(
                    f"dt: the case has worked out {', '.join(self._tied_to_dt)} from it. Load the "
                    f'case again, as load_case(path, {{"dt": {value!r}}})',
                    "dt",
                )
        if name == "exchange_every":
            value = whole("exchange_every", value)
            if "_planned" in vars(self):
                _require_exchanges(self._scheme.layout, value)
        super().__setattr__(name, value)

    def __getstate__(self) -> dict[str, Any]:
        """A copy or a pickle starts instances of its own."""
        return {k: v for k, v in vars(self).items() if k not in ("_running", "_matrices_of")}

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
        self._accept_tallies()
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
        if "_running" in vars(self):
            vars(self).pop("_running")[0].engine.close()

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
        from .engine.steppers import ImplicitStepper, Stepper

        scheme = self._scheme
        engine = _WatchedEngine(
            self.simulator, scheme, self.dt, self.exchange_every, threads, ranks, log
        )
        return ImplicitStepper(engine) if engine.layout.uses_new_data else Stepper(engine)

    def _with(self, scheme: Scheme | None = None, dt: float | None = None) -> Self:
        other = copy.copy(self)
        vars(other).update(_planned=scheme or self._scheme, dt=dt or self.dt)
        other._declared = self._declared
        return other

    def _declarations(self) -> list[object]:
        simulator = self.simulator
        given = (simulator.boundary, simulator.timing, simulator.fields, simulator.period)
        return [tuple(each) if isinstance(each, list) else each for each in given]

    def _plan(
        self, teeth: Teeth, order: int | str, source: str | Functional, core: int | None
    ) -> None:
        layout = Layout(self.simulator, teeth.points)
        scheme = Scheme(teeth, layout, order, source, core, self.simulator.period)
        _require_exchanges(layout, self.exchange_every)
        self._planned, self._declared = scheme, self._declarations()

    @property
    def _scheme(self) -> Scheme:
        """For the simulator's declarations as they stand."""
        self.simulator._settle()
        if self._declarations() != self._declared:
            self._plan(self._planned.teeth, *self._planned.choices[:3])
        return self._planned

    def _stamp(self) -> list[object]:
        """All that running instances depend on. A forked process may not share them."""
        scheme, simulator = self._scheme, self.simulator
        walls = repr([wall._settings() for wall in named_walls(scheme.teeth).values()])
        own = [os.getpid(), scheme, self.dt, self.exchange_every]
        return [*own, id(simulator), walls, simulator._held()]

    def _accept_tallies(self) -> None:
        """What the code has just written on its own simulator is no reason to start it again."""
        stepper, (*stamp, held) = self._running
        if held is not None and self.simulator._own_classes() and not self.simulator.isolated:
            self._running = stepper, [*stamp, self.simulator._held()]

    @property
    def _stepper(self) -> "Stepper":
        if "_running" not in vars(self) or self._running[1] != self._stamp():
            self.close()
            self._running = self._open(), self._stamp()
        return self._running[0]

    @property
    def _matrices(self) -> "CouplingMatrices":
        from .coupling.matrices import CouplingMatrices

        scheme = self._scheme
        if "_matrices_of" not in vars(self) or self._matrices_of[0] is not scheme:
            self._matrices_of = scheme, CouplingMatrices(scheme)
        return self._matrices_of[1]

    def _stepper_at(self, state: Array, t: float) -> "Stepper":
        stepper = self._stepper
        stepper.engine.require_writable("The coupled map")
        stepper.engine.state[...] = self._checked(state)
        stepper.restart(t)
        self._accept_tallies()
        return stepper

    def _checked(self, state: Array) -> Array:
        shape = self.shape
        flat = (math.prod(shape),)
        single = (shape[0], *shape[2:]) if shape[1] == 1 else flat
        if np.shape(state) not in (shape, single, flat):
            raise bad_value("state", np.shape(state), f"an array of shape {shape}")
        return real("state", state).reshape(shape)


class _WatchedEngine(Engine):
    """Used as a context, as by a run, it notes which variables the steps themselves change."""

    def __enter__(self) -> Self:
        self._before = self._look()
        return self

    def __exit__(self, *error: object) -> None:
        super().__exit__(*error)
        note_tallies(self._before, self._look())

    def _look(self) -> Seen:
        with watching() as seen:
            if not self.simulator.isolated:  # a worker changes only its own copies
                ToothSimulator.provenance(self.simulator)
            for wall in named_walls(self.scheme.teeth).values():
                wall._record()
        return seen


def named_walls(teeth: Teeth) -> dict[str, Wall]:
    walls: dict[str, Wall] = {}
    for names, axis in zip(WALL_NAMES, teeth.axes, strict=False):
        for name, given in zip(names, axis.walls or (), strict=False):
            if isinstance(given, Mapping):
                walls |= {f"{name} wall of {field}": wall for field, wall in given.items()}
            else:
                walls[f"{name} wall"] = given
    return walls


def _require_exchanges(layout: Layout, exchange_every: int) -> None:
    if layout.uses_new_data and exchange_every > 1:
        raise InputError(
            f"exchange_every: a code with {layout.timing} timing must exchange at every "
            "step. Use exchange_every = 1 and a larger dt",
            "exchange_every",
        )
