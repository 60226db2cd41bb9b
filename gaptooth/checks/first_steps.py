"""What the first few steps show: values that are no numbers, and what the code remembers.

Either would make the probes of the boundary misleading, so these come first.
"""

import numpy as np

from ..engine.bank import Bank
from ..engine.samples import Sample, equal_to_rounding, forgets
from ..protocol.simulator import own_classes
from ..support.validation import Array
from .finding import Finding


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
        stepped[1] += (pair.disturbed(1) - pair.state)[1]
        middles = middle_third(bank.step(stepped, pair.data, pair.t + pair.teeth.dt))
        if not equal_to_rounding(middles[:1], middles[1:]) or forgets(bank, pair):
            return None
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
        f"one step gives {'NaN' if np.isnan(stepped).any() else 'infinity'} in {', '.join(lost)}. "
        f"The code may divide by a coefficient that is unset, and so zero: set it in {set_up}. Or "
        "the initial state may lie outside the range that the code allows",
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
                f"the simulator's `{name}` is a clock that advances with each call, and "
                f"{bank.layout.timing} timing repeats each step, so it will run fast. Take the "
                "time from `tooth.t`, or keep the clock in what `start` returns",
            )
    return None
