"""Probes of where the teeth of a case in the flux form get their random numbers."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from ..engine.meters import Meter
from ..engine.samples import Sample, equal_to_rounding
from ..errors import advice
from ..support.validation import Array
from .finding import Finding
from .trial import Trial

_STEPS, _MOST_STEPS, _REPEATS = 4, 2**14, 48
_OWN_STREAM = (
    "In Python, draw from tooth.rng",
    "In a compiled code, call rand, drand48 or RANDOM_NUMBER, or seed the code's own generator "
    "from one of them in its init",
)


def streams(trial: Trial) -> Finding:
    """Like teeth should differ by their streams, and by nothing else."""
    start, steps = _telling_start(trial)
    first = _outcome(trial, start, steps, [0, 1])
    if equal_to_rounding(first[:1], first[1:], 1e-12):
        return _of_like_teeth(trial, start, steps)
    if not equal_to_rounding(first[::-1], _outcome(trial, start, steps, [1, 0]), 1e-12):
        return Finding(
            "randomness",
            "doubt",
            advice(
                "a tooth's random numbers do not follow from the seed: they come from the time of "
                "day, or from a generator that all the teeth share, such as numpy.random's. So the "
                "run will not repeat, and its replicas may not be independent",
                *_OWN_STREAM,
            ),
        )
    other = replace(trial, gauge=replace(trial.gauge, seed=trial.gauge.seed ^ 1))
    if equal_to_rounding(first, _outcome(other, start, steps, [0, 1]), 1e-12):
        same = "like teeth differ, but not by the seed, so every seed gives the same noise"
        return Finding("randomness", "doubt", advice(same, *_OWN_STREAM))
    return Finding("randomness", "ok", "the code is random, and each tooth has its own stream")


def _of_like_teeth(trial: Trial, start: Array, steps: int) -> Finding:
    shared = "the same random numbers, so their noise does not average out and error bars are false"
    with _held(trial, [0]) as (meter, values, gradients):
        outcomes = np.array([_run(meter, start, values, gradients, steps) for _ in range(_REPEATS)])
    if _is_white_noise(outcomes.reshape(_REPEATS, -1)):
        cause = "the code has a generator of its own with a fixed seed. All the teeth draw"
        return Finding("randomness", "wrong", advice(f"{cause} {shared}", *_OWN_STREAM))
    if trial.nature.capacity is not None:
        cause = "all the teeth move their particles alike. If the code is random, they draw"
        return Finding("randomness", "doubt", advice(f"{cause} {shared}", *_OWN_STREAM))
    return Finding("randomness", "ok", "the code is deterministic")


def _is_white_noise(series: Array) -> bool:
    """Along the first axis. What a deterministic code remembers drifts, dies away or repeats."""
    lags = [np.linalg.norm(series[lag:] - series[:-lag]) for lag in range(1, 9)]
    halves = [np.linalg.norm(half - half.mean(axis=0)) for half in np.split(series, 2)]
    is_rounding = max(lags) <= 1e-6 * np.linalg.norm(series)
    return not is_rounding and bool(max(lags) < 2 * min(lags) and max(halves) < 3 * min(halves))


@contextmanager
def _held(trial: Trial, indices: list[int]) -> Iterator[tuple[Meter, Array, Array]]:
    """Lifted teeth with these streams, and the values and gradients to run them at."""
    faces, levels = trial.gauge.levels(trial.nature)
    same = np.full(len(indices), len(faces) // 2)
    values = levels[same]
    gradients = (
        0.1 * trial.nature.reach(values) / (trial.gauge.amplify * trial.gauge.scheme.cells.width)
    )
    with trial.gauge.meter(trial.nature, faces[same], np.array(indices)) as meter:
        meter.lift(values, gradients)
        yield meter, values, gradients


def _run(meter: Meter, start: Array, values: Array, gradients: Array, steps: int) -> Array:
    """[tooth, 1, number]: the state and all that the code hands back."""
    meter.bank.state[...] = start
    tallies = meter.run(values, gradients, 0.0, steps)
    return np.hstack([meter.bank.state.reshape(len(values), -1), *tallies])[:, None]


def _outcome(trial: Trial, start: Array, steps: int, indices: list[int]) -> Array:
    with _held(trial, indices) as (meter, values, gradients):
        return _run(meter, start, values, gradients, steps)


def _telling_start(trial: Trial) -> tuple[Array, int]:
    """A state, and enough steps that two streams cannot do the same with it by chance."""
    with _held(trial, [0]) as (meter, values, gradients):
        start, moves, steps = np.array(meter.bank.state), 0, 0
        while trial.nature.capacity is not None and moves < 48 and steps < _MOST_STEPS:
            before, more = np.array(meter.bank.state), max(steps // 8, 1)
            meter.run(values, gradients, 0.0, more)
            moves, steps = moves + int((meter.bank.state != before).sum()), steps + more
    return start, max(steps, _STEPS)


def checkpoint_sample(trial: Trial) -> tuple[Sample, int]:
    """A tooth to rehearse a checkpoint with, and the steps in which a loss would show."""
    start, steps = _telling_start(trial)
    with _held(trial, [0]) as (meter, values, gradients):
        meter.give(values, gradients)
        teeth, data = meter.bank.teeth, meter.bank.arrays.get_data()[None]
    # It must not be disturbed, since it may hold whole particles.
    return Sample(trial.gauge.simulator, teeth, start, data, 0.0, largest_scales=0.0), steps
