"""Whether a code hands back enough digits to show the change of one call."""

import math
from dataclasses import replace

import numpy as np

from ..engine.samples import LEAST_CHANGE, MOST_DIGITS, Sample, digits_of, printed_unit
from ..errors import advice
from .finding import Finding
from .overlap import margin
from .smooth_wave import SmoothWave

_HOPELESS = 2  # rounding units a call
_PLENTY = 1000


def digits(sample: Sample, wave: SmoothWave) -> Finding | None:
    """None unless the code's numbers have been through a text file."""
    points, edge = sample.teeth.points[0], margin(sample.teeth.layout, 0)
    edge, unmoved = min(edge, (points - 1) // 2), np.zeros(1, int)
    start, stepped = (x[:2, 0, :, edge : points - edge] for x in wave.call(sample, 0, unmoved))
    middles = stepped[..., stepped.shape[2] // 2]
    if not np.isfinite(stepped).all() or min(map(digits_of, middles.T)) > MOST_DIGITS:
        return None
    # On the wave itself, few digits may leave too few distinct values to tell by.
    steep = replace(wave, lengths=(2 * math.e * points * sample.teeth.dx[0],))
    varied = steep.call(sample, 0, np.arange(-2, 3))[1][..., edge : points - edge]
    units = np.array([printed_unit(field, 1) for field in np.moveaxis(varied, 2, 0)])
    if not (judged := (units > 0) & (wave.heights != 0)).any():
        return None
    change = abs(stepped - start).max(axis=(0, 2))
    best = float((change[judged] / units[judged]).max())
    last = f"the last digit of the code's output stands for {units[judged].max():.0e}"
    if best >= LEAST_CHANGE:
        return Finding(
            "digits", "ok", f"{last}, and one call changes the field by {best:.2g} of those"
        )
    more = math.ceil(math.log10(_PLENTY / max(best, 0.5)))
    by = f"only {best:.0f}" if best >= _HOPELESS else f"fewer than {_HOPELESS}"
    return Finding(
        "digits",
        "wrong" if best < _HOPELESS and not wave.is_made_up else "doubt",
        advice(
            f"{last}, and one call changes the field by {by} of those, so rounding spoils the "
            "change",
            f"Have it print at least {more} more digits, or write binary",
            "Let a call cover more time",
        ),
    )
