"""One model in four languages, with each of the ways in which BMI models differ."""

import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest

import gaptooth as gt
from gaptooth_adapters import CompiledBmi, PythonBmi, Reference
from support import PERIOD, ROOT, fortran, unresolved, write

DATA = ROOT / "tests" / "data" / "bmi"
SOURCES = {"c": ["plate.c"], "c++": ["plate.cpp"], "fortran": ["plate.f90", "spec.f90"]}
NONE, HALF_STEP, NO_CLOCK, FACES, CELLS, DEAF, FAILS, SINGLE_CLOCK, ENDS, ROWS = range(10)
TEETH = gt.Teeth([PERIOD, PERIOD], [4, 5], [5, 7], dx=[0.1, 0.08])
DT = 5e-4
# Models note their starts and ends on a descriptor, since files of their own are thrown away.
LOG = tempfile.TemporaryFile("a+b", buffering=0)  # noqa: SIM115
languages = pytest.mark.parametrize(
    "language", ["python", "c", "c++", pytest.param("fortran", marks=fortran)]
)


class Plate:
    def initialize(self, name):
        *numbers, self.log = Path(name).read_text().split()[:7]
        ny, nx, self.dy, self.dx, self.dt, self.quirk = map(float, numbers)
        self.nodes = np.array([ny, nx], int) + (self.quirk == CELLS)
        self.u, self.t = np.zeros(self.nodes - (self.quirk in (FACES, CELLS))), 100.0
        self.order = "F" if self.quirk == ROWS else "C"
        self.note("+")

    def note(self, event):
        os.write(int(self.log), event.encode())

    def update(self):
        u, dt = self.u, self.dt / (1 + (self.quirk == HALF_STEP))
        if self.quirk == FAILS:
            raise RuntimeError("status 7")
        if self.quirk == ENDS and self.t > 100 + 1.5 * dt:
            return
        along_x = np.diff(u[1:-1], 2, 1) / self.dx**2
        u[1:-1, 1:-1] += dt * (2 * along_x + np.diff(u[:, 1:-1], 2, 0) / self.dy**2)
        self.t += dt * (self.quirk != NO_CLOCK)
        self.t = float(np.float32(self.t)) if self.quirk == SINGLE_CLOCK else self.t

    def set_value(self, name, src):
        if self.quirk != DEAF:
            self.u = src.reshape(self.u.shape, order=self.order)

    def __getattr__(self, method):
        answers = {
            "finalize": lambda: self.note("-"),
            "get_value": lambda *_: self.u.flatten(self.order),
            "get_output_var_names": lambda: ("heat",),
            "get_var_type": lambda _: "float64",
            "get_var_grid": lambda _: 0,
            "get_var_nbytes": lambda _: self.u.nbytes,
            "get_var_location": lambda _: "face" if self.quirk in (FACES, CELLS) else "node",
            "get_current_time": lambda: self.t,
            "get_time_step": lambda: self.dt,
            "get_grid_type": lambda _: "uniform_rectilinear",
            "get_grid_rank": lambda _: 2,
            "get_grid_shape": lambda *_: self.nodes,
            "get_grid_spacing": lambda *_: (self.dy, self.dx),
        }
        if method not in answers:
            raise AttributeError(method)
        return answers[method]


def coupled(language, folder, quirk=NONE, more="", **options):
    config = write(
        folder / "plate.txt", f"{{ny}} {{nx}} {{dy}} {{dx}} {{dt}} {quirk} {LOG.fileno()} {more}"
    )
    options = {"config": config, "array_order": "column", **options}
    if language == "python":
        return gt.Coupler(PythonBmi(Plate, **options), TEETH, DT)
    sources = options.pop("sources", None) or [DATA / name for name in SOURCES[language]]
    return gt.Coupler(CompiledBmi(sources, **options), TEETH, DT)


def stepped(coupler):
    with coupler:
        state = coupler.lift("sin(x + 2*y)")
        for _ in range(5):
            state = coupler.step(state)
        return coupler.macro(state)


def expected():
    return pytest.approx(stepped(gt.Coupler(Reference("diffusion", D=[2, 1]), TEETH, DT)), abs=1e-6)


def all_are_finalized():
    LOG.seek(0)
    events = LOG.read()
    LOG.truncate(0)
    return events.count(b"+") == events.count(b"-") > 0


@pytest.mark.mostly_slow
@languages
def test_harmless_quirks_give_the_right_answer(tmp_path, language):
    for quirk in (NONE, NO_CLOCK, CELLS, SINGLE_CLOCK):
        assert stepped(coupled(language, tmp_path, quirk)) == expected()
    assert stepped(coupled(language, tmp_path, ROWS, array_order="row")) == expected()
    assert all_are_finalized()


@languages
def test_the_others_are_refused(tmp_path, language):
    for quirk, more, words in [
        (HALF_STEP, "", "clock from 100 to 100.00025, and dt is 0.0005"),
        (ENDS, "", "clock from 100.001 to 100.001"),
        (FACES, "", "heat has 24 values on faces, and a tooth has 35 points"),
        (CELLS, "{x0}", "heat lies on faces, between the nodes"),
        (DEAF, "", "does not give back what set_value was given for heat"),
        (FAILS, "", "status 7"),
    ]:
        with pytest.raises(gt.GaptoothError, match=words):
            stepped(coupled(language, tmp_path, quirk, more))
        assert all_are_finalized()


@pytest.mark.slow
@unresolved
@pytest.mark.parametrize("language", ["python", "c++", pytest.param("fortran", marks=fortran)])
def test_runs_checks_and_spectra_finalize_and_a_run_resumes(tmp_path, language):
    coupler, start = coupled(language, tmp_path), "sin(x + 2*y)"
    whole = gt.run(coupler, start, steps=8, snapshots=3)
    gt.run(coupler, start, steps=4, snapshots=2, output=tmp_path / "part.nc")
    assert (tmp_path / "part.nc.checkpoint").exists()
    rest = gt.run(coupler, start, steps=8, snapshots=3, output=tmp_path / "part.nc", resume=True)
    assert np.array_equal(rest["u"][-1], whole["u"][-1])
    assert gt.check(coupler).passed
    assert gt.spectrum(coupler).rates[1] == pytest.approx(-1, abs=0.03)
    assert all_are_finalized()


def test_a_model_in_this_process_is_finalized_after_a_failure(tmp_path):
    for language in ("python", "c"):
        with pytest.raises(gt.ToothFault) as kept:
            stepped(coupled(language, tmp_path, FAILS, isolated=False))
        assert kept.value.tooth == 0
        assert all_are_finalized()


@fortran
def test_a_fortran_model_declares_its_order(tmp_path):
    with pytest.raises(gt.InputError, match="array_order is missing"):
        stepped(coupled("fortran", tmp_path, ROWS, array_order=None))


@pytest.mark.slow
@fortran
def test_register_picks_a_type_whose_specification_is_prebuilt(tmp_path):
    subprocess.run(["gfortran", "-c", "-fPIC", DATA / "spec.f90"], cwd=tmp_path, check=True)
    other = "module more\nuse plates\ntype, extends(plate) :: slab\nend type\nend module\n"
    options = {
        "sources": [DATA / "plate.f90", write(tmp_path / "more.f90", other)],
        "flags": {"fortran": f"-I{tmp_path}", "link": str(tmp_path / "spec.o")},
    }
    with pytest.raises(gt.InputError, match=r"one of the models .*slab"):
        stepped(coupled("fortran", tmp_path, **options))
    assert stepped(coupled("fortran", tmp_path, register="Slab", **options)) == expected()


@pytest.mark.slow
def test_register_names_a_class(tmp_path):
    assert stepped(coupled("c++", tmp_path, register="heat::Plate")) == expected()


@fortran
def test_an_outline_is_no_model(tmp_path):
    outline = write(
        tmp_path / "soil.f90", "module soil\ntype bmi_soil\nreal t\nend type\nend module\n"
    )
    with pytest.raises(gt.InputError, match="In Fortran, give a type that extends bmi"):
        stepped(coupled("fortran", tmp_path, sources=[outline]))
