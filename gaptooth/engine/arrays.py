"""The memory that the loop works on."""

import math
import mmap
from typing import Any

import numpy as np
import numpy.typing as npt

from .. import _loop
from ..protocol.kernel import Kernel, ToothSet
from ..support.limits import require_memory
from ..support.validation import Array

_CACHE_LINE = 64


class Arrays:
    """With `shared`, a forked worker sees the same memory."""

    def __init__(self, teeth: ToothSet, kernel: Kernel, shares: int, shared: bool) -> None:
        self._shared, self._allocated = shared, 0
        self._layout = layout = teeth.layout
        count = len(teeth)
        per_tooth = 8 * (2 * layout.state_size + 4 * layout.data_size) + kernel.memory_size
        require_memory(count * per_tooth, "count")

        self._count, self._kernel = count, kernel
        self.state = self.by_tooth(layout.state_shape)
        self.faces = {
            face: np.moveaxis(
                self.by_tooth((layout.levels, len(face.side.needs), *face.shape)), 0, 2
            )
            if kernel.teeth_fastest
            else self.zeros(layout.levels, len(face.side.needs), count, *face.shape)
            for face in layout.faces
        }
        self.needs = [
            need for k in range(layout.levels) for each in self.faces.values() for need in each[k]
        ]
        self.tallies = self.zeros(count, len(layout.fields), 2 * layout.is_for_fluxes)
        self.draws = self.zeros(count)
        self.memory = self._allocate((count, kernel.memory_size), np.uint8)
        self.progress = self._allocate((1 + shares, _loop.PROGRESS_STRIDE), np.int64)

    def zeros(self, *shape: int) -> Array:
        return self._allocate(shape, np.float64)

    def by_tooth(self, shape: tuple[int, ...]) -> Array:
        """Zeros [tooth, *shape], in the order that the kernel wants."""
        if self._kernel.teeth_fastest:
            return self.side_by_side((self._count,), shape, self._kernel.point_stride)
        return self.zeros(self._count, *shape)

    def side_by_side(
        self, teeth: tuple[int, ...], shape: tuple[int, ...], stride: int = 0
    ) -> Array:
        """Zeros [*teeth, *shape], in which each point of all the teeth is stored together."""
        count = math.prod(teeth)
        # An odd number of cache lines keeps the points of one tooth out of one cache set.
        # NumPy, which takes all the teeth at once, gains more from no gaps at all.
        padded = 8 * (math.ceil(count / 8) | 1) if self._kernel.in_blocks else count
        rows = self.zeros(*shape, stride or padded)[..., :count]
        return np.moveaxis(rows, -1, 0).reshape(teeth + shape)

    def get_data(self) -> Array:
        """The boundary data at the start of the step: [tooth, slot]."""
        data = np.empty((len(self.state), self._layout.data_size))
        for face, array in self.faces.items():
            data[:, face.slots] = array[0].swapaxes(0, 1).reshape(len(data), -1)
        return data

    def set_data(self, data: Array) -> None:
        """Set it from [tooth, slot], or from [level, tooth, slot]."""
        for face, array in self.faces.items():
            by_tooth = array.swapaxes(1, 2)
            by_tooth[...] = data[..., face.slots].reshape(-1, *by_tooth.shape[1:])

    def _allocate(self, shape: tuple[int, ...], dtype: type) -> npt.NDArray[Any]:
        size = math.prod(shape) * np.dtype(dtype).itemsize
        # Arrays that all start on a page boundary would fight over the same cache sets.
        self._allocated += 1
        stagger = self._allocated * 5 * _CACHE_LINE % 4096
        if self._shared:
            block = np.frombuffer(mmap.mmap(-1, stagger + size + 1), np.uint8)
        else:
            block = np.zeros(size + stagger + _CACHE_LINE, np.uint8)
            stagger += -block.ctypes.data % _CACHE_LINE
        return block[stagger : stagger + size].view(dtype).reshape(shape)
