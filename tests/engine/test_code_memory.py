"""A resumed compiled code ends as an unbroken run does, or says why it repeats its steps."""

import json
import warnings
import zipfile

import numpy as np
import pytest

import gaptooth as gt
from codes import shared_library
from gaptooth_adapters import Compiled
from support import CASE, HEAT_C, HEAT_CALL, cli, fortran, line, write

HEADERS = "#include <stdint.h>\n#include <stdlib.h>\n#include <string.h>\n"
LATE = "if (++*count > 70) u[5] += 1e-3;"  # which no short rehearsal sees


def c_code(folder, before, hook, init="", name="code.c"):
    text = HEADERS + before + f"\nvoid start(void) {{ {init} }}\n"
    return write(folder / name, text + HEAT_C.replace("/* hook */", hook))


def resumed(simulator, folder, between=lambda: None, count=8, **options):
    """The warnings of a run to step 51 and of its resumption, which must end as if unbroken."""
    coupler, output = line(simulator, count), folder / "out.nc"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        gt.run(coupler, np.sin, steps=51, snapshots=2, output=output, check=False, **options)
        between()
        result = gt.run(
            coupler, np.sin, steps=100, snapshots=2, output=output, resume=True, check=False
        )
    unbroken = gt.run(coupler, np.sin, steps=100, snapshots=2, check=False)
    assert np.array_equal(result["u"][-1], unbroken["u"][-1])
    return [str(each.message) for each in caught if "gives no types" not in str(each.message)]


# What comes before the routine, what it does in each step, and what init does.
SAVED = {
    "integers that span an address": (
        "struct { int low, high; } pair;",
        "uintptr_t at = (uintptr_t)u; memcpy(&pair, &at, 8); u[5] += 1e-9 * (pair.high > 0);",
    ),
    "a counter beside a flag": (
        "struct { int set, steps; } c;",
        "c.set = 1; c.steps += 20; u[5] += 1e-9 * c.steps;",
    ),
    "a long counter": ("", "static long steps = 5000000; u[5] += 1e-12 * steps++;"),
    "a counter on the heap": ("int *count;", LATE, "count = calloc(1, 4);"),
    "an address in an integer": (
        "uintptr_t at;",
        "int *count = (int *)at;" + LATE,
        "at = (uintptr_t)calloc(1, 4);",
    ),
    "nested pointers": (
        "struct { int n; union { double x; int **p; } in[2]; void (*f)(void *); } s[2];",
        "int *count = *s[1].in[1].p; s[0].f(0);" + LATE,
        "s[1].in[1].p = malloc(8); *s[1].in[1].p = calloc(1, 4); s[0].f = free;",
    ),
    "a packed struct": (
        "struct __attribute__((packed)) { char c; int *p; } *s;",
        "int *count = s->p;" + LATE,
        "s = malloc(sizeof *s); s->p = calloc(1, 4);",
    ),
    "two arrays that trade places": (
        "double a[2], b[2], *now = a;",
        "now = now == a ? b : a; u[5] += 1e-6 * (now[0] += u[5]);",
    ),
    "a resized block beside a freed one": (
        "int *count, *volatile gone;",
        "count = realloc(count, 8); free(gone = malloc(999));" + LATE,
        "count = calloc(1, 4);",
    ),
    "large globals": ("int all[99999]; volatile int at = 7;", "int *count = all + at;" + LATE),
}


@pytest.mark.mostly_slow
@pytest.mark.parametrize("kind", SAVED)
def test_memory_is_restored(tmp_path, kind):
    source = c_code(tmp_path, *SAVED[kind])
    assert resumed(Compiled(source, HEAT_CALL, init="start()"), tmp_path) == []


@pytest.mark.parametrize("flags", [["-g"], ["-s"]])
def test_a_built_library_is_restored_with_or_without_types(tmp_path, flags):
    library = shared_library(c_code(tmp_path, *SAVED["nested pointers"]), *flags)
    assert resumed(Compiled(library=library, call=HEAT_CALL, init="start()"), tmp_path) == []


def test_a_cpp_object_is_restored(tmp_path):
    before = """#include <vector>
    struct Base { virtual int *get() = 0; };
    struct Own : Base { std::vector<int> v{0, 0}; int *get() override { return &v[1]; } };
    Base *object;"""
    source = c_code(
        tmp_path, before, "int *count = object->get();" + LATE, "object = new Own;", "a.cpp"
    )
    assert resumed(Compiled(source, HEAT_CALL, init="start()"), tmp_path) == []


@fortran
def test_fortran_descriptors_and_common_blocks_are_restored(tmp_path):
    text = """module kept
      type box
        integer, allocatable :: count(:)
      end type
      type(box) :: boxes(2)
    end module
    subroutine start()
      use kept
      allocate (boxes(2)%count(3), source=0)
    end subroutine
    subroutine heat(n, u, r)
      use kept
      double precision u(n), r
      integer*8 here
      common /opts/ low, most
      here = loc(u)
      low = int(ibits(here, 0, 31))
      if (btest(here, 31)) low = ibset(low, 31)
      most = int(ibits(here, 32, 31))
      boxes(2)%count = boxes(2)%count + 1
      if (boxes(2)%count(3) > 70) u(5) = u(5) + 1d-3
      u(2:n-1) = u(2:n-1) + r * (u(1:n-2) - 2 * u(2:n-1) + u(3:n))
    end subroutine"""
    source = write(tmp_path / "heat.f90", text)
    code = Compiled(source, "heat(n, u, dt/dx**2)", init="start()", boundary=gt.Ghost())
    assert resumed(code, tmp_path) == []


REFUSED = {
    "`at`, which may hold an address": (
        "uintptr_t at;",
        "if (!at) at = (uintptr_t)calloc(1, 4); int *count = (int *)at;" + LATE,
    ),
    "`reals` leads to holds what may be a number or an address": (
        "double *reals;",
        "memcpy(reals + 1, &reals, 8); u[5] += 1e-6 * ++*reals;",
        "reals = calloc(2, 8);",
    ),
    "`text` leads to memory": (
        "char *text;",
        "char *count = text;" + LATE,
        'text = strndup("!", 1);',
    ),
    "thread-local": ("_Thread_local int own;", "int *count = &own;" + LATE),
}


@pytest.mark.parametrize("reason", REFUSED)
def test_what_cannot_be_saved_is_named_and_repeated(tmp_path, reason):
    source = c_code(tmp_path, *REFUSED[reason])
    said = resumed(Compiled(source, HEAT_CALL, init="start()"), tmp_path)
    assert reason in said[0]
    assert "repeats its steps" in said[-1]


@pytest.mark.slow
def test_a_stop_in_mid_run_is_told_once_and_the_last_checkpoint_holds(tmp_path):
    hook = 'if (++steps == 60) late = strndup("!", 1); if (late) u[5] += 1e-6 * ++*late;'
    code = Compiled(c_code(tmp_path, "int steps; char *late;", hook), HEAT_CALL)
    (said,) = resumed(code, tmp_path)
    assert "checkpoints stop" in said and "`late`" in said
    coupler, output = line(code, 8), tmp_path / "out.nc"
    with pytest.warns(gt.GaptoothWarning, match="checkpoints stop") as caught:
        result = gt.run(coupler, np.sin, steps=150, snapshots=2, output=output, resume=True)
    assert len(caught) == 1
    assert np.array_equal(result["u"][-1], gt.run(coupler, np.sin, steps=150)["u"][-1])


def test_another_layout_repeats_the_steps(tmp_path):
    def change_layout():
        path = tmp_path / "out.nc.checkpoint"
        with zipfile.ZipFile(path) as archive:
            entries = {name: archive.read(name) for name in archive.namelist()}
        numbers = json.loads(entries["numbers.json"]) | {"code_layout": "another"}
        with zipfile.ZipFile(path, "w") as archive:
            for name, content in (entries | {"numbers.json": json.dumps(numbers)}).items():
                archive.writestr(name, content)

    code = Compiled(c_code(tmp_path, "int count[1];", LATE), HEAT_CALL)
    (said,) = resumed(code, tmp_path, change_layout)
    assert "repeats its steps" in said


def test_the_layout_tells_the_order_of_variables(tmp_path):
    layouts = set()
    for k, members in enumerate(["int a; int *p;", "int *p; int a;"]):
        source = c_code(tmp_path, f"volatile struct {{ {members} }} s;", "s.a++;", name=f"{k}.c")
        with line(Compiled(source, HEAT_CALL)).open_stepper(1).engine as engine:
            layouts.add(engine.kernel.memory_map().layout())
    assert len(layouts) == 2


# It has no gt_write, and a history that grows at a rate of each tooth's own.
GLUE = (
    HEADERS
    + '#include "gaptooth.h"\n'
    + HEAT_C
    + """
typedef struct { double u[11], dx, dt; int64_t every, steps, kept; } numbers;
typedef struct { numbers n; double *history; } rod;
static int calls;
void *gt_create(const gt_tooth *tooth) {
    rod *r = calloc(1, sizeof *r);
    memcpy(r->n.u, tooth->initial, 88);
    r->n.dx = tooth->dx[0], r->n.dt = tooth->dt, r->n.every = 1 + tooth->index;
    return r;
}
int gt_step(void *self, double t, const double *data) {
    rod *r = self;
    if (r->n.steps++ % r->n.every == 0) {
        r->history = realloc(r->history, 8 * ++r->n.kept);
        r->history[r->n.kept - 1] = r->n.u[5];
    }
    r->n.u[5] += 1e-6 * r->history[r->n.kept / 2] + 1e-9 * calls++;
    heat(11, r->n.u, r->n.dx, r->n.dt, data[0], data[1]);
    return 0;
}
int gt_read(void *self, double *state) { return memcpy(state, self, 88), 0; }
int64_t gt_save(void *self, void *bytes, int64_t capacity) {
    rod *r = self;
    int64_t size = sizeof r->n + 8 * r->n.kept;
    if (size > capacity) return size;
    memcpy(bytes, &r->n, sizeof r->n);
    memcpy((numbers *)bytes + 1, r->history, 8 * r->n.kept);
    return size;
}
int gt_restore(void *self, const void *bytes, int64_t size) {
    rod *r = self;
    memcpy(&r->n, bytes, sizeof r->n);
    r->history = memcpy(malloc(8 * r->n.kept), (numbers *)bytes + 1, 8 * r->n.kept);
    return size != sizeof r->n + 8 * r->n.kept;
}
"""
)


@pytest.mark.parametrize("isolated", [True, False])
def test_glue_saves_its_own_state(tmp_path, isolated):
    code = Compiled(write(tmp_path / "glue.c", GLUE), isolated=isolated)
    assert resumed(code, tmp_path, threads=2) == []


@pytest.mark.slow
def test_glue_state_moves_to_another_number_of_ranks(tmp_path):
    write(tmp_path / "glue.c", GLUE)
    text = CASE.replace('model = "burgers"', 'sources = ["glue.c"]').replace("/nu", "")
    case, output = write(tmp_path / "case.toml", text), tmp_path / "out.nc"
    for until, ranks in ((0.01, 2), (0.02, None), (0.03, 3)):
        settings = ["--set", f"until={until}", "--set", "snapshots=2", "--no-check", "--resume"]
        assert "repeat" not in cli("run", case, "-o", output, *settings, ranks=ranks).stderr
    unbroken = gt.load_case(case, {"until": 0.03, "snapshots": 2}).run()
    assert np.array_equal(gt.open_result(output)["u"][-1], unbroken["u"][-1])


def test_half_of_the_pair_is_refused(tmp_path):
    source = write(tmp_path / "glue.c", GLUE.replace("gt_restore", "other"))
    with pytest.raises(gt.InputError, match="both, or neither"):
        gt.run(line(Compiled(source)), np.sin, steps=1)
