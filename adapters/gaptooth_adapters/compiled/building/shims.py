"""Compiling the glue's own files: the driver in C, and the shims in Fortran."""

import re
from collections.abc import Sequence
from pathlib import Path

from gaptooth import include_folder

from ..linux.assembly import public_names
from ..toolchain import CompileError, Toolchain
from .rejections import rejection

# The user's flags that tell how their source is written or checked, and not how it is called.
_OF_THE_SOURCE = re.compile(
    r"-(W.*|w|pedantic.*|std=.*|cpp|[DUx].*|f(no-)?(fixed-.*|free-.*|automatic|max-stack-var-size.*"
    r"|implicit-none|module-private|backslash|check.*|bounds-check|init-.*|max-identifier-length.*"
    r"|d-lines-.*|dec-static|allow-argument-mismatch))"
)
_OF_THE_SHIMS = {
    "gnu": [
        *["-ffree-form", "-ffree-line-length-none", "-nocpp", "-std=gnu", "-frecursive", "-w"],
        "-fallow-argument-mismatch",
    ],
    "flang": ["-ffree-form", "-nocpp", "-w"],
}
_SHIMS = "gt_glue.f90"


def compile_driver(text: str, toolchain: Toolchain, flags: Sequence[str], file: Path) -> Path:
    file.write_text(text or '#include "gaptooth.h"\n')
    command = [*toolchain.compiler("c"), "-fPIC", "-w", f"-I{include_folder()}", *flags]
    toolchain.run([*command, "-c", file, "-o", file.with_suffix(".o")], "compiling the glue")
    return file.with_suffix(".o")


class FortranShims:
    """`ours` are the flags of the build, and the folders of the code's modules."""

    def __init__(self, text: str, toolchain: Toolchain, ours: Sequence[str], folder: Path) -> None:
        self._text, self._toolchain, self._file = text, toolchain, folder / _SHIMS
        self._file.write_text(text + "\n")
        users = [x for x in toolchain.compile_flags("fortran") if not _OF_THE_SOURCE.fullmatch(x)]
        fixed = _OF_THE_SHIMS.get(toolchain.family("fortran"), [])
        self._command = [*toolchain.compiler("fortran"), "-fPIC", *ours, *users, *fixed]

    def compile(self, *flags: str) -> Path:
        return self._make(".o", *flags, "-c")

    def linked_names(self, routines: Sequence[str]) -> dict[str, str]:
        """Of those that it defines. The user's flags decide on the underscores."""
        names = public_names(self._make(".s", "-O0", "-fno-lto", "-S"))
        return {
            each: name for each in routines for name in names if name.rstrip("_") == each.lower()
        }

    def _make(self, suffix: str, *action: str) -> Path:
        made = self._file.with_suffix(suffix)
        try:
            self._toolchain.run(
                [*self._command, f"-J{made.parent}", *action, "-o", made, self._file],
                "compiling the glue",
            )
        except CompileError as error:
            raise rejection(error, _SHIMS, self._text) or error from None
        return made
