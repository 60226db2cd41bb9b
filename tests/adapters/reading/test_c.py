"""Offsets and spellings are checked by the compiler that they were read from."""

import shutil
import subprocess

import pytest

from gaptooth import InputError
from gaptooth_adapters.compiled.building.objects import extended_copy
from gaptooth_adapters.compiled.declarations import DOUBLE, VOID, Wanted
from gaptooth_adapters.compiled.reading.c import read_c
from gaptooth_adapters.compiled.sources import Sources
from gaptooth_adapters.compiled.toolchain import Toolchain
from support import fortran

C_FILES = {
    "slab.h": """
        typedef struct slab slab_t;
        typedef struct { double t; int id[2]; } cell;
        typedef struct { float unused[3]; } spare_t;
        struct lonely { char c; double d; };
        static inline double twice(double x) { return 2 * x; }
        double flux(double u, const int *k);
        double old_flux();
        void from_archive(int n, float *u);
    """,
    "user.c": """
        #include "slab.h"
        struct state { int a; } first_state;
        static int count;
        double use(slab_t *s) { extern float inner(float); int k = count++;
            return flux(1, &k) + old_flux(2.0) + inner(1); }
        void more(void) { void bare(void), typed_(void); from_archive(0, 0); bare(); typed_(); }
    """,
    "slab.c": """
        #include <stdbool.h>
        #include "slab.h"
        enum mode { SLOW, FAST };
        struct slab { char tag; cell cells[4]; double *u, **rows; slab_t *next; unsigned flag : 1;
            union { int i; struct { float x, y; }; }; struct { short p, q; } pair[2];
            double (*f)(double, void *); long double wide; double tail[]; };
        struct state { double b; } second_state;
        struct { double kappa; } settings;
        static int count = 3;
        const double pi = 3.14, table[2][3] = {{1}};
        double store[4], *const fixed = store;
        _Thread_local int mine;
        void heat(int nx, int ny, double u[nx][ny], const double *v, double w[][5], bool on,
                  enum mode m, _Complex double z, __float128 q, unsigned char b, const char *name,
                  double (*old)(), slab_t *s, cell c, double cube[nx][nx][ny], char *const *argv)
            { static int calls; calls += count; }
        double kr(x, n) float x; short n; { return x * n; }
        int report(const char *format, ...) { return 0; }
    """,
}
ARCHIVED = {
    "a.c": "void from_archive(int n, float *u) {}\nvoid bare(void) {}\nint level;",
    "b.f90": "subroutine typed(x, n)\nreal(8) x(n)\ninteger, value :: n\nx = 1\nend",
}
CXX_FILES = {
    "solver.hpp": """
        #include <array>
        #include <complex>
        #include <functional>
        #include <map>
        #include <memory>
        #include <string>
        #include <vector>
        namespace lib {
        template <class T, int N = 3> struct Solver { T u[N]; void step(T dt) { u[0] += dt; } };
        inline double half(double x) { return x / 2; }
        template <class T> void generic(T *u) { u[0] = 1; }
        double source(const std::vector<double> &u, int &k);
        struct Base { virtual ~Base() {} virtual void advance(double) {} double time = 0;
            void hidden(int) {} int inherited() { return 1; } };
        struct Other { int other = 0; };
        struct Shared { int shared = 0; };
        class Slab : public Base, public Other, public virtual Shared {
            double secret = 1; void closed() {}
          public:
            Slab(int n, double dx); Slab() {}
            void advance(double dt) override; void advance(double dt, int times) {}
            void hidden() {}
            double &at(int i) { return u[i]; } const double &at(int i) const { return u[i]; }
            static int made; static constexpr int most = 4; static Slab *make() { return 0; }
            std::vector<double> u; std::array<float, 3> a; std::string name;
            std::vector<std::vector<double>> rows; std::vector<bool> bits; std::map<int, int> map;
            std::unique_ptr<double[]> owned; std::shared_ptr<Other> friend_; std::complex<double> z;
            std::function<double(double, int)> f; enum class Mode : short { A } mode;
        };
        }
    """,
    "solver.cpp": """
        #include "solver.hpp"
        namespace lib {
        int Slab::made = Slab::most;
        Slab::Slab(int n, double dx) : u(n) {}
        void Slab::advance(double dt) { int k; time += source(u, k); }
        void heat(const std::vector<double> &u, double *&out, Slab &&s, void (*g)(const Slab &)) {}
        }
        namespace { double quiet; void pick(int) { quiet++; } void pick(float) {} }
        extern "C" void plain() { pick(1); pick(1.f); }
    """,
}


def written(folder, files):
    for name, text in files.items():
        (folder / name).write_text(text + "\n")
    return [folder / name for name in files if not name.endswith((".h", ".hpp"))]


def toolchain(folder, family, **flags):
    if not shutil.which(family):
        pytest.skip(f"needs {family}")
    return Toolchain(flags, {"c": family, "cxx": {"gcc": "g++"}.get(family, "clang++")}, folder)


@pytest.fixture(
    scope="module",
    params=[
        pytest.param("gcc", marks=fortran),
        pytest.param("clang", marks=[fortran, pytest.mark.slow]),
    ],
)
def c_code(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("c")
    written(folder, ARCHIVED)
    for command in ("gcc -fPIC -c a.c", "gfortran -fPIC -O2 -g -c b.f90", "ar rc old.a a.o b.o"):
        subprocess.run(command.split(), cwd=folder, check=True)
    tools = toolchain(folder, request.param, c=[f"-ffile-prefix-map={folder}=/x"], link="old.a")
    sources = Sources(written(folder, C_FILES), tools, [])
    wanted = Wanted(
        ("heat", "twice", "from_archive", "absent"),
        ("spare_t", "struct lonely", "slab_t"),
        ("flux", "old_flux", "inner", "old"),
    )
    return sources, read_c(sources, wanted)


@pytest.fixture(scope="module", params=["gcc", pytest.param("clang", marks=pytest.mark.slow)])
def cxx_code(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("cxx")
    sources = Sources(written(folder, CXX_FILES), toolchain(folder, request.param), [])
    wanted = Wanted(("half", "generic"), ("Solver<double>", "Slab"), ("source",))
    return sources, read_c(sources, wanted)


def compiles(sources, file, lines, *flags):
    arguments = extended_copy(file, "\n".join(lines), file.with_stem("checked"))
    sources.toolchain.run([*sources.command(file), "-w", "-fsyntax-only", *flags, *arguments], "")


def outline(kind):
    return kind.kind, kind.size, kind.shape, kind.holder


def test_c_arguments(c_code):
    sources, symbols = c_code
    heat = symbols.routine("heat", "")
    given = dict(heat.parameters)
    assert (heat.file, heat.result) == (sources.files[1], VOID)
    assert {name: outline(kind) for name, kind in given.items() if name[0] != "n"} == {
        "u": ("real", 8, (None, None), "address"),
        "v": ("real", 8, (None,), "address"),
        "w": ("real", 8, (None, 5), "address"),
        "on": ("logical", 1, (), ""),
        "m": ("integer", 4, (), ""),
        "z": ("complex", 16, (), ""),
        "q": ("real", 16, (), ""),
        "b": ("integer", 1, (), ""),
        "old": ("routine", 0, (), ""),
        "s": ("record", symbols.record("slab", "").size, (None,), "address"),
        "c": ("record", 16, (), ""),
        "cube": ("real", 8, (None, None, None), "address"),
        "argv": ("text", 1, (None, None), "address"),
    }
    assert [name for name, kind in given.items() if kind.constant] == ["v", "name"]
    assert given["q"].quad and given["b"].unsigned and given["old"].signature.parameters is None
    assert outline(given["u"].target) == ("real", 8, (None,), "")
    assert [kind.size for _, kind in symbols.routine("kr", "").parameters] == [4, 2]
    assert symbols.routine("report", "").variadic


def test_c_spellings_and_offsets_compile(c_code):
    sources, symbols = c_code
    slab, same = symbols.record("slab_t", ""), "_Static_assert(__builtin_types_compatible_p"
    spelt = [kind.spelling for _, kind in symbols.routine("heat", "").parameters]
    spelt[-2] = "__typeof__(double[][1]) *"
    lines = [f'{same}(__typeof__(heat), void({", ".join(spelt)})), "heat");']
    for name, member in slab.members.items():
        if name != "flag":
            place = f"(({slab.spelling} *)0)->{name}"
            lines.append(f'{same}(__typeof__({place}), {member.type.spelling}), "{name}");')
            lines.append(
                f'_Static_assert(__builtin_offsetof(slab_t, {name}) == {member.offset}, "");'
            )
            lines += [f'_Static_assert(sizeof {place} == {member.type.bytes}, "");'] * (
                name != "tail"
            )
    for name in ("settings", "store", "second_state"):
        lines.append(
            f'{same}(__typeof__({name}), {symbols.views(name, "")[0].type.spelling}), "");'
        )
    compiles(sources, slab.file, lines)
    assert {"i", "x", "y", "tail"} < slab.members.keys()
    assert "bit-field" in slab.members["flag"].refusal


def test_a_struct_is_one_record_in_all_files_unless_they_differ(c_code):
    _, symbols = c_code
    slab = symbols.record("slab_t", "")
    assert symbols.routine("use", "").parameters[0][1].record is slab
    assert slab.members["next"].type.record is slab
    with pytest.raises(InputError, match="user.state, slab.state|slab.state, user.state"):
        symbols.record("state", "")


def test_c_variables(c_code):
    sources, symbols = c_code
    assert {(x.file, x.local) for x in symbols.views("count", "")} == {
        (x, True) for x in sources.files
    }
    assert symbols.views("pi", "")[0].type.constant and symbols.views("table", "")[0].type.constant
    causes = {"fixed": "constant pointer", "mine": "thread", "heat.calls": "static", "level": "-g"}
    for name, cause in causes.items():
        assert cause in symbols.views(name, "")[0].refusal


def test_c_probes_and_archives(c_code):
    sources, symbols = c_code
    twice = symbols.routine("twice", "")
    assert twice.local and twice.parameters == (("x", DOUBLE),)
    assert [symbols.record(name, "").size for name in ("spare_t", "lonely")] == [12, 16]
    undefined = {each.linked: each for each in symbols.undefined}
    assert undefined.keys() == {"flux", "old_flux", "inner"}
    assert [kind.spelling for _, kind in undefined["flux"].parameters] == ["double", "int const *"]
    assert (undefined["old_flux"].parameters, undefined["old_flux"].result) == (None, DOUBLE)
    assert undefined["inner"].file == sources.files[0]
    assert symbols.routine("from_archive", "").parameters[1][1].size == 4  # from the header
    assert (symbols.routine("bare", "").parameters, symbols.routine("bare", "").file) == (
        None,
        None,
    )
    typed = symbols.routine("typed", "")
    assert typed.gnu and [kind.reference for _, kind in typed.parameters] == [True, False]


def test_cxx_members(cxx_code):
    _, symbols = cxx_code
    members = symbols.record("lib::Slab", "").members
    assert {
        name: outline(members[name].type) for name in ("u", "a", "name", "rows", "owned", "z")
    } == {
        "u": ("real", 8, (None,), "container"),
        "a": ("real", 4, (3,), "container"),
        "name": ("text", 1, (None,), "container"),
        "rows": ("real", 8, (None, None), "container"),
        "owned": ("real", 8, (None,), "owner"),
        "z": ("complex", 16, (), ""),
    }
    assert members["bits"].type.kind == members["map"].type.kind == "other"
    assert members["friend_"].type.record is symbols.record("Other", "")
    assert [kind.size for _, kind in members["f"].type.signature.parameters] == [8, 4]
    assert [name for name in members if members[name].refusal] == ["shared"]
    assert symbols.views("Slab.made", "")[0].linked == "_ZN3lib4Slab4madeE"
    assert symbols.views("quiet", "")[0].local
    listed = symbols.routines + symbols.variables + symbols.records + symbols.undefined
    assert not [
        each.name for each in listed if each.name.startswith(("std", "__gnu", "_Z", "_GLOBAL"))
    ]


def test_cxx_methods(cxx_code):
    _, symbols = cxx_code
    slab = symbols.record("Slab", "")
    counts = {name: sorted(len(x.parameters) for x in each) for name, each in slab.methods.items()}
    assert counts == {
        "": [0, 2], "advance": [1, 2], "at": [1], "hidden": [0], "inherited": [0], "make": [0], "closed": [0],
    }  # fmt: skip
    assert slab.methods["closed"][0].refusal and not slab.methods["at"][0].result.constant
    assert slab.parents == {"lib.Base": 0, "lib.Other": 16, "lib.Shared": None}
    assert {each.linked[-6:] for each in symbols.overloads("pick", "")} == {"pickEi", "pickEf"}


def test_cxx_spellings_and_offsets_compile(cxx_code):
    sources, symbols = cxx_code
    lines = []
    for record in (symbols.record("Slab", ""), symbols.record("Solver<double>", "")):
        lines.append(f'static_assert(sizeof({record.spelling}) == {record.size}, "");')
        lines.append(f"typedef {record.spelling} T{record.size};")
        for name, member in record.members.items():
            same = f"std::is_same<decltype(T{record.size}::{name}), {member.type.spelling}>::value"
            place = f"__builtin_offsetof(T{record.size}, {name}) == {member.offset}"
            lines += [f'static_assert({same} && {place}, "{name}");'] * (not member.refusal)
    u, out, s, g = (kind for _, kind in symbols.routine("heat", "").parameters)
    spelt = f"void(const {u.spelling} &, {out.spelling} &, {s.spelling} &&, {g.spelling})"
    lines.append(f'static_assert(std::is_same<decltype(lib::heat), {spelt}>::value, "");')
    compiles(sources, sources.files[0], lines, "-fno-access-control")
    assert u.constant and u.reference and out.reference and s.attributes == {"rvalue"}


def test_cxx_probes(cxx_code):
    sources, symbols = cxx_code
    assert symbols.routine("half", "").parameters == (("x", DOUBLE),)
    generic = symbols.routine("generic", "")
    assert (generic.name, generic.parameters, generic.file) == (
        "lib.generic",
        None,
        sources.files[0],
    )
    assert [len(x.parameters) for x in symbols.record("Solver<double>", "").methods["step"]] == [1]
    (source,) = symbols.undefined
    assert source.linked == "_ZN3lib6sourceERKSt6vectorIdSaIdEERi"
    assert [kind.holder for _, kind in source.parameters] == ["container", ""]
