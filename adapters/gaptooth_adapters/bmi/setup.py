"""What the user says about a BMI model, in whatever language."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from gaptooth import InputError
from gaptooth.adapting import Layout, bad_value, digest, one_of, read_text

from ..spelling import spelt


class Setup:
    """A configuration file's text, in which {nx}, {dx}, {dt}, {x0} or a parameter's name in
    braces stands for its value; which variable each field is; and the order of its values."""

    def __init__(
        self, config: str | Path | None, variables: Mapping[str, str] | None, order: str | None
    ) -> None:
        self.text = "" if config is None else read_text(Path(config), 10**7)
        self.suffix = Path(config or "").suffix
        self.variables = dict(variables or {})
        self.order = None if order is None else one_of("array_order", order, ["column", "row"])
        self.x_fastest = self.order != "row"  # as BMI has it
        self.gives_origin = bool(re.search(r"\{[xyz]0\}", self.text))

    def config(self, constants: Mapping[str, float], origin: Sequence[float]) -> str:
        values = {**constants, **dict(zip(("x0", "y0", "z0"), origin, strict=False))}

        def filled(found: re.Match[str]) -> str:
            value = values.get(found[1])
            return found[0] if value is None else spelt(value)

        return re.sub(r"\{(\w+)\}", filled, self.text)

    def names(self, layout: Layout, fields: list[str]) -> list[str]:
        """The variable of each of the `fields`; "" stands for the model's only output."""
        if not all(face.side.written for face in layout.faces):
            raise InputError(
                'boundary: a BMI model takes its data in its grid; use "ghost"', "boundary"
            )
        if set(self.variables) != set(fields) and (self.variables or len(fields) > 1):
            raise bad_value("variables", self.variables, f"a BMI variable for each of {fields}")
        if len(set(self.variables.values())) < len(self.variables):
            raise bad_value("variables", self.variables, "another variable for each field")
        return [self.variables.get(field, "") for field in fields]

    def provenance(self) -> dict[str, str]:
        record = {"config": digest(self.text.encode()), "variables": str(self.variables)}
        return record if self.x_fastest else record | {"array_order": "row"}
