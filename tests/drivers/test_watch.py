"""What a run notices about itself, before it starts and as it goes."""

import re

import numpy as np
import pytest
from troubles import Rk4, Schrodinger, burgers, schrodinger

import gaptooth as gt
from gaptooth_adapters import Reference
from support import PERIOD, Heat, cole_hopf, error_against, line

WAVE = {"re": "cos(x)", "im": "sin(x)"}


def warnings_of(*arguments, **options):
    with pytest.warns(gt.GaptoothWarning) as caught:
        result = gt.run(*arguments, **options)
    return result, [str(each.message) for each in caught]


@pytest.mark.parametrize(("nu", "sixth_difference"), [(0.5, 2.7e-5), (0.2, 1.5e-3)])
def test_the_detail_is_the_sixth_difference_and_follows_the_error(nu, sixth_difference):
    result = gt.run(burgers(nu, count=32, points=7), np.sin, until=1.5)
    macro = result["u_macro"].values
    differences = abs(np.diff(np.pad(macro, [(0, 0), (3, 3)], "wrap"), 6)).max(axis=1) / 64
    assert differences[-1] == pytest.approx(sixth_difference, rel=0.05)
    assert result.account.detail == pytest.approx(differences.max() / np.ptp(macro), rel=0.01)
    assert 0.2 < error_against(result, lambda x, t: cole_hopf(x, t, nu)) / differences[-1] < 5
    assert "resolution: good" in str(result.account)


@pytest.mark.parametrize("options", [{}, {"snapshots": 2, "until": 12}, {"method": "projective"}])
def test_a_front_gets_one_warning_with_enough_teeth(options):
    options = {"until": 1.5} | options
    coupler = burgers(0.1, points=5, ratio=0.02)
    result, (said,) = warnings_of(coupler, np.sin, **options)
    when, place, needed = map(float, re.findall(r"(?:From t =|near x =|roughly) ([\d.]+\d)", said))
    assert 0.5 < when < 1.5
    assert abs(place - np.pi) < 0.6
    assert result.account.teeth_needed == needed
    finer = gt.Coupler(
        coupler.simulator, gt.Teeth(PERIOD, int(needed), 5, dx=coupler.teeth.dx), coupler.dt
    )
    assert error_against(gt.run(finer, np.sin, until=1.5), lambda x, t: cole_hopf(x, t, 0.1)) < 5e-3


def test_a_resume_keeps_the_worst_detail(tmp_path):
    coupler, output = burgers(0.3), tmp_path / "out.nc"
    first = gt.run(coupler, np.sin, until=3, snapshots=4, output=output).account
    later = gt.run(coupler, np.sin, until=6, snapshots=4, output=output, resume=True).account
    assert (later.detail, later.detail_time) == (first.detail, first.detail_time)
    assert first.detail_time < 3


@pytest.mark.parametrize("placement", ["even", "chebyshev"])
def test_a_front_is_found_along_its_own_axis_between_walls(placement):
    walls = {"bottom": gt.Wall(value=-1), "top": gt.Wall(value=1)}
    teeth = gt.Teeth(
        [PERIOD, (0, 1)], [4, 12], 5, dx=0.002, walls=walls, placement=["even", placement]
    )
    coupler = gt.Coupler(Reference("diffusion", D=1), teeth, 0.2 * teeth.dx**2)
    _, (initial, front) = warnings_of(coupler, "tanh(80*(y - 0.6))", steps=2)
    assert "teeth along y" in front
    for said in (initial, front):
        assert abs(float(re.search(r"y = ([\d.]+\d)", said)[1]) - 0.6) < 0.1


def test_a_pulse_in_a_gap_is_missed_aloud():
    _, (said,) = warnings_of(line(Heat()), "sin(x) + exp(-((x - pi)/0.03)^2)", steps=2)
    assert "in the gap at x = 3.14" in said


@pytest.mark.parametrize(
    ("coupler", "initial", "until", "message"),
    [
        (line(Rk4(), points=3, ratio=0.2, sigma=0.6), "sin(x)", 0.2, r"differ by 4\d%"),
        (schrodinger(Schrodinger()), WAVE, 0.07, "the coupling makes an internal mode"),
    ],
    ids=["stages", "unstable"],
)
def test_a_faulty_coupling_is_caught_before_the_start(coupler, initial, until, message):
    with pytest.raises(gt.GaptoothWarning, match=message):
        gt.run(coupler, initial, until=until, observers=[lambda now: pytest.fail("it started")])


@pytest.mark.parametrize(("a", "order", "warns"), [(1, 2, True), (1, 6, False), (1e-3, 2, False)])
def test_an_order_below_the_equation_s_matters_only_if_its_term_does(a, order, warns, recwarn):
    teeth = gt.Teeth(PERIOD, 16, 9, ratio=0.2)
    simulator = Reference("pdeg", a=a, b=0, c=0, epsilon=1)
    gt.run(gt.Coupler(simulator, teeth, 0.1 * teeth.dx**4 / a, order), np.sin, steps=3000)
    assert ["the order too low" in str(each.message) for each in recwarn] == [True] * warns


@pytest.mark.slow
def test_check_blames_the_coupling_and_not_the_step():
    report = gt.check(schrodinger(Schrodinger()), WAVE)
    (failure,) = [each for each in report.findings if each.failed]
    assert failure.topic == "coupling"
    assert 'It passes with source = "edge" and order = "spectral"' in failure.message


def test_unchecked_growth_inside_the_teeth_is_noticed():
    _, (said,) = warnings_of(schrodinger(Schrodinger()), WAVE, until=0.2, check=False)
    assert "the coupling makes an internal mode" in said


class ThreePoints(gt.ToothSimulator):
    def step_all(self, u, teeth):
        _, middle, _ = u.T
        middle += teeth.dt / teeth.dx**2 * (teeth.left - 2 * middle + teeth.right)


def test_a_run_says_what_it_could_not_probe():
    result, (said,) = warnings_of(line(ThreePoints(), points=3), np.sin, until=0.1)
    assert "the timing could not be probed" in said
    assert "not probed: the teeth were not compared" in str(result.account)


class Warming(Heat):
    """Its diffusivity grows with the field, and passes the limit of dt at u = 2.5."""

    def step_all(self, u, teeth):
        u[:, 0], u[:, -1] = teeth.left, teeth.right
        u[:, 1:-1] += teeth.dt * (20 + u[:, 1:-1] * np.diff(u, 2) / teeth.dx**2)


def test_a_step_that_becomes_unstable_is_blamed_though_the_field_stays_finite():
    _, (said,) = warnings_of(line(Warming(), sigma=0.2), "1 + 0.1*sin(x)", steps=10000)
    assert "try a smaller dt" in said


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("coupler", "initial", "cause"),
    [
        (burgers(0.02), "sin(x)", "too steep for the teeth"),
        (line(Heat(), sigma=0.7), "sin(x)", "try a smaller dt"),
        (line(Heat(), points=3, sigma=60), "sin(x) + 0.01*sin(8*x)", "try a smaller dt"),
        (line(Schrodinger(), count=48, ratio=0.25, sigma=0.2), WAVE, "The coupling makes"),
    ],
    ids=["front", "step", "macro step", "coupling"],
)
def test_a_blow_up_is_blamed_on_its_cause(coupler, initial, cause):
    with pytest.raises(gt.ToothFault, match=cause) as caught:
        gt.run(coupler, initial, steps=50000, snapshots=500, check=False)
    others = {"too steep for the teeth", "try a smaller dt", "The coupling makes"}
    assert not any(each in str(caught.value) for each in others if each != cause)
