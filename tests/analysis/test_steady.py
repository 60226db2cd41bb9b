import numpy as np
import pytest
from scipy.optimize import brentq

import gaptooth as gt
from gaptooth.analysis import stability
from gaptooth.linear.modes import Modes, dense_modes
from gaptooth_adapters import Reference
from support import LateHeat, cole_hopf, error_against, line


class Reacting(gt.ToothSimulator):
    boundary = gt.Ghost()

    def derivative(self, u, teeth):
        rate = np.zeros_like(u)
        rate[:, 1:-1] = np.diff(u, 2) / teeth.dx**2 + self.reaction(u[:, 1:-1])
        return rate


@pytest.mark.parametrize(
    ("guess", "bracket", "unstable"), [(0, (0, 4), 0), ("3*sin(pi*x)", (5, 20), 1)]
)
def test_both_bratu_solutions(guess, bracket, unstable):
    walls = {"left": gt.Wall(value=0), "right": gt.Wall(value=0)}
    teeth = gt.Teeth((0, 1), 33, 7, ratio=0.1, walls=walls)
    coupler = gt.Coupler(Reacting(reaction=lambda u: 2 * np.exp(u)), teeth, 0.4 * teeth.dx**2, 6)
    steady = gt.steady_state(coupler, guess)
    theta = brentq(lambda t: t - 2 * np.cosh(t / 4), *bracket)
    exact = -2 * np.log(np.cosh((teeth.axes[0].centres - 0.5) * theta / 2) / np.cosh(theta / 4))
    assert steady.macro[:, 0] == pytest.approx(exact, abs=3e-5)
    assert (steady.spectrum.unstable, steady.stable) == (unstable, not unstable)


def test_no_steady_state_is_no_result():
    with pytest.raises(gt.RunError, match="did not converge"):
        gt.steady_state(line(Reacting(reaction=lambda u: 1 + u**2), 8), 0.3)


def test_a_family_of_steady_states_is_pointed_out():
    with pytest.warns(gt.GaptoothWarning, match="one of a family"):
        steady = gt.steady_state(line(LateHeat()), "2 + sin(x)")
    assert steady.macro == pytest.approx(2, abs=1e-6)


@pytest.mark.slow
def test_continuation_goes_round_both_folds_of_a_cubic():
    def build(p):
        return line(Reacting(reaction=lambda u: p + 0.75 * u - u**3), 6, 5)

    branch = gt.continuation(build, -1, 1, -1.2)
    assert [fold.parameter for fold in branch.folds] == pytest.approx([0.25, -0.25], abs=1e-6)
    assert [fold.size for fold in branch.folds] == pytest.approx([-0.5, 0.5], abs=1e-3)
    assert branch.points[-1].parameter == pytest.approx(1)
    for point in branch.points:
        assert point.parameter + 0.75 * point.size - point.size**3 == pytest.approx(0, abs=1e-6)
        assert (point.unstable > 0) == (abs(point.size) < 0.5)


def test_a_branch_that_ends_says_so():
    def build(p):
        return line(Reacting(reaction=lambda u: (1 if p < 0.5 else np.nan) * (p - u)), 4, 5)

    with pytest.warns(gt.GaptoothWarning, match="continuation stopped"):
        branch = gt.continuation(build, 0.3, 1, 0.3)
    assert branch.failure
    assert 0.49 < branch.points[-1].parameter < 0.5


@pytest.mark.parametrize("order", [2, 4, 6])
def test_converge_knows_its_error_without_the_exact_solution(order):
    coupler = line(Reference("burgers", nu=0.5), 32, ratio=0.05, sigma=0.8, order=order)
    study = gt.converge(coupler, np.sin, until=1)
    true_error = error_against(gt.run(coupler, np.sin, until=1), cole_hopf)
    assert study.order == pytest.approx(order, abs=0.2)
    assert study.error == pytest.approx(true_error, rel=0.05)


def test_converge_coarsens_teeth_that_cannot_be_refined():
    study = gt.converge(line(LateHeat(), 32, ratio=0.3), np.sin, until=0.1)
    assert (study.counts, study.given) == ([(8,), (16,), (32,)], 2)


def test_folds_are_found_far_from_zero():
    def build(p):
        return line(Reacting(reaction=lambda u: p + 0.75 * (u - 300) - (u - 300) ** 3), 4, 5)

    branch = gt.continuation(build, -1, 1, 298.8)
    assert [fold.parameter for fold in branch.folds] == pytest.approx([0.25, -0.25], abs=1e-5)


def test_a_small_field_beside_a_large_one():
    class Pair(gt.ToothSimulator):
        boundary, fields = gt.Ghost(), ("a", "b")

        def step_all(self, u, teeth):
            for field, level in zip(u, (1e5, 1e-6), strict=True):
                inside = field[:, 1:-1]
                inside += 0.4 * np.diff(field, 2) + teeth.dt * level * (1 - (inside / level) ** 2)

    steady = gt.steady_state(line(Pair(), 6, 5), {"a": 1e5, "b": 3e-6})
    assert steady.macro / [1e5, 1e-6] == pytest.approx(1, abs=1e-8)


def test_a_very_slow_mode():
    coupler = line(Reacting(reaction=lambda u: 1e-6 * (2 - u)), 6, 5)
    assert gt.steady_state(coupler, 1).macro == pytest.approx(2, abs=1e-5)


def test_a_wall_that_moves_has_no_steady_state():
    walls = {"left": gt.Wall(value="1 - exp(-t)"), "right": gt.Wall(value=0)}
    with pytest.raises(gt.InputError, match="depends on the time"):
        gt.steady_state(line(LateHeat(), walls=walls))


def onsets_between_cold_walls():
    """The waves sin(kx/2) of u_t = u_xx + p u start to grow at p = k²/4."""
    cold = {"left": gt.Wall(value=0), "right": gt.Wall(value=0)}

    def build(p):
        return line(Reacting(reaction=lambda u: p * u), 41, 5, order=6, walls=cold)

    branch = gt.continuation(build, 0.1, 2.5, 0)
    onsets = [change.parameter for change in branch.stability_changes]
    assert onsets == pytest.approx([0.25, 1, 2.25], abs=1e-4)
    assert branch.points[-1].unstable == 3
    return branch


@pytest.mark.slow
def test_a_long_branch_lists_as_many_rates_as_it_takes(monkeypatch):
    monkeypatch.setattr(stability, "_FEW_UNKNOWNS", 0)
    monkeypatch.setattr(stability, "_FIRST_COUNT", 1)
    assert len(onsets_between_cold_walls().points[-1].rates) == 4


@pytest.mark.slow
def test_a_branch_is_followed_again_if_a_growing_mode_escaped(monkeypatch):
    def blind_to_growth(linear, *_):
        every = dense_modes(linear)
        return Modes(linear, every.multipliers[every.rates.real < 0], every.vector_of)

    monkeypatch.setattr(stability, "_FEW_UNKNOWNS", 0)
    monkeypatch.setattr("gaptooth.analysis.spectrum.arnoldi_modes", blind_to_growth)
    onsets_between_cold_walls()
