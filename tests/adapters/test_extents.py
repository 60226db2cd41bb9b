"""Arrays whose declared extents are not the tooth's, and arguments whose address is kept."""

import numpy as np
import pytest

import gaptooth as gt
from gaptooth.errors import GaptoothWarning
from gaptooth_adapters import Compiled
from support import PERIOD, fortran, line, write

FORTRAN = """\
subroutine heat(u, f, m, k, nx, ny, r, dt)
  real(8) :: u(2*m + 1, *), f(k, ny), r, dt
  u(2:nx-1, 2:ny-1) = u(2:nx-1, 2:ny-1) + dt * f(2:nx-1, 2:ny-1) &
    + r * (u(1:nx-2, 2:ny-1) + u(3:nx, 2:ny-1) + u(2:nx-1, 1:ny-2) + u(2:nx-1, 3:ny) &
    - 4 * u(2:nx-1, 2:ny-1))
end
subroutine shifted(u, x, n)
  real(8) :: u(n), x(0:50)
  u(2:n-1) = (u(:n-2) + u(2:n-1) + u(3:)) / 3 + 1d-3 * sin(x(2:n-1))
end
subroutine waves(u, n, r)
  complex(16) :: u(n)
  real(8) :: r
  u(2:n-1) = u(2:n-1) + r * (u(:n-2) - 2 * u(2:n-1) + u(3:))
end
"""
C = """
void heat(int m, double (*u)[2 * m + 1], int k, double f[][k], int nx, int ny, double r, double dt) {
    double v[9][9];
    for (int i = 1; i < nx - 1; i++) for (int j = 1; j < ny - 1; j++)
        v[i][j] = r * (u[i - 1][j] + u[i + 1][j] + u[i][j - 1] + u[i][j + 1] - 4 * u[i][j]);
    for (int i = 1; i < nx - 1; i++) for (int j = 1; j < ny - 1; j++)
        u[i][j] += v[i][j] + dt * f[i][j];
}
static double *now, *left, *right;
void keep(double *t, double *l, double *r) { now = t, left = l, right = r; }
void kept(double *u, int n, double r, double dt) {
    double v[50];
    u[0] = *left, u[n - 1] = *right;
    for (int i = 1; i < n - 1; i++) v[i] = r * (u[i - 1] - 2 * u[i] + u[i + 1]) + dt * *now;
    for (int i = 1; i < n - 1; i++) u[i] += v[i];
}
"""


class Plate(gt.ToothSimulator):
    boundary = gt.Ghost()

    def step_all(self, u, tooth):
        source = (np.sin(tooth.x) + 2 * np.cos(tooth.y))[:, 1:-1, 1:-1]
        bends = np.diff(u, 2, axis=1)[:, :, 1:-1] + np.diff(u, 2, axis=2)[:, 1:-1]
        u[:, 1:-1, 1:-1] += 0.1 * bends + tooth.dt * source


class Rod(gt.ToothSimulator):
    boundary = gt.Ghost()

    def step_all(self, u, tooth):
        u[:, 1:-1] += 0.1 * np.diff(u, 2) + tooth.dt * self.rate * tooth.t


def centres(coupler, initial):
    return np.asarray(gt.run(coupler, initial, steps=5, snapshots=2)["u_macro"][-1])


@pytest.mark.parametrize(
    ("name", "call"),
    [
        pytest.param("a.f90", "heat(u, f, 5, nx - 1, nx, ny, 0.1, dt)", marks=fortran),
        pytest.param("a.f90", "heat(u, f, 3, nx + 1, nx, ny, 0.1, dt)", marks=fortran),
        ("a.c", "heat(4, u, 10, f, nx, ny, 0.1, dt)"),
    ],
)
def test_extents_that_follow_from_arguments(tmp_path, name, call):
    source, order = (C, "row") if name == "a.c" else (FORTRAN, "column")
    options = {"arrays": {"f": {"fill": "sin(x) + 2*cos(y)"}}, "array_order": order}
    code = Compiled(write(tmp_path / name, source), call, boundary=gt.Ghost(), **options)
    teeth = gt.Teeth([PERIOD, PERIOD], count=[8, 7], points=[7, 5], ratio=0.2)
    found, expected = (
        centres(gt.Coupler(x, teeth, 1e-2), "sin(x)*cos(y)") for x in (code, Plate())
    )
    np.testing.assert_allclose(found, expected, atol=1e-13)


@fortran
def test_positions_in_a_larger_array_from_zero_are_doubted(tmp_path):
    code = Compiled(write(tmp_path / "a.f90", FORTRAN), "shifted(u, x, n)", boundary=gt.Ghost())
    with pytest.warns(GaptoothWarning, match="x is put at its start, which has the index 0"):
        centres(line(code), "sin(x)")


@fortran
def test_complex_numbers_of_quadruple_precision(tmp_path):
    options = {"boundary": gt.Ghost(), "fields": [gt.Field("u", complex=True)]}
    code = Compiled(write(tmp_path / "a.f90", FORTRAN), "waves(u, n, 0.1)", **options)
    expected = centres(line(Rod(rate=0)), "sin(x)")
    np.testing.assert_allclose(centres(line(code), "sin(x)"), expected, atol=1e-13)


def test_the_time_and_the_data_stay_current_behind_kept_addresses(tmp_path):
    call = "kept(u, n, 0.1 + 0*(dx + left + right), dt)"
    options = {"init": "keep(50*t, left, right)", "boundary": gt.Dirichlet()}
    code = Compiled(write(tmp_path / "a.c", C), call, **options)
    expected = centres(line(Rod(rate=50)), "sin(x)")
    np.testing.assert_allclose(centres(line(code), "sin(x)"), expected, atol=1e-13)


@fortran
def test_a_row_length_that_the_code_keeps_is_named_when_it_differs(tmp_path):
    source = FORTRAN.replace("2*m + 1", "ld").replace(
        "  real(8) :: u(ld", "  common ld\n  real(8) :: u(ld"
    )
    options = {"arrays": {"f": "nx*ny"}, "array_order": "column", "init": "code.ld = 12"}
    call = "heat(u, f, 0, nx, nx, ny, dt/dx**2/100 + 0*dy, dt)"
    code = Compiled(write(tmp_path / "a.f90", source), call, boundary=gt.Ghost(), **options)
    teeth = gt.Teeth([PERIOD, PERIOD], count=[6, 5], points=[7, 5], ratio=0.2)
    with pytest.raises(gt.InputError, match="row length of argument u of heat is not known"):
        centres(gt.Coupler(code, teeth, 1e-2), "sin(x)")
