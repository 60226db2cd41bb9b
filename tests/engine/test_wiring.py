"""Data that goes straight into the ghost points must be that which goes by way of the arrays."""

import numpy as np
import pytest

import gaptooth as gt
from gaptooth_adapters import Reference
from support import PERIOD

SIDES = [("left", "right"), ("bottom", "top"), ("back", "front")]


@pytest.mark.filterwarnings("ignore:a wall gives one condition")
@pytest.mark.parametrize("seed", range(72))
def test_many_steps_at_once_equal_single_steps(seed):
    random, axes = np.random.default_rng(seed), 1 + seed % 3
    layers, walled = int(random.integers(1, 3)), random.random(axes) < 0.4
    wall = gt.Wall(value="sin(t + x)") if seed % 2 else gt.Wall(slope=1)
    walls = {name: wall for k in np.flatnonzero(walled) for name in SIDES[k]}
    counts, points = random.integers(5, 9, axes), 2 * layers + 1 + 2 * random.integers(1, 3, axes)
    counts[~walled] = random.choice([1, 2, 3, 8, 9, 34], axes)[~walled] if seed % 5 < 2 else 8
    bounds = [PERIOD] * axes
    teeth = gt.Teeth(bounds, counts.tolist(), points.tolist(), dx=0.02, walls=walls)
    order, source = (
        4 if walls or seed % 4 else "spectral",
        ["centre", "average", "edge"][seed // 24],
    )
    code = Reference("diffusion", D=1, boundary=gt.Ghost(layers))
    coupler = gt.Coupler(code, teeth, 2e-5, order, source=source)
    start, ends = random.random(coupler.shape), []
    for stride in (1, 6):
        with coupler.open_stepper().engine as engine:
            assert engine.plan.straight is not None
            engine.state[...] = start
            for first in range(0, 6, stride):
                engine.advance(0.0, first, stride)
            ends.append(engine.state.copy())
    assert np.array_equal(*ends) and not np.array_equal(ends[0], start)
