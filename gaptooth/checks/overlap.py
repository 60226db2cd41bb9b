"""The general probe: two teeth that overlap, each fed its declared data from the other.

Together they are one larger run of the code. If the declaration is right, they agree wherever
both have interior points. The teeth keep their size, so codes of a fixed size can be probed.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..engine.bank import Bank
from ..engine.edges import on_stencil
from ..engine.samples import Sample, precision_of
from ..geometry.functionals import Functional
from ..protocol.kernel import ToothSet
from ..protocol.layout import Face, Layout
from ..support.validation import Array, per_axis

_STEPS = 3  # a wrong timing shows from the second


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


def middle_line(state: Array, axis: int) -> Array:
    """[tooth, field, point]: the values along an axis, through the middle of each tooth."""
    across = [slice(None) if k == axis else n // 2 for k, n in enumerate(state.shape[2:])]
    return state[(slice(None), slice(None), *across)]


def mismatch(sample: Sample, axis: int, shift: int) -> float:
    """How far the two teeth disagree, over how far they may. Above 1, the declaration fails."""
    teeth, layout = sample.teeth[[0, 0]], sample.teeth.layout
    teeth.origins[1, axis] += shift * teeth.dx[axis]
    rough = is_pointwise(layout) and layout.levels == 1
    start = _test_field(sample, axis, shift, rough)
    edge, points, first_data = margin(layout, axis), layout.points[axis], own_data(teeth, start)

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
    with replace(sample, teeth=teeth).bank() as bank, np.errstate(all="ignore"):
        for step in range(_STEPS):
            t, data = sample.t + step * teeth.dt, data_for(state)
            if layout.uses_new_data:
                state = _implicit_step(bank, state, data, data_for, t)
            else:
                state = bank.step(state, data, t)
            if not np.isfinite(line(state)[..., edge:-edge]).all():
                return np.inf
            low, high = (
                line(state)[0, :, edge + shift : -edge],
                line(state)[1, :, edge : -edge - shift],
            )
            worst = max(worst, abs(low - high).max())
            change = (
                change or abs(line(state - start)[..., points // 2 - 1 : points // 2 + 2]).max()
            )
    allowed = 2e-2 if layout.uses_new_data else 1e-3 if rough else 3e-3
    return float(worst / (allowed * change + 8 * precision_of(state)))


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
    whole = (level + 0.02 * sample.inward()[0].ravel() * shape.T).T
    return np.stack([np.take(whole, range(k, k + size), 1 + axis) for k in (0, shift)])


def _implicit_step(
    bank: Bank, state: Array, old: Array, data_for: Callable[[Array], Array], t: float
) -> Array:
    """Anderson's iteration for data that the stepped teeth themselves call for."""
    new, images, residuals = old, [], []
    for _ in range(40):
        levels = np.stack([old, (old + new) / 2, new])[-bank.layout.levels :]
        stepped = bank.step(state, levels, t)
        images.append(data_for(stepped).ravel())
        residuals.append(images[-1] - new.ravel())
        if not abs(residuals[-1]).max() > 1e-5 * abs(residuals[0]).max():
            break
        mixture = np.linalg.lstsq(np.diff(residuals, axis=0).T, residuals[-1], rcond=1e-10)[0]
        new = (images[-1] - np.diff(images, axis=0).T @ mixture).reshape(old.shape)
    return stepped
