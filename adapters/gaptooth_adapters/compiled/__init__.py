"""C, C++ and Fortran codes, from their sources or from a built library."""

from .simulator import Compiled, from_case

__all__ = ["Compiled", "from_case"]
