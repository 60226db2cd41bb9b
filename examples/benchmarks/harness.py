"""Timing side by side. A machine's speed drifts, so ratios are taken within each round."""

import ctypes
import os
import resource
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from pathlib import Path

import cffi
import numpy as np

import gaptooth as gt
from gaptooth_adapters import Compiled, Reference

HERE = Path(__file__).parent
NU = 0.5
INITIAL = "1 + 0.5*sin(x)"
CALL = "burgers(n, u, dx, dt, nu, left, right)"
PROTOTYPE = "void burgers(int, double *, double, double, double, double, double);"
_FOLDER = tempfile.TemporaryDirectory()


@cache
def libraries():
    """The routine as a shared library built with -O2, and the C loops that call it."""
    routine, loops = Path(_FOLDER.name, "libburgers.so"), Path(_FOLDER.name, "libbare.so")
    build = [os.environ.get("CC", "cc"), "-O2", "-fPIC", "-shared", "-o"]
    subprocess.run([*build, routine, HERE / "burgers.c"], check=True)
    subprocess.run([*build, loops, HERE / "bare.c", routine], check=True)
    ffi = cffi.FFI()
    ffi.cdef(PROTOTYPE)
    ffi.cdef("""
        void bare(long, long, int, double *, double, double, double);
    """)
    return routine, ffi, ffi.dlopen(str(loops))


@cache
def library_of(source):
    """A file of this folder as a shared library built with -O2."""
    library = Path(_FOLDER.name, f"lib{source}.so")
    compiler = os.environ.get(*(("CC", "cc") if source.endswith(".c") else ("FC", "gfortran")))
    subprocess.run([compiler, "-O2", "-fPIC", "-shared", "-o", library, HERE / source], check=True)
    return library


@cache
def other_loops():
    sources = ("diffusion.c", "diffusion.f90", "burgers_settings.f", "burgers_work.c")
    loops = Path(_FOLDER.name, "libothers.so")
    build = [os.environ.get("CC", "cc"), "-O2", "-fPIC", "-shared", "-o", loops]
    subprocess.run([*build, HERE / "bare_others.c", *map(library_of, sources)], check=True)
    return ctypes.CDLL(str(loops))


def bare_time_of(routine, coupler, steps):
    """As `bare_time`, for a routine of bare_others.c."""
    u = coupler.lift(INITIAL)
    arrays = [u, u.copy(), np.full_like(u, 0.1)]
    given = [ctypes.c_long(steps), ctypes.c_long(len(u)), u.shape[-1]]
    given += [ctypes.c_void_p(each.ctypes.data) for each in arrays]
    loop = other_loops()[f"bare_{routine}"]
    return timed(lambda: loop(*given)) / steps


def prebuilt(**options):
    given = {"call": CALL, "declare": PROTOTYPE, "parameters": {"nu": NU}}
    return Compiled(library=libraries()[0], **given, **options)


SIMULATORS = {
    "prebuilt library": prebuilt,
    "sources": partial(Compiled, HERE / "burgers.c", CALL, parameters={"nu": NU}),
    "reference stepper": lambda: Reference("burgers", nu=NU),
}


def coupled(simulator, count, ratio=0.1, order=4):
    teeth = gt.Teeth((0, 2 * np.pi), count, 11, ratio=ratio)
    return gt.Coupler(simulator, teeth, 0.4 * teeth.dx**2 / NU, order)


def stepping_time(coupler, steps, initial=INITIAL, **options):
    """Seconds per step of gt.run, from its second progress report to its last."""
    marks = []

    def mark(fraction):
        marks.append((fraction, time.perf_counter()))

    options = {"threads": 1, "check": False, "snapshots": 2, **options}
    gt.run(coupler, initial, steps=steps, progress=mark, **options)
    fraction, seconds = np.subtract(marks[-1], marks[1])
    return seconds / (fraction * steps)


def timed(action):
    began = time.perf_counter()
    action()
    return time.perf_counter() - began


def peak_memory():
    """Of this process, in MB."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def bare_time(coupler, steps, threads=1):
    """Seconds per step of the C loop that couples nothing. Its threads never wait for another."""
    _, ffi, c = libraries()

    def loop(u):
        c.bare(steps, len(u), 11, ffi.from_buffer("double[]", u), coupler.teeth.dx, coupler.dt, NU)

    parts = np.split(coupler.lift(INITIAL), threads)
    with ThreadPoolExecutor(threads) as pool:
        return timed(lambda: list(pool.map(loop, parts))) / steps


def in_turns(contestants, rounds=9):
    """Each contestant's time in each round."""
    times = [[measure() for measure in contestants.values()] for _ in range(rounds)]
    return dict(zip(contestants, np.transpose(times), strict=True))


def spread(ratios):
    """The median, and the quartiles."""
    return "{:.2f} ({:.2f} to {:.2f})".format(*np.percentile(ratios, [50, 25, 75]))
