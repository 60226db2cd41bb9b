"""A case's fields, from [initial] and the table `fields`."""

from collections.abc import Iterable
from dataclasses import replace

from ..errors import InputError, bad_value, suggestion
from ..protocol.fields import Field
from ..protocol.simulator import ToothSimulator
from ..support.reals import part_names
from . import schema
from .conditions import read_boundary
from .values import Values


def named_fields(initial: list[str], table: schema.Simulator) -> list[str]:
    """Those that the case itself names."""
    complex_fields = [name for name, entry in _entries(table).items() if entry.complex]
    return _wholes(initial, complex_fields) or list(table.fields) or ["u"]


def read_fields(
    simulator: ToothSimulator,
    usual: list[str],
    initial: list[str],
    table: schema.Simulator,
    values: Values,
) -> list[str | Field]:
    """A simulator that names no fields of its own takes the `usual` ones."""
    own = usual if simulator.fields is ToothSimulator.fields else simulator.fields
    fields = {
        f if isinstance(f, str) else f.name: f for f in ([own] if isinstance(own, str) else own)
    }
    for name, entry in _entries(table).items():
        if name not in fields:
            raise InputError(
                f"fields: there is no field {name!r}. {suggestion(name, fields)}", "fields"
            )
        field = given if isinstance(given := fields[name], Field) else Field(name)
        if entry.model_fields_set != {"complex"}:
            needs = read_boundary(entry.boundary, values) if entry.boundary else simulator.boundary
            field = replace(field, boundary=needs, offset=values.number(entry.offset, "offset"))
        fields[name] = field if entry.complex is None else replace(field, complex=entry.complex)
    complex_fields = [f.name for f in fields.values() if isinstance(f, Field) and f.complex]
    if initial and set(_wholes(initial, complex_fields)) != set(fields):
        raise bad_value("initial", initial, f"the simulator's fields, {list(fields)}")
    return list(fields.values())


def _entries(table: schema.Simulator) -> dict[str, schema.FieldTable]:
    given = table.fields.items()
    return {k: schema.validate(schema.FieldTable, each, f"fields.{k}") for k, each in given}


def _wholes(names: list[str], complex_fields: Iterable[str]) -> list[str]:
    """A complex field may be given by its two parts."""
    whole = {part: name for name in complex_fields for part in part_names(name)}
    return list(dict.fromkeys(whole.get(name, name) for name in names))
