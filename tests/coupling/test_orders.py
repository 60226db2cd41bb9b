"""The designed order of accuracy, against exact solutions."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.sparse.linalg import eigs

import gaptooth as gt
from gaptooth_adapters import Reference
from support import (
    KINDS,
    PERIOD,
    LateHeat,
    cole_hopf,
    error_against,
    line,
    observed_rate,
    rate_of_first_wave,
)  # fmt: skip


def euler_rates(coupler):
    """Without the error of the time step."""
    return (gt.spectrum(coupler).multipliers.real - 1) / coupler.dt


def observed_order(errors, refinement=2):
    return np.log(abs(errors[0] / errors[1])) / np.log(refinement)


@pytest.mark.parametrize("order", [2, 4, 6])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("source", ["centre", "average"])
def test_each_boundary_kind(kind, order, source):
    simulator = Reference("diffusion", boundary=KINDS[kind])
    couplers = [line(simulator, m, ratio=0.005, order=order, source=source) for m in (18, 36)]
    errors = [euler_rates(each)[3] + 4 for each in couplers]
    assert observed_order(errors) == pytest.approx(order, abs=0.2)


@pytest.mark.parametrize("order", [2, 4, 6])
@pytest.mark.parametrize(("points", "core"), [(10, None), (12, 4), (11, 3)])
def test_averages_keep_the_order_on_wide_teeth(order, points, core):
    errors = []
    for count in (16, 32):
        coupler = line(
            Reference("diffusion"), count, points, 0.3, order=order, source="average", core=core
        )
        dx = coupler.teeth.dx
        errors.append(euler_rates(coupler)[1] + (2 * np.sin(dx / 2) / dx) ** 2)
    assert observed_order(errors) == pytest.approx(order, abs=0.2)


@pytest.mark.parametrize("kind", KINDS)
def test_the_edge_source_with_each_kind(kind):
    simulator = Reference("diffusion", boundary=KINDS[kind])
    errors = [euler_rates(line(simulator, m, ratio=0.01, source="edge"))[1] + 1 for m in (16, 32)]
    assert observed_order(errors) == pytest.approx(4, abs=0.2)


@pytest.mark.parametrize(
    ("order", "errors"),
    [
        (2, [1.25e-2, 3.20e-3, 7.97e-4]),
        (4, [1.98e-3, 1.40e-4, 9.24e-6]),
        (6, [4.74e-4, 1.22e-5, 5.38e-7]),
    ],
)
def test_burgers_against_cole_hopf(order, errors):
    for count, expected in zip((16, 32, 64), errors, strict=True):
        coupler = line(Reference("burgers", nu=0.5), count, sigma=0.8, order=order)
        result = gt.run(coupler, np.sin, until=1, snapshots=2)
        assert error_against(result, cole_hopf) == pytest.approx(expected, rel=0.006)


def test_the_two_ends_may_differ():
    simulator = Reference("diffusion", boundary=gt.Boundary(gt.Dirichlet(), gt.Neumann()))
    assert rate_of_first_wave(line(simulator, 32)) == pytest.approx(-1, abs=1e-4)


def test_timing_after_converges_and_a_false_declaration_does_not():
    assert rate_of_first_wave(line(LateHeat(), 32)) == pytest.approx(-0.999986, abs=1e-6)
    assert observed_rate(line(LateHeat(), 32), until=0.05) == pytest.approx(-0.999986, abs=1e-6)
    for count in (16, 64):
        naive = line(LateHeat(timing="before"), count)
        assert rate_of_first_wave(naive) == pytest.approx(-0.969, abs=5e-4)


def test_the_papers_general_pde():
    simulator = Reference("pdeg", a=0.05, b=0.1, c=1)
    teeth = gt.Teeth(PERIOD, 16, 13, ratio=0.1)
    coupler = gt.Coupler(simulator, teeth, teeth.dx**4, 6)
    spectrum = gt.spectrum(coupler)
    first = spectrum.rates[spectrum.wavenumbers[:, 0] == 1][0]
    assert first == pytest.approx(-1.04996 - 0.90010j, abs=2e-5)
    assert spectrum.unstable == 0


# Walls on [0, 1], each with an exact solution of u_t = u_xx.
def wave(x, t):
    return np.exp(-4 * t) * np.cos(2 * x + 0.4)


VALUE, SLOPE = "exp(-4*t)*cos(2*x + 0.4)", "-2*exp(-4*t)*sin(2*x + 0.4)"
WALLS = {
    "value": (gt.Wall(value=VALUE), gt.Wall(value=lambda t: wave(1, t))),
    "slope": (gt.Wall(slope=SLOPE), gt.Wall(slope=SLOPE)),
    "robin": (
        gt.Wall(a=2, b=1, value=f"2*{VALUE} - {SLOPE}"),
        gt.Wall(a=2, b=1, value=f"2*{VALUE} + {SLOPE}"),
    ),
}


def between_walls(wall, kind, count, order, **placing):
    walls = dict(zip(("left", "right"), WALLS[wall], strict=True))
    teeth = gt.Teeth((0, 1), count, 7, walls=walls, **placing)
    return gt.Coupler(Reference("diffusion", boundary=KINDS[kind]), teeth, 0.3 * teeth.dx**2, order)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("wall", WALLS)
@pytest.mark.parametrize("order", [2, 4])
def test_each_wall_with_each_kind(wall, kind, order):
    # Slope and Robin walls add an error of one order more, which fades only among many teeth. A
    # high mode keeps the errors above rounding, and a fixed dx cancels the micro error.
    k = 100 * np.pi
    if wall == "robin":
        k = brentq(lambda k: k * np.tan(k / 2) - 2, k, k + 1)
    rates = []
    for count in (2561, 5121, 10241):
        coupler = between_walls(wall, kind, count, order, dx=2e-6)
        jacobian = gt.linearise(coupler).matrix().tocsc()
        (multiplier,) = eigs(jacobian, 1, sigma=1 - k**2 * coupler.dt, return_eigenvectors=False)
        rates.append((multiplier.real - 1) / coupler.dt)
    assert rates[-1] == pytest.approx(-(k**2), rel=1e-4 if order == 2 else 2e-7)
    assert observed_order(np.diff(rates)) == pytest.approx(order, abs=0.2)


@pytest.mark.parametrize("wall", WALLS)
def test_walls_that_vary_in_the_native_loop(wall):
    coupler = between_walls(wall, "dirichlet", 12, 6, ratio=0.2, placement="chebyshev")
    result = gt.run(coupler, lambda x: wave(x, 0), until=0.2)
    assert error_against(result, wave) < 2e-4


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("order", [2, 4, 6])
def test_each_kind_in_2d(kind, order):
    errors = []
    for count in (18, 36):
        teeth = gt.Teeth([PERIOD, PERIOD], count, 5, ratio=0.002)
        simulator = Reference("diffusion", D=[1, 0.5], boundary=KINDS[kind])
        coupler = gt.Coupler(simulator, teeth, 0.2 * teeth.dx**2, order)
        spectrum = gt.spectrum(coupler)
        multiplier = spectrum.multipliers[(spectrum.wavenumbers == [2, 1]).all(axis=1)][0]
        errors.append((multiplier.real - 1) / coupler.dt + 4.5)
    assert observed_order(errors) == pytest.approx(order, abs=0.2)


def test_a_box_with_walls_and_a_kind_for_each_axis():
    def exact(x, y, z, t):
        return np.exp(-(1 + 0.5 + 2) * t) * np.sin(x) * np.sin(y) * np.cos(z)

    walls = {"bottom": gt.Wall(value=0), "top": gt.Wall(value=0)}
    walls |= {"back": gt.Wall(slope=0), "front": gt.Wall(slope="-exp(-3.5*t)*sin(x)*sin(y)*sin(z)")}
    teeth = gt.Teeth([PERIOD, (0, np.pi), (0, 2)], [10, 8, 7], 5, dx=0.03, walls=walls)
    boundary = [gt.Neumann(), gt.Dirichlet(), gt.TwoPoint()]
    coupler = gt.Coupler(Reference("diffusion", D=[1, 0.5, 2], boundary=boundary), teeth, 1e-4, 6)
    result = gt.run(coupler, lambda *x: exact(*x, 0), until=0.2, snapshots=2)
    assert result["u"].dims[1:4] == ("tooth_x", "tooth_y", "tooth_z")
    assert error_against(result, exact) < 3e-4


def test_corners_serve_a_nine_point_stencil():
    class Sheared(gt.ToothSimulator):
        """u_t = u_xx + u_xy + u_yy"""

        boundary = gt.Ghost()

        def step_all(self, u, teeth):
            mixed = (u[:, 2:, 2:] - u[:, 2:, :-2] - u[:, :-2, 2:] + u[:, :-2, :-2]) / 4
            plain = np.diff(u, 2, 1)[:, :, 1:-1] + np.diff(u, 2, 2)[:, 1:-1]
            u[:, 1:-1, 1:-1] += teeth.dt / teeth.dx**2 * (plain + mixed)

    teeth = gt.Teeth([PERIOD, PERIOD], 12, 5, ratio=0.1)
    result = gt.run(gt.Coupler(Sheared(), teeth, 0.1 * teeth.dx**2, 6), "sin(x + y)", until=0.1)
    assert error_against(result, lambda x, y, t: np.exp(-3 * t) * np.sin(x + y)) < 1e-4


@pytest.mark.parametrize(("points", "members"), [(8, 1), (9, 3), (10, 3)])
def test_a_rough_lattice_has_the_harmonic_mean(points, members):
    links = [1.0, 0.3, 2.5]
    simulator = Reference("lattice-diffusion", links=links)
    coupler = line(simulator, 9, points, 0.01, 0.1, "spectral", source="edge")
    assert coupler.shape[0] == 9 * members
    assert rate_of_first_wave(coupler) == pytest.approx(-3 / sum(1 / np.array(links)), rel=1e-5)


def test_an_ensemble_runs_and_stores_its_members():
    coupler = line(
        Reference("lattice-diffusion", links=[1.0, 0.25]), 8, 7, 0.1, 0.2, "spectral", source="edge"
    )
    assert observed_rate(coupler) == pytest.approx(-0.4, rel=1e-3)
    result = gt.run(coupler, np.sin, steps=50)
    assert result["u_members"].mean("member").values == pytest.approx(result["u"].values)


def test_a_source_that_cannot_homogenise_is_flagged():
    with pytest.warns(gt.GaptoothWarning, match='use source = "edge"'):
        line(Reference("lattice-diffusion", links=[1, 2, 3]))
