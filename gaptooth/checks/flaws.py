"""Flaws that show without overlapping teeth, in how one step answers its data."""

from typing import NamedTuple

import numpy as np

from ..engine.samples import Sample, middle_line, precision_of
from ..protocol.simulator import redeclared
from ..support.validation import Array
from .overlap import is_pointwise, margin, own_data


class Flaw(NamedTuple):
    message: str
    curable: bool = False  # by another declaration, perhaps


def relaxes_in_many_steps(sample: Sample, axis: int) -> bool:
    """One implicit step leaves a kink where a spike was, however long it is. Many steps leave
    none; and once they have brought the teeth to rest, overlapping ones agree as if implicit."""
    pair, points = sample[[0, 0]], sample.teeth.points
    if points[axis] < 7:
        return False
    state, spike = np.repeat(sample.state[:1], 2, axis=0), 0.01 * sample.inward()[0].ravel()
    state[1].T[tuple(n // 2 for n in reversed(points))] += spike
    with pair.bank() as bank, np.errstate(all="ignore"):
        stepped = bank.step(state, own_data(pair.teeth, state[[0, 0]]), pair.t)
    plain, spiked = middle_line(stepped, axis)[..., points[axis] // 2 - 2 : points[axis] // 2 + 3]
    needy = [face.field for face in sample.teeth.layout.faces if face.axis == axis]
    response = ((spiked - plain) / spike[:, None])[needy]
    bend, kink = (abs(np.diff(response, order)).max(initial=0) for order in (2, 4))
    return (
        bool(needy)
        and kink <= 2 * bend / (points[axis] - 1) + 1e-12
        and precision_of(stepped) < 1e-10
    )


def plain_flaw(sample: Sample, axis: int) -> Flaw | None:
    """What shows from five like teeth: two with the data at one end nudged, two with the old values
    at one end nudged, and one left alone."""
    layout, five = sample.teeth.layout, sample[[0] * 5]
    if layout.levels == 1:
        # Declared as "before", the data reaches the state through the code alone.
        five = five.with_simulator(redeclared(sample.simulator, timing="before"))
    state, edge = np.repeat(sample[:1].disturbed(0), 5, axis=0), margin(layout, axis)
    data = own_data(five.teeth, state)
    for face in (face for face in layout.faces if face.axis == axis):
        nudge = 0.01 * five.inward()[0, face.field].item()
        gains = np.repeat([need.gain(five.teeth.dx[axis]) for need in face.side.needs], face.size)
        data[face.end, face.slots] += nudge * gains
        line = np.moveaxis(state[2 + face.end, face.field], axis, 0)
        line[list(face.edge_points(len(line)))] += nudge

    def is_as_it_was(stepped: Array) -> bool:
        old, new = (middle_line(each, axis)[-1, :, edge:-edge] for each in (state, stepped))
        return np.array_equal(old, new)

    with five.bank() as bank:
        stepped = bank.step(state, data, five.t)
        # A coefficient may start from zero.
        later = (bank.step(state, data, five.t + k * five.teeth.dt) for k in (1, 2))
        if is_as_it_was(stepped) and all(map(is_as_it_was, later)):
            return Flaw(
                "a step leaves the state as it was. Is a coefficient unset (see `init`), an error "
                "status ignored, or the result in another array (pass u_new)?"
            )
    *nudged, base = middle_line(stepped, axis)
    moves = abs(nudged - base).max(axis=1)
    moves[moves < 1e-13 * abs(base).max()] = 0  # like teeth may round differently
    for end in (0, 1):
        faces = [face for face in layout.faces if (face.axis, face.end) == (axis, end)]
        if not faces or any(face.side.written for face in faces):
            continue
        by_data, by_old_edge = moves[[end, 2 + end], :: -1 if end else 1]
        name, half = faces[0].name, len(by_data) // 2
        if by_data[-half:].max() > 2 * by_data[:half].max():
            return Flaw(f"the {name} data acts at the opposite edge. Swap the two in the call")
        # An upwind step reads neither the data nor the old value at its outflow.
        is_late = by_data.any() and not by_data[edge:].any() and by_old_edge[edge:-edge].any()
        if is_late and layout.timing == "before" and is_pointwise(layout):
            return Flaw(f"the code sets its {name} edge only after the update", curable=True)
    return None
