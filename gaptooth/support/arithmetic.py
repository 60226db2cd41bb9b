"""Keeping the complaints of NumPy and SciPy about our own arithmetic from the user."""

import re
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

import numpy as np

from ..errors import RunError

_OURS = r"(gaptooth\w*|numpy|scipy|contextlib)\b"  # modules


@contextmanager
def in_plain_words(task: str) -> Iterator[None]:
    """For a `task` that tests its own results for finiteness. A warning from a line of the user's
    code still shows."""
    # Entering again would make Python forget which warnings it has already shown.
    is_nested = any(getattr(each[3], "pattern", None) == _OURS for each in warnings.filters[:1])
    with nullcontext() if is_nested else warnings.catch_warnings():
        if not is_nested:
            warnings.filterwarnings("ignore", category=RuntimeWarning, module=_OURS)
        try:
            yield
        except (np.linalg.LinAlgError, ArithmeticError) as error:
            frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
            if not all(re.match(_OURS, each.f_globals.get("__name__", "")) for each in frames):
                raise  # it passed through a function of the user's
            raise RunError(
                f"{task} broke down, since the code's step near this state is singular or too "
                "large to work with. Check dt and the coefficients, or start from another state"
            ) from error
