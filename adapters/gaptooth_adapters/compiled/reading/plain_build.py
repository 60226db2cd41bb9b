"""Which part of a code's plain build comes from which source, and which came already built."""

from functools import cached_property
from pathlib import Path

from elftools.dwarf.die import DIE

from ..building.files import language_of
from ..declarations import Routine
from ..linux.debug_files import DebugFile, Linked
from ..sources import Sources
from . import entries, linked_names
from .records import declared_in


class PlainBuild:
    def __init__(self, sources: Sources) -> None:
        library = sources.plain_build()
        self.built = DebugFile(library)
        self._shared = {  # what each source's object file offers to others, and asks of them
            file: [
                x for x in DebugFile(library.with_name(f"{k}.o")).symbols if x.binding != "local"
            ]
            for k, file in enumerate(sources.files)
        }
        self._definers = {
            each.name: file
            for file, table in self._shared.items()
            for each in table
            if each.defined
        }

    @cached_property
    def units(self) -> dict[DIE, Path | None]:
        """With the source of each, or None. Those of Fortran sources are left out."""
        found: dict[DIE, Path | None] = {}
        for unit in self.built.units:
            free = [file for file in self._shared if file not in found.values()]
            found[unit] = self._source_of(unit, free)
        return {unit: file for unit, file in found.items() if not _is_fortran(file)}

    def definer(self, linked: str) -> Path | None:
        return self._definers.get(linked)

    def prebuilt(self) -> tuple[dict[str, int], dict[str, int]]:
        """The addresses of the functions and of the variables that no source defines."""
        others = [x for x in self._globals() if x.defined and x.name not in self._definers]
        functions = {each.name: each.address for each in others if each.kind == "func"}
        return functions, {each.name: each.address for each in others if each.kind == "object"}

    def undefined(self) -> dict[str, Path | None]:
        """With a C or C++ source that uses each, or None if it is only prebuilt code that does."""
        users: dict[str, Path] = {}
        for file in sorted(self._shared, key=_is_fortran):
            users = {each.name: file for each in self._shared[file]} | users
        names = [x.name for x in self._globals() if not x.defined]
        found = {name: users.get(name) for name in names if linked_names.is_the_codes(name)}
        return {name: file for name, file in found.items() if not _is_fortran(file)}

    def fortran_routines(self) -> list[Routine]:
        """Those of the Fortran sources, by name alone."""
        names = (name for name, file in self._definers.items() if _is_fortran(file))
        return [linked_names.untyped_routine(name) for name in names]

    @cached_property
    def _strong_functions(self) -> set[str]:
        return {x.name for x in self._globals() if x.binding == "global" and x.kind == "func"}

    def _globals(self) -> list[Linked]:
        return [each for each in self.built.symbols if each.binding != "local"]

    def _source_of(self, unit: DIE, files: list[Path]) -> Path | None:
        """The recorded path may have been changed by -ffile-prefix-map or by a #line."""
        recorded = Path(entries.text(unit, "comp_dir"), entries.text(unit))
        if recorded in files:
            return recorded
        defined = {
            entries.linked_name(each)
            for each in declared_in(unit)
            if entries.has(each, "low_pc", "ranges", "location") and entries.value(each, "external")
        }
        # A weak symbol or a COMMON block may be in any number of files.
        if own := defined & self._strong_functions:
            return next((self._definers[x] for x in own if x in self._definers), None)
        return next((file for file in files if file.name == recorded.name), None)


def _is_fortran(file: Path | None) -> bool:
    return file is not None and language_of(file) == "fortran"
