"""What a compiled code meets outside its memory: files, units, its input, MPI and OpenMP."""

import ctypes
import os
import resource
import subprocess
import sys
import tempfile

import numpy as np
import pytest

import gaptooth as gt
from codes import assert_heats, shared_library
from gaptooth_adapters import Compiled
from support import CASE, HEAT_C, HEAT_CALL, Heat, fortran, line, write

pytestmark = fortran

# Each code's diffusivity is 1 only if all that it reads is right.
FORTRAN = """
module rod
  real(8) :: d = 0, mine
  integer :: steps = 0, kept
contains
  subroutine setup(x0)
    real(8) x0, a, b, c, e
    logical taken, there
    namelist /p/ a
    inquire(unit=10, opened=taken)
    inquire(file='made.dat', exist=there)
    if (taken .or. there) stop 3
    mine = x0
    open(10, file='in/table.txt', status='old')
    read(10, *) b
    open(11, file='../above.nml', status='old')
    read(11, p)
    close(11, status='delete')
    read(*, *) c
    open(12, file='log.txt', position='append')
    write(12, *) x0
    rewind 12
    read(12, *) e
    d = a * b * c * e
    open(13, file='made.dat', status='new', form='unformatted')
    write(13) x0
    close(13)
    open(newunit=kept, status='scratch')
    write(kept, *) x0
    write(14, *) x0
    close(0)
  end subroutine
  subroutine heat(n, u, dx, dt, left, right)
    real(8) u(n), dx, dt, left, right, back(3)
    steps = steps + 1
    read(10, *) k
    open(newunit=iu, file='made.dat', status='old', form='unformatted')
    read(iu) back(1)
    close(iu)
    rewind kept
    read(kept, *) back(2)
    rewind 14
    read(14, *) back(3)
    if (k /= steps .or. any(abs(back - mine) > 1e-9)) stop 4
    u(1) = left; u(n) = right
    u(2:n-1) = u(2:n-1) + d*dt/dx**2*(u(1:n-2) - 2*u(2:n-1) + u(3:n))
  end subroutine
end module
"""
CXX = """
#include <cstdio>
#include <cstdlib>
#include <fstream>
#include <iostream>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>
static std::ofstream early("log.txt", std::ios::app);
static double d, mine;
void setup(double x0) {
    double a = 0, b = 0, c = 0, more;
    std::ifstream("in/table.txt") >> a;
    if (scanf("%lf", &b) != 1) exit(3);
    std::cin >> c >> more;
    d = a * b * c, mine = x0;
    early << x0 << std::endl;
    if (mkdir("out", 0777)) exit(4);
    FILE *file = fopen("out/first", "wb");
    fwrite(&x0, 8, 1, file), fclose(file);
    if (rename("out/first", "in/table.txt") || rename("../above.nml", "moved")) exit(5);
    if (truncate("deck.txt", 0) || remove("deck.txt") || !access("deck.txt", F_OK)) exit(6);
}
""" + HEAT_C.replace(
    "/* hook */",
    """double back = -1; int file = open("in/table.txt", O_RDONLY);
    if (read(file, &back, 8) != 8 || back != mine) exit(7);
    close(file); r *= d;""",
)
READING = """
#include <stdio.h>
static double d = 0.5;
void setup(void) { FILE *f = fopen("d.txt", "r"); if (f) fscanf(f, "%lf", &d), fclose(f); }
int ask(void) { return scanf("%lf", &d) != 1; }
""" + HEAT_C.replace("/* hook */", "r *= d;")
BY_HAND = """
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include "gaptooth.h"
static double room[SIZE], *inner, *table, u[11], r;
static long index_;
int gt_glue_once(void) {
    if (getenv("ONCE_FAILS")) return puts("no licence"), *getenv("ONCE_FAILS") == 'x' ? exit(3), 0 : 7;
    if (getenv("ONCE_HAS_RUN")) return 1;
    setenv("ONCE_HAS_RUN", "yes", 1);
    *(table = malloc(8)) = 4, inner = room + SIZE - 1;
    FILE *f = fopen("common.txt", "w");
    return fputs("0.25", f), fclose(f);
}
void *gt_create(const gt_tooth *tooth) {
    FILE *f = fopen("common.txt", "r+");
    fscanf(f, "%lf", &r), rewind(f), fprintf(f, "%ld    ", *inner = 0, index_ = tooth->index), fclose(f);
    r *= *table * tooth->dt / tooth->dx[0] / tooth->dx[0], *inner = index_;
    return (void *)1;
}
int gt_write(void *self, const double *state) { return !memcpy(u, state, sizeof u); }
int gt_read(void *self, double *state) { return !memcpy(state, u, sizeof u); }
int gt_step(void *self, double t, const double *data) {
    long back = -1;
    FILE *f = fopen("common.txt", "r");
    fscanf(f, "%ld", &back), fclose(f);
    double before = u[0] = data[0], now;
    u[10] = data[1];
    for (int i = 1; i < 10; i++) now = u[i], u[i] += r * (before - 2 * now + u[i + 1]), before = now;
    return back != index_ || room[SIZE - 1] != index_;
}
void gt_destroy(void *self) { fclose(fopen("log.txt", "w")); }
""".replace("*inner = 0, ", "")
MPI = """
#include <mpi.h>
static int size;
void setup(void) { MPI_Init(0, 0); MPI_Comm_size(MPI_COMM_WORLD, &size); }
void tidy(void) { MPI_Finalize(); }
""" + HEAT_C.replace(
    "/* hook */",
    "MPI_Allreduce(MPI_IN_PLACE, &r, 1, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD); r /= size * size;",
)


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sources")
    texts = {"rod.f90": FORTRAN, "rod.cpp": CXX, "read.c": READING, "glue.c": BY_HAND, "mpi.c": MPI}
    return {name: write(folder / name, text) for name, text in texts.items()}


@pytest.fixture
def case(tmp_path, monkeypatch):
    """A folder of inputs that is not the working directory. Nothing may change or be left."""
    folder = tmp_path / "project" / "case"
    for each in (folder / "in", tmp_path / "away" / "here", tmp_path / "tmp"):
        each.mkdir(parents=True)
    write(folder / "in" / "table.txt", "\n".join(["0.5", *map(str, range(1, 200))]) + "\n")
    write(folder / ".." / "above.nml", "&p a=4 /\n")
    write(folder / "deck.txt", "0.25 8\n")
    write(folder / "log.txt", "2\n")
    write(tmp_path / "away" / "here" / "log.txt", "2\n")
    monkeypatch.chdir(tmp_path / "away" / "here")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "tmp"))
    before = contents(tmp_path)
    yield folder
    assert contents(tmp_path) == before


def contents(folder):
    return {each: each.is_file() and each.read_bytes() for each in folder.rglob("*")}


def rod(source, case, **options):
    given = {"library": source} if source.suffix == ".so" else {"sources": source}
    given |= {"init": "setup(x0)", "stdin": "deck.txt", "folder": case}
    return Compiled(call=HEAT_CALL, **given | options)


def stepped(simulator, count=7, **options):
    coupler = line(simulator, count)
    return gt.run(coupler, "1 + sin(x)", steps=5, snapshots=2, check=False, **options)["u"].values


@pytest.mark.parametrize("isolated", [True, False])
@pytest.mark.parametrize("name", ["rod.f90", "rod.cpp"])
def test_each_tooth_has_its_own_files_units_and_input(sources, case, name, isolated):
    assert_heats(rod(sources[name], case, isolated=isolated))


def test_so_has_each_tooth_of_a_library(sources, case):
    assert_heats(rod(shared_library(sources["rod.f90"], "-g"), case))


@pytest.mark.needs("flang-new-19")
@pytest.mark.filterwarnings("ignore:call. what heat returns")
def test_so_has_each_tooth_under_flang(sources, case):
    assert_heats(rod(sources["rod.f90"], case, compilers={"fortran": "flang-new-19"}))


def test_many_teeth_on_threads_outgrow_the_soft_limit_on_files(sources, case):
    before = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 < before[1] < 4000:
        pytest.skip("the hard limit is too low")
    resource.setrlimit(resource.RLIMIT_NOFILE, (512, before[1]))
    try:
        found = stepped(rod(sources["rod.f90"], case), 600, threads=2)
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, before)
    assert found[..., 1:-1] == pytest.approx(stepped(Heat(), 600)[..., 1:-1], abs=1e-13)


def test_the_hard_limit_on_files_is_refused_by_name(sources, case, monkeypatch):
    monkeypatch.setattr("gaptooth_adapters.compiled.surroundings.answers._MOST_DESCRIPTORS", 200)
    monkeypatch.setattr("resource.getrlimit", lambda _: (200, 200))
    monkeypatch.setattr("resource.setrlimit", lambda *_: None)
    with pytest.raises(gt.ToothFault, match="each tooth keeps files open"):
        stepped(rod(sources["rod.f90"], case), 100)


def test_checkpoints_stop_when_state_lies_in_a_unit(sources, case, tmp_path_factory):
    output = tmp_path_factory.mktemp("result") / "rod.nc"
    with pytest.warns(gt.GaptoothWarning, match="no checkpoints.*read from unit 10"):
        stepped(rod(sources["rod.f90"], case), output=output)


def test_the_working_directory_wins_and_a_rival_is_named(sources, tmp_path, monkeypatch):
    write(tmp_path / "case" / "d.txt", "0.1")
    write(tmp_path / "d.txt", "1")
    monkeypatch.chdir(tmp_path)
    code = Compiled(sources["read.c"], HEAT_CALL, init="setup()", folder="case")
    with pytest.warns(gt.GaptoothWarning, match="and not .*case/d.txt, which differs"):
        assert_heats(code)


@pytest.mark.parametrize(("name", "init"), [("rod.f90", "setup(x0)"), ("read.c", "status = ask()")])
def test_reading_no_input_names_the_key(sources, case, name, init):
    with pytest.raises(gt.ToothFault, match='stdin = "deck.txt"'):
        stepped(rod(sources[name], case, stdin=None, init=init))


def test_the_input_is_in_the_provenance_and_must_exist(sources, tmp_path):
    deck = write(tmp_path / "deck.txt", "1")
    first = rod(sources["read.c"], tmp_path).provenance()
    write(deck, "2")
    assert rod(sources["read.c"], tmp_path).provenance()["stdin"] != first["stdin"]
    with pytest.raises(gt.InputError, match="stdin: found 'absent'"):
        rod(sources["read.c"], tmp_path, stdin="absent")


@pytest.mark.parametrize("size", [2, 10000])  # globals that are swapped, and that are not
def test_every_tooth_sees_what_once_did(sources, case, size):
    code = Compiled(sources["glue.c"], defines={"SIZE": size}, folder=case)
    assert stepped(code, threads=2)[..., 1:-1] == pytest.approx(stepped(Heat())[..., 1:-1])


def test_a_failure_in_once_is_reported(sources, case, monkeypatch):
    code = Compiled(sources["glue.c"], defines={"SIZE": 2})
    for how, cause in (("status", "once: the code returned status 7"), ("x", "STOP or exit")):
        monkeypatch.setenv("ONCE_FAILS", how)
        with pytest.raises(gt.ToothFault, match=f"(?s){cause}.*no licence"):
            stepped(code)
    with pytest.raises(gt.InputError, match="Remove isolated = false"):
        stepped(Compiled(sources["glue.c"], defines={"SIZE": 2}, isolated=False))


@pytest.mark.slow
@pytest.mark.needs("mpicc")
@pytest.mark.parametrize("launcher", [[], ["mpiexec", "-n", "2"]])
def test_a_code_that_starts_mpi_has_a_world_of_one(sources, tmp_path, launcher):
    keys = f'sources = ["{sources["mpi.c"]}"]\ncall = "{HEAT_CALL}"\n'
    keys += 'init = ["setup()", "tidy()"]\ncompilers = { c = "mpicc" }'
    text = CASE.replace('model = "burgers"', keys).replace("/nu", "/(2*nu)")
    command = [sys.executable, "-m", "gaptooth", "run", write(tmp_path / "case.toml", text)]
    subprocess.run([*launcher, *command, "--no-check", "-o", tmp_path / "mpi.nc"], check=True)
    plain = write(tmp_path / "heat.c", HEAT_C)
    text = CASE.replace('model = "burgers"', f'sources = ["{plain}"]\ncall = "{HEAT_CALL}"')
    expected = gt.load_case(write(tmp_path / "plain.toml", text.replace("/nu", "/(2*nu)"))).run()
    assert np.array_equal(gt.open_result(tmp_path / "mpi.nc")["u"], expected["u"])


def test_a_parent_that_has_used_openmp_can_fork(tmp_path):
    hook = "int team = 0;\n#pragma omp parallel num_threads(2) reduction(+:team)\nteam++;\n"
    text = HEAT_C.replace("/* hook */", hook + "r *= team / 2;") + f"void warm() {{ {hook} }}"
    library = shared_library(write(tmp_path / "heat.c", text), "-fopenmp", "-g", "-O0")
    ctypes.CDLL(os.fspath(library)).warm()
    found = stepped(Compiled(library=library, call=HEAT_CALL, timeout=20))
    assert found[..., 1:-1] == pytest.approx(stepped(Heat())[..., 1:-1], abs=1e-13)
