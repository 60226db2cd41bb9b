"""The simulator, and the key `command` of a case file."""

import os
import secrets
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from gaptooth import Ghost, InputError
from gaptooth.adapting import CaseSimulator, Kernel, ToothSet, positive

from ..declared import Declared
from ..flux_names import refuse_reports
from .kernel import CommandKernel
from .recipe import Recipe
from .setup import Setup

Entry = str | Path | Mapping[str, Any]


class Command(Declared):
    """Command(["./heat", "deck.txt"], inputs=["deck.txt"], outputs={"u": "final.dat"})

    `command` is the program and its arguments. For each call, the `inputs` are written into a
    tooth's own folder, `stdin` is fed to the program, and each field is read as `outputs` says.
    `files` are copied there as they are. `array_order` is "column" if x runs fastest in the files,
    and "row" if it runs slowest. Relative paths start from `folder`. The `declarations` are those
    of every simulator.
    """

    boundary = Ghost()

    def __init__(
        self,
        command: str | Path | Sequence[str | Path | float],
        inputs: Entry | Sequence[Entry] = (),
        outputs: Mapping[str, Entry] | None = None,
        *,
        stdin: Entry | None = None,
        files: str | Path | Sequence[str | Path] = (),
        array_order: str | None = None,
        folder: str | Path = ".",
        **declarations: Any,
    ) -> None:
        declarations.setdefault("fields", _fields_of(outputs))
        super().__init__(**declarations)
        home = Path(folder).absolute()
        self._setup = Setup(command, inputs, outputs, stdin, files, array_order, home)
        self._token = secrets.token_hex(4)

    def kernel(self, teeth: ToothSet) -> Kernel:
        if teeth.layout.levels > 1:
            raise InputError("timing: a program cannot ask for data while it runs", "timing")
        refuse_reports(teeth.layout, "a separate program")
        lists = {
            name: value
            for name, value in self.parameters.items()
            if hasattr(value, "__len__") and not isinstance(value, str)
        }
        recipe = Recipe(self._setup, teeth, self._constants(teeth), lists)
        kept = f"gaptooth-failed-{os.getpid()}-{self._token}"
        return CommandKernel(recipe, positive("timeout", self.timeout), kept)

    def provenance(self) -> dict[str, str]:
        return super().provenance() | self._setup.provenance


def _fields_of(outputs: object) -> list[str]:
    return list(outputs) if isinstance(outputs, Mapping) and outputs else ["u"]


def from_case(case: CaseSimulator) -> Command:
    """The simulator that `case` describes."""
    options = case.options(
        command=Any, inputs=Any, outputs=Any, stdin=Any, files=Any, array_order=str
    )
    return Command(**options, folder=case.folder, fields=case.fields, parameters=case.formulas)
