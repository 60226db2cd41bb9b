"""What the Fortran sources declare, in one form for both compilers."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from .expressions import Expression, Name

BLANK = "__BLNK__"  # the COMMON block without a name
Table = Literal["names", "types", "generics"]  # one name may be in all three


@dataclass(eq=False)
class Entity:
    """A variable, a procedure, a derived type, a generic name, a component or a binding."""

    name: str
    scope: "Scope"
    # Fortran's attributes in lower case, and: procedure, dummy, function, defined (in the sources),
    # interface (it has an interface block), separate (a submodule defines it), binding, parent.
    flags: set[str] = field(default_factory=set)
    origin: tuple[str, str] | None = None  # the module that `use` gets it from, and its name there
    label: str = ""  # from bind(c)

    base: str = ""  # integer, real, complex, logical, character, type or class
    kind: int = 0
    derived: str = ""  # the name of its type, or "*"
    length: Expression = None
    bounds: tuple[tuple[Expression, Expression], ...] = ()  # in the source's order
    offset: int | None = None  # in its COMMON block or module, if the compiler tells it
    selector: Expression = None  # what ASSOCIATE makes it stand for

    body: "Scope | None" = None  # holds a procedure's arguments, or a type's components
    dummies: tuple[str, ...] = ()  # "*" is an alternate return
    result: "Entity | None" = None
    interface: str = ""  # as in procedure(interface); of a binding, its procedure
    passed: str = ""  # as in pass(name)
    specifics: tuple[str, ...] = ()  # of a generic name
    extends: tuple[tuple[str, str], ...] = ()  # the origins of generics that it adds to


@dataclass(frozen=True)
class Call:
    callee: str
    arguments: str  # as the compiler prints them
    is_function: bool


@dataclass(eq=False)
class Scope:
    name: str
    kind: str  # file, module, submodule, program, routine, interface, type or other
    host: "Scope | None" = None
    file: Path | None = None  # None for a module that comes already built
    names: dict[str, Entity] = field(default_factory=dict)
    types: dict[str, Entity] = field(default_factory=dict)
    generics: dict[str, Entity] = field(default_factory=dict)
    children: list["Scope"] = field(default_factory=list)
    commons: dict[str, list[str]] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)  # of COMMON blocks with bind(c)
    equivalences: list[list[Name]] = field(default_factory=list)
    calls: list[Call] = field(default_factory=list)
    # Names that may mean two things in what the compiler prints.
    unclear: set[tuple[Table, str]] = field(default_factory=set)

    def add(self, name: str, kind: str) -> "Scope":
        self.children.append(Scope(name, kind, self, self.file))
        return self.children[-1]

    def table(self, which: Table) -> dict[str, Entity]:
        return {"names": self.names, "types": self.types, "generics": self.generics}[which]

    def outwards(self) -> Iterator["Scope"]:
        yield self
        if self.host:
            yield from self.host.outwards()

    def inwards(self) -> Iterator["Scope"]:
        yield self
        for child in self.children:
            yield from child.inwards()

    def visible(self, name: str, table: Table = "names") -> Entity | None:
        return next((x.table(table)[name] for x in self.outwards() if name in x.table(table)), None)

    def is_unclear(self, name: str, table: Table = "names") -> bool:
        for scope in self.outwards():
            if (table, name) in scope.unclear or name in scope.table(table):
                return (table, name) in scope.unclear
        return False

    def merge(self, entity: Entity, table: Table = "names") -> None:
        """Takes in an entity of a construct such as BLOCK, whose statements count as its own."""
        other = self.visible(entity.name, table)
        if other is None:
            self.table(table)[entity.name] = entity
        elif _looks(other) != _looks(entity):
            self.unclear.add((table, entity.name))

    @property
    def path(self) -> str:
        """Its name after those of its hosts. A submodule's entities go by its module."""
        named = [x.name for x in self.outwards() if x.kind not in ("file", "submodule")]
        return ".".join(reversed(named))

    @property
    def module(self) -> str:
        return next((x.name for x in self.outwards() if x.kind == "module"), "")


def _looks(entity: Entity) -> tuple[object, ...]:
    if "procedure" in entity.flags:
        return entity.origin, "dummy" in entity.flags
    return entity.origin, entity.base, entity.kind, entity.derived, entity.bounds, entity.selector


def _adopt(submodule: Scope, module: Scope) -> None:
    """gfortran repeats in a submodule all that its module declares."""
    submodule.host = module
    for name, entity in module.names.items():
        own = submodule.names.get(name)
        if own and "defined" not in own.flags and _looks(own)[1:] == _looks(entity)[1:]:
            del submodule.names[name]
    submodule.types = {k: x for k, x in submodule.types.items() if k not in module.types}
    submodule.commons = {k: x for k, x in submodule.commons.items() if k not in module.commons}


class Program:
    """All the files together, so that `use` can be followed."""

    def __init__(self, files: list[Scope]) -> None:
        every = [scope for file in files for scope in file.inwards()]
        self.scopes = [scope for scope in every if scope.file]
        by_rank = sorted(every, key=lambda scope: scope.file is not None)
        self.modules = {scope.name: scope for scope in by_rank if scope.kind == "module"}
        for scope in every:
            if scope.kind == "submodule" and scope.host and scope.host.kind != "submodule":
                _adopt(scope, self.modules.get(scope.name.partition(".")[0], scope.host))

    def find(self, scope: Scope, name: str, table: Table = "names") -> Entity | None:
        found = scope.visible(name, table)
        return found and self.original(found, table)

    def original(self, entity: Entity, table: Table = "names") -> Entity:
        """As its own module has it, if that is known."""
        module = self.modules.get(entity.origin[0]) if entity.origin else None
        found = module.table(table).get(entity.origin[1]) if module and entity.origin else None
        return self.original(found, table) if found and found is not entity else entity

    def type_of(self, entity: Entity) -> Entity | None:
        if entity.scope.is_unclear(entity.derived, "types"):
            return None
        return self.find(entity.scope, entity.derived, "types")

    def lineage(self, derived: Entity) -> list[Entity]:
        """A type, and then all that it extends."""
        components = derived.body.names.values() if derived.body else ()
        parent = next((self.type_of(x) for x in components if "parent" in x.flags), None)
        return [derived, *(self.lineage(parent) if parent else ())]

    def contents(self, derived: Entity) -> dict[str, Entity]:
        """A type's components and specific bindings, with those that it inherits."""
        bodies = [each.body for each in reversed(self.lineage(derived)) if each.body]
        return {name: entity for body in bodies for name, entity in body.names.items()}

    def specifics(self, generic: Entity) -> list[Entity]:
        found, own = [], list(generic.specifics)
        for module, name in generic.extends:
            used = module in self.modules and self.find(self.modules[module], name, "generics")
            found += self.specifics(used) if used else []
        for each in found:
            if each.name in own:
                own.remove(each.name)
        found += [entity for name in own if (entity := self.find(generic.scope, name))]
        return list(dict.fromkeys(found))

    def interface_of(self, procedure: Entity) -> Entity | None:
        """The procedure that spells out its arguments, or fails to; None if it is out of sight."""
        if not procedure.interface:
            return procedure
        host = procedure.scope.host if procedure.scope.kind == "type" else procedure.scope
        named = self.find(host or procedure.scope, procedure.interface)
        return self.interface_of(named) if named and named is not procedure else None
