"""Carrying a code's own memory (its globals and work arrays) into another process."""

import numpy as np
import numpy.typing as npt

from .kernel import Bytes


class CodeMemory:
    """Addresses mean nothing elsewhere. Those that the code set when it started are set again by
    a new start, so they are left alone. Any later ones make the memory impossible to save."""

    def __init__(self, just_started: Bytes) -> None:
        self.words = just_started.view(np.uint64)
        self._addresses = _addresses_in(self.words)
        self._first_values = self.words[self._addresses]

    def can_be_saved(self) -> bool:
        return np.array_equal(_addresses_in(self.words), self._addresses) and np.array_equal(
            self.words[self._addresses], self._first_values
        )

    def restore(self, saved: npt.NDArray[np.uint64]) -> None:
        np.copyto(self.words, saved, where=~self._addresses)


def _addresses_in(words: npt.NDArray[np.uint64]) -> npt.NDArray[np.bool_]:
    """The words that look like pointers. As doubles they would be below 1e-309."""
    return (words >= 2**40) & (words < 2**48)
