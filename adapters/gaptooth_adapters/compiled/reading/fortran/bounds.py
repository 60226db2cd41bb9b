"""Bounds as Fortran text that names only a routine's arguments and intrinsics."""

from collections.abc import Callable

from .expressions import ARITHMETIC, STAR, Expression, Keyword, Name, Operation, constant
from .scopes import Entity, Program, Scope

_INTRINSICS = {"size", "lbound", "ubound", "len", "len_trim", "max", "min", "abs", "mod", "modulo"}
_INTRINSICS |= {"int", "nint", "floor", "ceiling"}
_OLD_NAMES = {"max0": "max", "min0": "min", "iabs": "abs"}


def called_intrinsic(name: Name, scope: Scope, program: Program) -> str:
    """Its name, if this is a call of an intrinsic function, or else ""."""
    first, arguments = name.parts[0]
    entity = program.find(scope, first)
    is_intrinsic = arguments is not None and (entity is None or "intrinsic" in entity.flags)
    plain = first.removeprefix("_")
    return _OLD_NAMES.get(plain, plain) if is_intrinsic else ""


class Writer:
    """`name_of` tells what a variable is called, if it may be named. `whole` may give a name to a
    whole expression."""

    def __init__(
        self,
        program: Program,
        scope: Scope,
        name_of: Callable[[Entity], str | None],
        whole: Callable[[Expression], str | None] = lambda _: None,
    ) -> None:
        self._program, self._scope, self._name_of, self._whole = program, scope, name_of, whole

    def bound(self, low: Expression, high: Expression) -> str:
        return joined(*("" if x is None else self.text(x) for x in (low, high)))

    def text(self, expression: Expression, tightness: int = 0) -> str | None:
        """In brackets if it binds less tightly than that."""
        if (value := constant(expression)) is not None:
            return f"({value})" if value < 0 and tightness else str(value)
        if expression == STAR:
            return "*"
        if named := self._whole(expression):
            return named
        if isinstance(expression, Operation):
            return self._operation(expression, tightness)
        return self._name(expression, tightness) if isinstance(expression, Name) else None

    def _operation(self, operation: Operation, tightness: int) -> str | None:
        operator, operands = operation.operator, operation.operands
        if operator == "()":
            return self.text(operands[0], tightness)
        if operator not in ARITHMETIC:
            return None
        own, is_power = ARITHMETIC[operator], operator == "**"
        left = self.text(operands[0], own + is_power if own > 1 else 0) if operands[1:] else ""
        right = self.text(operands[-1], own + (not is_power))
        if left is None or right is None:
            return None
        text = f"{left} {operator} {right}" if left and own == 1 else f"{left}{operator}{right}"
        return f"({text})" if own < tightness else text

    def _name(self, name: Name, tightness: int) -> str | None:
        first, subscripts = name.parts[0]
        if function := called_intrinsic(name, self._scope, self._program):
            return self._intrinsic(function, subscripts or (), tightness)
        entity = self._program.find(self._scope, first)
        if not entity or "procedure" in entity.flags or not (root := self._name_of(entity)):
            return None
        parts = [self._applied(k, x) for k, x in ((root, subscripts), *name.parts[1:])]
        return None if None in parts else "%".join(map(str, parts))

    def _intrinsic(self, name: str, given: tuple[Expression, ...], tightness: int) -> str | None:
        kept = [x for x in given if not (isinstance(x, Keyword) and x.name == "kind")]
        arguments = [x.value if isinstance(x, Keyword) else x for x in kept]
        if name not in _INTRINSICS or not arguments:
            return None
        variables = [self._program.find(self._scope, x) for x in _variables(arguments[0])]
        if name == "int" and all(x is None or x.base not in ("real", "complex") for x in variables):
            return self.text(arguments[0], tightness)  # only its kind changes
        if name == "size" and isinstance(array := arguments[0], Name) and len(array.parts) == 1:
            is_vector = variables and variables[0] and len(variables[0].bounds) == 1
            arguments = arguments[:1] if is_vector else arguments
        return self._applied(name, tuple(arguments))

    def _applied(self, name: str, arguments: tuple[Expression, ...] | None) -> str | None:
        texts = [self.text(each) for each in arguments or ()]
        if None in texts:
            return None
        return name if arguments is None else f"{name}({', '.join(map(str, texts))})"


def _variables(expression: Expression) -> list[str]:
    """Those whose type decides the expression's."""
    if isinstance(expression, Operation):
        return [name for each in expression.operands for name in _variables(each)]
    return [expression.parts[0][0]] if isinstance(expression, Name) else []


def joined(low: str | None, high: str | None) -> str:
    """An end is None if it cannot be written, and "" if the source leaves it out."""
    if low is None or high is None:
        return "?"
    return (high or ":") if low in ("", "1") else f"{low}:{high}"


def extent(low: Expression, high: Expression) -> int | None:
    first, last = constant(low), constant(high)
    return None if first is None or last is None else max(last - first + 1, 0)
