"""What a Python simulator sees of its teeth."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..geometry.walls import WALL_NAMES
from ..support.reals import joined
from ..support.validation import Array
from .kernel import ToothArrays, ToothSet
from .randomness import Streams

Reader = Callable[[int | slice, float], Any]  # of these teeth, at this fraction of the step


class Tooth:
    """What a Python simulator is told about the tooth, or all the teeth, that it is stepping.

    The boundary data is shaped like the edge of u that it belongs to: `u[..., 0] = tooth.left`, or
    with several needs on that side `u[..., :2] = tooth.left`. With several fields each side is a
    tuple, with None for no needs. gaptooth makes this object for you.

    Args:
        teeth: The teeth of the kernel.
        which: The one that this stands for, or a slice of them.
        read: What reads the data of each side.
        tallies: Where fluxes and crossings are added up.
        streams: The teeth's random streams.

    Attributes:
        left: The data at the lower end of x. With `Reservoirs` it is the density there.
        right: The same at the upper end of x.
        bottom: The data at the lower end of y.
        top: The data at the upper end of y.
        back: The data at the lower end of z.
        front: The data at the upper end of z.
        x: The positions of the points along x.
        y: Their positions along y.
        z: Their positions along z.
        n: The number of points, which is a tuple in 2D and 3D.
        dx: The micro spacing along x.
        dy: The micro spacing along y.
        dz: The micro spacing along z.
        dt: The length of the step.
        t: The time at its start.
        index: The tooth's number.
        model: What the simulator's `start` returned.
        phase: How many points the medium is shifted by. In 2D and 3D it is a tuple, if there is an
            ensemble or `period` is given for each axis.
        phase_x: The shift along x, which is never a tuple.
        phase_y: The shift along y.
        phase_z: The shift along z.
        rng: The tooth's own NumPy generator, which follows from the run's seed. For all the teeth
            at once it draws from each one's own, so the first axis of what it is asked for must be
            theirs.
        value: With the boundary `Flux`, the value that the tooth is to hold.
        gradient: With the boundary `Flux`, the gradient that it is to hold.
    """

    def __init__(
        self,
        teeth: ToothSet,
        which: int | slice,
        read: dict[str, Reader],
        tallies: Array | None = None,
        streams: Streams | None = None,
    ) -> None:
        shape = (len(teeth), len(teeth.layout.fields), 2)
        self._tallies = np.zeros(shape) if tallies is None else tallies
        self._streams = streams or Streams(teeth.seeds, np.zeros(len(teeth)))
        self._teeth, self._which, self._read = teeth, which, read
        self._fraction = 0.0  # of the step, at which continuous data is read
        self._positions: dict[int, Array] = {}
        flat = len(teeth.points) == 1
        self.n: Any = teeth.points[0] if flat else teeth.points
        self.dx, self.dy, self.dz = (*teeth.dx, np.nan, np.nan)[:3]
        self.dt = teeth.dt
        self.t = 0.0
        self.index: Any = teeth.indices[which]
        member, counts = teeth.phases[which], teeth.phase_counts
        along = np.unravel_index(member, counts) if counts[1:] else (member,)
        phases: tuple[Any, ...] = (*along, 0 * member, 0 * member)[:3]
        self.phase_x, self.phase_y, self.phase_z = phases
        self.phase: Any = phases[: len(teeth.points)] if teeth.phase_counts[1:] else phases[0]
        self.model: Any = None

    left = property(lambda self: self._data("left"))
    right = property(lambda self: self._data("right"))
    bottom = property(lambda self: self._data("bottom"))
    top = property(lambda self: self._data("top"))
    back = property(lambda self: self._data("back"))
    front = property(lambda self: self._data("front"))
    x = property(lambda self: self._position(0))
    y = property(lambda self: self._position(1))
    z = property(lambda self: self._position(2))

    rng = property(lambda self: self._streams.of(self._which))
    value = property(lambda self: self._only_with("flux", "value") or self.left)
    gradient = property(lambda self: self._only_with("flux", "gradient") or self.right)

    def report(self, flux: Any, source: Any = None) -> None:
        """Hand back this step's answer, with the boundary `Flux`.

        With several fields, each argument is a sequence with an entry for each.

        Args:
            flux: The flux towards the right.
            source: The source, per length and time.

        Raises:
            AttributeError: The boundary is of another kind.
        """
        self._only_with("flux", "report")
        self._tally(flux, source)

    def crossed(self, left: Any, right: Any) -> None:
        """Add to the net amounts that have crossed the ends, with the boundary `Reservoirs`.

        With several fields, each argument is a sequence with an entry for each.

        Args:
            left: What has crossed the left end, counted towards the right.
            right: What has crossed the right end, also counted towards the right.

        Raises:
            AttributeError: The boundary is of another kind.
        """
        self._only_with("reservoirs", "crossed")
        self._tally(left, right)

    def _only_with(self, kind: str, name: str) -> None:
        if self._teeth.layout.fields[0].boundaries[0].sides[0].kind != kind:
            raise AttributeError(f'{name} needs boundary = "{kind}"')

    def _tally(self, *pair: Any) -> None:
        fields = self._tallies.shape[1]
        for k, given in enumerate(pair):
            if given is not None and fields > 1 and len(given) != fields:
                raise ValueError(f"expected an entry for each of the {fields} fields")
            for field, each in enumerate(() if given is None else given if fields > 1 else [given]):
                self._tallies[self._which, field, k] += each

    def at(self, t: float) -> "Tooth":
        """Look at the data within the step.

        Args:
            t: A time within the step.

        Returns:
            This tooth, with its data at that time.

        Raises:
            AttributeError: The timing is not "continuous".
        """
        if self._teeth.layout.levels == 1:
            raise AttributeError('data within a step needs timing = "continuous"')
        later = object.__new__(Tooth)
        vars(later).update(vars(self), _fraction=(t - self.t) / self.dt)
        return later

    def _data(self, face: str) -> Any:
        if face not in self._read:
            raise AttributeError(f"the simulator declares no needs at {face}")
        return self._read[face](self._which, self._fraction)

    def _position(self, axis: int) -> Array:
        if axis not in self._positions:
            if isinstance(self._which, slice):
                self._positions[axis] = self._teeth.positions(axis)
            else:
                self._positions[axis] = self._teeth[[self._which]].positions(axis)[0]
            self._positions[axis].flags.writeable = False
        return self._positions[axis]


def data_readers(teeth: ToothSet, arrays: ToothArrays) -> dict[str, Reader]:
    def reader(axis: int, data: Array) -> Reader:
        # From [level, need, tooth, across...] to the needs lying along their own axis.
        levels = data[:, 0] if data.shape[1] == 1 else np.moveaxis(data, 1, 2 + axis)
        levels.flags.writeable = False
        if len(levels) == 1:
            only = levels[0]
            return lambda which, _: only[which]

        def parabola(which: int | slice, s: float) -> Any:
            start, middle, end = levels[:, which]
            return start + s * (end - start) + 2 * s * (1 - s) * (2 * middle - start - end)

        return parabola

    def together(each: list[Reader | None]) -> Reader:
        return lambda which, s: tuple(read and read(which, s) for read in each)

    def whole(real_part: Reader | None, imaginary_part: Reader | None = None) -> Reader | None:
        if real_part is None or imaginary_part is None:
            return real_part
        return lambda which, s: joined(real_part(which, s), imaginary_part(which, s))[()]

    readers = {}
    for name in (name for pair in WALL_NAMES for name in pair):
        faces = [face for face in arrays.faces if face.name == name]
        found = {face.field: reader(face.axis, arrays.faces[face]) for face in faces}
        each = [whole(*map(found.get, parts)) for parts in teeth.layout.parts.values()]
        if found:
            readers[name] = each[0] if len(each) == 1 and each[0] else together(each)
    return readers
