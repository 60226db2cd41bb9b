"""What the probes look at."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..coupler import Coupler
from ..coupling.macro_field import cell_means
from ..coupling.scheme import Scheme
from ..engine.engine import tooth_set
from ..engine.ranks import Ranks
from ..engine.samples import Sample, middle_line
from ..errors import GaptoothError
from ..protocol.kernel import ToothSet
from ..protocol.lifting import Initial
from ..protocol.simulator import ToothSimulator
from ..support.validation import Array
from .buffers import Buffers
from .finding import Finding
from .instances import amplifies_noise
from .medium import find_media
from .overlap import own_data
from .smooth_wave import SmoothWave

A_LONG_RUN = 1e5  # steps, for which a probe answers if it knows no better


@dataclass(frozen=True)
class Subject:
    """The start of a run, with its macro values [cell, field] and a typical tooth."""

    scheme: Scheme
    initial: Initial
    macro: Array
    sample: Sample

    @classmethod
    def of(cls, coupler: Coupler, initial: Initial) -> "Subject":
        state, scheme = coupler.lift(initial), coupler.scheme
        teeth = tooth_set(scheme, coupler.dt, np.arange(len(state)))
        sample = typical_tooth(coupler.simulator, teeth, state, Ranks())
        return cls.around(scheme, initial, scheme.macro(state), sample)

    @classmethod
    def around(cls, scheme: Scheme, initial: Initial, macro: Array, sample: Sample) -> "Subject":
        """Probes nudge a field by a part of its size. If that is mostly an offset, and the code
        cannot bear such nudges, they go by its range."""
        spans, sizes = np.ptp(macro, axis=0), sample.scales()
        has_offset = (1e-10 * sizes < spans) & (spans < 1e-3 * sizes)
        with suppress(GaptoothError):
            if has_offset.any() and amplifies_noise(sample, 0.2):
                gentle = replace(sample, largest_scales=np.where(has_offset, 10 * spans, np.inf))
                sample = sample if amplifies_noise(gentle, 0.2) else gentle
        return cls(scheme, initial, cell_means(scheme, macro), sample)

    @cached_property
    def wave(self) -> SmoothWave:
        return SmoothWave.like(self.scheme, self.macro, self.sample)

    def buffers(self, steps: float) -> Buffers:
        one_sided = any(source.is_edge for each in self.scheme.sources for source in each)
        return Buffers(self.sample, self.wave, steps, one_sided)

    def edges(self, steps: float = A_LONG_RUN) -> Iterator[Finding]:
        """What is found of the boundary along each axis, unless it is beyond doubt."""
        if not self._is_proven():
            yield from map(self.buffers(steps).finding, range(self.scheme.teeth.dimensions))

    def overlaps_agree(self, steps: float = A_LONG_RUN) -> bool:
        return all(finding.verdict == "ok" for finding in self.edges(steps))

    def periods(self) -> tuple[int, ...]:
        """The medium's along each axis, as declared or as found."""
        declared = self.scheme.periods
        with suppress(GaptoothError):
            if not self._is_proven():
                media = find_media(self.sample, dict(enumerate(self.scheme.teeth.axes)))
                return tuple(math.lcm(x, media[k].period or 1) for k, x in enumerate(declared))
        return declared

    def _is_proven(self) -> bool:
        return self.sample.simulator.kernel(self.sample.teeth).proven


def typical_tooth(simulator: ToothSimulator, teeth: ToothSet, state: Array, ranks: Ranks) -> Sample:
    """The tooth where the fields are largest: at zero, much of a code may lie idle."""
    sizes = abs(middle_line(state, 0)[..., state.shape[2] // 2]).sum(axis=1)
    best = [int(sizes.argmax())]
    offers = ranks.gather((sizes.max(), teeth[best], np.array(state[best], order="C")))
    _, tooth, its_state = max(offers, key=lambda offer: offer[0])
    tooth = replace(tooth, layout=teeth.layout)
    return Sample(simulator, tooth, its_state, own_data(tooth, its_state)[None], 0.0)
