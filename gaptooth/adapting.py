"""What an adapter builds on, beyond the top-level API."""

from .case.simulators import CaseSimulator
from .engine.code_memory import MemoryMap, Stored
from .errors import bad_value, suggestion, warn
from .geometry.teeth import grid_names
from .protocol.kernel import Bytes, Copy, Kernel, NativeKernel, ToothSet
from .protocol.layout import Face, Layout
from .support.expressions import Expression, parse_statements, resolve
from .support.provenance.outline import digest
from .support.text import read_text
from .support.validation import finite, one_of, per_axis, whole

__all__ = [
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
    "grid_names",
    "one_of",
    "parse_statements",
    "per_axis",
    "read_text",
    "resolve",
    "suggestion",
    "warn",
    "whole",
]
