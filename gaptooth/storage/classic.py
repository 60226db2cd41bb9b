"""Where things lie in a classic netCDF file (CDF-1, CDF-2 or CDF-5), as its own header says.

The netCDF library reads and writes such headers, but does not tell the places.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

import numpy as np

_WIDTHS = {b"CDF\x01": (4, 4), b"CDF\x02": (4, 8), b"CDF\x05": (8, 8)}  # of a count, of an offset
_TYPES = dict(enumerate(["i1", "S1", "i2", "i4", "f4", "f8", "u1", "u2", "u4", "i8", "u8"], 1))


@dataclass(frozen=True)
class Place:
    at: int  # bytes from the start of the file
    dtype: np.dtype
    shape: tuple[int, ...] = ()

    @property
    def size(self) -> int:
        return self.dtype.itemsize * math.prod(self.shape)


@dataclass(frozen=True)
class Places:
    count: Place  # of the number of records
    attributes: dict[str, Place]  # the global ones
    record: dict[str, Place]  # of each variable's part of the first record

    @property
    def first_record(self) -> int:
        return min(place.at for place in self.record.values())

    @property
    def record_size(self) -> int:
        return sum(_padded(place.size) for place in self.record.values())

    def has_records_like(self, other: "Places") -> bool:
        mine, theirs = (
            {name: (x.at - each.first_record, x.dtype, x.shape) for name, x in each.record.items()}
            for each in (self, other)
        )
        return mine == theirs


def read_places(file: IO[bytes]) -> Places | None:
    """None if the file is in another format. The netCDF library must have accepted it."""
    file.seek(0)
    if (widths := _WIDTHS.get(file.read(4))) is None:
        return None
    header = _Header(file, widths[0])
    count = Place(file.tell(), np.dtype(f">i{widths[0]}"))
    header.integer()
    lengths = [header.integer() for _ in header.names()]
    attributes, record = header.attributes(), {}
    for name in header.names():
        shape = tuple(lengths[header.integer()] for _ in range(header.integer()))
        header.attributes()
        dtype = header.type()
        header.integer()  # its size, which overflows for a large variable
        at = header.integer(widths[1])
        if shape[:1] == (0,):  # the length of the unlimited dimension
            record[name] = Place(at, dtype, shape[1:])
    return Places(count, attributes, record)


class _Header:
    """Each method reads the next item."""

    def __init__(self, file: IO[bytes], width: int) -> None:
        self._file, self._width = file, width

    def integer(self, width: int | None = None) -> int:
        return int.from_bytes(self._file.read(width or self._width), "big")

    def type(self) -> np.dtype:
        return np.dtype(f">{_TYPES[self.integer(4)]}")

    def names(self) -> Iterator[str]:
        """Of a list's entries; the caller reads the rest of each."""
        self.integer(4)  # the kind of list
        for _ in range(self.integer()):
            length = self.integer()
            yield self._file.read(_padded(length))[:length].decode(errors="replace")

    def attributes(self) -> dict[str, Place]:
        places = {}
        for name in self.names():
            dtype, length = self.type(), self.integer()
            place = places[name] = Place(self._file.tell(), dtype, (length,))
            self._file.seek(place.at + _padded(place.size))
        return places


def _padded(size: int) -> int:
    return size + -size % 4
