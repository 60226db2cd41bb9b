"""What a run asks of whatever carries it through time."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

from ..engine.engine import Engine
from ..engine.flux import FluxEngine
from ..support.validation import Array

PAUSE_EVERY = 0.1  # seconds, between chances to save, to show progress or to stop


class Driver(ABC):
    """`towards` yields wherever the run can be saved; `numbers` and `history` are then all that the
    driver needs, beside the engine's state, to go on as if it had never stopped."""

    method: str
    engine: Engine | FluxEngine
    dt: float  # of its step, or of the longest
    numbers: dict[str, float]
    history: dict[str, Array]
    pause_every = 2**62  # steps, at most

    def begin(self) -> None:  # noqa: B027
        """Whatever comes before the first step, or after a checkpoint has been read."""

    @property
    @abstractmethod
    def time(self) -> float: ...

    @abstractmethod
    def is_past(self, t: float) -> bool:
        """Whether it is too late to show the time t."""

    @abstractmethod
    def is_last_stop_before(self, t: float) -> bool: ...

    @abstractmethod
    def towards(self, t: float) -> Iterator[None]: ...

    @abstractmethod
    def state_at(self, t: float) -> Array:
        """What the observers are shown, from the last stop before t."""
