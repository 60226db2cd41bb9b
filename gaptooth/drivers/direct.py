"""Taking every micro step."""

import math
import time
from collections.abc import Iterator
from typing import Generic, TypeVar

from ..engine.engine import Engine
from ..engine.flux import FluxEngine, FluxStepper
from ..engine.steppers import Stepper
from ..support.validation import Array

_PAUSE_EVERY = 0.1  # seconds: how long a signal or the progress bar may have to wait


def split_steps(span: float, dt: float) -> tuple[int, float]:
    """The whole steps in a span of time, and the fraction of a step left over."""
    steps = span / dt
    if abs(steps - round(steps)) <= 1e-9 + 1e-15 * steps:
        return round(steps), 0.0
    return math.floor(steps), steps % 1


Stepping = TypeVar("Stepping", Stepper, FluxStepper)


class Direct(Generic[Stepping]):
    """A driver. `towards` yields wherever the run can be saved; `numbers` is then all that the
    driver needs, beside the stepper's state and history, to go on as if it had never stopped."""

    method = "direct"
    pause_every = 2**62  # steps, at most

    def __init__(self, stepper: Stepping) -> None:
        self.stepper: Stepping = stepper
        self.engine: Engine | FluxEngine = stepper.engine
        self.dt: float = stepper.dt
        self.numbers: dict[str, float] = {"step": 0}
        self.history: dict[str, Array] = stepper.history
        self._stride = 1
        # The last snapshot, if it lay within the last step, and how far before the step's end.
        self._between: tuple[Array, float] | None = None

    def begin(self) -> None:
        """Whatever comes before the first step, unless a checkpoint has been past it."""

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
            self._stride = min(max(1, int(count * _PAUSE_EVERY / taken)), 16 * self._stride)
            yield

    def state_at(self, t: float) -> Array:
        """The code keeps its dt, so a time between two steps is interpolated."""
        step, fraction = split_steps(t, self.dt)
        self.engine.require_finite(step, step * self.dt)
        if not fraction:
            return self.stepper.shown
        if self.numbers["step"] == step:
            self._between = (self.stepper.shown.copy(), 1.0)
            self.stepper.advance(0.0, step, 1)
            self.numbers["step"] += 1
            self.engine.require_finite(step + 1, self.time)
        assert self._between is not None
        between, behind = self._between
        between -= self.stepper.shown  # in place, since a state may be large
        between *= (1 - fraction) / behind
        between += self.stepper.shown
        self._between = (between, 1 - fraction)
        return between
