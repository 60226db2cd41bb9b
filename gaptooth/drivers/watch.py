"""Noticing when the teeth no longer resolve the macro field, and finding out why."""

import math
import re
import time
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..checks.finding import Finding
from ..checks.gaps import TRY_VERIFY
from ..checks.instances import amplifies_noise
from ..checks.overlap import own_data
from ..checks.stability import internal_modes, unstable_step
from ..coupling.macro_field import (
    RESOLVED,
    Detail,
    Resolution,
    cell_means,
    percent,
    place_of,
    spelt,
)
from ..engine.bank import NOT_FINITE
from ..engine.engine import Engine, tooth_set
from ..engine.samples import Sample, middle_line, precision_of
from ..errors import GaptoothError, ToothFault, advice, warn
from ..support.faults import amended
from ..support.validation import Array, Indices
from .observers import Observer

LOOKS = 32  # in a run, at least, its snapshots included
_LEAST_STEPS = 150  # between two looks, each of which costs as much as a few native steps
_SAWTOOTH = 0.35  # detail that takes values which alternate from tooth to tooth
_PATIENCE = 10.0  # seconds that a warning waits, to learn how steep the field gets


@dataclass(frozen=True)
class _Look:
    """With the teeth in which a field is largest or smallest."""

    detail: Detail
    indices: Indices
    states: Array
    ranges: Array  # of each field, so far


class ResolutionWatch(Observer):
    """Every rank looks at the whole macro field, and so comes to the same conclusions."""

    def __init__(self, engine: Engine, until: float, t: float = 0.0) -> None:
        self._engine, self._until = engine, until
        self._resolution = Resolution(engine.scheme)
        least = 2 if engine.layout.uses_new_data else _LEAST_STEPS
        self.pause_every = max(least, math.ceil(until / engine.teeth.dt / LOOKS))
        self._due, self._warn_at, self._has_warned = 0.0, math.inf, False
        self._unresolved: _Look | None = None  # the first
        self.worst, self.has_doubts, self._has_failed = Detail(), False, False
        self._has_swollen = False
        self._first_size: float | None = None
        self._first = self._resolved = self._look(t, engine.state)

    def at_pause(self, t: float) -> None:
        if t >= self._due:
            # A wall that is switched on makes a layer, which does no harm if it spreads unseen.
            self._look(t, self._engine.state, layers=t > self._until / 2)
        if time.monotonic() > self._warn_at:
            self._warn()

    def at_snapshot(self, t: float, state: Array) -> None:
        self._look(t, state, layers=t > 0)

    def at_end(self, following: float | None) -> None:
        if self.has_doubts:
            self._warn()

    @property
    def is_resolved(self) -> bool:
        return self._unresolved is None

    def facts(self) -> dict[str, float]:
        return self.worst.facts(self._engine.scheme, not self.is_resolved)

    def blamed(self, fault: ToothFault) -> ToothFault:
        """The same fault, with what led up to it."""
        if fault.cause != NOT_FINITE and self._unresolved is None:
            return fault
        self._has_failed = True
        cause = f"{fault.cause}. {self._engine.ranks.on_root(self.explanation)}"
        return amended(fault, cause=cause)

    def explanation(self) -> str:
        if unstable := self.instability():
            cause = re.sub("^the", "The", unstable.message)
            return advice(cause, TRY_VERIFY) if unstable.topic == "coupling" else cause
        if self._unresolved is None:
            return (
                f"At t = {self._resolved.detail.t:.4g} the step was stable and the teeth resolved "
                "the field. Perhaps the solution itself blows up, or the field has left the range "
                "in which the code or its dt works"
            )
        first, worst, scheme = self._unresolved.detail, self.worst, self._engine.scheme
        needed, axis = worst.teeth_needed(scheme), scheme.teeth.axes[worst.axis]
        crowded = ". That many teeth only fit if they are narrower" * (
            needed * axis.width > axis.length
        )
        along = f" along {'xyz'[worst.axis]}" if scheme.teeth.dimensions > 1 else ""
        tooth = np.unravel_index(first.cell, scheme.teeth.counts)[first.axis]
        crossed = scheme.teeth.axes[first.axis]
        at_wall = crossed.walls and tooth in (0, crossed.count - 1)
        like = "a thin layer at the wall" if at_wall else "a front in a gap"
        return (
            f"From t = {first.t:.4g}, {scheme.layout.fields[first.field].whole} is too steep for "
            f"the teeth near {spelt(place_of(scheme, first.cell))}, like {like}. "
            f"As it is at t = {worst.t:.4g}, it needs roughly {needed} teeth{along}, and there "
            f"are {axis.count}" + crowded
        )

    def instability(self) -> Finding | None:
        """Of the step or the coupling."""
        front = self._unresolved if self.worst.size < _SAWTOOTH and not self._has_failed else None
        if front and not any(map(self._is_jagged, (front, self._resolved))):
            return None  # it is not worth the probes
        if self._unresolved is self._first and not (self._has_failed or self._has_swollen):
            return None  # the field was given so
        engine, looks = self._engine, [self._first, self._resolved]
        if self._unresolved and self._unresolved.detail.size < 10 * RESOLVED:
            looks.append(self._unresolved)  # any later, the field is no longer the true one
        for look in {look.detail.t: look for look in looks}.values():
            teeth = tooth_set(engine.scheme, engine.teeth.dt, look.indices)
            data = np.stack([own_data(teeth, look.states)] * engine.layout.levels)
            for k in range(min(len(teeth), 4)):
                sample = Sample(engine.simulator, teeth, look.states, data, look.detail.t)[[k]]
                thorough = look is self._first and not k
                with suppress(GaptoothError):
                    found = internal_modes(engine.scheme, sample, self._until, thorough)
                    if found and found.failed:
                        return found
                    if not engine.layout.uses_new_data and amplifies_noise(sample, 0.5):
                        return unstable_step(sample)
        return None

    def _warn(self) -> None:
        self._warn_at = math.inf
        if self._engine.ranks.rank or self._has_warned:
            return
        self._has_warned = True
        if self._unresolved:
            size = f"{percent(self.worst.size)} of its range"
            warn(f"the teeth do not resolve the macro field, by {size}.\n{self.explanation()}")
        elif unstable := self.instability():
            warn(advice(f"the field is growing inside the teeth: {unstable.message}", TRY_VERIFY))
        else:
            self._has_warned = False  # a rough medium looks the same

    def _look(self, t: float, state: Array, layers: bool = False) -> _Look:
        engine, interval = self._engine, self.pause_every * self._engine.teeth.dt
        self._due = (math.ceil(t / interval + 0.75) - 1e-9) * interval
        mine = engine.scheme.macro(state)
        rows = np.array(sorted({*mine.argmin(axis=0)[:2], *mine.argmax(axis=0)[:2]}))
        parts = engine.ranks.gather((engine.partition.held[rows], state[rows]))
        indices, states = (np.concatenate(each) for each in zip(*parts, strict=True))
        macro = engine.partition.joined(mine)
        with np.errstate(all="ignore"):
            rounding = precision_of(states) if t else 1e-16
            detail = self._resolution.detail(cell_means(engine.scheme, macro), t, rounding, layers)
        look = _Look(detail, indices, states, self._resolution.ranges)
        if detail.size > self.worst.size:
            self.worst = detail
        size = float(abs(macro).max())
        self._first_size = size if self._first_size is None else self._first_size
        is_swollen = size > 1.5 * self._first_size and self._is_jagged(look)
        self._has_swollen |= size > 1.5 * self._first_size
        is_unresolved = self._unresolved is None and detail.is_unresolved
        if is_unresolved or (is_swollen and not self.has_doubts):
            self.has_doubts, self._warn_at = True, time.monotonic() + _PATIENCE
        if is_unresolved:
            self._unresolved = look
        elif self._unresolved is None and not (is_swollen and self._is_jagged(self._resolved)):
            self._resolved = look
        return look

    def _is_jagged(self, look: _Look) -> bool:
        """Whether the teeth bend more inside than any field through their macro values could."""
        for k, axis in enumerate(self._engine.scheme.teeth.axes):
            bends = abs(np.diff(middle_line(look.states, k), 2)).max(axis=(0, 2))
            if (bends * (axis.closest / axis.dx) ** 2 > 8 * look.ranges + 1e-300).any():
                return True
        return False
