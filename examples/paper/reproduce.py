"""Recompute the paper's six tables and draw its four figures: python reproduce.py [FOLDER]"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from tables import SIGMA, TABLES

import gaptooth as gt
from gaptooth_adapters import Reference


def print_tables():
    for number, table in TABLES.items():
        print(f"\nTable {number}: {table.title}")
        print(" " * 18 + "".join(f"{head:>11}" for head in ("k = 1", "k = 2", "k = 3", "internal")))
        for (count, points), printed in table.rows.items():
            lines = {
                f"m={count} n={points}  paper": printed,
                "gaptooth": table.compute(count, points),
            }
            for label, rates in lines.items():
                cells = map(cell, rates, (6, 6, 6, 1))
                print(f"{label:>18}" + "".join(f"{each:>11}" for each in cells))


def cell(rate, decimals):
    if rate is None:
        return ""
    return f"{rate}. " if isinstance(rate, int) else f"{rate:.{decimals}f}"


def draw(result, teeth, title, path, clock="t"):
    """Each tooth as a ribbon through time."""
    figure = Figure(figsize=(7, 5), dpi=100)
    axes = figure.add_subplot(projection="3d", xlabel="x", ylabel=clock, zlabel="u", title=title)
    u = result["u"].values[:, teeth]
    times = result.time if clock == "t" else result.time / result.dataset.dt
    style = {"cmap": "viridis", "vmin": u.min(), "vmax": u.max(), "edgecolor": "k", "lw": 0.15}
    for k, x in enumerate(result["x"].values[teeth]):
        axes.plot_surface(*np.meshgrid(x, times), u[:, k], **style)
    axes.view_init(25, -65)
    axes.locator_params(nbins=5)
    figure.savefig(path, bbox_inches="tight", pad_inches=0.3)


def draw_figures(folder):
    teeth = gt.Teeth((0, 2 * np.pi), 12, 11, ratio=0.1)
    for number, name, boundary, order in (
        (1, "Dirichlet", gt.Dirichlet(), 6),
        (4, "two-point", gt.TwoPoint(beta=1), 4),
    ):
        burgers = Reference("burgers", nu=0.5, boundary=boundary)
        coupler = gt.Coupler(burgers, teeth, 0.4 * teeth.dx**2 / 0.5, order)
        result = gt.run(coupler, "0.5 + sin(x)", until=2, snapshots=16)
        draw(
            result, slice(None), f"Burgers' equation, {name} teeth", folder / f"figure{number}.png"
        )

    coupler = gt.Coupler(Reference("diffusion"), teeth, SIGMA * teeth.dx**2, 4)
    rough = coupler.lift("0.5 + sin(x)") + np.random.default_rng(1).normal(0, 0.08, coupler.shape)
    result = gt.run(coupler, rough, steps=60, snapshots=16)
    draw(result, slice(0, 1), "The first instants in one tooth", folder / "figure2.png", "step")
    draw(result, slice(0, 2), "The first instants in two teeth", folder / "figure3.png", "step")


if __name__ == "__main__":
    output = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
    output.mkdir(parents=True, exist_ok=True)
    print_tables()
    draw_figures(output)
    print(f"\nfigure1.png to figure4.png are in {output.resolve()}")
