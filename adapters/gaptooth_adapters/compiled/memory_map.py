"""Where a tooth's work arrays and a library's globals lie in the memory that is saved."""

from collections.abc import Sequence

from gaptooth.adapting import MemoryMap, Stored

from .glue.product import Glue
from .linux.elf import Image
from .pointers import moved


def map_memory(
    glue: Glue, code: Image | None, declared: Sequence[Stored], start: int, least_size: int
) -> MemoryMap:
    """The globals of `code`, if each tooth has its own, lie end to end from the offset `start`."""
    variables, words = list(glue.work_arrays), [range(0, glue.work_size, 8)]
    for address, size in code.globals if code else ():
        variables += moved(declared, address, size, start)
        words.append(range(start + -address % 8, start + size - 7, 8))
        start += size
    missed = "the code has thread-local variables" if code and code.has_thread_locals else ""
    return MemoryMap(max(start, least_size), variables, words, missed, glue.added_size)
