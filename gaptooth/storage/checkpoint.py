"""All that a run needs to go on, in a file beside its result.

It is a NumPy .npz archive with nothing pickled. Every array has the teeth along its first axis,
so any number of ranks can read it. `code_memory` holds their records end to end, and `code_sizes`
their lengths.
"""

import json
import math
import os
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import IO, Any

import numpy as np
import numpy.typing as npt

from ..drivers.direct import Direct
from ..engine.code_memory import GLUE_CAN_SAVE, SavedMemory, Unsaveable
from ..errors import InputError, warn
from .files import replacing
from .schema import FORMAT_VERSION

_PIECE = 2**21  # bytes


class Checkpoint:
    def __init__(self, result: Path, driver: Direct, saveable: bool) -> None:
        self._path = result.with_name(result.name + ".checkpoint")
        self._driver, self._engine, self._saveable = driver, driver.engine, saveable
        self._ranks = driver.engine.ranks

    def _arrays(self) -> dict[str, npt.NDArray[Any]]:
        return {"state": self._engine.state, **self._driver.memory}

    def remove(self) -> None:
        self._ranks.on_root(lambda: self._path.unlink(missing_ok=True))

    def save(self, snapshots: int) -> None:
        engine = self._engine
        if (saved := self._save_code_memory()) is None:
            return
        engine.require_finite(None, self._driver.time)
        arrays = self._arrays()
        arrays |= {"code_sizes": saved.sizes, "code_memory": saved.records}
        rows = dict.fromkeys(arrays, engine.scheme.count)
        rows["code_memory"] = sum(self._ranks.gather(len(saved.records)))
        numbers = {
            "format_version": FORMAT_VERSION,
            "snapshots": snapshots,
            "micro_steps": engine.steps_taken,
            "driver": self._driver.numbers,
            "code_layout": engine.code_memory.layout,
        }
        with self._ranks.collecting(list(arrays.values())) as parts:
            if parts is not None:
                with replacing(self._path) as scratch, scratch.open("wb") as file:
                    with zipfile.ZipFile(file, "w") as archive:
                        archive.writestr("numbers.json", json.dumps(numbers))
                        for name in arrays:
                            with archive.open(f"{name}.npy", "w", force_zip64=True) as entry:
                                _write_whole(entry, rows[name], islice(parts, self._ranks.size))
                    file.flush()
                    os.fsync(file.fileno())

    def _save_code_memory(self) -> SavedMemory | None:
        """None, on every rank, from the moment that any cannot. The last checkpoint stays valid."""
        if not self._saveable:
            return None
        saved, mine = None, ""
        with self._ranks.together():
            try:
                saved = self._engine.code_memory.save()
            except Unsaveable as reason:
                mine = str(reason)
        if cause := max(self._ranks.gather(mine)):
            self._saveable = False
            if self._ranks.rank == 0:
                warn(
                    f"checkpoints stop at t = {self._driver.time:.6g}: {cause}. A resumed run has "
                    f"to repeat its steps from the last checkpoint, or the start{GLUE_CAN_SAVE}"
                )
        return saved if self._saveable else None

    def restore(self, snapshots: int) -> None:
        """Without a checkpoint that fits the result, the run takes all its steps again."""
        with self._ranks.together():
            usable = self._saveable and self._path.exists()
            saved = self._fitting_memory(snapshots) if usable else None
        if all(self._ranks.gather(saved is not None)):
            assert saved is not None
            with self._ranks.together():
                self._read(saved)
        elif snapshots > 1:
            warn(f"there is no usable {self._path}, so the run repeats its steps from the start")

    @contextmanager
    def _opened(self) -> Iterator[zipfile.ZipFile]:
        try:
            with zipfile.ZipFile(self._path) as archive:
                yield archive
        except (zipfile.BadZipFile, KeyError, ValueError, OSError) as error:
            raise InputError(
                f"{self._path} is damaged or belongs to another run ({error}). Delete it, and "
                "the resumed run repeats its steps from the start"
            ) from None

    def _fitting_memory(self, snapshots: int) -> SavedMemory | None:
        """This rank's share of the code's memory, if the checkpoint suits the result and build."""
        engine = self._engine
        with self._opened() as archive:
            numbers = json.loads(archive.read("numbers.json"))
            if numbers["snapshots"] > snapshots or numbers["format_version"] > FORMAT_VERSION:
                return None
            if archive.testzip():
                raise zipfile.BadZipFile("its checksum is wrong")
            if "code_layout" not in numbers:
                saved = self._memory_of_format_1(archive)
            elif numbers["code_layout"] == engine.code_memory.layout:
                saved = self._memory(archive)
            else:
                return None
        return saved if saved is not None and engine.code_memory.fits(saved) else None

    def _memory(self, archive: zipfile.ZipFile) -> SavedMemory:
        held, count = self._engine.held, self._engine.scheme.count
        sizes = np.empty(count, np.int64)
        _read_rows(archive, "code_sizes", sizes, 0, count)
        records = np.empty(sizes[held].sum(), np.uint8)
        _read_rows(archive, "code_memory", records, sizes[: held.start].sum(), sizes.sum())
        return SavedMemory(sizes[held], records)

    def _memory_of_format_1(self, archive: zipfile.ZipFile) -> SavedMemory | None:
        """It is a plain copy of each tooth's memory, of whose layout only the size is known."""
        engine = self._engine
        words = np.empty((len(engine.state), engine.kernel.memory_size // 8), np.uint64)
        try:
            _read_rows(archive, "code_memory", words, engine.held.start, engine.scheme.count)
        except ValueError:
            return None
        return engine.code_memory.from_plain_copy(words.view(np.uint8))

    def _read(self, saved: SavedMemory) -> None:
        engine = self._engine
        with self._opened() as archive:
            numbers = json.loads(archive.read("numbers.json"))
            for name, array in self._arrays().items():
                _read_rows(archive, name, array, engine.held.start, engine.scheme.count)
            engine.steps_taken, self._driver.numbers = numbers["micro_steps"], numbers["driver"]
        engine.code_memory.restore(saved)


def _read_rows(
    archive: zipfile.ZipFile, name: str, array: npt.NDArray[Any], first: int, total: int
) -> None:
    """Fill `array` with the rows from `first` on, of the `total` that are stored."""
    with archive.open(f"{name}.npy") as entry:
        np.lib.format.read_magic(entry)
        shape, _, dtype = np.lib.format.read_array_header_1_0(entry)
        if shape != (total, *array.shape[1:]):
            raise ValueError(f"it holds an array of shape {shape}")
        row = dtype.itemsize * math.prod(shape[1:])
        entry.seek(int(first) * row, os.SEEK_CUR)
        for part in _pieces(array):
            part[...] = np.frombuffer(entry.read(len(part) * row), dtype).reshape(part.shape)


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
