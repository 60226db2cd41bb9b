"""The flux form, with simulators in Python."""

import subprocess

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import gaptooth as gt
from support import PERIOD, cole_hopf, command, same_snapshots, write

NODES, WEIGHTS = np.polynomial.legendre.leggauss(8)


class Burgers(gt.ToothSimulator):
    boundary = gt.Flux()

    def step_all(self, u, teeth):
        teeth.report(teeth.value**2 / 2 - 0.5 * teeth.gradient)


class Fick(gt.ToothSimulator):
    """u_t = u_xx + growth u"""

    boundary = gt.Flux()

    def step_all(self, u, teeth):
        teeth.report(-teeth.gradient, self.growth * teeth.value)


class Ring(gt.ToothSimulator):
    """u_t = (u^power)_xx in a periodic box, by forward Euler."""

    boundary = gt.Periodic()

    def step_all(self, u, teeth):
        p = u**self.power
        u += teeth.dt / teeth.dx**2 * (np.roll(p, 1, 1) - 2 * p + np.roll(p, -1, 1))


class Rod(gt.ToothSimulator):
    """u_t = u_xx between reservoirs."""

    boundary = gt.Reservoirs()

    def step_all(self, u, teeth):
        moved = -teeth.dt / teeth.dx**2 * np.diff(np.column_stack([teeth.left, u, teeth.right]))
        u -= np.diff(moved)
        teeth.crossed(moved[:, 0], moved[:, -1])


class Noisy(gt.ToothSimulator):
    boundary = gt.Flux()

    def step(self, u, tooth):
        tooth.report(0.05 * tooth.rng.standard_normal() - tooth.gradient)


def coupled(simulator, count=8, order=4, walls=None, steps=40, points=16, **options):
    """With about so many micro `steps` in the time H²."""
    teeth = gt.Teeth(PERIOD, count, points, dx=1e-3, walls=walls)
    dt = 0.2 * teeth.dx**2
    clock = (2 * np.pi / count) ** 2 / steps / dt
    return gt.Coupler(simulator, teeth, dt, order, form="flux", **{"clock": clock} | options)


def error(result, exact, field="u"):
    centres = result["centre"].values
    x = np.add.outer(centres, NODES * (centres[1] - centres[0]) / 2)
    averages = exact(x.ravel(), result.time[-1]).reshape(x.shape) @ WEIGHTS / 2
    return abs(result[f"{field}_macro"][-1].values - averages).max()


def observed_order(simulator, initial, exact, order, walls=None, counts=(16, 32)):
    runs = (gt.run(coupled(simulator, n, order, walls), initial, until=0.4) for n in counts)
    coarse, fine = (error(result, exact) for result in runs)
    return np.log2(coarse / fine)


@pytest.mark.parametrize("order", [2, 4])
def test_the_order_with_a_reported_flux(order):
    found = observed_order(Burgers(), "sin(x)", cole_hopf, order, counts=(32, 64))
    assert found == pytest.approx(order, abs=0.25)


@pytest.mark.parametrize("order", [2, 4])
@pytest.mark.parametrize("simulator", [Ring(power=1), Rod()], ids=["box", "reservoirs"])
def test_the_order_with_a_measured_flux(simulator, order):
    found = observed_order(simulator, "2 + sin(x)", lambda x, t: 2 + np.exp(-t) * np.sin(x), order)
    assert found == pytest.approx(order, abs=0.25)


@pytest.mark.parametrize("order", [2, 4])
@pytest.mark.parametrize("kind", ["value", "slope", "moving"])
def test_the_order_between_walls_with_a_source(kind, order):
    shape, walls = {
        "value": (np.sin, [gt.Wall(value=0)] * 2),
        "slope": (np.cos, [gt.Wall(slope=0)] * 2),
        "moving": (np.cos, [gt.Wall(value=f"{s}exp(t/4)") for s in "+-"]),
    }[kind]

    def exact(x, t):
        return np.exp(t / 4) * shape(x / 2)

    walls = dict(zip(("left", "right"), walls, strict=True))
    found = observed_order(Fick(growth=0.5), lambda x: exact(x, 0), exact, order, walls)
    assert found > order - 0.3


def test_a_nonlinear_bump_keeps_its_mass():
    result = gt.run(coupled(Ring(power=2), 32, steps=80), "0.2 + exp(2*cos(x) - 2)", until=0.3)
    masses = result["u_macro"].values.sum(axis=1)
    assert abs(masses / masses[0] - 1).max() < 1e-14

    x, k = np.arange(64) * np.pi / 32, np.arange(33)
    start = 0.2 + np.exp(2 * np.cos(x) - 2)

    def rate(t, u):
        return np.fft.irfft(-(k**2) * np.fft.rfft(u**2))

    expected = solve_ivp(rate, (0, 0.3), start, rtol=1e-8).y[:, -1]
    assert abs(result.macro(x) - expected).max() < 3e-4


def test_what_crosses_the_faces_is_what_the_cells_gain():
    result = gt.run(coupled(Fick(growth=0), 32), "sin(x)", until=0.3)
    crossed, faces = result["u_crossed"].values, np.arange(32) * np.pi / 16
    assert abs(crossed - np.outer(np.expm1(-result.time), np.cos(faces))).max() < 2e-5
    gained = (crossed - np.roll(crossed, -1, axis=1)) / faces[1]
    assert abs(result["u_macro"].values - result["u_macro"].values[0] - gained).max() < 1e-14


def test_fields_that_drive_each_other_in_a_box():
    D = np.array([[1.0, 0.4], [0.2, 0.5]])

    class Pair(gt.ToothSimulator):
        boundary, fields = gt.Periodic(), ["a", "b"]

        def step_all(self, u, teeth):
            bend = np.roll(u, 1, 2) - 2 * u + np.roll(u, -1, 2)
            u += teeth.dt / teeth.dx**2 * np.tensordot(D, bend, 1)

    result = gt.run(coupled(Pair(), 16), {"a": "2 + sin(x)", "b": "1"}, until=0.5)
    for name, mean, size in zip("ab", (2, 1), expm(-0.5 * D)[:, 0], strict=True):
        assert error(result, lambda x, t: mean + size * np.sin(x), name) < 2e-4  # noqa: B023


@pytest.mark.parametrize(
    ("source", "start", "exact"),
    [
        (lambda u, t: u * (1 - u), 0.5, 1 / (1 + np.exp(-3))),
        (lambda u, t: 20 - u**2, 0, np.sqrt(20)),
        (lambda u, t: np.cos(t) + 0 * u, 0, np.sin(3)),
        (lambda u, t: -t * u, 1, np.exp(-4.5)),
    ],
)
def test_steps_are_halved_for_a_source_that_the_start_does_not_show(source, start, exact):
    class Reacting(gt.ToothSimulator):
        boundary = gt.Flux()

        def step_all(self, u, teeth):
            teeth.report(-1e-3 * teeth.gradient, source(teeth.value, teeth.t))

    result = gt.run(coupled(Reacting(), clock=1e6), str(start), until=3)
    assert result["u_macro"][-1].values == pytest.approx(exact, abs=1e-3)


def test_the_rounding_of_a_box_of_floats_is_no_source():
    class Single(Ring):
        def step_all(self, u, teeth):
            super().step_all(u, teeth)
            u[...] = u.astype(np.float32)

    result = gt.run(coupled(Single(power=1), 16), "300 + 100*sin(x)", until=1)
    assert error(result, lambda x, t: 300 + 100 * np.exp(-t) * np.sin(x)) < 0.2


def test_an_unstable_macro_step_is_refused_with_a_safe_one():
    with pytest.raises(gt.InputError, match="unstable") as refusal:
        gt.run(coupled(Fick(growth=0), macro_step=0.3), "sin(x)", until=1)
    safe = float(str(refusal.value).split("A safe one is ")[1].split(",")[0])
    result = gt.run(coupled(Fick(growth=0), macro_step=safe), "sin(x)", until=3)
    assert error(result, lambda x, t: np.exp(-t) * np.sin(x)) < 1e-3
    with pytest.raises(gt.InputError, match="clock of at most"):
        gt.run(coupled(Fick(growth=0), steps=2), "sin(x)", until=1)


def noisy_run(output=None, until=0.5, **options):
    options = {"seed": 3, "replicas": 3, "snapshots": 2} | options
    return gt.run(coupled(Noisy()), "sin(x)", until=until, output=output, **options)


def test_a_seed_gives_the_same_bits_and_another_does_not():
    assert same_snapshots(noisy_run(), noisy_run())
    assert not same_snapshots(noisy_run(), noisy_run(seed=4))
    assert noisy_run()["u_stderr"][-1].min() > 0


def test_a_resumed_run_has_the_same_bits(tmp_path):
    noisy_run(tmp_path / "out.nc", until=0.21)
    resumed, whole = noisy_run(tmp_path / "out.nc", resume=True), noisy_run()
    assert resumed.account.micro_steps == whole.account.micro_steps
    for name in ("u_macro", "u_stderr", "u_crossed"):
        assert resumed[name][-1].equals(whole[name][-1])
    with pytest.raises(gt.InputError, match="seed"):
        noisy_run(tmp_path / "out.nc", until=1, resume=True, seed=4)


@pytest.mark.slow
@pytest.mark.parametrize("walls", ["", "left = { value = 0 }\nright = { value = 0 }"])
def test_ranks_give_the_same_bits(tmp_path, walls):
    write(
        tmp_path / "gas.py",
        """import numpy as np, gaptooth as gt
class Gas(gt.ToothSimulator):
    boundary = gt.Periodic()
    def step(self, u, tooth):
        right = tooth.rng.binomial(u.astype(int), 0.25)
        left = tooth.rng.binomial((u - right).astype(int), 1 / 3)
        u += np.roll(right, 1) + np.roll(left, -1) - right - left
""",
    )
    case = write(
        tmp_path / "case.toml",
        f"""[domain]\nbounds = [0, 1000]\n[domain.walls]\n{walls.replace("0", "100")}
[teeth]\ncount = 8\npoints = 16\ndx = 1\n[coupling]\nform = "flux"\nclock = 500
[simulator]\npython = "gas.py:Gas"\ndt = 1\n[initial]\nu = "100 + 50*sin(2*pi*x/1000)"
[run]\nuntil = 2e4\nseed = 1\nreplicas = 2\nsnapshots = 3\n""",
    )
    for name, ranks in (("one.nc", None), ("three.nc", 3)):
        subprocess.run(command("run", case, "-o", tmp_path / name, ranks=ranks), check=True)
    assert same_snapshots(tmp_path / "one.nc", tmp_path / "three.nc")


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"order": 6}, "2 or 4"),
        ({"count": 3}, "at least 4"),
        ({"exchange_every": 2}, "no meaning"),
        ({"clock": 0}, "clock"),
        ({"simulator": Fick(growth=0, boundary=gt.Ghost())}, '"periodic" for a code'),
        ({"simulator": Fick(growth=0, fields=["u", "u_stderr"])}, "_stderr"),
    ],
)
def test_what_is_not_built_is_refused(change, said):
    with pytest.raises(gt.InputError, match=said):
        coupled(**{"simulator": Fick(growth=0)} | change)


def test_a_plane_is_refused_and_so_is_the_edge_form():
    with pytest.raises(gt.InputError, match="one dimension"):
        gt.Coupler(Burgers(), gt.Teeth([PERIOD] * 2, 8, 5, ratio=0.1), 1e-4, form="flux")
    with pytest.raises(gt.InputError, match='form = "flux"'):
        gt.Coupler(Burgers(), gt.Teeth(PERIOD, 8, 5, ratio=0.1), 1e-4)


def test_the_most_that_a_site_holds_is_found():
    class Seats(gt.ToothSimulator):
        boundary = gt.Periodic()

        def step_all(self, u, teeth):
            assert 0 <= u.min() <= u.max() <= 12
            for first in (0, 1):
                pair = [np.roll(u, -first - k, 1)[:, ::2] for k in (0, 1)]
                odds = (pair[0] * (12 - pair[1]), pair[1] * (12 - pair[0]))
                chance = teeth.rng.random(pair[0].shape) * 144
                moved = 1 * (chance < odds[0]) - (chance > 144 - odds[1])
                u += np.roll(np.stack([-moved, moved], axis=2).reshape(u.shape), first, 1)

    coupler = coupled(Seats(), points=8, steps=20)
    result = gt.run(coupler, "10 + 0.5*sin(x)", until=0.05, check=False, snapshots=2)
    assert result["u"].max() == 12


def test_a_call_that_flattens_the_box_is_refused():
    class Thorough(Ring):
        def step_all(self, u, teeth):
            for _ in range(2000):
                super().step_all(u, teeth)

    with pytest.raises(gt.InputError, match="fewer steps"):
        gt.run(coupled(Thorough(power=1)), "2 + sin(x)", until=0.1)
