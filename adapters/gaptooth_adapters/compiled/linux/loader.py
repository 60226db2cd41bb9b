"""Loading shared libraries, and changing what they import. All of this needs ELF and glibc."""

import os
import shutil
import uuid
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, Self

import cffi
import numpy as np
from elftools.elf.elffile import ELFFile

from gaptooth import InputError

_LINK_MAP, _NEW_NAMESPACE, _READ_AND_WRITE = 2, -1, 3
_MAPPINGS_PER_LIBRARY, _SPARE_MAPPINGS = 6, 3000
_SYMBOL = np.dtype([("name", "u4"), ("kind", "u2"), ("section", "u2"), ("rest", "2u8")])
_RELOCATION = np.dtype([("place", "u8"), ("info", "u8"), ("addend", "i8")])


@cache
def system() -> tuple[Any, Any]:
    ffi = cffi.FFI()
    ffi.cdef("""
        typedef struct { const char *file; uintptr_t base; void *name, *address; } Dl_info;
        struct link_map { uintptr_t base; const char *file; };
        void *dlopen(const char *, int); void *dlmopen(long, const char *, int);
        int dlclose(void *); char *dlerror(void); uintptr_t dlsym(void *, const char *);
        int dlinfo(void *, int, void *); int dladdr(void *, Dl_info *);
        int mprotect(uintptr_t, size_t, int);
    """)
    for name in ("struct link_map **", "uintptr_t *", "int32_t *"):
        ffi.typeof(name)  # or every worker would parse them anew
    c = ffi.dlopen(None)
    # Looking dlerror up later would clear the error that it is to give.
    if not all(hasattr(c, name) for name in ("dlerror", "dlinfo", "dlmopen")):
        raise InputError("compiled codes need Linux with glibc, whose loader this system lacks")
    return ffi, c


@dataclass(frozen=True)
class Links:
    """How a library depends on others."""

    imports: Mapping[str, list[int]]  # for each name, the places that hold its address
    needed: list[str]
    extent: int  # of its addresses


def read_links(path: Path) -> Links:
    return _read_links(path, path.stat().st_mtime_ns)


@lru_cache(maxsize=256)
def _read_links(path: Path, _: int) -> Links:
    with path.open("rb") as file:
        elf: Any = ELFFile(file)
        symbols = np.frombuffer(elf.get_section_by_name(".dynsym").data(), _SYMBOL)
        names = elf.get_section_by_name(".dynstr").data()
        imports: dict[str, list[int]] = {}
        for section in elf.iter_sections("SHT_RELA"):
            entries = np.frombuffer(section.data() if section["sh_addr"] else b"", _RELOCATION)
            wanted = symbols[entries["info"] >> np.uint64(32)]
            foreign = (wanted["section"] == 0) & (wanted["name"] > 0) & (entries["addend"] == 0)
            for start, place in zip(
                wanted["name"][foreign], entries["place"][foreign], strict=True
            ):
                name = names[start : names.index(0, start)].decode(errors="replace")
                imports.setdefault(name, []).append(int(place))
        needed = [tag.needed for tag in elf.get_section_by_name(".dynamic").iter_tags("DT_NEEDED")]
        ends = [each["p_vaddr"] + each["p_memsz"] for each in elf.iter_segments("PT_LOAD")]
        return Links(imports, needed, max(ends))


class Library:
    """A library in this process. `path` is its file, or the one that it is a copy of."""

    def __init__(self, handle: Any, path: Path | None = None) -> None:
        ffi, c = system()
        link_map = ffi.new("struct link_map **")
        c.dlinfo(handle, _LINK_MAP, link_map)
        self.handle, self.base = handle, int(link_map[0].base)
        self.path = path or Path(os.fsdecode(ffi.string(link_map[0].file)))

    @classmethod
    def open(cls, path: Path, flags: int = 0, original: Path | None = None) -> Self:
        handle = system()[1].dlopen(os.fsencode(path), os.RTLD_NOW | os.RTLD_LOCAL | flags)
        if not handle:
            raise _failure(path, original or path)
        return cls(handle, original)

    @classmethod
    def open_copy(cls, path: Path, folder: Path, flags: int = 0) -> Self:
        """The copy has no folder of its own, since NFS keeps a deleted file while it is in use."""
        copy = folder / f"loading-{uuid.uuid4().hex}.so"
        try:
            shutil.copyfile(path, copy)
            return cls.open(copy, flags, path)
        finally:
            copy.unlink(missing_ok=True)

    @classmethod
    def open_apart(cls, path: Path) -> Self:
        """Afresh, with all that it depends on, even though it is loaded already."""
        handle = system()[1].dlmopen(_NEW_NAMESPACE, os.fsencode(path), os.RTLD_NOW)
        if not handle:
            raise _failure(path, path)
        return cls(handle)

    @classmethod
    def at(cls, base: int, path: Path) -> Self:
        """The one that is loaded there already, whatever has become of its name."""
        ffi, c = system()
        info = ffi.new("Dl_info *")
        c.dladdr(ffi.cast("void *", base), info)
        return cls(c.dlopen(info.file, os.RTLD_LAZY | os.RTLD_NOLOAD), path)

    @classmethod
    def if_found(cls, name: str, flags: int = 0) -> Self | None:
        handle = system()[1].dlopen(os.fsencode(name), os.RTLD_LAZY | flags)
        return cls(handle) if handle else None

    def address(self, name: str) -> int:
        """Of something in it or in what it depends on; 0 if there is none."""
        return int(system()[1].dlsym(self.handle, name.encode()))

    def dependencies(self) -> list["Library"]:
        """Direct or not. They stay loaded for good."""
        found: dict[str, Library | None] = {}
        pending: list[Library] = [self]
        while pending:
            for name in read_links(pending.pop().path).needed:
                if name not in found:
                    found[name] = library = self.if_found(name, os.RTLD_NOLOAD)
                    pending += [library] if library else []
        return [each for each in found.values() if each]

    def rebind(self, replacement: Callable[[str], int]) -> None:
        """Redirect each import for which `replacement` gives an address other than 0."""
        ffi, c = system()
        page = os.sysconf("SC_PAGESIZE")
        for name, places in read_links(self.path).imports.items():
            for place in places if (address := replacement(name)) else ():
                if c.mprotect((self.base + place) & -page, page, _READ_AND_WRITE):
                    raise InputError(f"cannot redirect {name} in {self.path.name}")
                ffi.cast("uintptr_t *", self.base + place)[0] = address

    def close(self) -> None:
        system()[1].dlclose(self.handle)


def _failure(path: Path, original: Path) -> InputError:
    ffi, c = system()
    reason = ffi.string(c.dlerror()).decode(errors="replace").removeprefix(f"{path}: ")
    if path.is_absolute() and os.statvfs(path.parent).f_flag & os.ST_NOEXEC:
        reason = (
            f"{path.parent} is on a file system that is mounted noexec. Keep libraries, and the "
            "folder that GAPTOOTH_CACHE names, on another"
        )
    return InputError(f"{original.name} does not load: {reason}")


def mapped_files() -> set[Path]:
    lines = os.fsdecode(Path("/proc/self/maps").read_bytes()).splitlines()
    return {Path(line[line.index("/") :]) for line in lines if "/" in line}


def most_libraries() -> int | None:
    """About how many one process can load, if the system says."""
    limit = Path("/proc/sys/vm/max_map_count")
    if not limit.exists():
        return None
    return (int(limit.read_text()) - _SPARE_MAPPINGS) // _MAPPINGS_PER_LIBRARY
