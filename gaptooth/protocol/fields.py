"""The fields that a simulator declares."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from ..errors import bad_value
from ..support.validation import finite, per_axis
from .boundaries import Boundary

TIMINGS = ("before", "after", "implicit", "continuous")


@dataclass(frozen=True)
class Field:
    """A field with needs of its own: a boundary, one for each axis, or None.

    Its points lie `offset` micro spacings along from the tooth's, as on a staggered grid.
    """

    name: str
    boundary: Boundary | Sequence[Boundary] | None
    offset: float | Sequence[float] = 0


class Declarations(Protocol):
    """The part of a simulator that decides the layout of its state and its data."""

    boundary: Boundary | Sequence[Boundary]
    timing: str
    fields: Sequence[str | Field]


@dataclass(frozen=True)
class DeclaredField:
    """A Field, spelt out for each axis."""

    name: str
    boundaries: tuple[Boundary, ...]
    offsets: tuple[float, ...]


def declared_fields(simulator: Declarations, dimensions: int) -> tuple[DeclaredField, ...]:
    given = [simulator.fields] if isinstance(simulator.fields, str) else simulator.fields
    declared = []
    for each in given:
        field = Field(each, simulator.boundary) if isinstance(each, str) else each
        boundaries = [b or Boundary() for b in per_axis("boundary", field.boundary, dimensions)]
        if not all(isinstance(boundary, Boundary) for boundary in boundaries):
            raise bad_value("boundary", field.boundary, "a Boundary, such as gaptooth.Dirichlet()")
        offsets = [finite("offset", x) for x in per_axis("offset", field.offset, dimensions)]
        declared.append(DeclaredField(field.name, tuple(boundaries), tuple(offsets)))

    names = [field.name for field in declared]
    taken = {"x", "y", "z", "t", "time", "tooth", "point", "centre", "member"}
    taken |= {f"{word}_{axis}" for word in ("tooth", "point", "centre") for axis in "xyz"}
    if (
        not names
        or len(set(names)) < len(names)
        or any(not name.isidentifier() or name in taken for name in names)
        or any(name.endswith(("_macro", "_members")) for name in names)
    ):
        raise bad_value("fields", names, "distinct plain names, other than x, y, z, t or time")
    return tuple(declared)
