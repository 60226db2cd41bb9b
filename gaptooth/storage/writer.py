"""Streaming snapshots from all ranks to one result file."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from ..engine.ranks import Ranks
from ..errors import RunError
from ..support.validation import Array
from .files import replacing, writing
from .labels import Labels
from .reading import ResultFile
from .records import RecordFile
from .schema import FORMAT_VERSION, Stored


class ResultWriter:
    """All ranks make the same calls, each with the state of its own teeth. Rank 0 has the file."""

    def __init__(self, path: Path, stored: Stored, ranks: Ranks, durable: bool) -> None:
        self._path, self._stored, self._ranks = path.resolve(), stored, ranks
        self._durable = durable
        self._file: RecordFile | None = None
        self.count, self.last_time = 0, -math.inf
        self._detail = 0.0  # the most that the file records

    def create(self, attributes: Mapping[str, Any], labels: Labels) -> None:
        self._ranks.on_root(lambda: self._create(attributes, labels, None))

    def reopen(self, attributes: Mapping[str, Any], labels: Labels) -> None:
        """A file whose header is out of date is replaced by a copy with a new one."""

        def reopen() -> tuple[int, float]:
            old = ResultFile(self._path)
            stored = Labels.stored_in(old.attributes)
            wanted = self._stored.contents(stored | labels, attributes)
            if (
                old.attributes["format_version"] < FORMAT_VERSION
                or old.attributes.get("case", "") != attributes["case"]
                or old.attributes.get("unprobed") != attributes["unprobed"]
                or stored | labels != stored
                or old.places is None
                or old.variables.keys() != wanted.variables.keys()
            ):
                self._create(attributes, stored | labels, old)
            else:
                with writing(self._path):
                    self._file = RecordFile(self._path)
            self._detail = old.attributes.get("detail", 0.0)
            old.close()
            return len(old.times), float(old.times.max(initial=-math.inf))

        self.count, self.last_time = self._ranks.on_root(reopen)

    def _create(
        self, attributes: Mapping[str, Any], labels: Labels, old: ResultFile | None
    ) -> None:
        contents = self._stored.contents(labels, {**attributes, **labels.to_store()})
        with replacing(self._path) as scratch:
            self._file = RecordFile.create(scratch, contents, old)

    @property
    def _opened(self) -> RecordFile:
        assert self._file is not None
        return self._file

    def append(self, t: float, state: Array, micro_steps: int) -> None:
        with self._collecting(state) as parts, writing(self._path):
            if parts is not None:
                self._opened.append(chain([("time", np.array([t]))], parts), self._durable)
                self._opened.set("micro_steps", micro_steps)
        self.count, self.last_time = self.count + 1, t

    def record_detail(self, watched: Mapping[str, float]) -> None:
        """Of the worst moment, also before a resume."""

        def record() -> None:
            if watched["detail"] > self._detail:
                self._detail = watched["detail"]
                with writing(self._path):
                    for name, value in watched.items():
                        self._opened.set(name, value)

        self._ranks.on_root(record)

    def require_last_is(self, state: Array) -> None:
        """A resumed run must pass through the snapshot at which the old one left off."""
        with self._collecting(state) as parts:
            seen: Counter[str] = Counter()
            for name, values in parts or ():
                stored = self._opened.take(name, self.count - 1, seen[name], values.size)
                seen[name] += values.size
                if (
                    values.size
                    and not abs(stored - values.ravel()).max() <= 1e-6 * abs(stored).max()
                ):
                    raise RunError(
                        "the resumed run does not repeat the snapshot at t = "
                        f"{self.last_time:.6g}: the code is not deterministic, or has changed"
                    )

    def finish(self, micro_steps: int) -> None:
        def finish() -> None:
            with writing(self._path):
                self._opened.set("micro_steps", micro_steps)
                self._opened.set("finished", 1)

        self._ranks.on_root(finish)

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
            self._file = None

    @contextmanager
    def _collecting(self, state: Array) -> Iterator[Iterator[tuple[str, Array]] | None]:
        with self._ranks.collecting(self._stored.snapshot(state)) as parts:
            yield parts
