"""Saving a run as it goes, and taking it up again."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import numpy.typing as npt

from ..engine.code_memory import GLUE_CAN_SAVE, SavedMemory, Unsaveable
from ..errors import warn
from ..storage.checkpoint import Checkpoint, CheckpointFile
from .driver import Driver
from .observers import Observer
from .signals import Interrupted, StopRequest

_EVERY = 0.5  # seconds at least, and 50 times as long as the last one took


class Checkpoints(Observer):
    """Saves now and then, on a signal to stop, and before the last snapshot, from which a later
    `until` goes on. `stored` tells how many snapshots the result holds."""

    def __init__(
        self,
        file: CheckpointFile,
        driver: Driver,
        saveable: bool,
        until: float,
        stored: Callable[[], int],
    ) -> None:
        self._file, self._driver, self._saveable = file, driver, saveable
        self._engine, self._ranks = driver.engine, driver.engine.ranks
        self._until, self._stored = until, stored
        self._due = time.monotonic() + _EVERY
        self.stop_request = StopRequest()

    def at_pause(self, t: float) -> None:
        votes = self._ranks.gather((self.stop_request.number, time.monotonic() > self._due))
        if number := max(vote[0] for vote in votes):
            self.stop_request.heeded()
            self._save()
            raise Interrupted(number, f"interrupted at t = {t:.6g}")
        if votes[0][1] or self._driver.is_last_stop_before(self._until):
            self._save()

    def at_end(self, following: float | None) -> None:
        # The driver may have had to step past the next snapshot, which a resume would then miss.
        if following is not None and self._driver.time <= following:
            self._save()

    def _arrays(self) -> dict[str, npt.NDArray[Any]]:
        engine = self._engine
        return {"state": engine.state, **self._driver.history, "draws": engine.arrays.draws}

    def _save(self) -> None:
        engine, began = self._engine, time.monotonic()
        if (saved := self._save_code_memory()) is not None:
            engine.require_finite(None, self._driver.time)
            numbers = {
                "snapshots": self._stored(),
                "micro_steps": engine.steps_taken,
                "driver": self._driver.numbers,
                "code_layout": engine.code_memory.layout,
            }
            in_order = engine.partition.in_order
            arrays = {name: in_order(each) for name, each in self._arrays().items()}
            arrays["code_sizes"] = in_order(saved.sizes)
            arrays["code_memory"] = engine.partition.records_in_order(saved.records, saved.sizes)
            self._file.write(numbers, arrays)
        self._due = began + max(_EVERY, 50 * (time.monotonic() - began))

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
                    f"to repeat its steps from the last checkpoint, or the start. {GLUE_CAN_SAVE}"
                )
        return saved if self._saveable else None

    def restore(self, snapshots: int) -> None:
        """Without a checkpoint that fits the result, the run takes all its steps again."""
        with self._ranks.together():
            usable = self._saveable and self._file.path.exists()
            saved = self._fitting_memory(snapshots) if usable else None
        if all(self._ranks.gather(saved is not None)):
            assert saved is not None
            with self._ranks.together():
                self._read(saved)
        elif snapshots > 1:
            warn(
                f"there is no usable {self._file.path}, so the run repeats its steps from the start"
            )

    def _fitting_memory(self, snapshots: int) -> SavedMemory | None:
        """This rank's share of the code's memory, if the checkpoint suits the result and build."""
        engine = self._engine
        with self._file.reading() as stored:
            numbers = stored.numbers
            if numbers["snapshots"] > snapshots or stored.is_too_new:
                return None
            stored.require_intact()
            if "code_layout" not in numbers:
                saved = self._memory_of_format_1(stored)
            elif numbers["code_layout"] == engine.code_memory.layout:
                saved = self._memory(stored)
            else:
                return None
        return saved if saved is not None and engine.code_memory.fits(saved) else None

    def _memory(self, stored: Checkpoint) -> SavedMemory:
        partition = self._engine.partition
        sizes = np.empty(partition.count, np.int64)
        stored.read_rows("code_sizes", sizes, [range(len(sizes))], len(sizes))
        own, starts = sizes[partition.held], np.cumsum(np.append(0, sizes))
        records = np.empty(own.sum(), np.uint8)
        runs = [range(starts[run.start], starts[run.stop]) for run in partition.runs()]
        stored.read_rows("code_memory", records, runs, starts[-1])
        return SavedMemory(own, records)

    def _memory_of_format_1(self, stored: Checkpoint) -> SavedMemory | None:
        """It is a plain copy of each tooth's memory, of whose layout only the size is known."""
        engine = self._engine
        size = engine.kernel.memory_size - engine.code_memory.added
        words = np.empty((len(engine.state), size // 8), np.uint64)
        try:
            stored.read_rows("code_memory", words, engine.partition.runs(), engine.scheme.count)
        except ValueError:
            return None
        return engine.code_memory.from_plain_copy(words.view(np.uint8))

    def _read(self, saved: SavedMemory) -> None:
        engine = self._engine
        with self._file.reading() as stored:
            numbers = stored.numbers
            for name, array in self._arrays().items():
                if name == "draws" and numbers["format_version"] < 2:
                    continue
                stored.read_rows(name, array, engine.partition.runs(), engine.scheme.count)
            engine.steps_taken, self._driver.numbers = numbers["micro_steps"], numbers["driver"]
        engine.code_memory.restore(saved)
