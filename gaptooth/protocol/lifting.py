"""Putting initial fields onto the teeth."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..errors import InputError, bad_value
from ..support.expressions import ComplexExpression
from ..support.reals import numbers
from ..support.user_functions import on_arrays
from ..support.validation import Array
from .kernel import ToothSet
from .layout import Layout

Profile = complex | str | Callable[..., Any]
Initial = Profile | Mapping[str, Profile] | Array | None

_SLAB = 2**18  # values at a time, so that no temporary is as large as the state


def lift(initial: Initial, teeth: ToothSet, total: int, state: Array) -> None:
    """Fill `state` for these teeth, which are some of `total`."""
    layout = teeth.layout
    if isinstance(initial, np.ndarray):
        _from_array(initial, teeth, total, state)
    elif initial is None:
        state[...] = 0
    else:
        profiles = _by_field(initial, layout)
        slab = max(1, _SLAB // layout.state_size)
        for begin in range(0, len(teeth), slab):
            part = teeth[begin : begin + slab]
            for name, profile in profiles.items():
                field = next(each for each in layout.fields if name in (each.name, each.whole))
                x = [part.positions(axis, offset) for axis, offset in enumerate(field.offsets)]
                key = f"initial.{name}"
                for k, values in layout.split(name, key, _evaluate(profile, key, x)).items():
                    state[begin : begin + slab, k] = values

    if not np.isfinite(state).all():
        tooth, field, *point = np.argwhere(~np.isfinite(state))[0]
        where = ", ".join(f"{x:.6g}" for x in teeth.origins[tooth] + np.multiply(point, teeth.dx))
        name = layout.fields[field].whole
        raise InputError(f"initial.{name}: it is not finite at the position {where}", name)


def profile_at(
    initial: Initial, layout: Layout, field: int, x: list[Array], must_work: bool = False
) -> Array | None:
    """The initial values of a real field at any positions `x`, shaped as a tooth set gives them.
    None if they are known only on the teeth; with `must_work`, the error is raised."""
    if isinstance(initial, np.ndarray):
        return None
    shape = np.broadcast_shapes(*(each.shape for each in x))
    if initial is None:
        return np.zeros(shape)
    profiles, declared = _by_field(initial, layout), layout.fields[field]
    name = declared.whole if declared.whole in profiles else declared.name
    try:
        with np.errstate(all="ignore"):
            values = layout.split(name, name, _evaluate(profiles[name], f"initial.{name}", x))[
                field
            ]
    except Exception:  # a user's function may expect the teeth's own points, and raise anything
        if must_work:
            raise
        return None
    return np.broadcast_to(values, shape) if np.isfinite(values).all() else None


def _from_array(initial: Array, teeth: ToothSet, total: int, state: Array) -> None:
    """It is a state, or has one entry for each field as declared."""
    layout = teeth.layout
    names = layout.names if initial.shape == (total, *layout.state_shape) else list(layout.parts)
    shapes = [(total, len(names), *layout.points), (total, *layout.points)]
    if initial.shape not in shapes[: 2 if len(names) == 1 else 1]:
        raise bad_value("initial", initial.shape, f"an array of shape {shapes[0]}")
    by_field = numbers("initial", initial).reshape(shapes[0])
    for k, name in enumerate(names):
        for index, values in layout.split(name, "initial", by_field[:, k]).items():
            state[:, index] = values[teeth.indices]


def _by_field(initial: Profile | Mapping[str, Profile], layout: Layout) -> dict[str, Profile]:
    """In the order of the fields. A complex one may be given by its two parts."""
    declared = list(layout.parts)
    profiles = initial if isinstance(initial, Mapping) else {declared[0]: initial}
    names = [field.whole if field.whole in profiles else field.name for field in layout.fields]
    if set(profiles) != set(names):
        raise bad_value("initial", list(profiles), f"one entry for each of the fields {declared}")
    return {name: profiles[name] for name in names}


def _evaluate(profile: Profile, key: str, x: list[Array]) -> Any:
    if callable(profile):
        values = numbers(key, on_arrays(profile, *x))
    elif isinstance(profile, str):
        values = numbers(key, ComplexExpression(profile, key)(dict(zip("xyz", x, strict=False))))
    elif (values := numbers(key, profile)).ndim or isinstance(profile, bool):
        raise bad_value(key, profile, "a number, an expression or a function of position")
    shape = np.broadcast_shapes(*(each.shape for each in x))
    fits = values.ndim in (0, len(shape)) and all(
        have in (1, want) for have, want in zip(values.shape, shape, strict=False)
    )
    if not fits:
        raise bad_value(key, f"{values.dtype}{values.shape}", f"real numbers of shape {shape}")
    return values
