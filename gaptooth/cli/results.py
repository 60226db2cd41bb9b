"""plot and repair."""

from pathlib import Path
from typing import Annotated

import typer

import gaptooth

from .launch import launch

ResultFile = Annotated[Path, typer.Argument(metavar="OUT.nc", help="A result file.")]


def plot(
    result: ResultFile,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="FIG", help=".png, .pdf or .svg; .gif animates."),
    ] = None,
    view: Annotated[str, typer.Option(help="teeth, space-time (1D) or field (2D, 3D).")] = "auto",
    field: Annotated[str | None, typer.Option(help="Draw only this field.")] = None,
    snapshot: Annotated[
        int | None, typer.Option(help="Draw only this one; -1 is the last.")
    ] = None,
) -> None:
    """Draw a result."""
    output = output or result.with_suffix(".png")
    opened = gaptooth.open_result(result)
    opened.plot(output, view=view, field=field, snapshot=snapshot)
    if opened.needs_repair:
        launch.say(f"note: other netCDF readers misread {result}; `gaptooth repair` mends that")
    print(output)


def repair(
    result: ResultFile,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="NEW.nc", help="By default, OUT-repaired.nc."),
    ] = None,
) -> None:
    """Copy an older result into a file that every netCDF reader reads rightly."""
    output = output or result.with_name(f"{result.stem}-repaired{result.suffix}")
    gaptooth.repair_result(result, output)
    print(output)
