"""What a program can be told, by name."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from gaptooth import InputError
from gaptooth.adapting import Face, ToothSet, suggestion

from ..statements import short_seed


class Call(NamedTuple):
    """One tooth's launch."""

    position: int  # among the kernel's teeth
    t: float
    state: Any  # [field, *points]
    data: Mapping[Face, Any]  # [need, *points across the face]
    earlier: int = 0  # launches of this tooth


ANY_CALL = Call(0, 0.0, None, {})  # for asking a constant


class Value(NamedTuple):
    """A number, or an array that is indexed like the teeth's."""

    of: Callable[[Call], Any]
    size: int | None = None  # None for a number
    is_constant: bool = False
    may_count: bool = False  # a field in the flux form, which can be written as integers


def _constant(value: Any) -> Value:
    return Value(lambda _: value, np.size(value) if np.ndim(value) else None, True)


class Values:
    """`unused` has the fields and the boundary data that nothing has yet asked for."""

    def __init__(
        self, teeth: ToothSet, constants: Mapping[str, Any], lists: Mapping[str, Any], order: str
    ) -> None:
        self._teeth, self._order, layout = teeth, order, teeth.layout
        phases = teeth.axis_phases
        own = {"t": Value(lambda call: call.t), "t_end": Value(lambda call: call.t + teeth.dt)}
        for k, axis in enumerate("xyz"[: len(teeth.points)]):
            own[f"{axis}0"] = _of_each_tooth(teeth.origins[:, k])
            own[f"phase_{axis}"] = _of_each_tooth(phases[:, k])
        own["phase"] = own["phase_x"]
        seeds = teeth.seeds
        own["seed"] = Value(lambda call: short_seed(int(seeds[call.position]), call.earlier))
        needed = {name: self._field(k) for k, name in enumerate(layout.names)}
        for face in layout.faces:
            prefix = f"{layout.names[face.field]}_" * (len(layout.names) > 1)
            if not face.side.written:
                needed[prefix + face.name] = self._data(face)
        self.unused = list(needed)
        given = {name: _constant(x) for name, x in constants.items()}
        given |= {name: _constant(np.ravel(x).astype(float)) for name, x in lists.items()}
        for name in given.keys() & {*needed, "t", *"xyz"[: len(teeth.points)]}:
            raise InputError(f"parameters: templates have their own {name!r}; rename it", name)
        self._known = own | given | needed

    def named(self, names: list[str], where: str) -> list[Value]:
        """Positions are those of the first field among the `names`, if there is one."""
        layout = self._teeth.layout
        fields = [layout.fields[layout.names.index(x)] for x in names if x in layout.names]
        known = {}
        for axis in range(len(layout.points)):
            known["xyz"[axis]] = self._positions(axis, fields[0].offsets[axis] if fields else 0)
            if len(names) > 1:  # a lone {k} is more likely a forgotten parameter
                known["ijk"[axis]] = _constant(self.flat(np.indices(layout.points)[axis] + 1))
        known |= self._known
        for name in names:
            if name not in known:
                raise InputError(
                    f"{where}: nothing is called {name!r}. {suggestion(name, known)} Double the "
                    "braces round text that is to stay as it is",
                    "inputs",
                )
        self.unused = [name for name in self.unused if name not in names]
        return [known[name] for name in names]

    @property
    def points(self) -> tuple[int, ...]:
        """In the order of the files: the last runs fastest."""
        return self._teeth.points[:: -1 if self._order == "column" else 1]

    def flat(self, array: Any) -> Any:
        return array.ravel("F" if self._order == "column" else "C")

    def _field(self, k: int) -> Value:
        size, may_count = int(np.prod(self.points)), self._teeth.layout.is_for_fluxes
        return Value(lambda call: self.flat(call.state[k]), size, may_count=may_count)

    def _data(self, face: Face) -> Value:
        size = len(face.side.needs) * face.size
        if size == 1:
            return Value(lambda call: call.data[face].item())
        return Value(lambda call: np.concatenate(list(map(self.flat, call.data[face]))), size)

    def _positions(self, axis: int, offset: float) -> Value:
        teeth = self._teeth
        within = self.flat((np.indices(teeth.points)[axis] + offset) * teeth.dx[axis])
        return Value(lambda call: teeth.origins[call.position, axis] + within, within.size)


def _of_each_tooth(numbers: Any) -> Value:
    return Value(lambda call: numbers[call.position].item())
