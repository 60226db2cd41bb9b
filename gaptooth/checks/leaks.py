"""How much of what a code does at its own ends reaches in through its ghost layers.

One point of a smooth wave is stepped in many shifted teeth, and so at many depths. Whatever differs
between them has leaked in. The teeth keep their size, so codes of a fixed size can be probed.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..engine.samples import Sample, rounding_of
from ..support.validation import Array, Indices, per_axis
from .smooth_wave import SmoothWave

_PAIRS = 5  # of shifts, each with its double


@dataclass(frozen=True)
class Leak:
    """Sizes are over the change in one call."""

    size: float  # at the first points past the ghost layers
    depths: Indices  # from the ends, falling
    profile: Array  # the size at each of them
    change: Array  # at the centre: [form, field]

    @property
    def comes_from_the_ends(self) -> bool:
        """Unlike the mark of a rough medium, it grows all the way out."""
        return bool((self.profile[1:] >= 0.8 * np.maximum.accumulate(self.profile)[:-1]).all())

    def depth_for(self, size: float) -> int | None:
        """Roughly where it would have fallen to `size`, were the tooth wider."""
        usable = (self.profile > 0) & (self.depths > 0)
        if usable.sum() < 3 or not self.comes_from_the_ends:
            return None
        depths, logs = self.depths[usable], np.log(self.profile[usable] / size)
        fit = np.polynomial.Polynomial.fit(depths, logs, 2)
        if fit.coef[2] > 0:
            fit = np.polynomial.Polynomial.fit(depths, logs, 1)
        roots = [x.real for x in map(complex, fit.roots()) if not x.imag and x.real > 0]
        return next((math.ceil(x) for x in roots if fit.deriv()(x) < 0), None)


def measure_leak(
    sample: Sample, wave: SmoothWave, axis: int, steps: float, one_sided: bool
) -> Leak | None:
    """For a run of so many `steps`. What enters from the two ends with opposite signs cancels at
    the centre, and counts only if the reports are `one_sided`. None if the wave does not change,
    or does not stay finite."""
    layout, points = sample.teeth.layout, sample.teeth.points[axis]
    period = int(per_axis("period", sample.simulator.period, len(layout.points))[axis])
    most = (points - 1) // 2 // period
    inner = [max(0, (points - 1) // 2 - _layers(sample, axis, end)) // period for end in (0, 1)]
    halves = np.ceil(np.linspace(0, most / 2, _PAIRS + 1)[1:]).astype(int)
    singles = np.unique([each for each in (*halves, *inner) if 0 < each <= halves[-1]])
    if not len(singles):
        return None
    doubles = np.minimum(2 * singles, most)
    reach = np.unique([0, *singles, *doubles, *inner])
    shifts = period * np.unique([-reach, reach])
    start, stepped = wave.call(sample, axis, shifts)

    # The point that lies at the centre of the unmoved tooth, in each of the teeth.
    middle = np.add.outer(-shifts, [(points - 1) // 2, points // 2])[None, :, None]
    old, seen = (np.take_along_axis(x, middle, axis=3).mean(axis=3) for x in (start, stepped))
    if not np.isfinite(seen).all():
        return None
    new = seen[:, len(shifts) // 2]
    change = new - old[:, len(shifts) // 2]
    if (scales := _scales(sample, wave, change, abs(new[0] - new[2]), steps)) is None:
        return None
    noise = 2 * rounding_of(stepped.reshape(-1, *stepped.shape[2:])) / scales
    differences = (seen - new[:, None]) / scales[:, None]

    def between(left: Indices | int, right: Indices | int) -> Array:
        low, high = (differences[:, np.searchsorted(shifts, period * x)] for x in (left, -right))
        return np.asarray(np.maximum(abs(low), abs(high)) if one_sided else abs(low + high) / 2)

    outward = np.maximum(between(reach, reach) - noise[:, None], 0)
    near, far = between(singles, singles) + noise[:, None], between(doubles, doubles)
    at_centre = np.minimum(_left_at_the_centre(near, far - noise[:, None]), outward.max(axis=1))
    size = np.maximum(between(*inner) - noise, 0) + at_centre
    profile = (outward + at_centre[:, None]).max(axis=(0, 2))
    if not any(inner) and profile[1] > 0.9 * profile.max() > 0:
        return None  # a single step with a wide stencil looks just the same
    return Leak(float(size.max()), (points - 1) // 2 - period * reach, profile, change)


def _layers(sample: Sample, axis: int, end: int) -> int:
    faces = [face for face in sample.teeth.layout.faces if (face.axis, face.end) == (axis, end)]
    return max((len(face.side.needs) for face in faces), default=sample.teeth.points[axis])


def _scales(
    sample: Sample, wave: SmoothWave, change: Array, left: Array, steps: float
) -> Array | None:
    """[form, field]. Where the ends wipe out the wave, the change is itself the leak, and what is
    `left` takes its place. A leak on the level alone never dies away, so it must stay small beside
    the field's range for the whole run."""
    units = np.where(wave.heights != 0, abs(wave.heights), sample.scales())
    relative = np.minimum(abs(change).max(axis=0) / units, (left / units).max())
    if relative.max() < 1e-14:
        return None
    per_call = np.maximum(relative, 0.1 * relative.max())
    lasting = np.minimum(per_call, np.maximum(abs(change[2]) / units, 1 / steps))
    return np.asarray(units * np.stack([per_call, per_call, lasting]))


def _left_at_the_centre(near: Array, far: Array) -> Array:
    """No shift shows it. But a leak that decays as exp(-k depth) from both ends adds
    f (cosh(k shift) - 1) to it, so a shift and its double give f, or a bound on it."""
    excess = far - 4 * near
    bounds = np.divide(2 * near**2, excess, out=np.full_like(near, np.inf), where=excess > 0)
    return np.asarray(bounds.min(axis=1))
