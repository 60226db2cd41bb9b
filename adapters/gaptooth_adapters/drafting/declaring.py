"""What a declaration says of names. A compiler's listing has no locals, lines or first values."""

import re
from dataclasses import dataclass

from ..compiled.lines.outline import after_brackets
from .references import masked, sides, split

_FORTRAN_TYPE = re.compile(
    r"(integer|real|double\s*(?:precision|complex)|complex|logical|character|dimension|common"
    r"|(?:type|class|procedure)(?=\s*\()|external|parameter|data)\b"
)
_NOT_ACTIONS = re.compile(r"(use|implicit|save|public|private|intrinsic|equivalence|namelist)\b")
_C_START = re.compile(
    r"(?!(?:return|else|delete|goto|case|using|typedef|throw)\b)"
    r"((?:\w+(?:\s*<[^;=()]*>)?[\s*&]+?)+?)(?=[\s*&]*[A-Za-z_]\w*\s*(?:[=\[,({]|$))"
)
_PROTOTYPE = re.compile(r"\(\s*(\)|(void|const|int|long|float|double|char)\b|\w+\s+[\w&])")


@dataclass(frozen=True)
class Declared:
    name: str
    type: str  # as written
    bounds: tuple[str, ...] | None = None  # None for a scalar; C's are extents
    value: str = ""
    is_shared: bool = False  # in COMMON, or extern
    pointer: str = ""  # C's * or &


def declared_in(text: str, fortran: bool) -> list[Declared] | None:
    """None if the statement is not a declaration."""
    return _in_fortran(text) if fortran else _in_c(text)


def _in_fortran(text: str) -> list[Declared] | None:
    outside = masked(text)
    if "::" not in outside and re.match(r"\w+\s*(\(\s*\))*(\.\w+\s*(\(\s*\))*)*\s*=", outside):
        return None
    start = _FORTRAN_TYPE.match(text)
    if start is None:
        return [] if _NOT_ACTIONS.match(text) else None
    word, rest, attributes = start[1], text[start.end() :].strip(), ""
    if "::" in outside:
        attributes, rest = text[: outside.index("::")], text[outside.index("::") + 2 :]
    elif word == "parameter":
        rest = rest[1:-1]
    elif word == "data":
        groups = re.findall(r"([^/]+)/([^/]*)/", rest)
        pairs = [x for a, b in groups for x in zip(split(a.strip(", ")), split(b), strict=False)]
        rest = ",".join(f"{name}={value}" for name, value in pairs)
    elif word == "common":
        rest = re.sub(r"/\s*\w*\s*/", ",", rest)
    elif kind := re.match(r"\*\s*\d+|\*?\s*(\()", rest):
        rest = rest[after_brackets(rest, kind.start(1)) if kind[1] else kind.end() :]
    common = re.search(r"dimension\s*(?=\()", attributes)
    found = []
    for item in split(rest):
        named, value = sides(item) or (item, "")
        if name := re.match(r"\w+", named):
            shape = named[name.end() :].strip()
            if not shape.startswith("("):
                shape = attributes[common.end() :] if common else ""
            bounds = tuple(split(shape[1 : after_brackets(shape, 0) - 1])) if shape else None
            found.append(Declared(name[0], word, bounds, value, word == "common"))
    return found


def _in_c(text: str) -> list[Declared] | None:
    start = _C_START.match(text)
    if start is None:
        return None
    found, kind = [], start[1]
    for k, item in enumerate(split(text[start.end() :])):
        named, value = sides(item) or (item, "")
        parts = re.fullmatch(
            r"([\s*&]*)(\w+)\s*(.*)", re.sub(r"^\(\s*(\*\s*\w+)\s*\)", r"\1", named)
        )
        if parts is None:
            continue
        marks, name, rest = parts.groups()
        if _PROTOTYPE.match(rest):
            found.append(Declared(name, kind, is_shared=True))
            continue
        pointer = re.sub("[^*&]", "", marks + kind * (k == 0))
        bounds = tuple(re.findall(r"\[([^\]]*)\]", rest)) or None
        if container := re.search(r"(?:vector|valarray|array)\s*<.*?(?:,([^,<>]*))?>", kind):
            bounds = (container[1] or split(rest[1:-1])[0],)
        elif rest[:1] in ("(", "{") and not value:
            value = rest[1:-1]
        found.append(Declared(name, kind, bounds, value, "extern" in kind, pointer))
    return found
