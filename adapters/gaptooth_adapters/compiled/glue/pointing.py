"""Which address of a place a C argument wants: its own, the one that it holds, or its data's."""

from ..declarations import Type
from .places import Place, Subscript
from .scope import Scope
from .walks import address


def _levels(kind: Type) -> list[str]:
    return [kind.holder, *_levels(kind.target)] if kind.target else [""] * len(kind.shape)


def offset_as(found: Type, wanted: Type) -> int | None:
    """Where in a value of one type a value of the other lies; None if it is no such value."""
    if _levels(found) != _levels(wanted) or found.kind != wanted.kind:
        return None
    if any(a and b and a != b for a, b in zip(found.shape, wanted.shape, strict=False)):
        return None
    if not (found.record and wanted.record):
        return 0 if (found.size, found.quad) == (wanted.size, wanted.quad) else None
    if found.record.name == wanted.record.name:
        return 0
    if wanted.record.name in found.record.parents and not found.shape:
        return 0 if found.record.fortran else found.record.parents[wanted.record.name]
    # C extends a struct by starting another with it.
    first = next((x for x in found.record.members.values() if x.offset == 0), None)
    return offset_as(first.type, wanted) if first and not found.shape else None


def _deeper(place: Place) -> Place | None:
    """The first element of what it holds or points to."""
    kind = place.type
    if not kind.shape or (kind.target and kind.target.kind == "void" and not kind.target.shape):
        return None
    return place.indexed([Subscript(None, sliced=False)] * (1 if kind.target else len(kind.shape)))


def holding(place: Place, wanted: Type) -> tuple[Place, int] | None:
    """The value of the type `wanted` that the place is or starts with, and its offset. At most one
    pointer is followed, since rows behind pointers need not lie end to end."""
    found: Place | None = place
    followed = 0
    while found and followed < 2:
        if (offset := offset_as(found.type, wanted)) is not None:
            return found, offset
        followed += bool(found.type.holder) + (bool(found.type.holder) and found is not place)
        found = _deeper(found)
    return None


def address_as(scope: Scope, place: Place, wanted: Type, what: str) -> str:
    """C for the address of a value of the type `wanted`."""
    if place.in_fortran:
        raise scope.error(
            f"{what} is not Fortran's, and {place.text} is. Copy it into a work array"
        )
    if found := holding(place, wanted):
        return f"({address(scope, found[0])} + {found[1]})"
    if place.type.kind == "void" and len(place.type.shape) == 1 and wanted.kind != "void":
        return f"*(void **){address(scope, place)}"
    raise scope.error(f"{what} needs {wanted}, and {place.text} is {place.type}. Check the order")


def pointer_to(scope: Scope, place: Place, wanted: Type, what: str) -> str:
    """C for a pointer of the type `wanted`. One that the place holds may be null."""
    assert wanted.target is not None
    untyped = wanted.kind == "void" and len(wanted.shape) == 1
    if place.type.holder == "address" and not place.in_fortran and not place.rank:
        if untyped or offset_as(place.type, wanted) == 0:
            return f"*(void **){address(scope, place)}"
        if wanted.kind == "void" and len(wanted.shape) == 2:
            return address(scope, place)
    if untyped and not place.in_fortran:
        return address(scope, (place.type.holder and _deeper(place)) or place)
    return address_as(scope, place, wanted.target, what)
