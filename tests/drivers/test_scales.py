"""Fields with large offsets, steep trends or very different sizes are judged like any other."""

import numpy as np
import pytest
from scipy.linalg import solve_banded

import gaptooth as gt
from support import Heat, error_against, line


class Backward(gt.ToothSimulator):
    boundary, timing = gt.Ghost(), "implicit"

    def step_all(self, u, teeth):
        r, bands = teeth.dt / teeth.dx**2, np.zeros((3, teeth.n))
        bands[0, 2:], bands[1], bands[2, :-2] = -r, 1, -r
        bands[1, 1:-1] += 2 * r
        u += solve_banded((1, 1), bands, np.pad(r * np.diff(u, 2), [(0, 0), (1, 1)]).T).T


def narrow(ratio):
    return gt.Coupler(Backward(), gt.Teeth((0, 2 * np.pi), 16, 11, ratio=ratio), 0.002)


def test_an_implicit_step_moves_a_field_with_a_large_offset():
    result = gt.run(narrow(0.001), "101325 + 0.1*sin(x)", until=0.5)
    assert error_against(result, lambda x, t: 101325 + 0.1 * np.exp(-t) * np.sin(x)) < 2e-4


@pytest.mark.filterwarnings("ignore:the teeth do not resolve")
def test_an_offset_that_drowns_an_implicit_step_is_flagged():
    with pytest.warns(gt.GaptoothWarning, match="take out a constant offset"):
        gt.run(narrow(0.001), "1e9 + 0.1*sin(x)", until=0.1, check=False)


class Sourced(Heat):
    def step_all(self, u, teeth):
        super().step_all(u, teeth)
        u += teeth.dt * np.sin(4.5 * teeth.x) * 20


@pytest.mark.parametrize("slope", [0, 1000])
def test_a_steady_trend_does_not_hide_an_error(slope):
    walls = {"left": gt.Wall(value=0), "right": gt.Wall(value=slope * 2 * np.pi)}
    found = gt.verify(line(Sourced(), walls=walls), f"{slope}*x", until=0.2, cure=False)
    assert (found.passed, found.reference) == (False, "whole domain")
    assert found.difference > 0.1


class Pair(gt.ToothSimulator):
    """Diffusion, beside Burgers' equation for a field that is counted in units of `size`."""

    fields, boundary = ("a", "b"), gt.Ghost()

    def step_all(self, state, teeth):
        b, slope = state[1, :, 1:-1], (state[1, :, 2:] - state[1, :, :-2]) / (2 * teeth.dx)
        carried = teeth.dt * (b - self.offset) / self.size * slope
        state[..., 1:-1] += 0.1 * teeth.dt / teeth.dx**2 * np.diff(state, 2)
        b -= carried


def test_a_tiny_field_is_watched_and_verified():
    coupler = line(Pair(size=1e-15, offset=0), points=5, sigma=2)
    initial = {"a": "sin(x)", "b": "1e-15*sin(x)"}
    with pytest.warns(gt.GaptoothWarning, match="b is too steep"):
        gt.run(coupler, initial, until=1.5)
    assert gt.verify(coupler, initial, until=1.5, cure=False).cause == "gaps"


@pytest.mark.parametrize("offset", [1e3, 1e6, 1e8])
def test_an_offset_raises_no_false_alarm_in_a_nonlinear_code(offset):
    coupler = line(Pair(size=1, offset=offset), points=5, sigma=2)
    initial = {"a": "sin(x)", "b": f"{offset} + 0.2*sin(x)"}
    gt.run(coupler, initial, until=0.5)
    assert gt.verify(coupler, initial, until=0.5).passed
    assert gt.check(coupler, initial).passed
