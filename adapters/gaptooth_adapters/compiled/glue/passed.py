"""An argument that is ready to go to a routine, in whichever language makes the call."""

from dataclasses import dataclass

from ..declarations import Routine
from .places import Place


@dataclass(frozen=True)
class Data:
    """What lies at an address of the driver's. For a C pointer, the address is its value."""

    address: str
    shape: tuple[int, ...] | None = ()  # None if it is not known
    length: int = 0  # of text


# A place is one that only Fortran can reach, and None an argument that is left out.
Passed = Data | Place | Routine | None
