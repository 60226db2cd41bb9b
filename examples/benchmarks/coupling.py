"""What coupling costs on each path, against a bare C loop with none.

Name rows on the command line, such as 2d or common, to run only those.
"""

import sys
from functools import partial

import numpy as np
from harness import (
    HERE,
    INITIAL,
    NU,
    SIMULATORS,
    bare_time,
    bare_time_of,
    coupled,
    in_turns,
    libraries,
    library_of,
    prebuilt,
    spread,
    stepping_time,
    timed,
)

import gaptooth as gt
from gaptooth_adapters import Compiled, Reference

WORK = 30_000_000  # steps of a point in each bare loop
SECONDS = 0.25  # of each run of gaptooth
IN_C = {"array_order": "row", "boundary": gt.Ghost()}


def burgers(u, left, right, dx, dt):
    u[:, 0], u[:, -1] = left, right
    west, here, east = u[:, :-2], u[:, 1:-1], u[:, 2:]
    here += NU * dt / dx**2 * (east - 2 * here + west) - dt / (2 * dx) * here * (east - west)


class NumpyBurgers(gt.ToothSimulator):
    def step_all(self, u, teeth):
        burgers(u, teeth.left, teeth.right, teeth.dx, teeth.dt)


def by_hand(coupler, steps, through_cffi):
    """The scheme as one would write it without gaptooth."""
    _, ffi, c = libraries()
    u, dx, dt = coupler.lift(INITIAL)[:, 0], coupler.teeth.dx, coupler.dt
    u = u if through_cffi else np.asfortranarray(u)  # long inner loops suit NumPy
    weights = coupler.matrix()[4:6, :5].toarray()
    rows = [ffi.from_buffer("double[]", row) for row in u if through_cffi]

    def loop():
        for _ in range(steps):
            centres = np.concatenate([u[-2:, 5], u[:, 5], u[:2, 5]])
            left, right = (np.correlate(centres, each) for each in weights)
            if through_cffi:
                for row, low, high in zip(rows, left.tolist(), right.tolist(), strict=True):
                    c.burgers(11, row, dx, dt, NU, low, high)
            else:
                burgers(u, left, right, dx, dt)

    return timed(loop) / steps


def timer(coupler, steps):
    """A trial of so many `steps` sets the length of the runs, so that their ends count little."""
    return partial(stepping_time, coupler, round(SECONDS / stepping_time(coupler, steps)))


def plain_line(count):
    """The paths that Burgers' routine can take."""
    simulators = {name: make() for name, make in SIMULATORS.items()}
    if count == 1024:
        simulators |= {
            "library, no worker": prebuilt(isolated=False),
            "COMMON, written": with_common("burgers_common.f", "burg"),
            "NumPy simulator": NumpyBurgers(),
        }
    steps, plain = WORK // (11 * count), coupled(simulators["reference stepper"], count)
    paths = {name: timer(coupled(each, count), steps) for name, each in simulators.items()}
    if count == 1024:
        paths["NumPy by hand"] = partial(by_hand, plain, steps // 2, False)
        paths["cffi loop in Python"] = partial(by_hand, plain, steps // 50, True)
    return count, partial(bare_time, plain, steps), paths


def with_common(source, routine):
    settings = ["code.dx = dx", "code.dt = dt", "code.visc = nu"]
    call = f"{routine}(n, u, left, right)"
    return Compiled(HERE / source, call, init=settings, parameters={"nu": NU})


def against(routine, couplers):
    """The paths of one routine of bare_others.c."""
    first = next(iter(couplers.values()))
    state = first.lift(INITIAL)
    steps = WORK // state.size
    paths = {name: timer(each, steps) for name, each in couplers.items()}
    return len(state), partial(bare_time_of, routine, first, steps), paths


def settled():
    simulator = with_common("burgers_settings.f", "settld")
    return against("settled", {"COMMON, only read": coupled(simulator, 1024)})


def worked():
    simulator = Compiled(
        HERE / "burgers_work.c",
        "worked(n, u, d, rise, dt/(2*dx), edge)",
        init="prepare(n, d, x0, dx, dt, nu)",
        callbacks="edge(side): return left if side == 0 else right",
        arrays={"d": "n", "rise": "n"},
        parameters={"nu": NU},
    )
    return against("worked", {"init, arrays, callback": coupled(simulator, 1024)})


def in_a_box(simulator, axes):
    teeth = gt.Teeth([(0, 2 * np.pi)] * axes, {2: 32, 3: 8}[axes], 7, ratio=0.1)
    return gt.Coupler(simulator, teeth, 0.02 * teeth.dx**2, 4)


def plane():
    call, library = "plane(nx, ny, u, u_new, dt/dx**2)", library_of("diffusion.c")
    prototype = "void plane(int, int, const double *, double *, double);"
    simulators = {
        "2D sources": Compiled(HERE / "diffusion.c", call, **IN_C),
        "2D prebuilt library": Compiled(library=library, call=call, declare=prototype, **IN_C),
        "2D reference stepper": Reference("diffusion", boundary=gt.Ghost()),
    }
    return against("plane", {name: in_a_box(each, 2) for name, each in simulators.items()})


def fortran_plane():
    call = "fortran_plane(nx, ny, u, u_new, dt/dx**2)"
    simulator = Compiled(HERE / "diffusion.f90", call, array_order="column", boundary=gt.Ghost())
    return against("fortran_plane", {"2D Fortran sources": in_a_box(simulator, 2)})


def rough():
    call, medium = "rough(nx, ny, u, u_new, c, dt/dx**2)", {"fill": "2 + sin(x)*cos(y)"}
    simulator = Compiled(HERE / "diffusion.c", call, arrays={"c": medium}, **IN_C)
    return against("rough", {"2D medium in an array": in_a_box(simulator, 2)})


def solid():
    call = "solid(nx, ny, nz, u, u_new, dt/dx**2)"
    simulators = {
        "3D sources": Compiled(HERE / "diffusion.c", call, **IN_C),
        "3D reference stepper": Reference("diffusion", boundary=gt.Ghost()),
    }
    return against("solid", {name: in_a_box(each, 3) for name, each in simulators.items()})


# Each gives the number of teeth, the bare loop, and the paths to compare with it.
ROWS = {
    **{f"line-{count}": partial(plain_line, count) for count in (32, 1024, 65536)},
    "common": settled,
    "work": worked,
    "2d": plane,
    "2d-fortran": fortran_plane,
    "2d-medium": rough,
    "3d": solid,
}

if __name__ == "__main__":
    chosen = sys.argv[1:] or list(ROWS)
    if unknown := [name for name in chosen if name not in ROWS]:
        sys.exit(f"there is no row {unknown[0]}; the rows are {', '.join(ROWS)}")
    print(f"{'row':11}{'teeth':>6}  {'path':24}{'ns per tooth and step':>22}  against bare")
    for row in chosen:
        count, bare, paths = ROWS[row]()
        times = in_turns({"bare": bare, **paths}, rounds=7)
        for name, seconds in times.items():
            cost, ratios = 1e9 * np.median(seconds) / count, spread(seconds / times["bare"])
            print(f"{row:11}{count:6}  {name:24}{cost:22.1f}  {ratios}", flush=True)
