"""Drafts for whole programs. Those at the top solve u_t = u_xx / 2."""

import tomllib

import numpy as np
import pytest

import gaptooth as gt
from gaptooth_adapters.drafting import draft_case
from support import error_against, fortran, write

SWAPPED = """\
#include <stdio.h>
#include <stdlib.h>
#define N 200
static double mean(const double *v) {
    double sum = 0;
    for (int i = 0; i < N; i++) sum += v[i] / N;
    return sum;
}
int main(void) {
    double h = 1.0 / (N - 1), tau = 1e-6, r = 0.5 * tau / (h * h);
    double *a = calloc(N, sizeof *a), *b = calloc(N, sizeof *b);
    for (int frame = 0; frame < 10; frame++) {
        for (int step = 0; step < 100; step++) {
            a[0] = 1;  /* for (;;) { */
            for (int i = 1; i < N - 1; i++)
                b[i] = a[i] + r * (a[i - 1] - 2 * a[i] + a[i + 1]);
            double *held = a;
            a = b, b = held;
            if (mean(a) > 0.9) break;
        }
        printf("%g; }\\n", mean(a));
    }
}
"""
OLD = """\
C     NO PROGRAM LINE, SPARE ROOM IN THE ARRAYS, AND A LOOP BY GO TO
      IMPLICIT DOUBLE PRECISION (A-H, O-Z)
      PARAMETER (MAXPTS = 500)
      DIMENSION TEMP(MAXPTS), Q(MAXPTS)
      M = 50
      DELX = 0.02
      DELT = 1D-4
      TIME = 0
   10 CONTINUE
      TEMP(1) = 100
      DO 20 I = 1, M
   20 Q(I) = 0.5D0*(TEMP(I+1) - TEMP(I))/DELX
      DO 30 I = 2, M
         TEMP(I) = TEMP(I) + DELT*
     &      (Q(I) - Q(I-1))/DELX
   30 CONTINUE
      TIME = TIME + DELT
      WRITE (6,*) TIME, TEMP(2)
      IF (TIME .LT. 1) GO TO 10
      END
"""
HISTORY = """\
program history
  call solve
contains
  subroutine solve
    integer, parameter :: nx = 40, nt = 9
    real(8) :: w(0:nx, nt), dx, dt
    dx = 0.1d0
    dt = 1d-3
    w = 0
    do j = 2, nt
      do i = 1, nx - 1
        w(i, j) = w(i, j-1) + 0.5d0*dt/dx**2 * (w(i-1, j-1) - 2*w(i, j-1) + w(i+1, j-1))
      end do
      w(0, j) = 1
    end do
  end subroutine
  subroutine unused
    dx = 2
  end subroutine
end program
"""
PLATE = """\
#include <cstdio>
#include <vector>
using Grid = std::vector<double>;
constexpr int nx = 30, ny = 20;
const double dx = 0.1, dy = 0.2, dt = 1e-3;
static void relax(const Grid &now, Grid &next) {
    for (int i = 1; i < nx - 1; ++i)
        for (int j = 1; j < ny - 1; ++j) {
            const int k = i * ny + j;
            next[k] = now[k] + 0.5 * dt * ((now[k - ny] - 2 * now[k] + now[k + ny]) / (dx * dx)
                                           + (now[k - 1] - 2 * now[k] + now[k + 1]) / (dy * dy));
        }
}
int main() {
    Grid heat(nx * ny), spare(nx * ny);
    double t = 0;
    do {
        relax(heat, spare);
        heat.swap(spare);
        std::printf("%g", heat[ny + 1]);
    } while ((t += dt) < 1);
}
"""


@pytest.mark.mostly_slow
@pytest.mark.filterwarnings("ignore:.*which use j, so it keeps its first value")
@pytest.mark.parametrize(
    ("name", "text", "lines"),
    [
        ("swapped.c", SWAPPED, "15-18"),
        pytest.param("old.f", OLD, "11-16", marks=fortran),
        pytest.param("history.f90", HISTORY, "11-13", marks=fortran),
        ("plate.cpp", PLATE, "18-19"),
    ],
    ids=["c", "fixed form", "free form", "c++ in 2D"],
)
def test_a_program_needs_only_its_dt(tmp_path, name, text, lines):
    folder = tmp_path / "case"
    drafted, steps = draft_case([write(tmp_path / name, text)], folder)
    assert tomllib.loads(drafted)["simulator"]["lines"] == f"../{name}:{lines}"
    assert steps.endswith("Fill in dt.")
    case = gt.load_case(write(folder / "case.toml", drafted), {"dt": "0.2*dx**2", "until": 0.1})

    def exact(*point):
        *axes, t = point
        return np.prod([np.exp(-t / 2) * np.sin(x) for x in axes], axis=0)

    assert error_against(case.run(check=False), exact) < (1e-3 if name == "plate.cpp" else 1e-4)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*which use k, so it keeps its first value")
def test_levels_of_time_in_one_array_are_all_fields(tmp_path):
    text = """
    int main(void) {
        enum { M = 50 };
        static double y[20][M];
        double dx = 0.1, dt = 0.01, c = dt / dx;
        for (int k = 2; k < 20; k++) {
            for (int i = 1; i < M - 1; i++)
                y[k][i] = 2 * y[k - 1][i] - y[k - 2][i]
                          + c * c * (y[k - 1][i - 1] - 2 * y[k - 1][i] + y[k - 1][i + 1]);
        }
    }
    """
    drafted, _ = draft_case([write(tmp_path / "string.c", text)], tmp_path)
    values = {"dt": "0.2*dx", "until": 1, "initial.u_old": "sin(x + dt)"}
    result = gt.load_case(write(tmp_path / "case.toml", drafted), values).run(check=False)
    assert error_against(result, lambda x, t: np.sin(x - t)) < 1e-3
