"""Drafts with `lines`, for the time loops of a whole program."""

import re
from collections.abc import Iterator
from pathlib import Path

from .code import Code, nodes_in
from .constants import Constants
from .drafts import Draft, Value
from .loops import TimeLoop, time_loops
from .names import meaning
from .sections import field_variables
from .tracing import trace_of
from .writing import relative

_INPUT = re.compile(r"\b(argv\s*\[|get_command_argument|getarg|f?scanf|cin|read\s*[(*])")


def program_drafts(code: Code, folder: Path) -> Iterator[Draft]:
    for main in (each for each in code.units if each.is_main):
        whole = trace_of(code, (main, main.node.body))
        units = list(dict.fromkeys([main, *whole.called]))
        has_input = any(_INPUT.search(x.text) for unit in units for x in nodes_in(unit.node.body))
        for loop in time_loops(code, units):
            draft = _draft(code, loop, Constants(code, loop, whole), folder)
            if loop.refusal:
                draft.remarks.append(f"This will be refused as it stands. {loop.refusal}.")
            if has_input:
                draft.remarks.append("If the program needs input, give `arguments` or `stdin`.")
            yield draft


def _draft(code: Code, loop: TimeLoop, constants: Constants, folder: Path) -> Draft:
    scheme, unit, first, last = loop.scheme, loop.unit, loop.step[0].first, loop.step[-1].last
    title = f"in the loop at line {loop.node.first} of {unit.name}"
    draft = Draft(unit.file, first, last, title, loop.score, scheme)
    draft.code_lines = {k for x in nodes_in(loop.step) for k in (*x.own_lines, x.last)}
    draft.other_fields = [x for x in scheme.changed if x not in draft.fields.values()]
    draft.guess("lines", f"{relative(unit.file, folder)}:{first}-{last}", f"one step, {title}")

    variables: dict[str, Value] = {**field_variables(code, loop, constants, draft)}
    others = f"; the lines also set {', '.join(draft.other_fields)}" * bool(draft.other_fields)
    draft.guess("variables", variables, f"what each step starts from{others}")
    for name in (x for x in scheme.needed if x.isidentifier() and x not in draft.fields.values()):
        word, is_array = meaning(name), name in scheme.trace.arrays
        if (word == "t" and not is_array) or (word in ("x", "y") and is_array):
            variables.setdefault(word, name)
    _guess_constants(draft, constants, variables)
    draft.guess_ghosts()
    draft.guess_order(unit.fortran)
    return draft


def _guess_constants(draft: Draft, constants: Constants, variables: dict[str, Value]) -> None:
    for each in constants.found():
        key = "" if constants.is_tied(each) else constants.key_for(each)
        if each.holds == "x0" and not (key and constants.is_set_in_running(key)):
            continue
        draft.constants.setdefault(each.holds, each.name)
        if key:
            draft.guess(f"defines.{key}", each.value, f"the program's {each.holds}")
        elif each.value == each.holds and (
            each.name in draft.scheme.needed or constants.is_tied(each)
        ):
            variables[each.holds] = each.name  # which refuses any other value than the teeth's
        else:
            draft.ask("stdin", f"a file of input that makes {each.name} equal to {each.value}")
    scheme = draft.scheme
    tables = [x for x in scheme.needed if x in scheme.trace.arrays and x not in scheme.assigned]
    if tables := [x for x in tables if x not in variables.values()]:
        draft.remarks.append(
            f"GUESS: the set-up makes the right {', '.join(tables)} for each tooth. Anything that "
            'varies with x needs the start of the grid set to "x0" in `defines`.'
        )
    if missing := [word for word in ("dx", "dt") if word not in draft.constants]:
        draft.remarks.append(
            f"GUESS: no variable holds {' or '.join(missing)}. Nothing can then test that `dt` is "
            "the time that these lines cover, on points that are the teeth's dx apart."
        )
