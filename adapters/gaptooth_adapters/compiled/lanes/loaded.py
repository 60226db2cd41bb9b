"""What each loaded copy of `driver.c` is told about its teeth."""

import mmap
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..linux.loader import system


class LoadedLanes:
    """For one start of a set of teeth, in the process that steps them."""

    def __init__(self, arrays: Any, share_ends: list[int], rows: int, globals_offset: int) -> None:
        self._memory, self._offset = arrays.memory, globals_offset
        self._ends, self._stride = [0, *share_ends], arrays.state.strides[-1] // 8
        self._state = arrays.state.ctypes.data
        room = np.zeros(rows * self._stride + 8)
        self._table = room[-room.ctypes.data % 64 // 8 :]
        # Only the pages that a share's last teeth touch take up memory.
        rows += arrays.state[0].size + sum(need[0].size for need in arrays.needs)
        slab, columns = np.divmod(8 * np.arange(len(share_ends)), self._stride)
        size = 8 * rows * self._stride * (int(slab[-1]) + 1)
        self._spare = np.frombuffer(mmap.mmap(-1, size, mmap.MAP_PRIVATE))
        self._spare_starts = slab * rows * self._stride + columns
        self._seen = np.zeros((len(share_ends), 3), np.int64)
        self._regions: list[Any] = []

    def tell(self, address: int, swapped: Sequence[tuple[int, int]]) -> None:
        """Fill in the next share's gt_glue_lanes, given where its copy has its globals."""
        share, memory = len(self._regions), self._memory
        self._regions.append(regions := np.array([*swapped, (0, 0)], np.uintp))
        words = [*self._ends[share : share + 2], self._state]
        words += [memory.ctypes.data, memory.shape[1], self._offset, int(regions[:, 1].sum())]
        spare = self._spare[self._spare_starts[share] :]
        words += [each.ctypes.data for each in (regions, self._table, spare, self._seen[share])]
        system()[0].cast("uintptr_t *", address)[0 : len(words)] = words

    def forget(self) -> None:
        """The teeth's memory has been replaced."""
        self._seen[:] = 0
