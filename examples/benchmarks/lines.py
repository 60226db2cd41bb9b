"""The cost of a whole program's `lines`, against the same statements as a routine."""

import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from harness import in_turns, spread, stepping_time

import gaptooth as gt
from gaptooth_adapters import Compiled

COUNT = 4096
STEPS = {
    "c": """for (int i = 1; i < n - 1; i++)
        v[i] = u[i] + dt * (0.5 * (u[i-1] - 2*u[i] + u[i+1]) / (dx*dx)
                            - u[i] * (u[i+1] - u[i-1]) / (2*dx));
    for (int i = 1; i < n - 1; i++) u[i] = v[i];
""",
    "f90": """v(2:n-1) = u(2:n-1) + dt * (0.5d0 * (u(:n-2) - 2*u(2:n-1) + u(3:)) / dx**2 &
    - u(2:n-1) * (u(3:) - u(:n-2)) / (2*dx))
    u(2:n-1) = v(2:n-1)
""",
}
ROUTINES = {
    "c": "void step(int n, double *u, double dx, double dt) { double v[n];\n%s}",
    "f90": "subroutine step(n, u, dx, dt); real(8) u(n), v(n), dx, dt\n%send",
}
PROGRAMS = {
    "c": "int main(void) { enum { n = 9 }; double u[n], v[n], dx = 1, dt = 1; for (;;) {\n%s}}",
    "f90": "parameter (n = 9); real(8) u(n), v(n), dx, dt; dx = 1; dt = 1; do\n%send do; end",
}


def three_ways(folder, suffix):
    routine, program = folder / f"routine.{suffix}", folder / f"program.{suffix}"
    routine.write_text(ROUTINES[suffix] % STEPS[suffix])
    program.write_text(PROGRAMS[suffix] % STEPS[suffix])
    lines = f"{program.name}:2-{1 + len(STEPS[suffix].splitlines())}"
    defines = {name: name for name in ("n", "dx", "dt")}
    library, call = folder / f"{suffix}.so", {"call": "step(n, u, dx, dt)", "boundary": gt.Ghost()}
    build = ["cc" if suffix == "c" else "gfortran", "-O2", "-g", "-fPIC", "-shared"]
    subprocess.run([*build, routine, "-o", library], check=True)
    return {
        "sources": Compiled(routine, **call),
        "library": Compiled(library=library, **call),
        "lines": Compiled(program, lines=lines, variables={"u": "u"}, defines=defines),
    }


def main(folder):
    for suffix in STEPS:
        for points in (11, 41, 161):
            teeth = gt.Teeth((0, 2 * np.pi), COUNT, points, ratio=0.1)
            contestants = {
                name: partial(
                    stepping_time, gt.Coupler(code, teeth, 0.4 * teeth.dx**2), 10000 // points
                )
                for name, code in three_ways(folder, suffix).items()
            }
            times = in_turns(contestants)
            print(f"{suffix}, {points} points: {np.median(times['lines']) / COUNT * 1e9:.0f} ns")
            for name in ("library", "sources"):
                print(f"  against the {name}: {spread(times['lines'] / times[name])}", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
