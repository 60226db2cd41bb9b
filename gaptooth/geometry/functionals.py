"""Linear functionals of a field along one axis of a tooth: its needs and its reports."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..support.validation import Array, finite, one_of, whole

Anchor = Literal["left", "centre", "right"]
_ANCHORS = ("left", "centre", "right")


@dataclass(frozen=True)
class Term:
    weight: float
    derivative: int
    anchor: int  # -1, 0 and 1 are the first point, the centre and the last point
    offset: float  # from the anchor, in micro spacings

    def index(self, points: int) -> float:
        return (self.anchor + 1) * (points - 1) / 2 + self.offset

    def position(self, points: int, dx: float) -> float:
        """The distance from the tooth's centre."""
        return (self.anchor * (points - 1) / 2 + self.offset) * dx


@dataclass(frozen=True)
class Functional:
    """A sum of weight × derivative at a position.

    Build one from `value` and `derivative`, by adding them and scaling them by numbers.

    Args:
        terms: The terms of the sum.
    """

    terms: tuple[Term, ...]

    def __add__(self, other: "Functional") -> "Functional":
        return Functional(self.terms + other.terms)

    def __mul__(self, factor: float) -> "Functional":
        factor = finite("factor", factor)
        scaled = (replace(term, weight=factor * term.weight) for term in self.terms)
        return Functional(tuple(term for term in scaled if term.weight))

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> "Functional":
        return self * (1 / divisor)

    def __neg__(self) -> "Functional":
        return self * -1

    def __sub__(self, other: "Functional") -> "Functional":
        return self + -other

    @property
    def of_constant(self) -> float:
        """Its value for the field u = 1."""
        return sum(term.weight for term in self.terms if term.derivative == 0)

    def of_slope(self, points: int, dx: float) -> float:
        """Internal: its value for the field u = the distance from the tooth's centre."""
        terms = [term for term in self.terms if term.derivative < 2]
        return sum(x.weight * (1 if x.derivative else x.position(points, dx)) for x in terms)

    def gain(self, dx: float) -> float:
        """Measure how much it magnifies roughness.

        Args:
            dx: The micro spacing.

        Returns:
            Its size for a field of size 1 that varies from point to point.
        """
        return max(abs(term.weight) / dx**term.derivative for term in self.terms)

    def on_points(self, points: int) -> Array | None:
        """Write it as a sum of the points' values, if it is one.

        Args:
            points: The number of a tooth's points.

        Returns:
            Its weight on each point, or None if it is no such sum.
        """
        weights = np.zeros(points)
        for term in self.terms:
            index = term.index(points)
            if term.derivative or index != int(index) or not 0 <= index < points:
                return None
            weights[int(index)] += term.weight
        return weights

    def weights(self, points: int) -> Array:
        """Do as `on_points` does for a report, which always is such a sum.

        Args:
            points: The number of a tooth's points.

        Returns:
            Its weight on each point.
        """
        weights = self.on_points(points)
        assert weights is not None
        return weights


def derivative(at: Anchor, offset: float = 0, order: int = 1) -> Functional:
    """Name a derivative along the axis, at a place in a tooth.

    Args:
        at: It is "left", "centre" or "right".
        offset: How many micro spacings to the right of `at` the place lies.
        order: How often to differentiate.

    Returns:
        A functional, for a need.
    """
    anchor = _ANCHORS.index(one_of("at", at, _ANCHORS)) - 1
    return Functional((Term(1.0, whole("order", order, 0), anchor, finite("offset", offset)),))


def value(at: Anchor, offset: float = 0) -> Functional:
    """Name the field's value at a place in a tooth.

    Args:
        at: It is "left", "centre" or "right".
        offset: How many micro spacings to the right of `at` the place lies.

    Returns:
        A functional, for a need or a report.
    """
    return derivative(at, offset, order=0)


def from_points(weights: Array) -> Functional:
    terms = (Term(float(weights[i]), 0, -1, float(i)) for i in np.flatnonzero(weights))
    return Functional(tuple(terms))


def cell_average(width: float) -> Functional:
    """The mean over so many micro spacings about the centre, exact up to the ninth degree."""
    nodes, weights = np.polynomial.legendre.leggauss(5)
    pairs = zip(weights / 2, nodes * width / 2, strict=True)
    return Functional(tuple(Term(float(weight), 0, 0, float(x)) for weight, x in pairs))
