"""Wall time for the rough medium of examples/rough_medium_2d: teeth against the whole domain.

Both run the same routine, built alike, at the same dx and dt, on one thread. The teeth's time is
that of loading the case and running it, with all its probes. Errors are against the exact solution
by Bloch's theorem, which the smallest whole domain confirms. The larger ones are timed for a second
in each round, at their true size, and scaled up; --full runs them to the end, which takes days.
"""

import os
import runpy
import sys
import tempfile
from ctypes import c_double, c_long
from pathlib import Path

import numpy as np
from alike import built_alike
from harness import in_turns, timed

import gaptooth as gt

HERE = Path(__file__).parent
EXAMPLE = runpy.run_path(str(HERE.parent / "rough_medium_2d/compare.py"))
CASE, PATTERN, exact, errors = (EXAMPLE[x] for x in ("CASE", "PATTERN", "exact", "errors"))
# Points along a side. At the first, the teeth are too close together for leaps to pay.
SIZES = {448: "direct", 1792: "projective", 5376: "projective"}
UNTIL = 0.25


class WholeDomain:
    def __init__(self, points, dx, dt):
        self.dx, self.dt, self.taken = dx, dt, 0
        self.library = built_alike(HERE / "rough_whole.c", SIDE=points + 2)
        self.x = x = dx * np.arange(points + 2)
        self.k = np.pad(PATTERN, (0, len(x) - len(PATTERN)), "wrap")
        self.u = np.sin(x[:, None]) * np.cos(x) + 0.5 * np.cos(x[:, None] + 2 * x)
        self.spare = self.u.copy()

    def seconds_per_step(self, steps):
        arrays = self.k.ctypes, self.u.ctypes, self.spare.ctypes
        arguments = c_long(steps), *arrays, c_double(self.dx), c_double(self.dt)
        self.taken += steps
        return timed(lambda: self.library.whole_domain(*arguments)) / steps

    def error(self):
        """In a corner of 256 by 256 points."""
        corner = self.x[:257]
        true = exact(corner, corner, self.dx, self.dt, self.taken)
        return abs(self.u[:257, :257] - true)[1:, 1:].max()


def compare(points, method, full, best, rounds=3):
    """`best` is the whole domain's least time per point and step so far, and is returned."""
    settings = {"dx": 2 * np.pi / points, "method": method, "threads": 1}

    def two_steps():
        case = gt.load_case(CASE, settings)
        gt.run(case.coupler, case.initial, steps=2, snapshots=2)

    results, compiling = [], timed(two_steps) - timed(two_steps)
    dx, dt = settings["dx"], gt.load_case(CASE, settings).coupler.dt
    steps = 2 * rounds * round(UNTIL / dt / (2 * rounds))

    def teeth():
        results.append(gt.load_case(CASE, settings | {"until": steps * dt}).run())

    whole = WholeDomain(points, dx, dt)
    part = steps // rounds if full else 2 * round(0.5 / whole.seconds_per_step(2) + 0.5)
    contestants = {"whole": lambda: steps * whole.seconds_per_step(part)}
    times = in_turns(contestants | {"teeth": lambda: timed(teeth)}, rounds)
    slow, fast = np.median(times["whole"]), np.median(times["teeth"])
    savings = np.sort(times["whole"] / times["teeth"])
    each = slow / steps / points**2

    print(f"{points} by {points} points, {points // len(PATTERN)} periods a side, {steps:,} steps")
    how = "run to the end" if full else f"scaled up from {whole.taken:,} steps"
    print(f"  whole domain: {slow:,.1f} s ({how}), {each * 1e9:.2f} ns per point and step")
    print(f"    it differs from the exact solution by {whole.error():.0e}")
    print(f"  teeth, {method}: {fast:.2f} s; compiling adds {max(compiling, 0):.1f} s, once")
    print(f"  saving: {np.median(savings):,.1f} times ({savings[0]:,.1f} to {savings[-1]:,.1f})")
    if best < each:
        print(f"    or {np.median(savings) * best / each:,.0f}, had the whole domain run in cache")
    for name, error in errors(results[-1], dx, dt).items():
        print(f"  largest error of {name}: {error:.1e}")
    return min(each, best)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as os.environ["GAPTOOTH_CACHE"]:
        best = np.inf
        for points, method in SIZES.items():
            best = compare(points, method, "--full" in sys.argv or points == min(SIZES), best)
