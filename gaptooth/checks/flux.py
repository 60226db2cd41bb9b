"""Probes of a case in the flux form."""

import math
from dataclasses import dataclass

from ..coupler import Coupler
from ..engine.flux import Pace
from ..engine.meters import Nature
from ..linear.gauging import Gauge
from ..linear.transport import Transport, measure_transport, micro_steps_in_a_macro_step
from ..support.validation import Array

_MOST_SETTLING = 16  # macro steps' worth


@dataclass(frozen=True)
class Trial:
    """A short run of a few teeth aside, near the start of a case. It depends only on the seed."""

    gauge: Gauge
    averages: Array
    nature: Nature
    transport: Transport

    @classmethod
    def of(cls, coupler: Coupler, averages: Array, seed: int) -> "Trial":
        """From the initial `averages`, [cell, field]."""
        assert coupler.flux is not None
        values = coupler.flux.needs(averages[:, None], 0.0)[0][:, 0]
        gauge = Gauge(coupler.simulator, coupler.flux, coupler.dt, seed, values)
        nature = gauge.nature()
        return cls(gauge, averages, nature, measure_transport(gauge, nature, *gauge.levels(nature)))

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


def before_flux_run(
    trial: Trial, replicas: int, probe: bool, saving: bool, duration: float
) -> tuple[bool, str]:
    """Returns whether the run can be saved, and what could not be probed."""
    return saving, ""
