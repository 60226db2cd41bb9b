"""What gaptooth holds for each tooth: objects of the code's own types, and handles."""

from dataclasses import replace
from pathlib import Path

from ..declarations import VOID, Record, Type, address_of
from .buffers import Buffer
from .c_shims import CShim, is_cxx
from .fortran_shims import FortranShim
from .scope import Box, Scope


def type_of(record: Record) -> Type:
    return Type("record", record.size, record=record, bytes=record.size, spelling=record.spelling)


def declare(scope: Scope, name: str, construct: bool = True) -> None:
    """Makes an entry of `objects` at its first mention. That may `construct` it itself."""
    if name in scope.buffers or name not in scope.recipe.objects:
        return
    record = scope.symbols.record(scope.recipe.objects[name], "objects")
    if record.file is None and (record.fortran or not record.size):
        raise scope.error(
            f"{record.name} is not defined in any of the `sources`, so none can be made"
        )
    kind = type_of(record)
    if record.fortran and record.abstract:
        kind = replace(kind, holder="allocatable", attributes=frozenset(["class"]))
    new_object(scope, name, kind, record.fortran, record.file, construct)


def new_handle(scope: Scope, name: str, kind: Type, home: Path | None) -> Buffer:
    """`kind` is an address, and `home` a source that knows what it points to."""
    if name in scope.scalars.constants or scope.varying().get(name):
        raise scope.error(f"{name} cannot be assigned; choose a new name")
    slot = scope.buffers.setdefault(name, Buffer(name, (1,), kept=True))
    slot.type, scope.homes[name] = replace(kind, reference=False), home
    scope.array(slot)
    return slot


def new_object(
    scope: Scope, name: str, kind: Type, fortran: bool, home: Path | None, construct: bool = True
) -> None:
    kind = replace(kind, reference=False, constant=False)
    slot = new_handle(scope, name, address_of(VOID if fortran else kind), home)
    if fortran:
        kind = replace(kind, attributes=kind.attributes & {"class", "contiguous"}, lows=())
        scope.boxes[name] = Box(slot, kind)
        return
    if not construct:
        return
    statements, scope.lines = scope.lines, scope.creations
    if home and is_cxx(home):
        shim = CShim(scope, home)
        shim.body.append(f"*(void **){shim.take(scope.array(slot))} = new {shim.name_of(kind)}();")
        shim.finish()
    else:
        if kind.record and kind.record.methods:
            raise scope.error(f"{kind} is a C++ class, which only its `sources` can construct")
        scope.emit(f"if (!({scope.array(slot)}[0] = calloc(1, {kind.bytes}))) return GT_FAILED;")
    scope.lines = statements


def adopt_holder(box: Box, wanted: Type) -> None:
    """An object becomes allocatable or a pointer when an argument asks for that."""
    if wanted.holder in ("allocatable", "pointer") and not box.type.holder:
        box.type = replace(box.type, holder=wanted.holder, attributes=wanted.attributes & {"class"})
        box.starts_allocated = box.used or "intent(in)" in wanted.attributes


def create_boxes(scope: Scope) -> None:
    """Last of all, when their types are settled. A copy of a saved variable starts as zeros."""
    scope.key, scope.statement = "objects", ", ".join(scope.recipe.objects.values())
    statements, scope.lines = scope.lines, scope.creations
    for box in scope.boxes.values():
        shim = FortranShim(scope)
        shim.define_box(box)
        name, slot = shim.box_type(box), shim.dummy("type(c_ptr)", scope.array(box.slot))
        shim.locals += [f"type({name}), save :: gt_glue_fresh", f"type({name}), pointer :: gt_new"]
        shim.body += ["allocate(gt_new, source=gt_glue_fresh)", f"{slot} = c_loc(gt_new)"]
        shim.body += ["allocate(gt_new%it)"] * box.starts_allocated
        shim.finish()
    scope.lines = statements
