"""Both compilers must tell the same of two sources that are full of features."""

from functools import cache
from pathlib import Path

import pytest

from gaptooth_adapters.compiled.declarations import VOID
from gaptooth_adapters.compiled.reading.fortran import read_fortran
from gaptooth_adapters.compiled.sources import Sources
from gaptooth_adapters.compiled.toolchain import Toolchain

pytestmark = pytest.mark.needs("gfortran")

HERE = Path(__file__).parent
FLANG = pytest.param("flang-new-19", marks=pytest.mark.needs("flang-new-19"))


def sources(compiler, flags="", files=("modern.F90", "old.f")):
    toolchain = Toolchain({"fortran": flags, "link": flags}, {"fortran": compiler}, HERE)
    return Sources([HERE / name for name in files], toolchain, [])


@cache
def read(compiler):
    return read_fortran(sources(compiler, "-fopenmp" * (compiler == "gfortran")))


@pytest.fixture(params=["gfortran", FLANG])
def code(request):
    return read(request.param)


def brief(kind):
    one = kind.record.name if kind.record else f"{kind.kind}{kind.size or ''}"
    return one + (f"({', '.join(kind.bounds)})" if kind.bounds else "")


def listed(routine):
    assert not routine.refusal
    return [brief(kind) for _, kind in routine.parameters]


def arguments(code, name):
    return dict(code.routine(name, "call").parameters)


def undefined(code, name):
    return next(each for each in code.undefined if each.name == name)


def test_arguments_have_their_kinds_bounds_and_holders(code):
    x = arguments(code, "mixed")
    assert (x["n"].size, x["n"].reference, x["d"].size, x["d"].reference) == (8, False, 1, True)
    assert (x["a"].size, x["a"].quad, x["b"].size, x["b"].quad) == (16, False, 16, True)
    assert (x["a"].shape, x["a"].lows) == ((None, 8, None), (1, 1, -1))
    assert x["a"].bounds == ("-1:n + 1", "8", "*")
    assert x["g"].bounds == ("?", "max(n, 2)/2")
    assert x["h"].bounds[0] == "size(b)"
    assert [x[k].holder for k in "abcpw"] == [
        "",
        "pointer",
        "allocatable",
        "address",
        "allocatable",
    ]
    assert (brief(x["c"]), x["c"].attributes) == ("complex16(:, :)", {"intent(inout)"})
    assert (x["e"].length, x["e"].shape, x["e"].constant, x["f"].length) == (None, (3,), True, 4)
    assert (x["p"].target, x["p"].reference, x["q"].reference) == (VOID, True, False)
    assert (x["w"].record, x["w"].attributes) == (code.record("slab_t", ""), {"class"})
    y = arguments(code, "scale_all")
    assert (y["x"].holder, y["x"].lows) == ("assumed-shape", (1, 0))
    assert (y["x"].attributes, y["by"].attributes) == ({"contiguous", "target"}, {"optional"})


def test_results(code):
    results = {x: code.routine(x, "").result for x in ("twice", "ramp", "named", "area", "outer")}
    assert [*map(brief, results.values())] == [
        "real8(size(u))",
        "real4(:)",
        "text1",
        "real4",
        "void",
    ]
    assert (results["ramp"].holder, results["named"].length) == ("allocatable", 3)


def test_what_cannot_be_passed_goes_by_its_true_name(code):
    assert arguments(code, "odd")["a"].spelling == "class(*)"
    assert arguments(code, "jump")["*"].spelling == "an alternate return"
    odd = arguments(read("gfortran"), "odd")
    assert [odd[k].spelling for k in "bc"] == ["an assumed-rank array", "of a parameterised type"]
    assert "THREADPRIVATE" in read("gfortran").views("own", "")[0].refusal


def test_every_routine_is_found_by_the_linker(code):
    assert [x.name for x in code.routines if x.refusal or not x.file] == []
    assert not {x.name.rpartition(".")[2] for x in code.routines} & {"main", "inside", "start"}
    assert code.routine("linked_c", "").linked == "Linked_C"
    assert listed(code.routine("re_start", "")) == ["real8", "integer4"]
    assert [*arguments(code, "twins.begin"), *arguments(code, "twins.resume")] == ["x", "y", "x"]
    later, helper = code.routine("later", ""), code.routine("helper", "")
    assert (later.module, later.hidden, helper.hidden) == ("shapes", False, True)


def test_generic_names_list_their_specifics(code):
    def firsts(name):
        return {listed(x)[0] for x in code.overloads(name, "") if x.generic}

    assert firsts("shapes.scale") == {"real4", "real8(0:, :)", "integer4"}
    assert firsts("more.scale") == firsts("shapes.scale") | {"text1"}
    assert firsts("twins.same") == {"real4", "text1"}
    assert firsts("shapes.point_t") == {"real4"}
    one = code.routine("scale_one", "")
    assert (one.hidden, one.generic, one.prefixes) == (True, "scale", {"elemental", "pure"})


def test_procedures_take_their_interfaces(code):
    f, g = (arguments(code, "apply")[k].signature for k in "fg")
    assert (listed(f), brief(f.result)) == (["integer4", "real8(0:n + 1)"], "real8(n)")
    assert g.parameters[0][1].constant
    assert brief(arguments(code, "drive")["h"].signature.result) == "real8(n)"
    from_c = undefined(code, "from_c")
    assert (from_c.linked, from_c.prefixes) == ("From_C", {"bind(c)"})
    assert [kind.reference for _, kind in from_c.parameters] == [True, False]


def test_procedures_without_an_interface_are_typed_by_their_calls(code):
    x = {k: kind.signature for k, kind in arguments(code, "solve").items()}
    assert listed(x["f"]) == ["integer4", "real8", "real8(a1)", "real8(a1 + 1)"]
    assert (brief(x["g"].result), x["unused"]) == ("real8", None)
    assert listed(arguments(code, "dense")["jac"].signature) == ["real4(3, 3)"]
    assert listed(arguments(code, "sparse")["jac"].signature) == ["integer4", "integer4"]
    assert " ".join(listed(arguments(code, "drive")["f"].signature)) == (
        "integer4 real8(a1) real8 integer4 real8 real8 logical4 complex16 integer4(2)"
    )


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("supply", "integer4 real8(2, a1) real8(3) real8(*) real4 real8"),
        ("counted", "integer4 real8(a1)"),
        ("ragged", "real8(?)"),
        ("weigh", "real8 integer4"),
        ("loose", "integer4 real8(a1) real8(2, 2) real8(3) real8(?) text1 integer4 text1 real8(2, a1) real4 shapes.point_t(*)"),
    ],
)  # fmt: skip
def test_undefined_routines_are_typed_by_their_calls(code, name, expected):
    assert " ".join(listed(undefined(code, name))) == expected


def test_calls_that_disagree_are_refused(code):
    assert "disagree on the type of its argument 1" in undefined(code, "clash").refusal
    assert not {x.name for x in code.undefined} & {"inner", "outer", "prepd"}


def test_variables(code):
    x = {each.name: each for each in code.variables if each.module}
    assert len(x) == sum(bool(each.module) for each in code.variables)
    assert (x["shapes.grid"].type.shape, x["shapes.grid"].type.lows) == ((3, 6), (-1, 0))
    assert (x["shapes.nx"].linked, x["shapes.nx"].type.constant) == ("", True)
    assert (x["shapes.wide"].type.holder, x["shapes.label"].type.length) == ("allocatable", 7)
    assert (x["shapes.secret"].hidden, x["shapes.total"].hidden) == (True, False)
    assert (x["shapes.tally"].linked, x["shapes.hook"].type.kind) == ("Tally_C", "routine")
    assert (x["pool.shared"].seen_by, x["pool.shared"].offset) == ("more", 4)
    views = {(each.name, each.seen_by) for each in code.variables}
    assert views >= {("my_c.q", "start"), ("my_c.v", "main"), ("__BLNK__.z", "solve")}


def test_types_hold_what_they_inherit(code):
    wall, slab = code.record("wall_t", ""), code.record("slab_t", "")
    assert (list(wall.parents), wall.module) == (["shapes.slab_t", "shapes.base_t"], "more")
    assert (code.record("base_t", "").abstract, code.record("inner_t", "").module) == (True, "")
    point = wall.members["at"].type.record
    assert point is slab.members["points"].type.record is point.members["next"].type.record
    assert wall.members["u"].type.holder == "allocatable"
    assert "PRIVATE" in wall.members["count"].refusal
    assert "PRIVATE" in code.record("sealed_t", "").members["inner"].refusal
    assert brief(wall.members["source"].type.signature.result) == "real8(n)"
    methods = wall.methods
    assert {listed(x)[0] for x in methods["set"]} == {"real8", "real8(:)", "text1"}
    assert [methods[k][0].parameters[0][0] for k in ("advance", "shift", "version")] == [
        "dt",
        "by",
        "k",
    ]
    assert methods["reset"][0].linked.endswith("slab_reset")
    assert "PRIVATE" in methods["set_one"][0].refusal


@pytest.mark.parametrize(
    ("flags", "linked", "block", "types"),
    [
        ("-fno-underscoring -fdefault-real-8 -fdefault-double-8", "re_start", "my_c", "integer4 real8"),
        ("-fsecond-underscore -fdefault-integer-8", "re_start__", "my_c__", "integer8 real4"),
        ("-freal-4-real-8", "re_start_", "my_c_", "integer4 real8"),
    ],
)  # fmt: skip
def test_flags_change_names_and_sizes(flags, linked, block, types):
    code = read_fortran(sources("gfortran", flags, ["old.f"]))
    assert (code.routine("re_start", "").linked, code.views("q", "")[0].linked) == (linked, block)
    supplied = listed(undefined(code, "supply"))
    assert f"{supplied[0]} {supplied[4]}" == types


def test_a_second_reading_runs_no_compiler(monkeypatch):
    first, again = read("gfortran"), sources("gfortran", "-fopenmp")
    assert again.hashes
    monkeypatch.setattr(Toolchain, "run", None)
    assert [x.linked for x in read_fortran(again).routines] == [x.linked for x in first.routines]
    assert not list(HERE.glob("*mod"))
