"""Probes of whether a tooth's flux follows its gradient: in proportion, and in time."""

import math
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from ..coupling.macro_field import percent
from ..engine.meters import Meter, Nature
from ..linear.transport import Estimate, Transport
from ..support.validation import Array
from .finding import Finding
from .trial import Budget, Trial

_FEWEST_SITES = 32
_BIAS = 0.05  # of the flux, that is let pass


@dataclass(frozen=True)
class _Scaled(Nature):
    """It makes a periodic box hold a wave so many times the usual one."""

    factor: float = 1.0

    def reach(self, values: Array) -> Array:
        return self.factor * super().reach(values)


class _Steepest:
    """Pairs of teeth like the one with the steepest gradient, with that gradient both ways."""

    def __init__(self, trial: Trial, budget: Budget) -> None:
        self.trial, gradients, nature = trial, trial.gradients, trial.nature
        face = int((abs(gradients) / nature.sizes).max(axis=1).argmax())
        self.faces = np.full(2 * trial.copies(budget, 4), face)
        self.values = trial.gauge.within_reach(nature, trial.gauge.values[self.faces])
        self._signs = np.resize([1.0, -1.0], len(self.faces))[:, None]
        self.gradients = self._signs * gradients[face]
        self.is_flat = (abs(gradients) * trial.gauge.scheme.spacing < 1e-9 * nature.sizes).all()
        level = abs(trial.transport.levels - self.values[0]).sum(axis=1).argmin()
        fluxes = abs(trial.transport.diffusivity.mean[level]) @ abs(gradients[face])
        self._unit = np.maximum(fluxes, 0.1 * nature.sizes * (fluxes / nature.sizes).max() + 1e-300)

    def lifted(self, stack: ExitStack, first: int, share: float = 1, wave: float = 1) -> Meter:
        """With streams from the `first` on, a `share` of the gradient, and a box's `wave`."""
        nature = _Scaled(**vars(self.trial.nature), factor=wave)
        indices = first + np.arange(len(self.faces))
        meter = stack.enter_context(self.trial.gauge.meter(nature, self.faces, indices))
        meter.lift(self.values, share * self.gradients)
        return meter

    def read(self, meter: Meter, steps: int, share: float = 1) -> Array:
        """[pair, field]: the flux that is due to the gradient, over its expected size."""
        t = meter.bank.steps_taken * meter.dt
        flux = meter.measure(self.values, share * self.gradients, t, steps).flux * self._signs
        return np.asarray((flux[::2] + flux[1::2]) / (2 * share * self._unit))


def reservoirs_in_range(trial: Trial) -> Finding | None:
    if trial.kind != "reservoirs" or (capacity := trial.nature.capacity) is None:
        return None
    scheme, values = trial.gauge.scheme, np.clip(trial.gauge.values, 0, capacity)
    halves = (
        trial.gauge.amplify * abs(trial.gradients) * (scheme.cells.points + 1) / 2 * scheme.cells.dx
    )
    excess = halves - trial.nature.reach(values)
    if (excess <= 0.2 * halves.max(axis=0) + 1e-9).all():
        return None
    face, field = np.unravel_index(excess.argmax(), excess.shape)
    value, half = values[face, field], halves[face, field]
    return Finding(
        "gradient",
        "doubt",
        f"at x = {scheme.faces[face]:.4g} it is too steep: the reservoirs of "
        f"{scheme.layout.names[field]} would hold {value - half:.3g} and {value + half:.3g}, "
        f"outside the code's range of 0 to {capacity[field]:g}. "
        + ("Lower amplify" if trial.gauge.amplify > 1 else "Use fewer points, or a periodic box"),
    )


def steepness(trial: Trial, budget: Budget) -> Finding | None:
    """The flux at the steepest gradient, against twice that at half of it."""
    pairs, nature, is_box = _Steepest(trial, budget), trial.nature, trial.kind == "periodic"
    # A code that is given the true gradient may well answer it nonlinearly.
    is_true = not is_box and trial.gauge.amplify == 1 and nature.capacity is None
    if pairs.is_flat or (is_true and not (nature.is_random and budget.is_on_request)):
        return None

    def rounds(stack: ExitStack) -> Iterator[Array]:
        share, usual = 1 if is_box else 0.5, pairs.lifted(stack, 0)
        wave = 0.5
        if is_box and not nature.is_random:  # its usual wave is faint; the true one is the test
            slope = abs(np.diff(usual.bank.state[0, 0])).max() / usual.dx / nature.sizes[0]
            wave = float((abs(pairs.gradients[0]) / nature.sizes).max() / slope)
        other = pairs.lifted(stack, len(pairs.faces), share, wave)
        steps = trial.block if nature.is_random else trial.transport.steps
        pairs.read(usual, steps), pairs.read(other, steps, share)
        while True:  # the bias goes as the square, so a quarter of it is left in the other
            yield 4 / 3 * (pairs.read(usual, steps) - pairs.read(other, steps, share))

    with ExitStack() as stack:
        cost = 2 * len(pairs.faces) * trial.block
        found = budget.estimate(rounds(stack), cost, _BIAS, nature.is_random)
    if found is None or not (found.least > _BIAS).any():
        return _passed("gradient", "the flux is in proportion to it", found)
    if is_box and nature.is_random:
        cause, fix = "the wave in the box is too large", "Lower the boundary's amplitude"
    elif is_box:
        cause, fix = "a periodic box needs Fick's law", 'Use boundary = "reservoirs" or "flux"'
    else:
        cause = "it is too steep"
        fix = (
            "Lower amplify"
            if trial.gauge.amplify > 1
            else "Use fewer points, unless that is physical"
        )
    bias = f"the flux is out of proportion to the gradient by about {abs(found.mean).max():.0%}"
    return Finding("gradient", "note" if is_true else "doubt", f"{cause}: {bias}. {fix}")


def clock(trial: Trial, budget: Budget) -> Finding | None:
    pairs, gauge, settled = _Steepest(trial, budget), trial.gauge, trial.transport.steps
    lifetime = 1 / max(_macro_rate(trial) * gauge.scheme.clock * gauge.dt, 1e-300)  # micro steps
    if (lag := _lag_of_the_value(trial) / lifetime) > _BIAS:
        return _too_fast(trial, lag)
    is_box, keeps_up = trial.kind == "periodic", "the teeth keep up with the macro field"
    if trial.pace.steps >= trial.nature.kick_steps if is_box else lifetime > 1000 * settled:
        return Finding("clock", "ok", keeps_up)
    if pairs.is_flat:
        return None
    # A lag spoils twice its own length of each turn, so short turns will do unless it fills them.
    turn = trial.block if is_box else math.ceil(min(2 * lifetime, settled))
    while True:
        scale = 1 if is_box else min(turn / (2 * lifetime), 1)
        if (found := _haste(pairs, budget, turn, min(_BIAS / scale, 0.4))) is None:
            return None
        bias = Estimate(scale * found.mean, scale * found.error, found.doubt)
        if scale == 1 or not (found.least > 0.4).any():
            break
        turn = math.ceil(min(4 * turn, 2 * lifetime))
    if (bias.least > _BIAS).any():
        return _too_fast(trial, float(abs(bias.mean).max()))
    return _passed("clock", keeps_up, bias)


def _haste(pairs: _Steepest, budget: Budget, turn: int, tolerance: float) -> Estimate | None:
    """What teeth misread whose gradient turns round after so many steps, against teeth that are
    held still. A box does not feel its gradient, but a fast clock kicks it more often."""
    trial, turns = pairs.trial, 2 * math.ceil(pairs.trial.block / turn / 2)
    short = trial.pace.steps

    def rounds(stack: ExitStack) -> Iterator[Array]:
        held, hasty = pairs.lifted(stack, 0), pairs.lifted(stack, len(pairs.faces))

        def difference() -> Array:
            if trial.kind == "periodic":
                readings = [pairs.read(hasty, short) for _ in range(-(-turns * turn // short))]
            else:
                readings = [pairs.read(hasty, turn, (-1) ** k) for k in range(turns)]
            return np.asarray(np.mean(readings, axis=0) - pairs.read(held, turns * turn))

        difference()
        while True:
            yield difference()

    with ExitStack() as stack:
        cost = 2 * len(pairs.faces) * turns * turn
        return budget.estimate(rounds(stack), cost, tolerance, trial.nature.is_random)


def _macro_rate(trial: Trial) -> float:
    """Roughly, at which the initial field changes: by diffusion, drift and growth."""
    found, averages, gradients = trial.transport, trial.averages, trial.gradients
    spreads = averages.std(axis=0)
    is_varied = spreads > 1e-9 * trial.nature.sizes
    waves = np.sqrt((gradients**2).mean(axis=0)) / np.where(is_varied, spreads, np.inf)
    speed, growth = (np.diagonal(x.least, 0, 1, 2).max(axis=0) for x in (found.speed, found.growth))
    return float((trial.diffusivities.mean(axis=0) * waves**2 + speed * waves + growth).max())


def _lag_of_the_value(trial: Trial) -> float:
    """In micro steps, by which a tooth's content trails its reservoirs. The diffusive flux is read
    in a way that this does not touch, but a source and a drift are not."""
    found, cells = trial.transport, trial.gauge.scheme.cells
    if trial.kind != "reservoirs":
        return 0.0
    diffusivity = trial.diffusivities.mean(axis=0)
    wave, made = 2 * np.pi / cells.length, np.diagonal(found.growth.least, 0, 1, 2).max(axis=0)
    made = np.maximum(made, found.source.least.max(axis=0) / trial.nature.sizes)
    other = made + wave * np.diagonal(found.speed.least, 0, 1, 2).max(axis=0)
    share = other / (other + diffusivity * wave**2 + 1e-300)
    lags = (cells.width + 2 * cells.dx) ** 2 / (12 * np.where(diffusivity > 0, diffusivity, np.inf))
    return float((share * lags).max() / trial.gauge.dt)


def _too_fast(trial: Trial, bias: float) -> Finding:
    speed = trial.gauge.scheme.clock
    slower = speed * 0.4 * _BIAS / bias
    return Finding(
        "clock",
        "doubt",
        f"at {speed:g} it is too fast for the teeth to settle as the macro field changes, which "
        f"biases their readings by roughly {min(bias, 1):.0%}. "
        + (f"Try clock = {slower:.2g}" if slower >= 1 else "Use clock = 1, or fewer points"),
    )


def _passed(topic: str, message: str, found: Estimate | None) -> Finding | None:
    if found is None:
        return None
    if (most := found.most.max()) <= 2 * _BIAS:
        return Finding(topic, "ok", message)
    return Finding(topic, "note", f"{message}, but noise could hide a bias of {most:.0%}")


def small_box(trial: Trial, transport: Transport) -> Finding | None:
    """Where the diffusivity depends on the density, the particles' own scatter shifts it."""
    points = trial.gauge.scheme.cells.points
    if trial.kind != "periodic" or trial.nature.capacity is None or points >= _FEWEST_SITES:
        return None
    found = transport.diffusivity
    means, errors = (np.diagonal(each, 0, 1, 2) for each in (found.mean, found.error))
    lowest, highest = (means + 2 * errors).min(axis=0), (means - 2 * errors).max(axis=0)
    if not (highest > 1.1 * lowest).any():
        return None
    return Finding(
        "box",
        "doubt",
        f"the diffusivity depends on the density, so a box of only {points} sites may be off by "
        f"about {percent(2 / points)}. Give at least {_FEWEST_SITES} points, and better 64",
    )
