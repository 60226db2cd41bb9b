"""The parts of the glue that are written in the code's own language."""

import ctypes
import re
import subprocess
from pathlib import Path

import pytest

import gaptooth as gt
from gaptooth_adapters.compiled.glue.product import Glue, Replacement
from gaptooth_adapters.compiled.sources import Sources
from gaptooth_adapters.compiled.toolchain import Toolchain

GNU = {"c": "gcc", "cxx": "g++", "fortran": "gfortran"}
LLVM = {"c": "clang", "cxx": "clang++", "fortran": "flang-new-19"}
ON_LLVM = pytest.param(LLVM, marks=pytest.mark.needs("flang-new-19"))
pytestmark = pytest.mark.needs("gfortran")
FILES = {
    "m.f": """\
      module m
      contains
      real(8) function rate(x)
      real(8) x
      rate = 0
      end function
      real(8) function twice(x)
      real(8) x
      twice = 2 * rate(x)
      end function
      end module
""",
    "a.c": """static double own(double x) { return 0; }
double open_rate(double x) { return 0; }
static double both(double x) { return own(x) + open_rate(x); }
""",
    "b.cpp": "double f(double) { return 0; }\nclass K { double g(double x) { return f(x); } };\n",
}
FORTRAN = f"""! statement: twice(x)
function in_fortran(x) bind(c)
  use m
  real(8), value :: x
  real(8) :: in_fortran
  in_fortran = {" " * 200} twice(x)
end function
real(8) function new_rate(x)
  real(8) x
  new_rate = x
end function
"""
DRIVER = """double in_fortran(double), in_c(double), in_cxx(double);
double tens(double x) { return 10 * x; }
double hundreds(double x) { return 100 * x; }
double thousands(double x) { return 1000 * x; }
double gt_sum(double x) { return in_fortran(x) + in_c(x) + in_cxx(x); }
"""


def code(folder, compilers, flags=()):
    for name, text in FILES.items():
        (folder / name).write_text(text)
    return Sources([folder / name for name in FILES], Toolchain(flags, compilers, folder), [])


@pytest.mark.parametrize("compilers", [GNU, ON_LLVM], ids=["gnu", "llvm"])
def test_shims_reach_into_the_code_and_stubs_take_its_calls(tmp_path, compilers):
    flags = {"c": "-std=c89 -Wall -Werror", "cxx": "-std=c++98", "fortran": "-ffixed-form"}
    if compilers is GNU:
        flags["fortran"] += " -fsecond-underscore -fno-automatic"
    glue = Glue(DRIVER, fortran=FORTRAN)
    glue.appended = {
        tmp_path / "a.c": "double in_c(double x) { return both(x); }",
        tmp_path / "b.cpp": 'extern "C" double in_cxx(double x) { return K().g(x); }',
    }
    glue.replacements = [
        Replacement(
            "__m_MOD_rate" if compilers is GNU else "_QMmPrate", tmp_path / "m.f", "new_rate"
        ),
        Replacement("own", tmp_path / "a.c", "tens"),
        Replacement("open_rate", tmp_path / "a.c", "hundreds"),
        Replacement("_Z1fd", tmp_path / "b.cpp", "thousands"),
    ]
    total = ctypes.CDLL(code(tmp_path, compilers, flags).build(glue, True).library).gt_sum
    total.restype = ctypes.c_double
    assert total(ctypes.c_double(3)) == 3 * 1112


@pytest.mark.parametrize("compilers", [GNU, ON_LLVM], ids=["gnu", "llvm"])
def test_a_rejected_call_names_its_statement(tmp_path, compilers):
    sources = code(tmp_path, compilers)
    with pytest.raises(gt.InputError, match=r"(?s)rejects the call 'twice\(x\)'.*(REAL|real)"):
        sources.build(Glue(fortran=FORTRAN.replace(" twice(x)\nend", " twice(1)\nend")), False)
    text = "/* statement: a() */\nint a;\n/* statement: f(1, 2) */\ndouble b = f(1, 2);"
    with pytest.raises(gt.InputError, match=r"(?s)rejects the call 'f\(1, 2\)'.*argument"):
        sources.build(Glue(appended={tmp_path / "b.cpp": text}), False)


def test_a_shim_is_inlined_into_the_loop_across_teeth(tmp_path):
    driver = """double in_fortran(double);
__attribute__((flatten)) void gt_all(double *u) {
#line 1 "across"
    for (int i = 0; i < 64; i++) u[i] = in_fortran(u[i] + 1) + u[i];
}"""
    sources = code(tmp_path, GNU, {"fortran": "-fno-automatic"})
    printed = sources.build_with(Glue(driver, fortran=FORTRAN), tmp_path, {})
    assert re.search("across:1:.* loop vectorized", printed)


def test_a_shim_uses_a_module_that_comes_built(tmp_path):
    (tmp_path / "m.f").write_text(FILES["m.f"].replace("rate = 0", "rate = x"))
    subprocess.run(["gfortran", "-fPIC", "-c", "m.f"], cwd=tmp_path, check=True)
    sources = Sources([tmp_path / "m.o", tmp_path / "m.mod"], Toolchain((), GNU, Path()), [])
    glue = Glue(fortran=FORTRAN.replace("in_fortran", "gt_twice"))
    twice = ctypes.CDLL(sources.build(glue, True).library).gt_twice
    twice.restype = ctypes.c_double
    assert twice(ctypes.c_double(3)) == 6
