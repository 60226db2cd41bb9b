"""A source's statements, grouped by the unit that they are in. It is valid: it has compiled."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from .expressions import outermost

_PIECES = re.compile(r"""'[^']*'?|"[^"]*"?|!.*|;|[^'"!;]+""")
_INCLUDE = re.compile(r"""\s*include\s*(['"])(.+?)\1\s*(!.*)?""", re.I)
_PREFIX = r"(?:(?:non_)?recursive|(?:im)?pure|elemental|module|simple)*"
_TYPE = r"(?:integer|real|doubleprecision|(?:double)?complex|logical|character|byte|type|class)"
_HEADER = re.compile(
    rf"{_PREFIX}(?:subroutine([\w$]+?)(?:\(.*|bind\(\0*\))?"
    rf"|(?:{_TYPE}(?:\*\d+|\*?\(\0*\))?)?{_PREFIX}function([\w$]+)(?:\*\d+)?\(.*)"
)
_UNIT = re.compile(r"(module|submodule|program|blockdata)(?:\(\0*\))?([\w$]*)")
_END = re.compile(
    r"end(?:(?:subroutine|function|(?:sub)?module|program|procedure|blockdata)[\w$]*)?"
)
_DERIVED = re.compile(r"type(?!is\()(?:,.*::|::)?([a-z][\w$]*)(?:\(\0*\))?")


@dataclass(frozen=True)
class Statement:
    label: str
    text: str
    squeezed: str  # in lower case and without blanks, except in quotes


@dataclass(eq=False)
class Unit:
    name: str
    kind: str  # as a Scope's, or "block" for an interface block
    host: "Unit | None"
    first: int  # among the file's statements
    heading: str = ""
    last: int = 0
    contains: bool = False
    own: list[Statement] = field(default_factory=list)  # not those of the units inside
    children: list["Unit"] = field(default_factory=list)

    def inwards(self) -> Iterator["Unit"]:
        yield self
        for child in self.children:
            yield from child.inwards()


@dataclass(frozen=True)
class Form:
    fixed: bool = False
    width: int | None = None  # of a line in fixed form
    openmp: bool = False  # lines that start with !$ count
    folders: Sequence[Path] = ()  # in which INCLUDE looks


def statements_of(text: str, form: Form) -> list[Statement]:
    found = []
    for line in (_fixed if form.fixed else _free)(_lines(text, form)):
        pieces: list[list[str]] = [[]]
        for piece in _PIECES.findall(line):
            pieces.append([]) if piece == ";" else pieces[-1].append(piece)
        for each in pieces:
            squeezed = "".join(x if x[0] in "'\"" else "".join(x.lower().split()) for x in each)
            whole = "".join(each).strip()
            label = whole[: len(whole) - len(whole.lstrip("0123456789 \t"))]
            if squeezed := squeezed.lstrip("0123456789"):
                found.append(Statement("".join(label.split()), whole[len(label) :], squeezed))
    return found


def _lines(text: str, form: Form) -> Iterator[str]:
    for line in text.removeprefix("\xef\xbb\xbf").replace("\r", "").split("\n"):
        if form.openmp:
            line = re.sub(r"^[!cC*]\$(?=[ \d])" if form.fixed else r"^\s*!\$(?=[ &])", "  ", line)
        if named := _INCLUDE.fullmatch(line[: form.width]):
            paths = [folder / named[2] for folder in form.folders]
            if path := next((each for each in paths if each.is_file()), None):
                yield from _lines(path.read_text("latin-1"), form)
                continue
        if line.startswith("#") or (form.fixed and line[:1] in "cC*dD"):
            continue
        if form.fixed:
            line = re.sub(r"^([ \d]{0,5})\t([1-9]?)", lambda x: f"{x[1]:5}{x[2]:1}", line)
            line = line[: form.width]
        bare = line.lstrip()
        if bare and (bare[0] != "!" or (form.fixed and len(line) - len(bare) == 5)):
            yield line


def _uncommented(line: str) -> str:
    if "!" not in line:
        return line
    return "".join(piece for piece in _PIECES.findall(line) if piece[0] != "!")


def _fixed(lines: Iterable[str]) -> Iterator[str]:
    whole = ""
    for line in lines:
        if line[5:6] in " 0":
            yield whole
            whole = f"{line[:5]} "
        whole = _uncommented(whole + line[6:])
    yield whole


def _free(lines: Iterable[str]) -> Iterator[str]:
    whole = ""
    for line in lines:
        bare = line.lstrip()
        whole = _uncommented(whole + (bare[1:] if bare[0] == "&" else f" {bare}")).rstrip()
        if whole.endswith("&"):
            whole = whole[:-1]
        else:
            yield whole
            whole = ""


def unquoted(statement: Statement) -> str:
    return re.sub(r"""'[^']*'|"[^"]*\"""", "''", statement.squeezed)


def outline(statements: Sequence[Statement]) -> Unit:
    unit = file = Unit("", "file", None, 0)
    for k, statement in enumerate(statements):
        outer = outermost(unquoted(statement))
        opened = _opened(outer, unit)
        if unit is file and not opened:
            unit = Unit("", "program", file, k)  # a main program needs no heading
            file.children.append(unit)
            opened = _opened(outer, unit)
        if opened:
            unit.children.append(Unit(*opened, unit, k, statement.squeezed))
            unit = unit.children[-1]
        elif _closes(outer, unit):
            unit.last, unit = k, unit.host or file
        else:
            unit.own.append(statement)
            unit.contains |= outer == "contains"
    return file


def _opened(outer: str, unit: Unit) -> tuple[str, str] | None:
    if unit.kind == "type" or ("=" in outer and unit.kind != "block"):
        return None
    if unit.kind == "file" and (found := _UNIT.fullmatch(outer)):
        return found[2], found[1].replace("blockdata", "other")
    if unit.kind in ("file", "block") or unit.contains:
        if found := _HEADER.fullmatch(outer):
            return found[1] or found[2], "interface" if unit.kind == "block" else "routine"
        separate = unit.contains and outer.startswith("moduleprocedure")
        return (outer.removeprefix("moduleprocedure"), "routine") if separate else None
    if re.fullmatch(r"(abstract)?interface[\w$]*(\(\0*\))?", outer):
        return "", "block"
    return (found[1], "type") if (found := _DERIVED.fullmatch(outer)) else None


def _closes(outer: str, unit: Unit) -> bool:
    if unit.kind in ("block", "type"):
        return outer.startswith("endinterface" if unit.kind == "block" else "endtype")
    return _END.fullmatch(outer) is not None
