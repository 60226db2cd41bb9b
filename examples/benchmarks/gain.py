"""Wall time against error: the whole domain, gap-tooth, and gap-tooth with projective integration.

Burgers' equation with nu = 0.5 from sin(x) to t = 1, by one compiled routine at one micro spacing.
With --full, the whole domain is run to the end, which takes minutes. Otherwise it is timed for a
second and scaled up, since every step costs the same.
"""

import sys

import numpy as np
from harness import NU, SIMULATORS, libraries, timed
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


def on_whole_domain(full):
    _, ffi, c = libraries()
    x = DX * np.arange(-1, round(2 * np.pi / DX) + 1)
    u, steps = np.sin(x), round(1 / DT)
    taken = steps if full else 50_000
    seconds = timed(
        lambda: c.whole_domain(taken, len(u), ffi.from_buffer("double[]", u), DX, DT, NU)
    )
    return seconds * steps / taken, float(abs(u - cole_hopf(x, taken * DT))[1:-1].max())


if __name__ == "__main__":
    full = "--full" in sys.argv
    whole, whole_error = on_whole_domain(full)
    print(
        f"whole domain: {whole:.0f} s" + (f", error {whole_error:.1e}" if full else " (scaled up)")
    )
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
    axes.axhline(whole, color="C3", label="whole domain")
    axes.set(
        xlabel="largest error at t = 1", ylabel="wall time (s)", title="labels: number of teeth"
    )
    axes.legend(loc="upper right", bbox_to_anchor=(1, 0.92))
    figure.savefig("gain.png")
