"""The extents that a routine works out from its other arguments, as in u(2*m + 1, *)."""

import ast
import itertools
import math
import operator
import re
from collections.abc import Callable, Sequence

from ..declarations import Routine, Type
from .buffers import Buffer
from .fitting import SIZES, doubt_start, shape_as, squeezed
from .matching import Bound, is_status
from .scope import Scope

_OPERATIONS: dict[object, Callable[..., int]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: lambda a, b: int(a / b),
    ast.Pow: lambda a, b: int(a**b),
    ast.USub: operator.neg,
    "max": max,
    "min": min,
    "abs": abs,
}


class Extents:
    """For the arguments of one call."""

    def __init__(self, scope: Scope, routine: Routine, bound: Sequence[Bound]) -> None:
        self._scope, self._routine, self._bound = scope, routine, bound
        self._given = {x.name: x.node for x in bound if x.node and x.type.kind == "integer"}

    def of(self, kind: Type) -> list[int | None]:
        """In memory order, with None for one that is not known before the run."""
        worked_out = (self._extent(each) for each in self._bounds(kind))
        return [fixed or x for fixed, x in itertools.zip_longest(kind.shape, worked_out)]

    def follows(self, kind: Type, axis: int, names: set[str]) -> bool:
        """Whether an extent comes from an argument that the call makes from one of `names`."""
        used = re.findall(r"\w+", "".join(self._bounds(kind)[axis : axis + 1]))
        nodes = (part for x in used if x in self._given for part in ast.walk(self._given[x]))
        return any(isinstance(each, ast.Name) and each.id in names for each in nodes)

    def _bounds(self, kind: Type) -> list[str]:
        file = self._routine.file
        if self._routine.fortran or file is None or None not in kind.shape[1:]:
            return list(kind.bounds[::-1])
        # Debugging information does not say where the extents of a C array come from.
        name = next((each.name for each in self._bound if each.type is kind), "")
        source = re.sub(r"/\*.*?\*/|//[^\n]*", " ", file.read_text(errors="replace"), flags=re.S)
        definition = rf"\b{re.escape(self._routine.name)}\s*\(((?:[^()]|\([^()]*\))*)\)\s*[{{\w]"
        array = rf"\b{re.escape(name)}[\s)]*((?:\[[^\[\]]*\]\s*)+)"
        found = {x for each in re.findall(definition, source) for x in re.findall(array, each)}
        texts = re.findall(r"\[(.*?)\]", found.pop(), re.S) if len(found) == 1 else []
        rows = len(kind.shape) - 1
        return ["?", *texts[-rows:]] if len(texts) >= rows else []

    def _extent(self, bound: str) -> int | None:
        low, _, high = bound.rpartition(":")
        try:
            first, last = (
                self._value(ast.parse(f"({x})", mode="eval").body) for x in (low or 1, high)
            )
        except (SyntaxError, LookupError, ArithmeticError, TypeError):
            return None
        return last - first + 1 if last >= first else None

    def _value(self, node: ast.expr) -> int:
        """Raises LookupError if it cannot be known."""
        match node:
            case ast.Constant(value=int(value)):
                return value
            case ast.Name(id=name) if not is_status(given := self._given[name]):
                scope = self._scope
                if (known := scope.scalars.constant(given, scope.key, scope.varying())) is not None:
                    return round(known)
            case ast.BinOp(left=left, op=op, right=right):
                return _OPERATIONS[type(op)](self._value(left), self._value(right))
            case ast.UnaryOp(op=sign, operand=operand):
                return _OPERATIONS[type(sign)](self._value(operand))
            case ast.Call(func=ast.Name(id=name), args=arguments):
                return _OPERATIONS[name](*map(self._value, arguments))
        raise LookupError


def as_worked_out(
    scope: Scope, buffer: Buffer, kind: Type, extents: Extents, what: str
) -> list[int | None]:
    """The extents to lay a buffer out by, with those that follow from other arguments."""
    declared, known = list(kind.shape), extents.of(kind)
    shape = squeezed(shape_as(buffer, kind), len(declared))
    if None in known[1:]:
        buffer.doubt = (
            f"the row length of {what} is not known before the run, so {buffer.name} is laid "
            f"out as {shape}. If the code's differs, set it to match, or copy {buffer.name} into "
            "a work array of the code's shape"
        )
    if buffer.by_position:
        if buffer.padded is None and shape == buffer.shape:
            buffer.shape = _on_faces(shape, known)
            if buffer.size > math.prod(shape):
                doubt_start(scope, buffer, kind, what, "shift the positions in its `fill`")
        return [declared[0], *known[1:]]
    # The slowest extent is left alone, so that a guard shows a size that was passed too large.
    for axis in range(1, len(shape)) if buffer.source else ():
        if declared[axis] is None and (extent := known[axis]) and extent > shape[axis]:
            declared[axis] = extent
            if buffer.holds_fields and extents.follows(kind, axis, SIZES):
                scope.notes.append(
                    f"{what} has rows of {extent} for the tooth's {shape[axis]} points, which are "
                    "put at their start. If the code adds its own ghost points, pass a smaller size"
                )
    return declared


def _on_faces(shape: Sequence[int], known: Sequence[int | None]) -> tuple[int, ...]:
    """How many positions to fill: fewer if the rows are shorter, and one more for outer faces."""
    return tuple(
        x if x and (x == size + 1 or (axis and 1 < x < size)) else size
        for axis, (size, x) in enumerate(zip(shape, known, strict=True))
    )
