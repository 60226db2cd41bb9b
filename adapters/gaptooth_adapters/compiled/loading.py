"""Loading copies of a library, so that each has its own globals."""

import os
import shutil
import tempfile
import uuid
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from gaptooth import InputError
from gaptooth.adapting import (
    ABI_VERSION,
    STREAM_BYTES,
    Bytes,
    Copy,
    MemoryMap,
    NativeKernel,
    Stored,
    ToothSet,
    advice,
    stack_functions,
)

from .cache import cache_folder
from .glue.product import Glue
from .lanes.loaded import LoadedLanes
from .lanes.proof import NoLanes
from .linux.elf import Image
from .linux.hooks import Hooks, hooks
from .linux.loader import Library, most_libraries, read_links, system
from .memory_map import map_memory
from .pointers import read_variables
from .streams import may_draw, redirect_draws
from .surroundings.enclosure import Enclosure, Surroundings, reaches_out
from .surroundings.mpi import calls_mpi
from .surroundings.once import ONCE_FUNCTION, run_once

LARGEST_SWAP = 32 * 1024  # bytes; beyond it, a library for each tooth is quicker than copying
_ON_LANES = "the teeth are stepped several at a time, each on a vector lane"
_FUNCTIONS = ("create", "write", "step", "read", "destroy", "step_many", "save", "restore")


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
        plain_build: Callable[[], Path] | None = None,
    ) -> None:
        super().__init__(teeth, glue.parameters)
        system()  # parsed once, and not in every worker
        draws = teeth.seed is not None and may_draw(prebuilt.image if prebuilt else image)
        if draws:
            self.stream_offset = glue.work_size
            glue = _with_a_stream(glue)
        self._image, self._prebuilt, self._glue = image, prebuilt, glue
        self._separate, self._plain_build = separate, plain_build
        self.notes, self.remarks = glue.notes, glue.remarks
        self.reads_ghost_data = glue.reads_data
        self._code = code = prebuilt.image if prebuilt else image
        in_place = prebuilt is not None and prebuilt.loaded_at is not None
        awkward = code.globals_size > LARGEST_SWAP or (code.globals and code.has_constructors)
        self._once = image.functions.get(ONCE_FUNCTION)
        if self._once and code.has_constructors:
            awkward = False  # what `once` does to the objects of one copy cannot be passed on
        self._one_each = separate and not in_place and bool(awkward or code.has_thread_locals)
        self._swapped = code.globals if separate and not self._one_each else []
        if self._one_each:
            _require_mappings(len(teeth) * (2 if prebuilt else 1))
        self.work_size = work_size = glue.work_size
        self.memory_size = -(-(work_size + sum(size for _, size in self._swapped)) // 16) * 16
        self._table_rows: int | None = None  # if the library has the driver of lanes
        self._lanes: LoadedLanes | None = None
        self.writable = "gt_write" in image.functions or "gt_step_many" in image.functions
        self.glue_saves = "gt_save" in image.functions
        if self.glue_saves != ("gt_restore" in image.functions):
            raise InputError(
                "the glue defines only one of gt_save and gt_restore. Define both, or neither",
                "simulator",
            )
        self._hooks: Hooks | None = None
        self._enclosure: Enclosure | None = None
        self._loaded: list[list[Library]] = []  # each copy's
        # What `once` sets up is shared by all teeth, and so is MPI's world.
        shares_more = self._once or calls_mpi(list(read_links(code.path).imports))
        shares_globals = in_place or (code.globals and not separate)
        self._owns_its_heap = not (shares_globals or shares_more or code.has_other_libraries)
        if in_place or code.has_thread_locals or shares_more:
            self.threads = "never"
        elif code.has_other_libraries:
            self.threads = "on request"
        # Gathered teeth have no fixed addresses, so the code must have nowhere to keep one.
        self._may_keep = bool(
            self.memory_size or code.globals or code.has_thread_locals or reaches_out(code)
        )
        self._gathering = None if self._may_keep else image.functions.get("gt_glue_step_gathered")
        self.teeth_fastest = bool(self._gathering)

    def how_faces_are_coupled(self) -> str:
        """Of a prebuilt library in 2D or 3D."""
        if self._gathering:
            return "Its faces are coupled in whole vectors"
        why = (
            "it has globals, work arrays, files or other libraries"
            if self._may_keep
            else "whole vectors need small teeth, only ghost points, no `init`, and AVX2"
        )
        return f"Its faces are written point by point, because {why}"

    def require_fit_for_lanes(self) -> None:
        """Raises NoLanes if each tooth needs something done for it before its step."""
        if self._one_each:
            raise NoLanes("its globals are too large to swap, or may own memory")
        if self.stream_offset >= 0:
            raise NoLanes("it draws random numbers")
        if reaches_out(self._image):
            raise NoLanes("it uses files, input or output, or another library")

    def take_lanes(
        self, table_rows: int | None, reads_corners: bool = True, stride: int = 0
    ) -> None:
        """The library must be built for them. With no table, its gt_step_many takes them itself."""
        self.teeth_fastest = self.keeps_nothing = True
        self._table_rows, self.reads_corners, self.point_stride = table_rows, reads_corners, stride
        condition = ", unless `init` leaves different values in their globals"
        self.path = _ON_LANES + condition * bool(self._swapped)

    def surround(self, surroundings: Surroundings) -> None:
        """Must come before `load`."""
        self._surroundings, toolchain = surroundings, surroundings.toolchain
        self._scratch = Path(tempfile.gettempdir(), f"gaptooth-{uuid.uuid4().hex}")
        if self._once and not surroundings.isolated:
            raise InputError(
                "once: a run starts the code several times, and `once` needs a new process for "
                "each. Remove isolated = false",
                "once",
            )
        if self._once and self._one_each and self._code.has_thread_locals:
            raise InputError(
                "once: what it sets in the code's thread-local variables cannot be passed on to "
                "each tooth. Move its statements to init",
                "once",
            )
        if not (reaches_out(self._code) or reaches_out(self._image)):
            return
        if toolchain.has("c") or surroundings.stdin:
            self._hooks = hooks(toolchain)
        else:
            shared = "with no C compiler, the teeth share the code's files and Fortran units"
            self.notes = [*self.notes, shared]

    def fill_memory(self, memory: Bytes) -> None:
        self._glue.fill(memory)

    def memory_map(self) -> MemoryMap:
        start = self.memory_size if self._one_each else self.work_size
        code = self._code if self._separate else None
        variables = read_variables(code.path, self._plain_build) if code and code.globals else []
        return map_memory(self._glue, code, variables, start, self.memory_size)

    def load(self, arrays: Any, share_ends: list[int]) -> Any:
        self._share_ends = share_ends
        if self._table_rows is not None:
            self._lanes = LoadedLanes(arrays, share_ends, self._table_rows, self.work_size)
        if self._hooks:
            self._enclosure = Enclosure(self._hooks, self._surroundings, self._scratch, arrays)
            self._enclosure.expect(self._code)
        return super().load(arrays, share_ends)

    def copies(self, shares: int) -> list[Copy]:
        if self._prebuilt and self._prebuilt.image.has_other_libraries:
            # This finds them from where it really lies.
            with self._inside(0):
                original = Library.open(self._prebuilt.image.path)
            self._loaded.append([original])
        count = len(self.teeth) if self._one_each else shares
        loaded = [self._open(index) for index in range(count)]
        copies = [self._copy(each[0].base, each[-1].base) for each in loaded]
        if self.stream_offset >= 0:
            redirect_draws(loaded)
        if enclosure := self._enclosure:
            for each in loaded:
                enclosure.surround(*reversed(each))
        if self._once:
            codes = [each[-1] for each in loaded]
            once = partial(run_once, loaded[0][0].base + self._once, self._code, codes)
            enclosure.run_once(once) if enclosure else once()
        if enclosure is None:
            return copies
        return enclosure.visited(copies, self._share_ends, by_hand=not self._glue.text)

    def outside_state(self) -> str:
        return self._enclosure.answers.carried if self._enclosure and not self.glue_saves else ""

    def resume(self) -> None:
        if self._lanes:
            self._lanes.forget()
        if self._enclosure and not self.glue_saves:
            self._enclosure.answers.resumed = True

    def unload(self) -> None:
        if self._enclosure:
            self._enclosure.close_units()
        while self._loaded and not self._surroundings.isolated:  # a worker just ends
            with self._inside(0):
                for library in reversed(self._loaded.pop()):
                    library.close()
        if self._enclosure:
            self._enclosure.close()
        self._enclosure = None
        shutil.rmtree(self._scratch, ignore_errors=True)

    def _inside(self, tooth: int) -> AbstractContextManager[None]:
        return self._enclosure.inside(tooth) if self._enclosure else nullcontext()

    def _open(self, index: int) -> list[Library]:
        """One more copy: of the glue's library, and then of the code's if that is another."""
        self._loaded.append(loaded := [])
        with self._inside(index):
            loaded.append(Library.open_copy(self._image.path, cache_folder()))
            if self._prebuilt and self._prebuilt.loaded_at:
                loaded.append(Library.at(self._prebuilt.loaded_at, self._code.path))
            elif self._prebuilt:
                # Its own names must win over the C library's, which has a `step` too.
                loaded.append(Library.open_copy(self._code.path, cache_folder(), os.RTLD_DEEPBIND))
        return loaded

    def _copy(self, base: int, code_base: int) -> Copy:
        image, prebuilt = self._image, self._prebuilt
        _require_known_abi(image, base)
        if room := image.objects.get("gt_glue_room"):
            system()[0].cast("uintptr_t *", base + room)[0] = self.room
        if stacks := image.objects.get("gt_glue_stacks"):
            system()[0].cast("uintptr_t *", base + stacks)[0:2] = stack_functions()
        if prebuilt:
            table = system()[0].cast("uintptr_t *", base + image.objects["gt_glue_addresses"])
            for k, address in enumerate(prebuilt.addresses):
                table[k] = code_base + address
        found = {name: image.functions.get(f"gt_{name}") for name in _FUNCTIONS}
        found["step_many"] = self._gathering or found["step_many"]
        spans = [(code_base + at, size) for at, size in self._code.globals]
        swapped = spans if self._swapped else []
        if self._lanes:
            self._lanes.tell(base + image.objects["gt_glue_lanes"], swapped)
            found["step_many"], swapped = image.functions["gt_glue_lanes_step"], []
            if found["create"] or self._swapped:
                found["create"] = image.functions["gt_glue_lanes_create"]
        functions = {name: base + address for name, address in found.items() if address}
        loaded = {base: image, code_base: self._code}
        return Copy(
            **functions,
            globals=swapped,
            own_globals=spans if self._one_each else [],
            libraries=[(at, at + each.dynamic_section) for at, each in loaded.items()],
            owns_its_heap=self._owns_its_heap,
        )


def _with_a_stream(glue: Glue) -> Glue:
    stream = Stored("its random stream", glue.work_size, STREAM_BYTES, [(0, STREAM_BYTES)])
    size = glue.work_size + STREAM_BYTES
    return replace(glue, work_size=size, work_arrays=[*glue.work_arrays, stream])


def _require_known_abi(image: Image, base: int) -> None:
    if (mark := image.objects.get("gt_abi_version")) is None:
        return
    if (version := system()[0].cast("int32_t *", base + mark)[0]) > ABI_VERSION:
        raise InputError(
            f"{image.path.name} is built for version {version} of the tooth ABI, and this gaptooth "
            f"knows versions up to {ABI_VERSION}. Upgrade gaptooth, or build it with this one's "
            "gaptooth.h"
        )


def _require_mappings(libraries: int) -> None:
    if (most := most_libraries()) is not None and libraries > most:
        raise InputError(
            advice(
                f"count: this code's globals need {libraries} loaded libraries, and the system "
                f"allows about {most}",
                "Use fewer teeth or more MPI ranks",
                'Set globals = "shared", if they are only constants and scratch space',
            ),
            "count",
        )
