"""Set-up time and memory for many teeth, a large spectrum, and coupling in 2D.

Each measurement has a process to itself, so that its peak memory is its own.
"""

import subprocess
import sys
import tempfile
import time

STARTED = time.perf_counter()

import numpy as np  # noqa: E402
from harness import NU, coupled, in_turns, peak_memory, spread, stepping_time, timed  # noqa: E402

import gaptooth as gt  # noqa: E402
from gaptooth.engine.plan import Pass  # noqa: E402
from gaptooth_adapters import Reference  # noqa: E402


def many_teeth(count):
    coupler, moments = coupled(Reference("burgers", nu=NU), int(count)), []
    with tempfile.TemporaryDirectory() as folder:
        # An end between two steps makes the run hold a second state, to interpolate.
        options = {"until": 20.5 * coupler.dt, "snapshots": 3, "output": f"{folder}/result.nc"}
        gt.run(coupler, "sin(x)", progress=lambda _: moments.append(time.perf_counter()), **options)
    state = 8 * np.prod(coupler.shape) / 2**20
    print(
        f"{int(count):9,} teeth: first step after {moments[0] - STARTED:.2f} s; peak memory "
        f"{peak_memory():.0f} MB, for a state of {state:.0f} MB"
    )


def large_spectrum():
    rates = gt.spectrum(coupled(Reference("diffusion", D=NU), 4096), count=9).rates / NU
    error = abs(rates + np.array([0, 1, 1, 4, 4, 9, 9, 16, 16])).max()
    print(
        f"spectrum of 4,096 teeth: {time.perf_counter() - STARTED:.2f} s and {peak_memory():.0f} "
        f"MB; the first 9 rates are within {error:.1e} of -k^2"
    )


def square(count):
    teeth = gt.Teeth([(0, 2 * np.pi)] * 2, count, 11, ratio=0.1)
    return gt.Coupler(Reference("diffusion"), teeth, 0.2 * teeth.dx**2)


def memory_in_2d(count):
    coupler = square(int(count))
    with tempfile.TemporaryDirectory() as folder:
        gt.run(coupler, "sin(x)*cos(y)", steps=20, snapshots=3, output=f"{folder}/result.nc")
    state = 8 * np.prod(coupler.shape) / 2**20
    print(f"{count} x {count} teeth: peak memory {peak_memory():.0f} MB; state {state:.0f} MB")


def coupling_in_2d():
    coupler = square(64)
    # The same engine with its coupling taken out; this reaches past the public API.
    uncoupled = coupler.open_stepper().engine
    uncoupled.plan.exchanging, uncoupled.plan.straight = Pass(), None
    uncoupled.state[...] = coupler.lift("sin(x)*cos(y)")
    times = in_turns(
        {
            "coupled": lambda: stepping_time(coupler, 600, "sin(x)*cos(y)"),
            "alone": lambda: timed(lambda: uncoupled.advance(0.0, 0, 600)) / 600,
        }
    )
    cost, share = 1e9 * np.median(times["coupled"]) / 4096, 1 - times["alone"] / times["coupled"]
    print(f"64 x 64 teeth of 11 x 11: {cost:.0f} ns a tooth and step, {spread(share)} in coupling")


if __name__ == "__main__" and len(sys.argv) > 1:
    globals()[sys.argv[1]](*sys.argv[2:])
elif __name__ == "__main__":
    jobs = [f"many_teeth {count}" for count in (65536, 262144, 1048576)]
    jobs += ["large_spectrum", "memory_in_2d 64", "memory_in_2d 256", "coupling_in_2d"]
    for job in jobs:
        subprocess.run([sys.executable, __file__, *job.split()], check=True)
