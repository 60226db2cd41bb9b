"""Each tooth's own random numbers, through the generators of C and Fortran."""

import subprocess

import numpy as np
import pytest
from scipy import stats

import gaptooth as gt
from codes import shared_library
from gaptooth.engine.bank import Bank
from gaptooth_adapters import Command, Compiled
from support import command, line, same_snapshots, write

DRAWS_C = """#include <stdlib.h>
#include <time.h>
void draw(int n, double *u) {
    srand(42), srand48(time(0)), srandom(7);
    for (int i = 0; i < n; i += 5) {
        u[i] = rand() / (RAND_MAX + 1.0), u[i + 1] = random() / 0x1p31, u[i + 2] = drand48();
        u[i + 3] = lrand48() / 0x1p31, u[i + 4] = mrand48() / 0x1p32 + 0.5;
    }
}
"""
DRAWS_F = """subroutine draw(n, flat)
  integer, parameter :: long = selected_real_kind(18), quad = selected_real_kind(30)
  real(8) :: flat(n), u(10, n / 10)
  real(4) :: a, aa(2, 3, 2)
  real(long) :: b, bb(2)
  real(quad) :: c, cc(2)
  call random_seed()
  call srand(42)
  u = -1
  call random_number(u(10:9:-1, :))
  call random_number(u(1:0, :))
  do i = 1, n / 10
    call random_number(a); call random_number(b); call random_number(c)
    call random_number(aa); call random_number(bb); call random_number(cc)
    u(1:7, i) = [real(8) :: a, b, c, aa(2, 3, 2), bb(2), cc(2), merge(rand(5), irand() / 2.0**31, i > 9)]
    call random_number(u(8, i))
  end do
  flat = reshape(u, [n])
end
"""
GAS = """#include <stdlib.h>
#include <time.h>
void sweep(int n, int *u) {
    srand(time(0));
    for (int k = 0; k < n; k++) {
        int i = rand() % n, j = (i + 1) % n, held = u[i];
        u[i] = u[j], u[j] = held;
    }
}
"""
CASE = """domain.bounds = [0, 320]
teeth = { count = 8, points = 16, dx = 1 }
coupling = { form = "flux", clock = 4, macro_step = 200 }
simulator = { sources = ["gas.c"], call = "sweep(n, u)", boundary = "periodic", dt = 1 }
initial.u = "0.5 + 0.3*cos(2*pi*x/320)"
run = { until = 2000, snapshots = 3, seed = 5, replicas = 2 }
"""


def drawn(simulator, seed=1, teeth=range(6), points=500, threads=1):
    """[step, tooth, point]"""
    grid = gt.Teeth((0, 10**5), 8, points, dx=1)
    scheme = gt.Coupler(simulator, grid, 1, form="flux").flux
    with Bank(simulator, scheme.tooth_set(1.0, np.array(teeth), seed), threads=threads) as bank:
        return np.array([bank.step(0, bank.arrays.get_data())[:, 0] for _ in range(4)])


def drawing(folder, kind):
    name, text = ("draw.f90", DRAWS_F) if kind == "fortran" else ("draw.c", DRAWS_C)
    source, keys = write(folder / name, text), {"call": "draw(n, u)", "boundary": gt.Periodic()}
    if kind == "library":
        return Compiled(library=shared_library(source, "-g"), **keys)
    if kind == "needed library":
        text = "void draw(int, double *); void go(int n, double *u) { draw(n, u); }"
        sources = [write(folder / "go.c", text), shared_library(source)]
        return Compiled(sources, **keys | {"call": "go(n, u)"})
    return Compiled(source, **keys)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("kind", ["c", "fortran", "library", "needed library"])
def test_draws_are_uniform_independent_and_repeatable(tmp_path, kind):
    simulator = drawing(tmp_path, kind)
    found = drawn(simulator)
    assert found.min() >= 0 and found.max() < 1
    for of_one_generator in found.reshape(-1, 10).T:
        assert stats.kstest(of_one_generator, "uniform").pvalue > 1e-4
    rows = np.vstack([found.reshape(-1, 500), drawn(simulator, seed=2)[0]])
    assert abs(np.corrcoef(rows) - np.eye(len(rows))).max() < 4.5 / np.sqrt(500)
    assert (drawn(simulator, threads=2) == found).all()
    assert (drawn(simulator, teeth=[4, 2]) == found[:, [4, 2]]).all()


def test_without_a_seed_the_system_draws(tmp_path):
    text = """#include <stdlib.h>
    void go(double *u) { srand(42); int a = rand(); srand(42); u[5] = a == rand(); }"""
    code = Compiled(write(tmp_path / "go.c", text), "go(u)", boundary=gt.Ghost())
    for seed, alike in ((None, 1), (1, 0)):
        result = gt.run(line(code), "0", steps=1, check=False, seed=seed)
        assert (result["u"].values[-1, :, 5] == alike).all()


@pytest.mark.slow
def test_a_generator_that_is_linked_in_is_refused(tmp_path):
    text = "void _FortranARandomNumber(double *u) { *u = 0.5; }"  # as flang names it
    library = shared_library(write(tmp_path / "own.c", text), "-g")
    code = Compiled(library=library, call="_FortranARandomNumber(u)", boundary=gt.Periodic())
    with pytest.raises(gt.InputError, match="linked into it"):
        drawn(code)


@pytest.mark.slow
def test_threads_ranks_and_a_resume_give_the_same_bits(tmp_path):
    write(tmp_path / "gas.c", GAS)
    case = write(tmp_path / "case.toml", CASE)
    whole = gt.load_case(case, {"threads": "1"}).run(tmp_path / "whole.nc")["u_macro"]
    assert gt.load_case(case, {"threads": "2"}).run()["u_macro"].equals(whole)
    gt.load_case(case, {"until": "1000"}).run(tmp_path / "parts.nc")
    resumed = gt.load_case(case).run(tmp_path / "parts.nc", resume=True)
    assert resumed["u_macro"][-1].equals(whole[-1])
    subprocess.run(command("run", case, "-o", tmp_path / "ranks.nc", ranks=2), check=True)
    assert same_snapshots(tmp_path / "whole.nc", tmp_path / "ranks.nc")


def test_a_program_has_a_seed_for_each_launch_and_can_count(tmp_path):
    write(tmp_path / "in.txt", "{u:d}\n")
    script = ["sh", "-c", 'sed "s/^0$/$0/" in.txt > out.txt', "{seed}"]
    program = Command(script, "in.txt", {"u": "out.txt"}, folder=tmp_path, boundary=gt.Periodic())
    found = drawn(program, points=5)[..., 0]
    assert found.min() > 0 and len(np.unique(found)) == found.size
    assert (drawn(program, points=5, teeth=[3])[..., 0] == found[:, [3]]).all()
