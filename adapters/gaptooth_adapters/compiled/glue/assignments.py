"""Statements that copy: arrays, numbers, text and addresses, into places and out of them."""

import ast
import math
from dataclasses import replace

from ...statements import Assignment, text_of
from ..declarations import DOUBLE, Type, Variable
from .buffers import Buffer, flat_index
from .c_shims import CShim
from .cursors import CCursor, FortranCursor
from .fitting import require_room, shape_as, squeezed, typed
from .fortran_shims import FortranShim
from .integers import as_numbers, complaint, misfit_in_c
from .places import Place, find_place, held, is_place
from .pointing import pointer_to
from .procedures import procedure, procedure_in_c, procedure_in_fortran
from .scalars import text_in_c
from .scope import USE_GLUE, Scope
from .walks import Extents, address, in_fortran, number, walk


def assign(scope: Scope, statement: Assignment) -> None:
    target, value = statement.target, statement.value
    name, given = ast.unparse(target), scope.buffers.get(ast.unparse(value))
    is_array = given is not None and not given.is_handle and (given.size > 1 or given.kept)
    if name == "status":
        require_success(scope, ast.unparse(value), number(scope, value, DOUBLE, name))
    elif isinstance(target, ast.Name) and not is_place(scope, target) and not is_array:
        source = find_place(scope, value) if is_place(scope, value) else None
        if source and name in scope.buffers and (source.rank or source.type.shape):
            copy(scope, source, scope.buffers[name], writing=False)
        else:
            set_number(scope, kept_number(scope, name, DOUBLE), number(scope, value, DOUBLE, name))
    else:
        place = writable(scope, find_place(scope, target))
        if given and is_array:
            copy(scope, place, given, writing=True)
        elif (text := text_of(value)) is not None:
            set_text(scope, place, text)
        elif not place.type.is_number or _is_address(scope, place, value):
            _set_reference(scope, place, value)
        else:
            element = place.opened().type
            set_number(scope, place, number(scope, value, element, f"the variable {place.text}"))
            if ast.unparse(value) == "dt" and not (place.rank or place.type.shape):
                scope.steps_of_time.append(target)


def require_success(scope: Scope, what: str, status: str, texts: str = "") -> None:
    """`texts` is C that shows what the code wrote in its text arguments."""
    failure = f"return gt_glue_failed({text_in_c(what)}, {status});"
    scope.emit(f"if ({status} != {scope.recipe.success}) {{ {texts}{failure} }}")


def writable(scope: Scope, place: Place) -> Place:
    points_to_constant = place.type.holder == "address" and place.type.kind in ("text", "record")
    if place.is_constant and not points_to_constant:
        raise scope.error(
            f"{place.text} is a constant, so it cannot be set. If a macro gives its value, set "
            "that with `defines`"
        )
    return place


def kept_number(scope: Scope, name: str, kind: Type) -> Place:
    """A name of ours that is given a number, which later statements can use."""
    if name in scope.scalars.constants or scope.varying().get(name):
        raise scope.error(f"{name} cannot be assigned; choose a new name")
    if name not in scope.buffers:
        scope.buffers[name] = Buffer(name, (1,), kept=True)
    if scope.buffers[name].tallies:  # so that later arithmetic on it is not rounded
        scope.buffers[name].type = scope.buffers[name].type or DOUBLE
    if kind != DOUBLE and not scope.buffers[name].type:
        typed(scope, scope.buffers[name], kind, name)
    return held(scope, name)


def set_number(scope: Scope, place: Place, value: str) -> None:
    """Sets every element."""
    place = place.opened()
    if not place.in_fortran:
        name, cursor = scope.new_name("value"), CCursor(scope, place)
        scope.emit(f"const __auto_type {name} = {value};")
        if isinstance(place.root, Buffer) and place.root.tallies and place.type.kind == "integer":
            problem = complaint(place.text, "the integer that the code has for it")
            scope.fail_if(misfit_in_c(name, place.type), problem, name, misfit=False)
        walk(scope, place, cursor)
        cursor.close(f"{cursor.value(place.type)} = {name};")
        return
    name, shim = scope.new_name("value"), FortranShim(scope)
    scope.emit(f"{place.type.element} {name} = {value};")
    native = FortranCursor(scope, place, shim)
    walk(scope, place, native)
    native.require_present(place.type, room=())
    native.close(f"{native.text} = {shim.dummy(shim.spelt(place.type), f'&{name}')}")
    shim.finish()


def copy(scope: Scope, whole: Place, buffer: Buffer, writing: bool) -> None:
    """Between an array of ours and a place, which may be larger."""
    what = whole.text if whole.own else f"the variable {whole.text}"
    if buffer.holds_fields:
        whole = replace(whole, type=as_numbers(whole.type))
    place = whole.opened()
    kind = place.type
    if not kind.is_number:
        raise scope.error(f"{what} is {whole.type}, and {buffer.name} holds numbers. {USE_GLUE}")
    if isinstance(place.root, Buffer) and not place.root.is_handle:
        array = scope.array(buffer)
        require_room(scope, place.root, place.root.room, what)
    else:
        array = typed(scope, buffer, kind, what)
    require_room(scope, buffer, buffer.shape, what)
    shape = squeezed(shape_as(buffer, kind), place.rank)
    if _is_plain_array(whole):
        size = math.prod(extent or 1 for extent in whole.type.shape)
        if buffer.kept:  # as checkpoints of format 1 have it
            buffer.least_size = max(buffer.least_size, size)
        if len(shape) < place.rank or (size == math.prod(shape) and not buffer.holds_fields):
            shape = (math.prod(shape),)
            if buffer.holds_fields and squeezed([x or 1 for x in whole.type.shape], 1)[1:]:
                raise scope.error(_other_rank(place, buffer))
            flat = replace(kind, shape=(size,), lows=(1,))
            place = replace(whole, type=flat).opened()
    groups: list[tuple[int, ...]] = []
    if len(shape) == place.rank:
        groups = [(extent,) for extent in shape]
    elif place.rank == 1:
        groups = [shape]
    elif place.rank == 2 and buffer.name.startswith("stacked"):
        groups = [shape[:1], shape[1:]]
    if len(groups) != place.rank or (not groups and shape):
        raise scope.error(_other_rank(place, buffer))
    if buffer.holds_fields and place.rank > 1 and (place.in_fortran or whole.type.lows):
        doubt_order(scope)
    extents = Extents(buffer.name, groups, writing, buffer.holds_fields)
    if place.in_fortran:
        shim = FortranShim(scope)
        cursor: CCursor | FortranCursor = FortranCursor(scope, place, shim)
        index = flat_index(shape, walk(scope, place, cursor, extents))
        assert isinstance(cursor, FortranCursor)
        cursor.require_present(kind, () if writing else None)
        ours, theirs = f"{shim.dummy(shim.spelt(kind), array, '*')}(1 + {index})", cursor.text
        cursor.close(f"{theirs} = {ours}" if writing else f"{ours} = {theirs}")
        shim.finish()
    else:
        cursor = CCursor(scope, place)
        index = flat_index(shape, walk(scope, place, cursor, extents))
        ours = (
            f"(({kind.element} *){array})[{index}]"
            if kind.kind == "complex"
            else f"{array}[{index}]"
        )
        theirs = cursor.value(kind)
        cursor.close(f"{theirs} = {ours};" if writing else f"{ours} = {theirs};")


def doubt_order(scope: Scope) -> None:
    if len(scope.teeth.points) > 1 and not scope.recipe.column:
        scope.notes.append('array_order = "row" makes x the last index of a Fortran array')


def _is_plain_array(place: Place) -> bool:
    kind = place.type
    plain = isinstance(place.root, Variable) and not (
        place.in_fortran or place.steps or kind.holder
    )
    return plain and bool(kind.shape) and None not in kind.shape


def _other_rank(place: Place, buffer: Buffer) -> str:
    return (
        f"{place.text} has {place.rank} dimensions, and {buffer.name} has the shape "
        f"{buffer.shape}. Pick a part with subscripts, as in [1, :]"
    )


def set_text(scope: Scope, place: Place, text: str) -> None:
    kind, size, literal = place.type, len(text.encode(errors="surrogateescape")), text_in_c(text)
    in_c = kind.length is None and not place.in_fortran
    if kind.kind != "text" or place.rank or len(kind.shape) > in_c:
        raise scope.error(f"{place.text} is {kind}, and cannot take text")
    room = kind.length or (None if kind.holder else (kind.shape[0] or 1) - 1 if kind.shape else 1)
    if room is not None and size > room:
        raise scope.error(f"{place.text} has room for {room} characters, and {text!r} has {size}")
    if place.in_fortran:
        shim = FortranShim(scope)
        target = in_fortran(scope, place, shim, present=kind.holder == "pointer")
        shim.body.append(f"{target} = {shim.pointer(f'character(len={size})', literal)}")
        shim.finish()
    elif kind.holder == "container" and place.home:
        native = CShim(scope, place.home)
        target = native.value(kind, address(scope, place))
        native.body.append(f"{target} = (const char *){native.take(literal)};")
        native.finish()
    elif kind.holder == "address":
        owned = literal if scope.key == "call" else f"strdup({literal})"  # the code may free it
        scope.emit(f"*(const char **){address(scope, place)} = {owned};")
    elif kind.holder:
        raise scope.error(f"{place.text} is text that only code in `sources` can set")
    else:
        at, whole = address(scope, place), kind.length or kind.bytes
        scope.emit(
            f"memset({at}, {32 if kind.length else 0}, {whole}), memcpy({at}, {literal}, {size});"
        )


def _is_address(scope: Scope, place: Place, value: ast.expr) -> bool:
    if place.type.holder not in ("address", "pointer"):
        return False
    return ast.unparse(value) == "null" or (
        is_place(scope, value) and bool(find_place(scope, value).type.shape)
    )


def _set_reference(scope: Scope, place: Place, value: ast.expr) -> None:
    """Sets a pointer, or copies one of Fortran's objects."""
    kind, what, null = place.type, f"the variable {place.text}", ast.unparse(value) == "null"
    source = find_place(scope, value) if is_place(scope, value) else None
    if place.in_fortran and (null or kind.kind == "routine" or (source and source.in_fortran)):
        shim = FortranShim(scope)
        if source:
            given = in_fortran(scope, source, shim, present=kind.holder != "pointer")
        elif null:
            given = "null()"
        else:
            given = procedure_in_fortran(
                scope, shim, procedure(scope, value, kind, True, place.home), kind
            )
        sign = "=>" if kind.holder == "pointer" or kind.kind == "routine" else "="
        shim.body.append(f"{in_fortran(scope, place, shim, present=False)} {sign} {given}")
        shim.finish()
        return
    if place.in_fortran or place.rank or (source and source.in_fortran):
        raise scope.error(f"{what} is {kind}, and cannot take {ast.unparse(value)}. {USE_GLUE}")
    if null and (kind.holder == "address" or kind.kind == "routine"):
        given = "0"
    elif kind.kind == "routine" and not source and not kind.shape:
        given = procedure_in_c(scope, procedure(scope, value, kind, False, place.home))
        if kind.spelling.startswith(("std::", "const std::")) and place.home:
            native = CShim(scope, place.home)
            target = native.value(kind, address(scope, place))
            native.body.append(f"{target} = {native.function(kind, given)};")
            native.finish()
            return
    elif source and kind.holder == "address":
        given = pointer_to(scope, source, kind, what)
    else:
        raise scope.error(f"{what} is {kind}, and cannot take {ast.unparse(value)}. {USE_GLUE}")
    scope.emit(f"*(void **){address(scope, place)} = (void *)({given});")
