"""Statements as C: each argument is matched to the type that the routine declares."""

import ast
import math
from collections.abc import Mapping
from dataclasses import replace

from gaptooth import InputError

from ..statements import Assignment, Call, Callback, Statement, dotted_name, is_counting
from .buffers import Buffer, Catalogue
from .scalars import Scalars, text_in_c
from .symbols import DOUBLE, INT, VOID, Routine, Symbol, Symbols, Type, Variable

_USE_GLUE = "`gaptooth new` writes starting glue for such codes"
_FORTRAN_TYPE_CODES = {"integer": 1, "logical": 2, "real": 3}


class Calls:
    """Collects what the statements use: symbols, arrays and callbacks."""

    def __init__(
        self,
        symbols: Symbols,
        catalogue: Catalogue,
        scalars: Scalars,
        varying: Mapping[str, str],
        callbacks: Mapping[str, Callback],
        success: int,
        free: str,
        told_size: bool,
    ) -> None:
        self._symbols, self._buffers, self._scalars = symbols, catalogue.buffers, scalars
        self._varying, self._callbacks = varying, callbacks
        self._success, self._free, self._told_size = success, free, told_size
        self.used: dict[Symbol, str] = {}  # with the C prototype of a routine's type
        self.arrays: list[Buffer] = []
        self.passed_callbacks: dict[str, tuple[Routine | None, bool]] = {}

    def to_c(self, statement: Statement) -> list[str]:
        self._key, self._before = statement.key, []
        lines = self._call(statement) if isinstance(statement, Call) else self._assign(statement)
        return ["{", *self._before, *lines, "}"]

    def _error(self, problem: str) -> InputError:
        return InputError(f"{self._key}: {problem}", self._key)

    def _address(self, symbol: Symbol, prototype: str = "") -> str:
        if symbol.private_to and symbol.fortran:
            raise self._error(f"{symbol.name} is private to its module. {_USE_GLUE}")
        self.used[symbol] = self.used.get(symbol) or prototype
        return f"symbol{list(self.used).index(symbol)}"

    def _call(self, call: Call) -> list[str]:
        routine = self._symbols.routine(call.routine, call.key, len(call.arguments))
        arguments, parameters, target = list(call.arguments), routine.parameters, call.result
        if parameters is None:
            parameters = tuple(
                (f"#{k + 1}", self._usual(a, routine)) for k, a in enumerate(arguments)
            )
        if len(parameters) != len(arguments):
            names = ", ".join(name for name, _ in parameters)
            raise self._error(
                f"{call.routine} takes {len(parameters)} arguments ({names}), and the call gives {len(arguments)}"
            )
        if routine.array_result:
            if target is None or not routine.array_result.descriptor:
                raise self._error(
                    f"{call.routine} returns an array or text; write u_new = {call.routine}(...)"
                )
            parameters = (("result", routine.array_result), *parameters)
            arguments, target = [ast.Name(target), *arguments], None

        self._lengths: list[int] = []
        self._status = None
        passed = [
            self._argument(node, kind, routine, f"argument {name} of {call.routine}")
            for node, (name, kind) in zip(arguments, parameters, strict=True)
        ]
        types = [kind.in_c for _, kind in parameters] + ["size_t"] * len(self._lengths)
        result = routine.result or (VOID if target is None else self._usual_result(target))
        if result.kind == "other" and not result.pointers:
            raise self._error(f"{call.routine} returns {result}. {_USE_GLUE}")
        prototype = f"{result.in_c} (%s)({', '.join(types) or 'void'})"
        function = f"(({prototype % '*'}){self._address(routine, prototype)})"
        invocation = f"{function}({', '.join([*passed, *map(str, self._lengths)])})"
        lines = (
            [f"{invocation};"] if target is None else self._result(target, result, invocation, call)
        )
        if self._status:
            name = text_in_c(call.routine)
            lines.append(
                f"if ({self._status} != {self._success}) return failed({name}, {self._status});"
            )
        return lines

    def _usual(self, node: ast.expr, routine: Routine) -> Type:
        """With nothing to go by: counts are ints, all else is double, and Fortran takes addresses."""
        name = node.id if isinstance(node, ast.Name) else ""
        if name in self._callbacks:
            return Type("routine", pointers=1)
        if name == "status":
            return replace(INT, pointers=1)
        if name in self._buffers and (self._buffers[name].size > 1 or self._buffers[name].kept):
            return replace(self._buffers[name].type or DOUBLE, pointers=1, shape=None)
        return replace(INT if is_counting(node, set()) else DOUBLE, pointers=int(routine.fortran))

    def _usual_result(self, target: str) -> Type:
        return (
            INT
            if target == "status"
            else replace(DOUBLE if target in self._buffers else VOID, pointers=1)
        )

    def _result(self, target: str, kind: Type, invocation: str, call: Call) -> list[str]:
        lines = [f"{kind.in_c} result = {invocation};"]
        if kind == VOID:
            raise self._error(f"{call.routine} returns nothing, so {target} cannot be assigned")
        if target == "status":
            if kind.pointers or not kind.is_number:
                raise self._error(f"{call.routine} returns {kind}, which is no status")
            self._status = "result"
            return lines
        if target in self._scalars.constants or (
            target in self._varying and target not in self._buffers
        ):
            raise self._error(f"{target} cannot be assigned; choose a new name")
        buffer = self._buffers.setdefault(target, Buffer(target, (1,), kept=True))
        null_check = f"if (!result) return failed({text_in_c(call.routine)}, 0);"
        if not buffer.holds_fields:
            if buffer.size > 1 or buffer.source:
                raise self._error(f"{target} cannot take what {call.routine} returns")
            array = self._use(buffer, replace(VOID, pointers=1) if kind.pointers else kind, target)
            return [*lines, *[null_check] * bool(kind.pointers), f"{array}[0] = result;"]
        if kind.kind != "real" or kind.pointers != 1:
            raise self._error(
                f"{call.routine} returns {kind}, and {target} needs an array of reals"
            )
        array = self._use(buffer, kind, target)
        lines += [null_check, f"memmove({array}, result, {buffer.size} * sizeof *result);"]
        if self._free == "none":
            return lines
        release = "free"
        if self._free != "free":
            address = self._address(self._symbols.routine(self._free, "free"), "void (%s)(void *)")
            release = f"((void (*)(void *)){address})"
        ours = " && ".join(f"(void *)result != array{k}" for k in range(len(self.arrays)))
        return [*lines, f"if ({ours}) {release}(result);"]

    def _argument(self, node: ast.expr, kind: Type, routine: Routine, what: str) -> str:
        name = node.id if isinstance(node, ast.Name) else ""
        buffer = self._buffers.get(name)
        if name == "null" and kind.pointers:
            return "0"
        if kind.kind == "routine":
            if name in self._callbacks:
                self.passed_callbacks[name] = (kind.signature, routine.fortran)
                return f"callback{list(self._callbacks).index(name)}"
            return self._address(self._symbols.routine(dotted_name(node, self._key), self._key))
        if buffer and buffer.type and buffer.type.pointers and kind.pointers:
            return f"{self._use(buffer, buffer.type, what)}[0]"  # a handle from init
        if kind.kind == "text" and isinstance(node, ast.Constant) and isinstance(node.value, str):
            self._lengths += [len(node.value.encode())] * routine.fortran
            return text_in_c(node.value) + "[0]" * (not kind.pointers)
        if not kind.is_number or (
            kind.descriptor and not ("_MOD_" in routine.linked or routine.linked.endswith("_"))
        ):
            raise self._error(
                f"{what} is {kind}, which cannot be made from {ast.unparse(node)}. {_USE_GLUE}"
            )
        if (
            buffer
            and (buffer.size != 1 or buffer.kept or kind.shape)
            and (kind.pointers or buffer.size != 1)
        ):
            return self._array(buffer, kind, what)
        if kind.shape or kind.pointers > 1:
            hint = (
                "" if name in self._scalars.constants or not name else ". Declare it under `arrays`"
            )
            raise self._error(f"{what} is {kind}, and the call gives {ast.unparse(node)}{hint}")
        if name == "status" and not kind.pointers:
            raise self._error(f"{what} is passed by value, so it cannot bring back a status")
        if buffer and buffer.kept:
            return f"{self._use(buffer, buffer.type or kind, what)}[0]"
        value = str(self._success) if name == "status" else self._number(node, kind, what)
        if not kind.pointers:
            return value
        local = f"value{len(self._before)}"
        self._before.append(f"{kind.element} {local} = {value};")
        self._status = local if name == "status" else self._status
        return f"&{local}"

    def _number(self, node: ast.expr, kind: Type, what: str) -> str:
        if kind.kind == "real":
            return f"({kind.element}){self._scalars.to_c(node, self._key, self._varying)}"
        value = self._scalars.constant(node, self._key, self._varying)
        if value is None and (is_counting(node, set()) or not isinstance(node, ast.Name)):
            return f"({kind.element})llround({self._scalars.to_c(node, self._key, self._varying)})"
        if (
            value is None
            or abs(value - round(value)) > 1e-9 * abs(value)
            or abs(value) >= 2 ** (8 * kind.size - 1)
        ):
            found = ast.unparse(node) + ("" if value is None else f" = {value:g}")
            raise self._error(f"{what} is {kind}, and the call gives {found}. Check the order")
        return str(round(value))

    def _array(self, buffer: Buffer, kind: Type, what: str) -> str:
        if kind.shape == () and buffer.size > 1:
            raise self._error(
                f"{what} is {kind}, and the call gives the array {buffer.name}. Check the order"
            )
        self._match_size(buffer, kind, what)
        array, local = self._use(buffer, kind, what), f"value{len(self._before)}"
        shape = buffer.shape
        while len(shape) > len(kind.shape or ()) > 0 and 1 in shape:
            shape = shape[: shape.index(1)] + shape[shape.index(1) + 1 :]
        if kind.descriptor:
            rank = len(kind.shape or ())
            if rank != len(shape):
                raise self._error(
                    f"{what} has {rank} dimension(s), and {buffer.name} has {len(shape)}"
                )
            strides = [math.prod(shape[k + 1 :]) for k in range(rank)]
            bounds = ", ".join(
                f"{{{s}, 1, {n}}}" for s, n in zip(strides[::-1], shape[::-1], strict=True)
            )
            about = f"{kind.size}, 0, {rank}, {_FORTRAN_TYPE_CODES[kind.kind]}, 0, {kind.size}"
            self._before.append(
                f"descriptor {local} = {{{array}, {-sum(strides)}, {about}, {{{bounds}}}}};"
            )
            return f"&{local}"
        if kind.pointers == 1:
            return array
        if kind.pointers > 2 or len(shape) != 2:
            raise self._error(
                f"{what} is a pointer to pointers, and {buffer.name} is no table of rows. {_USE_GLUE}"
            )
        rows = ", ".join(f"{array} + {row * shape[1]}" for row in range(shape[0]))
        self._before.append(f"{kind.element} *{local}[] = {{{rows}}};")
        return local

    def _match_size(self, buffer: Buffer, kind: Type, what: str) -> None:
        declared = kind.shape or ()
        if declared in ((), (1,)):  # a(1) is how old Fortran says "any length"
            return
        if None not in declared:
            buffer.least_size = max(buffer.least_size, math.prod(n or 1 for n in declared))
        if not buffer.holds_fields:
            return
        if len(declared) == 1:
            roomy = declared[0] is not None and declared[0] > buffer.size and self._told_size
            fits = declared[0] in (None, buffer.size) or roomy
        else:
            pairs = zip(declared[::-1], buffer.shape[::-1], strict=False)
            fits = all(fixed in (None, size) for fixed, size in pairs)
        if not fits:
            raise self._error(
                f"{what} has the fixed shape {declared}, and {buffer.name} has {buffer.shape}. "
                "Set `points` to match, or set the code's size with `defines`"
            )

    def _use(self, buffer: Buffer, kind: Type, what: str) -> str:
        if buffer.source and kind.kind != "real":
            raise self._error(f"{what} is {kind}, and {buffer.name} holds reals. Check the order")
        if buffer.type is None:
            buffer.type = kind if kind.kind == "void" else Type(kind.kind, kind.size)
            self.arrays.append(buffer)
        if (buffer.type.kind, buffer.type.size) != (kind.kind, kind.size):
            raise self._error(
                f"{what} is {kind}, but {buffer.name} went elsewhere as {buffer.type.size}-byte {buffer.type.kind}s"
            )
        # The code may hold on to an array that it is given at the start.
        buffer.kept |= self._key == "init"
        return f"array{self.arrays.index(buffer)}"

    def _assign(self, statement: Assignment) -> list[str]:
        variable: Variable = self._symbols.variable(statement.variable, statement.key)
        kind, what, node = variable.type, f"the variable {variable.name}", statement.value
        if not kind.is_number or kind.pointers or kind.descriptor:
            raise self._error(f"{what} is not a plain number or array. {_USE_GLUE}")
        place = f"(({kind.element} *)((char *){self._address(variable)} + {variable.offset}))"
        buffer = self._buffers.get(node.id) if isinstance(node, ast.Name) else None
        if buffer and (buffer.size > 1 or buffer.kept):
            if buffer.size > math.prod(n or 1 for n in kind.shape or ()):
                raise self._error(
                    f"{what} is {kind}, with no room for the {buffer.size} of {buffer.name}"
                )
            self._match_size(buffer, kind, what)
            array = self._use(buffer, kind, what)
            target, source = (array, place) if statement.reading else (place, array)
            return [f"memcpy({target}, {source}, {buffer.size * kind.size});"]
        if statement.reading:
            raise self._error(f"{what} can only be read into a field or an array")
        size = math.prod(n or 1 for n in kind.shape or ())
        return [f"for (int i = 0; i < {size}; i++) {place}[i] = {self._number(node, kind, what)};"]
