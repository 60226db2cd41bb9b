"""An adaptive solver asks for the boundary values at times of its own choosing."""

import numpy as np
from scipy.integrate import solve_ivp

import gaptooth as gt


class Burgers(gt.ToothSimulator):
    timing = "continuous"

    def step(self, u, tooth):
        def with_edges(t, inside):
            now = tooth.at(t)
            return np.concatenate([[now.left], inside, [now.right]])

        def rate(t, inside):
            v = with_edges(t, inside)
            return (self.nu * np.diff(v, 2) / tooth.dx - inside * (v[2:] - v[:-2]) / 2) / tooth.dx

        end = tooth.t + tooth.dt
        solved = solve_ivp(rate, (tooth.t, end), u[1:-1], "LSODA", rtol=1e-8, atol=1e-10)
        return with_edges(end, solved.y[:, -1])
