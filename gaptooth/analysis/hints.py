"""Where the leading multipliers may lie: at those of a few teeth, each repeated over the domain."""

import numpy as np

from ..linear.linear_map import Complex, LinearMap
from ..linear.scales import extreme_cells, without_walls

_LENGTHS = {1: 200, 2: 7, 3: 3}  # of waves, by dimension: each costs the cube of a tooth's points


def wave_hints(linear: LinearMap, every: int) -> Complex:
    """The multipliers of waves from the longest to the shortest, along each axis and a diagonal.
    `linear` is the map of a single step."""
    periodic = without_walls(linear.scheme)
    counts, dimensions = np.array(periodic.teeth.counts), periodic.teeth.dimensions
    rising = np.geomspace(1, np.maximum(counts // 2, 1), _LENGTHS[dimensions]).round()
    directions = np.vstack([np.eye(dimensions), np.ones(dimensions), np.zeros(dimensions)])
    waves = np.unique((rising[:, None] * directions).reshape(-1, dimensions), axis=0).astype(int)
    found = []
    for cell in sorted({*extreme_cells(linear.response), *_most_reactive_cells(linear)}):
        frozen = LinearMap(periodic, linear.response[[cell]], every)
        found += [np.linalg.eigvals(x).ravel() for x in frozen.bloch_blocks(waves, frozen.live)]
    return np.concatenate(found).astype(complex)


def _most_reactive_cells(linear: LinearMap) -> list[int]:
    """Where uniform fields grow fastest: together, and each by itself."""
    if len(linear.response) == 1:
        return []
    scheme, step = linear.scheme, linear.step(linear.live)
    fields = np.tile(scheme.layout.state_fields, scheme.members)[linear.live]
    uniform = (fields[:, None] == np.unique(fields)).astype(float)
    stepped = (step @ np.tile(uniform, (linear.cells, 1))).reshape(linear.cells, *uniform.shape)
    reactions = (uniform / uniform.sum(axis=0)).T @ stepped
    together = abs(np.linalg.eigvals(reactions)).max(axis=1)
    return [
        int(together.argmax()),
        *np.diagonal(reactions, axis1=1, axis2=2).argmax(axis=0).tolist(),
    ]
