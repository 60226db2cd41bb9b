"""One call's arguments, each made into the type that the routine declares."""

import ast
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from ...statements import root_of, text_of
from ..declarations import DOUBLE, VOID, Routine, Type, address_of
from .assignments import copy, doubt_order, set_text
from .buffers import Buffer
from .extents import Extents, as_worked_out
from .fitting import make_room, shape_as, squeezed, typed
from .integers import as_numbers
from .matching import Bound, is_status
from .objects import adopt_holder, declare, new_handle, new_object
from .passed import Data, Passed
from .places import Place, find_place, held, is_place
from .pointing import address_as, offset_as, pointer_to
from .procedures import procedure
from .scalars import text_in_c
from .scope import USE_GLUE, Box, Scope
from .walks import address, number
from .watching import watch_argument

_SPARE_TEXT = 1024  # C does not say how much a code may write
_RESIZABLE = ("allocatable", "pointer", "container")


class Arguments:
    """The C that prepares them is emitted at once, and that which follows the call by `finish`."""

    def __init__(self, scope: Scope, routine: Routine, name: str, bound: Sequence[Bound]) -> None:
        self._scope, self._routine = scope, routine
        self._extents = Extents(scope, routine, bound)
        self._after: list[Callable[[], None]] = []
        self.status: str | None = None
        self.texts = ""  # C that shows what the code wrote in them
        self.passed = [
            None if x.node is None else self._pass(x.node, x.type, f"argument {x.name} of {name}")
            for x in bound
        ]

    def finish(self) -> None:
        for step in self._after:
            step()

    def _pass(self, node: ast.expr, kind: Type, what: str) -> Passed:
        scope, routine, name = self._scope, self._routine, ast.unparse(node)
        if name == "null" and name not in scope.scalars.constants:
            return self._null(kind, what)
        if kind.kind == "other":
            raise scope.error(f"{what} is {kind}, which a call cannot make. {USE_GLUE}")
        declare(scope, name)
        if (root := scope.buffers.get(root_of(node))) and root.holds_fields:
            kind = as_numbers(kind)
        if root and root.tallies and (kind.reference or kind.shape) and not kind.constant:
            scope.reported.add(root.name)
        if self._is_new(node):
            self._hand_back(name, kind, what)
        if is_place(scope, node):
            return self._place(node, kind, what)
        if kind.kind == "routine":
            return procedure(scope, node, kind, routine.fortran, routine.file)
        if (text := text_of(node)) is not None and kind.kind == "text":
            return self._text(text, kind, what)
        buffer = scope.buffers.get(name)
        if buffer and kind.kind in ("text", "void") and not buffer.source:
            return self._bytes(buffer, kind, what)
        if kind.kind == "record":
            raise scope.error(
                f"{what} is {kind}, and the call gives {name}. Make one for each tooth with "
                f'objects = {{ name = "{kind.record and kind.record.name}" }}'
            )
        if not kind.is_number:
            raise scope.error(f"{what} is {kind}, which a call cannot make from {name}. {USE_GLUE}")
        by_address = kind.reference or bool(kind.shape)
        is_pair = kind.kind == "complex" and name in scope.pairs() and not self._is_array(kind)
        if (
            buffer
            and not is_pair
            and (buffer.size != 1 or (by_address and (buffer.kept or self._is_array(kind))))
        ):
            return self._array(buffer, kind, what)
        if buffer and buffer.kept and not buffer.type:
            typed(scope, buffer, kind, what)
        return self._scalar(node, kind, what)

    def _is_array(self, kind: Type) -> bool:
        """As opposed to a C pointer, which may be to one value."""
        return len(kind.shape) > (kind.holder == "address")

    def _null(self, kind: Type, what: str) -> Passed:
        if "optional" in kind.attributes:
            return None
        if self._routine.fortran and kind.holder == "address" and kind.reference:
            return Data("&(void *){0}")
        fortran = self._routine.fortran and kind.reference
        if fortran or kind.holder == "address" or kind.kind == "routine":
            return Data("0", (0,) * len(kind.shape))
        raise self._scope.error(f"{what} is {kind}, so it cannot be null")

    def _is_new(self, node: ast.expr) -> bool:
        scope = self._scope
        known = [
            scope.varying(),
            scope.scalars.constants,
            scope.recipe.callbacks,
            ("pi", "e", "status"),
        ]
        return isinstance(node, ast.Name) and not any(node.id in each for each in known)

    def _hand_back(self, name: str, kind: Type, what: str) -> None:
        """A new name keeps what the routine makes, where the type shows that it makes something."""
        scope, routine = self._scope, self._routine
        if kind.constant and kind.holder != "address":
            return
        if kind.holder == "address" and kind.reference:
            new_handle(scope, name, kind, routine.file)
        elif kind.holder == "address" and kind.target and kind.target.holder == "address":
            new_handle(scope, name, kind.target, routine.file)
        elif kind.holder in _RESIZABLE and kind.reference and routine.file:
            new_object(scope, name, kind, routine.fortran, routine.file)
        elif "intent(out)" in kind.attributes and kind.is_number and not kind.shape:
            scope.buffers[name] = Buffer(name, (1,), kept=True)

    def _place(self, node: ast.expr, kind: Type, what: str) -> Passed:
        scope, routine = self._scope, self._routine
        place = find_place(scope, node)
        found, is_single = place.type, not (place.rank or place.type.shape)
        if is_single and found.is_number and kind.is_number and not self._is_array(kind):
            by_address = kind.reference or kind.shape
            if not by_address or place.is_constant or found.element != kind.element:
                if by_address and not (kind.constant or place.is_constant):
                    raise scope.error(f"{what} is {kind}, and {place.text} is {found}")
                return self._scalar(node, kind, what)
        if isinstance(place.root, Buffer) and not place.root.is_handle:
            typed(scope, place.root, kind, what)
            place = find_place(scope, node)
        if routine.fortran and place.in_fortran:
            element, wanted = (replace(x, shape=(), holder="", target=None) for x in (found, kind))
            if offset_as(element, wanted) is None and found.kind != "routine":
                raise scope.error(f"{what} is {kind}, and {place.text} is {found}. Check the order")
            if isinstance(place.root, Box) and not place.steps:
                adopt_holder(place.root, kind)
            return (
                replace(place, type=place.root.type)
                if isinstance(place.root, Box) and not place.steps
                else place
            )
        if kind.kind == "routine" and found.kind == "routine" and not place.in_fortran:
            return Data(f"*(void **){address(scope, place)}")
        if kind.holder == "address" and not kind.reference:
            return Data(pointer_to(scope, place, kind, what))
        if not routine.fortran or kind.holder == "address":
            if kind.holder == "address" and place.type.holder == "address" and kind.kind == "void":
                return Data(address(scope, place))
            return Data(address_as(scope, place, kind, what))
        if kind.holder in _RESIZABLE or kind.record:
            raise scope.error(
                f"{what} is {kind}, which must be made in Fortran; {place.text} is not"
            )
        known = not (place.rank or found.holder or None in found.shape)
        shape = tuple(size or 0 for size in found.shape) if known else None
        element = replace(kind, shape=(), holder="")
        return Data(address_as(scope, place, element, what), shape, found.length or 0)

    def _stand_in(self, name: str, kind: Type, what: str) -> Place:
        """An object of the argument's own type, which an array or a text is copied into."""
        scope, routine = self._scope, self._routine
        if routine.file is None:
            raise scope.error(f"{what} is {kind.holder}, which a call can make only with `sources`")
        hidden = f"{name} as {kind.holder} {kind}"
        if hidden not in scope.buffers:
            new_object(scope, hidden, kind, routine.fortran, routine.file)
        return replace(held(scope, hidden).followed(), text=what, own=True)

    def _pass_stand_in(self, place: Place) -> Passed:
        return place if place.in_fortran else Data(address(self._scope, place))

    def _text(self, text: str, kind: Type, what: str) -> Passed:
        scope, size = self._scope, len(text.encode(errors="surrogateescape"))
        if kind.holder in _RESIZABLE:
            place = self._stand_in(scope.new_name("text"), kind, what)
            set_text(scope, place, text)
            return self._pass_stand_in(place)
        fortran = self._routine.fortran and not ("bind(c)" in self._routine.prefixes and kind.shape)
        if kind.length and size > kind.length and not kind.shape and kind.length > 1:
            scope.notes.append(f"{what} takes only the first {kind.length} characters of {text!r}")
        length = max(size, (kind.length or 0) * math.prod(x or 1 for x in kind.shape))
        if kind.constant or not (kind.reference or kind.shape):
            return Data(text_in_c(text + " " * (length - size) * fortran), length=length)
        room = length + (1 if fortran else _SPARE_TEXT)
        array = scope.temporary(repr(text), kind, room)
        scope.emit(f"memset({array}, {32 * fortran}, {length}), {array}[{length}] = 0;")
        scope.emit(f"memcpy({array}, {text_in_c(text)}, {size});")
        changed = f"memcmp({array}, {text_in_c(text)}, {size})" if text.strip() else "1"
        self.texts += f"if ({changed}) gt_glue_show({array}, {length if fortran else room}); "
        return Data(array, length=length)

    def _bytes(self, buffer: Buffer, kind: Type, what: str) -> Passed:
        """A work array as text, or behind a pointer of no type."""
        scope = self._scope
        if kind.kind == "void":
            array = scope.array(buffer)
            return Data(f"&(void *){{{array}}}" if kind.reference else array)
        buffer.least_size = max(buffer.least_size, kind.length or 0)
        array = typed(scope, buffer, kind, what)
        self.texts += f"gt_glue_show({array}, {buffer.length}); "
        return Data(array, length=buffer.length)

    def _scalar(self, node: ast.expr, kind: Type, what: str) -> Passed:
        scope, given = self._scope, ast.unparse(node)
        one_will_do = kind.shape in ((), (None,), (1,)) and kind.holder in ("", "address")
        if not one_will_do or not self._may_be_single(kind):
            if self._is_new(node):
                number(scope, node, DOUBLE, what)  # says that the name is unknown
            raise scope.error(
                f"{what} is {kind}, and the call gives {given}. Work arrays go under `arrays`"
            )
        by_address = kind.reference or bool(kind.shape)
        if not is_status(node):
            value = number(scope, node, kind, what)
        elif not by_address:
            raise scope.error(f"{what} is passed by value, so it cannot bring back a status")
        elif isinstance(node, ast.Call) and len(node.args) == 1:
            value = number(scope, node.args[0], kind, what)
        else:
            value = str(scope.recipe.success)
        if not by_address:
            name = scope.new_name("value")
            scope.emit(f"{kind.element} {name} = {value};")
            return Data(f"&{name}")
        # Where the code does not say whether it takes one value or many, a probe finds out.
        array = scope.temporary(given, kind)
        scope.emit(f"{array}[0] = {value};")
        if scope.key == "init" and scope.moves_on(node):
            scope.kept_current.append((array, node, kind))
        if is_status(node):
            self.status = f"{array}[0]"
        elif not kind.constant:
            self._after.append(watch_argument(scope, given, f"{array}[0]", kind))
        return Data(array, (1,) * len(kind.shape))

    def _may_be_single(self, kind: Type) -> bool:
        """Not if Fortran declares an extent that is known to be more."""
        extents = self._extents.of(kind)
        return (
            kind.holder == "address"
            or not kind.bounds
            or extents[0] == 1
            or kind.bounds[-1].endswith("*")
        )

    def _array(self, buffer: Buffer, kind: Type, what: str) -> Passed:
        scope, rank = self._scope, len(kind.shape)
        if not rank and math.prod(shape_as(buffer, kind)) != 1:
            raise scope.error(
                f"{what} is {kind}, and the call gives the array {buffer.name}. Check the order"
            )
        if kind.holder == "address" and kind.target and kind.target.holder == "container":
            kind = replace(kind.target, reference=True)
        if kind.holder in _RESIZABLE:
            return self._resizable(buffer, kind, what)
        array = typed(scope, buffer, kind, what)
        buffer.is_lent = True
        if self._routine.fortran and rank > 1 and buffer.holds_fields:
            doubt_order(scope)
        declared, shape = list(kind.shape), squeezed(shape_as(buffer, kind), max(rank, 1))
        is_one_block = kind.holder in ("", "address") and not (kind.target and kind.target.holder)
        if rank == len(shape) > 1 and is_one_block:
            declared = as_worked_out(scope, buffer, kind, self._extents, what)
        make_room(scope, buffer, kind, declared, what)
        if kind.holder == "assumed-shape" and rank != len(shape):
            raise scope.error(f"{what} has rank {rank}, and {buffer.name} rank {len(shape)}")
        if not (kind.target and kind.target.holder):
            if kind.holder == "assumed-shape":
                return Data(array, shape)
            return Data(
                array
                if kind.holder != "address" or not kind.reference
                else f"&(void *){{{array}}}",
                None,
            )
        return Data(self._rows(buffer, array, shape, kind, what))

    def _rows(self, buffer: Buffer, array: str, shape: Sequence[int], kind: Type, what: str) -> str:
        """Tables of pointers, for u[i][j] or u[i][j][k]."""
        scope = self._scope
        if len(shape) != len(kind.shape) or kind.reference:
            raise scope.error(
                f"{what} is {kind}, and {buffer.name} has no such rows. If the routine hands back "
                "an array there, pass a new name that is not under `arrays`"
            )
        below = f"({kind.element} *){array}"
        for depth in range(len(shape) - 1, 0, -1):
            count = math.prod(shape[:depth])
            table = scope.temporary(f"the rows of {buffer.name}", address_of(VOID), count)
            scope.emit(
                f"for (int i = 0; i < {count}; i++) {table}[i] = {below} + i * {shape[depth]};"
            )
            below = table
        return below

    def _resizable(self, buffer: Buffer, kind: Type, what: str) -> Passed:
        scope, place = self._scope, self._stand_in(buffer.name, kind, what)
        # An init that takes a field as an allocatable array is there to allocate it.
        allocates = (
            scope.key == "init" and place.in_fortran and not (kind.constant or buffer.values)
        )
        if not allocates and "intent(out)" not in kind.attributes:
            copy(scope, place, buffer, writing=True)
        if kind.reference and not kind.constant and not (allocates and buffer.source):
            self._after.append(partial(copy, scope, place, buffer, writing=False))
        return self._pass_stand_in(place)
