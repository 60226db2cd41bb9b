"""The simulator, and the key `command` of a case file."""

import os
import secrets
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

from gaptooth import Ghost, InputError
from gaptooth.adapting import CaseSimulator, Kernel, ToothSet, positive

from ..declared import Declared
from ..flux_names import refuse_reports
from .kernel import CommandKernel
from .recipe import Recipe
from .setup import Setup

Entry = str | Path | Mapping[str, Any]


class Command(Declared):
    """A program that reads and writes files, and is launched for each step of each tooth.

    ```python
    Command(["./heat", "deck.txt"], inputs=["deck.txt"], outputs={"u": "final.dat"})
    ```

    Args:
        command: The program and its arguments.
        inputs: The templates that are written into a tooth's own folder for each call.
        outputs: How each field is read afterwards.
        stdin: The template that is fed to the program.
        files: Files that are copied to that folder as they are.
        array_order: It is "column" if x runs fastest in the files, and "row" if it runs slowest.
        folder: Where relative paths start from.
        **declarations: The attributes of `ToothSimulator`, such as `boundary` and `parameters`.

    Raises:
        InputError: The program or a file is missing, or an entry is at fault.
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


_KEYS: dict[str, Any] = {
    "command": Annotated[
        Any,
        "An [executable](command.md) and its arguments, which are templates. There is no shell.",
    ],
    "inputs": Annotated[Any, "The templates of the files that are written before each launch."],
    "outputs": Annotated[
        Any,
        "For each field, the file in which it is found afterwards, or a table that says [how to "
        "read it](command.md).",
    ],
    "stdin": Annotated[Any, "The template of a file that the program gets as its standard input."],
    "files": Annotated[
        Any, "Files and folders that are copied to each tooth's folder as they are."
    ],
    "array_order": Annotated[
        str,
        'In 2D and 3D, `"column"` if x runs fastest in the files, and `"row"` if it runs slowest.',
    ],
}


def from_case(case: CaseSimulator) -> Command:
    """The simulator that `case` describes."""
    options = case.options(**_KEYS)
    return Command(**options, folder=case.folder, fields=case.fields, parameters=case.formulas)
