"""Following steady states as a parameter changes."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import brentq

from ..coupler import Coupler
from ..errors import RunError, bad_value, warn
from ..linear.linearisation import LinearisedStep
from ..protocol.lifting import Initial
from ..support.arithmetic import in_plain_words
from ..support.validation import Array, finite, whole
from .newton import Newton, per_field
from .spectrum import Spectrum
from .stability import MissedModeError, Stability, confirm

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LONGEST_STEP, _SHORTEST_STEP = 0.1, 1e-6  # in arclength, of which the whole range is 1
_CONFIRM_EVERY = 16  # points


@dataclass(frozen=True)
class BranchPoint:
    parameter: float
    state: Array
    macro: Array
    unstable: int  # how many modes grow
    rates: Array = field(repr=False)  # the leading real parts, less their uncertainty

    @property
    def size(self) -> float:
        """The first field's macro value that is furthest from zero."""
        return float(max(self.macro[:, 0], key=abs))


@dataclass
class Branch:
    """The steady states that `continuation` found. Every point listed has converged.

    Attributes:
        points: Each has its `parameter`, `state` and `macro` values, and in `unstable` the number
            of modes that grow.
        folds: The points at which the branch turns back.
        stability_changes: The points at which its stability changes.
        failure: Why it was cut short, if it was.
    """

    points: list[BranchPoint] = field(default_factory=list)
    folds: list[BranchPoint] = field(default_factory=list)
    stability_changes: list[BranchPoint] = field(default_factory=list)
    failure: str | None = None

    def plot(self, path: str | Path | None = None, name: str = "parameter") -> "Figure":
        """Draw the branch.

        Args:
            path: Where to save the picture, if anywhere.
            name: The label of the parameter's axis.

        Returns:
            The figure.
        """
        from ..plots.analysis import plot_branch  # noqa: PLC0415  (Matplotlib)

        return plot_branch(self, name, path)


@dataclass(frozen=True)
class _Place:
    point: Array
    tangent: Array
    step: LinearisedStep
    stability: Stability

    @cached_property
    def spectrum(self) -> Spectrum:
        """Most of a place's cost, and of no use in the search for a fold."""
        return self.stability.spectrum(self.step)

    @cached_property
    def summary(self) -> BranchPoint:
        coupler, spectrum = self.step.coupler, self.spectrum
        state = self.point[:-1].reshape(coupler.shape)
        rates = spectrum.rates.real - spectrum.neutral_rate
        return BranchPoint(
            float(self.point[-1]), state, coupler.macro(state), spectrum.unstable, rates
        )

    def growth(self, mode: int) -> float:
        """A mode that is not listed decays, as the last listed does."""
        return float(self.summary.rates[: mode + 1][-1])


class _Tracker:
    def __init__(self, build: Callable[[float], Coupler], span: float, thorough: bool) -> None:
        self.newton = Newton(lru_cache(maxsize=4)(build), 1e-8, 1e-4 * abs(span))
        self._span, self._stability = span, Stability(thorough)
        self._first: tuple[Array, Array] | None = None  # the state, and its change over the range

    def metric(self, point: Array) -> Array:
        """Arclength counts the parameter against its range, and each field against how far it
        has moved or set out to move. Its size would not do: a temperature's is mostly offset."""
        assert self._first is not None
        state, (first, reach) = point[:-1].reshape(self._first[0].shape), self._first
        size = np.where(per_field(abs(state)) > 0, per_field(abs(state)), 1)
        moved = np.maximum(per_field(abs(state - first)), np.minimum(reach, np.maximum(size, 1)))
        scale = np.maximum(moved, 1e-4 * size)
        return np.append(1 / (len(scale) * scale**2), 1 / self._span**2)

    def settle(self, guess: Array, row: Array, most_iterations: int = 8) -> _Place:
        newton = self.newton
        point = newton.solve(guess, row, most_iterations)
        newton.require_sharp()
        tangent = newton.linear_solve(np.append(np.zeros(len(point) - 1), 1))
        if self._first is None:
            state = point[:-1].reshape(newton.linearisation.coupler.shape)
            reach = abs(tangent[:-1] / tangent[-1] * self._span).reshape(state.shape)
            self._first = (state, per_field(reach))
        tangent /= np.sqrt(tangent**2 @ self.metric(point))
        return _Place(point, tangent, newton.linearisation, self._stability)

    def beyond(self, place: _Place, distance: float) -> _Place:
        row = place.tangent * self.metric(place.point)
        return self.settle(place.point + distance * place.tangent, row)

    def at_parameter(self, guess: Array, parameter: float, most_iterations: int = 8) -> _Place:
        row = np.append(np.zeros(len(guess) - 1), 1 / self._span)
        return self.settle(np.append(guess[:-1], parameter), row, most_iterations)

    def locate(
        self, place: _Place, distance: float, test: Callable[[_Place], float]
    ) -> BranchPoint:
        root = brentq(lambda s: test(self.beyond(place, s) if s else place), 0, distance, xtol=1e-6)
        return self.beyond(place, root).summary


@in_plain_words("the continuation")
def continuation(
    build: Callable[[float], Coupler],
    start: float,
    stop: float,
    guess: Initial = None,
    *,
    most_points: int = 60,
) -> Branch:
    """Follow steady states as a parameter changes, by pseudo-arclength continuation.

    It goes round folds, and ends on leaving the range from `start` to `stop`.

    Args:
        build: It makes the coupler for a value of the parameter. The state's shape must not depend
            on that value.
        start: The value to set out from.
        stop: The value to head for.
        guess: Where the search starts, as anything that `Coupler.lift` takes. The default is zero.
        most_points: It also ends after so many points.

    Returns:
        The states that were found.

    Raises:
        InputError: `start` equals `stop`.
    """
    if finite("start", start) == finite("stop", stop):
        raise bad_value("stop", stop, "a value other than start")
    try:
        return _follow(build, start, stop, guess, most_points, thorough=False)
    except MissedModeError:
        return _follow(build, start, stop, guess, most_points, thorough=True)


def _follow(
    build: Callable[[float], Coupler],
    start: float,
    stop: float,
    guess: Initial,
    most_points: int,
    *,
    thorough: bool,
) -> Branch:
    tracker = _Tracker(build, stop - start, thorough)
    place = tracker.at_parameter(np.append(build(start).lift(guess), start), start, 40)
    branch, distance = Branch([place.summary]), _LONGEST_STEP / 4
    low, high = sorted((start, stop))
    confirmed = None
    while len(branch.points) < whole("most_points", most_points):
        if len(branch.points) % _CONFIRM_EVERY == 1 and place is not confirmed:
            confirm(place.step, place.spectrum)
            confirmed = place
        try:
            end = _clipped_end(place, distance, low, high)
            if end is None:
                following = tracker.beyond(place, distance)
            else:
                following = tracker.at_parameter(place.point, end)
            metric = tracker.metric(place.point)
            reached = float((following.point - place.point) @ (metric * place.tangent))
            turn = abs(following.tangent @ (metric * place.tangent))
            turn /= np.sqrt(following.tangent**2 @ metric)
            strayed = np.sqrt(
                (following.point - place.point - reached * place.tangent) ** 2 @ metric
            )
            if turn < 0.9 or not 0 < reached < 2 * distance or strayed > 0.5 * distance:
                raise RunError("the branch turns too sharply to follow")
            _record_events(branch, tracker, place, following, reached, end is None)
        except RunError as error:
            distance /= 2
            if distance < _SHORTEST_STEP:
                branch.failure = f"continuation stopped at {place.point[-1]:.8g}: {error}"
                warn(branch.failure)
                break
            continue
        place, distance = following, min(1.5 * distance, _LONGEST_STEP)
        branch.points.append(place.summary)
        if end is not None or not low < place.point[-1] < high:
            break
    confirm(place.step, place.spectrum)
    return branch


def _clipped_end(place: _Place, distance: float, low: float, high: float) -> float | None:
    predicted = place.point[-1] + distance * place.tangent[-1]
    return None if low <= predicted <= high else min(max(float(predicted), low), high)


def _record_events(
    branch: Branch, tracker: _Tracker, place: _Place, following: _Place, distance: float, free: bool
) -> None:
    folds: list[BranchPoint] = []
    changes: list[BranchPoint] = []
    if free and place.tangent[-1] * following.tangent[-1] < 0:
        folds.append(tracker.locate(place, distance, lambda at: at.tangent[-1]))
    fewer, more = sorted((place.summary.unstable, following.summary.unstable))
    for mode in range(fewer, more):
        # Modes that cross together, as a sine and a cosine do, make one event.
        if not changes or abs(np.diff(following.summary.rates[mode - 1 : mode + 1])[0]) > 1e-6:
            changes.append(tracker.locate(place, distance, partial(_Place.growth, mode=mode)))
    branch.folds += folds
    branch.stability_changes += sorted(changes, key=lambda x: abs(x.parameter - place.point[-1]))
