"""Diffusion through a random lattice: three ways to use teeth, against the whole domain.

python compare.py [PICTURE]
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import gaptooth as gt

POINTS, SAMPLE, TEETH = 2048, 64, 8
LINKS = np.random.default_rng(1).uniform(0.2, 1.8, POINTS)
DX = 2 * np.pi / POINTS
DT = 0.25 * DX**2


def diffuse(u, links):
    """The micro-code: one step, between ghost points."""
    flux = links * (u[..., 1:] - u[..., :-1])
    u[..., 1:-1] += DT / DX**2 * (flux[..., 1:] - flux[..., :-1])


class AsItLies(gt.ToothSimulator):
    """Each tooth has the links that lie under it."""

    boundary = gt.Ghost()

    def start(self, teeth):
        return LINKS[(teeth.x[..., :-1] / DX + 0.25).astype(int)]

    def step_all(self, u, teeth):
        diffuse(u, teeth.model)


class Repeated(AsItLies):
    """Each tooth has the same `sample`, as one period of a periodic medium."""

    period = SAMPLE

    def start(self, teeth):
        return self.sample[np.arange(teeth.n - 1) % SAMPLE]


def coupled(simulator):
    teeth = gt.Teeth((0, 2 * np.pi), TEETH, SAMPLE + 2, dx=DX)
    return gt.Coupler(simulator, teeth, DT, "spectral", source="edge")


def whole_domain(steps):
    x = (np.arange(-1, POINTS + 1) + 0.5) * DX
    u, links = np.sin(x), np.append(LINKS[-1], LINKS)
    for _ in range(steps):
        u[0], u[-1] = u[-2], u[1]
        diffuse(u, links)
    return x[1:-1], u[1:-1]


def diffusivity(x, first, last, steps):
    """From the decay of the longest wave."""
    wave = np.exp(-1j * x)
    return np.log(abs(first @ wave) / abs(last @ wave)) / (steps * DT)


def compare(picture=None, steps=100_000):
    """Each way's diffusivity, and its largest error at a tooth."""
    quantiles = np.quantile(LINKS, (np.arange(SAMPLE) + 0.5) / SAMPLE)
    ways = {
        "as it lies": AsItLies(),
        "first links": Repeated(sample=LINKS[:SAMPLE]),
        "same histogram": Repeated(sample=np.random.default_rng(2).permutation(quantiles)),
    }
    x, whole = whole_domain(steps)
    found = {"whole domain": (diffusivity(x, np.sin(x), whole, steps), 0.0)}
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    lying, repeated = figure.subplots(1, 2, sharey=True)
    for axes, title in ((lying, "The medium as it lies"), (repeated, "One sample, repeated")):
        axes.plot(x, whole, color="0.4", linewidth=1, label="whole domain")
        axes.set(xlabel="x", title=title)
    for (name, simulator), marker in zip(ways.items(), ["xC3", "+C1", "oC0"], strict=True):
        result = gt.run(coupled(simulator), np.sin, steps=steps, snapshots=2)
        centres, (first, last) = result["centre"].values, result["u_macro"].values
        inside = result["x"].values[:, 1:-1]  # the macro value is the mean over these points
        error = abs(last - np.interp(inside, x, whole).mean(axis=1)).max()
        found[name] = diffusivity(centres, first, last, steps), error
        axes = repeated if simulator.period > 1 else lying
        axes.plot(centres, last, marker, fillstyle="none", label=name)
        axes.legend(frameon=False)
    lying.set_ylabel(f"u at t = {steps * DT:.3f}")
    if picture:
        figure.savefig(picture, dpi=100)
    return found


def sampled_diffusivities():
    """That of each stretch of the medium in turn, from the decay rate of sin x."""
    samples = LINKS.reshape(-1, SAMPLE)
    return np.array([-gt.spectrum(coupled(Repeated(sample=k))).rates[1].real for k in samples])


if __name__ == "__main__":
    for name, (rate, error) in compare(*sys.argv[1:2]).items():
        print(f"{name:15} diffusivity {rate:.3f}, largest error {error:.3f}")
    found = sampled_diffusivities()
    print(f"{len(found)} samples: diffusivity {found.mean():.3f} ± {found.std(ddof=1):.3f} each")
    print(f"the whole medium's harmonic mean: {1 / np.mean(1 / LINKS):.3f}")
