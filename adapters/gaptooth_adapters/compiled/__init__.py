"""C, C++ and Fortran codes, from their sources or from a built library.

This package builds a code, learns its types, and loads it with the glue that `glue` writes.
"""

from .simulator import Compiled, from_case

__all__ = ["Compiled", "from_case"]
