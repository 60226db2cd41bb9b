"""Fortran that comes already built, as far as its debugging information tells."""

import re
from dataclasses import replace

from elftools.dwarf.die import DIE

from ..declarations import VOID, Holder, Record, Routine, Type, address_of
from . import entries
from .c_types import base_type
from .entries import children, has, tag, text, type_entry, value
from .records import no_contents

_RESULT = "__result"  # the hidden argument through which an array or a text comes back
_STACK = {"fbreg", "breg6", "breg7", "breg29", "breg31"}  # of x86-64 and of AArch64


def is_gnu(die: DIE) -> bool:
    producer = text(entries.unit_of(die), "producer")
    version = re.match(r"GNU Fortran\S* (\d+)", producer)
    return bool(version and int(version[1]) >= 8 and " -ff2c" not in producer)


def signature(definition: DIE, instance: DIE, routine: Routine) -> Routine:
    """`instance` is the compiled form that the routine's linked name leads to."""
    placed = {entries.declaration(x): x for x in children(instance, "formal_parameter")}
    given = {text(each): each for each in children(definition, "formal_parameter")}
    result = type_of(given.get(_RESULT, definition))
    parameters, refusal = [], ""
    is_bound = not re.search(r"_$|_MOD_|_mp_|^_Q", routine.linked)
    is_bound &= " -fno-underscoring" not in text(entries.unit_of(definition), "producer")
    for name, die in given.items():
        if name.startswith(("_", ".")) and value(die, "artificial"):
            continue  # lengths of text and marks of presence, which follow the arguments
        if name.startswith("_"):
            is_bound = True
            parameters.append((name[1:], _in_c_descriptor(definition, name[1:])))
            continue
        kind = type_of(die)
        if kind == VOID:  # gfortran shows a c_ptr with VALUE as nothing, passed by reference
            parameters.append((name, address_of(VOID)))
            continue
        by_reference = _is_by_reference(kind, placed.get(die))
        if by_reference is None:
            refusal = (
                f"the library does not show whether {name} has the VALUE attribute. Give the "
                "routine's C prototype in `declare`"
            )
        if kind.kind == "routine":
            kind = replace(kind, holder="pointer" if by_reference else "")
        elif kind.is_number and f"_{name}" in given and not by_reference:
            kind = replace(kind, attributes=frozenset({"optional"}))
            refusal = (
                f"{name} is OPTIONAL and has the VALUE attribute. Give the routine's C prototype "
                "in `declare`, with a last argument that is 1 if it is present"
            )
        parameters.append((name, replace(kind, reference=by_reference is not False)))
    return replace(
        routine,
        parameters=tuple(parameters),
        result=result,
        refusal=refusal,
        prefixes=frozenset({"bind(c)"} if is_bound else ()),
        gnu=is_gnu(definition),
        may_be_subroutine=_may_be_subroutine(definition, result),
    )


def _may_be_subroutine(routine: DIE, result: Type) -> bool:
    """flang gives a subroutine the type of its first argument. A function has a variable for its
    result, under any name; but an array of a given shape is shown as the first argument."""
    if "flang" not in text(entries.unit_of(routine), "producer"):
        return False
    alike = [x for x in children(routine, "variable") if type_of(x) == result]
    if result.holder in ("allocatable", "pointer"):
        return not alike
    return all(text(each) != text(routine) for each in alike)


def _in_c_descriptor(routine: DIE, name: str) -> Type:
    """An argument of a bind(c) routine that is unpacked into a variable of its name."""
    unpacked = [type_of(each) for each in children(routine, "variable") if text(each) == name]
    if not unpacked or not unpacked[0].shape:
        return Type("other", reference=True, spelling="passed by a descriptor of bind(c)")
    return replace(unpacked[0], holder=unpacked[0].holder or "assumed-shape", reference=True)


def _is_by_reference(kind: Type, parameter: DIE | None) -> bool | None:
    """No attribute tells. But on entry, a VALUE is itself in a register or on the stack, and any
    other argument is found by following a pointer that is."""
    is_assumed_length = kind.kind == "text" and kind.length is None
    if kind.shape or kind.holder == "pointer" or "class" in kind.attributes or is_assumed_length:
        return True
    location = entries.first_location(parameter) if parameter else []
    match [name for name, _ in location]:
        case [first, *_] if re.fullmatch(r"reg(\d+|x)", first):
            return False
        case ["entry_value", "stack_value"]:
            return False
        case ["entry_value"]:
            return True
        case [first, "deref"] if first in _STACK:
            return True
        case [first] if first == "fbreg" or (first in _STACK and location[0][1] != [0]):
            return False
        case [first] if first.startswith("breg") and first not in _STACK:
            return True if location[0][1] == [0] else None
    return False if kind.kind == "routine" else None


def type_of(owner: DIE) -> Type:
    die = entries.unaliased(type_entry(owner))
    if die is None:
        return VOID
    kind, size = tag(die), entries.constant(die, "byte_size")
    if kind == "base_type":
        return replace(base_type(die), bytes=0, length=1 if "character" in text(die) else None)
    if kind == "string_type":
        return Type("text", 1, length=size)
    if kind == "array_type":
        return _array(die)
    if kind == "reference_type":
        return type_of(die)
    if kind == "subroutine_type":
        return Type("routine", signature=Routine("", "", True, result=type_of(die)))
    if kind == "pointer_type":
        target = type_of(die)
        if target.kind == "routine":
            return target
        return address_of(VOID) if target == VOID else replace(target, holder="pointer")
    if kind != "structure_type":
        return Type("other", spelling=kind.replace("_", " "))
    if text(die).startswith("__class_"):
        data = next(x for x in children(die, "member") if text(x) == "_data")
        return replace(type_of(data), holder="", attributes=frozenset({"class"}))
    return Type("record", size or 0, record=Record(text(die), True, no_contents, size or 0))


def _array(die: DIE) -> Type:
    if any(children(die, "generic_subrange")) or has(die, "rank"):
        return Type("other", shape=(None,), spelling="an array of assumed rank")
    holder: Holder = ""
    if has(die, "data_location"):
        holder = "pointer" if value(die, "associated") else "assumed-shape"
        holder = "allocatable" if value(die, "allocated") else holder
    lows, shape = zip(*reversed(entries.dimensions(die)), strict=True)
    return replace(type_of(die), shape=shape, lows=lows, holder=holder)
