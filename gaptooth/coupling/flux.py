"""The flux form in the abstract: averages over cells, and a tooth on each face between them.

A tooth needs the value and the gradient of the polynomial through the nearest averages, and reports
a flux and a source. What leaves one cell enters the next, so noise can move mass but never make it.
"""

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..errors import InputError, bad_value
from ..geometry.axis import Axis
from ..geometry.functionals import Functional, cell_average, derivative, value
from ..geometry.teeth import Teeth, teeth_along
from ..geometry.walls import WALL_NAMES, Wall
from ..protocol.boundaries import FLUX_KINDS
from ..protocol.kernel import ToothSet
from ..protocol.layout import Layout
from ..protocol.lifting import Initial, profile_at
from ..support.validation import Array, Indices, positive, whole
from .interpolation import lagrange_weights

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)  # for the initial averages


@dataclass(frozen=True)
class _Stencil:
    """Weights [row, k] on some entries of an array, and [row, end] on the walls' data."""

    entries: Indices
    weights: Array
    of_walls: Array

    def __call__(self, values: Array, walls: Array | None = None) -> Array:
        """Of values [entry, ...], in an order that no library is free to change."""
        across = (1,) * (values.ndim - 1)
        pairs = zip(self.weights.T, self.entries.T, strict=True)
        total = np.asarray(sum(w.reshape(-1, *across) * values[k] for w, k in pairs))
        for end, datum in enumerate([] if walls is None else walls):
            total += self.of_walls[:, end].reshape(-1, *across) * datum
        return total


class FluxScheme:
    """Tooth k lies on the left face of cell k; between walls there is one more. Each has a row for
    each of its replicas, one after the other. Macro arrays are [cell or face, replica, field]."""

    members = 1  # replicas

    def __init__(
        self, teeth: Teeth, layout: Layout, order: int | str, clock: float, macro_step: float | None
    ) -> None:
        _require_what_is_built(teeth, layout, order)
        self.layout, self.order = layout, whole("order", order)
        self.clock = positive("clock", clock)
        self.macro_step = None if macro_step is None else positive("macro_step", macro_step)
        self.side = layout.fields[0].boundaries[0].sides[0]
        self.orders, self.coupled = [self.order], [(k, 0) for k in range(len(layout.fields))]
        axis = teeth.axes[0]
        self.spacing = axis.length / axis.count
        self.faces = axis.bounds[0] + self.spacing * np.arange(axis.count + bool(axis.walls))
        centres = self.faces[: axis.count] + self.spacing / 2
        self.cells = replace(axis, centres=centres, placement="given" if axis.walls else "even")
        self.teeth = teeth_along([self.cells])
        self._walls = (
            [[self._wall(end, name) for end in (0, 1)] for name in layout.names]
            if axis.walls
            else []
        )
        self._to_faces = [
            [self._face_stencil(need, walls) for need in (value, derivative)]
            for walls in self._walls or [[]]
        ]
        self._to_cells = self._source_stencil()

    def with_replicas(self, replicas: int) -> Self:
        other = copy.copy(self)
        other.members = replicas
        return other

    @property
    def count(self) -> int:
        return len(self.faces) * self.members

    def tooth_set(self, dt: float, indices: Indices, seed: int) -> ToothSet:
        origins = self.faces[indices // self.members, None] - self.cells.width / 2
        phases = np.zeros(len(indices), np.int32)
        return ToothSet(self.layout, (self.cells.dx,), dt, origins, indices, phases, seed=seed)

    def averages(self, initial: Initial) -> Array:
        """[cell, field], of an initial field; an array is taken to be these."""
        shape = (self.cells.count, len(self.layout.fields))
        if isinstance(initial, np.ndarray):
            if (
                initial.shape not in (shape, shape[: 1 + (shape[1] > 1)])
                or not np.isfinite(initial).all()
            ):
                raise bad_value("initial", initial.shape, f"the cells' averages, of shape {shape}")
            return np.array(initial, float).reshape(shape)
        x, columns = np.add.outer(self.cells.centres, _NODES * self.spacing / 2), []
        for k, name in enumerate(self.layout.names):
            if (values := profile_at(initial, self.layout, k, [x], must_work=True)) is None:
                raise InputError(f"initial.{name}: it is not finite all over the domain", name)
            columns.append(values @ _WEIGHTS / 2)
        return np.stack(columns, axis=1)

    def needs(self, averages: Array, t: float) -> tuple[Array, Array]:
        """The value and the gradient on each face."""
        if not self._walls:
            return self._to_faces[0][0](averages), self._to_faces[0][1](averages)
        found = np.empty((2, len(self.faces), *averages.shape[1:]))
        for k, stencils in enumerate(self._to_faces):
            data = self.wall_data(k, t)
            found[..., k] = [stencil(averages[..., k], data) for stencil in stencils]
        return found[0], found[1]

    def wall_data(self, field: int, t: float) -> Array:
        name = self.layout.names[field]
        ends = zip(self._walls[field], self.cells.bounds, strict=True)
        given = [wall.evaluate(np.array([t]), [np.array([x])]) for wall, x in ends]
        return np.array([np.ravel(self.layout.split(name, "walls", x)[field])[0] for x in given])

    def rates(self, flux: Array, source: Array) -> Array:
        """Of the averages, from what the teeth report."""
        onward = flux[1:] if self._walls else np.roll(flux, -1, axis=0)
        return (flux[: len(onward)] - onward) / self.spacing + self._to_cells(source)

    def _wall(self, end: int, name: str) -> Wall:
        assert self.cells.walls
        wall = self.cells.walls[end]
        if isinstance(wall, Mapping) and set(wall) != set(self.layout.names):
            raise InputError(
                f"walls: the {WALL_NAMES[0][end]} wall names {list(wall)}; expected a condition "
                f"for each of the fields {self.layout.names}",
                "walls",
            )
        return wall[name] if isinstance(wall, Mapping) else wall

    @property
    def _cell(self) -> Axis:
        """As a tooth whose edges are its faces, so that functionals can speak of them."""
        return replace(self.cells, points=3, dx=self.spacing / 2)

    def _face_stencil(self, need: Callable[..., Functional], walls: list[Wall]) -> _Stencil:
        count, half, average = self.cells.count, self.order // 2, cell_average(2)
        firsts, within = np.arange(len(self.faces)) - half, np.arange(self.order)
        steps: Array = self.spacing * within[None].astype(float)
        centred = steps - half * self.spacing
        weights = np.tile(
            lagrange_weights(self._cell, centred, average, need("left")), (len(firsts), 1)
        )
        of_walls = np.zeros((len(firsts), 2))
        # Near a wall the polynomial gains a degree, and meets its condition.
        for end, wall in enumerate(walls):
            inward, condition = -1 if end else 1, wall.condition(end, 0)
            centres = inward * steps
            for k in range(half):
                there = need("right" if end else "left", 2 * k * inward)
                row = lagrange_weights(self._cell, centres, average, there, wall=condition)[0]
                face = count - k if end else k
                weights[face], of_walls[face, end] = row[:-1][::inward], row[-1]
        firsts = np.clip(firsts, 0, count - self.order) if walls else firsts
        return _Stencil(np.add.outer(firsts, within) % count, weights, of_walls)

    def _source_stencil(self) -> _Stencil:
        cells, faces = np.arange(self.cells.count), len(self.faces)
        firsts = cells + 1 - self.order // 2
        firsts = np.clip(firsts, 0, faces - self.order) if self._walls else firsts
        entries = np.add.outer(firsts, np.arange(self.order))
        places = (entries - cells[:, None] - 0.5) * self.spacing
        weights = lagrange_weights(self._cell, places, value("centre"), cell_average(2))
        return _Stencil(entries % faces, weights, np.zeros((len(cells), 2)))


def _require_what_is_built(teeth: Teeth, layout: Layout, order: int | str) -> None:
    def refuse(key: str, needed: str) -> InputError:
        return InputError(f"{key}: the flux form {needed}", key)

    axis = teeth.axes[0]
    if teeth.dimensions > 1:
        raise refuse("bounds", "works in one dimension only")
    if order not in (2, 4):
        raise bad_value("order", order, "2 or 4 in the flux form")
    if not axis.even:
        raise refuse("placement", "needs cells of one size. Leave out placement and centres")
    if axis.count < 4:
        raise bad_value("count", axis.count, "at least 4 cells in the flux form")
    if layout.timing != "before":
        raise refuse("timing", 'holds its data fixed for many steps, so declare timing = "before"')
    if layout.complex_fields or any(any(field.offsets) for field in layout.fields):
        raise refuse("fields", "takes neither complex nor staggered fields")
    if any(name == "face" or name.endswith(("_stderr", "_crossed")) for name in layout.names):
        raise refuse("fields", "keeps the names face, *_stderr and *_crossed for its result")
    sides = {(x.kind, x.settings) for field in layout.fields for x in field.boundaries[0].sides}
    if len(sides) > 1 or sides.pop()[0] not in FLUX_KINDS:
        raise refuse(
            "boundary",
            'needs one of these for all the fields: "periodic" for a code with its own periodic '
            'box, "reservoirs" for one that counts what crosses its ends, or "flux" for one that '
            "reports the flux itself",
        )
