"""A picture of the teeth beside the same code without gaps."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..checks.gapless import Comparison
from .figures import finish, new_figure


def plot_comparison(compared: Comparison, reference: str, path: str | Path | None) -> Figure:
    """Along the line of teeth through the largest difference."""
    scheme, differences = compared.scheme, compared.differences
    axes, counts = scheme.teeth.axes, scheme.teeth.counts
    finite = np.where(np.isfinite(differences), differences, 0)
    _, cell, field = np.unravel_index(finite.argmax(), finite.shape)
    worst = np.unravel_index(cell, counts)
    lines: list[Any] = [(*worst[:k], slice(None), *worst[k + 1 :]) for k in range(len(axes))]
    changes = compared.gapless[-1, :, field].reshape(counts)
    along = int(np.argmax([np.ptp(changes[line]) for line in lines]))

    x = np.linspace(*axes[along].bounds, 600)
    where = [x if k == along else axis.centres[[worst[k]]] for k, axis in enumerate(axes)]
    curve = compared.tiles.on_grid(compared.last_change, int(field), where).ravel()
    on_teeth = compared.on_teeth[-1, :, field].reshape(counts)[lines[along]]

    has_history = len(compared.times) > 1
    figure = new_figure(10 if has_history else 6, 4)
    left, *right = figure.subplots(1, 1 + has_history, squeeze=False)[0]
    left.plot(x, curve, color="0.4", label=f"without gaps ({reference})")
    label = "teeth" if np.isfinite(on_teeth).all() else "teeth (they blew up)"
    left.plot(axes[along].centres, on_teeth, "o", color="C1", label=label)
    name, title = scheme.layout.names[field], f"t = {compared.times[-1]:.4g}"
    left.set(xlabel="xyz"[along], ylabel=f"change in {name}", title=title)
    figure.legend(loc="outside lower left", ncols=2)
    for history in right:
        history.semilogy(compared.times, np.maximum(differences.max(axis=(1, 2)), 1e-16), "o-")
        history.set(xlabel="t", ylabel="difference / change", title="largest difference")
    return finish(figure, path)
