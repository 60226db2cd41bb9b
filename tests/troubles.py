"""Correctly wrapped codes whose teeth go wrong all the same."""

import numpy as np

import gaptooth as gt
from gaptooth_adapters import Reference
from support import PERIOD, line


def burgers(nu, **options):
    return line(Reference("burgers", nu=nu), sigma=0.2 / nu, **options)


class Rk4(gt.ToothSimulator):
    """Four stages, while its data stands still."""

    def step_all(self, u, teeth):
        def change(v):
            found = np.zeros_like(v)
            found[:, 1:-1] = np.diff(v, 2) * teeth.dt / teeth.dx**2
            return found

        u[:, 0], u[:, -1] = teeth.left, teeth.right
        stages = [change(u)]
        for fraction in (0.5, 0.5, 1):
            stages.append(change(u + fraction * stages[-1]))
        u += np.average(stages, axis=0, weights=[1, 2, 2, 1])


class Rough(gt.ToothSimulator):
    """A conductivity that repeats every 8 points of `rough_line`, with a harmonic mean of 1."""

    def step_all(self, u, teeth):
        u[:, 0], u[:, -1] = teeth.left, teeth.right
        flux = np.diff(u) / (1 + 0.6 * np.cos(32 * teeth.x[:, 1:]))
        u[:, 1:-1] += teeth.dt / teeth.dx**2 * np.diff(flux)


def rough_line(simulator):
    teeth = gt.Teeth(PERIOD, 8, 11, dx=2 * np.pi / 256)
    return gt.Coupler(simulator, teeth, 0.15 * teeth.dx**2)


class Schrodinger(gt.ToothSimulator):
    fields, boundary = ("re", "im"), gt.Ghost(2)

    def step_all(self, psi, teeth):
        for sign, changed, other in ((-1, *psi), (1, *psi[::-1])):
            changed[:, 1:-1] += sign * teeth.dt / teeth.dx**2 * np.diff(other, 2)


def schrodinger(simulator):
    return line(simulator, count=12, ratio=0.25, sigma=0.2)
