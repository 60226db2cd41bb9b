"""Whether a code's coefficients are rough, and their period.

They may go by position, which shows as a tooth is moved; or by the index of a point, which shows
as a disturbance is moved through the tooth while its position stays the same.
"""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..engine.samples import Sample, precision_of
from ..errors import GaptoothError
from ..geometry.axis import Axis
from ..support.validation import Array, per_axis
from .overlap import is_pointwise, margin, own_data
from .repetition import FAINT, exact_period, modulated_period, turns

_SIZE = 0.02  # of a disturbance, relative to the field
_MOST_TEETH, _MOST_VALUES = 256, 2**21  # that one probe moves through
_SCATTERED = np.array([0, 0.02, 0.09, 0.2, 0.33, 0.47, 0.58, 0.71, 0.86, 0.95, 1])
_LOCAL = 0.03  # an implicit step that changes a disturbance by less hardly feels the edges


@dataclass(frozen=True)
class Medium:
    """Along one axis. The period is 1 where it is uniform or smooth, and None if none is found."""

    period: int | None = 1
    by_position: bool = False


@dataclass(frozen=True)
class _Trial:
    """Copies of one tooth along an axis, each moved by some points, and with a state of its own."""

    axis: int
    moves: Array
    states: Array
    member: int = 0


def medium_period(sample: Sample, axis: int, teeth: Axis | None = None) -> int | None:
    """The period in points along `axis`, about the first tooth of `sample`: 1 for a uniform or a
    smooth medium, and None for a rough one with no period found.

    `teeth` keeps the probe inside their domain, and says what is smooth: whatever they resolve.
    """
    return find_media(sample, {axis: teeth})[axis].period


def find_media(sample: Sample, axes: Mapping[int, Axis | None]) -> dict[int, Medium]:
    """The medium along each of the `axes`, as in `medium_period`. One step of a few teeth clears
    most codes."""
    windows = {axis: _window(sample, axis, teeth) for axis, teeth in axes.items()}
    trials = []
    for axis, (moves, spacing) in windows.items():
        near = moves[: max(2 * round(spacing), 12)]
        scattered = np.unique(near[(_SCATTERED * (len(near) - 1)).astype(int)])
        pair = _noise(sample, axis, [0, 1])
        trials += [_Trial(axis, moves[0] + np.arange(2), pair)]
        trials += [_Trial(axis, scattered, pair[[0] * len(scattered)])]
    sample, changes, rounding, reach = _screened(sample, trials)

    media = {}
    for k, (axis, window) in enumerate(windows.items()):
        (first, second), moved = (_inner(sample, axis, x) for x in changes[2 * k : 2 * k + 2])
        size = _per_field(first - first.mean(axis=1, keepdims=True))
        slack = FAINT / 4 * size + rounding
        like_points = (abs(first[:, 1:] - second[:, :-1]) <= slack + reach * size).all()
        is_smooth = (abs(_less_a_quintic(trials[2 * k + 1].moves, moved)) <= slack).all()
        by_index = 1 if like_points else _period_by_index(sample, axis)
        by_position = 1 if is_smooth else _period_by_position(sample, axis, *window)
        period = by_index and by_position and math.lcm(by_index, by_position)
        media[axis] = Medium(period, by_position != 1)
    return media


def shift_by_phase(sample: Sample, axis: int) -> int:
    """By how many points the next phase along `axis` moves the medium: 1 as it should, 0 or -1."""
    fields = _noise(sample, axis, [1, 2, 0, 1])
    member = math.prod(sample.teeth.phase_counts[axis + 1 :])
    trials = [_Trial(axis, np.zeros(3), fields[:3]), _Trial(axis, np.zeros(1), fields[3:], member)]
    changes, rounding = _changes(sample, trials)
    (same, behind, ahead), (shifted,) = (_inner(sample, axis, each) for each in changes)
    if (abs(shifted - same) <= rounding + 1e-9 * _per_field(same)).all():
        return 0
    forwards = abs(shifted[:, :-1] - ahead[:, 1:]).sum()
    backwards = abs(shifted[:, 1:] - behind[:, :-1]).sum()
    return -1 if 10 * backwards < forwards else 1


def _less_a_quintic(where: Array, values: Array) -> Array:
    basis = np.linalg.qr(np.vander((where - where.mean()) / (1 + np.ptp(where)), 6))[0]
    return np.asarray(values - np.tensordot(basis @ basis.T, values, 1))


def _period_by_position(sample: Sample, axis: int, moves: Array, spacing: float) -> int | None:
    states = _noise(sample, axis, [0] * len(moves))
    responses, rounding = _responses(sample, _Trial(axis, moves, states))
    rows = _in_units(_inner(sample, axis, responses), rounding)
    wiggles = turns(rows)
    if wiggles < max(4, 1.2 * len(rows) / spacing):
        return 1
    found = exact_period(rows, len(rows) // 2) or modulated_period(rows, wiggles)
    declared = _declared(sample, axis)
    return found or (declared if declared > len(rows) // 2 else None)


def _screened(sample: Sample, trials: list[_Trial]) -> tuple[Sample, list[Array], float, float]:
    """As `_changes`, at a dt so short that an implicit step hardly feels the edges. Also gives the
    sample with that dt, and how much they may still matter."""

    def attempt(sample: Sample) -> tuple[Sample, list[Array], float, float]:
        changes, rounding = _changes(sample, trials)
        reach = np.ptp(_inner(sample, trials[0].axis, changes[0]), axis=2).max() / _SIZE
        return sample, changes, rounding, 2 * reach * sample.teeth.layout.uses_new_data

    found = attempt(sample)
    with suppress(GaptoothError):  # a code may take no other dt
        for _ in range(3):
            if (reach := found[-1]) > _LOCAL:
                # The change of a long step levels off, and no longer tells how long it is.
                factor = _LOCAL / 3 / reach if reach < 0.5 else 1e-3
                found = attempt(found[0].with_dt(found[0].teeth.dt * factor))
    return found


def _period_by_index(sample: Sample, axis: int) -> int | None:
    rows = _stencils(sample, axis)
    if np.ptp(rows, axis=0).max() <= 1:
        return 1
    declared = _declared(sample, axis)
    if found := exact_period(rows, len(rows) - 2):
        return found
    if declared > max(1, len(rows) - 2):  # too long to be seen twice
        return declared
    # Many codes have stencils of their own next to the edges.
    ends = max(0, min(2, (len(rows) - 3) // 2))
    is_rough = turns(rows) >= 2 and np.ptp(rows[ends : len(rows) - ends], axis=0).max() > 1
    return None if is_rough else 1


def _stencils(sample: Sample, axis: int) -> Array:
    """How each point responds to itself and to its two neighbours."""
    count, edge = min(sample.teeth.points[axis], _most(sample)), _edge(sample, axis)
    points, level = np.arange(count), _level(sample)
    across = np.take(_noise(sample, axis, [0]) - level, [0], 2 + axis)
    ones = np.moveaxis(
        np.eye(count, level.shape[2 + axis], dtype=bool).reshape(
            count, *[1] * (level.ndim - 2), -1
        ),
        -1,
        2 + axis,
    )
    trial = _Trial(axis, count // 2 - points * 1.0, level + across * ones)
    responses, rounding = _responses(sample, trial)
    lines, inside = _inner(sample, axis, responses), points[edge : count - edge]
    stencils = np.stack([lines[inside + k, :, inside - edge] for k in (-1, 0, 1)], axis=2)
    # As far as a step reaches beyond the edge layers, the edges show, and they are no medium.
    far = abs(points[:, None] - inside) > edge
    beyond = abs(lines[:, :, : len(inside)]).max(axis=(1, 3))[far].max(initial=0)
    return _in_units(stencils, rounding + 6 * beyond)


def _window(sample: Sample, axis: int, teeth: Axis | None) -> tuple[Array, float]:
    """The moves that take the tooth past a few of its neighbours, and the points between teeth."""
    if teeth is None:
        spacing = 5.0 * sample.teeth.points[axis]
        return np.arange(float(min(4 * spacing, _most(sample)))), spacing
    spacing, origin = teeth.spacing / teeth.dx, sample.teeth.origins[0, axis]
    low = math.ceil((teeth.bounds[0] - origin) / teeth.dx)
    high = math.floor((teeth.bounds[1] - teeth.width - origin) / teeth.dx)
    count = max(1, min(max(round(4 * spacing), 16), _most(sample), high - low))
    return min(max(low, 0), high - count) + np.arange(float(count)), spacing


def _responses(sample: Sample, trial: _Trial) -> tuple[Array, float]:
    """The changes, less those of a level state, so that forcing drops out."""
    level = np.broadcast_to(_level(sample), trial.states.shape)
    (disturbed, quiet), rounding = _changes(sample, [trial, replace(trial, states=level)])
    return disturbed - quiet, 2 * rounding


def _changes(sample: Sample, trials: Sequence[_Trial]) -> tuple[list[Array], float]:
    """What one step does in each trial, and its rounding, both relative to the fields' sizes."""
    states = np.concatenate([trial.states for trial in trials])
    teeth, ends = sample.teeth[[0] * len(states)], np.cumsum([len(x.moves) for x in trials])
    for trial, end in zip(trials, ends, strict=True):
        own = slice(end - len(trial.moves), end)
        teeth.origins[own, trial.axis] += trial.moves * teeth.dx[trial.axis]
        teeth.indices[own] += trial.member - teeth.phases[own]
        teeth.phases[own] = trial.member
    keys = [state.tobytes() for state in states]
    data = {
        key: own_data(teeth, state[None])[0]
        for key, state in dict(zip(keys, states, strict=True)).items()
    }
    with replace(sample, teeth=teeth).bank() as bank, np.errstate(all="ignore"):
        stepped = bank.step(states, np.array([data[key] for key in keys]), sample.t)
        changes = np.nan_to_num((stepped - states) / abs(sample[:1].inward()), posinf=0, neginf=0)
    return np.split(changes, ends[:-1]), 8 * precision_of(stepped)


def _level(sample: Sample) -> Array:
    state = sample.state[:1]
    return np.broadcast_to(state.mean(tuple(range(2, state.ndim)), keepdims=True), state.shape)


def _noise(sample: Sample, axis: int, starts: list[int]) -> Array:
    """States that are cut from one rough field, from each of the `starts` on."""
    shape, points = list(sample.state.shape[1:]), sample.teeth.points[axis]
    shape[1 + axis] += max(starts)
    field = np.random.default_rng(0).uniform(0.2, 1, shape)
    cuts = np.stack([np.take(field, range(k, k + points), 1 + axis) for k in starts])
    return np.asarray(_level(sample) + _SIZE * sample[:1].inward() * cuts)


def _inner(sample: Sample, axis: int, values: Array) -> Array:
    """[tooth, field, point along the axis, point across it], away from the edges."""
    edges = [slice(_edge(sample, k), -_edge(sample, k)) for k in range(values.ndim - 2)]
    inner = np.moveaxis(values[(slice(None), slice(None), *edges)], 2 + axis, 2)
    return inner.reshape(*inner.shape[:3], -1)


def _in_units(responses: Array, rounding: float) -> Array:
    """[row, column], in units of the least variation that counts."""
    sizes = _per_field(responses.swapaxes(0, 1).reshape(responses.shape[1], 1, -1))
    return np.asarray(responses / (FAINT * sizes + rounding)).reshape(len(responses), -1)


def _per_field(values: Array) -> Array:
    return np.asarray(abs(values).max(axis=(1, 2), keepdims=True))


def _edge(sample: Sample, axis: int) -> int:
    """Where the data is a slope, the code and the probe may take it by different differences."""
    layout = sample.teeth.layout
    return min(margin(layout, axis) + (not is_pointwise(layout)), (layout.points[axis] - 1) // 2)


def _most(sample: Sample) -> int:
    return min(_MOST_TEETH, max(16, _MOST_VALUES // sample.teeth.layout.state_size))


def _declared(sample: Sample, axis: int) -> int:
    return int(per_axis("period", sample.simulator.period, len(sample.teeth.points))[axis])
