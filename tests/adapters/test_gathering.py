"""A prebuilt library whose teeth are stored side by side, against its sources one at a time."""

import numpy as np
import pytest

import gaptooth as gt
from codes import shared_library
from gaptooth_adapters import Compiled
from gaptooth_adapters.compiled.toolchain import processor
from support import write

pytestmark = pytest.mark.skipif("avx2" not in processor().split(), reason="it needs AVX2")

CODE = """void mix(int nx, int rest, const double *u, double *next, double *v, double x, double t) {
    HOOK
    for (int i = rest + 1; i < (nx - 1) * rest - 1; i++) {
        next[i] = 0.6 * u[i] + 0.1 * (u[i - rest - 1] + u[i + rest] + u[i + 1] + v[i - 1]);
        v[i] += 0.01 * (x + t) * (u[i] - v[i + rest]);
    }
}"""
PROTOTYPE = "void mix(int, int, const double *, double *, double *, double, double);"


def both_ways(folder, counts, points, hook="", compiler="gcc"):
    source = write(folder / "mix.c", CODE.replace("HOOK", hook))
    library = shared_library(source, "-ffp-contract=off")
    given = {"call": f"mix(nx, ny{'*nz' * (len(points) == 3)}, u, u_new, v, x0, t)"}
    given |= {"fields": ["u", "v"], "array_order": "row", "boundary": gt.Ghost()}
    prebuilt = Compiled(library=library, declare=PROTOTYPE, compilers={"c": compiler}, **given)
    teeth = gt.Teeth([(0, 6)] * len(points), counts, points, ratio=0.2)
    return [gt.Coupler(each, teeth, 0.1, 2) for each in (prebuilt, Compiled(source, **given))]


def stepped(coupler):
    with coupler.open_stepper(threads=2).engine as engine:
        engine.state[...] = np.random.default_rng(0).random(engine.state.shape)
        for first in (0, 3, 6):  # the third call is the first on several threads
            engine.advance(0.0, first, 3)
        return np.array(engine.state), engine.kernel.teeth_fastest


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("counts", "points", "compiler"),
    [
        ([5, 7], [5, 7], "gcc"),
        ([3, 5, 3], [5, 3, 7], "gcc"),
        ([9, 6], [7, 7], "gcc -mno-avx512f"),
        pytest.param([7, 8], [9, 5], "clang", marks=pytest.mark.needs("clang")),
    ],
)
def test_gathered_teeth_step_as_others_do(tmp_path, counts, points, compiler):
    ways = both_ways(tmp_path, counts, points, compiler=compiler)
    (found, is_gathered), (expected, is_on_lanes) = map(stepped, ways)
    assert is_gathered and not is_on_lanes and np.array_equal(found, expected)


@pytest.mark.slow
def test_a_code_that_may_keep_an_address_is_not_gathered(tmp_path):
    hook = "static double *first; if (!first) first = v; first[rest + 1] += 1;"
    (found, is_gathered), (expected, _) = map(stepped, both_ways(tmp_path, [5, 7], [5, 7], hook))
    assert not is_gathered and np.array_equal(found, expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("points", "hook", "said"),
    [
        (7, "", "coupled in whole vectors"),
        (7, "static volatile double one = 1; t *= one;", "point by point, because it has globals"),
        (21, "", "point by point, because whole vectors need small teeth"),
    ],
)
def test_the_path_says_whether_teeth_are_gathered(tmp_path, points, hook, said):
    prebuilt, _ = both_ways(tmp_path, [5, 7], [points] * 2, hook)
    with prebuilt.open_stepper().engine as engine:
        assert said in engine.kernel.path


@pytest.mark.slow
def test_a_crash_names_its_gathered_tooth(tmp_path):
    hook = "if (x > 4 && t > 0.15) __builtin_trap();"
    for coupler in both_ways(tmp_path, [5, 7], [5, 7], hook):
        with pytest.raises(gt.ToothFault, match="tooth 28 failed in step 3"):
            stepped(coupler)
