"""Making sure that each update of a BMI model in Python covers dt."""

import math
from typing import Any

import numpy as np

from gaptooth import InputError

from .asking import MISMATCH, optional, require_close

_SINGLE, _DOUBLE = 2.0**-22, 2.0**-50  # a few units of rounding


class Clock:
    def __init__(self, model: Any, dt: float) -> None:
        self._model, self._dt = model, dt
        self._require_step()
        self._absent = optional(model, "get_current_time", float) is None
        self._has_moved = False  # a stub never does
        self._rounding = _SINGLE  # until a time shows more digits

    def update(self) -> None:
        model, dt = self._model, self._dt
        before = math.nan if self._absent else float(model.get_current_time())
        model.update()
        after = math.nan if self._absent else float(model.get_current_time())
        covered = after - before
        self._has_moved = self._has_moved or (covered != 0 and math.isfinite(covered))
        if self._rounding == _SINGLE and abs(after) < 1e38 and float(np.float32(after)) != after:
            self._rounding = _DOUBLE
        blur = self._rounding * abs(after)
        if not self._has_moved or blur > 0.01 * dt:
            self._require_step()
        if self._has_moved and not abs(covered - dt) <= 2 * MISMATCH * dt + blur:
            raise InputError(
                f"dt: an update took the model's clock from {before:.9g} to {after:.9g}, and dt "
                f"is {dt:.9g}. Give the model a fixed step of dt, and an end time beyond the run",
                "dt",
            )

    def _require_step(self) -> None:
        step = self._model.get_time_step()
        if not abs(step - self._dt) <= MISMATCH * self._dt:
            require_close("time step", [step], [self._dt])
