"""Where the variables of COMMON blocks and EQUIVALENCE statements lie."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import prod

from .compiler import Compiler
from .expressions import Expression, Name, Operation, constant
from .scopes import Entity, Program, Scope

_DESCRIPTOR, _FOR_EACH_AXIS = 40, 24  # gfortran's, in bytes


@dataclass(frozen=True)
class Place:
    block: str  # "" for an EQUIVALENCE outside COMMON
    linked: str
    offset: int | None  # None if it cannot be told


class _UnknownError(Exception):
    pass


def places(scope: Scope, program: Program, compiler: Compiler) -> dict[str, Place]:
    """Of the variables that the scope itself declares."""
    found: dict[str, Place] = {}
    layout = _Layout(scope, program, compiler)
    for block, members in scope.commons.items():
        linked = compiler.block_name(block, scope)
        found |= {k: Place(block, linked, x) for k, x in layout.offsets(members, linked).items()}
    for k, (first, *_) in enumerate(layout.sets if scope.kind == "module" else ()):
        if first in found or first not in scope.names or scope.names[first].origin:
            continue
        if compiler.is_gnu:
            linked = compiler.external_name(f"{scope.name}.eq.{k}", scope.file)
        else:  # flang names the storage after one of its variables
            names = [compiler.name_of(scope.names[x]) for x in layout.joined([first])]
            linked = next((x for x in names if x in compiler.linked), names[0])
        offsets = layout.offsets([first], linked, in_common=False)
        found |= {name: Place("", linked, offset) for name, offset in offsets.items()}
    return found


def _known(expression: Expression) -> int:
    if (value := constant(expression)) is None:
        raise _UnknownError
    return value


def _padded(size: int, alignment: int) -> int:
    return size + -size % alignment


class _Layout:
    def __init__(self, scope: Scope, program: Program, compiler: Compiler) -> None:
        self._scope, self._program, self._compiler = scope, program, compiler
        self.sets = [[x.parts[0][0] for x in each] for each in scope.equivalences]

    def joined(self, names: list[str]) -> list[str]:
        """With all that share their storage."""
        more = [x for each in self.sets if set(each) & set(names) for x in each]
        grown = list(dict.fromkeys(names + more))
        return grown if len(grown) == len(names) else self.joined(grown)

    def offsets(
        self, members: list[str], linked: str, in_common: bool = True
    ) -> dict[str, int | None]:
        names = [name for name in self.joined(members) if name in self._scope.names]
        try:
            if self._compiler.is_gnu:
                offsets = self._as_gfortran(members, in_common)
                return {x: at if self._fits(x, at, linked) else None for x, at in offsets.items()}
            told = {x: at for x in names if (at := self._scope.names[x].offset) is not None}
            start = 0 if in_common else min(told.values(), default=0)
            return {name: told[name] - start if name in told else None for name in names}
        except (_UnknownError, KeyError):
            return dict.fromkeys(names)

    def _as_gfortran(self, members: list[str], in_common: bool) -> dict[str, int]:
        offsets: dict[str, int] = {}
        end = 0
        aligns = not in_common or not self._compiler.option(
            self._scope.file, r"-f(no-|)align-commons"
        )
        for member in members:
            if member not in offsets:
                group = dict(self._group(member, end, set()))
                shift = self._padding(group) if aligns and in_common else 0
                if not in_common:
                    lowest = min(group.values())
                    shift = self._padding({k: x - lowest for k, x in group.items()}) - lowest
                offsets |= {name: offset + shift for name, offset in group.items()}
            end = offsets[member] + self._measure(self._scope.names[member])[0]
        return offsets

    def _padding(self, group: dict[str, int]) -> int:
        """gfortran pads once for each variable that starts out misaligned, even if the padding for
        another has already put it right."""
        padding = 0
        for name, offset in sorted(group.items(), key=lambda x: (x[1], self._measure_of(x[0])[0])):
            alignment = self._measure_of(name)[1]
            if offset % alignment:
                padding += alignment - (offset + padding) % alignment
        return padding

    def _fits(self, name: str, offset: int, linked: str) -> bool:
        symbol = self._compiler.linked.get(linked)
        return symbol is not None and 0 <= offset <= symbol.size - self._measure_of(name)[0]

    def _group(self, name: str, offset: int, seen: set[str]) -> Iterator[tuple[str, int]]:
        seen.add(name)
        yield name, offset
        for names, each in zip(self.sets, self._scope.equivalences, strict=True):
            for other, place in zip(names, each, strict=True) if name in names else ():
                if other not in seen:
                    shared = offset + self._within(each[names.index(name)])
                    yield from self._group(other, shared - self._within(place), seen)

    def _within(self, place: Name) -> int:
        name, subscripts = place.parts[0]
        entity = self._scope.names[name]
        given, offset, stride = list(subscripts or ()), 0, self._element(entity)[0]
        if given and isinstance(last := given[-1], Operation) and last.operator == ":":
            given.pop()
            offset = (_known(last.operands[0]) - 1 if last.operands[0] else 0) * entity.kind
        for subscript, (low, high) in zip(given, entity.bounds, strict=False):
            offset += (_known(subscript) - _known(low)) * stride
            stride *= _known(high) - _known(low) + 1
        return offset

    def _measure_of(self, name: str) -> tuple[int, int]:
        return self._measure(self._scope.names[name])

    def _measure(self, entity: Entity) -> tuple[int, int]:
        """The size and the alignment."""
        if entity.flags & {"pointer", "allocatable"}:
            rank = 0 if "procedure" in entity.flags else len(entity.bounds)
            return _DESCRIPTOR + _FOR_EACH_AXIS * rank if rank else 8, 8
        size, alignment = self._element(entity)
        return size * prod(max(_known(b) - _known(a) + 1, 0) for a, b in entity.bounds), alignment

    def _element(self, entity: Entity) -> tuple[int, int]:
        if entity.base == "character":
            return entity.kind * _known(entity.length), entity.kind
        if entity.kind:
            size = 16 if entity.kind == 10 else entity.kind
            return size * (1 + (entity.base == "complex")), size
        derived = self._program.type_of(entity)
        if (
            not derived
            or not derived.body
            or self._compiler.option(self._scope.file, "-fpack-derived")
        ):
            raise _UnknownError
        end, widest = 0, 1
        for size, alignment in map(self._measure, derived.body.names.values()):
            end, widest = _padded(end, alignment) + size, max(widest, alignment)
        return _padded(end, widest), widest
