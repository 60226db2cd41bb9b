"""Calling a user's function of position or time."""

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np

from .validation import Array


def on_arrays(function: Callable[..., Any], *arrays: Array) -> Any:
    """One that only takes single numbers, as math.sin does, is called for each."""
    try:
        return function(*arrays)
    except (TypeError, ValueError) as error:
        if not any(words in str(error) for words in ("scalar", "truth value")):
            raise
    return as_numbers(np.vectorize(function, otypes=[object])(*arrays))


def as_numbers(given: Any) -> Any:
    """An array of the `given` values that loses nothing: masked ones are NaN, and it is complex
    if any has an imaginary part. What is no number stays as it is, for the caller to refuse."""
    values = np.asarray(given)
    if values.dtype.kind == "O":
        with contextlib.suppress(TypeError, ValueError):
            values = values.astype(complex)
    if np.ma.is_masked(given) and values.dtype.kind in "cfiub":
        values = np.where(np.ma.getmaskarray(given), np.nan, values)
    return values.real if values.dtype.kind == "c" and not values.imag.any() else values
