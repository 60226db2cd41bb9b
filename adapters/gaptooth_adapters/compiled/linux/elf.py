"""What a shared library exports, and where it keeps its writable globals."""

import re
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from elftools.common.exceptions import ELFError
from elftools.elf.elffile import ELFFile

from gaptooth import InputError

_DATA_SECTIONS = (".data", ".bss", ".ldata", ".lbss")
# Writable, but not the code's state: the start-up files', the compilers' tables, and our own.
_NOT_STATE = re.compile(
    r"completed\.\d+|__dso_handle|__TMC_END__|DW\.ref\..*|_ZStL8__ioinit.*|.*_MOD___(vtab|def_init)_.*"
    r"|jumptable\..*|.*gt_glue_.*"
)
_GENERATORS = (
    "_FortranARandomNumber",
    *(f"_gfortran_{name}_r{kind}" for name in ("random", "arandom") for kind in (4, 8, 10, 16)),
)
_RUNTIMES = re.compile(
    r"(libc|libm|libmvec|libgcc_s|libgfortran|libquadmath|libstdc\+\+|ld-linux.*|libpthread|libdl)[.-]"
)


@dataclass(frozen=True)
class Image:
    """Addresses are relative to where the library is loaded."""

    path: Path
    functions: dict[str, int]
    objects: dict[str, int]
    globals: list[tuple[int, int]]  # address, size
    has_constructors: bool  # which may leave pointers to the heap in the globals
    has_thread_locals: bool
    has_other_libraries: bool  # whose own globals are not separated
    dynamic_section: int
    has_fortran_generator: bool  # linked into it, and not imported

    @property
    def globals_size(self) -> int:
        return sum(size for _, size in self.globals)


def read_image(path: Path) -> Image:
    status = path.stat()
    return _read(path, status.st_mtime_ns, status.st_size)


@lru_cache(maxsize=64)
def _read(path: Path, *_: int) -> Image:
    try:
        with path.open("rb") as file:
            return _describe(path, ELFFile(file))
    except (ELFError, AttributeError):
        raise InputError(
            f"library: {path} is not a shared library in the ELF format. Build it with -shared "
            "-fPIC, or give `sources` instead",
            "library",
        ) from None


def _describe(path: Path, elf: Any) -> Image:
    exported = [
        symbol
        for symbol in elf.get_section_by_name(".dynsym").iter_symbols()
        if symbol["st_shndx"] != "SHN_UNDEF"
    ]
    functions, objects = (
        {
            symbol.name: symbol["st_value"]
            for symbol in exported
            if symbol["st_info"]["type"] == kind
        }
        for kind in ("STT_FUNC", "STT_OBJECT")
    )
    sections = {
        k: each for k, each in enumerate(elf.iter_sections()) if each.name in _DATA_SECTIONS
    }
    spans = [(each["sh_addr"], each["sh_size"]) for each in sections.values()]
    table = elf.get_section_by_name(".symtab")
    # A stripped library does not say what its data is, so all of it counts.
    if table is not None and table.get_symbol_by_name("__dso_handle"):
        spans = [
            (symbol["st_value"], symbol["st_size"])
            for symbol in table.iter_symbols()
            if symbol["st_shndx"] in sections and not _NOT_STATE.fullmatch(symbol.name)
        ]
    lookups = [table.get_symbol_by_name(name) for name in _GENERATORS if table is not None]
    generators = [symbol for found in lookups for symbol in found or ()]
    starters = elf.get_section_by_name(".init_array")
    needed = [tag.needed for tag in elf.get_section_by_name(".dynamic").iter_tags("DT_NEEDED")]
    return Image(
        path,
        functions,
        objects,
        _merged(spans),
        has_constructors=starters is not None and starters["sh_size"] > 8,
        has_thread_locals=any(segment["p_type"] == "PT_TLS" for segment in elf.iter_segments()),
        has_other_libraries=not all(_RUNTIMES.match(name) for name in needed),
        dynamic_section=elf.get_section_by_name(".dynamic")["sh_addr"],
        has_fortran_generator=any(each["st_shndx"] != "SHN_UNDEF" for each in generators),
    )


def _merged(spans: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """One long copy is quicker than several short ones."""
    merged: list[tuple[int, int]] = []
    for address, size in sorted(span for span in spans if span[1]):
        if merged and address <= sum(merged[-1]) + 32:
            start, before = merged.pop()
            address, size = start, max(before, address + size - start)
        merged.append((address, size))
    return merged
