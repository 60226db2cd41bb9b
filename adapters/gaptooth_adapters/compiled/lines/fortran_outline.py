"""The statements and blocks of a Fortran file, in fixed or free form."""

import re
from collections.abc import Iterator
from pathlib import Path

from .outline import Block, Outline, Statement, after_brackets, split

_ROUTINE = re.compile(
    r"(?:program|moduleprocedure)(\w+)$"
    r"|(?:pure|impure|elemental|recursive|module)*subroutine(\w+)(?:\(.*)?$"
    r"|(?:[a-z]+(?:\*\d+|\*?\((?:[^()]|\([^()]*\))*\))?)*?function([a-z]\w*)\([\w,]*\)(?:[rb].*)?$"
)
_ENDS_ROUTINE = re.compile(r"end((program|subroutine|function|procedure)\w*)?$")
_ENDS_BLOCK = re.compile(r"end(do|if|select|where|forall|block(?!data)|associate|critical)\w*$")
_BRANCH = re.compile(r"(else|case\(|casedefault|typeis\(|classis\(|classdefault|rank\()")


def squeezed(code: str) -> str:
    return "".join(code.lower().split())


def outline_fortran(file: Path, text: str, width: int | None) -> Outline:
    outline = Outline(file, text, True, width)
    outline.directives = [Statement(x.start(), x[0]) for x in re.finditer(r"(?m)^#.*", text)]
    outline.statements = list(_statements(text, width))
    outline.blocks = _blocks(outline.statements)
    return outline


def _statements(text: str, width: int | None) -> Iterator[Statement]:
    for found in re.finditer(r"[^;\s][^;]*", _marked(text, width)):
        code = found[0].rstrip()
        label = re.match(r"(\d[\d ]*)?", code)
        assert label is not None
        number = squeezed(label[0]).lstrip("0")
        yield Statement(found.start() + label.end(), code[label.end() :], number)


def _marked(text: str, width: int | None) -> str:
    """Only the code, in its own places, with a semicolon between statements."""
    lines, quote, goes_on, last = list[str](), "", False, 0
    for line in text.split("\n"):
        lines.append(" " * (len(line) + 1))
        is_comment = line[:1] in tuple("cCdD*") if width else False
        margin = re.match(r"[ \d]{0,5}\t([1-9])?|[ \d]{5}([^ 0\r])|[ \d]{5}0?|", line)
        assert margin is not None
        if width:
            goes_on = bool(margin[1] or margin[2])
            is_comment |= line.lstrip()[:1] == "!" and not goes_on
            start = margin.end()
            stop = start + width - 6 if "\t" in margin[0] else width
            label = "" if goes_on else line[: min(start, 5)]
        else:
            is_comment = line.lstrip()[:1] == "!"
            start = line.index("&") + 1 if goes_on and line.lstrip()[:1] == "&" else 0
            stop, label = len(line), ""
        if is_comment or line[:1] == "#" or not line[:stop].strip():
            continue
        if not goes_on and last < len(lines) - 1:
            lines[last] = lines[last][:-1] + ";"
        code, quote = _without_text(line[start:stop], quote if goes_on else "")
        if not width:
            goes_on = (line if quote else code).rstrip().endswith("&")
            code = code.replace("&", " ")
        last = len(lines) - 1
        lines[last] = (label.ljust(start) + code).replace("\t", " ").ljust(len(line) + 1)
    return "".join(lines)


def _without_text(line: str, quote: str) -> tuple[str, str]:
    """`quote` is the mark of a string that is open: at the start, and then at the end."""
    code = ""
    for char in line:
        if not quote and char == "!":
            break
        code += " " if quote and char != quote else char
        if char in "'\"" and quote in ("", char):
            quote = "" if quote else char
    return code, quote


def _opened(code: str) -> tuple[str, str] | None:
    """The kind of block that a squeezed statement starts, and the label that ends it."""
    if loop := re.fullmatch(r"do(\d*),?(|(?:while|concurrent)\(.*\)|[a-z]\w*=.*)", code):
        head = split(loop[2], "=")
        if len(head) == 1 or ("(" not in head[0] and len(split(loop[2], ",")) > 1):
            return "loop", loop[1].lstrip("0")
    head_only = re.match(r"(if|where|forall|associate|select\w+)\(", code)
    rest = code[after_brackets(code, 0) :]
    if code in ("block", "critical") or (head_only and rest == "then" * (head_only[1] == "if")):
        return "other", ""
    return None


def _blocks(statements: list[Statement]) -> list[Block]:
    blocks: list[Block] = []
    opened: list[tuple[Block, str]] = []  # each with the label that ends it
    in_interface = 0
    for index, statement in enumerate(statements):
        named = re.fullmatch(r"(?:(\w+):(?!:))?(.*)", squeezed(statement.code))
        assert named is not None
        name, code = named[1] or "", named[2]
        assigns = len(split(code, "=")) > 1
        closes = False
        if not assigns and (found := re.match(r"(end|abstract)?interface", code)):
            in_interface += -1 if found[1] == "end" else 1
        elif in_interface:
            continue
        elif starts := _opened(code):
            blocks.append(Block(starts[0], index, len(statements) - 1, name))
            opened.append((blocks[-1], starts[1]))
        elif assigns:
            pass
        elif _ENDS_ROUTINE.match(code) or _ENDS_BLOCK.match(code):
            closes = True
        elif not code.startswith("call") and (routine := _ROUTINE.match(code)):
            name = "main" if code.startswith("program") else routine[routine.lastindex or 0]
            blocks.append(Block("routine", index, len(statements) - 1, name))
            opened.append((blocks[-1], ""))
        elif opened and (_BRANCH.match(code) or code == "contains"):
            opened[-1][0].branches.append(index)
        while opened and (closes or (statement.label and opened[-1][1] == statement.label)):
            opened.pop()[0].last, closes = index, False
    return blocks
