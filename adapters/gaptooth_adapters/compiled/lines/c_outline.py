"""The statements and blocks of a C or C++ file."""

import re
from pathlib import Path

from .outline import Block, Outline, Statement, blanked

_NOT_CODE = re.compile(
    r"""/\*.*?\*/|//(?:\\\r?\n|[^\n])*|R"(\w*)\(.*?\)\1"|"(?:\\.|[^"\\\n])*\""""
    r"|(?<![0-9A-Fa-f])'(?:\\.|[^'\\\n])+'",
    re.S,
)
_DIRECTIVE = re.compile(r"^[ \t]*#(?:\\\r?\n|[^\n])*", re.M)
_HEAD = re.compile(r"(for|while|switch|if|catch)\b\s*(constexpr\s*)?\(")
_LABEL = re.compile(r"(case\b[^;{}]*?|\w+)\s*(?<!:):(?!:)")
_BRACKET_OR_END = re.compile(r"[][(){};]")
_SPACE = re.compile(r"\s*")
_KINDS = {"for": "loop", "while": "loop", "switch": "switch"}


def outline_c(file: Path, text: str) -> Outline:
    outline = Outline(file, text, False)
    code = _NOT_CODE.sub(lambda x: blanked(x[0]) if x[0][0] == "/" else _emptied(x[0]), text)
    outline.directives = [Statement(x.start(), x[0]) for x in _DIRECTIVE.finditer(code)]
    reader = _Reader(outline, re.sub(r"\s", " ", _DIRECTIVE.sub(lambda x: blanked(x[0]), code)))
    while reader.goes_on():
        reader.statement(in_routine=False)
    return outline


def _emptied(string: str) -> str:
    return f'"{blanked(string[2:])}"'


class _Reader:
    def __init__(self, outline: Outline, code: str) -> None:
        self._outline, self._code, self._at = outline, code, 0

    def goes_on(self) -> bool:
        self._at = found.end() if (found := _SPACE.match(self._code, self._at)) else self._at
        return self._at < len(self._code)

    def statement(self, in_routine: bool) -> None:
        """Reads one, with all that it governs."""
        if not self.goes_on():
            return
        first, kind, name, branches = len(self._outline.statements), "other", "", []
        if self._takes(r"\{"):
            while self.goes_on() and not self._takes(r"\}"):
                self.statement(in_routine)
        elif head := _HEAD.match(self._code, self._at):
            self._take(self._closing(head.end()))
            self.statement(in_routine)
            kind = _KINDS.get(head[1], kind)
            if head[1] == "if" and self._takes(r"else\b"):
                branches = [len(self._outline.statements) - 1]
                self.statement(in_routine)
        elif self._takes(r"do\b"):
            self.statement(in_routine)
            self._take(self._simple_end(in_routine))
            kind = "loop"
        elif self._takes(r"try\b"):
            self.statement(in_routine)
        elif label := _LABEL.match(self._code, self._at):
            self._take(label.end(), label[1])
            return
        else:
            self._take(self._simple_end(in_routine))
            code = self._outline.statements[-1].code
            if not self._code.startswith("{", self._at) or code.endswith(";"):
                return
            if called := re.search(r"(\w+)\s*\(", code):
                # Within a routine, it is a macro that stands for the head of a loop.
                kind, name = ("loop", "") if in_routine else ("routine", called[1])
            self.statement(in_routine or bool(called))
        last = len(self._outline.statements) - 1
        self._outline.blocks.append(Block(kind, first, last, name, branches))

    def _takes(self, pattern: str) -> bool:
        found = self.goes_on() and re.compile(pattern).match(self._code, self._at)
        if found:
            self._take(found.end())
        return bool(found)

    def _take(self, end: int, label: str = "") -> None:
        end = max(end, self._at + 1)
        self._outline.statements.append(
            Statement(self._at, self._code[self._at : end].rstrip(), label)
        )
        self._at = end

    def _closing(self, inside: int) -> int:
        depth = 1
        for found in _BRACKET_OR_END.finditer(self._code, inside):
            depth += (found[0] in "([{") - (found[0] in ")]}")
            if not depth:
                return found.end()
        return len(self._code)

    def _simple_end(self, in_routine: bool) -> int:
        """After its semicolon, or before the brace of a block."""
        self.goes_on()
        at, outer = self._at, ""
        while found := _BRACKET_OR_END.search(self._code, at):
            outer += self._code[at : found.end()]
            if found[0] in ";}":
                return found.end() - (found[0] == "}")
            is_value = re.search(r"^(return|enum|typedef)\b|=", re.sub(r"operator\W+", "", outer))
            if (
                found[0] == "{"
                and not is_value
                and (not in_routine or re.search(r"\( *\{$", outer))
            ):
                return found.start()
            at = self._closing(found.end()) if found[0] in "([{" else found.end()
        return len(self._code)
