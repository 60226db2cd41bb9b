import numpy as np
import pytest

import gaptooth as gt
from gaptooth_adapters import Compiled, Reference
from support import EXAMPLES, HEAT_C, HEAT_CALL, KINDS, Heat, Mixture, line, write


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


@pytest.mark.parametrize("method", ["bloch", "dense", "arnoldi"])
def test_eigenvectors_satisfy_the_map(method):
    coupler = line(Heat(), 16)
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


def test_the_jacobian_is_in_the_users_units():
    coupler = line(Mixture([1, 2], lambda x: [[np.cos(x), 1e-3], [1e4, -1]]), 6, 5)
    linear = gt.linearise(coupler)
    exact = np.transpose([coupler.step(unit) for unit in np.eye(60)])
    assert linear.matrix().toarray() == pytest.approx(exact, abs=1e-12)
    assert linear.operator().T @ np.eye(60) == pytest.approx(exact.T, abs=1e-12)


@pytest.mark.parametrize("about", [0, 300])
@pytest.mark.parametrize("real", ["float", "double"])
def test_the_stated_uncertainty_covers_the_error(tmp_path, real, about):
    source = write(tmp_path / "heat.c", HEAT_C.replace("double", real))
    spectrum = gt.spectrum(line(Compiled(source, HEAT_CALL), 8, ratio=0.2), about)
    exact = gt.spectrum(line(Heat(), 8, ratio=0.2))
    assert abs(spectrum.macro - exact.macro).max() < spectrum.uncertainty
    assert spectrum.digits in (range(1, 4) if real == "float" else range(9, 14))


@pytest.mark.parametrize("unit", [1e-12, 1e40])
@pytest.mark.parametrize(("method", "count"), [("bloch", 1000), ("dense", 24), ("arnoldi", 1000)])
def test_the_units_of_the_fields_do_not_matter(method, count, unit):
    def turing(unit):
        simulator = Mixture([0.1, 1], lambda x: [[1, -1 / unit], [2 * unit, -1.5]])
        return gt.spectrum(line(simulator, count, 7), {"u0": 1, "u1": unit}, count=4, method=method)

    found, plain = turing(unit), turing(1)
    assert abs(found.rates - plain.rates).max() < found.uncertainty < 1e-5
    # The fastest growing wave is k = 2, for which b / a = 2 / (5.5 + rate).
    a, b = abs(found.vector(0)).max(axis=(0, 2))
    assert b / a == pytest.approx(2 * unit / (5.5 + found.rates[0].real), rel=0.01)


@pytest.mark.parametrize("method", ["dense", "arnoldi"])
def test_a_flow_between_walls_is_as_uncertain_as_stated(method):
    def flow(speed):
        walls = {"left": gt.Wall(value=0), "right": gt.Wall(value=0)}
        simulator = Mixture([1], lambda x: [[0]], speed)
        coupler = line(simulator, 100, 5, ratio=0.02, order=8, walls=walls)
        spectrum = gt.spectrum(coupler, count=3, method=method)
        return spectrum, abs(spectrum.rates + (speed**2 + np.arange(1, 4) ** 2) / 4).max()

    spectrum, error = flow(2)
    assert spectrum.digits >= 5
    assert error < 1e-5
    with pytest.warns(gt.GaptoothWarning, match="nearly parallel"):
        spectrum, error = flow(14)
    assert error < spectrum.uncertainty


def test_a_code_with_long_steps_and_continuous_data_keeps_its_digits():
    case = gt.load_case(EXAMPLES / "method_of_lines/case.toml", {"teeth.count": 2})
    spectrum = gt.spectrum(case.coupler, count=2)
    assert abs(spectrum.rates[0]) < spectrum.uncertainty < 1e-4  # the mean is conserved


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
