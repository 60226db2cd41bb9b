"""Picking a field's values out of all the numbers in a file.

A run is a stretch of numbers that are laid out alike. A block is enough of them for one field.
"""

from dataclasses import dataclass
from typing import Any, TypeVar


class Unreadable(Exception):
    """An output does not hold what it should. The text follows the file's name in a message."""


@dataclass
class Run:
    values: Any  # a list or an array: one column, or all the numbers in turn
    place: str  # such as "line 7"
    shape: int  # only runs of one shape belong together


class Last(int):
    """The block -1, of an output that must hold as many in every launch."""

    count = 0

    def require(self, count: int) -> None:
        if count != (self.count or count):
            raise Unreadable(
                f"has {count} blocks, but had {self.count} in another launch, so the program may "
                "have given up midway. If their number is meant to vary, say block = -1"
            )
        self.count = count


R = TypeVar("R", bound=Run)


def chosen(runs: list[R], size: int, block: int | None, unit: str) -> tuple[list[R], slice]:
    """The runs that hold the `block` of `size` values, and where it lies in them. Blocks count
    from 1, and back from -1. With None there must be just one."""
    blocks: list[tuple[list[R], slice]] = []
    strays: list[R] = []  # since the last block
    k = 0
    while k < len(runs):
        parts = _parts(runs, k, size)
        total = sum(len(run.values) for run in parts)
        blocks += [(parts, slice(start, start + size)) for start in range(0, total, size)]
        strays = [] if parts else [*strays, runs[k]]
        k += len(parts) or 1
    if not blocks:
        longest = max(runs, key=lambda run: len(run.values), default=None)
        if longest is None:
            raise Unreadable(f"has no {unit}, and {size} are expected")
        count = len(longest.values)
        hint = ". `skip` and `margin` account for more" if count > size else ""
        raise Unreadable(f"has {count} {unit} from {longest.place} on, expected {size}{hint}")
    if block is None and len(blocks) > 1:
        raise Unreadable(
            f"has {len(blocks)} blocks of {size} {unit}. If they are time levels or fields, pick "
            'one with block = "last" or with its number. If not, the program has too many points'
        )
    if abs(block or 1) > len(blocks):
        raise Unreadable(f"has {len(blocks)} blocks of {size} {unit}, so no block {block}")
    parts, where = blocks[block - 1 if block and block > 0 else block or 0]
    for run in strays if (block or -1) < 0 else ():
        if run.shape == parts[0].shape:
            raise Unreadable(
                f"has a whole block, and then {len(run.values)} more {unit} from {run.place} on, "
                "which may be a block that is cut short. If not, pick the block by its number"
            )
    if isinstance(block, Last):
        block.require(len(blocks))
    return parts, where


def _parts(runs: list[R], first: int, size: int) -> list[R]:
    """The runs from `first` on that make whole blocks. Short ones join only as a grid's lines or a
    listing's pages do, in equal lengths, so that a heading never completes a short table."""
    length, total = len(runs[first].values), 0
    if length % size == 0:
        return [runs[first]]
    for k in range(first, min(len(runs), first + size)):
        total += len(runs[k].values)
        if runs[k].shape != runs[first].shape or len(runs[k].values) > length or total > size:
            break
        if total == size and (k > first + 1 or 2 * length == size or _is_page(runs, first)):
            return runs[first : k + 1]
        if len(runs[k].values) < length:
            break
    return []


def _is_page(runs: list[R], first: int) -> bool:
    """One more row after a break is more likely a summary, under a table that is one short."""
    return len(runs[first + 1].values) > 1
