"""Statements as C."""

import ast
import math
from collections.abc import Iterator
from dataclasses import replace

from ...statements import Assignment, Call, Statement
from ..symbols import DOUBLE, INT, VOID, Routine, Type
from .arguments import Arguments, number_in_c, usual_type
from .buffers import Buffer
from .scalars import text_in_c
from .scope import USE_GLUE, Scope


def statements_in_c(scope: Scope, statements: list[Statement]) -> list[str]:
    lines = []
    for each in statements:
        scope.key = each.key
        lines += [
            "{",
            *(_call(scope, each) if isinstance(each, Call) else _assign(scope, each)),
            "}",
        ]
    return lines


def _call(scope: Scope, call: Call) -> list[str]:
    routine = scope.symbols.routine(call.routine, call.key, len(call.arguments))
    nodes, parameters, target = call.arguments, routine.parameters, call.result
    if parameters is None:
        parameters = tuple((f"#{k}", usual_type(scope, x, routine)) for k, x in enumerate(nodes, 1))
    if len(parameters) != len(nodes):
        names = ", ".join(name for name, _ in parameters)
        raise scope.error(
            f"{call.routine} takes {len(parameters)} arguments ({names}), and the call gives "
            f"{len(nodes)}" + ". Pass null for an optional one" * routine.fortran
        )
    if routine.array_result:
        if target is None or not routine.array_result.descriptor:
            raise scope.error(f"{call.routine} returns an array; write u_new = {call.routine}(...)")
        parameters = (("result", routine.array_result), *parameters)
        nodes, target = [ast.Name(target), *nodes], None

    arguments = Arguments(scope, routine)
    passed = [
        arguments.to_c(node, kind, f"argument {name} of {call.routine}")
        for node, (name, kind) in zip(nodes, parameters, strict=True)
    ]
    passed += map(str, arguments.lengths)
    types = [kind.in_c for _, kind in parameters] + ["size_t"] * len(arguments.lengths)
    result = routine.result or _usual_result(scope, target)
    if result.kind == "other" and not result.pointers:
        raise scope.error(f"{call.routine} returns {result}. {USE_GLUE}")
    prototype = f"{result.in_c} (%s)({', '.join(types) or 'void'})"
    invocation = f"(({prototype % '*'}){scope.address(routine, prototype)})({', '.join(passed)});"

    scope.notes += _doubts(
        call,
        routine,
        prototype.replace("(%s)", call.routine).replace("int32_t", "int"),
        arguments.status,
    )
    lines = [*arguments.before, invocation, *arguments.after]
    if target is not None:
        lines[len(arguments.before)] = f"{result.in_c} result = {invocation}"
        lines += _keep_result(scope, call, result)
    if arguments.status:
        lines.append(_require_success(scope, call, arguments.status))
    return lines


def _doubts(call: Call, routine: Routine, prototype: str, status: str | None) -> Iterator[str]:
    if routine.parameters is None:
        yield f"the library gives no types, so {prototype} is assumed. Confirm it with `declare`"
    result = routine.result or VOID
    if result.kind in ("integer", "logical") and not (result.pointers or call.result or status):
        yield f"what {call.routine} returns is ignored. If it is a status, write status = ..."
    declared = [name.lower() for name, _ in routine.parameters or ()]
    pairs = set(zip(declared, map(ast.unparse, call.arguments), strict=False))
    for wanted, given in sorted(
        pair for pair in pairs if pair[0] < pair[1] and pair[::-1] in pairs
    ):
        yield f"{call.routine} names {wanted} and {given} in the other order. Are they swapped?"


def _usual_result(scope: Scope, target: str | None) -> Type:
    if target is None or target == "status":
        return INT if target else VOID
    return replace(DOUBLE if target in scope.buffers else VOID, pointers=1)


def _require_success(scope: Scope, call: Call, status: str) -> str:
    name = text_in_c(call.routine)
    return f"if ({status} != {scope.recipe.success}) return failed({name}, {status});"


def _keep_result(scope: Scope, call: Call, kind: Type) -> list[str]:
    """It is a status, a field's new values, or a handle or number for later calls."""
    target = call.result or ""
    if kind == VOID:
        raise scope.error(f"{call.routine} returns nothing, so {target} cannot be assigned")
    if target == "status":
        if kind.pointers or not kind.is_number:
            raise scope.error(f"{call.routine} returns {kind}, which is no status")
        return [_require_success(scope, call, "result")]
    if target in scope.scalars.constants or scope.varying().get(target):
        raise scope.error(f"{target} cannot be assigned; choose a new name")

    buffer = scope.buffers.setdefault(target, Buffer(target, (1,), kept=True))
    lines = [f"if (!result) return failed({text_in_c(call.routine)}, 0);"] if kind.pointers else []
    if buffer.size == 1 and not buffer.source:
        array = scope.array(buffer, replace(VOID, pointers=1) if kind.pointers else kind, target)
        return [*lines, f"{array}[0] = result;"]
    if not buffer.holds_fields or (kind.kind, kind.pointers) != ("real", 1):
        raise scope.error(f"{call.routine} returns {kind}, which {target} cannot take")
    array = scope.array(buffer, kind, target)
    lines.append(f"memmove({array}, result, {buffer.size} * sizeof *result);")
    if (release := scope.recipe.free) == "none":
        return lines
    if release != "free":
        address = scope.address(scope.symbols.routine(release, "free"), "void (%s)(void *)")
        release = f"((void (*)(void *)){address})"
    is_new = " && ".join(f"(void *)result != array{k}" for k in range(len(scope.used_arrays)))
    return [*lines, f"if ({is_new}) {release}(result);"]


def _assign(scope: Scope, statement: Assignment) -> list[str]:
    variable = scope.symbols.variable(statement.variable, statement.key)
    kind, what, node = variable.type, f"the variable {variable.name}", statement.value
    if not kind.is_number or kind.pointers or kind.descriptor:
        raise scope.error(f"{what} is not a plain number or array. {USE_GLUE}")
    place = f"(({kind.element} *)((char *){scope.address(variable)} + {variable.offset}))"
    size = math.prod(extent or 1 for extent in kind.shape or ())
    buffer = scope.buffers.get(node.id) if isinstance(node, ast.Name) else None
    if buffer and (buffer.size > 1 or buffer.kept):
        if buffer.size > size:
            raise scope.error(f"{what} has no room for the {buffer.size} values of {buffer.name}")
        array = scope.array(buffer, kind, what)
        target, source = (array, place) if statement.reading else (place, array)
        return [f"memcpy({target}, {source}, {buffer.size * kind.size});"]
    if statement.reading:
        raise scope.error(f"{what} can only be read into a field or an array")
    return [
        f"for (int i = 0; i < {size}; i++) {place}[i] = {number_in_c(scope, node, kind, what)};"
    ]
