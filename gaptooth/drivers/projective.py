"""Projective integration: short bursts of micro steps, joined by Runge-Kutta leaps."""

import math
from collections.abc import Iterable, Iterator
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
        # All arrays lie in memory as the state does, so that arithmetic runs straight through.
        slope, bend, self._start, self._target, self._term, *self._slopes = (
            np.zeros_like(self.engine.state) for _ in range(5 + len(self._tableau.times))
        )
        self.history = stepper.history | {"slope": slope, "bend": bend}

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
            self._burst(self.time, self.history["slope"])
            self.history["bend"][...] = 0
            self.numbers |= {"time": self.time + burst * self.dt, "has_slope": 1}
            return
        state = self.engine.state
        self.stepper.restart(self.time)
        self.stepper.advance(self.time, 0, steps)
        if fraction:
            before = state.copy(order="K")
            self.stepper.advance(self.time, steps, 1)
            state[...] = before + fraction * (state - before)
        self.numbers |= {"time": t, "has_slope": 0}

    def _burst(self, start: float, slope: Array) -> None:
        """Run one from the present state, and fill in the `slope` at its end."""
        burst, chord = int(self.numbers["burst"]), int(self.numbers["chord"])
        if self.stepper.history:
            self.stepper.restart(start)
        self.stepper.advance(start, 0, burst - chord)
        slope[...] = self.engine.state
        self.stepper.advance(start, burst - chord, chord)
        slope -= self.engine.state
        slope *= -1 / (chord * self.dt)

    def _try_leap(self, leap: float, end: float) -> None:
        numbers, state = self.numbers, self.engine.state
        self._start[...] = state
        try:
            error = self._leap(leap)
            self.engine.require_finite(None, end)
        except ToothFault:
            # A leap may have thrown the code out of its range; direct steps will tell.
            error = math.inf
        if error <= 1:
            slope, bend = self.history["slope"], self.history["bend"]
            np.subtract(self._slopes[-1], slope, out=bend)
            bend *= 1 / leap
            slope[...] = self._slopes[-1]
            numbers["time"] = end
        else:
            state[...] = self._start
        factor = min(max(0.9 * max(error, 1e-12) ** (-1 / self._order), 0.2), 4)
        numbers["leap"] = max(leap * factor, numbers["leap"] if factor > 1 else 0)

    def _leap(self, leap: float) -> float:
        """Returns the error, relative to the tolerance."""
        tableau, state, target = self._tableau, self.engine.state, self._target
        burst = self.numbers["burst"] * self.dt
        slopes, known = [self.history["slope"], *self._slopes], 0.0
        for stage, fraction in enumerate(tableau.times):
            weights = [leap * weight for weight in tableau.weights[stage]]
            self._add(target, self._start, zip(weights, slopes, strict=False))
            # Step back by the slope expected in the middle of the burst.
            ahead = (fraction - known) * leap - burst / 2
            if stage:
                share = ahead / (known * leap)
                back = [(-burst * (1 + share), slopes[stage]), (burst * share, slopes[0])]
            else:
                back = [(-burst, slopes[0]), (-burst * ahead, self.history["bend"])]
            self._add(state, target, back)
            self._burst(self.time + fraction * leap - burst, slopes[stage + 1])
            known = fraction

        macro = self.engine.scheme.macro
        estimate = sum(w * macro(k) for w, k in zip(tableau.error, slopes, strict=True) if w)
        reached = macro(state)
        errors = leap * np.abs(estimate) + abs(reached - macro(target))
        sizes = np.maximum(abs(macro(self._start)), abs(reached))
        both = np.stack([errors.max(axis=0), sizes.max(axis=0)])
        error, size = np.max(self.engine.ranks.gather(both), axis=0)
        return float((error / (size + 1e-300)).max() / self._tolerance)

    def _add(self, total: Array, base: Array, terms: Iterable[tuple[float, Array]]) -> None:
        """total = base + the weighted terms, with no new arrays."""
        for weight, values in terms:
            base = np.add(base, np.multiply(weight, values, out=self._term), out=total)
