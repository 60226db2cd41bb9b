"""The general probe: two teeth that overlap, each fed its declared data from the other.

Together they are one larger run of the code. If the declaration is right, they agree wherever
both have interior points. The teeth keep their size, so codes of a fixed size can be probed.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..engine.edges import on_stencil
from ..engine.repeats import Attempts
from ..engine.samples import Sample, middle_line, precision_of
from ..geometry.functionals import Functional
from ..protocol.kernel import ToothSet
from ..protocol.layout import Face, Layout
from ..support.validation import Array, per_axis

EXACT = 0.01  # a residue below what any misplaced datum leaves
_STEPS = 3  # a wrong timing shows from the second
_AMPLITUDE = 0.02  # of the test field, relative to the state


def margin(layout: Layout, axis: int) -> int:
    faces = [face for face in layout.faces if face.axis == axis]
    return max([1, *(face.side.layers(layout.points[axis]) for face in faces)])


def shifts(layout: Layout, axis: int, period: int | Sequence[int]) -> list[int]:
    """Those that keep the medium in step, the best first. They leave two points of overlap, since
    a single one would take the same error from either side."""
    points, edge = layout.points[axis], margin(layout, axis)
    step = per_axis("period", period, len(layout.points))[axis]
    possible = [k for k in range(edge, points - 2 * edge - 1) if k % step == 0]
    return sorted(possible, key=lambda k: abs(k - points // 2 + edge - 0.75))


def is_pointwise(layout: Layout) -> bool:
    return all(
        need.on_points(layout.points[face.axis]) is not None
        for face in layout.faces
        for need in face.side.needs
    )


def read_off(teeth: ToothSet, face: Face, state: Array, shift: int = 0, edge: int = 0) -> Array:
    """A face's data from one tooth's state, `shift` points along, keeping `edge` from its ends."""
    points, values = teeth.points[face.axis], []
    if face.side.written and not shift:
        return np.ravel(
            np.moveaxis(state[face.field], face.axis, 0)[list(face.edge_points(points))]
        )
    for need in face.side.needs:
        moved = Functional(tuple(replace(term, offset=term.offset + shift) for term in need.terms))
        weights = moved.on_points(points)
        if weights is None:
            width = min(3, points - 2 * edge)
            nearest = round(np.mean([term.index(points) for term in moved.terms])) - width // 2
            start = min(max(nearest, edge), points - edge - width)
            weights, stencil = np.zeros(points), range(start, start + width)
            weights[stencil] = on_stencil(moved, points, teeth.dx[face.axis], stencil)
        values.append(np.moveaxis(state[face.field], face.axis, -1) @ weights)
    return np.ravel(values)


def own_data(teeth: ToothSet, state: Array) -> Array:
    """The data that each tooth's own state would call for."""
    data = np.empty((len(state), teeth.layout.data_size))
    for face in teeth.layout.faces:
        data[:, face.slots] = [read_off(teeth, face, each) for each in state]
    return data


class Agreement(NamedTuple):
    """How far the two teeth disagree."""

    mismatch: float  # over how far they may: above 1, the declaration fails
    # What may be is a share of the step's change, which for a long implicit step is so large that
    # it hides an error in the data. These two allow no more for such a step.
    capped: float  # as `mismatch`, with a change of at most the test field's size
    residue: float  # over the test field's second difference


def compare(
    sample: Sample, axis: int, shift: int, *, smooth: bool = False, edge: int | None = None
) -> Agreement:
    """Of teeth `shift` points apart along `axis`, but for `edge` points at their ends. With
    `smooth` the test field is a parabola, whatever the boundary."""
    teeth, layout = sample.teeth[[0, 0]], sample.teeth.layout
    teeth.origins[1, axis] += shift * teeth.dx[axis]
    rough = is_pointwise(layout) and layout.levels == 1 and not smooth
    start = _test_field(sample, axis, shift, rough)
    edge = margin(layout, axis) if edge is None else edge
    points, first_data = layout.points[axis], own_data(teeth, start)

    def data_for(state: Array) -> Array:
        data = first_data.copy()
        for face in (face for face in layout.faces if face.axis == axis):
            inner, outer = (0, 1) if face.end else (1, 0)
            towards = -shift if face.end else shift
            data[inner, face.slots] = read_off(teeth, face, state[outer], towards, edge)
            # The outer ends follow the middle, so that no boundary layer forms there.
            drift = np.take((state - start)[outer, face.field], points // 2, axis)
            data[outer, face.slots] += np.outer(
                [n.of_constant for n in face.side.needs], drift
            ).ravel()
        return data

    def line(state: Array) -> Array:
        return middle_line(state, axis) / sample.scales()[:, None]

    state, worst, change = start, 0.0, 0.0
    middle = slice(points // 2 - 1, points // 2 + 2)
    with replace(sample, teeth=teeth).bank() as bank, np.errstate(all="ignore"):
        for step in range(_STEPS):
            t, data, old = sample.t + step * teeth.dt, data_for(state), state
            if layout.uses_new_data:
                attempts = Attempts(bank, state, t, sample.rewinds)
                state = _implicit_step(attempts, layout.levels, data, data_for)
            else:
                state = bank.step(state, data, t)
            low, high = line(state)[..., edge : points - edge]
            if not np.isfinite([low, high]).all():
                return Agreement(np.inf, np.inf, np.inf)
            worst = max(worst, abs(low[:, shift:] - high[:, :-shift]).max())
            change = change or abs(line(state - old)[..., middle]).max()
        allowed = 2e-2 if layout.uses_new_data else 1e-3 if rough else 3e-3
        rounding, bend = 8 * precision_of(state), 2 * _AMPLITUDE / (points + shift) ** 2
        return Agreement(
            float(worst / (allowed * change + rounding)),
            float(worst / (allowed * min(change, _AMPLITUDE) + rounding)),
            float(max(worst, rounding) / (min(change, bend) + rounding)),
        )


def is_uniform(sample: Sample, axis: int) -> bool:
    """Whether, far from its edges, the code treats every point alike."""
    teeth, middle = sample.teeth[[0, 0]], sample.teeth.points[axis] // 2
    teeth.origins[1, axis] += teeth.dx[axis]
    start = _test_field(sample, axis, 1, rough=True)
    with replace(sample, teeth=teeth).bank() as bank, np.errstate(all="ignore"):
        low, high = middle_line(bank.step(start, own_data(teeth, start), sample.t) - start, axis)
    low, high = low[:, middle - 1 : middle + 2], high[:, middle - 2 : middle + 1]
    return middle >= 4 and bool(abs(low - high).max() < 0.05 * abs(low).max())


def _test_field(sample: Sample, axis: int, shift: int, rough: bool) -> Array:
    """A parabola, on which differences are exact; plus noise where no difference is needed."""
    fields, *points = sample.state.shape[1:]
    size, points[axis] = points[axis], points[axis] + shift
    random = np.random.default_rng(0)
    along = np.indices(points)[axis] / points[axis]
    shape = np.multiply.outer(random.uniform(0.5, 1, fields), 0.3 * along + along**2)
    shape += 0.5 * rough * random.random(shape.shape)
    level = sample.state[0].reshape(fields, -1).mean(axis=1)
    whole = (level + _AMPLITUDE * sample.inward()[0].ravel() * shape.T).T
    return np.stack([np.take(whole, range(k, k + size), 1 + axis) for k in (0, shift)])


def _implicit_step(
    attempts: Attempts, levels: int, old: Array, data_for: Callable[[Array], Array]
) -> Array:
    """Anderson's iteration for data that the stepped teeth themselves call for."""
    new, images, residuals = old, [], []
    for _ in range(40):
        stepped = attempts.step(np.stack([old, (old + new) / 2, new])[-levels:])
        images.append(data_for(stepped).ravel())
        residuals.append(images[-1] - new.ravel())
        # LAPACK prints a complaint of its own at values that are not finite.
        if not 1e-6 * abs(residuals[0]).max(initial=0) < abs(residuals[-1]).max(initial=0) < 1e150:
            break
        mixture = np.linalg.lstsq(np.diff(residuals, axis=0).T, residuals[-1], rcond=1e-10)[0]
        new = (images[-1] - np.diff(images, axis=0).T @ mixture).reshape(old.shape)
    return stepped
