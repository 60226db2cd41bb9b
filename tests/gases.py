"""Small codes for the flux form, with the faults that its probes should find."""

import numpy as np

import gaptooth as gt
from gaptooth_adapters import Compiled
from support import write

SITES = 640
K = 2 * np.pi / SITES

# Hops at rate 1 ± bias each way, from any occupied site (zero-range) or only on to an empty one.
GAS_C = """#include <stdlib.h>
static unsigned long long own = 1;
static double fixed(void) { own = own * 6364136223846793005ULL + 1; return (own >> 11) * 0x1p-53; }
void sweep(int n, double *u, double left, double right, double *l, double *r) {
    int bonds = PERIODIC ? n : n + 1;
    for (int k = 0; k < 4 * bonds; k++) {
        int j = DRAW() * bonds, i = PERIODIC ? (j + n - 1) % n : j - 1;
        int way = DRAW() < 0.5 * (1 + BIAS) ? 1 : -1;
        if (DRAW() < 0.5 || (CLOSED && j == 0)) continue;
        int a = i >= 0 ? u[i] > 0 : DRAW() < (EXCLUDES ? left : left / (1 + left));
        int b = j < n ? u[j] > 0 : DRAW() < (EXCLUDES ? right : right / (1 + right));
        if (!(way > 0 ? a : b) || (EXCLUDES && a && b)) continue;
        if (i >= 0) u[i] -= way; else *l += way;
        if (j < n) u[j] += way; else *r += way;
    }
}
void box(int n, double *u) { sweep(n, u, 0, 0, 0, 0); }
"""


def gas(folder, boundary, excludes=True, bias=0, closed=False, draw="drand48"):
    is_box = isinstance(boundary, gt.Periodic)
    names = {"PERIODIC": int(is_box), "EXCLUDES": int(excludes), "CLOSED": int(closed)}
    text = GAS_C
    for name, value in (names | {"BIAS": bias, "DRAW": draw}).items():
        text = text.replace(name, str(value))
    call = "box(n, u)" if is_box else "sweep(n, u, left, right, crossed_left, crossed_right)"
    return Compiled(write(folder / "gas.c", text), call, boundary=boundary)


class Rod(gt.ToothSimulator):
    """u_t + speed u_x = (0.2 (1 + tanh(stiffening u_x²)) u_x)_x - decay u; dx = dt = 1."""

    boundary = gt.Reservoirs()
    speed = decay = stiffening = 0

    def counts(self, left, right):
        return left, right

    def step_all(self, u, teeth):
        is_box = isinstance(self.boundary, gt.Periodic)
        ends = (u[:, -1], u[:, 0]) if is_box else (teeth.left, teeth.right)
        padded = np.column_stack([ends[0], u, ends[1]])
        slope = np.diff(padded)
        flux = self.speed * (padded[:, 1:] - slope / 2)
        flux -= 0.2 * (1 + np.tanh(self.stiffening * slope**2)) * slope
        u -= np.diff(flux) + self.decay * u
        if not is_box:
            teeth.crossed(*self.counts(flux[:, 0], flux[:, -1]))


class Gauge(gt.ToothSimulator):
    """It reports Fick's flux, which takes `lag` steps to build up, with some `noise`."""

    boundary = gt.Flux()
    lag, noise = 1, 0

    def draw(self, teeth):
        return teeth.rng.standard_normal(len(teeth.index))

    def step_all(self, u, teeth):
        u[:, 1] += (teeth.gradient - u[:, 1] + u[:, 0]) / self.lag
        teeth.report(u[:, 0] - u[:, 1] + (self.noise and self.noise * self.draw(teeth)))


def coupled(simulator, points=16, **options):
    return gt.Coupler(simulator, gt.Teeth((0, SITES), 8, points, dx=1), 1, form="flux", **options)


def wave(mean=0.5, amplitude=0.3):
    return f"{mean} + {amplitude}*cos({K}*x)"
