"""Checking the tables and the names that describe a program's files."""

from collections.abc import Collection, Mapping
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from gaptooth import InputError
from gaptooth.adapting import bad_value, one_of, suggestion


def listed(given: Any) -> list[Any]:
    """One thing or several, as a list."""
    return list(given) if isinstance(given, list | tuple) else [given]


def text(key: str, given: object) -> str:
    if not isinstance(given, str | Path) or not str(given) or "\0" in str(given):
        raise bad_value(key, given, "some text")
    return str(given)


def table(key: str, given: object, known: Collection[str]) -> dict[str, Any]:
    """A bare name stands for a table with only `file`."""
    if isinstance(given, str | Path):
        return {"file": str(given)}
    if not isinstance(given, Mapping):
        raise bad_value(key, given, 'the name of a file, or a table such as { file = "u.dat" }')
    entries = {str(name).lower(): value for name, value in given.items()}
    for name in entries.keys() - set(known):
        raise InputError(f"{key}: unknown key {name!r}. {suggestion(name, known)}", key)
    return entries


def leads_outside(name: str) -> bool:
    path = PurePosixPath(name.replace("\\", "/"))
    return path.is_absolute() or not path.parts or ".." in path.parts or path.parts[0] == "~"


def name_in_folder(key: str, given: object) -> str:
    """A file's path within a tooth's folder."""
    if leads_outside(name := text(key, given)):
        raise bad_value(key, name, "a relative path within the tooth's own folder")
    return str(PurePosixPath(name.replace("\\", "/")))


def source_and_name(key: str, given: object, home: Path) -> tuple[Path, str]:
    """One of the user's files, and its path in a tooth's folder: the same, if that fits there."""
    name = text(key, given).replace("\\", "/")
    source = home / (Path(name).expanduser() if name.startswith("~/") else name)
    try:
        source.stat()
    except OSError as error:
        raise InputError(
            f"{key}: cannot read {source}: {error.strerror}. Paths are relative to the case file",
            key,
        ) from None
    return source, name_in_folder(key, source.name if leads_outside(name) else name)


def number_type(key: str, given: object, kinds: str = "f") -> np.dtype[Any]:
    """NumPy's name for it, which must give the size: "float" differs from C to Python."""
    try:
        if isinstance(given, str) and given[-1:].isdigit() and np.dtype(given).kind in kinds:
            return np.dtype(given)
    except (TypeError, ValueError, SyntaxError):
        pass
    integers = '"int32", ' * ("i" in kinds)
    raise bad_value(key, given, f'{integers}"float64", "float32", or ">f8" for big-endian numbers')


def array_order(key: str, given: Any) -> str | None:
    return None if given is None else one_of(key, given, ["column", "row"])
