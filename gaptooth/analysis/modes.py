"""Three ways to find the multipliers of a linear map, and their sorting into macro and internal."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs, splu

from ..errors import InputError, RunError
from ..limits import require_memory
from ..validation import Array
from .linear_map import Complex, LinearMap

DENSE_LIMIT = 2500  # unknowns; beyond it dense eigenvalues take many seconds


@dataclass
class Modes:
    """Sorted by falling real part of the rate. Multipliers that are zero are left out."""

    linear: LinearMap
    multipliers: Complex
    vector_of: Callable[[int], Complex]  # by position before sorting; over all entries
    wavenumbers: Array | None = None

    def __post_init__(self) -> None:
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
        """Of a slow rate. An implicit tooth forgets its state, which magnifies the error."""
        response = self.linear.response
        memory = abs(response.to_state).sum(axis=2).max() if response.to_new is not None else 1
        solved = self.linear.size * (1 if self.wavenumbers is not None else self.linear.cells)
        error = response.error + 2.2e-16 * math.sqrt(min(solved, DENSE_LIMIT))
        return float(4 * error / response.dt / np.clip(memory, 1e-12, 1))

    @cached_property
    def divide(self) -> float:
        """The size of rate that parts the macro modes from the internal ones: the widest jump
        after a whole number of modes for each tooth. Teeth at a wall may lack theirs."""
        sizes, teeth = np.sort(abs(self.rates)), self.linear.scheme.teeth
        free = math.prod(axis.count - 2 * bool(axis.walls) for axis in teeth.axes)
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
    return "dense" if linear.cells * linear.live.sum() <= DENSE_LIMIT else "arnoldi"


def dense_modes(linear: LinearMap) -> Modes:
    live = np.flatnonzero(np.tile(linear.live, linear.cells))
    require_memory(64 * len(live) ** 2, "method", 'Use method = "arnoldi"')
    explicit, implicit = linear.pencil
    matrix = explicit[live][:, live].toarray()
    if linear.response.to_new is not None:
        matrix = np.linalg.solve(implicit[live][:, live].toarray(), matrix)
    multipliers = np.linalg.eigvals(matrix).astype(complex)

    return Modes(
        linear, multipliers, lambda k: _whole(linear, _matching_vector(matrix, multipliers, k))
    )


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
        [_eigenvalues(x) for x in linear.bloch_blocks(waves[solved], linear.live)]
    )
    multipliers[mirrors[solved]] = found.conj()
    multipliers[solved] = found

    def vector_of(position: int) -> Complex:
        wave, branch = divmod(position, multipliers.shape[1])
        block = next(linear.bloch_blocks(waves[[wave]], np.ones(linear.size, bool)))[0]
        live = block[linear.live][:, linear.live]
        cell = block[:, linear.live] @ _matching_vector(live, multipliers[wave], branch)
        return np.outer(np.exp(2j * np.pi * places @ (waves[wave] / teeth.counts)), cell).ravel()

    wavenumbers = 2 * np.pi * waves / [axis.length for axis in teeth.axes]
    labels = np.repeat(wavenumbers, multipliers.shape[1], axis=0)
    return Modes(linear, multipliers.ravel(), vector_of, labels)


def _eigenvalues(blocks: Complex) -> Complex:
    """A negative multiplier stays exactly real: its logarithm would otherwise flip between ±π."""
    values = np.linalg.eigvals(blocks)
    return np.where((abs(values.imag) < 1e-12) & (values.real < 0), values.real + 0j, values)


def _matching_vector(matrix: Complex | Array, multipliers: Complex, position: int) -> Complex:
    """Equal multipliers get different vectors: the k-th of them gets the k-th."""
    values, vectors = np.linalg.eig(matrix)
    target = multipliers[position]
    twins = np.flatnonzero(abs(multipliers - target) < 1e-13)
    nearest = np.sort(np.argsort(abs(values - target))[: len(twins)])
    return np.asarray(vectors[:, nearest[np.searchsorted(twins, position)]], complex)


def step_operator(linear: LinearMap) -> LinearOperator:
    explicit, implicit = linear.pencil
    factors: Any = None if linear.response.to_new is None else splu(sparse.csc_array(implicit))

    def solve(vector: Any, form: Literal["N", "T"]) -> Any:
        if factors is None:
            return vector
        real, imaginary = (factors.solve(np.array(x), form) for x in (vector.real, vector.imag))
        return real + 1j * imaginary if np.iscomplexobj(vector) else real

    def backward(vector: Any) -> Any:
        return explicit.T @ solve(vector, "T")

    return LinearOperator(explicit.shape, lambda v: solve(explicit @ v, "N"), backward, dtype=float)


def arnoldi_modes(linear: LinearMap, count: int, shift: float, unstable: complex | None) -> Modes:
    """The modes nearest the rate `shift`, which lies to the right of the macro modes; and those
    near the multiplier `unstable`, if an internal mode is thought to grow.

    Slow multipliers crowd near 1, where products with the map alone converge slowly and lose
    repeated rates. So the iteration is on the inverse of the shifted map, by its sparse factors.
    """
    live = np.flatnonzero(np.tile(linear.live, linear.cells))
    explicit, implicit = (matrix[live][:, live] for matrix in linear.pencil)
    wanted, dt = min(2 * count + 4, len(live) - 2), linear.response.dt

    def near(centre: complex) -> tuple[Complex, Complex]:
        shifted = sparse.csc_array(explicit - centre * implicit)
        factors, start = splu(shifted), np.random.default_rng(0).random(len(live))
        inverse = LinearOperator(
            shifted.shape, matvec=lambda v: factors.solve(implicit @ v), dtype=shifted.dtype
        )
        try:
            inverted, vectors = eigs(inverse, wanted, v0=start, tol=1e-12, maxiter=300)
        except ArpackNoConvergence:
            raise RunError('Arnoldi\'s method did not converge; try method = "dense"') from None
        return centre + 1 / inverted, vectors

    for _ in range(8):
        multipliers, vectors = near(1 + shift * dt)
        if (growth := (multipliers.real.max() - 1) / dt) < shift:
            break
        shift = 2 * growth  # there may be more beyond
    if unstable is not None:
        outer, outer_vectors = near((1 + 1e-5) * (unstable if unstable.imag else unstable.real))
        new = (abs(outer) > 1) & (abs(outer[:, None] - multipliers).min(axis=1) > 1e-12)
        multipliers = np.concatenate([multipliers, outer[new]])
        vectors = np.hstack([vectors, outer_vectors[:, new]])
    return Modes(linear, multipliers, lambda position: _whole(linear, vectors[:, position]))


def _whole(linear: LinearMap, live_part: Complex) -> Complex:
    """One step fills in an eigenvector's overwritten points."""
    vector = np.zeros(linear.cells * linear.size, complex)
    vector[np.tile(linear.live, linear.cells)] = live_part
    return np.asarray(step_operator(linear) @ vector)
