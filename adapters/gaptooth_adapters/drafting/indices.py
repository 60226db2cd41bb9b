"""Arithmetic on subscripts and bounds, as the source writes them."""

import re
from collections.abc import Sequence

from gaptooth import InputError
from gaptooth.adapting import Expression

from .names import meaning
from .references import Reference, split

_LARGE = 1000  # stands for a size
_NAME = re.compile(r"(?<![\w.])[A-Za-z_][\w.]*")


def number(text: str, **known: float) -> float | None:
    """The value of plain arithmetic."""
    text = re.sub(r"(?<![\w.])([\d.]+(?:[edED][-+]?\d+)?)(?:_\w+|[fFlLuU]+)\b", r"\1", text)
    try:
        return Expression(text).number(known)
    except InputError:
        return None


def surplus(extent: str, ghosts: int = 1) -> tuple[str, int] | None:
    """For an extent such as `m + 2`, the variable in it and what is added."""
    dotted = _NAME.findall(extent)
    sizes = {name for name in dotted if meaning(name) != "ghosts"}
    if len(sizes) != 1:
        return None
    values = {name: str(_LARGE if name in sizes else ghosts) for name in dotted}
    value = number(_NAME.sub(lambda name: values[name[0]], extent))
    is_near = value is not None and abs(value - _LARGE) < 20
    return (sizes.pop(), round(value) - _LARGE) if value and is_near else None


def offset_in(subscript: str, counter: str) -> int:
    shift = re.search(rf"(?<![*\w]){re.escape(counter)}[\s)]*([-+]\s*\d+)\b(?!\s*\*)", subscript)
    return int(shift[1].replace(" ", "")) if shift else 0


def side_of(element: Reference) -> str:
    """The end of its array at which an element lies."""
    return "right" if re.search(r"[A-Za-z]|^-", element.subscripts[0]) else "left"


def extent_of(bounds: str) -> str:
    low, high = ["1", *split(bounds, ":")][-2:]
    return f"({high}) - ({low}) + 1"


def offsets_in(subscript: str, counters: Sequence[str]) -> list[tuple[str, int]]:
    """From each counter. In a flat array, `i*ny + j - ny` is one step back along i."""

    def at(moved: str) -> float | None:
        values = {each: str(int(each == moved)) for each in counters}
        return number(_NAME.sub(lambda name: values.get(name[0], str(_LARGE)), subscript))

    offsets = {each: offset_in(subscript, each) for each in counters}
    if len(counters) > 1 and (rest := at("")) is not None:
        strides = {each: (at(each) or 0) - rest for each in counters}
        for each in sorted(filter(strides.get, counters), key=lambda x: -abs(strides[x])):
            offsets[each] = round(rest / strides[each])
            rest -= offsets[each] * strides[each]
    return list(offsets.items())
