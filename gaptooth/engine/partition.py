"""Which teeth each rank holds: a box of them, cut along every axis that makes the halos smaller."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
import numpy.typing as npt

from ..errors import InputError
from ..support.validation import Indices
from .ranks import Ranks

Rows = npt.NDArray[Any]  # one for each tooth


class Partition:
    """Of so many teeth along each axis, each with so many `members`. Methods that take rows must
    be called by all the ranks, each with its own."""

    def __init__(self, ranks: Ranks, counts: Sequence[int], members: int = 1) -> None:
        self.ranks, self._counts, self._members = ranks, tuple(counts), members
        self.count = math.prod(counts) * members
        if not (choices := list(_cuts(ranks.size, counts))):
            raise InputError(
                f"count: {' × '.join(map(str, counts))} teeth cannot be shared among {ranks.size} "
                "ranks. Use fewer ranks",
                "count",
            )
        self.cuts = min(choices, key=lambda cuts: sum(map(Fraction, cuts, counts)))
        self.own, self.held = self.box_of(ranks.rank), self._held_by(ranks.rank)
        self._is_in_order = self.cuts[0] == ranks.size

    def box_of(self, rank: int) -> list[range]:
        each = zip(self._counts, self.cuts, np.unravel_index(rank, self.cuts), strict=True)
        return [range(n * int(k) // cuts, n * (int(k) + 1) // cuts) for n, cuts, k in each]

    def in_line(self, axis: int) -> list[int]:
        """The other ranks whose boxes differ from this one's only along an axis."""
        place: list[Any] = list(np.unravel_index(self.ranks.rank, self.cuts))
        place[axis] = np.arange(self.cuts[axis])
        return [k for k in np.ravel_multi_index(place, self.cuts).tolist() if k != self.ranks.rank]

    def joined(self, mine: Rows) -> Rows:
        """The rows of all the teeth, on every rank."""
        parts = self.ranks.gather(mine)
        if self._is_in_order:
            return np.concatenate(parts)
        whole = np.empty((self.count, *mine.shape[1:]), mine.dtype)
        for rank, part in enumerate(parts):
            whole[self._held_by(rank)] = part
        return whole

    def in_order(self, mine: Rows) -> Rows:
        """The rows dealt out anew, so that each rank has a run that follows the last rank's."""
        if self._is_in_order:
            return mine
        size, cells = self.ranks.size, self.count // self._members
        ends = np.searchsorted(self.held, cells * np.arange(1, size) // size * self._members)
        parcels = list(zip(np.split(self.held, ends), np.split(mine, ends), strict=True))
        indices, rows = zip(*self.ranks.communicator.alltoall(parcels), strict=True)
        return np.asarray(np.concatenate(rows)[np.argsort(np.concatenate(indices))])

    def records_in_order(self, records: Rows, sizes: Indices) -> Rows:
        """Likewise, for records of these sizes that lie end to end."""
        if self._is_in_order:
            return records
        each = np.fromiter(np.split(records, np.cumsum(sizes)[:-1]), object)
        return np.concatenate([records[:0], *self.in_order(each)])

    def runs(self) -> list[range]:
        """The teeth that are held, as runs of neighbours."""
        pieces = np.split(self.held, np.flatnonzero(np.diff(self.held) > 1) + 1)
        return [range(piece[0], piece[-1] + 1) for piece in pieces]

    def _held_by(self, rank: int) -> Indices:
        box: Any = np.ix_(*self.box_of(rank), range(self._members))
        return np.ravel(np.ravel_multi_index(box, (*self._counts, self._members)))


def _cuts(ranks: int, counts: Sequence[int]) -> Iterator[tuple[int, ...]]:
    """Each way to write `ranks` as a product that fits the counts; those along x come first."""
    if not counts:
        yield from [()] * (ranks == 1)
        return
    for first in range(min(ranks, counts[0]), 0, -1):
        if ranks % first == 0:
            yield from ((first, *rest) for rest in _cuts(ranks // first, counts[1:]))
