"""The six tables of Roberts and Kevrekidis (2007), as printed and as gaptooth computes them."""

from dataclasses import dataclass

import numpy as np

import gaptooth as gt
from gaptooth_adapters import Reference

SIGMA = 2 / 15  # dt / dx^2; the paper does not state it, and this gives every printed digit


class RelativeEdges(gt.ToothSimulator):
    """The paper's Dirichlet code: it updates, then sets each edge relative to its new centre."""

    boundary = gt.Boundary(
        left=gt.value("left") - gt.value("centre"), right=gt.value("right") - gt.value("centre")
    )

    def step_all(self, u, teeth):
        u[:, 1:-1] += teeth.dt / teeth.dx**2 * np.diff(u, 2)
        centre = u[:, teeth.n // 2]
        u[:, 0], u[:, -1] = centre + teeth.left, centre + teeth.right


@dataclass
class Table:
    """Each row is (teeth, points): the rates of k = 1, 2, 3 and the first internal rate."""

    title: str
    simulator: gt.ToothSimulator
    order: int
    rows: dict

    def compute(self, count, points):
        teeth = gt.Teeth((0, 2 * np.pi), count, points, ratio=0.1)
        coupler = gt.Coupler(self.simulator, teeth, SIGMA * teeth.dx**2, self.order)
        rates = gt.spectrum(coupler, method="dense").rates.real
        return rates[1], rates[3], rates[5] if count > 4 else None, rates[count]


MIXED = Reference("diffusion", boundary=gt.Robin(a=0.95, b=0.05))
TWO_POINT = Reference("diffusion", boundary=gt.TwoPoint(beta=1))
TABLES = {
    1: Table("Dirichlet, order 4", RelativeEdges(), 4, {
        (4, 11): (-0.946256, -2.166285, None, -397.2),
        (8, 11): (-0.996073, -3.785024, -7.121435, -1588),
        (16, 11): (-0.999750, -3.984293, -8.832102, -6355),
        (32, 11): (-0.999986, -3.998999, -8.988613, -25421),
    }),
    2: Table("Dirichlet, order 6", RelativeEdges(), 6, {
        (4, 11): (-0.981981, -2.453767, None, -397.2),
        (8, 11): (-0.999653, -3.927925, -7.835158, -1588),
        (16, 11): (-1.000001, -3.998611, -8.966332, -6355),
        (32, 11): (-1.000002, -4.000004, -8.999518, -25421),
    }),
    3: Table("mixed; the paper does not give its discretisation", MIXED, 4, {
        (4, 11): (-0.939448, -2.151772, None, -240.7),
        (8, 11): (-0.990854, -3.766007, -7.089004, -756.9),
        (16, 11): (-0.996405, -3.971027, -8.803476, -2417),
        (32, 11): (-0.998047, -3.991243, -8.971213, -8153),
    }),
    4: Table("mixed, refining the micro grid", MIXED, 4, {
        (8, 11): (-0.990854, -3.766007, -7.089004, None),
        (8, 21): (-0.994896, -3.781289, -7.117588, None),
        (8, 41): (-0.995792, -3.784677, -7.123924, None),
    }),
    5: Table("two-point, refining the micro grid; the caption's m = 8 is 16", TWO_POINT, 4, {
        (16, 11): (-0.999741, -3.984137, -8.831209, None),
        (16, 21): (-0.999742, -3.984159, -8.831368, None),
        (16, 41): (-0.999742, -3.984169, -8.831453, None),
    }),
    6: Table("two-point", TWO_POINT, 4, {
        (4, 11): (-0.946069, -2.165068, None, -489.5),
        (8, 11): (-0.996034, -3.784277, -7.118312, -1958),
        (16, 11): (-0.999741, -3.984137, -8.831209, -7832),
        (32, 11): (-0.999983, -3.998964, -8.988427, -31329),
    }),
}  # fmt: skip
