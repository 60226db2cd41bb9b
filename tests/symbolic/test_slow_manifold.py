"""The derivation against the equations of Roberts and Kevrekidis (2007), named by their labels.

The equations are typed here from the paper, and nothing but plain sympy evaluates them.
"""

import dataclasses
import subprocess
import sys
from functools import cache

import numpy as np
import pytest
import sympy
from sympy import Rational as R

from gaptooth.errors import InputError, RunError
from gaptooth.symbolic import iteration, slow_manifold

SYMBOLS = sympy.symbols("xi mu_delta delta2 gamma alpha epsilon a b c r H")
xi, md, d2, gamma, alpha, eps, a, b, c, r, H = SYMBOLS

derived = cache(slow_manifold)


def same(left, right):
    return sympy.expand(left - right) == 0


def below(expression, limits):
    """The terms in which the power of each symbol is below its limit."""
    terms = sympy.Add.make_args(sympy.expand(expression))
    powers = {term: term.as_powers_dict() for term in terms}
    return sympy.Add(*(t for t in terms if all(powers[t][x] < n for x, n in limits.items())))


def mbc(s):
    """The right-hand side of (mbc) at ξ = s·r, with the γ⁴ terms from (doper) and (boper)."""
    value = (
        1
        + gamma * r * (s * md + r * d2 / 2)
        + gamma**2 * r * (r**2 - 1) / 6 * (s * md * d2 + r * d2**2 / 4)
        + gamma**3 * r * (r**2 - 1) * (r**2 - 4) / 120 * (s * md * d2**2 + r * d2**3 / 6)
        + gamma**4 * s * r * (r**2 - 1) * (r**2 - 4) * (r**2 - 9) / 5040 * md * d2**3
        + gamma**4 * r**2 * (r**2 - 1) * (r**2 - 4) * (r**2 - 9) / 40320 * d2**4
    )
    slope = (
        gamma * (md + s * r * d2)
        - gamma**2 * (R(1, 6) - r**2 / 2) * md * d2
        - gamma**2 * s * r * (R(1, 12) - r**2 / 6) * d2**2
        + gamma**3 * (R(1, 30) - r**2 / 8 + r**4 / 24) * md * d2**2
        + gamma**3 * s * r * (R(1, 90) - r**2 / 36 + r**4 / 120) * d2**3
        - gamma**4 * (R(1, 140) - 7 * r**2 / 240 + r**4 / 72 - r**6 / 720) * md * d2**3
        - gamma**4 * s * r * (R(1, 560) - 7 * r**2 / 1440 + r**4 / 480 - r**6 / 5040) * d2**4
    )
    return s * alpha * value + slope / H


def residuals(field, evolution, orders):
    """The equations that the field and the evolution fail to these orders, with the residuals."""
    limits = dict(zip((gamma, alpha, eps), orders, strict=True))
    u = [field]
    for _ in range(4):
        u.append(sympy.diff(u[-1], xi) / H)
    # One power of γ at a time, to spare the expansion of terms that are dropped anyway.
    u_t = sum(
        gamma**k * sympy.expand(evolution).coeff(gamma, k) * below(field, {gamma: orders[0] - k})
        for k in range(orders[0])
    )
    found = {
        "pde": u_t - u[2] + eps * (c * u[1] + b * u[3] + a * u[4]),
        "left": (-alpha * field + u[1]).xreplace({xi: -r}) - mbc(-1),
        "right": (alpha * field + u[1]).xreplace({xi: r}) - mbc(+1),
        "amplitude": field.xreplace({xi: 0}) - 1,
    }
    found = {
        name: sympy.expand(below(residual, limits).xreplace({md**2: d2 + d2**2 / 4}))
        for name, residual in found.items()
    }
    return {name: residual for name, residual in found.items() if residual != 0}


LOWM = (
    (gamma * d2 - gamma**2 * d2**2 / 12 + gamma**3 * d2**3 / 90) / H**2
    - eps * c / H * (gamma * md - gamma**2 * md * d2 / 6 + gamma**3 * md * d2**2 / 30)
    - eps * b / H**3 * (gamma**2 * md * d2 - gamma**3 * md * d2**2 / 4)
    - eps * a / H**4 * (gamma**2 * d2**2 - gamma**3 * d2**3 / 6)
)

# The bracket that (mlo) prints once and (medm) prints twice, negated.
CUBIC = xi**3 / 6 - r**2 * xi / 2 + H * alpha * r**3 * xi / 3 - H**2 * alpha**2 * r**4 * xi / 3

MLO = 1 + gamma * (xi * md + xi**2 * d2 / 2 + eps * c * H * CUBIC * d2)


def medm(factor=eps * c * H, join=lambda left, right: left + right, b_sign=+1):
    """(medm), corrected unless an argument puts a misprint back."""
    three_lines = (
        (-(xi**3) / 18 + xi**5 / 60 + r**2 * xi / 6 + join(-(r**2) * xi**3 / 12, r**4 * xi / 6))
        + alpha * H * (-(r**3) * xi / 9 + r**3 * xi**3 / 18 - 4 * r**5 * xi / 15)
        + alpha**2 * H**2 * (r**4 * xi / 9 - r**4 * xi**3 / 18 + 17 * r**6 * xi / 45)
    )
    return MLO + gamma**2 * (
        (xi**3 - xi) / 6 * md * d2
        + (xi**4 - xi**2) / 24 * d2**2
        - eps * c * H * CUBIC * d2
        + factor * three_lines * d2**2
        + b_sign * eps * b / H * CUBIC * d2**2
    )


def quad(last_term):
    """The coefficient of each derivative in (quad), given that of H²ε²b²u_xxxxxx."""
    g12, g23 = gamma - gamma**2, gamma**2 - gamma**3
    bc_terms = -(gamma - 5 * gamma**2 + 4 * gamma**3) / 12 + 2 * g23 * r**2 / 3
    return {
        0: 0,
        1: -eps * gamma * c,
        2: gamma - eps**2 * g12 * b * c + H**2 * eps**2 * g12 * c**2 * r**2 / 3,
        3: -eps * gamma**2 * b - H**2 * eps * g12 * c / 6,
        4: -eps * gamma**2 * a
        - eps**2 * g23 * b**2
        + H**2 * (g12 / 12 + eps**2 * bc_terms * b * c),
        5: -(H**2) * eps * g23 * b / 4,
        6: -(H**2) * eps * g23 * a / 6 + H**2 * eps**2 * b**2 * last_term,
        7: 0,
        8: 0,
    }


def derivatives_that_differ(printed):
    found = derived(4, 2, 3).equivalent_pde(8)
    assert list(found) == list(printed)
    return [n for n in found if not same(below(found[n], {H: 3}), printed[n])]


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    "orders", [(4, 3, 3), (1, 1, 1), (1, 3, 3), (2, 1, 1), (2, 6, 4), (3, 1, 4), (5, 2, 2)], ids=str
)
def test_every_residual_is_exactly_zero_to_the_orders_asked_for(orders):
    manifold = derived(*orders)
    assert residuals(manifold.field, manifold.evolution, orders) == {}
    limits = {gamma: orders[0], alpha: orders[1], eps: orders[2], md: 2}
    for series in (manifold.field, manifold.evolution):
        assert below(series, limits) == series


@pytest.mark.parametrize("orders", [(3, 2, 2), (2, 3, 2), (2, 2, 3)], ids=str)
def test_a_residual_remains_beyond_the_orders_asked_for(orders):
    manifold = derived(2, 2, 2)
    assert residuals(manifold.field, manifold.evolution, orders)


def test_the_default_orders_take_seven_rounds():
    manifold = slow_manifold()
    assert manifold == derived(4, 3, 3)
    assert manifold.rounds == 7
    assert manifold.field.free_symbols <= set(SYMBOLS)
    assert manifold.evolution.free_symbols == set(SYMBOLS) - {xi}
    with pytest.raises(dataclasses.FrozenInstanceError):
        manifold.rounds = 0


def test_lowm_comes_out_as_printed():
    assert same(derived(4, 3, 2).evolution, LOWM)


def test_mlo_comes_out_as_printed():
    assert same(derived(2, 3, 2).field, MLO)


def test_medm_comes_out_once_corrected():
    assert same(derived(3, 3, 2).field, medm())
    assert residuals(medm(), LOWM, (3, 3, 2)) == {}


@pytest.mark.parametrize(
    "misprint",
    [
        pytest.param({"factor": 1}, id="no factor of epsilon c H"),
        pytest.param({"join": lambda left, right: left * right}, id="no plus"),
        pytest.param({"join": lambda left, right: left - right}, id="a minus for the plus"),
        pytest.param({"b_sign": -1}, id="sign of the epsilon b line"),
    ],
)
def test_each_misprint_in_medm_leaves_a_residual(misprint):
    assert residuals(medm(**misprint), LOWM, (3, 3, 2))


def test_quad_comes_out_once_its_last_term_is_corrected():
    corrected = (-2 * gamma**2 + 7 * gamma**3 + 4 * gamma**3 * r**2) / 12
    assert derivatives_that_differ(quad(corrected)) == []


def test_quad_as_printed_differs_in_its_last_term_only():
    printed = -(gamma**2 - 7 * gamma**3 + 4 * gamma**3 * r**2) / 6
    assert derivatives_that_differ(quad(printed)) == [6]


def test_the_last_term_of_quad_vanishes_at_the_next_order_as_the_paper_presumes():
    sixth = derived(5, 1, 3).equivalent_pde(6)[6]
    assert sixth.subs(gamma, 1).coeff(H, 2).coeff(b, 2) == 0


def test_the_derived_first_derivative_has_one_24th_where_derdel_prints_one_sixth():
    delta = sympy.Symbol("delta")
    advection = -H * derived(4, 3, 2).evolution.coeff(c).subs({gamma: 1, eps: 1})
    in_delta = advection.subs({md: delta * sympy.sqrt(1 + delta**2 / 4), d2: delta**2})
    for derivative in (in_delta, 2 * sympy.asinh(delta / 2)):
        assert same(derivative.series(delta, 0, 5).removeO(), delta - delta**3 / 24)


def test_diffusion_gives_the_classic_stencil_and_interpolant_beyond_the_printed_orders():
    manifold, points = derived(7, 2, 1), range(-6, 7)
    weights = sympy.finite_diff_weights(2, points, 0)[2][-1]
    found = {k: (H**2 * weight).subs(gamma, 1).expand() for k, weight in manifold.stencil().items()}
    assert found == dict(zip(points, weights, strict=True))
    # The field of U[j] = 2ʲ passes through every value in reach.
    field = manifold.field.xreplace({gamma: 1, md: R(3, 4), d2: R(1, 2)})
    assert [field.xreplace({xi: k}) for k in points] == [R(2) ** k for k in points]


def test_the_stencil_acts_on_a_geometric_sequence_as_the_evolution_does():
    manifold, z = derived(4, 3, 3), sympy.Symbol("z")
    stencil = manifold.stencil()
    assert list(stencil) == [-3, -2, -1, 0, 1, 2, 3]
    expected = manifold.evolution.xreplace({md: (z - 1 / z) / 2, d2: z - 2 + 1 / z})
    assert same(sum(weight * z**k for k, weight in stencil.items()), expected)


def test_the_equivalent_pde_is_exact_in_h():
    manifold, k = derived(3, 2, 3), sympy.Symbol("k")
    rate = manifold.evolution.xreplace({md: sympy.sinh(k * H), d2: 2 * sympy.cosh(k * H) - 2})
    found = manifold.equivalent_pde(5)
    assert list(found) == [0, 1, 2, 3, 4, 5]
    for n, coefficient in found.items():
        assert same(coefficient, rate.xreplace({k: 0}) / sympy.factorial(n))
        rate = rate.diff(k)


def test_uncoupled_teeth_are_constant_and_at_rest():
    manifold = derived(1, 3, 3)
    assert (manifold.field, manifold.evolution, manifold.rounds) == (1, 0, 0)
    assert manifold.stencil() == {0: 0}
    assert manifold.equivalent_pde(0) == {0: 0}


def test_an_iteration_that_does_not_converge_raises(monkeypatch):
    exact = iteration.corrections
    monkeypatch.setattr(iteration, "corrections", lambda found: [x / 2 for x in exact(found)])
    with pytest.raises(RunError, match=r"did not converge.*gamma\^3.*after 4 rounds"):
        slow_manifold(3, 2, 2)


@pytest.mark.parametrize("name", ["gamma", "alpha", "epsilon"])
@pytest.mark.parametrize("order", [0, -1, 2.0, "3", None, True])
def test_a_bad_order_is_refused(name, order):
    with pytest.raises(InputError, match=f"{name}: found {order!r}, expected .* at least 1"):
        slow_manifold(**{name: order})


@pytest.mark.parametrize("derivatives", [-1, 1.5])
def test_a_bad_number_of_derivatives_is_refused(derivatives):
    with pytest.raises(InputError, match=f"derivatives: found {derivatives}, expected .* 0"):
        derived(2, 1, 1).equivalent_pde(derivatives)


def test_numpy_and_sympy_integers_are_orders():
    assert slow_manifold(np.int64(2), sympy.Integer(1), 1) == derived(2, 1, 1)


def test_importing_without_sympy_names_the_extra():
    script = "import sys; sys.modules['sympy'] = None; import gaptooth.symbolic"
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    last_line = run.stderr.splitlines()[-1]
    assert last_line.startswith("ImportError")
    assert "install the `symbolic` extra" in last_line
