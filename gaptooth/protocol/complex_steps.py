"""Showing a Python simulator its complex fields whole, though the state holds them in parts."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..support.reals import joined
from ..support.validation import Array
from .layout import Layout
from .tooth import Tooth


def on_complex_fields(
    layout: Layout, method: str, advance: Callable[[Any, Tooth], Any]
) -> Callable[[Array, Tooth], None]:
    """A step of the real fields, from `advance`, which is the simulator's `method`."""
    names, places = list(layout.parts), list(layout.parts.values())
    mixed = len(layout.complex_fields) < len(names)

    def by_field(given: Any, shape: tuple[int, ...]) -> list[Any]:
        fields = [np.asarray(each) for each in ([given] if len(names) == 1 else given)]
        found = [each.shape if each.dtype.kind in "cfiu" else each.dtype for each in fields]
        if found != [shape] * len(names):
            raise ValueError(f"{method} gave {found}, expected the shape {shape} for {names}")
        return fields

    def step(state: Array, tooth: Tooth) -> None:
        u: Any
        if mixed:  # real fields are copied too, so that a step may swap or rebind them
            u = [joined(*state[parts]) if parts[1:] else state[parts[0]].copy() for parts in places]
        else:
            u = joined(*state) if len(names) == 1 else joined(state[::2], state[1::2])
        returned, shape = advance(u, tooth), state.shape[1:]
        if method == "derivative":
            if returned is None:
                raise ValueError("derivative returned nothing, expected du/dt")
            pairs = zip(by_field(u, shape), by_field(returned, shape), strict=True)
            fields = [field + tooth.dt * rate for field, rate in pairs]
        else:
            fields = by_field(u if returned is None else returned, shape)
        for parts, field in zip(places, fields, strict=True):
            if parts[1:]:
                state[parts[0]], state[parts[1]] = field.real, field.imag
            else:
                state[parts[0]] = field

    return step
