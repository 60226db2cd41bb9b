"""The cost of a whole program's `lines`, against the same statements as a routine."""

import itertools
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
    for (int i = 1; i < n - 1; i++) u[i] = v[i]%s;
""",
    "f90": """v(2:n-1) = u(2:n-1) + dt * (0.5d0 * (u(:n-2) - 2*u(2:n-1) + u(3:)) / dx**2 &
    - u(2:n-1) * (u(3:) - u(:n-2)) / (2*dx))
    u(2:n-1) = v(2:n-1)%s
""",
}
SOURCE_TERMS = {"c": " + dt * exp(-v[i])", "f90": " + dt * exp(-v(2:n-1))"}
ROUTINES = {
    "c": "#include <math.h>\nvoid step(int n, double *u, double dx, double dt) { double v[n];\n%s}",
    "f90": "subroutine step(n, u, dx, dt); real(8) u(n), v(n), dx, dt\n%send",
}
PROGRAMS = {
    "c": "#include <math.h>\nint main(void) { enum { n = 9 };"
    "double u[n], v[n], dx = 1, dt = 1, start = 0; for (;;) {\n%s}}",
    "f90": "parameter (n = 9); real(8) u(n), v(n), dx, dt; dx = 1; dt = 1; start = 0\n"
    "do\n%send do; end",
}
# With exp, neither form gets lanes. With a set-up of each tooth's own, only the routine does.
KINDS = ("plain", "exp", "own set-up")


def three_ways(folder, suffix, kind):
    folder = Path(tempfile.mkdtemp(dir=folder))
    step = STEPS[suffix] % (SOURCE_TERMS[suffix] * (kind == "exp"))
    routine, program = folder / f"routine.{suffix}", folder / f"program.{suffix}"
    routine.write_text(ROUTINES[suffix] % step)
    program.write_text(PROGRAMS[suffix] % step)
    lines = f"{program.name}:3-{2 + len(step.splitlines())}"
    defines = {name: name for name in ("n", "dx", "dt")}
    if kind == "own set-up":
        defines["start"] = "x0"
    library, call = folder / f"{suffix}.so", {"call": "step(n, u, dx, dt)", "boundary": gt.Ghost()}
    build = ["cc" if suffix == "c" else "gfortran", "-O2", "-g", "-fPIC", "-shared"]
    subprocess.run([*build, routine, "-o", library, "-lm"], check=True)
    return {
        "sources": Compiled(routine, **call),
        "library": Compiled(library=library, **call),
        "lines": Compiled(program, lines=lines, variables={"u": "u"}, defines=defines),
    }


def main(folder):
    print(f"{'':24}{'ns a step':>10}  {'against sources':22}against a library")
    for kind, suffix, points in itertools.product(KINDS, STEPS, (11, 41, 161)):
        teeth = gt.Teeth((0, 2 * np.pi), COUNT, points, ratio=0.1)
        contestants = {
            name: partial(
                stepping_time, gt.Coupler(code, teeth, 0.4 * teeth.dx**2), 10000 // points
            )
            for name, code in three_ways(folder, suffix, kind).items()
        }
        times = in_turns(contestants, rounds=5)
        ratios = [spread(times["lines"] / times[name]) for name in ("sources", "library")]
        cost = np.median(times["lines"]) / COUNT * 1e9
        print(f"{kind:12}{suffix:6}{points:6}{cost:10.0f}  {ratios[0]:22}{ratios[1]}", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
