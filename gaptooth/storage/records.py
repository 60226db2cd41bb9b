"""Appending to a netCDF file so that it is whole at every instant.

In the classic formats a record is its variables' values, big-endian, and the records follow each
other at the end of the file. A count in the header says how many there are. Writing the record
first and the count last means that a kill or a full disk can only lose the new record. The netCDF
library gives no such order when a write fails, so it only makes the header.
"""

import os
import zlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import netCDF4
import numpy as np

from ..errors import InputError, RunError
from ..support.validation import Array
from .classic import Place, read_places
from .header import write_header
from .reading import ResultFile
from .schema import WATCHED, Contents

_PIECE = 2**18  # values


class RecordFile:
    """A result that is open for appending. Every place in it comes from its header."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("r+b", buffering=0)
        places = read_places(self._file)
        assert places is not None
        self._places, self._proven = places, False

    @classmethod
    def create(cls, path: Path, contents: Contents, like: ResultFile | None = None) -> "RecordFile":
        """With no snapshots, or with those of the file `like`."""
        write_header(path, contents)
        file = cls(path)
        try:
            file._file.truncate(file._places.first_record)  # the library leaves padding after it
            if like is not None:
                file._copy(like)
        except BaseException:
            file.close()
            raise
        return file

    @property
    def count(self) -> int:
        place = self._places.count
        return int.from_bytes(os.pread(self._file.fileno(), place.size, place.at), "big")

    def set(self, attribute: str, value: float) -> None:
        self._put_number(self._places.attributes[attribute], value)

    def append(self, parts: Iterable[tuple[str, Array]], durable: bool) -> None:
        """`parts` are each variable's rows in turn, a few at a time."""
        record, written = self.count, dict.fromkeys(self._places.record, 0)
        checksums: dict[str, int] = {}
        for name, values in parts:
            for piece in _as_stored(values):
                self._write(piece, self._start(name, record) + written[name])
                written[name] += len(piece)
                if not self._proven:
                    checksums[name] = zlib.crc32(piece, checksums.get(name, 0))
        if written != {name: place.size for name, place in self._places.record.items()}:
            raise RunError("a snapshot does not fit the result's header, so it was not stored")
        self.set("finished", 0)
        self._commit(record + 1, durable)
        if not self._proven:
            self._require_readable(record, checksums)

    def take(self, name: str, record: int, skip: int, count: int) -> Array:
        """Values of a variable in one record, in storage order."""
        at = self._start(name, record) + 8 * skip
        return np.frombuffer(os.pread(self._file.fileno(), 8 * count, at), ">f8").astype(float)

    def close(self) -> None:
        self._file.close()

    def _copy(self, old: ResultFile) -> None:
        if old.places is None or not self._places.has_records_like(old.places):
            raise InputError(
                f"{old.path} has been rewritten by another tool, so its snapshots cannot be "
                "carried over. Use the file that gaptooth wrote"
            )
        at = self._places.first_record
        for piece in old.raw_records():
            self._write(piece, at)
            at += len(piece)
        self._commit(len(old.times), durable=True)
        for name in {"micro_steps", "finished", *WATCHED} & old.attributes.keys():
            self.set(name, old.attributes[name])
        if (last := len(old.times) - 1) >= 0:
            names = self._places.record
            self._require_readable(last, {x: _checksum(old.read(x, (last,))) for x in names})

    def _require_readable(self, record: int, checksums: Mapping[str, int]) -> None:
        """Other readers go by the netCDF library, so it has the last word."""
        with netCDF4.Dataset(f"/dev/fd/{self._file.fileno()}") as file:
            file.set_auto_maskandscale(False)
            wrong = [x for x in checksums if _checksum_in(file[x], record) != checksums[x]]
        if wrong:
            self._commit(record, durable=False)
            raise RunError(
                f"the netCDF library does not read {wrong[0]} back as it was written, so the "
                "result cannot be trusted. Try another file system or another version of netCDF4"
            )
        self._proven = True

    def _start(self, name: str, record: int) -> int:
        return self._places.record[name].at + record * self._places.record_size

    def _commit(self, count: int, durable: bool) -> None:
        if durable:
            os.fsync(self._file.fileno())
        self._put_number(self._places.count, count)

    def _put_number(self, place: Place, value: float) -> None:
        self._write(np.array(value, place.dtype).tobytes(), place.at)

    def _write(self, content: bytes, at: int) -> None:
        rest = memoryview(content)
        while rest:
            written = os.pwrite(self._file.fileno(), rest, at)
            rest, at = rest[written:], at + written


def _slabs(shape: tuple[int, ...]) -> Iterator[slice]:
    rows = max(1, _PIECE // int(np.prod(shape[1:])))
    return (slice(begin, begin + rows) for begin in range(0, shape[0], rows))


def _as_stored(values: Array) -> Iterator[bytes]:
    values = np.atleast_1d(values)
    return (values[rows].astype(">f8", order="C").tobytes() for rows in _slabs(values.shape))


def _checksum(values: Array, total: int = 0) -> int:
    for piece in _as_stored(values):
        total = zlib.crc32(piece, total)
    return total


def _checksum_in(variable: "netCDF4.Variable[np.float64]", record: int) -> int:
    if variable.ndim == 1:
        return _checksum(variable[record])
    total = 0
    for rows in _slabs(variable.shape[1:]):
        total = _checksum(variable[record, rows], total)
    return total
