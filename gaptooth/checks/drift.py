"""Probes for a drift that a periodic box, or an amplified gradient, would lose."""

import math
from collections.abc import Iterator

import numpy as np

from ..coupling.flux import FluxScheme
from ..engine.meters import Meter
from ..linear.transport import Estimate
from ..support.validation import Array
from .finding import Finding
from .trial import Budget, Trial

_HARMLESS, _RUINOUS = 0.03, 0.3  # of what diffusion does to the longest macro wave
_BLIND_BOX = (
    'which a periodic box leaves out of the flux. Use boundary = "reservoirs", or report the flux'
)


def drift(trial: Trial, budget: Budget) -> Finding | None:
    """At several levels, since a drift may vanish at one."""
    if trial.kind != "periodic" and trial.gauge.amplify == 1:
        return None
    levels, unit = trial.transport.levels, _telling_speed(trial.gauge.scheme, trial.diffusivities)
    if (found := _speeds(trial, budget, _HARMLESS * unit)) is None:
        return None
    if (found.least > _HARMLESS * unit).any():
        level, field = np.unravel_index((found.least / unit).argmax(), levels.shape)
        lost = f"of which amplify = {trial.gauge.amplify:g} loses the most. Leave out amplify"
        return Finding(
            "drift",
            "wrong" if (found.least > _RUINOUS * unit).any() else "doubt",
            f"near {trial.gauge.scheme.layout.names[field]} = {levels[level, field]:.3g} the code "
            f"drifts at a speed of {found.mean[level, field]:.2g}, "
            + (_BLIND_BOX if trial.kind == "periodic" else lost),
        )
    if (found.most <= _RUINOUS * unit).all():
        return Finding("drift", "ok", "the code has none that matters")
    watched = (
        "A run looks more closely" if trial.kind == "periodic" else "Try a run without amplify"
    )
    return Finding(
        "drift",
        "note",
        f"none was found, but noise could hide a speed of {found.most.max():.1g}, and one of "
        f"{_RUINOUS * unit.min():.1g} would matter. {watched}",
    )


def _telling_speed(scheme: FluxScheme, diffusivities: Array) -> Array:
    """For each field: that which changes the longest macro wave as fast as diffusion does."""
    each = np.maximum(diffusivities.max(axis=0), 0.01 * diffusivities.max() + 1e-300)
    return np.asarray(each * 2 * math.pi / scheme.cells.length)


def _speeds(trial: Trial, budget: Budget, tolerance: Array) -> Estimate | None:
    """[level, field]. Between reservoirs, a flux without a gradient shows a drift far more clearly
    than its change with the value does."""
    found, nature = trial.transport, trial.nature
    if not nature.is_random:
        seen = trial.gauge.amplify * np.diagonal(found.speed.mean, 0, 1, 2)
        return found.unseen_speed if trial.kind == "periodic" else Estimate(seen, 0 * seen)
    faces, levels = trial.gauge.levels(nature)
    copies = trial.copies(budget, len(levels))
    values = np.tile(levels, (copies, 1))

    def rounds(meter: Meter) -> Iterator[Array]:
        meter.lift(values, 0 * values)
        meter.measure(values, 0 * values, 0.0, trial.block)
        while True:
            reading = meter.measure(values, 0 * values, 0.0, trial.block)
            carried = (
                trial.gauge.amplify * reading.flux / np.maximum(abs(values), nature.reach(values))
            )
            yield (reading.speed + carried).reshape(copies, *levels.shape)

    with trial.gauge.meter(nature, np.tile(faces, copies)) as meter:
        return budget.estimate(rounds(meter), len(values) * trial.block, tolerance, True)


def drift_in_a_run(scheme: FluxScheme, speeds: Array, squares: Array, steps: int) -> str | None:
    """What to warn of, from the sums over so many macro `steps` of the speeds that the boxes have
    read, and of their squares: [face, replica, field]. It hears a far fainter drift than a probe.

    A drift may change its sign with the value, so the faces are also weighed by each macro wave.
    """
    count = steps * speeds.shape[1]
    if count * len(speeds) < 64:
        return None
    means = speeds.sum(axis=1) / count
    variances = squares.sum(axis=1) / count**2  # about zero, which can only overstate them
    phases = np.pi * (1 if scheme.cells.walls else 2) * np.arange(len(means)) / scheme.cells.count
    shapes = np.array([f(k * phases) for k in range(3) for f in (np.cos, np.sin)])
    is_plain = abs(shapes @ means) > 4.5 * np.sqrt(shapes**2 @ variances)
    for field in np.flatnonzero(is_plain.any(axis=0))[:1]:
        return (
            f"drift: over the run, {scheme.layout.names[field]} drifted at speeds of up to "
            f"{abs(means[:, field]).max():.2g}, {_BLIND_BOX}"
        )
    return None
