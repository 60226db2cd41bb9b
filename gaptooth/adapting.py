"""What an adapter builds on, beyond the top-level API."""

from .case.simulators import CaseSimulator
from .coupling.layout import Face, Layout
from .engine.kernel import Bytes, Copy, Kernel, NativeKernel, ToothSet
from .engine.memory import MemoryMap, Stored
from .errors import bad_value, suggestion, warn
from .expressions import Expression, parse_statements, resolve
from .provenance import digest
from .teeth import grid_names
from .text import read_text
from .validation import finite, one_of, per_axis, whole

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
