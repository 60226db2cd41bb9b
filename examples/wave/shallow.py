"""Linear shallow water, h_t = -v_x and v_t = -h_x, by the staggered leapfrog scheme."""

import numpy as np

import gaptooth as gt


class ShallowWater(gt.ToothSimulator):
    # v lies between the points of h, so its last entry is unused and it needs no data.
    fields = (gt.Field("h", gt.Dirichlet()), gt.Field("v", None, offset=0.5))

    def step_all(self, state, teeth):
        h, v = state
        h[:, 0], h[:, -1] = teeth.left[0], teeth.right[0]
        v[:, :-1] -= teeth.dt / teeth.dx * np.diff(h)
        h[:, 1:-1] -= teeth.dt / teeth.dx * np.diff(v[:, :-1])
        v[:, -1] = v[:, -2]
