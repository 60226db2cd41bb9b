"""The walls' data, tabulated ahead so that the loop needs no Python to follow it."""

import math

import numpy as np

from ..coupling.scheme import Scheme
from ..protocol.layout import Face
from ..support.validation import Array
from .arrays import Arrays


class WallData:
    def __init__(self, scheme: Scheme, own: list[range], arrays: Arrays) -> None:
        self._scheme = scheme
        self._walls = {face: wall for face in scheme.routes if (wall := scheme.wall(face))}
        self._positions = {face: _positions(scheme, face, own) for face in self._walls}
        shapes = [np.broadcast_shapes(*(p.shape for p in at)) for at in self._positions.values()]
        ends = np.cumsum([0, *map(math.prod, shapes)])
        self.varies = any(wall.varies for wall in self._walls.values())
        self.buffer = arrays.zeros(int(ends[-1]))
        self.views = {
            face: self.buffer[begin:end].reshape(shape)
            for face, shape, begin, end in zip(self._walls, shapes, ends, ends[1:], strict=False)
        }
        self.buffer[:] = self.table(np.zeros(1))[0]

    def table(self, times: Array) -> Array:
        """What the buffer holds at each time."""
        columns = [np.zeros((len(times), 0))]
        for face, wall in self._walls.items():
            shape = self.views[face].shape
            given = wall.evaluate(times.reshape(-1, *[1] * len(shape)), self._positions[face])
            name = self._scheme.walled_as(face)
            values = self._scheme.layout.split(name, "walls", given)[face.field]
            columns.append(np.broadcast_to(values, (len(times), *shape)).reshape(len(times), -1))
        return np.hstack(columns)


def _positions(scheme: Scheme, face: Face, own: list[range]) -> list[Array]:
    """The coordinates of a wall's points, over the axes [*teeth, *points]."""
    coordinates = []
    for k, axis in enumerate(scheme.teeth.axes):
        if k == face.axis:
            x = np.full((1, 1), axis.bounds[face.end])
        else:
            x = axis.positions(scheme.layout.fields[face.field].offsets[k])
            x = x[own[k].start : own[k].stop]
        shape = [1] * (len(scheme.grid) + scheme.teeth.dimensions)
        shape[k], shape[len(scheme.grid) + k] = x.shape
        coordinates.append(x.reshape(shape))
    return coordinates
