"""Drafts with `call`, for the routines that look like a step."""

import re
from collections.abc import Iterator

from ..compiled.declarations import VOID, Routine, Type
from .arguments import SELF, Arguments
from .code import Code, Unit, nodes_in
from .drafts import Draft, Value
from .indices import number
from .names import is_starting, is_stepping, meaning
from .references import renamed, roots
from .schemes import Scheme
from .tracing import trace_of

Typed = tuple[Unit, Routine]


def routine_drafts(code: Code) -> Iterator[Draft]:
    typed = [(x, routine) for x in code.units if not x.is_main for routine in code.typed(x)[:1]]
    schemes = {unit: _scheme_of(code, [unit]) for unit, _ in typed}
    for step in (each for each in typed if schemes[each[0]].fields):
        unit = step[0]
        callers = [x for x, each in schemes.items() if unit in each.trace.called and each.fields]
        steps = [*_feeders(step, typed, schemes), step]
        scheme = _scheme_of(code, [x for x, _ in steps])
        if not (scheme.stencils or is_stepping(unit.name)) or not scheme.fields:
            continue
        title = f"the routine {unit.name}"
        score = _score(unit, scheme, bool(callers))
        draft = Draft(unit.file, unit.node.first, unit.node.last, title, score, scheme)
        acting = [x for x in nodes_in(unit.node.body) if unit.actions(x.text)]
        draft.code_lines = {k for x in (unit.node, *acting) for k in x.own_lines}
        others = [x for x in typed if x not in steps and x[0] not in scheme.trace.called]
        start = _starter(code, scheme, steps, [x for x in others if x[0] not in callers], schemes)
        if _fill(code, draft, steps, start, schemes[start[0]] if start else None):
            yield draft


def _scheme_of(code: Code, units: list[Unit]) -> Scheme:
    """A method's members are named as those of an object."""
    members = {x: f"{SELF}.{x}" for unit in units for x in code.members_for(unit)}
    members = {k: v for k, v in members.items() if all(k not in x.parameters for x in units)}
    trace = trace_of(code, *((unit, unit.node.body) for unit in units), names=members)
    lasting = {SELF, *(x for unit in units for x in (*unit.parameters, unit.result))}
    own = {name for unit in units for name in unit.own_names} - lasting

    def is_visible(name: str) -> bool:
        root = name.partition(".")[0]
        return root in lasting or (root not in own and code.variable(root) is not None)

    return Scheme(trace, is_visible)


def _score(unit: Unit, scheme: Scheme, has_caller: bool) -> float:
    uses_dt = any(meaning(x.name) == "dt" for each in scheme.trace.events for x in each.reads)
    keeps = all(k == v for k, v in scheme.fields.items()) or any(
        re.search(rf"(^|[-+(*]\s*){re.escape(name)}\b[^-+*/]*[-+]", each.value)
        for name in scheme.fields
        for each in scheme.trace.events
        if each.target and each.target.name == scheme.fields[name]
    )
    signs = [bool(scheme.stencils)] * 3 + [is_stepping(unit.name), uses_dt, uses_dt, keeps]
    return sum(signs) - 2 * has_caller - 3 * is_starting(unit.name)


def _feeders(step: Typed, typed: list[Typed], schemes: dict[Unit, Scheme]) -> list[Typed]:
    """The routines that make an array that the step needs, such as fluxes, from its field."""
    scheme = schemes[step[0]]
    given = [x for x in scheme.needed if x not in scheme.changed]
    return [
        each
        for each in typed
        if each is not step
        and each[0] not in scheme.trace.called
        and any(x in scheme.changed and y in given for x, y in schemes[each[0]].fields.items())
    ][:1]


def _starter(
    code: Code, step: Scheme, steps: list[Typed], others: list[Typed], schemes: dict[Unit, Scheme]
) -> Typed | None:
    """The routine that sets most of what the step needs."""
    records = {x.record for _, routine in steps for _, x in routine.parameters or () if x.record}

    def worth(candidate: Typed) -> int:
        unit, routine = candidate
        sets = schemes[unit].assigned & (set(step.needed) - step.fields.keys())
        kinds = [routine.result or VOID, *(kind for _, kind in routine.parameters or ())]
        makes = any(each.record in records for each in kinds) and is_starting(unit.name)
        is_evident = is_starting(unit.name) or any(map(code.variable, sets))
        objects = {x for x, kind in routine.parameters or () if kind.record}
        if len(objects) > 1 and objects - {x for each, _ in steps for x in each.parameters}:
            return 0  # which is which cannot be told
        return 0 if schemes[unit].stencils else is_evident * len(sets) + 3 * makes

    best = max(others, key=worth, default=None)
    return best if best and worth(best) else None


def _fill(
    code: Code, draft: Draft, steps: list[Typed], start: Typed | None, started: Scheme | None
) -> bool:
    """Whether statements can reach its fields."""
    scheme, unit = draft.scheme, steps[-1][0]
    arguments = Arguments(code, draft, [*steps, *filter(None, [start])])
    arrays = [x for x in (*scheme.fields, *scheme.fields.values()) if x != unit.result]
    if not all((kind := arguments.type_of(x)) and kind.is_number for x in arrays):
        return False
    draft.guess("init", [], "")  # these two come first
    draft.guess("call", [], "")
    init = _init(code, arguments, steps, start, started)
    held = {draft.packing or k: v for k, v in draft.fields.items() if v not in arguments.types}
    call = [f"{arguments.place(v)}{arguments.start_of(v)} = {k}" for k, v in held.items()]
    call += [_call(code, arguments, each) for each in steps]
    results = {k: scheme.fields.get(v, v) for k, v in held.items()}
    call += [f"{k} = {arguments.place(v)}{arguments.start_of(v)}" for k, v in results.items()]
    for name in {x.call.name for x in scheme.trace.events if x.call} & code.undefined:
        arguments.callback(name, None)

    draft.guess("init", _lines(init), "it sets what the step reads")
    if not init:
        del draft.keys["init"]
    headings = "; ".join(f"{x.name}({', '.join(x.parameters)})" for x, _ in steps)
    draft.guess("call", _lines(call), f"from {headings}")
    if arguments.callbacks:
        draft.guess("callbacks", [*arguments.callbacks], "from the way in which they are called")
    _guess_boundary(draft, arguments)
    draft.guess_order(unit.fortran)
    if not {*scheme.sizes} & {*roots(" ".join([*init, *call]))}:
        _guess_points(code, draft, arguments)
    return True


def _lines(statements: list[str]) -> Value:
    return statements[0] if len(statements) == 1 else [*statements]


def _init(
    code: Code,
    arguments: Arguments,
    steps: list[Typed],
    start: Typed | None,
    started: Scheme | None,
) -> list[str]:
    scheme = arguments.draft.scheme
    if start is None or started is None:
        return _constructed(code, arguments, steps[-1][0]) or _settings(
            arguments, scheme, scheme.needed
        )
    arguments.worked_out = started.assigned - set(started.needed)
    made = start[1].result
    for name, kind in list(arguments.types.items()):
        is_result = made and made.record and made.record is kind.record
        is_output = name in start[0].parameters and len(_kind_in(start, name).shape) > len(
            kind.shape
        )
        if is_result or is_output:
            arguments.handles[name] = arguments.draft.name_for(name)
    for event in started.trace.events:  # a routine that is stored, and called under another name
        is_passed = event.value in start[0].parameters
        if event.target and is_passed and _kind_in(start, event.value).kind == "routine":
            arguments.handles[event.value] = arguments.callback(event.target.name, None)
    lines, done = list[str](), set[str]()
    for names in _other_objects(arguments, start) or [{}]:
        needed = [renamed(each, names) for each in started.needed]
        lines += [*_settings(arguments, started, needed), _call(code, arguments, start, names)]
        done |= {*needed, *(renamed(each, names) for each in started.assigned)}
    if made and made.record:  # the source does not show which members it sets
        return lines
    return lines + _settings(arguments, scheme, [x for x in scheme.needed if x not in done])


def _kind_in(typed: Typed, name: str) -> Type:
    return (typed[1].parameters or ())[typed[0].parameters.index(name)][1]


def _other_objects(arguments: Arguments, start: Typed) -> list[dict[str, str]]:
    """If `init` sets up one object, its name there with that of each such object of the step."""
    own = [x for x in start[0].parameters if _kind_in(start, x).record]
    step = arguments.routines[-2][0].parameters
    if len(own) != 1:
        return []
    record = _kind_in(start, own[0]).record
    return [{own[0]: name} for name in step if arguments.types[name].record is record]


def _constructed(code: Code, arguments: Arguments, unit: Unit) -> list[str]:
    """The call of a C++ class's constructor."""
    for owner in code.owners(unit)[:1]:
        made = [x.parameters for x in owner.methods.get("", []) if x.parameters]
        plain = [x for x in made if all(kind.is_number and not kind.shape for _, kind in x)]
        name = owner.name.rpartition(".")[2]
        written = [x.parameters for x in code.units if x.name == name]
        for parameters in sorted(plain, key=len)[-1:]:
            names = next((x for x in written if len(x) == len(parameters)), None)
            pairs = zip(names or (x for x, _ in parameters), parameters, strict=True)
            values = ", ".join(arguments.value(x, kind) for x, (_, kind) in pairs)
            return [f"{arguments.value(SELF)} = {name}({values})"]
    return []


def _settings(arguments: Arguments, scheme: Scheme, names: list[str]) -> list[str]:
    """Assignments to the globals and members that are read, and that nothing sets."""
    code, lines = arguments.code, []
    for name in names:
        kind = arguments.type_of(name)
        if name in {*arguments.types, *arguments.draft.fields.values()} or kind is None:
            continue
        if not kind.is_number or (kind.constant and "." not in name):
            continue
        declared = [code.declaration(name, unit) for unit, _ in arguments.routines]
        first = next((x.value for x in declared if x and x.value), "")
        is_grid = meaning(name) in ("dx", "dy", "dz", "dt") or name in arguments.sizes
        if first and not is_grid:
            arguments.draft.remarks.append(f"The code's own {name} = {first} stays as it is.")
        elif is_grid or name not in scheme.assigned:
            lines.append(f"{arguments.place(name)} = {arguments.value(name)}")
    return lines


def _call(
    code: Code, arguments: Arguments, typed: Typed, names: dict[str, str] | None = None
) -> str:
    unit, routine = typed
    passed = [
        arguments.value((names or {}).get(name, name), _kind_in(typed, name))
        for name in unit.parameters
    ]
    name = routine.generic if routine.hidden and routine.generic else unit.name
    if code.owners(unit):
        name = f"{arguments.value(SELF)}.{name}"
    elif not unit.fortran:
        name = routine.name.replace(".", "::")
    result, target = routine.result or VOID, ""
    if result.record:
        made = [k for k in arguments.handles if arguments.types[k].record is result.record]
        target = arguments.handles[made[0]] if made else ""
    elif unit.result in arguments.draft.scheme.fields.values() and result.shape:
        target = f"{next(iter(arguments.draft.fields))}_new"
    elif result.kind in ("integer", "logical") and not result.shape and "status" not in passed:
        target = "status"
        if result.kind == "logical":
            arguments.draft.guess("success", True, "what it returns when all is well")
    return f"{target} = " * bool(target) + f"{name}({', '.join(passed)})"


def _guess_boundary(draft: Draft, arguments: Arguments) -> None:
    scheme = draft.scheme
    if arguments.edges != {"left", "right"}:
        draft.guess_ghosts()
        return
    draft.guess("boundary", "dirichlet", 'the values at the ends; or "neumann" for slopes')
    calls = [x for x in scheme.trace.events if x.call and x.call.name in arguments.edge_setters]
    settings = calls or [x for x in scheme.ends() if x.reads]
    if calls and any(meaning(x) == "t + dt" for x in arguments.types):
        timing = "continuous"
    elif scheme.solves:
        timing = "implicit"
    else:
        timing = "before" if all(map(scheme.comes_first, settings)) else "after"
    draft.guess("timing", timing, "when the code uses them; `check` tests this")


def _guess_points(code: Code, draft: Draft, arguments: Arguments) -> None:
    """For a field of fixed size."""
    name = next(iter(draft.scheme.fields))
    kind = arguments.type_of(name)
    if kind is None or not all(kind.shape):
        return
    shape = [x for x in kind.shape if x]
    draft.points = shape[::-1] if arguments.routines[0][0].fortran else shape
    for macro in (x for x in arguments.bounds(name) if x in code.macros and len(shape) == 1):
        text = draft.file.read_text(errors="replace")
        if number(code.macros[macro]) and re.search(rf"#\s*ifndef\s+{macro}\b", text):
            draft.guess(f"defines.{macro}", "n", "the number of points")
            draft.points = []
