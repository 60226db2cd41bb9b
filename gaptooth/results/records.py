"""Appending to a netCDF file so that it is whole at every instant.

In the classic format (here CDF-5) a record is its variables' values, big-endian, one after the
other at the end of the file. A count in the header says how many records there are. Writing the
record first and the count last means that a kill or a full disk can only lose the new record.
The netCDF library gives no such order when a write fails, so it only makes the header.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ..errors import RunError
from ..validation import Array

_COUNT_AT = 4
_PIECE = 2**18  # values


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunError(
            f"cannot write {path}: {error.strerror}. What was written before is whole; make room "
            "and resume"
        ) from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch name that becomes `path` if all goes well."""
    scratch = path.with_name(path.name + ".partial")
    with writing(path):
        try:
            yield scratch
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)


class RecordFile:
    """Its first global attributes must be the 64-bit integers that `set` is to change."""

    def __init__(self, path: Path, record_size: int) -> None:
        self._descriptor, self.record_size = os.open(path, os.O_RDWR), record_size
        self._header = os.pread(self._descriptor, 2048, 0)

    @property
    def count(self) -> int:
        return self._integer(_COUNT_AT)

    def get(self, attribute: str) -> int:
        return self._integer(self._place_of(attribute))

    def set(self, attribute: str, value: int) -> None:
        self._write(value.to_bytes(8, "big"), self._place_of(attribute))

    def start_of(self, record: int) -> int:
        return self.get("records_offset") + record * self.record_size

    def put(self, values: Array, at: int) -> int:
        """Returns the place after them."""
        rows = max(1, _PIECE * len(values) // values.size)
        for begin in range(0, len(values), rows):
            piece = values[begin : begin + rows].astype(">f8", order="C").tobytes()
            self._write(piece, at)
            at += len(piece)
        return at

    def take(self, count: int, at: int) -> Array:
        return np.frombuffer(os.pread(self._descriptor, 8 * count, at), ">f8").astype(float)

    def copy_records_from(self, other: "RecordFile") -> None:
        size, source, target = other.count * self.record_size, other.start_of(0), self.start_of(0)
        for done in range(0, size, 8 * _PIECE):
            piece = os.pread(other._descriptor, min(8 * _PIECE, size - done), source + done)
            self._write(piece, target + done)
        self.commit(other.count, durable=True)

    def commit(self, count: int, durable: bool) -> None:
        if durable:
            os.fsync(self._descriptor)
        self._write(count.to_bytes(8, "big"), _COUNT_AT)

    def close(self) -> None:
        os.close(self._descriptor)

    def _place_of(self, attribute: str) -> int:
        name = len(attribute).to_bytes(8, "big") + attribute.encode()
        padded = len(name) + -len(name) % 4
        return self._header.index(name) + padded + 12  # past its type and its length

    def _integer(self, at: int) -> int:
        return int.from_bytes(os.pread(self._descriptor, 8, at), "big")

    def _write(self, content: bytes, at: int) -> None:
        rest = memoryview(content)
        while rest:
            written = os.pwrite(self._descriptor, rest, at)
            rest, at = rest[written:], at + written
