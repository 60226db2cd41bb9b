"""A run in the flux form."""

import math
from pathlib import Path

import numpy as np

from ..checks.drift import drift_in_a_run
from ..checks.flux import before_flux_run
from ..checks.trial import Trial
from ..coupler import Coupler
from ..coupling.macro_field import Detail, Resolution, percent, place_of, spelt
from ..engine.bank import NOT_FINITE
from ..engine.flux import FluxEngine, FluxStepper, Pace
from ..engine.ranks import Ranks
from ..errors import InputError, ToothFault, advice, warn
from ..protocol.lifting import Initial
from ..storage.flux_schema import cells_stored, standard_error
from ..support.faults import amended
from ..support.validation import Array
from .driver import Driver
from .identity import fingerprint
from .macro_steps import MacroSteps
from .observers import Observer
from .settings import Settings
from .watch import LOOKS

_INACCURATE = 0.01


class FluxForm:
    """What is shown is the stepper's array of that name."""

    def __init__(
        self, coupler: Coupler, initial: Initial, settings: Settings, ranks: Ranks, log: Path
    ) -> None:
        assert coupler.flux is not None and settings.until is not None
        scheme, seed = coupler.flux.with_replicas(settings.replicas), settings.seed or 0
        self._coupler, self._until = coupler, settings.until
        self._averages = scheme.averages(initial)
        self.engine = FluxEngine(
            coupler.simulator, scheme, coupler.dt, seed, settings.threads, ranks, log
        )
        self.stored = cells_stored(self.engine.scheme, self.engine.state, ranks.rank == 0)

    def describe_start(self) -> dict[str, str]:
        cells = np.arange(len(self._averages))
        return {"initial state": fingerprint(self._averages, cells, Ranks())}

    def examine(self, probe: bool, saving: bool) -> str:
        engine = self.engine
        saving = saving and engine.kernel.saveable

        def examine() -> tuple[Pace, bool, str]:
            trial = Trial.of(self._coupler, self._averages, engine.teeth.seed or 0)
            found = before_flux_run(trial, engine.scheme.members, probe, saving, self._until)
            return trial.pace, *found

        self._pace, engine.will_save, unprobed = engine.ranks.on_root(examine)
        return unprobed

    def driver(self) -> Driver:
        with self.engine.ranks.together():
            self._stepper = FluxStepper(self.engine, self._pace, self._averages)
        self._driver = MacroSteps(self._stepper)
        return self._driver

    def watches(self, driver: Driver) -> tuple["FluxWatch", list[Observer]]:
        watch = FluxWatch(self._stepper, self._driver, self._until)
        return watch, [watch]

    def for_users(self, shown: Array) -> tuple[Array, Array]:
        return shown[: len(self._averages)].reshape(-1, shown.shape[2]), self.engine.state


class FluxWatch(Observer):
    """Notices when the cells no longer resolve the field, beyond what its noise accounts for."""

    def __init__(self, stepper: FluxStepper, driver: MacroSteps, until: float) -> None:
        self._stepper, self._driver, self._scheme = stepper, driver, stepper.engine.scheme
        self._is_random, self._is_outrun = stepper.nature.is_random, False
        self._resolution, self._worst = Resolution(self._scheme), Detail()
        self._unresolved: Detail | None = None
        self.pause_every = math.ceil(until / stepper.dt / LOOKS)

    def at_pause(self, t: float) -> None:
        self.at_snapshot(t, self._stepper.shown)

    def at_snapshot(self, t: float, state: Array) -> None:
        state, replicas = state[: self._scheme.cells.count], state.shape[1]
        self._is_outrun |= self._stepper.meter.is_outrun()
        if t and self._is_random and replicas < 2:
            return  # noise cannot be told from detail
        noise = np.sqrt((standard_error(state) ** 2).mean(axis=0)) if replicas > 1 else 0.0
        with np.errstate(all="ignore"):
            detail = self._resolution.detail(state.mean(axis=1), t, 1e-16, noise=3 * noise)
        self._worst = max(self._worst, detail, key=lambda each: each.size)
        if self._unresolved is None and detail.is_unresolved:
            self._unresolved = detail

    def at_end(self, following: float | None) -> None:
        engine = self._stepper.engine
        speeds, squares = map(engine.gathered, self._stepper.sums.values())
        drift = drift_in_a_run(self._scheme, speeds, squares, int(self._driver.numbers["steps"]))
        if drift and self._is_random and engine.ranks.rank == 0:
            warn(drift)
        if any(engine.ranks.gather(self._is_outrun)) and engine.ranks.rank == 0:
            warn(
                "the diffusivity has grown far beyond that of the initial field, and the boxes "
                "read it too low. Run in stages, each from the result of the one before"
            )
        if (error := self._driver.inaccuracy) > _INACCURATE and engine.ranks.rank == 0:
            warn(
                f"the field changed too fast for the shortest macro step, which erred by "
                f"{percent(error)} of its range. Give a macro_step far below {self._driver.dt:.3g}"
            )
        if self._unresolved and engine.ranks.rank == 0:
            size = f"{percent(self._worst.size)} of its range"
            warn(f"the cells do not resolve the macro field, by {size}. {self._explanation()}")

    def facts(self) -> dict[str, float]:
        return self._worst.facts(self._scheme, self._unresolved is not None)

    def blamed(self, fault: ToothFault) -> ToothFault:
        if fault.cause != NOT_FINITE and self._unresolved is None:
            return fault
        return amended(fault, cause=f"{fault.cause}. {self._explanation()}")

    def _explanation(self) -> str:
        shorter = f"give a macro_step below {self._stepper.dt:.3g}"
        if (first := self._unresolved) is None:
            return f"The field may have left the code's range, or have sped up: {shorter}"
        return advice(
            f"From t = {first.t:.4g}, {self._scheme.layout.names[first.field]} is too steep near "
            + spelt(place_of(self._scheme, first.cell)),
            f"Use more teeth: it needs roughly {self._worst.teeth_needed(self._scheme)} cells",
            f"If it rather zigzags from cell to cell, {shorter}",
        )


def require_flux_settings(coupler: Coupler, settings: Settings) -> None:
    if coupler.flux is None:
        if settings.replicas > 1:
            raise InputError('replicas: they need form = "flux" under [coupling]', "replicas")
    elif settings.steps is not None:
        raise InputError("steps: in the flux form, give the macro time `until` instead", "steps")
    elif settings.method != "direct":
        raise InputError("method: the flux form does not leap. Raise its `clock` instead", "method")
