"""Giving an array of ours the type and the room that the code declares for it."""

import math
from collections.abc import Sequence

from ..declarations import Type
from .buffers import Buffer
from .integers import USE_FLUXES
from .scope import Scope

SIZES = {"n", "nx", "ny", "nz"}


def typed(scope: Scope, buffer: Buffer, kind: Type, what: str) -> str:
    """The C name of a buffer, which takes its type from its first use."""
    if buffer.source and kind.kind == "complex":
        if buffer.shape[-1] != 2 or not buffer.may_pair:
            raise scope.error(
                f"{what} is {kind}, and {buffer.name} holds reals. Declare a complex field, or "
                "pass two fields as `interleaved`"
            )
        kind = kind.number
    counts = buffer.holds_fields and kind.kind in ("integer", "logical")
    if buffer.source and kind.kind != "real" and not (counts and scope.teeth.layout.is_for_fluxes):
        advice = f". {USE_FLUXES}" * counts
        raise scope.error(
            f"{what} is {kind}, and {buffer.name} holds reals. Check the order{advice}"
        )
    if buffer.tallies and kind.kind not in ("real", "integer"):
        raise scope.error(f"{what} is {kind}, and {buffer.name} is a number. Check the order")
    if kind.kind == "complex" and buffer in scope.used_arrays and not buffer.type:
        raise scope.error(f"{what} is {kind}, but {buffer.name} has been given reals")
    wanted = Type(kind.kind, kind.size, kind.quad)
    buffer.type = buffer.type or Type(kind.kind, kind.size, kind.quad, kind.unsigned)
    if Type(buffer.type.kind, buffer.type.size, buffer.type.quad) != wanted:
        raise scope.error(f"{what} is {kind}, but {buffer.name} also goes to {buffer.type}")
    return scope.array(buffer)


def shape_as(buffer: Buffer, kind: Type) -> tuple[int, ...]:
    """In elements of `kind`: a complex one takes a pair of reals."""
    return buffer.shape[:-1] if buffer.source and kind.kind == "complex" else buffer.shape


def squeezed(shape: Sequence[int], rank: int) -> tuple[int, ...]:
    """Without extents of 1, as far as that brings it nearer to `rank`."""
    extents = list(shape)
    while len(extents) > rank and 1 in extents:
        extents.remove(1)
    return tuple(extents)


def make_room(
    scope: Scope, buffer: Buffer, kind: Type, declared: Sequence[int | None], what: str
) -> None:
    """Pads a buffer to the extents that an argument has, if the code is told how much to use."""
    shape, room = shape_as(buffer, kind), buffer.shape
    pair = buffer.shape[len(shape) :]
    fixed = [size for size in declared if size is not None]
    if tuple(declared) == (1,):  # a(1) is how old Fortran says "any length"
        fixed = []
    if fixed and len(fixed) == len(declared):
        buffer.least_size = max(buffer.least_size, math.prod((*fixed, *pair)))
    if buffer.holds_fields and fixed:
        ours = (math.prod(shape),) if len(declared) == 1 else shape
        if len(declared) > 1 and declared[0] == 1:  # and so is a(n, 1)
            declared = [None, *declared[1:]]
        pairs = [(x or size, size) for x, size in zip(declared[::-1], ours[::-1], strict=False)]
        larger = any(wanted > size for wanted, size in pairs)
        told = bool(scope.named & SIZES) and len(declared) == len(ours)
        if any(wanted < size for wanted, size in pairs) or (larger and not told):
            raise scope.error(
                f"{what} has the fixed shape {tuple(declared)}, and {buffer.name} has {shape}. "
                "Set `points` to match, or set the code's size with `defines`"
            )
        if larger and len(declared) > 1:
            room = (*(wanted for wanted, _ in pairs[::-1]), *pair)
        if larger:
            doubt_start(scope, buffer, kind, what, "copy it into a work array with w[1:] = u")
    elif (
        len(shape) == len(declared) > 1
        and not buffer.holds_fields
        and (buffer.values or buffer.source)
    ):
        # Coefficients and data must line up with the padded fields.
        room = (*(max(x or size, size) for x, size in zip(declared, shape, strict=True)), *pair)
    is_placed = buffer.by_position or (buffer.source and not buffer.holds_fields)
    if is_placed and max(buffer.least_size, math.prod(room)) > buffer.size:
        fix = f"copy it into a work array with w[1:] = {buffer.name}"
        doubt_start(scope, buffer, kind, what, fix)
    require_room(scope, buffer, room, what)


def require_room(scope: Scope, buffer: Buffer, room: tuple[int, ...], what: str) -> None:
    if buffer.padded is not None and buffer.padded[1:] != room[1:]:
        raise scope.error(
            f"{what} lays {buffer.name} out as {room}, and another use as {buffer.padded}. Copy it "
            "into a work array for one of them"
        )
    buffer.padded = max(buffer.padded or room, room)


def doubt_start(scope: Scope, buffer: Buffer, kind: Type, what: str, fix: str) -> None:
    if any(low not in (1, None) for low in kind.lows):
        scope.notes.append(
            f"{what} is larger than the tooth, and {buffer.name} is put at its start, which has "
            f"the index {', '.join(map(str, kind.lows[::-1]))}. If the code starts elsewhere, {fix}"
        )
