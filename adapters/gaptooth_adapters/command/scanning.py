"""Finding the rows of numbers in what a program prints.

Programs do not group digits, as the tables of `gaptooth.support.tables` may, but they wrap lines,
let numbers touch and print much else round them. A table is read once for each launch, so rows of
plain numbers are taken many at a time.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

from pydantic import TypeAdapter

from gaptooth.adapting import value_of

_MANTISSA = r"[-+]?+(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)"
_PLAIN = rf"{_MANTISSA}(?:[eEdD][-+]?+[0-9]++)?+"
_USUAL = r"-?+[0-9]++\.?+[0-9]*+(?:[eEdD][-+]?+[0-9]++|)"  # quicker to match
_SPECIAL = r"[-+]?(?i:nan(?:q|\(\w*\))?|inf(?:inity)?)|\*+"
# Fortran drops the letter before an exponent of three digits.
_NUMBER = re.compile(rf"[-+]?[0-9]*\.[0-9]+[-+][1-3][0-9][0-9](?![0-9.])|{_PLAIN}|{_SPECIAL}")
_COMMENT = re.compile(r"[#!].*|^\s*(?:%|//).*")
_CELL = re.compile(r"(?i:[-+]?nan\(\w*\))|[^\s,;|=:()\[\]{}\"'&/]+")
_REPEAT = re.compile(r"([1-9][0-9]{0,6})\*([^*]+)")
_NUMERIC = re.compile(r"[-+*.0-9]*[0-9][-+*.0-9eEdD]*")
_DECIMAL_COMMAS = re.compile(r"[^.]*(?:;|[0-9]\s+[-+]?[0-9])[^.]*")
_REALS = TypeAdapter(list[float])  # several times faster than float, at 17 digits


@dataclass
class Rows:
    """Lines that follow each other, with the same number of cells and the same labels."""

    line: int  # the first, from 1
    count: int
    width: int
    cells: list[str]
    labels: tuple[int, ...] = ()  # the columns that hold words
    is_garbled: bool = False  # its numbers touch, and can be parted in several ways
    above: Sequence[str] = ()  # the lines since the last rows

    @property
    def end(self) -> int:
        return self.line + self.count


def numbers_in(cells: list[str]) -> list[float]:
    """Raises ValueError, with the cell, for one that is no number."""
    try:
        return _REALS.validate_python(cells)
    except ValueError:
        return list(map(_number, cells))


def _number(cell: str) -> float:
    try:
        return float(re.sub("[dD]", "e", re.sub(r"(?i)(?<=nan).+", "", cell)))
    except ValueError:
        if (value := value_of(re.sub(r"^([-+]?)\.", r"\g<1>0.", cell), ".")) is None:
            raise ValueError(cell) from None
        return value


def scan(text: str, widths: Sequence[int], line: int = 1) -> list[Rows]:
    """`text` ends its last line, and starts at `line`. `widths` are those of fixed columns."""
    found: list[Rows] = []
    above: list[str] = []
    at = 0
    while at < len(text):
        end = text.index("\n", at) + 1
        rows: Rows | None
        if text[at] in "#\n":
            rows = None
        elif not widths and (plain := _plain_rows(text, at, end, line)):
            rows, end = plain
        else:
            rows = _row(text[at : end - 1], widths, line)
        if rows is None:
            above.append(text[at:end])
        elif found and found[-1].end == line and _kind(found[-1]) == _kind(rows):
            found[-1].cells += rows.cells
            found[-1].count += rows.count
        else:
            rows.above, above = above, []
            found.append(rows)
        at, line = end, line + (rows.count if rows else 1)
    return found


def _kind(rows: Rows) -> object:
    return rows.width, rows.labels, rows.is_garbled


def _plain_rows(text: str, at: int, end: int, line: int) -> tuple[Rows, int] | None:
    first = text[at:end]
    commas = "," in first
    width = len(first.split("," if commas else None))
    if not width or not (found := _rows_pattern(width, commas).match(text, at)):
        return None
    cells = (found[0].replace(",", " ") if commas else found[0]).split()
    return Rows(line, len(cells) // width, width, cells), found.end()


@lru_cache(maxsize=256)
def _rows_pattern(width: int, commas: bool) -> re.Pattern[str]:
    gap = ", ?+" if commas else r"[ \t]++"
    others = f"(?:{gap}{_USUAL}){{{width - 1}}}" if width > 4 else (gap + _USUAL) * (width - 1)
    return re.compile(rf"(?:[ \t]*+{_USUAL}{others}[ \t]*+\n)++")


def _row(text: str, widths: Sequence[int], line: int) -> Rows | None:
    """None for a line that has no numbers."""
    text = _COMMENT.sub("", text).rstrip()
    if not re.search(r"[0-9*]|(?i:nan|inf)", text):
        return None
    if widths:
        cells = [cell for cell in _sliced(text, widths) if cell]
        is_row = len(text) <= sum(widths) and all(map(_NUMBER.fullmatch, cells))
        return Rows(line, 1, len(cells), cells) if is_row else None
    if _DECIMAL_COMMAS.fullmatch(text):
        text = re.sub(r"(?<=[0-9]),(?=[0-9])", ".", text)
    cells = [cell for word in _CELL.findall(text) for cell in _parted(word)]
    labels = tuple(k for k, cell in enumerate(cells) if not _NUMBER.fullmatch(cell))
    if labels and all(_NUMERIC.fullmatch(cells[k]) for k in labels):
        if even := _in_equal_columns(text):
            return Rows(line, 1, len(even), even)
        return Rows(line, 1, len(cells), cells, is_garbled=True)
    return Rows(line, 1, len(cells), cells, labels) if len(labels) < len(cells) else None


def _parted(word: str) -> list[str]:
    """Numbers that touch, if a sign or an asterisk shows where each begins."""
    if (repeat := _REPEAT.fullmatch(word)) and _NUMBER.fullmatch(repeat[2]):
        return [repeat[2]] * int(repeat[1])
    pieces = _NUMBER.findall(word)
    is_clear = all(after[0] in "+-*" or before[-1] == "*" for before, after in pairwise(pieces))
    is_date = len(pieces) > 1 and not re.search(r"[.*]|(?i:nan|inf)", word)
    return pieces if "".join(pieces) == word and is_clear and not is_date else [word]


def _sliced(text: str, widths: Sequence[int]) -> Iterator[str]:
    at = 0
    for width in widths:
        yield text[at : at + width].strip()
        at += width


def _in_equal_columns(text: str) -> list[str] | None:
    """As one repeated format prints them, with the point in the same place in each."""
    count = text.count(".")
    width, indent = divmod(len(text), max(count, 1))
    if count < 2 or text[:indent].strip():
        return None
    fields = [text[at : at + width] for at in range(indent, len(text), width)]
    cells = [field.lstrip() for field in fields]
    is_even = len({field.find(".") for field in fields}) == 1
    return cells if is_even and all(map(_NUMBER.fullmatch, cells)) else None
