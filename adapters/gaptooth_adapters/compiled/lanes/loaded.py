"""What each loaded copy of `driver.c` is told about its teeth."""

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
        self._seen = np.zeros((len(share_ends), 3), np.int64)
        self._regions: list[Any] = []

    def tell(self, address: int, swapped: Sequence[tuple[int, int]]) -> None:
        """Fill in the next share's gt_glue_lanes, given where its copy has its globals."""
        share, memory = len(self._regions), self._memory
        self._regions.append(regions := np.array([*swapped, (0, 0)], np.uintp))
        words = [*self._ends[share : share + 2], self._stride, self._state]
        words += [memory.ctypes.data, memory.shape[1], self._offset, int(regions[:, 1].sum())]
        words += [each.ctypes.data for each in (regions, self._table, self._seen[share])]
        system()[0].cast("uintptr_t *", address)[0 : len(words)] = words

    def forget(self) -> None:
        """The teeth's memory has been replaced."""
        self._seen[:] = 0
