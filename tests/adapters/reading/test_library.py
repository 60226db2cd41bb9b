import random
import subprocess

import cffi
import pytest

from gaptooth_adapters.compiled.declarations import DOUBLE, INT, VOID
from gaptooth_adapters.compiled.linux.elf import read_image
from gaptooth_adapters.compiled.reading.library import from_cffi, read_library

HEAT = """
#include <stdio.h>
struct rod { int n; double *u; } rod;
void heat(int n, double *u, float unused, double r) {
    for (int i = 1; i < n - 1; i++) u[i] += r * (u[i - 1] - 2 * u[i] + u[i + 1]);
    if (u[1] != u[1]) { printf("%d\\n", n); printf("%g %g\\n", u[0], u[2]); printf("%g\\n", r); }
}
void demo(int n, double *u) { heat(n, u, 0, .4); heat(n + 1, u, 0, .4); }
void again(int n, double *u) { heat(n, u, 0, .4); }
double old(x, n) float x; short n; { return x * n; }
"""
FEATURES = """
module m
  use iso_c_binding
  type t
    real(8) a
  end type
  real(8) :: g(0:3, -2:2)
contains
  subroutine many(n, w, a, p, al, d, c, text, z, q, f, h)
    real(8) :: w(0:n, *), a(0:, :)
    real(8), pointer :: p(:)
    real(8), allocatable :: al(:)
    type(t) d
    class(t) c
    character(*) text
    complex(8) z
    real(16) q
    type(c_ptr), value :: h
    external f
    call f(n, w, a, p, al, d, c%a, text, z, q, h)
  end subroutine
  function ramp(n)
    real(8) ramp(n)
    ramp = 1
  end function
  subroutine bound(n, x, a) bind(c, name="Bound")
    integer(c_int), value :: n
    real(c_double) x, a(:)
    x = n + a(1)
  end subroutine
  subroutine maybe(x, y)
    real(8), optional, value :: x
    if (present(x)) y = x
  end subroutine
end module
subroutine one
  common /b/ x, i
  x = i
end
subroutine two
  real(8) y
  common /b/ y
  y = 1
end
"""


def built(folder, name, text, command, declare=""):
    (folder / name).write_text(text)
    first, *rest = command.split(" && ")
    for each in (f"{first} -shared -fPIC {name} -o code.so", *rest):
        subprocess.run(each.split(), cwd=folder, check=True)
    return read_library(read_image(folder / "code.so"), declare)


APART = "objcopy --only-keep-debug code.so code.debug && strip code.so && objcopy --add-gnu-debuglink=code.debug code.so"


@pytest.mark.parametrize(
    "command",
    [
        "gcc -O3 -g -fno-semantic-interposition",
        "gcc -O2 -g -flto",
        "gcc -O2 -gdwarf-2 -gz",
        "gcc -g && objcopy --compress-debug-sections=zstd code.so",
        f"gcc -g && {APART}",
        pytest.param("clang -O2 -g", marks=pytest.mark.needs("clang")),
    ],
)
def test_types_are_found_however_they_are_kept(tmp_path, command):
    symbols = built(tmp_path, "heat.c", HEAT, command)
    heat, image = symbols.routine("heat", ""), read_image(tmp_path / "code.so")
    spelt = [f"{kind.spelling} {name}" for name, kind in heat.parameters]
    assert spelt == ["int n", "double * u", "float unused", "double r"]
    assert (heat.address, heat.file, heat.result) == (image.functions["heat"], None, VOID)
    assert [kind for _, kind in symbols.routine("old", "").parameters] == [DOUBLE, INT]
    (rod,) = symbols.views("rod", "")
    assert (rod.address, rod.type.record.members["u"].offset) == (image.objects["rod"], 8)


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("gcc -O2 -g1", "-g1"),
        ("gcc -g -s", "stripped"),
        ("gcc -g -gsplit-dwarf", "-gsplit-dwarf"),
        (f"gcc -g && {APART} && rm code.debug", "code.debug"),
    ],
)
def test_the_lack_of_types_has_its_cause(tmp_path, command, cause):
    declare = "typedef struct { int n; double *u; } rod_t; void demo(rod_t *, double *);"
    symbols = built(tmp_path, "heat.c", HEAT, command, declare)
    heat = symbols.routine("heat", "")
    assert heat.parameters is None and cause in heat.why_untyped
    assert cause in symbols.views("rod", "")[0].refusal
    assert symbols.routine("demo", "").parameters[0][1].record is symbols.record("rod_t", "")


@pytest.mark.parametrize("level", ["-O0", "-O2"])
@pytest.mark.needs("gfortran")
def test_fortran_features(tmp_path, level):
    symbols = built(tmp_path, "m.f90", FEATURES, f"gfortran -g {level}")
    many = symbols.routine("MANY", "")
    assert many.gnu and not many.refusal and not many.prefixes
    assert {n: (t.kind, t.shape, t.holder, t.reference) for n, t in many.parameters} == {
        "n": ("integer", (), "", True),
        "w": ("real", (None, None), "", True),
        "a": ("real", (None, None), "assumed-shape", True),
        "p": ("real", (None,), "pointer", True),
        "al": ("real", (None,), "allocatable", True),
        "d": ("record", (), "", True),
        "c": ("record", (), "", True),
        "text": ("text", (), "", True),
        "z": ("complex", (), "", True),
        "q": ("real", (), "", True),
        "f": ("routine", (), "", False),
        "h": ("void", (None,), "address", False),
    }
    given = dict(many.parameters)
    assert given["q"].quad and given["w"].lows == (1, 0) and given["c"].attributes == {"class"}
    ramp, bound = symbols.routine("ramp", ""), symbols.routine("Bound", "")
    assert (len(ramp.parameters), ramp.result.holder) == (1, "assumed-shape")
    assert bound.prefixes == {"bind(c)"}
    assert [(t.reference, t.holder) for _, t in bound.parameters] == [
        (False, ""), (True, ""), (True, "assumed-shape")
    ]  # fmt: skip
    assert "OPTIONAL" in symbols.routine("maybe", "").refusal
    (g,) = symbols.views("g", "")
    assert (g.type.shape, g.type.lows) == ((5, 4), (-2, 0))
    views = {(x.name, x.seen_by, x.offset) for x in symbols.variables if x.linked == "b_"}
    assert views == {("b.x", "one", 0), ("b.i", "one", 4), ("b.y", "two", 0)}


def random_routines(count, seed):
    """Their arguments are unused, read, written or passed on, and some overflow the registers."""
    rng, lines, truth = random.Random(seed), [], {}
    for k in range(count):
        names = [f"a{i}" for i in range(rng.randint(1, 16))]
        truth[f"r{k}"] = by_reference = [rng.random() < 0.6 for _ in names]
        lines += [f"subroutine r{k}({', '.join(names)})", "common /c/ s(64)"]
        for name, reference in zip(names, by_reference, strict=True):
            kind = rng.choice(["real(8)", "real(4)", "integer", "integer(8)", "real(16)"])
            lines.append(f"{kind}{', value' * (not reference)} :: {name}")
        uses = ["", "s(1) = s(1) + {}", "{} = s(2)", "call outside({})", "s = s * {}"]
        lines += [rng.choice(uses).format(x) for x in rng.sample(names, len(names))]
        lines += [f"s(3) = {k}", "end"]
    return "\n".join(lines) + "\n", truth


@pytest.mark.parametrize("level", ["-O0", "-O1", "-O3 -march=native", "-O2 -fno-var-tracking"])
@pytest.mark.needs("gfortran")
def test_value_is_known_or_refused(tmp_path, level):
    text, truth = random_routines(25, seed=1)
    symbols = built(tmp_path, "r.f90", text, f"gfortran -g -w -std=legacy {level}")
    for name, by_reference in truth.items():
        routine = symbols.routine(name, "")
        if "no-var" in level and routine.refusal:
            assert "VALUE" in routine.refusal and "`declare`" in routine.refusal
        else:
            assert not routine.refusal
            assert [kind.reference for _, kind in routine.parameters] == by_reference


@pytest.mark.needs("gfortran")
def test_stripped_fortran_is_known_by_its_names(tmp_path):
    symbols = built(tmp_path, "m.f90", FEATURES, "gfortran -s")
    ramp = symbols.routine("m.ramp", "")
    assert ramp.fortran and ramp.gnu and ramp.parameters is None


def test_from_cffi():
    ffi = cffi.FFI()
    ffi.cdef("""struct node { unsigned char tag; double u[3][2]; struct node *next; int bit : 1;
        union { float x; _Bool on; }; double _Complex z; int (*f)(char *, ...); struct no *no; };""")
    node = from_cffi(ffi, ffi.typeof("struct node *")).record
    kinds = {name: member.type for name, member in node.members.items()}
    assert {name: (kind.kind, kind.size, kind.shape) for name, kind in kinds.items()} == {
        "tag": ("integer", 1, ()),
        "u": ("real", 8, (3, 2)),
        "next": ("record", ffi.sizeof("struct node"), (None,)),
        "bit": ("integer", 4, ()),
        "x": ("real", 4, ()),
        "on": ("logical", 1, ()),
        "z": ("complex", 16, ()),
        "f": ("routine", 0, ()),
        "no": ("record", 0, (None,)),
    }
    assert kinds["next"].record is node and kinds["tag"].unsigned and kinds["f"].signature.variadic
    assert (
        node.members["z"].offset == ffi.offsetof("struct node", "z") and node.members["bit"].refusal
    )
