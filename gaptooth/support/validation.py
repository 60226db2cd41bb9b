"""Checks on single arguments, shared by the Python API and the case files."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
import numpy.typing as npt

from ..errors import InputError, bad_value, suggestion

Array = npt.NDArray[np.float64]
Indices = npt.NDArray[np.int64]


def finite(key: str, value: object, expected: str = "a finite number") -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise bad_value(key, value, expected)
    return float(value)


def positive(key: str, value: object) -> float:
    number = finite(key, value, "a positive number")
    if number <= 0:
        raise bad_value(key, value, "a positive number")
    return number


def whole(key: str, value: object, least: int = 1) -> int:
    expected = f"a whole number of at least {least}"
    number = finite(key, value, expected)
    if number != int(number) or number < least:
        raise bad_value(key, int(number) if number == int(number) else value, expected)
    if number > 2**53:
        raise bad_value(key, value, "at most 2^53")
    return int(number)


def one_of(key: str, value: object, choices: Sequence[str]) -> str:
    """The choice that `value` spells, whatever its letter case or side of the Atlantic."""
    spelt = str(value).strip().lower().replace("center", "centre").replace("_", "-")
    spelt = spelt.replace(" ", "-")
    if spelt not in choices:
        listed = ", ".join(map(repr, choices))
        hint = suggestion(spelt, choices)
        hint = f". {hint}" if hint.startswith("Did") else ""
        raise InputError(f"{key}: found {value!r}, expected one of {listed}{hint}", key)
    return spelt


def per_axis(key: str, value: Any, dimensions: int) -> list[Any]:
    """One value for each axis, from a sequence or from one value for all."""
    if not isinstance(value, list | tuple | np.ndarray):
        return [value] * dimensions
    if len(value) != dimensions:
        raise bad_value(key, value, f"one value, or one for each of the {dimensions} axes")
    return list(value)
