"""Files that are installed with the package."""

from importlib.metadata import entry_points
from pathlib import Path

from .. import _loop
from ..errors import InputError


def examples_folder() -> Path:
    """The bundled example cases and codes."""
    return Path(_loop.__file__).parent / "examples"


def include_folder() -> Path:
    """Holds gaptooth.h and gaptooth.f90, the tooth ABI for hand-written glue."""
    return Path(_loop.__file__).parent / "include"


def write_starter(folder: str | Path, language: str) -> list[Path]:
    """Write a commented case file and glue in "c", "c++", "fortran" or "python"."""
    (adapter,) = entry_points(group="gaptooth.starters", name="glue")
    files: dict[Path, str] = {
        Path(folder) / k: text for k, text in adapter.load()(language).items()
    }
    for path in (path for path in files if path.exists()):
        raise InputError(f"{path} exists already; choose another folder")
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
        for path, text in files.items():
            path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from None
    return list(files)
