"""Text in which names in braces stand for values."""

import re
from collections.abc import Callable
from itertools import chain

import numpy as np
from pydantic import TypeAdapter

from gaptooth import InputError, ToothFault
from gaptooth.adapting import NOT_WHOLE

from ..spelling import FULL_PRECISION, spelt
from .values import ANY_CALL, Call, Value, Values

_NAME = r"[^\W\d]\w*"
_INSIDE = rf"{_NAME}(?:[ \t,;]+{_NAME})*,?(?::[-+*.\w]+)?"
# Other braces, such as JSON's, are plain text. Three of them put one pair round a value.
_PLACEHOLDER = re.compile(rf"(?<!\{{)\{{\{{({_INSIDE})\}}\}}|\{{({_INSIDE})\}}")
_TRIPLE = re.compile(rf"\{{(\{{\{{{_INSIDE}\}}\}})\}}")
_FORMAT = re.compile(r"(?:([1-9]\d{0,5})?(\*))?(\+?(\d{0,3})(?:\.\d\d?)?([eEfgGd]))?")
_ROUNDING = 1e-6  # relative: what a format may take from a constant
_REALS = TypeAdapter(list[float])

Filler = Callable[[Call], str]


class Template:
    """`where` names the text in messages."""

    def __init__(self, text: str, values: Values, where: str) -> None:
        text = _TRIPLE.sub(lambda found: "\0" + found[1][1:-1] + "}", text)
        self._parts: list[str | Filler] = []
        start = 0
        for found in _PLACEHOLDER.finditer(text):
            self._add(text[start : found.start()])
            line = f", line {1 + text.count(chr(10), 0, found.start())}" * ("\n" in text)
            place = f"{where}{line}, {found[0]}"
            self._add(f"{{{found[1]}}}" if found[1] else _filler(found[2], values, place))
            start = found.end()
        self._add(text[start:])

    def _add(self, part: str | Filler) -> None:
        self._parts.append(part.replace("\0", "{") if isinstance(part, str) else part)

    def filled(self, call: Call) -> str:
        return "".join([x if isinstance(x, str) else x(call) for x in self._parts])


class _Format:
    """What follows the colon: how many values go on a line, and then a format of printf's."""

    def __init__(self, text: str, where: str) -> None:
        if not (found := _FORMAT.fullmatch(text)):
            raise InputError(
                f"{where}: expected a format such as d, 5d or 24.16e, perhaps after 4* for four "
                "values on a line, or * for all",
                "inputs",
            )
        self.per_line = int(found[1]) if found[1] else None if found[2] else 1
        self.number, self.width, self.where = found[3], int(found[4] or 0), where
        self.is_integer = found[5] == "d"

    def of(self, value: float, is_constant: bool) -> str:
        if not self.number:
            return spelt(value) if np.isfinite(value) else str(value)
        text = f"%{self.number}" % (round(value) if self.is_integer else value)
        allowed = 1e-12 if self.is_integer else _ROUNDING if is_constant else np.inf
        if abs(float(text) - value) > allowed * abs(value):
            fix = "Make it a whole number" if self.is_integer else "Give it more digits"
            raise InputError(
                f"{self.where}: {value!r} would be written as {text.strip()}. {fix}", "inputs"
            )
        return self.fitting(text, self.width)

    def fitting(self, text: str, length: int) -> str:
        if self.width and len(text) > length:
            raise InputError(
                f"{self.where}: a value needs more than {self.width} characters, and would push "
                "its neighbours out of their columns. Widen the format",
                "inputs",
            )
        return text


def _filler(inside: str, values: Values, where: str) -> str | Filler:
    listing, _, form = inside.partition(":")
    named = values.named(re.findall(_NAME, listing), where)
    formatting = _Format(form, where)
    if len({each.size for each in named}) > 1:
        raise InputError(f"{where}: these have different numbers of values", "inputs")
    size = named[0].size
    if size is None:
        fill = _numbers(named, listing, formatting)
    else:
        fill = _rows(named, listing, formatting, size)
    return fill(ANY_CALL) if all(each.is_constant for each in named) else fill


def _numbers(named: list[Value], listing: str, formatting: _Format) -> Filler:
    gaps = re.split(_NAME, listing)[1:]

    def fill(call: Call) -> str:
        numbers = [formatting.of(each.of(call), each.is_constant) for each in named]
        return "".join(map(str.__add__, numbers, gaps))

    return fill


def _rows(named: list[Value], listing: str, formatting: _Format, size: int) -> Filler:
    """A row for each point. A last comma in the `listing` goes between the rows."""
    if formatting.is_integer and not all(x.is_constant or x.may_count for x in named):
        raise InputError(f"{formatting.where}: these values are reals, not integers", "inputs")
    if all(each.is_constant for each in named):
        columns = [[formatting.of(x, True) for x in np.ravel(each.of(ANY_CALL))] for each in named]
        text = _pattern(["s"] * len(named), listing, formatting, size)
        text %= tuple(x for row in zip(*columns, strict=True) for x in row)
        return lambda _: text
    counting = [each.is_constant and each.of(ANY_CALL).dtype.kind == "i" for each in named]
    integer, real = f"{formatting.width or ''}d", formatting.number or "s"
    pattern = _pattern([integer if x else real for x in counting], listing, formatting, size)
    formatting.of(0.0, False)  # it must fit, to give the length of the rest
    length = len(pattern % ((0,) * size * len(named)))

    def fill(call: Call) -> str:
        arrays = [each.of(call) for each in named]
        if formatting.is_integer and (unfit := [x for x in np.hstack(arrays) if x % 1]):
            raise ToothFault(
                f"{formatting.where}: found the value {unfit[0]:g}, {NOT_WHOLE} its format",
                call.position,
            )
        columns = [
            array.tolist() if is_count or formatting.number else _in_full(array.tolist())
            for array, is_count in zip(arrays, counting, strict=True)
        ]
        cells = chain(*zip(*columns, strict=True)) if columns[1:] else columns[0]
        return formatting.fitting(pattern % tuple(cells), length)

    return fill


def _in_full(numbers: list[float]) -> list[str]:
    """The shortest text that gives each back exactly. pydantic finds it far faster than repr."""
    text = _REALS.dump_json(numbers).decode()[1:-1]
    if "null" in text or text.count(".") < len(numbers):  # as in 1e-7, or for a NaN
        return [format(number, FULL_PRECISION) for number in numbers]
    return text.split(",")


def _pattern(formats: list[str], listing: str, formatting: _Format, size: int) -> str:
    *gaps, comma = re.split(_NAME, listing)[1:]
    space = "" if formatting.width else " "  # fixed columns need none
    gaps = [gap.strip(" ") or space for gap in gaps]
    row = "".join(f"%{each}{gap}" for each, gap in zip(formats, [*gaps, ""], strict=True))
    per_line = formatting.per_line or size
    counts = [min(per_line, size - first) for first in range(0, size, per_line)]
    return f"{comma}\n".join((comma or space).join([row] * count) for count in counts)
