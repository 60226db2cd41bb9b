"""Reading a result file, and never another that has taken its place."""

import json
import os
import threading
import weakref
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO, Any

import netCDF4
import numpy as np

from ..errors import InputError
from ..support.provenance.outline import digest
from ..support.validation import Array
from .classic import Places, read_places
from .schema import FORMAT_VERSION, Contents, Variable, along

Key = tuple[int | slice, ...]
_MOST_OPEN = 64  # files; a sweep may hold thousands of results
_PIECE = 2**21  # bytes
_open: deque["weakref.ref[ResultFile]"] = deque()
_one_at_a_time = threading.RLock()  # the netCDF library is not safe on threads


class ResultFile:
    """The snapshots that a file held when it was opened.

    It keeps the file open, so that moving or replacing it does no harm. If the file has been
    written to, or has to be opened again, it must still hold those snapshots.
    """

    def __init__(self, path: Path) -> None:
        self.path, self._home = path, path.resolve()
        self._file: IO[bytes] | None = None
        self._version: tuple[int, ...] = ()  # of the file, when it was last examined
        self._fingerprint: str | None = None
        with self._dataset() as file:
            self.attributes = _attributes(file)
            self.variables = {
                name: Variable(each.dimensions, _attributes(each))
                for name, each in file.variables.items()
            }
            self.shapes = {name: each.shape for name, each in file.variables.items()}
            self.dtypes = {name: each.dtype for name, each in file.variables.items()}
            self.times = self._values(file, "time", (slice(None),))
            self._fingerprint = self._fingerprint_of(file)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_file": None, "_closing": None}

    @property
    def is_misplaced(self) -> bool:
        """Whether the snapshots lie elsewhere than the header says, so that others misread it."""
        return self._shift != 0

    @property
    def is_open(self) -> bool:
        return self._file is not None

    def contents(self) -> Contents:
        sizes: dict[str, int] = {}
        variables = {}
        for name, variable in self.variables.items():
            sizes |= dict(zip(variable.dimensions, self.shapes[name], strict=True))
            rows = None if "time" in variable.dimensions else partial(self._rows, name)
            variables[name] = replace(variable, rows=rows)
        del sizes["time"]
        return Contents(self.attributes, sizes, variables)

    def read(self, name: str, key: Key = ()) -> Array:
        with self._dataset() as file:
            if self.variables[name].dimensions[:1] == ("time",):
                first, *rest = key or (slice(None),)
                kept = range(len(self.times))[first]  # a run may since have added more
                if isinstance(kept, range):
                    stop = kept.stop if kept.stop >= 0 else None
                    first = slice(kept.start, stop, kept.step) if kept else slice(0)
                key = (kept if isinstance(kept, int) else first, *rest)
            return self._values(file, name, key)

    def raw_records(self) -> Iterator[bytes]:
        assert self.places is not None
        size = len(self.times) * self.places.record_size
        for done in range(0, size, _PIECE):
            with _one_at_a_time:
                descriptor, start = self._checked().fileno(), self.places.first_record + self._shift
                yield os.pread(descriptor, min(_PIECE, size - done), start + done)

    def close(self) -> None:
        """A later read opens it again."""
        if self._file is not None:
            self._closing()
            self._file = None

    def _rows(self, name: str, rows: slice) -> Array:
        return self.read(name, (rows,))

    def _values(self, file: netCDF4.Dataset, name: str, key: Key) -> Array:
        if not (self._shift and self.places and name in self.places.record):
            return np.asarray(file[name][key or ...])
        return self._shifted(name, len(file["time"]), self._shift)[key].astype(float)

    def _shifted(self, name: str, count: int, shift: int) -> Array:
        assert self._file is not None and self.places is not None
        place, size = self.places.record[name], self.places.record_size
        within = place.at - self.places.first_record
        part = {"names": [name], "formats": [(place.dtype, place.shape)], "offsets": [within]}
        one = np.dtype(part | {"itemsize": size})  # type: ignore[call-overload]
        start = self.places.first_record + shift
        records = np.memmap(self._file, one, "r", start, count) if count else np.zeros(0, one)
        return np.asarray(records[name])

    @contextmanager
    def _dataset(self) -> Iterator[netCDF4.Dataset]:
        with _one_at_a_time, self._through_the_library(self._checked()) as file:
            yield file

    def _through_the_library(self, raw: IO[bytes]) -> netCDF4.Dataset:
        try:
            file = netCDF4.Dataset(f"/dev/fd/{raw.fileno()}")
        except OSError as error:
            raise InputError(f"{self.path} is not a netCDF file ({error.strerror})") from None
        file.set_auto_maskandscale(False)
        return file

    def _checked(self) -> IO[bytes]:
        raw = self._file or self._reopen()
        status = os.fstat(raw.fileno())
        if (version := (status.st_size, status.st_mtime_ns, status.st_ctime_ns)) != self._version:
            with self._through_the_library(raw) as file:
                self._examine(raw, file)
                if self._fingerprint and self._fingerprint != self._fingerprint_of(file):
                    raise InputError(
                        f"{self.path} now holds another run than this Result's. Give each run "
                        "its own output, or call load() on a Result before its file is replaced"
                    )
            self._version = version
        return raw

    def _reopen(self) -> IO[bytes]:
        if not self._home.is_file():
            raise InputError(f"{self.path}: there is no such file")
        try:
            self._file = self._home.open("rb", buffering=0)
        except OSError as error:
            raise InputError(f"cannot read {self.path}: {error.strerror}") from None
        self._closing = weakref.finalize(self, self._file.close)
        self._version = ()
        still_open = [each for each in _open if (other := each()) and other.is_open]
        _open.clear()
        _open.extend([*still_open, weakref.ref(self)])
        if len(_open) > _MOST_OPEN and (oldest := _open.popleft()()):
            oldest.close()
        return self._file

    def _examine(self, raw: IO[bytes], file: netCDF4.Dataset) -> None:
        attributes = _attributes(file)
        if not {"format_version", "provenance"} <= attributes.keys():
            raise InputError(f"{self.path} is a netCDF file, but not a result of gaptooth")
        if attributes["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{self.path} has format version {attributes['format_version']}, and this gaptooth "
                f"reads up to {FORMAT_VERSION}. Upgrade gaptooth"
            )
        if not _is_laid_out_as_written(file):
            raise InputError(
                f"{self.path} has been reshaped by another tool, and no longer describes its run. "
                "Use the file that gaptooth wrote; `snapshot` picks a time from it"
            )
        # Anew, since a forked process shares the position in an open file.
        with Path(f"/dev/fd/{raw.fileno()}").open("rb") as header:
            self.places: Places | None = read_places(header)
        self._shift, count = 0, len(file["time"])
        if self.places is not None and self.places.record:
            first = self.places.first_record
            spare = os.fstat(raw.fileno()).st_size - first - count * self.places.record_size
            if spare < 0:  # the library would read what is missing as zeros
                raise InputError(f"{self.path} is cut short; it was not copied whole")
            # Format 1 put the snapshots at `records_offset`, which may lie past the header's place
            # for them. A tool that rewrites a file leaves the attribute, but no room for it.
            shift = int(attributes.get("records_offset", first)) - first
            if 0 < shift <= spare:
                self._shift = shift
        times = self._values(file, "time", (slice(None),))
        if not (np.isfinite(times).all() and (np.diff(times) > 0).all() and (times >= 0).all()):
            raise InputError(
                f"{self.path} is damaged: its times do not rise. It may be cut short, or be a copy "
                "that another tool made of a file in need of `gaptooth repair`; use the original"
            )

    def _fingerprint_of(self, file: netCDF4.Dataset) -> str:
        """The same for a run that has since been resumed, and for no other."""
        count = len(self.times)
        if count > len(file["time"]) or not self.shapes.keys() <= file.variables.keys():
            return ""
        parts = [self._values(file, "time", (slice(count),))]
        for name in (name for name in self.shapes if name.endswith("_macro") and count):
            parts += [self._values(file, name, (k,)) for k in (0, count // 2, count - 1)]
        return digest(b"".join(part.tobytes() for part in parts) + file.provenance.encode())


def _attributes(owner: Any) -> dict[str, Any]:
    return {name: owner.getncattr(name) for name in owner.ncattrs()}


def _is_laid_out_as_written(file: netCDF4.Dataset) -> bool:
    """Snapshots may have been left out, but no teeth or points, and nothing turned round."""
    found = {name: each.dimensions for name, each in file.variables.items()}
    fields = file.fields.split()
    rank = len(found.get(f"{fields[0]}_macro", ())) - 1
    teeth, points, centres = (along(name, rank) for name in ("tooth", "point", "centre"))
    expected: dict[str, tuple[str, ...]] = {"time": ("time",)}
    expected |= {x: (tooth,) for x, tooth in zip(centres, teeth, strict=True)}
    expected |= {f"{name}_macro": ("time", *teeth) for name in fields}
    teeth = ["face"] if "face" in file.dimensions else teeth  # in the flux form
    expected |= {name: ("time", *teeth, *points) for name in fields if name in found}
    if rank < 1 or not expected.items() <= found.items():
        return False
    # Tools copy the provenance as it is, so it still has the true sizes and the centres' digest.
    stored = json.loads(file.provenance)
    sizes = tuple(len(file.dimensions[name]) for name in points if name in file.dimensions)
    placed = digest(b"".join(np.array(file[x][:], float).round(12).tobytes() for x in centres))
    return (stored["points"], stored["centres"]) == (str(sizes), placed)
