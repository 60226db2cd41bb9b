"""Finding a compiled BMI model, and the table through which its own language calls it."""

import re
from collections.abc import Iterable, Sequence
from importlib.resources import files
from pathlib import Path
from typing import TypeVar

from gaptooth import InputError

from ..compiled.declarations import Record, Symbols
from ..compiled.glue.product import Glue

T = TypeVar("T")
_SUBCLASS = re.compile(rb"\b(?:class|struct)\s+(\w+)(?:\s+final)?\s*:([\w\s:,<>]*)\{")

# Each by its place in the struct of a model in C.
CALLS = {
    "constructor": 0,
    "initialize": 1,
    "update": 2,
    "finalize": 4,
    "get_output_item_count": 7,
    "get_output_var_names": 9,
    "get_var_grid": 10,
    "get_var_type": 11,
    "get_var_itemsize": 13,
    "get_var_nbytes": 14,
    "get_var_location": 15,
    "get_current_time": 16,
    "get_time_step": 20,
    "get_value": 21,
    "set_value": 24,
    "get_grid_rank": 26,
    "get_grid_size": 27,
    "get_grid_type": 28,
    "get_grid_shape": 29,
    "get_grid_spacing": 30,
}
NUMBERS_IN_C = f"enum {{ {', '.join(f'GT_{k.upper()} = {n}' for k, n in CALLS.items())} }};"


def text_of(name: str) -> str:
    return (files(__package__) / name).read_text()


def likely_classes(code: Iterable[Path]) -> tuple[str, ...]:
    """For the compiler to confirm. It says nothing, unasked, of a class that is all inline."""
    found = [pair for file in code for pair in _SUBCLASS.findall(file.read_bytes())]
    names = [b"Bmi"]
    for base in names:
        names += [x for x, bases in found if base in re.findall(rb"\w+", bases) and x not in names]
    return tuple(name.decode() for name in names[1:])


def model_type(symbols: Symbols, register: str | None) -> Record | None:
    """The Fortran type or the C++ class that `register` names, or else the only one."""
    if register is not None:
        record = symbols.record(register, "register")
        if not _interface(record):
            raise InputError(f"register: {record.name} does not extend the BMI type", "register")
        if record.abstract:
            raise InputError(f"register: {record.name} is abstract", "register")
        return record
    by_size = sorted(symbols.records, key=lambda record: record.size)
    models = {each.name: each for each in by_size if _interface(each) and not each.abstract}
    return the_only(list(models.values()), list(models))


def the_only(models: Sequence[T], names: Sequence[str]) -> T | None:
    if len(models) > 1:
        raise InputError(f"register is missing: name one of the models {', '.join(names)}", "bmi")
    return models[0] if models else None


def _interface(record: Record) -> str:
    wanted = "bmi" if record.fortran else "Bmi"
    return next((name for name in record.parents if name.rpartition(".")[2] == wanted), "")


def table_for(record: Record) -> Glue:
    """Glue that has only the table, in the language of `record`."""
    name = record.name.rpartition(".")[2]
    if record.fortran and record.module:
        lines = [
            "module gt_glue_bmi_names",
            f"use {record.module}, only: &\n  gt_glue_model => {name}",
            *(f"integer, parameter :: gt_{call} = {number}" for call, number in CALLS.items()),
            "end module",
            text_of("table.f90"),
        ]
        return Glue(fortran="\n".join(lines))
    if record.fortran:
        raise InputError(f"bmi: no module makes the type {name} public", "bmi")
    if record.file is None:
        raise InputError(f"bmi: none of the sources defines the class {name}", "bmi")
    lines = [
        f"typedef {record.spelling} gt_glue_model;",
        f"typedef {_interface(record).replace('.', '::')} gt_glue_interface;",
        NUMBERS_IN_C,
        text_of("table.cpp"),
    ]
    return Glue(appended={record.file: "\n".join(lines)})
