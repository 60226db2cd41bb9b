"""How halos pass between ranks: in shared memory on one machine, and else by a courier."""

import contextlib
import mmap
import os
import secrets
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..support.validation import Array
from .arrays import Arrays
from .far_post import FarPost
from .halo import Neighbourhood
from .plan import Halo, along, combine
from .ranks import Ranks

SHARED_FOLDER = Path("/dev/shm")
_LINE = 8  # numbers in a cache line; each axis's count of exchanges has one to itself


@dataclass(frozen=True)
class Border:
    """The parts of this rank's padded reports that go to a neighbour, and that come from it."""

    axis: int
    rank: int
    out: list[Array]
    back: list[Array]

    @classmethod
    def of(
        cls, axis: int, rank: int, mine: Neighbourhood, theirs: Neighbourhood, padded: list[Array]
    ) -> "Border":
        out = [
            mine.rows_of(x, piece, axis) for x in padded for piece in theirs.pieces_from(mine.own)
        ]
        back = [
            along(x, axis, piece.position, piece.count)
            for x in padded
            for piece in mine.pieces_from(theirs.own)
        ]
        return cls(axis, rank, out, back)


class Post:
    """All the ranks make one together, before any worker is forked. `halos` are for the plan, by
    axis; `courier` is None unless a neighbour is on another machine."""

    def __init__(
        self, ranks: Ranks, borders: Sequence[Border], arrays: Arrays, has_worker: bool
    ) -> None:
        borders = [each for each in borders if each.out or each.back]
        ends = np.cumsum([3 * _LINE, *(2 * _size(each.out) for each in borders)]).tolist()
        starts = {each.rank: start for each, start in zip(borders, ends, strict=False)}
        with _outbox(ends[-1]) as path:
            announced = ranks.gather((path, starts))
            boxes = {k: _opened(announced[k][0]) for k in [ranks.rank, *starts]}
            opened = ranks.gather([k for k, box in boxes.items() if box is not None])
        own = boxes[ranks.rank]
        own = arrays.zeros(ends[-1]) if own is None else own

        near = {k: box for k, box in boxes.items() if box is not None and ranks.rank in opened[k]}
        far = [k for k in starts if k not in near]
        self._far = FarPost(ranks, far if has_worker else [], arrays)
        self.halos = {each.axis: Halo(_count(own, each.axis)) for each in borders}
        self._expected = 0
        for border in borders:
            halo, theirs = self.halos[border.axis], near.get(border.rank)
            if theirs is None:
                sizes = _size(border.out), _size(border.back)
                out, back = ([x, x] for x in self._far.add(border.axis, border.rank, *sizes))
                halo.rounds = self._far.rounds_along(border.axis)
            else:
                out = _slots(own, starts[border.rank], border.out)
                back = _slots(theirs, announced[border.rank][1][ranks.rank], border.back)
                halo.awaited.append(_count(theirs, border.axis))
            for slot in (0, 1):
                for part, parcel in _parcels(border.out, out[slot]):
                    halo.pack[slot].extend(combine(parcel, [(1, part)]))
                for part, parcel in _parcels(border.back, back[slot]):
                    halo.unpack[slot].extend(combine(part, [(1, parcel)]))
        self.courier = self._far.courier

    @contextlib.contextmanager
    def expecting(self, count: int) -> Iterator[None]:
        """A rank that stops early still makes its exchanges, so that no other waits for ever."""
        self._expected += count
        try:
            yield
        finally:
            for halo in self.halos.values():
                halo.sent[0] = self._expected
            self._far.catch_up(self._expected)
        self._far.require_unbroken()

    def close(self) -> None:
        self._far.close()


@contextlib.contextmanager
def _outbox(size: int) -> Iterator[Path]:
    """A file of so many numbers, which has a name only meanwhile; or none, if there is no room."""
    path = SHARED_FOLDER / f"gaptooth-{secrets.token_hex(16)}"
    try:
        with open(path, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            os.posix_fallocate(file.fileno(), 0, 8 * size)
    except OSError:
        with contextlib.suppress(OSError):
            path.unlink()
    try:
        yield path
    finally:
        with contextlib.suppress(OSError):
            path.unlink()


def _opened(path: Path) -> Array | None:
    with contextlib.suppress(OSError), path.open("r+b") as file:
        return np.frombuffer(mmap.mmap(file.fileno(), 0), float)
    return None


def _count(box: Array, axis: int) -> Any:
    return box[axis * _LINE :][:1].view(np.int64)


def _size(parts: list[Array]) -> int:
    """In whole cache lines."""
    return -(-sum(part.size for part in parts) // _LINE) * _LINE


def _slots(box: Array, start: int, parts: list[Array]) -> list[Array]:
    return np.split(box[start : start + 2 * _size(parts)], 2)


def _parcels(parts: list[Array], slot: Array) -> Iterator[tuple[Array, Array]]:
    for part in parts:
        yield part, slot[: part.size].reshape(part.shape)
        slot = slot[part.size :]
