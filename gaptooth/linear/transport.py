"""How a code's flux and source depend on value and gradient, and the macro step they allow."""

import math
import time
from dataclasses import dataclass

import numpy as np

from ..engine.meters import Nature
from ..errors import InputError
from ..support.validation import Array, Indices
from .gauging import Gauge

_BLOCKS = 4  # readings in each round
_MOST_STEPS = 2**24  # of a tooth, in the last round
_MOST_DOUBLINGS = 10  # after the teeth have settled
_AIM = 0.3  # of the longest stable macro step; there its error is like that of the order 4


@dataclass(frozen=True)
class Estimate:
    mean: Array
    error: Array  # its standard error
    doubt: float = 5.0  # standard errors, by which chance may be out once in 100,000 times

    @classmethod
    def of(cls, samples: Array, is_random: bool) -> "Estimate":
        """From independent samples along the first axis."""
        spread = samples.std(axis=0, ddof=1) if is_random else 0 * samples[0]
        return cls(samples.mean(axis=0), spread / math.sqrt(len(samples)), 4.4 + 40 / len(samples))

    @property
    def certain(self) -> Array:
        """The part that noise cannot account for."""
        return np.asarray(np.sign(self.mean) * np.maximum(abs(self.mean) - 3 * self.error, 0))

    @property
    def least(self) -> Array:
        """A size that is beyond doubt, even among many estimates whose errors are rough."""
        return np.asarray(np.maximum(abs(self.mean) - self.doubt * self.error, 0))

    @property
    def most(self) -> Array:
        """A size that it hardly exceeds."""
        return np.asarray(abs(self.mean) + 3 * self.error)


@dataclass(frozen=True)
class Transport:
    """At each of the `levels`, [level, field]. Matrices are [level, of which field, by which]."""

    levels: Array
    diffusivity: Estimate  # minus the change in the flux, over the change in the gradient
    speed: Estimate  # the change in the flux, over the change in the value
    growth: Estimate  # the change in the source, over the change in the value
    flux: Estimate  # [level, field], with no gradient
    source: Estimate  # likewise
    source_by_gradient: Estimate  # which a true source does not have
    unseen_speed: Estimate  # [level, field]: of a drift that a periodic box leaves out
    steps: int  # that each tooth took

    def fastest_diffusion(self) -> float:
        return _largest_rate(self.diffusivity.mean)


def measure_transport(
    gauge: Gauge,
    nature: Nature,
    faces: Indices,
    levels: Array,
    *,
    tolerance: float = 0.15,
    copies: int = 2,
    seconds: float = math.inf,
) -> Transport:
    """With teeth on the `faces` that are held near the `levels`, for twice as long in each round,
    until the largest diffusivity is known within the relative `tolerance`, or the next
    round would end after so many `seconds`.

    A random code gets so many `copies` of each tooth, and a gradient that changes the field across
    a tooth by 60% of its reach.
    """
    fields, copies = levels.shape[1], copies if nature.is_random else 1
    share = 0.3 if nature.is_random else 0.03 if nature.is_single else 1e-3
    nudges = share * nature.reach(levels)
    slopes = 2 * nudges / (gauge.amplify * gauge.scheme.cells.width)
    # [copy, level, field that is nudged, way, field]: up and down in gradient, then in value.
    units = np.broadcast_to(np.eye(fields)[:, None], (copies, len(levels), fields, 4, fields))
    values = (
        levels[:, None, None] + units * nudges[:, None, None] * np.array([0, 0, 0.5, -0.5])[:, None]
    )
    gradients = units * slopes[:, None, None] * np.array([1, -1, 0, 0])[:, None]
    where = np.broadcast_to(faces[:, None, None], units.shape[:-1]).ravel()
    values, gradients = values.reshape(-1, fields), gradients.reshape(-1, fields)

    def summed_up(readings: Array, taken: int) -> Transport:
        flux, source, speed = np.moveaxis(readings, 1, 0).reshape(3, -1, *units.shape[1:])

        def by(samples: Array, way: int, change: Array) -> Estimate:
            difference = (samples[..., way, :] - samples[..., way + 1, :]) / change[..., None]
            return Estimate.of(difference.swapaxes(-1, -2), nature.is_random)

        def level(samples: Array) -> Estimate:
            return Estimate.of(samples.mean(axis=(2, 3)), nature.is_random)

        by_gradient = by(flux, 0, -2 * slopes), by(source, 0, 2 * slopes)
        by_value = by(flux, 2, nudges), by(source, 2, nudges)
        still = level(flux), level(source)
        return Transport(
            levels, by_gradient[0], *by_value, *still, by_gradient[1], level(speed), taken
        )

    steps, last, doublings = nature.kick_steps * fields * (4 if nature.is_random else 1), 0.0, 0
    deadline = time.monotonic() + seconds
    with gauge.meter(nature, where) as meter:
        meter.lift(values, gradients)
        while True:
            readings, began = [], time.monotonic()
            for _ in range(_BLOCKS):
                t = meter.bank.steps_taken * gauge.dt
                readings.append(np.broadcast_arrays(*meter.measure(values, gradients, t, steps)))
            if not np.isfinite(readings).all():
                raise InputError(
                    "near the initial field the code's flux is not finite. Check dt, and that the "
                    "code's coefficients are set"
                )
            found = summed_up(np.array(readings), meter.bank.steps_taken)
            fastest = found.fastest_diffusion()
            error = np.diagonal(found.diffusivity.error, 0, 1, 2).max()
            if max(2 * error, abs(fastest - last)) < 2 * tolerance * fastest:
                return found
            if last and 3 * time.monotonic() - 2 * began > deadline:
                return found
            is_silent = not (np.any(readings) or nature.is_random)
            doublings += not nature.is_random or _is_drifting(found) or steps > 2**10
            if steps > _MOST_STEPS or doublings > _MOST_DOUBLINGS or (is_silent and doublings > 3):
                return found
            steps, last = 2 * steps, fastest


def _is_drifting(found: Transport) -> bool:
    return bool(found.speed.certain.any())


def longest_macro_step(gauge: Gauge, transport: Transport) -> float:
    """That is stable. Raises InputError if the code shows no flux that the form can follow."""
    scheme, diffusivity = gauge.scheme, transport.diffusivity
    own = np.diagonal(diffusivity.certain, 0, 1, 2)
    if (own < -0.01 * transport.fastest_diffusion()).any():
        raise InputError(
            "the code's flux runs up the gradient, so no macro step is stable. A flux, and a count "
            "of crossings, must be positive towards the right at both ends"
        )
    speed, growth = (_largest_rate(x.certain) for x in (transport.speed, transport.growth))
    diffusion = transport.fastest_diffusion() + float(diffusivity.error.max())
    if not (own.any() or speed or growth):
        raise InputError(
            "no flux could be measured: it depends on neither the gradient nor the value, or is "
            "lost in noise. Check that the code takes a step and hands back its flux or its counts"
        )
    # The step is stable for rates down to -1 on the real axis, and all but so for slow waves.
    shortest_wave = {2: 4, 4: 16 / 3}[scheme.order] * (2 if scheme.cells.walls else 1)
    return 1 / (
        shortest_wave * diffusion / scheme.spacing**2 + 5 * speed / scheme.spacing + 3 * growth
    )


def micro_steps_in_a_macro_step(gauge: Gauge, transport: Transport) -> int:
    """As the case asks, or else few enough to be accurate. Refuses a step that is unstable."""
    scheme, longest = gauge.scheme, longest_macro_step(gauge, transport)
    shortest = scheme.clock * gauge.dt
    steps = max(1, math.floor((scheme.macro_step or _AIM * longest) / shortest + 1e-9))
    if steps * shortest <= longest:
        return steps
    if steps > 1 or (scheme.macro_step and shortest <= _AIM * longest):
        raise InputError(
            f"macro_step: {scheme.macro_step:g} is unstable; the limit is about {longest:.2g}. "
            f"A safe one is {_AIM * longest:.2g}, which is also the default",
            "macro_step",
        )
    raise InputError(
        f"clock: at {scheme.clock:g}, even a single micro step makes an unstable macro step of "
        f"{shortest:.3g}; the limit is about {longest:.2g}. A safe macro step is "
        f"{_AIM * longest:.2g}, which needs a clock of at most {_AIM * longest / gauge.dt:.2g}",
        "clock",
    )


def _largest_rate(matrices: Array) -> float:
    return float(abs(np.linalg.eigvals(matrices)).max())
