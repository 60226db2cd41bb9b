"""What the first few steps show: values that are no numbers, and what the code remembers.

Either would make the probes of the boundary misleading, so these come first.
"""

import numpy as np

from ..engine.bank import Bank
from ..engine.samples import Sample, equal_to_rounding, forgets
from ..errors import ToothFault, advice
from ..protocol.simulator import own_classes
from ..support.validation import Array
from .finding import Finding
from .overlap import margin

_JUMP = 0.1  # of the fields' size, in one step
_OLDER_LEVEL = Finding(
    "state",
    "doubt",
    "the field jumps in the first step, and the code keeps state of its own. If that is an older "
    "time level, it holds the code's own initial values and not yours: declare it as a field too",
)
_DEAF = Finding(
    "solution",
    "doubt",
    "in its second step the code reads nothing of the fields that it is given, not even their "
    "ghost points. If its time levels trade places, name the one that is current, as in "
    'u = "q(:, now)"',
)


def first_steps(sample: Sample) -> Finding | None:
    """Two like teeth, of which one is handed another state in its second step."""
    pair = sample[[0, 0]]
    with pair.bank() as bank, np.errstate(all="ignore"):
        before = _floats_on(bank)
        stepped = bank.step(np.repeat(sample[:1].disturbed(0), 2, axis=0), pair.data, pair.t)
        if not np.isfinite(stepped).all():
            return _not_finite(sample[:1])
        if bank.layout.uses_new_data and (clock := _clock_on_the_simulator(bank, before)):
            return clock
        if not bank.kernel.writable:
            return None
        jumps = abs(middle_third(stepped - pair.state)).reshape(2, len(bank.layout.names), -1)
        stepped[1] += (pair.disturbed(1) - pair.state)[1]
        again = bank.step(stepped, pair.data, pair.t + pair.teeth.dt)
        if unheard := _not_from_the_field(sample[:1], again):
            return unheard
        if not equal_to_rounding(*middle_third(again)[:, None]):
            is_jump = (jumps.min(axis=(0, 2)) > _JUMP * abs(pair.state).max()).any()
            return (
                _OLDER_LEVEL if is_jump and pair.state.any() and not forgets(bank, pair) else None
            )
        if forgets(bank, pair):
            return None
        if all(face.side.written for face in bank.layout.faces) and _is_deaf(again, bank):
            return _DEAF
    own = (
        "the code keeps its own solution and time: after its first call it no longer reads the "
        "fields that it is given"
    )
    if not bank.layout.uses_new_data:
        return Finding("solution", "note", f"{own}, nor what is written into their edges")
    return Finding(
        "call",
        "note",
        f"{own}. So a step cannot be repeated, as {bank.layout.timing} timing needs, unless the "
        "code's memory is put back each time, which is slower than a call that starts it afresh",
    )


def _not_from_the_field(one: Sample, pair: Array) -> Finding | None:
    """`pair` was stepped from two states. What both give alike is tried again with a new code, and
    far apart, since it may only have few digits."""
    if not (one.teeth.layout.faces and _alike(pair).any()):
        return None
    two = one[[0, 0]]
    state, data = two.state.copy(), two.data.copy()
    state[1] += 100 * (two.disturbed(2) - two.state)[1]
    data[:, 1] = two.nudged_data(200)[:, 1]
    try:
        with two.bank() as bank:
            stepped = bank.step(state, data, two.t)
    except ToothFault:
        return None
    names, alike = two.teeth.layout.names, _alike(stepped)
    # Among other fields, one may be prescribed. Positions show as a straight ramp.
    lost = [
        name
        for name, values, is_alike in zip(names, middle_third(stepped)[0], alike, strict=True)
        if is_alike and (alike.all() or _is_a_ramp(values))
    ]
    if not lost:
        return None
    return Finding(
        "solution",
        "doubt",
        advice(
            f"the result for {', '.join(lost)} does not depend on the field that the code is given",
            "For an executable, check the output's `column`, which may hold positions",
            "Check that the field reaches the code, and that its set-up does not replace it",
        ),
    )


def _alike(pair: Array) -> Array:
    """For each field, whether two teeth agree exactly in their middles."""
    first, second = middle_third(pair)
    return np.asarray((first == second).reshape(len(first), -1).all(axis=1))


def _is_a_ramp(values: Array) -> bool:
    rises = [np.diff(values, axis=k) for k in range(values.ndim) if values.shape[k] > 2]
    return any(each.all() and np.ptp(each) < 0.01 * abs(each).max() for each in rises)


def _is_deaf(pair: Array, bank: Bank) -> bool:
    """Whether two teeth agree everywhere between their ghost points."""
    edges = [margin(bank.layout, axis) for axis in range(pair.ndim - 2)]
    inner = [slice(k, n - k) for k, n in zip(edges, pair.shape[2:], strict=True)]
    between = pair[:, :, *inner]
    return bool(bank.layout.faces and between.size) and bool((between[0] == between[1]).all())


def turned_round(sample: Sample) -> Finding | None:
    """Whether a ramp comes back reversed, or along another axis."""
    pair, axes = sample[[0, 0]], range(len(sample.teeth.points))
    ramps = np.meshgrid(*(np.linspace(0, 1e-2, n) for n in sample.teeth.points), indexing="ij")
    for given in axes:
        with pair.bank() as bank, np.errstate(all="ignore"):
            ramp = np.stack([0 * ramps[given], ramps[given]])[:, None]
            stepped = bank.step(pair.state + ramp * pair.inward(), pair.data, pair.t)
        response = middle_third(np.diff(stepped / pair.inward(), axis=0))
        for back in (k for k in axes if response.shape[2 + k] > 1):
            slope = np.diff(response, axis=2 + back).mean() * 100 * (sample.teeth.points[back] - 1)
            if back == given and -1.2 < slope < -0.8:
                how = f"reversed along {'xyz'[back]}. For an executable, give that output "
                how += f'reversed = "{"xyz"[back]}"'
            elif back != given and 0.8 < abs(slope) < 1.2:
                how = f"with {'xyz'[given]} and {'xyz'[back]} exchanged. Check `array_order`"
            else:
                continue
            return Finding("order of points", "wrong", f"the field comes back {how}")
    return None


def middle_third(state: Array) -> Array:
    thirds = [slice(n // 3, n - n // 3) for n in state.shape[2:]]
    return state[tuple([slice(None)] * 2 + thirds)]


def _not_finite(one: Sample) -> Finding:
    """A disturbed state has failed. That proves nothing unless the true one fails too."""
    with one.bank() as bank:
        stepped = bank.step(one.state, one.data, one.t)[0]
    if np.isfinite(stepped).all():
        return Finding(
            "numbers",
            "doubt",
            "one step from a slightly disturbed initial state gives NaN or infinity, so the "
            "boundary cannot be probed. The state may lie at the limit of what the code allows",
        )
    lost = [
        name
        for name, values in zip(bank.layout.names, stepped, strict=True)
        if not np.isfinite(values).all()
    ]
    set_up = "`start` or as a parameter" if own_classes(one.simulator) else "`init`"
    return Finding(
        "numbers",
        "wrong",
        advice(
            f"one step gives {'NaN' if np.isnan(stepped).any() else 'infinity'} in "
            + ", ".join(lost),
            f"If the code divides by a coefficient that is unset, and so zero, set it in {set_up}",
            "Check that the initial state lies within the range that the code allows",
        ),
    )


def _floats_on(bank: Bank) -> dict[str, float]:
    names = {name for each in own_classes(bank.simulator) for name in vars(each)}
    values = {k: vars(type(bank.simulator)).get(k) for k in names} | vars(bank.simulator)
    return {name: float(x) for name, x in values.items() if isinstance(x, int | float)}


def _clock_on_the_simulator(bank: Bank, before: dict[str, float]) -> Finding | None:
    """Attributes of a Python simulator are never put back. One step has been taken. It is only a
    note, since the clock may affect nothing."""
    for name, value in _floats_on(bank).items():
        steps = (value - before.get(name, 0)) / bank.teeth.dt
        if isinstance(getattr(bank.simulator, name), float) and round(steps, 6) in (1, 2):
            return Finding(
                "call",
                "note",
                advice(
                    f"the simulator's `{name}` is a clock that advances with each call, and "
                    f"{bank.layout.timing} timing repeats each step, so it will run fast",
                    "Take the time from `tooth.t`",
                    "Keep the clock in what `start` returns",
                ),
            )
    return None
