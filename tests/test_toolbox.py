"""Against the Equation-Free toolbox."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

import gaptooth as gt
from gaptooth_adapters import Reference
from support import unresolved

CASES = json.loads((Path(__file__).parent / "data" / "toolbox.json").read_text())["cases"]


def coupler_for(case):
    walls = {"left": gt.Wall(value=0), "right": gt.Wall(value=0)} if "walls" in case else None
    placing = {key: case[key] for key in ("placement", "centres", "dx") if key in case}
    teeth = gt.Teeth(
        case["bounds"], case["count"], case["points"], walls=walls, overlap=True, **placing
    )
    model = {"D": "diffusion", "nu": "burgers", "links": "lattice-diffusion"}[
        min(case["parameters"])
    ]
    simulator, dt = Reference(model, **case["parameters"]), case.get("dt", 0.02 * teeth.dx**2)
    return gt.Coupler(simulator, teeth, dt, case["order"], source=case["source"])


def having(key):
    return [pytest.param(case, id=case["id"]) for case in CASES if key in case]


def test_all_the_cases_are_here():
    assert len(having("rates") + having("final")) == 49


@pytest.mark.parametrize("case", having("rates"))
def test_slow_modes(case):
    coupler = coupler_for(case)
    expected = np.array(case["rates"]) + 1j * np.array(case.get("frequencies", 0))
    found = (gt.spectrum(coupler).multipliers[: len(expected)] - 1) / coupler.dt
    errors = abs(found[:, None] - expected) / np.maximum(1, abs(expected))
    assert errors[linear_sum_assignment(errors)].max() < 1e-7


@unresolved
@pytest.mark.parametrize("case", having("final"))
def test_burgers(case):
    result = gt.run(coupler_for(case), "0.5+0.4*sin(x)+0.1*cos(2*x)", steps=case["steps"])
    assert result["u_macro"][-1].values == pytest.approx(case["final"], abs=1e-10, rel=0)
