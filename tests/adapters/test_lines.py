"""Whole programs, by the lines that make one step."""

import shutil

import numpy as np
import pytest

import gaptooth as gt
from programs import FIXED, HEAT_C, PLATE, Plain, program, stepped
from support import EXAMPLES, cli, error_against, fortran, line, same_snapshots, write

slow = pytest.mark.slow
pytestmark = pytest.mark.filterwarnings("ignore:the teeth do not resolve")  # there are only five


LEVELS = """program levels
  implicit none
  integer :: nx, ny, nz, now
  real(8), allocatable :: q(:, :, :, :)
  nx = 20; ny = 30
  nz = 40
  allocate(q(0:nx-1, -1:ny-2, nz, 3), source=0d0)
  do now = 2, 3
    call advance
  end do
contains
  subroutine advance
@    associate (a => q(:, :, :, now - 1), b => q(:, :, :, now))
@      b = a + 0.1d0*(bend(a, 1) + bend(a, 2)/2 + bend(a, 3)/3)
@    end associate
  end subroutine
  function bend(a, axis)
    real(8) :: a(nx, ny, nz), bend(nx, ny, nz)
    integer :: axis
    bend = cshift(a, 1, axis) - 2*a + cshift(a, -1, axis)
  end function
end program
"""
TABLE = "#define U(i, j) u[i][j]"
VECTORS = f"#include <vector>\n#include <iostream>\nusing std::vector;\n{TABLE}"
ROWS = "double v[NX * ny], **u = malloc(NX * 8); for (int i = 0; i < NX; i++) u[i] = calloc(ny, 8);"
PLATES = {
    "rows": ("a.c", TABLE, ROWS, "u", "row"),
    "variable length": ("a.c", TABLE, "double u[NX][ny], v[NX * ny];", "u", "row"),
    "flat": ("a.c", "#define U(i, j) u[(j) * NX + i]", "double u[NX * ny], v[999];", "u", "column"),
    "slices": (
        "a.c",
        "#define U(i, j) u[i + 2][j]",
        "double u[99][99], v[999];",
        "u[2:][0:ny]",
        "row",
    ),
    "vectors": (
        "a.cpp",
        VECTORS,
        "vector<vector<double>> u(NX, vector<double>(ny)); vector<double> v(999); std::cout << 1;",
        "u",
        "row",
    ),
    "variable length in C++": ("a.cpp", TABLE, "double u[NX][ny], v[999];", "u", "row"),
}


@pytest.mark.mostly_slow
@pytest.mark.parametrize("kind", PLATES)
def test_the_ways_to_hold_a_table(tmp_path, kind):
    name, head, arrays, field, order = PLATES[kind]
    options = {"defines": {"NX": "nx"}, "arguments": ["{ny}"], "array_order": order}
    code = program(tmp_path, name, PLATE % (head, arrays), {"u": field}, **options)
    assert stepped(code, (5, 7)) == pytest.approx(stepped(Plain(), (5, 7)), abs=1e-13)


@fortran
def test_fixed_form_in_single_precision_with_input_and_an_included_size(tmp_path):
    write(tmp_path / "size.inc", "      PARAMETER (LOST = 77, MORE = 2)\n")
    deck = write(tmp_path / "deck", "7\n")
    options = {"defines": {"r": 0.1, "half": 0.5, "sign": -1, "LOST": "n - 7"}, "stdin": deck}
    code = program(tmp_path, "a.f", FIXED, {"u": "U(1:M)", "n": "M"}, **options)
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    assert stepped(code, (9,)) == pytest.approx(stepped(Plain(), (9,)), abs=1e-6)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


@slow
@fortran
def test_an_internal_procedure_in_3d_with_its_result_in_another_level(tmp_path):
    variables = {"u": "q(:, :, :, now - 1)", "u_new": "q(:, :, :, now)"}
    sizes = {name: name for name in ("nx", "ny", "nz")}
    code = program(tmp_path, "a.f90", LEVELS, variables, defines=sizes, array_order="column")
    inner = (..., *[slice(1, -1)] * 3)
    found, expected = (stepped(each, (5, 7, 9))[inner] for each in (code, Plain()))
    assert found == pytest.approx(expected, abs=1e-13)


@slow
@pytest.mark.skipif(not shutil.which("clang"), reason="clang is missing")
def test_clang(tmp_path):
    code = program(tmp_path, "a.c", HEAT_C, defines={"N": "n"}, compilers={"c": "clang"})
    assert stepped(code, (9,)) == pytest.approx(stepped(Plain(), (9,)), abs=1e-13)


FORCED = """program forced
  real(8) :: u(11), x(11), weight(11), time, h, tau, origin
  h = 1
  origin = 0
  tau = 0.4d0*h**2
  weight = sin(origin + [(i*h, i = 0, 10)])
  do k = 1, 9
    time = k*tau
@    u(2:10) = u(2:10) + 0.4d0*(u(:9) - 2*u(2:10) + u(3:)) + tau*weight(2:10)*(1 + time)
@    u(2:10) = u(2:10) + tau*wave(x(2:10))
@    u(1) = low
@    u(11) = high
  end do
contains
  elemental real(8) function wave(x)
    real(8), intent(in) :: x
    real(8) :: local
    local = cos(x)
    wave = local
  end function
end
"""


@slow
@fortran
def test_the_lines_see_the_time_the_place_and_boundary_data(tmp_path):
    text = FORCED.replace("origin\n", "origin, low, high\n", 1)
    variables = {"u": "u", "t": "time", "x": "x", "left": "low", "right": "high"}
    options = {
        "defines": {"h": "dx", "origin": "x0"},
        "boundary": gt.Dirichlet(),
        "timing": "after",
    }
    code = program(tmp_path, "a.f90", text, variables, **options)
    result = gt.run(line(code), "0", until=0.5)
    exact = lambda x, t: t * np.sin(x) + (1 - np.exp(-t)) * np.cos(x)  # noqa: E731
    assert error_against(result, exact) < 1e-4


@slow
@pytest.mark.parametrize(
    ("name", "exact"),
    [
        ("c_program", lambda x, t: np.exp(-t) * np.sin(x) + (1 - np.exp(-t)) * np.cos(x)),
        pytest.param("f90_program", lambda x, t: np.exp(-t / 10) * np.sin(x - t), marks=fortran),
    ],
    ids=["c", "fortran"],
)
def test_the_examples_converge_at_fourth_order(name, exact):
    def error(count):
        given = {"count": count, "ratio": count / 400, "until": 0.2}
        case = gt.load_case(EXAMPLES / "legacy" / name / "case.toml", given)
        return error_against(case.run(check=False), exact)

    assert np.log2(error(8) / error(16)) == pytest.approx(4, abs=0.25)


@slow
def test_spectra_projective_runs_and_many_teeth_on_threads():
    path = EXAMPLES / "legacy/c_program/case.toml"
    case = gt.load_case(path)
    assert gt.spectrum(case.coupler).rates[1].real == pytest.approx(-1, abs=1e-3)
    direct, leaping = (
        case.run(check=False),
        gt.load_case(path, {"method": "projective", "snapshots": 2}).run(),
    )
    assert leaping["u_macro"].values[-1] == pytest.approx(direct["u_macro"].values[-1], abs=1e-4)
    assert leaping.account.micro_steps < direct.account.micro_steps / 3
    many = gt.load_case(path, {"count": 4096}).coupler
    runs = [gt.run(many, "sin(x)", steps=9, snapshots=2, threads=k, check=False) for k in (1, 2)]
    assert same_snapshots(*runs)


# Locals, a static and the heap all carry something from step to step, and pointers move.
REMEMBERING = {
    "a.cpp": """#include <cmath>
#include <vector>
static double calls;
int main() {
    double u[11], a[11] = {}, b[11] = {}, *p = a, *q = b, clock = 0;
    double *sum = new double[11]() - 1;
    std::vector<double> past(1);
    for (int k = 0;;) {
@        for (int i = 1; i < 10; i++) q[i] = 0.4 * (u[i - 1] - 2 * u[i] + u[i + 1]) + 0.01 * p[i];
@        for (int i = 1; i < 10; i++) u[i] += q[i] + 1e-9 * ((sum[i] += u[i]) + past[k / 2]);
@        u[5] += 1e-6 * std::sin(clock += 0.1) + 1e-9 * ++calls;
@        std::swap(p, q), past.push_back(u[5]), k++;
    }
}
""",
    "a.f90": """real(8), allocatable :: u(:), old(:), spare(:)
real(8) :: clock
allocate(u(0:10), old(0:10), source=0d0)
clock = 0
print *, "starting", clock
do
@  spare = u
@  u = u + 0.3d0*(cshift(u, 1) - 2*u + cshift(u, -1)) + 0.01d0*(u - old) + 1d-6*sin(clock)
@  call move_alloc(spare, old)
@  clock = clock + 0.1d0
@  if (clock < 0.25) print *, clock
end do
end
""",
}


@slow
@pytest.mark.parametrize(
    ("name", "size"), [("a.cpp", 11), ("a.cpp", 999), pytest.param("a.f90", 11, marks=fortran)]
)
def test_another_process_resumes_all_that_a_tooth_keeps(tmp_path, name, size):
    """Teeth with small frames take turns on a stack, and others have their own."""
    text = REMEMBERING[name].replace("b[11]", f"b[{size}]")
    lines = program(tmp_path, name, text).provenance()["lines"]
    case = write(
        tmp_path / "case.toml",
        f"""domain.bounds = [0, "2*pi"]
        teeth = {{ count = 8, points = 11, ratio = 0.1 }}
        initial.u = "sin(x)"
        run = {{ steps = 74, snapshots = 2 }}
        [simulator]
        sources = ["{name}"]
        lines = "{lines}"
        variables = {{ u = "u" }}
        dt = "0.4*dx**2"
        """,
    )
    output = tmp_path / "out.nc"
    run = ["run", case, "--no-check", "-o", output]
    assert "checkpoint" not in cli(*run, "--set", "steps=37").stderr
    assert "repeat" not in cli(*run, "--resume", ranks=2).stderr
    resumed, unbroken = gt.open_result(output), gt.load_case(case).run(check=False)
    assert np.array_equal(resumed["u"][-1], unbroken["u"][-1])
