"""Tables of numbers, as spreadsheets and Fortran programs write them."""

import csv
import re
from pathlib import Path

import numpy as np

from .errors import InputError
from .text import read_text
from .validation import Array

LARGEST = 100_000_000  # bytes
_NUMBER = re.compile(r"([-+]?(?:\d+[.,]\d+|\d+\.?|\.\d+))(?:[eEdD]([-+]?\d+)|([-+]\d{3}))?")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_COMMENT = re.compile(r"^\s*(?:[%#!]|//).*|\s[#!].*")
_SEPARATORS = ";\t| ,"  # the comma last, since it may be a decimal one


def read_table(path: Path) -> tuple[list[str], Array]:
    """The column names, if there are any, and the rows. Lines above the numbers are a title."""
    text = read_text(path, LARGEST).replace("\u2212", "-").replace("\u00a0", " ")
    lines = [
        (number, bare)
        for number, line in enumerate(text.split("\n"), 1)
        if (bare := _COMMENT.sub("", line).strip()).strip(_SEPARATORS + '"')
    ]

    def fit(separator: str) -> int:
        return sum(_row(_cells(line, separator)) is not None for _, line in lines[-20:])

    separator = max(_SEPARATORS, key=fit)
    rows: list[list[float]] = []
    names: list[str] = []
    marks = _DecimalMarks()
    for number, line in lines:
        cells = _cells(line, separator)
        row = _row(cells)
        if row is None and not rows and _is_title(line, cells):
            names = cells
        elif row is None or (rows and len(row) != len(rows[0])):
            expected = f"{len(rows[0])} numbers" if rows else "x and a value"
            raise InputError(f"{path}, line {number}: found {line[:80]!r}, expected {expected}")
        else:
            rows.append(row)
            marks.see(cells, number)
    if not rows:
        raise InputError(f"{path}: found no numbers, expected a column of x and one of values")
    marks.require_clear(path)
    return names if len(names) == len(rows[0]) else [], np.array(rows)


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


def _row(cells: list[str]) -> list[float] | None:
    found = [number for cell in cells if (number := _NUMBER.fullmatch(cell))]
    if len(found) != len(cells) or len(cells) < 2:
        return None
    return [float(f"{each[1].replace(',', '.')}e{each[2] or each[3] or 0}") for each in found]


def _is_title(line: str, cells: list[str]) -> bool:
    """A broken first row must not pass for one, though a title may start with a year."""
    has_words = re.search(r"[^\W\d]{2}", re.sub(r"(?i)\b(nan|inf|na|null)\b", "", line))
    return bool(has_words) or not _NUMBER.match(cells[0])
