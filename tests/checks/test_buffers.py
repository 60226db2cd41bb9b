"""Codes that take many steps in a call, under end conditions of their own."""

import re
from functools import cache

import numpy as np
import pytest

import gaptooth as gt
from gaptooth.checks.quick import quick_probes
from gaptooth.checks.subject import Subject
from support import PERIOD, rate_of_first_wave

DX, STEPS = 0.002, 100
SHIELDED = -0.99974  # the rate of the first wave on 16 teeth, when nothing leaks


@cache
def many_steps(points, ends, steps):
    second = np.eye(points, k=1) - 2 * np.eye(points) + np.eye(points, k=-1)
    if ends == "periodic":
        second[0, -1] = second[-1, 0] = 1
    else:
        second[[0, -1]] = 0
    step = np.eye(points) + 0.4 * second
    if ends == "zero":
        step[:, [0, -1]] = 0
    return np.linalg.matrix_power(step, steps)


class Program(gt.ToothSimulator):
    """u_t = u_xx, or its like in 2D."""

    steps, size, printed = STEPS, None, None

    def step_all(self, u, teeth):
        if self.size not in (None, u.shape[1]):
            raise ValueError("the size is fixed")
        for axis in range(1, u.ndim):
            moved = np.moveaxis(u, axis, -1)
            moved[...] = moved @ many_steps(u.shape[axis], self.ends, self.steps).T
        if self.printed:
            u[...] = np.char.mod(self.printed, self.kind(u)).astype(float)

    kind = staticmethod(np.asarray)


def buffered(ends, layers, inner=9, walls=None, fixed=False, order=4, **options):
    program = Program(ends=ends, size=2 * layers + inner if fixed else None, **options)
    program.boundary = gt.Ghost(layers)
    teeth = gt.Teeth(PERIOD, 16, 2 * layers + inner, dx=DX, walls=walls, overlap=True)
    return gt.Coupler(program, teeth, 0.4 * program.steps * DX**2, order)


def finding(coupler, topic, initial="sin(x)"):
    return next(x for x in quick_probes(Subject.of(coupler, initial)) if topic in x.topic)


@pytest.mark.parametrize(
    ("ends", "layers", "rate", "verdict"),
    [
        ("held", 10, -0.916, "doubt"),
        ("held", 20, -0.997, "ok"),
        ("held", 70, SHIELDED, "ok"),
        ("periodic", 30, -0.999, "ok"),
        ("zero", 20, -103.4, "wrong"),
        ("zero", 30, -3.06, "wrong"),
        ("zero", 40, -1.011, "doubt"),
        ("zero", 50, -0.99976, "ok"),
    ],
)
def test_the_verdict_follows_the_true_error(ends, layers, rate, verdict):
    coupler = buffered(ends, layers)
    assert rate_of_first_wave(coupler) == pytest.approx(rate, rel=6e-4)
    assert finding(coupler, "buffer").verdict == verdict


@pytest.mark.mostly_slow
@pytest.mark.parametrize("layers", [10, 1])
@pytest.mark.parametrize("ends", ["zero", "held", "periodic"])
def test_the_advised_layers_give_the_true_rate_and_are_not_lavish(ends, layers):
    advice = finding(buffered(ends, layers), "buffer").message
    enough, points = map(int, re.search(r"layers = (\d+) } and points = (\d+)", advice).groups())
    assert points == 2 * enough + 9
    assert rate_of_first_wave(buffered(ends, enough)) == pytest.approx(SHIELDED, abs=2e-3)
    assert rate_of_first_wave(buffered(ends, 2 * enough // 3)) != pytest.approx(SHIELDED, abs=2e-3)


def test_a_code_of_a_fixed_size_is_told_how_to_share_out_its_points():
    advice = finding(buffered("zero", 10, inner=101, fixed=True), "buffer").message
    enough = int(re.search(r"(\d+) layers are enough", advice)[1])
    assert "points" not in advice
    cured = buffered("zero", enough, inner=121 - 2 * enough, fixed=True)
    assert rate_of_first_wave(cured) == pytest.approx(SHIELDED, abs=2e-3)
    assert "Roughly" in finding(buffered("zero", 30, fixed=True), "buffer").message


def test_a_run_refuses_a_gross_leak_and_warns_of_a_small_one():
    with pytest.raises(gt.InputError, match="layers are enough"):
        gt.run(buffered("zero", 20), "sin(x)", steps=5)
    with pytest.warns(gt.errors.GaptoothWarning, match="leaks in"):
        gt.run(buffered("held", 15), "sin(x)", steps=5)


def test_a_leak_from_the_level_counts_over_the_whole_run():
    subject = Subject.of(buffered("zero", 48), "1 + 0.5*sin(x)")
    assert subject.overlaps_agree(steps=1000)
    assert not subject.overlaps_agree(steps=1e8)


def test_many_steps_are_not_taken_for_one_implicit_step():
    coupler = buffered("held", 1)
    coupler.simulator.timing = "implicit"
    assert "many steps" in finding(coupler, "boundary").message


@pytest.mark.mostly_slow
@pytest.mark.parametrize("walled", [False, True])
@pytest.mark.parametrize("fixed", [True, False])
def test_verify_tiles_the_domain_through_deep_buffers(fixed, walled):
    walls = {"left": gt.Wall(value=0), "right": gt.Wall(slope="exp(-t)")} if walled else None
    coupler = buffered("zero", 50, walls=walls, fixed=fixed, order=6)
    found = gt.verify(coupler, "sin(x)", steps=200, budget=30)
    assert found.passed and found.reference == "whole domain"
    compared = found.comparison
    assert (compared.tiles.layout.points == (109,)) == fixed
    exact = np.expm1(-compared.times[-1]) * np.sin(coupler.teeth.axes[0].centres)
    assert abs(compared.gapless[-1, :, 0] - exact).max() < 2e-3 * abs(exact).max()


def test_walls_are_doubted_only_for_an_equation_above_the_second_order():
    class Beam(gt.ToothSimulator):
        boundary = gt.Ghost(6)

        def step_all(self, u, teeth):
            u[:, 2:-2] -= 0.1 * np.diff(u, 4)

    walls = {"left": gt.Wall(value=0), "right": gt.Wall(value=0)}
    teeth = gt.Teeth(PERIOD, 16, 21, ratio=0.4, walls=walls)
    assert finding(gt.Coupler(Beam(), teeth, 0.1 * teeth.dx**4), "walls").verdict == "doubt"
    assert not finding(buffered("zero", 50, walls=walls), "medium").failed


def test_verify_is_not_fooled_by_tiles_that_leak_alike():
    found = gt.verify(buffered("held", 10), "sin(x)", steps=200)
    assert not found.passed and found.cause == "coupling"
    cured = buffered("held", found.cure["boundary"]["layers"])
    assert rate_of_first_wave(cured) == pytest.approx(SHIELDED, abs=2e-3)


@pytest.mark.slow
def test_buffers_in_two_dimensions():
    def plane(layers):
        program = Program(ends="zero", steps=10)
        program.boundary = gt.Ghost(layers)
        teeth = gt.Teeth([PERIOD] * 2, 10, 2 * layers + 5, dx=0.01)
        return gt.Coupler(program, teeth, 4e-4)

    wave = "sin(x)*cos(y)"
    assert "11 layers are enough" in finding(plane(6), "buffer", wave).message
    coupler = plane(11)
    start, end = gt.run(coupler, wave, steps=100, snapshots=2)["u_macro"].values
    assert abs(end - np.exp(-0.08) * start).max() < 2e-4


@pytest.mark.parametrize(
    ("printed", "kind", "verdict"),
    [
        ("%.2f", np.asarray, "wrong"),
        ("%.4f", np.asarray, "wrong"),
        ("%.5g", np.asarray, "doubt"),
        ("%.6e", np.asarray, "ok"),
        ("%.9g", np.float32, "ok"),
    ],
)
def test_too_few_digits_are_found(printed, kind, verdict):
    coupler = buffered("held", 30, printed=printed, kind=kind)
    assert finding(coupler, "digits").verdict == verdict


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("printed", "kind"), [("%.8e", np.asarray), ("%.9f", np.asarray), ("%.15e", np.float32)]
)
def test_a_spectrum_allows_for_the_digits(printed, kind):
    coupler = buffered("held", 30, printed=printed, kind=kind)
    spectrum = gt.spectrum(coupler, about="1 + 0*x")
    assert spectrum.rates[1].real == pytest.approx(SHIELDED, abs=spectrum.uncertainty + 1e-5)
    assert spectrum.uncertainty < 0.2
