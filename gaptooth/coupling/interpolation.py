"""The weights with which a need is read off the interpolant through the teeth's reports."""

import math
from dataclasses import dataclass

import numpy as np
import numpy.typing as npt

from ..errors import InputError
from ..geometry.axis import Axis
from ..geometry.functionals import Functional, value
from ..support.validation import Array, Indices

Order = int | str


@dataclass(frozen=True)
class Band:
    """Teeth `first` to `first + count` share weights; tooth j's start at tooth j + shift."""

    first: int
    count: int
    shift: int
    weights: Array
    wall: float = 0.0  # the weight of the wall's datum


def stencil(
    axis: Axis,
    order: Order,
    report: Functional,
    need: Functional,
    wall: Functional | None,
    end: int,
) -> list[Band]:
    """How each tooth gets one need. The tooth at the `end` wall also takes `wall` into account."""
    if isinstance(order, str):
        symbol = fourier_symbol(axis, need) / fourier_symbol(axis, report)
        return [Band(0, axis.count, 0, np.fft.irfft(symbol.conj(), axis.count))]

    # Evenly spaced teeth share their weights, but for those whose stencil a wall bends.
    bent = 0 if axis.walls is None else order // 2 + 1
    if axis.even and axis.count > 2 * bent:
        firsts = np.r_[0 : bent + 1, axis.count - bent : axis.count]
    else:
        firsts = np.arange(axis.count)
    counts = np.diff(np.append(firsts, axis.count))
    shifts, nodes = neighbours(axis, order, firsts)
    weights = lagrange_weights(axis, nodes, report, need)
    bands = [
        Band(int(first), int(count), int(shift), row)
        for first, count, shift, row in zip(firsts, counts, shifts, weights, strict=True)
    ]
    if wall is not None:
        row = lagrange_weights(axis, nodes[[-end]], report, need, wall=wall)[0]
        bands[-end] = Band(bands[-end].first, 1, bands[-end].shift, row[:-1], float(row[-1]))
    return bands


def neighbours(axis: Axis, order: int, teeth: Indices) -> tuple[Indices, Array]:
    """For each tooth, where its stencil starts and how far away the stencil's centres are."""
    shifts = np.full(len(teeth), -(order // 2))
    if axis.walls is not None:
        shifts = np.clip(teeth + shifts, 0, axis.count - 1 - order) - teeth
    steps = shifts[:, None] + np.arange(order + 1)
    if axis.even:
        return shifts, steps * axis.spacing
    laps, others = np.divmod(teeth[:, None] + steps, axis.count)
    return shifts, axis.centres[others] + laps * axis.length - axis.centres[teeth, None]


def lagrange_weights(
    axis: Axis,
    centres: Array,
    report: Functional,
    need: Functional,
    displacement: Array | float = 0.0,
    wall: Functional | None = None,
) -> Array:
    """For each row of `centres`, the weights that give the need of the polynomial whose own
    reports are the teeth's. A wall adds a degree to the polynomial and a weight at the end."""
    middle = sum(t.weight * t.position(axis.points, axis.dx) for t in report.terms)
    nodes = centres + middle / report.of_constant
    size = centres.shape[1] + (wall is not None)

    def apply(functional: Functional, about: Array | float) -> Array:
        total = np.zeros((len(nodes), size))
        for term in functional.terms:
            x = about + term.position(axis.points, axis.dx)
            total += term.weight * _basis(nodes, x, term.derivative)[:, :size]
        return total

    conditions = [apply(report, column) for column in centres.T]
    if wall is not None:
        conditions.append(apply(wall, 0.0))
    system = np.stack(conditions, axis=2)
    rows = np.abs(system).max(axis=1, keepdims=True)
    if wall is not None and np.linalg.cond(system / rows).max() > 1e12:
        raise InputError(
            "walls: a wall's condition only repeats what its tooth reports. Change a and b, or "
            "the source",
            "walls",
        )
    solved = np.linalg.solve(system, apply(need, displacement)[..., None])
    return np.asarray(solved[..., 0], float)


def _basis(nodes: Array, x: Array | float, derivative: int) -> Array:
    """A derivative at x of each Lagrange polynomial, and last of one that is zero at all nodes."""
    count = nodes.shape[1]
    taylor = np.zeros((derivative + 1, len(nodes), count + 1))
    taylor[0] = 1
    gaps = np.empty(taylor.shape[1:])
    gaps[:, -1] = np.ptp(nodes, axis=1) / 4
    for i in range(count):
        gaps[:, :-1] = nodes - nodes[:, i, None]
        gaps[:, i] = 1
        product = taylor * (x - nodes[:, i])[:, None]
        product[1:] += taylor[:-1]
        product /= gaps
        product[..., i] = taylor[..., i]
        taylor = product
    return np.asarray(taylor[derivative] * math.factorial(derivative))


def fourier_symbol(axis: Axis, functional: Functional) -> npt.NDArray[np.complex128]:
    """The functional of exp(ikx), for the wavenumbers from 0 up that the teeth resolve."""
    ik = 2j * np.pi * np.arange(axis.count // 2 + 1) / axis.length
    total = np.zeros_like(ik)
    for term in functional.terms:
        total += (
            term.weight * ik**term.derivative * np.exp(ik * term.position(axis.points, axis.dx))
        )
    return total


def interpolate(axis: Axis, order: Order, report: Functional, reports: Array, x: Array) -> Array:
    """The interpolant at the positions x, from reports along the first array axis."""
    if axis.walls is None:
        x = axis.bounds[0] + (x - axis.bounds[0]) % axis.length
    if isinstance(order, str):
        symbol = fourier_symbol(axis, report)
        k = np.arange(len(symbol))
        twice = np.where((k == 0) | (2 * k == axis.count), 1, 2) / axis.count
        waves = np.exp(2j * np.pi * np.outer(x - axis.centres[0], k) / axis.length)
        amplitudes = np.fft.rfft(reports, axis=0)
        return np.asarray(np.tensordot(waves * twice / symbol, amplitudes, 1).real)
    nearest = np.searchsorted((axis.centres[1:] + axis.centres[:-1]) / 2, x)
    shifts, centres = neighbours(axis, order, nearest)
    weights = lagrange_weights(axis, centres, report, value("centre"), x - axis.centres[nearest])
    teeth = np.add.outer(nearest + shifts, np.arange(order + 1)) % axis.count
    return np.asarray(np.einsum("pk,pk...->p...", weights, reports[teeth]))
