"""Exact solutions and small builders that many tests share."""

import importlib.util
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.special import ive

import gaptooth as gt

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"
PERIOD = (0, 2 * np.pi)
KINDS = {
    "dirichlet": gt.Dirichlet(),
    "neumann": gt.Neumann(),
    "robin": gt.Robin(0.95, 0.05),
    "two-point": gt.TwoPoint(1),
}
fortran = pytest.mark.needs("gfortran")
# For a test whose field is rough, or whose teeth are few, on purpose.
unresolved = pytest.mark.filterwarnings(
    "ignore:the teeth do not resolve the macro field|initial field. the teeth miss part"
)

CASE = """\
[domain]
bounds = [0, "2*pi"]

[teeth]
count = 16
points = 11
ratio = 0.1

[coupling]
order = 4

[simulator]
model = "burgers"
dt = "0.4*dx**2/nu"
parameters = { nu = 0.5 }

[initial]
u = "sin(x)"

[run]
until = 0.1
snapshots = 5
"""

HEAT_C = """\
void heat(int n, double *u, double dx, double dt, double left, double right) {
    double r = dt / (dx * dx), west = left;
    u[0] = left;
    u[n - 1] = right;
    /* hook */
    for (int i = 1; i < n - 1; i++) {
        double here = u[i];
        u[i] += r * (west - 2 * here + u[i + 1]);
        west = here;
    }
}
"""
HEAT_CALL = "heat(n, u, dx, dt, left, right)"


class Heat(gt.ToothSimulator):
    def step_all(self, u, teeth):
        u[:, 0], u[:, -1] = teeth.left, teeth.right
        u[:, 1:-1] += teeth.dt / teeth.dx**2 * np.diff(u, 2)


class LateHeat(gt.ToothSimulator):
    timing = "after"

    def step_all(self, u, teeth):
        u[:, 1:-1] += teeth.dt / teeth.dx**2 * np.diff(u, 2)
        u[:, 0], u[:, -1] = teeth.left, teeth.right


class Mixture(gt.ToothSimulator):
    """u_t = D u_xx - speed u_x + reaction(x) @ u. A field with D = 0 stays where it is."""

    def __init__(self, D, reaction, speed=0):
        super().__init__(D=D, reaction=reaction, speed=speed)
        self.fields = [gt.Field(f"u{k}", gt.Ghost() if d else None) for k, d in enumerate(D)]

    def step_all(self, state, teeth):
        u = state if len(self.D) > 1 else state[None]
        inside, slopes = u[..., 1:-1], (u[..., 2:] - u[..., :-2]) / (2 * teeth.dx)
        D = np.reshape(self.D, (-1, 1, 1))
        rates = D * np.diff(u, 2) / teeth.dx**2 - (D > 0) * self.speed * slopes
        for rate, row in zip(rates, self.reaction(teeth.x[:, 1:-1]), strict=True):
            rate += sum(a * field for a, field in zip(row, inside, strict=True))
        inside += teeth.dt * rates


class Plate(gt.ToothSimulator):
    """u_t = u_xx + u_yy by backward Euler, on 5 x 5 points."""

    boundary, timing = gt.Ghost(), "implicit"

    def step_all(self, u, teeth):
        second = (np.eye(5, k=1) - 2 * np.eye(5) + np.eye(5, k=-1)) * teeth.dt / teeth.dx**2
        inside = np.pad(np.ones((3, 3)), 1).reshape(-1, 1)
        matrix = np.eye(25) - inside * (np.kron(second, np.eye(5)) + np.kron(np.eye(5), second))
        return np.linalg.solve(matrix, u.reshape(-1, 25).T).T.reshape(u.shape)


def line(simulator, count=16, points=11, ratio=0.1, sigma=0.4, order=4, walls=None, **options):
    """Teeth on [0, 2π], with dt = sigma dx²."""
    teeth = gt.Teeth(PERIOD, count, points, ratio=ratio, walls=walls)
    return gt.Coupler(simulator, teeth, sigma * teeth.dx**2, order, **options)


def rate_of_first_wave(coupler):
    return gt.spectrum(coupler).rates[1].real


def observed_rate(coupler, until=0.5, **options):
    """The decay rate of sin(x) over the second half of a run."""
    result = gt.run(coupler, "sin(x)", until=until, snapshots=3, **options)
    amplitudes = result["u_macro"].values @ np.sin(result["centre"].values)
    return np.log(amplitudes[2] / amplitudes[1]) / (until / 2)


def error_against(result, exact, field="u"):
    """The largest error of the final centre values; `exact` takes the position and the time."""
    macro = result[f"{field}_macro"][-1]
    centres = np.meshgrid(
        *(macro[c].values for c in sorted(macro.coords) if c != "time"), indexing="ij"
    )
    return abs(macro.values - exact(*centres, result.time[-1])).max()


def decaying_sine(x, t):
    return np.exp(-t) * np.sin(x)


def cole_hopf(x, t, nu=0.5):
    """Burgers' equation from sin(x)."""
    k = np.arange(1, 40)[:, None]
    terms = ive(k, 0.5 / nu) * np.exp(-nu * k**2 * t)
    below = ive(0, 0.5 / nu) + 2 * (terms * np.cos(k * x)).sum(axis=0)
    return 4 * nu * (k * terms * np.sin(k * x)).sum(axis=0) / below


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path


def require_extra(module):
    """Skips a test without it; in CI, nothing may be missing."""
    if not os.environ.get("CI") and not importlib.util.find_spec(module):
        pytest.skip(f"{module} is missing")


def command(*arguments, ranks=None):
    if ranks:
        require_extra("mpi4py")
    launcher = [str(Path(sys.executable).with_name("mpiexec")), "-n", str(ranks)] if ranks else []
    return [*launcher, sys.executable, "-m", "gaptooth", *map(str, arguments)]


def cli(*arguments, status=0, ranks=None, **options):
    done = subprocess.run(
        command(*arguments, ranks=ranks), capture_output=True, text=True, timeout=120, **options
    )
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done


def same_snapshots(first, second):
    a, b = (
        gt.open_result(x).load().dataset if isinstance(x, Path) else x.dataset
        for x in (first, second)
    )
    return a.equals(b)
