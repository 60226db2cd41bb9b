"""Putting initial fields onto the teeth."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..errors import InputError, bad_value
from ..support.expressions import Expression
from ..support.reals import real
from ..support.user_functions import on_arrays
from ..support.validation import Array
from .kernel import ToothSet

Profile = float | str | Callable[..., Any]
Initial = Profile | Mapping[str, Profile] | Array | None

_SLAB = 2**18  # values at a time, so that no temporary is as large as the state


def lift(initial: Initial, teeth: ToothSet, total: int, state: Array) -> None:
    """Fill `state` for these teeth, which are some of `total`."""
    layout = teeth.layout
    if isinstance(initial, np.ndarray):
        shapes = [(total, *layout.state_shape), (total, *layout.points)]
        if initial.shape not in shapes[: 2 if len(layout.fields) == 1 else 1]:
            raise bad_value("initial", initial.shape, f"an array of shape {shapes[0]}")
        state[...] = real("initial", initial).reshape(shapes[0])[teeth.indices]
    elif initial is None:
        state[...] = 0
    else:
        profiles = _by_field(initial, layout.names)
        slab = max(1, _SLAB // layout.state_size)
        for begin in range(0, len(teeth), slab):
            part = teeth[begin : begin + slab]
            for k, field in enumerate(layout.fields):
                x = [part.positions(axis, offset) for axis, offset in enumerate(field.offsets)]
                state[begin : begin + slab, k] = _evaluate(profiles[field.name], field.name, x)

    if not np.isfinite(state).all():
        tooth, field, *point = np.argwhere(~np.isfinite(state))[0]
        where = ", ".join(f"{x:.6g}" for x in teeth.origins[tooth] + np.multiply(point, teeth.dx))
        name = layout.names[field]
        raise InputError(f"initial.{name}: it is not finite at the position {where}", name)


def _by_field(initial: Profile | Mapping[str, Profile], names: list[str]) -> Mapping[str, Profile]:
    profiles = initial if isinstance(initial, Mapping) else {names[0]: initial}
    if set(profiles) != set(names):
        raise bad_value("initial", list(profiles), f"one entry for each of the fields {names}")
    return profiles


def _evaluate(profile: Profile, name: str, x: list[Array]) -> Array:
    key = f"initial.{name}"
    if callable(profile):
        values = real(key, on_arrays(profile, *x))
    elif isinstance(profile, str):
        values = real(key, Expression(profile, key)(dict(zip("xyz", x, strict=False))))
    elif (values := real(key, profile)).ndim or isinstance(profile, bool):
        raise bad_value(key, profile, "a number, an expression or a function of position")
    shape = np.broadcast_shapes(*(each.shape for each in x))
    fits = values.ndim in (0, len(shape)) and all(
        have in (1, want) for have, want in zip(values.shape, shape, strict=False)
    )
    if not fits:
        raise bad_value(key, f"{values.dtype}{values.shape}", f"real numbers of shape {shape}")
    return values
