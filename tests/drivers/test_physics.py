"""A resume refuses changed physics by name, and nothing else."""

import json
import os
import subprocess
import sys

import cffi
import netCDF4
import numpy as np
import pytest

import gaptooth as gt
from gaptooth_adapters import Cffi, Compiled, Pybind11, PythonBmi, Reference
from support import PERIOD, Heat, line, write

SCRIPT = """
import dataclasses, functools, logging, types
import numpy as np, scipy.sparse, scipy.interpolate
import gaptooth as gt
{setup}
class Heat(gt.ToothSimulator):
    def step_all(self, u, teeth):
        u[:, 0], u[:, -1] = teeth.left, teeth.right
        u[:, 1:-1] += {D} * teeth.dt / teeth.dx**2 * np.diff(u, 2)
teeth = gt.Teeth((0, 2 * np.pi), 6, 5, ratio=0.1)
coupler = gt.Coupler(Heat(), teeth, 0.1 * teeth.dx**2)
"""
# What is set up, with @ for the number that changes; how the step reads it; the name to expect.
KINDS = [
    ("S = {'D': @, 'tags': {'a', 'b', 'c'}}", "S['D']", "S"),
    ("S = [0] * 5000 + [@] + [0] * 5000", "S[5000]", "S"),
    ("S = np.ones((@, 6 // @))", "len(S)", "S"),
    ("S = np.zeros(2, ['i8', 'f8'][@ - 1])", "1 + (S.dtype == float)", "S"),
    ("@dataclasses.dataclass(slots=True)\nclass P:\n    D: int\nS = P(@)", "S.D", "S"),
    ("class P: pass\nS = P(); S.D = @; S.me = S", "S.D", "S"),
    ("S = types.SimpleNamespace(D=@)", "S.D", "S"),
    ("S = @ * scipy.sparse.eye_array(3).tocsr()", "S.max()", "S"),
    ("S = scipy.interpolate.CubicSpline([0, 1], [@, @])", "S(0.5)", "S"),
    ("S = functools.partial(max, @)", "S(0)", "S"),
    ("class P:\n    def f(self): return self.D\np = P(); p.D = @; S = p.f", "S()", "S"),
    ("class P:\n    def __call__(self): return @\nS = P()", "S()", "P.__call__"),
    ("def make(k):\n    return lambda: k[0]\nS = make([@])", "S()", "k"),
    ("K = [@]\ndef f(): return sum(K[0] for _ in [0])", "f()", "K"),
    ("def f(*, k=@): return k", "f()", "f's defaults"),
    ("K = [@]\n@functools.cache\ndef f(): return K[0]", "f()", "K"),
    ("class P:\n    D = [@]", "P.D[0]", "P.D"),
    ("class B:\n    D = property(lambda _: @)\nclass P(B): pass", "P().D", "B.D"),
    ("cfg = types.ModuleType('cfg'); cfg.D = @", "cfg.D", "cfg.D"),
    ("import collections\nS = collections.defaultdict(lambda: @)", "S.default_factory()", "S"),
    ("K = @\nf = np.frompyfunc(lambda x: K, 1, 1)", "f(0)", "K"),
    ("class P(float): pass\nS = P(1); S.D = @", "S.D", "S"),
    ("class M(type):\n    D = @\nclass P(metaclass=M): pass", "P.D", "M.D"),
    (
        "f = functools.singledispatch(lambda x: 0)\nf.register(int, lambda x: @)",
        "f(0)",
        "<lambda>'s variants",
    ),
]
TALLIES = """
LOG, STATS, CACHE, calls, table = [], {'n': 0, 'D': 1}, {}, 0, None
log, NAMES = logging.getLogger('heat'), {'a', 'b', 'c', 'd', 'e', object}
def diffusivity(self, dx):
    global calls, table
    calls += 1
    LOG.append(object()); log.debug(NAMES)
    STATS['n'] += 1
    self.steps = getattr(self, 'steps', 0) + 1
    table = np.ones(3) if table is None else table
    return CACHE.setdefault(dx, 1) * STATS['D']
"""


def typed(setup, D):
    """As at a prompt, so that nothing has a source."""
    names = {"__name__": "__main__"}
    exec(SCRIPT.format(setup=setup, D=D), names)
    return names


def go(coupler, folder, steps=4):
    output = folder / "out.nc"
    return gt.run(coupler, np.sin, steps=steps, output=output, resume=output.exists(), check=False)


def only_a_change_is_refused(make, folder, name):
    go(make(1), folder)
    with pytest.raises(gt.InputError, match=f"{name} was"):
        go(make(2), folder, 8)
    assert go(make(1), folder, 8).finished


@pytest.mark.parametrize(("setup", "D", "name"), KINDS)
def test_what_a_step_reads_is_compared(tmp_path, setup, D, name):
    def make(k):
        text = setup.replace("@", str(k)).replace(f"{k}dataclasses", "@dataclasses")
        return typed(text.replace(f"{k}functools", "@functools"), f"({D})")["coupler"]

    only_a_change_is_refused(make, tmp_path, f" of {name}")


def test_tallies_are_no_change_but_a_setting_beside_them_is(tmp_path):
    names = typed(TALLIES, "diffusivity(self, teeth.dx)")
    for steps in (4, 8, 12):
        assert go(names["coupler"], tmp_path, steps).finished
    assert go(typed(TALLIES, "diffusivity(self, teeth.dx)")["coupler"], tmp_path, 16).finished
    names["STATS"]["D"] = 2
    with pytest.raises(gt.InputError, match="STATS was"):
        go(names["coupler"], tmp_path, 20)


@pytest.mark.slow
def test_a_script_resumes_in_a_new_process(tmp_path):
    setup = TALLIES + "def local():\n    import cfg\n    return cfg.D"
    text = SCRIPT.format(setup=setup, D="local() * diffusivity(self, teeth.dx)")
    script = write(
        tmp_path / "go.py", text + "gt.run(coupler, 1, steps=4, output='o.nc', resume=True)"
    )
    for seed, D, refused in (("1", "1", False), ("2", "1", False), ("3", "1.5", True)):
        write(tmp_path / "cfg.py", f"D = {D}")
        environment = os.environ | {"PYTHONHASHSEED": seed}
        done = subprocess.run(
            [sys.executable, script], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert (done.returncode, "cfg.D was 1," in done.stderr) == (refused, refused), done.stderr


def on_teeth(simulator, wall=None):
    teeth = gt.Teeth(
        PERIOD, 6, 5, ratio=0.1, walls=wall and {"left": wall, "right": gt.Wall(value=0)}
    )
    return gt.Coupler(simulator, teeth, 1e-4)


@pytest.mark.filterwarnings("ignore:(?s).*a thin layer at the wall")
def test_a_wall_s_parameters_and_function_are_compared(tmp_path):
    def by_parameter(k):
        return on_teeth(Reference("diffusion"), gt.Wall(value="g", parameters={"g": k}))

    def by_function(k):
        heat = {"g": k}
        return on_teeth(Reference("diffusion"), gt.Wall(value=lambda t: heat["g"] + t))

    for make, name in ((by_parameter, "parameter g"), (by_function, "heat")):
        (tmp_path / name).mkdir()
        only_a_change_is_refused(make, tmp_path / name, f"left wall: value of {name}")


def test_needs_composed_by_hand_are_compared(tmp_path):
    def make(k):
        simulator = typed("", "1")["Heat"](
            boundary=gt.Boundary(k * gt.value("left"), gt.value("right"))
        )
        return on_teeth(simulator)

    only_a_change_is_refused(make, tmp_path, "boundary of u")


def test_a_bound_class_is_compared(tmp_path):
    def make(k):
        class Rod:
            def advance(self, u):
                u *= 1 - 0.01 * k

        return on_teeth(Pybind11(Rod, "Rod()", "advance(u)"))

    only_a_change_is_refused(make, tmp_path, "value of k")


def test_a_bmi_class_and_a_long_medium_are_in_the_record():
    def bmi(k):
        return PythonBmi(type("Model", (), {"update": eval(f"lambda self: {k}")}))

    def lattice(k):
        return Reference("lattice-diffusion", links=np.r_[np.ones(900), k, np.ones(900)])

    for make in (bmi, lattice):
        assert make(1).provenance() == make(1).provenance() != make(2).provenance()


def test_a_library_s_globals_and_options_are_compared(tmp_path):
    code = "double rate; struct { int n; char *p; } s; void fade(double *u) { u[2] *= 1 - rate; }"
    source, library = write(tmp_path / "fade.c", code), tmp_path / "fade.so"
    subprocess.run(["cc", "-shared", "-fPIC", "-o", library, source], check=True)
    ffi = cffi.FFI()
    ffi.cdef("extern double rate; extern struct { int n; char *p; } s; void fade(double *u);")
    lib = ffi.dlopen(str(library))

    def make(k):
        lib.rate = 0.01 * k
        return on_teeth(Cffi(ffi, lib, "fade(u)", boundary=gt.Ghost()))

    only_a_change_is_refused(make, tmp_path, "global rate")
    usual = Compiled(source, "fade(u)").provenance()
    for option in ({"success": 1}, {"free": "release"}, {"globals": "shared"}):
        assert Compiled(source, "fade(u)", **option).provenance() != usual


@pytest.mark.filterwarnings("ignore:(?s).*a thin layer at the wall")
def test_a_record_of_format_1_is_asked_only_for_what_it_holds(tmp_path):
    def make(k):
        return on_teeth(Reference("diffusion", D=k), gt.Wall(value="g", parameters={"g": 1}))

    go(make(1), tmp_path)
    stored = json.loads(gt.open_result(tmp_path / "out.nc").dataset.provenance)
    old = {k: v for k, v in stored.items() if "value of" not in k and k != "python"}
    assert old["walls"] == "[(Wall(a=1.0, b=0.0, value='g'), Wall(a=1.0, b=0.0, value='0.0'))]"
    with netCDF4.Dataset(tmp_path / "out.nc", "r+") as file:
        file.provenance = json.dumps(old)
    only_a_change_is_refused(make, tmp_path, "simulator: D")


def test_a_lambda_whose_line_starts_within_a_string_is_described():
    # fmt: off
    simulator = Heat(note="""a rod,
heated""", source=lambda x: np.cos(x))
    # fmt: on
    assert gt.run(line(simulator), np.sin, steps=2, snapshots=2).finished
