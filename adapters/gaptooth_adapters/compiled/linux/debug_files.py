"""A built file's symbols and its debugging information, wherever and however that is kept."""

import io
import os
import subprocess
import tempfile
import zlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from elftools.common.exceptions import DWARFError, ELFCompressionError, ELFError
from elftools.dwarf.die import DIE
from elftools.elf.elffile import ELFFile

# What pyelftools raises on information that is damaged, or newer than itself.
UNREADABLE = (DWARFError, ELFError, KeyError, NotImplementedError, AssertionError, zlib.error)


@dataclass(frozen=True)
class Linked:
    """An entry of a symbol table."""

    name: str
    address: int
    size: int
    kind: str  # func, object, tls, notype...
    binding: str  # local, global, weak...
    defined: bool


class DebugFile:
    """A shared library or an object file."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._elf: Any = _opened(path)

    @cached_property
    def symbols(self) -> list[Linked]:
        """One that a system library supplies has its version after an @, unless it is stripped."""
        tables = (self._elf, ".symtab"), (self._holder, ".symtab"), (self._elf, ".dynsym")
        table = next(filter(None, (elf.get_section_by_name(name) for elf, name in tables)), None)
        return [
            Linked(
                each.name,
                each["st_value"],
                each["st_size"],
                str(each["st_info"]["type"]).removeprefix("STT_").lower(),
                str(each["st_info"]["bind"]).removeprefix("STB_").lower(),
                each["st_shndx"] != "SHN_UNDEF",
            )
            for each in (table.iter_symbols() if table else ())
            if each.name
        ]

    @cached_property
    def addresses(self) -> dict[str, int]:
        """Of all that is defined. The table lists globals last, so they hide static namesakes."""
        return {each.name: each.address for each in self.symbols if each.defined}

    @cached_property
    def needed(self) -> list[str]:
        return [x.needed for x in self._elf.get_section_by_name(".dynamic").iter_tags("DT_NEEDED")]

    @cached_property
    def compilers(self) -> list[str]:
        """As each has signed the file."""
        section = self._elf.get_section_by_name(".comment")
        signed = section.data().decode(errors="replace") if section else ""
        return [each for each in signed.split("\0") if each]

    @cached_property
    def pointers(self) -> dict[int, str]:
        """For each pointer that the loader fills in, by its address: the symbol it points to."""
        section = self._elf.get_section_by_name(".rela.dyn")
        table = self._elf.get_section(section["sh_link"])
        names = {each.address: each.name for each in self.symbols if each.kind == "func"}
        return {
            each["r_offset"]: table.get_symbol(each["r_info_sym"]).name
            or names.get(each["r_addend"], "")
            for each in section.iter_relocations()
        }

    @cached_property
    def units(self) -> list[DIE]:
        """The top entry of each compiled file. May raise one of UNREADABLE."""
        if not _has_information(self._holder):
            return []
        try:
            information = self._holder.get_dwarf_info()
        except ELFCompressionError:
            information = _decompressed(self._holder).get_dwarf_info()
        return [unit.get_top_DIE() for unit in information.iter_CUs()]

    @property
    def lack(self) -> str:
        """Why a symbol may have no debugging information."""
        if _has_information(self._holder):
            if any({"DW_AT_dwo_name", "DW_AT_GNU_dwo_name"} & {*x.attributes} for x in self.units):
                return "-gsplit-dwarf has moved its debugging information to other files"
            return "its file was compiled without -g, or with -g1"
        if link := self._link:
            return f"its debugging information is in {link[0]}, which is missing or out of date"
        return "it was built without -g, or stripped (-s)"

    @cached_property
    def _link(self) -> tuple[str, int] | None:
        """The name and the checksum of a separate file of debugging information."""
        if not (section := self._elf.get_section_by_name(".gnu_debuglink")):
            return None
        content = section.data()
        return os.fsdecode(content.partition(b"\0")[0]), int.from_bytes(content[-4:], "little")

    @cached_property
    def _holder(self) -> Any:
        """Of the debugging information. These are the places where gdb looks."""
        if self._link and not _has_information(self._elf):
            (name, checksum), here = self._link, self.path.absolute().parent
            for folder in (here, here / ".debug", Path("/usr/lib/debug", *here.parts[1:])):
                if os.access(file := folder / name, os.R_OK) and file.is_file():
                    content = file.read_bytes()
                    if zlib.crc32(content) == checksum:
                        return ELFFile(io.BytesIO(content))
        return self._elf


def _opened(path: Path) -> ELFFile:
    """In memory, since types are read when they are first needed."""
    return ELFFile(io.BytesIO(path.read_bytes()))


def _has_information(elf: Any) -> bool:
    return any(elf.get_section_by_name(name) for name in (".debug_info", ".zdebug_info"))


def _decompressed(elf: Any) -> ELFFile:
    """pyelftools knows zlib only. The tools that can compress with zstd can also undo it."""
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "copy")
        copy.write_bytes(elf.stream.getvalue())
        try:
            command = ["objcopy", "--decompress-debug-sections", str(copy)]
            subprocess.run(command, capture_output=True, check=True)
        except (OSError, subprocess.CalledProcessError):
            raise ELFCompressionError("it is compressed, and objcopy cannot undo that") from None
        return _opened(copy)
