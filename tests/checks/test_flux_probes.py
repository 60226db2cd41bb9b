import re

import numpy as np
import pytest
from gases import Gauge, K, Rod, coupled, gas, wave

import gaptooth as gt
from gaptooth.checks import flux, response
from gaptooth.checks.trial import Budget, Trial
from support import Heat


@pytest.fixture(autouse=True)
def untimed(monkeypatch):
    monkeypatch.setattr(flux, "_ON_REQUEST", Budget(steps=1e5, is_on_request=True))


def failures(simulator, initial=None, **options):
    report = gt.check(coupled(simulator, **options), initial or wave())
    return "\n".join(str(each) for each in report.findings if each.failed)


def run(simulator, initial=None, clock=4, **options):
    options = {"until": 0.3 / K**2, "seed": 1, "snapshots": 2} | options
    return gt.run(coupled(simulator, clock=clock), initial or wave(), **options)


@pytest.mark.parametrize(
    "simulator",
    [Rod(), Rod(decay=1e-5, speed=0.002), Rod(boundary=gt.Periodic(), decay=1e-5), Gauge(lag=3)],
)
def test_sound_deterministic_codes_pass(simulator):
    assert failures(simulator, clock=4) == ""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("boundary", "excludes"), [(gt.Periodic(), False), (gt.Reservoirs(amplify=3), True)]
)
@pytest.mark.filterwarnings("ignore:box. the diffusivity depends")  # as is true of 16 sites
def test_sound_random_codes_raise_no_alarm(tmp_path, boundary, excludes):
    simulator = gas(tmp_path, boundary, excludes)
    for seed in range(3):
        run(simulator, seed=seed, replicas=4, until=1000, output=tmp_path / f"{seed}.nc")


@pytest.mark.parametrize("boundary", [gt.Periodic(), gt.Reservoirs(amplify=4)])
def test_a_drift_that_would_be_lost_is_refused(boundary):
    with pytest.raises(gt.InputError, match=r"drifts at a speed of 0\.002"):
        run(Rod(boundary=boundary, speed=0.002))


@pytest.mark.slow
@pytest.mark.parametrize("boundary", [gt.Periodic(), gt.Reservoirs(amplify=4)])
def test_a_drift_of_particles_is_found_though_it_vanishes_at_one_half(tmp_path, boundary):
    assert "drifts at a speed" in failures(gas(tmp_path, boundary, bias=0.1))


@pytest.mark.slow
def test_a_run_hears_a_drift_by_itself(tmp_path):
    with pytest.warns(gt.GaptoothWarning, match="over the run, u drifted"):
        run(gas(tmp_path, gt.Periodic(), bias=0.1), replicas=64, until=2000, check=False)


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        (lambda left, right: (left, 0 * right), "nothing is ever counted at the right"),
        (lambda left, right: (left, left), "always the same"),
        (lambda left, right: (left, -right), "right end has the wrong sign"),
        (lambda left, right: (-left, -right), "left end has the wrong sign"),
        (lambda left, right: (2 * left, 2 * right), "changes by 0.5 for each 1"),
    ],
)
def test_wrong_counts(counts, message):
    simulator = Rod(decay=1e-5)
    simulator.counts = counts
    with pytest.raises(gt.InputError, match=message):
        run(simulator)


def test_running_totals():
    class Totting(Rod):
        total = 0

        def counts(self, left, right):
            self.total = self.total + np.array([left, right])
            return self.total

    with pytest.raises(gt.InputError, match="running totals"):
        run(Totting())


def test_a_source_too_fast_for_the_teeth():
    assert "source is too fast" in failures(Rod(decay=0.02))


def test_a_box_that_is_not_periodic(tmp_path):
    class Walled(Rod):
        def step_all(self, u, teeth):
            u[:, 1:-1] += 0.2 * np.diff(u, 2)

    for simulator in (Walled(boundary=gt.Periodic()), gas(tmp_path, gt.Periodic(), closed=True)):
        assert "spreads differently" in failures(simulator)


def test_too_steep_a_gradient(tmp_path):
    assert "outside the code's range" in failures(gas(tmp_path, gt.Reservoirs(amplify=40)))
    assert "Lower amplify" in failures(Rod(boundary=gt.Reservoirs(amplify=20), stiffening=100))
    assert "Fick's law" in failures(Rod(boundary=gt.Periodic(), stiffening=2e4))
    assert failures(Rod(stiffening=2e4)) == ""


@pytest.mark.slow
def test_too_large_a_wave_in_the_box(tmp_path):
    coupler = coupled(gas(tmp_path, gt.Periodic(amplitude=1), excludes=False))
    trial = Trial.of(coupler, coupler.flux.averages(wave(3, 1)), seed=0)
    assert "Lower the boundary's amplitude" in response.steepness(trial, Budget(4e6)).message


@pytest.mark.parametrize("simulator", [Gauge(lag=30), Rod(decay=2e-5)])
def test_too_fast_a_clock_and_its_cure(simulator):
    advice = re.search(r"too fast.*Try clock = (.*)", failures(simulator, clock=100))
    assert failures(simulator, clock=float(advice[1])) == ""


def test_a_generator_with_a_fixed_seed_is_refused(tmp_path):
    class Fixed(Gauge):
        def start(self, tooth):
            return np.random.default_rng(1)

        def step(self, u, tooth):
            tooth.report(-tooth.gradient + 1e-3 * tooth.model.normal())

        step_all = gt.ToothSimulator.step_all

    for simulator in (Fixed(), gas(tmp_path, gt.Periodic(), draw="fixed")):
        with pytest.raises(gt.InputError, match="error bars are false"):
            run(simulator)


@pytest.mark.parametrize("make", [lambda: np.random, lambda: np.random.default_rng(1)])
def test_randomness_that_does_not_follow_the_seed(make):
    class Shared(Gauge):
        def draw(self, teeth):
            self.source = getattr(self, "source", None) or make()
            return self.source.standard_normal(len(teeth.index))

    assert "do not follow from the seed" in failures(Shared(noise=1e-3))


def test_hidden_state_is_not_lost_on_resume(tmp_path):
    class Ageing(Gauge):
        age = 0

        def step_all(self, u, teeth):
            self.age += 1
            teeth.report(-teeth.gradient * (2 - 1 / self.age))

    with pytest.warns(gt.GaptoothWarning, match="no checkpoints"):
        run(Ageing(), output=tmp_path / "out.nc")


class NoisyHeat(Heat):
    def step_all(self, u, teeth):
        super().step_all(u, teeth)
        u[:, 1:-1] += 1e-3 * teeth.rng.standard_normal(u[:, 1:-1].shape)


@pytest.mark.parametrize(("boundary", "verdict"), [(None, "ok"), (gt.Neumann(), "doubt")])
def test_the_edge_form_knows_a_random_code_and_probes_its_boundary(boundary, verdict):
    simulator = NoisyHeat(boundary=boundary) if boundary else NoisyHeat()
    teeth = gt.Teeth((0, 2 * np.pi), 8, 11, ratio=0.1)
    coupler = gt.Coupler(simulator, teeth, 0.2 * teeth.dx**2)
    found = {each.topic: each for each in gt.check(coupler, "sin(x)").findings}
    assert 'form = "flux"' in found["randomness"].message
    assert found["boundary"].verdict == verdict
    if verdict == "ok":
        with pytest.warns(gt.GaptoothWarning, match='(?s)stochastic.*form = "flux"'):
            gt.run(coupler, "sin(x)", steps=2, snapshots=2)
