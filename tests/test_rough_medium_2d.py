"""The rough sheet needs its fine grid, and the teeth agree with its exact solution."""

import runpy

import numpy as np
import pytest

import gaptooth as gt
from support import EXAMPLES

EXAMPLE = runpy.run_path(str(EXAMPLES / "rough_medium_2d/compare.py"))


def test_the_exact_solution_is_that_of_the_whole_domain():
    k, dx = np.tile(EXAMPLE["PATTERN"], (8, 8)), 2 * np.pi / 32
    x, dt = 0.3 + dx * np.arange(32), 0.06 * dx**2
    u = np.sin(x[:, None]) * np.cos(x) + 0.5 * np.cos(x[:, None] + 2 * x)
    for _ in range(100):
        shifts = [(way, axis) for way in (1, -1) for axis in (0, 1)]
        u += 0.03 * sum((k + np.roll(k, *s)) * (np.roll(u, *s) - u) for s in shifts)
    assert abs(EXAMPLE["exact"](x, x, dx, dt, 100) - u).max() < 1e-12


@pytest.mark.slow
def test_the_teeth_are_right_where_means_and_coarse_grids_are_wrong():
    case = gt.load_case(EXAMPLE["CASE"], {"until": 0.1, "snapshots": 2})
    errors = EXAMPLE["errors"](case.run(), case.coupler.teeth.dx, case.coupler.dt)
    assert errors.pop("teeth") < 1e-3
    assert min(errors.values()) > 0.01


class Heat(gt.ToothSimulator):
    boundary = gt.Ghost()

    def step_all(self, u, teeth):
        u[..., 1:-1] += teeth.dt / teeth.dx**2 * np.diff(u, 2)


@pytest.mark.parametrize("count", [3, 7, 21])
def test_a_miniature_of_an_odd_spectral_ring_has_its_fastest_wave(count):
    teeth = gt.Teeth((0, 2 * np.pi), count, 10, dx=0.002)
    ring = gt.Coupler(Heat(), teeth, 1e-6, "spectral", source="edge")
    small = ring.scheme.miniature(4).teeth
    rates = gt.spectrum(gt.Coupler(Heat(), small, 1e-6, "spectral", source="edge")).macro
    assert abs(rates).max() == pytest.approx((count // 2) ** 2, rel=1e-3)
