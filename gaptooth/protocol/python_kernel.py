"""Stepping a simulator that is written in Python."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _loop
from ..engine.arrays import Arrays
from ..errors import InputError
from ..geometry.walls import WALL_NAMES
from ..support.validation import Array
from .kernel import Kernel, ToothSet
from .simulator import ToothSimulator


class _Data:
    """The boundary data at one face."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, tooth: "Tooth", owner: type) -> Any:
        try:
            return tooth._read[self._name](tooth)
        except KeyError:
            raise AttributeError(f"the simulator declares no needs at {self._name}") from None


class Tooth:
    """What a Python simulator is told about the tooth, or all the teeth, that it is stepping.

    left, right (x), bottom, top (y) and back, front (z) hold the boundary data, shaped like the
    edge of u that they belong to: u[..., 0] = tooth.left, or with several needs on that side
    u[..., :2] = tooth.left. With several fields each is a tuple, with None for no needs.
    """

    left, right, bottom, top, back, front = (_Data() for _ in range(6))

    def __init__(
        self, teeth: ToothSet, which: int | slice, read: dict[str, Callable[["Tooth"], Any]]
    ) -> None:
        self._teeth, self._which, self._read = teeth, which, read
        self._fraction = 0.0  # of the step, at which continuous data is read
        self._positions: dict[int, Array] = {}
        flat = len(teeth.points) == 1
        self.n: Any = teeth.points[0] if flat else teeth.points
        self.dx, self.dy, self.dz = (*teeth.dx, np.nan, np.nan)[:3]
        self.dt = teeth.dt
        self.t = 0.0
        self.index: Any = teeth.indices[which]
        self.phase: Any = teeth.phases[which]  # the medium's shift, in an ensemble
        self.model: Any = None

    x = property(lambda self: self._position(0))
    y = property(lambda self: self._position(1))
    z = property(lambda self: self._position(2))

    def at(self, t: float) -> "Tooth":
        """This tooth with its data at a time within the step, for timing = "continuous"."""
        if self._teeth.layout.levels == 1:
            raise AttributeError('data within a step needs timing = "continuous"')
        later = object.__new__(Tooth)
        vars(later).update(vars(self), _fraction=(t - self.t) / self.dt)
        return later

    def _position(self, axis: int) -> Array:
        if axis not in self._positions:
            if isinstance(self._which, slice):
                self._positions[axis] = self._teeth.positions(axis)
            else:
                self._positions[axis] = self._teeth[[self._which]].positions(axis)[0]
            self._positions[axis].flags.writeable = False
        return self._positions[axis]


def _readers(teeth: ToothSet, arrays: Arrays) -> dict[str, Callable[[Tooth], Any]]:
    def reader(axis: int, data: Array) -> Callable[[Tooth], Any]:
        # From [level, need, tooth, across...] to the needs lying along their own axis.
        levels = data[:, 0] if data.shape[1] == 1 else np.moveaxis(data, 1, 2 + axis)
        levels.flags.writeable = False
        if len(levels) == 1:
            only = levels[0]
            return lambda tooth: only[tooth._which]

        def parabola(tooth: Tooth) -> Any:
            (start, middle, end), s = levels[:, tooth._which], tooth._fraction
            return start + s * (end - start) + 2 * s * (1 - s) * (2 * middle - start - end)

        return parabola

    def together(each: list[Callable[[Tooth], Any] | None]) -> Callable[[Tooth], Any]:
        return lambda tooth: tuple(read and read(tooth) for read in each)

    readers = {}
    for name in (name for pair in WALL_NAMES for name in pair):
        faces = [face for face in arrays.faces if face.name == name]
        found = {face.field: reader(face.axis, arrays.faces[face]) for face in faces}
        each = [found.get(field) for field in range(len(teeth.layout.fields))]
        if found:
            readers[name] = found[0] if len(each) == 1 else together(each)
    return readers


class PythonKernel(Kernel):
    def __init__(self, simulator: ToothSimulator, teeth: ToothSet) -> None:
        self._simulator, self._teeth = simulator, teeth
        written = [
            name
            for name in ("step_all", "step", "derivative")
            if getattr(type(simulator), name) is not getattr(ToothSimulator, name)
        ]
        if not written:
            raise InputError(
                f"{type(simulator).__name__} must define one of step, step_all and derivative",
                "python",
            )
        self._method = written[0]
        # NumPy is quick when its innermost loop is long, and teeth outnumber their points.
        self.teeth_fastest = self._method != "step"

    def load(self, arrays: Arrays, share_ends: list[int]) -> _loop.Teeth:
        simulator, teeth = self._simulator, self._teeth
        read = _readers(teeth, arrays)
        by_field = np.moveaxis(arrays.state, 1, 0)
        one_by_one = self._method == "step"
        current = arrays.progress[1]
        jobs = []
        for which in range(len(teeth)) if one_by_one else [slice(None)]:
            tooth = Tooth(teeth, which, read)
            current[0] = position = which if isinstance(which, int) else -1
            tooth.model = simulator.start(tooth)
            u = by_field[:, which]
            jobs.append((position, u[0] if len(u) == 1 else u, tooth))
        advance = self._euler if self._method == "derivative" else getattr(simulator, self._method)

        def step(t: float) -> None:
            for position, u, tooth in jobs:
                current[0] = position
                tooth.t = t
                returned = advance(u, tooth)
                if returned is not None and returned is not u:
                    u[...] = self._like(u, returned)

        return _loop.python_teeth(step)

    def _euler(self, u: Array, teeth: Tooth) -> None:
        rate = self._like(u, self._simulator.derivative(u, teeth))
        u += teeth.dt * rate

    def _like(self, u: Array, returned: Any) -> Array:
        array = np.asarray(returned)
        if array.shape != u.shape or array.dtype.kind not in "fiu":
            raise ValueError(
                f"{self._method} returned {array.dtype} of shape {array.shape}, expected real "
                f"numbers shaped like u, {u.shape}"
            )
        return array
