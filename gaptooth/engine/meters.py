"""The teeth's side of the flux form: from a value and a gradient to a flux and a source."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import numpy.typing as npt

from ..protocol.randomness import uniform
from ..support.validation import Array
from .bank import Bank


@dataclass(frozen=True)
class Nature:
    """What a code has been found to be like. Arrays have an entry for each field."""

    sizes: Array
    is_positive: npt.NDArray[np.bool_]  # it starts from no negative value
    is_random: bool = False
    is_single: bool = False  # its precision
    capacity: Array | None = None  # if the fields count particles: the most that a site holds
    kick_steps: int = 1  # in which a periodic box's longest wave decays by about 30%

    def reach(self, values: Array) -> Array:
        """How far the fields can be taken from these values, [tooth, field], both ways."""
        if self.capacity is not None:
            return np.maximum(np.minimum(values, self.capacity - values), 0)
        return np.where(self.is_positive, np.maximum(abs(values), 0.01 * self.sizes), self.sizes)


class Reading(NamedTuple):
    """Each is [tooth, field]."""

    flux: Array
    source: Array
    speed: Array | float = 0.0  # of a drift that the flux leaves out


class Meter(ABC):
    """It drives the teeth of a bank. Values and gradients are [tooth, field]."""

    def __init__(self, bank: Bank, nature: Nature) -> None:
        self.bank, self.nature, teeth = bank, nature, bank.teeth
        self.dx, self.dt, self.points = teeth.dx[0], teeth.dt, teeth.points[0]
        self.settings = dict(teeth.layout.fields[0].boundaries[0].sides[0].settings)
        self.offsets = np.arange(self.points) - (self.points - 1) / 2
        self._seeds = teeth.seeds
        self.history = {"roundings": np.zeros(len(teeth))}  # with the state, it decides the rest

    def lift(self, values: Array, gradients: Array) -> None:
        """Fill the teeth, which happens only once."""
        profile = self._profile(values, gradients)
        if (capacity := self.nature.capacity) is not None:
            profile = self._whole(np.clip(profile, 0, capacity[:, None]))
        self.bank.state[...] = profile

    @abstractmethod
    def measure(self, values: Array, gradients: Array, t: float, steps: int) -> Reading:
        """The means over so many micro `steps` from the time t."""

    def is_outrun(self) -> bool:
        """Whether the code has become too fast for the readings to be true."""
        return False

    def _profile(self, values: Array, gradients: Array) -> Array:
        return values[..., None] + gradients[..., None] * self.offsets * self.dx

    def _whole(self, amounts: Array) -> Array:
        """Whole numbers with these means, whose running sums stay within 1 of the amounts'."""
        self.history["roundings"] += 1
        shifts = uniform(self._seeds, self.history["roundings"], amounts.shape[1])
        sums = np.floor(np.cumsum(amounts, axis=2) + shifts[..., None])
        sums[..., 1:] -= sums[..., :-1].copy()
        return np.asarray(np.minimum(np.maximum(sums, np.floor(amounts)), np.ceil(amounts)))

    def give(self, values: Array, gradients: Array) -> None:
        """Set the teeth's data to the needs of a straight line."""
        for face, data in self.bank.arrays.faces.items():
            need = face.side.needs[0]
            data[...] = need.of_constant * values[:, face.field]
            data += need.of_slope(self.points, self.dx) * gradients[:, face.field]

    def run(self, values: Array, gradients: Array, t: float, steps: int) -> Array:
        """Returns the sums of the two numbers that the code hands back, [which, tooth, field]."""
        arrays = self.bank.arrays
        self.give(values, gradients)
        arrays.tallies[...] = 0
        self.bank.sweep(t, 0, steps)
        return np.moveaxis(arrays.tallies, 2, 0)

    def _source(self, made: Array, steps: int) -> Array:
        """What is only the rounding of a code that conserves must not add up."""
        share = 6e-8 * steps if self.nature.is_single else 2e-15 * np.sqrt(steps)
        rounding = share * abs(self.bank.state).sum(axis=2)
        return np.where(abs(made) > rounding, made, 0) / (steps * self.dt * self.points)


class Reporter(Meter):
    """For a code that works out the flux and the source itself."""

    def measure(self, values: Array, gradients: Array, t: float, steps: int) -> Reading:
        flux, source = self.run(values, gradients, t, steps) / steps
        return Reading(flux, source)


class Counter(Meter):
    """For a code between two reservoirs, which counts what crosses its ends."""

    def _profile(self, values: Array, gradients: Array) -> Array:
        return super()._profile(values, self.settings["amplify"] * gradients)

    def measure(self, values: Array, gradients: Array, t: float, steps: int) -> Reading:
        amplify, before = self.settings["amplify"], np.array(self.bank.state, order="C")
        left, right = self.run(values, amplify * gradients, t, steps)
        change = np.ascontiguousarray(self.bank.state) - before
        # The mean over every bond, which unlike that of the ends does not wait for the tooth to
        # settle.
        moved = (left + right) / 2 + (change * self.offsets).sum(axis=2) / (self.points + 1)
        made = change.sum(axis=2) - left + right
        return Reading(moved * self.dx / (amplify * steps * self.dt), self._source(made, steps))
