"""Copying a result into the present format, so that every netCDF reader gets its true numbers."""

from dataclasses import replace
from pathlib import Path

from ..errors import InputError
from .files import replacing
from .locking import locked
from .reading import ResultFile
from .records import RecordFile

_OF_FORMAT_1 = ("records_offset", "Conventions")


def repair_result(path: str | Path, output: str | Path) -> None:
    """Write a copy of a result that other netCDF readers read rightly.

    Args:
        path: A result in any format version, which is left as it is.
        output: The copy.

    Raises:
        InputError: The result cannot be read, or the copy exists already.
    """
    old, output = ResultFile(Path(path)), Path(output)
    kept = {name: value for name, value in old.attributes.items() if name not in _OF_FORMAT_1}
    with locked(output):
        if output.exists():
            raise InputError(f"{output} exists already; choose a new name for the repaired copy")
        with replacing(output) as scratch:
            RecordFile.create(scratch, replace(old.contents(), attributes=kept), old).close()
