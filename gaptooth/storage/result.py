"""A run's snapshots."""

import html
import math
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np
import numpy.typing as npt

from ..coupling.interpolation import interpolate
from ..errors import InputError, bad_value, suggestion
from ..geometry.axis import Axis
from ..geometry.functionals import cell_average, from_points
from ..geometry.walls import Wall
from ..support.reals import joined, part_names
from ..support.validation import Array
from .labels import Labels
from .reading import ResultFile
from .schema import along

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Account:
    """What a run cost, against the same code stepped directly on the whole domain; and what it
    saw of itself.

    detail        the most of a macro field that was too fine for the teeth, over its range; NaN
                  in a result of format version 1
    detail_time   when that was
    teeth_needed  roughly how many along that axis would have done, if there were too few
    unprobed      which of the probes before the run could not be made, and why
    """

    micro_steps: int
    space_fraction: float
    time_fraction: float
    detail: float = field(default=math.nan, compare=False)
    detail_time: float = field(default=math.nan, compare=False)
    teeth_needed: int = field(default=0, compare=False)
    unprobed: str = field(default="", compare=False)

    @property
    def saving(self) -> float:
        return 1 / (self.space_fraction * self.time_fraction) if self.micro_steps else math.nan

    def __str__(self) -> str:
        saving = f"{self.saving:,.0f}" if self.saving >= 100 else f"{self.saving:.3g}"
        lines = [
            f"{self.micro_steps:,} micro steps on {100 * self.space_fraction:.3g}% of space and "
            f"{100 * self.time_fraction:.3g}% of time: a saving of {saving} times in point updates "
            "over the whole domain"
        ]
        if not math.isnan(self.detail):
            verdict = f"poor; try {self.teeth_needed} teeth" if self.teeth_needed else "good"
            lines.append(
                f"resolution: {verdict}. Detail too fine for the teeth reached {self.detail:.1e} "
                f"of a field's range, at t = {self.detail_time:.4g}"
            )
        return "\n".join(lines + [f"not probed: {self.unprobed}"] * bool(self.unprobed))


class Result:
    """The snapshots of a run. `result["u"]` is a variable of `dataset`.

    Of a complex field psi, the file and `fields` have psi_re and psi_im. `result["psi"]` and
    `result["psi_macro"]` join them.

    Args:
        path: The netCDF file. The attribute is None once the result is held in memory.

    Attributes:
        time: The time of each snapshot.
        fields: The names of the real fields.
        finished: Whether the run reached its end.
        form: It is "edges" or "flux", as the coupler's was.
        needs_repair: Whether other netCDF readers misread the file. See `repair_result`.
        axes: The layout of the teeth along each axis.
    """

    def __init__(self, path: Path) -> None:
        self.path: Path | None = path
        self._file = file = ResultFile(Path(path))
        self._attributes, self.time = file.attributes, file.times.copy()
        self.fields: list[str] = self._attributes["fields"].split()
        self._complex: list[str] = self._attributes.get("complex_fields", "").split()
        self.finished = bool(self._attributes["finished"])
        self.form: str = self._attributes.get("form", "edges")
        self.needs_repair = file.is_misplaced
        dimensions = len(file.shapes[f"{self.fields[0]}_macro"]) - 1
        centres = along("centre", dimensions)
        self.axes = [_axis(file, name, x) for name, x in zip(centres, "xyz", strict=False)]
        self._orders = [file.variables[name].attributes["order"] for name in centres]

    @cached_property
    def dataset(self) -> "xarray.Dataset":
        """The result file, opened with xarray."""
        from .dataset import open_dataset  # noqa: PLC0415  (xarray)

        return open_dataset(self._file)

    def load(self) -> Self:
        """Read all of it into memory, and let go of the file.

        Returns:
            This result.
        """
        self.dataset.load().close()
        self.path = None
        return self

    def __getitem__(self, name: str) -> "xarray.DataArray":
        complex_variables = {
            field + suffix: [part + suffix for part in part_names(field)]
            for field in self._complex
            for suffix in ("", "_macro", "_members")
            if part_names(field)[0] + suffix in self.dataset.variables
        }
        if name in complex_variables:
            return self._joined(name, *complex_variables[name])
        if name not in self.dataset.variables:
            known = [*map(str, self.dataset.variables), *complex_variables]
            raise InputError(f"the result has no {name!r}. {suggestion(name, known)}")
        return self.dataset[name]

    def _joined(self, name: str, real_part: str, imaginary_part: str) -> "xarray.DataArray":
        first, second = self.dataset[real_part], self.dataset[imaginary_part]
        whole = first.copy(data=joined(first, second)).rename(name)
        long_names = Labels.stored_in(self._attributes).long_names
        field = name.removesuffix("_macro").removesuffix("_members")
        return whole.assign_attrs(long_name=long_names.get(field, name))

    def parts_of(self, field: str | None = None) -> list[str]:
        """Internal: those of `fields` that hold `field`, by default the first: two if it is
        complex.
        """
        known = [*self.fields, *self._complex]
        if field is not None and field not in known:
            raise InputError(f"the result has no field {field!r}. {suggestion(field, known)}")
        first = next((x for x in self._complex if self.fields[0] in part_names(x)), self.fields[0])
        name = field or first
        return part_names(name) if name in self._complex else [name]

    @property
    def account(self) -> Account:
        """What the run cost, against the same code stepped directly on the whole domain.

        It has `micro_steps`, `space_fraction` and `time_fraction`, and prints as a sentence.
        """
        steps, end = int(self._attributes["micro_steps"]), self.time[-1] if len(self.time) else 0
        space = math.prod(axis.count * axis.width / axis.length for axis in self.axes)
        time = steps * self._attributes["dt"] / end if end else 0.0
        stored = self._attributes
        if self.form == "flux":  # against as many replicas of the whole domain
            faces, points = self._file.shapes["x"]
            space = faces * points * self.axes[0].dx / self.axes[0].length
        return Account(
            steps,
            float(space * stored["members"]),
            float(time),
            float(stored.get("detail", math.nan)),
            float(stored.get("detail_time", math.nan)),
            int(stored.get("teeth_needed", 0)),
            stored.get("unprobed", ""),
        )

    def macro(
        self, *position: npt.ArrayLike, field: str | None = None, snapshot: int = -1
    ) -> Array:
        """Find the macro field anywhere, by the run's own interpolation.

        Args:
            *position: The coordinates along each axis, as in `macro(x)` or `macro(x, y)`.
            field: The field's name. By default it is the first.
            snapshot: The index of the time.

        Returns:
            The values, in the shape to which the coordinates broadcast.

        Raises:
            InputError: There is no such field, or not one coordinate for each axis.
        """
        if len(position) != len(self.axes):
            raise bad_value("position", len(position), f"{len(self.axes)} coordinate(s)")
        points = np.broadcast_arrays(*(np.asarray(each, float) for each in position))
        distinct = [np.unique(each, return_inverse=True) for each in points]
        if math.prod(len(x) for x, _ in distinct) > max(2**22, 4 * points[0].size):
            # Scattered points: the grid through them all would be too large.
            halves = [np.array_split(each.ravel(), 2) for each in points]
            parts = [
                self.macro(*half, field=field, snapshot=snapshot)
                for half in zip(*halves, strict=True)
            ]
            return np.concatenate(parts).reshape(points[0].shape)
        grid = macro_on_grid(self, [x for x, _ in distinct], field, snapshot)
        return np.asarray(grid[tuple(index.reshape(points[0].shape) for _, index in distinct)])

    def plot(
        self,
        path: str | Path | None = None,
        *,
        view: str = "auto",
        field: str | None = None,
        snapshot: int | None = None,
    ) -> "Figure":
        """Draw the result.

        Args:
            path: Where to save the picture, if anywhere. One that ends in .gif gets an animation.
            view: It is "teeth", "space-time" (1D) or "field" (2D and 3D). "auto" picks.
            field: The field to draw. By default all are drawn.
            snapshot: The index of one time to draw.

        Returns:
            The figure.

        Raises:
            InputError: The result has no such view, field or snapshot.
        """
        from ..plots.fields import plot_result  # noqa: PLC0415  (Matplotlib)

        return plot_result(self, path, view, field, snapshot)

    def _facts(self) -> dict[str, str]:
        counts = " × ".join(str(axis.count) for axis in self.axes)
        points = " × ".join(str(axis.points) for axis in self.axes)
        span = f", t = {self.time[0]:g} to {self.time[-1]:g}" if len(self.time) else ""
        return {
            "fields": ", ".join(self.fields),
            "teeth": f"{counts} of {points} points, order {self._orders[0]}",
            "snapshots": f"{len(self.time)}{span}" + ("" if self.finished else " (unfinished)"),
            **dict(line.split(": ", 1) for line in f"cost: {self.account}".splitlines()),
            "file": str(self.path or "none; held in memory")
            + " (other netCDF readers misread it; see `gaptooth repair`)" * self.needs_repair,
        }

    def __repr__(self) -> str:
        return "\n".join(["gaptooth.Result", *(f"  {k}: {v}" for k, v in self._facts().items())])

    def _repr_html_(self) -> str:
        rows = (f"<tr><th>{k}</th><td>{html.escape(v)}</td></tr>" for k, v in self._facts().items())
        return f"<b>gaptooth.Result</b><table>{''.join(rows)}</table>{self.dataset._repr_html_()}"


def macro_on_grid(
    result: Result,
    where: list[Array],
    field: str | None,
    snapshot: int | slice,
    extra_order: int = 0,
) -> Array:
    """The macro field at every combination of the positions `where` along each axis."""
    parts = result.parts_of(field)
    if len(parts) > 1:
        return np.asarray(
            joined(*(macro_on_grid(result, where, x, snapshot, extra_order) for x in parts))
        )
    variable = result[f"{parts[0]}_macro"]
    if isinstance(snapshot, int) and not -len(result.time) <= snapshot < len(result.time):
        raise bad_value("snapshot", snapshot, f"an index into the {len(result.time)} snapshots")
    values = variable[snapshot].to_numpy()
    leading, offsets = values.ndim - len(where), np.atleast_1d(variable.offsets)
    for k, (axis, x, key) in enumerate(
        zip(result.axes, where, along("report", len(where)), strict=True)
    ):
        slack = axis.dx + 1e-9 * axis.length
        outside = (x < axis.bounds[0] - slack) | (x > axis.bounds[1] + slack)
        if not np.isfinite(x).all() or (axis.walls and outside.any()):
            raise bad_value("xyz"[k], f"{x.min():g} to {x.max():g}", f"to be within {axis.bounds}")
        order: int | str = result[along("centre", len(where))[k]].order
        if order != "spectral":
            order = min(int(order) + extra_order, axis.count - 1 if axis.walls else 128)
        moved = np.moveaxis(values, leading + k, 0)
        if result.form == "flux":
            report = cell_average(axis.length / axis.count / axis.dx)
        else:
            report = from_points(variable.attrs[key])
        moved = interpolate(axis, order, report, moved, x - offsets[k] * axis.dx)
        values = np.moveaxis(moved, 0, leading + k)
    return np.asarray(values)


def _axis(file: ResultFile, centres: str, positions: str) -> Axis:
    stored, points = file.variables[centres].attributes, file.shapes[positions][1]
    # Interpolation only asks whether there are walls.
    walls = (Wall(value=0), Wall(value=0)) if stored["ends"] == "walls" else None
    low, high = map(float, stored["domain"])
    dx, placement = float(stored["dx"]), stored["placement"]
    return Axis((low, high), file.read(centres), points, dx, walls, placement)


def open_result(path: str | Path) -> Result:
    """Open a stored result.

    Args:
        path: Its netCDF file.

    Returns:
        The result, with the snapshots that the file holds now.

    Raises:
        InputError: The file cannot be read as a result.
    """
    return Result(Path(path))
