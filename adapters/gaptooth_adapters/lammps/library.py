"""Instances of LAMMPS, each alone in its world and silent."""

import contextlib
import ctypes
import os
import sys
from collections.abc import Iterator
from functools import cache
from importlib import metadata, util
from typing import Any

from gaptooth import GaptoothError, InputError, ToothFault

from ..mpi_identity import rank_variables

Instance = Any  # a lammps.lammps
_INSTALL = "Install it with: pip install 'gaptooth[lammps]'"


def require_lammps() -> None:
    if util.find_spec("lammps") is None:
        raise InputError(f"lammps: LAMMPS is not installed. {_INSTALL}", "lammps")


def new_instance() -> Instance:
    mpi: Any = sys.modules.get("mpi4py.MPI")
    alone = mpi.COMM_SELF if mpi and mpi.Is_initialized() else None
    if alone is None:  # LAMMPS is about to start MPI, and must not join the ranks
        for name in rank_variables():
            del os.environ[name]
        _load_mpi()
    from lammps import lammps  # noqa: PLC0415  (it is optional)

    try:
        return lammps(cmdargs=["-log", "none", "-screen", "none", "-nocite"], comm=alone)
    except OSError as error:
        raise InputError(f"lammps: it cannot be loaded ({error}). {_INSTALL}", "lammps") from None


@cache
def _load_mpi() -> None:
    """The wheel of LAMMPS does not find the wheel of MPICH by itself."""
    with contextlib.suppress(metadata.PackageNotFoundError):
        for file in metadata.files("mpich") or ():
            if file.name == "libmpi.so.12":
                ctypes.CDLL(str(file.locate()), ctypes.RTLD_GLOBAL)


@contextlib.contextmanager
def faults(where: str = "") -> Iterator[None]:
    """LAMMPS raises plain exceptions."""
    try:
        yield
    except GaptoothError:
        raise
    except Exception as error:
        if not (message := str(getattr(error, "message", error)).strip()).startswith("ERROR"):
            raise
        raise ToothFault(f"LAMMPS stopped{where}: {message}") from None
