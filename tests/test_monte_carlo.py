"""The Monte Carlo examples against their hydrodynamic equations, which gaptooth is never told."""

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp

import gaptooth as gt
from support import EXAMPLES

pytestmark = pytest.mark.slow
X, K = np.arange(128) * np.pi / 64, np.arange(65)


def example(name, **overrides):
    return gt.load_case(EXAMPLES / name / "case.toml", overrides)


def slope(u):
    return np.fft.irfft(1j * K * np.fft.rfft(u))


def solved(flux, start, until, cells=16):
    """The averages over so many cells of [0, 2π], by a pseudospectral method."""
    u = solve_ivp(lambda t, u: -slope(flux(u)), (0, until), start, rtol=1e-7).y[:, -1]
    averages = np.fft.rfft(u) * np.sinc(K / cells) * np.exp(1j * np.pi * K / cells)
    return np.fft.irfft(averages)[:: len(X) // cells]


def replicas_of(case):
    """The result, and its last averages as [cell, replica]."""
    seen = []
    result = case.run(observers=[lambda snapshot: seen.append(snapshot.macro.copy())])
    return result, seen[-1].reshape(len(result["centre"]), -1)


def first_wave(averages):
    cells = len(averages)
    turned = np.exp(-1j * np.pi / cells) * np.fft.rfft(averages, axis=0)[1]
    return 2 * turned / cells / np.sinc(1 / cells)


def assert_agrees(case, expected, largest_error):
    """Each part of the first wave within 3 standard errors, and every cell within 5."""
    result, averages = replicas_of(case)
    waves = first_wave(averages) - first_wave(expected)
    for part in (waves.real, waves.imag):
        assert abs(part.mean()) < 3 * stats.sem(part) < 3 * largest_error
    mean, errors = result["u_macro"].values, result["u_stderr"][-1].values
    assert errors == pytest.approx(stats.sem(averages, axis=1))
    assert abs(mean[-1] - expected).max() < 5 * np.sqrt(np.mean(errors**2))
    assert mean.sum(axis=1) == pytest.approx(mean[0].sum(), rel=1e-13)


def test_exclusion():
    expected = solved(lambda u: -slope(u), 0.5 + 0.3 * np.cos(X), 1)
    assert first_wave(expected) == pytest.approx(0.11036, abs=1e-5)
    assert_agrees(example("exclusion"), expected, 0.003)


def test_zero_range():
    expected = solved(lambda u: -slope(u / (1 + u)), 1 + 0.6 * np.cos(X), 4)
    assert first_wave(expected) == pytest.approx(0.21802, abs=1e-4)
    assert_agrees(example("zero_range"), expected, 0.008)


def test_burgers():
    speed = 20 / (2 * np.pi)
    expected = solved(lambda u: speed * u * (1 - u) - slope(u), 0.4 + 0.3 * np.cos(X), 0.25)
    assert abs(first_wave(expected).imag) > 0.03  # which diffusion alone would leave at 0
    assert_agrees(example("driven_gas"), 32 * expected, 32 * 0.005)


def test_a_steady_flux_between_walls():
    """A straight line is steady, and carries its slope."""
    walls = {"domain.walls": {"left": {"value": 28}, "right": {"value": 4}}}
    changes = {"L": 160, "count": 8, "bias": 0, "initial.u": "28 - 24*x/L", "until": 1500}
    result = example("driven_gas", **walls, **changes, replicas=32).run()
    crossed, errors = (result[name][-1].values for name in ("u_crossed", "u_crossed_stderr"))
    exact = 24 / 160 * 1500
    assert abs(crossed - exact).max() < 4 * errors.mean() < 0.15 * exact
    line = 28 - 24 * result["centre"] / 160
    assert abs(result["u_macro"][-1] - line).max() < 5 * result["u_stderr"][-1].mean()


@pytest.mark.parametrize("width", [0.2, 0.05])
def test_macro_noise_is_no_more_than_a_tooths_own(width):
    spacing, places = 16 / width, 4
    changes = {"L": 8 * spacing, "count": 8, "places": places, "bias": 0, "initial.u": "places/2"}
    case = example("driven_gas", **changes, until=0.3 * spacing**2, snapshots=2)
    own = np.sqrt(places / 4 / 15)  # binomial on each of its sites
    ratio = np.sqrt(np.mean((replicas_of(case)[1] - places / 2) ** 2)) / own
    assert 0 < ratio < 1.2


def test_error_bars_cover_the_truth_at_their_rate():
    """Of sets of 8 replicas, whose errors follow Student's law."""
    changes = {"L": 160, "count": 8, "places": 16, "bias": 0, "replicas": 320, "snapshots": 2}
    sets = replicas_of(example("driven_gas", **changes))[1].reshape(8, -1, 8)
    expected = 16 * solved(lambda u: -slope(u), 0.4 + 0.3 * np.cos(X), 0.25, cells=8)
    misses = abs(sets.mean(axis=2) - expected[:, None]) / stats.sem(sets, axis=2)
    for bars, tolerance in ((1, 0.08), (2, 0.05)):
        rate = 2 * stats.t.cdf(bars, 7) - 1
        assert np.mean(misses < bars) == pytest.approx(rate, abs=tolerance)
