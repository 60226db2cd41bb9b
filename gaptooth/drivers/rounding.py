"""Noticing when a code's precision swallows its steps."""

import numpy as np

from ..engine.samples import LEAST_CHANGE, precision_of
from ..engine.steppers import Stepper
from ..errors import advice, warn
from ..support.validation import Array
from .observers import Observer

_LEAST_STEPS = 100
_BINARY_PRECISIONS = (2.0**-23, 2.0**-52)
_LEAST_RANGE = 0.01  # of a field, that the rounding of a whole run must be able to reach


class RoundingWatch(Observer):
    """Small teeth take small steps, and in single precision those may change nothing at all."""

    def __init__(self, stepper: Stepper, t: float, until: float) -> None:
        self._stepper, self._engine, self._start = stepper, stepper.engine, t
        self._first = self._engine.scheme.macro(self._engine.state)
        self._steps, self._done = (until - t) / self._engine.teeth.dt, False

    def at_snapshot(self, t: float, state: Array) -> None:
        """It judges once, at the first snapshot that is late enough."""
        engine = self._engine
        steps = (t - self._start) / engine.teeth.dt
        if (
            self._done
            or steps < 1
            or steps * (gain := self._stepper.rounding_gain()) < _LEAST_STEPS
        ):
            return
        self._done, macro = True, engine.scheme.macro(engine.state)
        mine = (abs(macro - self._first).max(axis=0), macro.max(axis=0), -macro.min(axis=0))
        change, top, bottom = np.max(engine.ranks.gather(mine), axis=0)
        precision = max(engine.ranks.gather(precision_of(engine.state)))
        moving = (change > 0) | (top > -bottom)
        unit = gain * precision * np.maximum(top, bottom)[moving] + 1e-300
        units, spans = change[moving] / steps / unit, (top + bottom)[moving]
        if not moving.any() or units.max() >= LEAST_CHANGE:
            return
        lost = (
            f"a step changes its state by only {units.max():.1f} rounding units, so much of the "
            "change may be lost"
        )
        # A steady field changes as little, but its range stands far above the run's rounding.
        is_drowned = (self._steps * unit > _LEAST_RANGE * spans).all()
        is_level = (spans < 1e3 * unit / gain).all()
        is_printed = precision not in _BINARY_PRECISIONS
        if is_printed and (is_drowned or precision > 1e-10):
            warn(
                f"the code's output has few digits, and {lost}. Have it print more, or let a call "
                "cover more time"
            )
        elif precision > 1e-10:
            warn(
                advice(
                    f"the code works in single precision, and {lost}",
                    "Use a larger dt",
                    "Take out a constant offset",
                    'Build it in double precision (for gfortran, flags = "-freal-4-real-8")',
                )
            )
        elif is_drowned and not is_level:
            wider = "use wider teeth" if gain > 1 else "use a larger dt"
            warn(
                f"the field varies so little for its size that {lost}: {wider}, or take out a "
                "constant offset"
            )
