import numpy as np
from numpy.typing import NDArray

import gaptooth


class Heat(gaptooth.ToothSimulator):
    """Replace the step with your own. The case's parameters arrive as attributes."""

    D = 1.0

    def step_all(self, u: NDArray[np.float64], teeth: gaptooth.Tooth) -> None:
        # u is [tooth, point]. To write for one tooth at a time, name this method `step`.
        u[..., 0], u[..., -1] = teeth.left, teeth.right
        u[..., 1:-1] += self.D * teeth.dt / teeth.dx**2 * np.diff(u, 2)
