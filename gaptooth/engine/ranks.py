"""The processes that share a run: one, or several through MPI."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from ..errors import InputError, RunError, ToothFault, advice

T = TypeVar("T")


class LostRank(RunError):
    """Any other error, on any rank, is the likelier cause."""


class Ranks:
    def __init__(self, communicator: Any = None) -> None:
        self.size: int = 1 if communicator is None else communicator.size
        self.rank: int = 0 if communicator is None else communicator.rank
        self.communicator = communicator

    def gather(self, value: T) -> list[T]:
        """Every rank's value, on every rank."""
        return [value] if self.size == 1 else list(self.communicator.allgather(value))

    def require_alike(self, described: Mapping[str, str]) -> None:
        """Refuse on all ranks unless each gives the same `described`: its run's facts, by name."""
        first, *others = self.gather(dict(described))
        for rank, other in enumerate(others, 1):
            if keys := [key for key in first | other if first.get(key) != other.get(key)]:
                named = [_difference(key, first.get(key), other.get(key)) for key in keys[:3]]
                raise InputError(
                    advice(
                        f"ranks 0 and {rank} share one run, but differ in {', '.join(named)}",
                        "Give them the same case and options",
                        "For a sweep, give each run its own output. In Python, also give it its "
                        "own communicator, or none",
                    )
                )

    @contextmanager
    def together(self) -> Iterator[None]:
        """An error on any rank is raised on all. Of several, the earliest is the cause."""
        mine: Exception | None = None
        try:
            yield
        except Exception as error:
            if self.size == 1:
                raise
            mine = error
        known = isinstance(mine, InputError | RunError | OSError | None)
        errors = [e for e in self.gather(mine if known else RunError(repr(mine))) if e]
        if errors:
            raise min(errors, key=_lateness) from mine

    def on_root(self, action: Callable[[], T]) -> T:
        """Do something once, and give all ranks its result or its error."""
        with self.together():
            results = [action()] if self.rank == 0 else []
        return self.gather(results)[0][0]

    @contextmanager
    def collecting(self, arrays: Sequence[T]) -> Iterator[Iterator[T] | None]:
        """On rank 0, each array's part from each rank in turn, one at a time; elsewhere None."""
        with self.together():
            if self.rank:
                for array in arrays:
                    self.communicator.ssend(array, dest=0, tag=0)
                yield None
                return
            parts = (
                self.communicator.recv(source=rank, tag=0) if rank else array
                for array in arrays
                for rank in range(self.size)
            )
            try:
                yield parts
            finally:
                for _ in parts:  # the senders wait until they are heard
                    pass


def _lateness(error: Exception) -> float:
    if isinstance(error, ToothFault):
        return error.step or 0
    return math.inf if isinstance(error, LostRank) else -1


def _difference(key: str, *values: str | None) -> str:
    shown = ["not given" if value is None else repr(value) for value in values]
    return f"{key} ({' and '.join(shown)})" if max(map(len, shown)) < 120 else key
