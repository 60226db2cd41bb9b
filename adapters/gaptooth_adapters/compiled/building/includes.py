"""The files that a source draws in."""

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from ..toolchain import Toolchain, values_of
from .files import language_of

_FORTRAN = re.compile(
    rb"""^[\s#]*include\s*['"<](.+?)['">]|^\s*use(?:\s*,\s*\w+)?[\s:]+(\w+)""", re.I | re.M
)


def with_includes(file: Path, toolchain: Toolchain, ours: Sequence[str]) -> list[Path]:
    """`file` comes first. The system's headers are left out."""
    find = _in_fortran if language_of(file) == "fortran" else _in_c
    return list(dict.fromkeys([file, *find(file, toolchain, ours)]))


def _in_c(file: Path, toolchain: Toolchain, ours: Sequence[str]) -> Iterator[Path]:
    listing = toolchain.run(
        [*toolchain.command(file, ours), "-MM", "-MT", "x", "-w", file], f"compiling {file.name}"
    )
    for word in re.findall(r"(?:\\[ #]|\S)+", listing.replace("\\\n", " "))[1:]:
        found = toolchain.folder / re.sub(r"\\([ #])", r"\1", word).replace("$$", "$")
        if found.is_file():
            yield found


def _in_fortran(file: Path, toolchain: Toolchain, ours: Sequence[str]) -> Iterator[Path]:
    """gfortran lists what a file includes only once the modules that it uses are built."""
    folders = values_of("-I", [*ours, *toolchain.compile_flags("fortran")])
    pending, seen = [file], {file}
    while pending:
        including = pending.pop()
        for name, module in _FORTRAN.findall(including.read_bytes()):
            wanted = os.fsdecode(name) or f"{module.decode().lower()}.mod"
            for folder in (including.parent, file.parent, *map(Path, ["", *folders])):
                found = toolchain.folder / folder / wanted
                if found.is_file() and found not in seen:
                    seen.add(found)
                    pending += [found] if name else []
                    yield found
