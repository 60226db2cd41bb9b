"""Pictures of a result: the teeth, with the macro field through the gaps."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.animation import PillowWriter
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from ..errors import InputError, bad_value
from ..geometry.axis import Axis
from ..storage.labels import Labels
from ..storage.result import Result, macro_on_grid
from ..storage.schema import coordinates
from ..support.validation import Array, one_of
from .figures import finish, new_figure, saving

_MOST_TEETH = 256  # drawn along an axis; more cannot be told apart
_MOST_FRAMES = 100


def plot_result(
    result: Result, path: str | Path | None, view: str, field: str | None, snapshot: int | None
) -> Figure:
    count, flat = len(result.time), len(result.axes) == 1
    if not count:
        raise InputError("the result holds no snapshots")
    if snapshot is not None and not -count <= snapshot < count:
        raise bad_value("snapshot", snapshot, f"an index into the {count} snapshots")
    animated = path is not None and Path(path).suffix.lower() == ".gif"
    view = one_of("view", view, ["auto", "teeth", "space-time" if flat else "field"])
    views = [view] if view != "auto" else ["teeth", "space-time"] if flat else ["field", "teeth"]
    if view == "auto" and flat and (animated or count < 3 or snapshot is not None):
        views = ["teeth"]
    if animated and "space-time" in views:
        raise InputError("a space-time view shows all times at once; animate the teeth instead")
    fields = result.fields if field is None else result.parts_of(field)
    painters: dict[str, Callable[[Axes, Result, str, list[int], Normalize], None]] = {
        "teeth": _cells if result.form == "flux" else _teeth_1d if flat else _teeth_2d,
        "field": _field,
        "space-time": _history,
    }
    figure = new_figure(1 + 5 * len(views), 0.6 + (3.3 if flat else 4) * len(fields))

    def paint(snapshots: list[int]) -> None:
        figure.clear()
        grid = figure.subplots(len(fields), len(views), squeeze=False)
        for name, row in zip(fields, grid, strict=True):
            limits = _limits(result, name, _spread(count, 20) if animated else snapshots)
            for each, axes in zip(views, row, strict=True):
                painters[each](axes, result, name, snapshots, limits)

    if not animated:
        paint([snapshot] if snapshot is not None else _spread(count, 5) if flat else [-1])
        return finish(figure, path)
    assert path is not None
    writer = PillowWriter(fps=10)
    with saving(path) as target, writer.saving(figure, str(target), dpi=80):
        for frame in _spread(count, _MOST_FRAMES):
            paint([frame])
            writer.grab_frame()
    return figure


def _label(result: Result, quantity: str) -> str:
    labels = Labels.stored_in(result.dataset.attrs)
    name = labels.long_names.get(quantity, "t" if quantity == "time" else quantity)
    units = labels.units.get(quantity)
    return _plain(f"{name} [{units}]" if units else name)


def _at(result: Result, quantity: str, value: float) -> str:
    units = Labels.stored_in(result.dataset.attrs).units.get(quantity, "")
    return _plain(f"{'t' if quantity == 'time' else quantity} = {value:.3g} {units}".rstrip())


def _plain(text: str) -> str:
    """Matplotlib would read what lies between two dollar signs as a formula."""
    return text.replace("$", r"\$")


def _spread(count: int, most: int) -> list[int]:
    return sorted({round(k) for k in np.linspace(0, count - 1, most)})


def _thinned(axis: Axis) -> slice:
    return slice(None, None, -(-axis.count // _MOST_TEETH))


def _micro(result: Result, name: str, snapshot: int) -> Array:
    """[*teeth, *points]; of a box, the middle layer along z."""
    variable = result[name][snapshot]
    if len(result.axes) == 3:
        depth = result.axes[2]
        variable = variable[:, :, depth.count // 2, :, :, depth.points // 2]
    return variable[tuple(_thinned(axis) for axis in result.axes[:2])].to_numpy()


def _positions(result: Result, name: str, k: int) -> Array:
    offsets = tuple(np.atleast_1d(result[f"{name}_macro"].offsets))
    return result[coordinates(name, offsets)[k]][_thinned(result.axes[k])].to_numpy()


def _limits(result: Result, name: str, snapshots: list[int]) -> Normalize:
    if result.form == "flux":
        x = np.linspace(*result.axes[0].bounds, 200)
        curves = [macro_on_grid(result, [x], name, snapshot) for snapshot in snapshots]
        means, errors = _averages(result, name, snapshots)
        values = np.hstack([curves, means - errors, means + errors])
    else:
        values = np.array([_micro(result, name, snapshot) for snapshot in snapshots])
    low, high = float(values.min()), float(values.max())
    room = 0.03 * (high - low) or 0.1 * abs(high) or 1
    return Normalize(low - room, high + room)


def _teeth_1d(
    axes: Axes, result: Result, name: str, snapshots: list[int], limits: Normalize
) -> None:
    x = np.linspace(*result.axes[0].bounds, 600)
    teeth = np.pad(_positions(result, name, 0), [(0, 0), (0, 1)], constant_values=np.nan)
    for shade, snapshot in zip(np.linspace(0, 0.8, len(snapshots)), snapshots, strict=True):
        colour, label = colormaps["viridis"](shade), _at(result, "time", result.time[snapshot])
        axes.plot(x, result.macro(x, field=name, snapshot=snapshot), color=colour, lw=0.7)
        micro = np.pad(_micro(result, name, snapshot), [(0, 0), (0, 1)], constant_values=np.nan)
        axes.plot(
            teeth.ravel(), micro.ravel(), color=colour, lw=3, solid_capstyle="round", label=label
        )
    axes.set(xlabel=_label(result, "x"), ylabel=_label(result, name))
    axes.set(xlim=result.axes[0].bounds, ylim=(limits.vmin, limits.vmax))
    axes.set_title("teeth (thick) and macro field (thin)")
    axes.legend(fontsize="small", loc="best" if len(snapshots) > 1 else "upper right")


def _averages(result: Result, name: str, snapshots: list[int]) -> tuple[Array, Array]:
    """Of the cells, with their standard errors or else zeros: [snapshot, cell]."""
    means, key = result[f"{name}_macro"][snapshots].to_numpy(), f"{name}_stderr"
    return means, result[key][snapshots].to_numpy() if key in result.dataset else 0 * means


def _cells(axes: Axes, result: Result, name: str, snapshots: list[int], limits: Normalize) -> None:
    """The flux form's teeth are gauges, whose own profiles are no part of the field."""
    cells, (means, errors) = result.axes[0], _averages(result, name, snapshots)
    x, has_errors = np.linspace(*cells.bounds, 600), f"{name}_stderr" in result.dataset
    for k, shade in enumerate(np.linspace(0, 0.8, len(snapshots))):
        colour, label = colormaps["viridis"](shade), _at(result, "time", result.time[snapshots[k]])
        axes.plot(x, result.macro(x, field=name, snapshot=snapshots[k]), color=colour, lw=0.7)
        bars = errors[k] if has_errors else None
        axes.errorbar(
            cells.centres, means[k], bars, fmt="o", ms=3, capsize=3, color=colour, label=label
        )
    axes.set(xlabel=_label(result, "x"), ylabel=_label(result, name))
    axes.set(xlim=cells.bounds, ylim=(limits.vmin, limits.vmax))
    axes.set_title(
        "cell averages" + (" ± one standard error" if has_errors else " and macro field")
    )
    axes.legend(fontsize="small", loc="best" if len(snapshots) > 1 else "upper right")


def _history(axes: Axes, result: Result, name: str, *_: object) -> None:
    x = np.linspace(*result.axes[0].bounds, 400)
    rows = _spread(len(result.time), 400)
    values = [macro_on_grid(result, [x], name, row) for row in rows]
    mesh = axes.pcolormesh(
        x, result.time[rows], np.array(values), shading="gouraud", rasterized=True
    )
    axes.set(xlabel=_label(result, "x"), ylabel=_label(result, "time"), title="macro field")
    axes.figure.colorbar(mesh, ax=axes, label=_label(result, name))


def _field(axes: Axes, result: Result, name: str, snapshots: list[int], limits: Normalize) -> None:
    where = [np.linspace(*axis.bounds, 200) for axis in result.axes[:2]]
    layer = [axis.centres[[axis.count // 2]] for axis in result.axes[2:]]
    values = macro_on_grid(result, where + layer, name, snapshots[0]).reshape(200, 200)
    _paint_plane(axes, result, name, snapshots[0], "macro field", where, values, limits)


def _teeth_2d(
    axes: Axes, result: Result, name: str, snapshots: list[int], limits: Normalize
) -> None:
    # One mesh for all the teeth, with an empty cell in each gap.
    edges = []
    for k, axis in enumerate(result.axes[:2]):
        x = _positions(result, name, k)
        edges.append(np.hstack([x - axis.dx / 2, x[:, -1:] + axis.dx / 2]).ravel())
    micro = _micro(result, name, snapshots[0])
    padded = np.pad(micro, [(0, 0), (0, 0), (0, 1), (0, 1)], constant_values=np.nan)
    values = padded.transpose(0, 2, 1, 3).reshape(len(edges[0]), -1)[:-1, :-1]
    _paint_plane(axes, result, name, snapshots[0], "teeth", edges, values, limits)


def _paint_plane(
    axes: Axes,
    result: Result,
    name: str,
    snapshot: int,
    title: str,
    grid: list[Array],
    values: Array,
    limits: Normalize,
) -> None:
    mesh = axes.pcolormesh(*grid, values.T, norm=limits, rasterized=True)
    title += f" at {_at(result, 'time', result.time[snapshot])}"
    for depth in result.axes[2:]:
        title += f", {_at(result, 'z', depth.centres[depth.count // 2])}"
    width, height = result.axes[:2]
    axes.set(xlabel=_label(result, "x"), ylabel=_label(result, "y"), title=title)
    axes.set(xlim=width.bounds, ylim=height.bounds)
    axes.set_aspect("equal" if 0.25 < width.length / height.length < 4 else "auto")
    axes.figure.colorbar(mesh, ax=axes, label=_label(result, name))
