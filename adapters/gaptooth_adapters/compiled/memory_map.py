"""Where a tooth's work arrays and a library's globals lie in the memory that is saved."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from gaptooth.adapting import MemoryMap, Stored

from .elf import Image
from .glue.product import Glue
from .pointers import read_variables


def map_memory(glue: Glue, code: Image, separate: bool, start: int, least_size: int) -> MemoryMap:
    """With `separate`, the code's globals lie end to end from the offset `start`."""
    variables, words = list(glue.work_arrays), [range(0, glue.work_size, 8)]
    for address, size in code.globals if separate else ():
        variables += _within(read_variables(code.path), address, size, start)
        words.append(range(start + -address % 8, start + size - 7, 8))
        start += size
    missed = "the code has thread-local variables" if separate and code.has_thread_locals else ""
    return MemoryMap(max(start, least_size), variables, words, missed)


def _within(variables: Sequence[Stored], address: int, size: int, start: int) -> Iterator[Stored]:
    for each in variables:
        if address <= each.offset and each.offset + each.size <= address + size:
            yield replace(each, offset=start + each.offset - address)
