import subprocess

import bmipy
import numpy as np
import pytest

import gaptooth as gt
from gaptooth_adapters import CompiledBmi, PythonBmi, Reference
from support import PERIOD, write

# Diffusion that is twice as quick along x, in floats. The numbers are places in BMI 2's struct.
MODEL = r"""
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
typedef struct { int ny, nx; double dy, dx, dt; float u[100]; } plate;
#define P ((plate *)self[0])
static int initialize(void **self, const char *name) {
    FILE *file = fopen(name, "r");
    int found = fscanf(file, "%d %d %lf %lf %lf", &P->ny, &P->nx, &P->dy, &P->dx, &P->dt);
    return fclose(file), found != 5;
}
static int update(void **self) {
    plate old = *P;
    for (int k = old.nx; k < old.nx * (old.ny - 1); k++)
        P->u[k] += old.dt * (2 * (old.u[k - 1] - 2. * old.u[k] + old.u[k + 1]) / old.dx / old.dx +
                             (old.u[k - old.nx] - 2. * old.u[k] + old.u[k + old.nx]) / old.dy / old.dy);
    return 0;
}
static int finalize(void **self) { return free(P), 0; }
static int count(void **self, int *n) { return *n = 1, 0; }
static int names(void **self, char **list) { return strcpy(*list, "heat"), 0; }
static int grid(void **self, const char *name, int *id) { return *id = 0, strcmp(name, "heat"); }
static int type(void **self, const char *name, char *text) { return strcpy(text, "float"), 0; }
static int step(void **self, double *dt) { return *dt = P->dt, 0; }
static int get(void **self, const char *name, void *to) { return memcpy(to, P->u, 4 * P->nx * P->ny), 0; }
static int set(void **self, const char *name, void *from) { return memcpy(P->u, from, 4 * P->nx * P->ny), 0; }
static int rank(void **self, int id, int *n) { return *n = 2, 0; }
static int kind(void **self, int id, char *text) { return strcpy(text, "uniform_rectilinear"), 0; }
static int shape(void **self, int id, int *n) { return n[0] = P->ny, n[1] = P->nx, 0; }
static int spacing(void **self, int id, double *d) { return d[0] = P->dy, d[1] = P->dx, 0; }
void **register_bmi_plate(void **self) {
    void *all[31] = {calloc(1, sizeof(plate)), initialize, update, [4] = finalize, [7] = count, [9] = names,
                     grid, type, [20] = step, get, [24] = set, [26] = rank, [28] = kind, shape, spacing};
    return memcpy(self, all, sizeof all);
}
"""


class Plate(bmipy.Bmi):
    def initialize(self, config_file):
        ny, nx, self.dy, self.dx, self.dt = np.loadtxt(config_file)
        self.u = np.zeros((int(ny), int(nx)))

    def update(self):
        u = self.u
        along_x, along_y = (
            np.diff(u[1:-1], 2, 1) / self.dx**2,
            np.diff(u[:, 1:-1], 2, 0) / self.dy**2,
        )
        u[1:-1, 1:-1] += self.dt * (2 * along_x + along_y)

    def get_value(self, name, dest):
        dest[:] = self.u.ravel()

    def set_value(self, name, src):
        self.u.flat = src

    def get_grid_shape(self, grid, shape):
        shape[:] = self.u.shape

    def get_grid_spacing(self, grid, spacing):
        spacing[:] = self.dy, self.dx

    get_output_var_names = staticmethod(lambda: ("heat",))
    get_var_type = staticmethod(lambda name: "float64")
    get_var_grid = staticmethod(lambda name: 0)
    get_grid_type = staticmethod(lambda grid: "uniform_rectilinear")
    get_grid_rank = staticmethod(lambda grid: 2)

    def get_time_step(self):
        return self.dt


Plate.__abstractmethods__ = frozenset()


def wrapped(form, folder, config="{ny} {nx} {dy} {dx} {dt}"):
    config, source = write(folder / "plate.txt", config), write(folder / "plate.c", MODEL)
    if form == "library":
        subprocess.run(["cc", "-shared", "-fPIC", "-o", folder / "plate.so", source], check=True)
        return CompiledBmi(library=folder / "plate.so", config=config, variables={"u": "heat"})
    return PythonBmi(Plate, config) if form == "python" else CompiledBmi(source, config=config)


def test_a_model_with_a_fixed_step_still_has_a_spectrum(tmp_path):
    simulator = wrapped("python", tmp_path, "{ny} {nx} {dy} {dx} 0.0005")
    spectrum = gt.spectrum(gt.Coupler(simulator, gt.Teeth([PERIOD] * 2, 8, 5, dx=0.1), 5e-4, 8))
    assert spectrum.rates[1] == pytest.approx(-1, abs=2e-3)
    assert spectrum.largest_stable_dt is None


def final(simulator):
    teeth = gt.Teeth([PERIOD, PERIOD], [7, 8], [5, 7], dx=[0.1, 0.08])
    result = gt.run(gt.Coupler(simulator, teeth, 5e-4), "sin(x + y)", steps=30)
    return result["u_macro"][-1].values


@pytest.mark.mostly_slow
@pytest.mark.parametrize("form", ["python", "sources", "library"])
def test_a_bmi_model_is_a_tooth(tmp_path, form):
    assert final(wrapped(form, tmp_path)) == pytest.approx(
        final(Reference("diffusion", D=[2, 1])), abs=1e-6
    )


@pytest.mark.mostly_slow
@pytest.mark.filterwarnings("ignore:the code failed in a probe")
@pytest.mark.parametrize("form", ["python", "sources"])
@pytest.mark.parametrize(
    ("config", "what"),
    [
        ("{ny} {nx} {dy} {dx} 0.25", "time step"),
        ("{nx} {ny} {dy} {dx} {dt}", "grid shape"),
        ("{ny} {nx} 1 1 {dt}", "grid spacing"),
    ],
)
def test_a_model_that_differs_from_the_teeth_is_refused(tmp_path, form, config, what):
    with pytest.raises(gt.GaptoothError, match=f"the model's {what} is"):
        final(wrapped(form, tmp_path, config))
