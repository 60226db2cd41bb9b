"""The structs and classes of a code: one Record for each, however many files mention it."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

from elftools.dwarf.die import DIE

from ..declarations import Member, Record, Routine
from . import entries
from .c_types import CTypes, spelling_of
from .entries import children, has, tag, text, type_entry, value

Contents = tuple[dict[str, Member], dict[str, list[Routine]]]
_PURE_VIRTUAL = 2


def no_contents() -> Contents:
    return {}, {}


def dotted(die: DIE) -> str:
    return ".".join(entries.path(die)).replace("::", ".")


def declared_in(scope: DIE) -> Iterator[DIE]:
    """All that lies outside functions, and outside the C++ library."""
    for die in scope.iter_children():
        if tag(die) == "namespace" and entries.is_standard(die):
            continue
        yield die
        if tag(die) in ("namespace", "module") or tag(die) in entries.RECORDS:
            yield from declared_in(die)


class Records:
    def __init__(self, units: Mapping[DIE, Path | None]) -> None:
        """`units` gives the source file of each."""
        self.types = CTypes(self._record_of)
        self.made: list[Record] = []
        self._files = units
        self._typedefs: dict[DIE, DIE] = {}  # the first of each struct
        self._definitions: dict[str, DIE] = {}  # of methods, which name their parameters
        self._by_name: dict[str, dict[Hashable, Record]] = defaultdict(dict)
        self._by_entry: dict[DIE, Record] = {}

        found = [x for unit in units if not entries.is_fortran(unit) for x in declared_in(unit)]
        aliases = []
        for die in found:
            if tag(die) == "subprogram" and has(die, "specification"):
                self._definitions[entries.linked_name(entries.declaration(die))] = die
            target = entries.unaliased(die) if tag(die) == "typedef" else None
            if target and tag(target) in entries.RECORDS and not entries.is_standard(target):
                self._typedefs.setdefault(target, die)
                aliases.append((dotted(die), target))
        named = [x for x in found if tag(x) in entries.RECORDS and self._name(x)]
        for die in sorted(named, key=lambda x: has(x, "declaration")):
            self._record_of(die)
        for alias, target in aliases:
            record = self._record_of(target)
            record.aliases = tuple(dict.fromkeys([*record.aliases, alias]))
        self._tell_namesakes_apart()
        for die, record in list(self._by_entry.items()):
            record.parents = record.parents or self._parents(die)
            record.abstract = record.abstract or bool(self._pure_methods(die))

    def listed(self) -> list[Record]:
        """Without those of the system, whose every name starts with an underscore."""
        named = (x for variants in self._by_name.values() for x in variants.values())
        return [x for x in named if not all(n.startswith("_") for n in (x.name, *x.aliases))]

    def _name(self, die: DIE) -> str:
        namer = die if text(die) else self._typedefs.get(die)
        return dotted(namer) if namer else ""

    def _record_of(self, die: DIE, spelling: str = "") -> Record:
        if die not in self._by_entry:
            name = self._name(die)
            variants = self._by_name[name] if name else {}
            # Two files may each have a struct of their own under one name.
            layout = _layout(die)
            if layout is None and len(variants) == 1:
                layout = next(iter(variants))
            if layout not in variants:
                variants[layout] = self._new(die, name, spelling)
            self._by_entry[die] = variants[layout]
        return self._by_entry[die]

    def _new(self, die: DIE, name: str, spelling: str) -> Record:
        namer = die if text(die) else self._typedefs.get(die)
        size = value(die, "byte_size") or 0
        record = Record(name or "unnamed struct", False, no_contents, size)
        record.spelling = spelling_of(namer) if namer else spelling
        if not has(die, "declaration"):
            record.file = self._files.get(entries.unit_of(die))
            record.read = partial(self._contents, die, record)
        self.made.append(record)
        return record

    def _tell_namesakes_apart(self) -> None:
        for variants in self._by_name.values():
            for k, record in enumerate(variants.values() if len(variants) > 1 else ()):
                record.name = f"{record.file.stem if record.file else k}.{record.name}"

    def _bases(self, die: DIE) -> Iterator[tuple[DIE, DIE, Record]]:
        for link in children(die, "inheritance"):
            base = entries.unaliased(type_entry(link))
            if base and not entries.is_standard(base):
                yield link, base, self._record_of(base)

    def _parents(self, die: DIE) -> dict[str, int | None]:
        parents: dict[str, int | None] = {}
        for link, base, record in self._bases(die):
            start = entries.member_offset(link)
            for name, offset in {record.name: 0, **(record.parents or self._parents(base))}.items():
                parents[name] = None if name in parents else _sum(start, offset)
        return parents

    def _pure_methods(self, die: DIE) -> set[str]:
        """As far as the compiler marks them, which gcc does not."""
        own = {text(x): value(x, "virtuality") for x in children(die, "subprogram")}
        inherited = {name for _, base, _ in self._bases(die) for name in self._pure_methods(base)}
        return (inherited - own.keys()) | {name for name in own if own[name] == _PURE_VIRTUAL}

    def _contents(self, die: DIE, record: Record) -> Contents:
        members: dict[str, Member] = {}
        methods: dict[str, list[Routine]] = {}
        for link, _, base in self._bases(die):
            start = entries.member_offset(link)
            for name, member in base.members.items():
                refusal = member.refusal
                if start is None:
                    refusal = f"it belongs to the virtual base {base.name}. Reach it by a method"
                elif name in members:
                    refusal = f"{record.name} inherits it twice. Reach it by a method"
                members[name] = Member(member.type, _sum(start, member.offset), refusal)
            closed = "" if entries.is_public(link) else f"{base.name} is not a public base"
            for name in filter(None, base.methods):
                inherited = [replace(x, refusal=x.refusal or closed) for x in base.methods[name]]
                methods[name] = _distinct(methods.get(name, []) + inherited)
        members |= self._own_members(die, record, 0)
        brought_in = {
            text(each.get_DIE_from_attribute("DW_AT_import"))
            for each in children(die, "imported_declaration")
        }
        for name, own in self._own_methods(die, record).items():
            methods[name] = _distinct(own + methods.get(name, []) * (name in brought_in))
        return members, methods

    def _own_members(self, die: DIE, record: Record, start: int | None) -> dict[str, Member]:
        members: dict[str, Member] = {}
        for each in children(die, "member"):
            if has(each, "declaration", "artificial"):
                continue  # static, or the table of virtual methods
            name, offset = text(each), _sum(start, entries.member_offset(each))
            if not name:
                inner = entries.unaliased(type_entry(each))
                members |= self._own_members(inner, record, offset) if inner else {}
                continue
            kind = self.types.of(each, record.spelling and f"(({record.spelling} *)0)->{name}")
            if has(each, "bit_size"):
                members[name] = Member(kind, None, "it is a bit-field. Reach it by a routine")
            elif kind.reference:
                members[name] = Member(kind, None, "it is a reference. Name what it refers to")
            else:
                members[name] = Member(kind, offset)
        return members

    def _own_methods(self, die: DIE, record: Record) -> dict[str, list[Routine]]:
        methods: dict[str, list[Routine]] = {}
        for each in children(die, "subprogram"):
            name, linked = text(each).partition("<")[0], entries.linked_name(each)
            if has(each, "artificial", "deleted") or not name.isidentifier() or name == "operator":
                continue
            refusal = "" if entries.is_public(each) else "it is not public. Call a method that is"
            method = Routine(f"{record.name}.{name}", linked, file=record.file, refusal=refusal)
            is_unique = linked != text(each)
            method = self.types.signature(
                self._definitions.get(linked, each) if is_unique else each, method
            )
            methods.setdefault("" if is_constructor(each) else name, []).append(method)
        return methods


def is_constructor(method: DIE) -> bool:
    owner = entries.scopes(method)[-1]
    return text(method).partition("<")[0] == text(owner).partition("<")[0]


def _layout(die: DIE) -> Hashable:
    """None if it is only declared."""
    if has(die, "declaration"):
        return None
    members = [x for x in children(die, "member") if not has(x, "declaration", "artificial")]
    kinds = (entries.unaliased(type_entry(each)) for each in members)
    return value(die, "byte_size"), *(
        (text(x), entries.member_offset(x), kind and value(kind, "encoding"))
        for x, kind in zip(members, kinds, strict=True)
    )


def _sum(start: int | None, offset: int | None) -> int | None:
    return None if start is None or offset is None else start + offset


def _distinct(overloads: list[Routine]) -> list[Routine]:
    """Of a const method and its twin, the one that an object which is not const gets."""
    found: dict[Hashable, Routine] = {}
    for each in sorted(overloads, key=lambda x: x.linked.startswith("_ZNK")):
        found.setdefault(tuple((x, x.spelling) for _, x in each.parameters or ()), each)
    return list(found.values())
