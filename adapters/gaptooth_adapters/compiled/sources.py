"""Compiling a code's sources, alone to learn its types or together with glue."""

import json
import re
import shlex
import shutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from gaptooth import InputError, include_folder
from gaptooth.adapting import digest

from .building.files import language_of
from .building.fortran_text import may_keep_its_locals
from .building.inputs import Inputs
from .building.levels import FAST, MODULE, OLD_FASHIONED, PLAIN, SEPARATE, WHOLE_PROGRAM, Level
from .building.macros import Macro
from .building.notes import notes_on
from .building.objects import Job, Object, compile_together
from .building.shims import FortranShims, compile_driver
from .cache import cached
from .glue.product import Glue
from .linux.linker import Linker, LinkError
from .toolchain import CompileError, Toolchain, processor

_REVISION = 4  # of the way in which the cache's files are made


@dataclass(frozen=True)
class Built:
    library: Path
    notes: list[str]


class Sources:
    """With no files, it builds glue alone."""

    def __init__(
        self,
        files: Sequence[Path],
        toolchain: Toolchain,
        flags: Sequence[str],
        macros: Sequence[Macro] = (),
    ) -> None:
        self.toolchain, self.inputs = toolchain, Inputs(files, toolchain, flags, macros)
        self.files = self.inputs.compiled
        self._languages = sorted({"c", *map(language_of, self.files)})
        self._linker = Linker(toolchain, self._languages, self.inputs.built)

    @property
    def built_files(self) -> list[Path]:
        """The objects, archives and shared libraries among the sources and in the flags."""
        return self._linker.inputs

    @property
    def is_gnu(self) -> bool:
        return all(map(self.toolchain.is_gnu, self._languages))

    @cached_property
    def hashes(self) -> dict[Path, str]:
        """Of the sources, of all that they include, and of any file named in the flags."""
        files = [included for file in self.files for included in self.inputs.reads(file)]
        words = [word for flags in self.toolchain.flags.values() for word in flags]
        files += [self.toolchain.folder / word for word in words if len(word) < 250]
        files += [*self.built_files, *self.inputs.included]
        return {file: digest(file.read_bytes()) for file in files if file.is_file()}

    @cached_property
    def recipe(self) -> dict[str, str]:
        toolchain = self.toolchain
        recipe = {
            f"{name} compiler": toolchain.version(name).partition("\n")[0]
            for name in self._languages
        }
        for name in (*self._languages, "link"):
            recipe[f"{name} flags"] = shlex.join(toolchain.flags[name])
        return recipe | {"default flags": shlex.join(FAST.before)}

    def command(self, file: Path, level: Level = PLAIN) -> list[str]:
        """Compiles `file`, by default as the plain build does, given an action and the files."""
        before, after = level.flags(self.toolchain.family(language_of(file)))
        return [*self.toolchain.command(file, [*before, *self.inputs.flags_for(file)]), *after]

    def derived(self, name: str, make: Callable[[Path], None], *more: object) -> Path:
        """The file `name`, which `make` writes in a folder; cached by the code and `more`."""
        header = (include_folder() / "gaptooth.h").read_bytes()
        compilers = [self.toolchain.compiler(each) for each in self._languages]
        ours = (self.inputs.flags, self.inputs.macros, self.toolchain.link_flags())
        code = (self.files, self.hashes, self.recipe, ours)
        return cached((code, compilers, header, PLAIN, _REVISION, name, more), name, make)

    def plain_build(self) -> Path:
        """The code alone, unoptimised. Beside it lie its .mod files, and k.o for the k-th file."""

        def build(folder: Path) -> None:
            objects = [each.path for each in self._objects(PLAIN, Glue()).values()]
            for k, each in enumerate(objects):
                shutil.copy(each, folder / f"{k}.o")
            for module in {x for each in objects for x in each.parent.glob("*mod")}:
                shutil.copy(module, folder)
            self._linker.whole(folder / "code.so", objects)

        return self.derived("code.so", build)

    def compiles(self) -> bool:
        try:
            self._objects(PLAIN, Glue())
        except CompileError:
            return False
        return True

    def build(self, glue: Glue, fast: bool) -> Built:
        """Unless `fast`, it is the build against which the checks compare the fast one."""

        def build(folder: Path) -> None:
            level = WHOLE_PROGRAM if self.is_gnu else FAST
            try:
                self._build(glue, level if fast else PLAIN, folder)
            except CompileError as error:
                # Old codes may not survive whole-program optimisation, nor compilers know `native`.
                if not fast or not (isinstance(error, LinkError) or "native" in error.printed):
                    raise
                self._build(glue, SEPARATE, folder)

        library = self.derived("code.so", build, glue.parts, fast and WHOLE_PROGRAM, processor())
        notes = json.loads(library.with_name("notes").read_text())
        return Built(library, notes)

    def build_with(
        self,
        glue: Glue,
        folder: Path,
        texts: Mapping[str, list[str]],
        compiling: Sequence[str] = (),
        linking: Sequence[str] = (),
    ) -> str:
        """Makes code.so as a whole program, with more `texts` of C, each with flags of its own.
        Gives what the optimiser reports."""
        level = replace(WHOLE_PROGRAM, gnu=(*WHOLE_PROGRAM.gnu, *compiling))
        before, _ = level.flags("gnu")
        more = [
            compile_driver(text, self.toolchain, before + flags, folder / f"more{k}.c")
            for k, (text, flags) in enumerate(texts.items())
        ]
        return self._build(glue, level, folder, more, linking)

    def build_module(self, name: str) -> Path:
        """As a Python extension."""

        def build(folder: Path) -> None:
            objects = self._objects(MODULE, Glue()).values()
            self._linker.needed(folder / name, [each.path for each in objects])

        return self.derived(name, build)

    def _build(
        self,
        glue: Glue,
        level: Level,
        folder: Path,
        more: Sequence[Path] = (),
        linking: Sequence[str] = (),
    ) -> str:
        toolchain, compiled = self.toolchain, self._objects(level, glue, as_of_old=level is PLAIN)
        notes = notes_on(self.inputs, {file: each.warnings for file, each in compiled.items()})
        (folder / "notes").write_text(json.dumps(notes))
        objects = [each.path for each in compiled.values()]
        stubs = [each.stub for each in glue.replacements]
        names: dict[str, str] = {}
        if glue.fortran:
            before, after = level.flags(toolchain.family("fortran"))
            modules = [compiled[file].path.parent for file in self.inputs.fortran[:1]]
            modules += [file.parent for file in [*self.inputs.fortran, *self.inputs.included]]
            before += dict.fromkeys(f"-I{each}" for each in modules)
            shims = FortranShims(glue.fortran, toolchain, before, folder)
            objects.insert(0, shims.compile(*after))
            names = shims.linked_names(stubs) if stubs else {}
        before, after = level.flags(toolchain.family("c"))
        objects.insert(0, compile_driver(glue.text, toolchain, before + after, folder / "glue.c"))
        aliases = {_stub(k): names.get(stub, stub) for k, stub in enumerate(stubs)}
        optimiser = [*before, *linking] if "-flto" in before else []
        return self._linker.sealed(folder / "code.so", [*objects, *more], optimiser, aliases)

    def _objects(self, level: Level, glue: Glue, as_of_old: bool = False) -> dict[Path, Object]:
        appended = glue.appended
        diverted: dict[Path, dict[str, str]] = {file: {} for file in self.files}
        for k, each in enumerate(glue.replacements):
            if each.file is None or each.file not in diverted:
                raise InputError(
                    f"callbacks: {each.linked} comes already built, so it cannot be replaced. Give "
                    "its source in `sources`, or leave its file out",
                    "callbacks",
                )
            diverted[each.file][each.linked] = _stub(k)
        levels = dict.fromkeys(
            filter(self._may_be_old, self.inputs.fortran if as_of_old else ()), OLD_FASHIONED
        )
        objects: dict[Path, Object] = {}
        others = [[file] for file in self.files if file not in self.inputs.fortran]
        for group in filter(None, [self.inputs.fortran, *others]):
            jobs = [
                Job(x, self.command(x, levels.get(x, level)), appended.get(x, ""), diverted[x])
                for x in group
            ]
            contents = [self.hashes[each] for file in group for each in self.inputs.reads(file)]
            contents += [self.hashes[each] for each in self.inputs.included]
            maker = (self.toolchain.version(language_of(group[0])), processor(), _REVISION)
            made = compile_together(jobs, self.toolchain, (contents, self._in_flags, maker))
            objects |= zip(group, made, strict=True)
        return {file: objects[file] for file in self.files}

    def _may_be_old(self, file: Path) -> bool:
        flags = " ".join(self.toolchain.flags["fortran"])
        settled = re.search(r"automatic|recursive|openmp|max-stack-var-size", flags)
        known = self.toolchain.family("fortran") and not settled
        return bool(known) and may_keep_its_locals(self.inputs.statements(file))

    @cached_property
    def _in_flags(self) -> list[str | None]:
        """The hashes of the files that the compilers' flags name."""
        words = [word for name in self._languages for word in self.toolchain.compile_flags(name)]
        return [self.hashes.get(self.toolchain.folder / word) for word in words]


def _stub(k: int) -> str:
    """Known before the glue is compiled, and made an alias of the true name when it is linked."""
    return f"gt_glue_diverted_{k}"
