"""The library of hooks, which the C files here make: what a code calls in place of the system."""

import re
from functools import cache
from pathlib import Path
from typing import Any, cast

import cffi

from gaptooth import include_folder

from ...cache import cached
from ...toolchain import Toolchain
from ..loader import Library

_HERE = Path(__file__).parent
# One function has several names: for large files, and for each standard of C.
_VARIANT = re.compile(r"^__isoc\d\d_|64(?=(_2)?$)")


class Hooks:
    def __init__(self, path: Path) -> None:
        self._library = Library.open(path)
        self.ffi: Any = cffi.FFI()
        self.ffi.cdef((_HERE / "bank.h").read_text())
        self.c = cast("Any", self.ffi.dlopen(str(path)))
        self.c.prepare_input(self.ffi.NULL)
        self.address = cache(self._library.address)

    def replacement(self, name: str, kinds: tuple[str, ...]) -> int:
        """The hook for an import, of the first of these kinds that has one; or 0."""
        plain = _VARIANT.sub("", name)
        return next(filter(None, (self.address(f"{kind}_{plain}") for kind in kinds)), 0)


_loaded: list[Hooks] = []


def hooks(toolchain: Toolchain) -> Hooks:
    """A process has only one set, since all codes share the runtimes that are hooked."""
    if not _loaded:
        files = sorted(_HERE.glob("*.[ch]"))

        def build(folder: Path) -> None:
            flags = ["-O2", "-fPIC", "-shared", "-fexceptions", "-Wl,-Bsymbolic"]
            sources = [
                f"-I{include_folder()}",
                *(str(each) for each in files if each.suffix == ".c"),
            ]
            command = [*toolchain.compiler("c"), *flags, *sources, "-o", str(folder / "hooks.so")]
            toolchain.run([*command, "-Wl,--as-needed", "-ldl"], "compiling gaptooth's hooks")

        texts = [each.read_bytes() for each in (*files, include_folder() / "gaptooth.h")]
        _loaded.append(Hooks(cached([texts, toolchain.compiler("c")], "hooks.so", build)))
    return _loaded[0]
