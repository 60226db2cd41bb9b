"""Carrying a code's own memory (its work arrays, globals and heap) into another process.

The saving itself is native (`native/loop/memory.hpp`), since it runs where the code does.
"""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import numpy.typing as npt

WORD = 8  # bytes in an address
GLUE_CAN_SAVE = ". Glue can save such state through gt_save and gt_restore"
_NUMBER, _UNKNOWN, _POINTER = range(3)
_CAUSES = {
    "moved": "{} has changed since the code started",
    "moved behind": "what may be an address has changed in the memory that {} leads to",
    "freed": "the code has freed or resized memory that {} led to when it started",
    "foreign": "{} leads to memory that the code did not itself allocate in its init",
}


class Unsaveable(Exception):
    """Its text says why."""


class SavedMemory(NamedTuple):
    sizes: npt.NDArray[np.int64]  # of each tooth's record
    records: npt.NDArray[np.uint8]  # end to end


@dataclass(frozen=True)
class Stored:
    """One view of some bytes as a variable. Views may overlap, as those of a COMMON block do."""

    name: str
    offset: int
    size: int
    numbers: Sequence[tuple[int, int]] = ()  # start and end, within it, of what is no address
    pointers: Sequence[int] = ()  # where, within it, the types say that an address starts
    suspects: Sequence[int] = ()  # where one may, as in an 8-byte integer


@dataclass(frozen=True)
class MemoryMap:
    """A tooth's memory, followed by the globals of its own copy of the code, if it has one.

    Bytes of no known type count as an address whenever they point into the process's memory.
    """

    size: int
    variables: Sequence[Stored] = ()
    words: Sequence[range] | None = None  # the offsets that are aligned where the code sees them
    out_of_reach: str = ""  # state that only the glue could save

    def kinds(self) -> bytes:
        """For each offset, what the word that starts there is."""
        number, pointer, suspect = np.zeros((3, self.size + WORD), bool)
        for each in self.variables:
            for start, end in each.numbers:
                number[each.offset + start : each.offset + end] = True
            pointer[each.offset + np.asarray(each.pointers, int)] = True
            suspect[each.offset + np.asarray(each.suspects, int)] = True
        in_number = np.logical_or.reduce([number[k : k + self.size] for k in range(WORD)])
        kinds = np.full(self.size, _NUMBER, np.uint8)
        for words in [range(0, self.size, WORD)] if self.words is None else self.words:
            kinds[words.start : words.stop : WORD] = _UNKNOWN
        kinds[in_number] = _NUMBER
        pointer, suspect = pointer[: self.size], suspect[: self.size]
        kinds[pointer | suspect] = _UNKNOWN
        kinds[pointer & ~suspect & ~in_number] = _POINTER
        return kinds.tobytes()

    def layout(self) -> str:
        """Differs between two builds that keep their variables differently."""
        places = sorted({(each.offset, each.size, each.name) for each in self.variables})
        return hashlib.sha256(ascii(places).encode() + self.kinds()).hexdigest()

    def explain(self, cause: str, offset: int, certain: bool) -> str:
        """`offset` is -1 for the instance. With `certain`, an address is known to lie there."""
        holders = [each for each in self.variables if 0 <= offset - each.offset < each.size]
        if offset < 0:
            what = "the instance from gt_create"
        elif holders:
            what = f"`{min(holders, key=lambda each: each.size).name}`"
        else:
            what = f"the unnamed variable at byte {offset} of its memory"
        if cause == "moved":
            what = f"the pointer in {what}" if certain else f"{what}, which may hold an address,"
        return _CAUSES[cause].format(what)


class CodeMemory:
    """The memory of teeth that have just started. `call` sends a command to their host."""

    def __init__(self, known: MemoryMap | None, count: int, call: Callable[..., Any]) -> None:
        self._map, self._call = known, call
        self._nothing = SavedMemory(np.zeros(count, np.int64), np.zeros(0, np.uint8))
        self.layout = known.layout() if known and known.size else ""
        if known:
            call("watch_memory", known.kinds())

    def save(self) -> SavedMemory:
        """Raises Unsaveable if another process could not go on from it."""
        if self._map is None:
            return self._nothing
        reply = self._call("save")
        if isinstance(reply[0], str):
            raise Unsaveable(self._map.explain(*reply))
        return SavedMemory(*reply)

    def from_plain_copy(self, memory: npt.NDArray[np.uint8]) -> SavedMemory | None:
        """From a copy of `memory` as [tooth, byte]; None if the code keeps more than that."""
        reply = self._call("convert", memory) if self._map else self._nothing
        return None if reply is None else SavedMemory(*reply)

    def fits(self, saved: SavedMemory) -> bool:
        return bool(self._call("restore", *saved, False)) if self._map else not saved.records.size

    def restore(self, saved: SavedMemory) -> None:
        """`saved` must fit."""
        if self._map:
            self._call("restore", *saved, True)
