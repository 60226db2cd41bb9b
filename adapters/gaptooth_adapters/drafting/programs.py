"""Drafts with `lines`, for the time loops of a whole program."""

import re
from collections.abc import Iterator
from pathlib import Path

from .code import Code, nodes_in
from .constants import Constant, Constants
from .drafts import Draft
from .loops import TimeLoop, time_loops
from .references import roots
from .schemes import Scheme
from .tracing import trace_of
from .writing import relative


def program_drafts(code: Code, folder: Path) -> Iterator[Draft]:
    for main in (each for each in code.units if each.is_main):
        whole = trace_of(code, (main, main.node.body))
        for loop in time_loops(code, list(dict.fromkeys([main, *whole.called]))):
            yield _draft(loop, Constants(code, loop, whole).found(), folder)


def _draft(loop: TimeLoop, constants: list[Constant], folder: Path) -> Draft:
    scheme, unit, first, last = loop.scheme, loop.unit, loop.step[0].first, loop.step[-1].last
    title = f"in the loop at line {loop.node.first} of {unit.name}"
    draft = Draft(unit.file, first, last, title, loop.score, scheme)
    draft.code_lines = {k for x in nodes_in(loop.step) for k in (*x.own_lines, x.last)}
    draft.other_fields = [x for x in scheme.changed if x not in draft.fields.values()]
    draft.guess("lines", f"{relative(unit.file, folder)}:{first}-{last}", f"one step, {title}")
    others = f"; the lines also set {', '.join(draft.other_fields)}" * bool(draft.other_fields)
    variables = {k: _spelt(scheme, v, unit.fortran) for k, v in draft.fields.items()}
    draft.guess("variables", {**variables}, f"what each step starts from{others}")
    draft.guess_ghosts()
    draft.guess_order(unit.fortran)
    for each in constants:
        draft.constants.setdefault(each.holds, each.name)
        draft.guess(f"defines.{each.name}", each.value, f"the program's {each.holds}")
    return draft


def _spelt(scheme: Scheme, name: str, fortran: bool) -> str:
    """With the subscripts that pick one level of time, if the array holds several."""
    for event in scheme.trace.events:
        for read in (x for x in event.reads if x.name == name and scheme.axes(x, event)):
            parts = [
                ":" if ":" in x or event.counters.keys() & {*roots(x)} else re.sub(r"\s", "", x)
                for x in read.subscripts
            ]
            if any(roots(each) for each in parts):
                return f"{name}[{', '.join(parts)}]"
    return name
