"""Implicit codes, infrequent exchange, projective integration and solve_ivp."""

import re
from contextlib import nullcontext

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import gaptooth as gt
from gaptooth_adapters import Compiled, Reference
from support import (
    EXAMPLES,
    HEAT_C,
    HEAT_CALL,
    KINDS,
    PERIOD,
    Heat,
    Plate,
    cole_hopf,
    decaying_sine,
    error_against,
    fortran,
    line,
    observed_rate,
    rate_of_first_wave,
    unresolved,
    write,
)  # fmt: skip


@pytest.mark.mostly_slow
@fortran
@pytest.mark.parametrize(
    ("sigma", "rate"), [(1, -0.999707), (10, -0.999429), (100, -0.996667), (1000, -0.970123)]
)
def test_backward_euler(sigma, rate):
    coupler = gt.load_case(EXAMPLES / "legacy/f77_implicit/case.toml", {"sigma": sigma}).coupler
    assert rate_of_first_wave(coupler) == pytest.approx(rate, abs=1e-6)
    assert observed_rate(coupler, 200 * coupler.dt, check=False) == pytest.approx(rate, abs=2e-6)
    assert gt.run(coupler, np.sin, steps=40).account.micro_steps <= 3 * 40


class Theta(gt.ToothSimulator):
    """u_t + speed u u_x = nu u_xx with any boundary rule, by Picard iteration on the θ-method."""

    timing, theta, nu, speed = "implicit", 1.0, 1.0, 0.0

    def step_all(self, u, teeth):
        n, dx, eye = teeth.n, teeth.dx, np.eye(teeth.n)
        second = (np.eye(n, k=1) - 2 * eye + np.eye(n, k=-1)) * self.nu / dx**2
        first = (np.eye(n, k=1) - np.eye(n, k=-1)) * self.speed / (2 * dx)
        slope = np.r_[-1.5, 2, -0.5, np.zeros(n - 3)] / dx
        left, right = {
            gt.Dirichlet(): (eye[0], eye[-1]),
            gt.Neumann(): (slope, -slope[::-1]),
            KINDS["robin"]: (0.95 * eye[0] - 0.05 * slope, 0.95 * eye[-1] - 0.05 * slope[::-1]),
            KINDS["two-point"]: (eye[0] + eye[1], eye[-2] + eye[-1]),
        }[self.boundary]
        known = u + (1 - self.theta) * teeth.dt * (u @ second.T - u * (u @ first.T))
        known[:, 0], known[:, -1] = teeth.left, teeth.right
        new = u
        for _ in range(8 if self.speed else 1):
            matrix = eye - self.theta * teeth.dt * (second - new[:, :, None] * first)
            matrix[:, 0], matrix[:, -1] = left, right
            new = np.linalg.solve(matrix, known[..., None])[..., 0]
        return new


@pytest.mark.mostly_slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("theta", "order"), [(1, 1), (0.5, 2)])
def test_implicit_burgers_converges_to_cole_hopf(kind, theta, order):
    simulator = Theta(theta=theta, nu=0.5, speed=1, boundary=KINDS[kind])
    teeth = gt.Teeth(PERIOD, 32, 7, ratio=0.02)
    results = [
        gt.run(gt.Coupler(simulator, teeth, dt, 8), np.sin, until=1, snapshots=2, check=dt == 0.1)
        for dt in (0.1, 0.05)
    ]
    errors = [error_against(result, cole_hopf) for result in results]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.2)
    assert errors[1] < 0.2 * 0.05**order


def test_implicit_with_a_wall_that_moves():
    walls = {"left": gt.Wall(value="exp(-t)*cos(x)"), "right": gt.Wall(slope="-exp(-t)*sin(x)")}
    teeth = gt.Teeth((0, 2), 12, 7, ratio=0.1, walls=walls)
    result = gt.run(gt.Coupler(Theta(theta=0.5), teeth, 0.01, 6), np.cos, until=0.5)
    assert error_against(result, lambda x, t: np.exp(-t) * np.cos(x)) < 2e-5


def test_implicit_in_2d():
    coupler = gt.Coupler(Plate(), gt.Teeth([PERIOD] * 2, 12, 5, ratio=0.05), 0.05, 6)
    result = gt.run(coupler, "sin(x)*cos(y)", steps=10)
    assert error_against(result, lambda x, y, t: 1.1**-10 * np.sin(x) * np.cos(y)) < 1e-4


def test_an_iteration_that_fails_stops_the_run_and_keeps_it(tmp_path):
    class Rough(Theta):
        def step_all(self, u, teeth):
            return super().step_all(u, teeth) + (teeth.t > 0.25) * np.sin(1e7 * teeth.left)[:, None]

    with pytest.raises(gt.RunError, match=r"at t = 0\.3 did not converge.*residual is") as raised:
        gt.run(gt.Coupler(Rough(), gt.Teeth(PERIOD, 8, 7, ratio=0.1), 0.1), np.sin, steps=9)
    assert raised.value.result.time == pytest.approx([0, 0.1, 0.2, 0.3])


@pytest.mark.slow
def test_continuous_data_is_of_second_order():
    errors = []
    for dt in (0.1, 0.05):
        case = gt.load_case(
            EXAMPLES / "legacy/c_adaptive/case.toml",
            {"dt": dt, "order": 8, "until": 1, "snapshots": 2},
        )
        errors.append(error_against(case.run(check=False), decaying_sine))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.25)


@pytest.mark.parametrize(("every", "rate"), [(10, -0.999986), (100, -0.999985)])
def test_infrequent_exchange(every, rate):
    coupler = line(Reference("diffusion"), 32, exchange_every=every)
    until = 2 * 200 * every * coupler.dt
    assert observed_rate(coupler, until) == pytest.approx(rate, abs=1e-6)
    assert rate_of_first_wave(coupler) == pytest.approx(rate, abs=1e-6)
    assert abs(rate_of_first_wave(coupler) - rate_of_first_wave(line(Heat(), 32))) < 1e-5


@pytest.mark.parametrize("kind", KINDS)
def test_infrequent_exchange_is_of_second_order(kind):
    simulator, finals = Reference("burgers", nu=0.5, boundary=KINDS[kind]), []
    for every in (1, 60, 120):
        coupler = line(simulator, sigma=0.4, exchange_every=every)
        finals.append(gt.run(coupler, np.sin, steps=24000, snapshots=2)["u_macro"][-1].values)
    errors = [abs(final - finals[0]).max() for final in finals[1:]]
    assert 3.4 < errors[1] / errors[0] < 4.6


@unresolved
def test_an_unstable_exchange_is_refused_and_the_advice_holds():
    with pytest.raises(gt.InputError, match="found 10000.*is stable") as raised:
        gt.run(line(Reference("diffusion"), exchange_every=10000), np.sin, until=1)
    stable, safe = map(int, re.findall(r"p to (\d+)", str(raised.value)))
    noise = np.random.default_rng(0).random((16, 1)) * np.ones(11)
    with pytest.warns(gt.GaptoothWarning, match="distorts"):
        result = gt.run(
            line(Reference("diffusion"), exchange_every=stable), noise, steps=300 * stable
        )
    assert abs(result["u"][-1]).max() < 2
    assert gt.spectrum(line(Reference("diffusion"), exchange_every=int(1.1 * stable))).unstable
    coupler = line(Reference("diffusion"), exchange_every=safe)
    assert error_against(gt.run(coupler, np.sin, until=1), decaying_sine) < 2e-4


def walled_square(**options):
    walls = {"bottom": gt.Wall(value=0), "top": gt.Wall(value="exp(-2*t)*sin(x)*sin(y)")}
    teeth = gt.Teeth([PERIOD, (0, 2)], [10, 7], 5, dx=0.004, walls=walls)
    return gt.Coupler(Reference("diffusion"), teeth, 0.2 * teeth.dx**2, 6, **options)


@pytest.mark.parametrize(
    ("coupling", "running"), [({"exchange_every": 20}, {}), ({}, {"method": "projective"})]
)
def test_leaps_with_walls_in_2d(coupling, running):
    result = gt.run(
        walled_square(**coupling),
        "sin(x)*sin(y)",
        until=0.2 if running else 0.05,
        snapshots=3,
        **running,
    )
    assert error_against(result, lambda x, y, t: np.exp(-2 * t) * np.sin(x) * np.sin(y)) < 1e-4
    assert result.account.time_fraction < (0.5 if running else 1.01)


def burgers(count=32, ratio=0.01, kind="dirichlet"):
    return line(
        Reference("burgers", nu=0.5, boundary=KINDS[kind]), count, ratio=ratio, sigma=0.8, order=6
    )


@pytest.mark.parametrize("kind", KINDS)
def test_projective_burgers(kind):
    coupler = burgers(kind=kind)
    result = gt.run(coupler, np.sin, until=1, snapshots=2, method="projective", tolerance=1e-6)
    assert error_against(result, cole_hopf) < 2e-5
    assert 1 / coupler.dt / result.account.micro_steps > (200 if kind == "dirichlet" else 50)


def test_every_probe_is_counted():
    class Counting(Heat):
        calls = []

        def step_all(self, u, teeth):
            self.calls.append(len(u))
            super().step_all(u, teeth)

    result = gt.run(
        line(Counting(), ratio=0.01),
        np.sin,
        until=0.1,
        snapshots=2,
        method="projective",
        check=False,
    )
    assert result.account.micro_steps == len(Counting.calls)


@pytest.mark.parametrize("order", [2, 4])
def test_the_error_follows_the_tolerance(order):
    coupler, tolerances = (
        burgers(8, 0.004),
        [1e-3, 1e-4, 1e-5, 1e-6] if order == 4 else [1e-2, 1e-3, 1e-4, 1e-5],
    )
    options = {"until": 1, "snapshots": 2, "check": False}
    direct = gt.run(coupler, np.sin, **options)["u_macro"][-1]
    errors = [
        float(
            abs(
                gt.run(
                    coupler,
                    np.sin,
                    method="projective",
                    tolerance=each,
                    leap_order=order,
                    **options,
                )["u_macro"][-1]
                - direct
            ).max()
        )
        for each in tolerances
    ]
    assert np.polyfit(np.log(tolerances), np.log(errors), 1)[0] == pytest.approx(1, abs=0.2)
    assert np.less(errors, tolerances).all()


def test_snapshots_land_on_the_times_asked_for():
    for method in ("direct", "projective"):
        result = gt.run(
            line(Reference("diffusion"), 24, ratio=0.02, order=8),
            np.sin,
            until=0.7,
            snapshots=8,
            method=method,
        )
        assert np.array_equal(result.time, np.linspace(0, 0.7, 8))
        exact = decaying_sine(result["centre"].values, result.time[:, None])
        assert abs(result["u_macro"] - exact).max() < 1e-6


def test_projective_steps_waves_directly():
    case = gt.load_case(EXAMPLES / "wave/case.toml", {"method": "projective", "until": 0.5})
    with pytest.warns(gt.GaptoothWarning, match="stepping directly.*no gap"):
        result = case.run()
    assert result.dataset.method == "direct"
    assert result["h"].equals(gt.load_case(case.path, {"until": 0.5}).run()["h"])


def test_projective_with_an_implicit_code():
    result = gt.run(
        line(Theta(), 8, 7, 0.005, sigma=4, order=8),
        np.sin,
        until=1,
        snapshots=2,
        method="projective",
        tolerance=1e-4,
    )
    assert error_against(result, decaying_sine) < 2e-4
    assert result.account.time_fraction < 0.1


def test_projective_in_single_precision_is_right_or_declines(tmp_path):
    simulator = Compiled(write(tmp_path / "heat.c", HEAT_C.replace("double", "float")), HEAT_CALL)
    with pytest.warns(gt.GaptoothWarning, match="precision"):
        result = gt.run(line(simulator, ratio=0.2), np.sin, until=0.5, method="projective")
    assert error_against(result, decaying_sine) < 1e-4


@pytest.mark.parametrize("kind", KINDS)
def test_the_coupled_system_under_solve_ivp(kind):
    coupler = burgers(24, 0.05, kind)
    system = gt.ode_system(coupler, np.sin)
    solved = solve_ivp(
        system, (0, 1), system.y0, "BDF", jac_sparsity=system.sparsity, rtol=1e-6, atol=1e-8
    )
    macro = coupler.macro(system.state(solved.y[:, -1], 1))[:, 0]
    assert abs(macro - cole_hopf(coupler.teeth.axes[0].centres, 1)).max() < 1e-4
    assert system.sparsity.nnz < 5 * len(system.y0) == 5 * 24 * 9


def test_a_code_with_no_time_derivative_is_refused():
    with pytest.raises(gt.InputError, match="no time derivative"):
        gt.ode_system(line(Theta()), np.sin)


def test_the_account():
    account = gt.run(line(Heat()), np.sin, steps=300).account
    assert (
        account.micro_steps,
        account.space_fraction,
        account.time_fraction,
        account.saving,
    ) == pytest.approx((300, 0.2, 1, 5))


class Forced(Heat):
    def step_all(self, u, teeth):
        super().step_all(u, teeth)
        u[:, 1:-1] += teeth.dt * 20 * np.cos(20 * teeth.t)


@pytest.mark.parametrize("order", [2, 4])
def test_projective_controls_the_error_of_a_forcing_in_time(order):
    options = {
        "method": "projective",
        "tolerance": 1e-6 if order == 4 else 1e-3,
        "leap_order": order,
    }
    result = gt.run(line(Forced(), 4, 5, 0.001), 3, until=0.6, snapshots=2, **options)
    assert error_against(result, lambda x, t: 3 + np.sin(20 * t)) < 10 * options["tolerance"]


def test_an_exchange_that_becomes_unstable_stops_the_run():
    class Warming(gt.ToothSimulator):
        boundary = gt.Ghost()

        def step_all(self, u, teeth):
            u[:, 1:-1] += 0.4 * min(0.01 + teeth.t / 4, 1) * np.diff(u, 2)

    with pytest.raises(gt.RunError, match="has become unstable"), pytest.warns(gt.GaptoothWarning):
        gt.run(line(Warming(), 16, 5, exchange_every=600), np.sin, until=4)


def test_several_snapshots_within_one_step(tmp_path):
    coupler, output = (
        gt.Coupler(Theta(), gt.Teeth(PERIOD, 16, 7, ratio=0.1), 0.25),
        tmp_path / "out.nc",
    )
    stepped = gt.run(coupler, np.sin, steps=4)["u_macro"]
    gt.run(coupler, np.sin, until=0.7, snapshots=15, output=output)
    result = gt.run(coupler, np.sin, until=1, snapshots=21, output=output, resume=True)
    assert result.time[-6:] == pytest.approx(np.linspace(0.75, 1, 6))
    assert abs(result["u_macro"] - stepped.interp(time=result.time)).max() < 1e-14


@pytest.mark.parametrize("offset", [0, 300])
def test_steps_that_single_precision_swallows_are_flagged(tmp_path, offset):
    coupler = line(
        Compiled(write(tmp_path / "heat.c", HEAT_C.replace("double", "float")), HEAT_CALL)
    )
    with pytest.warns(gt.GaptoothWarning, match="single precision") if offset else nullcontext():
        result = gt.run(coupler, f"{offset} + sin(x)", until=0.5)
    assert (error_against(result, lambda x, t: offset + decaying_sine(x, t)) > 1e-3) == bool(offset)
