"""Timing side by side. The machine may be noisy, so contestants take turns and the best counts."""

import os
import subprocess
import tempfile
import time
from functools import cache
from pathlib import Path

import cffi
import numpy as np

import gaptooth as gt
from gaptooth_adapters import Compiled

HERE = Path(__file__).parent
NU = 0.5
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
        void whole_domain(long, int, double *, double, double, double);
    """)
    return routine, ffi, ffi.dlopen(str(loops))


def prebuilt(**options):
    given = {"call": CALL, "declare": PROTOTYPE, "parameters": {"nu": NU}}
    return Compiled(library=libraries()[0], **given, **options)


def coupled(simulator, count, ratio=0.1, order=4):
    teeth = gt.Teeth((0, 2 * np.pi), count, 11, ratio=ratio)
    return gt.Coupler(simulator, teeth, 0.4 * teeth.dx**2 / NU, order)


def stepping_time(coupler, steps, initial="1 + 0.5*sin(x)", **options):
    """Seconds per step of gt.run, over its best stretch between two progress reports."""
    marks = []

    def mark(fraction):
        marks.append((fraction, time.perf_counter()))

    options = {"threads": 1, "check": False, "snapshots": 2, **options}
    gt.run(coupler, initial, steps=steps, progress=mark, **options)
    stretches = np.diff(marks, axis=0)
    fractions, seconds = stretches[stretches[:, 1] > 0.4 * stretches[:, 1].max()].T
    return (seconds / (fractions * steps)).min()


def timed(action):
    began = time.perf_counter()
    action()
    return time.perf_counter() - began


def best_of(contestants, rounds=5):
    times = [{name: measure() for name, measure in contestants.items()} for _ in range(rounds)]
    return {name: min(each[name] for each in times) for name in contestants}
