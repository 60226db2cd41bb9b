"""Noticing a misspelt declaration, which would otherwise pass as a parameter."""

import difflib
import re
from collections.abc import Callable, Mapping
from numbers import Real

from ..errors import warn
from .boundaries import Boundary
from .fields import Field


def _is_several(value: object, kind: type | tuple[type, ...]) -> bool:
    return isinstance(value, list | tuple) and any(isinstance(each, kind) for each in value)


def _is_names(value: object) -> bool:
    return isinstance(value, str) or _is_several(value, (str, Field))


# A near name is suspect only if its value would suit the declaration.
_SUITS: dict[str, Callable[[object], bool]] = {
    "boundary": lambda value: isinstance(value, Boundary | str) or _is_several(value, Boundary),
    "timing": lambda value: isinstance(value, str),
    "fields": _is_names,
    "period": lambda value: isinstance(value, int) and not isinstance(value, bool),
    "hidden_state": lambda value: isinstance(value, int),
    "isolated": lambda value: isinstance(value, int),
    "timeout": lambda value: isinstance(value, Real),
}
_ORDINARY = re.compile(rf"_.*|field|periodic|periods|tiling|({'|'.join(_SUITS)})(_.+|\d+)")


def warn_of_misspellings(owner: str, given: Mapping[str, object]) -> None:
    """`given` holds the attributes or the keywords of the simulator called `owner`."""
    for name, value in given.items():
        if name in _SUITS or _ORDINARY.fullmatch(name):
            continue
        suited = [each for each, suits in _SUITS.items() if each not in given and suits(value)]
        for meant in difflib.get_close_matches(name.lower(), suited, 1, 0.77):
            warn(f"{owner}: {name!r} is no declaration, only an attribute. Did you mean {meant!r}?")
