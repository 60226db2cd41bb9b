"""Draws pictures of the manual, beside this file: `python draw.py [NAME ...]`."""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import gaptooth as gt

HERE = Path(__file__).resolve().parent
EXAMPLES = HERE.parent.parent / "examples"


def method():
    """The teeth and the numbers of the stencil in method.md."""
    centres, reports, ratio = np.array([-1, 0, 1]), np.array([2, 5, 6]), 0.2
    curve = np.polynomial.Polynomial.fit(centres, reports, 2)
    figure = Figure(figsize=(8, 4.4), dpi=110, layout="constrained")
    axes = figure.subplots()
    axes.set(xlim=(-1.35, 1.35), ylim=(-2.6, 7.4))
    axes.axis("off")

    def label(text, point, place, colour="k"):
        arrow = {"arrowstyle": "-", "color": colour, "lw": 0.8, "shrinkB": 5}
        axes.annotate(text, point, place, ha="center", color=colour, arrowprops=arrow)

    def span(text, start, end, height):
        arrow = {"arrowstyle": "<->", "shrinkA": 0, "shrinkB": 0}
        axes.annotate("", (start, height), (end, height), arrowprops=arrow)
        axes.text((start + end) / 2, height - 0.15, text, ha="center", va="top")

    x = np.linspace(-1.1, 1.25, 100)
    axes.plot(x, curve(x), color="0.45", lw=1)
    axes.axhline(0, color="0.7", lw=1)
    for centre, report in zip(centres, reports, strict=True):
        axes.fill_between([centre - ratio, centre + ratio], -0.25, 0.25, color="#cfe2f3")
        axes.plot(centre + np.linspace(-ratio, ratio, 9), np.zeros(9), "k.", ms=4)
        axes.plot([centre, centre], [0, report], ":", color="C0")
        axes.plot(centre, report, "o", color="C0", ms=8)
        axes.text(centre, report + 0.55, f"report {report}", color="C0", ha="center")
    for edge in (-ratio, ratio):
        axes.plot([edge, edge], [0, curve(edge)], ":", color="C3")
        axes.plot([edge, edge], [0, curve(edge)], "s", color="C3", ms=6)
        label(f"need {curve(edge):.2f}", (edge, curve(edge)), (2 * edge, curve(edge) + 1), "C3")
    label("interpolant", (-0.65, curve(-0.65)), (-0.9, 4.6), "0.35")
    label("edge", (-ratio, 0), (-0.42, 1.1))
    label("edge", (ratio, 0), (0.42, 1.1))
    label("centre", (1, 0), (0.78, 1.1))
    span("tooth", -1 - ratio, -1 + ratio, -0.6)
    span("gap", -1 + ratio, -ratio, -0.6)
    span("ratio × H", 0, ratio, -0.6)
    span("H, the spacing of the teeth", 0, 1, -1.7)
    figure.savefig(HERE / "method.png")


def tutorial():
    """Follows the tutorial, and prints what its commands print."""
    page = (HERE.parent / "tutorial.md").read_text()
    blocks = re.findall(r"^```(\w+)(?: file=(\S+))?\n(.*?)^```", page, re.M | re.S)
    with tempfile.TemporaryDirectory() as folder:
        for language, name, text in blocks:
            if name:
                Path(folder, name).write_text(text)
            elif language == "python":
                subprocess.run([sys.executable, "-c", text], cwd=folder, check=True)
            elif text.startswith("gaptooth"):
                print("$", text, end="", flush=True)
                subprocess.run([sys.executable, "-m", *text.partition("#")[0].split()], cwd=folder)
        for made, kept in {"ring": "run", "verify": "verify", "spectrum": "spectrum"}.items():
            shutil.copy(Path(folder, f"{made}.png"), HERE / f"tutorial_{kept}.png")


def method_of_lines():
    gt.load_case(EXAMPLES / "method_of_lines/case.toml").run().plot(HERE / "method_of_lines.png")


def swift_hohenberg():
    case, values = gt.load_case(EXAMPLES / "swift_hohenberg/case.toml"), np.linspace(-0.1, 0.1, 9)
    rates = [gt.spectrum(case.with_parameter("r", r).coupler).rates[0].real for r in values]
    onset = (1 - 0.9**2) ** 2
    figure = Figure(figsize=(6, 3.6), dpi=110, layout="constrained")
    axes = figure.subplots()
    axes.axhline(0, color="0.8", lw=1)
    axes.axvline(onset, color="C3", ls=":", label=f"exact onset, r = {onset:.4f}")
    axes.plot(values, values - onset, color="0.4", lw=1, label="exact")
    axes.plot(values, rates, "o", label="teeth")
    axes.set(xlabel="r", ylabel="leading growth rate about u = 0", xticks=values[::2])
    axes.legend()
    figure.savefig(HERE / "swift_hohenberg.png")


if __name__ == "__main__":
    drawings = {f.__name__: f for f in (method, tutorial, method_of_lines, swift_hohenberg)}
    for name in sys.argv[1:] or drawings:
        drawings[name]()
