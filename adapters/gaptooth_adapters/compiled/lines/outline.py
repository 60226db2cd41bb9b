"""A source file as statements and blocks, which is all that `lines` knows of its language."""

import re
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from pathlib import Path


@dataclass(frozen=True)
class Statement:
    """In C, a brace and the head of a block are statements too."""

    start: int  # in the file's text
    code: str  # as long as its text, with blanks for comments, the inside of strings and line ends
    label: str = ""

    @property
    def end(self) -> int:
        return self.start + len(self.code)


@dataclass
class Block:
    """It counts in statements."""

    kind: str  # "routine", "loop", "switch" or "other"
    first: int
    last: int
    name: str = ""
    branches: list[int] = field(default_factory=list)  # where an `else` or the like stands

    def holds(self, index: int) -> bool:
        return self.first <= index <= self.last


@dataclass
class Outline:
    file: Path
    text: str
    fortran: bool
    width: int | None = None  # the last column, in fixed form
    statements: list[Statement] = field(default_factory=list)
    blocks: list[Block] = field(default_factory=list)
    directives: list[Statement] = field(default_factory=list)  # of the preprocessor

    @cached_property
    def line_starts(self) -> list[int]:
        return [0, *(found.end() for found in re.finditer("\n", self.text))]

    def line_at(self, offset: int) -> int:
        return bisect_right(self.line_starts, offset)

    def place(self, statement: Statement) -> str:
        return f"line {self.line_at(statement.start)} of {self.file.name}"

    def quoted(self, statement: Statement) -> str:
        return f"`{' '.join(self.text[statement.start : statement.end].split())[:70]}`"

    def shown(self, first: int, last: int, margin: int = 2) -> str:
        """Numbered lines, with a mark on those from `first` to `last`."""
        lines = self.text.encode("latin-1").decode(errors="replace").rstrip("\n").split("\n")
        rows = [
            f"{'>' if first <= k <= last else ' '}{k:5} | {lines[k - 1].rstrip()[:110]}"
            for k in range(max(first - margin, 1), min(last + margin, len(lines)) + 1)
        ]
        return "\n".join(rows if len(rows) <= 15 else [*rows[:7], "   ... |", *rows[-7:]])


def outside_brackets(code: str) -> Iterator[tuple[int, str]]:
    """Each character that no bracket encloses, with its offset. The outer brackets count."""
    depth = 0
    for at, char in enumerate(code):
        depth -= char in ")]}"
        if depth <= 0:
            yield at, char
        depth += char in "([{"


def after_brackets(code: str, start: int) -> int:
    """The offset after the bracket that closes the first one from `start` on."""
    closers = (at for at, char in outside_brackets(code[start:]) if char in ")]}")
    return start + 1 + next(closers, len(code) - start - 1)


def split(code: str, mark: str) -> list[str]:
    """At each `mark` that no bracket encloses."""
    cuts = [-1, *(at for at, char in outside_brackets(code) if char == mark), len(code)]
    return [code[start + 1 : end] for start, end in pairwise(cuts)]


def blanked(text: str) -> str:
    return re.sub(r"[^\n]", " ", text)
