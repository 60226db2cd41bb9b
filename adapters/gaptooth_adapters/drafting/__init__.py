"""Drafting a case from a code's sources, for `gaptooth new --from`.

Unlike the rest of gaptooth, this guesses. Each guess is marked, and `check` is its test.
"""

from collections.abc import Sequence
from pathlib import Path

from gaptooth import InputError
from gaptooth.adapting import advice, bad_value

from ..compiled.toolchain import CompileError
from .code import Code
from .drafts import LIKELY
from .programs import program_drafts
from .routines import routine_drafts
from .writing import case_text, listing

_MOST_DRAFTS = 3


def draft_case(sources: Sequence[Path], folder: Path) -> tuple[str, str]:
    """The text of a case that is to lie in `folder`, and the likely steps of `sources`."""
    for file in (each for each in sources if not each.is_file()):
        raise bad_value("--from", str(file), "a source file that exists")
    sources = list(dict.fromkeys(each.resolve() for each in sources))
    try:
        code = Code(sources)
    except CompileError as error:
        raise InputError(
            f"{error}\nGive each of the code's files with its own --from, and any flags that it "
            "needs in CFLAGS, CXXFLAGS or FFLAGS"
        ) from None
    drafts = sorted([*program_drafts(code, folder), *routine_drafts(code)], key=lambda x: -x.score)
    if not drafts:
        raise InputError(
            advice(
                f"found no step in {', '.join(each.name for each in sources)}: no time loop or "
                "routine updates an array from its neighbours",
                "Give each of the code's files with its own --from",
                "Start from the case that `gaptooth new --language` writes",
            )
        )
    drafts = [x for x in drafts if x.score >= min(drafts[0].score, LIKELY)][:_MOST_DRAFTS]
    for draft in drafts:
        draft.ask(
            "dt",
            'the time that one step covers. A stable one is like "0.2*dx**2" over the diffusivity, '
            'or "0.5*dx" over the speed',
        )
    return case_text(drafts, sources, folder), listing(drafts)
