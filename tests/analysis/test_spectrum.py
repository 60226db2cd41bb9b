import numpy as np
import pytest

import gaptooth as gt
from gaptooth_adapters import Compiled, Reference
from support import HEAT_C, HEAT_CALL, KINDS, Heat, line, write


class Reacting(Heat):
    """u_t = u_xx + reaction(u, x)"""

    def step_all(self, u, teeth):
        source = self.reaction(u[:, 1:-1], teeth.x[:, 1:-1])
        super().step_all(u, teeth)
        u[:, 1:-1] += teeth.dt * source


def test_the_three_methods_agree():
    coupler = line(Reference("burgers", nu=0.5), 24)
    found = [gt.spectrum(coupler, 0.3, count=7, method=m) for m in ("bloch", "dense", "arnoldi")]
    for other in found[1:]:
        assert other.rates == pytest.approx(found[0].rates, abs=1e-8)
        assert other.gap == pytest.approx(found[0].gap, rel=0.02)
    k = found[0].wavenumbers[:, 0]
    assert found[0].rates == pytest.approx(-0.5 * k**2 - 0.3j * k, abs=0.03)


def test_the_method_is_chosen_by_the_teeth():
    varying = Reacting(reaction=lambda u, x: np.cos(x) * u)
    chosen = [
        gt.spectrum(line(s, m), count=3) for s, m in ((Heat(), 400), (varying, 64), (varying, 400))
    ]
    assert [each.method for each in chosen] == ["bloch", "dense", "arnoldi"]
    # Mathieu's equation, with a_0(q = 2) = -1.5139569.
    assert [each.rates[0] for each in chosen[1:]] == pytest.approx([1.5139569 / 4] * 2, abs=1e-5)
    with pytest.raises(gt.InputError, match="alike"):
        gt.spectrum(line(varying), method="bloch")


def test_4096_teeth():
    spectrum = gt.spectrum(line(Reference("diffusion"), 4096), count=9)
    assert spectrum.rates == pytest.approx(-(spectrum.wavenumbers[:, 0] ** 2), abs=1e-4)
    assert sorted(abs(spectrum.wavenumbers[:, 0])) == pytest.approx([0, 1, 1, 2, 2, 3, 3, 4, 4])


def test_arnoldi_finds_growth_far_from_zero():
    local = Reacting(reaction=lambda u, x: 400 * np.exp(-40 * (x - 1) ** 2) * u)
    for coupler in (line(local, 100), line(Heat(), 100, sigma=0.7)):
        dense, arnoldi = (gt.spectrum(coupler, count=2, method=m) for m in ("dense", "arnoldi"))
        assert arnoldi.rates[0].real == pytest.approx(dense.rates[0].real, rel=1e-4)


@pytest.mark.parametrize("method", ["bloch", "dense", "arnoldi"])
def test_eigenvectors_satisfy_the_map(method):
    coupler = line(Heat(), 8)
    spectrum = gt.spectrum(coupler, count=10, method=method)
    vectors = [spectrum.vector(k) for k in range(5)]
    for vector, multiplier in zip(vectors, spectrum.multipliers, strict=False):
        stepped = coupler.step(vector.real) + 1j * coupler.step(vector.imag)
        assert abs(stepped - multiplier * vector).max() < 1e-10
    assert np.linalg.matrix_rank(np.reshape(vectors, (5, -1)), 1e-6) == 5


def test_macro_and_internal_modes_and_their_gap():
    spectrum = gt.spectrum(line(Heat(), 8))
    assert (len(spectrum.macro), len(spectrum.internal)) == (8, 64)  # no zeros from the edges
    half_width = 0.1 * 2 * np.pi / 8
    assert spectrum.internal[0].real == pytest.approx(-((np.pi / half_width) ** 2), rel=0.06)
    assert spectrum.gap == pytest.approx(spectrum.internal[0].real / spectrum.macro[-1].real)


class ThreeStage(gt.ToothSimulator):
    """Third-order Runge-Kutta, for which the limit of forward Euler would be wrong."""

    boundary = gt.Ghost(3)

    def step_all(self, u, teeth):
        def change(v):
            return teeth.dt / teeth.dx**2 * np.diff(v, 2)

        first = change(u)
        second = change(first)
        u[:, 3:-3] += first[:, 2:-2] + second[:, 1:-1] / 2 + change(second) / 6


@pytest.mark.parametrize("simulator", [Heat(), ThreeStage()])
def test_the_largest_stable_dt_is_where_runs_blow_up(simulator):
    coupler = line(simulator, 8, 15, sigma=0.3)
    limit = gt.spectrum(coupler).largest_stable_dt / coupler.teeth.dx**2
    noise = np.random.default_rng(0).random(coupler.shape)
    sizes = []
    for factor in (0.99, 1.01):
        coupler, state = line(simulator, 8, 15, sigma=factor * limit), noise
        for _ in range(800):
            state = coupler.step(state)
        sizes.append(abs(state).max())
    assert sizes[0] < 1 < 1e3 < sizes[1]


def test_a_code_that_ignores_dt_has_no_largest_one():
    class Fixed(gt.ToothSimulator):
        boundary = gt.Ghost()

        def step_all(self, u, teeth):
            u[:, 1:-1] += 0.4 * np.diff(u, 2)

    assert gt.spectrum(line(Fixed())).largest_stable_dt is None


def test_the_jacobian_takes_sweeps_in_proportion_to_the_points():
    coupler = line(Reference("burgers", nu=0.5, boundary=KINDS["robin"]), 200)
    state, direction = coupler.lift("sin(x)"), np.random.default_rng(0).normal(size=coupler.shape)
    linear = gt.linearise(coupler, state)
    expected = (coupler.step(state + direction) - coupler.step(state - direction)).ravel() / 2
    assert linear.matrix() @ direction.ravel() == pytest.approx(expected, abs=1e-11)
    assert linear.operator() @ direction.ravel() == pytest.approx(expected, abs=1e-11)
    assert linear.sweeps < 10 * 11
    assert linear.matrix().nnz < 5 * state.size


@pytest.mark.parametrize("about", [0, 300])
@pytest.mark.parametrize("real", ["float", "double"])
def test_the_stated_uncertainty_covers_the_error(tmp_path, real, about):
    source = write(tmp_path / "heat.c", HEAT_C.replace("double", real))
    spectrum = gt.spectrum(line(Compiled(source, HEAT_CALL), 8, ratio=0.2), about)
    exact = gt.spectrum(line(Heat(), 8, ratio=0.2))
    assert abs(spectrum.macro - exact.macro).max() < spectrum.uncertainty
    assert spectrum.digits in (range(1, 4) if real == "float" else range(9, 14))


def test_a_nonlinear_state_with_a_tiny_dt():
    weak = gt.spectrum(line(Reacting(reaction=lambda u, x: np.sin(3 * (u - 1))), ratio=0.01), 1)
    assert weak.rates[0] == pytest.approx(3, abs=1e-4)


def test_a_kink_is_not_passed_off_as_a_rate():
    with pytest.warns(gt.GaptoothWarning, match="kinks"):
        assert gt.spectrum(line(Reacting(reaction=lambda u, x: 50 * abs(u)))).digits == 0


def test_hidden_state_is_refused():
    class Remembering(Heat):
        last = 0

        def step_all(self, u, teeth):
            super().step_all(u, teeth)
            u[:, 1:-1], self.last = 0.9 * u[:, 1:-1] + 0.1 * self.last, u[:, 1:-1].copy()

    with pytest.raises(gt.InputError, match="keeps hidden state"):
        gt.spectrum(line(Remembering(), 1))
