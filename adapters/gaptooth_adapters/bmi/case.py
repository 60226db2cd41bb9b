"""The key `bmi` of a case file."""

from typing import Any

from gaptooth import InputError
from gaptooth.adapting import CaseSimulator

from ..compiled.base import BUILD_KEYS
from ..declared import Declared
from .compiled import CompiledBmi
from .python import PythonBmi

_COMMON_KEYS = {"config": str, "variables": dict[str, str], "array_order": str}


def from_case(case: CaseSimulator) -> Declared:
    """The simulator that `case` describes."""
    options = case.options(bmi=Any, register=str, **_COMMON_KEYS, **BUILD_KEYS)
    given = options.pop("bmi")
    if "config" in options:
        options["config"] = case.path(options["config"], "config")
    common: dict[str, Any] = {"fields": case.fields, "parameters": case.formulas}
    if isinstance(given, str) and ":" in given:
        for key in options.keys() - _COMMON_KEYS.keys():
            raise InputError(f"{key}: it has no meaning for a BMI model in Python", key)
        return PythonBmi(case.load(given, "bmi"), **options, **common)
    paths = case.paths(given, "bmi")
    code: dict[str, Any] = (
        {"library": paths[0]} if ".so" in paths[0].suffixes else {"sources": paths}
    )
    return CompiledBmi(**code, **options, **common, folder=case.folder)
