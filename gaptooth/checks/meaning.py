"""What a code's boundary data means, from the relation that it leaves at its edges."""

from contextlib import suppress

import numpy as np

from ..engine.samples import Sample, precision_of
from ..errors import GaptoothError
from ..protocol.boundaries import Boundary, Robin, TwoPoint
from ..protocol.simulator import redeclared
from ..support.validation import Array
from .overlap import middle_line, own_data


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
