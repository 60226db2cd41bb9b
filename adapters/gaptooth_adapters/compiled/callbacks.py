"""Routines that the code calls back, written in C so that no Python runs in a step."""

import ast
from collections.abc import Mapping
from dataclasses import replace

from gaptooth import InputError
from gaptooth.adapting import bad_value

from ..statements import Callback
from .scalars import Scalars
from .symbols import INT, VOID, Routine, Type

_WRITTEN_TYPES = {
    "int": INT,
    "long": Type("integer", 8),
    "float": Type("real", 4),
    "double": Type("real", 8),
}


def signature_of(callback: Callback, known: Routine | None, fortran: bool, real: Type) -> Routine:
    """Where the code does not say, reals are like the state's, and names from i to n and `side`
    are integers."""
    if known is not None and known.parameters is not None:
        if len(known.parameters) != len(callback.parameters):
            raise InputError(
                f"callbacks: {callback.name} has {len(callback.parameters)} arguments, and the "
                f"code passes {len(known.parameters)}",
                "callbacks",
            )
        return known
    nodes = [node for step in callback.body for node in ast.walk(step)]
    targets = [node.value for node in nodes if isinstance(node, ast.Subscript)]
    targets += [each for node in nodes if isinstance(node, ast.Assign) for each in node.targets]
    changed = {each.id for each in targets if isinstance(each, ast.Name)}
    parameters = []
    for name, written in callback.parameters.items():
        if written is not None and written not in _WRITTEN_TYPES:
            raise bad_value("callbacks", written, f"a type: {', '.join(_WRITTEN_TYPES)}")
        counts = name not in changed and (name[0] in "ijklmn" or name == "side")
        kind = _WRITTEN_TYPES[written] if written else INT if counts else real
        parameters.append((name, replace(kind, pointers=int(fortran or name in changed))))
    returns = any(isinstance(step, ast.Return) for step in callback.body)
    result = known.result if known else real if returns else VOID
    return Routine(callback.name, "", parameters=tuple(parameters), result=result)


def header_of(name: str, signature: Routine) -> str:
    listed = [f"{kind.in_c} p{k}" for k, (_, kind) in enumerate(signature.parameters or ())]
    return f"{(signature.result or VOID).in_c} {name}({', '.join(listed) or 'void'})"


def body_of(
    callback: Callback, signature: Routine, scalars: Scalars, varying: Mapping[str, str], size: int
) -> list[str]:
    """`size` is that of a tooth's field: what [:] covers and negative indices count back from."""
    kinds = dict(
        zip(callback.parameters, (kind for _, kind in signature.parameters or ()), strict=True)
    )
    places = {name: f"p{k}" for k, name in enumerate(kinds)}
    names = dict(varying)
    for name, kind in kinds.items():
        # A parameter that repeats a name of ours, such as n, is the code's own to fill.
        names[name] = ("*" * kind.pointers + places[name]) * (kind.is_number and kind.pointers < 2)

    def entry(node: ast.Subscript) -> str:
        array = node.value.id if isinstance(node.value, ast.Name) else ""
        if array not in kinds or not kinds[array].is_number or kinds[array].pointers != 1:
            raise bad_value(
                "callbacks", ast.unparse(node), "an entry of one of its array arguments"
            )
        if ast.unparse(node.slice) == ":":
            return f"{places[array]}[i]"
        index = scalars.constant(node.slice, "callbacks", varying)
        if index is None or index != int(index) or not -size <= index < size:
            raise bad_value(
                "callbacks", ast.unparse(node), f"[:], or an index from {-size} to {size - 1}"
            )
        return f"{places[array]}[{int(index) % size}]"

    def value(node: ast.expr, in_loop: bool) -> str:
        if not in_loop and "[:]" in ast.unparse(node):
            raise bad_value("callbacks", ast.unparse(node), "[:] on the left as well")
        each_point = (
            {"x": "x0 + i * batch->common->dx[0]"} if in_loop and "y0" not in varying else {}
        )
        if in_loop and "y0" in varying:
            each_point = dict.fromkeys("xyz", "")
        return scalars.to_c(node, "callbacks", names | each_point, entry)

    lines, returns = [], (signature.result or VOID).is_number
    for step in callback.body:
        match step:
            case ast.Return(value=ast.expr() as node) if returns:
                lines.append(f"return {value(node, False)};")
            case ast.Assign(targets=[ast.Subscript() as target], value=node):
                whole = ast.unparse(target.slice) == ":"
                loop = f"for (int i = 0; i < {size}; i++) " * whole
                lines.append(f"{loop}{entry(target)} = {value(node, whole)};")
            case ast.Assign(targets=[ast.Name(id=name)], value=node) if (
                name in kinds and kinds[name].pointers == 1 and kinds[name].is_number
            ):
                lines.append(f"*{places[name]} = {value(node, False)};")
            case _:
                expected = (
                    "an assignment to an argument passed by reference, or a function's return"
                )
                raise bad_value("callbacks", ast.unparse(step), expected)
    if returns and not isinstance(callback.body[-1], ast.Return):
        raise InputError(
            f"callbacks: the code expects {callback.name} to return a value", "callbacks"
        )
    return lines
