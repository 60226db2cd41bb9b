"""A code's files, sorted by what is done with them, and all that they draw in."""

import re
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

from gaptooth import include_folder

from ..toolchain import Toolchain
from .files import is_built, is_header, is_only_included, language_of, text_of
from .fortran_text import declares, has_directives, mentions, overflows, statements
from .includes import with_includes
from .macros import Macro


class Inputs:
    """`flags` go to every compiler, before the user's."""

    def __init__(
        self,
        files: Sequence[Path],
        toolchain: Toolchain,
        flags: Sequence[str],
        macros: Sequence[Macro],
    ) -> None:
        self.toolchain, self.macros = toolchain, list(macros)
        self.built = list(filter(is_built, files))
        self.included = [file for file in files if is_header(file) or is_only_included(file)]
        self.flags = [*flags, *dict.fromkeys(f"-I{file.parent}" for file in self.included)]
        self.compiled = [file for file in files if file not in self.built + self.included]
        self._reads: dict[Path, list[Path]] = {}
        self._statements: dict[Path, str] = {}
        self._flags: dict[Path, list[str]] = {}
        if any(re.search(r"(?im)^\s*use\s+gaptooth\b", text_of(file)) for file in self.fortran):
            self.compiled.insert(0, include_folder() / "gaptooth.f90")
        self._add_headers(list(filter(is_header, files)))

    def _add_headers(self, headers: list[Path]) -> None:
        """One that nothing includes is compiled, if it is C++ or there is no other source."""
        for file in [x for x in headers if language_of(x) == "cxx" or not self.compiled]:
            if not any(file in map(Path.resolve, self.reads(each)) for each in self.compiled):
                inner = {each.resolve() for each in self.reads(file)} & set(headers)
                self.compiled = [*(each for each in self.compiled if each not in inner), file]

    @property
    def fortran(self) -> list[Path]:
        return [file for file in self.compiled if language_of(file) == "fortran"]

    def reads(self, file: Path) -> list[Path]:
        """The file itself, and then what it includes."""
        if file not in self._reads:
            fortran = language_of(file) == "fortran"
            flags = self.flags if fortran else self.flags_for(file)
            self._reads[file] = with_includes(file, self.toolchain, flags)
        return self._reads[file]

    def texts(self, file: Path) -> list[Path]:
        return [each for each in self.reads(file) if each.suffix != ".mod"]

    def statements(self, file: Path) -> str:
        """Of a Fortran file and of what it includes."""
        if file not in self._statements:
            width = self.toolchain.fixed_width(file)
            self._statements[file] = "\n".join(
                statements(text_of(each), width) for each in self.texts(file)
            )
        return self._statements[file]

    def flags_for(self, file: Path) -> list[str]:
        if language_of(file) != "fortran":
            return [*(f"-D{each.name}={each.in_c}" for each in self.macros), *self.flags]
        if file not in self._flags:
            self._flags[file] = [*self._preprocessing(file), *self.flags]
        return self._flags[file]

    def _preprocessing(self, file: Path) -> list[str]:
        """Whatever its suffix, a Fortran file is preprocessed if it needs to be."""
        toolchain, text = self.toolchain, text_of(file)
        values = self.values_in(file)
        flags = [f"-D{name}={value}" for name, value in values.items()]
        if not toolchain.family("fortran"):
            return flags
        if has_directives(text) or any(mentions(self.statements(file), name) for name in values):
            flags.append("-cpp")
        width = toolchain.fixed_width(file)
        if width and overflows(text, width, values) and not overflows(text, width, {}):
            flags += ["-ffixed-line-length-none"] * toolchain.is_gnu("fortran")
        return flags

    def values_in(self, file: Path) -> dict[str, str]:
        """Of the macros. A Fortran file that does not ask for them keeps its own names."""
        asks = self.toolchain.preprocesses(file) or has_directives(text_of(file))
        return {
            each.name: each.in_fortran
            for each in self.macros
            if asks or each.name not in self._fortran_names
        }

    @cached_property
    def _fortran_names(self) -> set[str]:
        code = "\n".join(map(self.statements, self.fortran))
        return {each.name for each in self.macros if declares(code, each.name)}
