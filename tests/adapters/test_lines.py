"""Whole programs, by the lines that make one step. In their texts here, @ marks those lines."""

import re
import shutil

import numpy as np
import pytest

import gaptooth as gt
from gaptooth_adapters import Compiled
from support import EXAMPLES, PERIOD, cli, error_against, fortran, line, same_snapshots, write

slow = pytest.mark.slow
pytestmark = pytest.mark.filterwarnings("ignore:the teeth do not resolve")  # there are only five


def program(folder, name, text, variables=None, **options):
    marked = [k for k, each in enumerate(text.split("\n"), 1) if each.startswith("@")]
    source = write(folder / name, re.sub("(?m)^@", "", text))
    lines = f"{name}:{marked[0]}-{marked[-1]}"
    return Compiled(
        source, lines=lines, variables=variables or {"u": "u"}, folder=folder, **options
    )


class Plain(gt.ToothSimulator):
    """Each axis has its own diffusivity, so that a swap of axes shows."""

    boundary = gt.Ghost()

    def step(self, u, tooth):
        inner = (slice(1, -1),) * u.ndim
        bends = [np.roll(u, 1, k) - 2 * u + np.roll(u, -1, k) for k in range(u.ndim)]
        u[inner] += sum(0.1 / (k + 1) * each for k, each in enumerate(bends))[inner]


def stepped(simulator, points):
    axes = len(points)
    teeth = gt.Teeth([PERIOD] * axes if axes > 1 else PERIOD, 5, points, ratio=0.2)
    initial = " + ".join(["sin(x)", "cos(2*y)*cos(x)", "sin(z + y)"][:axes])
    coupler = gt.Coupler(simulator, teeth, 1e-3)
    return gt.run(coupler, initial, steps=7, snapshots=2, check=False)["u"].values[-1]


HEAT_C = """#include <stdlib.h>
#define N 50
int main(void) {
    double u[N], v[N], t = 0;
    for (int i = 0; i < N; i++) u[i] = 1;
    for (int k = 0; k < 9; k++) {
@        for (int i = 1; i < N - 1; i++) {
@            v[i] = u[i] + 0.1 * (u[i - 1] - 2 * u[i] + u[i + 1]);
@        }
@        for (int i = 1; i < N - 1; i++) u[i] = v[i];
        t += 0.5;
    }
}
"""
HEAT_F = """program heat
  integer, parameter :: n = 50
  real(8) :: u(n), v(n)
  u = 1
  time: do k = 1, 9
@    do i = 2, n - 1
@      v(i) = u(i) + 0.1d0 * (u(i-1) - 2*u(i) &  ! isn't the end
@                             + u(i+1))
@    end do
@    u(2:n-1) = v(2:n-1)
    t = t + 0.5
  end do time
end
"""
FIXED = """C     ONE CARD HAS A NUMBER, AND THE TIME LOOP IS A JUMP
      INCLUDE 'size.inc'
      DIMENSION U(-3:1000), W(1000)
      COMMON /MATL/ R
      DATA HALF /9./, SIGN /1./
      READ (*,*) M
      R = 0.5                                                           HEAT0060
      CALL MARCH(U, W, M + LOST + NINT(2*HALF + SIGN))
      END
      SUBROUTINE MARCH(U, W, M)
      DIMENSION U(-3:*), W(*)
      COMMON /MATL/ R
@   10 DO 20 I = 2, M - 1
@   20 W(I) = U(I) + R*(U(I-1) - 2*U(I)
@     1   + U(I+1))
@      DO 30 I = 2, M - 1
@      U(I) = W(I)
@   30 CONTINUE
      K = K + 1
      IF (K .LT. 100) GO TO 10
      END
"""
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
PLATE = """#include <stdio.h>
#include <stdlib.h>
%s
enum { SPARE, NX = 30 };
static void solve(int ny) {
    %s
    while (1)
@        for (int pass = 0; pass < 2; pass++)
@            for (int i = 1; i < NX - 1; i++)
@                for (int j = 1; j < ny - 1; j++)
@                    if (pass) U(i, j) += v[i * ny + j];
@                    else v[i * ny + j] = 0.1 * (U(i - 1, j) - 2 * U(i, j) + U(i + 1, j))
@                                      + 0.05 * (U(i, j - 1) - 2 * U(i, j) + U(i, j + 1));
}
int main(int count, char **words) { solve(atoi(words[1])); }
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


def marking(text, first, last):
    lines = text.replace("@", "").split("\n")
    return "\n".join("@" * (first <= k <= last) + each for k, each in enumerate(lines, 1))


def adding(text, statement):
    """As the last of the lines."""
    return re.sub(r"(?m)^(@.*\n)(?!@)", lambda found: f"{found[1]}@{statement}\n", text)


@pytest.mark.parametrize(
    ("name", "text", "said"),
    [
        ("a.c", marking(HEAT_C, 7, 8), "cut the block on lines 7-9"),
        ("a.c", marking(HEAT_C, 9, 10), "cut the block on lines 7-9"),
        ("a.c", marking(HEAT_C, 3, 13), "hold a whole routine"),
        ("a.c", marking(HEAT_C, 2, 2), "hold no statement"),
        ("a.c", marking(PLATE % ("", ""), 11, 11), "cut the block on lines 11-13"),
        ("a.c", adding(HEAT_C, "#ifdef A").replace("t += 0.5;", "#endif"), "block of an #if"),
        ("a.c", adding(HEAT_C, "if (t > 1) break;"), "left by `break;` on line 11"),
        ("a.c", adding(HEAT_C, "switch (k) { case 1: continue; }"), "left by `continue;`"),
        ("a.c", adding(HEAT_C, "if (t > 1) return 0;"), "left by `return 0;`"),
        ("a.c", adding(HEAT_C, "if (t > 1) goto end;"), "left by `goto end;`"),
        ("a.c", adding(HEAT_C, "exit(0);"), r"left by `exit\(0\);`"),
        ("a.f90", marking(HEAT_F, 6, 8), "cut the block on lines 6-9"),
        ("a.f90", marking(HEAT_F, 8, 10), "cut the statement on lines 7-8"),
        ("a.f90", marking(HEAT_F, 6, 12), "cut the block on lines 5-12"),
        ("a.f90", adding(HEAT_F, "if (t > 1) exit"), "left by `if .t > 1. exit` on line 11"),
        ("a.f90", adding(HEAT_F, "do; cycle time; end do"), "left by `cycle time`"),
        ("a.f90", adding(HEAT_F, "read (1, *, end=9) t"), "left by `read"),
        ("a.f90", adding(HEAT_F, "stop 'done'"), "left by `stop 'done'`"),
        ("a.f", marking(FIXED, 13, 13), "cut the block on lines 13-15"),
        ("a.f", adding(FIXED, "      IF (K) 10, 30, 40"), "left by `IF"),
        ("a.f", adding(FIXED, "      RETURN"), "left by `RETURN`"),
    ],
    ids=lambda each: each[:24].replace("\n", " "),
)
@fortran
def test_lines_that_cannot_be_repeated_are_shown(tmp_path, name, text, said):
    with pytest.raises(gt.InputError, match=rf"(?s){said}.*\n> +\d+ \| "):
        program(tmp_path, name, text)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"lines": "a.c:99-100"}, "has only 13 lines"),
        ({"lines": "a.c:9-7"}, "first and last line"),
        ({"lines": "b.c:7-10"}, "none of the sources"),
        ({"variables": {}}, "variables is missing"),
        ({"variables": {"u": "u); abort("}}, "a variable of the program"),
        ({"variables": {"u": "u", "time": "t"}}, "unknown key 'time'"),
        ({"variables": {"t": "t"}}, "name for u is missing"),
        ({"variables": {"u": "w"}}, "cannot use w for variables.u"),
        ({"call": "f(u)"}, "Remove call"),
        ({"boundary": gt.Dirichlet()}, "`left` never reaches"),
        ({"defines": {"N@a.c:3": 1}}, "line 3 of a.c gives N no value"),
        ({"defines": {"X": "x0"}}, "needs a plain assignment"),
    ],
    ids=lambda each: str(each)[:30],
)
def test_bad_keys(tmp_path, options, said):
    source = write(tmp_path / "a.c", HEAT_C.replace("@", ""))
    with pytest.raises(gt.InputError, match=said):
        stepped(Compiled(source, **{"lines": "a.c:7-10", "variables": {"u": "u"}} | options), (9,))


@fortran
@pytest.mark.parametrize(
    ("old", "new", "defines", "said"),
    [
        ("u = 1", "h = 1\nh = 2", {"h": 3}, r"(?s)several places.*h@a.f90:4.*line 5"),
        ("", "", {"n": 2.5}, "n is an integer, on line 2"),
        ("t = t + 0.5", "t = t +", {"n": "n"}, r"(?s)/a.f90:11:.*t = t \+"),
    ],
)
def test_messages_name_the_users_own_lines(tmp_path, old, new, defines, said):
    with pytest.raises(gt.InputError, match=said) as caught:
        stepped(program(tmp_path, "a.f90", HEAT_F.replace(old, new), defines=defines), (9,))
    assert "/copy/" not in str(caught.value)


def test_a_header_that_the_copy_cannot_replace_is_refused(tmp_path):
    header = write(tmp_path / "size.h", "#define N 50\n")
    text = HEAT_C.replace("#define N 50", f'#include "{header}"')
    with pytest.raises(gt.InputError, match="by its full path"):
        stepped(program(tmp_path, "a.c", text, defines={"N": "n"}), (9,))


N = {"defines": {"N": "n"}}
SMALL = "double *u = malloc(80), v[N]"


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("name", "text", "options", "said"),
    [
        ("a.c", HEAT_C, {}, "u has 50 values, but a tooth has 11"),
        ("a.c", HEAT_C.replace("double u[N], v[N]", SMALL).replace("u[i] = 1", ""), N, "u has 10 "),
        ("a.c", HEAT_C, N | {"variables": {"u": "u", "dt": "0.5"}}, "0.5, but the teeth's dt is"),
        ("a.c", marking(HEAT_C, 7, 9), N, "leave the middle of every field as it was"),
        ("a.c", marking(HEAT_C, 8, 8), N | {"variables": {"u": "u", "u_new": "u"}}, "the middle"),
        (
            "a.c",
            HEAT_C.replace("k < 9", "k < 0"),
            N,
            r"never reached the lines a.c:7-10:\s+\| > +7",
        ),
        (
            "a.c",
            adding(HEAT_C.replace("<stdlib.h>", "<stdlib.h>\n#define OUT break"), "OUT;"),
            N,
            "jumped out",
        ),
        pytest.param("a.f90", HEAT_F, {}, "u has 50 values, but a tooth has 11", marks=fortran),
        pytest.param("a.f90", HEAT_F.replace("u = 1", "stop"), N, "never reached", marks=fortran),
    ],
    ids=range(9),
)
@pytest.mark.filterwarnings("ignore:call. line", "ignore:the code failed in a probe")
def test_a_run_is_refused(tmp_path, name, text, options, said):
    with pytest.raises(gt.GaptoothError, match=said):
        gt.run(line(program(tmp_path, name, text, **options)), "sin(x)", steps=2)


def doubts(code):
    """Without the time that a build takes."""
    found = []
    with pytest.MonkeyPatch.context() as patch, pytest.raises(StopIteration):

        def note(sources, glue, *_):
            found.extend(glue.notes)
            raise StopIteration

        patch.setattr("gaptooth_adapters.compiled.lines.program.built_kernel", note)
        gt.run(line(code), "sin(x)", steps=1, check=False)
    return "\n".join(found)


TIMED = HEAT_C.replace("u[i] = v[i]", "u[i] = v[i] + t")
SHARING = "\nfunction f()\ncommon /a/ s, now\nf = now\nend\n"
GLOBAL = "#define N 50\ndouble t; static double heat(void) { return t; }"


@fortran
@pytest.mark.parametrize(
    ("name", "text", "variables", "said"),
    [
        ("a.c", HEAT_C, {}, "^$"),
        ("a.f90", HEAT_F.replace("t = t + 0.5", "u(1) = u(2); u(n) = 0"), {}, "^$"),
        ("a.f90", adding(HEAT_F, "if (mod(k, 5) == 0) print *, t"), {}, "^$"),
        ("a.c", TIMED, {"t": "t"}, "^$"),
        ("a.c", TIMED, {}, r"line 11 of a.c, `t \+= 0.5;`, is outside .* which use t,"),
        (
            "a.c",
            TIMED.replace("+ t", "+ heat()").replace(", t = 0", "").replace("#define N 50", GLOBAL),
            {},
            "which use t,",
        ),
        (
            "a.c",
            TIMED.replace("+ t", "+ NOW").replace("N 50", "N 50\n#define NOW (2*t)"),
            {},
            "use t,",
        ),
        (
            "a.c",
            TIMED.replace("t += 0.5", "TICK").replace("N 50", "N 50\n#define TICK t++"),
            {},
            "`TICK;`",
        ),
        (
            "a.c",
            TIMED.replace("+ t", "+ *p").replace("t = 0", "t = 0, *p = &t"),
            {},
            "which use t,",
        ),
        (
            "a.f90",
            HEAT_F.replace("0.1d0", "f(r)").replace("u = 1", "f(z) = z*t; u = 1"),
            {},
            "use t,",
        ),
        (
            "a.f90",
            HEAT_F.replace("0.1d0", "f()").replace("u = 1", "common /a/ r, t") + SHARING,
            {},
            "use t,",
        ),
        ("a.f90", HEAT_F.replace("0.1d0", "0.1d0*k"), {}, "line 5 .* which use k,"),
        ("a.f90", marking(HEAT_F, 7, 8), {}, "which use i,"),
        ("a.f90", marking(HEAT_F, 6, 9), {}, "line 10 .* no tooth changes u"),
        ("a.f90", marking(HEAT_F, 4, 4), {}, "in no loop"),
        (
            "a.f90",
            HEAT_F.replace("u = 1", "u = 1; a = maxval(u); r = 1/a").replace("0.1d0", "r"),
            {},
            "works out r from the program's own u",
        ),
        (
            "a.f",
            FIXED.replace("      CALL", "      CALL MARCH(W, U, M)\n      CALL"),
            {},
            "is called on line 8 of a.f and on line 9",
        ),
    ],
    ids=range(17),
)
def test_what_the_lines_leave_out_is_warned_of(tmp_path, name, text, variables, said):
    assert re.search(said, doubts(program(tmp_path, name, text, {"u": "u"} | variables)))


@slow
def test_a_spacing_and_a_size_that_nothing_vouches_for_are_warned_of(tmp_path):
    text = HEAT_C.replace("u[N],", "all[N], *u = all, dx = 2,").replace("0.1 *", "0.2 / dx *")
    with pytest.warns(gt.GaptoothWarning) as caught:
        gt.run(line(program(tmp_path, "a.c", text, **N)), "sin(x)", steps=2)
    said = " ".join(str(each.message) for each in caught)
    assert "dx is not the teeth's dx" in said and "size of u cannot be seen" in said
