"""Probes of a random code whose teeth are coupled by their edges.

Teeth that share a stream draw the same noise, so most of it drops out of their difference.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..engine.samples import Sample, equal_to_rounding
from ..errors import advice
from ..linear.transport import Estimate
from ..support.validation import Array
from . import instances
from .finding import Finding
from .overlap import own_data

_STREAMS, _STEPS = 32, 3


def seeded(sample: Sample, seed: int) -> Sample:
    return replace(sample, teeth=replace(sample.teeth, seed=seed))


def follows_the_seed(sample: Sample) -> bool:
    """Whether the code is random, and repeats itself with the same seed."""
    one = sample[:1]
    first, other = (instances.stepped(seeded(one, k), one.disturbed(0)) for k in (0, 1))
    if equal_to_rounding(first, other, 1e-11):
        return False
    return equal_to_rounding(first, instances.stepped(seeded(one, 0), one.disturbed(0)))


def probes_with_shared_seeds(sample: Sample) -> Iterator[Finding]:
    yield Finding(
        "randomness", "doubt", advice("the code is stochastic", instances.USE_THE_FLUX_FORM)
    )
    sample = seeded(sample[:1], 0)
    yield (independence := instances.independence(sample))
    if not independence.failed and sample.simulator.kernel(sample.teeth).writable:
        yield _boundary(sample)


def _boundary(sample: Sample) -> Finding:
    """Each side should hear its data; and a ramp, with the data of that ramp, should get no kink
    at an edge."""
    many = sample[[0] * _STREAMS]
    many = replace(
        many, teeth=replace(many.teeth, indices=many.teeth.indices + np.arange(_STREAMS))
    )
    layout, plain = sample.teeth.layout, instances.stepped(many, many.state, _STEPS)
    for face in layout.faces:
        data = many.data.copy()
        data[..., face.slots] = many.nudged_data(400)[..., face.slots]
        if np.array_equal(plain, instances.stepped(replace(many, data=data), many.state, _STEPS)):
            deaf = f"with shared seeds, the data at the {face.name} edge makes no difference"
            return Finding("boundary", "doubt", f"{deaf}. Check that the code is given it")
    for axis, points in enumerate(layout.points):
        line = np.linspace(0.1, 0.3, points).reshape(-1, *[1] * (len(layout.points) - axis - 1))
        ramp = many.inward() * line + 0 * many.state
        data = many.data + own_data(many.teeth, ramp)[None]
        change = instances.stepped(replace(many, data=data), many.state + ramp, _STEPS) - plain
        if _has_a_kink(np.moveaxis((change - ramp) / many.inward(), 2 + axis, 1), 0.2 / points):
            return Finding(
                "boundary",
                "doubt",
                f"with shared seeds, a straight line along {'xyz'[axis]} gets a kink at an edge, "
                "so the code does not seem to take its data as `boundary` declares",
            )
    return Finding("boundary", "ok", "with shared seeds, the code takes its data as declared")


def _has_a_kink(changes: Array, rise: float) -> bool:
    """`changes` are [stream, point, ...], and the line climbs by `rise` from point to point."""
    found, third = Estimate.of(changes, is_random=True), changes.shape[1] // 3
    inside = abs(found.mean[third : len(found.mean) - third]).max()
    return bool(found.least.max() > 3 * inside + 0.05 * rise)
