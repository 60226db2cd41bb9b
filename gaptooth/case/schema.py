"""The keys of a case file and their types. Ranges are checked by the objects they make."""

from collections.abc import Mapping
from typing import Any, TypeVar

import pydantic

from ..errors import InputError, suggestion

Model = TypeVar("Model", bound=pydantic.BaseModel)
Number = Any  # a number or an expression; or a list of them, one for each axis


class Table(pydantic.BaseModel):
    model_config = pydantic.ConfigDict(extra="forbid", strict=True, protected_namespaces=())


class Domain(Table):
    bounds: list[Number]
    walls: dict[str, dict[str, Any]] = {}


class TeethTable(Table):
    count: Number = None
    points: Number
    ratio: Number = None
    dx: Number = None
    placement: Any = "even"
    centres: list[Number] | None = None
    overlap: bool = False


class Coupling(Table):
    order: Number = 4
    source: str = "centre"
    core: Number = None
    exchange_every: Number = 1
    form: str = "edges"
    clock: Number = 1
    macro_step: Number = None


class Simulator(Table):
    """The keys that every simulator has. An adapter takes the rest."""

    model_config = pydantic.ConfigDict(extra="allow")
    dt: Number
    boundary: Any = None
    timing: str | None = None
    fields: dict[str, dict[str, Any]] = {}
    period: Number = None
    hidden_state: bool | None = None
    isolated: bool | None = None
    timeout: Number = None
    parameters: dict[str, Any] = {}


class FieldTable(Table):
    boundary: Any = None
    offset: Number = 0
    complex: bool | None = None


class WallTable(Table):
    kind: str | None = None
    value: Number = None
    slope: Number = None
    a: Number = None
    b: Number = None


class FileTable(Table):
    file: str
    variable: str | None = None
    column: Number = None
    snapshot: Number = None


class RunTable(Table):
    until: Number = None
    steps: Number = None
    snapshots: Number = None
    method: str | None = None
    tolerance: Number = None
    leap_order: Number = None
    threads: Number = None
    seed: Number = None
    replicas: Number = None


SECTIONS: dict[str, type[Table]] = {
    "domain": Domain,
    "teeth": TeethTable,
    "coupling": Coupling,
    "simulator": Simulator,
    "run": RunTable,
}


class Sections(Table):
    domain: dict[str, Any]
    teeth: dict[str, Any]
    coupling: dict[str, Any] = {}
    simulator: dict[str, Any]
    initial: dict[str, Any] = {}
    run: dict[str, Any] = {}
    units: dict[str, Any] = {}
    long_names: dict[str, Any] = {}


def respelt(table: Mapping[str, Any], where: str) -> dict[str, Any]:
    """Keys in lower case, and in one spelling."""
    plain = {k.lower().replace("center", "centre").replace("-", "_"): v for k, v in table.items()}
    if len(plain) < len(table):
        raise InputError(f"{where or 'the case'}: a key is given twice, in two spellings", where)
    return plain


def validate(model: type[Model], table: Any, where: str) -> Model:
    if not isinstance(table, dict):
        raise InputError(f"{where}: found {table!r}, expected a table", where)
    try:
        return model.model_validate(respelt(table, where))
    except pydantic.ValidationError as invalid:
        # A misspelt key also shows as a missing one; the misspelling is the cause.
        error = min(invalid.errors(), key=lambda each: each["type"] != "extra_forbidden")
    name = str(error["loc"][0])
    key = f"{where}.{name}".lstrip(".")
    if error["type"] == "extra_forbidden":
        homes = [section for section, each in SECTIONS.items() if name in each.model_fields]
        known = [field.alias or name for name, field in model.model_fields.items()]
        known += Simulator.model_fields if where == "simulator" else []
        misplaced = homes and "." not in where
        hint = f"It belongs under [{homes[0]}]." if misplaced else suggestion(name, known)
        raise InputError(f"{key}: unknown key. {hint}", key)
    if error["type"] == "missing":
        near = [each for each in table if suggestion(name, [each]).startswith("Did")]
        hint = f"; is {near[0]!r} meant to be it?" if near else ""
        raise InputError(f"{key if where else f'[{key}]'} is missing{hint}", key)
    expected = error["msg"].replace("Input should be a valid", "a").replace("dictionary", "table")
    raise InputError(f"{key}: found {error['input']!r}, expected {expected}", key)
