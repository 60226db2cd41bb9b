"""Case files as people write them."""

import numpy as np
import pytest

import gaptooth as gt
from support import CASE, write


def outcome(path, overrides=None):
    return gt.load_case(path, overrides).run()["u"].values


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return outcome(write(tmp_path_factory.mktemp("clean") / "case.toml", CASE))


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends(tmp_path, clean, encoding, ending):
    path = tmp_path / "mes données" / "café crème.toml"
    path.parent.mkdir()
    path.write_bytes(("# Schrödinger\n" + CASE).replace("\n", ending).encode(encoding))
    assert np.array_equal(outcome(path), clean)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("count = 16", "count = 16.0"),
        ("count = 16", "count = 2^4"),
        ("count = 16", 'Count = "2^4"'),
        ("ratio = 0.1", "ratio = 1d-1"),
        ("ratio = 0.1", 'ratio = "1.D-1"  # r'),
        ("ratio = 0.1", "ratio = .1"),
        ("nu = 0.5", 'nu = "half", half = 5d-1'),
        ('"burgers"', '"Burgers"\nboundary = "DIRICHLET"\ntiming = "Before"'),
        ("order = 4", 'order = "4"\nsource = "Center"'),
        ("[teeth]", "[Teeth]\noverlap = False"),
        ('"sin(x)"', '"SIN(x)"'),
        ("2*pi", "2*PI"),
    ],
)
def test_other_spellings_give_the_clean_result(tmp_path, clean, old, new):
    assert np.array_equal(outcome(write(tmp_path / "case.toml", CASE.replace(old, new))), clean)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("count = 16", "cuont = 16", "line 5: teeth.cuont: unknown key. Did you mean 'count'"),
        ("order = 4", "until = 4", r"line 10: .*belongs under \[run\]"),
        ("[coupling]", "[couplng]", "line 9: couplng: unknown key. Did you mean 'coupling'"),
        ("count = 16", "count = 10.5", "line 5: count: found 10.5, expected a whole number"),
        ("count = 16", "count = true", "line 5: count: found True"),
        ("count = 16", "count = 1e12", "line 5: count: this needs about .* GB"),
        ("points = 11", "", "teeth.points is missing"),
        ("ratio = 0.1", "ratio = 0.7", "line 7: ratio: found 0.7, which makes the teeth overlap"),
        ("ratio = 0.1", "ratio = nan", "line 7: ratio: found nan"),
        ("ratio = 0.1", "ratio = 0,1", "line 7: .*decimals with a point"),
        ("ratio = 0.1", 'ratio = "0,1"', "line 7: .*decimals with a point"),
        ("ratio = 0.1", "ratio = 0.1\ndx = 0.01", "both of ratio and dx"),
        ('"2*pi"', "2*pi", "line 2: .*in quotes"),
        ('"2*pi"', '"2pi"', r"line 2: .*products with \*"),
        ('"2*pi"', "-1", "line 2: bounds: .*a < b"),
        ('"burgers"', "“burgers”", "line 13: .*straight quotes"),
        ('"burgers"', '"burger"', "line 13: .*Did you mean 'burgers'"),
        ("model =", "modle =", "line 13: .*Did you mean 'model'"),
        (
            'model = "burgers"',
            'model = "burgers"\nbondary = "ghost"',
            "line 14: .*Did you mean 'boundary'",
        ),
        (
            'model = "burgers"',
            'model = "burgers"\nboundary = "robin"',
            "line 14: .*robin needs a and b",
        ),
        (
            'model = "burgers"',
            'sources = ["nowhere.c"]',
            "line 13: sources: found 'nowhere.c', expected a file",
        ),
        ('model = "burgers"', 'python = "json:loads"', "line 13: .*subclass of ToothSimulator"),
        ("nu = 0.5", "nu = 0.5, mu = 1", "line 15: .*no parameter 'mu'"),
        ("nu = 0.5", 'nu = "dt"', "defined through each other"),
        ("nu = 0.5", "nu = -0.5", "line 14: dt: found -.*positive"),
        ("sin(x)", "sin(y)", "line 18: .*'y' is not known"),
        ("sin(x)", "log(x - 1)", "line 18: initial.u: it is not finite"),
        ("sin(x)", "__import__('os').getcwd()", "line 18: .*not arithmetic"),
        ("sin(x)", "-" * 900 + "x", "nested too deeply"),
        ("sin(x)", "x" + " " * 5000, "too long; the limit is 4000"),
        ("until = 0.1", "until = 0", "line 21: until: found 0, expected a positive"),
        ("until = 0.1", "", "neither of until and steps"),
        ("[run]", "[run]\n" + "#" * 10**6, "larger than the limit of 1 MB"),
        ("[run]", "[run]\nthreads = " + "[" * 9000 + "]" * 9000, "nested too deeply"),
        ("[run]", "[run]\nthreads = " + "[" * 300 + "]" * 300, "threads"),
    ],
    ids=lambda value: value[:24],
)
def test_mistakes_get_their_line_and_cause(tmp_path, old, new, message):
    with pytest.raises(gt.InputError, match=message):
        outcome(write(tmp_path / "case.toml", CASE.replace(old, new)))


def test_a_run_that_cannot_fit_is_refused_at_once(tmp_path):
    overrides = {"bounds": [[0, 1], [0, 1]], "count": 100000}
    case = gt.load_case(write(tmp_path / "case.toml", CASE), overrides)
    for action in (case.run, lambda: gt.spectrum(case.coupler), lambda: gt.check(case.coupler)):
        with pytest.raises(gt.InputError, match="needs about .* GB"):
            action()


def test_overrides(tmp_path):
    path = write(tmp_path / "case.toml", CASE)
    case = gt.load_case(path, {"teeth.count": "2^3", "nu": "0.25", "dx": 0.01, "steps": "7"})
    assert (case.coupler.shape, case.coupler.dt) == ((8, 1, 11), pytest.approx(1.6e-4))
    assert case.run_options == {"steps": 7, "snapshots": 5}
    with pytest.raises(gt.InputError, match="--set: teeth.cont: unknown key"):
        gt.load_case(path, {"teeth.cont": 3})


def test_walls_and_boundaries_in_a_case(tmp_path):
    overrides = {
        "domain.walls": '{ left = { u = { value = "nu*t" } }, right = { a = 1, b = 2, value = 0 } }',
        "boundary": '{ left = { kind = "Two_Point", beta = "2*nu" }, right = "neumann" }',
    }
    teeth = gt.Teeth(
        (0, 2 * np.pi),
        16,
        ratio=0.1,
        walls={"left": gt.Wall(value=lambda t: t / 2), "right": gt.Wall(a=1, b=2, value=0)},
    )
    from gaptooth_adapters import Reference

    simulator = Reference("burgers", nu=0.5, boundary=gt.Boundary(gt.TwoPoint(1), gt.Neumann()))
    expected = gt.run(
        gt.Coupler(simulator, teeth, 0.4 * teeth.dx**2 / 0.5), np.sin, until=0.1, snapshots=5
    )
    assert np.array_equal(outcome(write(tmp_path / "case.toml", CASE), overrides), expected["u"])


def test_a_case_and_its_result_are_not_mixed_up(tmp_path):
    case = write(tmp_path / "case.toml", CASE)
    with pytest.raises(gt.InputError, match="is the case file itself"):
        gt.load_case(case).run(case, overwrite=True)
    assert case.read_text() == CASE
    with pytest.raises(gt.InputError, match="is a result"):
        gt.load_case(write(tmp_path / "case.nc", "CDF"))
