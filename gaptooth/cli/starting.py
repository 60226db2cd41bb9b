"""new, examples and --version."""

import shlex
import shutil
from pathlib import Path
from typing import Annotated

import typer

import gaptooth

from ..support.installed import write_draft


def new(
    folder: Annotated[Path, typer.Argument(help="Where to write the files.")] = Path(),
    language: Annotated[
        str, typer.Option("--language", "-l", help="c, c++, fortran or python.")
    ] = "python",
    sources: Annotated[
        list[Path] | None,
        typer.Option("--from", help="A source of your code, to draft its case. May be repeated."),
    ] = None,
) -> None:
    """Draft a case from your code, or write a case and starting glue that run as they are."""
    if not sources:
        for path in gaptooth.write_starter(folder, language):
            print(path)
        return
    if language != "python":
        raise gaptooth.InputError("--from tells the language by the suffix; leave out --language")
    if folder.is_file():
        raise gaptooth.InputError(f"{folder} is not a folder. Give each source its own --from")
    case, steps = write_draft(folder, sources)
    print(f"{steps}\n\nWrote {case}. Read its guesses, and then run:")
    print(f"    gaptooth check {shlex.quote(str(case))}")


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
