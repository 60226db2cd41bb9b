"""The variables that a statement names, with their subscripts."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from ..compiled.lines import outline
from ..compiled.lines.outline import after_brackets

_ROOT = re.compile(r"(?<![\w.])[A-Za-z_]\w*")
_MEMBER = re.compile(r"\.[A-Za-z_]\w*")
_EQUALS = re.compile(r"(?<![=!<>])([-+*/]?)=(?!=)>?")


@dataclass(frozen=True)
class Reference:
    name: str  # with dots before members
    subscripts: tuple[str, ...] = ()  # or a call's arguments
    is_round: bool = False  # it ends in round brackets, and so may be a call

    @property
    def root(self) -> str:
        return self.name.partition(".")[0]

    @property
    def last(self) -> str:
        return self.name.rpartition(".")[2]


def masked(text: str) -> str:
    """With blanks in place of all that lies within brackets."""
    outside = dict(outline.outside_brackets(text))
    return "".join(outside.get(at, " ") for at in range(len(text)))


def split(text: str, separator: str = ",") -> list[str]:
    """At the separators that lie outside brackets, and without the blanks round them."""
    return [each.strip() for each in outline.split(text, separator)]


def sides(text: str) -> tuple[str, str] | None:
    """The target and the value of an assignment; `a += b` has the value `a + (b)`."""
    found = _EQUALS.search(masked(text))
    if found is None:
        return None
    target, value = text[: found.start()].strip(), text[found.end() :].strip()
    return target, f"{target} {found[1]} ({value})" if found[1] else value


def spans(text: str) -> Iterator[tuple[int, int, Reference]]:
    """The outermost references, each with its start and its end."""
    at = 0
    while found := _ROOT.search(text, at):
        name, subscripts, at, is_round = found[0], list[str](), found.end(), False
        while True:
            if member := _MEMBER.match(text, at):
                name, at, is_round = name + member[0], member.end(), False
            elif bracket := re.compile(r"\s*[(\[]").match(text, at):
                at, is_round = after_brackets(text, bracket.end() - 1), bracket[0][-1] == "("
                subscripts += filter(None, split(text[bracket.end() : at - 1]))
            else:
                break
        yield found.start(), at, Reference(name, tuple(subscripts), is_round)


def sole(text: str) -> Reference | None:
    """The reference that `text` is, apart from C's & and *."""
    text = text.strip().lstrip("&* ")
    return next((each for a, b, each in spans(text) if (a, b) == (0, len(text))), None)


def roots(text: str) -> list[str]:
    return _ROOT.findall(text)


def renamed(text: str, names: Mapping[str, str]) -> str:
    return _ROOT.sub(lambda found: names.get(found[0], found[0]), text)


def plain(text: str, fortran: bool) -> str:
    """With one spelling for members and elements, whatever the language."""
    if fortran:
        text = re.sub(r"\.(eq|ne|lt|le|gt|ge|and|or|not|n?eqv|true|false)\.", " < ", text.lower())
        return re.sub(r"\s*%\s*", ".", text).replace("/=", "!=")
    text = re.sub(r"\b\w+::|\bthis->", "", text).replace("->", ".")
    text = re.sub(r"(?<![\w\]])\(\s*\*\s*([\w.]+)\s*\)", r"\1", text)
    text = re.sub(r"\.(data|c?begin|c?end|get)\(\)", "", text)
    text = text.replace(".front()", "[0]").replace(".back()", "[-1]").replace(".at(", "(")
    text = re.sub(r"\b([\w.]+)\.size\(\)", r"size(\1)", text)
    return re.sub(r"^(?:([\w.]+)\s*(?:\+\+|--)|(?:\+\+|--)\s*([\w.]+))$", r"\1\2 += 1", text)
