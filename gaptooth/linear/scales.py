"""The time scales of the coupled teeth, from a few of them.

The extremes of the spectrum hardly depend on the number of teeth. So one tooth's response is
repeated over a small domain with the same spacing, as in a frozen-coefficient analysis.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..coupling.scheme import Scheme
from ..engine.samples import Sample, take_sample
from ..engine.steppers import Stepper
from ..errors import GaptoothError
from .blas import on_one_thread
from .linear_map import Complex, LinearMap
from .modes import Modes, bloch_modes, dense_modes
from .response import Response, measure_response


@dataclass(frozen=True)
class TimeScales:
    fastest_macro: float  # the largest size of a macro rate
    slowest_internal: float  # the least rate of decay of an internal mode
    slowest_macro: float  # a guess at the size of the least macro rate that is not zero
    multipliers: Complex  # of all the modes that these come from


def sample_responses(stepper: Stepper, t: float, purpose: str) -> tuple[Response, int]:
    engine = stepper.engine
    engine.require_writable(purpose)
    sample = take_sample(engine, stepper.data_for_step(t), t)
    return measure_response(sample, engine.scheme.members, purpose)


def time_scales(scheme: Scheme, responses: Response, every: int = 1) -> TimeScales:
    spectra = list(frozen_spectra(scheme, responses, every))
    fastest = max(abs(modes.macro).max() for modes in spectra)
    decay = -max(modes.internal.real.max(initial=-math.inf) for modes in spectra)
    multipliers = np.concatenate([modes.multipliers for modes in spectra])
    slowest = fastest / max(scheme.teeth.counts) ** 2
    return TimeScales(fastest, decay if decay < math.inf else 0.0, slowest, multipliers)


def without_walls(scheme: Scheme) -> Scheme:
    """Periodic, with the same longest wave: half of one fits between walls."""
    axes = scheme.teeth.axes
    return scheme.on([x.stretch(x.count * (2 if x.walls else 1), x.spacing, False) for x in axes])


def frozen_spectra(scheme: Scheme, responses: Response, every: int) -> Iterator[Modes]:
    small = [periodic_miniature(scheme, 8 if scheme.teeth.dimensions == 1 else 4)]
    for walled, order in zip(scheme.teeth.axes, scheme.orders, strict=True):
        if walled.walls and isinstance(order, int):
            # A strip from wall to wall, one tooth wide.
            count = min(walled.count, order + 4)
            axes = [
                axis.stretch(count if axis is walled else 1, axis.closest, axis is walled)
                for axis in scheme.teeth.axes
            ]
            small.append(scheme.on(axes))
    for cell in extreme_cells(responses):
        for miniature in small:
            with on_one_thread():
                linear = LinearMap(miniature, responses[[cell]], every)
                modes = (bloch_modes if linear.is_translation_invariant else dense_modes)(linear)
            yield modes


@lru_cache(maxsize=4)
def periodic_miniature(scheme: Scheme, count: int) -> Scheme:
    return scheme.miniature(count)


def extreme_cells(responses: Response) -> list[int]:
    """The stiffest and the slackest, and those that grow or decay the most."""
    blocks = responses.to_state
    change = blocks - np.eye(blocks.shape[1])
    measures = [abs(change).sum(axis=(1, 2)), blocks.sum(axis=(1, 2))]
    return sorted({int(pick(x)) for x in measures for pick in (np.argmax, np.argmin)})


def largest_stable_dt(scheme: Scheme, sample: Sample) -> float | None:
    """Found by trying the code at other steps. None if it ignores dt, or takes no other, or if
    its buffers limit dt first."""
    miniature = periodic_miniature(scheme, 4 if scheme.teeth.dimensions == 1 else 2)

    def multipliers_at(dt: float) -> tuple[np.ndarray, float]:
        responses, _ = measure_response(sample.with_dt(dt), scheme.members, "The spectrum")
        cells = extreme_cells(responses)
        found = [bloch_modes(LinearMap(miniature, responses[[k]])).multipliers for k in cells]
        return np.concatenate(found), max(1e-6, 10 * responses.error**0.5)

    def is_stable(dt: float) -> bool:
        try:
            multipliers, slack = multipliers_at(dt)
        except (GaptoothError, np.linalg.LinAlgError):
            return False  # many codes stop when dt is too large
        # Growth close to 1 is the physics, not the step.
        return not ((abs(multipliers) > 1 + min(slack, 1e-3)) & (abs(multipliers - 1) > 0.1)).any()

    dt = sample.teeth.dt
    # A code with buffers may meet a longer dt with ever more steps of its own, and stay stable.
    if scheme.layout.has_buffers() and is_stable(dt):
        return None
    multipliers, _ = multipliers_at(dt)
    try:
        if np.array_equal(multipliers, multipliers_at(dt / 2)[0]):
            return None
    except GaptoothError:
        return None
    # Exact for forward Euler, and a first guess for the rest.
    changes = multipliers[(multipliers.real < 1) & (abs(multipliers - 1) > 1e-3)] - 1
    guess = dt * float((-2 * changes.real / abs(changes) ** 2).min()) if len(changes) else dt
    low, high = guess * 0.9995, guess * 1.0005
    while not is_stable(low):
        low, high = low / 4, low
        if low < 1e-6 * dt:
            return 0.0
    while is_stable(high):
        low, high = high, high * 4
        if high > 1e6 * dt:
            return math.inf
    while high > 1.002 * low:
        middle = math.sqrt(low * high)
        low, high = (middle, high) if is_stable(middle) else (low, middle)
    return low
