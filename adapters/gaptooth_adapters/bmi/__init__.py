"""Models with the Basic Model Interface (version 2), on a uniform grid."""

from .case import from_case
from .compiled import CompiledBmi
from .python import PythonBmi

__all__ = ["CompiledBmi", "PythonBmi", "from_case"]
