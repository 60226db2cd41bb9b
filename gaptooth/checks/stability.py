"""Whether the step, the coupling or the walls make anything grow that should not."""

from contextlib import suppress

import numpy as np

from ..coupling.scheme import Scheme
from ..coupling.seamless import Seamless
from ..engine.samples import Sample
from ..errors import GaptoothError, InputError, RunError, advice
from .finding import Finding
from .gapless import own_tiling
from .instances import amplifies_noise

_LARGEST_TOOTH = 150  # values; beyond it, a spectrum is no quick probe
_LARGEST_WHEN_THOROUGH = 800


def _whole_cell(scheme: Scheme, sample: Sample) -> Sample:
    cell = sample[[0] * scheme.members]
    cell.teeth.phases[:] = np.arange(scheme.members)
    return cell


def time_step(scheme: Scheme, sample: Sample) -> Finding:
    from ..linear.scales import largest_stable_dt  # noqa: PLC0415  (SciPy)

    dt, limit = sample.teeth.dt, None
    with suppress(InputError, RunError):  # hidden state leaves only the cruder test
        if not (scheme.layout.has_buffers() and scheme.layout.data_size > _LARGEST_WHEN_THOROUGH):
            limit = largest_stable_dt(scheme, _whole_cell(scheme, sample))
    if limit is None:
        if amplifies_noise(sample, 5):
            return Finding("dt", "doubt", f"dt = {dt:.4g} is unstable. Use a smaller dt")
        return Finding("dt", "ok", f"small disturbances do not blow up at dt = {dt:.4g}")
    if limit == 0:
        return Finding("dt", "doubt", "no dt is stable. Check the order of the arguments")
    if dt > 1.002 * limit:
        return Finding("dt", "doubt", f"dt = {dt:.4g} is unstable. Use a dt below {limit:.4g}")
    bound = f"up to {limit:.4g}" if np.isfinite(limit) else "with no limit found"
    return Finding("dt", "ok", f"dt = {dt:.4g} is stable, {bound}")


def internal_modes(
    scheme: Scheme, sample: Sample, duration: float | None, thorough: bool = True
) -> Finding | None:
    """Whether they grow within `duration`, and if so whether dt or the coupling is to blame.
    None if the tooth is too large to tell, or the code cannot be linearised."""
    largest = _LARGEST_WHEN_THOROUGH if thorough else _LARGEST_TOOTH
    if scheme.layout.state_size * scheme.members > largest:
        return None
    dt = sample.teeth.dt
    try:
        growth, its_own = _internal_growth(scheme, sample, duration)
    except (InputError, RunError, np.linalg.LinAlgError):
        return None
    if not growth:
        return Finding("coupling", "ok", "it makes no internal mode of the teeth grow")
    with_smaller_dt = growth
    with suppress(GaptoothError, np.linalg.LinAlgError):
        with_smaller_dt, its_own = _internal_growth(scheme, sample.with_dt(dt / 16), duration)
    if with_smaller_dt < 0.25 * growth or its_own:
        return unstable_step(sample)
    return Finding(
        "coupling",
        "doubt",
        f"the coupling makes an internal mode of the teeth grow at the rate {with_smaller_dt:.3g}, "
        "which the code without gaps does not have, and a shorter step does not cure",
    )


def unstable_step(sample: Sample) -> Finding:
    return Finding("dt", "doubt", f"dt = {sample.teeth.dt:.4g} is unstable: try a smaller dt")


def _internal_growth(scheme: Scheme, sample: Sample, duration: float | None) -> tuple[float, bool]:
    """The rate, or 0 if it is harmless; and whether the code has it without any gaps too."""
    from ..linear.linear_map import LinearMap  # noqa: PLC0415  (SciPy)
    from ..linear.modes import bloch_modes  # noqa: PLC0415  (SciPy)
    from ..linear.response import measure_response  # noqa: PLC0415  (SciPy)
    from ..linear.scales import periodic_miniature  # noqa: PLC0415  (SciPy)

    response, _ = measure_response(_whole_cell(scheme, sample), scheme.members, "")
    count = {1: 12, 2: 4, 3: 2}[scheme.teeth.dimensions if scheme.layout.state_size < 300 else 3]
    modes = bloch_modes(LinearMap(periodic_miniature(scheme, count), response))
    is_slow = (abs(modes.rates) < modes.divide) & (modes.multipliers.real > 0.5)
    macro, growth = modes.rates[is_slow], modes.rates[~is_slow].real.max(initial=0)
    least = 3 / duration if duration else 1e-2 * abs(macro).max(initial=0)
    harmless = max(least, 10 * response.error**0.5 / response.dt)
    if growth <= 1.1 * macro.real.max(initial=0) + harmless:
        return 0.0, False
    multipliers = np.linalg.eigvals(response.to_state[0])  # of a tooth whose data stands still
    if scheme.members == 1 and (tiling := own_tiling(scheme, scheme.periods)):
        pairs = zip(scheme.teeth.axes, tiling.strides, strict=True)
        tiles = Seamless(tiling, [axis.stretch(count, k * axis.dx, False) for axis, k in pairs])
        multipliers = bloch_modes(LinearMap(tiles, response)).multipliers
    fastest = multipliers[abs(multipliers).argmax()]
    if np.log(abs(fastest)) / response.dt < 0.5 * growth:
        return growth, False
    # Growth that changes the state only a little in each step is the physics.
    return (growth, True) if abs(fastest - 1) > 0.1 else (0.0, False)


def walls(scheme: Scheme, sample: Sample, duration: float | None) -> Finding | None:
    """One-sided stencils can make undamped internal modes grow, which is never the physics."""
    size = scheme.layout.state_size * scheme.members
    if not any(axis.walls for axis in scheme.teeth.axes) or size > _LARGEST_TOOTH:
        return None
    from ..linear.response import measure_response  # noqa: PLC0415  (SciPy)
    from ..linear.scales import frozen_spectra  # noqa: PLC0415  (SciPy)

    try:
        response, _ = measure_response(_whole_cell(scheme, sample), scheme.members, "")
        periodic, *strips = frozen_spectra(scheme, response, 1)
    except (InputError, RunError, np.linalg.LinAlgError):
        return None
    fastest = float(abs(periodic.macro).max())
    internal = np.concatenate([each.rates[abs(each.rates) > 2 * fastest] for each in strips])
    growth = internal.real.max(initial=0) - 1.1 * max(periodic.rates.real.max(), 0)
    noise = 10 * response.error**0.5 / response.dt
    if growth <= max(noise, 1 / duration if duration else 1e-4 * fastest):
        return Finding("walls", "ok", "they make no internal mode grow")
    return Finding(
        "walls",
        "wrong",
        advice(
            f"with these walls an internal mode grows at the rate {growth:.3g}",
            'Use source = "centre"',
            "Use a lower order",
            "Use a periodic axis. An equation that needs two conditions at a wall cannot have "
            "walls",
        ),
    )
