"""Argument types from the compiler's debugging information: one reader for every language."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from elftools.dwarf.die import DIE
from elftools.elf.elffile import ELFFile

from .symbols import VOID, Kind, Routine, Symbols, Type, Variable

_FORTRAN = {0x07, 0x08, 0x0E, 0x22, 0x23, 0x2D}
_C = {0x01, 0x02, 0x0C, 0x1D, 0x2C}
_ENCODINGS: dict[int, Kind] = {2: "logical", 4: "real", 5: "integer", 7: "integer", 8: "integer"}
_SCOPES = {"module", "namespace", "structure_type", "class_type"}
_TRANSPARENT = {"typedef", "const_type", "volatile_type", "restrict_type"}
_DEREFERENCE, _ADDRESS = 0x06, 0x03


@lru_cache(maxsize=16)
def read_symbols(library: Path, content: str) -> Symbols:
    """`content` is a digest of the library, so that a changed file is read again."""
    routines: dict[tuple[str, Path | None], Routine] = {}
    variables: dict[tuple[str, int, Path | None], Variable] = {}
    with library.open("rb") as file:
        elf = ELFFile(file)
        table: Any = elf.get_section_by_name(".symtab") or elf.get_section_by_name(".dynsym")
        addresses = {symbol.name: symbol["st_value"] for symbol in table.iter_symbols()}
        undefined = {s.name for s in table.iter_symbols() if s["st_shndx"] == "SHN_UNDEF"}
        units = elf.get_dwarf_info().iter_CUs() if elf.get_section_by_name(".debug_info") else ()
        for unit in units:
            top = unit.get_top_DIE()
            fortran = _attribute(top, "language") in _FORTRAN
            source = Path(_text(top, "comp_dir"), _text(top, "name"))
            for die in _definitions(top):
                name, holder = _qualified(die), die.get_parent()
                block = holder if holder is not None and _tag(holder) == "common_block" else die
                linked = _text(block, "linkage_name") or _text(block, "name")
                private = None if _attribute(die, "external") else source
                if _tag(die) == "subprogram":
                    place = (name, linked, fortran, addresses.get(linked, 0), private)
                    routines[linked, private] = _signature(die, Routine(*place))
                elif linked in addresses or private:
                    address = int.from_bytes(bytes(_attribute(die, "location")[1:]), "little")
                    offset = 0 if private else address - addresses[linked]
                    kind = _type_of(die)
                    variable = Variable(
                        name, linked, fortran, address - offset, private, kind, offset
                    )
                    variables.setdefault((linked, offset, private), variable)
    return Symbols(list(routines.values()), list(variables.values()), undefined)


def _tag(die: DIE) -> str:
    return str(die.tag).removeprefix("DW_TAG_")


def _holder_of(die: DIE, name: str) -> DIE | None:
    """A definition takes its attributes from its declaration."""
    if f"DW_AT_{name}" in die.attributes:
        return die
    for link in ("DW_AT_specification", "DW_AT_abstract_origin"):
        if link in die.attributes:
            return _holder_of(die.get_DIE_from_attribute(link), name)
    return None


def _attribute(die: DIE, name: str) -> Any:
    holder = _holder_of(die, name)
    return None if holder is None else holder.attributes[f"DW_AT_{name}"].value


def _text(die: DIE, name: str) -> str:
    return str((_attribute(die, name) or b"").decode(errors="surrogateescape"))


def _definitions(scope: DIE) -> Iterator[DIE]:
    for die in scope.iter_children():
        tag, location = _tag(die), _attribute(die, "location")
        if tag in _SCOPES or tag == "common_block":
            yield from _definitions(die)
        elif tag == "subprogram" and {"DW_AT_low_pc", "DW_AT_ranges"} & die.attributes.keys():
            yield die
            for block in (each for each in die.iter_children() if _tag(each) == "common_block"):
                yield from _definitions(block)
        elif tag == "variable" and isinstance(location, list) and location[:1] == [_ADDRESS]:
            yield die


def _qualified(die: DIE) -> str:
    parent = (_holder_of(die, "name") or die).get_parent()
    named = (
        parent is not None and _tag(parent) in _SCOPES | {"common_block"} and _text(parent, "name")
    )
    return f"{_qualified(parent)}.{_text(die, 'name')}" if parent and named else _text(die, "name")


def _signature(die: DIE, routine: Routine) -> Routine:
    parameters, array_result = [], None
    is_c = _attribute(die.cu.get_top_DIE(), "language") in _C
    is_old_c = is_c and not _attribute(die, "prototyped")
    for child in die.iter_children():
        name = _text(child, "name")
        if _tag(child) == "unspecified_parameters":
            return replace(routine, result=_type_of(die))
        if _tag(child) != "formal_parameter" or (
            routine.fortran and name.startswith("_") and name != "__result"
        ):
            continue  # the lengths of Fortran's strings follow the arguments
        kind, location = _type_of(child), _attribute(child, "location")
        if routine.fortran and not kind.pointers:
            # Unoptimised, an argument by reference is found by following a pointer on the stack.
            on_stack = isinstance(location, list) and location[:1] == [0x91]
            by_value = on_stack and kind.shape == () and not _follows_pointer(location)
            kind = replace(kind, pointers=0 if by_value else 1)
        if is_old_c and kind.is_number and not kind.pointers:
            # With no prototype, C widens what it passes.
            kind = replace(kind, size=max(kind.size, 8 if kind.kind == "real" else 4))
        if name == "__result":
            array_result = kind
        else:
            parameters.append((name, kind))
    return replace(
        routine, parameters=tuple(parameters), result=_type_of(die), array_result=array_result
    )


def _follows_pointer(location: list[int]) -> bool:
    end_of_offset = next(k for k, byte in enumerate(location[1:], 1) if byte < 0x80)
    return _DEREFERENCE in location[end_of_offset + 1 :]


def _type_of(owner: DIE) -> Type:
    holder = _holder_of(owner, "type")
    if holder is None:
        return VOID
    die = holder.get_DIE_from_attribute("DW_AT_type")
    tag, size = _tag(die), _attribute(die, "byte_size") or 0
    if tag in _TRANSPARENT:
        return _type_of(die)
    if tag == "enumeration_type":
        return Type("integer", size)
    if tag == "string_type" or (tag == "base_type" and _text(die, "name") == "char"):
        return Type("text", 1)
    if tag == "base_type":
        kind = _ENCODINGS.get(_attribute(die, "encoding"), "other")
        unusual = kind == "real" and size not in (4, 8) and _text(die, "name") != "long double"
        return Type("other" if unusual else kind, size)
    if tag == "subroutine_type":
        signature = _signature(die, Routine("", ""))
        return Type("routine", signature=signature)
    if tag in ("pointer_type", "reference_type"):
        target = _type_of(die)
        shape = (None, *target.shape) if target.shape else None
        return replace(
            target,
            pointers=target.pointers + 1,
            shape=target.shape if tag == "reference_type" else shape,
        )
    return _array(die) if tag == "array_type" else Type("other", size)


def _array(die: DIE) -> Type:
    if {"DW_AT_allocated", "DW_AT_associated"} & die.attributes.keys():
        return Type("other")
    fortran = _attribute(die.cu.get_top_DIE(), "language") in _FORTRAN
    extents: list[int | None] = []
    for bounds in die.iter_children():
        low, high = (_constant(bounds, name) for name in ("lower_bound", "upper_bound"))
        low = int(fortran) if "DW_AT_lower_bound" not in bounds.attributes else low
        extents.append(
            _constant(bounds, "count") if low is None or high is None else high - low + 1
        )
    element = _type_of(die)
    shape = (*extents[:: -1 if fortran else 1], *(element.shape or ()))
    return replace(element, shape=shape, descriptor="DW_AT_data_location" in die.attributes)


def _constant(die: DIE, name: str) -> int | None:
    found = die.attributes.get(f"DW_AT_{name}")
    return int(found.value) if found and ("data" in found.form or "const" in found.form) else None
