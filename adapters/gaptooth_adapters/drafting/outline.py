"""A source as a tree of routines, loops, blocks and statements."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

from .references import masked

Kind = Literal["statement", "loop", "block", "routine", "scope", "other"]


@dataclass(eq=False)
class Node:
    kind: Kind
    text: str  # a statement, or a heading; without comments, strings or labels
    first: int
    last: int
    body: list["Node"] = field(default_factory=list)
    label: str = ""

    @property
    def own_lines(self) -> range:
        return range(self.first, self.first + 1 if self.kind != "statement" else self.last + 1)


def outline_of(text: str, fortran: bool, width: int | None) -> list[Node]:
    """`width` is the last column in fixed form."""
    return _of_fortran(text, width) if fortran else _C(text).nodes()


_PREFIX = r"(?:(?:pure|impure|elemental|recursive|module"
_PREFIX += r"|integer|real|double|precision|complex|logical"
_PREFIX += r"|character|type|class)[\s*\d()]*)*"
_OPENINGS: dict[str, Kind] = {
    rf"{_PREFIX}(subroutine|function)\s+\w+\s*(\(|$|bind)|program\s+\w": "routine",
    r"(sub)?module\s*(\(\s*\))?\s*\w+$|block\s*data": "scope",
    r"(abstract\s+)?interface\b[^=]*$|type\s*(,|::|\s\w+$)|enum\b": "other",
    r"do(\s+\d+\s*,?)?\s*($|\w+\s*=[^,]*,|while\s*\(|concurrent\b)|forall\s*\(\s*\)$": "loop",
    r"if\s*\(\s*\)\s*then$|(select\s*\w+|where|associate)\s*\(\s*\)$|block$": "block",
}
_CLOSING = re.compile(
    r"end\s*($|(do|if|select|where|forall|associate|block|interface|type|enum|(sub)?module"
    r"|subroutine|function|program)\b[^=]*$)"
)


def _fortran_statements(text: str, width: int | None) -> Iterator[Node]:
    held: list[Node] = []
    for number, line in enumerate(text.lower().split("\n"), 1):
        if line.lstrip().startswith("#") or (width and line[:1] in tuple("cd*!")):
            continue
        if width:
            line = re.sub(r"^([ \d]{0,5})\t([1-9]?)", lambda m: m[1].ljust(5) + (m[2] or " "), line)
        goes_on = bool(width and line[:5].isspace() and line[5:6].strip(" 0\r"))
        line = f"{line[:5]} {line[6:width]}" if width else line
        line = re.sub(r"""'[^']*'|"[^"]*"|(!.*)""", lambda m: "" if m[1] else "''", line).strip()
        if held and line and (goes_on or held[-1].text.endswith("&")):
            held[-1].text = held[-1].text.removesuffix("&") + line.removeprefix("&")
            held[-1].last = number
        elif line:
            held.append(Node("statement", line, number, number))
    for each in held:
        for part in filter(str.strip, each.text.split(";")):
            found = re.fullmatch(r"\s*(\d*)\s*(?:\w+\s*:(?!:))?\s*(.*?)\s*", part, re.S)
            assert found is not None
            yield Node("statement", found[2], each.first, each.last, label=found[1].lstrip("0"))


def _of_fortran(text: str, width: int | None) -> list[Node]:
    opened = [Node("scope", "", 1, 1)]
    for node in _fortran_statements(text, width):
        outside = masked(node.text)
        node.kind = next((v for k, v in _OPENINGS.items() if re.match(k, outside)), "statement")
        if len(opened) == 1 and node.kind not in ("routine", "scope"):
            opened.append(Node("routine", "program main", node.first, node.last))
            opened[0].body.append(opened[1])
        depth = len(opened)
        if not _CLOSING.match(outside):
            opened[-1].body.append(node)
            opened += [node] * (node.kind != "statement")
        elif depth > 1:
            opened.pop().last = node.last
        while node.label and re.match(rf"do\s+0*{node.label}\b", opened[-1].text):
            opened.pop().last = node.last
    return opened[0].body


class _C:
    _IGNORED = re.compile(
        r"""/\*.*?\*/|//[^\n]*|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])'|^[ \t]*#(?:\\\r?\n|[^\n])*""",
        re.S | re.M,
    )

    def __init__(self, text: str) -> None:
        self._text = self._IGNORED.sub(lambda m: re.sub(r"[^\n]", " ", m[0]), text)
        self._at = 0

    def _take(self, pattern: str) -> re.Match[str] | None:
        found = re.compile(rf"\s*(?:{pattern})").match(self._text, self._at)
        self._at = found.end() if found else self._at
        return found

    def _line(self) -> int:
        return self._text.count("\n", 0, self._at) + 1

    def _bracket(self) -> None:
        """Moves past the one that closes the bracket just taken."""
        depth = 1
        while depth and (found := self._take(r"[^()\[\]{}]*(.)")):
            depth += 1 if found[1] in "([{" else -1

    def nodes(self, in_routine: bool = False) -> list[Node]:
        found = []
        while not self._take(r"\}|\Z"):
            found.append(self._node(in_routine))
        return [each for each in found if each.text or each.body]

    def _body(self) -> list[Node]:
        return self.nodes(True) if self._take(r"\{") else [self._node(True)]

    def _node(self, in_routine: bool) -> Node:
        self._take(r"(?:(?:case\b[^;]*?|\w+)\s*:(?!:)\s*)*")
        start, node = self._at, Node("statement", "", self._line(), 0)
        if word := self._take(r"(for|while|if|switch)\s*\("):
            self._bracket()
            node.kind = "loop" if word[1] in ("for", "while") else "block"
            node.text, node.body = self._text[start : self._at], self._body()
            if word[1] == "if" and self._take(r"else\b"):
                node.body += self._body()
        elif self._take(r"do\b"):
            node.kind, node.body = "loop", self._body()
            node.text = self._node(True).text
        elif self._take(r"\{"):
            node.kind, node.body = "block", self.nodes(in_routine)
        else:
            self._plain(node, in_routine)
        node.text, node.last = " ".join(node.text.split()), self._line()
        return node

    def _plain(self, node: Node, in_routine: bool) -> None:
        start = self._at
        while (found := self._take(r"[^;(\[{}]*([;(\[{])")) and found[1] != ";":
            heading = self._text[start : self._at - 1]
            outside = re.sub(r"template\s*<.*?>", "", masked(heading), flags=re.S)
            is_scope = re.search(r"\b(namespace|struct|class|extern|try)\b[^=(]*$", outside)
            is_routine = re.search(r"\)[\s\w]*$|\}\s*$", outside) and "=" not in outside
            if found[1] == "{" and (is_scope or is_routine):
                node.kind = "block" if in_routine else "scope" if is_scope else "routine"
                if is_scope and is_scope[1] in ("struct", "class") and not in_routine:
                    heading = "class"
                node.text, node.body = heading, self.nodes(in_routine or not is_scope)
                return
            self._bracket()
        if found is None:
            self._take(r"[^}]*")
        node.text = self._text[start : self._at].removesuffix(";")
