"""What watches a run without being part of its stepping."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..coupler import Coupler
from ..engine.bank import Bank
from ..errors import warn
from ..storage.writer import ResultWriter
from ..support.validation import Array
from .driver import Driver


@dataclass(frozen=True)
class Snapshot:
    """What a user's observer is shown. Its arrays are copies, which it may keep.

    In an ensemble, each tooth has a row for each of its members, one after the other. In the flux
    form, `macro` has such a row for each cell and replica, and `state` for each face and replica.

    Attributes:
        t: The time.
        macro: The macro values of all the teeth, `[tooth, field]`.
        state: The state, `[tooth, field, *points]`. Under MPI it is that of this rank's teeth.
    """

    t: float
    macro: Array
    state: Array


UsersObserver = Callable[[Snapshot], object]


class Observer:
    """Every rank makes the same calls."""

    wants_to_stop = False  # the run then ends after this snapshot

    def at_pause(self, t: float) -> None:
        """The driver stands between two steps, where it could be saved."""

    def at_snapshot(self, t: float, state: Array) -> None:
        """`state` is valid during the call only."""

    def at_end(self, following: float | None) -> None:
        """`following` is the time of the next snapshot, if the run was stopped short of it."""


def march(driver: Driver, times: Sequence[float], observers: Sequence[Observer]) -> None:
    """Take the driver through the snapshots at `times`."""
    following = None
    driver.begin()
    for t in times:
        if driver.is_past(t):
            continue
        if any(each.wants_to_stop for each in observers):
            following = t
            break
        for _ in [None] if driver.is_last_stop_before(t) else driver.towards(t):
            for each in observers:
                each.at_pause(driver.time)
        state = driver.state_at(t)
        for each in observers:
            each.at_snapshot(t, state)
        del state  # which may be a large copy, and the next another
    for each in observers:
        each.at_end(following)


class Storing(Observer):
    """`watched` gives what the run has seen of itself so far."""

    def __init__(
        self, writer: ResultWriter, engine: Bank, watched: Callable[[], dict[str, float]]
    ) -> None:
        self._writer, self._engine, self._watched = writer, engine, watched

    def at_snapshot(self, t: float, state: Array) -> None:
        # A resumed run takes again the steps since its checkpoint, past snapshots that it has.
        if math.isclose(t, self._writer.last_time, rel_tol=1e-14):
            self._writer.require_last_is(state)
        elif t > self._writer.last_time:
            self._writer.append(t, state, self._engine.steps_taken)
            self._writer.record_detail(self._watched())

    def at_end(self, following: float | None) -> None:
        self._writer.record_detail(self._watched())
        if following is None:
            self._writer.finish(self._engine.steps_taken)


class ProgressReport(Observer):
    def __init__(self, report: Callable[[float], None], until: float) -> None:
        self._report, self._until = report, until

    def at_pause(self, t: float) -> None:
        if t:
            self._report(min(t / self._until, 1))


class Users(Observer):
    """Shows users' functions each snapshot after the time `since`. `read` gives the macro values
    and the state, from what the driver shows."""

    def __init__(
        self,
        functions: Sequence[UsersObserver],
        coupler: Coupler,
        engine: Bank,
        since: float,
        read: Callable[[Array], tuple[Array, Array]],
    ) -> None:
        self._coupler, self._read, self._warned = coupler, read, False
        self._functions, self._engine, self._since = functions, engine, since

    def at_snapshot(self, t: float, state: Array) -> None:
        if t <= self._since * (1 + 1e-14):
            return
        ranks = self._engine.ranks
        macro, state = self._read(state)
        with ranks.together():
            before = self._coupler.stamp()
            said = [
                f(Snapshot(t, macro.copy(), np.array(state, order="C"))) for f in self._functions
            ]
            if not self._warned and self._coupler.stamp() != before:
                self._warned = True
                warn(
                    "an observer changed the coupler or its simulator, but the running code keeps "
                    "what it started with. Stop the run by returning True, make the change, and "
                    "start another from its last state"
                )
        # Only a truth value counts, since a lambda may return anything by the way.
        said = [x.item() if isinstance(x, np.ndarray) and x.size == 1 else x for x in said]
        stop = any(isinstance(each, bool | np.bool_) and each for each in said)
        self.wants_to_stop = any(ranks.gather(stop))
