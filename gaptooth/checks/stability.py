"""Whether the step, and the coupling at the walls, make anything grow that should not."""

from contextlib import suppress

import numpy as np

from ..coupling.scheme import Scheme
from ..engine.samples import Sample
from ..errors import InputError, RunError
from .finding import Finding
from .instances import amplifies_noise

_LARGEST_TOOTH = 150  # values; beyond it, the walls' spectrum is no quick probe


def _whole_cell(scheme: Scheme, sample: Sample) -> Sample:
    cell = sample[[0] * scheme.members]
    cell.teeth.phases[:] = np.arange(scheme.members)
    return cell


def time_step(scheme: Scheme, sample: Sample) -> Finding:
    from ..linear.scales import largest_stable_dt  # noqa: PLC0415  (SciPy)

    dt, limit = sample.teeth.dt, None
    with suppress(InputError, RunError):  # hidden state leaves only the cruder test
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
        f"with these walls an internal mode grows at the rate {growth:.3g}. Use source = "
        '"centre", a lower order or a periodic axis; an equation that needs two conditions at a '
        "wall cannot have walls",
    )
