from contextlib import nullcontext

import numpy as np
import pytest
from gases import Rod, coupled, gas, wave

import gaptooth as gt


@pytest.mark.slow
@pytest.mark.parametrize(("boundary", "tolerance"), [(gt.Periodic(), 0.05), (gt.Reservoirs(), 0.1)])
def test_the_zero_range_process_has_its_exact_diffusivity(tmp_path, boundary, tolerance):
    coupler = coupled(gas(tmp_path, boundary, excludes=False))
    is_box = isinstance(boundary, gt.Periodic)
    with (
        pytest.warns(gt.errors.GaptoothWarning, match="only 16 sites") if is_box else nullcontext()
    ):
        model = gt.effective_model(coupler, wave(1, 0.6), tolerance=tolerance, budget=1e3)
    u = model.values.ravel()
    # A ring of n sites has a fixed number of particles. The chance that a site holds any, over the
    # variance of a wave, is then u/(1 + u - 1/n) over u (1 + u) n/(n + 1).
    exact = (17 / 16) / ((1 + u) * (1 + u - 1 / 16)) if is_box else 1 / (1 + u) ** 2
    assert model.values[[0, -1], 0] == pytest.approx([0.4, 1.6], abs=0.01)
    misses = abs(model.diffusivity.ravel() - exact) - 0.025 * exact
    assert (misses < 3 * model.diffusivity_stderr.ravel()).all()
    assert model.diffusivity_stderr.max() < 1.01 * tolerance * model.diffusivity.max()
    assert model.terms == ["diffusivity"]


@pytest.mark.parametrize("boundary", [gt.Periodic(), gt.Reservoirs()])
def test_drift_and_source(boundary):
    model = gt.effective_model(coupled(Rod(boundary=boundary, speed=0.002, decay=1e-5)), wave())
    assert model.terms == ["diffusivity", "speed", "source"]
    assert model.diffusivity.ravel() == pytest.approx(np.full(7, 0.2), rel=0.01)
    assert model.speed.ravel() == pytest.approx(np.full(7, 0.002), rel=0.04)
    assert model.source == pytest.approx(-1e-5 * model.values, rel=0.01)
    assert [axes.get_ylabel() for axes in model.plot().axes] == model.terms


def test_it_needs_an_initial_field():
    with pytest.raises(gt.InputError, match="range of the initial field"):
        gt.effective_model(coupled(Rod()))
