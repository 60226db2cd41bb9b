"""What coupling costs on each path, against a bare C loop with none."""

import numpy as np
from harness import (
    HERE,
    INITIAL,
    NU,
    SIMULATORS,
    bare_time,
    coupled,
    in_turns,
    libraries,
    prebuilt,
    spread,
    stepping_time,
    timed,
)

import gaptooth as gt
from gaptooth_adapters import Compiled

WORK = 8_000_000  # tooth steps in each measurement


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


def paths(count):
    simulators = {name: make() for name, make in SIMULATORS.items()}
    if count == 1024:
        settings = ["code.dx = dx", "code.dt = dt", "code.visc = nu"]
        simulators |= {
            "library, no worker": prebuilt(isolated=False),
            "COMMON blocks": Compiled(
                HERE / "burgers_common.f",
                "burg(n, u, left, right)",
                init=settings,
                parameters={"nu": NU},
            ),
            "NumPy simulator": NumpyBurgers(),
        }
    steps, plain = WORK // count, coupled(simulators["reference stepper"], count)
    contestants = {"bare": lambda: bare_time(plain, steps)}
    for name, simulator in simulators.items():
        coupler, longer = (
            coupled(simulator, count),
            4 if name in ("sources", "reference stepper") else 1,
        )
        contestants[name] = lambda c=coupler, k=longer: stepping_time(c, k * steps)
    if count == 1024:
        contestants["NumPy by hand"] = lambda: by_hand(plain, steps // 2, False)
        contestants["cffi loop in Python"] = lambda: by_hand(plain, steps // 50, True)
    return in_turns(contestants, rounds=15)


if __name__ == "__main__":
    print(f"{'teeth':>6}  {'path':22}{'ns per tooth and step':>22}  against bare")
    for count in (32, 1024, 65536):
        times = paths(count)
        for name, seconds in times.items():
            cost, ratios = 1e9 * np.median(seconds) / count, spread(seconds / times["bare"])
            print(f"{count:6}  {name:22}{cost:22.1f}  {ratios}")
