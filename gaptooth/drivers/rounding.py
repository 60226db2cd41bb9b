"""Noticing when a code's precision swallows its steps."""

import numpy as np

from ..engine.engine import Engine
from ..engine.samples import precision_of
from ..errors import warn
from ..support.validation import Array
from .observers import Observer

_LEAST_CHANGE = 30  # rounding units a step; below it, errors pass a few parts in 10,000
_LEAST_STEPS = 100


class RoundingWatch(Observer):
    """Small teeth take small steps, and in single precision those may change nothing at all."""

    def __init__(self, engine: Engine, t: float) -> None:
        self._engine, self._start = engine, t
        self._first = engine.scheme.macro(engine.state)
        self._done = False

    def at_snapshot(self, t: float, state: Array) -> None:
        """It judges once, at the first snapshot that is late enough."""
        engine = self._engine
        steps = (t - self._start) / engine.teeth.dt
        if self._done or steps < _LEAST_STEPS:
            return
        self._done, macro = True, engine.scheme.macro(engine.state)
        mine = (abs(macro - self._first).max(axis=0), macro.max(axis=0), -macro.min(axis=0))
        change, top, bottom = np.max(engine.ranks.gather(mine), axis=0)
        precision = max(engine.ranks.gather(precision_of(engine.state)))
        moving = (change > 0) | (top > -bottom)
        units = change[moving] / steps / (precision * np.maximum(top, bottom)[moving] + 1e-300)
        if precision > 1e-10 and moving.any() and units.max() < _LEAST_CHANGE:
            warn(
                f"the code works in single precision, and a step changes its state by only "
                f"{units.max():.1f} rounding units, so much of the change may be lost. Use a "
                "larger dt, take out a constant offset, or build it in double precision (for "
                'gfortran, flags = "-freal-4-real-8")'
            )
