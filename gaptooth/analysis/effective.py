"""The macroscale model that the coupled teeth obey."""

import itertools
import math
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..coupler import Coupler
from ..errors import InputError
from ..linear.linear_map import LinearMap
from ..linear.linearisation import LinearisedStep
from ..linear.modes import bloch_modes
from ..protocol.lifting import Initial
from ..support.arithmetic import in_plain_words
from ..support.validation import positive, whole
from .transport_model import TransportModel, transport_model

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class EffectiveModel:
    """dU[j]/dt = Σ stencil[k] U[j + k], and its equivalent PDE u_t = Σ coefficients[n] ∂ⁿu/∂xⁿ.

    In 2D and 3D, k and n are tuples. In 1D the PDE also reads u_t = growth u - advection u_x +
    diffusion u_xx - dispersion u_xxx - hyperdiffusion u_xxxx.

    Attributes:
        stencil: The weight of the tooth k places along.
        coefficients: The coefficient of the n-th derivative.
        uncertainty: That of a weight of the stencil.
        growth: The coefficient of u.
        advection: The coefficient of -u_x.
        diffusion: The coefficient of u_xx.
        dispersion: The coefficient of -u_xxx.
        hyperdiffusion: The coefficient of -u_xxxx.
    """

    stencil: dict[int | tuple[int, ...], float]
    coefficients: dict[int | tuple[int, ...], float]
    uncertainty: float

    growth = property(lambda self: self.coefficients[0])
    advection = property(lambda self: -self.coefficients[1])
    diffusion = property(lambda self: self.coefficients[2])
    dispersion = property(lambda self: -self.coefficients[3])
    hyperdiffusion = property(lambda self: -self.coefficients[4])

    def plot(self, path: str | Path | None = None) -> "Figure":
        """Draw the stencil.

        Args:
            path: Where to save the picture, if anywhere.

        Returns:
            The figure.
        """
        from ..plots.analysis import plot_stencil  # noqa: PLC0415  (Matplotlib)

        return plot_stencil(self, path)


@in_plain_words("the effective model")
def effective_model(
    coupler: Coupler,
    about: Initial = None,
    *,
    derivatives: int = 4,
    t: float = 0.0,
    seed: int = 0,
    tolerance: float = 0.01,
    budget: float = 30.0,
) -> EffectiveModel | TransportModel:
    """Measure the macroscale equation that the teeth obey, away from any walls.

    Args:
        coupler: The simulator on its teeth.
        about: The uniform state about which to measure. In the flux form it is the initial field,
            over whose range the model is measured.
        derivatives: The highest derivative in the equation.
        t: The time at which to measure.
        seed: In the flux form, a random code runs from this seed.
        tolerance: It runs until the standard errors are within this times the largest diffusivity.
        budget: It stops sooner after about so many seconds.

    Returns:
        An `EffectiveModel`, or in the flux form a `TransportModel`.

    Raises:
        InputError: The coupling is spectral, the teeth respond differently, or each has several
            slow modes.
    """
    if coupler.flux:
        limits = positive("tolerance", tolerance), positive("budget", budget)
        return transport_model(coupler, about, whole("seed", seed, 0), *limits)
    derivatives, scheme = whole("derivatives", derivatives, 4), coupler.scheme
    orders = [order for order in scheme.orders if isinstance(order, int)]
    if not orders:
        raise InputError("order: spectral coupling has no finite stencil. Use order = 8", "order")
    response = LinearisedStep(coupler, about, t, "The effective model").response
    if len(response) > 1:
        raise InputError(
            "the teeth respond differently, so no one stencil describes them. Measure about a "
            "uniform state, with coefficients that do not depend on position"
        )
    # Enough teeth for the stencil's tail, which falls off with the ratio, not to wrap round.
    axes, dimensions = scheme.teeth.axes, scheme.teeth.dimensions
    reach = max(orders) * (3 if dimensions == 1 else 1) + 1
    wide = scheme.on([axis.stretch(2 * reach + 1, axis.spacing, False) for axis in axes])
    modes = bloch_modes(LinearMap(wide, response, coupler.exchange_every))
    if len(modes.macro) != len(wide.teeth):
        raise InputError(
            f"each tooth has {len(modes.macro) / len(wide.teeth):g} slow modes, and a scalar PDE "
            "describes one. `spectrum` gives each branch by wavenumber"
        )
    assert modes.wavenumbers is not None
    waves = modes.wavenumbers[abs(modes.rates) < modes.divide]
    spacings = np.array([axis.spacing for axis in axes])
    shifts = np.array(list(itertools.product(range(-reach, reach + 1), repeat=dimensions)))
    weights = (np.exp(-1j * (shifts * spacings) @ waves.T) @ modes.macro).real / len(waves)
    # Noise in the far weights would swamp the high moments.
    kept = abs(weights) > modes.uncertainty / math.sqrt(len(waves))
    shifts, weights = shifts[kept], weights[kept]

    def key(index: tuple[int, ...]) -> int | tuple[int, ...]:
        return index[0] if dimensions == 1 else index

    coefficients = {}
    for powers in itertools.product(range(derivatives + 1), repeat=dimensions):
        if sum(powers) <= derivatives:
            moment = weights @ np.prod((shifts * spacings) ** powers, axis=1)
            coefficients[key(powers)] = float(moment / math.prod(map(math.factorial, powers)))
    stencil = {key(tuple(k.tolist())): float(w) for k, w in zip(shifts, weights, strict=True)}
    return EffectiveModel(stencil, coefficients, modes.uncertainty)
