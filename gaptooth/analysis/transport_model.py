"""The macroscale model of a case in the flux form."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..checks.ends import crossings, periodicity
from ..checks.response import small_box
from ..checks.streams import streams
from ..checks.trial import Trial
from ..coupler import Coupler
from ..errors import InputError, warn
from ..linear.transport import Estimate, measure_transport
from ..protocol.lifting import Initial
from ..support.validation import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEVELS = 7  # of each field


@dataclass(frozen=True)
class TransportModel:
    """The equation u_t + speed u_x = (diffusivity u_x)_x + source, as measured in the flux form.

    The standard errors are zero for a code that is not random.

    Attributes:
        fields: The names of the fields.
        values: The values at which it was measured, `[level, field]`.
        diffusivity: It is `[level, of which field, by the gradient of which]`. For a velocity it is
            the kinematic viscosity.
        diffusivity_stderr: The standard error of the diffusivity.
        speed: The speed, `[level, field]`.
        speed_stderr: The standard error of the speed.
        source: The source, `[level, field]`.
        source_stderr: The standard error of the source.
        terms: Those of the three that stand out from noise and rounding.
    """

    fields: list[str]
    values: Array
    diffusivity: Array
    diffusivity_stderr: Array
    speed: Array
    speed_stderr: Array
    source: Array
    source_stderr: Array
    terms: list[str]

    def curves(self) -> dict[str, tuple[int, Array, Array]]:
        """List the `terms` as curves.

        Returns:
            By a label for each: its field's index, its values and their errors.
        """
        found, is_single = {}, len(self.fields) == 1
        for term in self.terms:
            means, errors = getattr(self, term), getattr(self, f"{term}_stderr")
            for index in np.ndindex(means.shape[1:]):
                whose = " by ".join(dict.fromkeys(self.fields[k] for k in index))
                label = term if is_single else f"{term} of {whose}"
                found[label] = index[0], means[:, *index], errors[:, *index]
        return found

    def plot(self, path: str | Path | None = None) -> "Figure":
        """Draw the terms against the values.

        Args:
            path: Where to save the picture, if anywhere.

        Returns:
            The figure.
        """
        from ..plots.analysis import plot_transport  # noqa: PLC0415  (Matplotlib)

        return plot_transport(self, path)


def transport_model(
    coupler: Coupler, initial: Initial, seed: int, tolerance: float, budget: float
) -> TransportModel:
    assert coupler.flux is not None
    if initial is None:
        raise InputError(
            "initial: in the flux form the model is measured over the range of the initial field, "
            "so give one",
            "initial",
        )
    trial = Trial.of(coupler, coupler.flux.averages(initial), seed)
    _require_true_readings(trial)
    nature, cells = trial.nature, coupler.flux.cells
    faces, levels = trial.gauge.levels(nature, _LEVELS)
    is_cheap = trial.kind != "flux"  # a code that reports its flux may take long to start
    found = measure_transport(
        trial.gauge,
        nature,
        faces,
        levels,
        tolerance=tolerance if nature.is_random else 1e-3 if nature.is_single else 1e-5,
        copies=16 if is_cheap else 2,
        seconds=budget,
    )
    if doubt := small_box(trial, found):
        warn(f"{doubt.topic}: {doubt.message}")
    own = trial.gauge.amplify * np.diagonal([found.speed.mean, found.speed.error], 0, 2, 3)
    speed = Estimate(own[0], own[1])
    speed = found.unseen_speed if trial.kind == "periodic" else speed
    rate = 1e-3 * found.fastest_diffusion() / cells.length**2
    has = {
        "diffusivity": True,
        "speed": (speed.least > rate * cells.length).any(),
        "source": (found.source.least > rate * nature.sizes).any(),
    }
    return TransportModel(
        coupler.fields,
        levels,
        *(found.diffusivity.mean, found.diffusivity.error),
        *(speed.mean, speed.error),
        *(found.source.mean, found.source.error),
        [term for term in has if has[term]],
    )


def _require_true_readings(trial: Trial) -> None:
    probes = {"periodic": [periodicity], "reservoirs": [crossings]}.get(trial.kind or "", [])
    for finding in [streams(trial), *(probe(trial) for probe in probes)]:
        if finding.verdict == "wrong":
            raise InputError(f"{finding.topic}: {finding.message}")
        if finding.failed:
            warn(f"{finding.topic}: {finding.message}")
