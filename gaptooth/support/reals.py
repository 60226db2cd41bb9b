"""A user's numbers, as real or complex ones. NumPy's own conversion drops an imaginary part."""

import contextlib
from typing import Any

import numpy as np

from ..errors import InputError, bad_value
from .validation import Array


def part_names(field: str) -> list[str]:
    """The real fields that hold a complex one."""
    return [f"{field}_re", f"{field}_im"]


def how_to_declare(field: str) -> str:
    return (
        f'If the field is complex, declare it as gaptooth.Field("{field}", complex=True), or '
        f"under [simulator] as fields = {{ {field} = {{ complex = true }} }}"
    )


def joined(real_part: Any, imaginary_part: Any) -> Any:
    """Unlike a + 1j*b, it keeps an infinite part out of the other."""
    values = np.array(real_part, complex)
    values.imag = imaginary_part
    return values


def real(key: str, given: Any, advice: str = "") -> Array:
    """`advice` is for one who gives complex numbers."""
    values = numbers(key, given)
    if values.dtype.kind == "c":
        problem = f"{key}: found complex numbers, expected real ones"
        raise InputError(f"{problem}. {advice}" if advice else problem, key)
    return np.asarray(values, float)


def numbers(key: str, given: Any) -> Any:
    """An array of doubles, which is complex if it has to be."""
    try:
        values = as_numbers(given)
    except ValueError:
        raise bad_value(key, "rows of unequal lengths", "real numbers") from None
    if values.dtype.kind not in "cfiub":
        raise bad_value(key, f"{values.dtype}{values.shape}", "real numbers")
    return np.asarray(values, complex if values.dtype.kind == "c" else float)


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
