"""What a program is given, how it may fail, and what is left afterwards."""

import os
import signal
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pytest
from scipy.io import FortranFile

import gaptooth as gt
from gaptooth_adapters import Command
from support import command, write

CASE = """\
domain.bounds = [0, 8]
teeth = { count = 8, points = 5, dx = 0.125 }
initial.u = "1"
run = { steps = 2 }
[simulator]
command = ["./program", "{x0}"]
inputs = ["in"]
outputs = { u = "out" }
dt = 0.5
"""


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    (folder := tmp_path / "scratch").mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setenv("HOME_OF_TEST", str(tmp_path))
    monkeypatch.setattr(tempfile, "tempdir", None)
    return folder


def program(folder, script="", ending="cp in out", template="{u}\n"):
    write(folder / "in", template)
    write(folder / "program", f"#!/bin/sh\n{script}\n{ending}\n").chmod(0o755)
    return write(folder / "case.toml", CASE)


def run(path, threads=None, **keys):
    case = gt.load_case(path, {f"simulator.{key}": value for key, value in keys.items()})
    return gt.run(case.coupler, case.initial, steps=2, snapshots=2, check=False, threads=threads)


def survivors(folder):
    """Processes that work in the folder, or in one that lay in it."""
    found = []
    for link in Path("/proc").glob("[0-9]*/cwd"):
        try:
            found += [link] if str(link.readlink()).startswith(str(folder)) else []
        except OSError:
            continue
    return found


def eventually(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def given_to_the_first_tooth(folder, template, name="deck", initial="x", **keys):
    program(folder, '[ -e "$HOME_OF_TEST/seen" ] || cp -r . "$HOME_OF_TEST/seen"')
    write(folder / "deck", template)
    keys = {"inputs": ["in", "deck"], "parameters": {"D": 0.1, "steps": "0.3/D"}} | keys
    teeth = keys.pop("teeth", gt.Teeth((0, 8), 8, 5, dx=0.125))
    simulator = Command("./program", outputs={"u": "out"}, folder=folder, **keys)
    result = gt.run(gt.Coupler(simulator, teeth, 0.5, 2), initial, steps=1, check=False, threads=1)
    return (folder / "seen" / name).read_bytes(), result


@pytest.mark.filterwarnings("ignore::gaptooth.errors.GaptoothWarning")
class TestInputs:
    @pytest.mark.parametrize(
        ("template", "text"),
        [
            ("{n} {steps} {t} {D}", "5 3 0 1.0000000000000001e-01"),
            ("{n:3d}{dt:6.2f} {x0, t_end:.2f}", "  5  0.50 0.25, 0.50"),
            ('{{n}} {"a": {"n": {n}}} {{{n}}} {1,2}', '{n} {"a": {"n": 5}} {5} {1,2}'),
            ("{x:3*6.3f}", " 0.250 0.375 0.500\n 0.625 0.750"),
            ("{x,:*.3f}", "0.250,0.375,0.500,0.625,0.750"),
            ("{i,x:.1f}", "1,0.2\n2,0.4\n3,0.5\n4,0.6\n5,0.8"),
        ],
    )
    def test_templates(self, tmp_path, template, text):
        assert given_to_the_first_tooth(tmp_path, template)[0].decode() == text

    @pytest.mark.parametrize("order", ["row", "column"])
    def test_a_box_goes_and_comes_back_in_its_order(self, tmp_path, order):
        teeth = gt.Teeth([(0, 3)] * 3, 3, (3, 5, 7), dx=0.0625)
        keys = {"teeth": teeth, "array_order": order, "boundary": gt.Boundary()}
        text, result = given_to_the_first_tooth(tmp_path, "{x y z u}", initial="x+y*z", **keys)
        x, y, z, u = np.loadtxt(text.splitlines()).T
        assert u == pytest.approx(x + y * z, rel=1e-15)
        assert (x[1] > x[0], z[1] > z[0]) == (order == "column", order == "row")
        assert np.array_equal(result["u"][0], result["u"][-1])

    def test_binary_files_and_boundary_data(self, tmp_path):
        records = {"file": "b", "format": "unformatted", "values": ["n:int32 dt", "left u"]}
        inputs = ["in", "deck", records, {"file": "d/u.npy", "format": "npy", "values": "u"}]
        given_to_the_first_tooth(
            tmp_path, "{right}", "b", "2", inputs=inputs, boundary=gt.Neumann()
        )
        with FortranFile(tmp_path / "seen/b") as file:
            assert np.concatenate(file.read_record("i4", "f8")).tolist() == [5, 0.5]
            assert file.read_reals() == pytest.approx([0, 2, 2, 2, 2, 2])
        assert np.load(tmp_path / "seen/d/u.npy").tolist() == [2] * 5


@pytest.mark.parametrize(
    ("template", "keys", "message"),
    [
        ("{u} {dtt}", {}, "in, {dtt}: nothing is called 'dtt'. Did you mean 'dt'"),
        ("{n}", {}, "never given u"),
        ("{u} {dt:d}", {}, "Make it a whole number"),
        ("{u} {dx:.2f}", {}, "0.125 would be written as 0.12"),
        ("{u:5.16e}", {}, "more than 5 characters"),
        ("{n u}", {}, "different numbers of values"),
        ("{u}", {"boundary": "dirichlet"}, "never given left"),
        ("{u}", {"command": ["./absent"]}, "there is no program"),
        ("{u}", {"command": ["./in"]}, "chmod"),
        ("{u}", {"command": "./program < in"}, "there is no shell"),
        ("{u}", {"outputs": {"u": "../out"}}, "within the tooth's own folder"),
        ("{u}", {"outputs": {"v": "out"}}, "an entry for each field: u"),
        ("{u}", {"outputs": {"u": {"file": "out", "colum": 2}}}, "Did you mean 'column'"),
        ("{u}", {"outputs": {"u": {"file": "out", "format": "raw"}}}, "type: found None"),
        ("{u}", {"outputs": {"u": {"file": "out", "margin": -2}}}, "only ghost points"),
    ],
)
def test_refusals(tmp_path, scratch, template, keys, message):
    with pytest.raises(gt.InputError, match=message):
        run(program(tmp_path, template=template), **keys)
    assert not list(scratch.iterdir())


@pytest.mark.parametrize(
    ("misdeed", "keys", "message"),
    [
        ("exit 3", {}, "program ended with status 3"),
        ("kill -SEGV $$", {}, "SIGSEGV"),
        ("kill -TERM $$", {}, "SIGTERM"),
        ("setsid sleep 99 & sleep 99", {"timeout": 1}, "did not finish within 1 s"),
        ("touch other; exit", {}, "out is missing. The program wrote other"),
        ("head -n 3 in > out; exit", {}, "has 3 numbers from line 1 on, expected 5"),
        ("exit", {"outputs": {"u": "in"}}, "in is stale"),
    ],
)
def test_a_failure_names_the_tooth_and_keeps_only_its_folder(
    tmp_path, scratch, misdeed, keys, message
):
    # In the second step, when the first has left a good output.
    script = f'case "$1 $2" in "5.25"*" 5"*) echo last words; {misdeed};; esac; echo fine'
    path = program(tmp_path, script, "cp in out; cp out in")
    with pytest.raises(gt.ToothFault, match=message) as caught:
        run(path, command=["./program", "{x0}", "{t}"], **keys)
    (kept,) = scratch.iterdir()
    assert (caught.value.tooth, caught.value.step) == (5, 2)
    assert caught.value.output == ["last words"]
    assert f"kept as {kept}" in str(caught.value)
    assert np.loadtxt(kept / "in") == pytest.approx([1] * 5)
    assert not survivors(scratch)


@pytest.mark.parametrize("isolated", [True, False])
def test_each_launch_starts_clean_and_leaves_nothing(tmp_path, scratch, isolated):
    write(tmp_path / "data/table", "{u}")
    script = """set -e; [ "$1" = '$(exit 1); *' ]; [ "$(cat data/table)" = '{u}' ]
        mkdir made; echo more >> data/table; sleep 99 & setsid sleep 99 &"""
    path = program(tmp_path, script, "echo banner; cat; echo 1 2 >&2")
    keys = {"inputs": [], "stdin": "in", "outputs": {"u": "stdout"}, "files": ["data"]}
    result = run(path, command=["sh", "program", "$(exit 1); *"], isolated=isolated, **keys)
    assert result["u"][-1].values == pytest.approx(1)
    assert (tmp_path / "data/table").read_text() == "{u}"
    assert not list(scratch.iterdir())
    assert not survivors(scratch)


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="needs two cores")
def test_teeth_run_side_by_side_unless_threads_is_one(tmp_path):
    meet = 'cd "$HOME_OF_TEST"; touch at$1; until [ $(ls at* | wc -l) -gt 1 ]; do :; done; cd -'
    run(program(tmp_path, meet), threads=2)
    alone = 'mkdir "$HOME_OF_TEST/lock" || exit 1; sleep 0.01; rmdir "$HOME_OF_TEST/lock"'
    run(program(tmp_path, alone), threads=1)


@pytest.mark.slow
def test_the_timeout_is_for_each_launch(tmp_path):
    run(program(tmp_path, "sleep 0.1"), threads=1, timeout=0.7)


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_nothing_outlives_an_interrupted_run(tmp_path, scratch, number):
    path = program(tmp_path, 'setsid sleep 99 & touch "$HOME_OF_TEST/began"; sleep 99')
    words = command("run", path, "-o", tmp_path / "out.nc", "--no-check")
    with subprocess.Popen(words, stderr=subprocess.DEVNULL) as process:
        eventually((tmp_path / "began").exists)
        process.send_signal(number)
        time.sleep(0.3)
        process.send_signal(number)  # so as not to wait for the step
    eventually(lambda: not list(scratch.iterdir()) and not survivors(scratch))


@pytest.mark.slow
def test_under_mpi_a_program_is_no_rank(tmp_path, scratch):
    script = 'env | grep -E "^(PMI|HYDI)_" && exit 1; ls -l /proc/$$/fd | grep socket && exit 1'
    path = program(tmp_path, script + '; echo $PPID >> "$HOME_OF_TEST/launchers"')
    words = command("run", path, "-o", tmp_path / "out.nc", "--no-check", ranks=2)
    subprocess.run(words, check=True, timeout=120)
    launchers = (tmp_path / "launchers").read_text().split()
    assert list(map(launchers.count, set(launchers))).count(8) == 2  # four teeth, two steps
    assert not list(scratch.glob("gaptooth*"))


def test_a_program_that_gives_up_after_fewer_time_levels(tmp_path):
    path = program(tmp_path, ending="cat in in > out; case $1 in 3*) ;; *) cat in >> out; esac")
    with pytest.raises(gt.ToothFault, match="given up midway"):
        run(path, outputs={"u": {"file": "out", "block": "last"}})
    assert np.allclose(run(path, outputs={"u": {"file": "out", "block": -1}})["u"], 1)


def test_an_output_from_last_to_first(tmp_path):
    path = program(tmp_path, ending="tac in > out")
    write(path, CASE.replace('u = "1"', 'u = "sin(pi*x/4)"'))
    fields = run(path, outputs={"u": {"file": "out", "reversed": "x"}})["u"].values[:, :, 1:-1]
    assert np.array_equal(fields[0], fields[1]) and np.ptp(fields[0, 0]) > 0.1
