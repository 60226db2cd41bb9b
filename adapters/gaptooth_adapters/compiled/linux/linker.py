"""Linking shared libraries with the GNU linker, or one that takes its flags."""

import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path

from ..building.files import is_built, is_shared
from ..toolchain import CompileError, Toolchain, values_of
from . import require_linux

_OWN_NAMES_FIRST = "-Wl,-Bsymbolic"
_SEALED = "-Wl,--gc-sections,-z,defs,-z,now,-z,relro"
# What an object file has to say, if it needs a language's run-time library.
_RUNTIMES = {
    "fortran": re.compile(rb"\0(_gfortran_|_FortranA)"),
    "cxx": re.compile(rb"\0(_ZN?K?St|_Z[nd][wal]|__gxx_personality|__cxa_guard|_ZTVN10__cxxabi)"),
}


class LinkError(CompileError):
    @property
    def undefined(self) -> list[str]:
        names = re.findall(r"undefined (?:reference to [`']|symbol: )([^'\n]+)", self.printed)
        return list(dict.fromkeys(names))


class Linker:
    """`built` are the objects, archives and shared libraries among the sources."""

    def __init__(self, toolchain: Toolchain, languages: Sequence[str], built: list[Path]) -> None:
        require_linux()
        self._toolchain, self._languages, self._built = toolchain, languages, built

    @cached_property
    def inputs(self) -> list[Path]:
        """All the user's files that come built, whether as sources or through flags."""
        here, words = self._toolchain.folder, self._toolchain.link_flags()
        found = [here / word for word in words if word[:1] != "-" and is_built(Path(word))]
        folders = [here / folder for folder in values_of("-L", words)]
        for name in values_of("-l", words):
            names = [name[1:]] if name[:1] == ":" else [f"lib{name}.so", f"lib{name}.a"]
            found += [f / each for f in folders for each in names if (f / each).is_file()][:1]
        return list(dict.fromkeys([*self._built, *filter(Path.is_file, found)]))

    def whole(self, library: Path, objects: Sequence[Path]) -> None:
        """With every routine of the archives, whether the objects call it or not."""
        archives = [each for each in self.inputs if each.suffix == ".a"]
        every: list[str | Path] = ["-Wl,--allow-multiple-definition,--whole-archive", *archives]
        try:
            self._link(
                library,
                objects,
                [*every, "-Wl,--no-whole-archive"] if archives else [],
                ["-fno-lto"],
            )
        except LinkError as error:
            # An archive that the code uses may also hold members that cannot be loaded.
            culprits = [each.name for each in archives if f"{each.name}(" in error.printed]
            members = self._link(library, objects, [], ["-fno-lto", "-Wl,-t,-t"])
            if not all(f"{name})" in members or f"{name}(" in members for name in culprits):
                raise

    def needed(self, library: Path, objects: Sequence[Path]) -> None:
        """With only those members of the archives that the objects call."""
        self._link(library, objects, [])

    def sealed(
        self, library: Path, objects: Sequence[Path], flags: list[str], aliases: Mapping[str, str]
    ) -> str:
        """Exports only the tooth ABI, and lacks nothing. Gives what the optimiser reports."""
        exports = library.with_name("exports")
        exports.write_text("{ global: gt_*; local: *; };\n")
        flags = [*flags, _SEALED, *_passed_on(f"--version-script={exports}")]
        flags += [f"-Wl,-u,{name},--defsym,{alias}={name}" for alias, name in aliases.items()]
        return self._link(library, objects, flags)

    def _link(
        self,
        library: Path,
        objects: Sequence[Path],
        flags: Sequence[str | Path],
        last: Sequence[str] = (),
    ) -> str:
        toolchain, languages = self._toolchain, self._runtimes
        driver = next(name for name in ("fortran", "cxx", "c") if name in languages)
        command: list[str | Path] = [*toolchain.compiler(driver), "-shared", "-fPIC"]
        command += [_OWN_NAMES_FIRST, "-o", library]
        # In a group, their order does not matter.
        others = [each for each in self._built if each.suffix != ".o"]
        command += [*objects, *(each for each in self._built if each.suffix == ".o"), *flags]
        command += ["-Wl,--start-group", *others, "-Wl,--end-group"]
        command += [*toolchain.link_flags(), *last, "-lm"]
        command += ["-lstdc++"] * (driver == "fortran" and "cxx" in languages)
        for folder in dict.fromkeys(each.parent for each in self.inputs if is_shared(each)):
            command += _passed_on(f"-rpath={folder}")
        try:
            return toolchain.run(command, "linking")
        except CompileError as error:
            raise _explained(LinkError(str(error), error.printed)) from None

    @cached_property
    def _runtimes(self) -> set[str]:
        contents = [each.read_bytes() for each in self.inputs if not is_shared(each)]
        called = {name for name, sign in _RUNTIMES.items() if any(map(sign.search, contents))}
        return {*self._languages, *filter(self._toolchain.has, called)}


def _passed_on(option: str) -> list[str]:
    """-Wl splits at commas, and flang has no -Xlinker."""
    return ["-Xlinker", option] if "," in option else [f"-Wl,{option}"]


def _explained(error: LinkError) -> LinkError:
    if found := re.search(r"([^/\n:]+): (?:warning: )?relocation .* -fPIC", error.printed):
        cause = (
            f"{found[1].strip()} was compiled without -fPIC, so it cannot be loaded. Compile it "
            "again with -fPIC, or give its source in `sources`"
        )
    elif error.undefined:
        cause = (
            f"The code uses {', '.join(error.undefined[:8])}, which nothing defines. Add the file "
            "to `sources` or its library to `flags`, or supply the routine in `callbacks`"
        )
    else:
        return error
    return LinkError(f"linking failed. {cause}", error.printed)
