"""What can be built: kinds of file, macros, compilers and flags; and what is said of it."""

import ctypes
import shutil
import subprocess

import pytest

import gaptooth as gt
from codes import assert_heats
from gaptooth_adapters import Compiled
from gaptooth_adapters.compiled.building.fortran_text import cut_lines
from gaptooth_adapters.compiled.building.macros import Defines
from gaptooth_adapters.compiled.cache import cached
from gaptooth_adapters.compiled.glue.product import Glue
from gaptooth_adapters.compiled.toolchain import Toolchain
from gaptooth_adapters.compiled.variants import Variants
from support import EXAMPLES, HEAT_C, HEAT_CALL, fortran, line, write

pytestmark = fortran
LLVM = {"c": "clang", "cxx": "clang++", "fortran": "flang-new-19"}
llvm = pytest.mark.needs("flang-new-19")
EITHER = pytest.mark.parametrize(
    "compilers", [{}, pytest.param(LLVM, marks=llvm)], ids=["gnu", "llvm"]
)
HEAT_F = """\
      SUBROUTINE HEAT(N,U,DX,DT,UL,UR)
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      DIMENSION U(N)
      LOGICAL FIRST
      DATA FIRST/.TRUE./
      IF (FIRST) R=DT/DX**2
      FIRST=.FALSE.
      U(1)=UL
      U(N)=UR
      P=U(1)
      DO 10 I=2,N-1
      Q=U(I)
      U(I)=Q+R*(P-2*Q+U(I+1))
   10 P=Q
      END
"""


def built(folder, files, defines=None, compilers=None, flags=()):
    """The notes, and a function that calls one of the code's gt_ functions."""
    paths = [write(folder / name, text) for name, text in files.items()]
    toolchain = Toolchain(flags, compilers or {}, folder)
    variants = Variants(paths, toolchain, Defines(defines or {}, {"m": 5, "k": 5.0}))
    result = variants.at({"n": 11, "dx": 1.0, "m": 5.0, "k": 5.0}).build(Glue(), fast=False)

    def value(name):
        function = ctypes.CDLL(result.library)[f"gt_{name}"]
        function.restype = ctypes.c_double
        return function()

    return result.notes, value


def in_fortran(name, expression, before=""):
    lines = [f"real(8) function gt_{name}() bind(c)", before, f"gt_{name} = {expression}", "end"]
    return "".join(f"      {each}\n" for each in lines)


@EITHER
def test_suffixes(tmp_path, compilers):
    fixed, free = [".F", ".fpp", ".FOR", ".f77", ".ftn"], [".F90", ".f18", ".f95"]
    files = {f"s{k}{x}": "C remark\n" + in_fortran(f"s{k}", k) for k, x in enumerate(fixed)}
    files |= {f"s{k}{x}": in_fortran(f"s{k}", f"&\n{k}") for k, x in enumerate(free, 5)}
    for k, suffix in enumerate([".cp", ".CPP", ".hpp", ".i"], 8):
        files[f"s{k}{suffix}"] = 'extern "C" ' * (k < 11) + f"double gt_s{k}() {{ return {k}; }}"
    files |= {"unused.h": "      COMMON /A/ B", "unused.inc": "?"}
    notes, value = built(tmp_path, files, compilers=compilers)
    assert [value(f"s{k}") for k in range(12)] == list(range(12))
    assert not notes


@EITHER
def test_defines_keep_their_kind(tmp_path, compilers):
    reals = {"A": 3.0, "H": "dx", "K": "k"}
    integers = {"B": 3, "P": "n", "M": "m", "HALF": "(n+1)/2 + 1"}
    defines = {**reals, **integers, "SIZE": 4.0, "ON": 1.0, "NEG": -3, "THIRD": "1/3"}
    halves = " + ".join(f"{name}/2" for name in reals | integers)
    files = {
        "a.c": f"#if ON\ndouble w[SIZE]; double gt_c(void) {{ return {halves}; }}\n#endif",
        "b.f90": in_fortran("f", halves) + in_fortran("square", "NEG**2", "real w(SIZE)"),
        "c.f": in_fortran("third", "THIRD + 0*THIRD + 0*THIRD + 0*THIRD + THIRD"),
        "d.f90": "#ifdef ON\n" + in_fortran("on", 1) + "#else\n" + in_fortran("on", 0) + "#endif\n",
    }
    notes, value = built(tmp_path, files, defines, compilers)
    assert value("c") == value("f") == 1.5 + 0.5 + 2.5 + 1 + 5 + 2 + 3
    assert (value("square"), value("third"), value("on")) == (9, 2 / 3, 1)
    assert not notes


def test_what_changes_a_result_is_noted_also_from_the_cache(tmp_path):
    files = {
        "a.c": "#define MINE 2\ndouble gt_a(void) { return MINE + half() + count(); }",
        "b.c": "double half(void) { return 0.5; }\nint count(void) { return 1; }",
        "c.f": in_fortran("c", "1".ljust(60) + "+ 1", "include 'c.inc'"),
        "c.inc": "#define X\n      PARAMETER (NX = 3)\n",
        "d.f": "      SUBROUTINE S(X)\n      REAL*8 X\n      END\n"
        + in_fortran("d", 1, "CALL S(1.)"),
    }
    expected = [
        "line 3 of c.f is cut at column 72",
        "directives in c.inc are ignored",
        "calls half undeclared",
        "passes a REAL(4) as x",
        "MINE is lost",
        "NX has no effect",
        "NX does not reach c.inc",
        "TYPO has no effect",
    ]
    for _ in range(2):
        notes = built(tmp_path, files, {"MINE": 1, "NX": 5, "TYPO": 1})[0]
        assert len(notes) == len(expected), notes
        assert all(part in note for part, note in zip(expected, notes, strict=True)), notes


@pytest.mark.parametrize(
    ("start", "rest", "cut"),
    [
        ("      X = 1", "HEAT0010", False),
        ("      X = 1", "12/03/84", False),
        ("      X = 1 +", "&", False),
        ("      X = 1", "! remark + 1", False),
        ("      X = 1 ! a remark", "+ more", False),
        ("C     remark", "+ more", False),
        ("      X = 1" + "+1" * 30 + "0", "00000120", False),
        ("      X = 1" + "+1" * 30 + ".", "5D0", True),
        ("      X = 1", "*2", True),
        ("     !X = '!'", "-Y", True),
    ],
)
def test_only_cut_statements_count(start, rest, cut):
    assert cut_lines(start.ljust(72) + rest + "\r\n", 72, {}) == [1] * cut


def test_locals_that_are_assumed_to_last(tmp_path):
    source = write(tmp_path / "heat.f", HEAT_F)
    with pytest.raises(gt.InputError, match="-fno-automatic"):
        assert_heats(Compiled(source, HEAT_CALL), check=True)
    assert_heats(Compiled(source, HEAT_CALL, flags="-fno-automatic"))


def test_common_blocks_that_disagree(tmp_path):
    views = ["/P/ D, E", "/P/ D, E\n      REAL*8 D", "/Q/ F, G", "/Q/ F", "/Q/ I, J(9)"]
    text = "".join(
        f"      SUBROUTINE S{k}\n      COMMON {x}\n      END\n" for k, x in enumerate(views)
    )
    code = Compiled(write(tmp_path / "heat.f", HEAT_F + text), HEAT_CALL, flags="-fno-automatic")
    (note,) = (each.message for each in gt.check(line(code)).findings if each.topic == "call")
    assert "p.d is a single 4-byte real at byte 0 in s0, but a single 8-byte real" in note


def archive(folder, text, *flags):
    write(folder / "heat.c", text)
    subprocess.run(["cc", "-g", "-c", *flags, "heat.c"], cwd=folder, check=True)
    subprocess.run(["ar", "rcs", "libheat.a", "heat.o"], cwd=folder, check=True)
    write(folder / "other.c", "int other;")


@pytest.mark.parametrize(
    "code",
    [
        {"sources": "heat.o"},
        {"sources": ["libheat.a", "other.c"]},
        {"library": "libheat.a"},
        {"sources": "other.c", "flags": "-L . -lheat"},
    ],
)
def test_objects_and_archives(tmp_path, code):
    archive(tmp_path, HEAT_C, "-fPIC")
    assert_heats(Compiled(call=HEAT_CALL, folder=tmp_path, **code))


def test_a_shared_library_among_the_sources(tmp_path):
    write(tmp_path / "one.c", "double one(void) { return 1; }")
    subprocess.run(["cc", "-shared", "-o", "libone.so", "one.c"], cwd=tmp_path, check=True)
    write(tmp_path / "a.c", "double one(void);" + HEAT_C.replace("/* hook */", "r *= one();"))
    assert_heats(Compiled(["a.c", "libone.so"], HEAT_CALL, folder=tmp_path))
    with pytest.raises(gt.InputError, match=r"libone.so comes already built. Give it as `library`"):
        assert_heats(Compiled("libone.so", HEAT_CALL, folder=tmp_path))


def test_an_archive_that_cannot_be_loaded_is_named(tmp_path):
    archive(tmp_path, "int a[9]; int *heat(void) { return a; }", "-fno-pic")
    with pytest.raises(gt.InputError, match=r"libheat.a\(heat.o\) was compiled without -fPIC"):
        assert_heats(Compiled("other.c", HEAT_CALL, flags="libheat.a", folder=tmp_path))


def test_flags_do_not_hide_the_types(tmp_path):
    flags = "-s -g0 -g1 -gsplit-dwarf -gz -ffile-prefix-map=/=/x -flto -O2 -fvisibility=hidden"
    source = write(tmp_path / "heat.c", "static " + HEAT_C.replace("double", "float"))
    assert_heats(Compiled(source, HEAT_CALL, flags=flags), 2e-6)


@llvm
@pytest.mark.parametrize(
    "name",
    [
        x.parent.name
        for x in sorted(EXAMPLES.glob("legacy/[cf]*/case.toml"))
        if "pybind11" not in x.parent.name and "\nsources" in x.read_text()
    ],
)
def test_llvm_agrees_with_gnu_on_the_legacy_examples(name):
    results = [
        gt.run(case.coupler, case.initial, steps=20, snapshots=2, check=False)["u"][-1].values
        for compilers in ({}, LLVM)
        for case in [
            gt.load_case(
                EXAMPLES / "legacy" / name / "case.toml", {"simulator.compilers": compilers}
            )
        ]
    ]
    assert results[1] == pytest.approx(results[0], abs=2e-6)


@llvm
@pytest.mark.parametrize("language", LLVM)
def test_compilers_can_be_mixed(tmp_path, language):
    files = {
        "a.f90": in_fortran("a", "len_trim(text)", "character(9) text; write(text, '(i0)') 123"),
        "b.cpp": '#include <string>\nextern "C" double gt_b() { return std::stod("2"); }',
    }
    value = built(tmp_path, files, compilers={language: LLVM[language]})[1]
    assert (value("a"), value("b")) == (3, 2)


def test_another_system_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("platform.system", lambda: "Darwin")
    with pytest.raises(gt.InputError, match=r"need Linux.*this is Darwin"):
        line(Compiled(write(tmp_path / "heat.c", HEAT_C), HEAT_CALL))


def test_the_cache_outlasts_cleaners_and_repeated_renames(tmp_path, monkeypatch):
    def build(folder):
        for name in ("a", "b", ".nfs0001"):
            write(folder / name, name)

    def renamed_twice(source, target):
        if not target.exists():
            shutil.move(source, target)
        raise FileNotFoundError

    monkeypatch.setattr("pathlib.Path.rename", renamed_twice)
    made = cached(tmp_path, "a", build)
    made.with_name(".nfs0001").unlink()
    assert cached(tmp_path, "a", None) == made
    made.with_name("b").unlink()
    assert cached(tmp_path, "a", build).with_name("b").read_text() == "b"
