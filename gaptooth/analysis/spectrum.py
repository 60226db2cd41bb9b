"""Growth rates of the coupled teeth."""

import math
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..coupler import Coupler
from ..errors import warn
from ..linear.linear_map import Complex, LinearMap
from ..linear.linearisation import LinearisedStep
from ..linear.modes import bloch_modes, choose_method, dense_modes
from ..linear.scales import extreme_cells, largest_stable_dt, time_scales
from ..protocol.lifting import Initial
from ..support.arithmetic import in_plain_words
from ..support.validation import Array, one_of, whole
from .arnoldi import arnoldi_modes
from .hints import wave_hints

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NOISY = "the code's rounding, noise or kinks are large against dt. A larger dt or ratio helps"
_SENSITIVE = (
    "the modes are so nearly parallel, as with a strong flow between walls, that rounding moves "
    "them. Judge stability by a run"
)


class Spectrum:
    """The growth rates of the coupled teeth, which `spectrum` finds.

    Args:
        linearisation: The linearised step.
        count: How many rates to keep.
        method: How to find them. The attribute names the method that was used.

    Attributes:
        rates: Each is log(multiplier) / dt. They come by falling real part, without the zero
            multipliers.
        multipliers: The factor by which each mode grows in one step.
        dt: The length of that step.
        wavenumbers: Those of each rate, `[rate, axis]`, with the Bloch method; otherwise None.
        is_macro: For each rate, whether it belongs to a macro mode or an internal one.
        gap: The slowest internal decay over the fastest macro rate.
        uncertainty: That of a slow rate, from the measured errors of the linearisation and the
            method.
        neutral_rate: The rate up to which a mode does not count as growing.
        digits: How many digits can be trusted in the slowest rates that are not zero.
    """

    def __init__(self, linearisation: LinearisedStep, count: int | None, method: str) -> None:
        self._linearisation, coupler = linearisation, linearisation.coupler
        scheme, response = coupler.scheme, linearisation.response
        every, linear = coupler.exchange_every, linearisation.cycle
        method = one_of("method", method, ["auto", "dense", "bloch", "arnoldi"])
        self.method = choose_method(linear) if method == "auto" else method
        asked = count = None if count is None else whole("count", count)

        if self.method == "arnoldi":
            count, scales = count or 20, time_scales(scheme, response, every)
            fastest, decay = scales.fastest_macro, scales.slowest_internal
            hints = np.concatenate([scales.multipliers, wave_hints(linearisation.map, every)])
            neutral = _neutral_rate(linear, linear.uncertainty(linear.cells), decay, fastest)
            modes = arnoldi_modes(linear, count, hints, scales.slowest_macro, neutral)
            divide = max(math.sqrt(fastest * max(decay, 0)), 1.01 * fastest)
        else:
            modes = bloch_modes(linear) if self.method == "bloch" else dense_modes(linear)
            fastest, divide = abs(modes.macro).max(), modes.divide
            decay = -modes.internal.real.max(initial=-math.inf)
        self._modes = modes
        self.dt = coupler.dt
        self.rates: Complex = modes.rates[:count]
        self.multipliers: Complex = np.exp(self.rates * self.dt)
        self.wavenumbers = None if modes.wavenumbers is None else modes.wavenumbers[:count]
        self.is_macro = abs(self.rates) < divide
        self.gap = float(max(decay, 0) / fastest) if fastest else math.inf
        scatter = modes.scatter(min(asked or 6, linear.cells))
        modes.solve_again = None  # it has served, and would not pickle
        self.uncertainty = max(modes.uncertainty, 4 * scatter)
        self.neutral_rate = _neutral_rate(linear, self.uncertainty, decay, fastest)
        # The first two rates may be zero: a conserved quantity's, or a pair's at its onset.
        third = np.sort(abs(modes.rates))[:3][-1]
        typical = max(third, fastest / max(scheme.teeth.counts) ** 2, self.uncertainty)
        self.digits = int(math.log10(typical / self.uncertainty))
        if self.digits < 1:
            cause = _SENSITIVE if self.uncertainty > modes.uncertainty else _NOISY
            warn(f"the slow rates are only known to ±{self.uncertainty:.2g}: {cause}")

    @property
    def macro(self) -> Complex:
        """The rates of the macro modes, which vary from tooth to tooth."""
        return self.rates[self.is_macro]

    @property
    def internal(self) -> Complex:
        """The rates of the modes within the teeth."""
        return self.rates[~self.is_macro]

    @property
    def unstable(self) -> int:
        """How many modes grow by more than the uncertainty. "arnoldi" counts only `rates`."""
        known = self.rates if self.method == "arnoldi" else self._modes.rates
        return int(np.sum(known.real > self.neutral_rate))

    @cached_property
    @in_plain_words("the search for a stable dt")
    def largest_stable_dt(self) -> float | None:
        """The longest micro step that is stable, to 0.2%.

        It is infinite if no step up to a million times dt is unstable, and None if the code does
        not follow dt.
        """
        linearisation = self._linearisation
        scheme = linearisation.coupler.scheme
        cells = np.array(extreme_cells(linearisation.response))
        teeth = np.add.outer(cells * scheme.members, np.arange(scheme.members)).ravel()
        return largest_stable_dt(scheme, linearisation.sample[teeth])

    def vector(self, index: int) -> Complex:
        """Find the shape of one mode.

        Args:
            index: Its place in `rates`.

        Returns:
            The eigenvector, shaped as a state, with 1 as its largest entry.
        """
        linear = self._modes.linear
        position = self._modes.positions[range(len(self.rates))[index]]
        vector = self._modes.vector_of(int(position)).reshape(linear.cells, -1)
        vector = vector[:, : linear.state_size] * self._linearisation.units
        vector = vector.reshape(self._linearisation.coupler.shape)
        return np.asarray(vector / vector.flat[abs(vector).argmax()])

    @cached_property
    def positions(self) -> Array:
        """Where each entry of a vector lies: [axis, tooth, field, *points]."""
        coupler = self._linearisation.coupler
        axes = "xyz"[: coupler.teeth.dimensions]
        return np.array([coupler.lift(dict.fromkeys(coupler.fields, axis)) for axis in axes])

    def plot(self, path: str | Path | None = None, *, vector: int | None = None) -> "Figure":
        """Draw the rates, or one eigenvector.

        Args:
            path: Where to save the picture, if anywhere.
            vector: The place in `rates` of the eigenvector to draw.

        Returns:
            The figure.
        """
        from ..plots.analysis import plot_spectrum, plot_vector  # noqa: PLC0415  (Matplotlib)

        if vector is None:
            return plot_spectrum(self, path)
        return plot_vector(self, vector, self._linearisation.coupler.fields, path)

    def __repr__(self) -> str:
        leading = ", ".join(f"{rate:.6g}" for rate in np.real_if_close(self.rates[:4], tol=1e-9))
        return f"<Spectrum by {self.method}: {len(self.rates)} rates ({leading}, ...)>"


def _neutral_rate(linear: LinearMap, uncertainty: float, decay: float, fastest: float) -> float:
    """Growth below this may be none. With no damping, as in waves, neutral modes come in defective
    pairs, which rounding splits by its square root."""
    response = linear.response
    return max(uncertainty, (decay < fastest) * math.sqrt(response.error) / response.dt)


@in_plain_words("the spectrum")
def spectrum(
    coupler: Coupler,
    about: Initial = None,
    *,
    count: int | None = None,
    method: str = "auto",
    t: float = 0.0,
) -> Spectrum:
    """Find the rates at which small disturbances grow or decay.

    Args:
        coupler: The simulator on its teeth.
        about: The state to disturb, as anything that `Coupler.lift` takes. The default is zero.
        count: How many of the leading rates to keep. The default is all, or 20 with "arnoldi".
        method: "bloch" takes one wavenumber at a time, when the teeth are alike. "dense" takes the
            whole matrix. "arnoldi" is matrix-free, and finds the leading rates. "auto" picks.
        t: The time of that state.

    Returns:
        The rates and their modes.

    Raises:
        InputError: The code's step cannot be linearised, or the method does not suit the teeth.
    """
    return Spectrum(LinearisedStep(coupler, about, t, "The spectrum"), count, method)
