"""What the user says about a program, checked as far as it can be without the teeth."""

import os
from collections.abc import Mapping
from pathlib import Path, PurePosixPath
from typing import Any

from gaptooth import InputError
from gaptooth.adapting import bad_value

from . import keys, program
from .inputs import Input
from .outputs import STDOUT, Output

_SCRIPTS = (".py", ".sh", ".awk", ".pl", ".r", ".jl", ".m", ".rb", ".lua", ".js", ".jar", ".tcl")


class Setup:
    """The arguments are those of `Command`. `copies` has the source of each file that is copied,
    by its name in a tooth's folder."""

    def __init__(
        self,
        command: Any,
        inputs: Any,
        outputs: Any,
        stdin: Any,
        files: Any,
        array_order: str | None,
        home: Path,
    ) -> None:
        name, *arguments = words = program.words_of(command)
        self.program = program.find(name, home)
        self.order = keys.array_order("array_order", array_order)
        self.inputs = [Input("inputs", each, home) for each in keys.listed(inputs)]
        self.stdin = None if stdin is None else self._standard_input(stdin, home)
        if not isinstance(outputs, Mapping) or not outputs:
            raise bad_value("outputs", outputs, '{ u = { file = "final.dat", column = 2 } }')
        self.outputs = {x: Output(x, given, self.order) for x, given in outputs.items()}
        copied = [keys.source_and_name("files", each, home) for each in keys.listed(files)]
        self.copies = {inside: source for source, inside in copied}
        self._require_apart([each.name for each in self.inputs] + [x for _, x in copied])
        self._others: dict[str, Path] = {}
        self.arguments = [self._argument(word, home) for word in arguments]

        used = {"program": self.program} | self._others
        used |= {f"file {inside}": source for inside, source in self.copies.items()}
        self._stamps = {path: _stamp(path) for path in used.values()}
        self.provenance = {key: program.fingerprint(path) for key, path in used.items()}
        self.provenance |= {f"input {each.name}": each.provenance for each in self.inputs}
        self.provenance |= {f"output {x}": each.provenance for x, each in self.outputs.items()}
        self.provenance |= {"arguments": str(words[1:]), "stdin": str(self.stdin)}
        self.provenance["array_order"] = str(self.order)

    def changed_file(self) -> Path | None:
        """One that is no longer what `provenance` records, as after a new build."""
        return next((path for path, was in self._stamps.items() if _stamp(path) != was), None)

    def _standard_input(self, given: Any, home: Path) -> str:
        for each in self.inputs:
            if isinstance(given, str | Path) and PurePosixPath(given) == PurePosixPath(each.name):
                return each.name
        fed = Input("stdin", {"file": "stdin"} | given if isinstance(given, dict) else given, home)
        self.inputs.append(fed)
        return fed.name

    def _require_apart(self, names: list[str]) -> None:
        for name in names:
            if names.count(name) > 1:
                raise InputError(f"inputs: {name} is given twice, in inputs or files", "inputs")
        for output in self.outputs.values():
            if output.name in self.copies and output.name != STDOUT:
                raise InputError(f"files: {output.name} is an output. Leave it out", "files")

    def _argument(self, word: str, home: Path) -> str:
        """The program starts in another folder, so a file that `word` names must follow it."""
        path = home / word
        if not os.path.isfile(path):  # noqa: PTH113  (it takes any word)
            return word
        if keys.leads_outside(word):
            for each in self.inputs:
                if each.source and path.samefile(each.source):
                    return each.name
            if path.suffix.lower() in _SCRIPTS or os.access(path, os.X_OK) or word[0] != "/":
                self._others[f"file {path.name}"] = path
            return str(path)
        name = keys.name_in_folder("command", word)
        taken = [x.name for x in self.inputs] + [x.name for x in self.outputs.values()]
        if name not in taken and not any(Path(name).is_relative_to(x) for x in self.copies):
            self.copies[name] = path
        return word


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return None if path.is_dir() else (status.st_size, status.st_mtime_ns)
