"""Ensembles of shifted lattices in 2D and 3D, against the lattice's own homogenised tensor."""

import numpy as np
import pytest

import gaptooth as gt
from gaptooth_adapters import Compiled
from support import PERIOD, cli, fortran, same_snapshots, write


def random_links(*periods):
    """[axis, *cell]: the link from each point to the next along each axis."""
    return np.random.default_rng(3).uniform(0.2, 2, (len(periods), *periods))


def homogenised(links):
    """The tensor, from the cell problem on one period of the gapless lattice."""
    cell = np.arange(links[0].size).reshape(links[0].shape)
    unit = np.eye(cell.size)
    slopes = [unit[np.roll(cell, -1, k).ravel()] - unit for k in range(cell.ndim)]
    pairs = [(slope, k.ravel()) for slope, k in zip(slopes, links, strict=True)]
    stiffness = sum(slope.T @ (k[:, None] * slope) for slope, k in pairs)
    loads = np.array([slope.T @ k for slope, k in pairs])
    relaxed = loads @ np.linalg.pinv(stiffness) @ loads.T
    return (np.diag([k.sum() for _, k in pairs]) - relaxed) / cell.size


class Lattice(gt.ToothSimulator):
    boundary = gt.Ghost()

    def step_all(self, u, teeth):
        axes = u.ndim - 1
        at = [
            (phase.reshape(-1, *[1] * axes) + index) % period
            for phase, index, period in zip(
                teeth.phase, np.indices(teeth.n), self.links.shape[1:], strict=True
            )
        ]
        change = 0
        for axis, links in enumerate(self.links, 1):
            flux = links[tuple(at)] * (np.roll(u, -1, axis) - u)
            change += flux - np.roll(flux, 1, axis)
        inside = (slice(None), *[slice(1, -1)] * axes)
        u[inside] += teeth.dt / teeth.dx**2 * change[inside]


def lattice(links):
    return Lattice(links=links, period=links.shape[1:])


def coupled(simulator, points, count=3, dx=0.01, order="spectral", walls=None):
    teeth = gt.Teeth([PERIOD] * len(points), count, points, dx=dx, walls=walls)
    return gt.Coupler(simulator, teeth, 0.05 * dx**2, order, source="edge")


@pytest.mark.parametrize(
    ("periods", "points", "members"),
    [((3, 2), (6, 5), 6), ((3, 2), (5, 5), 2), ((3, 2), (5, 6), 1), ((2, 3, 2), (3, 4, 3), 12)],
)
def test_the_slow_rates_are_those_of_the_homogenised_tensor(periods, points, members):
    links = random_links(*periods)
    coupler, tensor = coupled(lattice(links), points), homogenised(links)
    assert (coupler.scheme.periods, coupler.scheme.members) == (periods, members)
    waves = np.indices([3] * len(periods)).reshape(len(periods), -1).T - 1
    expected = np.sort(np.einsum("wi,ij,wj->w", waves, tensor, waves))
    assert abs(tensor[0, 1]) > 1e-3
    assert np.sort(-gt.spectrum(coupler).macro.real) == pytest.approx(expected, abs=3e-4)


def test_a_run_decays_by_the_tensor_and_stores_its_members():
    links = random_links(3, 2)
    result = gt.run(coupled(lattice(links), (6, 5), 4, 0.04), "sin(x + y)", until=0.2, snapshots=2)
    first, last = result["u_macro"].values
    assert last == pytest.approx(first * np.exp(-0.2 * homogenised(links).sum()), abs=2e-3)
    assert result["u_members"].shape == (2, 4, 4, 6, 6, 5)
    assert result["u"].values == pytest.approx(result["u_members"].values.mean(axis=3))


@pytest.mark.parametrize("walled", [False, True])
@pytest.mark.parametrize(
    ("periods", "points", "layers"), [((3, 4), (3, 7), 1), ((2, 3, 2), (7, 6, 7), 2)]
)
def test_the_native_loop_agrees_with_the_sparse_matrix(periods, points, layers, walled):
    simulator = Lattice(links=None, period=periods, boundary=gt.Ghost(layers))
    walls = dict.fromkeys(("bottom", "top"), gt.Wall(value=0)) if walled and layers == 1 else None
    coupler = coupled(simulator, points, order=2 if walled else "spectral", walls=walls)
    state = np.random.default_rng(0).normal(size=coupler.shape)
    expected = coupler.matrix() @ coupler.reports(state).ravel()
    assert abs(coupler.data(state).ravel() - expected).max() < 1e-12


def test_one_period_with_no_ensemble_leaves_the_phase_a_number():
    class Plain(gt.ToothSimulator):
        boundary, period = gt.Ghost(), 3

        def step(self, u, tooth):
            u += np.arange(3)[tooth.phase] + 1 + tooth.phase_y

    coupler = coupled(Plain(), (5, 5))
    assert (coupler.step(coupler.lift(0))[..., 2, 2] == 1).all()


@pytest.mark.parametrize("period", [(2, 3, 4), (2, 0), (2, 1.5)])
def test_bad_periods_are_refused(period):
    with pytest.raises(gt.InputError, match="period: found"):
        coupled(Lattice(period=period), (5, 5))


STEP_C = """
void step(int nx, int ny, const double *u, double *v, const double *a, const double *b, double r) {
    for (int m = 0; m < nx * ny; m++) v[m] = u[m];
    for (int i = 1; i < nx - 1; i++)
        for (int m = i * ny + 1; m < (i + 1) * ny - 1; m++)
            v[m] += r * (a[m] * (u[m + ny] - u[m]) - a[m - ny] * (u[m] - u[m - ny])
                       + b[m] * (u[m + 1] - u[m]) - b[m - 1] * (u[m] - u[m - 1]));
}
"""
STEP_F90 = """
subroutine step(nx, ny, u, v, a, b, r)
  real(8) :: u(nx, ny), v(nx, ny), a(nx, ny), b(nx, ny), r
  v = u
  forall (i = 2:nx - 1, j = 2:ny - 1) v(i, j) = u(i, j) + r * ( &
    a(i, j) * (u(i + 1, j) - u(i, j)) - a(i - 1, j) * (u(i, j) - u(i - 1, j)) + &
    b(i, j) * (u(i, j + 1) - u(i, j)) - b(i, j - 1) * (u(i, j) - u(i, j - 1)))
end
"""
CALL = "step(nx, ny, u, u_new, a, b, dt/dx**2)"


@pytest.mark.parametrize(
    ("name", "text", "order"),
    [("step.c", STEP_C, "row"), pytest.param("step.f90", STEP_F90, "column", marks=fortran)],
    ids=["c", "fortran"],
)
def test_nested_repeats_give_a_compiled_code_its_lattice(tmp_path, name, text, order):
    links = random_links(3, 2)
    arrays = {name: {"repeat": each.tolist()} for name, each in zip("ab", links, strict=True)}
    code = Compiled(
        write(tmp_path / name, text), CALL, arrays=arrays, array_order=order, boundary=gt.Ghost()
    )
    ours, theirs = coupled(lattice(links), (6, 5)), coupled(code, (6, 5))
    state = np.random.default_rng(0).random(ours.shape)
    assert theirs.step(state) == pytest.approx(ours.step(state), abs=1e-14)


def test_a_flat_repeat_runs_through_the_array_in_each_member(tmp_path):
    pattern = np.array([1, 0.3, 2])
    links = pattern[np.add.outer(7 * np.arange(3), np.arange(3)) % 3]
    options = {"array_order": "row", "boundary": gt.Ghost()}
    source, arrays = write(tmp_path / "step.c", STEP_C), {k: {"repeat": pattern} for k in "ab"}
    ours = coupled(lattice(np.stack([links, links])), (6, 7))
    state = np.random.default_rng(0).random(ours.shape)
    theirs = coupled(Compiled(source, CALL, arrays=arrays, **options), (6, 7))
    assert theirs.step(state) == pytest.approx(ours.step(state), abs=1e-14)
    arrays["a"]["size"] = "ny"
    with pytest.raises(gt.InputError, match="one size for each axis"):
        coupled(Compiled(source, CALL, arrays=arrays, **options), (6, 7)).step(state)


GLUE = """
#include <stdlib.h>
#include "gaptooth.h"
void *gt_create(const gt_tooth *tooth) {
    double *own = malloc(sizeof *own);
    *own = tooth->phase + 10 * tooth->axis_phases[0] + 100 * tooth->axis_phases[1];
    return own;
}
int gt_step_many(const gt_batch *b) {
    for (int64_t j = b->first; j < b->first + b->count; j++) {
        b->state[j * b->tooth_stride + 6 * b->point_stride] = *(double *)b->instances[j];
        b->state[j * b->tooth_stride + 7 * b->point_stride] = b->phases[j] + 10 * b->axis_phases[3 * j] + 100 * b->axis_phases[3 * j + 1];
    }
    return 0;
}
"""
MARK = "void mark(double *u, int a, int b, int c) { u[6] = u[7] = a + 10 * b + 100 * c; }"


@pytest.mark.parametrize(
    ("text", "options"),
    [(GLUE, {}), (MARK, {"call": "mark(u, phase, phase_x, phase_y)", "array_order": "row"})],
    ids=["glue", "call"],
)
def test_compiled_codes_are_told_each_phase(tmp_path, text, options):
    code = Compiled(write(tmp_path / "code.c", text), boundary=gt.Ghost(), period=[3, 2], **options)
    coupler = coupled(code, (6, 5))
    marks = coupler.step(coupler.lift(0))[:6, 0, 1, 1:3]
    assert (marks.T == [0, 100, 11, 111, 22, 122]).all()


CASE = """
domain.bounds = [[0, "2*pi"], [0, "2*pi"]]
teeth = { count = [8, 7], points = [6, 5], dx = 0.05 }
coupling = { order = 4, source = "edge" }
initial.u = "sin(x + y)"
run = { steps = 40, snapshots = 3 }
[simulator]
sources = ["step.c"]
call = "step(nx, ny, u, u_new, a, b, dt/dx**2)"
array_order = "row"
boundary = "ghost"
dt = "0.05*dx**2"
period = [3, 2]
arrays.a.repeat = [[1, 2], [0.3, 1], [2, 0.5]]
arrays.b.repeat = [[1, 0.2]]
"""


@pytest.mark.slow
def test_ranks_and_a_resumed_run_give_the_same_bits(tmp_path):
    write(tmp_path / "step.c", STEP_C)
    case = write(tmp_path / "case.toml", CASE)
    expected = gt.load_case(case).run(output=tmp_path / "whole.nc")
    gt.load_case(case, {"steps": 20, "snapshots": 2}).run(output=tmp_path / "parts.nc")
    cli("run", case, "-o", tmp_path / "parts.nc", "--resume", ranks=2)
    assert same_snapshots(expected, tmp_path / "parts.nc")
