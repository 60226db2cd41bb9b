"""Which bytes of a library's globals are addresses, from its own debugging information."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path

from elftools.dwarf.die import DIE

from gaptooth.adapting import Stored

from .linux.debug_files import UNREADABLE, DebugFile
from .reading import entries
from .reading.entries import type_entry

_WORD = 8
_INTEGERS = {0x01, 0x05, 0x07}  # of DW_ATE: address, signed, unsigned


@dataclass
class _Shape:
    """A type's bytes. Whatever it does not mention is unknown."""

    size: int = 0
    numbers: list[tuple[int, int]] = field(default_factory=list)
    pointers: list[int] = field(default_factory=list)
    suspects: list[int] = field(default_factory=list)
    targets: dict[int, DIE | None] = field(default_factory=dict)  # the type behind a pointer

    def include(self, part: "_Shape", offsets: range) -> None:
        if part.numbers == [(0, offsets.step)]:
            self.numbers.append((offsets.start, offsets.stop))
        else:
            self.numbers += [(at + a, at + b) for a, b in part.numbers for at in offsets]
        self.pointers += [at + each for each in part.pointers for at in offsets]
        self.suspects += [at + each for each in part.suspects for at in offsets]
        self.targets |= {at + each: to for each, to in part.targets.items() for at in offsets}


class _Targets:
    """Gives variables the types that their pointers lead to, which may lead round in a circle."""

    def __init__(self) -> None:
        self._known: dict[DIE, Stored | None] = {}
        self._open: list[tuple[_Shape, dict[int, Stored]]] = []

    def variable(self, name: str, address: int, size: int, shape: _Shape) -> Stored:
        variable = self._stored(name, address, size, shape)
        while self._open:
            holder, targets = self._open.pop()
            for at, die in holder.targets.items():
                if die is not None and (target := self._target(die)):
                    targets[at] = target
        return variable

    def _stored(self, name: str, address: int, size: int, shape: _Shape) -> Stored:
        targets: dict[int, Stored] = {}
        self._open.append((shape, targets))
        return Stored(name, address, size, shape.numbers, shape.pointers, shape.suspects, targets)

    def _target(self, die: DIE) -> Stored | None:
        if die not in self._known:
            shape = _shape(die)
            if shape.size > 1 and shape.numbers == [(0, shape.size)] and _is_scalar(die):
                self._known[die] = Stored("", 0, 1, [(0, 1)])  # as many as the block holds
            else:
                self._known[die] = (
                    self._stored("", 0, shape.size, shape) if shape.size > 1 else None
                )
        return self._known[die]


def _is_scalar(die: DIE) -> bool:
    plain = entries.unaliased(die)
    return plain is not None and entries.tag(plain) == "base_type"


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
    built = DebugFile(library)
    stored = (each for each in built.symbols if each.kind == "object")
    symbols = {each.address: Stored(each.name, each.address, each.size) for each in stored}
    with suppress(*UNREADABLE):  # unknown types cost checkpoints at worst
        return _with_types(built, symbols)
    return _Variables(symbols)


def _with_types(built: DebugFile, symbols: dict[int, Stored]) -> _Variables:
    found, targets = _Variables(symbols), _Targets()
    dies = (die for unit in built.units for die in unit.cu.iter_DIEs())
    for die in (each for each in dies if each.tag == "DW_TAG_variable"):
        parent = die.get_parent()
        in_common = parent is not None and parent.tag == "DW_TAG_common_block"
        if address := entries.address(die):
            shape, name = _shape(type_entry(die)), entries.value(die, "name") or b"?"
            size = shape.size or (symbols[address].size if address in symbols else _WORD)
            variable = targets.variable(name.decode(errors="replace"), address, size, shape)
            (found.in_common if in_common else found.typed).append(variable)
        elif in_common:
            found.has_unplaced_common = True
    return found


def _shape(die: DIE | None) -> _Shape:
    if die is None:
        return _Shape()
    tag, size = entries.tag(die), entries.constant(die, "byte_size") or 0
    if tag in entries.ALIASES:
        return _shape(type_entry(die))
    if tag in entries.POINTERS:
        return _Shape(_WORD, pointers=[0], targets={0: type_entry(die)})
    if "DW_AT_data_location" in die.attributes:
        # A Fortran descriptor, which starts with the array's address.
        return _Shape(pointers=[0], targets={0: type_entry(die)})
    if tag == "base_type" and size == _WORD and entries.value(die, "encoding") in _INTEGERS:
        return _Shape(size, suspects=[0])
    if tag in ("base_type", "enumeration_type", "string_type") and size:
        return _Shape(size, [(0, size)])
    if tag in entries.RECORDS:
        return _record(die, size, overlaid=tag == "union_type")
    return _array(die) if tag == "array_type" else _Shape(size)


def _record(die: DIE, size: int, overlaid: bool) -> _Shape:
    shape = _Shape(size)
    for member in die.iter_children():
        if member.tag not in ("DW_TAG_member", "DW_TAG_inheritance"):
            continue
        offset = 0 if overlaid else entries.constant(member, "data_member_location")
        if offset is None or member.attributes.keys() & {"DW_AT_bit_size", "DW_AT_declaration"}:
            continue
        part = _shape(type_entry(member))
        shape.include(part, range(offset, offset + (part.size or 1), part.size or 1))
        if overlaid and not (part.numbers or part.pointers):
            # Another member's numbers must not vouch for bytes that this one leaves unknown.
            shape.suspects += range(0, (part.size or size) - _WORD + 1, _WORD)
    return shape


def _array(die: DIE) -> _Shape:
    element = _shape(type_entry(die))
    count = math.prod(extent or 0 for _, extent in entries.dimensions(die))
    if not (element.size and 0 < count < 2**32):
        return _Shape()
    shape = _Shape(count * element.size)
    if element.size > 1:  # an array of bytes may be storage for anything
        shape.include(element, range(0, shape.size, element.size))
    return shape
