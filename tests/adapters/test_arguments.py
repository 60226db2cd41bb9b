"""Arguments, variables and callbacks that only the code's own compiler can be trusted with."""

import numpy as np
import pytest

import gaptooth as gt
from codes import assert_heats, final, shared_library
from gaptooth_adapters import Compiled, Reference
from support import CASE, HEAT_C, HEAT_CALL, PERIOD, fortran, line, unresolved, write

MODERN = """\
module m
  private
  public :: heat, quads, texts, waves, edges, sourced, replaced, ends
  interface heat
    module procedure heat4, heat8
  end interface
contains
  subroutine heat4(u, r)
    real(4) :: u(:), r
  end subroutine
  subroutine heat8(u, r, unused, times)
    real(8) :: u(:), r
    logical, optional :: unused
    real(8), optional, value :: times
    if (present(times) .and. .not. present(unused)) u = u + times * r * (eoshift(u, -1) - 2 * u + eoshift(u, 1))
  end subroutine
  subroutine quads(n, u, k, r)
    real(16) :: u(n), k(2)
    real(10) :: r
    u = u + (k(1) + k(2)) * r * (eoshift(u, -1) - 2 * u + eoshift(u, 1))
  end subroutine
  subroutine texts(u, r, material, message, flag)
    real(8) :: u(:), r
    character(512) :: material
    character(*), intent(out) :: message
    integer, intent(out) :: flag
    message = 'no such material'
    flag = merge(0, 7, material == 'steel')
    call heat8(u, r, times=1d0)
  end subroutine
  subroutine waves(n, u, r, l, rr)
    complex(8) :: u(n), r, l, rr
    u(1) = l
    u(n) = rr
    u(2:n - 1) = u(2:n - 1) + r * (u(:n - 2) - 2 * u(2:n - 1) + u(3:))
  end subroutine
  subroutine edges(u, r, bc)
    real(8) :: u(:), r
    interface
      subroutine bc(v)
        real(8) :: v(:)
      end subroutine
    end interface
    call bc(u)
    call heat8(u, r, times=1d0)
  end subroutine
  subroutine sourced(n, u, k)
    real(8) :: u(n)
    interface
      pure function k(m)
        integer, intent(in) :: m
        real(8) :: k(m)
      end function
    end interface
    u = u + k(n) * (eoshift(u, -1) - 2 * u + eoshift(u, 1))
  end subroutine
  subroutine replaced(u, r)
    real(8) :: u(:), r
    call ends(u(1), u(size(u)))
    call heat8(u, r, times=1d0)
  end subroutine
  subroutine ends(a, b)
    real(8) :: a, b
    a = 90
    b = 70
  end subroutine
end module
subroutine size(u, r) bind(c, name="Bound")
  real(8) :: u(:)
  real(8), value :: r
  u = u + r * (eoshift(u, -1) - 2 * u + eoshift(u, 1))
end subroutine
"""
OLD = """\
      SUBROUTINE SETUP(DX, DT, R)
      DOUBLE PRECISION DX, DT, R
      R = DT / DX**2
      END
      SUBROUTINE MARCH(N, U, R, MODE)
      INTEGER N(*)
      DOUBLE PRECISION U(*), R(*), W, H
      MODE = 3 - MODE
      W = U(1)
      DO 10 I = 2, N(1) - 1
         H = U(I)
         U(I) = H + R(1) * (W - 2*H + U(I+1))
   10 W = H
      END
      SUBROUTINE INCOM(N)
      DOUBLE PRECISION LAMBDA, DT, U, R(2), V(3)
      COMMON /P/ LAMBDA, R, DT, U(-1:40)
      EQUIVALENCE (V(1), R(2))
      DT = MIN(DT, 1D-5)
      CALL MARCH([N], U(1), [LAMBDA * R(2)], M)
      END
      SUBROUTINE COUNT(N, U, R, K)
      DOUBLE PRECISION U(N), R
      K = K + 1
      CALL MARCH([N], U, [R], M)
      END
      SUBROUTINE PAIR(N, C, R, SUPPLY)
      DOUBLE PRECISION C(2, N), S(2, N), R
      EXTERNAL SUPPLY
      S = 0
      CALL SUPPLY(N, S)
      C = C + R * S * (EOSHIFT(C, -1, DIM=2) - 2*C + EOSHIFT(C, 1, DIM=2))
      END
      SUBROUTINE WIDE(NX, NY, U, RX, RY)
      DOUBLE PRECISION U(20, 30), RX, RY
      CALL LEAD(20, NX, NY, U, RX, RY)
      END
      SUBROUTINE LEAD(LDA, NX, NY, U, RX, RY)
      DOUBLE PRECISION U(LDA, *), V(NX, NY), RX, RY
      V = U(:NX, :NY)
      U(:NX, :NY) = V + RX * (EOSHIFT(V, -1) - 2*V + EOSHIFT(V, 1))
     &  + RY * (EOSHIFT(V, -1, DIM=2) - 2*V + EOSHIFT(V, 1, DIM=2))
      END
""".replace(
    "      C = C + R * S * (EOSHIFT(C, -1, DIM=2) -",
    "      C = C + R * S * (EOSHIFT(C, -1, DIM=2)\n     & -",
)
DUMP = """\
      SUBROUTINE DUMP
      REAL LAMBDA(4)
      COMMON /P/ LAMBDA
      END
"""
C = """\
#include <stdlib.h>
const double fixed = 0.5;
static const double *kept;
double share(int zone);
void start(const double *r) { kept = r; }
double limit(double dx) { return dx * dx / 2; }
void heat(int n, double *u, double r) {
    double west = u[0];
    for (int i = 1; i < n - 1; i++) { double here = u[i]; u[i] += r * (west - 2 * here + u[i + 1]), west = here; }
}
void later(int n, double *u) { heat(n, u, *kept); }
void zoned(int n, double *u, double r) { heat(n, u, r * share(1)); }
void made(int n, double *u, double *(*rates)(int)) { double *r = rates(n); heat(n, u, r[n - 1]); free(r); }
void moved(int n, double *u, void (*fill)(int, const double *, double *)) {
    double x[n], r[n];
    for (int i = 0; i < n; i++) x[i] = i;
    fill(n, x, r), heat(n, u, r[4]);
}
void timed(int n, double *u, double t, double (*edge)(int, double)) { u[0] = edge(0, t), u[n - 1] = edge(1, t); }
#define double float
"""
R, GHOST = "dt/dx**2", {"boundary": gt.Ghost()}
COMMON = "code.u[1:] = u; incom(n); u = code.u[1:]"


def code(folder, name, call, **options):
    text = {"m.f90": MODERN, "old.f": OLD, "views.f": DUMP + OLD, "heat.c": C}[name]
    return Compiled(write(folder / name, text), call, **options)


@pytest.mark.mostly_slow
@fortran
@pytest.mark.parametrize(
    ("name", "call", "options"),
    [
        ("m.f90", f"heat(u, {R}/2, null, 2)", GHOST),
        ("m.f90", f"quads(n, u, k, {R})", {"arrays": {"k": [1.25, -0.25]}, **GHOST}),
        ("m.f90", f'texts(u, {R}, "steel", "  ", status)', GHOST),
        ("m.f90", f"size(u, {R})", GHOST),
        ("m.f90", f"edges(u, {R}, bc)", {"callbacks": "bc(v): v[0] = left; v[-1] = right"}),
        ("m.f90", "sourced(n, u, k)", {"callbacks": f"k(m): return {R}", **GHOST}),
        ("m.f90", f"replaced(u, {R})", {"callbacks": "ends(a, b): a = left; b = right"}),
        (
            "old.f",
            "march(n, u, r, status(1))",
            {"init": "setup(dx, dt, r)", "parameters": {"r": 0.2}, "success": 2, **GHOST},
        ),
        ("old.f", COMMON, {"init": f"code.lambda = 2; code.v[1] = {R}/2", **GHOST}),
        ("old.f", f"w[2:] = u; count(n, w[2:], {R}, 0); u = w[2:]", {"arrays": {"w": 30}, **GHOST}),
        ("heat.c", "later(n, u)", {"init": f"start({R})", **GHOST}),
        (
            "heat.c",
            "heat(n, u, code.fixed * dt / most)",
            {"init": "most = limit(dx)", "boundary": gt.Ghost()},
        ),
        ("heat.c", f"zoned(n, u, {R})", {"callbacks": "share(z): return z == 1", **GHOST}),
        ("heat.c", "made(n, u, rates)", {"callbacks": f"rates(n): return {R}", **GHOST}),
        ("heat.c", "moved(n, u, fill)", {"callbacks": "fill(n, x, r): r[:] = x/10", **GHOST}),
    ],
)
def test_each_gives_the_heat_equation(tmp_path, name, call, options):
    assert_heats(code(tmp_path, name, call, **options), check=True)


@fortran
@pytest.mark.parametrize(
    ("name", "call", "options", "message"),
    [
        ("heat.c", "heat(n, u, 0.1)", {"init": "code.fixed = 1"}, "code.fixed is a constant"),
        (
            "views.f",
            "count(n, u, 0.1, 0)",
            {"init": "code.lambda = 1"},
            "ambiguous.*code.dump.lambda",
        ),
        ("m.f90", "waves(n, u, 1, 0, 0)", {}, "Declare a complex field"),
        ("m.f90", "heat(u, 0.1, tims=1)", {}, "no further argument tims"),
        (
            "heat.c",
            "timed(n, u, t, edge)",
            {
                "callbacks": "edge(side, time): return right if side else left",
                "timing": "continuous",
                "boundary": gt.Dirichlet(),
            },
            "no argument is named t",
        ),
    ],
)
def test_what_is_not_known_is_refused(tmp_path, name, call, options, message):
    with pytest.raises(gt.InputError, match=message):
        final(code(tmp_path, name, call, **GHOST | options))


@pytest.mark.slow
@fortran
@pytest.mark.filterwarnings("ignore:the code failed in a probe")
def test_what_the_code_writes_or_returns_is_reported(tmp_path):
    with pytest.raises(gt.ToothFault, match="changed its dt to 1e-05"):
        final(code(tmp_path, "old.f", COMMON, init="code.dt = dt; code.r = dx", **GHOST))
    with pytest.raises(gt.ToothFault, match="no such material"):
        final(
            code(tmp_path, "m.f90", f'texts(u, {R}, "tin", m, status)', arrays={"m": 40}, **GHOST)
        )
    with pytest.warns(match="what the code writes to k is dropped"):
        final(code(tmp_path, "old.f", f"count(n, u, {R}, k)", parameters={"k": 0}, **GHOST), True)
    with pytest.warns(match="what limit returns is dropped"):
        final(code(tmp_path, "heat.c", f"heat(n, u, {R})", init="limit(dx)", **GHOST), True)


@fortran
def test_the_routine_that_is_called_decides_the_layout_of_common(tmp_path):
    init = f"code.lambda = 1; code.incom.r = {R}"
    with pytest.warns(match="COMMON variable p.lambda is"):
        assert_heats(code(tmp_path, "views.f", COMMON, init=init, **GHOST), check=True)


@fortran
def test_a_callback_fills_all_that_the_code_passes(tmp_path):
    given = {"callbacks": "supply(n, s): s[:] = 1", "fields": ["a", "b"], **GHOST}
    pair = code(tmp_path, "old.f", f"pair(n, interleaved, {R}, supply)", **given)
    result = gt.run(line(pair), {"a": np.sin, "b": np.sin}, until=0.1)
    exact = np.exp(-0.1) * np.sin(result["centre"].values)
    assert result["a_macro"][-1].values == pytest.approx(exact, abs=1e-4)
    assert result["b_macro"][-1].values == pytest.approx(exact, abs=1e-4)


@fortran
def test_a_complex_field(tmp_path):
    call = f"waves(n, psi, complex({R}/2, {R}/4), left, right)"
    waves = code(tmp_path, "m.f90", call, fields=[gt.Field("psi", complex=True)])
    result = gt.run(line(waves), lambda x: np.exp(1j * x), until=0.2)
    exact = np.exp(1j * result["centre"].values - (0.5 + 0.25j) * 0.2)
    assert result["psi_macro"][-1].values == pytest.approx(exact, abs=1e-4)


@pytest.mark.slow
@unresolved
@fortran
@pytest.mark.parametrize("call", ["wide(nx, ny, u, %s)", "lead(9, nx, ny, u, %s)"])
def test_arrays_wider_than_the_tooth(tmp_path, call):
    teeth = gt.Teeth([PERIOD] * 2, [4, 5], [5, 7], dx=[0.1, 0.08])
    wide = code(tmp_path, "old.f", call % "dt/dx^2, dt/dy^2/2", array_order="column", **GHOST)
    ours, expected = (
        gt.run(gt.Coupler(each, teeth, 2e-4), "sin(x + 2*y)", steps=20, check=False)["u"]
        for each in (wide, Reference("diffusion", D=[1, 0.5]))
    )
    assert abs(ours - expected)[-1, ..., 1:-1, 1:-1].max() < 1e-13


@fortran
def test_a_built_library_is_refused_what_cannot_be_imitated(tmp_path):
    library = shared_library(write(tmp_path / "m.f90", MODERN), "-g")
    with pytest.raises(gt.InputError, match="only with `sources`|bind"):
        final(Compiled(library=library, call=f"Bound(u, {R})", **GHOST))


@pytest.mark.slow
@pytest.mark.parametrize(("output", "is_doubted"), [("u", True), ("u_new", False)])
def test_one_array_as_both_input_and_output(tmp_path, output, is_doubted):
    text = """void heat(int n, const double *u, double *next) {
        for (int i = 1; i < n - 1; i++) next[i] = u[i] + 0.1 * (u[i-1] - 2 * u[i] + u[i+1]); }"""
    code = Compiled(write(tmp_path / "heat.c", text), f"heat(n, u, {output})", **GHOST)
    assert ("is given u twice, as u and as next" in str(gt.check(line(code)))) == is_doubted


def test_a_parameter_that_never_reaches_the_code(tmp_path):
    write(tmp_path / "heat.c", HEAT_C)
    text = CASE.replace('model = "burgers"', f'sources = ["heat.c"]\ncall = "{HEAT_CALL}*k"')
    text = text.replace(")*k", "*k)").replace("0.5 }", "0.5, k = 1, p = 4, D = 2 }")
    with pytest.warns(gt.GaptoothWarning) as caught:
        gt.load_case(write(tmp_path / "case.toml", text.replace("order = 4", 'order = "p"')))
    assert [str(each.message).partition(":")[0] for each in caught] == ["parameters.D"]
