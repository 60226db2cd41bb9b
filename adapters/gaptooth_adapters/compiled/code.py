"""A compiled code, however it arrives: what it offers, and how it is joined to glue."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, lru_cache
from pathlib import Path

from gaptooth import InputError
from gaptooth.adapting import ToothSet, bad_value, digest

from .building.common_blocks import disagreements
from .building.files import is_built, is_shared
from .building.macros import Defines
from .declarations import Symbols, Wanted
from .glue.product import Glue
from .lanes.choice import build_lanes
from .lanes.proof import NoLanes
from .linux import require_linux
from .linux.elf import Image, read_image
from .loading import LibraryKernel, Prebuilt
from .reading.c import read_c
from .reading.fortran import read_fortran
from .reading.library import read_library
from .sources import Sources
from .toolchain import Toolchain
from .variants import Variants


def _existing(path: Path, key: str) -> Path:
    if not path.is_file():
        raise bad_value(key, str(path), "a file that exists")
    return path.resolve()


@lru_cache(maxsize=8)
def _declared_in(sources: Sources, wanted: Wanted) -> Symbols:
    return read_fortran(sources) + read_c(sources, wanted)


def built_with(sources: Sources, glue: Glue, teeth: ToothSet) -> tuple[Image, Glue]:
    """The library that steps one tooth at a time, and the glue with the notes of its build."""
    built = sources.build(glue, fast=not teeth.guarded)
    image = _behind_the_abi(read_image(built.library))
    return image, replace(glue, notes=[*built.notes, *_common_notes(sources), *glue.notes])


class SourceCode:
    """Compiled with the glue, so that its routines are inlined and its sizes are constants."""

    prebuilt = False

    def __init__(self, files: Sequence[Path], toolchain: Toolchain, defines: Defines) -> None:
        require_linux()
        found = dict.fromkeys(_existing(toolchain.folder / each, "sources") for each in files)
        self.files = list(found)
        self._variants = Variants(self.files, toolchain, defines)

    def symbols(self, constants: Mapping[str, float], wanted: Wanted) -> Symbols:
        if all(map(is_shared, self.files)):
            name = self.files[0].name
            raise InputError(
                f"sources: {name} comes already built. Give it as `library`", "sources"
            )
        return _declared_in(self._sources(constants), wanted)

    def files_read(self, constants: Mapping[str, float]) -> list[Path]:
        """The sources, and all that they include."""
        return list(self._sources(constants).hashes)

    def kernel(
        self, glue: Glue, teeth: ToothSet, constants: Mapping[str, float], separate: bool
    ) -> LibraryKernel:
        sources = self._sources(constants)
        image, glue = built_with(sources, glue, teeth)

        def kernel_of(image: Image) -> LibraryKernel:
            return LibraryKernel(teeth, glue, image, None, separate, sources.plain_build)

        kernel = kernel_of(image)
        try:
            kernel.require_fit_for_lanes()
            lanes = build_lanes(sources, glue, teeth)
            on_lanes = kernel_of(read_image(lanes.library))
            on_lanes.require_fit_for_lanes()
        except NoLanes as obstacle:
            kernel.path = obstacle.path
            return kernel
        on_lanes.take_lanes(*lanes.use)
        return on_lanes

    def provenance(self) -> dict[str, str]:
        defines, sources = self._variants.defines.expressions, self._variants.first()
        record = {f"define {name}": each.text for name, each in defines.items()}
        for k, (file, content) in enumerate(sources.hashes.items()):
            if file.stem != "gaptooth":  # ours may change between releases
                record[file.name if file.name not in record else f"{file.name} ({k})"] = content
        return record | sources.recipe

    def _sources(self, constants: Mapping[str, float]) -> Sources:
        return self._variants.at(constants)


class LibraryCode:
    """Already built; the glue calls it through a table of addresses."""

    prebuilt = True
    loaded_at: int | None = None

    def __init__(self, path: Path, toolchain: Toolchain, declarations: str) -> None:
        require_linux()
        self._path = path = _existing(toolchain.folder / path, "library")
        self._digest = digest(path.read_bytes())
        if is_built(path) and not is_shared(path):
            path = Sources([path], toolchain, []).plain_build()
        self._image = read_image(path)
        self._glue_builder, self._declarations = Sources([], toolchain, []), declarations

    @cached_property
    def _symbols(self) -> Symbols:
        return read_library(self._image, self._declarations)

    def symbols(self, constants: Mapping[str, float], wanted: Wanted) -> Symbols:
        return self._symbols

    def kernel(
        self, glue: Glue, teeth: ToothSet, constants: Mapping[str, float], separate: bool
    ) -> LibraryKernel:
        if not glue.text:
            return LibraryKernel(teeth, glue, _behind_the_abi(self._image), None, separate)
        image = read_image(self._glue_builder.build(glue, fast=not teeth.guarded).library)
        prebuilt = Prebuilt(self._image, [each.address for each in glue.symbols], self.loaded_at)
        kernel = LibraryKernel(teeth, glue, image, prebuilt, separate)
        kernel.path = NoLanes("the code comes already built. Give `sources` if you can").path
        if len(teeth.points) > 1:
            kernel.path += f". {kernel.how_faces_are_coupled()}"
        return kernel

    def provenance(self) -> dict[str, str]:
        return {self._path.name: self._digest, "declare": self._declarations}


def _common_notes(sources: Sources) -> list[str]:
    def make(folder: Path) -> None:
        notes: list[str] = []
        if any("common" in sources.inputs.statements(x).lower() for x in sources.inputs.fortran):
            with suppress(InputError):  # glue written by hand does not need the types
                notes += disagreements(read_fortran(sources).variables)
        (folder / "common").write_text("\n".join(notes))

    return sources.derived("common", make).read_text().splitlines()


def _behind_the_abi(image: Image) -> Image:
    missing = [name for name in ("gt_create", "gt_step", "gt_read") if name not in image.functions]
    if missing and "gt_step_many" not in image.functions:
        raise InputError(
            'call is missing. Give it, as in call = "heat(n, u, dx, dt, left, right)"; or, for '
            f"glue written by hand, define {', '.join(missing)}",
            "simulator",
        )
    return image
