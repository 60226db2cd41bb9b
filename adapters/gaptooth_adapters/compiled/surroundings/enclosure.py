"""Putting the hooks round the loaded copies of a code."""

import errno
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from gaptooth import InputError, ToothFault
from gaptooth.adapting import Copy

from ..linux.elf import Image
from ..linux.hooks import Hooks
from ..linux.loader import Library, read_links
from ..toolchain import Toolchain
from .answers import Answers
from .files import ONCE
from .mpi import World, is_part_of_mpi

# Imports by which a code can reach a file, a unit or its input. Printing is not among them.
_REACHING_OUT = re.compile(
    r"_*(f?open|freopen|openat|creat|l?stat|truncate|mko?stemps?|tmpfile)(64)?(_2)?"
    r"|access|opendir|realpath|mkdir|rmdir|unlink(at)?|remove|rename|read|stdin|getchar"
    r"|(__isoc\d\d_)?v?scanf|_gfortran_(st_|f[gp][eu]t|access|l?stat|rename|unlink).*"
    r"|_Z.*(basic_[io]?fstream|basic_filebuf|filesystem).*|_ZSt3cin"
)
_LEFT_ALONE = re.compile(r"(libc|libm|libdl|libpthread|librt|libgcc_s|ld-linux.*|libg?omp)[.-]")
_CXX_RUNTIME = "libstdc++.so.6"


@dataclass(frozen=True)
class Surroundings:
    """What the user says of them. Input files may lie in the toolchain's folder."""

    toolchain: Toolchain
    stdin: Path | None
    isolated: bool


def reaches_out(image: Image) -> bool:
    imports = read_links(image.path).imports
    return image.has_other_libraries or any(map(_REACHING_OUT.fullmatch, imports))


class Enclosure:
    """For one start of a set of teeth, in the process that steps them."""

    def __init__(
        self, hooks: Hooks, surroundings: Surroundings, scratch: Path, arrays: Any
    ) -> None:
        self._hooks, self._isolated, self._arrays = hooks, surroundings.isolated, arrays
        ffi, count = hooks.ffi, len(arrays.state)
        self._bank = bank = ffi.new("struct bank *")
        self.answers = Answers(
            ffi, bank, surroundings.toolchain.folder, surroundings.stdin, scratch
        )
        self._kept: list[Any] = []  # what the bank points to
        self._world: World | None = None

        def refuse(*_: object) -> None:  # a warning has been made an error
            bank.refused = 1

        ask = ffi.callback(ffi.typeof(bank.ask), self.answers, -errno.EIO, refuse)
        sizes = [need.size // len(need) for need in arrays.needs]
        bank.ask, bank.face_sizes = self._keep(ask), self._keep(ffi.new("int64_t[]", sizes))
        bank.teeth = self._keep(ffi.new("struct tooth[]", count + 1)) + 1
        bank.state = ffi.cast("char *", arrays.state.ctypes.data)
        bank.state_bytes, bank.count, bank.needs = arrays.state.nbytes, count, len(sizes)
        self._data_size = sum(sizes)
        if not hooks.c.admit(bank):
            raise InputError("isolated: too many codes are running in this process", "isolated")

    @contextmanager
    def inside(self, tooth: int) -> Iterator[None]:
        self._hooks.c.enter(self._bank, tooth)
        try:
            yield
        finally:
            self._hooks.c.leave()

    def expect(self, image: Image) -> None:
        """The constructors of a C++ code's globals open their streams while it is being loaded."""
        if _CXX_RUNTIME in read_links(image.path).needed and (
            runtime := Library.if_found(_CXX_RUNTIME)
        ):
            runtime.rebind(partial(self._hooks.replacement, kinds=("hook",)))

    def surround(self, code: Library, *others: Library) -> None:
        """Hook one copy of the code and its glue; and with the first, all that they depend on."""
        if self._world is None:
            needs = [each for one in (code, *others) for each in one.dependencies()]
            self._world = World(code, needs, self._isolated)
            self._replacement = cache(self._find_replacement)
            self._hooks.c.mpi_level = self._world.level
            self._hooks.c.find_fortran(code.handle)
            self._hooks.c.prepare_input(code.handle)
            for each in needs:
                if is_part_of_mpi(each):
                    each.rebind(self._world.replacement)
                elif not _LEFT_ALONE.match(each.path.name):
                    each.rebind(partial(self._replacement, kinds=_kinds(each.path, False)))
        for each in (code, *others):
            each.rebind(partial(self._replacement, kinds=_kinds(each.path, True)))

    def _find_replacement(self, name: str, kinds: tuple[str, ...]) -> int:
        assert self._world is not None
        return self._hooks.replacement(name, kinds) or self._world.replacement(name)

    def run_once(self, action: Callable[[], None]) -> None:
        with self.inside(ONCE):
            action()
        if self._bank.refused:
            raise ToothFault("once: the code could not be set up")

    def visited(self, copies: Sequence[Copy], share_ends: list[int], by_hand: bool) -> list[Copy]:
        """The same copies, whose functions now tell the hooks which tooth they work on."""
        ffi, bank = self._hooks.ffi, self._bank
        bank.one_by_one, bank.one_thread = by_hand or not copies[0].step_many, len(share_ends) == 1
        ends = share_ends if len(copies) == len(share_ends) else range(1, bank.count + 1)
        self._copy_of: list[Copy] = []
        for copy, end in zip(copies, ends, strict=True):
            struct = self._keep(ffi.new("struct copy *"))
            for name in ("create", "write", "step", "read", "step_many"):
                setattr(struct, name, ffi.cast("void *", getattr(copy, name)))
            struct.data = self._keep(ffi.new("double[]", 1 if copy.step_many else self._data_size))
            for tooth in range(len(self._copy_of), end):
                bank.teeth[tooth].copy = struct
                self._copy_of.append(copy)
        destroyed = iter(range(bank.count))  # in order
        working = lambda: int(self._arrays.progress[1, 0])  # noqa: E731
        entries = {
            "create": self._hooks.address("visit_create"),
            "destroy": self._entry("destroy", "void(*)(void *)", lambda: next(destroyed), None),
            "save": self._entry("save", "int64_t(*)(void *, void *, int64_t)", working, -1),
            "restore": self._entry("restore", "int(*)(void *, void *, int64_t)", working, -1),
        }
        changed: dict[str, Any] = {k: v for k, v in entries.items() if getattr(copies[0], k)}
        step_many = self._hooks.address("visit_step_many")
        return [replace(each, step_many=step_many, **changed) for each in copies]

    def _entry(self, name: str, kind: str, which: Callable[[], int], failure: int | None) -> int:
        """For a function that is rarely called, and whose arguments do not name the tooth."""
        ffi = self._hooks.ffi

        def call(*arguments: Any) -> Any:
            with self.inside(tooth := which()):
                function = getattr(self._copy_of[tooth], name)
                return ffi.cast(kind, function)(*arguments)

        return int(ffi.cast("uintptr_t", self._keep(ffi.callback(kind, call, failure))))

    def _keep(self, value: Any) -> Any:
        self._kept.append(value)
        return value

    def close_units(self) -> None:
        for tooth in range(ONCE, self._bank.count):
            if self._bank.teeth[tooth].units:
                with self.inside(tooth):
                    self._hooks.c.close_units(self._bank.teeth + tooth)

    def close(self) -> None:
        self._hooks.c.dismiss(self._bank)


def _kinds(path: Path, own: bool) -> tuple[str, ...]:
    return ("own",) * own + ("fortran",) * _has_fortran_runtime(path) + ("hook",)


@cache
def _has_fortran_runtime(path: Path) -> bool:
    """flang links its runtime into the code, and it names this variable of the environment."""
    if path.name.startswith("libgfortran"):
        return True
    opens = read_links(path).imports.keys() & {"open", "open64"}
    return bool(opens) and b"FORT_CONVERT\0" in path.read_bytes()
