"""Macroscale answers from microscale codes, by the gap-tooth scheme.

The packages below this one are layers, which docs/architecture.md describes.
"""

from importlib import import_module
from pkgutil import extend_path
from typing import Any

import lazy_loader

# Python started in a clone finds this folder first, and the compiled loop is not in it.
__path__ = extend_path(__path__, __name__)

# The names in __init__.pyi load on first use, so that `gaptooth --help` need not wait for NumPy.
_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    return _load(name)
