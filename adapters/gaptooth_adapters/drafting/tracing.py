"""What some statements do, as one list of assignments, with the routines that they call put in."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from ..compiled.lines.outline import after_brackets
from .code import Code, Unit
from .references import Reference, renamed, roots, sides, sole, spans, split
from .trees import Kind, Node

_DEEPEST = 6  # calls within calls
_MOST_EVENTS = 3000  # beyond which calls are no longer followed
_SILENT = re.compile(
    r"(write|read|open|close|flush|format|allocate|deallocate|f?printf|f?puts|fwrite|fflush|fclose"
    r"|free|assert|exit|abort)\s*\(|(print|stop|error\s*stop|delete|throw)\b(?!\s*[=(])|.*<<"
)
_ENQUIRIES = ("size", "sizeof", "lbound", "ubound", "shape", "allocated", "present")
_COPIES = {  # with the positions of the target and the source
    **dict.fromkeys(["memcpy", "memmove"], (0, 1)),
    **dict.fromkeys(["copy", "copy_n"], (2, 0)),
    **dict.fromkeys(["scopy", "dcopy"], (3, 1)),
    "move_alloc": (1, 0),
}


@dataclass(frozen=True)
class Event:
    """An assignment, a test, or a call of a routine whose body is not known."""

    target: Reference | None
    value: str
    reads: tuple[Reference, ...]
    counters: Mapping[str, str]  # of the loops round it, each with that loop's heading
    call: Reference | None = None


@dataclass
class Trace:
    """A callee's own variables are named as in `flux__step`."""

    code: Code
    events: list[Event] = field(default_factory=list)
    arrays: set[str] = field(default_factory=set)
    called: list[Unit] = field(default_factory=list)
    bindings: dict[Unit, dict[str, str]] = field(default_factory=dict)  # its names, here
    indices: dict[str, str] = field(default_factory=dict)  # numbers worked out from counters


@dataclass(frozen=True)
class _Place:
    unit: Unit
    names: dict[str, str]
    counters: Mapping[str, str]
    callers: tuple[Unit, ...] = ()
    result: str = "return"


def trace_of(
    code: Code, *parts: tuple[Unit, Iterable[Node]], names: Mapping[str, str] | None = None
) -> Trace:
    """`parts` are statements, each lot with its routine, whose names are kept but for `names`."""
    trace = Trace(code)
    for unit, nodes in parts:
        trace.arrays |= code.arrays_in(unit)
        _walk(trace, nodes, _Place(unit, dict(names or {}), {}))
    for event in trace.events:
        named = filter(None, [event.target, *event.reads])
        trace.arrays |= {each.name for each in named if each.subscripts}
    copies = [{x.target.name, x.value} for x in trace.events if x.target and sole(x.value)]
    for pair in [*copies, *reversed(copies)]:
        if pair & trace.arrays and not any(re.search(r"[(\[]", name) for name in pair):
            trace.arrays |= pair
    return trace


def counter_of(heading: str) -> str:
    found = re.match(
        r"(?:do\b[\s\d,]*(?:concurrent\s*\()?|for(?:all)?\s*\([^=;]*?)(\w+)\s*=", heading
    )
    return found[1] if found else ""


def _walk(trace: Trace, nodes: Iterable[Node], place: _Place) -> None:
    for node in nodes:
        if node.kind == "statement":
            for text in place.unit.actions(node.text):
                _statement(trace, text, place)
        elif node.kind in ("loop", "block"):
            heading = renamed(node.text, place.names)
            tested = re.sub(r"^(else\s*)?\w+", "", heading)
            counter = counter_of(heading) if node.kind == "loop" else ""
            counters = {**place.counters, counter: heading} if counter else place.counters
            trace.events.append(Event(None, tested, _reads(trace, tested, place)[1], counters))
            _walk(trace, node.body, replace(place, counters=counters))


def _statement(trace: Trace, text: str, place: _Place) -> None:
    if guard := re.match(r"(if|where|forall)\s*\(", text):
        end = after_brackets(text, guard.end() - 1)
        inner = Node("statement", text[end:].strip(), 0, 0)
        kind: Kind = "loop" if guard[1] == "forall" else "block"
        _walk(trace, [Node(kind, text[:end], 0, 0, [inner])], place)
        return
    if _SILENT.match(text):
        return
    if returned := re.match(r"return\b(.+)", text):
        value = renamed(returned[1].strip(), place.names)
        _assign(trace, Reference(place.result), value, place)
    elif parts := sides(text):
        value = renamed(parts[1], place.names)
        if parts[0] in place.unit.other_names:
            place.names[parts[0]] = renamed(place.unit.other_names[parts[0]], place.names)
        elif target := sole(renamed(parts[0], place.names)):
            _assign(trace, target, value, place)
    else:
        call = sole(renamed(re.sub(r"^call\s+", "", text), place.names))
        if call and (call.is_round or text.startswith("call")):
            _call(trace, call, place)


def _assign(trace: Trace, target: Reference, value: str, place: _Place) -> None:
    value, reads = _reads(trace, value, place)
    whole = sole(value)
    call = whole if whole and whole.is_round and not _is_array(trace, whole, place) else None
    counted = {*place.counters, *trace.indices} & {*roots(value)}
    if counted and not target.subscripts and not any(each.subscripts for each in reads):
        trace.indices[target.name] = f"({renamed(value, trace.indices)})"
    target = _expanded(trace, target)
    trace.events.append(Event(target, value, reads, place.counters, call))


def _expanded(trace: Trace, reference: Reference) -> Reference:
    subscripts = tuple(renamed(each, trace.indices) for each in reference.subscripts)
    return replace(reference, subscripts=subscripts)


def _is_array(trace: Trace, reference: Reference, place: _Place) -> bool:
    if not reference.is_round or reference.name in trace.arrays:
        return True
    return "." in reference.name and not trace.code.unit(reference.last, place.unit)


def _reads(trace: Trace, text: str, place: _Place) -> tuple[str, tuple[Reference, ...]]:
    """The text with each known function's result in place of its call, and all that it reads."""
    reads, parts, at = list[Reference](), list[str](), 0
    for start, end, each in spans(text):
        if each.name in _ENQUIRIES and each.is_round:
            continue
        if _is_array(trace, each, place):
            reads += [_expanded(trace, each), *_reads(trace, ",".join(each.subscripts), place)[1]]
        elif result := _inline(trace, each, place):
            reads.append(Reference(result))
            parts += [text[at:start], result]
            at = end
        else:
            inner = _reads(trace, ",".join(each.subscripts), place)[1]
            if each.name in ("cshift", "eoshift") and each.subscripts[1:] and inner:
                shift = each.subscripts[1].rpartition("=")[2]
                inner = (Reference(inner[0].name, (f"1+{shift}:",)),)
            elif trace.code.is_supplied(each.name, (*place.callers, place.unit)):
                trace.events.append(Event(None, "", inner, place.counters, each))
            reads += inner
    return "".join([*parts, text[at:]]), tuple(reads)


def _call(trace: Trace, call: Reference, place: _Place) -> None:
    if _inline(trace, call, place):
        return
    passed = [sole(each) for each in call.subscripts]
    if call.last == "swap":
        pair = [*filter(None, [sole(call.name.rpartition(".")[0]), *passed])]
        if len(pair) == 2:
            held = Reference(f"held__{len(trace.events)}")
            for target, value in zip([held, *pair], [*pair, held], strict=True):
                _assign(trace, target, value.name, place)
    elif (at := _COPIES.get(call.name)) and max(at) < len(passed):
        copy, original = (next(spans(f"{call.subscripts[k]} none"))[2].name for k in at)
        trace.arrays |= {copy, original}
        _assign(trace, Reference(copy), original, place)
    else:
        reads = _reads(trace, ",".join(call.subscripts), place)[1]
        trace.events.append(Event(None, "", reads, place.counters, call))


def _inline(trace: Trace, call: Reference, place: _Place) -> str:
    """Adds the events of a routine of the sources, and gives the name of its result."""
    unit, callers = trace.code.unit(call.last, place.unit), (*place.callers, place.unit)
    if unit is None or unit in callers or len(callers) > _DEEPEST:
        return ""
    if len(trace.events) > _MOST_EVENTS or call.name in callers[0].parameters:
        return ""
    trace.called.append(unit)
    mark, owner = f"__{unit.name}{trace.called.count(unit)}", call.name.rpartition(".")[0]
    names = {name: name + mark for name in (*unit.own_names, *unit.parameters, unit.result)}
    actuals = [owner] * bool(owner and unit.fortran) + list(call.subscripts)
    if owner and not unit.fortran:
        names = {name: f"{owner}.{name}" for name in trace.code.members_for(unit)} | names
    arrays = trace.code.arrays_in(unit)
    for parameter, actual in zip(unit.parameters, actuals, strict=False):
        parameter, actual = sides(actual) or (parameter, actual)
        if passed := sole(actual):
            is_whole = parameter in arrays and (unit.fortran or actual.startswith("&"))
            names[parameter] = passed.name if is_whole else actual.lstrip("&* ")
        else:
            _assign(trace, Reference(parameter + mark), actual, place)
    trace.arrays |= {names[x] for x in arrays if names.get(x, "").endswith(mark)}
    trace.arrays |= arrays - names.keys()
    result = names[unit.result]
    trace.bindings.setdefault(unit, names)
    _walk(trace, unit.node.body, _Place(unit, names, place.counters, callers, result))
    return result


def limits_of(heading: str) -> tuple[str, str] | None:
    """The first and the last value of a loop's counter, if it counts up."""
    if heading.startswith("do") and (found := sides(heading)):
        first, last, *_ = [*split(found[1]), ""]
        return first, last
    if found_c := re.search(r"=\s*([^;,]+)[^;]*;\s*\w+\s*([-+]\s*\d+)?\s*(<=?)([^;]+);", heading):
        first, shift, sign, last = found_c.groups("")
        return first, f"{last} - (0 {shift}) - {int(sign == '<')}"
    return None
