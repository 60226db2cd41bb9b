"""The variables of a BMI model in Python, as a tooth's fields."""

import math
from typing import Any

import numpy as np

from gaptooth import InputError
from gaptooth.adapting import ToothSet, bad_value

from .asking import filled, optional, require_close
from .setup import Setup


def variables_of(model: Any, setup: Setup, teeth: ToothSet) -> list["Variable"]:
    """One for each field."""
    layout, outputs = teeth.layout, list(model.get_output_var_names())
    only = outputs[0] if len(outputs) == 1 else ""
    names = [name or only for name in setup.names(layout, list(layout.parts))]
    if not set(names) <= set(outputs):
        raise bad_value("variables", setup.variables, f"names out of {outputs}")
    variables = [
        Variable(model, name, teeth, field in layout.complex_fields, setup.x_fastest)
        for name, field in zip(names, layout.parts, strict=True)
    ]
    place_matters = setup.gives_origin or len({each.location for each in variables}) > 1
    for each, parts in zip(variables, layout.parts.values(), strict=True):
        if place_matters and each.location != "node" and not any(layout.fields[parts[0]].offsets):
            raise _refusal(
                f"{each.name} lies on {each.location}s, between the nodes. Give its field an "
                "offset, such as 0.5"
            )
    return variables


class Variable:
    def __init__(
        self, model: Any, name: str, teeth: ToothSet, is_complex: bool, x_fastest: bool
    ) -> None:
        self._model, self.name, self._x_fastest = model, name, x_fastest
        kind = np.dtype(model.get_var_type(name))
        if kind.kind != ("c" if is_complex else "f"):
            expected = "complex numbers" if is_complex else "reals"
            raise _refusal(f"{name} is of the type {kind}, and its field holds {expected}")
        location = (optional(model, "get_var_location", str, name) or "").lower()
        self.location = location if location in ("edge", "face") else "node"
        self._require_grid(teeth, kind.itemsize)
        # Apart, since a model may keep the array that it is sent.
        self._sent, self._received = np.empty((2, math.prod(teeth.points)), kind)
        self._takes_values = False  # until it has been seen to

    def _require_grid(self, teeth: ToothSet, item_size: int) -> None:
        model, name, points = self._model, self.name, teeth.points
        grid = model.get_var_grid(name)
        kind, rank = model.get_grid_type(grid), model.get_grid_rank(grid)
        if kind != "uniform_rectilinear":
            raise bad_value("bmi", kind, "a uniform_rectilinear grid")
        shape = filled(model.get_grid_shape, grid, np.zeros(rank, int))[::-1]
        on_nodes = self.location == "node"
        cells = not on_nodes and tuple(shape - 1) == points
        require_close("grid shape", shape - cells, points)
        spacing = filled(model.get_grid_spacing, grid, np.zeros(rank))[::-1]
        require_close("grid spacing", spacing, teeth.dx)

        stated = optional(model, "get_var_itemsize", int, name) or 0
        total = optional(model, "get_var_nbytes", int, name) or 0
        count = total / (stated if stated > 0 else item_size)
        if count <= 0 and on_nodes:
            count = optional(model, "get_grid_size", int, grid) or 0
        if count <= 0 and not on_nodes:
            raise _refusal(f"{name} lies on {self.location}s, and get_var_nbytes gives no size")
        if count > 0 and count != math.prod(points):
            fix = '. For one value in each cell, configure its nodes by a parameter, "nx + 1"'
            raise _refusal(
                f"{name} has {count:g} values on {self.location}s, and a tooth has "
                f"{math.prod(points)} points{'' if on_nodes else fix}"
            )

    def write(self, field: Any) -> None:
        values = (field.T if self._x_fastest else field).ravel()
        held = None if self._takes_values else self._held()
        self._sent[:] = values
        self._model.set_value(self.name, self._sent)
        if held is not None and np.isfinite(values).all():
            self._require_taken(values, held)

    def read(self, field: Any) -> None:
        ordered = field.T if self._x_fastest else field
        filled(self._model.get_value, self.name, self._received)
        ordered[...] = self._received.reshape(ordered.shape)

    def _held(self) -> Any:
        """NaN where the model gives nothing, as it may before it has been given anything."""
        values = np.full_like(self._received, np.nan)
        try:
            return filled(self._model.get_value, self.name, values)
        except Exception:
            return values

    def _require_taken(self, values: Any, held: Any) -> None:
        scale = abs(values).max()
        change = np.minimum(np.nan_to_num(abs(values - held), nan=scale), scale).max()
        now = filled(self._model.get_value, self.name, np.full_like(self._received, np.nan))
        if not abs(now - values).max() <= 0.01 * change + 1e-6 * scale + 1e-30:
            raise _refusal(
                f"get_value does not give back what set_value was given for {self.name}. A field "
                "needs a variable that is both an input and an output, at every point"
            )
        self._takes_values = change > 1e-5 * scale


def _refusal(problem: str) -> InputError:
    return InputError(f"variables: {problem}", "variables")
