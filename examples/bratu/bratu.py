"""u_t = u_xx + λ exp(u)"""

import numpy as np

import gaptooth as gt


class Bratu(gt.ToothSimulator):
    def derivative(self, u, teeth):
        u[:, 0], u[:, -1] = teeth.left, teeth.right
        rate = np.zeros_like(u)
        rate[:, 1:-1] = np.diff(u, 2) / teeth.dx**2 + self.parameters["lambda"] * np.exp(u[:, 1:-1])
        return rate
