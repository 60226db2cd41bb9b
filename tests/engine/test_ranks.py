"""Real MPI launches."""

import subprocess

import pytest

import gaptooth as gt
from support import CASE, EXAMPLES, HEAT_C, cli, command, same_snapshots, unresolved, write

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
    said = [line.partition(":")[0] for line in done.stderr.splitlines()]
    assert (done.stdout.count("micro steps"), said) == (1, ["warning"] * WARNINGS.get(name, 0))
    assert same_snapshots(tmp_path / "out.nc", serial(case, settings))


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
