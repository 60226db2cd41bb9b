"""The macro steps of the flux form, which are halved while the rates change quickly."""

import math
import time
from collections.abc import Iterator

import numpy as np

from ..engine.flux import FluxStepper
from ..errors import ToothFault
from ..support.faults import amended
from ..support.validation import Array
from .driver import PAUSE_EVERY, Driver

# How much the change in the rates may add over a step, as a share of a field's range.
_TOLERANCE, _RANDOM_TOLERANCE = 3e-4, 3e-3
_FIRST_HALVINGS, _MOST_HALVINGS = 6, 12


class MacroSteps(Driver):
    """The steps depend neither on the snapshots nor on the end, so a longer run repeats them."""

    method = "flux"

    def __init__(self, stepper: FluxStepper) -> None:
        self._stepper, self.engine = stepper, stepper.engine
        self.dt, self.history = stepper.dt, stepper.history
        self._tolerance = _RANDOM_TOLERANCE if stepper.nature.is_random else _TOLERANCE
        halvings = 0 if stepper.nature.is_random else _FIRST_HALVINGS
        self.numbers = {"time": 0.0, "last": 0.0, "steps": 0, "halvings": halvings, "is_warm": 0}
        stepper.engine.start()

    def begin(self) -> None:
        self._stepper.recall()
        if not self.numbers["is_warm"]:
            self._stepper.warm_up()
            self.numbers["is_warm"] = 1

    @property
    def time(self) -> float:
        return self.numbers["time"]

    @property
    def inaccuracy(self) -> float:
        """The largest error of a step that could not be shortened, as a share of the range."""
        return float((self._stepper.excess / self._ranges(self._stepper.averages)).max())

    def is_past(self, t: float) -> bool:
        return t < self.time - self.numbers["last"] * (1 + 1e-9)

    def is_last_stop_before(self, t: float) -> bool:
        return self.time >= t

    def towards(self, t: float) -> Iterator[None]:
        while self.time < t:
            began, end = time.perf_counter(), min(t, self.time + self.pause_every * self.dt)
            while self.time < end:
                self._try_a_step()
                if max(self.engine.ranks.gather(time.perf_counter() - began)) > PAUSE_EVERY:
                    break
            self._stepper.keep()
            yield

    def state_at(self, t: float) -> Array:
        self.engine.require_finite(None, self.time)
        stepper = self._stepper
        return stepper.shown - (self.time - t) * stepper.slopes

    def _try_a_step(self) -> None:
        numbers, stepper = self.numbers, self._stepper
        halvings = int(numbers["halvings"])
        length = math.ldexp(self.dt, -halvings)
        try:
            slopes, speed = stepper.read_ahead(self.time, halvings)
        except ToothFault as fault:
            step = int(numbers["steps"]) + 1
            raise amended(fault, step=step, time=self.time) from fault.__cause__
        rates = slopes[: len(stepper.averages)]
        error = self._change(rates) * 2 * length**2 / (length + numbers["last"])
        share = (error / self._ranges(stepper.averages + length * rates)).max() / self._tolerance
        if share > 1 and halvings < _MOST_HALVINGS:
            numbers["halvings"] = min(halvings + math.ceil(math.log(share, 4)), _MOST_HALVINGS)
            return
        stepper.take(length, slopes, speed, error * (share > 1))
        numbers |= {"time": self.time + length, "last": length, "steps": numbers["steps"] + 1}
        numbers["halvings"] = max(halvings - int(share < 0.2), 0)

    def _change(self, rates: Array) -> Array:
        """Of each field's rates since the last step, beyond what noise accounts for."""
        change = rates - self._stepper.slopes[: len(rates)]
        if not self._stepper.nature.is_random:
            return np.asarray(abs(change).max(axis=(0, 1)))
        # To reject a step for its noise would bias the run, so this errs far on the other side.
        mean = change.mean(axis=1)
        noise = np.sqrt((np.diff(mean, axis=0) ** 2).mean(axis=0))
        return np.asarray(np.maximum(abs(mean).max(axis=0) - 6 * noise, 0))

    def _ranges(self, averages: Array) -> Array:
        """Of each field so far, with these averages too; but no less than rounding allows."""
        stepper = self._stepper
        top = np.maximum(stepper.highest, averages).max(axis=(0, 1))
        bottom = np.minimum(stepper.lowest, averages).min(axis=(0, 1))
        sizes = np.maximum(top, -bottom)
        least = (1e-3 if stepper.nature.is_single else 1e-9) * sizes + 1e-12 * sizes.max() + 1e-300
        return np.asarray(np.maximum(top - bottom, least))
