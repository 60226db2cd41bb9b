"""The parts of a program's arrays that hold its fields, as `variables` names them."""

import re

from .code import Code
from .constants import Constants
from .drafts import Draft
from .indices import number, offset_in, surplus
from .loops import TimeLoop
from .names import own
from .references import Reference, renamed, roots
from .tracing import Event, counter_of

Section = tuple[str, ...]  # subscripts, with a colon for each axis


def field_variables(
    code: Code, loop: TimeLoop, constants: Constants, draft: Draft
) -> dict[str, str]:
    """One array may hold several fields, or levels of time. The draft's fields then follow."""
    variables, counter, arrays = dict[str, str](), counter_of(loop.node.text), draft.fields
    draft.fields = {}
    for ours, name in arrays.items():
        read, written = _sections(loop, name)
        if any(counter in roots(" ".join(each)) for each in written):
            read.sort(key=lambda each: -offset_in(" ".join(each), counter))
            names = [ours + "_old" * k for k in range(len(read))]
            results = dict(zip(names, [written[0], *read], strict=False))
        else:
            names = [f"{ours}{k + 1}" for k in range(len(read))] if read[1:] else [ours]
            results = {}
        draft.fields |= dict.fromkeys(names, name)
        sections = dict(zip(names, read, strict=True)) | {f"{k}_new": v for k, v in results.items()}
        variables |= {k: _spelt(code, loop, constants, name, v) for k, v in sections.items()}
    return variables


def _sections(loop: TimeLoop, name: str) -> tuple[list[Section], list[Section]]:
    """Those that are read before they are written, and those that are written."""
    scheme, read, written = loop.scheme, list[Section](), list[Section]()
    for event in scheme.trace.events:
        for uses, found in ((event.reads, read), ([event.target], written)):
            for use in (x for x in uses if x and x.name == name and scheme.axes(x, event)):
                section = _section(use, event, loop.unit.fortran)
                if section not in found and section not in written:
                    found.append(section)
    return read or [()], written


def _spelt(code: Code, loop: TimeLoop, constants: Constants, name: str, section: Section) -> str:
    scheme, fortran = loop.scheme, loop.unit.fortran
    declared = code.declaration(name.partition(".")[0], loop.unit)
    if fortran:
        whole = name.replace(".", "%")
    else:
        whole = name.replace(".", "->", 1) if declared and "*" in declared.pointer else name
    if constants.has_room_to_spare(name):
        spans = iter(_span(ends, fortran) for ends in scheme.swept())
        section = tuple(
            next(spans, x) if x == ":" else x for x in section or ":" * scheme.dimensions
        )
    if set(section) <= {":"}:
        return whole
    return f"{whole}({', '.join(section)})" if fortran else f"{whole}[{']['.join(section)}]"


def _section(use: Reference, event: Event, fortran: bool) -> Section:
    parts = []
    for subscript in (each.replace(" ", "") for each in use.subscripts):
        if ":" in subscript or event.counters.keys() & {*roots(subscript)}:
            level = re.fullmatch(r"(\w+)\+(.+\*.+)|(.+\*.+)\+(\w+)", subscript)
            start = (level[2] or level[3]) if level and not fortran else ""
            start = re.sub(r"^\((\w+)([-+]\d+)\)(\*\w+)$", r"\1\3\2\3", start)  # a slice has no ( )
            parts.append(f"{start}:" if not event.counters.keys() & {*roots(start)} else ":")
        else:
            parts.append(renamed(subscript, {x: own(x) for x in roots(subscript)}))
    return tuple(parts)


def _span(ends: tuple[str, str], fortran: bool) -> str:
    first, last = number(ends[0]), surplus(ends[1])
    if first is None or last is None:
        return ":"
    return f"{first:g}:" + f"{last[0]}{last[1]:+d}".removesuffix("+0") * fortran
