"""A simulator on coupled teeth."""

import copy
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from .coupling.flux import FluxScheme
from .coupling.scheme import Scheme
from .engine.engine import Engine, tooth_set
from .engine.ranks import Ranks
from .engine.steppers import Stepper, stepper_for
from .errors import InputError, bad_value
from .geometry.functionals import Functional
from .geometry.teeth import Teeth, named_walls
from .protocol.layout import Layout
from .protocol.lifting import Initial, lift
from .protocol.simulator import ToothSimulator, own_classes
from .protocol.spelling import warn_of_misspellings
from .support.limits import require_memory
from .support.reals import real
from .support.validation import Array, one_of, positive, whole

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from .coupling.matrices import CouplingMatrices


class Coupler:
    """Gives each tooth the data that its simulator needs, by interpolation across the gaps.

    A state is an array `[tooth, field, *points]`, with the teeth in row order. There and in
    `fields`, a complex field psi is the two real ones psi_re and psi_im.

    A change to `dt`, `exchange_every` or `simulator`, or to the simulator's attributes, holds from
    the next step on. A `with` block closes the coupler at its end.

    Args:
        simulator: The micro-code.
        teeth: Where it runs.
        dt: The time by which one micro step advances.
        order: The order of the interpolation, which is even or "spectral".
        source: What the teeth report: "centre", "average", "edge", or a functional.
        core: The number of points in an average. By default it takes all but the edge points.
        exchange_every: The number of micro steps that a run takes between exchanges.
        form: With "flux" in place of "edges", the teeth report fluxes between cells, which suits
            random codes and conserves mass. Such a coupler can be run and checked, and has an
            effective model, but has no states or matrices.
        clock: In the flux form, macro time runs this many times as fast as the teeth's own.
        macro_step: In the flux form, the rough length of a macro step. By default gaptooth measures
            a safe one.

    Attributes:
        tied_to_dt: The keys of a case that were worked out from dt, which therefore cannot change.

    Raises:
        InputError: The choices do not suit each other, the teeth or the simulator.
    """

    tied_to_dt: tuple[str, ...] = ()
    _planned: Scheme | FluxScheme
    _pacing: tuple[float, float | None] | None = None  # the flux form's clock and macro step
    _running: tuple[Stepper, list[object]]  # with the stamp that it was opened for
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
        form: str = "edges",
        clock: float = 1,
        macro_step: float | None = None,
    ) -> None:
        if one_of("form", form, ["edges", "flux"]) == "flux":
            unused: dict[str, object] = {
                "source": source != "centre",
                "core": core,
                "exchange_every": exchange_every != 1,
            }
            self._pacing = (clock, macro_step)
        else:
            unused = {"clock": clock != 1, "macro_step": macro_step}
        for key in filter(unused.get, unused):
            raise InputError(f'{key}: it has no meaning with form = "{form}"', key)
        self.simulator, self.dt, self.exchange_every = simulator, dt, exchange_every
        simulator.settle_parameters()
        assigned = {k: v for k, v in vars(simulator).items() if k not in simulator.parameters}
        warn_of_misspellings(type(simulator).__name__, assigned)
        self._plan(teeth, order, source, core)

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "simulator" and not isinstance(value, ToothSimulator):
            raise bad_value("simulator", value, "an instance of a ToothSimulator subclass")
        if name in ("order", "source", "core", "form", "clock", "macro_step"):
            raise InputError(f"{name}: it is fixed; make a new Coupler to change it", name)
        if name == "dt":
            value = positive("dt", value)
            if self.tied_to_dt and value != self.dt:
                raise InputError(
                    f"dt: the case has worked out {', '.join(self.tied_to_dt)} from it. Load the "
                    f'case again, as load_case(path, {{"dt": {value!r}}})',
                    "dt",
                )
        if name == "exchange_every":
            value = whole("exchange_every", value)
            if "_planned" in vars(self):
                _require_exchanges(self.scheme.layout, value)
        super().__setattr__(name, value)

    def __getstate__(self) -> dict[str, Any]:
        """A copy or a pickle starts instances of its own."""
        return {k: v for k, v in vars(self).items() if k not in ("_running", "_matrices_of")}

    @property
    def teeth(self) -> Teeth:
        """The teeth that are coupled."""
        return self._current.teeth

    @property
    def layout(self) -> Layout:
        """Internal: the order of a tooth's state and data."""
        return self._current.layout

    @property
    def fields(self) -> list[str]:
        """The names of the real fields, in the order of a state."""
        return self.layout.names

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of a state."""
        return (self.scheme.count, *self.scheme.layout.state_shape)

    def lift(self, initial: Initial) -> Array:
        """Make a state from a description of the fields.

        Args:
            initial: A number, an expression, a function of position or a state; or a dict with one
                of the first three for each field.

        Returns:
            A new state.

        Raises:
            InputError: It does not fit the fields or the teeth.
        """
        require_memory(16 * math.prod(self.shape), "count")
        state = np.empty(self.shape)
        everything = tooth_set(self.scheme, self.dt, np.arange(len(state)))
        lift(initial, everything, len(state), state)
        return state

    def step(self, state: Array, t: float = 0.0) -> Array:
        """Take one coupled micro step.

        Args:
            state: The state to start from, which is left as it is.
            t: The time at the start of the step.

        Returns:
            The state one step later.

        Raises:
            InputError: The state has the wrong shape, or the code's state cannot be set.
            ToothFault: The code fails.
        """
        stepper = self.stepper_at(state, t)
        stepper.advance(t, 0, 1)
        self._accept_tallies()
        return np.array(stepper.engine.state, order="C").reshape(np.shape(state))

    def macro(self, state: Array) -> Array:
        """Take the macro values of a state.

        Args:
            state: The state of all the teeth.

        Returns:
            The macro values, `[tooth, field]`.
        """
        return self.scheme.macro(self._checked(state))

    def reports(self, state: Array) -> Array:
        """Find what each tooth reports.

        Args:
            state: The state of all the teeth.

        Returns:
            The reports, `[tooth, report]`.
        """
        flat = self._checked(state).reshape(self.shape[0], -1)
        return np.asarray(flat @ self._matrices.report.T)

    def data(self, state: Array, t: float = 0.0) -> Array:
        """Find what each tooth is given.

        Args:
            state: The state of all the teeth.
            t: The time, on which the walls may depend.

        Returns:
            The data, `[tooth, datum]`, in the order of gaptooth.h.
        """
        return self.stepper_at(state, t).engine.arrays.get_data()

    def matrix(self) -> "csr_array":
        """Write the coupling as a matrix.

        Returns:
            C in `data.ravel() = C @ reports.ravel()`, apart from the walls' own data.
        """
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
        name, order = type(self.simulator).__name__, self._current.orders[0]
        return f"<Coupler: {name} on {self.teeth!r}, order {order}, dt = {self.dt:.4g}>"

    def open_stepper(
        self,
        threads: int | None = 1,
        ranks: Ranks | None = None,
        log: Path | None = None,
        seed: int | None = None,
        steps: int = 0,
    ) -> Stepper:
        """Internal: fresh instances of the code, on at most `threads`, for this one of the `ranks`.
        What they print goes to the file `log`, and their random streams follow from `seed`.
        They may take as many as `steps`, if that is known.
        """
        every = self.exchange_every
        return stepper_for(
            Engine(self.simulator, self.scheme, self.dt, every, threads, ranks, log, seed, steps)
        )

    def variant(self, scheme: Scheme | None = None, dt: float | None = None) -> Self:
        """Internal: a copy, with instances of its own, on another `scheme` or at another `dt`."""
        other = copy.copy(self)
        scheme = scheme or self.scheme
        vars(other).update(_planned=scheme, _declared=self._declarations(), dt=dt or self.dt)
        return other

    def _declarations(self) -> list[object]:
        simulator = self.simulator
        given = (simulator.boundary, simulator.timing, simulator.fields, simulator.period)
        return [tuple(each) if isinstance(each, list) else each for each in given]

    def _plan(
        self, teeth: Teeth, order: int | str, source: str | Functional, core: int | None
    ) -> None:
        layout = Layout(self.simulator, teeth.points)
        if self._pacing:
            self._planned = FluxScheme(teeth, layout, order, *self._pacing)
        else:
            scheme = Scheme(teeth, layout, order, source, core, self.simulator.period)
            _require_exchanges(layout, self.exchange_every)
            self._planned = scheme
        self._declared, self._choices = self._declarations(), (teeth, order, source, core)

    @property
    def _current(self) -> Scheme | FluxScheme:
        """For the simulator's declarations as they stand."""
        self.simulator.settle_parameters()
        if self._declarations() != self._declared:
            if isinstance(planned := self._planned, Scheme):  # which a variant may have replaced
                self._choices = (planned.teeth, *planned.choices[:3])
            self._plan(*self._choices)
        return self._planned

    @property
    def scheme(self) -> Scheme:
        """Internal: the weights that couple the teeth by their edges."""
        if isinstance(scheme := self._current, FluxScheme):
            raise InputError(
                'form: with form = "flux" a case can be run and checked, and has a model, but this '
                "needs teeth that are coupled by their edges",
                "form",
            )
        return scheme

    @property
    def flux(self) -> FluxScheme | None:
        """Internal: what takes the place of `scheme` in the flux form."""
        return scheme if isinstance(scheme := self._current, FluxScheme) else None

    def stamp(self) -> list[object]:
        """Internal: all that running instances depend on. A forked process may not share them."""
        scheme, simulator = self._current, self.simulator
        walls = repr([wall.settings() for wall in named_walls(scheme.teeth).values()])
        own = [os.getpid(), scheme, self.dt, self.exchange_every]
        return [*own, id(simulator), walls, simulator.held_by_instances()]

    def _accept_tallies(self) -> None:
        """What the code has just written on its own simulator is no reason to start it again."""
        stepper, (*stamp, held) = self._running
        if held is not None and own_classes(self.simulator) and not self.simulator.isolated:
            self._running = stepper, [*stamp, self.simulator.held_by_instances()]

    @property
    def _stepper(self) -> Stepper:
        if "_running" not in vars(self) or self._running[1] != self.stamp():
            self.close()
            self._running = self.open_stepper(), self.stamp()
        return self._running[0]

    @property
    def _matrices(self) -> "CouplingMatrices":
        from .coupling.matrices import CouplingMatrices  # noqa: PLC0415  (SciPy)

        scheme = self.scheme
        if "_matrices_of" not in vars(self) or self._matrices_of[0] is not scheme:
            self._matrices_of = scheme, CouplingMatrices(scheme)
        return self._matrices_of[1]

    def stepper_at(self, state: Array, t: float, purpose: str = "The coupled map") -> Stepper:
        """Internal: the instances that `step` uses, put into `state` at the time `t`. `purpose`
        says in an error what needs them.
        """
        stepper = self._stepper
        stepper.engine.require_writable(purpose)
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
        return real("state", state, "A state holds the parts apart; make one with lift").reshape(
            shape
        )


@contextmanager
def tidily(coupler: Coupler) -> Iterator[None]:
    """Ends the instances of the code that are started meanwhile, unless some ran before."""
    was_running = "_running" in vars(coupler)
    try:
        yield
    finally:
        if not was_running:
            coupler.close()


def _require_exchanges(layout: Layout, exchange_every: int) -> None:
    if layout.uses_new_data and exchange_every > 1:
        raise InputError(
            f"exchange_every: a code with {layout.timing} timing must exchange at every "
            "step. Use exchange_every = 1 and a larger dt",
            "exchange_every",
        )
