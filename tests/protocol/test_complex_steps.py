import cmath
import pickle

import numpy as np
import pytest

import gaptooth as gt
from gaptooth_adapters import Pybind11
from support import PERIOD, write

D = 1 + 1j
RING = gt.Teeth(PERIOD, 16, 7, ratio=0.2)
PSI = gt.Field("psi", complex=True)


def diffuse(u, left, right, ratio):
    u[..., 0], u[..., -1] = left, right
    u[..., 1:-1] += ratio * np.diff(u, 2)


class Complex(gt.ToothSimulator):
    fields = (PSI,)


class All(Complex):
    def step_all(self, u, teeth):
        diffuse(u, teeth.left, teeth.right, D * teeth.dt / teeth.dx**2)


class Returning(Complex):
    def step(self, u, tooth):
        new = u.copy()
        diffuse(new, tooth.left, tooth.right, D * tooth.dt / tooth.dx**2)
        return new


class Rate(Complex):
    def derivative(self, u, teeth):
        u[:, 0], u[:, -1] = teeth.left, teeth.right
        return np.pad(D * np.diff(u, 2) / teeth.dx**2, [(0, 0), (1, 1)])


class Rod:
    def __init__(self, dx):
        self.dx = dx

    def advance(self, dt, left, right):
        diffuse(self.u, left, right, D * dt / self.dx**2)


def coupled(simulator, teeth=RING):
    return gt.Coupler(simulator, teeth, 0.1 * teeth.dx**2, order=6)


def error(result, name="psi"):
    return abs(result[f"{name}_macro"] - np.exp(1j * result["centre"] - D * result["time"])).max()


BOUND = Pybind11(
    Rod, "Rod(dx)", "code.u = psi; advance(dt, left, right); psi = code.u", fields=[PSI]
)


@pytest.mark.parametrize("simulator", [All(), Returning(), Rate(), BOUND])
def test_complex_diffusion(simulator):
    assert error(gt.run(coupled(simulator), "exp(1j*x)", until=0.05)) < 2e-5


def test_every_form_of_initial_field_gives_one_state():
    coupler = coupled(All())
    x = RING.axes[0].positions()
    expected = np.stack([np.cos(x), np.sin(x)], axis=1)
    for initial in (
        "exp(1j*x)",
        {"psi": lambda x: cmath.exp(1j * x)},
        {"psi_re": np.cos, "psi_im": "sin(x)"},
        np.exp(1j * x),
        np.exp(1j * x)[:, None],
        expected,
    ):
        assert coupler.lift(initial) == pytest.approx(expected)
    for initial, words in [
        ("exp(i*x)", "written 1j"),
        ("max(1j*x, 0)", "compared"),
        ("1j*x < 2", "compared"),
        ({"psi_re": 1j, "psi_im": 0}, "one part"),
        ({"psi": 1, "psi_im": 0}, "one entry"),
        (1j * expected, "one part"),
    ]:
        with pytest.raises(gt.InputError, match=words):
            coupler.lift(initial)


def test_checks_spectra_and_leaps():
    coupler = coupled(All())
    assert gt.check(coupler).passed
    assert '"dirichlet", which it passes' in str(gt.check(coupled(All(boundary=gt.Neumann()))))
    rates = gt.spectrum(coupler).rates[2:6]
    assert sorted(rates, key=np.imag) == pytest.approx([-D] * 2 + [-D.conjugate()] * 2, abs=2e-3)
    narrow = coupled(All(), gt.Teeth(PERIOD, 12, 7, ratio=0.03))
    leapt = gt.run(narrow, "exp(1j*x)", until=0.5, method="projective", snapshots=2)
    assert error(leapt) < 2e-3
    assert leapt.account.time_fraction < 0.5


def test_a_plane_wave_of_the_ginzburg_landau_equation():
    class Landau(Complex):
        boundary = gt.Ghost()

        def step_all(self, u, teeth):
            a, bend = u[:, 1:-1], np.diff(u, 2) / teeth.dx**2
            a += teeth.dt * (a + (1 + 0.5j) * bend - (1 - 1j) * abs(a) ** 2 * a)

    teeth = gt.Teeth((0, 4 * np.pi), 16, 7, ratio=0.1)
    result = gt.run(coupled(Landau(), teeth), "sqrt(0.75)*exp(0.5j*x)", until=0.3)
    x, frequency = np.linspace(0, 12, 50), 0.75 - 0.5 * 0.25
    assert result.macro(x) == pytest.approx(
        0.75**0.5 * np.exp(0.5j * x + 0.3j * frequency), abs=2e-5
    )


class Mixed(gt.ToothSimulator):
    """In 2D, a real field on each side of a complex one."""

    fields = ("a", PSI, gt.Field("b", None))
    boundary = gt.Ghost()

    def step_all(self, u, teeth):
        for field, diffusivity in zip(u, (1, D), strict=False):
            bend = np.diff(field, 2, 1)[:, :, 1:-1] / teeth.dx**2
            bend += np.diff(field, 2, 2)[:, 1:-1] / teeth.dy**2
            field[:, 1:-1, 1:-1] += diffusivity * teeth.dt * bend
        u[2] = u[2] + teeth.dt * abs(u[1]) ** 2


def test_mixed_fields_between_walls_in_2d():
    def walls(psi):
        return {"a": gt.Wall(value="exp(-t)*cos(y)"), "psi": psi}

    left = walls(gt.Wall(slope="1j*exp(1j*y - (2 + 2j)*t)"))
    right = walls(gt.Wall(value=lambda t, x, y: np.exp(1j * (x + y) - 2 * D * t)))
    teeth = gt.Teeth([(0, 2), PERIOD], [7, 12], 5, ratio=0.1, walls={"left": left, "right": right})
    coupler = gt.Coupler(Mixed(), teeth, 2e-5, order=6)
    result = gt.run(coupler, {"a": "cos(y)", "psi": "exp(1j*(x + y))", "b": 0}, until=0.02)
    t, x, y = result["time"], result["x"], result["y"]
    assert result.fields == ["a", "psi_re", "psi_im", "b"]
    assert abs(result["psi"] - np.exp(1j * (x + y) - 2 * D * t)).max() < 1e-3
    assert abs(result["a"] - np.exp(-t) * np.cos(y)).max() < 1e-3
    assert abs(result["b_macro"] - (1 - np.exp(-4 * t)) / 4).max() < 1e-5


class Careless(gt.ToothSimulator):
    def step_all(self, u, teeth):
        u[...] = 1j * u


class Spilling(Mixed):
    def step_all(self, u, teeth):
        u[0] = u[1]


@pytest.mark.filterwarnings("ignore")
def test_no_imaginary_part_is_dropped_in_silence():
    for simulator in (Careless(), Spilling()):
        with coupled(simulator) as coupler, pytest.warns(np.exceptions.ComplexWarning):
            coupler.step(np.ones(coupler.shape))
    teeth = gt.Teeth(
        (0, 1), 7, 5, ratio=0.1, walls=dict.fromkeys(["left", "right"], gt.Wall(value=1j))
    )
    with pytest.raises(gt.InputError, match=r'walls: found complex.*Field\("a"'):
        gt.run(coupled(Mixed(), teeth), {"a": 0, "psi": 0, "b": 0}, steps=1)


CASE = """
[domain]
bounds = [0, 2]
walls = { left = { value = "exp(-(1 + 1j)*t)" }, right = { value = "exp(2j - (1 + 1j)*t)" } }
[teeth]
count = 9
points = 7
ratio = 0.2
[simulator]
python = "heat.py:Heat"
fields = { psi = { complex = true } }
dt = "0.1*dx**2"
[initial]
psi = "exp(1j*x)"
[run]
steps = 400
snapshots = 5
[units]
psi = "V"
"""
HEAT = """
import numpy as np, gaptooth as gt
class Heat(gt.ToothSimulator):
    def step_all(self, u, teeth):
        u[:, 0], u[:, -1] = teeth.left, teeth.right
        u[:, 1:-1] += (1 + 1j) * teeth.dt / teeth.dx**2 * np.diff(u, 2)
"""


def test_a_case_declares_it_resumes_and_starts_from_files(tmp_path):
    write(tmp_path / "heat.py", HEAT)
    path = write(tmp_path / "case.toml", CASE)
    whole = pickle.loads(pickle.dumps(gt.load_case(path))).run(tmp_path / "whole.nc")
    assert error(whole) < 1e-4
    assert "psi" not in whole.dataset
    assert whole["psi"].units == whole["psi_im_macro"].units == "V"
    assert [each.get_ylabel() for each in whole.plot(field="psi", view="teeth").axes] == [
        "psi_re [V]",
        "psi_im [V]",
    ]

    gt.load_case(path).run(tmp_path / "part.nc", observers=[lambda now: now.t > 0])
    resumed = gt.load_case(path).run(tmp_path / "part.nc", resume=True)
    assert np.array_equal(resumed["psi"][-1], whole["psi"][-1])

    np.save(tmp_path / "centres.npy", whole["psi_macro"][-1])
    for file, tolerance in [("whole.nc", 0), ("centres.npy", 1e-3)]:
        case = gt.load_case(path, {"initial.psi": file})
        state = case.coupler.lift(case.initial)
        assert abs(state[:, 0] + 1j * state[:, 1] - whole["psi"][-1]).max() <= tolerance

    for overrides, words in [
        ({"simulator.fields.psi.complex": False}, "complex = true"),
        ({"simulator.dt": "1j"}, "only initial fields and walls"),
    ]:
        with pytest.raises(gt.InputError, match=words):
            gt.load_case(path, overrides).run()
