"""What the probes of a case in the flux form look at, and what they may spend."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..coupler import Coupler
from ..engine.flux import Pace
from ..engine.meters import Nature
from ..linear.gauging import Gauge
from ..linear.transport import Estimate, Transport, measure_transport, micro_steps_in_a_macro_step
from ..protocol.kernel import Kernel
from ..support.validation import Array

_MOST_SETTLING = 16  # macro steps' worth
_FEWEST_SAMPLES = 16  # whose scatter can be trusted


@dataclass(frozen=True)
class Trial:
    """A short run of a few teeth aside, near the start of a case. It depends only on the seed."""

    gauge: Gauge
    averages: Array
    nature: Nature

    @classmethod
    def of(cls, coupler: Coupler, averages: Array, seed: int) -> "Trial":
        """From the initial `averages`, [cell, field]."""
        assert coupler.flux is not None
        values = coupler.flux.needs(averages[:, None], 0.0)[0][:, 0]
        gauge = Gauge(coupler.simulator, coupler.flux, coupler.dt, seed, values)
        return cls(gauge, averages, gauge.nature())

    @cached_property
    def transport(self) -> Transport:
        return measure_transport(self.gauge, self.nature, *self.gauge.levels(self.nature))

    @property
    def pace(self) -> Pace:
        """Raises InputError if the macro step would be unstable."""
        steps = micro_steps_in_a_macro_step(self.gauge, self.transport)
        diffusivity = max(self.transport.fastest_diffusion(), 1e-300)
        across = 0.1 * self.gauge.scheme.cells.width**2 / diffusivity / self.gauge.dt
        return Pace(
            self.nature,
            steps,
            math.ceil(min(across, max(_MOST_SETTLING * steps, self.transport.steps))),
        )

    @cached_property
    def kernel(self) -> Kernel:
        """Only to be asked about itself."""
        with self.gauge.bank(np.zeros(1, int)) as bank:
            return bank.kernel

    @property
    def kind(self) -> str | None:
        return self.gauge.scheme.side.kind

    @property
    def gradients(self) -> Array:
        """Those that the faces start from, [face, field]."""
        return self.gauge.scheme.needs(self.averages[:, None], 0.0)[1][:, 0]

    @property
    def diffusivities(self) -> Array:
        """Each field's own, [level, field]."""
        return abs(np.diagonal(self.transport.diffusivity.mean, 0, 1, 2))

    @property
    def block(self) -> int:
        """The micro steps of a reading that hardly depends on the one before."""
        most = 32 * self.nature.kick_steps if self.kind == "periodic" else math.inf
        return int(max(min(self.transport.steps // 8, most), 1))

    def copies(self, budget: "Budget", teeth: int) -> int:
        """Of so many teeth. Many at once share the cost of each call; but a code that reports its
        flux may take long to start."""
        if not self.nature.is_random:
            return 1
        affordable = budget.steps / (4 * teeth * self.block)
        return int(np.clip(affordable, 4, 4 if self.kind == "flux" else 256 // teeth))


@dataclass(frozen=True)
class Budget:
    """For one probe."""

    steps: float = math.inf  # summed over its teeth
    seconds: float = math.inf
    is_on_request: bool = False  # and not before a run

    def estimate(
        self, rounds: Iterator[Array], cost: float, tolerance: Array | float, is_random: bool
    ) -> Estimate | None:
        """From `rounds` of samples, each of which costs so many steps, until it is plain whether
        their mean exceeds the `tolerance`. None if too few can be afforded."""
        if not is_random:
            return Estimate.of(next(rounds), is_random)
        if 3 * cost > self.steps:
            return None
        samples: list[Array] = []
        deadline, next_look = time.monotonic() + self.seconds, _FEWEST_SAMPLES
        for count, more in enumerate(rounds, 2):
            samples.extend(more)
            is_spent = count * cost > self.steps or time.monotonic() > deadline
            if len(samples) >= (_FEWEST_SAMPLES if is_spent else next_look):
                found, next_look = Estimate.of(np.array(samples), is_random), 2 * next_look
                is_plain = (found.least > tolerance).any() or (found.most <= tolerance).all()
                if is_spent or is_plain or not np.isfinite(found.mean).all():
                    return found
        return None
