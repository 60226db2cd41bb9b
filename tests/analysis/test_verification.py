"""`verify` against errors that are known from exact solutions."""

import json
import runpy

import numpy as np
import pytest
from troubles import Rk4, Rough, Schrodinger, burgers, rough_line, schrodinger

import gaptooth as gt
from gaptooth_adapters import Compiled, Reference
from support import (
    CASE,
    EXAMPLES,
    HEAT_C,
    HEAT_CALL,
    KINDS,
    PERIOD,
    Heat,
    LateHeat,
    Plate,
    cli,
    cole_hopf,
    line,
    write,
)


@pytest.mark.parametrize(("nu", "cause"), [(0.5, None), (0.1, "gaps")])
def test_the_difference_is_the_true_error(nu, cause):
    coupler = burgers(nu)
    found = gt.verify(coupler, np.sin, until=1.5)
    x, times = coupler.teeth.axes[0].centres, found.comparison.times
    exact = np.array([cole_hopf(x, t, nu) - np.sin(x) for t in times])
    assert abs(found.comparison.gapless[..., 0] - exact).max() < 5e-4
    error = abs(found.comparison.on_teeth[..., 0] - exact).max() / abs(exact).max()
    assert found.difference == pytest.approx(error, abs=1e-3)
    assert (found.passed, found.cause, found.reference) == (not cause, cause, "whole domain")
    if cause:
        cure = {"count": 16, "points": 11, "order": 4} | found.cure
        teeth = gt.Teeth(PERIOD, cure["count"], cure["points"], dx=coupler.teeth.dx)
        cured = gt.Coupler(coupler.simulator, teeth, coupler.dt, cure["order"])
        macro = gt.run(cured, np.sin, until=1.5, snapshots=2, check=False)["u_macro"][-1]
        assert abs(macro - cole_hopf(teeth.axes[0].centres, 1.5, nu)).max() < 0.02


WALLS = {
    "periodic": None,
    "value": {"left": gt.Wall(value="exp(-t)*sin(1)"), "right": gt.Wall(value="exp(-t)*sin(1)")},
    "slope": {"left": gt.Wall(slope="exp(-t)*cos(1)"), "right": gt.Wall(slope="exp(-t)*cos(1)")},
}


@pytest.mark.mostly_slow
@pytest.mark.parametrize("walls", WALLS)
@pytest.mark.parametrize("kind", KINDS)
def test_tiles_give_the_exact_solution_with_any_boundary(kind, walls):
    simulator = Reference("diffusion", D=1)
    simulator.boundary = KINDS[kind]
    coupler = line(simulator, ratio=0.13, sigma=0.3, walls=WALLS[walls])  # the grids do not line up
    found = gt.verify(coupler, "sin(x + 1)", until=0.3, budget=100)
    exact = (np.exp(-found.until) - 1) * np.sin(coupler.teeth.axes[0].centres + 1)
    assert found.passed
    assert abs(found.comparison.gapless[-1, :, 0] - exact).max() < 2e-4


@pytest.mark.slow
@pytest.mark.parametrize(("simulator", "axes"), [(Reference("diffusion", D=1), 3), (Plate(), 2)])
def test_in_several_dimensions_between_walls(simulator, axes):
    walls = dict.fromkeys(["left", "right"], gt.Wall(value=0))
    teeth = gt.Teeth([(0, np.pi), *[PERIOD] * (axes - 1)], 7, 5, dx=0.09, walls=walls)
    dt = 0.004 if axes == 2 else 0.15 * teeth.dx**2
    coupler = gt.Coupler(simulator, teeth, dt, 6)
    found = gt.verify(coupler, "sin(x)*cos(y)" + "*cos(z)" * (axes == 3), steps=10)
    exact = (np.exp(-axes * found.until) - 1) * coupler.macro(
        coupler.lift("sin(x)*cos(y)" + "*cos(z)" * (axes == 3))
    )
    assert found.passed
    assert abs(found.comparison.gapless[-1] - exact).max() < 0.01 * abs(exact).max()


@pytest.mark.mostly_slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("coupler", "initial", "until", "cure"),
    [
        (rough_line(Rough()), "sin(x)", 0.05, {"source": "edge", "points": 10}),
        (schrodinger(Schrodinger()), {"re": "cos(x)", "im": "sin(x)"}, 0.2, {"source": "edge"}),
        (line(LateHeat(timing="before"), points=7), "sin(x)", 0.1, {"timing": "after"}),
        (line(Rk4(), points=3, ratio=0.2, sigma=0.6), "sin(x)", 0.5, None),
    ],
    ids=["rough", "unstable", "timing", "stages"],
)
def test_the_coupling_is_blamed_and_cured(coupler, initial, until, cure):
    found = gt.verify(coupler, initial, until=until, cure=bool(cure))
    assert (found.passed, found.cause) == (False, "coupling")
    assert (cure or {}).items() <= (found.cure or {}).items()


def test_a_code_of_a_fixed_size_is_tiled(tmp_path):
    text = HEAT_C.replace("int n, ", "").replace("double r =", "enum { n = 11 }; double r =")
    fixed = Compiled(write(tmp_path / "heat.c", text), HEAT_CALL.replace("n, u", "u"))
    found = gt.verify(line(fixed), np.sin, until=0.2)
    assert found.passed
    assert found.difference == pytest.approx(1 - 0.99974, rel=0.3)  # the rate's known error


@pytest.mark.slow
@pytest.mark.parametrize(("simulator", "passes"), [(Heat(), True), (Rk4(), False)])
def test_a_miniature_stands_in_for_a_domain_that_is_too_large(simulator, passes):
    coupler = line(simulator, points=5, ratio=1e-5, sigma=0.4)
    found = gt.verify(coupler, np.sin, steps=2000, budget=0.5 if passes else 5, cure=False)
    assert (found.reference, found.passed) == ("miniature", passes)


def test_an_unstable_step_is_not_the_teeth_s_fault():
    found = gt.verify(line(Heat(), sigma=0.9), "sin(x) + 0.1*cos(3*x)", until=0.5)
    assert (found.passed, found.cause) == (False, "code")


def test_a_state_is_verified_through_its_interpolant():
    coupler = line(Heat(), points=5)
    assert gt.verify(coupler, coupler.lift(np.sin), until=0.1).passed


@pytest.mark.slow
def test_the_command(tmp_path):
    case, picture = write(tmp_path / "case.toml", CASE), tmp_path / "out.png"
    assert json.loads(cli("verify", case, "--json", "--plot", picture).stdout)["passed"]
    assert picture.read_bytes().startswith(b"\x89PNG")
    assert "The gaps are" in cli("verify", case, "--set", "count=4", status=1).stdout


@pytest.mark.mostly_slow
@pytest.mark.parametrize("seed", [0, 1, 3, 4, 5, 6, 8, 11, 13])
def test_alarms_follow_the_true_error(seed):
    sweep = runpy.run_path(str(EXAMPLES / "benchmarks/alarms.py"))
    error, said, passed = sweep["outcome"](seed)
    assert error > sweep["SOUND"] or (passed and not said)
    assert error < sweep["WRONG"] or (said and not passed)
