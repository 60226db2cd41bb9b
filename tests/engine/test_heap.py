"""Generated codes that move, grow and swap their memory resume as if they had never stopped."""

import os
import subprocess
import sys
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from heap_codes import generate

import gaptooth as gt
from gaptooth_adapters import Compiled
from support import fortran, line, write

SEEDS = range(int(os.environ.get("HEAP_SEEDS", "2")))  # more for a sweep by hand
LANGUAGES = ["c", "cpp", pytest.param("f90", marks=fortran)]


def simulator(source, **options):
    call = {"init": "s = create()", "call": "advance(s, n, u, dt/dx**2)"}
    return Compiled(source, **call, boundary=gt.Ghost(), **options)


@cache
def coupler_of(source):
    return line(simulator(source), 8)


def run(source, steps, threads, output=None):
    with warnings.catch_warnings():
        warnings.simplefilter("error", gt.GaptoothWarning)
        options = {"output": output, "resume": output.exists()} if output else {}
        coupler = coupler_of(source)
        return gt.run(
            coupler, np.sin, steps=steps, snapshots=2, threads=threads, check=False, **options
        )["u"][-1]


def sweep(folder, language, seeds):
    """Each code is stopped twice. The middle part runs in a process with other addresses."""
    sources = [write(folder / f"{seed}.{language}", generate(language, seed)) for seed in seeds]
    for seed, source in zip(seeds, sources, strict=True):
        run(source, 20 + seed % 7, 1 + seed % 2, source.with_suffix(".nc"))
    in_a_new_process(sources)
    for source in sources:
        assert np.array_equal(run(source, 90, 1, source.with_suffix(".nc")), run(source, 90, 2))


def in_a_new_process(sources):
    subprocess.run([sys.executable, "-c", _GO_ON, Path(__file__).parent, *sources], check=True)


_GO_ON = """import pathlib, sys
folder, *sources = map(pathlib.Path, sys.argv[1:])
sys.path[:0] = [str(folder), str(folder.parent)]
from test_heap import run
for source in sources:
    run(source, 55, 2, source.with_suffix(".nc"))
"""


@pytest.mark.slow
@pytest.mark.parametrize("language", LANGUAGES)
def test_a_resumed_run_equals_an_unbroken_one(tmp_path, language):
    sweep(tmp_path, language, SEEDS)


SCRATCH = """#include <stdlib.h>
#include <string.h>
typedef struct { double *now, *next, total; char *ballast; } slab;
slab *create(void) {
    slab *s = calloc(1, sizeof *s);
    s->now = malloc(88), s->ballast = memset(malloc(BALLAST), 1, BALLAST);
    return s;
}
void advance(slab *s, int n, double *u, double r) {
    double *old = memcpy(s->now, u, 8 * n);
    s->next = memcpy(malloc(8 * n), u, 8 * n);
    for (int i = 1; i < n - 1; i++) s->next[i] += r * (old[i - 1] - 2 * old[i] + old[i + 1]);
    s->now = s->next, free(old);
    memcpy(u, s->now, 8 * n);
    u[5] += s->total += HIDDEN * u[5];
}
"""


def scratch_code(folder, hidden=0, **options):
    defines = {"HIDDEN": hidden, "BALLAST": 2**20}
    return simulator(write(folder / "scratch.c", SCRATCH), defines=defines, **options)


class Plain(gt.ToothSimulator):
    boundary = gt.Ghost()

    def step(self, u, tooth):
        u[1:-1] += tooth.dt / tooth.dx**2 * np.diff(u, 2)


@pytest.mark.slow
def test_scratch_on_the_heap_changes_no_analysis(tmp_path):
    couplers = [line(each, 8, ratio=0.02) for each in (scratch_code(tmp_path), Plain())]
    ours, plain = (np.sort(gt.spectrum(each).rates.real)[-8:] for each in couplers)
    np.testing.assert_allclose(ours, plain, rtol=1e-5, atol=1e-5)
    ours, plain = (
        gt.run(each, np.sin, until=0.2, method="projective")["u"][-1] for each in couplers
    )
    np.testing.assert_allclose(ours, plain, atol=1e-6)


def test_state_on_the_heap_is_refused_a_spectrum(tmp_path):
    with pytest.raises(gt.InputError, match="hidden state"):
        gt.spectrum(line(scratch_code(tmp_path, 1e-3), 8))


def test_teeth_in_the_users_process_leave_no_blocks_behind(tmp_path):
    def resident():
        return int(Path("/proc/self/statm").read_text().split()[1]) * 4096

    sizes = []
    with line(scratch_code(tmp_path, isolated=False), 8).open_stepper(1).engine as engine:
        for _ in range(12):
            engine.start()
            engine.close()
            sizes.append(resident())
    assert sizes[-1] - sizes[1] < 30 * 2**20  # of the 80 MB that they allocate
