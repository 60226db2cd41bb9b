"""Fortran expressions, as far as bounds and actual arguments need them."""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Literal:
    base: str  # integer, real, complex, logical or character; empty if it is not known
    kind: int  # 0 for the default one
    value: int | None = None  # of an integer


@dataclass(frozen=True)
class Name:
    """A variable, a part of one, or a call. Each part has its subscripts, if it has any."""

    parts: tuple[tuple[str, "tuple[Expression, ...] | None"], ...]


@dataclass(frozen=True)
class Operation:
    """Also "()" for parentheses, "[]" for an array, and ":" for a range of three operands."""

    operator: str
    operands: "tuple[Expression, ...]"


@dataclass(frozen=True)
class Keyword:
    name: str
    value: "Expression"


Expression = Literal | Name | Operation | Keyword | None  # None is one that is left out
UNREAD, STAR, ONE = Operation("?", ()), Operation("assumed", ()), Literal("integer", 0, 1)
ARITHMETIC = {"+": 1, "-": 1, "*": 2, "/": 2, "**": 3}  # by how tightly they bind
_BRACKETS = re.compile(r"[()\[\]]")


def constant(expression: Expression) -> int | None:
    if isinstance(expression, Operation) and expression.operator == "()":
        return constant(expression.operands[0])
    return expression.value if isinstance(expression, Literal) else None


def intrinsic(name: str, *arguments: Expression) -> Name:
    """No name in a source can start with an underscore."""
    return Name(((f"_{name}", arguments),))


def outermost(text: str) -> str:
    """With all that is inside brackets blotted out, at the same length."""
    pieces, depth, done = [], 0, 0
    for bracket in _BRACKETS.finditer(text):
        opens = bracket[0] in "(["
        depth += 1 if opens else -1
        if opens and depth == 1:
            pieces.append(text[done : bracket.end()])
            done = bracket.end()
        elif not opens and depth == 0:
            pieces.append("\0" * (bracket.start() - done))
            done = bracket.start()
    return "".join(pieces) + (text[done:] if depth <= 0 else "\0" * (len(text) - done))


def split(text: str, separator: str) -> list[str]:
    """At the separators that are outside brackets."""
    pieces, start = [], 0
    for piece in outermost(text).split(separator) if text.strip() else ():
        pieces.append(text[start : start + len(piece)].strip())
        start += len(piece) + len(separator)
    return pieces


def inside(text: str, start: int = 0) -> str:
    """What the first bracket from `start` holds."""
    depth, first = 0, 0
    for bracket in _BRACKETS.finditer(text, start):
        first = first or bracket.end()
        depth += 1 if bracket[0] in "([" else -1
        if not depth:
            return text[first : bracket.start()]
    return ""


def is_bracketed(text: str) -> bool:
    return re.fullmatch(r"[(\[]\0*[)\]]", outermost(text)) is not None
