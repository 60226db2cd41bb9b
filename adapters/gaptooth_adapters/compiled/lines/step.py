"""The lines that make one step, and the proof that they can be repeated by themselves."""

import re
from collections.abc import Iterator
from functools import cached_property

from gaptooth import InputError

from .fortran_outline import squeezed
from .outline import Block, Outline, Statement, after_brackets

_STOPS = r"(error)?stop(?!\w*(\(.*\))?=)|call(exit|abort)(\(|$)"


class Step:
    def __init__(self, outline: Outline, first: int, last: int) -> None:
        self.outline, self.first, self.last = outline, first, last
        count = len(outline.text.rstrip("\n").split("\n"))
        if last > count:
            raise InputError(f"lines: {outline.file.name} has only {count} lines", "lines")
        spans = [
            (outline.line_at(each.start), outline.line_at(each.end - 1))
            for each in outline.statements
        ]
        touched = [k for k, (a, b) in enumerate(spans) if a <= last and b >= first]
        if not touched:
            raise self.error("hold no statement")
        self.indices = range(touched[0], touched[-1] + 1)
        for start, end in (spans[k] for k in touched):
            if start < first or end > last:
                raise self.error(f"cut the statement on lines {start}-{end}. Take all of it")
        self._require_whole_blocks()
        self._require_whole_conditionals()
        for index in self.indices:
            if self._leaves(index):
                statement = outline.statements[index]
                raise self.error(
                    f"can be left by {outline.quoted(statement)} on line {spans[index][0]}, and "
                    "a step must run to its end. Choose lines without it"
                )

    def __str__(self) -> str:
        return f"{self.outline.file.name}:{self.first}-{self.last}"

    @property
    def shown(self) -> str:
        return self.outline.shown(self.first, self.last)

    def error(self, problem: str) -> InputError:
        return InputError(f"lines: the lines {self} {problem}:\n{self.shown}", "lines")

    @property
    def statements(self) -> list[Statement]:
        return [self.outline.statements[k] for k in self.indices]

    @cached_property
    def around(self) -> list[Block]:
        """The blocks that enclose the lines, the innermost first."""
        found = [x for x in self.outline.blocks if x.first < self.indices[0] <= x.last]
        return sorted(found, key=lambda each: -each.first)

    @cached_property
    def routine(self) -> Block:
        """A Fortran program need not start with PROGRAM."""
        for block in self.around:
            if block.kind == "routine":
                return block
        if not self.outline.fortran:
            raise self.error("are not within a function")
        routines = [each for each in self.outline.blocks if each.kind == "routine"]
        first = max((x.last + 1 for x in routines if x.last < self.indices[0]), default=0)
        ends = (x.first for x in routines if x.first > first)
        return Block("routine", first, min(ends, default=len(self.outline.statements)) - 1, "main")

    @cached_property
    def loops(self) -> list[Block]:
        """Those that enclose the lines, the innermost first. A jump back makes one too."""
        statements, routine = self.outline.statements, self.routine
        labels = {statements[k].label: k for k in range(routine.first, self.indices[0] + 1)}
        jumps = [
            Block("loop", labels[target], index)
            for index in range(self.indices.stop, routine.last + 1)
            for target in self._targets(statements[index])
            if target in labels
        ]
        loops = [each for each in self.around if each.kind == "loop"]
        return sorted(loops + jumps, key=lambda each: -each.first)

    @property
    def needs_braces(self) -> bool:
        """Whether the lines are the body of a C loop or branch that has none."""
        before = self.outline.statements[self.indices[0] - 1]
        return not (before.label or before.code.endswith((";", "{", "}")))

    def _require_whole_blocks(self) -> None:
        outline, inside = self.outline, self.indices
        for block in sorted(outline.blocks, key=lambda each: each.last - each.first):
            opens, closes = block.first in inside, block.last in inside
            # In C, the last statement of a block may be the whole of its body.
            is_body = not outline.fortran and self.needs_braces and block.last == inside[-1]
            divides = any(each in inside for each in block.branches)
            if opens and closes and block.kind == "routine":
                raise self.error("hold a whole routine. Choose statements within it")
            if (opens and not closes) or (not opens and (divides or (closes and not is_body))):
                head, tail = outline.statements[block.first], outline.statements[block.last]
                raise self.error(
                    f"cut the block on lines {outline.line_at(head.start)}-"
                    f"{outline.line_at(tail.end - 1)}. Take all of it, or only lines within it"
                )
        assert self.routine

    def _require_whole_conditionals(self) -> None:
        depth = 0
        for each in self.outline.directives:
            word = re.match(r"\s*#\s*(if|el|endif)", each.code)
            if word and self.first <= self.outline.line_at(each.start) <= self.last:
                if not depth and word[1] != "if":
                    depth = -1
                    break
                depth += {"if": 1, "el": 0, "endif": -1}[word[1]]
        if depth:
            raise self.error("cut the block of an #if. Take all of it, or only lines within it")

    def _targets(self, statement: Statement) -> Iterator[str]:
        """The labels that it may jump to."""
        if not self.outline.fortran:
            yield from re.findall(r"^goto\s+(\w+)", statement.code)
            return
        code = action_of(statement)
        listed = re.match(r"goto\(?([\d,]+)|(\d+,\d+,\d+)$", code)
        labels = (listed[1] or listed[2]).split(",") if listed else []
        if re.match(r"(read|write|open|close|call)", code):
            labels += re.findall(r"[(,](?:err=|end=|eor=|[*&])(\d+)(?=[,)])", code)
        yield from (each.lstrip("0") for each in labels if each)

    def _leaves(self, index: int) -> bool:
        statement = self.outline.statements[index]
        if set(self._targets(statement)) - {each.label for each in self.statements}:
            return True
        own = [x for x in self.outline.blocks if x.first in self.indices and x.holds(index)]
        kinds = {each.kind for each in own}
        if self.outline.fortran:
            code = action_of(statement)
            if jump := re.fullmatch(r"(?:exit|cycle)(\w*)", code):
                return jump[1] not in [x.name for x in own] if jump[1] else "loop" not in kinds
            always = not own and code == squeezed(statement.code) and not self._skips
            return bool(re.fullmatch(r"return\d*", code) or (always and re.match(_STOPS, code)))
        word = re.sub(r"(?s)^(?:std::)?(\w*).*", r"\1", statement.code)
        stops = re.match(r"(std::)?(exit|abort)\s*\(", statement.code) and not self._skips
        return (
            word == "return"
            or (word == "break" and not kinds & {"loop", "switch"})
            or (word == "continue" and "loop" not in kinds)
            or bool(stops and not own)
        )

    @property
    def _skips(self) -> bool:
        """Whether a jump may pass over a STOP, which then only reports a failure."""
        return any(any(self._targets(each)) for each in self.statements)


def action_of(statement: Statement) -> str:
    """A Fortran statement, squeezed, and without the condition of a one-line IF."""
    code = squeezed(statement.code)
    return code[after_brackets(code, 0) :] if code.startswith("if(") else code
