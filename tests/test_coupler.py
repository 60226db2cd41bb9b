"""Objects follow changes, notice misspellings, and travel between processes."""

import multiprocessing
import operator
import pickle

import netCDF4
import numpy as np
import pytest
import xarray

import gaptooth as gt
from gaptooth_adapters import Compiled, Reference
from support import CASE, EXAMPLES, PERIOD, line, write

TEETH = gt.Teeth(PERIOD, 8, 7, ratio=0.1)
DT = 0.1 * TEETH.dx**2


class Heat(gt.ToothSimulator):
    def start(self, teeth):
        return self.D * teeth.dt / teeth.dx**2

    def step_all(self, u, teeth):
        u[:, 0], u[:, -1] = teeth.left, teeth.right
        u[:, 1:-1] += teeth.model * np.diff(u, 2)


def stepped(coupler):
    return coupler.step(coupler.lift(np.sin))


def copied(value):
    return pickle.loads(pickle.dumps(value))


@pytest.mark.parametrize(
    "make",
    [
        Heat,
        lambda **given: Heat(isolated=True, **given),
        lambda **given: Reference("diffusion", **given),
    ],
)
def test_a_change_after_a_step_takes_effect(make):
    coupler = gt.Coupler(make(D=1), TEETH, DT)
    for change, D, others in (
        (lambda: setattr(coupler, "dt", DT / 2), 1, {}),
        (lambda: setattr(coupler.simulator, "D", 2), 2, {}),
        (lambda: coupler.simulator.parameters.update(D=3), 3, {}),
        (lambda: setattr(coupler, "simulator", make(D=4)), 4, {}),
        (
            lambda: setattr(coupler.simulator, "boundary", gt.Neumann()),
            4,
            {"boundary": gt.Neumann()},
        ),
    ):
        before = stepped(coupler)
        change()
        fresh = stepped(gt.Coupler(make(D=D, **others), TEETH, DT / 2))
        assert np.array_equal(stepped(coupler), fresh) and not np.array_equal(before, fresh)


def test_a_change_that_cannot_hold_is_refused(tmp_path):
    coupler = gt.Coupler(Heat(D=1, timing="implicit"), TEETH, DT)
    for name, value in {"dt": -1, "exchange_every": 2, "simulator": Heat, "order": 6}.items():
        with pytest.raises(gt.InputError, match=name):
            setattr(coupler, name, value)
    case = gt.load_case(EXAMPLES / "burgers.toml", {"dt": 1e-5, "nu": "1e4*dt"})
    with pytest.raises(gt.InputError, match="parameters.nu"):
        case.coupler.dt = 2e-5


def test_a_misspelt_declaration_gets_a_suggestion():
    with pytest.warns(gt.GaptoothWarning, match="Did you mean 'timing'"):
        Heat(timming="after")
    with pytest.warns(gt.GaptoothWarning, match="Did you mean 'boundary'"):
        type("Code", (Heat,), {"boundaries": gt.Neumann()})
    with pytest.raises(TypeError, match="Did you mean 'timing'"):
        Compiled("heat.c", timming="after")
    Heat(
        time=1, field="B", periodic=True, D=1, bounds=(0, 1), boundary_value=2, timings=[], yields=3
    )


def test_complex_numbers_are_never_truncated(tmp_path):
    coupler = gt.Coupler(Heat(D=1), TEETH, DT)
    for method in (coupler.step, coupler.macro, coupler.reports, coupler.data, coupler.lift):
        with pytest.raises(gt.InputError, match="complex"):
            method(coupler.lift(1) * 1j)
    x = np.linspace(*PERIOD, 20)
    pairs = np.rec.fromarrays([np.cos(x), np.sin(x)], names="r,i")

    with netCDF4.Dataset(tmp_path / "u.nc", "w") as file:
        file.createDimension("x", len(x))
        file.createVariable("x", float, "x")[:] = x
        kind = file.createCompoundType(np.dtype([("r", float), ("i", float)]), "complex")
        file.createVariable("u", kind, "x")[:] = pairs
    with pytest.raises(gt.InputError, match="complex"):
        gt.load_field(tmp_path / "u.nc", TEETH)


def test_analysis_results_pickle():
    walls = {"left": gt.Wall(value="g", parameters={"g": 1}), "right": gt.Wall(slope=0)}
    rod = gt.Coupler(
        Reference("diffusion"), gt.Teeth(PERIOD, 30, 7, ratio=0.1, walls=walls), DT / 20
    )
    ring = gt.Coupler(Heat(D=1), TEETH, DT)
    for coupler, method in ((ring, "bloch"), (rod, "dense"), (rod, "arnoldi")):
        spectrum = gt.spectrum(coupler, count=3, method=method)
        again = copied(spectrum)
        assert np.allclose(again.vector(1), spectrum.vector(1))
        assert again.largest_stable_dt == spectrum.largest_stable_dt
    assert again.plot(vector=0).axes
    assert copied(gt.steady_state(rod)).macro == pytest.approx(1)
    assert copied(gt.effective_model(ring)).diffusion == pytest.approx(1, rel=1e-3)
    linear, system = gt.linearise(ring), gt.ode_system(ring, np.sin)
    assert (copied(linear).matrix() != linear.matrix()).nnz == 0
    assert np.array_equal(copied(system)(0, system.y0), system(0, system.y0))
    assert copied(gt.check(ring)).passed
    assert copied(gt.InputError("no", "dt")).key == "dt"
    assert copied(gt.ToothFault("crashed", 3)).tooth == 3


def test_initial_fields_from_files_pickle(tmp_path):
    coupler, x = gt.Coupler(Heat(D=1), TEETH, DT), np.linspace(*PERIOD, 40)
    np.save(tmp_path / "points.npy", coupler.lift(np.sin)[:, 0])
    xarray.Dataset({"u": ("x", np.sin(x))}, {"x": x}).to_netcdf(tmp_path / "smooth.nc")
    for name in ("points.npy", "smooth.nc"):
        field = copied(gt.load_field(tmp_path / name, TEETH))
        assert coupler.lift(field) == pytest.approx(coupler.lift(np.sin), abs=1e-6)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("start", ["fork", "spawn"])
def test_used_cases_step_in_a_pool_after_a_change_of_folder(start, tmp_path, monkeypatch):
    monkeypatch.chdir(EXAMPLES)
    folders = ["bratu", "legacy/c_statics", "legacy/python_bmi"]
    paths = [next((EXAMPLES / each).glob("*.toml")).relative_to(EXAMPLES) for each in folders]
    cases = [gt.load_case(path) for path in paths]
    states = [case.coupler.lift(case.initial) for case in cases]
    monkeypatch.chdir(tmp_path)
    cases[0].coupler.dt /= 2
    with multiprocessing.get_context(start).Pool(1) as pool:
        for case, state in zip(cases, states, strict=True):
            expected = case.coupler.step(state)
            found = pool.apply_async(operator.call, (case.coupler.step, state)).get(60)
            assert np.array_equal(found, expected)
            again = copied(case)
            assert np.array_equal(again.coupler.lift(again.initial), state)
    assert cases[0].with_parameter(next(iter(cases[0].parameters)), 0.5).coupler


def test_a_pickled_case_notices_that_its_code_has_changed(tmp_path):
    for file in (EXAMPLES / "bratu").glob("*.*"):
        write(tmp_path / file.name, file.read_text())
    pickled = pickle.dumps(gt.load_case(next(tmp_path.glob("*.toml"))))
    write(tmp_path / "bratu.py", (tmp_path / "bratu.py").read_text() + "\nOTHER = 1\n")
    with pytest.raises(gt.InputError, match="bratu.py has changed"):
        pickle.loads(pickled)


def test_a_spectrum_keeps_the_parameters_that_it_was_taken_with():
    coupler = line(Reference("diffusion", D=1), 4)
    spectrum = gt.spectrum(coupler)
    coupler.simulator.D = 0.2
    slower = gt.spectrum(coupler).largest_stable_dt
    assert spectrum.largest_stable_dt == pytest.approx(slower / 5, rel=0.01)


def test_a_deleted_attribute_gives_way_to_the_class_default():
    class Started(Heat):
        gain = 1

        def start(self, teeth):
            return self.gain

        def step_all(self, u, teeth):
            u *= teeth.model

    coupler = line(Started(gain=2))
    assert coupler.step(coupler.lift(1)).max() == 2
    del coupler.simulator.gain
    assert coupler.step(coupler.lift(1)).max() == 1


def test_a_case_whose_module_was_changed_in_memory_is_not_copied_without_it(tmp_path):
    text = "import gaptooth\nK = 1\nclass S(gaptooth.ToothSimulator):\n def step(s, u, t): u *= K"
    write(tmp_path / "sim.py", text)
    path = write(tmp_path / "case.toml", CASE.replace('model = "burgers"', 'python = "sim.py:S"'))
    case = gt.load_case(path)
    type(case.coupler.simulator).step.__globals__["K"] = 2
    with pytest.raises(gt.InputError, match="value of K has been changed in memory"):
        pickle.loads(pickle.dumps(case))
