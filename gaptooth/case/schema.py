"""The keys of a case file, with their types and the descriptions that docs/keys.md is made from.

Ranges are checked by the objects that the keys make.
"""

from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

import pydantic

from ..errors import InputError, suggestion

Model = TypeVar("Model", bound=pydantic.BaseModel)
Number = Any  # a number or an expression; or a list of them, one for each axis


class Table(pydantic.BaseModel):
    model_config = pydantic.ConfigDict(extra="forbid", strict=True, protected_namespaces=())


class Domain(Table):
    """The region that the teeth sample."""

    bounds: Annotated[
        list[Number],
        "The ends `[a, b]`, or in 2D and 3D one such pair for each axis. On a periodic axis, "
        "tooth j is centred at a + (j + ½) H, where H is the distance between centres.",
    ]
    walls: Annotated[
        dict[str, dict[str, Any]],
        "The [conditions at the ends](#a-wall), named `left` and `right`, `bottom` and `top`, "
        "`back` and `front`. An axis without walls is periodic.",
    ] = {}


class TeethTable(Table):
    """Where the code runs. In 2D and 3D, a size is one value for all axes, or a list."""

    count: Annotated[Number, "The number of teeth along an axis. Give it, or `centres`."] = None
    points: Annotated[Number, "The length of the code's array, edge or ghost points included."]
    ratio: Annotated[
        Number,
        "Half a tooth's width over the distance H between centres: ratio = (points − 1) dx / 2H. "
        "Give it, or `dx`.",
    ] = None
    dx: Annotated[Number, "The distance between the code's points. Give it, or `ratio`."] = None
    placement: Annotated[
        Any, 'With `"chebyshev"`, teeth between walls crowd towards the walls.'
    ] = "even"
    centres: Annotated[
        list[Number] | None,
        "The positions of the teeth. Between walls, the end teeth must touch the walls.",
    ] = None
    overlap: Annotated[bool, "Whether to allow a ratio over 0.5, at which the teeth overlap."] = (
        False
    )


class Coupling(Table):
    """How the teeth are joined across the gaps."""

    order: Annotated[
        Number,
        'The order of the interpolation: an even number, or `"spectral"` for evenly spaced '
        "periodic teeth. Between walls it is at most `count` − 1.",
    ] = 4
    source: Annotated[
        str, '[What a tooth reports](method.md#sources): `"centre"`, `"average"` or `"edge"`.'
    ] = "centre"
    core: Annotated[
        Number, "The number of points in an average. By default it takes all but the edge points."
    ] = None
    exchange_every: Annotated[Number, "The number of micro steps between exchanges of data."] = 1
    form: Annotated[
        str, 'With [`"flux"`](stochastic.md), the teeth report fluxes between cells.'
    ] = "edges"
    clock: Annotated[
        Number,
        "In the flux form, how many times as fast as the teeth's own time the macro time runs.",
    ] = 1
    macro_step: Annotated[
        Number,
        "In the flux form, the length of a macro step. By default gaptooth measures a safe one.",
    ] = None


class Simulator(Table):
    """The keys that every simulator has. An adapter takes the rest."""

    model_config = pydantic.ConfigDict(extra="allow")
    dt: Annotated[Number, "The time by which one step of the code advances."]
    boundary: Annotated[
        Any,
        '[What the code needs at its edges](#a-boundary). It is `"dirichlet"` for most '
        'simulators, and `"ghost"` for BMI models, executables and whole programs.',
    ] = None
    timing: Annotated[
        str | None,
        '[When the boundary data acts](method.md#timing): `"before"`, which is usual, '
        '`"after"`, `"implicit"` or `"continuous"`.',
    ] = None
    fields: Annotated[
        dict[str, dict[str, Any]],
        "A [table](#a-field) for each field that has more to declare than its name.",
    ] = {}
    period: Annotated[
        Number, "The period of a [rough medium](media.md), in points, for all axes or for each."
    ] = None
    hidden_state: Annotated[
        bool | None, "Set it to `true` if you know that the code remembers more than its fields."
    ] = None
    isolated: Annotated[
        bool | None,
        "Whether the code runs in a worker process, so that a crash becomes an error message. "
        "Wrapped codes do so by default.",
    ] = None
    timeout: Annotated[
        Number,
        "The seconds that one call of an isolated code may take: by default 60, or 3600 for "
        "LAMMPS.",
    ] = None
    parameters: Annotated[
        dict[str, Any], "Named numbers, expressions or lists, for the code and for other keys."
    ] = {}


class FieldTable(Table):
    """An entry of `simulator.fields`, as in `fields = { v = { offset = 0.5 } }`."""

    boundary: Annotated[
        Any, "This field's own [boundary](#a-boundary), in place of the simulator's."
    ] = None
    offset: Annotated[
        Number,
        "How many micro spacings its points lie along from the tooth's, as on a staggered grid.",
    ] = 0
    complex: Annotated[bool | None, "Whether the field is [complex](cases.md#complex-fields)."] = (
        None
    )


class WallTable(Table):
    """An entry of `domain.walls`. It may instead hold one such table for each field."""

    kind: Annotated[str | None, 'It may be `"robin"`, to say that `a`, `b` and `value` follow.'] = (
        None
    )
    value: Annotated[
        Number, "The value of u at the wall, or of a u + b du/dn. It may use `t` and the position."
    ] = None
    slope: Annotated[Number, "The derivative of u along the axis, in place of `value`."] = None
    a: Annotated[Number, "The weight of u in a u + b du/dn."] = None
    b: Annotated[Number, "The weight of du/dn, where n points out of the domain."] = None


class FileTable(Table):
    """An entry of `[initial]` that reads its field from a file."""

    file: Annotated[
        str,
        "[An earlier result, a netCDF or `.npy` file, or a "
        "table](cases.md#initial-fields-from-files).",
    ]
    variable: Annotated[str | None, "The name of the variable to read, if there are several."] = (
        None
    )
    column: Annotated[Number, "The column of a table to read, counted from 1."] = None
    snapshot: Annotated[Number, "The index of the time to read. By default it is the last."] = None


class RunTable(Table):
    """How far to run, and how."""

    until: Annotated[
        Number,
        "The time at which to stop. The code keeps its dt, and a time between two steps is "
        "interpolated. Give it, or `steps`.",
    ] = None
    steps: Annotated[Number, "The number of micro steps to take, in place of `until`."] = None
    snapshots: Annotated[
        Number,
        "How many states to store, evenly spread from the first to the last. The default is 50.",
    ] = None
    method: Annotated[
        str | None,
        'The default, `"direct"`, takes every micro step, and `"projective"` leaps in time.',
    ] = None
    tolerance: Annotated[
        Number, "The relative error that one projective leap may make. The default is 1e-6."
    ] = None
    leap_order: Annotated[Number, "The order of a projective leap, which is 2 or by default 4."] = (
        None
    )
    threads: Annotated[
        Number,
        "The most threads to use. By default a run takes as many as help, and on a crowded "
        "machine it falls back to one.",
    ] = None
    seed: Annotated[
        Number,
        "It gives each tooth a [random stream](stochastic.md#seeds-and-replicas) of its own.",
    ] = None
    replicas: Annotated[
        Number, "In the flux form, the number of copies of the run. The default is 1."
    ] = None


SECTIONS: dict[str, type[Table]] = {
    "domain": Domain,
    "teeth": TeethTable,
    "coupling": Coupling,
    "simulator": Simulator,
    "run": RunTable,
}


class Sections(Table):
    """A case file is made of these tables."""

    domain: Annotated[dict[str, Any], "The [region and its walls](#domain)."]
    teeth: Annotated[dict[str, Any], "The [number and the size of the teeth](#teeth)."]
    coupling: Annotated[dict[str, Any], "The [way that the teeth are joined](#coupling)."] = {}
    simulator: Annotated[dict[str, Any], "The [code](#simulator), and how to call it."]
    initial: Annotated[
        dict[str, Any],
        "For each field by name, an expression or a [file](#an-initial-file). A run needs it.",
    ] = {}
    run: Annotated[dict[str, Any], "The [length and the method of a run](#run)."] = {}
    units: Annotated[
        dict[str, Any],
        "The [units](results.md#units-and-long-names) of `time`, `space` and each field.",
    ] = {}
    long_names: Annotated[
        dict[str, Any],
        "The [names](results.md#units-and-long-names) that plots give to `time`, `space` and "
        "each field.",
    ] = {}


def respelt(table: Mapping[str, Any], where: str) -> dict[str, Any]:
    """Keys in lower case, and in one spelling."""
    plain = {k.lower().replace("center", "centre").replace("-", "_"): v for k, v in table.items()}
    if len(plain) < len(table):
        raise InputError(f"{where or 'the case'}: a key is given twice, in two spellings", where)
    return plain


def validate(model: type[Model], table: Any, where: str) -> Model:
    if not isinstance(table, dict):
        example = ", such as { value = 0 }" * (model is WallTable)
        raise InputError(f"{where}: found {table!r}, expected a table{example}", where)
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
