"""Lists the routines, the variables and the types that a case may name."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TypeVar

from ...declarations import Record, Routine, Symbols, Variable
from .call_sites import CallSites
from .compiler import Compiler
from .scopes import Entity, Program, Scope
from .storage import places
from .translation import Contents, Translator

S = TypeVar("S", Routine, Variable)


class Listing:
    def __init__(self, program: Program, compiler: Compiler, kinds: dict[str, int]) -> None:
        self._program, self._compiler = program, compiler
        self._sites = CallSites(program, compiler, kinds)
        self._translator = Translator(program, compiler, self._sites)

    def made(self) -> tuple[Symbols, list[tuple[Record, Contents]]]:
        symbols = Symbols()
        for scope in self._program.scopes:
            symbols.variables += self._variables(scope)
            if scope.kind in ("file", "module", "submodule"):
                symbols.routines += self._routines(scope)
            if scope.kind == "module":
                own = [x for x in dict.fromkeys(scope.types.values()) if x.body and not x.origin]
                plain = [x for x in own if "parameterised" not in x.flags]
                symbols.records += map(self._translator.record, plain)
        symbols.undefined += self._undefined()
        return symbols, self._translator.contents()

    def _routines(self, scope: Scope) -> Iterator[Routine]:
        generics = dict(self._generics(scope)) if scope.kind == "module" else {}
        for entity in dict.fromkeys(scope.names.values()):
            is_separate = "separate" in entity.flags
            if not entity.origin and (
                scope.kind == "module" if is_separate else "defined" in entity.flags
            ):
                routine = self._routine(entity, f"{scope.path}.{entity.name}".lstrip("."))
                generic = next((k for k, specifics in generics.items() if entity in specifics), "")
                module, hidden = scope.module, _is_hidden(entity)
                yield replace(routine, module=module, hidden=hidden, generic=generic * hidden)
        for name, specifics in generics.items():
            for entity in specifics:
                routine = self._routine(entity, f"{scope.name}.{name}")
                file = routine.file or scope.file
                yield replace(routine, module=scope.name, generic=name, file=file)

    def _generics(self, module: Scope) -> Iterator[tuple[str, list[Entity]]]:
        """The public ones that it declares or adds to."""
        for name, generic in module.generics.items():
            if generic.origin or _is_hidden(generic) or name.startswith("@"):
                continue
            specifics = [x for x in self._program.specifics(generic) if "procedure" in x.flags]
            inherited = [
                len(self._program.specifics(used))
                for home, there in generic.extends
                if home in self._program.modules
                and (used := self._program.find(self._program.modules[home], there, "generics"))
            ]
            if len(specifics) > max(inherited, default=0):
                yield name, specifics

    def _routine(self, entity: Entity, name: str) -> Routine:
        return self._checked(self._translator.routine(entity, name, self._compiler.name_of(entity)))

    def _checked(self, symbol: S) -> S:
        found = self._compiler.linked.get(symbol.linked)
        refusal = symbol.refusal
        if not found and not refusal:
            refusal = (
                f"the compiled code has no {symbol.linked}. Is {symbol.name} PRIVATE and unused, "
                "or is its file missing from `sources`?"
            )
        return replace(symbol, local=bool(found and found.binding == "local"), refusal=refusal)

    def _variables(self, scope: Scope) -> Iterator[Variable]:
        placed = places(scope, self._program, self._compiler) if scope.kind != "interface" else {}
        is_module, seen_by = scope.kind in ("module", "submodule"), scope.path or "(unnamed)"
        for name, entity in scope.names.items():
            flags, place = entity.flags, placed.get(name)
            is_data = "pointer" in flags if "procedure" in flags else entity.base
            if entity.origin or not is_data or not (place or is_module) or "cray-pointee" in flags:
                continue
            variable = Variable(
                f"{scope.path}.{name}",
                "",
                True,
                type=self._translator.type(entity),
                file=scope.file,
            )
            if is_module:
                variable = replace(variable, module=scope.module, hidden=_is_hidden(entity))
            if place:
                variable = replace(variable, linked=place.linked, offset=place.offset or 0)
                if place.block:
                    variable = replace(variable, name=f"{place.block}.{name}", seen_by=seen_by)
            elif "parameter" not in flags:
                variable = replace(variable, linked=self._compiler.name_of(entity))
            if "threadprivate" in flags:
                cause = "is THREADPRIVATE, so it has no one address. Compile without -fopenmp"
                variable = replace(variable, refusal=f"{name} {cause}")
            elif place and place.offset is None:
                cause = "cannot be told. Do all routines give its block the same size?"
                variable = replace(
                    variable, refusal=f"the place of {name} in {place.linked} {cause}"
                )
            # gfortran repeats in a submodule what the submodules above it declare.
            if scope.kind != "submodule" or variable.linked in self._compiler.linked:
                yield self._checked(variable) if variable.linked else variable

    def _undefined(self) -> Iterator[Routine]:
        wanted: dict[str, Entity] = {}
        for scope in self._program.scopes:
            for entity in map(self._program.original, scope.names.values()):
                flags = entity.flags
                if {"procedure", "external"} <= flags and not flags & {"pointer", "dummy"}:
                    linked = self._compiler.name_of(entity)
                    declared = entity.body or entity.interface
                    if linked in self._compiler.linked and (declared or linked not in wanted):
                        wanted[linked] = entity
        for linked, entity in wanted.items():
            if not self._sites.definition(entity):
                bare = Routine(entity.name, linked, True, file=entity.scope.file)
                routine = self._translator.signature(entity, linked) or bare
                yield replace(routine, prefixes=routine.prefixes | entity.flags & {"bind(c)"})


def _is_hidden(entity: Entity) -> bool:
    return "private" in entity.flags or entity.scope.kind == "submodule"
