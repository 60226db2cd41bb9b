"""A field's values, from binary files. In each `shape`, the last axis runs fastest."""

import io
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from gaptooth.adapting import suggestion

from .blocks import Run, Unreadable, chosen

Shape = tuple[int, ...]


def raw(
    content: bytes, shape: Shape, kind: Any, skip: int, column: int | None, block: int | None
) -> Any:
    """Numbers of the type `kind`, after `skip` bytes."""
    size = math.prod(shape)
    count, rest = divmod(len(content) - skip, size * kind.itemsize)
    if rest or count < 1:
        raise Unreadable(
            f"has {len(content)} bytes, expected {skip + size * kind.itemsize}: {skip} to skip, "
            f"and {size} numbers of the type {kind}"
        )
    numbers = np.frombuffer(content, kind, offset=skip)
    if column is not None:
        return _column(numbers.reshape(size, count), column).reshape(shape)
    return _block([Run(numbers, f"byte {skip}", 0)], shape, block)


def unformatted(content: bytes, shape: Shape, kind: Any, skip: int, block: int | None) -> Any:
    """Fortran's sequential records. `skip` bytes lead each one that holds the field."""
    order, records = _records(content)
    kind = kind.newbyteorder(order)
    runs = [
        Run(np.frombuffer(record, kind, offset=skip), f"record {k}", len(record))
        for k, record in enumerate(records, 1)
        if len(record) > skip and (len(record) - skip) % kind.itemsize == 0
    ]
    try:
        return _block(runs, shape, block)
    except Unreadable as problem:
        sizes = ", ".join(str(len(record)) for record in records[:8]) + ", ..." * (len(records) > 8)
        raise Unreadable(f"{problem}. Its records have {sizes} bytes") from None


def _records(content: bytes) -> tuple[Any, list[bytes]]:
    """The length that stands before and after each record shows the byte order."""
    for order, marker in ("little", 4), ("big", 4), ("little", 8), ("big", 8):
        try:
            return order, list(_between_markers(content, order, marker))
        except ValueError:
            continue
    raise Unreadable("is cut short, or is not made of Fortran's sequential records")


def _between_markers(content: bytes, order: Any, marker: int) -> Iterator[bytes]:
    at = 0
    while at < len(content):
        head = content[at : at + marker]
        end = at + marker + int.from_bytes(head, order)
        if content[end : end + marker] != head:
            raise ValueError
        yield content[at + marker : end]
        at = end + marker


def npy(content: bytes, shape: Shape, column: int | None, block: int | None) -> Any:
    try:
        array = np.load(io.BytesIO(content), allow_pickle=False)
    except Exception as error:
        raise Unreadable(f"is no whole .npy file ({error})") from None
    return _from_array(np.asarray(array), shape, column, block)


def netcdf(
    content: bytes, shape: Shape, axes: str, name: str, column: int | None, block: int | None
) -> Any:
    """The variable `name`. Dimensions that are named like the `axes` may come in any order."""
    import netCDF4  # noqa: PLC0415

    try:
        with netCDF4.Dataset("output", memory=content) as file:
            if name not in file.variables:
                hint = suggestion(name, file.variables)
                raise Unreadable(f"has no variable {name!r}. {hint} Name one with `variable`")
            array, dimensions = file[name][...], [x.lower() for x in file[name].dimensions]
    except (OSError, RuntimeError) as error:
        raise Unreadable(f"is no whole netCDF file ({error})") from None
    if set(axes) <= set(dimensions) and column is None:
        array = np.moveaxis(array, list(map(dimensions.index, axes)), range(-len(axes), 0))
    values = _from_array(array, shape, column, block)
    if np.ma.is_masked(values):
        raise Unreadable(f"lacks {values.mask.sum()} of the values of {name}")
    return np.asarray(values)


def _from_array(array: Any, shape: Shape, column: int | None, block: int | None) -> Any:
    """Leading axes count the blocks."""
    if array.dtype.kind not in "fiu":
        raise Unreadable(f"holds values of the type {array.dtype}, expected real numbers")
    values = array if column is None else _column(array, column)
    if values.shape[-1:] != (math.prod(shape),) and values.shape[-len(shape) :] != shape:
        raise Unreadable(f"holds an array of the shape {array.shape}, expected {shape}")
    return _block([Run(values.ravel(), "the start", 0)] if values.size else [], shape, block)


def _column(array: Any, column: int) -> Any:
    if array.ndim < 2 or column > array.shape[-1]:
        raise Unreadable(f"holds an array of the shape {array.shape}, so no column {column}")
    return array[..., column - 1]


def _block(runs: list[Run], shape: Shape, block: int | None) -> Any:
    parts, where = chosen(runs, math.prod(shape), block, "numbers")
    values = np.concatenate([run.values for run in parts]) if parts[1:] else parts[0].values
    return values[where].reshape(shape)
