"""How each tooth's step responds to its state and its data, by finite differences.

A slow rate is a tiny μ - 1 over a tiny dt, so the differences must be as exact as the code
allows. Their size is chosen by trial, and their error is measured.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..engine.bank import Bank
from ..engine.samples import Sample, precision_of, require_whole_state
from ..errors import RunError, ToothFault
from ..support.limits import require_memory
from ..support.validation import Array, Indices

_SIZES = 4.0 ** np.arange(-14, 2)  # relative to the fields; each is compared with the next two
_LARGEST = 1e100  # of a response, so that products of them stay finite


@dataclass(frozen=True)
class Response:
    """new state = to_state @ state + to_old @ data now + to_new @ data after the step.

    Each is [cell, row, column]. A cell is a tooth, with all the members of its ensemble. One
    cell may stand for all.
    """

    to_state: Array
    to_old: Array | None
    to_new: Array | None
    dt: float
    error: float  # of a row applied to a vector of the fields' size, relative to that size
    precision: float

    def __len__(self) -> int:
        return len(self.to_state)

    def __getitem__(self, which: slice | Indices | list[int]) -> "Response":
        old, new = (None if x is None else x[which] for x in (self.to_old, self.to_new))
        return replace(self, to_state=self.to_state[which], to_old=old, to_new=new)


class _Probe:
    """A bank's step, as a function of one vector for each tooth: its state, then its data."""

    def __init__(self, bank: Bank, sample: Sample) -> None:
        self._bank, self._sample, layout = bank, sample, bank.layout
        fields = 2.0 ** np.round(np.log2(sample.scales()))  # powers of two add exactly
        self.output_scale = np.repeat(fields, layout.state_size // len(fields))
        self.unread = np.flatnonzero(layout.overwritten)
        data = np.zeros(layout.data_size)
        for face in layout.faces:
            gains = [need.gain(bank.teeth.dx[face.axis]) for need in face.side.needs]
            data[face.slots] = np.repeat(
                fields[face.field] * 2 ** np.round(np.log2(gains)), face.size
            )
        # How the data at the start and at the end of the step enter each level.
        self._levels = np.array([[1, 0], [0.5, 0.5], [0, 1]] if layout.levels > 1 else [[1]])
        self.scale = np.concatenate([self.output_scale, np.tile(data, self._levels.shape[1])])
        self.base = self(0 * self.scale)
        if not np.isfinite(self.base).all():
            raise RunError("the step from this state is not finite, so it cannot be linearised")

    def __call__(self, change: Array) -> Array:
        sample, size = self._sample, len(self.output_scale)
        state = sample.state + change[:size].reshape(sample.state.shape[1:])
        data = self._levels @ change[size:].reshape(self._levels.shape[1], -1)
        stepped = self._bank.step(state, sample.data + data[:, None], sample.t)
        return stepped.reshape(len(state), -1)

    def parts(self, direction: Array, size: float) -> Array:
        """The odd and the even part of the change, over the size of the nudge."""
        up, down = self(size * direction), self(-size * direction)
        return np.stack([up - down, (up - self.base) + (down - self.base)]) / (2 * size)

    def slope(self, direction: Array, size: float) -> Array:
        small, large = self.parts(direction, size), self.parts(direction, 4 * size)
        return np.asarray(_extrapolate(small, large)[0])


def _extrapolate(small: Array, large: Array) -> Array:
    """The slope to fourth order, and the part of the even change that only a kink leaves."""
    return np.stack([small[0] + (small[0] - large[0]) / 15, small[1] + (small[1] - large[1]) / 3])


def _best_size(probe: _Probe, direction: Array, precision: float) -> tuple[float, float, Array]:
    """Works upwards, since a large nudge may throw the code out of its range."""
    parts: list[Array] = []
    best = (np.inf, 0.0, probe.base)
    magnitude = float(abs(probe.base / probe.output_scale).max())
    # A nudge that rounding swallows whole would look like an exact response of zero.
    for size in _SIZES[100 * precision < _SIZES]:
        try:
            parts = [*parts[-2:], probe.parts(direction, size)]
        except ToothFault:
            if best[0] == np.inf:
                raise
            break
        if len(parts) < 3:
            continue
        (slope, kink), (coarser, _) = _extrapolate(*parts[:2]), _extrapolate(*parts[1:])
        seen = (np.maximum(abs(slope - coarser) / 16, abs(kink)) / probe.output_scale).max()
        error = max(float(seen), precision * (1 + magnitude / (size / 16)))
        if not np.isfinite(seen) or error > 16 * best[0]:
            break
        if error < best[0]:
            best = (error, size / 16, slope)
    if best[0] == np.inf:
        raise RunError("steps near this state are not finite, so it cannot be linearised")
    return best


def measure_response(sample: Sample, members: int, purpose: str) -> tuple[Response, int]:
    """The response of every cell, or of one if they are alike; and the micro steps that it took."""
    with sample.bank() as bank, np.errstate(all="ignore"):
        require_whole_state(bank, sample, purpose)
        precision = precision_of(bank.step(sample.disturbed(0), sample.data, sample.t))
        probe = _Probe(bank, sample)
        random = np.random.default_rng(0)
        direction = probe.scale * random.uniform(0.5, 1, len(probe.scale))
        direction *= random.choice([-1, 1], len(direction))
        error, size, slope = _best_size(probe, direction, precision)
        by_cell = (slope / probe.output_scale).reshape(-1, members * slope.shape[1])
        spread = float(abs(by_cell - by_cell[0]).max())
        steps = 0
        if len(by_cell) > 1 and spread <= 4 * error:
            steps, slope, error = bank.steps_taken, slope[:members], max(error, spread)
            one = sample[:members]
            with one.bank() as small:
                blocks = _columns(_Probe(small, one), probe.scale, size)
            steps += small.steps_taken
        else:
            blocks = _columns(probe, probe.scale, size)
            steps = bank.steps_taken
    if not abs(blocks).max() < _LARGEST:
        raise RunError(
            "a step near this state magnifies a small change without bound, so it cannot be "
            "linearised. Check dt and the coefficients, or start from another state"
        )
    # The columns must add up to the slope along a direction that they have not seen.
    error = max(error, float(abs((blocks @ direction - slope) / probe.output_scale).max()))

    layout = bank.layout
    cuts = range(layout.state_size, blocks.shape[2], layout.data_size or 1)
    to_state, *to_data = (_as_cells(part, members) for part in np.split(blocks, cuts, axis=2))
    to_new = to_data.pop() if layout.uses_new_data and to_data else None
    to_old = to_data.pop() if to_data else None
    return Response(to_state, to_old, to_new, sample.teeth.dt, error, precision), steps


def _columns(probe: _Probe, scale: Array, size: float) -> Array:
    require_memory(3 * probe.base.nbytes * len(scale), "count")
    blocks = np.zeros((*probe.base.shape, len(scale)))
    for column in np.setdiff1d(range(len(scale)), probe.unread):
        direction = np.zeros(len(scale))
        direction[column] = scale[column]
        blocks[..., column] = probe.slope(direction, size) / scale[column]
    return blocks


def _as_cells(blocks: Array, members: int) -> Array:
    if members == 1:
        return blocks
    _, rows, columns = blocks.shape
    cells = np.einsum("cmij,mn->cminj", blocks.reshape(-1, members, rows, columns), np.eye(members))
    return np.asarray(cells.reshape(-1, members * rows, members * columns))
