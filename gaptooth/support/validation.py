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
    """Require a finite real number.

    Args:
        key: The argument or case key that an error is to name.
        value: What was given.
        expected: What an error says would have done.

    Returns:
        The number.

    Raises:
        InputError: The value is anything else.
    """
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise bad_value(key, value, expected)
    return float(value)


def positive(key: str, value: object) -> float:
    """Require a finite number above zero.

    Args:
        key: The argument or case key that an error is to name.
        value: What was given.

    Returns:
        The number.

    Raises:
        InputError: The value is anything else.
    """
    number = finite(key, value, "a positive number")
    if number <= 0:
        raise bad_value(key, value, "a positive number")
    return number


def whole(key: str, value: object, least: int = 1) -> int:
    """Require a whole number, of at most 2^53.

    Args:
        key: The argument or case key that an error is to name.
        value: What was given.
        least: The smallest that will do.

    Returns:
        The number.

    Raises:
        InputError: The value is anything else.
    """
    expected = f"a whole number of at least {least}"
    number = finite(key, value, expected)
    if number != int(number) or number < least:
        raise bad_value(key, int(number) if number == int(number) else value, expected)
    if number > 2**53:
        raise bad_value(key, value, "at most 2^53")
    return int(number)


def one_of(key: str, value: object, choices: Sequence[str]) -> str:
    """Require one of some words, whatever its letter case or side of the Atlantic.

    Args:
        key: The argument or case key that an error is to name.
        value: What was given.
        choices: The words, in lower case.

    Returns:
        The choice that the value spells.

    Raises:
        InputError: The value is anything else.
    """
    spelt = str(value).strip().lower().replace("center", "centre").replace("_", "-")
    spelt = spelt.replace(" ", "-")
    if spelt not in choices:
        listed = ", ".join(map(repr, choices))
        hint = suggestion(spelt, choices)
        hint = f". {hint}" if hint.startswith("Did") else ""
        raise InputError(f"{key}: found {value!r}, expected one of {listed}{hint}", key)
    return spelt


def per_axis(key: str, value: Any, dimensions: int) -> list[Any]:
    """Spread a value over the axes.

    Args:
        key: The argument or case key that an error is to name.
        value: A sequence, or one value for all axes.
        dimensions: The number of axes.

    Returns:
        One value for each axis.

    Raises:
        InputError: The sequence has another length.
    """
    if not isinstance(value, list | tuple | np.ndarray):
        return [value] * dimensions
    if len(value) != dimensions:
        raise bad_value(key, value, f"one value, or one for each of the {dimensions} axes")
    return list(value)
