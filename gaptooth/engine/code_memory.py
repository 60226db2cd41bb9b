"""Carrying a code's own memory (its work arrays, globals and heap) into another process, or back
to an earlier moment.

The saving itself is native (`native/loop/memory.hpp`), since it runs where the code does.
"""

import io
import struct
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import numpy.typing as npt

from ..protocol.memory_map import WORD, MemoryMap

_PAGE = 4096  # bytes
GLUE_CAN_SAVE = "Glue can save such state through gt_save and gt_restore"


class Unsaveable(Exception):
    """Its text says why."""


class SavedMemory(NamedTuple):
    sizes: npt.NDArray[np.int64]  # of each tooth's record
    records: npt.NDArray[np.uint8]  # end to end


class CodeMemory:
    """The memory of teeth that, if it is to be saved, have just started. `call` sends a command to
    their host."""

    def __init__(self, known: MemoryMap | None, count: int, call: Callable[..., Any]) -> None:
        self._map, self._call = known, call
        self._nothing = SavedMemory(np.zeros(count, np.int64), np.zeros(0, np.uint8))
        self.layout = known.layout() if known and known.size else ""
        self.added = known.added if known else 0
        if known:
            call("watch_memory", known.types())

    def save(self) -> SavedMemory:
        """Raises Unsaveable if another process could not go on from it."""
        if self._map is None:
            return self._nothing
        if outside := self._call("outside_state"):
            raise Unsaveable(outside)
        reply = self._call("save")
        if isinstance(reply[0], str):
            raise Unsaveable(self._map.explain(*reply))
        return SavedMemory(*reply)

    def contents(self) -> dict[str, object]:
        """What the first tooth remembers, to compare with another moment. The keys are names for a
        message, and "" stands for all that has none. Raises Unsaveable, as `save` does."""
        if self._map is None:
            return dict(self._call("remembered"))
        reply = self._call("save")
        if isinstance(reply[0], str):
            raise Unsaveable(self._map.explain(*reply))
        memory, variables = b"".join(_pieces(reply[1].tobytes())), self._map.variables
        # What has no type, such as a whole COMMON block, is better named by its members.
        typed = [x for x in variables if len(x.numbers) or len(x.suspects)]
        named = {f"`{x.name}`": memory[x.offset : x.offset + x.size] for x in typed}
        holders = {x.name for x in variables if len(x.pointers)}
        heap = f"the memory behind `{holders.pop()}`" if len(holders) == 1 else ""
        return {**named, heap: memory[self._map.size :], "": memory}

    def mark(self) -> None:
        """Note the present moment, for `rewind`. Raises Unsaveable if there is no way back."""
        if obstacle := self._call("outside_state" if self._map else "mark_models"):
            raise Unsaveable(obstacle)
        if self._map and (reply := self._call("mark")):
            raise Unsaveable(self._map.explain(*reply))

    def rewind(self) -> None:
        self._call("rewind" if self._map else "rewind_models")

    def from_plain_copy(self, memory: npt.NDArray[np.uint8]) -> SavedMemory | None:
        """From `memory` as [tooth, byte], less what is `added`; None if the code keeps more."""
        reply = self._call("convert", memory) if self._map else self._nothing
        return None if reply is None else SavedMemory(*reply)

    def fits(self, saved: SavedMemory) -> bool:
        return bool(self._call("restore", *saved, False)) if self._map else not saved.records.size

    def restore(self, saved: SavedMemory) -> None:
        """`saved` must fit."""
        if self._map:
            self._call("restore", *saved, True)
            self._call("resume")


def _pieces(record: bytes) -> Iterator[bytes]:
    """The bytes of a record (see `native/loop/record.cpp`), with zeros in place of addresses."""
    read = io.BytesIO(record).read
    for _ in range(*struct.unpack("Q", read(WORD))):
        size, _, _, freed, links = struct.unpack("5Q", read(5 * WORD))
        addresses = [struct.unpack("5Q", read(5 * WORD))[0] for _ in range(links)]
        piece = bytearray(0 if freed else size)
        for at in range(0, len(piece), _PAGE):
            if read(1) != b"\0":
                piece[at : at + _PAGE] = read(min(_PAGE, size - at))
        for at in addresses:
            piece[at : at + WORD] = bytes(WORD)
        yield bytes(piece)
    yield read()
