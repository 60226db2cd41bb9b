"""Where a function's result goes: a status, a field, a variable, or a name for later statements."""

import ast
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from ...statements import Call
from ..declarations import DOUBLE, INT, VOID, Routine, Type, address_of
from .assignments import copy, kept_number, require_success, set_number, writable
from .buffers import Buffer
from .c_shims import is_cxx
from .fitting import require_room, shape_as, squeezed, typed
from .objects import adopt_holder, declare, new_handle, new_object
from .passed import Data, Passed
from .places import Place, find_place, held, is_place
from .pointing import address_as, offset_as
from .scalars import text_in_c
from .scope import USE_GLUE, Box, Scope
from .walks import address


class Result:
    """`passed` is where the call puts it. For a new C++ object, `type` is its address."""

    def __init__(self, scope: Scope, call: Call, routine: Routine) -> None:
        self._scope, self._call, self._routine = scope, call, routine
        self._name, self._status = call.result or "", ""
        self._what = f"the result of {call.routine}"
        self.finish: Callable[[], None] = lambda: None
        self.type = routine.result or self._usual()
        self.passed: Passed = self._prepare(call.target, self.type) if call.target else None
        if (
            call.target is None
            and routine.fortran
            and self.type.shape
            and self.type.holder != "address"
        ):
            raise scope.error(f"{call.routine} returns an array; write u_new = {call.routine}(...)")

    def require_success(self, texts: str) -> None:
        if self._status:
            require_success(self._scope, self._call.routine, self._status, texts)

    def _usual(self) -> Type:
        if self._name in ("", "status"):
            return INT if self._name else VOID
        if self._name in self._scope.buffers:
            return address_of(DOUBLE)
        return DOUBLE if self._routine.file else address_of(VOID)

    def _local(self, spelt: str) -> str:
        name = self._scope.new_name("result")
        self._scope.emit(f"{spelt} {name};")
        return name

    def _prepare(self, target: ast.expr, kind: Type) -> Passed:
        scope, name, routine = self._scope, self._name, self._routine
        is_cxx_object = bool(
            kind.record and routine.file and not routine.fortran and is_cxx(routine.file)
        )
        first = name in scope.recipe.objects and name not in scope.buffers and scope.key == "init"
        if not routine.name or (first and is_cxx_object and not kind.holder):
            declare(scope, name, construct=False)
            self.type = held(scope, name).type
            return Data(address(scope, held(scope, name)))
        if kind == VOID:
            raise scope.error(f"{self._call.routine} returns nothing, so {name} cannot be assigned")
        if kind.is_number and not kind.shape:
            return self._number(target, kind)
        if name == "status":
            raise scope.error(f"{self._call.routine} returns {kind}, which is no status")
        buffer = scope.buffers.get(name)
        if buffer and (buffer.source or buffer.size > 1):
            if not kind.is_number:
                raise scope.error(f"{self._call.routine} returns {kind}, which {name} cannot take")
            return (
                self._pointed_array(buffer, kind)
                if kind.holder == "address"
                else self._array(buffer, kind)
            )
        if kind.holder == "address":
            declare(scope, name, construct=False)
            return self._handle(target, kind)
        if not is_place(scope, target):
            self._new_object(name, kind)
        return self._object(writable(scope, find_place(scope, target)), kind)

    def _number(self, target: ast.expr, kind: Type) -> Passed:
        scope, result = self._scope, self._local(kind.element)
        if self._name == "status":
            self._status = result
        elif isinstance(target, ast.Name):
            buffer = scope.buffers.get(self._name)
            if is_place(scope, target) or (buffer and (buffer.source or buffer.size > 1)):
                raise scope.error(
                    f"{self._call.routine} returns {kind}, which {self._name} cannot take"
                )
            self.finish = partial(set_number, scope, kept_number(scope, self._name, kind), result)
        else:
            self.finish = partial(
                set_number, scope, writable(scope, find_place(scope, target)), result
            )
        return Data(f"&{result}")

    def _require_address(self, result: str) -> None:
        self._scope.emit(
            f"if (!{result}) return gt_glue_failed({text_in_c(self._call.routine)}, 0);"
        )

    def _handle(self, target: ast.expr, kind: Type) -> Passed:
        scope, result = self._scope, self._local("void *")
        if not is_place(scope, target):
            new_handle(scope, self._name, kind, self._routine.file)
        place = find_place(scope, target)
        fits = "void" in (kind.kind, place.type.kind) or offset_as(kind, place.type) == 0
        if place.in_fortran or place.type.holder != "address" or not fits:
            raise scope.error(
                f"{self._call.routine} returns {kind}, and {place.text} is {place.type}"
            )

        def finish() -> None:
            self._require_address(result)
            scope.emit(f"*(void **){address(scope, place)} = {result};")

        self.finish = finish
        return Data(f"&{result}")

    def _pointed_array(self, buffer: Buffer, kind: Type) -> Passed:
        scope, result = self._scope, self._local("void *")
        if kind.target is None or kind.target.holder:
            raise scope.error(
                f"{self._call.routine} returns {kind}, which {buffer.name} cannot take"
            )
        array = typed(scope, buffer, kind, self._what)
        require_room(scope, buffer, buffer.shape, self._what)
        size = f"{buffer.size} * sizeof *{array}"

        def finish() -> None:
            self._require_address(result)
            if scope.teeth.guarded:
                room = f"(uint64_t)gt_glue_room({result})"
                problem = f"{self._what} is shorter than {buffer.name}. Check the sizes in the call"
                scope.fail_if(f"gt_glue_room && {room} < {size}", problem)
            scope.emit(f"memmove({array}, {result}, {size});")
            if (release := scope.recipe.free) == "none":
                return
            if release != "free":
                found = scope.address(scope.symbols.routine(release, "free"), "void (%s)(void *)")
                release = f"((void (*)(void *)){found})"
            is_new = " && ".join(f"{result} != array{k}" for k in range(len(scope.used_arrays)))
            scope.emit(f"if ({is_new}) {release}({result});")

        self.finish = finish
        return Data(f"&{result}")

    def _array(self, buffer: Buffer, kind: Type) -> Passed:
        """A Fortran array or a C++ container. A probe checks the size where a run does not."""
        scope, routine = self._scope, self._routine
        is_plain = kind.holder in ("", "assumed-shape") and routine.fortran
        if is_plain and not (scope.teeth.guarded and routine.file):
            shape = squeezed(shape_as(buffer, kind), len(kind.shape))
            if len(kind.shape) == 1:
                shape = (math.prod(shape),)
            if len(shape) != len(kind.shape) or any(
                x and x != n for x, n in zip(kind.shape, shape, strict=True)
            ):
                raise scope.error(
                    f"{self._what} has the shape {kind.shape}, and {buffer.name} {shape}"
                )
            require_room(scope, buffer, buffer.shape, self._what)
            return Data(typed(scope, buffer, kind, self._what), shape)
        hidden = scope.new_name("the result ")
        self._new_object(hidden, kind)
        place = replace(held(scope, hidden).followed(), text=self._what, own=True)
        self.finish = partial(copy, scope, place, buffer, writing=False)
        return self._object(place, kind)

    def _new_object(self, name: str, kind: Type) -> None:
        routine = self._routine
        if routine.file is None or kind.kind in ("other", "routine"):
            raise self._scope.error(f"{self._call.routine} returns {kind}. {USE_GLUE}")
        if routine.fortran and not kind.holder and (kind.shape or kind.kind == "text"):
            kind = replace(kind, holder="allocatable", length=None)
        new_object(self._scope, name, kind, routine.fortran, routine.file)

    def _object(self, place: Place, kind: Type) -> Passed:
        if not (place.in_fortran and self._routine.fortran):
            return Data(address_as(self._scope, place, kind, self._what))
        if isinstance(place.root, Box) and not place.steps:
            if kind.holder == "pointer" or "class" in kind.attributes:
                adopt_holder(place.root, kind)
            place = replace(place, type=place.root.type)
        return place
