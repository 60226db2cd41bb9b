"""Loading copies of a library, so that each has its own globals."""

import os
import shutil
import tempfile
import weakref
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import cffi

from gaptooth import InputError
from gaptooth.adapting import ABI_VERSION, Bytes, Copy, MemoryMap, NativeKernel, ToothSet

from .cache import cache_folder
from .glue.product import Glue
from .linux.elf import Image
from .memory_map import map_memory
from .pointers import read_variables

LARGEST_SWAP = 32 * 1024  # bytes; beyond it, a library for each tooth is quicker than copying
_MAPPINGS_PER_LIBRARY = 6
_FUNCTIONS = ("create", "write", "step", "read", "destroy", "step_many", "save", "restore")


@cache
def system() -> tuple[Any, Any]:
    ffi = cffi.FFI()
    ffi.cdef("""
        typedef struct { const char *file; uintptr_t base; void *name, *address; } Dl_info;
        void *dlopen(const char *, int); int dlclose(void *); char *dlerror(void);
        int dlinfo(void *, int, void *); int dladdr(void *, Dl_info *);
    """)
    return ffi, ffi.dlopen(None)


@dataclass(frozen=True)
class Prebuilt:
    """A library that the glue calls through a table of addresses."""

    image: Image
    addresses: Sequence[int]
    loaded_at: int | None = None  # if it is to be used where it already is, and not copied


class LibraryKernel(NativeKernel):
    """Each thread has a copy of the code. A tooth's globals are swapped into it for each call,
    or, if they are large or may own memory, each tooth has a copy to itself."""

    def __init__(
        self,
        teeth: ToothSet,
        glue: Glue,
        image: Image,
        prebuilt: Prebuilt | None,
        separate: bool,
        vectorised: bool,
        plain_build: Callable[[], Path] | None = None,
    ) -> None:
        super().__init__(teeth, glue.parameters)
        system()  # parsed once, and not in every worker
        self._image, self._prebuilt, self._glue = image, prebuilt, glue
        self._separate, self._plain_build = separate, plain_build
        self.notes = glue.notes
        self._code = code = prebuilt.image if prebuilt else image
        in_place = prebuilt is not None and prebuilt.loaded_at is not None
        awkward = code.globals_size > LARGEST_SWAP or (code.globals and code.has_constructors)
        self._one_each = separate and not in_place and bool(awkward or code.has_thread_locals)
        self._swapped = code.globals if separate and not self._one_each else []
        if self._one_each:
            _require_mappings(len(teeth) * (2 if prebuilt else 1))
        self.work_size = work_size = glue.work_size
        self.memory_size = -(-(work_size + sum(size for _, size in self._swapped)) // 16) * 16
        self.teeth_fastest = vectorised and not code.globals and not self._one_each
        self.writable = "gt_write" in image.functions or "gt_step_many" in image.functions
        self.glue_saves = "gt_save" in image.functions
        if self.glue_saves != ("gt_restore" in image.functions):
            raise InputError(
                "the glue defines only one of gt_save and gt_restore. Define both, or neither",
                "simulator",
            )
        if in_place or code.has_thread_locals:
            self.threads = "never"
        elif code.has_other_libraries:
            self.threads = "on request"

    def fill_memory(self, memory: Bytes) -> None:
        self._glue.fill(memory)

    def memory_map(self) -> MemoryMap:
        start = self.memory_size if self._one_each else self.work_size
        code = self._code if self._separate else None
        variables = read_variables(code.path, self._plain_build) if code and code.globals else []
        return map_memory(self._glue, code, variables, start, self.memory_size)

    def copies(self, shares: int) -> list[Copy]:
        self._handles: list[Any] = []
        weakref.finalize(self, _unload, self._handles).atexit = False
        if self._prebuilt and self._prebuilt.image.has_other_libraries:
            self._open(self._prebuilt.image.path, 0)  # finds them, from where it really lies
        with tempfile.TemporaryDirectory(prefix="loading-", dir=cache_folder()) as folder:
            count = len(self.teeth) if self._one_each else shares
            return [self._copy(Path(folder), index) for index in range(count)]

    def _copy(self, folder: Path, index: int) -> Copy:
        image, prebuilt = self._image, self._prebuilt
        base = code_base = self._open_copy(image, folder / f"{index}.so", 0)
        _require_known_abi(image, base)
        if room := image.objects.get("gt_glue_room"):
            system()[0].cast("uintptr_t *", base + room)[0] = self.room
        if prebuilt:
            # Its own names must win over the C library's, which has a `step` too.
            name = folder / f"{index}-code.so"
            code_base = prebuilt.loaded_at or self._open_copy(
                prebuilt.image, name, os.RTLD_DEEPBIND
            )
            table = system()[0].cast("uintptr_t *", base + image.objects["gt_glue_addresses"])
            for k, address in enumerate(prebuilt.addresses):
                table[k] = code_base + address
        found = {name: image.functions.get(f"gt_{name}") for name in _FUNCTIONS}
        if self.teeth_fastest:
            found["step_many"] = image.functions["gt_glue_step_across"]
        functions = {name: base + address for name, address in found.items() if address}
        spans = [(code_base + at, size) for at, size in self._code.globals]
        loaded = {base: image, code_base: self._code}
        return Copy(
            **functions,
            globals=spans if self._swapped else [],
            own_globals=spans if self._one_each else [],
            libraries=[(at, at + each.dynamic_section) for at, each in loaded.items()],
        )

    def _open_copy(self, image: Image, name: Path, flags: int) -> int:
        shutil.copyfile(image.path, name)
        base = self._open(name, flags)
        name.unlink()
        return base

    def _open(self, path: Path, flags: int) -> int:
        ffi, c = system()
        handle = c.dlopen(os.fsencode(path), os.RTLD_NOW | os.RTLD_LOCAL | flags)
        if handle == ffi.NULL:
            reason = ffi.string(c.dlerror()).decode(errors="replace").removeprefix(f"{path}: ")
            raise InputError(f"{self._code.path.name} does not load: {reason}")
        self._handles.append(handle)
        link_map = ffi.new("uintptr_t **")
        c.dlinfo(handle, 2, link_map)  # RTLD_DI_LINKMAP, whose first member is the base address
        return int(link_map[0][0])


def _require_known_abi(image: Image, base: int) -> None:
    if (mark := image.objects.get("gt_abi_version")) is None:
        return
    if (version := system()[0].cast("int32_t *", base + mark)[0]) > ABI_VERSION:
        raise InputError(
            f"{image.path.name} is built for version {version} of the tooth ABI, and this gaptooth "
            f"knows versions up to {ABI_VERSION}. Upgrade gaptooth, or build it with this one's "
            "gaptooth.h"
        )


def _unload(handles: list[Any]) -> None:
    for handle in reversed(handles):
        system()[1].dlclose(handle)


def _require_mappings(libraries: int) -> None:
    limit = Path("/proc/sys/vm/max_map_count")
    most = (int(limit.read_text()) - 3000) // _MAPPINGS_PER_LIBRARY if limit.exists() else libraries
    if libraries > most:
        raise InputError(
            f"count: this code's globals need {libraries} loaded libraries, and the system allows "
            f"about {most}. Use fewer teeth or more MPI ranks; or, if the globals are only "
            'constants and scratch space, globals = "shared"',
            "count",
        )
