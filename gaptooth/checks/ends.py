"""Probes of a tooth's ends in the flux form: that a box has none, and that counts there add up."""

from collections.abc import Iterator

import numpy as np

from ..engine.meters import Meter
from ..errors import advice
from ..support.validation import Array
from .finding import Finding
from .trial import Budget, Trial

_PAIRS = 8
_FEWEST_CROSSINGS, _MOST_STEPS = 200, 2**12
_COUNTS = "Each count is the net amount that crossed its end towards the right, in that step alone"


def periodicity(trial: Trial) -> Finding:
    """A jump in the field should spread across the box's ends as it does across its middle."""
    nature, (faces, levels) = trial.nature, trial.gauge.levels(trial.nature)
    best = nature.reach(levels).min(axis=1).argmax()
    points, level = trial.gauge.scheme.cells.points, levels[best]
    half, pairs = points // 2, _PAIRS if nature.is_random else 1
    jump = (0.8 if nature.is_random else 0.1) * nature.reach(level)
    profile = level[:, None] + jump[:, None] * np.where(np.arange(points) < half, -1, 1)
    random, moved = np.random.default_rng(0), []

    def rounds(meter: Meter) -> Iterator[Array]:
        while True:
            start = np.tile(profile, (pairs, 1, 1))
            if nature.capacity is not None:
                start = np.floor(start + random.random(start.shape))
            meter.bank.state[...] = np.concatenate([start, np.roll(start, half, axis=2)])
            meter.bank.sweep(0.0, meter.bank.steps_taken, nature.kick_steps)
            at_ends, in_middle = np.split(np.array(meter.bank.state), 2)
            gains = np.stack([at_ends, np.roll(in_middle, -half, axis=2)]) - start
            near = max(points // 4, 1)
            sides = np.stack([gains[..., :near].sum(axis=3), gains[..., -near:].sum(axis=3)], 3)
            moved.append(sides[1].mean(axis=0))
            yield (sides[0] - sides[1]) / jump[:, None]

    # What diffusion carries across the jump in that time is about this, over half the jump.
    usual = points / (13 if nature.is_random else 19)
    with trial.gauge.meter(nature, np.full(2 * pairs, faces[best])) as meter:
        budget = Budget(2 * pairs * 128)
        found = budget.estimate(rounds(meter), 2 * pairs, 0.4 * usual, nature.is_random)
    assert found is not None
    if (found.least > 0.4 * abs(np.mean(moved, axis=0) / jump[:, None]).max()).any():
        return Finding(
            "boundary",
            "doubt",
            advice(
                'it is declared "periodic", but a jump in the field spreads differently across the '
                "ends of the array than across its middle",
                "Check that the last point is the first one's neighbour, with no walls or ghost "
                "points",
                "Check that `points` is the size of the box",
            ),
        )
    return Finding("boundary", "ok", "the box is periodic")


def crossings(trial: Trial) -> Finding:
    """A tooth gains what enters on the left, less what leaves on the right, and its source."""
    steps = _single_steps(trial)
    for k, name in enumerate(trial.gauge.scheme.layout.names):
        if fault := _miscount(*steps[..., k]):
            return Finding("crossings", "wrong", f"for {name}, {fault}. {_COUNTS}")
    return Finding("crossings", "ok", "the counts at the two ends account for what a tooth gains")


def _single_steps(trial: Trial) -> Array:
    """The two counts, the gain, and the content before: [which, step, tooth, field]. The
    reservoirs change at random, so that the two counts can be told apart."""
    nature, (faces, levels) = trial.nature, trial.gauge.levels(trial.nature)
    same = np.full(_PAIRS, nature.reach(levels).min(axis=1).argmax())
    values, random = levels[same], np.random.default_rng(0)
    nudge = (0.4 if nature.is_random else 0.02) * nature.reach(values)
    found: list[list[Array]] = []
    with trial.gauge.meter(nature, faces[same]) as meter:
        meter.lift(values, 0 * values)
        seen = 0
        while len(found) < 16 or (seen < _FEWEST_CROSSINGS and len(found) < _MOST_STEPS):
            before = meter.bank.state.sum(axis=2)
            shift, tilt = random.uniform(-1, 1, (2, *values.shape)) * nudge
            slope = tilt / ((meter.points + 1) / 2 * meter.dx)
            left, right = meter.run(values + shift, slope, len(found) * meter.dt, 1).copy()
            found.append([left, right, meter.bank.state.sum(axis=2) - before, before])
            seen += int(np.count_nonzero(found[-1][2]))
    return np.array(found).swapaxes(0, 1)


def _miscount(left: Array, right: Array, gain: Array, content: Array) -> str | None:
    """Each is [step, tooth]."""
    if abs(gain - left + right).max() <= 1e-12 * abs(content).max():
        return None
    if np.count_nonzero(left) + np.count_nonzero(right) < 40:
        return None  # it hardly moves; a code that counts nothing shows no flux, and is refused
    if not (left.any() and right.any()):
        return f"nothing is ever counted at the {'right' if left.any() else 'left'} end"
    if np.array_equal(left, right):
        return "the two counts are always the same, though the tooth's content changes"
    shares, errors, misfit = _fit(left, right, gain, content)
    slack = 0.1 if misfit > 1e-4 * gain.std() else 0.002
    for end, share, error in zip(("left", "right"), shares, errors, strict=True):
        if share + 6 * error < 0:
            return f"the count at the {end} end has the wrong sign"
        if abs(share - 1) > slack + 6 * error:
            return (
                f"the sum over the tooth's points changes by {share:.3g} for each 1 that is "
                f"counted at the {end} end"
            )
    return None


def _fit(left: Array, right: Array, gain: Array, content: Array) -> tuple[Array, Array, float]:
    """The shares of the two counts in the gain, their standard errors, and the misfit. The other
    two columns take up a source."""
    columns = np.stack([left, -right, content - content.mean(), 1 + 0 * left], -1).reshape(-1, 4)
    inverse = np.linalg.pinv(columns)
    shares = inverse @ gain.ravel()
    misfits = gain.ravel() - columns @ shares
    return shares[:2], np.linalg.norm(inverse[:2] * misfits, axis=1), float(misfits.std())


def true_source(trial: Trial) -> Finding | None:
    """Crossings that go uncounted pass for a source: a fierce one, or one that follows the
    gradient."""
    found, width = trial.transport, trial.gauge.scheme.cells.width
    diffusivity = trial.diffusivities.max(axis=0)
    growth, slanted = (
        np.diagonal(each.least, 0, 1, 2).max(axis=0)
        for each in (found.growth, found.source_by_gradient)
    )
    is_odd = (growth * width**2 > 3 * diffusivity) | (slanted * width > 0.3 * diffusivity)
    if not (is_odd & (diffusivity > 0.01 * diffusivity.max())).any():
        return None
    return Finding(
        "source",
        "doubt",
        "a tooth gains or loses much that its counts do not account for. Either they miss some "
        f"crossings, or the source is too fast for teeth of so many points. {_COUNTS}",
    )
