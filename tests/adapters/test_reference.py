"""The reference steppers, through both bindings."""

import numpy as np
import pytest

from codes import final
from gaptooth_adapters import Reference
from support import KINDS, Heat


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("model", "parameters"), [("diffusion", {}), ("burgers", {"nu": 0.5})])
def test_cffi_and_pybind11_give_equal_results(kind, model, parameters):
    first, second = (
        final(Reference(model, boundary=KINDS[kind], binding=binding, **parameters))
        for binding in ("cffi", "pybind11")
    )
    assert np.array_equal(first, second)


@pytest.mark.parametrize("points", [5, 11, 21])
def test_the_reference_stepper_agrees_with_numpy(points):
    assert final(Reference("diffusion"), points=points) == pytest.approx(
        final(Heat(), points=points), abs=1e-13
    )
