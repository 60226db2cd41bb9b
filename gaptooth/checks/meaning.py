"""What a code's boundary data means: where exactly it acts, and in which relation."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..engine.samples import Sample, middle_line, precision_of
from ..errors import GaptoothError
from ..protocol.boundaries import Boundary, Dirichlet, Neumann, Robin, TwoPoint
from ..protocol.fields import DeclaredField, Field
from ..protocol.layout import Layout
from ..protocol.simulator import redeclared
from ..support.validation import Array, per_axis
from .overlap import EXACT, Agreement, compare, own_data, shifts

# Finite volumes take the value on a face to be the mean of the cells on either side. The true
# value differs by dx² u''/8, which would bias every rate by 1/points².
FACE_MEAN = TwoPoint(beta=1, scale=0.5, inset=-1)
# Boundaries that differ only in where the data acts. With the first kinds, every point is a cell.
_ON_CELLS: list[list[Boundary]] = [[FACE_MEAN, Dirichlet(-0.5), Dirichlet(-1)], [Neumann(-0.5)]]
_ON_POINTS: list[list[Boundary]] = [
    [Dirichlet(), Dirichlet(0.5), TwoPoint(1, 0.5)],
    [Neumann(), Neumann(0.5), Neumann(1)],
]


class Closer(NamedTuple):
    boundary: Boundary
    matters: bool  # the declared one biases rates by about 1% or more


def needy_fields(layout: Layout, axis: int) -> list[DeclaredField]:
    return [field for field in layout.fields if field.boundaries[axis] != Boundary()]


def with_boundary(
    sample: Sample, axis: int, boundary: Boundary, changed: Sequence[DeclaredField]
) -> Sample:
    """The sample with another `boundary` along `axis`, for the fields `changed`."""
    layout, fields = sample.teeth.layout, []
    for name, parts in layout.parts.items():
        field = layout.fields[parts[0]]
        sides = list(field.boundaries)
        sides[axis] = boundary if field in changed else sides[axis]
        fields.append(Field(name, sides, field.offsets, complex=len(parts) > 1))
    return sample.with_simulator(redeclared(sample.simulator, fields=fields))


def closer_boundary(sample: Sample, axis: int, agreement: Agreement | None) -> Closer | None:
    """A boundary like the declared one with which overlapping teeth agree far better.

    A fixed tolerance cannot tell, since splitting and iterative solvers leave errors of their own,
    and a reaction makes a step's change far larger than what a misplaced datum does to it.
    `agreement` is that of the declared one, or None if the teeth are too small for it.
    """
    layout, period = sample.teeth.layout, sample.simulator.period
    needy = needy_fields(layout, axis)
    declared = {field.boundaries[axis] for field in needy}
    if agreement is not None and agreement.residue < EXACT:
        return None
    if possible := shifts(layout, axis, period):
        families = [a + b for a, b in zip(_ON_CELLS, _ON_POINTS, strict=True)]
        shift, edge = possible[0], None
    else:
        families, shift, edge = _ON_CELLS, per_axis("period", period, len(layout.points))[axis], 0
    family = next((each for each in families if declared <= set(each)), [])
    if len(declared) != 1 or len(family) < 2 or shift > layout.points[axis] - 2:
        return None

    def residue(boundary: Boundary) -> float:
        other = with_boundary(sample, axis, boundary, needy)
        with suppress(GaptoothError):
            if edge == 0 or shift in shifts(other.teeth.layout, axis, period):
                return compare(other, axis, shift, smooth=True, edge=edge).residue
        return np.inf

    if not EXACT < (own := residue(*declared)) < np.inf:
        return None
    rivals = {each: residue(each) for each in family if each not in declared}
    best = min(rivals, key=rivals.__getitem__)
    if rivals[best] > own / 20:
        return None
    on_the_face = declared | {best} == {FACE_MEAN, Dirichlet(-0.5)}
    return Closer(best, layout.points[axis] < (10 if on_the_face else 100))


def fitted_boundaries(sample: Sample, axis: int) -> list[Boundary]:
    """Fits the datum to the three outermost points: to the new edge and the old interior, for a
    code that imposes it before the update, and to the new values, for any other."""
    faces = [face for face in sample.teeth.layout.faces if face.axis == axis][:2]
    if len(faces) < 2 or any(face.side.written or len(face.side.needs) > 1 for face in faces):
        return []
    trials = sample[[0] * 12].with_simulator(redeclared(sample.simulator, timing="before"))
    old, data = trials.disturbed(0), own_data(trials.teeth, trials.disturbed(1))
    fitted = []
    with suppress(GaptoothError, ValueError), np.errstate(all="ignore"), trials.bank() as bank:
        new = bank.step(old, data, sample.t)
        if not np.isfinite(new).all():
            return []
        digits = 3 if precision_of(new) > 1e-10 else 8
        for interior in (old, new):
            ends = []
            for face in faces:
                inward = -1 if face.end else 1
                edge, rest = (
                    middle_line(x, axis)[:, face.field, ::inward] for x in (new, interior)
                )
                middle = np.ravel_multi_index([n // 2 for n in face.shape] or [0], face.shape or 1)
                outermost = np.hstack([edge[:, :1], rest[:, 1:3]])
                weights = np.linalg.lstsq(outermost, data[:, face.start + middle])[0]
                ends.append(_named(weights.astype(float), sample.teeth.dx[axis], digits))
            fitted.append(Boundary(*ends))
    return fitted


def _named(weights: Array, dx: float, digits: int) -> Boundary:
    def tidy(number: float, size: float) -> float:
        return float(f"{number:.{digits}g}") if abs(number) > 10.0**-digits * size else 0.0

    size = abs(weights).max()
    if not tidy(weights[2], size):
        return TwoPoint(beta=tidy(weights[1] / weights[0], 1), scale=tidy(weights[0], size))
    return Robin(a=tidy(weights.sum(), size), b=tidy(-dx * (weights[1] + 2 * weights[2]), 0))
