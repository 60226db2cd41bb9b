"""Callbacks, guessed from the way in which a step calls them."""

import re

from ..compiled.declarations import Routine
from .code import Code
from .drafts import Draft
from .indices import side_of
from .names import is_bounding, meaning, own
from .references import Reference, roots, sole
from .tracing import Event

_BOTH = {"left", "right"}


def calls_of(draft: Draft, name: str) -> list[Event]:
    return [x for x in draft.scheme.trace.events if x.call and x.call.name == name]


def guess_callback(
    code: Code, draft: Draft, name: str, signature: Routine | None
) -> tuple[str, str, set[str]]:
    """What to pass, the entry of `callbacks` if it needs one, and the edges that it sets."""
    scheme, events = draft.scheme, calls_of(draft, name)
    calls = list(dict.fromkeys(x.call for x in events if x.call))
    actuals = (
        calls[0].subscripts if calls else [x for x, _ in (signature and signature.parameters) or ()]
    )
    passed = [sole(each) for each in actuals]
    names = _argument_names(list(actuals), passed)
    ours = name if name in code.undefined else draft.name_for(name)
    heading = f"{ours}({', '.join(names)})"

    arrays = {
        k: x for k, x in zip(names, passed, strict=True) if x and x.name in scheme.trace.arrays
    }
    in_fields = {k: x for k, x in arrays.items() if x.name in scheme.holders}
    others = [
        k for k, x in arrays.items() if k not in in_fields and meaning(x.name) not in ("x", "y")
    ]
    is_function = any(x.target for x in events) or any(
        re.search(rf"\b{re.escape(name)}\s*\(", x.value) for x in scheme.trace.events
    )
    body = _edge_body(draft, name, names, calls, in_fields, is_function, bool(others))
    if body and scheme.dimensions == len(scheme.fields) == 1:
        return ours, f"{heading}: {body}", _BOTH & {*roots(body)}
    spare = [
        x.name
        for x in code.units
        if len(x.parameters) == len(names) and name.lower() in x.name.lower() and is_function
    ]
    if len(spare) == 1 and name not in code.undefined:
        return spare[0], "", set()
    value = draft.parameter(
        f"{own(name)}_value", f"what {name} gives, as a number: 0 for no source"
    )
    if is_function or not others:
        return ours, f"{heading}: return {value}", set()
    return ours, f"{heading}: {others[-1]}[:] = {value}", set()


def _argument_names(actuals: list[str], passed: list[Reference | None]) -> list[str]:
    names: list[str] = []
    for k, (text, each) in enumerate(zip(actuals, passed, strict=True)):
        first = re.match(r"[A-Za-z_]\w*", text)
        name = own(each.name) if each else ""
        if first and meaning(first[0]) in ("t", "t + dt"):
            name = "t"
        is_free = name and name not in (*names, "left", "right", "lambda", "from", "in", "is")
        names.append(name if is_free else f"a{k + 1}")
    return names


def _edge_body(
    draft: Draft,
    name: str,
    names: list[str],
    calls: list[Reference],
    in_fields: dict[str, Reference],
    is_function: bool,
    has_others: bool,
) -> str:
    if is_function:
        ends = [x.target for x in draft.scheme.ends() if x.call and x.call.name == name]
        if len(calls) == len(set(ends)) == 1 and ends[0]:
            return f"return {side_of(ends[0])}"
        sided = calls if ends or is_bounding(name) else []
        for k, argument in enumerate(names):
            marks = list(dict.fromkeys(x.subscripts[k] for x in sided if x.subscripts[k:]))
            if len(marks) == 2 and all(re.fullmatch(r"-?\d+", x) for x in marks):
                return f"return left if {argument} == {min(marks, key=int)} else right"
        return ""
    elements = [k for k, x in in_fields.items() if x.subscripts and ":" not in x.subscripts[0]]
    if elements:
        return "; ".join(f"{each} = {side_of(in_fields[each])}" for each in elements)
    if in_fields and (is_bounding(name) or not has_others):
        array = list(in_fields)[-1]
        return f"{array}[0] = left; {array}[-1] = right"
    return ""
