"""A few teeth of a run, taken aside to be probed."""

import copy
import math
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np

from ..errors import InputError
from ..protocol.kernel import ToothSet
from ..protocol.layout import Layout
from ..protocol.simulator import ToothSimulator
from ..support.validation import Array, Indices
from .bank import Bank
from .engine import Engine, tooth_set

LEAST_CHANGE = 30  # rounding units a step; below it, errors pass a few parts in 10,000
MOST_DIGITS = 14  # with more, text is as good as binary
_FEWEST_DIGITS = 4  # with fewer, the values may just be round numbers


@dataclass(frozen=True)
class Sample:
    simulator: ToothSimulator
    teeth: ToothSet
    state: Array
    data: Array  # [level, tooth, slot]
    t: float
    rewinds: bool = False  # the code's memory must be put back before a step is repeated
    largest_scales: Array | float = np.inf  # of each field, if the code cannot bear its full size

    def __getitem__(self, which: slice | Indices | list[int]) -> "Sample":
        return replace(
            self, teeth=self.teeth[which], state=self.state[which], data=self.data[:, which]
        )

    def with_simulator(self, other: ToothSimulator) -> "Sample":
        """With other declarations, which `data` may no longer fit."""
        teeth = replace(self.teeth, layout=Layout(other, self.teeth.points))
        return replace(self, simulator=other, teeth=teeth)

    def with_dt(self, dt: float) -> "Sample":
        return replace(self, teeth=replace(self.teeth, dt=dt))

    def bank(self) -> Bank:
        """A Python simulator is copied, so that a probe leaves nothing behind in its attributes."""
        in_python = type(self.simulator).kernel is ToothSimulator.kernel
        return Bank(detached(self.simulator) if in_python else self.simulator, self.teeth)

    def scales(self) -> Array:
        """The size of each field; for one that is zero, that of the others, or 1."""
        sizes = abs(self.state).reshape(*self.state.shape[:2], -1).max(axis=(0, 2))
        sizes = np.where(sizes > 1e-200, sizes, sizes.max() if sizes.max() > 1e-200 else 1.0)
        return np.minimum(sizes, self.largest_scales)

    def inward(self) -> Array:
        """[tooth, field, 1, ...]: each field's size, signed to point away from its extremes. Many
        codes stop outside a range, such as at a negative value or at a fraction above 1."""
        means = self.state.reshape(*self.state.shape[:2], -1).mean(axis=2)
        signed = np.where(means > 0.5 * self.scales(), -1, 1) * self.scales()
        return np.asarray(signed.reshape(*means.shape, *[1] * (self.state.ndim - 2)))

    def disturbed(self, seed: int) -> Array:
        noise = np.random.default_rng(seed).random(self.state.shape)
        return np.asarray(self.state + 1e-3 * noise * self.inward())

    def nudged_data(self, times: float) -> Array:
        """The data, moved inward by so many times the size of a disturbance."""
        sizes = self.inward().reshape(len(self.state), -1)[:, self.teeth.layout.slot_fields]
        return np.asarray(self.data + 5e-4 * times * sizes)


def detached(simulator: ToothSimulator) -> ToothSimulator:
    """A copy that shares as little with the original as can be."""
    if type(simulator).kernel is ToothSimulator.kernel:
        with suppress(Exception):  # it may hold an open file, say
            return copy.deepcopy(simulator)
    other = copy.copy(simulator)
    with suppress(Exception):
        other.parameters = copy.deepcopy(simulator.parameters)
    return other


def take_sample(engine: Engine, data: Array, t: float, cells: Indices | None = None) -> Sample:
    """Copies of some teeth, the same on every rank. A cell is a tooth with its ensemble; the
    default is a few spread over the domain, and those where a field is largest or smallest."""
    members = engine.scheme.members
    if cells is None:
        macro = engine.partition.joined(engine.scheme.macro(engine.state))[::members]
        spread = np.linspace(0, len(macro) - 1, 4).astype(int)
        cells = np.unique(np.concatenate([spread, macro.argmin(axis=0), macro.argmax(axis=0)]))
    indices = np.add.outer(cells * members, np.arange(members)).ravel()
    held = engine.partition.held
    rows = np.searchsorted(held, indices).clip(max=len(held) - 1)
    found = np.flatnonzero(held[rows] == indices)
    levels = np.broadcast_to(data, (engine.layout.levels, *data.shape[-2:]))
    mine = (found, engine.state[rows[found]], levels[:, rows[found]])
    places, states, datas = zip(*engine.ranks.gather(mine), strict=True)
    order = np.argsort(np.concatenate(places))
    teeth = replace(tooth_set(engine.scheme, engine.teeth.dt, indices), seed=engine.teeth.seed)
    state = np.ascontiguousarray(np.concatenate(states)[order])
    return Sample(engine.simulator, teeth, state, np.concatenate(datas, axis=1)[:, order], t)


def middle_line(state: Array, axis: int) -> Array:
    """[tooth, field, point]: the values along an axis, through the middle of each tooth."""
    across = [slice(None) if k == axis else n // 2 for k, n in enumerate(state.shape[2:])]
    return state[(slice(None), slice(None), *across)]


def precision_of(stepped: Array) -> float:
    """The relative rounding unit of the code that produced a state from an irregular one."""
    centres = stepped[(slice(None), slice(None), *(n // 2 for n in stepped.shape[2:]))]
    with np.errstate(over="ignore"):
        single = ((centres == centres.astype(np.float32)).all(axis=0) & centres.any(axis=0)).any()
    precision = float(np.finfo(np.float32 if single else np.float64).eps)
    few, middle = stepped[:: 1 + len(stepped) // 8], stepped.shape[2] // 2
    for line in middle_line(few, 0).swapaxes(0, 1):
        # The points beside the centre may be ghost points, which never went through the code.
        for values in (line[:, max(middle - 2, 0) : middle + 3], line[:, middle]):
            if unit := printed_unit(values, _FEWEST_DIGITS):
                precision = max(precision, unit / abs(line[np.isfinite(line)]).max())
    return precision


def rounding_of(stepped: Array) -> Array:
    """The rounding unit of each field."""
    sizes = np.where(np.isfinite(stepped), abs(stepped), 0).swapaxes(0, 1)
    return np.asarray(precision_of(stepped) * sizes.reshape(len(sizes), -1).max(axis=1))


def printed_unit(values: Array, fewest_digits: int) -> float:
    """If the values have been through a text file: the rounding unit of the largest. Otherwise,
    or if they are too few or too round to tell, 0."""
    values = np.unique(values[np.isfinite(values) & (values != 0)])
    values = values[:: 1 + len(values) // 32]
    if len(values) < 5:
        return 0.0
    digits, largest = digits_of(values), float(abs(values).max())
    if digits < fewest_digits:
        return 0.0
    unit = 10.0 ** (math.floor(math.log10(largest)) + 1 - digits) if digits <= MOST_DIGITS else 0.0
    with np.errstate(over="ignore"):
        off = abs(values - values.astype(np.float32))
    if off.any() and (off <= np.maximum(0.5 * unit, 1e-14 * abs(values))).all():
        return max(unit, largest * float(np.finfo(np.float32).eps))  # single, and then printed
    return unit


def digits_of(values: Array) -> int:
    """How many it takes to write each of these finite values exactly."""
    shortest = (Decimal(repr(x)).normalize() for x in values.ravel().tolist())
    return max(len(each.as_tuple().digits) for each in shortest)


def equal_to_rounding(a: Array, b: Array, leeway: float = 0) -> bool:
    """A linear algebra library may round differently from one place in memory to another."""
    slack = (16 * precision_of(a) + leeway) * abs(a[np.isfinite(a)]).max(initial=0)
    return np.allclose(a, b, rtol=0, atol=slack, equal_nan=True)


def forgets(bank: Bank, sample: Sample) -> bool:
    """Whether a step depends on nothing but the state and the data that it is given."""
    state = sample.disturbed(0)
    first = bank.step(state, sample.data, sample.t)
    for seed in (1, 2):
        bank.step(sample.disturbed(seed), sample.nudged_data(seed), sample.t + seed * bank.teeth.dt)
    return equal_to_rounding(first, bank.step(state, sample.data, sample.t))


def require_whole_state(bank: Bank, sample: Sample, purpose: str) -> None:
    bank.require_writable(purpose)
    if not forgets(bank, sample):
        raise InputError(
            f"{purpose} needs to read and write the code's whole state, but the same step from "
            "the same state gave two results. The code keeps hidden state, or draws random "
            "numbers. Declare what it keeps as further fields"
        )
