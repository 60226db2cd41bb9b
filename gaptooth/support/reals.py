"""Taking a user's numbers as real ones."""

import numpy as np
import numpy.typing as npt

from ..errors import InputError
from .validation import Array


def real(key: str, values: npt.ArrayLike) -> Array:
    """The values as floats. NumPy's own conversion would drop an imaginary part."""
    array = np.asarray(values)
    if array.dtype.kind == "c" or (
        array.dtype.kind == "O" and any(map(np.iscomplexobj, array.flat))
    ):
        raise InputError(
            f"{key}: found complex numbers, expected real ones. Make the real and the imaginary "
            "part two fields",
            key,
        )
    return np.asarray(array, float)
