"""Expressions as the compilers print them: gfortran with the operator first, flang as Fortran."""

import re
from collections.abc import Callable

from .expressions import (
    STAR,
    UNREAD,
    Expression,
    Keyword,
    Literal,
    Name,
    Operation,
    inside,
    intrinsic,
    is_bracketed,
    outermost,
    split,
)

_GNU_TEXT = re.compile(r"'(?:[^']|'')*'|(?<![\w.@])(\d+)H")
_GNU_OPERATORS = {"U-": "-", "U+": "+", "parens": "()"}
_CONVERSIONS = {"i": "int", "r": "real", "c": "cmplx", "l": "logical"}
# The place of KIND among the arguments, all of which gfortran lists.
_KIND_AT = {"size": 2, "lbound": 2, "ubound": 2, "cmplx": 2} | dict.fromkeys(
    ("int", "nint", "floor", "ceiling", "real", "len", "len_trim"), 1
)
_FLANG_LEVELS = [
    re.compile(pattern)
    for pattern in (
        r"(.*)(\.(?:n?eqv|or|and|not)\.|[=/<>]=|[<>])(.+)",
        r"(.+)(//)(.+)",
        r"(|.*[^*/])([-+])(.+)",
        r"(.*[^*])([*/])([^*].*)",
        r"(.+?)(\*\*)(.+)",
    )
]


def gnu_without_text(line: str) -> str:
    """Quoted and Hollerith text may hold brackets."""
    start = 0
    while found := _GNU_TEXT.search(line, start):
        blank, end = ("?", found.end() + int(found[1])) if found[1] else ("''", found.end())
        line, start = line[: found.start()] + blank + line[end:], found.start() + len(blank)
    return line.replace(" % _data", "").replace(" % ", "%")


def gnu_arguments(text: str) -> tuple[Expression, ...]:
    """From "(a) (b)"."""
    return tuple(gnu_expression(each[1:-1]) for each in split(text, " "))


def gnu_expression(text: str) -> Expression:
    if text in ("", "()", "(arg not-present)"):
        return None
    if found := re.fullmatch(r"(%?\w+) = (.*)", text):
        return Keyword(found[1].lower(), gnu_expression(found[2]))
    if found := re.fullmatch(r"([-+]?\d+)(\.\d*(?:e[-+]?\d+)?)?(?:_(\d+))?", text):
        kind = int(found[3] or 0)
        if found[2]:
            return Literal("real", kind)
        # A real zero is printed as a whole number, so only a sign settles which it is.
        return Literal("" if found[1] == "0" else "integer", kind, int(found[1]))
    if text in ("''", ".true.", ".false."):
        return Literal("character", 1) if text == "''" else Literal("logical", 0)
    if is_bracketed(text):
        if text.startswith("(/ ") and text.endswith(" /)"):
            return Operation("[]", tuple(map(gnu_expression, split(text[3:-3], ","))))
        operator, *rest = split(text[1:-1], " ")
        operands = tuple(map(gnu_expression, rest))
        if operator == "complex" and isinstance(operands[0], Literal):
            return Literal("complex", operands[0].kind)
        return Operation(_GNU_OPERATORS.get(operator, operator.lower()), operands)
    if found := re.fullmatch(r"([\w.$]+)\[\0*\]", outermost(text)):
        return _gnu_call(found[1], gnu_arguments(inside(text, text.index("("))))
    if found := re.fullmatch(r"[\w.@$]+:(.*)", text):
        return _name(found[1].replace("(FULL)", ""), gnu_expression, r"(?<![a-z_])(?<!@\d):")
    return UNREAD


def _gnu_call(name: str, arguments: tuple[Expression, ...]) -> Expression:
    if found := re.fullmatch(r"__convert_[a-z]\d+_([ircl])(\d+)", name):
        kind = Keyword("kind", Literal("integer", 0, int(found[2])))
        return intrinsic(_CONVERSIONS[found[1]], arguments[0], kind)
    own = re.fullmatch(r"(?:__|_gfortran_|_F\.)([a-z]\w*?)(?:_[ircl]?\d+)*", name)
    plain = own[1] if own else name
    if len(arguments) > (place := _KIND_AT.get(plain, len(arguments))):
        last = arguments[place]
        named = last if last is None or isinstance(last, Keyword) else Keyword("kind", last)
        arguments = (*arguments[:place], named, *arguments[place + 1 :])
    given = tuple(each for each in arguments if each is not None)
    return intrinsic(plain, *given) if own else Name(((name, given),))


def flang_without_text(line: str) -> str:
    """The signs in exponents go too, since they look like operators."""
    line = re.sub(r'(?:\b\d_)?"(?:[^"]|"")*"', "''", line)
    return re.sub(r"(?<![\w$])\d+\.\d*(?:e[-+]?\d+)?_(\d+)", r"0._\1", line)


def flang_arguments(text: str) -> tuple[Expression, ...]:
    return tuple(map(flang_expression, split(text, ",")))


def flang_expression(text: str) -> Expression:
    outer = outermost(text)
    if text in ("", "*"):
        return STAR if text else None
    if found := re.fullmatch(r"(\w+)=([^=].*)|(%val|%ref)\((.*)\)", text):
        return Keyword(found[1] or found[3], flang_expression(found[2] or found[4]))
    if found := re.fullmatch(r"(-?\d+)(\.)?_(\d+)", text):
        kind = int(found[3])
        return Literal("real", kind) if found[2] else Literal("integer", kind, int(found[1]))
    if found := re.fullmatch(r"''|\.(?:true|false)\._(\d+)", text):
        return Literal("logical", int(found[1])) if found[1] else Literal("character", 1)
    if found := re.fullmatch(r"\(-?0\._(\d+),-?0\._\d+\)", text):
        return Literal("complex", int(found[1]))
    if is_bracketed(text):
        items = flang_arguments(split(text[1:-1], "::")[-1]) if text[1:-1] else ()
        return Operation(text[0] + text[-1], items) if items else UNREAD
    for level in _FLANG_LEVELS:
        if found := level.fullmatch(outer):
            sides = (text[: found.start(2)], text[found.end(2) :])
            return Operation(found[2].strip("."), tuple(flang_expression(x) for x in sides if x))
    name = _name(text, flang_expression, ":")
    # flang puts in conversions of its own, whatever else has their names.
    if isinstance(name, Name) and len(name.parts) == 1 and re.search(r",kind=\d+\)$", text):
        first, arguments = name.parts[0]
        wanted = Literal("integer", 0, int(text[text.rindex("=") + 1 : -1]))
        return intrinsic(first, *(arguments or ())[:-1], Keyword("kind", wanted))
    return flang_expression(f"{text}_4") if text.isdigit() else name


def _name(text: str, read: Callable[[str], Expression], colon: str) -> Expression:
    def subscript(piece: str) -> Expression:
        cuts = [each.start() for each in re.finditer(colon, outermost(piece))]
        if not cuts:
            return read(piece)
        edges = zip([-1, *cuts], [*cuts, len(piece)], strict=True)
        return Operation(":", (*(read(piece[a + 1 : b]) for a, b in edges), None)[:3])

    parts = []
    for part in split(text, "%"):
        found = re.fullmatch(r"([a-z_][\w$]*)(\(\0*\))?(\(\0*\))?", outermost(part))
        if not found:
            return UNREAD
        # A substring's range follows the subscripts.
        lists = [part[found.start(k) + 1 : found.end(k) - 1] for k in (2, 3) if found[k]]
        subscripts = tuple(map(subscript, split(",".join(lists), ","))) if lists else None
        parts.append((found[1], subscripts))
    return Name(tuple(parts)) if parts else UNREAD
