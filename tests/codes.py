"""Small compiled codes that several tests share, and how to compare them with NumPy."""

import subprocess

import gaptooth as gt
from support import HEAT_C, Heat, line, write


def final(simulator, check=False, **options):
    coupler = line(simulator, 7, **options)
    return gt.run(coupler, "1 + sin(x)", steps=40, snapshots=2, check=check)["u"][-1].values


def assert_heats(simulator, tolerance=1e-13, check=False):
    assert abs(final(simulator, check) - final(Heat()))[:, 1:-1].max() < tolerance


def shared_library(source, *flags):
    library = source.with_name(f"lib{source.stem}.so")
    compiler = "cc" if source.suffix == ".c" else "gfortran"
    subprocess.run(
        [compiler, "-O2", "-fPIC", "-shared", *flags, "-o", library, source],
        check=True,
        cwd=source.parent,
    )
    return library


def faulty(folder, action):
    """Heat that, in tooth 5 of 16 and from t = 0.05 on, prints and then does `action`."""
    hook = f'if (t > 0.05 && x > 2 && x < 2.3) {{ puts("out of range"); {action} }}'
    text = HEAT_C.replace("/* hook */", hook).replace("void heat(", "int heat(double t, double x, ")
    headers = "".join(f"#include <{name}.h>\n" for name in ("stdio", "stdlib", "math", "unistd"))
    return write(folder / "heat.c", headers + text.rstrip()[:-1] + "return 0; }")


FAULTY_CALL = "status = heat(t, x0, n, u, dx, dt, left, right)"


# Each keeps a running mean of its centre, which feeds back, in storage of another kind.
FEEDBACK = "*mean += 0.1 * (u[n / 2] - *mean); u[n / 2] += 0.01 * *mean;"


HIDDEN = {
    "static.c": "static double kept[1], *mean = kept;",
    "large.c": "static double kept[100000]; volatile int at = 99999; double *mean = kept + at;",
    "heap.c": "static double *mean; if (!mean) mean = calloc(1, 8);",
    "thread.c": "static _Thread_local double kept; double *mean = &kept;",
    "vector.cpp": "double *mean = kept.data();",
}


def remembering(folder, name):
    prelude = (
        "#include <vector>\nstd::vector<double> kept(1);\n"
        if "cpp" in name
        else "#include <stdlib.h>\n"
    )
    return write(folder / name, prelude + HEAT_C.replace("/* hook */", HIDDEN[name] + FEEDBACK))
