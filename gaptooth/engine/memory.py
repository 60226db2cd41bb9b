"""Whether a code's own memory can be carried into another process."""

import numpy as np

from .kernel import Bytes


def holds_addresses(memory: Bytes) -> bool:
    """Whether some word looks like a pointer. As a double, such a word would be below 1e-309."""
    words = memory.view(np.uint64)
    return bool(((words >= 2**40) & (words < 2**48)).any())
