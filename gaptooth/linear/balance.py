"""Units in which the fields act on each other about equally.

In the user's own, the rounding of a large field could swamp a small one. The fields' sizes would
not do either: a field that happens to be near zero matters as much as any.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.linalg import matrix_balance

from ..coupling.scheme import Scheme
from ..support.validation import Array, Indices
from .linear_map import LinearMap
from .response import Response
from .scales import extreme_cells, without_walls


def balanced(scheme: Scheme, response: Response) -> tuple[Response, Array]:
    """The response in such units, and the unit of each entry of a cell: a power of two."""
    layout = scheme.layout
    fields, of_data = (
        np.tile(x, scheme.members) for x in (layout.state_fields, layout.slot_fields)
    )
    if len(layout.fields) == 1:
        return response, np.ones(len(fields))
    gains = _slow_gains(scheme, response, fields)
    with np.errstate(invalid="ignore"):  # SciPy also casts the factors to integers
        units = np.asarray(matrix_balance(gains, permute=False, separate=True)[1][0], float)
    rows = units[fields, None]
    old, new = (
        None if x is None else x * (units[of_data] / rows)
        for x in (response.to_old, response.to_new)
    )
    to_state = response.to_state * (units[fields] / rows)
    return replace(response, to_state=to_state, to_old=old, to_new=new), units[fields]


def _slow_gains(scheme: Scheme, response: Response, fields: Indices) -> Array:
    """[i, j]: how strongly field i answers a slow push on field j, in the longest wave."""
    periodic = without_walls(scheme)
    counts = periodic.teeth.counts
    longest = np.eye(1, len(counts), int(np.argmax(counts)), dtype=int)
    shift = 1 + (1 + 1j) * math.sqrt(response.error)  # near the slow multipliers, but on none
    gains = np.zeros((len(scheme.layout.fields),) * 2)
    for cell in extreme_cells(response):
        linear = LinearMap(periodic, response[[cell]])
        block = next(linear.bloch_blocks(longest, linear.live))[0]
        belongs = fields[linear.live, None] == np.arange(len(gains))
        gains += belongs.T @ abs(np.linalg.inv(block - shift * np.eye(len(block)))) @ belongs
    return gains
