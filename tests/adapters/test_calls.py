"""What `call` can express, each against the same scheme in NumPy."""

import cffi
import numpy as np
import pytest

import gaptooth as gt
from codes import assert_heats, final, shared_library
from gaptooth.support.expressions import FUNCTIONS, Expression
from gaptooth_adapters import Cffi, Compiled, Reference
from support import HEAT_C, HEAT_CALL, PERIOD, Heat, fortran, line, unresolved, write

FORTRAN = """\
subroutine heat(n, u, dx, dt, left, right)
  integer({integer}) :: n
  real({real}) :: u({extent}), dx, dt, left, right
  u(1) = left
  u(n) = right
  u(2:n - 1) = u(2:n - 1) + dt / dx**2 * (u(1:n - 2) - 2 * u(2:n - 1) + u(3:n))
end subroutine
"""


@pytest.mark.parametrize(
    ("real", "integer", "tolerance"), [("float", "long", 2e-6), ("long double", "short", 1e-13)]
)
def test_c_types_come_from_the_source(tmp_path, real, integer, tolerance):
    text = "typedef REAL real;\n" + HEAT_C.replace("double", "real").replace(
        "int n", f"{integer} n"
    )
    assert_heats(
        Compiled(write(tmp_path / "heat.c", text), HEAT_CALL, flags=[f"-DREAL={real}"]), tolerance
    )


@pytest.mark.mostly_slow
@fortran
@pytest.mark.parametrize(
    ("real", "integer", "extent", "tolerance"),
    [(4, 8, "n", 2e-6), (8, 4, "*", 1e-13), (8, 2, ":", 1e-13), (8, 4, "100", 1e-13)],
)
def test_fortran_types_come_from_the_source(tmp_path, real, integer, extent, tolerance):
    text = FORTRAN.format(real=real, integer=integer, extent=extent)
    assert_heats(
        Compiled(write(tmp_path / "heat.f90", text), HEAT_CALL.replace("heat", "HEAT")), tolerance
    )


@fortran
def test_modules_in_any_order_with_values_strings_and_array_results(tmp_path):
    user = """
    module user
      use kinds
    contains
      function next(u, r, scheme, unused) result(v)
        real(wp) :: u(:), v(size(u))
        real(wp), value :: r
        character(*) :: scheme
        integer, optional :: unused
        if (scheme /= "it's" .or. present(unused)) stop 3
        v = u + scale * r * (eoshift(u, -1) - 2 * u + eoshift(u, 1))
      end function
    end module
    """
    kinds = "module kinds\ninteger, parameter :: wp = 8\nreal(wp) :: scale\nend module\n"
    sources = [write(tmp_path / "user.f90", user), write(tmp_path / "kinds.f90", kinds)]
    call = 'u_new = next(u, dt/dx^2/2, "it\'s", null)'
    assert_heats(Compiled(sources, call, init="code.scale = 2", boundary=gt.Ghost()))


@fortran
def test_a_routine_that_the_user_is_to_supply_by_name(tmp_path):
    text = """\
      SUBROUTINE ADV(N, U, R)
      REAL*8 U(1), R, W, H
      CALL ENDS(N, U)
      W = U(1)
      DO 10 I = 2, N-1
         H = U(I)
         U(I) = H + R*(W - 2*H + U(I+1))
   10 W = H
      END
      PROGRAM MAIN
      CALL MISSNG
      END
"""
    callback = "ends(n, u): u[0] = left; u[-1] = right"
    assert_heats(
        Compiled(write(tmp_path / "adv.f", text), "adv(n, u, dt/dx**2)", callbacks=callback)
    )


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", ["step", "advance", "free_me", "state", "t"])
@pytest.mark.filterwarnings("ignore:call. the library gives no types")
def test_names_that_the_c_library_or_the_glue_also_use(tmp_path, name):
    inner = HEAT_C.replace("heat", name)
    outer = f"void outer(int n, double *u, double a, double b, double c, double d) {{ {name}(n, u, a, b, c, d); }}"
    source = write(tmp_path / "code.c", inner + outer)
    assert_heats(Compiled(source, HEAT_CALL.replace("heat", name)))
    assert_heats(Compiled(library=shared_library(source), call=HEAT_CALL.replace("heat", "outer")))


@fortran
@pytest.mark.parametrize(
    ("real", "flags", "declare"),
    [
        (8, [], ""),
        (4, ["-g"], ""),
        (4, ["-s"], "void heat_(int*, float *u, float*, float*, float*, float*)"),
    ],
)
@pytest.mark.filterwarnings("ignore:call. the library gives no types")
def test_a_fortran_library(tmp_path, real, flags, declare):
    source = write(tmp_path / "heat.f90", FORTRAN.format(real=real, integer=4, extent="n"))
    assert_heats(
        Compiled(library=shared_library(source, *flags), call=HEAT_CALL, declare=declare), 2e-6
    )


def test_an_open_cffi_library_keeps_what_was_set_through_it(tmp_path):
    text = "double scale; long calls;\n" + HEAT_C.replace(
        "/* hook */", "r *= scale * (++calls <= 40);"
    )
    ffi = cffi.FFI()
    ffi.cdef(
        "extern double scale; extern long calls; void heat(int, double*, double, double, double, double);"
    )
    lib = ffi.dlopen(str(shared_library(write(tmp_path / "heat.c", text))))
    lib.scale = 0.5
    assert_heats(Cffi(ffi, lib, "heat(n, u, dx, 2*dt, left, right)"))
    assert lib.calls == 0


def test_coefficients_by_position_and_by_pattern(tmp_path):
    text = """
    void rough(int n, double *u, double r, const float *k) {
        double west = k[0] * (u[1] - u[0]);
        for (int i = 1; i < n - 1; i++) {
            double east = k[i] * (u[i + 1] - u[i]);
            u[i] += r * (east - west), west = east;
        }
    }"""
    source, call = write(tmp_path / "rough.c", text), "rough(n, u, dt/dx^2, k)"
    patterned = Compiled(
        source, call, boundary=gt.Ghost(), arrays={"k": {"repeat": [1, 0.25], "size": "n-1"}}
    )
    lattice = Reference("lattice-diffusion", links=[1, 0.25])
    assert final(patterned, source="edge") == pytest.approx(
        final(lattice, source="edge"), abs=1e-13
    )

    # (k u_x)_x = -k cos(x) - k' sin(x) for u = cos(x), with k = 2 + sin(x) on the links.
    graded = Compiled(
        source, call, boundary=gt.Ghost(), arrays={"k": {"fill": "2 + sin(x + dx/2)"}}
    )
    coupler = line(graded, 32, sigma=0.1, order=6)
    state, x = coupler.lift("cos(x)"), coupler.teeth.axes[0].centres
    rate = coupler.macro(coupler.step(state) - state)[:, 0] / coupler.dt
    assert rate == pytest.approx(-2 * np.cos(x) - np.sin(2 * x), abs=2e-4)


PLATE = """\
subroutine plate(u, v, cx, cy, cz, west, east)
  real(8) :: u(:, :, :), v(:, :, :), cx, cy, cz, west(size(u, 2), size(u, 3)), east(size(u, 2), size(u, 3))
  u(1, :, :) = west
  u(size(u, 1), :, :) = east
  v = u + cx * (cshift(u, 1, 1) - 2 * u + cshift(u, -1, 1)) + cy * (cshift(u, 1, 2) - 2 * u + cshift(u, -1, 2)) &
        + cz * (cshift(u, 1, 3) - 2 * u + cshift(u, -1, 3))
end subroutine
"""


@unresolved
@fortran
def test_column_order_in_3d(tmp_path):
    teeth = gt.Teeth([PERIOD] * 3, [3, 4, 5], [5, 7, 9], dx=[0.1, 0.08, 0.06])
    call = "plate(u, u_new, dt/dx^2, 0.5*dt/dy^2, 2*dt/dz^2, left, right)"
    source, boundary = (
        write(tmp_path / "plate.f90", PLATE),
        [gt.Dirichlet(), gt.Ghost(), gt.Ghost()],
    )
    results = [
        gt.run(gt.Coupler(simulator, teeth, 2e-4), "sin(x + 2*y)*cos(z)", steps=20, check=False)[
            "u"
        ][-1, ..., 1:-1, 1:-1, 1:-1]
        for simulator in (
            Compiled(source, call, boundary=boundary, array_order="column"),
            Reference("diffusion", D=[1, 0.5, 2]),
        )
    ]
    assert abs(results[0] - results[1]).max() < 1e-13
    with pytest.raises(gt.InputError, match="array_order is missing"):
        gt.check(gt.Coupler(Compiled(source, call, boundary=boundary), teeth, 2e-4))


@pytest.mark.parametrize(
    "call",
    [
        "pair(n, a, b, dx, dt, a_left, a_right, b_left, b_right)",
        "stack(n, stacked, dx, dt, left, right)",
    ],
)
def test_several_fields(tmp_path, call):
    text = (
        HEAT_C
        + """
    void pair(int n, double *a, double *b, double dx, double dt, double al, double ar, double bl, double br) {
        heat(n, a, dx, dt, al, ar), heat(n, b, dx, dt / 2, bl, br);
    }
    void stack(int n, double **f, double dx, double dt, const double *l, const double *r) {
        pair(n, f[0], f[1], dx, dt, l[0], r[0], l[1], r[1]);
    }"""
    )
    coupler = line(Compiled(write(tmp_path / "pair.c", text), call, fields=["a", "b"]), 7)
    result = gt.run(coupler, {"a": "1 + sin(x)", "b": "1 + sin(x)"}, steps=40)
    assert result["a"][-1].values == pytest.approx(final(Heat()), abs=1e-13)
    assert result["b"][-1].values == pytest.approx(final(Heat(), sigma=0.2), abs=1e-13)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"call": "haet(n, u, dx, dt, left, right)"}, "no routine 'haet'. Did you mean 'heat'"),
        (
            {"call": "heat(n, u, dx, left, right)"},
            r"takes 6 arguments \(n, u, dx, dt, left, right\), and the call gives 5",
        ),
        (
            {"call": "heat(dx, u, n, dt, left, right)"},
            "n of heat is a single 4-byte integer, and the call gives dx = ",
        ),
        (
            {"call": "heat(n, dx, u, dt, left, right)"},
            "dx of heat is a single 8-byte real, and the call gives the array u",
        ),
        (
            {"call": "heat(n, u, dx, dtt, left, right)"},
            "'dtt' is not known here. Did you mean 'dt'",
        ),
        ({"call": "heat(n, u, dx, dt, left, 0)"}, "`right` is never passed"),
        ({"call": "status = heat(n, u, dx, dt, left, right)"}, "returns nothing"),
        ({"call": 'heat(n, u, dx, "1); abort(", left, right)'}, "is not arithmetic"),
        ({"call": "heat(n, u, dx, dt, left, right"}, "cannot read"),
        ({"call": ()}, "call is missing"),
        ({"compilers": {"c": "no-such-cc"}}, "no C compiler 'no-such-cc'. Install"),
        ({"flags": "-Dwest=+"}, r"compiling heat.c failed(.|\n)*heat.c:2"),
        ({"flags": ["-Dhere=undefined()", "-w"]}, "compiling heat.c failed"),
        ({"defines": {"N; abort()": 1}}, "the name of a macro"),
        ({"callbacks": "bc(u): u[0] = left"}, "neither passed in the call nor called"),
    ],
)
def test_mistakes_are_named(tmp_path, options, message):
    with pytest.raises(gt.InputError, match=message):
        final(Compiled(write(tmp_path / "heat.c", HEAT_C), **{"call": HEAT_CALL} | options))


def test_a_missing_routine_and_a_wrong_fixed_size(tmp_path):
    source = write(
        tmp_path / "heat.c", "void helper(void);\n" + HEAT_C.replace("/* hook */", "helper();")
    )
    with pytest.raises(gt.InputError, match="uses helper, which nothing defines"):
        final(Compiled(source, HEAT_CALL))
    fixed = write(tmp_path / "fixed.c", "double grid[9]; void go(void) {}")
    with pytest.raises(gt.InputError, match="no room for the 11 values"):
        final(Compiled(fixed, ["code.grid = u", "go()", "u = code.grid"], boundary=gt.Ghost()))


@pytest.mark.parametrize("flags", [[], ["-O0"]])
def test_a_definition_with_no_prototype_takes_doubles_for_floats(tmp_path, flags):
    header = "void heat(n, u, dx, dt, left, right) short n; float *u, dx, dt, left, right; {\n"
    source = write(tmp_path / "heat.c", header + HEAT_C.partition("\n")[2])
    assert_heats(Compiled(source, HEAT_CALL, flags=flags), 2e-6)


@fortran
@pytest.mark.filterwarnings("ignore:the code failed in a probe")
def test_a_code_that_clips_its_own_step_is_stopped(tmp_path):
    text = FORTRAN.format(real=8, integer=4, extent="n").replace(
        "  u(1) =", "  dt = min(dt, 0.25 * dx**2)\n  u(1) ="
    )
    with pytest.raises(gt.ToothFault, match="changed its dt"):
        final(Compiled(write(tmp_path / "heat.f90", text), HEAT_CALL))


def test_every_function_gives_in_a_call_what_it_gives_in_an_expression(tmp_path):
    formulas = ["t % 0.3", "(t - 1) % 0.3", "t % -0.3", "0.2 < t < 0.5", "ATAN(t)", "sign(t - 1)"]
    for name, function in FUNCTIONS.items():
        formulas.append(f"{name}({', '.join(['t', '-0.3', '2*t'][: function.arguments])})")
    names = [f"a{k}" for k in range(len(formulas))]
    stores = "".join(f"u[{k}] = {name};" for k, name in enumerate(names))
    text = f"void put(double *u, {', '.join('double ' + x for x in names)}) {{ {stores} }}"
    code = Compiled(
        write(tmp_path / "put.c", text), f"put(u, {', '.join(formulas)})", boundary=gt.Boundary()
    )
    coupler = line(code, 1, len(formulas))
    for t in (0.1, 0.4, 0.7):
        expected = [float(Expression(each)({"t": t})) for each in formulas]
        assert coupler.step(coupler.lift(0), t).ravel() == pytest.approx(expected, abs=1e-15)
