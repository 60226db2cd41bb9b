"""The order and the shapes of one tooth's state and boundary data."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import numpy.typing as npt

from ..geometry.walls import WALL_NAMES
from ..support.reals import how_to_declare, numbers, real
from ..support.validation import Array, Indices, one_of
from .boundaries import FLUX_KINDS, Side
from .fields import TIMINGS, Declarations, declared_fields

_STENCIL_REACH = 4  # layers, of a wide stencil or of four Runge-Kutta stages


@dataclass(frozen=True)
class Face:
    """One end of one axis of one field.

    Attributes:
        field: The index of the field.
        axis: The axis, counted from 0.
        end: It is 0 for the lower end, and 1 for the upper.
        side: What is needed there.
        shape: The points across it.
        first_need: The place of its first need among all the tooth's.
        start: The place of its first datum in the tooth's data.
    """

    field: int
    axis: int
    end: int
    side: Side
    shape: tuple[int, ...]
    first_need: int
    start: int

    @property
    def name(self) -> str:
        """It is left, right, bottom, top, back or front."""
        return WALL_NAMES[self.axis][self.end]

    @property
    def size(self) -> int:
        """The number of points across it."""
        return math.prod(self.shape)

    @property
    def slots(self) -> slice:
        """Its part of the tooth's data."""
        return slice(self.start, self.start + len(self.side.needs) * self.size)

    def edge_points(self, points: int) -> range:
        """Find the points that this face's data decides.

        Args:
            points: The number of a tooth's points along the axis.

        Returns:
            Their indices along the axis.
        """
        layers = self.side.layers(points)
        return range(points - layers, points) if self.end else range(layers)


class Layout:
    """The order of one tooth's state and boundary data.

    Args:
        simulator: It declares the fields, their needs and the timing.
        points: The number of a tooth's points along each axis.

    Attributes:
        fields: The real fields.
        parts: Each field as it was declared, with the indices of its one or two real fields.
        complex_fields: The index of each one's real part. The imaginary part is the next.
        timing: When the data acts.
        levels: It is 3 for continuous data, which is a parabola given at the start, the middle and
            the end of a step; otherwise 1.
        state_shape: The shape of a tooth's state, `[field, *points]`.
        state_size: The number of its entries.
        faces: The faces that have needs, in the order of the data.
        need_count: The number of needs on all of them.
        data_size: The number of a tooth's data at one level.
    """

    def __init__(self, simulator: Declarations, points: tuple[int, ...]) -> None:
        self.points = points
        self.fields = declared_fields(simulator, len(points))
        self.parts: dict[str, list[int]] = {}
        for index, field in enumerate(self.fields):
            self.parts.setdefault(field.whole, []).append(index)
        self.complex_fields = {name: each[0] for name, each in self.parts.items() if len(each) > 1}
        self.timing = one_of("timing", simulator.timing, TIMINGS)
        self.levels = 3 if self.timing == "continuous" else 1
        self.state_shape = (len(self.fields), *points)
        self.state_size = math.prod(self.state_shape)
        self.faces: list[Face] = []
        self.need_count = self.data_size = 0
        for index, field in enumerate(self.fields):
            for axis, boundary in enumerate(field.boundaries):
                shape = points[:axis] + points[axis + 1 :]
                for end, side in enumerate(boundary.sides):
                    if side.needs:
                        face = Face(index, axis, end, side, shape, self.need_count, self.data_size)
                        self.faces.append(face)
                        self.need_count += len(side.needs)
                        self.data_size = face.slots.stop

    @property
    def names(self) -> list[str]:
        """The names of the real fields."""
        return [field.name for field in self.fields]

    @property
    def state_fields(self) -> Indices:
        """The field of each entry of the flattened state."""
        return np.arange(len(self.fields)).repeat(math.prod(self.points))

    @property
    def slot_fields(self) -> Indices:
        """The field of each datum."""
        counts = [len(face.side.needs) * face.size for face in self.faces]
        return np.array([face.field for face in self.faces], int).repeat(counts)

    @property
    def uses_new_data(self) -> bool:
        """Whether a step needs the data at its end."""
        return self.timing in ("implicit", "continuous")

    def split(self, name: str, key: str, given: Any) -> dict[int, Array]:
        """Internal: a user's values for the field or the part `name`, by the index of each real
        field.
        """
        if name in self.complex_fields:
            values = numbers(key, given)
            return dict(zip(self.parts[name], (values.real, values.imag), strict=True))
        advice = how_to_declare(name) if name in self.parts else "It is one part of a complex field"
        return {self.names.index(name): real(key, given, advice)}

    @property
    def is_for_fluxes(self) -> bool:
        """Whether a boundary is of a kind for the flux form."""
        sides = (side for x in self.fields for each in x.boundaries for side in each.sides)
        return any(side.kind in FLUX_KINDS for side in sides)

    def has_buffers(self, axis: int | None = None) -> bool:
        """Internal: whether more ghost layers lie along `axis`, or along any, than one step would
        need.
        """
        faces = [face for face in self.faces if axis in (None, face.axis) and face.side.written]
        return not self.uses_new_data and any(len(x.side.needs) > _STENCIL_REACH for x in faces)

    @property
    def overwritten(self) -> npt.NDArray[np.bool_]:
        """The entries of the flattened state that ghost data replaces before each step."""
        ghosts = np.zeros(self.state_shape, bool)
        for face in (face for face in self.faces if face.side.written):
            points = list(face.edge_points(self.points[face.axis]))
            np.moveaxis(ghosts[face.field], face.axis, 0)[points] = True
        return ghosts.ravel()

    def faces_of(self, field: int, axis: int) -> list[Face]:
        """Pick out the faces of one field along one axis.

        Args:
            field: The index of the field.
            axis: The axis, counted from 0.

        Returns:
            Those of its two ends that have needs.
        """
        return [face for face in self.faces if (face.field, face.axis) == (field, axis)]
