"""Real MPI launches."""

import math
import os
import subprocess
from types import SimpleNamespace

import pytest

import gaptooth as gt
from gaptooth.engine.partition import Partition
from gaptooth.engine.ranks import Ranks
from support import CASE, EXAMPLES, HEAT_C, ROOT, cli, command, same_snapshots, unresolved, write

WALLS = 'domain.walls={left={value="sin(9*t)"}, right={slope=0}}'
SQUARE = [
    "bounds=[[0,1],[0,2]]",
    "count=[7,5]",
    "points=7",
    "simulator.model=diffusion",
    "simulator.dt=0.2*dx^2*nu",
    "initial.u=sin(6*x+y)",
    "steps=60",
]
ROOM = (
    'domain.walls={left={value="sin(9*t+y)"}, right={slope=0}, bottom={value="x"}, top={slope=1}}'
)
CUBE = ["bounds=[[0,6],[0,6],[0,6]]", "count=[5,9,10]", "points=5", "initial.u=sin(x+y)*cos(z)"]
RUNS = {
    "one rank": (1, None, []),
    "uneven": (3, None, ["count=17", "order=6"]),
    "stencil wider than a rank": (3, None, ["count=4", "order=8"]),
    "walls": (2, None, [WALLS, "count=9", "placement=chebyshev"]),
    "spectral": (3, None, ["order=spectral", "count=11"]),
    "exchange_every": (2, None, ["exchange_every=7"]),
    "projective": (2, None, ["method=projective", "ratio=0.01"]),
    "2D with walls": (3, None, [*SQUARE, WALLS]),
    "2D spectral": (2, None, [*SQUARE, "order=spectral"]),
    "2 by 2": (4, "nonlinear_diffusion_2d", ["count=[17,15]", "steps=40"]),
    "2 by 2 with walls": (4, None, [*SQUARE, ROOM, "count=[7,8]", "simulator.boundary=neumann"]),
    "2 by 2 spectral": (4, None, [*SQUARE, "order=spectral", "count=[33,40]"]),
    "2 by 2 exchange_every": (4, None, [*SQUARE, "count=[9,8]", "exchange_every=2"]),
    "1 by 2 by 2": (4, None, [*SQUARE, *CUBE, "simulator.boundary=ghost", "dt=0.03*dz^2*nu"]),
    "1 by 2 with threads": (2, None, [*SQUARE, "count=[64,96]", "threads=2", "steps=300"]),
    "ensemble": (2, "homogenisation", ["points=9", "steps=50"]),
    "hidden state": (3, "legacy/c_statics", ["steps=50"]),
    "implicit": (2, "legacy/c_adaptive", ["steps=5"]),
}
# These have too few teeth for their fields, which one rank says for all.
WARNINGS = {"stencil wider than a rank": 1, "walls": 1, "2D with walls": 2, "2D spectral": 2}


def options(settings):
    return [word for setting in settings for word in ("--set", setting)]


def serial(case, settings):
    return gt.load_case(case, dict(each.split("=", 1) for each in settings)).run()


@pytest.mark.mostly_slow
@unresolved
@pytest.mark.parametrize("name", RUNS)
def test_ranks_give_the_serial_result_bit_for_bit(tmp_path, name):
    ranks, example, settings = RUNS[name]
    case = EXAMPLES / example / "case.toml" if example else write(tmp_path / "case.toml", CASE)
    done = cli("run", case, "-o", tmp_path / "out.nc", *options(settings), ranks=ranks)
    said = [line.partition(":")[0] for line in done.stderr.splitlines() if line[0] != " "]
    assert done.stdout.count("micro steps") == 1
    assert " by " in name or said == ["warning"] * WARNINGS.get(name, 0)
    assert same_snapshots(tmp_path / "out.nc", serial(case, settings))


@pytest.mark.parametrize(
    ("ranks", "counts", "cuts"),
    [(4, (32, 32), (2, 2)), (4, (64, 4), (4, 1)), (12, (9, 9, 9), (3, 2, 2)), (5, (3, 8), (1, 5))],
)
def test_ranks_cut_the_teeth_into_compact_boxes(ranks, counts, cuts):
    parts = [Partition(Ranks(SimpleNamespace(size=ranks, rank=k)), counts, 2) for k in range(ranks)]
    assert parts[0].cuts == cuts
    assert sorted(k for part in parts for k in part.held) == list(range(2 * math.prod(counts)))


@pytest.mark.slow
def test_an_implicit_code_on_boxes_of_teeth(tmp_path):
    script = """if True:
        import numpy as np, gaptooth as gt
        from mpi4py.MPI import COMM_WORLD as world
        from support import PERIOD, Plate

        coupler = gt.Coupler(Plate(), gt.Teeth([PERIOD] * 2, [8, 13], 5, dx=0.05), 0.004)
        given = {"initial": "sin(x)*cos(y)", "steps": 3, "check": False}
        shared = gt.run(coupler, **given, output="out.nc", communicator=world)
        assert np.array_equal(shared["u"], gt.run(coupler, **given)["u"])
    """
    environment = os.environ | {"PYTHONPATH": str(ROOT / "tests")}
    launch = [*command(ranks=2)[:-2], "-c", script]
    subprocess.run(launch, cwd=tmp_path, env=environment, check=True, timeout=120)


@pytest.mark.slow
def test_resuming_boxes_of_teeth_that_each_remember_a_different_amount(tmp_path):
    write(
        tmp_path / "lag.c",
        """#include <stdlib.h>
        static double *past; static int size, steps;
        void lag(int n, double *u, double x, double y) {
            if (!past) past = calloc(size = 1 + (int)(3 * x + 2 * y + 9), sizeof *past);
            u[n * n / 2] += 0.1 * (u[n / 2] - u[n * n / 2]) + 0.01 * past[steps % size];
            past[steps++ % size] = u[n * (n / 2)];
        }""",
    )
    simulator = 'sources = ["lag.c"]\ncall = "lag(n, u, x0, y0)"\narray_order = "row"'
    case = write(tmp_path / "case.toml", CASE.replace('model = "burgers"', simulator))
    settings = [*SQUARE[:3], "count=[7,8]", "points=3", "boundary=ghost", "initial.u=1+x*y"]
    for ranks, steps in ((4, 20), (2, 40), (4, 60)):
        given = options([*settings, "snapshots=2", f"steps={steps}"])
        done = cli(
            "run", case, "-o", tmp_path / "out.nc", "--resume", "--no-check", *given, ranks=ranks
        )
        assert "repeats its steps" not in done.stderr
    cli("run", case, "-o", tmp_path / "whole.nc", "--no-check", *given)
    resumed, whole = (gt.open_result(tmp_path / name)["u"][-1] for name in ("out.nc", "whole.nc"))
    assert resumed.equals(whole)


@pytest.mark.slow
def test_resuming_on_another_number_of_ranks(tmp_path):
    case, output = write(tmp_path / "case.toml", CASE), tmp_path / "out.nc"
    settings = ["exchange_every=7", "snapshots=2"]
    for ranks, until in ((2, 0.03), (3, 0.06), (None, 0.1)):
        cli(
            "run",
            case,
            "-o",
            output,
            "--resume",
            *options([*settings, f"until={until}"]),
            ranks=ranks,
        )
    assert gt.open_result(output)["u"][-1].equals(serial(case, settings)["u"][-1])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("action", "cause"), [("abort();", "aborted"), ("u[5] = 1e308 * n;", "no longer finite")]
)
def test_a_fault_on_one_rank_ends_all_with_one_message(tmp_path, action, cause):
    text = HEAT_C.replace("heat(", "heat(double t, double x, ").replace(
        "/* hook */", f"if (t > 0.03 && x > 6) {action}"
    )
    write(tmp_path / "heat.c", "#include <stdlib.h>\n" + text)
    simulator = 'sources = ["heat.c"]\ncall = "heat(t, x0, n, u, dx, dt, left, right)"'
    case = write(
        tmp_path / "case.toml", CASE.replace('model = "burgers"', simulator).replace("/nu", "")
    )
    done = cli("run", case, "-o", tmp_path / "out.nc", ranks=3, status=1)
    assert done.stderr.count("error:") == 1
    assert "tooth 15 failed" in done.stderr and cause in done.stderr
    assert len(gt.open_result(tmp_path / "out.nc").time) == 2


@pytest.mark.slow
def test_a_faulty_case_is_reported_once(tmp_path):
    case = write(tmp_path / "case.toml", CASE)
    done = cli("run", case, "--set", "count=2", "-o", tmp_path / "out.nc", ranks=3, status=2)
    assert done.stderr.count("cannot be shared among 3 ranks") == 1


@pytest.mark.slow
def test_ranks_that_share_an_output_must_hold_the_same_run(tmp_path):
    script = """if True:
        import numpy as np, gaptooth as gt
        from gaptooth_adapters import Reference
        from mpi4py.MPI import COMM_WORLD as world

        def run(D=1, count=8, initial=np.sin, output="a.nc", steps=5):
            teeth = gt.Teeth((0, 2 * np.pi), count, 7, ratio=0.1)
            coupler = gt.Coupler(Reference("diffusion", D=D), teeth, 1e-5)
            try:
                gt.run(coupler, initial, steps=steps, output=output, communicator=world)
            except gt.InputError as error:
                return str(error)

        k = world.rank
        assert "D" in run(D=1 + k) and "count" in run(count=8 + k)
        assert "initial field" in run(initial=lambda x: k * x)
        assert "output" in run(output=f"{k}.nc") and "steps" in run(steps=5 + k)
        assert "at least 1" in run(steps=k)
        assert run(initial=lambda x: np.random.default_rng().random(x.shape), output="b.nc") is None
    """
    launcher = command(ranks=2)[:-2]
    subprocess.run([*launcher, "-c", script], cwd=tmp_path, check=True, timeout=120)
    assert [path.name for path in tmp_path.glob("*.nc")] == ["b.nc"]
