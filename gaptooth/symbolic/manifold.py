"""The slow manifold, and its evolution as a stencil or as an equivalent PDE."""

from dataclasses import dataclass
from functools import cache
from math import factorial
from numbers import Integral

import sympy

from gaptooth.errors import bad_value
from gaptooth.symbolic.iteration import iterate
from gaptooth.symbolic.series import H, Orders, delta2, mu_delta, with_dimensions


@dataclass(frozen=True)
class SlowManifold:
    """The field in a tooth and the evolution of its centre value, as operators acting on U[j].

    Both are expanded expressions in plain symbols named xi, mu_delta, delta2, gamma, alpha,
    epsilon, a, b, c, r and H.

    Attributes:
        field: u = field·U[j] at xi = (x − X[j])/H.
        evolution: dU[j]/dt = evolution·U[j].
        rounds: the number of corrections after which the residuals were exactly zero.
    """

    field: sympy.Expr
    evolution: sympy.Expr
    rounds: int

    def stencil(self) -> dict[int, sympy.Expr]:
        """Write the evolution as a stencil.

        Returns:
            The weight of U[j+k] in dU[j]/dt, for each k that the evolution reaches.
        """
        terms: dict[int, list[sympy.Expr]] = {}
        for term in sympy.Add.make_args(self.evolution):
            term, odd = term.as_coeff_exponent(mu_delta.as_expr())
            coefficient, even = term.as_coeff_exponent(delta2.as_expr())
            for k, weight in _difference_weights(int(odd), int(even)).items():
                terms.setdefault(k, []).append(weight * coefficient)
        return {k: sympy.Add(*terms[k]) for k in sorted(terms)}

    def equivalent_pde(self, derivatives: int) -> dict[int, sympy.Expr]:
        """Write the evolution as a PDE.

        Args:
            derivatives: The highest derivative to include.

        Returns:
            The coefficient of the n-th x-derivative of u in u_t, for n from 0. Each is exact in H.

        Raises:
            InputError: `derivatives` is not a whole number of at least 0.
        """
        derivatives = _whole_number("derivatives", derivatives, least=0)
        stencil = self.stencil()
        # Taylor's series: U[j+k] = Σ (kH)ⁿ/n! ∂ⁿu/∂xⁿ.
        moments = (
            sympy.Add(*(k**n * weight for k, weight in stencil.items()))
            for n in range(derivatives + 1)
        )
        return {n: sympy.expand(moment * H**n / factorial(n)) for n, moment in enumerate(moments)}


def slow_manifold(gamma: int = 4, alpha: int = 3, epsilon: int = 3) -> SlowManifold:
    """Derive the slow manifold of u_t = u_xx − ε(c u_x + b u_xxx + a u_xxxx) on coupled teeth.

    On the edges of each tooth, ±αu + u_x is interpolated from the centre values, with γᵏ marking
    the term that reaches k teeth away. The defaults give errors O(γ⁴, α³, ε³).

    Args:
        gamma: The order of the error in γ.
        alpha: The order of the error in α.
        epsilon: The order of the error in ε.

    Returns:
        The field in a tooth and its evolution.

    Raises:
        InputError: An order is not a whole number of at least 1.
        RunError: The iteration does not bring the residuals to exactly zero.
    """
    orders = Orders(
        gamma=_whole_number("gamma", gamma, least=1),
        alpha=_whole_number("alpha", alpha, least=1),
        epsilon=_whole_number("epsilon", epsilon, least=1),
    )
    field, evolution, rounds = iterate(orders)
    return SlowManifold(
        with_dimensions(field), sympy.expand(with_dimensions(evolution) / H**2), rounds
    )


@cache
def _difference_weights(odd: int, even: int) -> dict[int, sympy.Expr]:
    """The weight of U[j+k] in (μδ)^odd (δ²)^even U[j]."""
    shift = sympy.Dummy("E")
    reach = odd + even
    # μδ = (E² − 1)/2E and δ² = (E − 1)²/E; the denominators only move the stencil by its reach.
    numerator = sympy.Poly(((shift**2 - 1) / 2) ** odd * (shift - 1) ** (2 * even), shift)
    return {k: numerator.nth(k + reach) for k in range(-reach, reach + 1)}


def _whole_number(name: str, value: object, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise bad_value(name, value, f"a whole number of at least {least}")
    return int(value)
