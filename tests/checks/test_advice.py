"""What `check` and `run` say is true, and what they advise works."""

import re
import tomllib
import warnings
from contextlib import suppress

import numpy as np
import pytest

import gaptooth as gt
from gaptooth.case.conditions import read_boundary
from gaptooth.protocol.simulator import redeclared
from gaptooth_adapters import Compiled
from support import (
    CASE,
    HEAT_C,
    HEAT_CALL,
    PERIOD,
    Heat,
    cli,
    decaying_sine,
    error_against,
    fortran,
    line,
    write,
)

FACE_MEAN = gt.TwoPoint(beta=1, scale=0.5, inset=-1)


class Numbers:
    def number(self, value, key):
        return value


def failures(coupler, about="sin(x)"):
    return [each for each in gt.check(coupler, about).findings if each.failed]


def advised(simulator, finding):
    """The simulator with the declarations that a finding offers."""
    text = re.search("Declare (.*), which it passes", finding.message)[1]
    declared = tomllib.loads(text.replace(" and ", "\n"))
    if "boundary" in declared:
        declared["boundary"] = read_boundary(declared["boundary"], Numbers())
    return redeclared(simulator, **declared)


def second_difference(n):
    return np.eye(n, k=1) - 2 * np.eye(n) + np.eye(n, k=-1)


def backward(u, r, left, right):
    matrix = np.eye(len(u))
    matrix[1:-1] -= r * second_difference(len(u))[1:-1]
    return np.linalg.solve(matrix, np.r_[left, u[1:-1], right])


def test_advice_is_tried_before_it_is_given():
    class OldEnds(gt.ToothSimulator):
        def step(self, u, tooth):
            u[:] = backward(u, tooth.dt / tooth.dx**2, u[0], u[-1])
            u[0], u[-1] = tooth.left, tooth.right

    (finding,) = failures(line(OldEnds(), sigma=2))
    assert 'boundary = "ghost" and timing = "implicit"' in finding.message
    result = gt.run(line(advised(OldEnds(), finding), sigma=2), np.sin, until=0.02)
    assert error_against(result, decaying_sine) < 1e-5


@pytest.mark.parametrize(
    ("beta", "advice"),
    [(1, r'boundary = \{ kind = "two-point", beta = 1 \},'), (0, r'boundary = \["dirichlet", \{')],
)
def test_advice_covers_every_axis(beta, advice):
    class Plate(gt.ToothSimulator):
        boundary = gt.Neumann()

        def step_all(self, u, teeth):
            u[:, 0], u[:, -1] = teeth.left - beta * u[:, 1], teeth.right - beta * u[:, -2]
            u[..., 0], u[..., -1] = teeth.bottom - u[..., 1], teeth.top - u[..., -2]
            u[:, 1:-1, 1:-1] += 0.2 * (np.diff(u, 2, 1)[..., 1:-1] + np.diff(u, 2, 2)[:, 1:-1])

    teeth = gt.Teeth([PERIOD] * 2, 8, 7, ratio=0.1)
    (finding,) = failures(gt.Coupler(Plate(), teeth, 1e-4))
    assert re.search(advice, finding.message)
    assert not failures(gt.Coupler(advised(Plate(), finding), teeth, 1e-4))


class Upwind(gt.ToothSimulator):
    late = False

    def step_all(self, u, teeth):
        if not self.late:
            u[:, 0], u[:, -1] = teeth.left, teeth.right
        behind = np.diff(u)[:, :-1] if self.speed > 0 else np.diff(u)[:, 1:]
        u[:, 1:-1] -= self.speed * teeth.dt / teeth.dx * behind
        u[:, 0], u[:, -1] = teeth.left, teeth.right


@pytest.mark.parametrize("speed", [1, -1])
def test_an_upwind_code_may_ignore_its_outflow(speed):
    teeth = gt.Teeth(PERIOD, 16, 11, ratio=0.1)
    result = gt.run(gt.Coupler(Upwind(speed=speed), teeth, 0.5 * teeth.dx), np.sin, until=1)
    assert error_against(result, lambda x, t: np.sin(x - speed * t)) < 4e-3
    (finding,) = failures(gt.Coupler(Upwind(speed=speed, late=True), teeth, 0.5 * teeth.dx))
    assert 'Declare timing = "after"' in finding.message


def test_a_coefficient_may_start_from_zero():
    class Warming(gt.ToothSimulator):
        def step_all(self, u, teeth):
            u[:, 0], u[:, -1] = teeth.left, teeth.right
            u[:, 1:-1] += 4 * teeth.t * teeth.dt / teeth.dx**2 * np.diff(u, 2)

    assert not failures(line(Warming()))


@pytest.mark.parametrize("timing", ["before", "implicit"])
def test_nan_is_named_and_lapack_is_silent(tmp_path, capfd, timing):
    text = "double k, c;\n" + HEAT_C.replace("/* hook */", "r *= k / c;")
    coupler = line(Compiled(write(tmp_path / "heat.c", text), HEAT_CALL, timing=timing))
    with pytest.raises(gt.InputError, match="(?s)one step gives NaN in u.*`init`"):
        gt.run(coupler, np.sin, steps=1)
    assert capfd.readouterr() == ("", "")


# Backward Euler with D = 4t, where t is the code's own.
BACKWARD_C = """\
#include <stdlib.h>
PRELUDE
void heat(int n, double *u, double dx, double dt, double left, double right) {
    double t, c[n];
    CLOCK
    double a = 4 * t * dt / (dx * dx);
    u[0] = left, u[n - 1] = right, c[0] = 0;
    for (int i = 1; i < n - 1; i++) {
        double m = 1 + 2 * a + a * c[i - 1];
        c[i] = -a / m, u[i] = (u[i] + a * u[i - 1]) / m;
    }
    for (int i = n - 2; i > 0; i--) u[i] -= c[i] * u[i + 1];
}
"""
CLOCKS = {
    "static.c": ("static double now;", "t = now += dt;"),
    "swapped.c": (
        "static double one[1], two[1]; static double *old = one, *next = two;",
        "t = *next = *old + dt; double *was = old; old = next, next = was;",
    ),
    "moving.c": (
        "static double *now;",
        "double *next = malloc(80000); t = *next = (now ? *now : 0) + dt; free(now); now = next;",
    ),
    "growing.cpp": (
        "#include <vector>\nstd::vector<double> times(1);",
        "times.push_back(times.back() + dt); t = times.back();",
    ),
}


class Timed(gt.ToothSimulator):
    timing = "implicit"

    def coefficient(self, tooth):
        return 4 * (tooth.t + tooth.dt)

    def step(self, u, tooth):
        r = self.coefficient(tooth) * tooth.dt / tooth.dx**2
        return backward(u, r, tooth.left, tooth.right)


def warmed(simulator, **options):
    coupler = gt.Coupler(simulator, gt.Teeth(PERIOD, 8, 7, ratio=0.1), 0.02, 6)
    return gt.run(coupler, np.sin, **{"steps": 12, "snapshots": 2} | options)["u"][-1].values


def clocked(folder, name):
    prelude, clock = CLOCKS[name]
    text = BACKWARD_C.replace("PRELUDE", prelude).replace("CLOCK", clock)
    return Compiled(write(folder / name, text), HEAT_CALL, timing="implicit")


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", CLOCKS)
def test_an_implicit_code_may_have_a_clock(tmp_path, name):
    found = warmed(clocked(tmp_path, name), check=name == "static.c")
    assert abs(found - warmed(Timed())).max() < 1e-9


def test_a_clock_survives_a_checkpoint(tmp_path):
    simulator, output = clocked(tmp_path, "moving.c"), tmp_path / "out.nc"
    warmed(simulator, steps=6, output=output, check=False)
    resumed = warmed(simulator, output=output, resume=True, check=False)
    assert abs(resumed - warmed(Timed())).max() < 1e-9


@fortran
def test_a_clock_in_fortran_that_matters_only_later(tmp_path):
    text = """\
subroutine heat(n, u, dx, dt, l, r)
  integer n
  real(8) u(n), dx, dt, l, r, c(n), a, m
  real(8), allocatable, save :: times(:)
  if (.not. allocated(times)) times = [0d0]
  times = [times(1) + dt, times]
  a = merge(3, 1, times(1) > 0.17d0) * dt / dx**2
  u(1) = l; u(n) = r; c(1) = 0
  do i = 2, n - 1
    m = 1 + 2*a + a*c(i-1); c(i) = -a/m; u(i) = (u(i) + a*u(i-1))/m
  end do
  do i = n - 1, 2, -1
    u(i) = u(i) - c(i)*u(i+1)
  end do
end
"""

    class Switched(Timed):
        def coefficient(self, tooth):
            return 3 if tooth.t + tooth.dt > 0.17 else 1

    simulator = Compiled(write(tmp_path / "heat.f90", text), HEAT_CALL, timing="implicit")
    assert abs(warmed(simulator, check=False) - warmed(Switched())).max() < 1e-9


class Modelled(Timed):
    def start(self, tooth):
        return {"t": 0.0}

    def coefficient(self, tooth):
        tooth.model["t"] += tooth.dt
        return 4 * tooth.model["t"]


@pytest.mark.parametrize("isolated", [False, True])
def test_a_clock_in_a_python_model(isolated):
    assert abs(warmed(Modelled(isolated=isolated)) - warmed(Timed())).max() < 1e-9
    assert not failures(line(Modelled(isolated=isolated), sigma=100))


def test_a_clock_that_cannot_be_put_back_is_refused():
    class Generated(Timed):
        def start(self, tooth):
            return (4 * k * tooth.dt for k in range(1, 10**6))

        def coefficient(self, tooth):
            return next(tooth.model)

    class Enclosed(Generated):
        def start(self, tooth):
            counted = super().start(tooth)
            return lambda: next(counted)

        def coefficient(self, tooth):
            return tooth.model()

    for simulator, reason in [(Generated(), "cannot be copied"), (Enclosed(), "differently")]:
        for check in (True, False):
            with pytest.raises(gt.InputError, match=f"repeats each step.*{reason}"):
                warmed(simulator, check=check)


def test_a_clock_on_the_simulator_is_named():
    class Careless(gt.ToothSimulator):
        timing, now = "implicit", 0.0

        def step_all(self, u, teeth):
            self.now += teeth.dt
            r = (1 + (self.now > 1)) * teeth.dt / teeth.dx**2
            for each, left, right in zip(u, teeth.left, teeth.right, strict=True):
                each[:] = backward(each, r, left, right)

    with pytest.warns(gt.GaptoothWarning, match="`now` is a clock"):
        warmed(Careless())


def test_a_code_that_keeps_its_own_solution_is_told_so_and_is_right():
    class Onward(gt.ToothSimulator):
        timing = "implicit"

        def step(self, u, tooth):
            own = u if tooth.model is None else tooth.model
            r = 4 * (tooth.t + tooth.dt) * tooth.dt / tooth.dx**2
            tooth.model = backward(own, r, tooth.left, tooth.right)
            return tooth.model

    with pytest.warns(gt.GaptoothWarning, match="keeps its own solution and time") as caught:
        assert abs(warmed(Onward()) - warmed(Timed())).max() < 1e-9
    assert len(caught) == 1


class Cells(gt.ToothSimulator):
    """Finite volumes with u fixed on the outer faces. A ghost cell is `ghost` times the datum and
    the two outermost cells."""

    timing, boundary, ghost = "implicit", gt.Dirichlet(-0.5), (2, -1, 0)
    explicit = False

    def step_all(self, u, teeth):
        n, dimensions, r = u.shape[1], u.ndim - 1, teeth.dt / teeth.dx**2
        along = second_difference(n)
        along[0, :2] += self.ghost[1:]
        along[-1, -2:] += self.ghost[:0:-1]
        known = np.zeros(u.shape)
        known[:, 0] += teeth.left
        known[:, -1] += teeth.right
        if dimensions == 2:
            known[..., 0] += teeth.bottom
            known[..., -1] += teeth.top
            along = np.kron(along, np.eye(n)) + np.kron(np.eye(n), along)
        known, eye = (u + self.ghost[0] * r * known).reshape(len(u), -1), np.eye(len(along))
        if self.explicit:
            return (known + r * u.reshape(len(u), -1) @ along.T).reshape(u.shape)
        return np.linalg.solve(eye - r * along, known.T).T.reshape(u.shape)


def cells(simulator, points, dt=0.01, dimensions=1, walls=None, **options):
    teeth = gt.Teeth([PERIOD] * dimensions, 16, points, ratio=0.1, walls=walls)
    dt = 0.2 * teeth.dx**2 if simulator.explicit else dt
    options = {"source": "centre" if points % 2 else "average"} | options
    return gt.Coupler(simulator, teeth, dt, 6, **options)


def relative_error_of_rate(coupler, initial="sin(x)", rate=1):
    first, last = gt.run(coupler, initial, steps=30, snapshots=4)["u_macro"].values[-2:]
    factor = (np.vdot(first, last) / np.vdot(first, first)) ** 0.1
    found = 1 - factor if coupler.simulator.explicit else 1 / factor - 1
    return abs(found / coupler.dt / rate - 1)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("points", [3, 5, 8])
@pytest.mark.parametrize("kind", [{}, {"explicit": True, "timing": "before"}])
def test_values_on_the_faces_of_finite_volumes(points, kind):
    (finding,) = failures(cells(Cells(**kind), points))
    cured = advised(Cells(**kind), finding)
    assert cured.boundary == FACE_MEAN
    assert not failures(cells(cured, points))
    assert relative_error_of_rate(cells(cured, points)) < 2e-4


@pytest.mark.parametrize(("dt", "declared"), [(1e-4, gt.Dirichlet(-0.5)), (1, gt.Dirichlet())])
def test_a_long_step_does_not_hide_where_the_data_acts(dt, declared):
    (finding,) = failures(cells(Cells(boundary=declared), 9, dt))
    assert (finding.verdict, advised(Cells(), finding).boundary) == ("wrong", FACE_MEAN)


def test_nor_where_a_slope_acts():
    class Fluxes(gt.ToothSimulator):
        timing, boundary, explicit = "implicit", gt.Neumann(), False

        def step(self, u, tooth):
            r, along = tooth.dt / tooth.dx**2, second_difference(len(u))
            along[0, 0] = along[-1, -1] = -1
            u[[0, -1]] += r * tooth.dx * np.array([-tooth.left, tooth.right])
            return np.linalg.solve(np.eye(len(u)) - r * along, u)

    (finding,) = failures(cells(Fluxes(), 9, 1))
    assert advised(Fluxes(), finding).boundary == gt.Neumann(-0.5)


@pytest.mark.parametrize("points", [3, 5, 9])
def test_a_code_that_takes_the_true_value_on_the_face_passes(points):
    assert relative_error_of_rate(cells(Cells(ghost=(8 / 3, -2, 1 / 3)), points)) < 2e-4


def test_values_on_the_faces_with_walls_with_the_edge_source_and_in_2d():
    cured, walls = Cells(boundary=FACE_MEAN), dict.fromkeys(["left", "right"], gt.Wall(value=0))
    assert relative_error_of_rate(cells(cured, 5, walls=walls), "sin(x/2)", 0.25) < 2e-4
    assert relative_error_of_rate(cells(cured, 5, source="edge")) < 2e-4
    (finding,) = failures(cells(Cells(), 5, dimensions=2))
    assert advised(Cells(), finding).boundary == FACE_MEAN
    assert relative_error_of_rate(cells(cured, 5, dimensions=2), "sin(x)*cos(y)", 2) < 2e-4


class Sloppy(Timed):
    def step(self, u, tooth):
        return super().step(u, tooth).astype(np.float32)


@pytest.mark.parametrize("sigma", [100, 10000])
def test_single_precision_raises_no_alarm(sigma):
    gt.run(line(Sloppy(), sigma=sigma), np.sin, steps=1)


class Wild(Heat):
    def step_all(self, u, teeth):
        with np.errstate(all="ignore"):
            super().step_all(u, teeth)
            u *= self.factor


@pytest.mark.parametrize("factor", [np.nan, 0, 1e200])
@pytest.mark.parametrize("timing", ["before", "implicit"])
def test_no_raw_complaint_reaches_the_user(capfd, factor, timing):
    coupler = line(Wild(factor=factor, timing=timing), 6, 3, order=2)
    for task in (gt.check, gt.spectrum, gt.steady_state, gt.effective_model):
        with warnings.catch_warnings(record=True) as caught, suppress(gt.GaptoothError):
            warnings.simplefilter("always")
            task(coupler, "sin(x)")
        assert {each.category for each in caught} <= {gt.GaptoothWarning}
    assert capfd.readouterr() == ("", "")


def test_the_users_own_errors_stay_theirs():
    with pytest.raises(ZeroDivisionError):
        gt.run(line(Heat()), np.sin, steps=1, observers=[lambda _: 1 / 0])


def test_converge_says_what_it_leaves_out(tmp_path):
    said = cli("converge", write(tmp_path / "case.toml", CASE), "--set", "until=0.001").stdout
    assert re.search("only with itself.*`gaptooth verify`.*dx and dt", said)
