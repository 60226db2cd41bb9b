"""Writes docs/keys.md from the descriptions beside the keys: python docs/tools/keys.py"""

import inspect
import json
import re
from collections.abc import Iterator
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, NoReturn

from gaptooth.case import schema
from gaptooth.case.conditions import BOUNDARY_KINDS
from gaptooth.case.simulators import CaseSimulator, build_simulator
from gaptooth_adapters.command import inputs, outputs
from gaptooth_adapters.compiled.glue.buffers import ARRAY_KEYS

PAGE = Path(__file__).parents[1] / "keys.md"
OPENING = """<!-- Written by docs/tools/keys.py. Edit the descriptions in the code. -->

# Case keys

This page lists the keys of a case file. [Case files and commands](cases.md) shows a whole one.
A number may be written as an [expression](cases.md#expressions), and paths are relative to the
case file."""
INNER_TABLES = {
    "A wall": schema.WallTable,
    "A field": schema.FieldTable,
    "An initial file": schema.FileTable,
}
ADAPTERS_TABLES = {
    "A work array": ("`arrays`", ARRAY_KEYS),
    "An input": ("an executable's `inputs`", inputs.KEYS),
    "An output": ("an executable's `outputs`", outputs.KEYS),
}


class Asked(Exception):
    """Carries the keys that an adapter accepts."""


class Inquiry(CaseSimulator):
    """Stops an adapter as soon as it has named its keys."""

    def options(self, **types: Any) -> NoReturn:
        raise Asked(types)


def keys_of_adapter(name: str) -> dict[str, Any]:
    try:
        build_simulator(Inquiry({name: ""}, Path(), {}, {}, set(), [], {}))
    except Asked as asked:
        return dict(asked.args[0])
    raise LookupError(f"the adapter {name} does not name its keys")


def description(key: str, annotation: Any) -> str:
    for text in getattr(annotation, "__metadata__", ()):
        return str(text)
    raise LookupError(f'the key {key} needs a description: Annotated[its type, "What it means."]')


def table(heads: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [heads, ["---"] * len(heads), *rows])


def schema_table(model: type[schema.Table]) -> str:
    rows = []
    for key, field in model.model_fields.items():
        meaning = description(key, model.__annotations__[key])
        if field.is_required():
            meaning += " It must be given."
        elif field.default not in (None, {}):
            meaning += f" The default is `{json.dumps(field.default)}`."
        rows.append([f"`{key}`", meaning])
    return f"{inspect.getdoc(model)}\n\n{table(['Key', 'Meaning'], rows)}"


def adapter_sections() -> Iterator[str]:
    selectors: dict[str, list[str]] = {"": ["python"]}
    for entry in entry_points(group="gaptooth.simulators"):
        if entry.module.startswith("gaptooth_adapters."):
            selectors.setdefault(entry.value, []).append(entry.name)
    yield "Exactly one of the keys in the headings below names the code, and picks its adapter."
    for names in sorted(selectors.values(), reverse=True):
        keys = keys_of_adapter(names[0])
        yield "### With " + " or ".join(f"`{name}`" for name in names)
        yield table(["Key", "Meaning"], [[f"`{k}`", description(k, x)] for k, x in keys.items()])


def boundary_section() -> Iterator[str]:
    yield "## A boundary"
    yield (
        'Name a kind, as in `boundary = "neumann"`, or give a table with its keys, as in\n'
        '`{ kind = "ghost", layers = 2 }`. A table of `left` and `right` gives each end its own.'
    )
    rows = []
    for kind, make in BOUNDARY_KINDS.items():
        text = inspect.getdoc(make) or "The code needs no data."
        rows.append([f'`"{kind}"`', "", " ".join(text.split("\n\n")[0].split())])
        for key, parameter in inspect.signature(make).parameters.items():
            (meaning,) = re.findall(rf"^    {key}: (.*(?:\n {{8}}.*)*)", text, re.M)
            if parameter.default is not parameter.empty:
                meaning += f" The default is `{parameter.default}`."
            rows.append(["", f"`{key}`", " ".join(meaning.split())])
    yield table(["`kind`", "Key", "Meaning"], rows)


def page() -> str:
    parts = [OPENING, schema_table(schema.Sections)]
    for name, model in schema.SECTIONS.items():
        parts += [f"## `[{name}]`", schema_table(model)]
        parts += adapter_sections() if model is schema.Simulator else []
    parts += boundary_section()
    for title, model in INNER_TABLES.items():
        parts += [f"## {title}", schema_table(model)]
    for title, (owner, keys) in ADAPTERS_TABLES.items():
        parts += [f"## {title}", f"An entry of {owner} may be a table with these keys."]
        parts.append(table(["Key", "Meaning"], [[f"`{k}`", text] for k, text in keys.items()]))
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page())
