"""Linear algebra on one thread."""

from contextlib import AbstractContextManager
from functools import cache

import scipy.linalg  # noqa: F401  (so that its BLAS is found too)
from threadpoolctl import ThreadpoolController

_pools = cache(ThreadpoolController)  # finding them takes milliseconds


def on_one_thread() -> AbstractContextManager[object]:
    """NumPy, SciPy and every other rank have pools of threads, which spin against each other."""
    limit: AbstractContextManager[object] = _pools().limit(limits=1, user_api="blas")
    return limit
