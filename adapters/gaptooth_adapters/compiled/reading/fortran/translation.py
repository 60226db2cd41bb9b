"""Entities as the types, routines and records of the common model."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import get_args

from ...declarations import VOID, Holder, Kind, Member, Record, Routine, Type, address_of
from .bounds import Writer, extent
from .call_sites import CallSites, Site, dummies_of
from .compiler import Compiler
from .expressions import constant
from .scopes import Entity, Program

Contents = tuple[dict[str, Member], dict[str, list[Routine]]]

_KINDS: dict[str, Kind] = {kind: kind for kind in get_args(Kind)}
_ATTRIBUTES = {"optional", "target", "contiguous", "volatile"}
_ATTRIBUTES |= {"intent(in)", "intent(out)", "intent(inout)"}
_UNSUPPORTED = {"codimension": "a coarray", "assumed-rank": "an assumed-rank array"}
_DECLARE_IT = "Give it an interface block"


def other(what: str) -> Type:
    return Type("other", spelling=what)


def no_contents() -> Contents:
    return {}, {}


class Translator:
    def __init__(self, program: Program, compiler: Compiler, sites: CallSites) -> None:
        self._program, self._compiler, self._sites = program, compiler, sites
        self._records: dict[object, Record] = {}
        self._unread: list[tuple[Record, Entity]] = []
        self._open: set[Entity] = set()  # an interface may refer to itself

    def type(self, entity: Entity, arguments: Collection[Entity] | None = None) -> Type:
        """`arguments` are those that its bounds may name, if it is an argument or a result."""
        flags, element = entity.flags, self._element(entity)
        attributes = frozenset(
            flags & _ATTRIBUTES | ({"class"} if entity.base == "class" else set())
        )
        whole = replace(
            element, attributes=attributes, reference="dummy" in flags and "value" not in flags
        )
        held: Holder = "pointer" if "pointer" in flags else ""
        held = "allocatable" if "allocatable" in flags else held
        if element.holder == "address":
            return (
                whole
                if not held and not entity.bounds
                else other("an array of c_ptr or a pointer to one")
            )
        bounds = () if element.kind == "routine" else entity.bounds
        assumed = any(high is None for _, high in bounds)
        writer = Writer(
            self._program, entity.scope, lambda x: x.name if x in (arguments or ()) else None
        )
        return replace(
            whole,
            constant=bool(flags & {"parameter", "intent(in)"}),
            shape=tuple(extent(*pair) for pair in reversed(bounds)),
            lows=tuple(
                None if held else 1 if x is None else constant(x) for x, _ in reversed(bounds)
            ),
            holder=held or ("assumed-shape" if assumed else ""),
            bounds=() if arguments is None else tuple(writer.bound(*pair) for pair in bounds),
        )

    def _element(self, entity: Entity) -> Type:
        base, kind = entity.base, entity.kind
        if "procedure" in entity.flags:
            return Type("routine", signature=self.signature(entity))
        if unsupported := entity.flags & _UNSUPPORTED.keys():
            return other(_UNSUPPORTED[min(unsupported)])
        if base in ("type", "class"):
            return self._derived(entity)
        if base == "character" and kind == 1:
            return Type("text", 1, length=constant(entity.length))
        if base in ("integer", "logical") and kind:
            return Type(_KINDS[base], kind)
        if base in ("real", "complex") and kind in (4, 8, 10, 16):
            size = (16 if kind == 10 else kind) * (1 + (base == "complex"))
            return Type(_KINDS[base], size, quad=kind == 16)
        return other(f"of the type {base}(kind={kind})" if base else "of an unknown type")

    def _derived(self, entity: Entity) -> Type:
        if entity.derived == "*":
            return other(f"{entity.base}(*)")
        derived = self._program.type_of(entity)
        module, name = (derived and derived.origin) or ("", entity.derived)
        if module.endswith(("iso_c_binding", "__fortran_builtins")) or derived is None:
            name = name.removeprefix("__builtin_")
            return address_of(VOID) if name == "c_ptr" else other(f"of the type {name}")
        if "parameterised" in derived.flags:
            return other("of a parameterised type")
        return (
            Type("record", record=self.record(derived))
            if derived.body
            else other(f"of the type {name}")
        )

    def record(self, derived: Entity) -> Record:
        key = derived.origin or derived
        if key not in self._records:
            scope, (module, name) = derived.scope, derived.origin or ("", derived.name)
            public = scope.kind == "module" and "private" not in derived.flags
            record = self._records[key] = Record(
                f"{module or scope.path}.{name}",
                True,
                no_contents,
                file=None if module else scope.file,
                module=module or (scope.name if public else ""),
                abstract="abstract" in derived.flags,
            )
            record.parents = {self.record(x).name: None for x in self._program.lineage(derived)[1:]}
            self._unread.append((record, derived))
        return self._records[key]

    def contents(self) -> list[tuple[Record, Contents]]:
        """Of every record so far, and of those that they lead to."""
        return [(record, self._contents(record, derived)) for record, derived in self._unread]

    def _contents(self, record: Record, derived: Entity) -> Contents:
        members: dict[str, Member] = {}
        methods: dict[str, list[Routine]] = {}
        entities = self._program.contents(derived)

        def refusal(entity: Entity) -> str:
            cause = f"{entity.name} is PRIVATE in the type {entity.scope.name}"
            return (
                f"{cause}. Use a public routine of its module" if "private" in entity.flags else ""
            )

        for name, entity in entities.items():
            if "binding" in entity.flags:
                methods[name] = [self._method(f"{record.name}.{name}", entity, refusal(entity))]
            elif not name.startswith("_"):
                members[name] = Member(self.type(entity), refusal=refusal(entity))
        bodies = [x.body for x in reversed(self._program.lineage(derived)) if x.body]
        for generic in (each for body in bodies for each in body.generics.values()):
            listed = methods.setdefault(generic.name, [])
            for each in (entities[x] for x in generic.specifics if x in entities):
                method = self._method(f"{record.name}.{generic.name}", each, refusal(generic))
                listed += [method] * (method not in listed)
        return members, methods

    def _method(self, name: str, binding: Entity, refusal: str) -> Routine:
        target = self._program.interface_of(binding)
        if target is None or target.body is None:
            unknown = f"{name} is declared in a module that is not among the sources. Add its file"
            return Routine(name, "", True, file=binding.scope.file, refusal=refusal or unknown)
        passed = "" if "nopass" in binding.flags else binding.passed or target.dummies[0]
        linked = "" if "abstract" in target.flags else self._compiler.name_of(target)
        method = self.routine(target, name, linked, without=passed)
        return replace(method, refusal=refusal or method.refusal)

    def routine(self, entity: Entity, name: str, linked: str, without: str = "") -> Routine:
        """From its own declarations, but for the argument `without`."""
        bare = Routine(name, linked, True, file=entity.scope.file)
        if entity.body is None:
            cause = f"the interface of {entity.name} cannot be read"
            return replace(bare, refusal=f"{cause}. Add the file that declares it to `sources`")
        # The calls of a procedure argument are in the submodule, not in the interface.
        defined = self._sites.definition(entity) if "separate" in entity.flags else None
        entity = defined if defined and len(defined.dummies) == len(entity.dummies) else entity
        pairs = [x for x in zip(entity.dummies, dummies_of(entity), strict=True) if x[0] != without]
        named = [dummy for _, dummy in pairs if dummy]
        parameters = tuple(
            (k, self.type(x, named) if x else other("an alternate return")) for k, x in pairs
        )
        prefixes = entity.flags & {"pure", "elemental", "bind(c)"}
        if "elemental" in prefixes and "impure" not in entity.flags and not self._compiler.is_gnu:
            prefixes.add("pure")
        result = self.type(entity.result, named) if entity.result else VOID
        return replace(bare, parameters=parameters, result=result, prefixes=frozenset(prefixes))

    def signature(self, procedure: Entity, linked: str = "") -> Routine | None:
        """From an interface wherever it has one, or else from its calls, if there are any."""
        if procedure in self._open:
            return None
        self._open.add(procedure)
        try:
            return self._signature(procedure, linked)
        finally:
            self._open.remove(procedure)

    def _signature(self, procedure: Entity, linked: str) -> Routine | None:
        aliases = self._sites.aliases(procedure)
        sites = list(self._sites.of(aliases))
        for each in (*aliases, *(site.callee for site in sites)):
            declared = self._program.interface_of(each)
            if each.interface or "interface" in each.flags or each.body or each.dummies:
                unread = Entity(each.interface or each.name, each.scope)
                return self.routine(declared or unread, procedure.name, linked)
        if not sites:
            return None
        bare = Routine(procedure.name, linked, True, file=procedure.scope.file)
        if len({(len(site.actuals), site.is_function) for site in sites}) > 1:
            return replace(bare, refusal=_disagreement(procedure.name, "its arguments", sites))
        results = {self._called(site.callee) if site.is_function else VOID for site in sites}
        refusals = [_disagreement(procedure.name, "its result", sites)] * (len(results) > 1)
        parameters = []
        for k in range(len(sites[0].actuals)):
            kind, refusal = self._agreed(procedure.name, sites, k)
            parameters.append((f"a{k + 1}", kind))
            refusals += [refusal] * bool(refusal)
        result = min(results, key=str)
        return replace(
            bare, parameters=tuple(parameters), result=result, refusal=[*refusals, ""][0]
        )

    def _called(self, function: Entity) -> Type:
        return self._element(replace(function, flags=set()))

    def _agreed(self, name: str, sites: Sequence[Site], place: int) -> tuple[Type, str]:
        actuals = [actual for site in sites if (actual := site.actuals[place])]
        # The length of text is passed beside it.
        kinds = [
            replace(self._element(x.like), length=None, reference=not x.by_value) for x in actuals
        ]
        if not kinds:
            cause = f"the calls of {name} do not show the type of its argument {place + 1}"
            return other("of an unknown type"), f"{cause}. {_DECLARE_IT}"
        if len({replace(each, signature=None) for each in kinds}) > 1:
            return kinds[0], _disagreement(name, f"the type of its argument {place + 1}", sites)
        if kinds[0].kind == "routine" or kinds[0].holder:
            return kinds[0], ""
        bounds = self._sites.agreed_bounds(sites, place)
        ends = [_ends(each) for each in reversed(bounds)]
        shape = tuple(None if a is None or b is None else max(b - a + 1, 0) for a, b in ends)
        return replace(kinds[0], shape=shape, lows=tuple(a for a, _ in ends), bounds=bounds), ""


def _ends(bound: str) -> tuple[int | None, int | None]:
    low, _, high = bound.rpartition(":")
    first, last = (int(x) if re.fullmatch(r"-?\d+", x) else None for x in (low or "1", high))
    return first, last


def _disagreement(name: str, what: str, sites: Sequence[Site]) -> str:
    callers = ", ".join(list(dict.fromkeys(site.scope.path or "the program" for site in sites))[:4])
    return f"the calls of {name} in {callers} disagree on {what}. Write it in a source file"
