import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import gaptooth as gt
from gaptooth.support.expressions import Expression

X = 0.75
numbers = st.floats(0.01, 100).flatmap(
    lambda v: st.sampled_from([repr(v), f"{v:.17e}", f"{v:.17e}".replace("e", "D")]).map(
        lambda s: (s, v)
    )
)


def grown(smaller):
    joined = st.tuples(smaller, smaller)
    return st.one_of(
        joined.map(lambda p: (f"({p[0][0]} + {p[1][0]})", p[0][1] + p[1][1])),
        joined.map(lambda p: (f"({p[0][0]}-{p[1][0]})", p[0][1] - p[1][1])),
        joined.map(lambda p: (f"({p[0][0]}*{p[1][0]})", p[0][1] * p[1][1])),
        joined.map(lambda p: (f"max({p[0][0]}, {p[1][0]})", max(p[0][1], p[1][1]))),
        smaller.map(lambda p: (f"sqrt(abs({p[0]}))", math.sqrt(abs(p[1])))),
        smaller.map(lambda p: (f"(-{p[0]})", -p[1])),
    )


@given(st.recursive(numbers | st.just(("x", X)) | st.just(("pi", math.pi)), grown, max_leaves=12))
def test_a_random_formula_has_the_value_it_was_built_with(formula):
    text, value = formula
    assert Expression(text).number({"x": X}) == value


@given(st.text(max_size=30) | st.text("0123456789.ed^*+-/()x, []'_", max_size=20))
def test_any_text_gives_a_number_or_a_refusal(text):
    try:
        assert math.isfinite(Expression(text).number({"x": X}))
    except gt.InputError as error:
        assert error.key == "expression"


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2*3^2", 18),
        ("1/2", 0.5),
        ("007", 7),
        ("lambda + 1", 3),
        ("0 < x < 0.5", 0),
        ("(x > 0) - (x > 1)", 1),
        ("1 if x < 1 else 2", 1),
    ],
)
def test_precedence_and_spellings(text, value):
    assert Expression(text).number({"x": X, "lambda": 2}) == value


@pytest.mark.parametrize(
    "text",
    [
        "9^9^9^9",
        "1" + "0" * 400,
        "x.real",
        "[x][0]",
        "open('f')",
        "'a'*9",
        "x; x",
        "1 # 2",
        "1j",
        "sin(x, x)",
        "",
    ],
)
def test_what_is_not_finite_arithmetic_is_refused(text):
    with pytest.raises(gt.InputError):
        Expression(text).number({"x": X})
