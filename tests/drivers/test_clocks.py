"""Codes that keep their own time, under drivers that do not take every step."""

import numpy as np
import pytest

import gaptooth as gt
from gaptooth.errors import GaptoothWarning
from gaptooth_adapters import Compiled
from support import line, write

CODE = """
typedef struct { double t; } Rod;
double now;
void heat(double *u, int n, double r, double source) {
    static double v[50];
    for (int i = 1; i < n - 1; i++) v[i] = u[i] + r * (u[i - 1] - 2 * u[i] + u[i + 1]) + source;
    for (int i = 1; i < n - 1; i++) u[i] = v[i];
}
void timed(double *u, int n, double r, double dt) { heat(u, n, r, dt * (now > 0.2)), now += dt; }
void member(Rod *s, double *u, int n, double r, double dt) {
    heat(u, n, r, dt * (s->t > 0.2)), s->t += dt;
}
"""


def leap(simulator):
    return gt.run(line(simulator, ratio=0.01), np.sin, until=0.1, snapshots=2, method="projective")


def rod(folder, call, **more):
    return Compiled(write(folder / "rod.c", CODE), call, boundary=gt.Ghost(), **more)


@pytest.mark.slow
def test_a_compiled_clock_is_named_unless_it_is_set_from_t(tmp_path):
    call = "timed(u, n, dt/dx**2, dt)"
    with pytest.warns(GaptoothWarning, match="changes `now` even"):
        leap(rod(tmp_path, call))
    with pytest.warns(GaptoothWarning, match="`s` even"):
        leap(rod(tmp_path, "member(s, u, n, dt/dx**2, dt)", objects={"s": "Rod"}))
    leap(rod(tmp_path, ["code.now = t", call]))


class Timed(gt.ToothSimulator):
    boundary = gt.Ghost()

    def start(self, tooth):
        return {"time": 0.0, "kappa": 1.0}

    def step_all(self, u, tooth):
        u[:, 1:-1] += tooth.dt * (np.diff(u, 2) / tooth.dx**2 + (tooth.model["time"] > 0.2))
        tooth.model["time"] += tooth.dt


@pytest.mark.parametrize("isolated", [False, True])
def test_a_clock_in_a_python_model_is_named(isolated):
    with pytest.warns(GaptoothWarning, match="changes `time` in tooth.model even"):
        leap(Timed(isolated=isolated))


def test_a_probe_that_fails_repeats_the_complaint_about_a_changed_dt(tmp_path):
    code = rod(tmp_path, ["code.now = dt", "timed(u, n, dt/dx**2, dt)"])
    with pytest.warns(GaptoothWarning, match="changed its dt"), pytest.raises(gt.ToothFault):
        gt.run(line(code), np.sin, steps=2)
