"""Which bytes of a library's globals are addresses, from its own debugging information."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from elftools.common.exceptions import DWARFError, ELFError
from elftools.dwarf.die import DIE
from elftools.elf.elffile import ELFFile

from gaptooth.adapting import Stored

_WORD = 8
_ADDRESS, _INDEXED_ADDRESS = 0x03, 0xA1  # DW_OP_addr, DW_OP_addrx
_INTEGERS = {0x01, 0x05, 0x07}  # of DW_ATE: address, signed, unsigned
_POINTERS = {"pointer_type", "reference_type", "rvalue_reference_type"}
_RECORDS = {"structure_type", "class_type", "union_type"}
_ALIASES = {"typedef", "const_type", "volatile_type", "restrict_type", "atomic_type"}


@dataclass
class _Shape:
    """A type's bytes. Whatever it does not mention is unknown."""

    size: int = 0
    numbers: list[tuple[int, int]] = field(default_factory=list)
    pointers: list[int] = field(default_factory=list)
    suspects: list[int] = field(default_factory=list)

    def include(self, part: "_Shape", offsets: range) -> None:
        if part.numbers == [(0, offsets.step)]:
            self.numbers.append((offsets.start, offsets.stop))
        else:
            self.numbers += [(at + a, at + b) for a, b in part.numbers for at in offsets]
        self.pointers += [at + each for each in part.pointers for at in offsets]
        self.suspects += [at + each for each in part.suspects for at in offsets]


@dataclass
class _Variables:
    symbols: dict[int, Stored]  # by address, without types
    typed: list[Stored] = field(default_factory=list)
    in_common: list[Stored] = field(default_factory=list)
    has_unplaced_common: bool = False


def read_variables(library: Path, plain_build: Callable[[], Path] | None) -> list[Stored]:
    """Every view of every static variable. Offsets count from where the library is loaded.

    Link-time optimisation drops the places of a COMMON block's members. The language fixes them
    within the block, so they are then taken from `plain_build`, made from the same sources.
    """
    found = _read(library)
    variables = [*found.typed, *found.in_common, *found.symbols.values()]
    if found.has_unplaced_common and plain_build:
        plain = _read(plain_build())
        places = {(each.name, each.size): each.offset for each in found.symbols.values()}
        for block in plain.symbols.values():
            if (place := places.get((block.name, block.size))) is not None:
                variables += moved(plain.in_common, block.offset, block.size, place)
    return variables


def moved(variables: Sequence[Stored], address: int, size: int, to: int) -> Iterator[Stored]:
    """Those of `variables` within `size` bytes from `address`, as they lie in a copy at `to`."""
    for each in variables:
        if address <= each.offset and each.offset + each.size <= address + size:
            yield replace(each, offset=to + each.offset - address)


def _read(library: Path) -> _Variables:
    status = library.stat()
    return _read_version(library, status.st_mtime_ns, status.st_size)


@lru_cache(maxsize=16)
def _read_version(library: Path, *_: int) -> _Variables:
    with library.open("rb") as file:
        elf = ELFFile(file)
        table: Any = elf.get_section_by_name(".symtab") or elf.get_section_by_name(".dynsym")
        symbols = {
            each["st_value"]: Stored(each.name, each["st_value"], each["st_size"])
            for each in table.iter_symbols()
            if each["st_info"]["type"] == "STT_OBJECT"
        }
        if elf.get_section_by_name(".debug_info"):
            # Unknown types cost checkpoints at worst.
            with suppress(DWARFError, ELFError, KeyError, NotImplementedError):
                return _with_types(elf, symbols)
    return _Variables(symbols)


def _with_types(elf: ELFFile, symbols: dict[int, Stored]) -> _Variables:
    found = _Variables(symbols)
    dies = (die for unit in elf.get_dwarf_info().iter_CUs() for die in unit.iter_DIEs())
    for die in (each for each in dies if each.tag == "DW_TAG_variable"):
        parent = die.get_parent()
        in_common = parent is not None and parent.tag == "DW_TAG_common_block"
        if address := _address(die):
            shape, name = _shape(_type(die)), _value(die, "name") or b"?"
            size = shape.size or (symbols[address].size if address in symbols else _WORD)
            parts = (shape.numbers, shape.pointers, shape.suspects)
            variable = Stored(name.decode(errors="replace"), address, size, *parts)
            (found.in_common if in_common else found.typed).append(variable)
        elif in_common:
            found.has_unplaced_common = True
    return found


def _address(die: DIE) -> int | None:
    """None for a variable that has no fixed place, or that the optimiser has split up."""
    found = die.attributes.get("DW_AT_location")
    location = found.value if found and isinstance(found.value, list) else []
    if location[:1] == [_ADDRESS] and len(location) == 1 + _WORD:
        return int.from_bytes(bytes(location[1:]), "little")
    if location[:1] == [_INDEXED_ADDRESS] and all(byte & 0x80 for byte in location[1:-1]):
        index = sum((byte & 0x7F) << 7 * k for k, byte in enumerate(location[1:]))
        return int(die.dwarfinfo.get_addr(die.cu, index))
    return None


def _owner(die: DIE, name: str) -> DIE | None:
    """A definition takes its attributes from its declaration."""
    if f"DW_AT_{name}" in die.attributes:
        return die
    for link in die.attributes.keys() & {"DW_AT_specification", "DW_AT_abstract_origin"}:
        return _owner(die.get_DIE_from_attribute(link), name)
    return None


def _value(die: DIE, name: str) -> Any:
    owner = _owner(die, name)
    return owner.attributes[f"DW_AT_{name}"].value if owner else None


def _constant(die: DIE, name: str) -> int | None:
    found = die.attributes.get(f"DW_AT_{name}")
    return int(found.value) if found and ("data" in found.form or "const" in found.form) else None


def _type(die: DIE) -> DIE | None:
    owner = _owner(die, "type")
    return owner.get_DIE_from_attribute("DW_AT_type") if owner else None


def _shape(die: DIE | None) -> _Shape:
    if die is None:
        return _Shape()
    tag, size = str(die.tag).removeprefix("DW_TAG_"), _constant(die, "byte_size") or 0
    if tag in _ALIASES:
        return _shape(_type(die))
    if tag in _POINTERS:
        return _Shape(_WORD, pointers=[0])
    if "DW_AT_data_location" in die.attributes:
        return _Shape(pointers=[0])  # a Fortran descriptor, which starts with the array's address
    if tag == "base_type" and size == _WORD and _value(die, "encoding") in _INTEGERS:
        return _Shape(size, suspects=[0])
    if tag in ("base_type", "enumeration_type", "string_type") and size:
        return _Shape(size, [(0, size)])
    if tag in _RECORDS:
        return _record(die, size, overlaid=tag == "union_type")
    return _array(die) if tag == "array_type" else _Shape(size)


def _record(die: DIE, size: int, overlaid: bool) -> _Shape:
    shape = _Shape(size)
    for member in die.iter_children():
        if member.tag not in ("DW_TAG_member", "DW_TAG_inheritance"):
            continue
        offset = 0 if overlaid else _constant(member, "data_member_location")
        if offset is None or member.attributes.keys() & {"DW_AT_bit_size", "DW_AT_declaration"}:
            continue
        part = _shape(_type(member))
        shape.include(part, range(offset, offset + (part.size or 1), part.size or 1))
        if overlaid and not (part.numbers or part.pointers):
            # Another member's numbers must not vouch for bytes that this one leaves unknown.
            shape.suspects += range(0, (part.size or size) - _WORD + 1, _WORD)
    return shape


def _array(die: DIE) -> _Shape:
    element, count = _shape(_type(die)), 1
    language = _value(die.cu.get_top_DIE(), "language")
    first = int(language in (0x07, 0x08, 0x0E, 0x22, 0x23, 0x2D))  # Fortran counts from 1
    for bounds in die.iter_children():
        low = _constant(bounds, "lower_bound") if _owner(bounds, "lower_bound") else first
        high, extent = _constant(bounds, "upper_bound"), _constant(bounds, "count")
        count *= (extent or 0) if low is None or high is None else high - low + 1
    if not (element.size and 0 < count < 2**32):
        return _Shape()
    shape = _Shape(count * element.size)
    if element.size > 1:  # an array of bytes may be storage for anything
        shape.include(element, range(0, shape.size, element.size))
    return shape
