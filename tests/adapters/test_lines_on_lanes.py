"""The lines of a whole program on vector lanes, against a run of the program for each tooth."""

import numpy as np
import pytest

import gaptooth as gt
from gaptooth.engine.engine import tooth_set
from gaptooth_adapters.compiled.lanes import choice
from programs import Plain, program, stepped
from support import PERIOD, fortran, same_snapshots

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:the teeth do not resolve")]

LANES = "each on a vector lane"
IN_C = """#include <math.h>
#include <stdio.h>
#include <stdlib.h>
int main(int count, char **words) {
    int n = 50, odd = 0;
    double total = 0, dx = 1, start = 0, now = 0, at = 0, low = 0, high = 0, r = atof(words[1]);
    double *u = malloc(n * sizeof *u), *v = calloc(n, sizeof *v), *w;
    FILE *log = fopen("log.txt", "w");
    SET_UP
    for (int k = 0; k < 9; k++) {
@        u[0] = low, u[n - 1] = high;
@        for (int i = 1; i < n - 1; i++)
@            v[i] = u[i] + r * (u[i - 1] - 2 * u[i] + u[i + 1]) + 1e-3 * (at + now);
@        for (int i = 1; i < n - 1; i++) u[i] = v[i], total += v[i];
@        STEP
        fprintf(log, "%g\\n", u[1]);
    }
}
"""
PLATE = """module grid
  integer, parameter :: nx = 9, ny = 9
  real(8) :: u(nx, ny), next(nx, ny)
contains
  subroutine advance(a, b)
    real(8) :: a(nx, ny), b(nx, ny)
    b(2:nx-1, 2:ny-1) = a(2:nx-1, 2:ny-1) &
      + 0.1d0 * (a(:nx-2, 2:ny-1) - 2*a(2:nx-1, 2:ny-1) + a(3:, 2:ny-1)) &
      + 0.05d0 * (a(2:nx-1, :ny-2) - 2*a(2:nx-1, 2:ny-1) + a(2:nx-1, 3:))
  end subroutine
end module
program plate
  use grid
  u = 0
  print *, nx
  do k = 1, 9
@    call advance(u, next)
    u = next
  end do
end
"""
OLD = """      PARAMETER (N = 50)
      COMMON /A/ U(N), W(N), R
      R = 0.1
      DO 90 K = 1, 9
@      DO 20 I = 2, N - 1
@   20 W(I) = U(I) + R*(U(I-1) - 2*U(I) + U(I+1))
@      DO 30 I = 2, N - 1
@   30 U(I) = W(I)
   90 CONTINUE
      END
"""


def in_c(folder, step=";", set_up="", count=67, variables=None, **defines):
    text = IN_C.replace("STEP", step).replace("SET_UP", set_up)
    given = {"u": "u", "t": "now", "x0": "at", "left": "low", "right": "high", **(variables or {})}
    options = {"defines": {"n": "n", "dx": "dx", **defines}, "arguments": [0.1]}
    code = program(folder, "heat.c", text, given, boundary=gt.Dirichlet(), **options)
    return gt.Coupler(code, gt.Teeth(PERIOD, count, 7, ratio=0.2), 1e-3)


def path_of(coupler):
    return coupler.simulator.kernel(tooth_set(coupler.scheme, coupler.dt, np.arange(2))).path


def run(coupler, **options):
    return gt.run(coupler, "1 + 0.5*sin(x)", steps=40, snapshots=5, check=False, **options)


def test_time_place_and_boundary_data_reach_each_lane(tmp_path, monkeypatch):
    coupler = in_c(tmp_path, variables={"dx": "dx"})
    assert LANES in path_of(coupler)
    found = run(coupler)
    output = tmp_path / "run.nc"
    run(coupler, output=output, threads=2, observers=[lambda now: now.t > 15 * coupler.dt])
    assert same_snapshots(found, run(coupler, output=output, threads=1, resume=True))
    monkeypatch.setattr(choice, "FEWEST_TEETH", 10**9)
    assert "not worth building" in path_of(coupler)
    assert same_snapshots(found, run(coupler))


@fortran
@pytest.mark.parametrize(
    ("name", "text", "points", "options", "tolerance"),
    [
        (
            "plate.f90",
            PLATE,
            (5, 7),
            {
                "variables": {"u": "u", "u_new": "next"},
                "defines": {"nx": "nx", "ny": "ny"},
                "array_order": "column",
            },
            1e-14,
        ),
        ("old.f", OLD, (7,), {"defines": {"N": "n"}}, 1e-6),
    ],
)
def test_fortran_against_numpy(tmp_path, monkeypatch, name, text, points, options, tolerance):
    monkeypatch.setattr(choice, "FEWEST_TEETH", 0)
    code, axes = program(tmp_path, name, text, **options), len(points)
    teeth = gt.Teeth([PERIOD] * axes if axes > 1 else PERIOD, 5, points, ratio=0.2)
    assert LANES in path_of(gt.Coupler(code, teeth, 1e-3))
    assert abs(stepped(code, points) - stepped(Plain(), points)).max() < tolerance


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"step": "u[3] += 1e-3 * total;"}, "`total` carries values"),
        ({"step": "if (++odd > 1000) u[3] = 0;"}, "`odd` carries values"),
        ({"step": "u[3] += v[0]; v[0] = 1e-3 * u[2];"}, "values from one step to the next"),
        ({"step": "if (u[2] > 9) r = 0;"}, "`r` carries values"),
        ({"step": "w = u, u = v, v = w;"}, "cannot see"),
        ({"step": "u[3] += 1e-3 * exp(u[2]);"}, "calls exp"),
        ({"step": "if (u[3] < 0) exit(1);"}, "it can stop"),
        ({"set_up": "r += 1e-12 * rand();"}, "random numbers"),
        ({"set_up": 'r += 1e-9 * fgetc(fopen("/dev/urandom", "r"));'}, "random numbers"),
        ({"set_up": "r += 1e-3 * start;", "start": "x0"}, "differs from tooth to tooth"),
    ],
)
def test_what_needs_a_run_for_each_tooth(tmp_path, changes, reason):
    path = path_of(in_c(tmp_path, **changes))
    assert "one at a time" in path
    assert reason in path


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"n": "n + 1"}, "u has 8 values, but a tooth has 7"),
        ({"variables": {"dt": "start"}, "step": "start = at > 3 && at < 3.1 ? 2 : 1e-3;"}, "is 2"),
    ],
)
def test_sizes_and_constants_are_still_checked(tmp_path, changes, said):
    coupler = in_c(tmp_path, **changes)
    assert LANES in path_of(coupler)
    with pytest.raises(gt.GaptoothError, match=said):
        run(coupler)
