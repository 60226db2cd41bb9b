"""`defines` for a whole program: new values for its constants and variables, where it sets them."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from gaptooth import InputError
from gaptooth.adapting import bad_value

from ..building.macros import Macro
from .copies import Edit
from .outline import Outline, Statement, outside_brackets
from .step import Step

_REAL = re.compile(r"\d\.|\.\d|\d[de][-+]?\d", re.I)
_INTEGER = r"(integer|((const|constexpr|static|unsigned)\s+)*(int|long|short|(std::)?size_t))\b"


@dataclass(frozen=True)
class Definition:
    """The text from `start` to `end` is the value that a statement gives a name."""

    name: str
    outline: Outline
    statement: Statement
    start: int
    end: int
    is_constant: bool

    @property
    def old(self) -> str:
        offset = self.statement.start
        return "".join(self.statement.code[self.start - offset : self.end - offset].split())

    def edit(self, key: str, spellings: Sequence[Macro]) -> Edit:
        """The new value is of the old one's type, since a macro has no other."""
        whole = [each for each in spellings if re.fullmatch(r"-?\d+", each.in_c)]
        if not whole and self._is_integer():
            raise InputError(
                f"{key}: {self.name} is an integer, on {self.outline.place(self.statement)}, and "
                f"cannot be {spellings[0].in_c}",
                key,
            )
        macro = whole[0] if whole and self.old.lstrip("-").isdecimal() else spellings[0]
        value = macro.in_fortran if self.outline.fortran else macro.in_c
        if macro in whole and _REAL.search(self.old):
            value = f"{macro.in_c}.0d0" if self.outline.fortran else f"{macro.in_c}.0"
        return Edit(self.start, self.end, self._enclosed(value))

    def _enclosed(self, value: str) -> str:
        """Only a macro needs brackets round a negative number, and DATA takes none."""
        value = value.strip("()")
        return f"({value})" if value[0] == "-" and "#" in self.statement.code else value

    def _is_integer(self) -> bool:
        fortran = self.outline.fortran
        codes = [x.code.lower() if fortran else x.code for x in self.outline.statements]
        name = self.name.lower() if fortran else self.name
        own = self.statement.code.lower() if fortran else self.statement.code
        typed = rf"({_INTEGER}|real|double|float|const|static)[^=]*\b{name}\b"
        declarations = [x for x in codes if re.match(typed, x) and not x.endswith(")")]
        if re.match(rf"{_INTEGER}|real|double|float", own):
            declarations = [own]
        if declarations:
            return all(re.match(_INTEGER, each) for each in declarations)
        implicit = fortran and not any(each.startswith("implicit") for each in codes)
        return implicit and name[0] in "ijklmn" and own[0] != "#"


def name_in(key: str) -> str:
    """A key is a name, or else a name at a place: "nx@heat.f:12"."""
    if not re.fullmatch(r"[A-Za-z_]\w*(@.+:\d+)?", key, re.A):
        raise bad_value("defines", key, 'a name, or a name at a place such as "nx@heat.f:12"')
    return key.partition("@")[0]


def definitions(key: str, outlines: Sequence[Outline], step: Step) -> list[Definition]:
    """Those that `key` means. With none, it is the name of a macro."""
    name, place = name_in(key), key.partition("@")[2]
    found = [each for outline in outlines for each in _definitions(name, outline)]
    if place:
        file, _, line = place.rpartition(":")
        found = [
            each
            for each in found
            if each.outline.file.match(file) and each.outline.line_at(each.start) == int(line)
        ]
        if not found:
            raise InputError(f"defines: line {line} of {file} gives {name} no value", "defines")
    if any(x.is_constant and _is_seen(x, step) for x in found):
        # The lines see a constant, so what is assigned elsewhere is another thing of that name.
        found = [each for each in found if each.is_constant or _is_seen(each, step)]
    alike = all(x.is_constant and x.old.lower() == found[0].old.lower() for x in found)
    if len(found) > 1 and not alike:
        rows = [f"  {x.outline.place(x.statement)}: {x.outline.quoted(x.statement)}" for x in found]
        first = f"{found[0].outline.file.name}:{found[0].outline.line_at(found[0].start)}"
        raise InputError(
            f"defines.{name}: the program sets {name} in several places. Name each that is meant, "
            f'as in "{name}@{first}" = ...\n' + "\n".join(rows[:8]),
            "defines",
        )
    return found


def _is_seen(definition: Definition, step: Step) -> bool:
    """Whether it lies in the file of the lines, and in no routine that they are not in."""
    outline = definition.outline
    return outline is step.outline and all(
        each.holds(step.indices[0])
        for each in outline.blocks
        if each.kind == "routine"
        and outline.statements[each.first].start
        <= definition.start
        <= outline.statements[each.last].end
    )


def _definitions(name: str, outline: Outline) -> Iterator[Definition]:
    for directive in outline.directives:
        if found := re.match(rf"(?s)\s*#\s*define\s+{name}\s+(\S.*?)\s*$", directive.code):
            start, end = (directive.start + each for each in found.span(1))
            yield Definition(name, outline, directive, start, end, True)
    heads = {each.first for each in outline.blocks}
    pattern = re.compile(rf"(?<![\w.%>]){name}\s*(=(?![=>])\s*|\{{)", re.I * outline.fortran)
    for index, statement in enumerate(outline.statements):
        code = statement.code
        data = rf"(?i)data(?:\s+|.*/\s*,?\s*){name}\s*/([^/,*]+)/"
        if outline.fortran and (found := re.match(data, code)):
            start, end = (statement.start + each for each in found.span(1))
            yield Definition(name, outline, statement, start, end, False)
        if index in heads or not pattern.search(code):
            continue
        # These keep their lists within brackets. In other brackets it is the name of an argument.
        listed = re.match(r"(?i)parameter\s*\(|(typedef\s+)?enum\b[^{]*\{", code)
        offset = listed.end() if listed else 0
        outer = {offset + at: char for at, char in outside_brackets(code[offset:])}
        is_constant = bool(re.search(r"(?i)\b(parameter|const|constexpr|enum|enumerator)\b", code))
        for found in (x for x in pattern.finditer(code) if x.start() in outer):
            rest = code[found.end() :]
            value = rest[: _end_of_value(rest)].rstrip()
            start = statement.start + found.end()
            if value and value[0] not in "{[":
                yield Definition(name, outline, statement, start, start + len(value), is_constant)


def _end_of_value(code: str) -> int:
    depth = 0
    for at, char in enumerate(code):
        depth += (char in "([{") - (char in ")]}")
        if depth < 0 or (not depth and char in ",;"):
            return at
    return len(code)


def runs(definition: Definition) -> bool:
    """Whether it is carried out when the program runs, and so can differ from tooth to tooth."""
    outline, code = definition.outline, definition.statement.code
    if outline.fortran:
        return bool(re.match(rf"(?i){definition.name}\s*=", code))
    if code.lstrip().startswith("#"):
        return True
    index = outline.statements.index(definition.statement)
    in_routine = any(x.kind == "routine" and x.holds(index) for x in outline.blocks)
    return in_routine and not re.search(r"\b(static|constexpr|enum)\b", code)
