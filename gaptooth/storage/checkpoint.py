"""All that a run needs to go on, in a file beside its result.

It is a NumPy .npz archive with nothing pickled. Every array has the teeth along its first axis,
so any number of ranks can read it. `code_memory` holds their records end to end, and `code_sizes`
their lengths.
"""

import json
import math
import os
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import IO, Any

import numpy as np
import numpy.typing as npt

from ..engine.ranks import Ranks
from ..errors import InputError
from .files import replacing
from .schema import FORMAT_VERSION

_PIECE = 2**21  # bytes


class CheckpointFile:
    def __init__(self, result: Path, ranks: Ranks) -> None:
        self.path, self._ranks = result.with_name(result.name + ".checkpoint"), ranks

    def remove(self) -> None:
        self._ranks.on_root(lambda: self.path.unlink(missing_ok=True))

    def write(self, numbers: dict[str, Any], arrays: dict[str, npt.NDArray[Any]]) -> None:
        """Every rank calls it, with the rows of each array that follow the last rank's."""
        ranks = self._ranks
        rows = np.sum(ranks.gather([len(each) for each in arrays.values()]), axis=0).tolist()
        with ranks.collecting(list(arrays.values())) as parts:
            if parts is None:
                return
            with replacing(self.path) as scratch, scratch.open("wb") as file:
                with zipfile.ZipFile(file, "w") as archive:
                    text = json.dumps({"format_version": FORMAT_VERSION} | numbers)
                    archive.writestr("numbers.json", text)
                    for name, count in zip(arrays, rows, strict=True):
                        with archive.open(f"{name}.npy", "w", force_zip64=True) as entry:
                            _write_whole(entry, count, islice(parts, ranks.size))
                file.flush()
                os.fsync(file.fileno())

    @contextmanager
    def reading(self) -> Iterator["Checkpoint"]:
        try:
            with zipfile.ZipFile(self.path) as archive:
                yield Checkpoint(archive)
        except (zipfile.BadZipFile, KeyError, ValueError, OSError) as error:
            raise InputError(
                f"{self.path} is damaged or belongs to another run ({error}). Delete it, and "
                "the resumed run repeats its steps from the start"
            ) from None


class Checkpoint:
    """One that is open for reading."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self.numbers: dict[str, Any] = json.loads(archive.read("numbers.json"))
        self.is_too_new = self.numbers["format_version"] > FORMAT_VERSION

    def require_intact(self) -> None:
        if self._archive.testzip():
            raise zipfile.BadZipFile("its checksum is wrong")

    def read_rows(
        self, name: str, array: npt.NDArray[Any], runs: Sequence[range], total: int
    ) -> None:
        """Fill `array` with these rising `runs` of rows, of the `total` that are stored."""
        with self._archive.open(f"{name}.npy") as entry:
            np.lib.format.read_magic(entry)
            shape, _, dtype = np.lib.format.read_array_header_1_0(entry)
            if shape != (total, *array.shape[1:]):
                raise ValueError(f"it holds an array of shape {shape}")
            row = dtype.itemsize * math.prod(shape[1:])
            start = entry.tell()
            for run, rows in zip(
                runs, np.split(array, np.cumsum(list(map(len, runs)))), strict=False
            ):
                entry.seek(start + run.start * row)
                for part in _pieces(rows):
                    part[...] = np.frombuffer(entry.read(len(part) * row), dtype).reshape(
                        part.shape
                    )


def _write_whole(entry: IO[bytes], rows: int, parts: Iterable[npt.NDArray[Any]]) -> None:
    for rank, part in enumerate(parts):
        if rank == 0:
            shape = (rows, *part.shape[1:])
            header = {"descr": part.dtype.str, "fortran_order": False, "shape": shape}
            np.lib.format.write_array_header_1_0(entry, header)
        for piece in _pieces(part):
            entry.write(piece.tobytes())


def _pieces(array: npt.NDArray[Any]) -> list[npt.NDArray[Any]]:
    return np.array_split(array, max(1, min(len(array), 1 + array.nbytes // _PIECE)))
