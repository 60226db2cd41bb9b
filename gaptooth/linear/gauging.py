"""Teeth taken aside from a case in the flux form, and held at chosen values and gradients."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..coupling.flux import FluxScheme
from ..engine.bank import Bank
from ..engine.flux import meter_for
from ..engine.meters import Meter, Nature
from ..engine.samples import detached, equal_to_rounding, precision_of
from ..errors import InputError, ToothFault
from ..protocol.kernel import NOT_WHOLE
from ..protocol.simulator import ToothSimulator
from ..support.validation import Array, Indices

_ASIDE = 2**40  # the first index, far from those of a run's teeth and their streams
_COPIES, _STEPS = 16, 8
_RAISES = 12  # of the number on a site, in search of the most that it holds
# Of a box's wave between two kicks, at most. More kicks would bias a box with few particles.
_DECAY = 0.36
_MOST_STEPS = 2**22
_REPEATS = 64  # of one step, to tell counts from running totals


@dataclass(frozen=True)
class Gauge:
    """`values` are those that the faces start from, [face, field]."""

    simulator: ToothSimulator
    scheme: FluxScheme
    dt: float
    seed: int
    values: Array

    @property
    def amplify(self) -> float:
        return dict(self.scheme.side.settings).get("amplify", 1)

    @contextmanager
    def bank(self, faces: Indices, indices: Indices | None = None) -> Iterator[Bank]:
        """Teeth on these faces. Each has a stream of its own, unless they share `indices`."""
        teeth = self.scheme.with_replicas(1).tooth_set(self.dt, faces, self.seed)
        indices = np.arange(len(faces)) if indices is None else indices
        teeth = replace(teeth, aside=True, indices=_ASIDE + indices)
        in_python = type(self.simulator).kernel is ToothSimulator.kernel
        simulator = detached(self.simulator) if in_python else self.simulator
        try:
            with Bank(simulator, teeth, threads=None) as bank, np.errstate(all="ignore"):
                yield bank
        except ToothFault as fault:  # these teeth's indices would mean nothing
            raise ToothFault(fault.cause, output=fault.output) from fault.__cause__

    @contextmanager
    def meter(
        self, nature: Nature, faces: Indices, indices: Indices | None = None
    ) -> Iterator[Meter]:
        with self.bank(faces, indices) as bank:
            yield meter_for(bank, nature)

    def telling_faces(self) -> Indices:
        """Those where a field is least or largest, or halfway between."""
        middle = (self.values.min(axis=0) + self.values.max(axis=0)) / 2
        found = [
            self.values.argmin(axis=0),
            abs(self.values - middle).argmin(axis=0),
            self.values.argmax(axis=0),
        ]
        return np.array(list(dict.fromkeys(np.ravel(found).tolist())))

    def nature(self) -> Nature:
        sizes = abs(self.values).max(axis=0)
        sizes = np.where(sizes > 0, sizes, sizes.max() or 1.0)
        nature = Nature(sizes, self.values.min(axis=0) >= -0.1 * sizes)
        is_box = self.scheme.side.kind == "periodic"
        if is_box:
            with self.bank(np.zeros(1, int)) as bank:
                bank.require_writable("A periodic box")
        if self.scheme.side.kind != "flux" or self._keeps_integers:
            nature = replace(nature, capacity=self._capacity(nature))
        nature = self._with_its_noise(nature)
        if self.scheme.side.kind == "reservoirs":
            self._require_counts_of_one_step(nature)
        return replace(nature, kick_steps=self._kick_steps(nature)) if is_box else nature

    @cached_property
    def _keeps_integers(self) -> bool:
        """Whether the code's glue refuses a fraction."""
        if type(self.simulator).kernel is ToothSimulator.kernel:
            return False
        try:
            with self.bank(np.zeros(1, int)) as bank:
                bank.state[...] = 0.5
                bank.sweep(0.0, 0, 1)
        except ToothFault as fault:
            return NOT_WHOLE in str(fault)
        return False

    def _capacity(self, nature: Nature) -> Array | None:
        """None unless whole numbers stay whole as the code moves them about. A site is taken to be
        full at a number that the code, given sites with so many, never goes beyond."""
        fields, points = self.scheme.layout.state_shape
        most = np.maximum(np.ceil(self.values.max(axis=0) - 0.1), 1)
        holes = np.random.default_rng(0).integers(0, 2, (_COPIES, fields, points))
        start, states = most[:, None] - holes, None
        try:
            states = self._states_from(start) if nature.is_positive.all() else None
        except ToothFault:  # whole numbers may be far outside a real code's range
            if self._keeps_integers:
                raise
        if states is None and self._keeps_integers:
            raise InputError(
                "the code keeps a field as integers, so every field must count particles: it must "
                "start from no negative value, and stay whole. Check [initial] and the call"
            )
        if states is None or (states == start).all():
            return np.full(fields, np.inf) if self._keeps_integers else None
        # It is only ever given numbers that it has made itself.
        tried, reached = most, np.maximum(states.max(axis=(0, 1, 3)), most)
        for _ in range(_RAISES):
            if not ((tried < reached) & (reached <= 2 * most + 1)).any():
                break
            tried, states = reached, self._states_from(reached[:, None] - holes)
            reached = np.maximum(np.inf if states is None else states.max(axis=(0, 1, 3)), tried)
        capacity = np.where(reached > tried, np.inf, tried)
        if fields > 1 and self.scheme.side.kind == "periodic":
            self._require_sites_to_be_shared()
        return capacity

    def _states_from(self, start: Array) -> Array | None:
        """After 1, 2, 4 and more steps, until the teeth have plainly changed; None as soon as one
        holds a fraction."""
        states = []
        with self.bank(np.full(len(start), self.values[:, 0].argmax())) as bank:
            bank.state[...] = start
            for data in bank.arrays.faces.values():
                data[...] = start.mean()
            while bank.steps_taken < 2**14:
                bank.sweep(0.0, bank.steps_taken, max(bank.steps_taken, 1))
                states.append(np.array(bank.state))
                if not (states[-1] == np.rint(states[-1])).all():
                    return None
                if bank.steps_taken >= _STEPS and (states[-1] != start).mean() > 0.3:
                    break
        return np.array(states)

    def _require_sites_to_be_shared(self) -> None:
        fields, points = self.scheme.layout.state_shape
        owners = np.random.default_rng(0).integers(0, fields + 1, (_COPIES, 1, points))
        states = self._states_from((owners == np.arange(fields)[:, None]) * 1.0)
        if states is not None and (states > 0).sum(axis=2).max() < 2:
            raise InputError(
                "boundary: the code never puts two kinds of particle on one site, and a periodic "
                'box cannot keep to that as it adds particles. Use boundary = "reservoirs"',
                "boundary",
            )

    def _with_its_noise(self, nature: Nature) -> Nature:
        """Two like teeth with streams of their own. A code that counts particles is random unless
        it does the same with them twice over."""
        face = np.full(2, self.telling_faces()[-1])
        values = self.within_reach(nature, self.values[face])
        gradients = 0.1 * nature.reach(values) / (self.amplify * self.scheme.cells.width)
        with self.meter(replace(nature, is_random=True), face) as meter:
            meter.lift(values, gradients)
            bank, found = meter.bank, []
            start = np.array(bank.state[[0, 0]])
            for _ in range(1 + (nature.capacity is not None)):
                bank.state[...] = start
                tallies = meter.run(values, gradients, 0.0, _STEPS)
                found.append(np.hstack([bank.state.reshape(2, -1), *tallies]))
            is_single = nature.capacity is None and precision_of(np.array(bank.state)) > 1e-10
        if not np.isfinite(found).all():
            raise InputError(
                "a few steps from the initial field give NaN or infinity. Check dt, and that the "
                "code's coefficients are set"
            )
        is_random = not equal_to_rounding(found[0][:1, None], found[-1][1:, None], 1e-12)
        is_random |= nature.capacity is not None
        return replace(
            nature, is_random=is_random, is_single=is_single and self.scheme.side.kind != "flux"
        )

    def _require_counts_of_one_step(self, nature: Nature) -> None:
        """From one state, again and again, true counts only scatter. Running totals wander off."""
        face = np.full(_COPIES if nature.is_random else 1, self.telling_faces()[-1])
        values = self.within_reach(nature, self.values[face])
        gradients = nature.reach(values) / (self.amplify * self.scheme.cells.width)
        with self.meter(nature, face) as meter:
            meter.lift(values, gradients)
            start, counts = np.array(meter.bank.state), []
            for _ in range(_REPEATS):
                meter.bank.state[...] = start
                counts.append(meter.run(values, gradients, 0.0, 1).copy())
        squares = np.square(counts).sum(axis=2)  # [repeat, end, field]
        jumps = np.square(np.diff(counts, axis=0)).sum(axis=2).mean(axis=0)
        early, late = squares[: _REPEATS // 8].mean(axis=0), squares[-_REPEATS // 4 :].mean(axis=0)
        if ((late > 3 * early) & (late > 8 * jumps)).any():
            raise InputError(
                "the counts of what crosses the ends grow from step to step, so they seem to be "
                "running totals. Each step must report only its own: set the code's counters to "
                'zero first, as in call = ["code.nl = 0", ...]'
            )

    def within_reach(self, nature: Nature, values: Array) -> Array:
        """An empty tooth shows nothing, nor does a full one."""
        if nature.capacity is None:
            return values
        least = np.minimum(0.25, np.maximum(0.5 * nature.sizes, 4 / self.scheme.cells.points))
        return np.asarray(np.clip(values, least, nature.capacity - least))

    def levels(self, nature: Nature, count: int | None = None) -> tuple[Indices, Array]:
        """The telling faces, and values [face, field] near theirs at which something happens. Or
        so many values evenly over each field's range, with the faces that come nearest."""
        if count is None:
            faces = self.telling_faces()
            return faces, self.within_reach(nature, self.values[faces])
        values, found = self.within_reach(nature, self.values), {}
        for field, own in enumerate(values.T):
            is_varied = np.ptp(own) > 1e-9 * nature.sizes[field]
            for level in np.linspace(own.min(), own.max(), count if is_varied else 0):
                face = int(abs(own - level).argmin())
                found[*values[face, :field], level, *values[face, field + 1 :]] = face
        levels = sorted(found)
        return (
            (np.array([found[x] for x in levels]), np.array(levels))
            if found
            else (np.zeros(1, int), values[:1])
        )

    def _first_decay(self, nature: Nature, faces: Indices, levels: Array) -> float:
        """Of the first field's wave in one call. A meter cannot tell if that leaves nothing."""
        values = np.repeat(levels, _COPIES, axis=0)
        with self.meter(nature, np.repeat(faces, _COPIES)) as meter:
            meter.lift(values, 0 * values)
            before = np.fft.rfft(meter.bank.state[:, 0])[:, 1]
            meter.bank.sweep(0.0, 0, 1)
            after = np.fft.rfft(meter.bank.state[:, 0])[:, 1]
            return float(-np.log(abs(np.vdot(before, after) / np.vdot(before, before))))

    def _kick_steps(self, nature: Nature) -> int:
        faces, levels = self.levels(nature)
        fields, points = self.scheme.layout.state_shape
        copies, bend = _COPIES if nature.is_random else 1, 2 - 2 * np.cos(2 * np.pi / points)
        values, steps = np.repeat(levels, copies, axis=0), 1
        most = 0.65 if nature.is_random else 1 if fields > 1 else 3
        while steps < _MOST_STEPS:
            with self.meter(replace(nature, kick_steps=steps), np.repeat(faces, copies)) as meter:
                meter.lift(values, 0 * values)
                fastest = 0.0
                for unit in np.eye(fields):
                    flux = meter.measure(values, 0 * values + unit, 0.0, 8 * fields * steps).flux
                    by_level = (flux @ unit).reshape(len(faces), copies).mean(axis=1)
                    fastest = max(fastest, float(abs(by_level).max()))
            decay = fastest * steps * self.dt * bend / self.scheme.cells.dx**2
            decay *= 1 if nature.is_random else 2  # its second wave is read too
            if steps == 1 and max(decay, self._first_decay(nature, faces, levels)) > most:
                raise InputError(
                    "dt: one call all but flattens the longest wave in the code's box, so its "
                    "decay cannot be measured. Let a call take fewer steps, or give more points",
                    "dt",
                )
            if not decay < _DECAY / 3:
                return max(1, int(steps * _DECAY / decay)) if np.isfinite(decay) else 1
            steps *= int(np.clip(_DECAY / 2 / max(decay, 1e-9), 2, 16))
        raise InputError(
            "the longest wave in the code's box does not decay. Check that the call takes a step, "
            "and that the code changes the array that it is given"
        )
