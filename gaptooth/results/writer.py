"""Streaming snapshots from all ranks to one result file."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from ..engine.engine import Engine
from ..errors import RunError
from ..validation import Array
from .header import write_header
from .records import RecordFile, replacing, writing
from .result import read_attributes


class ResultWriter:
    """All ranks make the same calls; rank 0 holds the file."""

    def __init__(self, path: Path, engine: Engine, durable: bool) -> None:
        self._path, self._engine, self._durable = path.resolve(), engine, durable
        self._ranks, scheme = engine.ranks, engine.scheme
        states = 1 + scheme.members * (scheme.members > 1)
        per_tooth = len(scheme.layout.fields) + states * scheme.layout.state_size
        self._record_size = 8 * (1 + len(scheme.teeth) * per_tooth)
        self._file: RecordFile | None = None
        self.count, self.last_time = 0, -math.inf

    def create(self, case_text: str, identity: Mapping[str, str], method: str) -> None:
        self._ranks.on_root(lambda: self._create(case_text, identity, method, None))

    def reopen(self, case_text: str, identity: Mapping[str, str], method: str) -> None:
        def reopen() -> tuple[int, float]:
            stale = read_attributes(self._path).get("case", "") != case_text
            with writing(self._path):
                old = self._file = RecordFile(self._path, self._record_size)
            if stale:
                self._create(case_text, identity, method, old)
            file = self._opened
            last = file.take(1, file.start_of(file.count - 1))[0] if file.count else -math.inf
            return file.count, float(last)

        self.count, self.last_time = self._ranks.on_root(reopen)

    def _create(
        self, case_text: str, identity: Mapping[str, str], method: str, old: RecordFile | None
    ) -> None:
        with replacing(self._path) as scratch:
            write_header(scratch, self._engine, case_text, identity, method)
            self._file = RecordFile(scratch, self._record_size)
            self._file.set("records_offset", scratch.stat().st_size)
            if old is not None:
                self._file.copy_records_from(old)
                self._file.set("micro_steps", old.get("micro_steps"))
                old.close()

    @property
    def _opened(self) -> RecordFile:
        assert self._file is not None
        return self._file

    def append(self, t: float, state: Array, micro_steps: int) -> None:
        with self._ranks.collecting(list(self._variables(state))) as parts, writing(self._path):
            if parts is not None:
                file = self._opened
                place = file.put(np.array([t]), file.start_of(self.count))
                for values in parts:
                    place = file.put(values, place)
                file.set("finished", 0)
                file.commit(self.count + 1, self._durable)
                file.set("micro_steps", micro_steps)
        self.count, self.last_time = self.count + 1, t

    def require_last_is(self, state: Array) -> None:
        """A resumed run must pass through the snapshot at which the old one left off."""
        with self._ranks.collecting(list(self._variables(state))) as parts:
            if parts is None:
                return
            place = self._opened.start_of(self.count - 1) + 8
            for values in parts:
                stored = self._opened.take(values.size, place).reshape(values.shape)
                place += 8 * values.size
                if abs(stored - values).max() > 1e-6 * abs(stored).max():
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

    def _variables(self, state: Array) -> Iterator[Array]:
        members = self._engine.scheme.members
        mean = state if members == 1 else sum(state[k::members] for k in range(members)) / members
        assert isinstance(mean, np.ndarray)
        macro = self._engine.scheme.macro(mean)
        for field in range(state.shape[1]):
            yield mean[:, field]
            yield macro[:, field]
            if members > 1:
                yield state[:, field]
