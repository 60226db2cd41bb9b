"""The arrays that a call can name, and the C that fills them and reads them back."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from gaptooth import InputError
from gaptooth.adapting import Expression, Face, ToothSet, bad_value, finite, suggestion, whole

from ...flux_names import data_name, reports, require_free
from ...statements import PHASES
from ..declarations import Type

ARRAY_KEYS = {
    "size": (
        "Give its length, or its shape with the fastest index first. The default is the tooth's."
    ),
    "fill": "Give an expression for each value, in the position `x` or the index `i`.",
    "repeat": (
        "List values that repeat along the array. This also sets the `period` of the "
        "[medium](media.md)."
    ),
}


@dataclass(eq=False)
class Buffer:
    """Its shape is in memory order. `source` is C for the value at the indices i0, i1, ..."""

    name: str
    shape: tuple[int, ...]
    source: str | None = None
    fields: Sequence[int] = ()  # that it holds
    contiguous_at: int | None = None  # where in a tooth's state it lies, if laid out alike
    values: Callable[[], Any] | None = None  # set once, at the start
    type: Type | None = None  # from its first use
    least_size: int = 0  # that a declaration in the code gives it
    kept: bool = False  # from step to step, in the tooth's memory
    padded: tuple[int, ...] | None = None  # the shape that the code sees, once that is settled
    may_pair: bool = False  # its last index runs over two fields, as a complex number's parts do
    is_argument: bool = False  # it holds a number or a text for one call
    is_lent: bool = False  # the code is given its address
    by_position: bool = False  # it is filled with a value for each of the tooth's points
    doubt: str = ""  # about its layout, to add to a message if the code oversteps it
    tallies: Sequence[int] = ()  # of the tooth's, to which each step adds its entries

    @property
    def holds_fields(self) -> bool:
        return bool(self.fields)

    @property
    def room(self) -> tuple[int, ...]:
        return self.padded or self.shape

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def length(self) -> int:
        return max(math.prod(self.room), self.least_size, 1)

    @property
    def element(self) -> str:
        assert self.type is not None
        return "void *" if self.is_handle else self.type.element

    @property
    def bytes(self) -> int:
        assert self.type is not None
        return self.length * (8 if self.is_handle else self.type.size)

    @property
    def is_handle(self) -> bool:
        return self.type is not None and self.type.holder == "address"

    @property
    def loops(self) -> str:
        return " ".join(f"for (int i{k} = 0; i{k} < {n}; i{k}++)" for k, n in enumerate(self.shape))

    @property
    def index(self) -> str:
        return flat_index(self.room, range(len(self.shape)))


def flat_index(shape: Sequence[int], loops: Sequence[int | str]) -> str:
    names = [f"i{each}" if isinstance(each, int) else each for each in loops]
    return (
        " + ".join(f"{name} * {math.prod(shape[k + 1 :])}" for k, name in enumerate(names)) or "0"
    )


class Catalogue:
    """The arrays of one set of teeth, by name. With `column`, x runs fastest."""

    def __init__(
        self,
        teeth: ToothSet,
        column: bool,
        arrays: Mapping[str, Any],
        constants: Mapping[str, float],
    ) -> None:
        self._teeth, self._column, self._constants = teeth, column, constants
        layout = teeth.layout
        self.shape = teeth.points[::-1] if column else teeth.points
        self.buffers: dict[str, Buffer] = {}
        everything = range(len(layout.names))
        for suffix in ("", "_new"):
            for index, name in enumerate(layout.names):
                self._add(self._fields(name + suffix, range(index, index + 1), None))
            for name, first in layout.complex_fields.items():
                self._add(self._fields(name + suffix, range(first, first + 2), "last"))
            self._add(self._fields(f"stacked{suffix}", everything, "first"))
            self._add(self._fields(f"interleaved{suffix}", everything, "last"))
            if len(layout.parts) == 1:  # whatever its name, the only field is also u
                self.buffers.setdefault(
                    f"u{suffix}", self.buffers[next(iter(layout.parts)) + suffix]
                )
        for axis, name in enumerate("xyz"[: len(self.shape)]):
            self._add(
                Buffer(name, (teeth.points[axis],), f"{name}0 + i0 * batch->common->dx[{axis}]")
            )
        for name, faces in self.faces().items():
            self._add(self._data(name, faces, 0))
            if layout.levels > 1:
                self._add(self._data(f"{name}_new", faces, layout.levels - 1))
        require_free(layout, [*arrays, *constants])
        for name, tallies in reports(layout).items():
            self._add(Buffer(name, (len(tallies),), kept=True, tallies=tallies))
        for name, given in arrays.items():
            if name in self.buffers or name in constants or not name.isidentifier():
                raise bad_value("arrays", name, "a new plain name")
            self._add(self._work_array(name, given))

    def _add(self, buffer: Buffer) -> None:
        self.buffers.setdefault(buffer.name, buffer)

    def faces(self) -> dict[str, list[Face]]:
        """`left` is every field's data there, and `u_left` one field's."""
        layout, named = self._teeth.layout, {}
        for face in layout.faces:
            named[data_name(face)] = [each for each in layout.faces if each.name == face.name]
            named[f"{layout.names[face.field]}_{data_name(face)}"] = [face]
        for name, first in layout.complex_fields.items():
            for face in (each for each in layout.faces if each.field in (first, first + 1)):
                named.setdefault(f"{name}_{data_name(face)}", []).append(face)
        return named

    def _fields(self, name: str, fields: range, place: Literal["first", "last"] | None) -> Buffer:
        """`place` is that of the index over the fields."""
        layout, axes, first = self._teeth.layout, len(self.shape), int(place == "first")
        loops = list(range(first, first + axes))[:: -1 if self._column else 1]
        shape, field = self.shape, str(fields.start)
        if place == "first":
            shape, field = (len(fields), *self.shape), "i0"
        elif place == "last":
            shape, field = (*self.shape, len(fields)), f"({fields.start} + i{axes})"
        source = f"state[{flat_index(layout.state_shape, [field, *loops])}]"
        alike = (axes == 1 or not self._column) and (place != "last" or len(fields) == 1)
        start = (
            fields.start * math.prod(self.shape) if alike and not name.endswith("_new") else None
        )
        return Buffer(name, shape, source, fields, start, may_pair=place == "last")

    def _data(self, name: str, faces: list[Face], level: int) -> Buffer:
        """The two parts of a complex field's data lie side by side."""
        layout, across = self._teeth.layout, faces[0].shape
        base = level * layout.need_count
        needs = [base + face.first_need + k for face in faces for k in range(len(face.side.needs))]
        loops = list(range(1, 1 + len(across)))[:: -1 if self._column else 1]
        shape, which = (len(needs), *across[:: -1 if self._column else 1]), "i0"
        is_complex = len(faces) == 2 and faces[0].field in layout.complex_fields.values()
        if is_complex:
            shape, which = (
                (len(needs) // 2, *shape[1:], 2),
                f"i0 + i{len(shape)} * {len(needs) // 2}",
            )
        array = "".join(f"{which} == {k} ? data{need} : " for k, need in enumerate(needs[:-1]))
        source = f"({array}data{needs[-1]})[tooth * {faces[0].size} + {flat_index(across, loops)}]"
        return Buffer(name, shape, source, may_pair=is_complex or shape == (len(faces),))

    def _work_array(self, name: str, given: Any) -> Buffer:
        key = f"arrays.{name}"
        if isinstance(given, list | tuple | np.ndarray):
            listed = [self._number(each, key) for each in np.ravel(np.array(given, object))]
            return Buffer(name, (len(listed),), values=lambda: listed, kept=True)
        table = dict(given) if isinstance(given, Mapping) else {"size": given}
        for unknown in table.keys() - ARRAY_KEYS.keys():
            hint = suggestion(unknown, ARRAY_KEYS)
            raise InputError(f"{key}: unknown key {unknown!r}. {hint}", key)
        sizes = table.get("size", list(self.shape[::-1]))
        sizes = sizes if isinstance(sizes, list | tuple) else [sizes]
        shape = tuple(whole(key, self._number(each, key), 0) for each in sizes)[::-1]
        buffer = Buffer(name, shape, kept=True)
        if "repeat" in table:
            pattern = np.vectorize(lambda each: self._number(each, key), [float])(
                repeat_of(table, key)
            )
            buffer.values = self._repeating(pattern, buffer, key)
        elif "fill" in table:
            fill = Expression(table["fill"], key)
            if fill.names & set("xyz") and len(self.shape) > 1 and shape != self.shape:
                raise bad_value(key, table["size"], "no size, since it is filled by position")
            buffer.by_position = shape == self.shape and "i" not in fill.names
            buffer.values = lambda: self._filled(fill, buffer)
        return buffer

    def _repeating(self, pattern: Any, buffer: Buffer, key: str) -> Callable[[], Any]:
        """A flat pattern runs through the array as it lies in memory; a nested one is [x][y][z]."""
        axes, phases = len(self.shape), self._teeth.axis_phases
        if pattern.ndim == 1 and (axes == 1 or not phases.any()):
            return lambda: pattern[(phases[:, :1] + np.arange(buffer.size)) % len(pattern)]
        if len(buffer.shape) != axes or pattern.ndim not in (1, axes):
            raise InputError(
                f"{key}: a lattice in {axes}D needs one size for each axis, and `repeat` as lists "
                f"that are nested {axes} deep, with x outermost",
                key,
            )
        in_memory = slice(None, None, -1 if self._column else 1)
        indices = np.indices(buffer.shape).reshape(axes, 1, -1)
        shifted = indices + phases.T[:axes][in_memory, :, None]
        if pattern.ndim == 1:
            strides = [math.prod(buffer.shape[k + 1 :]) for k in range(axes)]
            return lambda: pattern[np.tensordot(strides, shifted, 1) % len(pattern)]
        return lambda: pattern.flat[np.ravel_multi_index(shifted[in_memory], pattern.shape, "wrap")]

    def _filled(self, fill: Expression, buffer: Buffer) -> Any:
        teeth, index = self._teeth, np.arange(buffer.size)
        where = {"x": teeth.origins[:, :1] + index * teeth.dx[0]}
        if len(self.shape) > 1:
            along = np.unravel_index(index, buffer.shape)[:: -1 if self._column else 1]
            axes = zip("xyz", teeth.origins.T, along, teeth.dx, strict=False)
            where = {x: origins[:, None] + k * dx for x, origins, k, dx in axes}
        phases = dict(zip(PHASES, teeth.axis_phases.T[..., None], strict=True))
        values = fill(
            {**phases, **self._constants, **where, "i": index, "phase": phases["phase_x"]}
        )
        if not np.isfinite(values).all():
            raise InputError(f"{fill.key}: {fill.text!r} is not finite everywhere", fill.key)
        return values

    def _number(self, given: Any, key: str) -> float:
        if isinstance(given, str):
            return Expression(given, key).number(self._constants)
        return finite(key, float(given) if isinstance(given, bool) else given)


def repeat_of(table: Mapping[str, Any], key: str) -> Any:
    """The entries as they were given, in an array with an axis for each level of nesting."""
    given = table["repeat"]
    pattern = np.array(given if isinstance(given, list | tuple | np.ndarray) else [], object)
    if not pattern.size or any(np.ndim(each) for each in pattern.flat):
        raise bad_value(key, given, "a list of numbers to repeat, or of such lists of one length")
    return pattern
