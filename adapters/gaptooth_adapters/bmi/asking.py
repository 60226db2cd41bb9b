"""Questions to a BMI model in Python. `driver.c` makes the same checks of a compiled one."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gaptooth import InputError

MISMATCH = 1e-6  # relative; a configuration file may round


def optional(model: Any, method: str, kind: type, *arguments: Any) -> Any:
    """Its answer as a `kind`; None if the model lacks the method, or has only a stub."""
    try:
        answer = getattr(model, method)(*arguments)
        return None if answer is None else kind(answer)
    except Exception:
        return None


def filled(method: Any, subject: Any, array: Any) -> Any:
    """What a method leaves in `array`, or else returns in its place."""
    returned = method(subject, array)
    if returned is not array and isinstance(returned, np.ndarray | list | tuple):
        array[:] = np.reshape(returned, array.shape)
    return array


def require_close(what: str, found: Any, expected: Sequence[float]) -> None:
    if len(found) != len(expected) or not np.allclose(found, expected, rtol=MISMATCH, atol=0):
        raise InputError(
            f"config: the model's {what} is {np.ravel(found).tolist()}, and the teeth's is "
            f"{list(expected)}. Put {{nx}}, {{dx}} and {{dt}} in its configuration, or change "
            "the teeth",
            "config",
        )
