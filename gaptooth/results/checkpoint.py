"""All that a run needs to go on, in a file beside its result.

It is a NumPy .npz archive with nothing pickled. Every array has the teeth along its first axis,
so any number of ranks can read it.
"""

import json
import math
import os
import zipfile
from collections.abc import Iterable
from itertools import islice
from pathlib import Path
from typing import IO, Any

import numpy as np
import numpy.typing as npt

from ..drivers.direct import Direct
from ..errors import InputError, warn
from .files import replacing
from .schema import FORMAT_VERSION

_PIECE = 2**21  # bytes


class Checkpoint:
    def __init__(self, result: Path, driver: Direct, saveable: bool) -> None:
        self._path = result.with_name(result.name + ".checkpoint")
        self._driver, self._engine, self._saveable = driver, driver.engine, saveable
        self._ranks = driver.engine.ranks

    def _arrays(self, code_memory: npt.NDArray[np.uint64]) -> dict[str, npt.NDArray[Any]]:
        return {"state": self._engine.state, "code_memory": code_memory, **self._driver.memory}

    def remove(self) -> None:
        self._ranks.on_root(lambda: self._path.unlink(missing_ok=True))

    def save(self, snapshots: int) -> None:
        engine = self._engine
        if not (self._saveable and all(self._ranks.gather(engine.code_memory.can_be_saved()))):
            return
        engine.require_finite(None, self._driver.time)
        arrays = self._arrays(engine.code_memory.words)
        numbers = {
            "format_version": FORMAT_VERSION,
            "snapshots": snapshots,
            "micro_steps": engine.steps_taken,
            "driver": self._driver.numbers,
        }
        with self._ranks.collecting(list(arrays.values())) as parts:
            if parts is not None:
                with replacing(self._path) as scratch, scratch.open("wb") as file:
                    with zipfile.ZipFile(file, "w") as archive:
                        archive.writestr("numbers.json", json.dumps(numbers))
                        for name, array in arrays.items():
                            with archive.open(f"{name}.npy", "w", force_zip64=True) as entry:
                                self._write_whole(entry, array, islice(parts, self._ranks.size))
                    file.flush()
                    os.fsync(file.fileno())

    def _write_whole(
        self, entry: IO[bytes], mine: npt.NDArray[Any], parts: Iterable[npt.NDArray[Any]]
    ) -> None:
        shape = (self._engine.scheme.count, *mine.shape[1:])
        header = {"descr": mine.dtype.str, "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(entry, header)
        for part in parts:
            for piece in _pieces(part):
                entry.write(piece.tobytes())

    def restore(self, snapshots: int) -> None:
        """Without a checkpoint that fits the result, the run takes all its steps again."""
        with self._ranks.together():
            restored = self._saveable and self._path.exists() and self._read(snapshots)
        if not restored and snapshots > 1:
            warn(f"there is no usable {self._path}, so the run repeats its steps from the start")

    def _read(self, snapshots: int) -> bool:
        engine = self._engine
        arrays = self._arrays(np.empty_like(engine.code_memory.words))
        try:
            with zipfile.ZipFile(self._path) as archive:
                numbers = json.loads(archive.read("numbers.json"))
                if numbers["snapshots"] > snapshots or numbers["format_version"] > FORMAT_VERSION:
                    return False
                if archive.testzip():
                    raise zipfile.BadZipFile("its checksum is wrong")
                for name, array in arrays.items():
                    with archive.open(f"{name}.npy") as entry:
                        self._read_share(entry, array)
        except (zipfile.BadZipFile, KeyError, ValueError, OSError) as error:
            raise InputError(
                f"{self._path} is damaged or belongs to another run ({error}). Delete it, and "
                "the resumed run repeats its steps from the start"
            ) from None
        engine.code_memory.restore(arrays["code_memory"])
        engine.steps_taken, self._driver.numbers = numbers["micro_steps"], numbers["driver"]
        return True

    def _read_share(self, entry: IO[bytes], array: npt.NDArray[Any]) -> None:
        np.lib.format.read_magic(entry)
        shape, _, dtype = np.lib.format.read_array_header_1_0(entry)
        if shape != (self._engine.scheme.count, *array.shape[1:]):
            raise ValueError(f"it holds an array of shape {shape}")
        row = dtype.itemsize * math.prod(shape[1:])
        entry.seek(self._engine.held.start * row, os.SEEK_CUR)
        for part in _pieces(array):
            part[...] = np.frombuffer(entry.read(len(part) * row), dtype).reshape(part.shape)


def _pieces(array: npt.NDArray[Any]) -> list[npt.NDArray[Any]]:
    return np.array_split(array, min(len(array), 1 + array.nbytes // _PIECE))
