"""The key `bmi` of a case file."""

from typing import Annotated, Any

from gaptooth import InputError
from gaptooth.adapting import CaseSimulator

from ..compiled.base import BUILD_KEYS
from ..declared import Declared
from .compiled import CompiledBmi
from .python import PythonBmi

_COMMON_KEYS: dict[str, Any] = {
    "config": Annotated[
        str,
        "The model's configuration file. `{nx}`, `{dx}`, `{dt}`, `{x0}` or a parameter in "
        "braces is filled in for each tooth.",
    ],
    "variables": Annotated[
        dict[str, str],
        'Each field\'s variable, as in `{ u = "name" }`, if there are several outputs.',
    ],
    "array_order": Annotated[
        str,
        'It is `"column"` if x runs fastest in a variable\'s values, as BMI prescribes, and '
        'otherwise `"row"`.',
    ],
}
_KEYS: dict[str, Any] = {
    "bmi": Annotated[
        Any,
        "A [model with the Basic Model Interface](wrapping.md): its sources, its library, or "
        '`"module:Class"` in Python. The keys for building, and `register`, are only for a '
        "compiled model.",
    ],
    "register": Annotated[
        str, "The model's C function, C++ class or Fortran type, if there are several."
    ],
}


def from_case(case: CaseSimulator) -> Declared:
    """The simulator that `case` describes."""
    options = case.options(**_KEYS, **_COMMON_KEYS, **BUILD_KEYS)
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
