"""Tooth boundaries and walls, from their tables."""

import inspect
from collections.abc import Callable
from typing import Any

from ..errors import InputError, bad_value, suggestion
from ..geometry.axis import FieldWalls
from ..geometry.walls import Wall
from ..protocol.boundaries import (
    Boundary,
    Dirichlet,
    Flux,
    Ghost,
    Neumann,
    Periodic,
    Reservoirs,
    Robin,
    TwoPoint,
)
from ..support.expressions import ComplexExpression
from ..support.validation import one_of
from .schema import WallTable, respelt, validate
from .values import Values

BOUNDARY_KINDS: dict[str, Callable[..., Boundary]] = {
    "dirichlet": Dirichlet,
    "neumann": Neumann,
    "robin": Robin,
    "two-point": TwoPoint,
    "ghost": Ghost,
    "periodic": Periodic,
    "reservoirs": Reservoirs,
    "flux": Flux,
    "none": lambda: Boundary(),
}


def read_boundary(given: Any, values: Values) -> Boundary | list[Boundary]:
    """A list has one for each axis."""
    if isinstance(given, list):
        return [_one_boundary(each, values) for each in given]
    return _one_boundary(given, values)


def _one_boundary(given: Any, values: Values) -> Boundary:
    table = respelt(given, "boundary") if isinstance(given, dict) else {"kind": given}
    if table.keys() == {"left", "right"}:
        return Boundary(*(_one_boundary(table[end], values) for end in ("left", "right")))
    if "kind" not in table:
        raise bad_value("boundary", given, "a table with `kind`, or with `left` and `right`")
    kind = one_of("boundary", table.pop("kind"), list(BOUNDARY_KINDS))
    accepted = inspect.signature(BOUNDARY_KINDS[kind]).parameters
    for key in table.keys() - accepted.keys():
        raise InputError(
            f"boundary: {kind} has no {key!r}. {suggestion(key, accepted)}", "boundary"
        )
    if missing := [k for k, p in accepted.items() if p.default is p.empty and k not in table]:
        raise InputError(f"boundary: {kind} needs {' and '.join(missing)}", "boundary")
    return BOUNDARY_KINDS[kind](**{key: values.number(value, key) for key, value in table.items()})


def read_walls(tables: dict[str, dict[str, Any]], values: Values) -> dict[str, FieldWalls]:
    walls: dict[str, FieldWalls] = {}
    for name, table in respelt(tables, "walls").items():
        if table and all(isinstance(each, dict) for each in table.values()):
            walls[name] = {field: _wall(each, name, values) for field, each in table.items()}
        else:
            walls[name] = _wall(table, name, values)
    return walls


def _wall(given: dict[str, Any], name: str, values: Values) -> Wall:
    table = validate(WallTable, given, f"walls.{name}")
    if table.kind is not None:
        one_of("kind", table.kind, ["robin"])
        if table.a is None:
            raise InputError(f"walls.{name}: a Robin wall needs a, b and value", "walls")
    for datum in (table.value, table.slope):
        if datum is not None:
            values.expression(datum, f"walls.{name}", ComplexExpression)
    a, b = values.number(table.a, "a"), values.number(table.b, "b")
    # The parameters are still to be completed, so the wall gets them by reference.
    return Wall(value=table.value, slope=table.slope, a=a, b=b, parameters=values.known)
