"""Projective integration: short bursts of micro steps, joined by Runge-Kutta leaps."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..engine.steppers import Stepper
from ..errors import ToothFault
from ..linear.scales import sample_responses, time_scales
from ..support.validation import Array
from .direct import Direct, split_steps

_REMEASURE_EVERY = 32  # leaps or direct bursts: a nonlinear code's spectrum drifts


@dataclass(frozen=True)
class Tableau:
    """The last stage is the new state, and its slope starts the next leap."""

    times: tuple[float, ...]
    weights: tuple[tuple[float, ...], ...]
    error: tuple[float, ...]  # against an embedded method of one order less
    reach: float  # how far along the negative axis it is stable


TABLEAUS = {
    2: Tableau((1, 1), ((1,), (1 / 2, 1 / 2)), (-1 / 2, 1 / 2, 0), 2.0),
    # The 3/8 rule. The classic one's estimate is blind to a slope that depends on time alone.
    4: Tableau(
        (1 / 3, 2 / 3, 1, 1),
        ((1 / 3,), (-1 / 3, 1), (1, -1, 1), (1 / 8, 3 / 8, 3 / 8, 1 / 8)),
        (1 / 24, -1 / 8, 1 / 8, 1 / 8, -1 / 6),
        2.6,
    ),
}


class Projective(Direct):
    """Each burst lets the internal modes die away, so that its last steps give the macro slope.
    It starts early, so that it ends at the time of its stage."""

    method = "projective"

    def __init__(self, stepper: Stepper, tolerance: float, order: int) -> None:
        super().__init__(stepper)
        self._tolerance, self._order, self._tableau = tolerance, order, TABLEAUS[order]
        self.numbers = {"time": 0.0, "leap": 0.0, "moves": 0, "has_slope": 0}
        shape = self.engine.state.shape
        self.history = stepper.history | {"slope": np.zeros(shape), "bend": np.zeros(shape)}

    def plan(self) -> str | None:
        """Choose the burst and the longest leap from the spectrum, or say why none would pay."""
        responses, probes = sample_responses(self.stepper, self.time, "Projective integration")
        self.engine.steps_taken += probes
        scales = time_scales(self.engine.scheme, responses)
        decay, fastest = scales.slowest_internal, scales.fastest_macro
        if decay <= 2 * fastest:
            return (
                "there is no gap between the macro modes and the internal ones, which decay at "
                f"the rate {max(decay, 0):.3g} against macro rates up to {fastest:.3g}"
            )
        longest = 0.9 * self._tableau.reach / max(fastest, 1e-9 * decay)
        # A leap magnifies what is left of the internal modes by leap × their rate.
        left_over = min(1e-3, math.sqrt(self._tolerance)) / (longest * decay)
        # The slope is a difference of rounded states; enough steps apart, it is accurate enough.
        chord = math.ceil(
            responses.precision / (0.1 * self._tolerance * fastest * self.dt + 1e-300)
        )
        burst = math.ceil(-math.log(left_over) / (decay * self.dt)) + chord
        if 1.5 * burst * self.dt * len(self._tableau.times) > longest:
            return (
                f"bursts of {burst} steps, which the internal modes and the code's precision call "
                f"for, would fill the longest stable leap of {longest / self.dt:.0f} steps"
            )
        self.numbers |= {"longest": longest, "burst": burst, "chord": chord}
        return None

    @property
    def time(self) -> float:
        return self.numbers["time"]

    def is_last_stop_before(self, t: float) -> bool:
        return self.time == t

    def is_past(self, t: float) -> bool:
        return self.time > t

    def state_at(self, t: float) -> Array:
        self.engine.require_finite(None, t)
        return self.engine.state

    def towards(self, t: float) -> Iterator[None]:
        numbers = self.numbers
        while self.time < t:
            burst = numbers["burst"] * self.dt
            shortest = len(self._tableau.times) * burst
            pieces = math.ceil(
                (t - self.time) / max(min(numbers["leap"], numbers["longest"]), burst)
            )
            leap = (t - self.time) / pieces
            if numbers["has_slope"] and leap >= shortest:
                self._try_leap(leap, t if pieces == 1 else self.time + leap)
            else:
                self._step_directly(t)
                numbers["leap"] = max(numbers["leap"], 2.5 * shortest)
            numbers["moves"] += 1
            if numbers["moves"] % _REMEASURE_EVERY == 0 and self.plan() is not None:
                numbers["longest"] = 0  # until the gap opens again
            yield

    def _step_directly(self, t: float) -> None:
        steps, fraction = split_steps(t - self.time, self.dt)
        burst = int(self.numbers["burst"])
        if steps > burst:
            self.history["slope"][...] = self._burst(self.time)
            self.history["bend"][...] = 0
            self.numbers |= {"time": self.time + burst * self.dt, "has_slope": 1}
            return
        state = self.engine.state
        self.stepper.restart(self.time)
        self.stepper.advance(self.time, 0, steps)
        if fraction:
            before = state.copy()
            self.stepper.advance(self.time, steps, 1)
            state[...] = before + fraction * (state - before)
        self.numbers |= {"time": t, "has_slope": 0}

    def _burst(self, start: float) -> Array:
        """Run one from the present state; return the slope at its end."""
        burst, chord = int(self.numbers["burst"]), int(self.numbers["chord"])
        self.stepper.restart(start)
        self.stepper.advance(start, 0, burst - chord)
        before = self.engine.state.copy()
        self.stepper.advance(start, burst - chord, chord)
        return (self.engine.state - before) / (chord * self.dt)

    def _try_leap(self, leap: float, end: float) -> None:
        numbers, state = self.numbers, self.engine.state
        start = state.copy()
        try:
            slope, error = self._leap(start, leap)
            self.engine.require_finite(None, end)
        except ToothFault:
            # A leap may have thrown the code out of its range; direct steps will tell.
            slope, error = start, math.inf
        if error <= 1:
            self.history["bend"][...] = (slope - self.history["slope"]) / leap
            self.history["slope"][...] = slope
            numbers["time"] = end
        else:
            state[...] = start
        factor = min(max(0.9 * max(error, 1e-12) ** (-1 / self._order), 0.2), 4)
        numbers["leap"] = max(leap * factor, numbers["leap"] if factor > 1 else 0)

    def _leap(self, start: Array, leap: float) -> tuple[Array, float]:
        tableau, state = self._tableau, self.engine.state
        burst = self.numbers["burst"] * self.dt
        slopes, bend, known = [self.history["slope"]], self.history["bend"], 0.0
        for fraction, weights in zip(tableau.times, tableau.weights, strict=True):
            target = start + leap * sum(w * k for w, k in zip(weights, slopes, strict=True) if w)
            expected = slopes[-1] + bend * ((fraction - known) * leap - burst / 2)
            state[...] = target - burst * expected
            slopes.append(self._burst(self.time + fraction * leap - burst))
            bend, known = (slopes[-1] - slopes[0]) / (fraction * leap), fraction
        estimate = leap * sum(w * k for w, k in zip(tableau.error, slopes, strict=True) if w)

        macro = self.engine.scheme.macro
        errors = abs(macro(np.asarray(estimate))) + abs(macro(state - target))
        sizes = np.maximum(abs(macro(start)), abs(macro(state)))
        both = np.stack([errors.max(axis=0), sizes.max(axis=0)])
        error, size = np.max(self.engine.ranks.gather(both), axis=0)
        return slopes[-1], float((error / (size + 1e-300)).max() / self._tolerance)
