"""Initial fields from files, as smooth functions of position."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import netCDF4
import numpy as np

from ..errors import InputError, bad_value, suggestion, warn
from ..geometry.axis import Axis
from ..geometry.teeth import Teeth
from ..support.limits import require_memory
from ..support.reals import joined, numbers, real
from ..support.tables import read_table
from ..support.validation import Array, whole
from .result import open_result

if TYPE_CHECKING:
    from xarray import DataArray

Function = Callable[..., Array]


def load_field(
    path: str | Path,
    teeth: Teeth,
    *,
    variable: str | None = None,
    column: int | None = None,
    snapshot: int | None = None,
    prefer: str = "u",
) -> Function:
    """Read an initial field from a file.

    Args:
        path: A .npy file, a netCDF file, an earlier result, or a table of x and values.
        teeth: The teeth that the field is for.
        variable: The name of the one to read, if there are several.
        column: The column of a table to read, counted from 1.
        snapshot: The index of the time to read. By default it is the last.
        prefer: The name to look for among several, if neither `variable` nor `column` is given.

    Returns:
        A function of position, which serves as an initial field.

    Raises:
        InputError: The file cannot be read, is ambiguous, or does not cover the domain.
    """
    path = Path(path)
    try:
        with path.open("rb") as file:
            magic = file.read(6)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    index = -1 if snapshot is None else whole("snapshot", snapshot, -(2**31))
    if magic == b"\x93NUMPY":
        return _from_npy(path, teeth)
    if magic.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")):
        return _from_netcdf(path, teeth, variable, prefer, index)

    names, rows = read_table(path)
    if teeth.dimensions > 1:
        raise InputError(f"{path}: a table gives a field in 1D; use .npy or netCDF in 2D and 3D")
    names = names or [f"column {k + 1}" for k in range(rows.shape[1])]
    numeric = np.flatnonzero(~np.isnan(rows[0])).tolist()
    x = next((k for k in numeric if names[k].lower() == "x"), numeric[0])
    others = {names[k] if names.count(names[k]) == 1 else f"column {k + 1}": k for k in numeric}
    others = {name: k for name, k in others.items() if k != x}
    if column is None:
        hint = "Pick one with column, counting from 1. (With decimal commas, separate by ;)"
        column = 1 + others[_choose(path, list(others), variable, prefer, hint)]
    elif whole("column", column) - 1 not in others.values():
        raise bad_value("column", column, f"one of {[k + 1 for k in others.values()]}")
    return _smooth(path, teeth, [rows[:, x]], rows[:, int(column) - 1])


def _choose(path: Path, names: list[str], wanted: str | None, prefer: str, hint: str) -> str:
    if wanted is not None and wanted not in names:
        raise InputError(f"{path} has no {wanted!r}. {suggestion(wanted, names)}", "variable")
    if wanted is None and prefer not in names and len(names) != 1:
        raise InputError(f"{path} holds {', '.join(names) or 'no field'}. {hint}")
    return wanted or (prefer if prefer in names else names[0])


def _from_npy(path: Path, teeth: Teeth) -> Function:
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, EOFError) as error:
        raise InputError(f"{path} holds no plain array of numbers ({error})") from None
    if array.dtype.kind not in "cfiu":
        raise InputError(f"{path}: found {array.dtype}, expected numbers")
    require_memory(40 * array.size, "initial", "Use a coarser grid")
    axes = teeth.axes
    if array.shape == teeth.counts + teeth.points:
        return _pointwise(path, teeth, np.array(numbers(str(path), array)))
    if array.shape == teeth.counts:
        return _smooth(path, teeth, [axis.centres for axis in axes], array)
    if teeth.dimensions == 1 and array.ndim == 2 and 2 in array.shape:
        x, values = array.T if array.shape[1] == 2 else array
        return _smooth(path, teeth, [x], values)
    pairs = ", or (rows, 2) for x and values" if teeth.dimensions == 1 else ""
    raise InputError(
        f"{path}: found an array of shape {array.shape}, which does not say where its values "
        f"lie; expected {teeth.counts + teeth.points} for every point, or {teeth.counts} for the "
        f"centres{pairs}"
    )


def _from_netcdf(
    path: Path, teeth: Teeth, variable: str | None, prefer: str, index: int
) -> Function:
    import xarray  # noqa: PLC0415

    hint = "Pick one with variable"
    try:
        dataset = xarray.open_dataset(path.resolve(), engine="netcdf4", decode_times=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path} as netCDF ({error})") from None
    with dataset:
        if "provenance" in dataset.attrs and "format_version" in dataset.attrs:
            names = f"{dataset.attrs.get('complex_fields', '')} {dataset.fields}".split()
            return _from_result(path, teeth, _choose(path, names, variable, prefer, hint), index)
        names = [str(name) for name in dataset.data_vars if name not in ("x", "y", "z")]
        field = dataset[_choose(path, names, variable, prefer, hint)]
        require_memory(
            40 * field.size / field.sizes.get("time", 1), "initial", "Use a coarser grid"
        )
        if "time" in field.dims:
            if not -field.sizes["time"] <= index < field.sizes["time"]:
                raise bad_value("snapshot", index, f"an index into {field.sizes['time']} times")
            field = field.isel(time=index)
        axes = list("xyz"[: teeth.dimensions])
        if all(name in dataset.variables and dataset[name].ndim == 1 for name in axes):
            positions = [dataset[name] for name in axes]
        else:
            positions = _by_axis(path, [dataset[x] for x in field.dims if x in dataset.coords])
        order = [each.dims[0] for each in positions]
        if len(order) != teeth.dimensions or set(order) != set(field.dims):
            raise InputError(
                f"{path}: {field.name} has the dimensions {field.dims}; expected one for each of "
                f"{', '.join(axes)}, with coordinates"
            )
        _require_no_masked(path, str(field.name), index)
        grid = [each.to_numpy() for each in positions]
        return _smooth(path, teeth, grid, field.transpose(*order).to_numpy())


def _by_axis(path: Path, positions: list["DataArray"]) -> list["DataArray"]:
    """Coordinates in the order x, y, z, as their attribute `axis` or their names have it."""

    def axis_of(each: "DataArray") -> str:
        name = str(each.attrs.get("axis", each.name)).lower()
        found = re.fullmatch(r"([xyz])(?:[^a-z].*|[a-z]|pos|coord)?|.*_([xyz])|(lon|lat).*", name)
        return {"lon": "x", "lat": "y"}.get(x := found[found.lastindex or 0] if found else "", x)

    axes = [axis_of(each) for each in positions]
    if all(axes) and len(set(axes)) == len(axes):
        return sorted(positions, key=axis_of)
    if len(positions) > 1:
        taken = ", ".join(f"{each.name} as {x}" for each, x in zip(positions, "xyz", strict=False))
        warn(f"{path} does not say which axis is which; taking {taken}. Name them x, y and z")
    return positions


def _require_no_masked(path: Path, name: str, index: int) -> None:
    """Unlike xarray, the netCDF library also masks what was never written or is out of range."""
    with netCDF4.Dataset(path.resolve()) as file:
        key = tuple(index if each == "time" else slice(None) for each in file[name].dimensions)
        if np.ma.is_masked(file[name][key]):
            raise InputError(f"{path} has missing values in {name}; fill them in")


def _from_result(path: Path, teeth: Teeth, field: str, index: int) -> Function:
    result = open_result(path)
    pairs = list(zip(result.axes, teeth.axes, strict=False))
    if len(result.axes) != teeth.dimensions or any(
        new.bounds[0] < old.bounds[0] - 1e-9 * old.length
        or new.bounds[1] > old.bounds[1] + 1e-9 * old.length
        for old, new in pairs
    ):
        raise InputError(f"{path} covers {[axis.bounds for axis in result.axes]}, not this domain")
    result.macro(*(axis.centres[0] for axis in teeth.axes), field=field, snapshot=index)
    if result.form == "edges" and all(
        old.positions().shape == new.positions().shape
        and np.allclose(old.positions(), new.positions(), rtol=0, atol=1e-6 * new.dx)
        for old, new in pairs
    ):
        parts = [result[name][index].to_numpy() for name in result.parts_of(field)]
        return _pointwise(path, teeth, joined(*parts) if parts[1:] else parts[0])
    return partial(result.macro, field=field, snapshot=index)


def _pointwise(path: Path, teeth: Teeth, values: Array) -> Function:
    """Values [*teeth, *points] that belong to exactly these teeth."""
    return partial(_at_points, path, teeth, values)


def _at_points(path: Path, teeth: Teeth, values: Array, *position: Array) -> Array:
    which = []
    for axis, x in zip(teeth.axes, position, strict=True):
        middle = x.reshape(len(x), -1).mean(axis=1)
        which.append(np.searchsorted((axis.centres[1:] + axis.centres[:-1]) / 2, middle))
        if x[0].size != axis.points or abs(axis.centres[which[-1]] - middle).max() > axis.dx:
            raise InputError(f"{path} holds values for other teeth than these")
    return np.asarray(values[tuple(which)])


def _smooth(path: Path, teeth: Teeth, grid: list[Array], values: Array) -> Function:
    """A quintic spline, since the teeth are narrower than the samples and would feel a kink."""
    for each in (values, *grid):
        # netCDF holds a complex number as a compound of two.
        if each.dtype.kind not in "fiubc":
            found = "complex or compound values" if each.dtype.names else each.dtype
            raise InputError(f"{path}: found {found}, expected real numbers")
    values, grid = numbers(str(path), values), [real(str(path), x) for x in grid]
    if values.dtype.kind == "c":
        real_part = _smooth(path, teeth, grid, np.real(values))
        return partial(_joined, real_part, _smooth(path, teeth, grid, np.imag(values)))
    if not (np.isfinite(values).all() and all(np.isfinite(x).all() for x in grid)):
        raise InputError(f"{path} has missing or infinite values")
    covering = []
    for k, axis in enumerate(teeth.axes):
        x, samples = _covering(path, axis, np.array(grid[k], float), np.moveaxis(values, k, 0))
        values = np.moveaxis(samples, 0, k)
        covering.append(x)
    spline, overshoot = _spline(covering, values, 5)
    if overshoot > 0.05 * np.ptp(values) + 1e-12 * abs(values).max():
        warn(f"{path} is too rough for a smooth curve, so its values are joined by straight lines")
        spline, _ = _spline(covering, values, 1)
    return partial(_on_spline, spline)


def _joined(real_part: Function, imaginary_part: Function, *position: Array) -> Array:
    return np.asarray(joined(real_part(*position), imaginary_part(*position)))


def _on_spline(spline: Function, *position: Array) -> Array:
    return np.asarray(spline(np.stack(np.broadcast_arrays(*position), axis=-1)), float)


def _spline(grid: list[Array], values: Array, degree: int) -> tuple[Function, float]:
    """Also how far it leaves the range of the values, midway between them."""
    from scipy.interpolate import NdBSpline, make_interp_spline  # noqa: PLC0415

    coefficients, midway, along = values, values, []
    for k, x in enumerate(grid):
        order = min(degree, len(x) - 1)
        along.append(make_interp_spline(x, coefficients, order, axis=k))
        coefficients = np.moveaxis(along[-1].c, 0, k)
        midway = make_interp_spline(x, midway, order, axis=k)((x[1:] + x[:-1]) / 2)
    spline = NdBSpline(tuple(each.t for each in along), coefficients, tuple(e.k for e in along))
    return spline, float(max(midway.max() - values.max(), values.min() - midway.min()))


def _covering(path: Path, axis: Axis, x: Array, samples: Array) -> tuple[Array, Array]:
    """Sorted samples that span the axis; on a periodic one, repeated beyond its ends."""
    order = np.argsort(x, kind="stable")
    x, samples = x[order], samples[order]
    if len(x) < 2 or (np.diff(x) == 0).any():
        found = f"x = {x[np.argmin(np.diff(x))]:g} twice" if len(x) > 1 else "a single x"
        raise InputError(f"{path}: found {found}, expected several distinct positions")
    gaps, (low, high) = 1.01 * np.diff(x), axis.bounds
    reach = min(gaps.max(), 0.26 * axis.length)
    if axis.walls:
        before, after = np.minimum(gaps[[0, -1]], 0.1 * axis.length)
        covered = x[0] <= low + before and x[-1] >= high - after
    else:
        covered = x[-1] - x[0] >= axis.length - reach
    covers = f"{path} covers x = {x[0]:g} to {x[-1]:g}"
    if not covered:
        raise InputError(f"{covers}, expected {low:g} to {high:g}")
    if x[-1] - x[0] > 1.5 * axis.length:
        warn(f"{covers}, of which only {low:g} to {high:g} is used. Are the units the same?")
    if axis.walls:
        return x, samples
    start = low if x[0] <= low and x[-1] >= high - reach else x[0]
    # A last sample one period on, however it was rounded, repeats the first.
    lap = (x >= start) & (x < start + axis.length - 0.1 * np.diff(x).min())
    x, samples = x[lap] - (start - low) // axis.length * axis.length, samples[lap]
    laps, index = np.divmod(np.arange(-len(x) - 40, len(x) + 40), len(x))
    return x[index] + laps * axis.length, samples[index]
