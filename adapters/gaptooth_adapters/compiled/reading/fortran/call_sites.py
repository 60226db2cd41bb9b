"""Where a procedure without an interface is called, and what its arguments there agree on."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache

from .actuals import SEQUENCE, Actual, Actuals
from .bounds import Writer, joined
from .compiler import Compiler
from .expressions import Expression, Keyword, constant
from .notation import flang_arguments, gnu_arguments
from .scopes import Call, Entity, Program, Scope

Handed = dict[int | str, Entity]  # the procedures among a call's arguments, by place or keyword


@dataclass(frozen=True)
class Site:
    scope: Scope
    callee: Entity
    is_function: bool
    arguments: tuple[Expression, ...]
    actuals: tuple[Actual | None, ...]


class CallSites:
    def __init__(self, program: Program, compiler: Compiler, kinds: dict[str, int]) -> None:
        self._program, self._compiler, self._kinds = program, compiler, kinds
        self._read = cache(gnu_arguments if compiler.is_gnu else flang_arguments)
        self._calls: dict[Hashable, list[tuple[Scope, Call, Entity]]] = defaultdict(list)
        self._handed: dict[Hashable, list[tuple[Entity, Handed]]] = defaultdict(list)
        self._definitions = {
            self._key(entity): entity
            for scope in program.scopes
            for entity in scope.names.values()
            if "defined" in entity.flags
        }
        for scope in program.scopes:
            self._index(scope)

    def _key(self, procedure: Entity) -> Hashable:
        """The same for all that mean one procedure."""
        shared = procedure.flags & {"external", "separate"} and "pointer" not in procedure.flags
        return self._compiler.name_of(procedure) if shared or procedure.label else procedure

    def _index(self, scope: Scope) -> None:
        actuals = Actuals(self._program, scope, self._kinds)
        for call in dict.fromkeys(scope.calls):
            callee = self._program.find(scope, call.callee)
            if callee is None or "procedure" not in callee.flags or "intrinsic" in callee.flags:
                continue
            self._calls[self._key(callee)].append((scope, call, callee))
            if "dummy" in callee.flags or self._takes_procedures(callee):
                handed: Handed = {}
                for k, argument in enumerate(self._read(call.arguments)):
                    place, value = (
                        (argument.name, argument.value)
                        if isinstance(argument, Keyword)
                        else (k, argument)
                    )
                    handed |= {place: each} if (each := actuals.procedure(value)) else {}
                for each in handed.values():
                    self._handed[self._key(each)].append((callee, handed))

    def _takes_procedures(self, routine: Entity) -> bool:
        defined = self.definition(routine)
        return defined is not None and any(
            x and "procedure" in x.flags for x in dummies_of(defined)
        )

    def aliases(self, procedure: Entity) -> list[Entity]:
        """Itself, and every dummy argument that it is handed on to.

        It may be handed to a routine that is itself an argument, so each step carries along what
        the other procedure arguments stand for on the way there.
        """
        steps: list[tuple[Entity, dict[Entity, Entity]]] = [(procedure, {})]
        for current, meant in steps:
            for callee, handed in self._handed.get(self._key(current), ()):
                routine = self.definition(meant.get(callee, callee))
                given = {
                    dummy: actual
                    for k, dummy in enumerate(dummies_of(routine) if routine else ())
                    if dummy and (actual := handed.get(k) or handed.get(dummy.name))
                }
                inner = {dummy: meant.get(actual, actual) for dummy, actual in given.items()}
                for dummy, actual in given.items():
                    if self._key(actual) == self._key(current) and (dummy, inner) not in steps:
                        steps.append((dummy, inner))
        return list(dict.fromkeys(each for each, _ in steps))

    def definition(self, procedure: Entity) -> Entity | None:
        return self._definitions.get(self._key(procedure))

    def of(self, procedures: Sequence[Entity]) -> Iterator[Site]:
        for key in dict.fromkeys(map(self._key, procedures)):
            for scope, call, callee in self._calls.get(key, ()):
                arguments = self._read(call.arguments)
                actuals = tuple(map(Actuals(self._program, scope, self._kinds).of, arguments))
                yield Site(scope, callee, call.is_function, arguments, actuals)

    def agreed_bounds(self, sites: Sequence[Site], place: int) -> tuple[str, ...]:
        """Of one argument, in terms of the others, which are a1, a2 and so on."""
        known = [(site, actual.bounds) for site in sites if (actual := site.actuals[place])]
        if any(not bounds for _, bounds in known):
            # Where a single number is passed, an element can be no more than one.
            return () if all(not x or x is SEQUENCE for _, x in known) else ("?",)
        if len({len(bounds) for _, bounds in known}) > 1 or len(known) < len(sites):
            return ("?",)
        ways = [[self._ways(site, *pair) for pair in bounds] for site, bounds in known]
        return tuple(
            next((text for text in first if all(text in other for other in others)), "?")
            for first, *others in zip(*ways, strict=True)
        )

    def _ways(self, site: Site, low: Expression, high: Expression) -> list[str]:
        """To write one bound, the plainest first."""
        identify = Writer(self._program, site.scope, lambda entity: f"<{id(entity)}>").text
        passed: dict[str | None, str] = {}
        for k, argument in reversed(list(enumerate(site.arguments, 1))):
            actual = site.actuals[k - 1]
            if actual and actual.like.base == "integer" and not actual.bounds:
                passed[identify(argument)] = f"a{k}"
        passed.pop(None, None)
        writer = Writer(
            self._program, site.scope, lambda _: None, lambda x: passed.get(identify(x))
        )
        highs = [writer.text(high)]
        if constant(high) is not None and identify(high) in passed:
            highs.append(passed[identify(high)])
        return [joined(writer.text(low), each) for each in highs]


def dummies_of(routine: Entity) -> list[Entity | None]:
    """None for an alternate return."""
    return [routine.body.names.get(name) if routine.body else None for name in routine.dummies]
