"""The user's compilers. Commands are lists, never shell text, and paths are absolute."""

import os
import platform
import re
import shlex
import shutil
import subprocess
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path

from gaptooth import InputError, include_folder
from gaptooth.adapting import bad_value, suggestion

Flags = str | Sequence[str] | Mapping[str, str | Sequence[str]]

_LANGUAGES = {
    **dict.fromkeys([".c"], "c"),
    **dict.fromkeys([".C", ".cc", ".cpp", ".cxx", ".c++"], "cxx"),
    **dict.fromkeys([".f", ".for", ".ftn", ".f77", ".f90", ".f95", ".f03", ".f08"], "fortran"),
}
_DEFAULTS = {"c": ("CC", "cc"), "cxx": ("CXX", "c++"), "fortran": ("FC", "gfortran")}
_FLAG_VARIABLES = {"c": "CFLAGS", "cxx": "CXXFLAGS", "fortran": "FFLAGS", "link": "LDFLAGS"}
_NAMES = {"c": "C", "cxx": "C++", "fortran": "Fortran"}
# What old codes take for granted.
_LENIENT = {"c": ["-fcommon"], "cxx": [], "fortran": ["-std=legacy"]}


class CompileError(InputError):
    pass


def language_of(source: Path) -> str:
    language = _LANGUAGES.get(source.suffix) or _LANGUAGES.get(source.suffix.lower())
    if language is None:
        raise bad_value("sources", source.name, f"a file that ends in {', '.join(_LANGUAGES)}")
    return language


def _words(given: object, key: str) -> list[str]:
    try:
        words = shlex.split(given) if isinstance(given, str) else given
    except ValueError as error:
        raise InputError(f"{key}: cannot split {given!r}: {error}", key) from None
    if not isinstance(words, list | tuple) or not all(
        isinstance(w, str) and "\0" not in w for w in words
    ):
        raise bad_value(key, given, "text, or a list of words")
    return list(words)


class Toolchain:
    """Relative paths in flags start from `folder`."""

    def __init__(self, flags: Flags, compilers: Mapping[str, str], folder: Path) -> None:
        by_language = flags if isinstance(flags, Mapping) else dict.fromkeys(_FLAG_VARIABLES, flags)
        for key, table, known in (
            ("flags", by_language, _FLAG_VARIABLES),
            ("compilers", compilers, _DEFAULTS),
        ):
            for name in table.keys() - known.keys():
                raise InputError(f"{key}: unknown key {name!r}. {suggestion(name, known)}", key)
        self.flags = {
            name: _words(os.environ.get(variable, ""), variable)
            + _words(by_language.get(name, ()), "flags")
            for name, variable in _FLAG_VARIABLES.items()
        }
        self._compilers, self.folder = compilers, folder.absolute()

    def compiler(self, language: str) -> list[str]:
        variable, default = _DEFAULTS[language]
        given = self._compilers.get(language) or os.environ.get(variable) or default
        program, *rest = [given] if shutil.which(given) else _words(given, "compilers") or [default]
        found = shutil.which(self.folder / program if "/" in program else program)
        if found is None:
            raise InputError(
                f"there is no {_NAMES[language]} compiler {program!r}. Install {default}, or name "
                f"one with {variable} or with `compilers`"
            )
        return [str(found), *rest]

    def version(self, language: str) -> str:
        return _version(tuple(self.compiler(language)))

    def is_gnu(self, language: str) -> bool:
        return "Free Software Foundation" in self.version(language)

    def command(self, source: Path, ours: Sequence[str] = ()) -> list[str]:
        """Up to the user's flags, which come last so that they win."""
        language = language_of(source)
        lenient = _LENIENT[language] if self.is_gnu(language) else []
        folders = [f"-I{include_folder()}", f"-I{source.parent}"]
        return [*self.compiler(language), "-fPIC", *lenient, *folders, *ours, *self.flags[language]]

    def run(self, command: Sequence[str | Path], doing: str) -> str:
        done = subprocess.run(
            command, cwd=self.folder, stdin=subprocess.DEVNULL, capture_output=True, check=False,
            env=os.environ | {"LC_ALL": "C"},
        )  # fmt: skip
        printed = (done.stdout + done.stderr).decode(errors="surrogateescape")
        if done.returncode:
            raise CompileError(f"{doing} failed. {_excerpt(printed)}")
        return printed


def _excerpt(printed: str) -> str:
    if missing := list(dict.fromkeys(re.findall(r"undefined reference to `(.+?)'", printed))):
        return (
            f"The code uses {', '.join(missing[:8])}, which nothing defines. Add the file to "
            "`sources` or its library to `flags`, or supply the routine in `callbacks`"
        )
    lines = printed.splitlines()
    first = next((k for k, line in enumerate(lines) if "error" in line.lower()), 0)
    return "The compiler says:\n" + "\n".join(lines[max(first - 5, 0) : first + 15])


@cache
def _version(compiler: tuple[str, ...]) -> str:
    try:
        done = subprocess.run([*compiler, "--version"], capture_output=True, text=True, check=False)
    except OSError as error:
        raise InputError(f"cannot start the compiler {compiler[0]}: {error.strerror}") from None
    return done.stdout


@cache
def processor() -> str:
    """Code built for this processor must not be reused on another that shares the cache."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    return next(
        (line for line in lines if line.startswith(("flags", "Features"))), platform.machine()
    )
