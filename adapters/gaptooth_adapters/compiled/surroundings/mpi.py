"""Giving a code that uses MPI a world of one rank."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from gaptooth import InputError

from ...mpi_identity import rank_variables
from ..linux.loader import Library, mapped_files, read_links, system

_NAMES = re.compile(r"P?MPIX?_|p?mpix?_|ompi_")
_STARTS = re.compile(r"(?i)mpi_init(_thread)?(_f08)?_*")
_IMPLEMENTATION = re.compile(r"lib(mpi|mpich|mpi_abi)\.so")
_SHARED_MEMORY = Path("/dev/shm")
_SERIALIZED = 2  # MPI_THREAD_SERIALIZED


def calls_mpi(imports: Sequence[str]) -> bool:
    return any(map(_NAMES.match, imports))


def is_part_of_mpi(library: Library) -> bool:
    return library.path.name.startswith("libmpi")


class World:
    """Starts MPI, if `code` or one of the libraries that it `needs` will use it."""

    def __init__(self, code: Library, needs: Sequence[Library], isolated: bool) -> None:
        self.level = 0
        self._private: Library | None = None
        mpi = next((each for each in needs if _IMPLEMENTATION.match(each.path.name)), None)
        others = (read_links(each.path).imports for each in needs if not is_part_of_mpi(each))
        starters = [name for names in others for name in names if _STARTS.fullmatch(name)]
        if mpi is None or not (starters or calls_mpi(list(read_links(code.path).imports))):
            return
        launched = rank_variables()
        if not isolated and any(name.endswith("_RANK") for name in launched):
            raise InputError(
                "isolated: under mpiexec, a code that uses MPI must run in a worker, where it can "
                "have a world of its own. Remove isolated = false",
                "isolated",
            )
        for name in launched if isolated else ():
            del os.environ[name]
        if isolated and _answer(mpi, "MPI_Initialized"):
            # That is the parent's MPI, with the parent's ranks, and a forked process cannot use it.
            mpi = self._private = Library.open_apart(mpi.path)
        if not _answer(mpi, "MPI_Initialized"):
            _start(mpi)
        self.level = _answer(mpi, "MPI_Query_thread")

    def replacement(self, name: str) -> int:
        return self._private.address(name) if self._private and _NAMES.match(name) else 0


def _start(mpi: Library) -> None:
    ffi, before = system()[0], set(_SHARED_MEMORY.glob("*"))
    start = ffi.cast("int (*)(void *, void *, int, int *)", mpi.address("MPI_Init_thread"))
    if start(ffi.NULL, ffi.NULL, _SERIALIZED, ffi.new("int *")):
        raise InputError(f"the code uses MPI, and {mpi.path} does not start")
    # Only MPI_Finalize would delete these, and no other rank will come to look for them.
    for made in (set(_SHARED_MEMORY.glob("*")) - before) & mapped_files():
        made.unlink(missing_ok=True)


def _answer(mpi: Library, function: str) -> int:
    ffi = system()[0]
    answer = ffi.new("int *")
    ffi.cast("int (*)(int *)", mpi.address(function))(answer)
    return int(answer[0])
