"""Faults in the code, and stopping the loop."""

import ctypes
import os
import signal
import subprocess
import threading
import time
from pathlib import Path

import numpy as np
import pytest

import gaptooth as gt
from codes import FAULTY_CALL, faulty
from gaptooth_adapters import Compiled, Reference
from support import CASE, HEAT_C, HEAT_CALL, cli, command, fortran, line, write


def children_of(pid):
    return [
        int(x)
        for task in Path(f"/proc/{pid}/task").iterdir()
        for x in (task / "children").read_text().split()
    ]


FAULTS = {
    "exit(0);": "STOP or exit, with status 0",
    "_exit(7);": "STOP or exit, with status 7",
    "abort();": "aborted",
    "*(volatile int *)0 = 1;": "segmentation fault",
    "for (;;) pause();": "hung: one call took over 0.5 s",
    "if (!fork()) for (;;) pause(); abort();": "aborted",
    "return 3;": "returned status 3",
}


@pytest.mark.mostly_slow
@pytest.mark.parametrize("action", FAULTS)
def test_a_fault_is_an_exception_that_names_its_place(tmp_path, action):
    coupler = line(Compiled(faulty(tmp_path, action), FAULTY_CALL, timeout=0.5))
    before = children_of(os.getpid())
    with pytest.raises(gt.ToothFault, match=FAULTS[action]) as raised:
        gt.run(coupler, np.sin, until=0.1, snapshots=6, output=tmp_path / "out.nc")
    fault = raised.value
    assert (fault.tooth, fault.step) == (5, int(0.05 / coupler.dt) + 2)
    assert "| out of range" in str(fault)
    assert "out of range" in (tmp_path / "out.nc.log").read_text()
    assert fault.result.time == pytest.approx([0, 0.02, 0.04])
    assert not fault.result.finished
    assert set(children_of(os.getpid())) <= set(before)


@pytest.mark.slow
@fortran
def test_a_fortran_stop_fails_the_command(tmp_path):
    text = """
    subroutine heat(n, u, r, t)
      real(8) u(n), r, t
      if (t > 0.05) then
        print *, 'melted'
        stop
      end if
      u(2:n - 1) = u(2:n - 1) + r * (u(1:n - 2) - 2 * u(2:n - 1) + u(3:n))
    end"""
    write(tmp_path / "heat.f90", text)
    simulator = 'sources = ["heat.f90"]\ncall = "heat(n, u, 0.4, t)"\nboundary = "ghost"'
    case = write(tmp_path / "case.toml", CASE.replace('model = "burgers"', simulator))
    # Every tooth stops in the same step, so on two threads either half could be first.
    done = cli("run", case, "-o", tmp_path / "out.nc", "--set", "threads=1", status=1)
    assert all(
        word in done.stderr
        for word in ("tooth 0 failed in step 1015", "STOP", "|  melted", "3 snapshot")
    )
    assert not done.stdout


def test_a_state_that_is_not_finite_names_its_tooth(tmp_path):
    with pytest.raises(gt.ToothFault, match="no longer finite.*the step was stable") as raised:
        gt.run(line(Compiled(faulty(tmp_path, "u[2] = NAN;"), FAULTY_CALL)), np.sin, until=0.1)
    assert raised.value.tooth == 5
    assert raised.value.time == pytest.approx(0.05, abs=2e-4)


@pytest.mark.parametrize("steps", [1, 5])
def test_the_last_step_of_a_call_is_watched_like_the_others(steps):
    coupler = line(Reference("diffusion"))
    with coupler.open_stepper().engine as engine:
        engine.state[3, 0, 4] = np.inf  # one step from the reported centre
        with pytest.raises(gt.ToothFault, match="no longer finite") as raised:
            engine.advance(0.0, 0, steps)
    assert (raised.value.tooth, raised.value.step) == (3, 1)


def test_an_unstable_run_keeps_its_snapshots(tmp_path):
    case = write(
        tmp_path / "case.toml",
        CASE.replace("0.4*dx", "0.9*dx").replace("0.1\nsnapshots = 5", "1\nsnapshots = 900"),
    )
    done = cli("run", case, "-o", tmp_path / "out.nc", status=1)
    assert "looks unstable" in done.stderr and "smaller dt" in done.stderr
    assert np.isfinite(gt.open_result(tmp_path / "out.nc")["u"][:2]).all()


def test_a_python_error_names_its_tooth_and_line():
    class Fragile(gt.ToothSimulator):
        def step(self, u, tooth):
            u[0] = 1 / int(tooth.index != 3 or tooth.t == 0)

    with pytest.raises(
        gt.ToothFault, match=r"tooth 3 failed in step 2.*ZeroDivision.*containment.py, line"
    ):
        gt.run(line(Fragile()), 0, steps=5, check=False)


def test_a_step_that_returns_the_wrong_shape():
    class Short(gt.ToothSimulator):
        def step_all(self, u, teeth):
            return u[0]

    with pytest.raises(gt.ToothFault, match=r"shape \(11,\), expected.*\(16, 11\)"):
        gt.run(line(Short()), 0, steps=5, check=False)


def test_the_worker_dies_with_its_parent(tmp_path):
    faulty(tmp_path, "for (;;);")
    simulator = f'sources = ["heat.c"]\ncall = "{FAULTY_CALL}"'
    case = write(
        tmp_path / "case.toml", CASE.replace('model = "burgers"', simulator).replace("/nu", "")
    )
    with subprocess.Popen(command("run", case, "-o", tmp_path / "out.nc")) as process:
        while not (tmp_path / "out.nc.log").exists():
            assert process.poll() is None
            time.sleep(0.02)
        (worker,) = children_of(process.pid)
        process.kill()
    status, deadline = Path(f"/proc/{worker}/stat"), time.monotonic() + 20
    while status.exists() and ") Z" not in status.read_text():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_the_loop_heeds_ctrl_c():
    ctrl_c = threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT))

    def once_stepping(_):
        if ctrl_c.ident is None:
            ctrl_c.start()

    with pytest.raises(KeyboardInterrupt, match="interrupted"):
        gt.run(line(Reference("diffusion")), np.sin, steps=10**13, progress=once_stepping)


def test_the_loop_releases_the_gil(tmp_path):
    address = ctypes.cast(ctypes.pythonapi.PyGILState_Check, ctypes.c_void_p).value
    text = "void probe(double *u, double at) { u[5] = 7 + ((int (*)(void))(long)at)(); }"
    source, call = write(tmp_path / "gil.c", text), "probe(u, at)"
    coupler = line(
        Compiled(source, call, parameters={"at": address}, boundary=gt.Ghost(), isolated=False)
    )
    result = gt.run(coupler, 0, steps=3, snapshots=2, check=False)
    assert (result["u_macro"][-1] == 7).all()


def test_a_flood_of_output_is_capped(tmp_path):
    text = "#include <stdio.h>\n" + HEAT_C.replace("/* hook */", 'printf("%2000g\\n", left);')
    coupler = line(Compiled(write(tmp_path / "heat.c", text), HEAT_CALL))
    gt.run(coupler, np.sin, steps=1000, output=tmp_path / "out.nc")
    assert 10e6 < (tmp_path / "out.nc.log").stat().st_size < 10.2e6
