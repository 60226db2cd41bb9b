"""Rough media are found, smooth ones raise no alarm, and the advice gives the harmonic mean."""

import re
import runpy
import tomllib

import numpy as np
import pytest
from scipy.stats import hmean

import gaptooth as gt
from gaptooth.checks.medium import medium_period
from gaptooth.checks.medium_fit import medium
from gaptooth.engine.engine import tooth_set
from gaptooth.engine.samples import Sample
from gaptooth_adapters import Compiled
from support import EXAMPLES, PERIOD, Mixture, Plate, write

DX = 2 * np.pi / 256
FIVE = np.array([1, 0.3, 2.5, 4, 0.4])
RANDOM = np.random.default_rng(0).uniform(0.3, 3, 4096)


class Rod(gt.ToothSimulator):
    """u_t = (k u_x)_x + forcing(x), with k(x, i) on the link from point i to the next."""

    boundary, forcing, direction, kind = gt.Ghost(), staticmethod(np.zeros_like), 0, np.float64

    def step(self, u, tooth):
        index = np.arange(tooth.n - 1) + self.direction * tooth.phase
        links = self.k(tooth.x[1:] - tooth.dx / 2, index) * tooth.dt / tooth.dx**2
        change = np.zeros((tooth.n, tooth.n))
        change[1:-1] = np.diff(
            np.reshape(links, (-1, 1)) * np.diff(np.eye(tooth.n), axis=0), axis=0
        )
        u[1:-1] += tooth.dt * self.forcing(tooth.x[1:-1])
        implicit = self.timing == "implicit"
        new = np.linalg.solve(np.eye(tooth.n) - change, u) if implicit else u + change @ u
        return new.astype(self.kind)


def five(x, i):
    return FIVE[i % 5]


def wave(points):
    return lambda x, i: 1 / (1 + 0.8 * np.sin(2 * np.pi * x / (points * DX)))


def coupled(simulator, count=8, points=11, dx=DX, order=4, source="centre", walls=None):
    teeth = gt.Teeth(PERIOD, count, points, dx=dx, walls=walls)
    sigma = 20 if simulator.timing == "implicit" else 0.08
    return gt.Coupler(simulator, teeth, sigma * dx**2, order, source=source)


def sample_of(coupler):
    teeth = tooth_set(coupler.scheme, coupler.dt, np.array([coupler.scheme.members]))
    state, data = np.ones((1, *coupler.shape[1:])), np.ones((1, 1, teeth.layout.data_size))
    return Sample(coupler.simulator, teeth, state, data, 0.0)


def finding(coupler):
    return medium(coupler.scheme, sample_of(coupler))


MEDIA = {
    "uniform": (lambda x, i: 1, 1),
    "smooth": (lambda x, i: 2 + np.sin(x) + 0.3 * np.cos(2 * x), 1),
    "faint and slow": (lambda x, i: 1 + 0.01 * np.sin(2 * np.pi * x / (36 * DX)), 36),
    "one interface": (lambda x, i: 1 + (x > 2), 1),
    "two by index": (lambda x, i: 1 + i % 2, 2),
    "five by index": (five, 5),
    "layers by index": (lambda x, i: 1 + i // 3 % 2, 6),
    "eight by position": (wave(8), 8),
    "longer than a tooth": (wave(40), 40),
    "two waves in a period": (wave(12.5), 25),
    "modulated": (lambda x, i: (2 + np.sin(x)) * wave(8)(x, i), 8),
    "by both": (lambda x, i: wave(3)(x, i) + i % 2, 6),
    "off the grid": (wave(3 * np.e), None),
    "random by index": (lambda x, i: RANDOM[i], None),
    "random by position": (lambda x, i: RANDOM[(x / DX + 0.25).astype(int)], None),
}


@pytest.mark.parametrize(
    "options",
    [{}, {"timing": "implicit"}, {"kind": np.float32}, {"forcing": lambda x: 99 * np.sin(40 * x)}],
    ids=["plain", "implicit", "single", "forced"],
)
def test_periods_are_found(options):
    found = {}
    for name, (k, _) in MEDIA.items():
        coupler = coupled(Rod(k=k, **options))
        found[name] = medium_period(sample_of(coupler), 0, coupler.teeth.axes[0])
    assert found == {name: period for name, (_, period) in MEDIA.items()}


def test_the_teeth_need_not_be_given():
    media = [wave(40), five, MEDIA["smooth"][0]]
    assert [medium_period(sample_of(coupled(Rod(k=k))), 0) for k in media] == [40, 5, 1]


def offered(message):
    """Each set of settings that a message offers."""
    options = re.findall(r"(?m)- Use (.*?)\.(?: |$)", message)
    return [tomllib.loads(f"x = {{{each}}}")["x"] for each in options]


def slowest_rate(coupler):
    rates = gt.spectrum(coupler, method="dense").rates
    return rates[abs(rates) > 1e-3][0]


WALLS = dict.fromkeys(("left", "right"), gt.Wall(value=0))


@pytest.mark.parametrize(
    ("k", "teeth", "rate", "options"),
    [
        (wave(8), {}, 1, 2),
        (wave(8), {"source": "edge", "order": "spectral", "count": 7, "points": 10}, 1, 2),
        (wave(5), {"points": 9, "source": "average"}, 1, 1),
        (five, {"points": 9}, hmean(FIVE), 2),
        (five, {"points": 9, "walls": WALLS}, hmean(FIVE) / 4, 2),
        (wave(4), {"walls": WALLS, "count": 10}, 1 / 4, 1),
    ],
)
def test_the_advice_gives_the_harmonic_mean(k, teeth, rate, options):
    misfit = coupled(Rod(k=k), **teeth)
    found = finding(misfit)
    assert found.verdict == "doubt"
    assert slowest_rate(misfit) != pytest.approx(-rate, rel=0.05)
    assert len(offered(found.message)) >= options
    for settings in offered(found.message):
        cured = coupled(Rod(k=k, period=settings.pop("period", 1)), **teeth | settings)
        assert finding(cured).verdict == "ok"
        assert slowest_rate(cured) == pytest.approx(-rate, rel=0.02), settings


def test_a_misfit_fails_check_and_a_run_warns():
    coupler = coupled(Rod(k=wave(8)))
    assert not gt.check(coupler, np.sin).passed
    with pytest.warns(gt.GaptoothWarning, match="(?s)period of 8 points.*points = 10.*Keep dx"):
        gt.run(coupler, np.sin, steps=1)


LATTICE_C = """
static const double k[5] = {1, 0.3, 2.5, 4, 0.4};
void step(int n, const double *u, double *v, double r) {
    v[0] = u[0], v[n - 1] = u[n - 1];
    for (int i = 1; i < n - 1; i++)
        v[i] = u[i] + r * (k[i % 5] * (u[i + 1] - u[i]) - k[(i - 1) % 5] * (u[i] - u[i - 1]));
}
"""
EDGE = {"source": "edge", "order": "spectral"}


def test_an_ensemble_of_like_members_is_refused(tmp_path):
    source = write(tmp_path / "lattice.c", LATTICE_C)
    code = Compiled(source, "step(n, u, u_new, dt/dx**2)", boundary=gt.Ghost(), period=5)
    with pytest.raises(gt.InputError, match="(?s)members respond alike.*Use points = 12"):
        gt.run(coupled(code, **EDGE), np.sin, steps=1)
    result = gt.run(coupled(code, points=12, **EDGE), np.sin, until=0.5, snapshots=2, check=False)
    first, last = result["u_macro"].values
    assert last == pytest.approx(first * np.exp(-0.5 * hmean(FIVE)), abs=5e-3)


@pytest.mark.parametrize(
    ("k", "options", "verdict"),
    [
        (five, {"period": 5, "direction": 1}, "ok"),
        (five, {"period": 5, "direction": -1}, "doubt"),
        (five, {"period": 4, "direction": 1}, "doubt"),
        (wave(8), {"period": 8}, "wrong"),
        (lambda x, i: RANDOM[i % 20], {"period": 20, "direction": 1}, "ok"),
        (lambda x, i: RANDOM[i % 20], {"period": 20}, "wrong"),
        (lambda x, i: RANDOM[i % 9], {"period": 9}, "ok"),
        (lambda x, i: 1, {"period": 5}, "ok"),
        (lambda x, i: 1 + i % 3, {"period": 6}, "ok"),  # like members, each of which is right
    ],
)
def test_declared_periods(k, options, verdict):
    assert finding(coupled(Rod(k=k, **options), **EDGE)).verdict == verdict


class Sheet(gt.ToothSimulator):
    """Layers along x by index, and along y by position."""

    boundary = gt.Ghost()

    def step_all(self, u, teeth):
        i = np.arange(teeth.n[0])[:, None] + teeth.phase_x[:, None, None]
        k = (1 + i % 3) * wave(4)(teeth.y + 0.01, 0) * teeth.dt / teeth.dx**2
        along_x, along_y = k[:, 1:] * np.diff(u, axis=1), k[..., 1:] * np.diff(u, axis=2)
        u[:, 1:-1, 1:-1] += np.diff(along_x, axis=1)[..., 1:-1] + np.diff(along_y, axis=2)[:, 1:-1]


def test_each_axis_has_its_own_period():
    def sheet(points=9, source="edge", order="spectral", count=4, **declared):
        teeth = gt.Teeth([PERIOD] * 2, count, points, dx=DX)
        return gt.Coupler(Sheet(**declared), teeth, 0.01 * DX**2, order, source=source)

    message = finding(sheet()).message
    assert re.search("along x, with a period of 3 .* along y, with a period of 4", message)
    first, second = (sheet(**settings) for settings in offered(message))
    assert first.teeth.points == (8, 10)
    rates = [np.sort(gt.spectrum(each).macro.real)[-3:-1] for each in (first, second)]
    assert rates[0] == pytest.approx(rates[1], rel=0.1)
    assert finding(sheet((9, 10), period=(3, 1))).verdict == "ok"
    assert "ignores `phase_y`" in finding(sheet(period=(3, 4))).message


class Mixed(gt.ToothSimulator):
    """Of the fourth order, but of the second next to the edges."""

    boundary = gt.Ghost()

    def step_all(self, u, teeth):
        change = np.diff(u, 2)
        change[:, 1:-1] -= np.diff(u, 4) / 12
        u[:, 1:-1] += 0.1 * change


class Schroedinger(gt.ToothSimulator):
    """Crank–Nicolson, whose response to the edges swings from point to point."""

    boundary, timing, fields = (
        gt.Dirichlet(),
        "implicit",
        [gt.Field("u", gt.Dirichlet(), complex=True)],
    )

    def step(self, u, tooth):
        half = np.zeros((tooth.n, tooth.n), complex)
        half[1:-1] = 0.5j * tooth.dt / tooth.dx**2 * np.diff(np.eye(tooth.n), 2, axis=0)
        known = u + half @ u
        known[0], known[-1] = tooth.left, tooth.right
        return np.linalg.solve(np.eye(tooth.n) - half, known)


class Sweep(gt.ToothSimulator):
    """Backward Euler between the old end values, though it is declared as explicit."""

    def step(self, u, tooth):
        matrix = np.eye(tooth.n)
        matrix[1:-1] -= 2 * np.diff(np.eye(tooth.n), 2, axis=0)
        return np.r_[tooth.left, np.linalg.solve(matrix, u)[1:-1], tooth.right]


def test_other_codes_raise_no_alarm():
    def reaction(x):
        return [[np.sin(x), 1, 0], [-1, np.cos(2 * x), 3], [0, 1, -1]]

    codes = [Mixed(), Sweep(), Schroedinger(), Mixture([1, 0.1, 0], reaction, speed=3)]
    couplers = [coupled(code, points=points) for code in codes for points in (5, 7, 11, 21)]
    couplers.append(gt.Coupler(Plate(), gt.Teeth([PERIOD] * 2, 8, 5, ratio=0.1), 0.01))
    assert {finding(each).message for each in couplers} == {"no roughness was found"}


def test_a_repeated_sample_stands_for_a_random_medium():
    compare = runpy.run_path(EXAMPLES / "random_medium/compare.py")["compare"]
    with pytest.warns(gt.GaptoothWarning, match="no period found") as caught:
        found = compare(steps=20_000)
    assert len(caught) == 1
    assert found["same histogram"][0] == pytest.approx(found["whole domain"][0], rel=0.03)
    assert found["as it lies"][1] > 10 * found["same histogram"][1]
