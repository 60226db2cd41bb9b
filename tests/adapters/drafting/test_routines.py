"""Drafts for step routines, filled in as a user would, against exact solutions."""

import re
import tomllib

import numpy as np
import pytest

import gaptooth as gt
from gaptooth_adapters.drafting import draft_case
from support import EXAMPLES, HEAT_C, cli, error_against, fortran, write

GRID = re.compile(r"(n|u|u_old|u_new|t|dx|dt|left|right)( |$)")
DT = {"dt": "0.2*dx**2"}


def drafted(folder, *sources):
    text, _ = draft_case(sources, folder)
    return write(folder / "case.toml", text)


def assert_diffuses(path, values, rate=1):
    case = gt.load_case(path, DT | values | {"until": 0.1})
    result = case.run(check=False)
    assert error_against(result, lambda x, t: np.exp(-rate * t) * np.sin(x)) < 2e-4


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("source", "values"),
    [
        ("c_statics/rod.c", {"diffusivity": 1}),
        pytest.param("f90_callbacks/conduct.f90", {"k": 1, "source_value": 0}, marks=fortran),
    ],
)
def test_a_draft_is_right_once_its_blanks_are_filled_in(tmp_path, source, values):
    path = drafted(tmp_path, EXAMPLES / "legacy" / source)
    for left_out in (*values, "dt"):
        given = {key: value for key, value in (DT | values).items() if key != left_out}
        with pytest.raises(gt.InputError, match=rf"{left_out}: found '\?'. Fill in"):
            gt.load_case(path, given)
    assert_diffuses(path, values)


@pytest.mark.slow
def test_a_method_is_called_on_an_object_that_its_constructor_makes(tmp_path):
    text = """
    struct Rod {
        double temp[64], ratio;
        int size;
        Rod(int n, double dx, double dt, double kappa) : ratio(kappa * dt / dx / dx), size(n) {}
        void advance();
    };
    void Rod::advance() {
        double next[64];
        for (int i = 1; i + 1 < size; ++i)
            next[i] = temp[i] + ratio * (temp[i - 1] - 2 * temp[i] + temp[i + 1]);
        for (int i = 1; i + 1 < size; ++i) temp[i] = next[i];
    }
    """
    assert_diffuses(drafted(tmp_path, write(tmp_path / "rod.cpp", text)), {"kappa": 0.5}, 0.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        *["c_adaptive", "c_three_levels", "cpp_handle"],
        *[
            pytest.param(x, marks=fortran)
            for x in ("f77_common", "f77_implicit", "f90_finite_volume")
        ],
    ],
)
def test_a_draft_agrees_with_the_case_that_comes_with_the_code(tmp_path, name):
    folder = EXAMPLES / "legacy" / name
    known = tomllib.loads((folder / "case.toml").read_text())
    draft = tomllib.loads(drafted(tmp_path, folder / known["simulator"]["sources"][0]).read_text())

    def outline(case):
        simulator = case["simulator"]
        calls = [simulator["call"]] if isinstance(simulator["call"], str) else simulator["call"]
        heads = [[x for x in re.split(r"[(,)]\s*", each) if GRID.match(x)] for each in calls]
        defaults = {"boundary": "dirichlet", "timing": "before"}
        return heads, list(case["initial"]), [simulator.get(k, v) for k, v in defaults.items()]

    assert outline(draft) == outline(known)


def test_the_command_keeps_odd_names_as_text_and_overwrites_nothing(tmp_path):
    source = write(tmp_path / 'a "b" \\ #\n[x]' / "héat.c", HEAT_C.replace("\n", "\r\n"))
    (tmp_path / "deep" / "er").mkdir(parents=True)
    (tmp_path / "link").symlink_to(tmp_path / "deep" / "er")
    shown = cli("new", "link/my case", "--from", source, cwd=tmp_path).stdout
    assert "8          u[i] += r * (west - 2 * here + u[i + 1]);" in shown
    assert shown.endswith("gaptooth check 'link/my case/case.toml'\n")
    path = tmp_path / "link" / "my case" / "case.toml"
    simulator = tomllib.loads(path.read_text())["simulator"]
    assert (path.parent / simulator["sources"][0]).samefile(source)
    assert simulator["call"] == "heat(n, u, dx, dt, left, right)"

    path.write_text("mine")
    assert "exists already" in cli("new", path.parent, "--from", source, status=2).stderr
    assert path.read_text() == "mine"


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("none.c", None, "a source file that exists"),
        ("notes.txt", "", "a file that ends in"),
        ("broken.c", "void step(int n {", "The compiler says"),
        ("sum.c", "double add(double a, double b) { return a + b; }", "found no step in sum.c"),
    ],
)
def test_what_cannot_be_drafted_is_refused(tmp_path, name, text, message):
    source = tmp_path / name if text is None else write(tmp_path / name, text)
    with pytest.raises(gt.InputError, match=message):
        draft_case([source], tmp_path)
