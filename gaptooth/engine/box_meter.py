"""The flux of a code that only has a periodic box.

The box is kicked, again and again, so that its mean is the value and it holds its longest wave.
How fast that wave decays between the kicks gives the diffusivity D, and the flux is -D times the
gradient.
"""

import math

import numpy as np
import numpy.typing as npt

from ..support.validation import Array
from .bank import Bank
from .meters import Meter, Nature, Reading

Complex = npt.NDArray[np.complex128]
_MEMORY = 128  # kicks, over which a random code's usual decay is averaged
_MOST_KICKS = 16  # for each field of a code that is not random, in one reading


class BoxMeter(Meter):
    """With several fields the wave goes into each in turn, and D is a matrix."""

    def __init__(self, bank: Bank, nature: Nature) -> None:
        super().__init__(bank, nature)
        count, fields = bank.state.shape[:2]
        # Without noise a second wave can be read too, which takes out the box's own size.
        harmonics = [1, 2] if not nature.is_random and self.points >= 8 else [1]
        self._numbers = 2 * np.pi * np.array(harmonics) / self.points
        self._waves = np.exp(-1j * np.outer(self._numbers, np.arange(self.points)))
        self._share = 0.03 if nature.is_single else 1e-4
        if nature.is_random or nature.capacity is not None:
            self._share = self.settings["amplitude"]
        self.history["usual"] = np.zeros((count, len(harmonics), fields, fields))
        self.history["variance"] = np.zeros_like(self.history["usual"])  # of the usual
        self.history["kicks"] = np.zeros(count)

    def _profile(self, values: Array, gradients: Array) -> Array:
        means, amplitudes = self._targets(values, 0)
        return np.asarray(means[..., None] + amplitudes[..., None] * self._waves.real.sum(axis=0))

    def measure(self, values: Array, gradients: Array, t: float, steps: int) -> Reading:
        fields = values.shape[1]
        kicks = min(max(math.ceil(steps / self.nature.kick_steps), fields), max(steps, fields))
        each = max(steps // kicks, 1)
        if not self.nature.is_random:
            kicks = min(kicks, _MOST_KICKS * fields)
        overlap = np.zeros(self.history["usual"].shape, complex)
        norm, made = np.zeros_like(overlap), np.zeros_like(values)
        targets = [self._targets(values, field) for field in range(fields)]
        after, totals = self._coefficients(), self._totals()
        for kick in range(kicks):
            means, amplitudes = targets[kick * fields // kicks]
            self._kick(means - totals / self.points, amplitudes[:, None] - after)
            before, start = self._coefficients(), self._totals()
            self.bank.sweep(t, kick * each, each)
            after, totals = self._coefficients(), self._totals()
            overlap += after[..., None] * before.conj()[..., None, :]
            norm += before[..., None] * before.conj()[..., None, :]
            made += totals - start
        aimed = np.sum([amplitudes for _, amplitudes in targets], axis=0)[:, None] ** 2
        least = np.maximum(aimed, (self.nature.capacity is not None) / self.points**2)
        rates = self._decay_rates(overlap, norm, least * kicks / fields / 2, each, kicks)
        diffusivity = self._diffusivity(rates.real)
        speed = np.diagonal(rates[:, 0].imag, 0, 1, 2) * self.dx / np.sin(self._numbers[0])
        flux = -(diffusivity * gradients[:, None]).sum(axis=2)
        return Reading(flux, self._source(made, kicks * each), speed)

    def is_outrun(self) -> bool:
        usual = np.diagonal(self.history["usual"], 0, 2, 3)[self.history["kicks"] > _MEMORY]
        return bool((usual * self.nature.kick_steps * self.dt > 0.9).any())

    def _diffusivity(self, rates: Array) -> Array:
        """[tooth, field, field]. Two waves show the code's own error in dx and dt, which is taken
        out as a line through them: of its rates as they are, or as a forward or a backward Euler
        step would have them, whichever line is flattest."""
        bends = 2 - 2 * np.cos(self._numbers)
        scales = (self.dx**2 / bends)[:, None, None]
        if len(bends) == 1:
            return np.asarray((rates * scales)[:, 0])
        one = np.eye(rates.shape[-1])
        as_euler = [(_exponential(rates * h) - one) / h for h in (-self.dt, self.dt)]
        long, short = np.moveaxis(np.stack([rates, *as_euler]) * scales, 2, 0)
        flattest = abs(short - long).sum(axis=(2, 3)).argmin(axis=0)
        lines = (bends[1] * long - bends[0] * short) / (bends[1] - bends[0])
        return np.asarray(lines[flattest, np.arange(len(rates))])

    def _decay_rates(
        self, overlap: Complex, norm: Complex, least: Array, steps: int, kicks: int
    ) -> Complex:
        """[tooth, wave, field, field], from the matrix that best takes the waves from before a run
        of so many `steps` to after it."""
        usual, seen, one = self.history["usual"], self.history["kicks"], np.eye(norm.shape[-1])
        span, expected = steps * self.dt, _exponential(-usual * steps * self.dt)
        # A box whose waves fall short of the `least`, as an empty one does, is taken to behave as
        # usual for the rest.
        short = np.maximum(least - np.diagonal(norm, 0, 2, 3).real, 1e-12 * least) + 1e-100
        slight = short[..., None] * one
        factor = (overlap + expected @ slight) @ np.linalg.inv(norm + slight)
        if not self.nature.is_random:
            return _logarithm(factor) / -span
        # The logarithm of a noisy factor would be biased, so it is taken about the usual one, and
        # what the noise in that one still takes off is put back.
        variance = self.history["variance"]
        rates = usual + (expected - factor) @ np.linalg.inv(expected) / span + variance * span / 2
        seen += kicks
        weight = np.minimum(kicks / np.minimum(seen, _MEMORY), 1)[:, None, None, None]
        change = weight * np.clip(rates.real - usual, -1 / span, 1 / span)
        usual[...] = np.clip(usual + change, -0.5 / span, 1 / span)
        variance[...] = (1 - weight) ** 2 * variance + change @ change
        return np.asarray(rates)

    def _targets(self, values: Array, field: int) -> tuple[Array, Array]:
        """The means, and the amplitudes with the wave in one field."""
        nature = self.nature
        if nature.capacity is not None:
            values = np.clip(values, 0, nature.capacity)
        amplitudes = self._share * nature.reach(values) / len(self._numbers)
        least = amplitudes * len(self._numbers)
        means = np.where(nature.is_positive & (abs(values) < least), least, values)
        return means, amplitudes * (np.arange(values.shape[1]) == field)

    def _totals(self) -> Array:
        return np.asarray(np.ascontiguousarray(self.bank.state).sum(axis=2))

    def _coefficients(self) -> Complex:
        """[tooth, wave, field]. A plain sum rounds the same way however many teeth there are."""
        state = np.ascontiguousarray(self.bank.state)
        return np.asarray((state[:, None] * self._waves[:, None]).sum(axis=3) * (2 / self.points))

    def _kick(self, means: Array, coefficients: Complex) -> None:
        """Add these to the boxes' means and to their waves."""
        state, capacity = self.bank.state, self.nature.capacity
        waves = coefficients[..., None] * self._waves.conj()[:, None]
        change = means[..., None] + waves.real.sum(axis=1)
        if capacity is None:
            state += change
            return
        # Each particle is as likely to go as its neighbours, and each empty place to be filled.
        held = np.array(state, order="C")
        room = np.maximum(capacity[:, None] - held, 0)
        added = np.minimum(
            _shared_out(np.maximum(change, 0), np.where(room < np.inf, room, 1)), room
        )
        taken = np.minimum(_shared_out(np.maximum(-change, 0), held), held)
        state += self._whole(added - taken)


def _shared_out(amounts: Array, weights: Array) -> Array:
    """With the same total."""
    weighed = amounts * weights
    totals = np.maximum(weighed.sum(axis=2, keepdims=True), 1e-300)
    return np.asarray(weighed / totals * amounts.sum(axis=2, keepdims=True))


def _exponential(matrices: Array) -> Array:
    """Of many small ones at once, none of them far from zero."""
    total = term = np.broadcast_to(np.eye(matrices.shape[-1]), matrices.shape)
    for k in range(1, 12 if matrices.shape[-1] > 1 else 1):
        term = term @ matrices / k
        total = total + term
    return np.asarray(total if matrices.shape[-1] > 1 else np.exp(matrices))


def _logarithm(matrices: Complex) -> Complex:
    """Of many small ones at once, none of them far from the identity."""
    one = np.eye(matrices.shape[-1])
    if len(one) == 1:
        return np.log(matrices)
    total = term = (matrices - one) @ np.linalg.inv(matrices + one)
    square = term @ term
    for k in range(3, 24, 2):
        term = term @ square
        total = total + term / k
    return np.asarray(2 * total)
