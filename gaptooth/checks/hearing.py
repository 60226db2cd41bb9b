"""How long a tooth's centre takes to hear of its edges, which sets the time scale of a probe."""

import math
import time
from dataclasses import dataclass

import numpy as np

from ..coupling.scheme import Scheme
from ..engine.samples import Sample, middle_line, precision_of
from ..support.validation import Array
from .gapless import Budget
from .overlap import own_data

NUDGE = 0.02  # of each field's size


@dataclass(frozen=True)
class Hearing:
    steps: int | None  # None if it hears nothing within the run
    echoes: bool  # noise outlasts that time by far, as in waves
    is_still: bool  # the level state does not change by itself
    precision: float


def level_of(sample: Sample) -> Array:
    """The mean of each field in the first tooth, shaped to broadcast over a state."""
    state = sample.state[0]
    return np.asarray(state.mean(axis=tuple(range(1, state.ndim)), keepdims=True))


def listen(scheme: Scheme, sample: Sample, axis: int, most: float, budget: Budget) -> Hearing:
    """Three level teeth: one left alone, one given the data of a bowl, and one made noisy."""
    sample, layout = sample[[0, 0, 0]], scheme.layout
    start = np.broadcast_to(level_of(sample), sample.state.shape).copy()
    nudge, along = NUDGE * sample.inward()[0], np.indices(layout.points)[axis]
    edged, state = start.copy(), start.copy()
    edged[1] += nudge * (2 * along / along.max() - 1) ** 2
    state[2] += 0.05 * nudge * np.random.default_rng(0).random(state[2].shape)
    data, needy = own_data(sample.teeth, edged), [face.field for face in layout.faces]

    def jaggedness() -> float:
        line = middle_line((state[2:] - state[:1]) / nudge, axis)[0, needy]
        return float(np.std(np.diff(line[:, 1:-1], min(2, layout.points[axis] - 3))))

    def step() -> Array:
        began = time.perf_counter()
        stepped = bank.step(state, data, bank.steps_taken * sample.teeth.dt)
        budget.spend(time.perf_counter() - began, 3)
        return stepped

    quiet, heard, earlier, steps = 0.3 * jaggedness(), 0.0, 0.0, None
    with sample.bank() as bank, np.errstate(all="ignore"):
        bank.start()
        for count in range(1, math.ceil(most) + 1):
            state = step()
            if count < 32 or count % (count // 16) == 0:
                heard = abs(scheme.macro((state[1:2] - state[:1]) / nudge)).max()
            has_doubled = count & (count - 1) == 0
            # A reaction may keep the centre from ever hearing much.
            if not heard < 0.2 or (has_doubled and 1e-4 < heard < 1.3 * earlier):
                steps = count
                break
            earlier = heard if has_doubled else earlier
        while steps and bank.steps_taken < 4 * steps + 8 and jaggedness() > quiet:
            state = step()
        echoes = bool(steps) and not jaggedness() <= quiet
    drift = abs(scheme.macro((state[:1] - start[:1]) / nudge)).max()
    return Hearing(steps, echoes, bool(drift < 1e-9), precision_of(state[2:]))
