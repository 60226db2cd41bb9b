"""Writing boundary data into the teeth's edge points, for codes that read it from there."""

from collections.abc import Mapping

import numpy as np

from ..errors import InputError
from ..geometry.functionals import Functional
from ..protocol.layout import Face, Layout
from ..support.validation import Array
from .arrays import Arrays
from .plan import Operation, along, combine, weigh

# For a face, each need's weights on the points along its axis; None if its needs are those points.
EdgeRules = Mapping[Face, Array | None]


def on_stencil(need: Functional, points: int, dx: float, stencil: range) -> Array:
    """Weights on the points of `stencil` that give a need exactly for low polynomials."""
    middle = (stencil[0] + stencil[-1]) / 2
    moments = np.zeros(len(stencil))
    for term in need.terms:
        for power in range(len(stencil)):
            slope = np.polynomial.Polynomial.basis(power).deriv(term.derivative)
            moments[power] += term.weight * slope(term.index(points) - middle) / dx**term.derivative
    powers = np.vander(np.array(stencil) - middle, increasing=True)
    return np.asarray(np.linalg.solve(powers.T, moments), float)


def stated_rule(face: Face, points: int) -> Array | None:
    """The rule of needs that are sums of points' values; slopes can be discretised many ways."""
    rows = [row for need in face.side.needs if (row := need.on_points(points)) is not None]
    return np.array(rows) if len(rows) == len(face.side.needs) else None


def one_sided_rules(face: Face, points: int, dx: float) -> list[Array]:
    """The usual ways to discretise a face's needs on its outermost points."""
    rules = []
    for width in range(2, min(5, points // 2 + 1) + 1):
        stencil = range(points - width, points) if face.end else range(width)
        rule = np.zeros((len(face.side.needs), points))
        rule[:, stencil] = [on_stencil(need, points, dx, stencil) for need in face.side.needs]
        rules.append(rule)
    return rules


def imposing(
    layout: Layout, arrays: Arrays, grid: tuple[int, ...], rules: EdgeRules
) -> list[Operation]:
    """Operations that solve the rules for the edge points. Later axes overwrite the corners."""
    operations = []
    for face, rule in rules.items():
        edge = list(face.edge_points(layout.points[face.axis]))
        field = arrays.state[:, face.field].reshape(grid + layout.points)
        axis = len(grid) + face.axis
        solved = None if rule is None else _solved_for(face, edge, rule)
        for k, point in enumerate(edge):
            target = along(field, axis, point)
            needs = arrays.faces[face][-1].reshape(-1, *target.shape)
            if solved is None:
                operations += combine(target, [(1, needs[k])])
                continue
            of_data, of_points = (each[k] for each in solved)
            operations += combine(target, [(of_data[j], needs[j]) for j in np.flatnonzero(of_data)])
            operations += combine(target, weigh(field, axis, of_points), add=True)
    return operations


def _solved_for(face: Face, edge: list[int], rule: Array) -> tuple[Array, Array]:
    """Each edge point's weights on the data, and on the other points."""
    if len(edge) != len(rule) or np.linalg.matrix_rank(rule[:, edge]) < len(edge):
        raise InputError(
            f"timing: the {face.name} needs do not decide the outermost points, so they "
            "cannot be written there ahead of the step. `gaptooth check` tries other timings",
            "timing",
        )
    inverse = np.asarray(np.linalg.inv(rule[:, edge]), float)
    from_inside = -inverse @ rule
    from_inside[:, edge] = 0
    return inverse, from_inside
