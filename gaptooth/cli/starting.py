"""new, examples and --version."""

import shutil
from pathlib import Path
from typing import Annotated

import typer

import gaptooth


def new(
    folder: Annotated[Path, typer.Argument(help="Where to write the files.")] = Path(),
    language: Annotated[
        str, typer.Option("--language", "-l", help="c, c++, fortran or python.")
    ] = "python",
) -> None:
    """Write a case file and starting glue that run as they are."""
    for path in gaptooth.write_starter(folder, language):
        print(path)


def examples(
    folder: Annotated[Path | None, typer.Argument(help="Copy them to this new folder.")] = None,
) -> None:
    """List the bundled example cases, or copy them."""
    source = gaptooth.examples_folder()
    if folder is not None:
        try:
            source = shutil.copytree(source, folder, ignore=shutil.ignore_patterns("__pycache__"))
        except OSError as error:
            raise gaptooth.InputError(f"cannot copy to {folder}: {error.strerror}") from None
    for path in sorted(source.rglob("*.toml")):
        print(path)


def version(
    shown: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    if shown:
        print(gaptooth.__version__)
        raise typer.Exit
