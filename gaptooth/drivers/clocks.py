"""Noticing a code that keeps its own time, which falls behind when steps are leapt over."""

from ..engine.code_memory import Unsaveable
from ..engine.engine import Engine
from ..engine.samples import Sample, take_sample
from ..errors import ToothFault, advice, warn

_SETTLING = 3  # steps, in which first-call flags and copies of earlier levels come to rest
_APART = 6  # steps, after which an index over two or three levels is back where it was


def warn_of_own_clock(engine: Engine, purpose: str) -> None:
    """Only warns, since a count of steps that affects nothing looks just the same."""
    if engine.kernel.proven or engine.kernel.keeps_nothing:
        return
    sample = take_sample(engine, engine.arrays.get_data(), 0.0)[:1]
    moving, steps = engine.ranks.on_root(lambda: _moving(sample))
    engine.steps_taken += steps
    if moving:
        warn(
            advice(
                f"the code changes {', '.join(moving[:4])} even when the same step is repeated, as "
                f"a clock of its own would. {purpose} does not take every step in turn, so the "
                "answer is wrong if that ever affects the fields",
                "Set the code's clock from t in every step",
                'Step directly, with method = "direct"',
                "Ignore this if it is a count that affects nothing, which is harmless",
            )
        )


def _moving(sample: Sample) -> tuple[list[str], int]:
    """What keeps changing, and the steps that it took to find out."""
    seen, state = [], sample.disturbed(0)
    with sample.bank() as bank:
        bank.will_save = True
        try:
            for count in (_SETTLING, _APART):
                for _ in range(count):
                    bank.step(state, sample.data, sample.t)
                seen.append(bank.code_memory.contents())
        except (Unsaveable, ToothFault):
            return [], bank.steps_taken
    before, after = seen
    moving = [name for name in before | after if before.get(name) != after.get(name)]
    names = [name for name in moving if name] or ["memory that has no name"] * len(moving)
    return names, bank.steps_taken
