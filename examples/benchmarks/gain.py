"""Wall time against error: the whole domain, gap-tooth, and gap-tooth with projective integration.

Burgers' equation with nu = 0.5 from sin(x) to t = 1, by one compiled routine at one micro spacing.
The whole domain is built as gaptooth builds the teeth, and both have one thread. The routine cannot
be vectorised along a line, so the whole domain is also timed with a rewritten one that can, and the
faster counts. With --full, it is run to the end, which takes minutes. Otherwise it is timed for
50,000 steps and scaled up, since every step costs the same.
"""

import sys
from ctypes import c_double, c_long

import numpy as np
from alike import built_alike
from harness import HERE, NU, SIMULATORS, timed
from matplotlib.figure import Figure
from scipy.special import ive

import gaptooth as gt

DX = 2 * 0.01 * (2 * np.pi / 32) / 10  # a ratio of 0.01 with 32 teeth
DT = 0.4 * DX**2 / NU
SIMULATOR = SIMULATORS["sources"]()


def cole_hopf(x, t):
    k = np.arange(1, 40)[:, None]
    terms = ive(k, 0.5 / NU) * np.exp(-NU * k**2 * t)
    below = ive(0, 0.5 / NU) + 2 * (terms * np.cos(k * x)).sum(axis=0)
    return 4 * NU * (k * terms * np.sin(k * x)).sum(axis=0) / below


def on_teeth(count, **options):
    coupler = gt.Coupler(SIMULATOR, gt.Teeth((0, 2 * np.pi), count, 11, dx=DX), DT, order=6)
    results = []

    def run():
        results.append(gt.run(coupler, np.sin, until=1, snapshots=2, threads=1, **options))

    seconds = np.median([timed(run) for _ in range(3)])
    macro = results[0]["u_macro"][-1]
    return seconds, float(abs(macro - cole_hopf(macro["centre"].values, 1)).max())


def on_whole_domain(name, full):
    x = DX * np.arange(-1, round(2 * np.pi / DX) + 1)
    loop = built_alike(HERE / "burgers_whole.c", POINTS=len(x))[name]
    u, steps, rounds = np.sin(x), round(1 / DT), 5
    part = (steps if full else 50_000) // rounds
    arguments = c_long(part), u.ctypes, *map(c_double, (DX, DT, NU))
    seconds = np.median([timed(lambda: loop(*arguments)) for _ in range(rounds)]) * steps / part
    t = rounds * part * DT
    error = abs(u - cole_hopf(x, t))[1:-1].max()
    how = "" if full else " (scaled up)"
    print(f"whole domain, {name.replace('_', ' ')}: {seconds:.0f} s{how}", end="; ")
    print(f"error {error:.1e} at t = {t:.2g}")
    return seconds


if __name__ == "__main__":
    whole = min(on_whole_domain(x, "--full" in sys.argv) for x in ("as_it_is", "with_two_arrays"))
    figure = Figure(figsize=(6.5, 4.4), dpi=100, layout="constrained")
    axes, counts = figure.subplots(), (12, 16, 24, 32, 48, 64)
    ways = {
        "gap-tooth": {},
        "projective": {"method": "projective"},
        "projective, without the quick probes": {"method": "projective", "check": False},
    }
    for label, options in ways.items():
        seconds, errors = np.transpose([on_teeth(count, **options) for count in counts])
        axes.loglog(errors, seconds, "o-", label=label)
        for count, time, error in zip(counts, seconds, errors, strict=True):
            if not options:
                axes.annotate(count, (error, time), (3, 4), textcoords="offset points", fontsize=8)
            cost = f"{time:.3f} s, {whole / time:,.0f} times less"
            print(f"{label}, {count} teeth: error {error:.1e} in {cost}")
    axes.axhline(whole, color="C3", label="whole domain, vectorised")
    axes.set(
        xlabel="largest error at t = 1", ylabel="wall time (s)", title="labels: number of teeth"
    )
    axes.legend(loc="upper right", bbox_to_anchor=(1, 0.92))
    figure.savefig("gain.png")
