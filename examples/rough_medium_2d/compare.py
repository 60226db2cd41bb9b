"""The teeth against the exact solution, and against the short cuts that need no fine grid.

python compare.py [PICTURE]
"""

import sys
import tomllib
from pathlib import Path

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from scipy.linalg import eigh

import gaptooth as gt

CASE = Path(__file__).with_name("case.toml")
PATTERN = np.array(tomllib.loads(CASE.read_text())["simulator"]["arrays"]["k"]["repeat"])
# The initial field is the real part of the sum of amplitude * exp(i (p x + q y)).
WAVES = {(1, 1): -0.5j, (1, -1): -0.5j, (1, 2): 0.5}


def exact(x, y, dx, dt, steps, pattern=PATTERN):
    """The code's own solution on the whole domain, at the points `x` by `y` of a grid whose
    pattern starts at the first of them.

    By Bloch's theorem each wave stays that wave times a factor with the pattern's period, and a
    step multiplies the factor by a small matrix.
    """
    place = np.arange(pattern.size).reshape(pattern.shape)
    at = place[np.ix_(*(np.rint((z - z[0]) / dx).astype(int) % len(pattern) for z in (x, y)))]
    u = 0
    for wave, amplitude in WAVES.items():
        step = np.eye(pattern.size, dtype=complex)
        for axis in (0, 1):
            for way in (1, -1):
                neighbour = np.roll(place, -way, axis)
                link = dt / dx**2 * (pattern + pattern.flat[neighbour]) / 2
                step[place, neighbour] += link * np.exp(1j * way * wave[axis] * dx)
                step[place, place] -= link
        growth, modes = eigh(step)
        factor = modes @ (growth**steps * modes.conj().sum(axis=0))
        u += amplitude * np.outer(np.exp(1j * wave[0] * x), np.exp(1j * wave[1] * y)) * factor[at]
    return u.real


def errors(result, dx, dt):
    """The largest errors at the end: of every inner point of the teeth, and of each short cut."""
    steps = round(float(result["time"][-1]) / dt)
    x, y = result["x"].values.ravel(), result["y"].values.ravel()
    true = exact(x, y, dx, dt, steps)
    teeth = result["u"][-1].transpose("tooth_x", "point_x", "tooth_y", "point_y").values
    found = {"teeth": abs(teeth - true.reshape(teeth.shape))[:, 1:-1, :, 1:-1].max()}
    means = {
        "arithmetic": PATTERN.mean(),
        "geometric": np.exp(np.log(PATTERN).mean()),
        "harmonic": 1 / np.mean(1 / PATTERN),
    }
    for name, mean in means.items():
        uniform = exact(x, y, dx, dt, steps, np.array([[mean]]))
        found[f"the {name} mean"] = abs(uniform - true).max()

    x, y = x[::2], y[::2]
    coarser = {
        "every other point": PATTERN[::2, ::2],
        "means of 2 by 2 points": PATTERN.reshape(2, 2, 2, 2).mean(axis=(1, 3)),
    }
    for name, pattern in coarser.items():
        coarse = exact(x, y, 2 * dx, dt, steps, pattern)
        found[f"a grid of {name}"] = abs(coarse - true[::2, ::2]).max()
    return found


def draw(result, dx, dt, picture):
    figure = Figure(figsize=(9, 3.3), layout="constrained")
    medium, line = figure.subplots(1, 2, width_ratios=(1, 1.7))
    image = medium.imshow(np.tile(PATTERN, (5, 5)).T, origin="lower", norm=LogNorm())
    medium.set(title="5 by 5 periods of the medium", xlabel="point", ylabel="point")
    medium.locator_params(integer=True, nbins=4)
    figure.colorbar(image, label="conductivity", ticks=[0.2, 1, 5], format="%g").minorticks_off()

    steps = round(float(result["time"][-1]) / dt)
    x, y = result["x"].values, result["y"].values[0]
    fine = x[0, 0] + dx * np.arange(round(2 * np.pi / dx))
    for label, pattern, style in (
        ("exact", PATTERN, "k-"),
        ("arithmetic mean", np.array([[PATTERN.mean()]]), "C1--"),
        ("harmonic mean", np.array([[1 / np.mean(1 / PATTERN)]]), "C2:"),
    ):
        u = exact(fine, y, dx, dt, steps, pattern)[:, 4]
        line.plot(fine, u, style, linewidth=1.2, label=label)
    line.plot(x[:, 4], result["u"].values[-1, :, 0, 4, 4], "oC0", label="teeth")
    line.set(title=f"Along y = {y[4]:.2f}", xlabel="x", ylabel=f"u at t = {steps * dt:.2f}")
    line.legend(frameon=False)
    figure.savefig(picture, dpi=100)


if __name__ == "__main__":
    case = gt.load_case(CASE)
    run = case.run(), case.coupler.teeth.dx, case.coupler.dt
    for name, error in errors(*run).items():
        print(f"{name:33} largest error {error:.1e}")
    if sys.argv[1:]:
        draw(*run, sys.argv[1])
