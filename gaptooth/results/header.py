"""The part of a result file that never changes: its layout, its grid and its provenance."""

import json
import os
import platform
from collections.abc import Mapping
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from ..engine.engine import Engine
from .schema import FORMAT_VERSION, along, coordinates

_SLAB = 2**15  # teeth


def write_header(
    path: Path, engine: Engine, case_text: str, identity: Mapping[str, str], method: str
) -> None:
    scheme, axes = engine.scheme, engine.scheme.teeth.axes
    _require_room(path, 2**13 + len((case_text + json.dumps(identity)).encode()), engine)
    with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_DATA") as file:
        file.set_fill_off()
        versions = {name: version(name) for name in ("gaptooth", "numpy", "scipy")}
        file.setncatts(
            {
                **dict.fromkeys(("micro_steps", "finished", "records_offset"), np.int64(0)),
                "format_version": np.int32(FORMAT_VERSION),
                "Conventions": "CF-1.11",
                "title": "Gap-tooth simulation",
                "source": f"gaptooth {versions['gaptooth']}",
                "case": case_text,
                "fields": " ".join(scheme.layout.names),
                "dt": engine.teeth.dt,
                "method": method,
                "members": np.int32(scheme.members),
                "versions": json.dumps(versions | {"python": platform.python_version()}),
                "provenance": json.dumps(identity, indent=1, ensure_ascii=False),
            }
        )
        teeth, points = along("tooth", len(axes)), along("point", len(axes))
        file.createDimension("time", None)
        for axis, tooth, point in zip(axes, teeth, points, strict=True):
            file.createDimension(tooth, axis.count)
            file.createDimension(point, axis.points)
        if scheme.members > 1:
            file.createDimension("member", scheme.members)

        def define(name: str, dimensions: list[str], long_name: str, **more: Any) -> Any:
            variable = file.createVariable(name, "f8", dimensions)
            variable.setncatts({"long_name": long_name, **more})
            return variable

        # The record variables come first, in the order in which the writer appends them.
        define("time", ["time"], "time", axis="T")
        centres = along("centre", len(axes))
        for field, sources in zip(scheme.layout.fields, scheme.sources, strict=True):
            name, where = field.name, " ".join(coordinates(field.name, field.offsets))
            define(name, ["time", *teeth, *points], f"micro field {name}", coordinates=where)
            weights = zip(along("report", len(axes)), sources, strict=True)
            define(
                f"{name}_macro",
                ["time", *teeth],
                f"macro field {name}",
                coordinates=" ".join(centres),
                offsets=np.array(field.offsets),
                **{key: source.macro_weights for key, source in weights},
            )
            if scheme.members > 1:
                dimensions = ["time", *teeth, "member", *points]
                define(f"{name}_members", dimensions, f"{name} in each phase", coordinates=where)

        grids = {
            name: (k, offset)
            for field in scheme.layout.fields
            for k, (name, offset) in enumerate(
                zip(coordinates(field.name, field.offsets), field.offsets, strict=True)
            )
        } | {"xyz"[k]: (k, 0.0) for k in range(len(axes))}
        for axis, name, tooth, order in zip(axes, centres, teeth, scheme.orders, strict=True):
            described = {"domain": np.array(axis.bounds), "dx": axis.dx, "order": str(order)}
            ends = "walls" if axis.walls else "periodic"
            define(name, [tooth], "tooth centre", **described, ends=ends, placement=axis.placement)
        # The large ones come last, since each definition moves the data of those before it.
        for name, (k, _) in grids.items():
            define(name, [teeth[k], points[k]], f"{'xyz'[k]} of each point")

        for axis, name in zip(axes, centres, strict=True):
            file[name][:] = axis.centres
        for name, (k, offset) in grids.items():
            for begin in range(0, axes[k].count, _SLAB):
                part = replace(axes[k], centres=axes[k].centres[begin : begin + _SLAB])
                file[name][begin : begin + part.count] = part.positions(offset)


def _require_room(path: Path, text_size: int, engine: Engine) -> None:
    """Fail here, since the netCDF library does not recover from a full disk."""
    offsets = 1 + sum(any(field.offsets) for field in engine.layout.fields)
    grid = sum(axis.count * (offsets * axis.points + 1) for axis in engine.scheme.teeth.axes)
    with path.open("wb") as file:
        if hasattr(os, "posix_fallocate"):
            os.posix_fallocate(file.fileno(), 0, text_size + 8 * grid)
