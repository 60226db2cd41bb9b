"""Objects, handles and the code's own arrays, each against the same scheme in NumPy."""

import numpy as np
import pytest

import gaptooth as gt
from codes import assert_heats, final, shared_library
from gaptooth_adapters import Compiled
from support import PERIOD, Heat, fortran, line, write

SLAB = """\
module slabs
  implicit none
  private
  public :: slab_t, make, built, new_slab, grow, sweep, field, label, shifted, levels, now, past
  type material
    real(8) :: kappa = 0.5
  end type
  type cell
    integer :: zone
    real(8) :: heat
  end type
  type slab_t
    type(material), allocatable :: stuff
    real(8), allocatable :: temp(:)
    type(cell), pointer :: cells(:) => null()
    character(len=:), allocatable :: name
    real(8) :: dx
    integer :: steps
  contains
    procedure, private :: by_step, by_ratio
    generic :: advance => by_step, by_ratio
    procedure :: by_cells
  end type
  real(8), allocatable :: field(:), shifted(:), levels(:, :)
  character(8) :: label
  integer :: now = 1, past = 2
contains
  subroutine make(s, n, dx)
    type(slab_t), intent(inout) :: s
    integer, intent(in) :: n
    real(8), intent(in) :: dx
    allocate(s%stuff, s%temp(0:n - 1), s%cells(n), shifted(-2:n + 5), levels(n, 2))
    s%dx = dx
    s%name = 'steel'
  end subroutine
  function built(n, dx) result(s)
    integer, intent(in) :: n
    real(8), intent(in) :: dx
    type(slab_t) :: s
    call make(s, n, dx)
  end function
  subroutine new_slab(s, n, dx)
    type(slab_t), pointer :: s
    integer, intent(in) :: n
    real(8), intent(in) :: dx
    allocate(s)
    call make(s, n, dx)
  end subroutine
  subroutine diffuse(u, r)
    real(8) :: u(:), r
    u = u + r * (eoshift(u, -1) - 2 * u + eoshift(u, 1))
  end subroutine
  subroutine by_step(self, dt)
    class(slab_t) :: self
    real(8), intent(in) :: dt
    if (self%name == 'steel') call diffuse(self%temp, self%stuff%kappa * dt / self%dx**2)
  end subroutine
  subroutine by_ratio(self, times, r)
    class(slab_t) :: self
    integer :: times
    real(8) :: r
    call diffuse(self%temp, times * r)
  end subroutine
  integer function by_cells(self, r)
    class(slab_t) :: self
    real(8) :: r
    call diffuse(self%cells%heat, r)
    by_cells = 0
  end function
  subroutine grow(u, n, r)
    real(8), allocatable :: u(:)
    integer, optional :: n
    real(8), optional :: r
    if (present(n)) allocate(u(0:n - 1))
    if (present(r) .and. lbound(u, 1) == 0) call diffuse(u, r)
  end subroutine
  subroutine sweep(n, r)
    integer :: n
    real(8) :: r
    if (label == 'field') call diffuse(field, r)
    if (label == 'shifted') call diffuse(shifted(1:n), r)
    if (label /= 'levels') return
    levels(:, past) = levels(:, now)
    call diffuse(levels(:, past), r)
    now = past
    past = 3 - now
  end subroutine
end module
"""
STEP = "s.temp = u; s.advance(dt); u = s.temp"
R = "dt/dx**2"


@pytest.mark.mostly_slow
@fortran
@pytest.mark.parametrize(
    ("objects", "init", "call"),
    [
        ({"s": "slab_t"}, "make(s, n, dx); s.stuff.kappa = 1", STEP),
        ({"s": "slab_t"}, "s = built(n, dx)", f"s.temp = u; s.advance(2, {R}/2); u = s.temp"),
        (
            {},
            "new_slab(s, dx=dx, n=n)",
            f"s.cells.heat = u; status = s.by_cells({R}); u = s.cells[1:].heat",
        ),
        ({}, "grow(u, n)", f"grow(u, r={R})"),
        ({}, 'code.label = "field"', f"code.field = u; sweep(n, {R}); u = code.field"),
        (
            {},
            's = built(n, dx); code.label = "levels"',
            f"code.levels[:, code.now] = u; sweep(n, {R}); u = code.levels[:, code.now]",
        ),
    ],
)
def test_fortran(tmp_path, objects, init, call):
    source = write(tmp_path / "slab.f90", SLAB)
    assert_heats(Compiled(source, call, init=init, objects=objects, boundary=gt.Ghost()))


@pytest.mark.slow
@fortran
def test_where_a_field_starts_is_said_or_doubted(tmp_path):
    def code(start):
        call = f"code.shifted{start} = u; sweep(n, {R}); u = code.shifted{start}"
        init = 's = built(n, dx); code.label = "shifted"'
        return Compiled(write(tmp_path / "slab.f90", SLAB), call, init=init, boundary=gt.Ghost())

    assert_heats(code("[1:]"))
    assert "larger than the tooth" in str(gt.check(line(code("")), np.sin))
    with pytest.raises(gt.InputError, match="no room for the 11 values of u.*has 9"):
        final(code("[8:]"), check=True)


ROD_C = """\
#include <stdlib.h>
typedef struct { int zone; double heat; } cell;
typedef struct rod {
    struct { double r; } numerics;
    float *single;
    cell *cells;
    void (*move)(struct rod *, int);
} rod;
static double *temp;
static void by_cells(rod *s, int n) {
    double west = s->cells[0].heat;
    for (int i = 1; i < n - 1; i++) {
        double here = s->cells[i].heat;
        s->cells[i].heat += s->numerics.r * (west - 2 * here + s->cells[i + 1].heat), west = here;
    }
}
void make(rod *s, int n) { s->cells = calloc(n, sizeof(cell)), s->move = by_cells; temp = malloc(8 * n); }
rod made(int n) { rod s = {0}; make(&s, n); return s; }
int open_rod(rod **s, int n) { make(*s = calloc(1, sizeof **s), n); return 0; }
void step(rod s, int n) { by_cells(&s, n); }
void sweep(int n, const double *u, double *next, double r) {
    for (int i = 1; i < n - 1; i++) next[i] = u[i] + r * (u[i - 1] - 2 * u[i] + u[i + 1]);
}
"""
CELLS = f"s.numerics.r = {R}; s.cells[:].heat = u; %s; u = s.cells[:].heat"


@pytest.mark.parametrize(
    ("objects", "init", "call"),
    [
        ({"s": "rod"}, "make(s, n)", CELLS % "step(s, n)"),
        ({}, "s = made(n)", CELLS % "s.move(s, n)"),
        ({}, "status = open_rod(s, n)", CELLS % "by_cells(s, n)"),
        ({"s": "struct rod"}, "make(s, n)", f"code.temp = u; sweep(n, code.temp, u_new, {R})"),
    ],
)
def test_c(tmp_path, objects, init, call):
    source = write(tmp_path / "rod.c", ROD_C)
    assert_heats(Compiled(source, call, init=init, objects=objects, boundary=gt.Ghost()))


def test_structs_of_a_built_library(tmp_path):
    library = shared_library(write(tmp_path / "rod.c", ROD_C), "-g")
    given = {"library": library, "init": "make(s, n)", "objects": {"s": "rod"}}
    assert_heats(Compiled(call=CELLS % "s.move(s, n)", boundary=gt.Ghost(), **given))
    with pytest.raises(gt.InputError, match="by value, which a call can make only with `sources`"):
        final(Compiled(call=CELLS % "step(s, n)", boundary=gt.Ghost(), **given))


@pytest.mark.parametrize(
    ("init", "call", "message"),
    [
        ("make(s, n - 2)", CELLS % "step(s, n)", "no room for the 11 values of u.*has 9"),
        ("make(s, n)", "s.single = u; u = s.single", "null pointer. Allocate it in `init`"),
        ("make(s, n)", "s.cell = u", "no member 'cell'. Did you mean 'cells'"),
        ("make(s, n); s.single = 0", "sweep(n, u, u_new, 1)", "length is not known"),
        ("make(n, n)", "sweep(n, u, u_new, 1)", r'objects = \{ name = "rod" \}'),
        ("make(s, n)", "sweep(n, s, u, 1)", "needs a single 8-byte real, and s is"),
    ],
)
def test_mistakes_are_named(tmp_path, init, call, message):
    source = write(tmp_path / "rod.c", ROD_C)
    with pytest.raises(gt.InputError, match=message):
        final(Compiled(source, call, init=init, objects={"s": "rod"}, boundary=gt.Ghost()), True)


PLATE = """\
#include <memory>
#include <string>
#include <vector>
namespace heat {
struct Named { std::string name; virtual ~Named() {} };
struct Grid { std::vector<std::vector<double>> rows; };
template <class T> class Plate : public Named {
    std::unique_ptr<Grid> grid;
    T rx, ry;
public:
    Plate(int nx, int ny, T rx, T ry = 0.2) : grid(new Grid), rx(rx), ry(ry) {
        grid->rows.assign(nx, std::vector<double>(ny));
    }
    void advance(const char *) {}
    void advance(int times = 1) {
        auto &u = grid->rows, v = u;
        for (size_t i = 1; i + 1 < u.size() && name == "a::b"; i++)
            for (size_t j = 1; j + 1 < u[i].size(); j++)
                u[i][j] += times * (rx * (v[i - 1][j] - 2 * v[i][j] + v[i + 1][j]) +
                                    ry * (v[i][j - 1] - 2 * v[i][j] + v[i][j + 1]));
    }
};
std::vector<double> next(const std::vector<double> &u, double r) {
    std::vector<double> v(u);
    for (size_t i = 1; i + 1 < u.size(); i++) v[i] += r * (u[i - 1] - 2 * u[i] + u[i + 1]);
    return v;
}
std::vector<float> next(const std::vector<float> &u, float) { return u; }
inline void step(std::vector<double> &u, const double &r, const std::string &how = "") {
    if (how != "skip") u = next(u, r);
}
}
"""


@pytest.mark.slow
@pytest.mark.parametrize("call", [f"u_new = next(u, {R})", f'heat::step(u, {R}, "go")'])
def test_cxx_vectors_and_overloads(tmp_path, call):
    assert_heats(Compiled(write(tmp_path / "plate.cpp", PLATE), call, boundary=gt.Ghost()))


@pytest.mark.slow
def test_a_cxx_class_in_2d_has_the_spectrum_of_diffusion(tmp_path):
    plate = Compiled(
        write(tmp_path / "plate.cpp", PLATE),
        "p.grid.rows = u; p.advance(); u = p.grid.rows",
        init=["p = Plate(nx, ny, dt/dx**2, dt/dy**2/2)", 'p.name = "a::b"'],
        objects={"p": "heat::Plate<double>"},
        boundary=gt.Ghost(),
        array_order="row",
    )
    teeth = gt.Teeth([PERIOD] * 2, [9, 9], [5, 7], dx=[0.02, 0.015])
    rates = gt.spectrum(gt.Coupler(plate, teeth, 4e-5, order=8), count=5).rates
    assert np.sort(rates.real)[::-1][:5] == pytest.approx([0, -0.5, -0.5, -1, -1], abs=1e-3)


@pytest.mark.slow
@fortran
def test_objects_in_projective_and_resumed_runs(tmp_path):
    source, init = write(tmp_path / "slab.f90", SLAB), "make(s, n, dx); s.stuff.kappa = 1"
    slab = line(Compiled(source, STEP, init=init, objects={"s": "slab_t"}, boundary=gt.Ghost()))
    leapt = gt.run(slab, np.sin, until=1, method="projective")["u_macro"][-1]
    assert leapt.values == pytest.approx(np.exp(-1) * np.sin(leapt.centre.values), abs=2e-3)
    gt.run(slab, np.sin, steps=20, output=tmp_path / "out.nc")
    resumed = gt.run(slab, np.sin, steps=40, output=tmp_path / "out.nc", resume=True)
    expected = gt.run(line(Heat()), np.sin, steps=40)["u_macro"][-1].values
    assert resumed["u_macro"][-1].values == pytest.approx(expected, abs=1e-13)
