"""Running `once` in one copy of a code, and passing what it did on to the others."""

from collections.abc import Sequence

import numpy as np
import numpy.typing as npt

from gaptooth import ToothFault

from ..linux.elf import Image
from ..linux.loader import Library, read_links, system

ONCE_FUNCTION = "gt_glue_once"
_WORD = 8


def run_once(address: int, image: Image, codes: Sequence[Library]) -> None:
    """`codes` are copies of `image`. The function works on the first."""
    first, *others = codes
    spans = image.globals if others else []
    before = [_words(first, *span).copy() for span in spans]
    if status := system()[0].cast("int (*)(void)", address)():
        known = status != -(2**31)
        raise ToothFault(f"once: the code {f'returned status {status}' if known else 'failed'}")
    for span, old in zip(spans, before, strict=True):
        changed = np.flatnonzero(_words(first, *span) != old)
        values = _words(first, *span)[changed]
        # An address within the first copy becomes the same place in each other one.
        inside = (values >= first.base) & (values <= first.base + read_links(image.path).extent)
        for other in others:
            _words(other, *span)[changed] = values + inside * (other.base - first.base)


def _words(library: Library, address: int, size: int) -> npt.NDArray[np.int64]:
    ffi, start = system()[0], library.base + address - address % _WORD
    count = -(-(size + address % _WORD) // _WORD)
    return np.frombuffer(ffi.buffer(ffi.cast("char *", start), count * _WORD), np.int64)
