"""A small wave on a short ring of teeth, against the same wave without gaps.

The ring has the run's tooth, dx and dt, but narrow gaps, and so many teeth to the wave that the
interpolation is all but exact. Whatever difference remains is due to the coupling.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ..coupling.macro_field import teeth_to_a_wave
from ..coupling.scheme import Scheme
from ..coupling.seamless import Seamless, Tiling
from ..engine.engine import Engine
from ..errors import GaptoothError, InputError, RunError
from ..geometry.axis import Axis
from ..protocol.simulator import redeclared
from ..support.validation import Array
from .gapless import Budget, Comparison, own_tiling, states_at, stepper_aside, wide_tiling
from .hearing import NUDGE, Hearing, level_of, listen
from .subject import Subject

SUSPECT = 0.03  # a difference on the small ring that calls for a look at the true scale
MOST_VALUES = 2**21


class Ring:
    """`count` teeth at `spacing` along an axis, and one along the others."""

    def __init__(
        self, miniature: "Miniature", axis: int, heard: Hearing, count: int, spacing: float
    ) -> None:
        self.axis, self.heard, self._miniature = axis, heard, miniature
        true, origin = miniature.scheme.teeth.axes, miniature.sample.teeth.origins[0]
        axes = [_row(each, origin[k], 1, each.spacing) for k, each in enumerate(true)]
        axes[axis] = _row(true[axis], origin[axis], count, spacing)
        self.scheme = miniature.scheme.on(axes)
        assert heard.steps is not None
        # By the last, the tooth's internal modes have died away.
        self.marks: list[int] = [heard.steps * 2**k for k in range(5)]
        self.seconds = 0.0  # that the last tiles took
        self._gapless: dict[Tiling, tuple[Seamless, list[Array]]] = {}

    def compare(self, tiling: Tiling) -> Comparison:
        expected = self.without_gaps(tiling)
        try:
            first, second = self._on_teeth[-2:]
        except RunError:  # the tiles went through, so the teeth are at fault
            return replace(expected, on_teeth=np.full_like(expected.gapless, np.inf))
        return self.against(expected, second - first)

    def against(self, expected: Comparison, change: Array) -> Comparison:
        """Only the middle teeth count: coefficients that vary with x jump where the ring closes."""
        ends = len(change) // 4
        found = expected.gapless.copy()
        found[0, ends:-ends] = change[ends:-ends]
        return replace(expected, on_teeth=found)

    def without_gaps(self, tiling: Tiling) -> Comparison:
        """The tiles, compared with themselves."""
        if tiling not in self._gapless:
            axes = [
                axis if k == self.axis else _row(axis, _origin(axis), 1, stride * axis.dx)
                for k, (axis, stride) in enumerate(
                    zip(self.scheme.teeth.axes, tiling.strides, strict=True)
                )
            ]
            tiles, left = Seamless(tiling, axes), self._miniature.budget.seconds
            self._gapless[tiling] = tiles, self._responses(tiles, np.array)
            self.seconds = left - self._miniature.budget.seconds
        tiles, states = self._gapless[tiling]
        last_change = states[-1] - states[-2]
        change, sizes = tiles.as_reported_by(self.scheme, last_change), abs(self._miniature.sizes)
        relative = abs(change).max(axis=0) / sizes
        least = max(0.1 * relative.max(), self.noise / SUSPECT)
        times = np.array(self.marks[-1:]) * self._miniature.sample.teeth.dt
        scales = sizes * np.maximum(relative, least)
        return Comparison(
            self.scheme, times, change[None], change[None], scales, tiles, last_change
        )

    @property
    def noise(self) -> float:
        """Rounding, over each field's size."""
        return max(self.heard.precision, 1e-12) * (4 + self.marks[-1] / 4)

    def is_drowned(self, compared: Comparison) -> bool:
        return bool((abs(compared.gapless / self._miniature.sizes) < self.noise / SUSPECT).all())

    @cached_property
    def _on_teeth(self) -> list[Array]:
        scheme = self.scheme
        return self._responses(scheme, lambda state: scheme.macro(state[:: scheme.members]))

    def _responses(self, scheme: Scheme, read: Callable[[Array], Array]) -> list[Array]:
        """What the wave adds to the uniform state, at the last two marks."""
        miniature = self._miniature
        sample, resized = miniature.sample, scheme.layout.points != self.scheme.layout.points
        stepper = partial(stepper_aside, sample.simulator, scheme, sample.teeth.dt, resized)
        with (waved := stepper()).engine as engine:
            wave = self._wave(engine)
            engine.state[...] = start = miniature.level + wave
            found: list[Array] = []
            for k, state in enumerate(states_at(waved, self.marks, miniature.budget)):
                found = [*found[-1:], read(state)]
                # The first run settles the marks: it stops before the wave is quite another.
                if not self._gapless and k and _has_changed(state - start, wave):
                    self.marks = self.marks[: k + 1]
                    break
        if self.heard.is_still:
            return found
        with (plain := stepper()).engine as engine:
            engine.state[...] = miniature.level
            states = states_at(plain, self.marks[-2:], miniature.budget)
            return [each - read(state) for each, state in zip(found, states, strict=True)]

    def _wave(self, engine: Engine) -> Array:
        """Of one sign, to stay within the code's range; and alike in all fields, since two of
        them may be time levels of one."""
        axis, wave = self.scheme.teeth.axes[self.axis], np.empty(engine.state.shape)
        for k, field in enumerate(engine.layout.fields):
            x = engine.teeth.positions(self.axis, field.offsets[self.axis]) - axis.bounds[0]
            shape = np.sin(np.pi * x / axis.length + 0.4) ** 2
            wave[:, k] = NUDGE * self._miniature.sizes[k] * shape
        return wave


def _has_changed(change: Array, wave: Array) -> bool:
    """By half its height, at the middle points, and apart from any change that they share."""
    middle = (slice(None), slice(None), *(n // 2 for n in wave.shape[2:]))
    return bool((np.ptp(change[middle], axis=0) > 0.5 * np.ptp(wave[middle], axis=0)).any())


class Miniature:
    """For a run of so many `steps`, in a medium with these `periods`. Its rings lie at the level
    of the subject's typical tooth."""

    def __init__(
        self, subject: Subject, periods: tuple[int, ...], steps: float, budget: Budget
    ) -> None:
        self.scheme, self.sample, self.budget = subject.scheme, subject.sample, budget
        self._macro, self._periods, self._steps = subject.macro, periods, steps
        self._buffers = subject.buffers(steps)
        if self.scheme.members > 1:  # tiles have no ensemble, but the code expects its phases
            simulator = redeclared(self.sample.simulator, period=self.scheme.periods)
            self.sample = replace(self.sample, simulator=simulator)
        self.sizes = self.sample.inward()[0].ravel()
        self.level = level_of(self.sample)
        self.own_tiling = own_tiling(self.scheme, periods)

    @cached_property
    def hearings(self) -> dict[int, Hearing]:
        axes = dict.fromkeys(face.axis for face in self.scheme.layout.faces)
        return {
            k: listen(self.scheme, self.sample, k, self._steps, self.budget)
            for k in axes
            if self.scheme.teeth.counts[k] > 1
        }

    @cached_property
    def rings(self) -> list[Ring]:
        rings = []
        for k, heard in self.hearings.items():
            axis, period = self.scheme.teeth.axes[k], self._periods[k]
            count = 24 if self.scheme.orders[k] in (1, 2) else 12
            apart = min(1.5 * (axis.points - 1), max(axis.length / count / axis.dx, axis.points))
            spacing = period * math.ceil(min(apart, axis.spacing / axis.dx - 1e-6) / period)
            if heard.steps:
                rings.append(Ring(self, k, heard, count, spacing * axis.dx))
        return rings

    def compare(self, tiling: Tiling) -> Comparison | None:
        """Along the axis where the difference is largest."""
        compared = [ring.compare(tiling) for ring in self.rings]
        return max(compared, key=lambda each: each.difference, default=None)

    def compare_at_scale(self, tiling: Tiling, every_axis: bool) -> Comparison | None:
        """At the true spacing and on the length of the subject's own waves, as far as the budget
        allows: an error may belong to short waves alone."""
        compared = []
        for small in self.rings:
            compared.append(found := small.compare(tiling))
            if found.difference > SUSPECT or every_axis:
                large = self._enlarged(small, found.tiles)
                if not large.is_drowned(at_scale := large.compare(tiling)):
                    compared[-1] = at_scale
        return max(compared, key=lambda each: each.difference, default=None)

    def tiling(self, own_is_sound: bool, at_once: bool = False) -> Tiling:
        """Tiles that stand for the code without gaps. Those of the teeth's own size do so only if
        the code is as declared, and wide ones only if it can be resized. So two kinds must agree,
        unless `own_is_sound`; with `at_once`, that is taken on trust."""
        own, simulator = self.own_tiling, self.sample.simulator
        is_buffered = self.scheme.layout.has_buffers()
        if own and not is_buffered and ((own_is_sound and at_once) or not self.rings):
            return own
        wide = wide_tiling(simulator, self.scheme, self._periods)
        if is_buffered and own_is_sound:  # a narrow tile would be nearly all buffer
            if self._buffers.is_the_same_on(wide.layout.points):
                return wide
            if own:
                return own
        if own and self._agree(own, wide, 0.003):
            return own
        if self._agree(wide, wide_tiling(simulator, self.scheme, self._periods, wider=True), 0.01):
            return wide
        if own:
            self.compare(own)  # raises whatever fault the code has
            if own_is_sound:
                return own
        raise InputError(
            "the code cannot be run without gaps: overlapping teeth are not known to agree, and "
            "nor does it give one answer on wider ones"
        )

    def _agree(self, first: Tiling, second: Tiling, within: float) -> bool:
        try:
            for ring in self.rings:
                one, other = ring.without_gaps(first), ring.without_gaps(second)
                if (
                    not other.gapless.any()
                    or ring.against(one, other.gapless[0]).difference > within
                ):
                    return False
        except GaptoothError:
            return False
        return True

    def _enlarged(self, small: Ring, tiles: Seamless) -> Ring:
        axis, period = self.scheme.teeth.axes[small.axis], self._periods[small.axis]
        ring = small.scheme.teeth.axes[small.axis]
        affordable = min(
            MOST_VALUES / tiles.count / tiles.layout.state_size,
            0.3 * self.budget.seconds / small.seconds,
        )
        longest = ring.length * max(affordable, 1)
        count = teeth_to_a_wave(self._macro.reshape(*self.scheme.teeth.counts, -1), small.axis)
        count = min(count, max(int(longest / axis.spacing), ring.count))
        unit = period * axis.dx
        spacing = min(axis.spacing, unit * math.ceil(longest / count / unit))
        return Ring(self, small.axis, replace(small.heard, is_still=False), count, spacing)


def _origin(axis: Axis) -> float:
    return float(axis.centres[0] - axis.width / 2)


def _row(like: Axis, origin: float, count: int, spacing: float) -> Axis:
    """A periodic row with a tooth that starts at `origin`, within the domain if it fits."""
    low = origin + (like.width - spacing) / 2
    beyond = math.ceil((low + count * spacing - like.bounds[1]) / spacing - 1e-6)
    low -= spacing * max(0, min(beyond, math.floor((low - like.bounds[0]) / spacing + 1e-6)))
    bounds = (low, low + count * spacing)
    return replace(like, bounds=bounds, walls=None, placement="even").recounted(count)
