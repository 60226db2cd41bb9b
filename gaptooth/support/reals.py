"""Taking a user's numbers as real ones. NumPy's own conversion drops an imaginary part."""

import contextlib
from typing import Any

import numpy as np

from ..errors import InputError, bad_value
from .validation import Array


def real(key: str, given: Any) -> Array:
    try:
        values = as_numbers(given)
    except ValueError:
        raise bad_value(key, "rows of unequal lengths", "real numbers") from None
    if values.dtype.kind == "c":
        raise InputError(
            f"{key}: found complex numbers, expected real ones. Use two real fields, one for the "
            "real part and one for the imaginary part",
            key,
        )
    if values.dtype.kind not in "fiub":
        raise bad_value(key, f"{values.dtype}{values.shape}", "real numbers")
    return np.asarray(values, float)


def as_numbers(given: Any) -> Any:
    """An array of the `given` values that loses nothing: masked ones are NaN, and it is complex
    if any has an imaginary part. What is no number stays as it is, for the caller to refuse."""
    values = np.asarray(given)
    if values.dtype.kind == "O":
        with contextlib.suppress(TypeError, ValueError):
            values = values.astype(complex)
    if np.ma.is_masked(given) and values.dtype.kind in "cfiub":
        values = np.where(np.ma.getmaskarray(given), np.nan, values)
    if values.dtype.kind == "c" and not values.imag[~np.isnan(values.real)].any():
        return values.real  # None has become NaN in both parts
    return values
