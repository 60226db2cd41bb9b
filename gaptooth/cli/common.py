"""Options and output that the commands share."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import gaptooth

if TYPE_CHECKING:
    from ..case.case import Case

CaseFile = Annotated[Path, typer.Argument(metavar="CASE", help="The case file.")]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key, as in teeth.count=32."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")]
Picture = Annotated[Path | None, typer.Option("--plot", metavar="FIG", help="Draw it too.")]


def read_case(path: Path, overrides: list[str] | None) -> "Case":
    pairs = {}
    for override in overrides or []:
        key, equals, value = override.partition("=")
        if not equals:
            raise gaptooth.InputError(f"--set: found {override!r}, expected KEY=VALUE")
        pairs[key.strip()] = value
    return gaptooth.load_case(path, pairs)


def print_json(content: Any) -> None:
    def plain(value: Any) -> Any:
        value = value.tolist() if hasattr(value, "tolist") else value
        if isinstance(value, complex):
            return [value.real, value.imag]
        if isinstance(value, dict):
            return {str(key): plain(each) for key, each in value.items()}
        if isinstance(value, list | tuple):
            return [plain(each) for each in value]
        # JSON has neither NaN nor infinity.
        return str(value) if isinstance(value, float) and not math.isfinite(value) else value

    print(json.dumps(plain(content)))


def print_table(heads: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    cells = [
        list(heads),
        *([f"{x:.9g}" if isinstance(x, float) else str(x) for x in r] for r in rows),
    ]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)))
