"""Which bytes of a compiled code's memory are numbers, and which are addresses."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

WORD = 8  # bytes in an address
_NUMBER, _UNKNOWN, _POINTER, _INTEGER = range(4)
_CAUSES = {
    "moved": "{} has changed since the code started",
    "moved behind": "the memory that {} leads to holds what may be a number or an address",
    "shared": "{} has come to lead to memory that other teeth can reach too",
    "foreign": "{} leads to memory that another library allocated, or that has been freed",
}


@dataclass(frozen=True)
class Stored:
    """One view of some bytes as a variable. Views may overlap, as those of a COMMON block do.

    Attributes:
        name: What messages call it.
        offset: Where it starts in the memory.
        size: The number of its bytes.
        numbers: The start and the end, within it, of each stretch that is no address.
        pointers: Where, within it, the types say that an address starts.
        suspects: Where one may start, as in an 8-byte integer.
        targets: What the pointer at an offset leads to, where that is known. It may lead back to
            this.
    """

    name: str
    offset: int
    size: int
    numbers: Sequence[tuple[int, int]] = ()
    pointers: Sequence[int] = ()
    suspects: Sequence[int] = ()
    targets: Mapping[int, "Stored"] = field(default_factory=dict, compare=False, repr=False)


@dataclass(frozen=True)
class MemoryMap:
    """A tooth's memory, followed by the globals of its own copy of the code, if it has one.

    Bytes of no known type count as an address whenever they point into the process's memory.

    Attributes:
        size: The number of bytes.
        variables: The variables whose types are known.
        words: The offsets that are aligned where the code sees them.
        out_of_reach: A description of any state that only the glue could save.
        added: The bytes at the front that checkpoints of format 1 do not hold.
    """

    size: int
    variables: Sequence[Stored] = ()
    words: Sequence[range] | None = None
    out_of_reach: str = ""
    added: int = 0

    def kinds(self) -> bytes:
        """Internal: for each offset, what the word that starts there is."""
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
        kinds[suspect & ~pointer] = _INTEGER
        return kinds.tobytes()

    def types(self) -> list[tuple[bytes, dict[int, int]]]:
        """Internal: the kinds of this memory, then of each type that its pointers lead to, with the
        index of the type behind each pointer. A single kind stands for a whole array of numbers.
        """
        maps, indices, types = [self], dict[int, int](), []
        for each in maps:
            targets = {}
            for variable in each.variables:
                for at, target in variable.targets.items():
                    if id(target) not in indices:
                        indices[id(target)] = len(maps)
                        maps.append(MemoryMap(target.size, [target]))
                    targets[variable.offset + at] = indices[id(target)]
            types.append((each.kinds(), targets))
        return types

    def layout(self) -> str:
        """Internal: differs between two builds that keep their variables differently."""
        places = sorted({(each.offset, each.size, each.name) for each in self.variables})
        return hashlib.sha256(ascii(places).encode() + self.kinds()).hexdigest()

    def explain(self, cause: str, offset: int, certain: bool) -> str:
        """Internal: `offset` is -1 for the instance. With `certain`, an address is known to lie
        there.
        """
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
