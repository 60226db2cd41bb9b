"""Calling a user's function of position or time."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .reals import as_numbers
from .validation import Array


def on_arrays(function: Callable[..., Any], *arrays: Array) -> Any:
    """One that only takes single numbers, as math.sin does, is called for each."""
    try:
        return function(*arrays)
    except (TypeError, ValueError) as error:
        if not any(words in str(error) for words in ("scalar", "truth value")):
            raise
    return as_numbers(np.vectorize(function, otypes=[object])(*arrays))
