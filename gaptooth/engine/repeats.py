"""Taking one step several times, as implicit timing must, with a code that may remember it."""

from contextlib import suppress

import numpy as np

from ..errors import InputError, RunError, advice
from ..protocol.kernel import NativeKernel
from ..support.validation import Array
from .bank import Bank
from .code_memory import GLUE_CAN_SAVE, Unsaveable
from .ranks import Ranks
from .samples import Sample, equal_to_rounding, forgets


class Attempts:
    """Steps of a bank from `start` at the time `t`. With `rewinds`, the code's memory is put back
    before each, so that it remembers only the last."""

    def __init__(
        self, bank: Bank, start: Array, t: float, rewinds: bool, ranks: Ranks | None = None
    ) -> None:
        self._bank, self._start, self._t, self._ranks = bank, start, t, ranks or Ranks()
        self._rewinds, self._has_stepped = rewinds, False
        if rewinds:
            with self._ranks.together():
                bank.state[...] = start  # which a code that has yet to start may read
                try:
                    bank.watch_memory().mark()
                except Unsaveable as reason:
                    raise Irreversible(str(reason), t) from None

    def step(self, data: Array) -> Array:
        self.undo()
        self._has_stepped = True
        return self._bank.step(self._start, data, self._t)

    def undo(self) -> None:
        """Make the code forget the last step."""
        if self._rewinds and self._has_stepped:
            with self._ranks.together():
                self._bank.code_memory.rewind()
        self._has_stepped = False


class Irreversible(RunError):
    """Its arguments are the reason and the time."""

    def __str__(self) -> str:
        reason, t = self.args
        return f"the step at t = {t:.6g} has to be repeated, and cannot be undone: {reason}"


def must_rewind(sample: Sample) -> bool:
    """Whether the code's memory has to be put back before a step is repeated. Raises InputError if
    it has to, and cannot be."""
    with sample.bank() as bank:
        bank.will_save = True
        remembers = not forgets(bank, sample)
        if not remembers and not _counts_its_calls(bank, sample):
            return False
    reason = _why_irreversible(sample)
    if reason and remembers:
        in_python = [
            "Take the time from `tooth.t`",
            "Keep the rest in plain numbers and arrays in what `start` returns, not on the "
            "simulator or in globals",
        ]
        raise InputError(
            advice(
                f"timing = {bank.layout.timing!r} repeats each step, but the same step from the "
                "same state gave two results. The code draws random numbers, or keeps hidden "
                f"state that cannot be put back: {reason}",
                "Declare what it keeps as further fields",
                *[GLUE_CAN_SAVE] if isinstance(bank.kernel, NativeKernel) else in_python,
            ),
            "timing",
        )
    return not reason


def _counts_its_calls(bank: Bank, sample: Sample) -> bool:
    """Scratch space ends up the same when a step is repeated. A clock does not, and it may matter
    later even if it does not yet, as when a source is switched on."""
    with suppress(Unsaveable):
        bank.step(sample.disturbed(0), sample.data, sample.t)
        before = bank.code_memory.contents()
        bank.step(sample.disturbed(0), sample.data, sample.t)
        after = bank.code_memory.contents()
        # What a Python simulator notes on itself is never put back.
        return any(before.get(k) != after[k] for k in after if not k.startswith("`self."))
    return False


def _why_irreversible(sample: Sample) -> str | None:
    """A rehearsal: steps that each follow a false start must equal plain ones."""
    state = sample.disturbed(0)
    with sample.bank() as plain, sample.bank() as rewound:
        for step in range(4):
            t, data = sample.t + step * sample.teeth.dt, sample.nudged_data(step / 4)
            try:
                attempts = Attempts(rewound, state, t, rewinds=True)
            except Irreversible as error:
                return str(error.args[0])
            attempts.step(sample.nudged_data(2))
            found, state = attempts.step(data), plain.step(state, data, t)
            if not equal_to_rounding(state, found):
                return "with its memory put back, it still goes on differently"
            if not np.isfinite(state).all():
                break
    return None
