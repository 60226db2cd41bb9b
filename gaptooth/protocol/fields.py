"""The fields that a simulator declares."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from types import EllipsisType
from typing import Protocol

from ..errors import bad_value
from ..support.reals import part_names
from ..support.validation import finite, per_axis
from .boundaries import Boundary

TIMINGS = ("before", "after", "implicit", "continuous")


@dataclass(frozen=True)
class Field:
    """A field with more to declare than its name.

    Args:
        name: What the field is called.
        boundary: Needs other than the simulator's: a boundary, one for each axis, or None.
        offset: How many micro spacings its points lie along from the tooth's, as on a staggered
            grid.
        complex: Whether it is complex. A complex field psi is held in states and files as the real
            fields psi_re and psi_im.
    """

    name: str
    boundary: Boundary | Sequence[Boundary] | EllipsisType | None = ...
    offset: float | Sequence[float] = 0
    # A run records it by the names of the parts.
    complex: bool = dataclasses.field(default=False, kw_only=True, metadata={"recorded": False})

    def __repr__(self) -> str:
        needs = "" if self.boundary is ... else f", boundary={self.boundary!r}"
        kind = ", complex=True" if self.complex else ""
        return f"{type(self).__qualname__}(name={self.name!r}{needs}, offset={self.offset!r}{kind})"


class Declarations(Protocol):
    """The part of a simulator that decides the layout of its state and its data."""

    boundary: Boundary | Sequence[Boundary]
    timing: str
    fields: Sequence[str | Field]


@dataclass(frozen=True)
class DeclaredField:
    """A real Field, or one part of a complex one, spelt out for each axis."""

    name: str
    boundaries: tuple[Boundary, ...]
    offsets: tuple[float, ...]
    whole: str  # the Field's name


def declared_fields(simulator: Declarations, dimensions: int) -> tuple[DeclaredField, ...]:
    given = [simulator.fields] if isinstance(simulator.fields, str) else simulator.fields
    declared, names = [], []
    for each in given:
        field = Field(each) if isinstance(each, str) else each
        needs = simulator.boundary if field.boundary is ... else field.boundary
        boundaries = [b or Boundary() for b in per_axis("boundary", needs, dimensions)]
        if not all(isinstance(boundary, Boundary) for boundary in boundaries):
            raise bad_value("boundary", needs, "a Boundary, such as gaptooth.Dirichlet()")
        offsets = [finite("offset", x) for x in per_axis("offset", field.offset, dimensions)]
        if field.complex not in (True, False):
            raise bad_value("complex", field.complex, "True or False")
        for name in part_names(field.name) if field.complex else [field.name]:
            declared.append(DeclaredField(name, tuple(boundaries), tuple(offsets), field.name))
        names += [field.name, *(part_names(field.name) if field.complex else ())]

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
