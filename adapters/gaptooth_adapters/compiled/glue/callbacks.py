"""Routines that the code calls back, written in C so that no Python runs in a step."""

import ast
import math
from dataclasses import replace

from gaptooth import InputError
from gaptooth.adapting import bad_value

from ...statements import Callback
from ..symbols import DOUBLE, INT, VOID, Routine, Type
from .scalars import text_in_c
from .scope import Scope

_WRITTEN_TYPES = {
    "int": INT,
    "long": Type("integer", 8),
    "float": Type("real", 4),
    "double": DOUBLE,
}


def callback_in_c(scope: Scope, name: str, prebuilt: bool) -> list[str]:
    """The code either is passed it, or calls it by a name that its sources leave undefined."""
    callback = scope.recipe.callbacks[name]
    undefined = (
        [] if prebuilt else [x for x in (name, f"{name.lower()}_") if x in scope.symbols.undefined]
    )
    if name not in scope.passed_callbacks and not undefined:
        raise InputError(
            f"callbacks: {name} is neither passed in the call nor called by the sources",
            "callbacks",
        )
    known, fortran = scope.passed_callbacks.get(name) or (None, undefined[0] != name)
    real = next((x.type for x in scope.used_arrays if x.holds_fields and x.type), DOUBLE)
    kinds, result = _signature(callback, known, fortran, real)

    listed = ", ".join(f"{kind.in_c} p{k}" for k, kind in enumerate(kinds.values())) or "void"
    header = f"{result.in_c} callback{list(scope.recipe.callbacks).index(name)}({listed})"
    body = _Body(scope, kinds, result)
    if result.is_number and not isinstance(callback.body[-1], ast.Return):
        raise InputError(f"callbacks: the code expects {name} to return a value", "callbacks")
    return [
        *(f"{header} __asm__({text_in_c(linked)});" for linked in undefined[:1]),
        f"{header} {{",
        "const gt_batch *batch = gt_glue_now.batch;",
        "const int64_t tooth = gt_glue_now.tooth;",
        "OF_THE_BATCH OF_THE_TOOTH",
        *map(body.statement, callback.body),
        "}",
    ]


def _signature(
    callback: Callback, known: Routine | None, fortran: bool, real: Type
) -> tuple[dict[str, Type], Type]:
    """Where the code does not say, reals are like the state's, and `side` and the names from i to
    n are integers."""
    if known is not None and known.parameters is not None:
        if len(known.parameters) != len(callback.parameters):
            raise InputError(
                f"callbacks: {callback.name} has {len(callback.parameters)} arguments, and the "
                f"code passes {len(known.parameters)}",
                "callbacks",
            )
        declared = (kind for _, kind in known.parameters)
        return dict(zip(callback.parameters, declared, strict=True)), known.result or VOID

    nodes = [node for step in callback.body for node in ast.walk(step)]
    targets = [node.value for node in nodes if isinstance(node, ast.Subscript)]
    targets += [each for node in nodes if isinstance(node, ast.Assign) for each in node.targets]
    addressed = {each.id for each in targets if isinstance(each, ast.Name)}
    kinds = {}
    for name, written in callback.parameters.items():
        if written is not None and written not in _WRITTEN_TYPES:
            raise bad_value("callbacks", written, f"a type: {', '.join(_WRITTEN_TYPES)}")
        counts = name not in addressed and (name[0] in "ijklmn" or name == "side")
        kind = _WRITTEN_TYPES[written] if written else INT if counts else real
        if known and not (fortran or written or counts or name in addressed):
            kind = DOUBLE  # with no prototype, C widens a float
        kinds[name] = replace(kind, pointers=int(fortran or name in addressed))
    returns = any(isinstance(step, ast.Return) for step in callback.body)
    return kinds, (known and known.result) or (real if returns else VOID)


class _Body:
    """[:] covers a tooth's points, and negative indices count back from its last."""

    def __init__(self, scope: Scope, kinds: dict[str, Type], result: Type) -> None:
        self._scope, self._result, self._size = scope, result, math.prod(scope.teeth.points)
        numbers = {
            name: kind for name, kind in kinds.items() if kind.is_number and kind.pointers < 2
        }
        places = {name: f"p{k}" for k, name in enumerate(kinds)}
        self._addresses = {name: places[name] for name, kind in numbers.items() if kind.pointers}
        own = dict.fromkeys(kinds, "")
        own |= {name: "*" * kind.pointers + places[name] for name, kind in numbers.items()}
        fraction = f"({own['t']} - t) / batch->common->dt" if own.get("t") else "0"
        self._names = scope.varying(fraction) | own

    def statement(self, step: ast.Assign | ast.Return) -> str:
        match step:
            case ast.Return(value=ast.expr() as node) if self._result.is_number:
                return f"return {self._value(node)};"
            case ast.Assign(targets=[ast.Subscript(slice=ast.Slice()) as target], value=node):
                loop = f"for (int i = 0; i < {self._size}; i++)"
                return f"{loop} {self._entry(target)} = {self._value(node, in_loop=True)};"
            case ast.Assign(targets=[ast.Subscript() as target], value=node):
                return f"{self._entry(target)} = {self._value(node)};"
            case ast.Assign(targets=[ast.Name(id=name)], value=node) if name in self._addresses:
                return f"*{self._addresses[name]} = {self._value(node)};"
        expected = "an assignment to an argument passed by reference, or a function's return"
        raise bad_value("callbacks", ast.unparse(step), expected)

    def _entry(self, node: ast.Subscript) -> str:
        array, size = self._addresses.get(ast.unparse(node.value)), self._size
        if array is None:
            raise bad_value("callbacks", ast.unparse(node), "an entry of an array argument")
        if ast.unparse(node.slice) == ":":
            return f"{array}[i]"
        index = self._scope.scalars.constant(node.slice, "callbacks", self._scope.varying())
        if index is None or index != int(index) or not -size <= index < size:
            raise bad_value("callbacks", ast.unparse(node), f"[:], or an index within ±{size}")
        return f"{array}[{int(index) % size}]"

    def _value(self, node: ast.expr, in_loop: bool = False) -> str:
        if "[:]" in ast.unparse(node) and not in_loop:
            raise bad_value("callbacks", ast.unparse(node), "[:] on the left as well")
        positions = dict.fromkeys("xyz", "") if in_loop else {}
        if in_loop and len(self._scope.teeth.points) == 1:
            positions = {"x": "x0 + i * batch->common->dx[0]"}
        return self._scope.scalars.to_c(node, "callbacks", self._names | positions, self._entry)
