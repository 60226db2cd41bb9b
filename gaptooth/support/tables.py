"""Tables of numbers, as spreadsheets and Fortran programs write them.

A reading is a separator and a decimal mark. All that fit the whole table must agree.
"""

import csv
import re
from collections import Counter
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import InputError, warn
from .numerals import DECIMAL_MARKS, is_number, value_of
from .text import read_text
from .validation import Array

LARGEST = 100_000_000  # bytes
# A spreadsheet's #DIV/0! is no comment.
_COMMENT = re.compile(r"(?:^|\s)#(?!N/A|[A-Z/0]+[!?]).*|(?:^|\s)!.*|^\s*(?:%|//).*")
_NO_BREAK = "\u00a0"
_SEPARATORS = {";": "semicolons", "\t": "tabs", "|": "bars", ",": "commas", " ": "spaces"}
_SEPARATORS[_NO_BREAK] = "spaces"  # of any kind; beside plain ones, these only group digits
_TYPOGRAPHY = str.maketrans("\u2212\u2019\u02bc\u202f\u2009\u2007", "-''" + 3 * _NO_BREAK)
# What is left between two decimal commas, if they are taken for separators.
_TORN = re.compile(r"\d+(?:\s*[;|\t].*|\s[\W\d_]*)\d")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[, ]\d{3}([.,]\d+)?")
_IMAGINARY = re.compile(r"[-+\d., eE]*\d\*?[ij]")
_POWER = re.compile(r"[eEdD][-+]\d+|[x×*·]\s*10.*|[x×*·]")
_PREFIXES = set("GMkhcmµμunp")
_FIX = "Save the table with commas between columns, decimal points and no thousands separators"


class _Line(NamedTuple):
    number: int
    text: str


def read_table(path: Path) -> tuple[list[str], Array]:
    """The column names, if there are any, and the rows of the file at `path`. Lines above the
    numbers are a title, and a column of labels is NaN."""
    text = read_text(path, LARGEST).translate(_TYPOGRAPHY)
    readings: list[_Reading] = []
    faults = []
    for layout in _layouts(path, text):
        try:
            readings.append(_Reading(path, layout))
        except InputError as fault:
            faults.append(fault)
    if not readings:
        raise faults[0]
    first, *others = [each for each in readings if each.names] or readings
    for other in others:
        first.require_same(other)
    return first.names, first.values


class _Layout:
    """The columns that a separator gives, and how much of the table they account for."""

    def __init__(self, lines: list[_Line], separator: str) -> None:
        self.lines, self.separator = lines, separator
        # Only a long table's last lines are sure to be no title.
        last = [_cells(line.text, separator) for line in lines[-20:]]
        shapes = Counter(map(_shape, last))
        shape = max(shapes, key=lambda s: (len(s[1]) > 1, shapes[s]), default=(0, ()))
        self.width, self.columns = shape
        rows = [cells for cells in last if _shape(cells) == shape]
        numbers = "".join(cells[k] for cells in rows for k in self.columns)
        is_padding = "," not in numbers and any("," in cells for cells in rows)  # as in 0 , 1
        is_torn = separator == "," and any(
            _TORN.fullmatch(cells[k]) and {k - 1, k + 1} <= set(self.columns)
            for cells in rows
            for k in set(range(self.width)) - set(self.columns)
        )
        self.is_table = len(self.columns) > 1 and not (is_torn or is_padding)
        self.digits = sum(map(str.isdigit, numbers))


def _layouts(path: Path, text: str) -> list[_Layout]:
    """Those that leave the fewest digits outside numbers."""
    lines = [
        _Line(number, bare)
        for number, line in enumerate(text.split("\n"), 1)
        if (bare := _COMMENT.sub("", line).strip()).strip("".join(_SEPARATORS) + '"')
    ]
    layouts = {each: x for each in _SEPARATORS if (x := _Layout(lines, each)).is_table}
    if layouts.keys() & set(";\t|"):  # then spaces lie within labels and numbers
        layouts = {each: x for each, x in layouts.items() if each not in (" ", _NO_BREAK)}
    if layouts:
        most = max(layout.digits for layout in layouts.values())
        best = {each: layout for each, layout in layouts.items() if layout.digits == most}
        return [x for each, x in best.items() if each != _NO_BREAK or " " not in best]
    found = f" (line {lines[-1].number} is {lines[-1].text[:80]!r})" if lines else ""
    raise InputError(
        f"{path}: found no numbers in columns{found}, expected a column of x and one of values"
    )


class _Reading:
    """The whole table in one layout."""

    def __init__(self, path: Path, layout: _Layout) -> None:
        self._path, self.separator = path, layout.separator
        self.names: list[str] = []
        self._lines: list[_Line] = []
        rows: list[list[str]] = []
        labels: dict[tuple[int, str], _Line] = {}
        heading: list[str] = []
        for line in layout.lines:
            cells = _cells(line.text, layout.separator)
            if _shape(cells) == (layout.width, layout.columns):
                self._lines.append(line)
                rows.append([cells[k] for k in layout.columns])
                for k in set(range(layout.width)) - set(layout.columns):
                    labels.setdefault((k, cells[k]), line)
            elif rows or not _is_title(line.text, cells, layout.width):
                torn = any(map(self._torn_numbers, [line, *self._lines[-1:]]))
                raise self._fault(
                    line,
                    f"found {line.text[:80]!r}, expected {len(layout.columns)} numbers"
                    + (f". {_FIX}" if torn else ""),
                )
            else:
                heading = cells
                if len(cells) == layout.width and not {"x", "X"} & set(self.names):
                    self.names = cells  # a row of units may follow them
        self._cells = np.array(rows, object)
        self._require_whole_numbers(heading, layout.width)
        self._require_plain_labels(labels, layout)
        self.numbers = self._read_numbers()
        self.values = np.full((len(rows), layout.width), np.nan)
        self.values[:, layout.columns] = self.numbers

    def require_same(self, other: "_Reading") -> None:
        if not np.array_equal(self.numbers, other.numbers):
            line = self._lines[-1]
            raise self._fault(
                line,
                f"{line.text[:80]!r} may be parted by {_SEPARATORS[self.separator]} or by "
                f"{_SEPARATORS[other.separator]}. {_FIX}, under a row of names",
            )

    def _fault(self, line: _Line, message: str) -> InputError:
        return InputError(f"{self._path}, line {line.number}: {message}")

    def _torn_numbers(self, line: _Line) -> list[str]:
        """Neighbours that would be one number, if the separator between them parted thousands."""
        pairs = map(self.separator.join, pairwise(_cells(line.text, self.separator)))
        return [pair for pair in pairs if _THOUSANDS.fullmatch(pair) and pair in line.text]

    def _require_whole_numbers(self, heading: list[str], width: int) -> None:
        """Too few names, above columns that all look like groups of digits, are no title."""
        named = sum(not name.startswith(("(", "[")) for name in heading)
        if not 2 <= named < width or any(map(is_number, heading)):
            return
        if all(map(self._torn_numbers, self._lines)):
            torn = self._torn_numbers(self._lines[0])[-1]
            raise self._fault(
                self._lines[0],
                f"{torn!r} may be two numbers, or one with a thousands separator. {_FIX}, under "
                "a name for each column",
            )

    def _require_plain_labels(self, labels: dict[tuple[int, str], _Line], layout: _Layout) -> None:
        """A label is left out, so it must be no part of the number beside it."""
        for (k, text), line in labels.items():
            follows, leads = (k + step in layout.columns for step in (-1, 1))
            is_sign = leads and text in ("+", "-") and self.separator in (" ", _NO_BREAK)
            is_scaled = text[:1] in _PREFIXES and text[1:].isalpha() and (k, text[1:]) in labels
            if is_sign or _IMAGINARY.fullmatch(text) or (follows and _POWER.fullmatch(text)):
                raise self._fault(
                    line,
                    f"{text!r} looks like a part of a number in {line.text[:80]!r}. Write each "
                    "number as one real value, with no spaces in it",
                )
            if follows and is_scaled:
                raise self._fault(
                    line, f"found the unit {text!r}, and {text[1:]!r} in other rows. Use one unit"
                )

    def _read_numbers(self) -> Array:
        with_point, with_comma = (
            np.array([[value_of(cell, mark) for cell in row] for row in self._cells], float)
            for mark in DECIMAL_MARKS
        )
        needs_comma, needs_point = np.isnan(with_point), np.isnan(with_comma)
        if needs_comma.any() and needs_point.any():
            (row, column), other = np.argwhere(needs_comma)[0], np.argwhere(needs_point)[0]
            raise self._fault(
                self._lines[row],
                f"{self._cells[row, column]!r} has a decimal comma, but {self._cells[*other]!r} "
                f"in line {self._lines[other[0]].number} has a decimal point. {_FIX}",
            )
        decimal, numbers = (",", with_comma) if needs_comma.any() else (".", with_point)
        evidence = needs_comma | needs_point
        # Such as 1,200. Any column can vouch for decimals, but only its own for thousands.
        doubtful = (with_point != with_comma) & ~evidence & ~evidence.any(axis=0)
        for row, column in np.argwhere(doubtful):
            cell, line = self._cells[row, column], self._lines[row]
            is_bare_csv = self.separator == "," and '"' not in line.text
            if decimal in cell and (evidence.any() or is_bare_csv):
                continue
            mark = "comma" if "," in cell else "point"
            doubt = f"the {mark} in {cell!r} may mark decimals or thousands"
            if self.separator == " " and not any("," in x for x in self._cells.flat):
                # Programs write such tables, with %.3f. Spreadsheets do not part by spaces.
                warn(f"{self._path}, line {line.number}: {doubt}; decimals are taken. {_FIX}")
                break
            raise self._fault(line, f"{doubt}. {_FIX}")
        return numbers


def _cells(line: str, separator: str) -> list[str]:
    if separator == _NO_BREAK:
        line, separator = line.replace(_NO_BREAK, " "), " "
    if separator == " ":
        line = re.sub(r"[^\S\u00a0]+", " ", line)
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]
    cells = [cell.replace(_NO_BREAK, " ").strip() for cell in cells]
    filled = [k for k, cell in enumerate(cells) if cell] or [0]
    return cells[filled[0] : filled[-1] + 1]


def _shape(cells: list[str]) -> tuple[int, tuple[int, ...]]:
    """How many cells there are, and which hold numbers."""
    return len(cells), tuple(k for k, cell in enumerate(cells) if is_number(cell))


def _is_title(line: str, cells: list[str], width: int) -> bool:
    """A broken first row must not pass for one, though a title may hold a year."""
    if re.search(r"[^\W\d]{2}", line) and len(cells) != width:
        return True
    is_row_parted_otherwise = any(
        len(parts := _cells(line, separator)) > 1 and all(map(is_number, parts))
        for separator in _SEPARATORS
    )
    return not (any(map(is_number, cells)) or is_row_parted_otherwise)
