"""Truncated power series in γ, α and ε whose coefficients are difference operators.

Lengths are in units of H and times in units of H², so that nothing is divided by H and a
polynomial ring suffices. In the ring, alpha, a, b and c stand for αH, a/H², b/H and cH.
"""

from collections import defaultdict
from typing import NamedTuple

import sympy
from sympy.polys.rings import PolyElement, ring

RING, xi, mu_delta, delta2, gamma, alpha, epsilon, a, b, c, r = ring(
    "xi, mu_delta, delta2, gamma, alpha, epsilon, a, b, c, r", sympy.QQ
)
H = sympy.Symbol("H")

_SMALL_PARAMETERS = slice(RING.index(gamma), RING.index(epsilon) + 1)
_POWER_OF_H = {alpha: 1, a: -2, b: -1, c: 1}


class Orders(NamedTuple):
    """The orders of the errors: the lowest power of each small parameter that is dropped."""

    gamma: int
    alpha: int
    epsilon: int

    def __str__(self) -> str:
        return f"O(gamma^{self.gamma}, alpha^{self.alpha}, epsilon^{self.epsilon})"

    @property
    def highest_degree(self) -> int:
        """The highest total degree in γ, α and ε of a term that is kept."""
        return sum(order - 1 for order in self)

    def keeps(self, powers: tuple[int, ...]) -> bool:
        """Whether a term with these powers of γ, α and ε is kept."""
        return all(power < order for power, order in zip(powers, self, strict=True))


def truncate(series: PolyElement, orders: Orders) -> PolyElement:
    """Drop the terms that are within the errors."""
    return RING.from_dict(
        {powers: x for powers, x in series.items() if orders.keeps(powers[_SMALL_PARAMETERS])}
    )


def multiply(left: PolyElement, right: PolyElement, orders: Orders) -> PolyElement:
    """The truncated product. Like its factors, it is at most linear in μδ."""
    product = RING.zero
    # Nearly all of the full product would be dropped, so form only the part that is kept.
    right_parts = _split_by_order(right)
    for left_powers, left_part in _split_by_order(left).items():
        partners = (
            part
            for powers, part in right_parts.items()
            if orders.keeps(tuple(i + j for i, j in zip(left_powers, powers, strict=True)))
        )
        product += left_part * sum(partners, RING.zero)
    coefficient_of_square = product.diff(mu_delta).diff(mu_delta) / 2
    return product + coefficient_of_square * (delta2 + delta2**2 / 4 - mu_delta**2)


def antiderivative(series: PolyElement) -> PolyElement:
    """The integral over ξ from the centre of the tooth."""
    return RING.from_dict({(n + 1, *rest): x / (n + 1) for (n, *rest), x in series.items()})


def at_edge(series: PolyElement, side: int) -> PolyElement:
    """The value at ξ = side·r."""
    # PolyElement.compose does this too, but in time quadratic in the number of terms.
    by_power: dict[int, dict[tuple[int, ...], object]] = defaultdict(dict)
    for (n, *rest), coefficient in series.items():
        by_power[n][0, *rest] = coefficient
    return sum((RING.from_dict(x) * (side * r) ** n for n, x in by_power.items()), RING.zero)


def with_dimensions(series: PolyElement) -> sympy.Expr:
    """The series as an expression in the parameters of the PDE and the spacing H."""
    return series.as_expr(*(x.as_expr() * H ** _POWER_OF_H.get(x, 0) for x in RING.gens))


def _split_by_order(series: PolyElement) -> dict[tuple[int, ...], PolyElement]:
    parts: dict[tuple[int, ...], dict[tuple[int, ...], object]] = defaultdict(dict)
    for powers, coefficient in series.items():
        parts[powers[_SMALL_PARAMETERS]][powers] = coefficient
    return {powers: RING.from_dict(terms) for powers, terms in parts.items()}
