"""u_t = r u - (1 + ∂xx)² u - u³"""

import numpy as np

import gaptooth as gt


class SwiftHohenberg(gt.ToothSimulator):
    boundary = gt.Ghost(layers=2)

    def step_all(self, u, teeth):
        def one_plus_dxx(w):
            return w[:, 1:-1] + np.diff(w, 2) / teeth.dx**2

        inside = u[:, 2:-2]
        inside += teeth.dt * (self.r * inside - one_plus_dxx(one_plus_dxx(u)) - inside**3)
