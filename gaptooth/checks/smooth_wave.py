"""A smooth wave like a run's own field, on which the small change of one call can be judged."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..coupling.macro_field import teeth_to_a_wave
from ..coupling.scheme import Scheme
from ..engine.samples import Sample, middle_line
from ..support.validation import Array, Indices
from .overlap import own_data

_MADE_UP = 0.1  # of its size: the height of the wave on a field that is uniform


@dataclass(frozen=True)
class SmoothWave:
    """It spans the range of each field, and has the length of the field's waves along each axis."""

    levels: Array
    heights: Array
    lengths: tuple[float, ...]
    is_made_up: bool

    @classmethod
    def like(cls, scheme: Scheme, macro: Array, sample: Sample) -> "SmoothWave":
        """For the macro values [cell, field] of the teeth of `scheme`."""
        levels, heights = (macro.max(axis=0) + macro.min(axis=0)) / 2, np.ptp(macro, axis=0) / 2
        if is_made_up := bool((heights <= 1e-10 * abs(levels)).all()):
            heights = _MADE_UP * sample.inward()[0].ravel()
            levels = levels + heights
        grid = macro.reshape(*scheme.teeth.counts, -1)
        lengths = [x.spacing * teeth_to_a_wave(grid, k) for k, x in enumerate(scheme.teeth.axes)]
        return cls(levels, heights, tuple(lengths), is_made_up)

    def call(self, sample: Sample, axis: int, shifts: Indices) -> tuple[Array, Array]:
        """The values along `axis` before and after one call, [form, shift, field, point], of teeth
        that are moved by so many points. Unmoved, they are centred on a crest, on a node, and on
        the level alone."""
        teeth, points = sample.teeth[[0] * 3 * len(shifts)], sample.teeth.points
        moves = np.tile(shifts, 3)
        teeth.origins[:, axis] += moves * teeth.dx[axis]
        along = np.add.outer(shifts, np.arange(points[axis]) - (points[axis] - 1) / 2)
        angles = 2 * math.pi * along * teeth.dx[axis] / self.lengths[axis]
        forms = np.concatenate([np.cos(angles), np.sin(angles), 0 * angles])
        lines = self.levels[:, None] + self.heights[:, None] * forms[:, None]
        across = tuple(2 + k for k in range(len(points)) if k != axis)
        start = np.broadcast_to(np.expand_dims(lines, across), (*lines.shape[:2], *points))
        with replace(sample, teeth=teeth).bank() as bank, np.errstate(all="ignore"):
            if teeth.layout.timing == "before":
                bank.plan.impose.clear()  # it would hide what the code leaves in its ghost points
            stepped = bank.step(start, own_data(teeth, start), sample.t)
        shape = (3, len(shifts), *lines.shape[1:])
        return lines.reshape(shape), middle_line(stepped, axis).reshape(shape)
