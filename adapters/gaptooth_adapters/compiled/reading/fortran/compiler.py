"""The Fortran compiler as the plain build ran it, and the names that it gave to the linker."""

import re
import tempfile
from collections.abc import Sequence
from pathlib import Path

from ...linux.debug_files import DebugFile
from ...sources import Sources
from .scopes import BLANK, Entity, Scope


class Compiler:
    """All that it writes goes under `scratch`."""

    def __init__(self, sources: Sources, scratch: Path) -> None:
        self._toolchain, self._scratch, self.command = sources.toolchain, scratch, sources.command
        self.is_gnu, self.folder = sources.toolchain.is_gnu("fortran"), sources.toolchain.folder
        library = sources.plain_build()
        self.modules = library.parent
        self.linked = {x.name.partition("@")[0]: x for x in DebugFile(library).symbols}
        self._options: dict[tuple[Path, str], str] = {}

    def scratch(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self._scratch))

    def run(self, file: Path, more: Sequence[str | Path], *, alone: bool = False) -> str:
        """`more` follows the file's own command, unless it stands `alone`."""
        command = more if alone else [*self.command(file), *more]
        return self._toolchain.run(command, f"reading {file.name}")

    def option(self, file: Path | None, pattern: str) -> str:
        """What the last flag that matches has in the pattern's group, or ""."""
        if file and (file, pattern) not in self._options:
            found = [x for word in self.command(file) if (x := re.fullmatch(pattern, word))]
            self._options[file, pattern] = found[-1][found[-1].lastindex or 0] if found else ""
        return self._options[file, pattern] if file else ""

    def external_name(self, name: str, file: Path | None) -> str:
        if name == BLANK or self.option(file, r"-f(no-|)underscoring"):
            return name
        second = self.option(file, r"-f((?:no-)?second)-underscore") or self.option(file, "-ff2c")
        return name + "_" * (1 + ("_" in name and second in ("second", "-ff2c")))

    def block_name(self, block: str, scope: Scope) -> str:
        return scope.labels.get(block) or self.external_name(block, scope.file)

    def name_of(self, entity: Entity) -> str:
        """Of a routine, or of a module's variable."""
        scope = entity.scope
        is_routine = "procedure" in entity.flags and "pointer" not in entity.flags
        if entity.label:
            return entity.label
        if is_routine and "external" in entity.flags:
            return self.external_name(entity.name, scope.file)
        module = entity.origin[0] if entity.origin else scope.module
        own = scope.kind == "submodule" and "separate" not in entity.flags
        if self.is_gnu:
            return f"__{scope.name if own else module}_MOD_{entity.name}"
        inner = [
            x.name.partition(".")[2] for x in scope.outwards() if own and x.kind == "submodule"
        ]
        return f"_QM{'S'.join([module, *inner[::-1]])}{'P' if is_routine else 'E'}{entity.name}"
