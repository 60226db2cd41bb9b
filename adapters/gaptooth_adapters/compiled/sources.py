"""Compiling a code's sources, alone to learn its types or together with glue."""

import codecs
import os
import re
import shlex
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from gaptooth import include_folder
from gaptooth.adapting import digest

from .cache import cached
from .dwarf import read_symbols
from .symbols import Symbol, Symbols
from .toolchain import CompileError, Toolchain, language_of, processor

_SECTIONS = ["-ffunction-sections", "-fdata-sections"]  # so that an unused main and its data go
_PLAIN = ["-O0", "-g", "-fno-lto", *_SECTIONS]
# No fast-math and no contraction: a vector loop and a scalar one must round alike.
# -g changes no instruction, and tells checkpoints which globals are pointers.
_FAST = ["-O3", "-g", "-march=native", "-ffp-contract=off", "-fno-strict-aliasing", *_SECTIONS]
_GNU_FAST = ["-fno-aggressive-loop-optimizations", "-fno-semantic-interposition"]
_TOGETHER = ["-flto", "-flto-partition=none", "-fopt-info-vec-optimized"]
_LINK = ["-Wl,-Bsymbolic,--gc-sections,-z,defs,-z,now,-z,relro"]
_FORTRAN_INCLUDE = re.compile(rb"""^\s*include\s*['"](.+?)['"]|^\s*use[\s:]+(\w+)""", re.I | re.M)
ACROSS_TEETH = "gt_glue_across_teeth"  # the file name under which the glue's vector loop reports


@dataclass(frozen=True)
class Built:
    library: Path
    vectorised: bool


class Sources:
    """With no files, it builds glue alone."""

    def __init__(self, files: Sequence[Path], toolchain: Toolchain, defines: Sequence[str]) -> None:
        self._files, self.toolchain, self._defines = list(files), toolchain, list(defines)
        fortran = [file for file in files if language_of(file) == "fortran"]
        if any(re.search(rb"(?im)^\s*use\s+gaptooth\b", file.read_bytes()) for file in fortran):
            self._files.insert(0, include_folder() / "gaptooth.f90")
        self._languages = sorted({"c", *map(language_of, self._files)})

    @cached_property
    def hashes(self) -> dict[Path, str]:
        """Of the sources, of all that they include, and of any file named in the flags."""
        files = [included for file in self._files for included in self._with_includes(file)]
        words = [word for flags in self.toolchain.flags.values() for word in flags]
        folders = [word[2:] for word in words if word.startswith("-L")]
        words += [
            f"{f}/lib{word[2:]}.a" for word in words if word.startswith("-l") for f in folders
        ]
        files += [self.toolchain.folder / word for word in words if len(word) < 250]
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
        return recipe | {"default flags": shlex.join(_FAST)}

    @cached_property
    def symbols(self) -> Symbols:
        return read_symbols(self.plain_build(), "")

    @property
    def files(self) -> list[Path]:
        return self._files

    def command(self, file: Path) -> list[str]:
        """Compiles `file` as the plain build does, given an action, an output and an input."""
        return [*self.toolchain.command(file, self._defines), *_PLAIN]

    def derived(self, name: str, make: Callable[[Path], None], *more: object) -> Path:
        """The file `name`, which `make` writes in a folder; cached by the code and `more`."""
        return cached(self._ingredients(name, *more), name, make)

    def plain_build(self) -> Path:
        """The code alone, unoptimised, with its debugging information and its .mod files beside."""

        def build(folder: Path) -> None:
            objects = self._compile(folder, [], _PLAIN, [])
            self._link(folder, [*objects, "-fno-lto"])

        return cached(self._ingredients("types"), "code.so", build)

    def build(self, glue: str, private: Sequence[Symbol], fast: bool) -> Built:
        """`glue` is C, or empty. It reaches the k-th symbol, if static, as gt_glue_private_k."""
        gnu = all(map(self.toolchain.is_gnu, self._languages))

        def attempt(folder: Path, flags: list[str]) -> None:
            objects = self._compile(folder, flags, [] if fast else _PLAIN, private)
            (folder / "glue.c").write_text(glue or '#include "gaptooth.h"\n')
            (folder / "exports").write_text("{ global: gt_*; local: *; };\n")
            command = [
                *self.toolchain.compiler("c"),
                "-fPIC",
                "-w",
                f"-I{include_folder()}",
                *flags,
            ]
            self.toolchain.run(
                [*command, "-c", folder / "glue.c", "-o", folder / "glue.o"], "compiling the glue"
            )
            exports = ["-Xlinker", f"--version-script={folder / 'exports'}"]
            printed = self._link(folder, [folder / "glue.o", *objects, *flags, *_LINK, *exports])
            # The vector versions of sin and exp (_ZGV...) do not round as the scalar ones do.
            exact = b"\0_ZGV" not in (folder / "code.so").read_bytes()
            if exact and re.search(rf"{ACROSS_TEETH}:\d+:\d+: optimized: loop vectorized", printed):
                (folder / "vectorised").touch()

        def build(folder: Path) -> None:
            flags = (_FAST + _GNU_FAST * gnu) if fast else _PLAIN
            try:
                attempt(folder, flags + _TOGETHER * (fast and gnu))
            except CompileError:
                # Old codes may not survive whole-program optimisation; a true error recurs.
                attempt(folder, [flag for flag in flags if flag != "-march=native"])

        library = cached(self._ingredients(glue, private, fast, processor()), "code.so", build)
        return Built(library, library.with_name("vectorised").exists())

    def build_module(self, name: str) -> Path:
        """As a Python extension."""

        def build(folder: Path) -> None:
            self._link(folder, [*self._compile(folder, ["-O2", "-fvisibility=hidden"], [], [])])
            (folder / "code.so").rename(folder / name)

        return cached(self._ingredients(name), name, build)

    def _ingredients(self, *more: object) -> object:
        header = (include_folder() / "gaptooth.h").read_bytes()
        compilers = [self.toolchain.compiler(name) for name in self._languages]
        ours = (_PLAIN, _GNU_FAST, _TOGETHER, _LINK, header)
        return (self._files, self.hashes, self.recipe, self._defines, compilers, ours, more)

    def _with_includes(self, file: Path) -> Iterator[Path]:
        toolchain, fortran = self.toolchain, language_of(file) == "fortran"
        yield file
        if not fortran:
            listing = toolchain.run(
                [*toolchain.command(file, self._defines), "-MM", "-MT", "x", "-w", file],
                f"compiling {file.name}",
            )
            for word in re.findall(r"(?:\\[ #]|\S)+", listing.replace("\\\n", " "))[1:]:
                yield toolchain.folder / re.sub(r"\\([ #])", r"\1", word).replace("$$", "$")
            return
        # gfortran lists what a file includes only once the modules that it uses are built.
        words = toolchain.flags["fortran"]
        folders = [
            word[2:] or after
            for word, after in zip(words, [*words[1:], ""], strict=False)
            if word.startswith("-I")
        ]
        pending, seen = [file], {file}
        while pending:
            including = pending.pop()
            for name, module in _FORTRAN_INCLUDE.findall(
                including.read_bytes().replace(b"#", b" ")
            ):
                wanted = name.decode(errors="surrogateescape") or f"{module.decode().lower()}.mod"
                for folder in (including.parent, file.parent, *map(Path, ["", *folders])):
                    found = toolchain.folder / folder / wanted
                    if found.is_file() and found not in seen:
                        seen.add(found)
                        pending += [found] if name else []
                        yield found

    def _compile(
        self, folder: Path, before: list[str], after: list[str], private: Sequence[Symbol]
    ) -> list[Path]:
        """A Fortran file that fails is tried again after the rest, which may hold its modules."""
        objects = {file: folder / f"{k}.o" for k, file in enumerate(self._files)}
        pending = list(objects)
        while pending:
            errors = {}
            for file in pending:
                command = [*self.toolchain.command(file, before + self._defines), *after, "-c"]
                command += [
                    "-o",
                    str(objects[file]),
                    *_as_input(file, folder, objects[file], private),
                ]
                try:
                    self.toolchain.run(command, f"compiling {file.name}")
                except CompileError as error:
                    errors[file] = error
            if len(errors) == len(pending):
                raise min(errors.values(), key=lambda error: "module file" in str(error))
            pending = list(errors)
        return list(objects.values())

    def _link(self, folder: Path, inputs: list[str | Path]) -> str:
        languages, toolchain = self._languages, self.toolchain
        driver = next(name for name in ("fortran", "cxx", "c") if name in languages)
        libraries = ["-lm", *["-lstdc++"] * (driver == "fortran" and "cxx" in languages)]
        command = [
            *toolchain.compiler(driver),
            "-shared",
            "-fPIC",
            "-o",
            folder / "code.so",
            *inputs,
        ]
        return toolchain.run([*command, *toolchain.flags["link"], *libraries], "linking")


def extended_copy(file: Path, text: str, copy: Path) -> list[str]:
    """Writes a C or C++ file with `text` after it, and gives the arguments that compile it."""
    name = "".join(f"\\{byte:03o}" for byte in os.fsencode(file))
    source = file.read_bytes().removeprefix(codecs.BOM_UTF8)
    copy.write_bytes(
        f'#line 1 "{name}"\n'.encode() + source + f'\n\n#line 1 "glue"\n{text}'.encode()
    )
    return ["-iquote", str(file.parent), str(copy)]


def _as_input(file: Path, folder: Path, made: Path, private: Sequence[Symbol]) -> list[str]:
    if language_of(file) == "fortran":
        fixed_form = ["-x", "f77"] if file.suffix.lower() == ".f77" else []
        return [f"-J{folder}", *fixed_form, str(file)]
    wanted = {k: symbol for k, symbol in enumerate(private) if symbol.private_to == file}
    if not wanted:
        return [str(file)]
    # A file's static names are in reach of a file that includes it.
    linkage = 'extern "C"' if language_of(file) == "cxx" else "extern"
    shim = made.with_suffix(file.suffix)
    shim.write_text(
        "".join(
            f"{linkage} void *const gt_glue_private_{k};\n"
            f"void *const gt_glue_private_{k} = (void *)&{symbol.name.replace('.', '::')};\n"
            for k, symbol in wanted.items()
        )
    )
    return ["-include", str(file), str(shim)]
