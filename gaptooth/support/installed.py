"""Files that are installed with the package."""

import os
from collections.abc import Mapping, Sequence
from importlib.metadata import entry_points
from pathlib import Path

from .. import _loop
from ..errors import InputError


def examples_folder() -> Path:
    """Find the bundled example cases and codes.

    Returns:
        Their folder.
    """
    return Path(_loop.__file__).parent / "examples"


def include_folder() -> Path:
    """Find gaptooth.h and gaptooth.f90, the tooth ABI for hand-written glue.

    Returns:
        Their folder.
    """
    return Path(_loop.__file__).parent / "include"


def write_starter(folder: str | Path, language: str) -> list[Path]:
    """Write a commented case file and glue, to start from.

    Args:
        folder: Where to write them.
        language: It is "c", "c++", "fortran" or "python".

    Returns:
        The files that were written.

    Raises:
        InputError: One of them exists already, or cannot be written.
    """
    (adapter,) = entry_points(group="gaptooth.starters", name="glue")
    return _write_new(Path(folder), adapter.load()(language))


def write_draft(folder: Path, sources: Sequence[Path]) -> tuple[Path, str]:
    """Draft a case for the code in `sources`. Gives its path in `folder`, and the likely steps."""
    (adapter,) = entry_points(group="gaptooth.starters", name="draft")
    text, steps = adapter.load()(sources, folder)
    return _write_new(folder, {"case.toml": text})[0], steps


def _write_new(folder: Path, texts: Mapping[str, str]) -> list[Path]:
    files = {folder / name: text for name, text in texts.items()}
    for path in filter(os.path.lexists, files):
        raise InputError(f"{path} exists already; choose another folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path, text in files.items():
            with path.open("x", encoding="utf-8") as file:
                file.write(text)
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from None
    return list(files)
