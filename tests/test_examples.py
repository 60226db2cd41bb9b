"""Every example runs, passes `check`, and agrees with something independent."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import gaptooth as gt
from support import EXAMPLES, cole_hopf, decaying_sine, error_against, fortran


def example(name, **overrides):
    return gt.load_case(EXAMPLES / name / "case.toml", overrides)


def launches(path):
    return "\ncommand = " in path.read_text()


def is_random(path):
    return 'form = "flux"' in path.read_text()


def marked(path, *values):
    needs_fortran = any(path.parent.glob("*.f*"))
    marks = [fortran] * needs_fortran + [pytest.mark.slow] * (launches(path) or is_random(path))
    return pytest.param(*values, id=path.parent.name, marks=marks)


CASES = [x for x in sorted(EXAMPLES.rglob("*.toml")) if x.parent.name != "lammps"]


@pytest.mark.mostly_slow
@pytest.mark.parametrize("path", [marked(x, x) for x in CASES])
def test_check_raises_no_false_alarm(path):
    case = gt.load_case(path)
    report = gt.check(case.coupler, case.initial)
    assert report.passed, report
    assert any(
        f.topic.startswith(("boundary", "crossings")) and f.verdict == "ok" for f in report.findings
    )


@pytest.mark.slow
@pytest.mark.parametrize("path", [marked(x, x) for x in CASES if not is_random(x)])
def test_verify_passes(path):
    case = gt.load_case(path)
    budget = 60 if launches(path) else 1  # which buys its whole domain, however slow a launch is
    found = gt.verify(case.coupler, case.initial, budget=budget, cure=False, **case.run_options)
    assert found.passed, found


def heated(x, t):
    return decaying_sine(x, t) + (1 - np.exp(-t)) * np.cos(x)


LEGACY = {
    "c_adaptive": (decaying_sine, 1.5e-4),
    "c_program": (heated, 1e-4),
    "c_executable": (decaying_sine, 2e-4),
    "c_returned_array": (decaying_sine, 1e-4),
    "c_statics": (decaying_sine, 1e-4),
    "c_three_levels": (lambda x, t: np.sin(x - t), 4e-4),
    "cpp_handle": (decaying_sine, 1e-4),
    "cpp_pybind11": (decaying_sine, 3e-5),
    "f77_common": (decaying_sine, 1e-4),
    "f77_implicit": (decaying_sine, 1.1e-3),
    "f90_callbacks": (heated, 1e-4),
    "f90_derived_type": (decaying_sine, 1e-4),
    "f90_finite_volume": (cole_hopf, 2e-4),
    "f90_program": (lambda x, t: np.exp(-0.1 * t) * np.sin(x - t), 4e-4),
    "python_bmi": (decaying_sine, 2e-5),
}


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    "name", [marked(path, path.parent.name) for path in sorted(EXAMPLES.glob("legacy/*/case.toml"))]
)
def test_legacy_codes_against_exact_solutions(name):
    exact, tolerance = LEGACY[name]
    assert error_against(example(f"legacy/{name}").run(), exact) < tolerance


def pseudospectral(rate, fields, until):
    def flat_rate(t, y):
        return np.ravel(rate(y.reshape(fields.shape)))

    solved = solve_ivp(flat_rate, (0, until), fields.ravel(), rtol=1e-9, atol=1e-11)
    return solved.y[:, -1].reshape(fields.shape)


def second_derivative(u, length, axis):
    k = 2 * np.pi * np.fft.fftfreq(u.shape[axis], length / u.shape[axis])
    return np.moveaxis(np.fft.ifft(-(k**2) * np.fft.fft(np.moveaxis(u, axis, -1))).real, -1, axis)


def test_burgers():
    result = gt.load_case(EXAMPLES / "burgers.toml").run()
    assert error_against(result, lambda x, t: 0.5 + cole_hopf(x - 0.5 * t, t, nu=0.2)) < 4e-3


@pytest.mark.parametrize(("count", "rate"), [(8, -0.997723), (16, -0.999856), (32, -0.999991)])
def test_lattice_boltzmann_rates(count, rate):
    spectrum = gt.spectrum(example("lattice_boltzmann", count=count).coupler)
    assert spectrum.rates[1] == pytest.approx(rate, abs=1e-6)
    assert len(spectrum.macro) == count


@fortran
def test_fitzhugh_nagumo():
    result, x = example("fitzhugh_nagumo", until=10).run(), np.arange(128) * 40 / 128

    def rate(fields):
        u, v = fields
        return 2 * second_derivative(u, 40, 0) + u - u**3 / 3 - v, 0.2 * (u - 0.5 * v)

    start = np.array([1.5 * np.cos(2 * np.pi * x / 40), 0.8 * np.sin(2 * np.pi * x / 40)])
    for name, expected in zip("uv", pseudospectral(rate, start, 10), strict=True):
        assert abs(result.macro(x, field=name) - expected).max() < 2e-3


def test_the_wave_travels_and_no_mode_grows():
    case, x = example("wave"), np.linspace(0, 6, 50)
    result = case.run()
    for field, lag in (("h", 0), ("v", case.coupler.dt / 2)):
        pulse = np.exp(4 * (np.cos(x + lag - 7) - 1))
        assert abs(result.macro(x, field=field) - pulse).max() < 2e-4
    spectrum = gt.spectrum(case.coupler)
    assert spectrum.rates.real.max() < 1e-5
    assert spectrum.unstable == 0


def test_homogenisation_gives_the_harmonic_mean():
    case = example("homogenisation")
    mean = 5 / sum(1 / link for link in case.parameters["links"])

    def exact(x, t):
        return np.exp(-mean * t) * np.sin(x) + 0.5 * np.exp(-4 * mean * t) * np.cos(2 * x)

    assert mean == pytest.approx(0.668, abs=5e-4)
    assert gt.spectrum(case.coupler).rates[1] == pytest.approx(-mean, rel=1e-3)
    assert error_against(case.run(), exact) < 2e-3


def test_nonlinear_diffusion_in_2d():
    x, y = np.meshgrid(*[np.arange(32) * np.pi / 16] * 2, indexing="ij")

    def rate(u):
        return sum(second_derivative(u**2 / 2, 2 * np.pi, axis) for axis in (0, 1))

    expected = pseudospectral(rate, 1 + 0.5 * np.sin(x) * np.cos(y) + 0.3 * np.cos(x + 2 * y), 0.25)
    assert abs(example("nonlinear_diffusion_2d").run().macro(x, y) - expected).max() < 1e-3


@pytest.mark.slow
def test_solve_ivp_as_the_micro_code():
    assert error_against(example("method_of_lines").run(), cole_hopf) < 3e-3


@pytest.mark.slow
def test_the_bratu_fold():
    case = example("bratu")
    branch = gt.continuation(
        lambda x: case.with_parameter("lambda", x).coupler, 0.5, 4, most_points=22
    )
    assert [fold.parameter for fold in branch.folds] == pytest.approx([3.5138], abs=5e-5)
    assert [x.parameter for x in branch.stability_changes] == pytest.approx([3.5138], abs=5e-5)
    assert (branch.points[0].unstable, branch.points[-1].unstable, branch.failure) == (0, 1, None)


def test_the_onset_of_swift_hohenberg_patterns():
    case = example("swift_hohenberg")
    branch = gt.continuation(lambda r: case.with_parameter("r", r).coupler, -0.1, 0.1)
    assert [x.parameter for x in branch.stability_changes] == pytest.approx([0.19**2], abs=1e-4)
    assert (branch.points[-1].parameter, branch.points[-1].unstable) == (pytest.approx(0.1), 2)
