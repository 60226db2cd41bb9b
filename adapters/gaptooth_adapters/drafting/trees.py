"""A source's outline as a tree of routines, loops, blocks and statements."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

from ..compiled.lines.fortran_outline import squeezed
from ..compiled.lines.outline import Block, Outline
from .references import plain

Kind = Literal["statement", "loop", "block", "routine", "scope"]
_ONLY_MARKS = re.compile(r"[{}]?$|(else|do|try)$")
# Fortran's interfaces and types, whose declarations are not those of variables.
_APART = re.compile(r"(abstract)?interface(\w*|\w+\(.*\))$|type(,.*::|::)?(?!is\()\w+$")
_END_APART = re.compile(r"end(interface|type)")


@dataclass(eq=False)
class Node:
    kind: Kind
    text: str  # a statement, or a heading; without comments or labels
    first: int
    last: int
    body: list["Node"] = field(default_factory=list)
    label: str = ""

    @property
    def own_lines(self) -> range:
        return range(self.first, self.first + 1 if self.kind != "statement" else self.last + 1)


def tree_of(outline: Outline) -> Node:
    """Its modules are taken together, as the scope of the whole file."""
    blocks = {x.first: x for x in sorted(outline.blocks, key=lambda each: each.last)}
    nodes = list(_nodes(outline, blocks, range(len(outline.statements)), False))
    if outline.fortran and any(each.kind == "loop" for each in nodes):  # there is no PROGRAM line
        loose = [each for each in nodes if each.kind != "routine"]
        main = Node("routine", "program main", loose[0].first, loose[-1].last, loose)
        nodes = [main, *(each for each in nodes if each.kind == "routine")]
    return Node("scope", "", 1, 1, nodes)


def _nodes(
    outline: Outline, blocks: dict[int, Block], indices: range, in_routine: bool
) -> Iterator[Node]:
    resume, depth = 0, 0
    for index in indices:
        if index < resume:
            continue
        node, block = _statement(outline, index), blocks.get(index)
        if outline.fortran and _APART.match(squeezed(node.text)):
            depth += 1
        elif depth:
            depth -= bool(_END_APART.match(squeezed(node.text)))
            if node.text.startswith("procedure") and "=>" in node.text:
                yield node
        elif block:
            resume = block.last + 1
            inner = range(index + 1, resume)
            node.body = list(_nodes(outline, blocks, inner, in_routine or block.kind == "routine"))
            yield from _as_block(outline, node, block, in_routine)
        elif not _ONLY_MARKS.match(node.text):
            yield node


def _statement(outline: Outline, index: int) -> Node:
    statement = outline.statements[index]
    first, last = outline.line_at(statement.start), outline.line_at(statement.end - 1)
    text = " ".join(statement.code.removesuffix(";").split())
    text = re.sub(r"^(case\b[^:]*|\w+)\s*:(?!:)\s*", "", text)
    return Node("statement", plain(text, outline.fortran), first, last, label=statement.label)


def _as_block(outline: Outline, node: Node, block: Block, in_routine: bool) -> list[Node]:
    if node.text == "{":
        return node.body
    node.last = _statement(outline, block.last).last
    node.kind = "block" if in_routine or outline.fortran else "scope"
    if block.kind == "routine":
        node.kind = "routine"
    elif block.kind == "loop":
        node.kind = "loop"
    if node.text == "do" and not outline.fortran:
        node.text = node.body.pop().text
    elif outline.fortran and node.body and re.match(r"end\s*\w*\s*\w*$", node.body[-1].text):
        node.body.pop()
    return [node]
