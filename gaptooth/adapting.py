"""What an adapter builds on, beyond the top-level API."""

from . import _loop
from ._loop import ABI_VERSION, STREAM_BYTES, is_a_draw, python_teeth, stand_in_for_draw
from .case.simulators import CaseSimulator
from .engine.output import last_lines
from .errors import bad_value, suggestion, warn
from .geometry.teeth import grid_names
from .protocol.kernel import MISFIT, NOT_WHOLE, Bytes, Copy, Kernel, NativeKernel, ToothSet
from .protocol.layout import Face, Layout
from .protocol.memory_map import MemoryMap, Stored
from .protocol.simulator import redeclared
from .support.expressions import FUNCTIONS, Expression, function_in, parse_statements, resolve
from .support.numerals import value_of
from .support.provenance.outline import digest
from .support.text import read_text
from .support.validation import finite, one_of, per_axis, positive, whole

__all__ = [
    "ABI_VERSION",
    "FUNCTIONS",
    "MISFIT",
    "NOT_WHOLE",
    "STREAM_BYTES",
    "Bytes",
    "CaseSimulator",
    "Copy",
    "Expression",
    "Face",
    "Kernel",
    "Layout",
    "MemoryMap",
    "NativeKernel",
    "Stored",
    "ToothSet",
    "bad_value",
    "digest",
    "finite",
    "function_in",
    "grid_names",
    "is_a_draw",
    "last_lines",
    "one_of",
    "parse_statements",
    "per_axis",
    "positive",
    "python_teeth",
    "read_text",
    "redeclared",
    "resolve",
    "stack_functions",
    "stand_in_for_draw",
    "suggestion",
    "value_of",
    "warn",
    "whole",
]


def stack_functions() -> tuple[int, int]:
    """The addresses of the two functions of native/loop/stacks.hpp, for glue to call."""
    return _loop.STACKS
