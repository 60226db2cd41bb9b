"""Whether a compiled code means the same to an optimising compiler as it did to its author."""

from dataclasses import replace

import numpy as np

from ..engine.samples import Sample, equal_to_rounding
from ..errors import ToothFault, advice
from ..support.validation import Array
from .finding import Finding
from .first_steps import middle_third


def _middle_after_steps(sample: Sample, steps: int) -> Array:
    """The edges may hold whatever was in an array that the code does not fill."""
    state = sample.disturbed(0)
    with sample.bank() as bank:
        for step in range(steps):
            state = bank.step(state, sample.data, sample.t + step * sample.teeth.dt)
    return middle_third(state)


def same_unoptimised(sample: Sample) -> Finding | None:
    """A guarded build is not optimised, and keeps Fortran's locals from one call to the next."""
    pair = sample[[0, 0]]
    if not pair.simulator.kernel(pair.teeth).has_guards:
        return None
    guarded = replace(pair, teeth=replace(pair.teeth, guarded=True))
    try:
        meant = _middle_after_steps(guarded, 3)
    except ToothFault:
        return None  # the other probes report it, if the real build has it too
    found = _middle_after_steps(pair, 3)
    if not np.isfinite(meant).all() or equal_to_rounding(meant, found, leeway=1e-9):
        return None
    if not equal_to_rounding(meant, _middle_after_steps(guarded, 3)):
        return None  # it draws random numbers
    gap, change = abs(found - meant).max(), abs(meant - middle_third(pair.disturbed(0))).max()
    return Finding(
        "compiling",
        "doubt" if gap < 1e-3 * change else "wrong",
        advice(
            f"the code's result changes by {gap:.1e} in three steps when it is optimised, so it "
            "probably reads a variable that it has not set",
            "If it is Fortran that expects its locals to last between calls, add -fno-automatic to "
            "its flags, or SAVE them",
            "Otherwise add -O0 to its flags",
        ),
    )
