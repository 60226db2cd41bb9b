"""Real interruptions, at seeded moments."""

import random
import resource
import signal
import subprocess
import time

import numpy as np
import pytest

import gaptooth as gt
from gaptooth_adapters import Compiled
from support import (
    CASE,
    EXAMPLES,
    HEAT_C,
    HEAT_CALL,
    Heat,
    cli,
    command,
    fortran,
    line,
    same_snapshots,
    write,
)

LONG = CASE.replace("until = 0.1\nsnapshots = 5", "until = 1\nsnapshots = 60")
# Each steps for about a second.
VARIANTS = {
    "direct": ["count=64", "ratio=0.04"],
    "exchange_every": ["count=64", "ratio=0.04", "exchange_every=37"],
    "projective": ["count=128", "ratio=0.01", "method=projective"],
    "threads": ["count=20000", "until=2e-7", "snapshots=12"],
}


def options(settings):
    return [word for setting in settings for word in ("--set", setting)]


def interrupt(arguments, output, number, delay, ranks=None):
    """Returns the exit status. The signal comes `delay` after the result has grown."""
    before = output.stat().st_size if output.exists() else 0
    with subprocess.Popen(
        command(*arguments, ranks=ranks), stderr=subprocess.DEVNULL, stdout=subprocess.DEVNULL
    ) as process:
        while process.poll() is None and not (output.exists() and output.stat().st_size > before):
            time.sleep(0.002)
        time.sleep(delay)
        process.send_signal(number)
    return process.returncode


@pytest.mark.slow
@pytest.mark.parametrize("variant", VARIANTS)
def test_killed_again_and_again_it_ends_as_an_unbroken_run(tmp_path, variant):
    case, output, whole = (
        write(tmp_path / "case.toml", LONG),
        tmp_path / "out.nc",
        tmp_path / "whole.nc",
    )
    run, moments = (
        ["run", case, *options(VARIANTS[variant]), "--resume", "-o"],
        random.Random(variant),
    )
    cli(*run, whole)
    expected = gt.open_result(whole).load()
    statuses = []
    for number in (signal.SIGINT, signal.SIGKILL, signal.SIGTERM, signal.SIGKILL):
        statuses.append(interrupt([*run, output], output, number, moments.uniform(0, 0.05)))
        so_far = gt.open_result(output).load()
        assert np.array_equal(so_far["u"], expected["u"][: len(so_far.time)])
    assert statuses[:2] == [130, -9]
    cli(*run, output, "--set", "threads=1")
    assert output.read_bytes()[-9999:] == whole.read_bytes()[-9999:]
    assert same_snapshots(output, whole)
    assert gt.open_result(output).account == expected.account


@pytest.mark.slow
def test_interrupted_under_mpi_and_resumed_on_other_ranks(tmp_path):
    case, output = write(tmp_path / "case.toml", LONG), tmp_path / "out.nc"
    run = ["run", case, "--set", "exchange_every=37", "--set", "count=48", "--resume", "-o", output]
    interrupt(run, output, signal.SIGTERM, 0.05, ranks=2)
    assert not gt.open_result(output).finished
    interrupt(run, output, signal.SIGKILL, 0.02)
    cli(*run, ranks=2)
    assert same_snapshots(output, gt.load_case(case, {"exchange_every": 37, "count": 48}).run())


@pytest.mark.slow
@pytest.mark.parametrize("room", [3000, 20011, 50000])
def test_a_full_disk_loses_only_the_last_snapshot(tmp_path, room):
    case, output = write(tmp_path / "case.toml", LONG), tmp_path / "out.nc"
    done = cli(
        "run",
        case,
        "-o",
        output,
        status=1,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
    )
    assert "cannot write" in done.stderr
    expected = gt.load_case(case).run()
    if room > 10000:
        so_far = gt.open_result(output).load()
        assert 0 < len(so_far.time) < 60
        assert np.array_equal(so_far["u"], expected["u"][: len(so_far.time)])
    cli("run", case, "-o", output, "--resume")
    assert same_snapshots(output, expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["c_statics", "c_adaptive", "cpp_handle", pytest.param("f77_implicit", marks=fortran)]
)
def test_a_later_until_extends_the_run_bit_for_bit(tmp_path, name):
    path, output = EXAMPLES / "legacy" / name / "case.toml", tmp_path / "out.nc"
    first = gt.load_case(path, {"until": 0.1234, "snapshots": 3}).run(output, check=False).load()
    longer = gt.load_case(path, {"until": 0.3, "snapshots": 3})
    extended, unbroken = longer.run(output, resume=True, check=False), longer.run(check=False)
    assert extended.time == pytest.approx([0, 0.0617, 0.1234, 0.15, 0.3])
    assert np.array_equal(extended["u"][:3], first["u"])
    assert np.array_equal(extended["u"][3:], unbroken["u"][1:])
    assert extended.account.micro_steps == unbroken.account.micro_steps
    assert "until=0.3" in extended.dataset.case


@pytest.mark.filterwarnings("ignore:coupling. on a small wave")  # it forces one point of a tooth
def test_hidden_state_that_cannot_be_saved_is_told_at_the_start(tmp_path):
    hook = "static _Thread_local double sum; u[5] += 1e-6 * (sum += u[5]);"
    source = write(tmp_path / "heat.c", HEAT_C.replace("/* hook */", hook))
    coupler, output = line(Compiled(source, HEAT_CALL)), tmp_path / "out.nc"
    with pytest.warns(gt.GaptoothWarning, match="cannot be saved"):
        gt.run(coupler, np.sin, steps=50, snapshots=3, output=output)
    with pytest.warns(gt.GaptoothWarning):
        extended = gt.run(coupler, np.sin, steps=100, snapshots=3, output=output, resume=True)
    assert np.array_equal(extended["u"][-1], gt.run(coupler, np.sin, steps=100)["u"][-1])


def test_a_changed_case_or_source_is_refused_by_name(tmp_path):
    source = write(tmp_path / "heat.c", HEAT_C)
    text = CASE.replace('model = "burgers"', f'sources = ["heat.c"]\ncall = "{HEAT_CALL}"').replace(
        "/nu", "/(2*nu)"
    )
    case, output = write(tmp_path / "case.toml", text), tmp_path / "out.nc"
    gt.load_case(case).run(output)
    content = output.read_bytes()
    for overrides, message in (
        ({"order": 6}, "coupling.order was 4, and is 6"),
        ({"initial.u": "cos(x)"}, "initial.u was"),
        ({"until": 0.05}, "already reaches t = 0.1"),
    ):
        with pytest.raises(gt.InputError, match=message):
            gt.load_case(case, overrides).run(output, resume=True)
    write(source, HEAT_C + "\n")
    with pytest.raises(gt.InputError, match="heat.c was sha256"):
        gt.load_case(case).run(output, resume=True)
    assert output.read_bytes() == content

    write(source, HEAT_C)
    assert gt.load_case(write(case, "# a new comment\n" + text)).run(output, resume=True).finished


def test_a_changed_run_from_python_is_refused_too(tmp_path):
    options = {"steps": 10, "output": tmp_path / "out.nc", "resume": True}
    with pytest.warns(gt.GaptoothWarning, match="starts from the beginning"):
        gt.run(line(Heat(k=1)), np.sin, **options)
    for coupler, initial, message in (
        (line(Heat(k=2)), np.sin, "k was 1"),
        (line(Heat(k=1)), np.cos, "initial state"),
        (line(Heat(k=1), 8), np.sin, "count"),
    ):
        with pytest.raises(gt.InputError, match=message):
            gt.run(coupler, initial, **options)


def test_a_damaged_checkpoint_is_never_used(tmp_path):
    output, checkpoint = tmp_path / "out.nc", tmp_path / "out.nc.checkpoint"
    gt.run(line(Heat()), np.sin, steps=10, output=output)
    assert np.load(checkpoint, allow_pickle=False)["state"].shape == (16, 1, 11)
    content = bytearray(checkpoint.read_bytes())
    content[900] ^= 1
    checkpoint.write_bytes(content)
    with pytest.raises(gt.InputError, match="damaged"):
        gt.run(line(Heat()), np.sin, steps=20, output=output, resume=True)


@pytest.mark.slow
def test_nothing_is_overwritten_without_the_flag(tmp_path):
    case, output = write(tmp_path / "case.toml", CASE), write(tmp_path / "out.nc", "precious")
    assert "--overwrite" in cli("run", case, "-o", output, status=2).stderr
    assert "not a netCDF file" in cli("run", case, "-o", output, "--resume", status=2).stderr
    assert output.read_text() == "precious"
    cli("run", case, "-o", output, "--overwrite")
    assert gt.open_result(output).finished


def test_two_runs_cannot_write_one_file(tmp_path):
    case, output, refusals = write(tmp_path / "case.toml", CASE), tmp_path / "out.nc", []

    def intrude(fraction):
        if not refusals:
            refusals.append(cli("run", case, "-o", output, "--overwrite", status=2).stderr)

    assert gt.load_case(case).run(output, progress=intrude).finished
    assert "another run is writing" in refusals[0]
    assert not list(tmp_path.glob("*.lock"))


def test_settings_outside_the_parameters_count_too(tmp_path):
    class Own(Heat):
        def __init__(self, D, source):
            self.D, self.source = D, source

    def resume(D=1, k=1, wall=0):
        walls = {"left": gt.Wall(value=lambda t: wall * t), "right": gt.Wall(value=0)}
        coupler = line(Own(D, lambda x: k * x), walls=walls)
        return gt.run(coupler, np.sin, steps=10, output=output, resume=output.exists())

    output = tmp_path / "out.nc"
    assert resume().finished and resume().finished
    for change, name in (
        ({"D": 2}, "D was 1"),
        ({"k": 2}, "source was"),
        ({"wall": 1}, "walls was"),
    ):
        with pytest.raises(gt.InputError, match=name):
            resume(**change)


def test_a_module_that_the_simulator_imports_counts_too(tmp_path):
    write(tmp_path / "sim.py", "import helper\nfrom support import Heat\n")
    write(tmp_path / "helper.py", "K = 1\n")
    text = (
        CASE.replace('model = "burgers"', 'python = "sim.py:Heat"')
        .replace("/nu", "")
        .replace("0.1\nsnap", "0.001\nsnap")
    )
    case = write(tmp_path / "case.toml", text)
    gt.load_case(case).run(tmp_path / "out.nc")
    write(tmp_path / "helper.py", "K = 2\n")
    with pytest.raises(gt.InputError, match="helper.py was"):
        gt.load_case(case).run(tmp_path / "out.nc", resume=True)
