"""Teeth on vector lanes, against the same code stepped one tooth at a time."""

import os

import numpy as np
import pytest

import gaptooth as gt
from gaptooth.engine.engine import tooth_set
from gaptooth_adapters import Compiled
from gaptooth_adapters.compiled.lanes import choice
from support import write

pytestmark = pytest.mark.slow

LANES = "each on a vector lane"
IN_C = """#include <math.h>
#include <stdlib.h>
static double gain = 1, *heap;
double calls, table[4] = {1, 1.1, 1.2, 1.3};
void start(int n, const double *u, double *c, double g, double x0) {
    gain = g;
    for (int i = 0; i < n; i++) c[i] = 1 + 0.1 * sin(x0 + i) * u[i];
    START
}
int advance(int n, double *u, double *c, double *w, double r, double x0, double (*edge)(int)) {
    u[0] = edge(0), u[n - 1] = edge(1);
    for (int i = 0; i < n - 1; i++) w[i] = gain * c[i] * (u[i + 1] - u[i]);
    for (int i = 1; i < n - 1; i++) u[i] += r * (w[i] - w[i - 1]);
    STEP
    return 0;
}"""
IN_FORTRAN = """module settings
  double precision :: gain
end module
subroutine advance(n, u, c, r, edge)
  use settings
  double precision :: u(n), c(n), w(n), r
  double precision, external :: edge
  u(1) = edge(0)
  u(n) = edge(1)
  w(1:n-1) = gain*c(1:n-1)*(u(2:n) - u(1:n-1))
  u(2:n-1) = u(2:n-1) + r*(w(2:n-1) - w(1:n-2))
end"""
EDGE = "edge(side): return left if side == 0 else right"


def on_a_line(simulator, count=67):
    teeth = gt.Teeth((0, 2 * np.pi), count, 7, ratio=0.2)
    return gt.Coupler(simulator, teeth, 0.1 * teeth.dx**2)


def in_c(folder, step="", start="", gain="0.9", count=67):
    simulator = Compiled(
        write(folder / "code.c", IN_C.replace("STEP", step).replace("START", start)),
        "status = advance(n, u, c, w, dt/dx**2, x0, edge)",
        init=f"start(n, u, c, {gain}, x0)",
        callbacks=EDGE,
        arrays={"c": "n", "w": "n"},
    )
    return on_a_line(simulator, count)


def kernel_of(coupler):
    return coupler.simulator.kernel(tooth_set(coupler.scheme, coupler.dt, np.arange(2)))


def path_of(coupler):
    return kernel_of(coupler).path


def stepped(coupler, threads=1):
    stepper = coupler.open_stepper(threads)
    with stepper.engine as engine:
        state = coupler.lift("1")
        engine.state[...] = state + 0.3 * np.random.default_rng(1).random(state.shape)
        stepper.restart(0.0)
        for first in (0, 5, 10):  # the third call is the first on several threads
            stepper.advance(0.0, first, 5)
        return np.array(engine.state)


def require_as_one_at_a_time(coupler, monkeypatch):
    assert LANES in path_of(coupler)
    found = stepped(coupler)
    assert np.array_equal(found, stepped(coupler, threads=2))
    monkeypatch.setattr(choice, "FEWEST_TEETH", 10**9)
    assert "only in a run of" in path_of(coupler)
    assert np.array_equal(found, stepped(coupler))


@pytest.mark.parametrize("gain", ["0.9", "1 - x0/20"])
def test_globals_work_arrays_and_callbacks_in_c(tmp_path, monkeypatch, gain):
    require_as_one_at_a_time(in_c(tmp_path, "u[3] += 1e-3 * x0;", gain=gain), monkeypatch)


@pytest.mark.parametrize("count", [1023, 1025, 5001])
def test_more_teeth_than_an_earlier_build_has_room_for(tmp_path, monkeypatch, count):
    stepped(in_c(tmp_path))
    require_as_one_at_a_time(in_c(tmp_path, count=count), monkeypatch)


def test_a_module_a_medium_and_a_callback_in_fortran(tmp_path, monkeypatch):
    simulator = Compiled(
        write(tmp_path / "code.f90", IN_FORTRAN),
        "advance(n, u, c, dt/dx**2, edge)",
        init="code.gain = 0.9",
        callbacks=EDGE,
        arrays={"c": {"fill": "1 + 0.2*sin(50*x)"}},
    )
    require_as_one_at_a_time(on_a_line(simulator), monkeypatch)


@pytest.mark.parametrize("seed", range(*map(int, os.getenv("GAPTOOTH_SEEDS", "0:3").split(":"))))
def test_drawn_stencils_in_two_and_three_dimensions(tmp_path, monkeypatch, seed):
    rng = np.random.default_rng(seed)
    points, counts = ([5, 5, 5], [5, 3, 5]) if seed % 3 == 2 else ([5, 7], [7, 11])
    order, real, medium = map(
        rng.choice, (["row", "column"], ["double", "float"], ["float", "int"])
    )
    sizes = points if order == "row" else points[::-1]
    shape, at = "".join(f"[{n}]" for n in sizes), "[i][j][k]"[: 3 * len(sizes)]
    indices = "ijk"[: len(sizes)]
    loops = "".join(
        f"for (int {i} = 1; {i} < {n - 1}; {i}++) " for i, n in zip(indices, sizes, strict=True)
    )
    nearby = [at.replace(i, f"{i} {sign} 1") for i in indices for sign in "+-"]
    nearby += [at.replace("i", "i - 1").replace(indices[-1], f"{indices[-1]} + 1")] * (seed % 2)
    terms = " + ".join(f"{rng.random():.3f} * c{x} * (u{x} - u{at})" for x in nearby)
    text = f"""void advance({real} u{shape}, {real} v{shape}, {medium} c{shape}, double t) {{
        {loops} v{at} = u{at} + 0.02 * ({terms}) + t; }}"""
    simulator = Compiled(
        write(tmp_path / "code.c", text),
        "advance(u, u_new, c, t)",
        arrays={"c": {"fill": "2 + floor(1.5*sin(40*x + 30*y))"}},
        array_order=str(order),
        boundary=gt.Ghost(),
    )
    teeth = gt.Teeth([(0, 2 * np.pi)] * len(points), counts, points, ratio=0.2)
    coupler = gt.Coupler(simulator, teeth, 1e-3, 2)
    assert kernel_of(coupler).reads_corners == (seed % 2 or real == "float")  # which rounds them
    require_as_one_at_a_time(coupler, monkeypatch)


@pytest.mark.parametrize(
    ("step", "start", "reason"),
    [
        ("u[3] += 1e-3 * calls++;", "", "writes the global `calls`"),
        ("double a[3] = {0}; a[(int)u[2]] = 1e-3; u[3] += a[1];", "", "cannot see"),
        ("if (u[3] > 1.2) c[2] *= 0.9;", "", "`c` carries values"),
        ("u[3] += w[n - 1]; w[n - 1] = 1e-3 * u[2];", "", "`w` carries values"),
        ("u[3] += 1e-3 * exp(u[2]);", "", "calls exp"),
        ("if (u[3] < 0) return 3;", "", "report a failure"),
        ("u[3] += 1e-3 * heap[1];", "heap = c;", "cannot see"),
        ("u[3] *= table[(int)u[2]];", "", "cannot see"),
    ],
)
def test_what_keeps_a_code_off_the_lanes(tmp_path, step, start, reason):
    path = path_of(in_c(tmp_path, step, start))
    assert "one at a time" in path
    assert reason in path


@pytest.mark.parametrize("fewest", [(0, 10**9), (10**9, 0)])
def test_a_checkpoint_passes_between_the_paths(tmp_path, monkeypatch, fewest):
    coupler, options = in_c(tmp_path), {"steps": 40, "snapshots": 5, "check": False}
    whole = gt.run(coupler, "1 + 0.5*sin(x)", **options)
    options["output"] = tmp_path / "run.nc"
    monkeypatch.setattr(choice, "FEWEST_TEETH", fewest[0])
    gt.run(coupler, "1 + 0.5*sin(x)", observers=[lambda now: now.t > 15 * coupler.dt], **options)
    layout = kernel_of(coupler).memory_map().layout()
    monkeypatch.setattr(choice, "FEWEST_TEETH", fewest[1])
    assert kernel_of(coupler).memory_map().layout() == layout  # or the steps would be repeated
    resumed = gt.run(coupler, "1 + 0.5*sin(x)", resume=True, **options)
    assert np.array_equal(resumed.dataset["u"], whole.dataset["u"])


def test_few_teeth_get_lanes_in_a_long_run(tmp_path):
    coupler, ends = in_c(tmp_path, count=9), []
    for steps, is_on_lanes in ((555_555, False), (555_556, True)):
        with coupler.open_stepper(steps=steps).engine as engine:
            assert (LANES if is_on_lanes else "555,556 steps") in engine.kernel.path
            engine.state[...] = coupler.lift("1 + 0.5*sin(x)")
            engine.advance(0.0, 0, 9)
            ends.append(engine.state.copy())
    assert np.array_equal(*ends)


def test_check_names_the_path(tmp_path):
    code = "void f(int n, double *u, const double *c, double a, double b) { u[0] = a, u[n - 1] = b;"
    code += "double w = a; for (int i = 1; i < n - 1; i++) { double x = u[i];"
    code += "u[i] += c[i] * (w - 2 * x + u[i + 1]); w = x; } }"
    file, arrays = write(tmp_path / "f.c", code), {"c": {"fill": "0.1"}}
    report = gt.check(on_a_line(Compiled(file, "f(n, u, c, left, right)", arrays=arrays)))
    assert report.passed
    assert f"speed: the teeth are stepped several at a time, {LANES}" in str(report)


def test_a_cached_build_does_not_speak_for_other_corners(tmp_path):
    text = """void advance(double u[7][7], double v[7][7]) {
        for (int i = 2; i < 5; i++) for (int j = 1; j < 6; j++)
            v[i][j] = 0.25 * (u[i - 2][j] + u[i + 2][j] + u[i][j - 1] + u[i][j + 1]); }"""
    source, teeth = write(tmp_path / "code.c", text), gt.Teeth([(0, 6)] * 2, 8, 7, ratio=0.2)
    for layers, reads_corners in (((2, 1), False), ((1, 2), True)):
        boundary = [gt.Ghost(each) for each in layers]
        simulator = Compiled(source, "advance(u, u_new)", array_order="row", boundary=boundary)
        kernel = kernel_of(gt.Coupler(simulator, teeth, 1e-3, 2))
        assert LANES in kernel.path and kernel.reads_corners == reads_corners
