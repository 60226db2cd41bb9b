"""The type and the bounds of an actual argument."""

from dataclasses import dataclass, replace

from .bounds import called_intrinsic
from .expressions import (
    ARITHMETIC,
    ONE,
    STAR,
    UNREAD,
    Expression,
    Keyword,
    Literal,
    Name,
    Operation,
    constant,
    intrinsic,
)
from .scopes import Entity, Program, Scope

Bounds = tuple[tuple[Expression, Expression], ...]
SEQUENCE: Bounds = ((ONE, STAR),)  # an element, which may start one

_NUMBERS = ["integer", "real", "complex"]
_ALIKE = {
    "abs",
    "max",
    "min",
    "mod",
    "modulo",
    "sign",
    "dim",
    "sqrt",
    "exp",
    "log",
    "log10",
    "conjg",
}
_ALIKE |= {f"{a}{f}{h}" for a in ("", "a") for f in ("sin", "cos", "tan") for h in ("", "h")}
_ALIKE |= {"atan2", "aimag", "erf", "erfc", "aint", "anint", "trim", "adjustl", "adjustr"}
_COUNTS = {"size", "len", "len_trim"}
_CONVERSIONS = {"real": "real", "float": "real", "dble": "real", "cmplx": "complex"}
_CONVERSIONS |= dict.fromkeys(("int", "nint", "floor", "ceiling", *_COUNTS), "integer")


@dataclass(frozen=True)
class Actual:
    like: Entity  # which has its type
    bounds: Bounds = ()
    by_value: bool = False


class Actuals:
    """Those of calls in `scope`. `kinds` are the default ones."""

    def __init__(self, program: Program, scope: Scope, kinds: dict[str, int]) -> None:
        self._program, self._scope, self._kinds = program, scope, kinds

    def entity(self, name: str) -> Entity | None:
        return None if self._scope.is_unclear(name) else self._program.find(self._scope, name)

    def procedure(self, expression: Expression) -> Entity | None:
        """The one that it names without calling it."""
        if isinstance(expression, Name) and expression.parts == ((expression.parts[0][0], None),):
            entity = self.entity(expression.parts[0][0])
            return entity if entity and "procedure" in entity.flags else None
        return None

    def of(self, expression: Expression) -> Actual | None:
        """None if it cannot be told."""
        if isinstance(expression, Keyword):
            inner = self.of(expression.value)
            by_value = expression.name == "%val"
            return inner and replace(inner, bounds=(), by_value=True) if by_value else inner
        if isinstance(expression, Literal):
            return self._plain(expression.base, expression.kind)
        if isinstance(expression, Operation):
            return self._operation(expression)
        if isinstance(expression, Name):
            function = called_intrinsic(expression, self._scope, self._program)
            arguments = expression.parts[0][1] or ()
            return self._intrinsic(function, arguments) if function else self._name(expression)
        return None

    def _plain(self, base: str, kind: int, bounds: Bounds = ()) -> Actual | None:
        kind = kind or self._kinds.get(base, 0)
        return (
            Actual(Entity("", self._scope, base=base, kind=kind), bounds) if base and kind else None
        )

    def _value(self, expression: Expression) -> Actual | None:
        """Within an expression, an element is just a number."""
        actual = self.of(expression)
        return replace(actual, bounds=()) if actual and actual.bounds is SEQUENCE else actual

    def _operation(self, operation: Operation) -> Actual | None:
        values = [self._value(each) for each in operation.operands]
        known = [each for each in values if each]
        if not known or len(known) < len(values):
            return None
        bounds = next((each.bounds for each in known if each.bounds), ())
        if operation.operator == "[]":
            count = UNREAD if bounds else Literal("integer", 0, len(known))
            return Actual(known[0].like, ((ONE, count),))
        if operation.operator in ("()", "//"):
            return Actual(known[0].like, bounds)
        if operation.operator not in ARITHMETIC:
            kinds = [x.like.kind for x in known if x.like.base == "logical"]
            return self._plain("logical", max(kinds, default=0), bounds)
        if any(each.like.base not in _NUMBERS for each in known):
            return None
        base = max((each.like.base for each in known), key=_NUMBERS.index)
        kinds = [x.like.kind for x in known if (x.like.base == "integer") == (base == "integer")]
        return self._plain(base, max(kinds), bounds)

    def _intrinsic(self, name: str, arguments: tuple[Expression, ...]) -> Actual | None:
        kinds = [x for x in arguments if isinstance(x, Keyword) and x.name == "kind"]
        values = [self._value(each) for each in arguments if each not in kinds]
        if not values or not (first := values[0]):
            return None
        bounds = next((each.bounds for each in values if each and each.bounds), ())
        base, kind = first.like.base, first.like.kind
        if name in _CONVERSIONS:
            own = 8 if name == "dble" else kind if (name, base) == ("real", "complex") else 0
            if name == "dble" and self._kinds["real"] != 4:
                return None  # the flags that widen reals may widen it too
            own = (constant(kinds[0].value) or 0) if kinds else own
            return self._plain(_CONVERSIONS[name], own, () if name in _COUNTS else bounds)
        if name in ("sum", "product", "maxval", "minval") and len(values) == 1:
            return self._plain(base, kind)
        if name in _ALIKE or (name[0] == "d" and name[1:] in _ALIKE):
            is_part = base == "complex" and name.endswith(("abs", "aimag"))
            kind = max(each.like.kind for each in values if each)
            return self._plain("real" if is_part else base, kind, bounds)
        return None

    def _name(self, name: Name) -> Actual | None:
        entity = self.entity(name.parts[0][0])
        if entity and entity.selector:
            whole = name.parts == ((entity.name, None),)
            return self.of(entity.selector) if whole and entity.selector != name else None
        if entity and "procedure" in entity.flags and name.parts[0][1] is not None:
            result = (self._program.interface_of(entity) or entity).result or entity
            unknown = tuple((ONE, UNREAD) for _ in result.bounds)
            return Actual(result, unknown) if result.base else None
        bounds: Bounds = ()
        for k, (part, subscripts) in enumerate(name.parts):
            if k and entity:
                derived = self._program.type_of(entity)
                entity = derived and self._program.contents(derived).get(part)
            if entity is None or "binding" in entity.flags:
                return None
            array = Name((*name.parts[:k], (part, None)))
            bounds = self._section(entity, array, subscripts) or bounds
        if entity is None or not (entity.base or "procedure" in entity.flags):
            return None
        return Actual(entity, bounds or (SEQUENCE if entity.bounds else ()))

    def _section(self, entity: Entity, array: Name, given: tuple[Expression, ...] | None) -> Bounds:
        found: list[tuple[Expression, Expression]] = []
        whole = Operation(":", (None, None, None))
        for k, (low, high) in enumerate(entity.bounds):
            declared = [constant(low), constant(high)]
            if high is None:
                low, high = ONE, intrinsic("size", array, Literal("integer", 0, k + 1))
            elif None in declared and high != STAR and not self._sees(entity):
                low, high = ONE, UNREAD
            subscript = given[k] if given and k < len(given) else whole
            if isinstance(subscript, Operation) and subscript.operator == ":":
                start, stop, step = subscript.operands
                if step is not None and constant(step) != 1:
                    found.append((ONE, UNREAD))
                elif start is None and stop is None:
                    found.append((low, high))
                elif entity.bounds[k][1] is None and None in (start, stop):
                    found.append((ONE, UNREAD))
                else:
                    found.append(_counted(start or low, stop or high))
            elif (vector := self._value(subscript)) and vector.bounds:
                found.append((ONE, UNREAD))
        return tuple(found)

    def _sees(self, entity: Entity) -> bool:
        """Whether the names in its bounds mean the same here as where it is declared."""
        hiding = [x for x in self._scope.outwards() if entity.scope in x.outwards()][:-1]
        return not any(name in entity.scope.names for scope in hiding for name in scope.names)


def _counted(start: Expression, stop: Expression) -> tuple[Expression, Expression]:
    """A section starts at 1."""
    first, last = constant(start), constant(stop)
    if first is None:
        return ONE, Operation("+", (Operation("-", (stop, start)), ONE))
    if last is not None:
        return ONE, Literal("integer", 0, max(last - first + 1, 0))
    shift = Literal("integer", 0, abs(first - 1))
    return ONE, stop if first == 1 else Operation("-" if first > 1 else "+", (stop, shift))
