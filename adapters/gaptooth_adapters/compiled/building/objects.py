"""Object files, each compiled once for its flags, whatever glue it is linked with."""

import codecs
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ..cache import cached
from ..linux.assembly import divert, join_file_names
from ..toolchain import CompileError, Toolchain
from .files import language_of
from .rejections import rejection

_LACKS_A_MODULE = re.compile(r"module file", re.I)


@dataclass(frozen=True)
class Job:
    file: Path
    command: list[str]  # up to the action, the output and the input
    appended: str = ""
    diverted: Mapping[str, str] = field(default_factory=dict)  # by linked name, to linked names


@dataclass(frozen=True)
class Object:
    path: Path  # any .mod files lie beside it

    @property
    def warnings(self) -> str:
        return os.fsdecode(self.path.with_suffix(".txt").read_bytes())


def compile_together(jobs: Sequence[Job], toolchain: Toolchain, contents: object) -> list[Object]:
    """In one folder, where they find each other's modules. `contents` stands for all they read.

    A file that lacks a module is tried again after the rest.
    """

    def build(folder: Path) -> None:
        pending = {folder / f"{k}.o": job for k, job in enumerate(jobs)}
        while pending:
            errors = {}
            for made, job in pending.items():
                try:
                    printed = _compile(job, toolchain, made)
                    made.with_suffix(".txt").write_bytes(os.fsencode(printed))
                except CompileError as error:
                    if not _LACKS_A_MODULE.search(error.printed):
                        raise
                    errors[made] = error
            if len(errors) == len(pending):
                raise next(iter(errors.values()))
            pending = {made: pending[made] for made in errors}

    paths = [cached((jobs, contents, toolchain.folder), f"{k}.o", build) for k in range(len(jobs))]
    return [Object(path) for path in paths]


def _compile(job: Job, toolchain: Toolchain, made: Path) -> str:
    language, doing = language_of(job.file), f"compiling {job.file.name}"
    source = [str(job.file)]
    if language == "fortran":
        source.insert(0, f"-J{made.parent}")
    elif job.appended:
        copy = made.with_name(f"gt_glue_copy{job.file.suffix}")
        source = ["-fno-access-control"] * (language == "cxx")
        source += extended_copy(job.file, job.appended, copy)

    def run(*action: str | Path) -> str:
        try:
            return toolchain.run([*job.command, *action, *source], doing)
        except CompileError as error:
            raise rejection(error, "glue", job.appended) or error from None

    if not job.diverted:
        return run("-c", "-o", made)
    assembly = made.with_suffix(".s")
    for flags in _calls_left_alone(language, toolchain.family(language)):
        printed = run(*flags, "-fno-lto", "-S", "-o", assembly)
        if divert(assembly, job.diverted, optimised="-O0" not in flags):
            break
    assembler = language
    if toolchain.family(language) == "flang":  # which does not assemble
        assembler = "c"
        join_file_names(assembly)
    toolchain.run([*toolchain.compiler(assembler), "-c", "-o", made, assembly], doing)
    return printed


def _calls_left_alone(language: str, family: str) -> list[list[str]]:
    """Flags under which callers assume nothing of a public routine; and then, of any routine."""
    public = ["-fsemantic-interposition", "-fvisibility=default"]
    public += ["-fno-inline"] * (language == "c")  # C has public routines that are `inline`
    return [public, ["-O0"]] if family in ("gnu", "clang") else [["-O0"]]


def extended_copy(file: Path, text: str, copy: Path) -> list[str]:
    """Writes a C or C++ file with `text` after it, and gives the arguments that compile it."""
    name = "".join(f"\\{byte:03o}" for byte in os.fsencode(file))
    source = file.read_bytes().removeprefix(codecs.BOM_UTF8)
    copy.write_bytes(
        f'#line 1 "{name}"\n'.encode() + source + f'\n\n#line 1 "glue"\n{text}\n'.encode()
    )
    return ["-iquote", str(file.parent), str(copy)]
