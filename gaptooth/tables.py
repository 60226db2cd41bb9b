"""Tables of numbers, as spreadsheets and Fortran programs write them."""

import csv
import re
from collections import Counter
from pathlib import Path

import numpy as np

from .errors import InputError
from .text import read_text
from .validation import Array

LARGEST = 100_000_000  # bytes
_NUMBER = re.compile(r"([-+]?(?:\d+[.,]\d+|\d+\.?|\.\d+))(?:[eEdD]([-+]?\d+)|([-+]\d{3}))?")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
# A spreadsheet's #DIV/0! is no comment.
_COMMENT = re.compile(r"(?:^|\s)#(?!N/A|[A-Z/0]+[!?]).*|(?:^|\s)!.*|^\s*(?:%|//).*")
_SEPARATORS = ";\t| ,"  # the comma last, since it may be a decimal one


def read_table(path: Path) -> tuple[list[str], Array]:
    """The column names, if there are any, and the rows. Lines above the numbers are a title,
    and a column of labels is NaN."""
    text = read_text(path, LARGEST).replace("\u2212", "-").replace("\u00a0", " ")
    lines = [
        (number, bare)
        for number, line in enumerate(text.split("\n"), 1)
        if (bare := _COMMENT.sub("", line).strip()).strip(_SEPARATORS + '"')
    ]

    def fit(separator: str) -> int:
        rows = [_numbers(_cells(line, separator)) for _, line in lines[-20:]]
        # Words may fill a column of labels, but a number that fails to read counts against.
        return sum((len(row) >= 2) + (len(row) >= 2 and max(row) == len(row) - 1) for row in rows)

    separator = max(_SEPARATORS, key=fit)
    table = [(number, line, _cells(line, separator)) for number, line in lines]
    shapes = Counter((len(cells), tuple(_numbers(cells))) for *_, cells in table[-20:])
    width, columns = max(shapes, key=lambda s: (len(s[1]) > 1, shapes[s]), default=(0, ()))
    if len(columns) < 2:
        raise InputError(f"{path}: found no numbers, expected a column of x and one of values")

    rows: list[list[float]] = []
    names: list[str] = []
    marks = _DecimalMarks()
    for number, line, cells in table:
        row = _numbers(cells)
        if len(cells) == width and tuple(row) == columns:
            rows.append([row.get(k, np.nan) for k in range(width)])
            marks.see([cells[k] for k in columns], number)
        elif rows or not _is_title(cells, width):
            raise InputError(
                f"{path}, line {number}: found {line[:80]!r}, expected {len(columns)} numbers"
            )
        elif len(cells) == width and not {"x", "X"} & set(names):
            names = cells  # a row of units may follow them
    marks.require_clear(path)
    return names, np.array(rows)


class _DecimalMarks:
    """A comma is a decimal one only if nothing suggests that it parts thousands."""

    def __init__(self) -> None:
        self._first_comma: tuple[int, str] | None = None
        self._points = self._clearly_decimal = False

    def see(self, cells: list[str], line: int) -> None:
        for cell in cells:
            self._points |= "." in cell
            if "," in cell:
                self._first_comma = self._first_comma or (line, cell)
                self._clearly_decimal |= not _THOUSANDS.fullmatch(cell)

    def require_clear(self, path: Path) -> None:
        if self._first_comma and (self._points or not self._clearly_decimal):
            line, cell = self._first_comma
            raise InputError(
                f"{path}, line {line}: the comma in {cell!r} may mark decimals or thousands. Save "
                "the table with decimal points and no thousands separators"
            )


def _cells(line: str, separator: str) -> list[str]:
    line = " ".join(line.split()) if separator == " " else line
    try:
        cells = [cell.strip() for cell in next(csv.reader([line], delimiter=separator))]
    except csv.Error:
        return [line]
    filled = [k for k, cell in enumerate(cells) if cell] or [0]
    return cells[filled[0] : filled[-1] + 1]


def _numbers(cells: list[str]) -> dict[int, float]:
    """By column."""
    found = {k: number for k, cell in enumerate(cells) if (number := _NUMBER.fullmatch(cell))}
    return {k: float(f"{x[1].replace(',', '.')}e{x[2] or x[3] or 0}") for k, x in found.items()}


def _is_title(cells: list[str], width: int) -> bool:
    """A broken first row must not pass for one, though a title may hold a year."""
    has_words = any(re.search(r"[^\W\d]{2}", cell) for cell in cells)
    return not _numbers(cells) or (has_words and len(cells) != width)
