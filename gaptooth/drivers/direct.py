"""Taking every micro step."""

import math
import time
from collections.abc import Iterator

from ..engine.engine import Engine
from ..engine.steppers import Stepper
from ..support.validation import Array
from .driver import PAUSE_EVERY, Driver


def split_steps(span: float, dt: float) -> tuple[int, float]:
    """The whole steps in a span of time, and the fraction of a step left over."""
    steps = span / dt
    if abs(steps - round(steps)) <= 1e-9 + 1e-15 * steps:
        return round(steps), 0.0
    return math.floor(steps), steps % 1


class Direct(Driver):
    method = "direct"
    engine: Engine

    def __init__(self, stepper: Stepper) -> None:
        self.stepper, self.engine, self.dt = stepper, stepper.engine, stepper.engine.teeth.dt
        self.numbers, self.history = {"step": 0}, stepper.history
        self._stride = 1
        # The last snapshot, if it lay within the last step, and how far before the step's end.
        self._between: tuple[Array, float] | None = None

    @property
    def time(self) -> float:
        return self.numbers["step"] * self.dt

    def is_past(self, t: float) -> bool:
        return self.numbers["step"] - (self._between is not None) > split_steps(t, self.dt)[0]

    def is_last_stop_before(self, t: float) -> bool:
        return self.numbers["step"] == split_steps(t, self.dt)[0]

    def towards(self, t: float) -> Iterator[None]:
        last = split_steps(t, self.dt)[0]
        while (step := int(self.numbers["step"])) < last:
            self._between = None
            count = min(self._stride, last - step, self.pause_every - step % self.pause_every)
            began = time.perf_counter()
            self.stepper.advance(0.0, step, count)
            self.numbers["step"] += count
            taken = max(self.engine.ranks.gather(time.perf_counter() - began))
            self._stride = min(max(1, int(count * PAUSE_EVERY / taken)), 16 * self._stride)
            yield

    def state_at(self, t: float) -> Array:
        """The code keeps its dt, so a time between two steps is interpolated."""
        step, fraction = split_steps(t, self.dt)
        self.engine.require_finite(step, step * self.dt)
        if not fraction:
            return self.engine.state
        if self.numbers["step"] == step:
            self._between = (self.engine.state.copy(), 1.0)
            self.stepper.advance(0.0, step, 1)
            self.numbers["step"] += 1
            self.engine.require_finite(step + 1, self.time)
        assert self._between is not None
        between, behind = self._between
        between -= self.engine.state  # in place, since a state may be large
        between *= (1 - fraction) / behind
        between += self.engine.state
        self._between = (between, 1 - fraction)
        return between
