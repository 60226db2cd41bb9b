"""A case file's text and tables, and finding the line that an error is about."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..errors import InputError, bad_value
from ..support.text import read_text
from .schema import SECTIONS

LARGEST = 1_000_000  # bytes
_STRINGS = r'''"""[\s\S]*?"""|\'\'\'[\s\S]*?\'\'\'|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|#.*'''
# Numbers that TOML does not know: 1d-3, 2^3, .5 and 1.
_LOOSE_NUMBER = (
    r"(?<=[=\[,\s])[-+]?(?:\d+\.?\d*|\.\d+)(?:[dDeE][-+]?\d+)?(?:\^[-+]?\d+)?(?=\s*(?:[,\]}#]|$))"
)
_BOOLEAN = r"(?<=[=\[,\s])(?:True|TRUE|False|FALSE)\b"
_TOKENS = re.compile(f"({_STRINGS})|({_LOOSE_NUMBER})|({_BOOLEAN})|(\u00a0)", re.MULTILINE)


def _tidy(token: re.Match[str]) -> str:
    string, number, boolean, _ = token.groups()
    if number and re.search(r"[dD^]|\.(?!\d)|(?<!\d)\.|^[-+]?0\d", number):
        return f'"{number}"'
    return string or number or (boolean.lower() if boolean else " ")


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(_TOKENS.sub(_tidy, text))
    except RecursionError:
        raise tomllib.TOMLDecodeError("the tables are nested too deeply") from None


class Document:
    def __init__(self, path: Path, overrides: Mapping[str, Any]) -> None:
        if path.suffix == ".nc":
            raise InputError(f"{path} is a result. Give the case file that it was run from")
        self.path, self.text = path, read_text(path, LARGEST)
        self._lines = self.text.split("\n")
        try:
            self.tables = _parse(self.text)
        except ValueError as error:
            raise self._syntax_error(str(error)) from None
        self.overrides = dict(overrides)
        for key, value in self.overrides.items():
            self._override(key, value)
            self.text += f"\n# --set {key}={value!r}".replace("\r", " ")

    def _syntax_error(self, problem: str) -> InputError:
        found = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)", problem)
        if found is None:
            return InputError(f"{self.path}: {problem}")
        number = int(found[1] or len(self.text.rstrip().split("\n")))
        line = self._lines[number - 1].strip()
        hint = 'Put text and arithmetic in quotes, as in "2*pi", and write decimals with a point'
        if re.search("[“”‘’]", line):
            hint = "Use straight quotes"
        elif "\\" in line:
            hint = "Write paths with /, or in single quotes"
        elif re.search("twice|verwrite|Duplicate", problem):
            hint = "Give each key once"
        return InputError(
            f"{self.path}, line {number}: {problem[: found.start()]} in {line[:120]!r}. {hint}"
        )

    def _override(self, key: str, value: Any) -> None:
        *parents, last = self._whole_key(key)
        table = self.tables
        for part in parents:
            table = table.setdefault(part, {})
            if not isinstance(table, dict):
                raise InputError(f"--set {key}: {part} is a value, not a table")
        if isinstance(value, str):
            try:
                value = _parse(f"value = {value}")["value"] if "\n" not in value else value
            except ValueError:
                value = value.strip()
        table[last] = value
        for pair in ({"until", "steps"}, {"ratio", "dx"}):
            if last in pair and len(parents) == 1:
                table.pop((pair - {last}).pop(), None)

    def _whole_key(self, key: str) -> list[str]:
        """A bare name will do if only one table has such a key."""
        parts = key.strip().split(".")
        if parts[0] == "parameters":
            return ["simulator", *parts]
        if len(parts) > 1:
            return parts
        simulator = self.tables.get("simulator")
        if isinstance(simulator, dict) and parts[0] in simulator.get("parameters", ()):
            return ["simulator", "parameters", *parts]
        homes = [name for name, model in SECTIONS.items() if parts[0] in model.model_fields]
        if len(homes) != 1:
            raise bad_value("--set", key, "a parameter's name, or a key such as teeth.count")
        return [*homes, *parts]

    @contextmanager
    def locating(self) -> Iterator[None]:
        """Put the file and the line in front of any error about a key."""
        try:
            yield
        except InputError as error:
            if error.key is None:
                raise
            raise InputError(f"{self._place(error.key)}: {error}") from None

    def _place(self, key: str) -> str:
        parts = key.split(".")
        if any(name.split(".")[-1] == parts[-1] for name in self.overrides):
            return "--set"
        start, place = 0, str(self.path)
        for part in parts:
            spelt = re.escape(part).replace("centre", "cent(?:re|er)")
            pattern = re.compile(rf"(?:^|[\[{{,.])\s*[\"']?{spelt}[\"']?\s*[=\].]", re.IGNORECASE)
            for number, line in enumerate(self._lines[start:], start):
                if pattern.search(line.partition("#")[0]):
                    start, place = number, f"{self.path}, line {number + 1}"
                    break
        return place
