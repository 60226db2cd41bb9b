"""One call's arguments, each matched to the type that the routine declares."""

import ast
import math
from dataclasses import replace

from ...statements import dotted_name, is_counting
from ..symbols import DOUBLE, INT, Routine, Type
from .buffers import Buffer
from .scalars import text_in_c
from .scope import USE_GLUE, Scope

_FORTRAN_TYPE_CODES = {"integer": 1, "logical": 2, "real": 3}


def usual_type(scope: Scope, node: ast.expr, routine: Routine) -> Type:
    """With nothing to go by, counts are ints and all else is double."""
    name = node.id if isinstance(node, ast.Name) else ""
    buffer = scope.buffers.get(name)
    if name in scope.recipe.callbacks:
        return Type("routine", pointers=1)
    if name == "status":
        return replace(INT, pointers=1)
    if buffer and (buffer.size > 1 or buffer.kept):
        return replace(buffer.type or DOUBLE, pointers=1, shape=None)
    return replace(INT if is_counting(node, set()) else DOUBLE, pointers=int(routine.fortran))


def number_in_c(scope: Scope, node: ast.expr, kind: Type, what: str) -> str:
    scalars, varying = scope.scalars, scope.varying()
    if kind.kind == "real":
        return f"({kind.element}){scalars.to_c(node, scope.key, varying)}"
    value = scalars.constant(node, scope.key, varying)
    if value is None:
        # A bare t or left is far likelier to be out of order than meant as an integer.
        if is_counting(node, set()) or not isinstance(node, ast.Name):
            return f"({kind.element})llround({scalars.to_c(node, scope.key, varying)})"
    elif math.isclose(value, round(value)) and abs(value) < 2 ** (8 * kind.size - 1):
        return str(round(value))
    found = ast.unparse(node) + ("" if value is None else f" = {value:g}")
    raise scope.error(f"{what} is {kind}, and the call gives {found}. Check the order")


class Arguments:
    """`before` and `after` are the C to put round the call."""

    def __init__(self, scope: Scope, routine: Routine) -> None:
        self._scope, self._routine = scope, routine
        self.before: list[str] = []
        self.after: list[str] = []
        self.lengths: list[int] = []  # of Fortran's strings, which follow the arguments
        self.status: str | None = None

    def to_c(self, node: ast.expr, kind: Type, what: str) -> str:
        scope, routine = self._scope, self._routine
        name = node.id if isinstance(node, ast.Name) else ""
        buffer = scope.buffers.get(name)
        if name == "null" and kind.pointers:
            return "0"
        if kind.kind == "routine" and name in scope.recipe.callbacks:
            scope.passed_callbacks[name] = (kind.signature, routine.fortran)
            return f"callback{list(scope.recipe.callbacks).index(name)}"
        if kind.kind == "routine":
            return scope.address(scope.symbols.routine(dotted_name(node, scope.key), scope.key))
        if buffer and buffer.is_handle and buffer.type and kind.pointers:
            return f"{scope.array(buffer, buffer.type, what)}[0]"
        if kind.kind == "text" and isinstance(node, ast.Constant) and isinstance(node.value, str):
            return self._text(node.value, kind)
        if not kind.is_number or (kind.descriptor and not routine.is_mangled_fortran):
            raise scope.error(f"{what} is {kind}, which a call cannot make. {USE_GLUE}")
        if buffer and (buffer.size != 1 or (kind.pointers and (buffer.kept or kind.shape))):
            return self._array(buffer, kind, what)
        if buffer and buffer.kept:
            return f"{scope.array(buffer, kind, what)}[0]"
        return self._scalar(node, kind, what)

    def _local(self) -> str:
        return f"value{len(self.before)}"

    def _text(self, text: str, kind: Type) -> str:
        if self._routine.is_mangled_fortran:
            self.lengths.append(len(text.encode()))
            text += " " * 256  # for a string of a fixed length
        return text_in_c(text) if kind.pointers else f"{text_in_c(text)}[0]"

    def _scalar(self, node: ast.expr, kind: Type, what: str) -> str:
        scope, given, local = self._scope, ast.unparse(node), self._local()
        if kind.shape or kind.pointers > 1:
            raise scope.error(
                f"{what} is {kind}, and the call gives {given}. Work arrays go under `arrays`"
            )
        if given == "status":
            if not kind.pointers:
                raise scope.error(f"{what} is passed by value, so it cannot bring back a status")
            value, self.status = str(scope.recipe.success), f"*{local}"
        else:
            value = number_in_c(scope, node, kind, what)
        if not kind.pointers:
            return value
        # C does not say whether a pointer is to one value or to many, so a probe finds out.
        spare = 1024 if scope.teeth.guarded else 0
        self.before.append(f"{kind.element} {local}[{1 + spare}] = {{{value}}};")
        if given == "dt":
            self.after.append(f"if (*{local} != {value}) return changed_dt(*{local});")
        if spare:
            guard = f"{local} + 1, {spare * kind.size}"
            where = text_in_c(f"past the single value {given}, which should be an array")
            self.before.append(f"memset({local} + 1, 0xff, {spare * kind.size});")
            self.after.append(f"if (trampled({guard}, {where})) return GT_FAILED;")
        return local

    def _array(self, buffer: Buffer, kind: Type, what: str) -> str:
        scope, local, rank = self._scope, self._local(), len(kind.shape or ())
        if kind.shape == () and buffer.size != 1:
            raise scope.error(
                f"{what} is {kind}, and the call gives the array {buffer.name}. Check the order"
            )
        array, shape = scope.array(buffer, kind, what), list(buffer.shape)
        transposed = len(scope.teeth.points) > 1 and not scope.recipe.column
        if self._routine.fortran and rank > 1 and buffer.holds_fields and transposed:
            scope.notes.append('array_order = "row" makes x the last index of a Fortran array')
        while len(shape) > rank > 0 and 1 in shape:
            shape.remove(1)
        if kind.descriptor:
            if rank != len(shape):
                raise scope.error(f"{what} has rank {rank}, and {buffer.name} rank {len(shape)}")
            self.before.append(f"descriptor {local} = {_descriptor(array, shape, kind)};")
            return f"&{local}"
        if kind.pointers == 1:
            return array
        if kind.pointers > 2 or len(shape) != 2:
            raise scope.error(
                f"{what} is a pointer to pointers, and {buffer.name} has no rows. {USE_GLUE}"
            )
        rows = ", ".join(f"{array} + {row * shape[1]}" for row in range(shape[0]))
        self.before.append(f"{kind.element} *{local}[] = {{{rows}}};")
        return local


def _descriptor(array: str, shape: list[int], kind: Type) -> str:
    extents = shape[::-1]
    strides = [math.prod(extents[:k]) for k in range(len(extents))]
    bounds = ", ".join(f"{{{s}, 1, {n}}}" for s, n in zip(strides, extents, strict=True))
    element = f"{kind.size}, 0, {len(shape)}, {_FORTRAN_TYPE_CODES[kind.kind]}, 0, {kind.size}"
    return f"{{{array}, {-sum(strides)}, {element}, {{{bounds}}}}}"
