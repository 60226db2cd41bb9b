"""Following a place to its elements, with each subscript held against the array's true bounds."""

import ast
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from ...statements import is_counting, names_in
from ..declarations import Type
from .buffers import Buffer, flat_index
from .cursors import CCursor, Cursor, FortranCursor, Number
from .fortran_shims import FortranShim
from .places import Index, Place, Select, Subscript, find_place, is_place
from .scalars import complex_in_c
from .scope import Scope

_INDEX = Type("integer", 8)
_UNKNOWN = 2**40  # no true extent is as large


@dataclass(frozen=True)
class Extents:
    """How an array of ours lies over the slices of a place."""

    name: str
    groups: Sequence[tuple[int, ...]]  # of its extents, for each slice
    writing: bool
    holds_fields: bool


def walk(
    scope: Scope, place: Place, cursor: Cursor, ours: Extents | None = None, sections: str = ""
) -> list[str]:
    """Opens loops over the slices, and gives their variables. With no array of `ours` they cover
    all. With `sections`, there are none, and a slice becomes that format of its start."""
    variables: list[str] = []
    groups = list(ours.groups) if ours else []
    for k, step in enumerate(place.steps):
        if isinstance(step, Select):
            cursor.select(step)
            continue
        own = [groups.pop(0) if x.sliced and ours else None for x in step.subscripts]
        rest_is_whole = all(
            isinstance(later, Index) and set(later.subscripts) == {Subscript()}
            for later in place.steps[k:]
        )
        fills = ours is not None and ours.writing and rest_is_whole
        bounds = cursor.enter(step, [math.prod(x or ()) for x in own] if fills else None)
        starts = [
            _start(scope, place, cursor, subscript, *bound, ours, group, step.owner)
            for subscript, bound, group in zip(step.subscripts, bounds, own, strict=True)
        ]
        indices = []
        for subscript, start, (low, extent), group in zip(
            step.subscripts, starts, bounds, own, strict=True
        ):
            if not subscript.sliced:
                indices.append(str(start))
            elif sections:
                indices.append(sections.format(start))
            else:
                if group is None and (extent is None or step.owner.holder in ("address", "owner")):
                    raise scope.error(
                        f"{place.text} is a pointer, whose length is not known. Give an index, as "
                        "in [0], or copy an array from `arrays` into it"
                    )
                counts = group or (f"{extent} + ({low}) - ({start})",)
                loops = [cursor.loop(count) for count in counts]
                indices.append(f"({start}) + {flat_index(group or (1,), loops)}")
                variables += loops
        cursor.index(step, indices)
    return variables


def _start(
    scope: Scope,
    place: Place,
    cursor: Cursor,
    subscript: Subscript,
    low: Number,
    extent: Number | None,
    ours: Extents | None,
    group: tuple[int, ...] | None,
    kind: Type,
) -> Number:
    """The first index along one dimension, after checking that all from there on fits."""
    start, count = low, math.prod(group or ())
    if subscript.start is not None:
        in_c = number(scope, subscript.start, _INDEX, f"a subscript of {place.text}")
        start = int(in_c) if in_c.lstrip("-").isdigit() else cursor.number(in_c)
    if extent is None:
        return start

    def require(left: Number, right: Number, problem: str, shown: Number) -> None:
        if isinstance(left, str) or isinstance(right, str):
            cursor.fail_if(f"{left} > {right}", problem, shown)
        elif left > right:
            raise scope.error(problem.format(shown))

    if subscript.start is not None and kind.holder != "address":
        require(low, start, f"{place.text} starts too early: its first index is {{}}", low)
    room = extent if start == low else _sum(extent, low, _negative(start))
    if not (ours and group):
        require(1, room, f"{place.text} lies past the end of an array of {{}}", extent)
        return start
    sizes = f"the {count} values of {ours.name} along one dimension, where it has {{}}"
    fix = "Set `points` to match, or set the code's size"
    require(count, room, f"{place.text} has no room for {sizes}. {fix}", room)
    if place.own:
        require(room, count, f"{place.text} has more than {sizes}. {fix}", room)
    elif ours.holds_fields and subscript.start is None:
        doubt = (
            f"{place.text} is larger than the tooth, and {ours.name} is put at its very start. "
            f"Confirm that, or say where the code starts, with an index as in {place.text}[1:]"
        )
        if isinstance(room, str):
            usual = (
                f" .and. {low} /= 1"
                if isinstance(cursor, FortranCursor)
                else f" && {room} < {_UNKNOWN}"
            )
            cursor.remark_if(f"{room} > {count}{usual}", doubt)
        elif room > count and kind.lows and low != 1 and not isinstance(place.root, Buffer):
            scope.notes.append(doubt)
    return start


def _negative(term: Number) -> Number:
    return -term if isinstance(term, int) else f"-({term})"


def _sum(*terms: Number) -> Number:
    known = [term for term in terms if isinstance(term, int)]
    return sum(known) if len(known) == len(terms) else " + ".join(f"({x})" for x in terms)


def number(scope: Scope, node: ast.expr, kind: Type, what: str) -> str:
    """C for an expression as a value of `kind`. It may read the code's variables."""
    scalars, varying = scope.scalars, scope.varying()

    def in_c(part: ast.expr) -> str:
        return scalars.to_c(part, scope.key, varying, partial(read, scope))

    if kind.kind == "complex":
        return complex_in_c(node, scope.pairs(), in_c)
    if ast.unparse(node) == "seed" and scope.has_seed and "seed" in varying:
        room = 8 * kind.size - 1 if kind.kind == "integer" else 6 * kind.size
        return f"({kind.element}){scope.seed(min(room, 31))}"
    if kind.kind == "real":
        return f"({kind.element}){in_c(node)}"
    given = {name: text for name, text in varying.items() if name not in scope.overwritten}
    value = scalars.constant(node, scope.key, given)
    bits = 8 * kind.size - (not kind.unsigned)
    if value is None:
        # A bare t or left is far likelier to be out of order than meant as an integer.
        if is_counting(node, set()) or not given.get(ast.unparse(node)):
            return f"({kind.element})llround({in_c(node)})"
    elif math.isclose(value, round(value)) and abs(value) < 2**bits:
        is_constant = not names_in([node]) & scope.overwritten.keys()
        return str(round(value)) if is_constant else f"({kind.element})llround({in_c(node)})"
    found = ast.unparse(node) + ("" if value is None else f" = {value:g}")
    raise scope.error(f"{what} is {kind}, and the call gives {found}. Check the order")


def read(scope: Scope, node: ast.expr) -> str:
    """C for the single number that a place holds now."""
    buffer = scope.buffers.get(ast.unparse(node))
    if buffer and buffer.kept and buffer.size == 1 and not buffer.is_handle:
        return f"{scope.array(buffer)}[0]"
    if isinstance(node, ast.Name) and not is_place(scope, node):
        raise scope.error(f"{node.id} is an array, and a number is needed here")
    place = find_place(scope, node)
    kind, name = place.type, scope.new_name("value")
    if place.rank or kind.shape or not kind.is_number or kind.kind == "complex":
        found = "an array" if place.rank else kind
        raise scope.error(f"{place.text} is {found}, and a number is needed here")
    if not place.in_fortran:
        cursor = CCursor(scope, place)
        walk(scope, place, cursor)
        scope.emit(f"const __auto_type {name} = {cursor.value(kind)};")
        return name
    scope.emit(f"{kind.element} {name};")
    shim = FortranShim(scope)
    shim.body.append(
        f"{shim.dummy(shim.spelt(kind), f'&{name}')} = {in_fortran(scope, place, shim, True)}"
    )
    shim.finish()
    return name


def in_fortran(scope: Scope, place: Place, shim: FortranShim, present: bool) -> str:
    """The place as an argument. If it must be `present`, it is checked to be allocated."""
    cursor = FortranCursor(scope, place, shim)
    walk(scope, place, cursor, sections="{}:")
    if present:
        cursor.require_present(place.type)
    return cursor.text


def address(scope: Scope, place: Place) -> str:
    """C for the address of a place, or of the first element of its slices."""
    subscripts = [x for step in place.steps if isinstance(step, Index) for x in step.subscripts]
    if place.rank:
        last = subscripts[-place.rank :]
        trailing = isinstance(place.steps[-1], Index) and all(x.sliced for x in last)
        if not trailing or any(x.start for x in last[1:]):
            raise scope.error(f"{place.text} is not in one piece. Copy it into a work array first")
    cursor = CCursor(scope, place)
    walk(scope, place, cursor, sections="{}")
    return f"({cursor.address})"
