"""Holding a box's longest wave steady. What that takes gives a diffusivity.

The wave is far steeper than the macro field, so that it stands out of the noise.
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from gaptooth import ToothFault

from .box import Array, Box

_GAIN = 0.2  # the part of an error that one step corrects


class Wave(ABC):
    """`strength` scales it."""

    settling: float  # the time that it needs, in crossings of the box at the thermal speed
    gradient: float  # at its steepest, in the last step
    # The flux that a diffusivity of 1 would then give, over that which the thermal motion carries.
    load: float

    def __init__(self, box: Box, strength: float) -> None:
        self._box, self._strength = box, strength
        self._excess = 0.0  # of the amplitude over its target, summed over the steps

    def start(self, temperature: float, rng: np.random.Generator) -> None:
        box = self._box
        box.draw_velocities(temperature, rng)
        crossing = box.width / self._speed(temperature, box.count) / box.dt
        for _ in range(max(25, math.ceil(self.settling * crossing))):
            self.step(temperature)

    @abstractmethod
    def step(self, temperature: float) -> float:
        """Run the box at this mean temperature. Returns the diffusivity, with much noise."""

    def _speed(self, temperature: float, particles: int) -> float:
        return math.sqrt(self._box.boltzmann * temperature * particles / self._box.mass)


class ShearWave(Wave):
    """Of the velocity along one axis. The others are scaled to remove the heat of friction."""

    settling = 0.1

    def step(self, temperature: float) -> float:
        box, flow = self._box, int(self._box.axis == 0)
        q, speed = box.wavenumber, self._speed(temperature, box.molecules)
        target = self._strength * speed * min(0.1 / (q * box.spacing), 0.5)
        self.gradient, self.load = q * target, q * target / speed**2

        mass, velocity, sine = box.atoms()
        shape, momentum, inertia = self._mode(mass, velocity[:, flow], sine)
        start = target - _GAIN * self._excess
        velocity[:, flow] += (start - momentum / inertia) * shape
        given = start * inertia
        box.run()
        mass, velocity, sine = box.atoms()
        _, momentum, inertia = self._mode(mass, velocity[:, flow], sine)
        self._excess += (start + momentum / inertia) / 2 - target

        others = [axis for axis in range(box.dimensions) if axis != flow]
        wanted = len(others) * (box.count - 1) * box.boltzmann * temperature
        found = np.einsum("i,ij,ij", mass, velocity[:, others], velocity[:, others])
        velocity[:, others] *= math.sqrt(1 + _GAIN * (wanted / found - 1))
        return 2 * (given - momentum) / (box.mass * target * q**2 * box.dt)

    def _mode(self, mass: Array, flow: Array, sine: Array) -> tuple[Array, float, float]:
        """A shape that has no net momentum; the flow's momentum in it, and its inertia."""
        shape = sine - (mass * sine).sum() / self._box.mass
        weighted = mass * shape
        return shape, float((weighted * flow).sum()), float((weighted * shape).sum())


class HeatWave(Wave):
    """Of the temperature. The heat `capacity` is for each atom, over Boltzmann's constant."""

    settling = 1.0  # the density has to follow

    def __init__(self, box: Box, strength: float, capacity: float) -> None:
        super().__init__(box, strength)
        self._capacity = capacity

    def step(self, temperature: float) -> float:
        box, q = self._box, self._box.wavenumber
        share = self._strength * min(0.05 / (q * box.spacing), 0.12)
        target = share * temperature
        self.gradient = q * target
        enthalpy = box.dimensions / 2 + 1  # that an atom of a gas carries
        self.load = self._capacity * q * share / (enthalpy * self._speed(temperature, box.count))

        box.run()
        mass, velocity, sine = box.atoms()
        shape, before = sine - sine.mean(), self._temperatures(mass, velocity)
        amplitude = (shape * before).sum() / (shape * shape).sum()
        at_node = (before.mean() - amplitude * sine.mean()) * box.count / (box.count - 1)
        push = _GAIN * (target - amplitude) - 0.1 * _GAIN * self._excess
        self._excess += amplitude + push / 2 - target
        rise = push * shape + _GAIN * (temperature - at_node)
        factors = 1 + rise / (at_node * (1 + share * sine))
        if not factors.min() > 0:
            raise ToothFault(f"the box cannot be held at a temperature of {temperature:.4g}")
        velocity *= np.sqrt(factors)[:, None]
        box.stop_drift(mass, velocity)
        heat = box.dimensions / 2 * (shape * (self._temperatures(mass, velocity) - before)).sum()
        return float(2 * heat / (self._capacity * box.count * target * q**2 * box.dt))

    def _temperatures(self, mass: Array, velocity: Array) -> Array:
        box = self._box
        return np.asarray(mass * (velocity**2).sum(axis=1) / (box.dimensions * box.boltzmann))
