"""Launches whose ranks differ, and launches without mpi4py."""

import os
import subprocess
import sys

import pytest

import gaptooth as gt
from support import CASE, cli, command, same_snapshots, write


def launch(folder, *programs):
    """One rank for each list of Python's arguments."""
    write(folder / "case.toml", CASE)
    words = [word for each in programs for word in (":", "-n", "1", sys.executable, *each)]
    done = subprocess.run(
        [command(ranks=1)[0], *words[1:]], cwd=folder, capture_output=True, text=True, timeout=120
    )
    assert "Traceback" not in done.stderr
    return done


def run(output, *options):
    return ["-m", "gaptooth", "run", "case.toml", "-o", output, *options]


def is_serial_run(path, **settings):
    return same_snapshots(path, gt.load_case(path.with_name("case.toml"), settings).run())


def test_a_sweep_runs_apart_and_ranks_with_one_output_share_it(tmp_path):
    shared = [run(name, "--set", "nu=0.1") for name in ("a.nc", str(tmp_path / "a.nc"))]
    done = launch(tmp_path, shared[0], run("b.nc", "--set", "nu=0.9"), shared[1])
    assert (done.returncode, done.stderr, done.stdout.count("micro steps")) == (0, "", 2)
    assert is_serial_run(tmp_path / "a.nc", nu=0.1)
    assert is_serial_run(tmp_path / "b.nc", nu=0.9)


def test_faulty_groups_speak_once_and_stop_no_other(tmp_path):
    faulty = run("b.nc", "--set", "points=oops")
    done = launch(tmp_path, run("a.nc"), faulty, faulty, run("c.nc", "--no-such-flag"))
    assert done.returncode == 2
    assert done.stderr.count("[b.nc] error:") == done.stderr.count("error:") == 1
    assert "--no-such-flag" in done.stderr
    assert is_serial_run(tmp_path / "a.nc")


def test_other_commands_report_errors_from_any_rank(tmp_path):
    done = launch(tmp_path, ["-m", "gaptooth", "--version"], ["-m", "gaptooth", "check", "no.toml"])
    assert "cannot read no.toml" in done.stderr


def test_what_only_a_later_rank_has_to_say_is_said(tmp_path):
    program = (
        "from gaptooth.cli.launch import launch; rank = launch.join('a.nc').rank\n"
        "launch.say('from all'); launch.say(f'later: {rank > 0}')"
    )
    done = launch(tmp_path, *[["-c", program]] * 3)
    assert done.stderr.splitlines() == ["from all", "later: False", "later: True"]


def test_ranks_that_differ_are_refused_on_all(tmp_path):
    program = (
        "from mpi4py.MPI import COMM_WORLD as world; from gaptooth.engine.ranks import Ranks\n"
        "Ranks(world).require_alike({'dt': '1'})\n"
        "try: Ranks(world).require_alike({'dt': '1', 'nu': str(world.rank // 2)})\n"
        "except ValueError as error: print(error)"
    )
    done = launch(tmp_path, *[["-c", program]] * 3)
    assert done.stdout.count("ranks 0 and 2 share one run, but differ in nu ('0' and '1').") == 3


def without_mpi4py(folder, variables, status):
    write(folder / "hidden" / "mpi4py.py", "raise ImportError('not installed')")
    given = dict(each.split("=") for each in variables.split())
    environment = os.environ | given | {"PYTHONPATH": str(folder / "hidden")}
    case = write(folder / "case.toml", CASE)
    return cli("run", case, "-o", folder / "a.nc", env=environment, status=status)


@pytest.mark.parametrize(
    "variables",
    [
        "PMIX_RANK=0",
        "PMIX_RANK=0 SLURM_STEP_NUM_TASKS=1 SLURM_NTASKS=8",
        "PMIX_RANK=0 OMPI_COMM_WORLD_SIZE=1 PMI_SIZE=1 SLURM_STEP_NUM_TASKS=2",
        "SLURM_NTASKS=8 SLURM_PROCID=0",
    ],
)
def test_one_task_needs_no_mpi4py(tmp_path, variables):
    assert without_mpi4py(tmp_path, variables, 0).stderr == ""
    assert is_serial_run(tmp_path / "a.nc")


@pytest.mark.parametrize(
    "variables", ["PMIX_RANK=1", "PMIX_RANK=0 SLURM_STEP_NUM_TASKS=2", "PMI_RANK=1 PMI_SIZE=2"]
)
def test_several_tasks_need_mpi4py(tmp_path, variables):
    assert "mpi4py does not load" in without_mpi4py(tmp_path, variables, 2).stderr
    assert not (tmp_path / "a.nc").exists()


def test_tasks_without_mpi_are_told_that_they_share_nothing(tmp_path):
    done = without_mpi4py(tmp_path, "SLURM_STEP_NUM_TASKS=2 SLURM_PROCID=1", 0)
    assert "each makes a whole run" in done.stderr
