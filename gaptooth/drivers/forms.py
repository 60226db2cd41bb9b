"""What a run does differently in each form of coupling."""

from collections.abc import Callable
from pathlib import Path
from typing import Protocol

from ..checks.before_run import before_run
from ..coupler import Coupler
from ..engine.engine import Engine
from ..engine.flux import FluxEngine
from ..engine.ranks import Ranks
from ..errors import ToothFault
from ..protocol.lifting import Initial, lift
from ..storage.schema import Stored, teeth_stored
from ..support.validation import Array
from .choice import choose_driver
from .driver import Driver
from .identity import describe_start
from .observers import Observer
from .rounding import RoundingWatch
from .settings import Settings
from .watch import ResolutionWatch


class Watch(Protocol):
    pause_every: int

    def facts(self) -> dict[str, float]: ...
    def blamed(self, fault: ToothFault) -> ToothFault: ...


class Form(Protocol):
    """Every rank makes the same calls, in this order. What is *shown* is the array that the driver
    hands to the observers."""

    stored: Stored

    @property
    def engine(self) -> Engine | FluxEngine: ...

    def describe_start(self) -> dict[str, str]: ...

    def examine(self, probe: bool, saving: bool) -> str:
        """Refuse or warn, set `engine.will_save`, and return what could not be probed."""

    def driver(self) -> Driver: ...

    def watches(self, driver: Driver) -> tuple[Watch, list[Observer]]:
        """The one whose facts the result records, and all of them."""

    def for_users(self, shown: Array) -> tuple[Array, Array]:
        """The macro values of all the teeth, and the state of this rank's."""


OpenForm = Callable[[Coupler, Initial, Settings, Ranks, Path], Form]


class EdgeForm:
    """Teeth whose edges are given interpolated data. The state is what is shown."""

    def __init__(
        self, coupler: Coupler, initial: Initial, settings: Settings, ranks: Ranks, log: Path
    ) -> None:
        self._initial, self._settings = initial, settings
        self._until = float(settings.snapshot_times(coupler.dt)[-1])
        steps = round(self._until / coupler.dt)
        self._stepper = coupler.open_stepper(settings.threads, ranks, log, settings.seed, steps)
        self.engine = engine = self._stepper.engine
        self.stored = teeth_stored(engine.scheme, engine.partition.in_order)
        lift(initial, engine.teeth, engine.scheme.count, engine.state)

    def describe_start(self) -> dict[str, str]:
        return describe_start(self.engine)

    def examine(self, probe: bool, saving: bool) -> str:
        leaps = self._settings.method == "projective"
        return before_run(self.engine, self._initial, probe, saving, self._until, leaps)

    def driver(self) -> Driver:
        return choose_driver(self._stepper, self._settings, self._until)

    def watches(self, driver: Driver) -> tuple[Watch, list[Observer]]:
        watch = ResolutionWatch(self.engine, self._until, driver.time)
        return watch, [watch, RoundingWatch(self._stepper, driver.time, self._until)]

    def for_users(self, shown: Array) -> tuple[Array, Array]:
        return self.engine.partition.joined(self.engine.scheme.macro(shown)), shown
