"""Statements as C, with each call made by the code's own compiler wherever it has the source."""

import ast
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

from gaptooth.adapting import suggestion

from ...statements import Call, Statement
from ..declarations import VOID, Routine
from .arguments import Arguments
from .assignments import assign, require_success
from .imitation import imitate
from .invocations import Invocation, call_in_c, call_in_fortran
from .matching import Bound, choose
from .places import Place, find_place, is_place, owner_of_members
from .results import Result
from .scope import USE_GLUE, Scope
from .walks import address, number
from .watching import watch_time_steps


def statements_in_c(scope: Scope, statements: list[Statement]) -> list[str]:
    scope.lines = []
    for array, node, kind in scope.kept_current:  # whose addresses the code may have kept
        scope.emit(f"{array}[0] = {number(scope, node, kind, ast.unparse(node))};")
    for each in statements:
        scope.key, scope.statement = each.key, each.text
        if isinstance(each, Call):
            _call(scope, each)
        else:
            assign(scope, each)
    return scope.lines


def _call(scope: Scope, call: Call) -> None:
    overloads, owner, method = _overloads(scope, call)
    routine, bound = choose(scope, call, overloads)
    if routine.refusal:
        raise scope.error(f"{call.routine} cannot be called: {routine.refusal}")
    if routine.may_be_subroutine and call.target is None:
        routine = replace(routine, result=VOID)
    pointer = ""
    if routine.hidden and not (routine.generic or owner):
        if routine.local:
            raise scope.error(f"{routine.name} is private to its module. {USE_GLUE}")
        routine = replace(routine, file=None)  # the linker still has it
    if owner and owner.type.kind == "routine" and not owner.in_fortran:
        pointer, owner = f"*(void **){address(scope, owner)}", None
    arguments = Arguments(scope, routine, call.routine, bound)
    result = Result(scope, call, routine)
    invocation = Invocation(
        routine, bound, arguments.passed, result.type, result.passed, owner, method
    )
    check_time_steps = watch_time_steps(scope)
    if routine.file is None:
        prototype = imitate(scope, invocation, pointer)
        if routine.parameters is None:
            assumed = prototype.replace("(%s)", call.routine).replace("int32_t", "int")
            cause = f" ({routine.why_untyped})" * bool(routine.why_untyped)
            scope.notes.append(
                f"the library gives no types{cause}, "
                f"so {assumed} is assumed. Confirm it with `declare`"
            )
    elif routine.fortran:
        call_in_fortran(scope, invocation)
    else:
        call_in_c(scope, invocation)
    if arguments.status:
        require_success(scope, call.routine, arguments.status, arguments.texts)
    result.require_success(arguments.texts)
    arguments.finish()
    result.finish()
    check_time_steps()
    scope.notes += _doubts(scope, call, routine, bound, arguments.status)


def _overloads(scope: Scope, call: Call) -> tuple[list[Routine], Place | None, str]:
    """What the call may mean. A method comes with its object and its name."""
    function = call.function
    if isinstance(function, ast.Attribute) and is_place(scope, function):
        if ast.unparse(function.value) != "code":
            owner = owner_of_members(scope, find_place(scope, function.value))
            record = owner.type.record
            assert record is not None
            name = function.attr.lower() if record.fortran else function.attr
            if owner.rank:
                raise scope.error(f"{owner.text} is an array; pick one of its objects")
            if methods := record.methods.get(name):
                return [replace(x, file=record.file, name=name) for x in methods], owner, name
            if name not in record.members:
                hint = suggestion(name, [each for each in record.methods if each])
                raise scope.error(f"{record.name} has no procedure {name!r}. {hint}")
        place = find_place(scope, function)
        if place.type.kind != "routine" or place.type.shape or place.in_fortran:
            raise scope.error(f"{place.text} is {place.type}, which a call cannot follow")
        signature = place.type.signature or Routine("", "")
        return [replace(signature, name=place.text, file=None)], place, ""
    if (declared := scope.recipe.objects.get(call.result or "")) is not None:
        record = scope.symbols.record(declared, "objects")
        names = {x.partition("<")[0].rpartition(".")[2] for x in (record.name, *record.aliases)}
        if call.routine.rpartition(".")[2] in names and (constructors := record.methods.get("")):
            return (
                [replace(x, name="", file=record.file, result=VOID) for x in constructors],
                None,
                "",
            )
    return scope.symbols.overloads(call.routine, call.key), None, ""


def _doubts(
    scope: Scope, call: Call, routine: Routine, bound: list[Bound], status: str | None
) -> Iterator[str]:
    result = routine.result or VOID
    name, is_dropped = call.routine, result != VOID and call.target is None and not result.reference
    if is_dropped and result.kind in ("integer", "logical") and not result.shape:
        if not status:
            yield f"what {name} returns is ignored. If it is a status, write status = ..."
    elif is_dropped and (call.key != "call" or result.shape):
        yield f"what {name} returns is dropped. To keep it, write name = {name}(...)"
    pairs = {(each.name.lower(), ast.unparse(each.node)) for each in bound if each.node}
    for wanted, given in sorted(
        pair for pair in pairs if pair[0] < pair[1] and pair[::-1] in pairs
    ):
        yield f"{call.routine} names {wanted} and {given} in the other order. Are they swapped?"
    fields = {name for name, buffer in scope.buffers.items() if buffer.holds_fields}
    passed = [(ast.unparse(each.node), each) for each in bound if each.node]
    for (given, first), (other, second) in combinations(passed, 2):
        if (
            given == other
            and given in fields
            and not (first.type.constant and second.type.constant)
        ):
            yield (
                f"{name} is given {given} twice, as {first.name} and as {second.name}. If it "
                f"writes one while it reads the other, give the output as {given}_new"
            )
