"""What the native loop does at each step, written as operations on NumPy views."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .._loop import MOST_TERMS, Courier
from ..support.validation import Array, Indices


@dataclass(frozen=True)
class Operation:
    """target (+)= the weighted sum of the sources, which all have the same strides.

    The first axis runs over the rows of teeth from `first` on. With `convolve_along`, the
    weights instead slide periodically along that axis of one source, starting at `first`.
    """

    target: Array
    sources: Sequence[Array]
    weights: Sequence[float]
    first: int = 0
    add: bool = False
    convolve_along: int | None = None

    def __post_init__(self) -> None:
        assert len({source.squeeze().strides for source in self.sources}) == 1


def combine(
    target: Array, terms: Sequence[tuple[float, Array]], first: int = 0, add: bool = False
) -> list[Operation]:
    chunks = [terms[k : k + MOST_TERMS] for k in range(0, len(terms), MOST_TERMS)]
    return [
        Operation(target, [s for _, s in chunk], [float(w) for w, _ in chunk], first, add or k > 0)
        for k, chunk in enumerate(chunks)
    ]


def along(array: Array, axis: int, start: int, count: int = 1) -> Array:
    return array[(slice(None),) * axis + (slice(start, start + count),)]


def weigh(array: Array, axis: int, weights: Array) -> list[tuple[float, Array]]:
    """The terms of a weighted sum over one axis."""
    return [(weights[k], along(array, axis, int(k))) for k in np.flatnonzero(weights)]


@dataclass
class Halo:
    """The swap of reports with the neighbouring ranks along one axis; see native/loop/halo.hpp."""

    sent: Indices
    awaited: list[Indices] = field(default_factory=list)
    pack: tuple[list[Operation], ...] = field(default_factory=lambda: ([], []))
    unpack: tuple[list[Operation], ...] = field(default_factory=lambda: ([], []))
    rounds: int = 0  # of the courier's


@dataclass
class Stage:
    """Its operations may read other rows than those they write, and other ranks' along `axis`."""

    axis: int
    operations: list[Operation]
    halo: Halo | None = None


@dataclass
class Pass:
    """Reports to data: some stages, and then the operations that need only their own rows."""

    stages: list[Stage] = field(default_factory=list)
    local: list[Operation] = field(default_factory=list)
    report: list[Operation] = field(default_factory=list)  # taken after the step before


@dataclass(slots=True)
class Plan:
    """A row is all the teeth with one index along the first axis; a share is a run of rows."""

    dt: float
    share_ends: list[int]
    teeth_per_row: int
    block_rows: int
    impose: list[Operation] = field(default_factory=list)  # data into state, before the step
    exchanging: Pass = field(default_factory=Pass)
    between: Pass | None = None  # on steps with no exchange
    straight: Pass | None = None  # into the ghost points, on steps whose data is never asked for
    exchange_every: int = 1
    walls: Array = field(default_factory=lambda: np.zeros(0))
    courier: Courier | None = None
