"""The user's compilers. Commands are lists, never shell text, and paths are absolute."""

import os
import platform
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path

from gaptooth import InputError, include_folder
from gaptooth.adapting import bad_value, suggestion

from .building.files import is_built, is_fixed_form, is_preprocessed, language_of

__all__ = ["CompileError", "Flags", "Toolchain", "language_of", "processor", "values_of"]

Flags = str | Sequence[str] | Mapping[str, str | Sequence[str]]

_DEFAULTS = {"c": ("CC", "cc"), "cxx": ("CXX", "c++"), "fortran": ("FC", "gfortran")}
_FLAG_VARIABLES = {"c": "CFLAGS", "cxx": "CXXFLAGS", "fortran": "FFLAGS", "link": "LDFLAGS"}
_NAMES = {"c": "C", "cxx": "C++", "fortran": "Fortran"}
# What old codes take for granted.
_LENIENT = {
    ("c", "gnu"): ["-fcommon"],
    ("c", "clang"): ["-fcommon"],
    ("fortran", "gnu"): ["-std=legacy", "-ffree-line-length-none"],
}
_FAMILIES = {"Free Software Foundation": "gnu", "flang": "flang", "clang": "clang"}
_USUAL_SUFFIXES = (".c", ".C", ".cc", ".cpp", ".cxx", ".f", ".F", ".f90", ".F90")
# These change no instruction. They would hide the types, stop at a warning or leave files about.
_IGNORED = re.compile(
    r"-(s|g\d?|g(no-)?(gdb|dwarf|split-dwarf|z|line-|stabs|toggle).*|f(file|debug)-prefix-map=.*"
    r"|fdebug-types-section|femit-struct-debug.*|Werror.*|pedantic-errors|MM?D|MP|save-temps.*"
    r"|Wl,(-s|-S|-x|--strip-all|--strip-debug|--gc-sections|--compress-debug-sections.*))"
)
_TAKE_A_VALUE = ("-I", "-J", "-L", "-l", "-D", "-U", "-x")


class CompileError(InputError):
    def __init__(self, message: str, printed: str = "") -> None:
        super().__init__(message)
        self.printed = printed  # by the compiler, in full


def _joined(words: Sequence[str]) -> list[str]:
    """With -I folder as one word, and so on."""
    rest = iter(words)
    return [word + next(rest, "") if word in _TAKE_A_VALUE else word for word in rest]


def values_of(flag: str, words: Sequence[str]) -> list[str]:
    return [word.removeprefix(flag) for word in _joined(words) if word.startswith(flag)]


def _is_for_linking(word: str) -> bool:
    return word.startswith(("-l", "-L", "-Wl,")) or (word[:1] != "-" and is_built(Path(word)))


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

    def has(self, language: str) -> bool:
        try:
            return bool(self.compiler(language))
        except InputError:
            return False

    def family(self, language: str) -> str:
        """gnu, clang, flang, or nothing."""
        version = self.version(language)
        return next((name for sign, name in _FAMILIES.items() if sign in version), "")

    def is_gnu(self, language: str) -> bool:
        return self.family(language) == "gnu"

    def compile_flags(self, language: str) -> list[str]:
        """The user's. Modules are read from where they say, but written to the cache."""
        words = [word for word in self._heeded(language) if not _is_for_linking(word)]
        return [re.sub("^-J", "-I", word) for word in words]

    def link_flags(self) -> list[str]:
        """The user's, with any libraries that they gave to a compiler."""
        words = self._heeded("link")
        given = [word for name in _DEFAULTS for word in self._heeded(name)]
        return words + [word for word in given if _is_for_linking(word) and word not in words]

    def _heeded(self, name: str) -> list[str]:
        words = _joined(self.flags[name])
        return [
            word
            for before, word in zip(["", *words], words, strict=False)
            if before.startswith("-X") or not _IGNORED.fullmatch(word)
        ]

    def command(self, source: Path, ours: Sequence[str] = ()) -> list[str]:
        """Up to the user's flags, which come last so that they win."""
        language = language_of(source)
        lenient = _LENIENT.get((language, self.family(language)), [])
        folders = [f"-I{include_folder()}", f"-I{source.parent}"]
        start = [*self.compiler(language), "-fPIC", *lenient, *self._read_as(source), *folders]
        return [*start, *ours, *self.compile_flags(language)]

    def preprocesses(self, source: Path) -> bool:
        """Whether a Fortran file's suffix or the user's flags ask for it."""
        return is_preprocessed(source) or "-cpp" in self.flags["fortran"]

    def fixed_width(self, source: Path) -> int | None:
        """The last column that counts in a Fortran file; None in free form."""
        fixed, width = is_fixed_form(source), 72
        for word in self.flags["fortran"]:
            fixed = {"-ffixed-form": True, "-ffree-form": False}.get(word, fixed)
            if found := re.fullmatch(r"-ffixed-line-length[-=](\d*)(none)?", word):
                width = int(found[1] or 0) or sys.maxsize
        return width if fixed else None

    def _read_as(self, source: Path) -> list[str]:
        """No compiler knows every suffix."""
        language = language_of(source)
        if source.suffix in _USUAL_SUFFIXES or not self.family(language):
            return []
        if language != "fortran":
            return ["-x", "c" if language == "c" else "c++"]
        kind = "f95-cpp-input" if is_preprocessed(source) else "f95"
        return ["-x", kind, "-ffixed-form" if is_fixed_form(source) else "-ffree-form"]

    def run(self, command: Sequence[str | Path], doing: str) -> str:
        done = subprocess.run(
            command, cwd=self.folder, stdin=subprocess.DEVNULL, capture_output=True, check=False,
            env=os.environ | {"LC_ALL": "C"},
        )  # fmt: skip
        printed = (done.stdout + done.stderr).decode(errors="surrogateescape")
        if done.returncode:
            raise CompileError(f"{doing} failed. {_excerpt(printed)}", printed)
        return printed


def _excerpt(printed: str) -> str:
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
