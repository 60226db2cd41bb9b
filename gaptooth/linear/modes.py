"""All the multipliers of a linear map, and their sorting into macro and internal."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ..errors import InputError, RunError
from ..support.limits import require_memory
from ..support.validation import Array, Indices
from .blocks import Numbers
from .linear_map import DENSE_LIMIT, Complex, LinearMap


@dataclass
class Modes:
    """Sorted by falling real part of the rate. Multipliers that are zero are left out."""

    linear: LinearMap
    multipliers: Complex
    vector_of: Callable[[int], Complex]  # by position before sorting; over all entries
    wavenumbers: Array | None = None
    solve_again: Callable[[], Complex] | None = None  # the multipliers, with other rounding

    def __post_init__(self) -> None:
        # A negative multiplier stays exactly real: its logarithm would otherwise flip between ±π.
        negative = (abs(self.multipliers.imag) < 1e-12) & (self.multipliers.real < 0)
        self.multipliers = np.where(negative, self.multipliers.real + 0j, self.multipliers)
        # A double zero splits by the square root of the error.
        kept = np.flatnonzero(abs(self.multipliers) > min(self.linear.response.error**0.5, 1e-6))
        rates = np.asarray(np.log(self.multipliers[kept]) / self.linear.response.dt, complex)
        order = np.lexsort((-rates.imag, -rates.real))
        self.positions = kept[order]
        self.rates: Complex = rates[order]
        self.multipliers = self.multipliers[self.positions]
        if self.wavenumbers is not None:
            self.wavenumbers = self.wavenumbers[self.positions]

    @property
    def uncertainty(self) -> float:
        return self.linear.uncertainty(1 if self.wavenumbers is not None else self.linear.cells)

    def scatter(self, count: int) -> float:
        """How far the first `count` growth rates move with other rounding. Where modes are nearly
        parallel, as with a strong flow between walls, that far exceeds `uncertainty`."""
        if self.solve_again is None:
            return 0.0
        first = abs(self.multipliers[:count])
        again = np.sort(abs(self.solve_again()))[::-1][: len(first)]
        return float(abs(again / first - 1).max() / self.linear.response.dt)

    @cached_property
    def divide(self) -> float:
        """The size of rate that parts the macro modes from the internal ones: the widest jump
        after a whole number of modes for each tooth. Teeth at a wall may lack theirs."""
        sizes, teeth = np.sort(abs(self.rates)), self.linear.scheme.teeth
        free = math.prod(axis.count - 2 * bool(axis.walls) for axis in teeth.axes)
        if not len(sizes):
            raise RunError(
                "one step wipes out every small change to the state, so there are no rates to "
                "find. Check that the code reads and returns the fields"
            )
        zero = max(10 * self.uncertainty, 1e-9 * sizes[-1])
        best, divide = 0.0, math.inf
        for each in range(1, len(sizes) // len(teeth) + 1):
            for count in range(max(each * free, 1), min(each * len(teeth), len(sizes) - 1) + 1):
                below, above = sizes[count - 1], sizes[count]
                if (below > zero or len(teeth) == 1) and above > best * each * max(below, zero):
                    best = above / max(below, zero) / each
                    divide = math.sqrt(above * max(below, zero))
        return divide

    @property
    def macro(self) -> Complex:
        return self.rates[abs(self.rates) < self.divide]

    @property
    def internal(self) -> Complex:
        return self.rates[abs(self.rates) >= self.divide]


def choose_method(linear: LinearMap) -> str:
    if linear.is_translation_invariant:
        return "bloch"
    return "dense" if linear.unknowns <= DENSE_LIMIT else "arnoldi"


def dense_modes(linear: LinearMap) -> Modes:
    require_memory(64 * linear.unknowns**2, "method", 'Use method = "arnoldi"')
    matrix = linear.blend(1, 0, linear.live).assembled().toarray()
    if linear.response.to_new is not None:
        matrix = np.linalg.solve(linear.blend(0, 1, linear.live).assembled().toarray(), matrix)
    multipliers = np.linalg.eigvals(matrix).astype(complex)
    return Modes(
        linear,
        multipliers,
        partial(_dense_vector, linear, matrix, multipliers),
        solve_again=lambda: np.linalg.eigvals(matrix.T).astype(complex),
    )


def _dense_vector(
    linear: LinearMap, matrix: Numbers, multipliers: Complex, position: int
) -> Complex:
    return linear.whole(matching_vector(matrix, multipliers, position))


def bloch_modes(linear: LinearMap) -> Modes:
    if not linear.is_translation_invariant:
        raise InputError(
            "method: Bloch waves need teeth that are alike and evenly spaced, with no walls. "
            'Use "dense" or "arnoldi"',
            "method",
        )
    teeth = linear.scheme.teeth
    places = np.indices(teeth.counts).reshape(teeth.dimensions, -1).T
    halves = (np.array(teeth.counts) - 1) // 2
    waves = (places + halves) % teeth.counts - halves
    # The map is real, so the wave -k has the conjugate multipliers of k.
    mirrors = np.ravel_multi_index(tuple((-places % teeth.counts).T), teeth.counts)
    solved = np.flatnonzero(np.arange(len(waves)) <= mirrors)
    multipliers = np.empty((len(waves), linear.live.sum()), complex)
    found = np.concatenate(
        [np.linalg.eigvals(x) for x in linear.bloch_blocks(waves[solved], linear.live)]
    )
    multipliers[mirrors[solved]] = found.conj()
    multipliers[solved] = found

    vector_of = partial(_bloch_vector, linear, places, waves, multipliers)
    wavenumbers = 2 * np.pi * waves / [axis.length for axis in teeth.axes]
    labels = np.repeat(wavenumbers, multipliers.shape[1], axis=0)
    return Modes(linear, multipliers.ravel(), vector_of, labels)


def _bloch_vector(
    linear: LinearMap, places: Indices, waves: Indices, multipliers: Complex, position: int
) -> Complex:
    wave, branch = divmod(position, multipliers.shape[1])
    block = next(linear.bloch_blocks(waves[[wave]], np.ones(linear.size, bool)))[0]
    live = block[linear.live][:, linear.live]
    cell = block[:, linear.live] @ matching_vector(live, multipliers[wave], branch)
    phases = np.exp(2j * np.pi * places @ (waves[wave] / linear.scheme.teeth.counts))
    return np.outer(phases, cell).ravel()


def matching_vector(matrix: Numbers, multipliers: Complex, position: int) -> Complex:
    """The eigenvalues are paired off with `multipliers`, so equal ones get different vectors."""
    from scipy.optimize import linear_sum_assignment  # noqa: PLC0415

    values, vectors = np.linalg.eig(matrix)
    _, partners = linear_sum_assignment(abs(multipliers[:, None] - values) ** 2)
    return np.asarray(vectors[:, partners[position]], complex)
