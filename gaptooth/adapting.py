"""What an adapter builds on, beyond the top-level API.

Attributes:
    ABI_VERSION: The version of the tooth ABI that the native loop speaks.
    FUNCTIONS: The functions that an expression may call, by name.
    MISFIT: How glue starts a complaint that disproves a declaration.
    NOT_WHOLE: The words in its complaint about a field of integers.
    STREAM_BYTES: The size of a tooth's random stream in its memory.
    Bytes: The type of an array of bytes.
    is_a_draw: `is_a_draw(name)` says whether a routine is a random generator's, which gaptooth
        can stand in for.
    stand_in_for_draw: `stand_in_for_draw(name, original)` takes such a routine's name and address,
        and returns the address of one that uses the tooth's own stream.
    python_teeth: `python_teeth(step)` returns what `Kernel.load` must, for a Python function that
        takes the time and steps all the teeth.
"""

from . import _loop
from ._loop import ABI_VERSION, STREAM_BYTES, is_a_draw, python_teeth, stand_in_for_draw
from .case.simulators import CaseSimulator
from .engine.output import last_lines
from .errors import advice, bad_value, suggestion, warn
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
    "advice",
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
    """Find the two functions of native/loop/stacks.hpp, for glue to call.

    Returns:
        Their addresses.
    """
    return _loop.STACKS
