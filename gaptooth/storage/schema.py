"""What a result file holds, and under which names."""

import json
import math
import platform
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache, partial
from importlib.metadata import version
from typing import Any

import numpy as np

from ..coupling.scheme import Scheme
from ..errors import bad_value
from ..geometry.axis import Axis
from ..support.validation import Array
from .labels import Labels

FORMAT_VERSION = 2
WATCHED = ("detail", "detail_time", "teeth_needed")  # attributes that change as a run goes


@dataclass(frozen=True)
class Variable:
    """Of doubles. One without the dimension `time` has `rows`, which gives a slice of it."""

    dimensions: tuple[str, ...]
    attributes: dict[str, Any]
    rows: Callable[[slice], Array] | None = None


@dataclass(frozen=True)
class Contents:
    """All of a file but its snapshots, which hold their variables in the order given here."""

    attributes: dict[str, Any]
    sizes: dict[str, int]  # of the dimensions other than time
    variables: dict[str, Variable]

    def bytes_in(self, variable: Variable) -> int:
        """For one time."""
        return 8 * math.prod(self.sizes.get(name, 1) for name in variable.dimensions)


@dataclass(frozen=True)
class Stored:
    """What a run stores. `snapshot` gives this rank's part of each variable, from what is shown."""

    contents: Callable[[Labels, Mapping[str, Any]], Contents]
    snapshot: Callable[[Array], list[tuple[str, Array]]]


def along(name: str, dimensions: int) -> list[str]:
    """`tooth` in 1D; `tooth_x`, `tooth_y` in 2D."""
    return [name] if dimensions == 1 else [f"{name}_{axis}" for axis in "xyz"[:dimensions]]


def coordinates(field: str, offsets: tuple[float, ...]) -> list[str]:
    """A field that is staggered along an axis has positions of its own there."""
    return [f"{field}_{x}" if offset else x for x, offset in zip("xyz", offsets, strict=False)]


@cache
def _versions() -> dict[str, str]:
    return {name: version(name) for name in ("gaptooth", "numpy", "scipy")}


def run_attributes(
    dt: float, method: str, case_text: str, identity: Mapping[str, str]
) -> dict[str, Any]:
    versions = _versions()
    return {
        "title": "Gap-tooth simulation",
        "source": f"gaptooth {versions['gaptooth']}",
        "case": case_text,
        "dt": dt,
        "method": method,
        "versions": json.dumps(versions | {"python": platform.python_version()}),
        "provenance": json.dumps(identity, indent=1, ensure_ascii=False),
    }


def teeth_stored(scheme: Scheme, in_order: Callable[[Array], Array]) -> Stored:
    """`in_order` gives each rank the run of teeth that it is to store."""
    return Stored(partial(contents_for, scheme), lambda state: _snapshot(scheme, in_order(state)))


def centre_attributes(axis: Axis, order: int | str) -> dict[str, Any]:
    return {
        "domain": np.array(axis.bounds),
        "dx": axis.dx,
        "order": str(order),
        "ends": "walls" if axis.walls else "periodic",
        "placement": axis.placement,
    }


def _snapshot(scheme: Scheme, state: Array) -> list[tuple[str, Array]]:
    members = scheme.members
    mean = state if members == 1 else sum(state[k::members] for k in range(members)) / members
    assert isinstance(mean, np.ndarray)
    macro, variables = scheme.macro(mean), []
    for k, name in enumerate(scheme.layout.names):
        variables += [(name, mean[:, k]), (f"{name}_macro", macro[:, k])]
        variables += [(f"{name}_members", state[:, k])] if members > 1 else []
    return variables


def contents_for(scheme: Scheme, labels: Labels, attributes: Mapping[str, Any]) -> Contents:
    axes, names = scheme.teeth.axes, scheme.layout.names
    teeth, points = along("tooth", len(axes)), along("point", len(axes))
    sizes: dict[str, int] = {}
    for axis, tooth, point in zip(axes, teeth, points, strict=True):
        sizes |= {tooth: axis.count, point: axis.points}
    if scheme.members > 1:
        sizes["member"] = scheme.members
    snapshot, grid = _snapshot_variables(scheme, labels), _grid_variables(scheme, labels)
    for name in (snapshot.keys() | scheme.layout.parts.keys()) & grid.keys():
        raise bad_value("fields", name, "another name, since a staggered field's positions take it")
    described = {"fields": " ".join(names), "members": np.int32(scheme.members)}
    if scheme.layout.complex_fields:
        described["complex_fields"] = " ".join(scheme.layout.complex_fields)
    return Contents({**attributes, **described}, sizes, snapshot | grid)


def _snapshot_variables(scheme: Scheme, labels: Labels) -> dict[str, Variable]:
    teeth, points, centres, reports = (
        along(name, scheme.teeth.dimensions) for name in ("tooth", "point", "centre", "report")
    )
    variables = {"time": Variable(("time",), labels.of("time", "time") | {"axis": "T"})}
    for field, sources in zip(scheme.layout.fields, scheme.sources, strict=True):
        name, where = field.name, {"coordinates": " ".join(coordinates(field.name, field.offsets))}
        micro = labels.of(name, f"micro field {name}") | where
        variables[name] = Variable(("time", *teeth, *points), micro)
        macro = labels.of(name, f"macro field {name}")
        macro |= {"coordinates": " ".join(centres), "offsets": np.array(field.offsets)}
        macro |= {key: each.macro_weights for key, each in zip(reports, sources, strict=True)}
        variables[f"{name}_macro"] = Variable(("time", *teeth), macro)
        if scheme.members > 1:
            each = labels.of(name, f"{name} in each phase") | where
            variables[f"{name}_members"] = Variable(("time", *teeth, "member", *points), each)
    return variables


def _grid_variables(scheme: Scheme, labels: Labels) -> dict[str, Variable]:
    axes = scheme.teeth.axes
    teeth, points, centres = (along(name, len(axes)) for name in ("tooth", "point", "centre"))
    variables = {}
    for k, axis in enumerate(axes):
        attributes = labels.of("xyz"[k], "tooth centre") | centre_attributes(axis, scheme.orders[k])
        variables[centres[k]] = Variable((teeth[k],), attributes, axis.centres.__getitem__)
    # The large ones come last, since defining a variable moves the data of those before it.
    every_offset = [(field.name, field.offsets) for field in scheme.layout.fields]
    for field, offsets in [*every_offset, ("", (0.0,) * len(axes))]:
        for k, name in enumerate(coordinates(field, offsets)):
            attributes = labels.of("xyz"[k], f"{'xyz'[k]} of each point")
            rows = partial(_positions, axes[k], offsets[k])
            variables[name] = Variable((teeth[k], points[k]), attributes, rows)
    return variables


def _positions(axis: Axis, offset: float, teeth: slice) -> Array:
    return replace(axis, centres=axis.centres[teeth]).positions(offset)
