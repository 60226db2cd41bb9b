"""The routines and variables that debugging information describes."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path

from elftools.dwarf.die import DIE

from ..declarations import Routine, Symbols, Type, Variable
from ..linux.debug_files import DebugFile
from . import built_fortran, entries
from .c_types import CTypes, is_const
from .entries import children, has, tag, text, value
from .records import declared_in, dotted, is_constructor

_TLS_ENDINGS = ([0x9B], [0xE0])  # DW_OP_form_tls_address, and its GNU forerunner


class Definitions:
    """Those of one built file."""

    def __init__(self, built: DebugFile, units: Mapping[DIE, Path | None], types: CTypes) -> None:
        """`units` gives the source file of each, or None for one that comes already built."""
        self._built, self._units, self._types = built, units, types
        self._has_types = cache(_has_types)
        self._names = {x.address: x.name for x in built.symbols if x.kind in ("func", "object")}

    def read(self) -> Symbols:
        instances: dict[tuple[str, DIE | None], list[DIE]] = {}
        variables: list[DIE] = []
        for die in (each for unit in self._units for each in declared_in(unit)):
            if tag(die) == "subprogram" and not has(die, "declaration") and _is_the_codes(die):
                owner = None if self._is_external(die) else entries.unit_of(die)
                instances.setdefault((self._linked(die), owner), []).append(die)
                variables += _statics(die)
            elif tag(die) == "common_block":
                variables += children(die, "variable")
            elif tag(die) in ("variable", "member") and _is_stored(die) and _is_the_codes(die):
                variables.append(die)
        routines = [x for each in instances.values() if (x := self._routine(each))]
        return Symbols(routines, self._variables(variables))

    def _linked(self, die: DIE) -> str:
        """gcc records none for what is static in C++, so that is looked up by its address."""
        name = entries.linked_name(die)
        if (
            name != text(die)
            or self._is_external(die)
            or entries.is_c(die)
            or entries.is_fortran(die)
        ):
            return name
        return self._names.get(_start(die) or entries.address(die) or -1) or dotted(die)

    def _is_external(self, die: DIE) -> bool:
        unnamed = any(tag(x) == "namespace" and not text(x) for x in entries.scopes(die))
        return bool(value(die, "external")) and not unnamed

    def _routine(self, instances: list[DIE]) -> Routine | None:
        """The optimiser may have made clones that lack some arguments."""
        linked = self._linked(instances[0])
        address = self._built.addresses.get(linked, 0)
        instance = next((x for x in instances if _start(x) == address), None)
        instance = instance or next((x for x in instances if has(x, "ranges")), instances[0])
        die = next(x for x in entries.lineage(instance) if not has(x, "abstract_origin"))
        unit, local = entries.unit_of(die), not self._is_external(die)
        file, fortran = self._units.get(unit), entries.is_fortran(die)
        if file is None and (local or not address or not self._has_types(unit)):
            return None
        routine = Routine(dotted(die), linked, fortran, address, file=file, local=local)
        if fortran:
            return built_fortran.signature(die, instance, routine)
        if any(value(each, "artificial") for each in children(die, "formal_parameter")):
            # A method. Its linked name can be called with the object's address first.
            if local or is_constructor(die):
                return None
            return self._types.signature(die, replace(routine, file=None), this=True)
        routine = self._types.signature(die, routine)
        if file is None and entries.is_c(die) and not value(die, "prototyped"):
            widened = tuple((name, _widened(kind)) for name, kind in routine.parameters or ())
            return replace(routine, parameters=widened)
        return routine

    def _variables(self, found: list[DIE]) -> list[Variable]:
        variables: dict[object, Variable] = {}
        inner = set()
        for die in sorted(found, key=lambda x: entries.address(x) is None):
            if entries.type_entry(die) and text(die) and not value(die, "artificial"):
                each = self._variable(die)
                key = (each.name, each.seen_by, each.local and entries.unit_of(die))
                variables.setdefault(key, each)
                inner |= {each.name} if _is_in_routine(die) else set()
        # A routine's own variable must not make the short name of another ambiguous.
        taken = {x.name.rpartition(".")[2] for x in variables.values() if "." in x.name}
        taken &= {x.name.rpartition(".")[2] for x in variables.values() if x.name not in inner}
        plain = {x.name for x in variables.values()}
        return [
            each
            for each in variables.values()
            if each.name not in inner or each.name.rpartition(".")[2] not in taken - plain
        ]

    def _variable(self, die: DIE) -> Variable:
        fortran, file = entries.is_fortran(die), self._units.get(entries.unit_of(die))
        name, linked, place = dotted(die), self._linked(die), entries.address(die)
        kind = built_fortran.type_of(die) if fortran else self._types.of(die, _example(die))
        local, seen_by, offset = not self._is_external(die), "", 0
        *outer, block = [None, *entries.scopes(die)]
        if block and tag(block) == "common_block":
            routine = outer[-1] if outer[-1] and tag(outer[-1]) == "subprogram" else None
            name, linked = f"{text(block)}.{text(die)}" if routine else name, self._linked(block)
            local, seen_by = False, dotted(routine) if routine else ""
        if place and not local:
            if linked not in self._built.addresses:
                linked = self._symbol_around(place) or linked  # as for an EQUIVALENCE
            offset = place - self._built.addresses.get(linked, place)
        return Variable(
            name,
            linked,
            fortran,
            (place or 0) - offset,
            replace(kind, constant=True) if has(die, "const_value") else kind,
            offset,
            seen_by,
            file=file,
            local=local,
            refusal=_refusal(die, kind, file is not None, local),
        )

    def _symbol_around(self, place: int) -> str:
        stored = (each for each in self._built.symbols if each.kind == "object")
        return next((x.name for x in stored if x.address <= place < x.address + x.size), "")


def _refusal(die: DIE, kind: Type, from_source: bool, local: bool) -> str:
    location = value(die, "location")
    in_class = any(tag(each) in entries.RECORDS for each in entries.scopes(die))
    if isinstance(location, list) and location[-1:] in _TLS_ENDINGS:
        return "it is thread-local, so the teeth cannot each have their own. Pass it to a routine"
    if from_source and _is_in_routine(die):
        return "it is static within a function, where nothing else can reach it"
    if from_source and local and not entries.is_public(die):
        return "it is private, in a class that no other file can see"
    if entries.address(die) is None and not (from_source and local and not in_class):
        return "the compiler has made it a constant, or left it no place of its own"
    if kind.reference:
        return "it is a reference. Name what it refers to"
    if kind.holder == "address" and not entries.is_fortran(die) and is_const(die):
        return "it is a constant pointer. Name what it points to"
    return ""


def _has_types(unit: DIE) -> bool:
    """With -g1, every routine looks as if it took no arguments."""
    return any(tag(each).endswith("_type") for each in unit.iter_children())


def _is_the_codes(die: DIE) -> bool:
    if entries.linked_name(die).startswith(("_ZSt", "_ZNSt", "_ZNKSt", "_ZN9__gnu", "_GLOBAL_")):
        return False  # known sooner than by its scopes
    name = text(die).partition("<")[0]
    if not name.replace("$", "_").isidentifier() or name == "operator" or name.startswith("__cxx_"):
        return False
    return not (value(die, "artificial") or entries.is_standard(die) or _is_in_routine(die))


def _is_in_routine(die: DIE) -> bool:
    around = [tag(each) for each in entries.scopes(die)]
    return "subprogram" in around and "common_block" not in around


def _is_stored(die: DIE) -> bool:
    """Or would be, had the compiler not made it a constant or dropped it."""
    return has(die, "const_value") or (tag(die) == "variable" and not has(die, "declaration"))


def _statics(scope: DIE) -> Iterator[DIE]:
    for die in scope.iter_children():
        if tag(die) in ("lexical_block", "common_block"):
            yield from _statics(die)
        elif tag(die) == "variable" and entries.address(die) and not text(die).startswith("__"):
            yield die


def _start(routine: DIE) -> int | None:
    return int(value(routine, "low_pc")) if has(routine, "low_pc") else None


def _example(variable: DIE) -> str:
    return "" if _is_in_routine(variable) else "::".join(entries.path(variable))


def _widened(kind: Type) -> Type:
    """With no prototype, C widens what it passes."""
    size = 8 if kind.kind == "real" else 4
    if kind.shape or kind.kind not in ("real", "integer", "logical") or kind.size >= size:
        return kind
    return Type(kind.kind, size, bytes=size, spelling="double" if size == 8 else "int")
