"""Whether ghost layers shield the teeth from a code's own end conditions, and how many would."""

import math
import time
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..coupling.macro_field import percent
from ..coupling.scheme import ONE_CONDITION
from ..engine.samples import Sample, rounding_of
from ..errors import GaptoothError, advice
from ..protocol.boundaries import Ghost
from ..protocol.layout import Layout
from ..protocol.simulator import ToothSimulator, redeclared
from .declarations import boundary_and_timing
from .finding import Finding
from .flaws import plain_flaw
from .leaks import Leak, measure_leak
from .meaning import needy_fields, with_boundary
from .overlap import margin
from .smooth_wave import SmoothWave

# Leaks, over the change in one call. The error in a rate is about half the leak.
_ENOUGH, _DOUBTFUL, _GROSS = 0.002, 0.01, 0.25
_INNER = 9  # points between the layers, which is plenty
_MOST_VALUES = 2**18  # of a tooth that is tried
_SECONDS = 10.0  # for the search


@dataclass(frozen=True)
class Buffers:
    """The probes of a tooth's edges, on a `wave` and for a run of so many `steps`."""

    sample: Sample
    wave: SmoothWave
    steps: float
    one_sided: bool  # the reports are taken beside the layers

    def finding(self, axis: int) -> Finding:
        """Of the declared boundary along `axis`, be it a buffer or not."""
        sample, layout = self.sample, self.sample.teeth.layout
        if layout.has_buffers(axis):
            if flaw := plain_flaw(sample, axis):
                return Finding(self._topic(axis), "wrong", flaw.message)
            return self._of_the_leak(axis) or boundary_and_timing(sample, axis)
        found = boundary_and_timing(sample, axis)
        if found.verdict == "ok" or found.is_explained or layout.uses_new_data:
            return found
        is_ghost = any(face.side.written for face in layout.faces if face.axis == axis)
        if is_ghost and layout.points[axis] >= 2 * margin(layout, axis) + 3:
            leaky = self._of_the_leak(axis)
            if leaky and leaky.failed and leaky.is_explained:
                return leaky
        elif found.failed and (layers := self.enough_layers()):
            return replace(found, message=advice(found.message, self._cure(layers)))
        return found

    def at_walls(self, axis: int) -> Finding | None:
        """Up to the second order, the change goes as a + b k² at a crest, and as c k at a node."""
        changes, unmoved = [], np.zeros(1, int)
        for times in (1e-9, 1, 2):
            wave = replace(self.wave, lengths=tuple(x / times for x in self.wave.lengths))
            start, stepped = (x[:2, 0] for x in wave.call(self.sample, axis, unmoved))
            middle = [(start.shape[2] - 1) // 2, start.shape[2] // 2]
            changes.append((stepped - start)[..., middle].mean(axis=2))
        once, twice = changes[1] - changes[0], changes[2] - changes[0]
        beyond = abs(twice - [[4], [2]] * once).max(axis=0) - 8 * rounding_of(stepped)
        if (beyond > 0.1 * abs(twice).max(axis=0)).any():
            return Finding("walls", "doubt", f"{ONE_CONDITION}, which this one seems to be")
        return None

    def enough_layers(self) -> int | None:
        """The fewest, or nearly, with which the code is seen to pass along every axis."""
        layout, deadline = self.sample.teeth.layout, time.monotonic() + _SECONDS
        low, high = 0, max(2, (min(layout.points) - 3) // 2)  # a code of a fixed size has no more
        while not (passed := self._passes(high)):
            if passed is None or time.monotonic() > deadline:
                return None
            low, high = high, 2 * high
        while high > 1.08 * low + 1 and time.monotonic() < deadline:
            middle = (low + high) // 2
            low, high = (low, middle) if self._passes(middle) else (middle, high)
        return high

    def points_for(self, layers: int) -> tuple[int, ...]:
        """The teeth keep their size if that leaves room."""
        layout, sizes = self.sample.teeth.layout, []
        for axis, points in enumerate(layout.points):
            inner = max(min(points - 2 * margin(layout, axis), _INNER + 1 - points % 2), 3)
            fits = points >= 2 * layers + 3 or not needy_fields(layout, axis)
            sizes.append(points if fits else 2 * layers + inner + (points + inner) % 2)
        return tuple(sizes)

    def is_the_same_on(self, points: tuple[int, ...]) -> bool:
        """Whether the code can take teeth of another size, and changes the wave as before."""
        with suppress(GaptoothError):
            own, other = (self._leak(x, 0) for x in (self.sample, _resized(self.sample, points)))
            if own and other and other.size <= _DOUBTFUL:
                slack = 2 * _DOUBTFUL * abs(own.change).max(axis=0)
                return bool((abs(other.change - own.change) <= slack).all())
        return False

    def _leak(self, sample: Sample, axis: int) -> Leak | None:
        return measure_leak(sample, self.wave, axis, self.steps, self.one_sided)

    def _passes(self, layers: int) -> bool | None:
        """None if it cannot be tried."""
        points, layout = self.points_for(layers), self.sample.teeth.layout
        axes = [axis for axis in range(len(points)) if needy_fields(layout, axis)]
        if points != layout.points and math.prod(points) > _MOST_VALUES:
            return None
        with suppress(GaptoothError):
            other = _resized(self.sample, points)
            for axis in axes:
                other = with_boundary(
                    other, axis, Ghost(layers), needy_fields(other.teeth.layout, axis)
                )
            for axis in axes:
                if (leak := self._leak(other, axis)) is None or not leak.comes_from_the_ends:
                    return None
                if leak.size > _ENOUGH:
                    return False
            return True
        return None

    def _of_the_leak(self, axis: int) -> Finding | None:
        if (leak := self._leak(self.sample, axis)) is None:
            return None
        layers, topic = margin(self.sample.teeth.layout, axis), self._topic(axis)
        through = f"through {layers} ghost layer{'s' * (layers > 1)}"
        if leak.size <= _DOUBTFUL:
            share = f"{100 * leak.size:.2g}%" if leak.size > 1e-6 else "under a millionth"
            said = f"what leaks in from the code's ends {through} is {share} of the change"
            return Finding(topic, "ok", f"{said} in one call. {layers} layers are enough")
        share = f"{percent(leak.size)} of" if leak.size < 1 else "as large as"
        said = f"what leaks in from the code's own ends {through} is {share} the change in one call"
        if enough := self.enough_layers():
            things = [self._cure(enough)]
        elif rough := leak.depth_for(_ENOUGH):
            things = [
                f"Use more ghost layers. Roughly {max(rough, layers + 1)} layers would be enough, "
                "but the code could not be tried at that size",
                "Take fewer steps in a call",
            ]
        else:
            said += ". No number of layers was seen to be enough"
            things = [
                "Take fewer steps in a call",
                "Make the code's arrays longer",
                "If its coefficients depend on the index of a point, declare their `period`",
            ]
        is_explained = bool(enough) or leak.comes_from_the_ends
        is_gross = leak.size > _GROSS and is_explained and not self.wave.is_made_up
        message = advice(said, *things)
        return Finding(topic, "wrong" if is_gross else "doubt", message, is_explained)

    def _topic(self, axis: int) -> str:
        along = f" along {'xyz'[axis]}" if len(self.sample.teeth.points) > 1 else ""
        return f"boundary buffer{along}"

    def _cure(self, layers: int) -> str:
        points, teeth = self.points_for(layers), self.sample.teeth
        cure = f"{layers} layers are enough: declare boundary = {Ghost(layers)!r}"
        if points == teeth.points:
            return cure
        size, dx = (list(x) if len(set(x)) > 1 else x[0] for x in (points, teeth.dx))
        return f"{cure} and points = {size}, with dx = {dx} as now"


def _resized(sample: Sample, points: tuple[int, ...]) -> Sample:
    """About the same centre. A compiled code may overrun its arrays, so it gets a worker."""
    simulator, teeth = sample.simulator, sample.teeth[[0]]
    if points == teeth.points:
        return sample
    if type(simulator).kernel is not ToothSimulator.kernel:
        simulator = redeclared(simulator, isolated=True)
    teeth.origins[0] -= np.subtract(points, teeth.points) / 2 * teeth.dx
    return replace(
        sample, simulator=simulator, teeth=replace(teeth, layout=Layout(simulator, points))
    )
