"""The field that the teeth's macro values stand for, and how well they resolve it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..geometry.axis import Axis
from ..support.validation import Array
from .flux import FluxScheme
from .interpolation import Order, interpolate
from .scheme import Scheme

RESOLVED = 0.02  # the most detail, over the field's range, that the teeth are trusted with
_AT_FIRST = 0.05  # detail that is allowed in the initial field, since it may die at once
_AIM = RESOLVED / 5
_WALL_SHARE = 0.1  # of the difference at a wall, which is about the error that it causes


def interpolant(scheme: Scheme, macro: Array, field: int, where: Sequence[Array]) -> Array:
    """A field at every combination of the positions `where`, from macro values [cell, field]."""
    values, offsets = (
        macro[:, field].reshape(scheme.teeth.counts),
        scheme.layout.fields[field].offsets,
    )
    for k, (axis, x) in enumerate(zip(scheme.teeth.axes, where, strict=True)):
        report, moved = scheme.sources[field][k].macro, np.moveaxis(values, k, 0)
        moved = interpolate(axis, scheme.orders[k], report, moved, x - offsets[k] * axis.dx)
        values = np.moveaxis(moved, 0, k)
    return values


def cell_means(scheme: Scheme, macro: Array) -> Array:
    """From [tooth, field] to [cell, field]: the mean over each ensemble."""
    if scheme.members == 1:
        return macro
    return np.asarray(macro.reshape(-1, scheme.members, macro.shape[1]).mean(axis=1))


def rounding_scales(sizes: Array, at_first: Array) -> Array:
    """What each field's rounding is in proportion to. One that was zero `at_first` may hold
    nothing but the rounding of the others; any other has units of its own."""
    return np.where(at_first > 0, sizes, np.maximum(sizes, sizes.max() / 100))


def teeth_to_a_wave(macro: Array, axis: int) -> int:
    """How many teeth a typical wave of the macro values [*teeth, field] spans along an axis."""
    count, others = macro.shape[axis], tuple(range(macro.ndim - 1))
    slope, bend = (np.sqrt((np.diff(macro, k, axis) ** 2).sum(axis=others)) for k in (1, 2))
    moving = slope > 1e-6 * abs(macro).max(axis=others)
    sharpest = min((bend[moving] / slope[moving]).max(initial=0) / 2, 1)
    teeth = math.pi / math.asin(sharpest) if sharpest else count
    return max(count if teeth > 0.75 * count else round(teeth), min(count, 8), 4)


def place_of(scheme: Scheme | FluxScheme, cell: int) -> tuple[float, ...]:
    where = np.unravel_index(cell, scheme.teeth.counts)
    return tuple(float(axis.centres[k]) for axis, k in zip(scheme.teeth.axes, where, strict=True))


def spelt(place: Sequence[float]) -> str:
    return ", ".join(f"{name} = {x:.4g}" for name, x in zip("xyz", place, strict=False))


def percent(fraction: float) -> str:
    return f"{fraction:,.0%}" if fraction >= 0.1 else f"{100 * fraction:.2g}%"


@dataclass(frozen=True)
class Detail:
    """The part of a field that is too fine for the teeth, where it is largest."""

    size: float = 0.0  # over the field's range
    t: float = 0.0
    field: int = 0
    axis: int = 0
    cell: int = 0

    @property
    def is_unresolved(self) -> bool:
        return self.size > (RESOLVED if self.t else _AT_FIRST)

    def facts(self, scheme: Scheme | FluxScheme, lacks_teeth: bool) -> dict[str, float]:
        """For the result's attributes."""
        needed = self.teeth_needed(scheme) if lacks_teeth else 0
        return {"detail": self.size, "detail_time": self.t, "teeth_needed": needed}

    def teeth_needed(self, scheme: Scheme | FluxScheme) -> int:
        """At a front the measure falls only as H² or H³, whatever the order."""
        return math.ceil(scheme.teeth.counts[self.axis] * math.sqrt(max(self.size / _AIM, 1)))


class Resolution:
    """Measures the first difference that the interpolation leaves out: δ^(p+2) / 2^(p+2) at the
    order p, and the one-sided δ^(p+1) / 10 at a wall. It follows the error within a factor
    of about 5."""

    def __init__(self, scheme: Scheme | FluxScheme) -> None:
        self._scheme = scheme
        self.ranges = np.zeros(len(scheme.layout.fields))  # the largest so far
        self._first_sizes: Array | None = None
        pairs = list(zip(scheme.teeth.axes, scheme.orders, strict=True))
        self._centred = [_Difference(axis, order) for axis, order in pairs]
        self._one_sided = [_WallDifference(axis, order) for axis, order in pairs]

    def detail(
        self,
        macro: Array,
        t: float,
        precision: float,
        layers: bool = False,
        noise: Array | float = 0,
    ) -> Detail:
        """`macro` is [cell, field], from a code that rounds to `precision`. With `layers`, those
        at the walls count too. Detail up to each field's `noise` does not."""
        top, bottom = macro.max(axis=0), macro.min(axis=0)
        self.ranges = np.maximum(self.ranges, top - bottom)
        sizes = np.maximum(top, -bottom)
        if self._first_sizes is None:
            self._first_sizes = sizes
        rounding = precision * (3e3 if precision > 1e-10 else 1e7)
        ignored = np.broadcast_to(noise, sizes.shape)
        noises = rounding * rounding_scales(sizes, self._first_sizes)
        worst = Detail(t=t)
        for field, k in self._scheme.coupled:
            counts, scale = self._scheme.teeth.counts, max(self.ranges[field], noises[field])
            for difference in (self._centred[k], self._one_sided[k])[: 1 + layers]:
                if not (scale and difference.order):
                    continue
                found = abs(difference(np.moveaxis(macro[:, field].reshape(counts), k, -1)))
                size = float(max(found.max() - ignored[field], 0) / scale) ** difference.power
                if size > worst.size:
                    *where, along = map(int, np.unravel_index(found.argmax(), found.shape))
                    where.insert(k, int(difference.places[along]))
                    worst = Detail(size, t, field, k, int(np.ravel_multi_index(where, counts)))
        return worst


class _Difference:
    """Along the last array axis. Its results belong to the teeth `places`."""

    def __init__(self, axis: Axis, order: Order) -> None:
        self._axis, self._is_spectral = axis, isinstance(order, str)
        wanted = 2 if isinstance(order, str) else (order + 3) // 2 * 2
        # Between walls a few teeth only give a lower difference, from which it is extrapolated.
        self.order = min(wanted, axis.count - 1) if axis.walls else wanted
        if axis.count < (4 if axis.walls else 2):
            self.order = 0
        self.power = wanted / max(self.order, 1)
        self.places = range(self.order // 2 * bool(axis.walls), axis.count)
        self._wrap = 0 if axis.walls else self.order // 2
        count = self.order + 1 if axis.even else axis.count + 2 * self._wrap
        laps, teeth = np.divmod(np.arange(count) - self._wrap, axis.count)
        places = (axis.centres[teeth] + laps * axis.length) / axis.spacing
        nodes = sliding_window_view(places, self.order + 1)
        weights = _divided_difference(nodes)
        self._weights = (weights / abs(weights).sum(axis=1, keepdims=True)).T

    def __call__(self, values: Array) -> Array:
        count = self._axis.count
        if self._is_spectral:  # all but the shortest waves are exact
            waves = np.fft.rfft(values)
            waves[..., : math.ceil(7 / 8 * (count // 2))] = 0
            return np.fft.irfft(waves, count)
        values = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(self._wrap,) * 2], "wrap")
        length = values.shape[-1] - self.order
        return np.asarray(sum(w * values[..., k : k + length] for k, w in enumerate(self._weights)))


class _WallDifference:
    """How far each end tooth lies from the polynomial through the next p + 1. Centred differences
    hardly weigh that tooth, which is the only one that a thin layer moves. The wall's datum would
    add nothing, since the end tooth soon makes the interpolant meet it."""

    def __init__(self, axis: Axis, order: Order) -> None:
        wanted = 0 if isinstance(order, str) else order + 1
        self.order = min(wanted, axis.count - 1) if axis.walls and axis.count >= 4 else 0
        self.power, self.places = wanted / max(self.order, 1), (0, axis.count - 1)
        inward = np.arange(self.order + 1)
        self._teeth = np.array([inward, axis.count - 1 - inward])
        weights = _divided_difference(axis.centres[self._teeth] / axis.spacing)
        self._weights = _WALL_SHARE * weights / weights[:, :1]

    def __call__(self, values: Array) -> Array:
        return np.asarray((values[..., self._teeth] * self._weights).sum(axis=-1))


def _divided_difference(nodes: Array) -> Array:
    """The weights of the highest one, for each row of nodes."""
    gaps = nodes[:, :, None] - nodes[:, None] + np.eye(nodes.shape[1])
    return np.asarray(1 / gaps.prod(axis=2))
