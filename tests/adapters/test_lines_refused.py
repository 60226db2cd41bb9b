"""What is refused of the lines of a whole program, and what is warned of."""

import re

import pytest

import gaptooth as gt
from gaptooth_adapters import Compiled
from programs import FIXED, HEAT_C, HEAT_F, PLATE, program, stepped
from support import fortran, line, write

slow = pytest.mark.slow
pytestmark = pytest.mark.filterwarnings("ignore:the teeth do not resolve")  # there are only five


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

        patch.setattr("gaptooth_adapters.compiled.lines.program.built_with", note)
        gt.run(line(code), "sin(x)", steps=1, check=False)
    return "\n".join(found)


TIMED = HEAT_C.replace("u[i] = v[i]", "u[i] = v[i] + t")
SHARING = "\nfunction f()\ncommon /a/ s, now\nf = now\nend\n"
GLOBAL = "#define N 50\ndouble t; static double heat(void) { return t; }"
PLACED = HEAT_F.replace("u = 1", "u = 1; a = 0; r = cos(a)")
PLACED_C = TIMED.replace("t = 0", "t = 0; double r = t + 1").replace("+ t", "+ r*t")
LAMBDA = TIMED.replace("t = 0", "t = 0; auto f = [&] { return t*u[1]; }").replace("+ t", "+ f()")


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
        ("a.f90", PLACED.replace("0.1d0", "r"), {"x0": "a"}, "r from the program's own a,"),
        ("a.c", PLACED_C, {"centre": "t"}, "r from the program's own t,"),
        ("a.f90", PLACED, {"x0": "a"}, 'not seem to use a, .* a = "x0"'),
        ("a.f90", PLACED.replace("0.1d0", "a"), {"x0": "a"}, "^$"),
        ("a.cpp", LAMBDA, {"t": "t"}, "^$"),
    ],
    ids=range(22),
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


@slow
@pytest.mark.parametrize(("factor", "is_doubted"), [("tau *", True), ("0.01 / tau *", False)])
def test_tau_is_taken_for_the_time_step_unless_it_divides(tmp_path, factor, is_doubted):
    text = HEAT_C.replace("u[N],", "u[N], tau = 0.1,").replace("0.1 *", factor)
    report = gt.check(line(program(tmp_path, "a.c", text, **N)))
    assert ("tau is not the teeth's dt" in str(report)) == is_doubted
