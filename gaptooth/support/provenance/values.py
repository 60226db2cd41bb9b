"""Text for any value, which is the same in every process and changes when the value does."""

import array
import ctypes
import dataclasses
import enum
import gc
import numbers
import sys
from collections import defaultdict, deque
from collections.abc import Callable, Mapping, Set
from contextlib import suppress
from functools import cached_property, partial, partialmethod
from pathlib import Path, PurePath
from types import BuiltinFunctionType, FunctionType, MethodType, ModuleType
from typing import Any, TypeGuard

import numpy as np

from .code import code_digest, file_of, is_library
from .outline import digest

_LONGEST, _DEEPEST = 80, 40
_PLAIN = (numbers.Number, str, bytes, bytearray, PurePath, range, slice, np.generic, np.dtype)
# Their objects hold data. Those of other libraries may be loggers, figures or progress bars.
_DATA_PACKAGES = (
    "scipy",
    "types",
    "argparse",
    "gaptooth.protocol.boundaries",
    "gaptooth.geometry.functionals",
)
_WRAPPED = {
    MethodType: ("__func__", "__self__"),
    partial: ("func", "args", "keywords"),
    partialmethod: ("func", "args", "keywords"),
    property: ("fget",),
    cached_property: ("func",),
    staticmethod: ("__func__",),
    classmethod: ("__func__",),
    np.vectorize: ("pyfunc",),
}
Definition = FunctionType | type | ModuleType


class Describer:
    """`meet` is told of each function, class and module on the way. The packages `own` count as
    the user's even if they are installed."""

    def __init__(
        self, meet: Callable[[Definition], None] = lambda _: None, own: Set[str] = frozenset()
    ) -> None:
        self._meet, self._own = meet, own
        self._open: list[int] = []
        self._done: dict[int, tuple[object, str]] = {}

    def is_users(self, module_name: str | None, file: str | None = None) -> bool:
        top = (module_name or "").partition(".")[0]
        return top in self._own or not is_library(module_name, file or file_of(module_name))

    def __call__(self, value: object) -> str:
        if value is None or (isinstance(value, _PLAIN) and not self._has_own_attributes(value)):
            return _short(repr(value.item() if isinstance(value, np.float64) else value))
        if id(value) in self._open or len(self._open) > _DEEPEST:
            return "..."
        if id(value) not in self._done:
            self._open.append(id(value))
            self._done[id(value)] = value, _short(self._whole(value))
            self._open.pop()
        return self._done[id(value)][1]

    def _has_own_attributes(self, value: object) -> bool:
        return hasattr(value, "__dict__") and self.is_users(type(value).__module__)

    def _whole(self, value: Any) -> str:
        kind = type(value)
        if isinstance(value, FunctionType | type | ModuleType):
            self._meet(value)
            code = code_digest(value.__code__) if self._is_users_function(value) else ""
            return f"{value.__name__} {code[7:23]}".strip()
        for wrapper, parts in _WRAPPED.items():
            if isinstance(value, wrapper):
                return self([getattr(value, part) for part in parts])
        content = self._content(value)
        if self.is_users(kind.__module__):
            return f"{self(kind)}({content or ''}{self(_attributes(value))})"
        return content or self._foreign(value)

    def _is_users_function(self, value: object) -> TypeGuard[FunctionType]:
        if not isinstance(value, FunctionType):
            return False
        return self.is_users(value.__globals__.get("__name__"), value.__globals__.get("__file__"))

    def _content(self, value: Any) -> str | None:
        if isinstance(value, np.ndarray):
            data = repr(self(value.tolist())).encode() if value.dtype.hasobject else value.tobytes()
            return f"{value.dtype}{list(value.shape)} {digest(data)[:39]}"
        if isinstance(value, _PLAIN):
            return repr(value)
        if isinstance(value, Mapping) and type(value).__module__ != "os":
            # A dict that is filled from a set has another order in each process.
            pairs = sorted(((self(k), v) for k, v in value.items()), key=lambda pair: pair[0])
            default = self(value.default_factory) if isinstance(value, defaultdict) else ""
            return "{" + ", ".join(f"{key}: {self(each)}" for key, each in pairs) + "}" + default
        if isinstance(value, Set):
            return "{" + ", ".join(sorted(map(self, value))) + "}"
        if isinstance(value, list | tuple | deque | array.array):
            return "[" + ", ".join(map(self, value)) + "]"
        return self([value.name, value.value]) if isinstance(value, enum.Enum) else None

    def _foreign(self, value: Any) -> str:
        """What can be trusted to be data in an object of a library's class."""
        kind, name = type(value), type(value).__name__
        if isinstance(value, ctypes.CDLL):
            return extension_digest(value._name)  # noqa: SLF001  (ctypes documents it)
        if isinstance(value, np.ufunc):  # one from frompyfunc has no attribute for its function
            return value.__name__ + "".join(map(self, filter(callable, gc.get_referents(value))))
        if isinstance(value, BuiltinFunctionType):
            owner = getattr(value, "__self__", None)
            return f"{value.__name__} {'' if owner is None else self(owner)}".strip()
        sparse = sys.modules.get("scipy.sparse")
        if sparse and sparse.issparse(value):
            entries = value.tocoo(copy=True)
            entries.sum_duplicates()
            return self([entries.shape, np.array(entries.coords, np.int64), entries.data])
        if name == "SuperLU":
            return self([value.L, value.U, value.perm_r, value.perm_c])
        attributes = _attributes(value)
        if "__wrapped__" in attributes:  # a cache or a just-in-time compiler
            return self(attributes["__wrapped__"])
        if hasattr(kind, "__array__"):
            with suppress(Exception):  # it may lie on a GPU, or in a closed file
                return self(np.asarray(value))
        if dataclasses.is_dataclass(value):
            fields = [f.name for f in dataclasses.fields(value) if f.metadata.get("recorded", True)]
            return name + self({each: attributes.get(each) for each in fields})
        is_data = kind.__module__.startswith((*_DATA_PACKAGES, "numpy.polynomial"))
        return name + self(attributes) if is_data else name


def _attributes(value: object) -> dict[str, object]:
    found: dict[str, object] = {}
    with suppress(AttributeError):
        found |= object.__getattribute__(value, "__dict__")
    for kind in type(value).__mro__:
        for name, slot in vars(kind).items() if "__slots__" in vars(kind) else ():
            if type(slot).__name__ == "member_descriptor":
                with suppress(AttributeError):
                    found[name] = slot.__get__(value)
    return found


def extension_digest(file: str | None) -> str:
    return digest(Path(file).read_bytes()) if file and Path(file).is_file() else str(file)


def _short(text: str) -> str:
    return text if len(text) <= _LONGEST else digest(text.encode(errors="backslashreplace"))


def summary(value: object) -> str:
    """Of the value itself, without what its functions and classes refer to."""
    return Describer()(value)
