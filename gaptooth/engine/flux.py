"""Teeth on the faces of a macro grid, and the macro steps that they drive."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..coupling.flux import FluxScheme
from ..errors import ToothFault
from ..protocol.simulator import ToothSimulator
from ..support.validation import Array
from .bank import NOT_FINITE, Bank
from .box_meter import BoxMeter
from .meters import Counter, Meter, Nature, Reporter
from .ranks import Ranks

_METERS: dict[str | None, type[Meter]] = {
    "flux": Reporter,
    "reservoirs": Counter,
    "periodic": BoxMeter,
}


def meter_for(bank: Bank, nature: Nature) -> Meter:
    return _METERS[bank.layout.fields[0].boundaries[0].sides[0].kind](bank, nature)


class FluxEngine(Bank):
    """This rank's teeth. With several ranks, all must make the same calls."""

    def __init__(
        self,
        simulator: ToothSimulator,
        scheme: FluxScheme,
        dt: float,
        seed: int,
        threads: int | None,
        ranks: Ranks,
        log: Path | None,
    ) -> None:
        self.scheme, faces = scheme, ranks.rows(len(scheme.faces))
        self.held = slice(faces.start * scheme.members, faces.stop * scheme.members)
        teeth = scheme.tooth_set(dt, np.arange(self.held.start, self.held.stop), seed)
        super().__init__(simulator, teeth, None, threads, log, ranks)

    def own(self, on_faces: Array) -> Array:
        """From [face, replica, field] to this rank's [tooth, field]."""
        return on_faces.reshape(self.scheme.count, -1)[self.held]

    def gathered(self, mine: Array) -> Array:
        """The other way."""
        whole = np.concatenate(self.ranks.gather(mine))
        return whole.reshape(len(self.scheme.faces), self.scheme.members, -1)


class Pace(NamedTuple):
    """What has to be measured of a code before it can be run."""

    nature: Nature
    steps: int  # micro steps in a macro step
    settling_steps: int  # that a lifted tooth needs before its readings count


class FluxStepper:
    """Each macro step runs the teeth for some micro steps, at the value and the gradient that
    the last step's rates predict for its middle. So it is of second order, with one reading.

    The grid is so small that every rank steps all of it. `shown` has the cells' `averages`, and
    after them the amounts that have crossed each face.
    """

    def __init__(self, engine: FluxEngine, pace: Pace, averages: Array) -> None:
        self.engine, self._meter = engine, meter_for(engine, pace.nature)
        self._steps, self._settling_steps = pace.steps, pace.settling_steps
        scheme, per_tooth = engine.scheme, engine.state.shape[:2]
        self.dt = scheme.clock * pace.steps * engine.teeth.dt
        self.shown = np.zeros((len(averages) + len(scheme.faces), scheme.members, per_tooth[1]))
        self.averages, self._crossed = np.split(self.shown, [len(averages)])
        self.averages[...] = averages[:, None]
        # Each tooth keeps these for the cell on its right, and the sums of its own readings.
        self._kept = {name: np.zeros(per_tooth) for name in ("averages", "rates", "crossed")}
        self.sums = {name: np.zeros(per_tooth) for name in ("speeds", "squared_speeds")}
        self.history = self._meter.history | self._kept | self.sums
        self._keep(0 * self.averages)
        self._meter.lift(*map(engine.own, scheme.needs(self.averages, 0.0)))

    def warm_up(self) -> None:
        """Let the lifted teeth settle, and find the first rates."""
        for _ in range(4):
            self._read(self.averages, 0.0, 0.0, max(self._settling_steps // 4, 1))
        self._keep(self._read(self.averages, 0.0, 0.0, self._steps)[0])

    def recall(self) -> Array:
        """Take up the averages from the history, as after a checkpoint; and return the rates."""
        kept = self.engine.gathered(np.hstack(list(self._kept.values())))
        averages, rates, self._crossed[...] = np.split(kept, 3, axis=2)
        self.averages[...] = averages[: len(self.averages)]
        return np.asarray(rates[: len(self.averages)])

    def advance(self, origin: float, first: int, count: int) -> None:
        rates, span = self.recall(), self._steps * self.engine.teeth.dt
        for step in range(first, first + count):
            middle = origin + (step + 0.5) * self.dt
            try:
                predicted = self.averages + self.dt / 2 * rates
                rates, flux, speed = self._read(predicted, middle, middle - span / 2, self._steps)
            except ToothFault as fault:
                located = ToothFault(fault.cause, fault.tooth, step + 1, middle, fault.output)
                raise located from fault.__cause__
            self.averages += self.dt * rates
            self._crossed += self.dt * flux
            self.sums["speeds"] += speed
            self.sums["squared_speeds"] += np.square(speed)
        self._keep(rates)

    def _read(
        self, averages: Array, t: float, start: float, steps: int
    ) -> tuple[Array, Array, Array | float]:
        """The cells' rates, the faces' fluxes, and the drift that this rank's teeth left out."""
        engine = self.engine
        with engine.ranks.together(), np.errstate(all="ignore"):
            values, gradients = map(engine.own, engine.scheme.needs(averages, t))
            reading = self._meter.measure(values, gradients, start, steps)
        both = engine.gathered(np.hstack([reading.flux, reading.source]))
        if not np.isfinite(both).all():
            lost = ~np.isfinite(both).reshape(engine.scheme.count, -1).all(axis=1)
            raise ToothFault(NOT_FINITE, int(lost.argmax()), None, t)
        flux, source = np.split(both, 2, axis=2)
        return engine.scheme.rates(flux, source), flux, reading.speed

    def _keep(self, rates: Array) -> None:
        arrays = (self.averages, rates, self._crossed)
        for kept, whole in zip(self._kept.values(), arrays, strict=True):
            spare = [(0, len(self._crossed) - len(whole)), (0, 0), (0, 0)]
            kept[...] = self.engine.own(np.pad(whole, spare))
