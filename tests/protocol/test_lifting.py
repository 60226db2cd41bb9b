"""Initial data loses nothing on its way to the teeth."""

import cmath
import math
from fractions import Fraction

import numpy as np
import pytest

import gaptooth as gt
from support import Heat, line

ONES = np.ones((16, 11))
COMPLEX = {
    "array": ONES * (1 + 2j),
    "single precision": (ONES * 1j).astype(np.complex64),
    "objects": (ONES * 1j).astype(object),
    "masked array": np.ma.array(ONES * 1j, mask=np.eye(16, 11)),
    "number": 1 + 2j,
    "NumPy's number": np.complex64(2j),
    "by field": {"u": 2j},
    "function": lambda x: np.exp(1j * x),
    "function to objects": lambda x: (1j * x).astype(object),
    "function of single numbers": lambda x: cmath.exp(1j * x),
    "complex only later": lambda x: np.complex128(1j) if x > 5 else 0.0,
}


@pytest.mark.parametrize("name", COMPLEX)
def test_complex_data_is_refused(name):
    with pytest.raises(gt.InputError, match=r'Field\("u", complex=True\)'):
        line(Heat()).lift(COMPLEX[name])


@pytest.mark.parametrize(
    "initial",
    [
        np.ma.array(ONES, mask=np.eye(16, 11)),
        lambda x: np.ma.sqrt(x - 3),
        lambda x: 1 if x < 3 else None,
    ],
)
def test_missing_values_are_refused(initial):
    with pytest.raises(gt.InputError, match="not finite|real numbers"):
        line(Heat()).lift(initial)


@pytest.mark.parametrize(
    "initial",
    [
        ONES / 2 + 0j,
        (ONES / 2).astype(object),
        np.ma.array(ONES / 2),
        np.float32(0.5),
        lambda x: Fraction(1, 2) if x < 9 else 0,
        lambda x: np.array(0.5 + 0 * math.sin(x)),
    ],
)
def test_real_values_of_any_type_are_kept(initial):
    assert (line(Heat()).lift(initial) == 0.5).all()
