"""The iteration that drives the residuals to zero."""

from sympy.polys.rings import PolyElement

from gaptooth.errors import RunError
from gaptooth.symbolic.equations import Residuals, residuals
from gaptooth.symbolic.series import RING, Orders, antiderivative, at_edge, r, xi


def iterate(orders: Orders) -> tuple[PolyElement, PolyElement, int]:
    """The field, the evolution, and the number of rounds after which no residual was left."""
    field, evolution = RING.one, RING.zero  # Insulated teeth: constant and at rest.
    rounds = 0
    while any(remaining := residuals(field, evolution, orders)):
        # A round clears the lowest total degree in γ, α and ε, so more rounds cannot help.
        if rounds == orders.highest_degree:
            raise RunError(
                f"the slow manifold did not converge to errors {orders}: after {rounds} rounds "
                f"the residuals still have {sum(map(len, remaining))} terms, expected none"
            )
        field_change, evolution_change = corrections(remaining)
        field += field_change
        evolution += evolution_change
        rounds += 1
    return field, evolution, rounds


def corrections(remaining: Residuals) -> tuple[PolyElement, PolyElement]:
    """The changes v to the field and g to the evolution that cancel the leading residuals.

    They solve the problem of an insulated tooth: v'' − g = −pde, v'(±r) = −edge and v(0) = 0.
    """
    slope = -antiderivative(remaining.pde)
    left = -remaining.left_edge - at_edge(slope, -1)
    right = -remaining.right_edge - at_edge(slope, +1)
    # What is left of v' is the line through these two edge values, and its gradient is g.
    evolution = (right - left).quo_term((2 * r).LT)
    return antiderivative(slope + evolution * xi + (right + left) / 2), evolution
