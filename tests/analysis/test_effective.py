import numpy as np
import pytest
import sympy

import gaptooth as gt
from gaptooth.symbolic import slow_manifold
from gaptooth_adapters import Reference
from support import KINDS, PERIOD, Heat, line

A, B, C = 0.05, 0.1, 1.0


def measured(epsilon=1.0, order=6):
    teeth = gt.Teeth(PERIOD, 16, 13, ratio=0.1)
    simulator = Reference("pdeg", a=A, b=B, c=C, epsilon=epsilon)
    return gt.effective_model(gt.Coupler(simulator, teeth, teeth.dx**4 / epsilon**0.5, order))


def test_the_general_pde_is_recovered():
    model = measured()
    found = (model.hyperdiffusion, model.dispersion, model.advection, model.diffusion)
    assert found == pytest.approx((A, B, C, 1), abs=1e-4)


def test_the_stencil_matches_the_symbolic_one():
    values = {
        "a": A,
        "b": B,
        "c": C,
        "epsilon": 1,
        "gamma": 1,
        "alpha": 0,
        "r": 0.1,
        "H": np.pi / 8,
    }
    values = {sympy.Symbol(name): value for name, value in values.items()}
    derived = {k: float(w.subs(values)) for k, w in slow_manifold(4, 1, 2).stencil().items()}
    stencil = measured().stencil
    size = max(map(abs, derived.values()))
    assert {k: stencil[k] for k in derived} == pytest.approx(derived, abs=0.01 * size)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("ratio", [0.02, 0.1, 0.4])
def test_the_model_hardly_depends_on_the_teeth(kind, ratio):
    model = gt.effective_model(
        line(Reference("diffusion", boundary=KINDS[kind]), ratio=ratio, order=6)
    )
    assert model.diffusion == pytest.approx(1, abs=1e-6)
    assert [model.advection, model.dispersion, model.hyperdiffusion] == pytest.approx(
        [0] * 3, abs=5e-4
    )
    classic = np.array([-49 / 18, 3 / 2, -3 / 20, 1 / 90])
    weights = np.array([model.stencil[k] for k in range(4)]) * (np.pi / 8) ** 2
    assert weights == pytest.approx(classic, abs=0.5 * ratio**2)


def test_burgers_advects_at_the_speed_of_its_state():
    model = gt.effective_model(line(Reference("burgers", nu=0.3)), about=0.7)
    assert (model.advection, model.diffusion) == pytest.approx((0.7, 0.3), abs=1e-4)
    with pytest.raises(gt.InputError, match="respond differently"):
        gt.effective_model(line(Reference("burgers", nu=0.3)), about="sin(x)")


def test_in_2d():
    teeth = gt.Teeth([PERIOD, PERIOD], 8, 5, ratio=0.1)
    model = gt.effective_model(gt.Coupler(Reference("diffusion", D=[1, 0.3]), teeth, 1e-4))
    found = [model.coefficients[key] for key in ((2, 0), (0, 2), (1, 1))]
    assert found == pytest.approx([1, 0.3, 0], abs=1e-4)


def test_spectral_coupling_has_no_stencil():
    with pytest.raises(gt.InputError, match="no finite stencil"):
        gt.effective_model(line(Heat(), order="spectral"))
