"""Whether a box holds a uniform fluid, whose transport one box can show."""

import math
from collections.abc import Iterator

import numpy as np

from .box import Array, Box

_RUNS = 50  # steps of a tooth, in each half of the trial
_LONGEST_PATH = 0.15  # of the free path, times the wavenumber: the bias is then about 5%


def doubts_about(box: Box) -> Iterator[str]:
    """This runs the box for a while."""
    waves = np.exp(2j * np.pi * box.positions() / box.sides).sum(axis=0)
    if abs(waves).max() ** 2 > box.count * (10 + 0.05 * box.count):
        yield "the box is not evenly filled, as with two phases. It must hold one uniform fluid"
    mass, velocity, _ = box.atoms()
    box.stop_drift(mass, velocity)
    if not (speed := math.sqrt(np.mean(velocity**2))):
        return
    halfway, moved = _mean_square_displacements(box)
    if moved < 1.4 * halfway and box.dimensions * moved < (0.4 * box.spacing) ** 2:
        yield (
            "the atoms stay in their places, as in a solid or a glass, which one small box cannot "
            "stand for. If it should be a fluid, let the script melt it"
        )
    # As far as they would get with the longest free path, by Ornstein and Uhlenbeck's formula.
    path = _LONGEST_PATH / box.wavenumber
    flights = 2 * _RUNS * box.dt * speed / path
    if moved > 2 * path**2 * (flights + math.expm1(-flights)):
        yield (
            "the atoms fly so far between collisions that the box gives too small a flux. It must "
            "be at least 40 free paths long"
        )


def _mean_square_displacements(box: Box) -> Iterator[float]:
    """Along one axis, after each half."""
    last = box.positions()
    moved: Array = 0 * last
    for _ in range(2):
        for _ in range(_RUNS):
            box.run()
            step = (now := box.positions()) - last
            moved, last = moved + step - box.sides * np.rint(step / box.sides), now
        yield float(np.mean(moved**2))
