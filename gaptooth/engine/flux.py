"""Teeth on the faces of a macro grid, and the macro steps that they drive."""

import math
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
from .partition import Partition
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
        self.scheme, self.partition = scheme, Partition(ranks, [len(scheme.faces)], scheme.members)
        teeth = scheme.tooth_set(dt, self.partition.held, seed)
        super().__init__(simulator, teeth, None, threads, log, ranks)

    def own(self, on_faces: Array) -> Array:
        """From [face, replica, field] to this rank's [tooth, field]."""
        return on_faces.reshape(self.scheme.count, -1)[self.partition.held]

    def gathered(self, mine: Array) -> Array:
        """The other way."""
        whole = self.partition.joined(mine)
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
    after them the amounts that have crossed each face; `slopes` has the last step's rates of both.
    """

    def __init__(self, engine: FluxEngine, pace: Pace, averages: Array) -> None:
        self.engine, self.nature, self.meter = engine, pace.nature, meter_for(engine, pace.nature)
        self._steps, self._settling_steps = pace.steps, pace.settling_steps
        scheme, per_tooth, cells = engine.scheme, engine.state.shape[:2], len(averages)
        self.dt = scheme.clock * pace.steps * engine.teeth.dt
        self.shown, self.slopes = np.zeros(
            (2, cells + len(scheme.faces), scheme.members, per_tooth[1])
        )
        self.averages = self.shown[:cells]
        self.averages[...] = averages[:, None]
        self.lowest, self.highest = self.averages.copy(), self.averages.copy()
        self.excess = 0 * self.averages[:1]  # the largest error that had to be accepted
        parts = [*np.split(self.shown, [cells]), *np.split(self.slopes, [cells])]
        self._whole = [*parts, self.lowest, self.highest, self.excess]
        # For checkpoints each tooth keeps its own row of these, and the sums of its own readings.
        self._kept = np.zeros((per_tooth[0], len(self._whole), per_tooth[1]))
        self.sums = {name: np.zeros(per_tooth) for name in ("speeds", "squared_speeds")}
        self.history = self.meter.history | {"macro": self._kept} | self.sums
        self.keep()
        self.meter.lift(*map(engine.own, scheme.needs(self.averages, 0.0)))

    def warm_up(self) -> None:
        """Let the lifted teeth settle, and find the first rates."""
        for _ in range(4):
            self._read(self.averages, 0.0, 0.0, max(self._settling_steps // 4, 1))
        # Only noise calls for a long reading, which would not be of the time 0 alone.
        steps = self._steps if self.nature.is_random else 1
        self.slopes[...] = self._read(self.averages, 0.0, 0.0, steps)[0]
        self.keep()

    def keep(self) -> None:
        """Bring the history up to date."""
        for k, whole in enumerate(self._whole):
            spare = [(0, len(self.engine.scheme.faces) - len(whole)), (0, 0), (0, 0)]
            self._kept[:, k] = self.engine.own(np.pad(whole, spare))

    def recall(self) -> None:
        """The other way, as after a checkpoint."""
        for k, whole in enumerate(self._whole):
            whole[...] = self.engine.gathered(self._kept[:, k])[: len(whole)]

    def read_ahead(self, t: float, halvings: int) -> tuple[Array, Array | float]:
        """For a step from the time t, which is the longest one halved so many times."""
        half, steps = math.ldexp(self.dt, -halvings - 1), max(self._steps >> halvings, 1)
        predicted = self.averages + half * self.slopes[: len(self.averages)]
        return self._read(
            predicted, t + half, t + half - (steps - 1) * self.engine.teeth.dt / 2, steps
        )

    def take(self, length: float, slopes: Array, speed: Array | float, excess: Array) -> None:
        self.slopes[...] = slopes
        self.shown += length * slopes
        np.minimum(self.lowest, self.averages, out=self.lowest)
        np.maximum(self.highest, self.averages, out=self.highest)
        np.maximum(self.excess, excess, out=self.excess)
        self.sums["speeds"] += speed
        self.sums["squared_speeds"] += np.square(speed)

    def _read(
        self, averages: Array, t: float, start: float, steps: int
    ) -> tuple[Array, Array | float]:
        """The slopes, and the drift that this rank's teeth left out."""
        engine = self.engine
        with engine.ranks.together(), np.errstate(all="ignore"):
            values, gradients = map(engine.own, engine.scheme.needs(averages, t))
            reading = self.meter.measure(values, gradients, start, steps)
        both = engine.gathered(np.hstack([reading.flux, reading.source]))
        if not np.isfinite(both).all():
            lost = ~np.isfinite(both).reshape(engine.scheme.count, -1).all(axis=1)
            raise ToothFault(NOT_FINITE, int(lost.argmax()), None, t)
        flux, source = np.split(both, 2, axis=2)
        return np.concatenate([engine.scheme.rates(flux, source), flux]), reading.speed
