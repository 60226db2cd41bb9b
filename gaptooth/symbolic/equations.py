"""The residuals of the PDE and of its tooth boundary conditions, in units of H and H²."""

from math import factorial
from typing import NamedTuple

from sympy.polys.rings import PolyElement

from gaptooth.symbolic.series import (
    RING,
    Orders,
    a,
    alpha,
    at_edge,
    b,
    c,
    delta2,
    epsilon,
    gamma,
    mu_delta,
    multiply,
    truncate,
    xi,
)


class Residuals(NamedTuple):
    """By how much a field and an evolution fail each equation."""

    pde: PolyElement
    left_edge: PolyElement
    right_edge: PolyElement


def interpolant(order: int) -> PolyElement:
    """Stirling's series for the shift E^ξ, with γᵏ marking the term that reaches k teeth away.

    Its value and slope at ξ = ±r are the two series in the paper's boundary condition.
    """
    series = RING.one
    shared_factor = gamma * xi
    for k in range(1, order):
        series += shared_factor * (mu_delta + xi * delta2 / (2 * k)) / factorial(2 * k - 1)
        shared_factor *= gamma * delta2 * (xi**2 - k**2)
    return series


def residuals(field: PolyElement, evolution: PolyElement, orders: Orders) -> Residuals:
    """The residuals of u_t = u_xx − ε(c u_x + b u_xxx + a u_xxxx) and of ±αu + u_x at ξ = ±r."""
    first = field.diff(xi)
    second = first.diff(xi)
    third = second.diff(xi)
    fourth = third.diff(xi)
    # The field is linear in U and operators commute, so the chain rule is just a product.
    rate = multiply(evolution, field, orders)
    pde = second - epsilon * (c * first + b * third + a * fourth) - rate

    mismatch = field - interpolant(orders.gamma)
    return Residuals(
        pde=truncate(pde, orders),
        left_edge=at_edge(truncate(mismatch.diff(xi) - alpha * mismatch, orders), -1),
        right_edge=at_edge(truncate(mismatch.diff(xi) + alpha * mismatch, orders), +1),
    )
