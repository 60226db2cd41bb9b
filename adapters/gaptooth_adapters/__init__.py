"""Ways to reach a micro-code. Adapters import gaptooth; gaptooth finds them by entry point."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .bmi import CompiledBmi as CompiledBmi
    from .bmi import PythonBmi as PythonBmi
    from .cffi import Cffi as Cffi
    from .compiled import Compiled as Compiled
    from .pybind11 import Pybind11 as Pybind11
    from .reference import Reference as Reference

_HOMES = {
    "Cffi": "cffi",
    "Compiled": "compiled",
    "CompiledBmi": "bmi",
    "Pybind11": "pybind11",
    "PythonBmi": "bmi",
    "Reference": "reference",
}

if not TYPE_CHECKING:
    __all__ = list(_HOMES)

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
