"""Starting a result file: all of it but the snapshots, written by the netCDF library."""

import os
from pathlib import Path

import netCDF4
import numpy as np

from .schema import FORMAT_VERSION, Contents

_SLAB = 2**15  # teeth
_LARGEST_IN_CDF2 = 2**32 - 4  # bytes of one variable at one time


def write_header(path: Path, contents: Contents) -> None:
    """In CDF-2, which every reader knows, unless a variable is too large for it."""
    largest = max(map(contents.bytes_in, contents.variables.values()))
    form = "NETCDF3_64BIT_OFFSET" if largest <= _LARGEST_IN_CDF2 else "NETCDF3_64BIT_DATA"
    _require_room(path, contents)
    with netCDF4.Dataset(path, "w", format=form) as file:  # type: ignore[arg-type]
        file.set_fill_off()
        # CDF-2 has no 64-bit integers, and a double counts exactly up to 2^53.
        progress = {"micro_steps": 0.0, "finished": np.int32(0)}
        file.setncatts(
            contents.attributes | progress | {"format_version": np.int32(FORMAT_VERSION)}
        )
        file.createDimension("time", None)
        for name, size in contents.sizes.items():
            file.createDimension(name, size)
        for name, variable in contents.variables.items():
            file.createVariable(name, "f8", variable.dimensions).setncatts(variable.attributes)
        for name, variable in contents.variables.items():
            if variable.rows is not None:
                for begin in range(0, len(file[name]), _SLAB):
                    rows = slice(begin, min(begin + _SLAB, len(file[name])))
                    file[name][rows] = variable.rows(rows)


def _require_room(path: Path, contents: Contents) -> None:
    """Fail here, since the netCDF library does not recover from a full disk."""
    variables = contents.variables.values()
    tables = [contents.attributes, *(each.attributes for each in variables)]
    values = [value for table in tables for value in table.values()]
    header = sum(32 + (len(x.encode()) if isinstance(x, str) else 8 * np.size(x)) for x in values)
    grid = sum(contents.bytes_in(each) for each in variables if each.rows)
    with path.open("wb") as file:
        if hasattr(os, "posix_fallocate"):
            os.posix_fallocate(file.fileno(), 0, 2**13 + header + 128 * len(variables) + grid)
