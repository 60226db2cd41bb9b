"""Tables of numbers, as spreadsheets and Fortran programs write them."""

import re
from pathlib import Path

import numpy as np

from .errors import InputError
from .text import read_text
from .validation import Array

LARGEST = 100_000_000  # bytes
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[eEdD]([-+]?\d+)|([-+]\d{3}))?")
_COMMENT = re.compile(r"[#!%].*|//.*")
# Each separator, and whether a comma within a cell is a decimal one.
_DIALECTS = [
    (";", True),
    ("\t", True),
    ("|", True),
    (None, True),
    (",", False),
    (r'(?<=")\s*,|,\s*(?=")', True),
]


def read_table(path: Path) -> tuple[list[str], Array]:
    """The column names, if there are any, and the rows. Lines above the numbers are a title."""
    text = read_text(path, LARGEST).replace("\u2212", "-").replace("\u00a0", " ")
    lines = [
        (number, bare)
        for number, line in enumerate(text.split("\n"), 1)
        if (bare := _COMMENT.sub("", line).strip()).strip(',;|\t "')
    ]

    # The last lines are the likeliest to be numbers, so they choose the dialect.
    def fit(dialect: tuple[str | None, bool]) -> int:
        return sum(_row(line, *dialect) is not None for _, line in lines[-20:])

    dialect = max(_DIALECTS, key=fit)
    rows: list[list[float]] = []
    title = ""
    for number, line in lines:
        row = _row(line, *dialect)
        if row is None and not rows and not _starts_with_number(line, *dialect):
            title = line
        elif row is None or (rows and len(row) != len(rows[0])):
            expected = f"{len(rows[0])} numbers" if rows else "x and a value"
            raise InputError(f"{path}, line {number}: found {line[:80]!r}, expected {expected}")
        else:
            rows.append(row)
    if not rows:
        raise InputError(f"{path}: found no numbers, expected a column of x and one of values")
    names = _cells(title, dialect[0])
    return names if len(names) == len(rows[0]) else [], np.array(rows)


def _cells(line: str, separator: str | None) -> list[str]:
    if separator is None:
        parts = line.split()
    else:
        parts = line.split(separator) if len(separator) == 1 else re.split(separator, line)
    cells = [part.strip().strip("\"'").strip() for part in parts]
    while cells and not cells[-1]:
        cells.pop()
    while cells and not cells[0]:
        cells.pop(0)
    return cells


def _number(cell: str, decimal_comma: bool) -> float | None:
    # "1, 2" is two cells, not the number "1," and another.
    if decimal_comma and not cell.endswith(",") and not cell.startswith(","):
        cell = cell.replace(",", ".")
    found = _NUMBER.fullmatch(cell)
    return float(f"{found[1]}e{found[2] or found[3] or 0}") if found else None


def _row(line: str, separator: str | None, decimal_comma: bool) -> list[float] | None:
    numbers = [_number(cell, decimal_comma) for cell in _cells(line, separator)]
    row = [number for number in numbers if number is not None]
    return row if len(row) == len(numbers) >= 2 else None


def _starts_with_number(line: str, separator: str | None, decimal_comma: bool) -> bool:
    """A broken first row must not pass for a title; a title may start with a year or a count."""
    cells = _cells(line, separator)
    is_numeric = bool(cells) and _number(cells[0], decimal_comma) is not None
    return is_numeric and not re.search(r"[^\W\d]{2}", re.sub("(?i)nan|inf", "", line))
