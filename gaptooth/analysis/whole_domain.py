"""A case's own problem, solved on the whole domain, and its teeth followed alongside."""

import math
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

import numpy as np

from ..checks.gapless import Budget, Comparison, states_at, stepper_aside
from ..coupler import Coupler
from ..coupling.macro_field import cell_means, interpolant, rounding_scales
from ..coupling.scheme import Scheme
from ..coupling.seamless import Seamless, Tiling
from ..drivers.choice import choose_driver, require_a_driver
from ..drivers.direct import Direct
from ..drivers.settings import Settings
from ..drivers.watch import ResolutionWatch
from ..engine.engine import Engine
from ..engine.samples import detached, precision_of
from ..errors import GaptoothWarning, RunError
from ..protocol.lifting import Initial, lift, profile_at
from ..protocol.simulator import ToothSimulator
from ..support.validation import Array

_MOST_VALUES = 2**21  # of a state; one is kept for each of the times
_TIMES = 16
_STEADY = 0.01  # of a field's range: the least that its change is taken to be


class WholeDomain:
    def __init__(
        self, coupler: Coupler, initial: Initial, settings: Settings, tiling: Tiling
    ) -> None:
        self._coupler, self._initial, self._settings = coupler, initial, settings
        self._tiling = tiling
        self._steps = max(
            1, math.floor(settings.snapshot_times(coupler.dt)[-1] / coupler.dt + 1e-9)
        )
        self._marks: list[int] = []
        self._changes: list[Array] = []

    @property
    def is_complete(self) -> bool:
        return self._marks[-1] == self._steps

    @property
    def is_idle(self) -> bool:
        """Whether no field changed by more than the least that counts."""
        changed, least = self._sizes
        return bool((changed <= least).all())

    def run(self, simulator: ToothSimulator, seconds: float, least_steps: int) -> bool:
        """As far as so many seconds allow. False if that is not even `least_steps`."""
        coupler, tiling = self._coupler, self._tiling
        if tiling.count(coupler.teeth.axes) * tiling.layout.state_size > _MOST_VALUES:
            return False
        self._tiles = Seamless(tiling, coupler.teeth.axes)
        resized = tiling.layout.points != coupler.teeth.points
        stepper = stepper_aside(simulator, self._tiles, coupler.dt, resized, threads=None)
        with stepper.engine as engine:
            self._lift(engine)
            self._start = engine.state.copy()
            engine.start()
            marks = self._affordable_marks(seconds, min(least_steps, self._steps))
            for state in states_at(stepper, marks, Budget(math.inf)):
                if self._marks:
                    self._changes.append(state - self._start)
                self._precision = precision_of(state)
        return bool(self._marks)

    def compare(self, coupler: Coupler, give_up_above: float = math.inf) -> Comparison:
        """`coupler` must have the same dx and dt. If its teeth fail, they differ infinitely."""
        scheme, tiles = coupler.scheme, self._tiles
        gapless = np.array([tiles.as_reported_by(scheme, each) for each in self._changes])
        times, on_teeth = np.array(self._marks) * coupler.dt, np.full_like(gapless, np.inf)
        compared = Comparison(
            scheme, times, on_teeth, gapless, np.maximum(*self._sizes), tiles, self._changes[-1]
        )
        with _driver(coupler, self._initial, self._settings) as driver:
            start = scheme.macro(driver.engine.state[:: scheme.members])
            for k, t in enumerate(times):
                try:
                    for _ in driver.towards(t):
                        pass
                    on_teeth[k] = scheme.macro(driver.state_at(t)[:: scheme.members]) - start
                except RunError:
                    break
                if compared.differences[k].max() > give_up_above:
                    break
        return compared

    def _affordable_marks(self, seconds: float, least: int) -> Iterator[int]:
        """A few steps show the pace, and so how far to go. Each mark after them is recorded."""
        began, done = time.perf_counter(), 0
        while done < self._steps // (4 * _TIMES) and time.perf_counter() - began < seconds / 50:
            last, count = time.perf_counter(), max(1, min(done, self._steps // (4 * _TIMES) - done))
            yield (done := done + count)
        if done:
            end = min(self._steps, done + int(seconds * count / (time.perf_counter() - last)))
        else:
            end = self._steps
        if end < least:
            return
        for mark in np.unique(np.linspace(0, end, _TIMES + 1).round().astype(int)).tolist():
            if mark > done:
                self._marks.append(mark)
                yield mark
                if time.perf_counter() - began > 1.5 * seconds and mark >= least:
                    return

    @cached_property
    def _sizes(self) -> tuple[Array, Array]:
        """How much each field changed at the teeth, and the least change that counts."""
        scheme, fraction = self._coupler.scheme, self._marks[-1] / self._steps
        changes = abs(np.array([self._tiles.as_reported_by(scheme, x) for x in self._changes]))
        start = self._tiles.as_reported_by(scheme, self._start)
        sizes = np.maximum(abs(start).max(axis=0), changes.max(axis=(0, 1)))
        rounding = 100 * math.sqrt(self._marks[-1]) * max(self._precision, 1e-11)
        least = np.maximum(
            _STEADY * fraction * np.ptp(_without_trend(scheme, start), axis=0),
            rounding * rounding_scales(sizes, abs(start).max(axis=0)),
        )
        return changes.max(axis=(0, 1)), least + 1e-300

    def _lift(self, engine: Engine) -> None:
        """A field that is known only on the teeth is taken to be their interpolant."""
        scheme, axes = self._coupler.scheme, engine.scheme.teeth.axes
        for k, field in enumerate(engine.layout.fields):
            x = [engine.teeth.positions(j, offset) for j, offset in enumerate(field.offsets)]
            for j, axis in enumerate(axes):
                low = axis.bounds[0]
                x[j] = x[j] if axis.walls else low + (x[j] - low) % axis.length
            values = profile_at(self._initial, scheme.layout, k, x)
            if values is None:
                macro = cell_means(scheme, scheme.macro(self._coupler.lift(self._initial)))
                pairs = zip(axes, field.offsets, strict=True)
                grid = interpolant(scheme, macro, k, [a.positions(o).ravel() for a, o in pairs])
                sizes = [size for axis in axes for size in (axis.count, axis.points)]
                order = [*range(0, len(sizes), 2), *range(1, len(sizes), 2)]
                values = grid.reshape(sizes).transpose(order).reshape(-1, *engine.layout.points)
            engine.state[:, k] = values


def _without_trend(scheme: Scheme, macro: Array) -> Array:
    """A straight line between walls is interpolated exactly, so it must not hide an error."""
    axes = scheme.teeth.axes
    places = np.meshgrid(*(axis.centres - axis.centres.mean() for axis in axes), indexing="ij")
    for axis, x in zip(axes, map(np.ravel, places), strict=True):
        if axis.walls and x.any():
            macro = macro - np.outer(x, x @ macro / (x @ x))
    return macro


def follow_teeth(
    coupler: Coupler, initial: Initial, settings: Settings, seconds: float
) -> tuple[float, ResolutionWatch, RunError | None]:
    """How far the teeth get in so many seconds, what was seen on the way, and what stopped them."""
    until, deadline = settings.snapshot_times(coupler.dt)[-1], time.monotonic() + seconds
    with _driver(coupler, initial, settings) as driver, warnings.catch_warnings():
        warnings.simplefilter("ignore", GaptoothWarning)
        watch = ResolutionWatch(driver.engine, until)
        driver.pause_every = watch.pause_every
        try:
            for _ in driver.towards(until):
                watch.at_pause(driver.time)
                if time.monotonic() > deadline:
                    break
            watch.at_snapshot(driver.time, driver.engine.state)
        except RunError as fault:
            return driver.time, watch, fault
        return driver.time, watch, None


@contextmanager
def _driver(coupler: Coupler, initial: Initial, settings: Settings) -> Iterator[Direct]:
    require_a_driver(coupler, settings)
    aside = coupler.variant()
    aside.simulator = detached(coupler.simulator)
    stepper = aside.open_stepper(settings.threads)
    with stepper.engine as engine:
        lift(initial, engine.teeth, engine.scheme.count, engine.state)
        yield choose_driver(stepper, settings, settings.snapshot_times(coupler.dt)[-1])
