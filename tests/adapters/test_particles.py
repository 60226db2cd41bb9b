"""Compiled codes in the flux form: fields of integers, reported fluxes, and seeds."""

import numpy as np
import pytest

import gaptooth as gt
from gaptooth.engine.bank import Bank
from gaptooth_adapters import Compiled, Pybind11
from support import line, write

SITES = 640
# The exclusion process. Each bond swaps its sites once in a sweep, on average, so D = 1.
BOX_C = """#include <stdlib.h>
void sweep(int n, KIND *u) {
    for (int k = 0; k < n; k++) {
        int i = rand() % n, j = (i + 1) % n;
        KIND held = u[i]; u[i] = u[j]; u[j] = held;
    }
}
"""
BOX_F = """subroutine sweep(n, u)
  integer(2) :: u(n)
  do k = 1, n
    call random_number(r)
    i = 1 + int(r * n)
    u([i, mod(i, n) + 1]) = u([mod(i, n) + 1, i])
  end do
end
"""
OPEN_C = """#include <stdlib.h>
long nl, nr;
void sweep(int n, int *u, double left, double right, long *l, long *r) {
    for (int k = 0; k <= n; k++) {
        int bond = lrand48() % (n + 1);
        int a = bond ? u[bond - 1] : drand48() < left, b = bond < n ? u[bond] : drand48() < right;
        if (bond) u[bond - 1] = b; else *l += a - b;
        if (bond < n) u[bond] = a; else *r += a - b;
    }
}
void count(int n, int *u, double left, double right) { sweep(n, u, left, right, &nl, &nr); }
"""
OPEN_F = """program gas
  integer(1) :: u(16), a, b
  u = 0; nl = 0; nr = 0; rl = 0; rr = 0
  do it = 1, 100
    do k = 0, 16
      i = int(17 * rand())
      a = merge(u(max(i, 1)), merge(1_1, 0_1, rand() < rl), i > 0)
      b = merge(u(min(i + 1, 16)), merge(1_1, 0_1, rand() < rr), i < 16)
      if (i > 0) u(i) = b
      if (i < 16) u(i + 1) = a
      if (i == 0) nl = nl + a - b
      if (i == 16) nr = nr + a - b
    end do
  end do
end
"""
BOX_PROGRAM = """#include <stdlib.h>
int main(void) {
    unsigned char u[16] = {0};
    for (;;) {
        for (int k = 0; k < 16; k++) {
            int i = random() % 16, j = (i + 1) % 16, held = u[i]; u[i] = u[j]; u[j] = held;
        }
    }
}
"""


def coupled(simulator, **options):
    return gt.Coupler(simulator, gt.Teeth((0, SITES), 8, 16, dx=1), 1, form="flux", **options)


def bank_of(simulator, count=2, seed=1):
    return Bank(simulator, coupled(simulator).flux.tooth_set(1.0, np.arange(count), seed))


def decayed(simulator, clock=4, **options):
    """The amplitude that is left of a wave, over that which D = 1 would leave."""
    k = 2 * np.pi / SITES
    options = {"until": 1 / k**2, "seed": 1, "snapshots": 2, "check": False} | options
    result = gt.run(coupled(simulator, clock=clock), f"0.5 + 0.3*cos({k}*x)", **options)
    first, last = abs(result["u_macro"].values @ np.exp(1j * k * result["centre"].values))
    return last / first * np.exp(k**2 * result["time"].values[-1])


def gas(folder, name):
    box = {"call": "sweep(n, u)", "boundary": gt.Periodic()}
    ends = {"boundary": gt.Reservoirs()}
    named = {"u": "u", "left": "rl", "right": "rr", "crossed_left": "nl", "crossed_right": "nr"}
    counted = ["count(n, u, left, right)", "crossed_left = code.nl", "crossed_right = code.nr"]
    text, keys = {
        "int.c": (BOX_C.replace("KIND", "int"), box),
        "char.c": (BOX_C.replace("KIND", "char"), box),
        "short.f90": (BOX_F, box),
        "box.c": (BOX_PROGRAM, {**box, "call": (), "lines": "box.c:5-7", "variables": {"u": "u"}}),
        "open.c": (
            OPEN_C,
            {**ends, "call": "sweep(n, u, left, right, crossed_left, crossed_right)"},
        ),
        "zeroed.c": (OPEN_C, {**ends, "call": ["code.nl = 0", "code.nr = 0", *counted]}),
        "totals.c": (OPEN_C, {**ends, "call": counted}),
        "silent.c": (OPEN_C, {**ends, "call": counted[:2]}),
        "open.f90": (OPEN_F, {**ends, "lines": "open.f90:5-13", "variables": named}),
    }[name]
    return Compiled(write(folder / name, text), **keys)


def swept(simulator, start, data=()):
    """The states and the tallies, [sample, ...], after one step from `start`."""
    states, tallies = [], []
    with bank_of(simulator, 8) as bank:
        for _ in range(500):
            bank.arrays.tallies[...] = 0
            states.append(bank.step(start, np.array([data] * 8))[:, 0])
            tallies.append(bank.arrays.tallies[:, 0].copy())
    return np.vstack(states), np.vstack(tallies)


def assert_mean(samples, exact):
    assert abs(samples.mean() - exact) < 4 * samples.std() / np.sqrt(len(samples)) < 0.1 * exact


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", ["int.c", "char.c", "short.f90", "box.c"])
def test_a_wave_in_a_box_of_integers_decays_at_the_exact_rate(tmp_path, name):
    wave = np.cos(2 * np.pi * (np.arange(16) + 0.5) / 16)
    states, _ = swept(gas(tmp_path, name), wave > 0)
    assert (states.sum(axis=1) == 8).all()
    assert_mean(states @ wave / ((wave > 0) @ wave), (1 - (2 - 2 * np.cos(np.pi / 8)) / 16) ** 16)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", ["open.c", "zeroed.c", "open.f90"])
def test_crossings_account_for_every_particle(tmp_path, name):
    start = np.arange(16) < 8
    states, crossed = swept(gas(tmp_path, name), start, (0.25, 0.75))
    assert (states.sum(axis=1) - 8 == crossed[:, 0] - crossed[:, 1]).all()
    means, exact = np.array([0.25, *start, 0.75]), 0
    for _ in range(17):  # the means follow the lattice's diffusion equation
        exact += (means[1] - means[0]) / 17
        means[1:-1] += np.diff(means, 2) / 17
    assert_mean(-crossed[:, 0], exact)


@pytest.mark.slow
def test_counted_crossings_give_the_exact_diffusivity(tmp_path):
    # One such run scatters by 0.03.
    assert decayed(gas(tmp_path, "open.c"), 1, replicas=128) == pytest.approx(1, abs=0.1)


@pytest.mark.slow
def test_counts_must_be_set_and_be_of_one_step(tmp_path):
    with pytest.raises(gt.InputError, match="must report `crossed_right`"):
        decayed(gas(tmp_path, "silent.c"))
    with pytest.raises(gt.InputError, match="running totals"):
        decayed(gas(tmp_path, "totals.c"))


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", ["char.c", "short.f90", "box.c", "open.f90"])
def test_no_value_is_truncated(tmp_path, name):
    with bank_of(gas(tmp_path, name)) as bank:
        for value in (0.5, 40000, np.nan):
            with pytest.raises(gt.ToothFault, match=f"value {value}, which is no whole number"):
                bank.step(value, bank.arrays.get_data())


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", ["int.c", "box.c"])
def test_the_edge_form_refuses_integers(tmp_path, name):
    simulator = gas(tmp_path, name)
    simulator.boundary = gt.Ghost()
    with pytest.raises(gt.GaptoothError, match='form = "flux"'):
        gt.run(line(simulator, points=16, source="average"), "1", steps=1)


def test_globals_and_members_can_be_integers(tmp_path):
    text = "char a[16]; struct { long b[20]; } s; void go(void) { a[3] += 1, s.b[4] -= 2; }"
    call = ["code.a = u", "code.s.b = v", "go()", "u = code.a", "v = code.s.b"]
    code = Compiled(write(tmp_path / "g.c", text), call, fields=["u", "v"], boundary=gt.Periodic())
    with bank_of(code) as bank:
        change = bank.step(5, bank.arrays.get_data())[1] - 5
    assert (change[0, 3], change[1, 4], abs(change).sum()) == (1, -2, 3)


LAW = """double law(double u, double g, float *made) { *made += u; return -3 * g; }
void both(const double *u, const double *g, double *j) { j[0] += g[1], j[1] += u[0]; }
"""
BY_HAND = """#include "gaptooth.h"
void *gt_create(const gt_tooth *tooth) { return tooth->tallies; }
int gt_step(void *self, double t, const double *data) {
    double *tallies = self;
    tallies[0] -= 3 * data[1], tallies[1] += data[0];
    return 0;
}
int gt_read(void *self, double *state) { return 0; }
"""


class Law:
    def flux(self, value, gradient):
        self.made = value
        return -3 * gradient


def tallies_of(simulator, data):
    with bank_of(simulator) as bank:
        for _ in range(2):
            bank.step(0, np.array(data))
        return (bank.arrays.tallies / 2).tolist()


def test_a_code_reports_its_flux(tmp_path):
    flux = {"boundary": gt.Flux()}
    for simulator in (
        Compiled(write(tmp_path / "law.c", LAW), "flux = law(value, gradient, source)", **flux),
        Compiled(write(tmp_path / "hand.c", BY_HAND), **flux),
        Pybind11(Law, "Law()", ["flux = flux(value, gradient)", "source = code.made"], **flux),
    ):
        assert tallies_of(simulator, [[1, 2], [3, 4]]) == [[[-6, 1]], [[-12, 3]]]
    call = ["both(value, gradient, flux)", "v_source = 2*v_value"]
    pair = Compiled(tmp_path / "law.c", call, fields=["u", "v"], **flux)
    assert tallies_of(pair, [[1, 2, 3, 4]] * 2) == [[[4, 0], [1, 6]]] * 2


def test_the_names_are_free_with_other_boundaries(tmp_path):
    source = write(tmp_path / "add.c", "void add(double *u, double a) { u[5] += a; }")
    own = {"value": 1, "flux": 2, "seed": 4}
    code = Compiled(source, "add(u, value + flux + seed)", parameters=own, boundary=gt.Ghost())
    assert gt.run(line(code), "0", steps=1, check=False)["u"].values[-1, 0, 5] == 7
    code.boundary = gt.Flux()
    with pytest.raises(gt.InputError, match="Rename yours"):
        bank_of(code)


def test_seeds_fit_and_differ_by_tooth_and_by_step(tmp_path):
    text = """int first; short small; void setup(short seed) { small = seed; }
    void go(double *u, int seed) { u[0] = first, u[1] = small, u[2] = seed; }"""
    init = ["setup(seed)", "code.first = seed"]
    code = Compiled(write(tmp_path / "s.c", text), "go(u, seed)", init=init, boundary=gt.Periodic())

    def seeds(seed):
        with bank_of(code, 8, seed) as bank:
            return np.array([bank.step(0, bank.arrays.get_data())[:, 0, :3] for _ in range(2)])

    found = seeds(1)
    assert found.min() > 0 and (found == seeds(1)).all() and (found != seeds(2)).all()
    assert (found[0, :, :2] == found[1, :, :2]).all() and len(np.unique(found)) == 8 * 4
