"""A field's values, from the text that a program prints."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gaptooth.adapting import suggestion

from .blocks import Run, Unreadable, chosen
from .familiar import Familiar
from .scanning import Rows, numbers_in, scan


@dataclass
class _TextRun(Run):
    line: int
    rows: Rows | None  # that its values come from, if those are all alike
    places: range  # of its values among their cells


class TableReader:
    """For a grid of `shape`, whose last axis runs fastest. The others are the keys of an output."""

    def __init__(
        self,
        shape: tuple[int, ...],
        column: int | str | None,
        block: int | None,
        skip: int,
        after: str | None,
        widths: Sequence[int],
        must_rise: bool = True,
    ) -> None:
        self._shape, self._column, self._block, self._skip = shape, column, block, skip
        self._after, self._widths, self._size = after, widths, skip + math.prod(shape)
        self._has_seen_order = not must_rise
        self._familiar: Familiar | None = None

    def __call__(self, content: bytes) -> Any:
        if b"\0" in content:
            raise Unreadable('is not text. Give its format, such as "raw" or "unformatted"')
        text, line = content.decode(errors="replace").removeprefix("\ufeff") + "\n", 1
        if "\r" in text:
            text = text.replace("\r\n", "\n").replace("\r", "\n")
        if self._after is not None:
            before, marker, text = text.rpartition(self._after)
            if not marker:
                raise Unreadable(f"does not have the text {self._after!r}")
            line += (before + marker).count("\n")
        numbers = self._familiar.numbers(text) if self._familiar else None
        if numbers is None:
            found = scan(text, self._widths, line)
            try:
                parts, where = self._block_in(found)
                cells = [cell for run in parts for cell in run.values]
                numbers = _numbers(cells[where][self._skip :])
            except Unreadable as problem:
                raise Unreadable(f"{problem}{_hint(found)}") from None
            if len(parts) == 1 and (rows := parts[0].rows) and not (self._widths or rows.labels):
                places = parts[0].places[where][self._skip :]
                self._familiar = Familiar(text, replace(rows, line=rows.line + 1 - line), places)
        return np.array(numbers).reshape(self._shape)

    def _block_in(self, found: list[Rows]) -> tuple[list[_TextRun], slice]:
        # Rows with words in them may be a program's reports of progress, so others come first.
        plain = [rows for rows in found if not rows.labels and not rows.is_garbled]
        if not any(len(rows.cells) >= min(self._shape) for rows in plain):
            plain = [rows for rows in found if not rows.is_garbled]
        if self._column is None:
            runs, unit = self._all_numbers(plain), "numbers"
        else:
            runs, unit = self._columns(plain), "rows"
        parts, where = chosen(runs, self._size, self._block, unit)
        last = parts[-1].line
        for rows in found:
            is_lost = rows.is_garbled or (rows.width == 1 and set("".join(rows.cells)) == {"*"})
            if is_lost and rows.count > 1 and rows.line > last and (self._block or -1) < 0:
                raise Unreadable(f"has rows that cannot be read, from line {rows.line} on")
        if not self._has_seen_order and self._column is not None:
            self._require_order(parts, where)
        return parts, where

    def _columns(self, found: list[Rows]) -> list[_TextRun]:
        runs, column = [], self._column
        names: dict[int, list[str]] = {}  # by the width of the rows under them
        for rows in found:
            if isinstance(column, str):
                if headings := [x for x in map(_names, rows.above) if len(x) == rows.width]:
                    names[rows.width] = max(reversed(headings), key=lambda x: column in x)
                known = names.get(rows.width, [])
                k = known.index(column) if known.count(column) == 1 else rows.width
            else:
                k = (column or 1) - 1
            if k < rows.width and k not in rows.labels and not _is_rule(rows):
                values, places = rows.cells[k :: rows.width], range(k, len(rows.cells), rows.width)
                place = f"line {rows.line}"
                runs.append(_TextRun(values, place, rows.width, rows.line, rows, places))
        if found and not runs:
            known = [name for each in names.values() for name in each]
            hint = f". {suggestion(str(column), known)[:-1]}" if known else ""
            raise Unreadable(f"has no column {column!r} of numbers{hint}")
        return runs

    def _all_numbers(self, found: list[Rows]) -> list[_TextRun]:
        """Lines may be wrapped anywhere, but a block starts on a line of its own."""
        groups: list[list[Rows]] = []
        for rows in found:
            if _is_rule(rows):
                continue
            if groups and groups[-1][-1].end == rows.line:
                groups[-1].append(rows)
            else:
                groups.append([rows])
        runs = []
        for group in groups:
            cells = [x for rows in group for x in _unlabelled(rows)]
            if len(cells) >= self._size:
                self._require_a_list(group, len(cells))
            line, alone = group[0].line, None if group[1:] else group[0]
            runs.append(_TextRun(cells, f"line {line}", 0, line, alone, range(len(cells))))
        return runs

    def _require_a_list(self, group: list[Rows], total: int) -> None:
        lines = [rows.width - len(rows.labels) for rows in group for _ in range(rows.count)]
        place, width = f"from line {group[0].line} on", lines[0]
        if total > self._size:
            ends = set(np.cumsum(lines).tolist())
            in_lines = ends.issuperset(range(self._size, total + 1, self._size))
            is_table = len(group) == 1 and len(lines) % self._size == 0
            is_table &= width not in (1, self._size, self._shape[-1])
            if is_table or (total % self._size == 0 and not in_lines):
                raise Unreadable(f"has {len(lines)} rows of {width} numbers {place}. Give a column")
        elif len(group) == len(self._shape) - 1 == 1 and width == self._shape[0] != self._shape[1]:
            raise Unreadable(
                f"has {len(lines)} rows of {width} numbers {place}, which suits the other "
                "array_order"
            )

    def _require_order(self, parts: list[_TextRun], where: slice) -> None:
        """Columns of positions show in what order the points come."""
        table = np.concatenate([run.rows.cells for run in parts if run.rows])
        table = table.reshape(-1, parts[0].shape)
        own = [x for run in parts for x in run.values][where][self._skip :]
        columns = []
        for cells in table[where][self._skip :].T.tolist():
            with suppress(ValueError):
                columns += [] if cells == own else [np.array(numbers_in(cells))]
        along = [_direction(x.reshape(self._shape)) for x in columns]
        across = [_direction(x.reshape(self._shape[::-1])) for x in columns]
        if sum(map(abs, across)) >= len(self._shape) > sum(map(abs, along)):
            raise Unreadable("has positions that suit the other array_order")
        if -1 in along[: len(self._shape)] and along.count(1) < len(self._shape):
            raise Unreadable("has positions that fall, and they must rise from row to row")
        self._has_seen_order = True


def _numbers(cells: list[str]) -> list[float]:
    try:
        return numbers_in(cells)
    except ValueError as error:
        raise Unreadable(f"has {str(error)!r} in place of a number") from None


def _is_rule(rows: Rows) -> bool:
    """A banner's line of asterisks. If it was a number, the count will tell."""
    return rows.count == 1 and set("".join(rows.cells)) == {"*"}


def _direction(grid: Any) -> int:
    """1 or -1 if the numbers rise or fall evenly along one axis, and do not vary along others."""
    with np.errstate(all="ignore"):
        steps = [x for axis in range(grid.ndim) if (x := np.diff(grid, axis=axis)).any()]
        is_even = len(steps) == 1 and np.ptp(steps[0]) < 0.01 * abs(steps[0].mean())
    return int(np.sign(steps[0].mean())) if is_even else 0


def _unlabelled(rows: Rows) -> list[str]:
    if not rows.labels:
        return rows.cells
    return [x for k, x in enumerate(rows.cells) if k % rows.width not in rows.labels]


def _names(heading: str) -> list[str]:
    """Without units in brackets."""
    return re.findall(r"[^\s,;|\"'#%!]+", re.sub(r"\s[(\[][^)\]]*[)\]]", "", heading))


def _hint(found: list[Rows]) -> str:
    for rows in found:
        if rows.is_garbled:
            return f". The numbers in line {rows.line} touch: give the `widths` of the columns"
        if not (rows.labels or _is_rule(rows)) and any(cell[0] == "*" for cell in rows.cells):
            return ". Asterisks stand for a number that is too large for the program's format"
    return ""
