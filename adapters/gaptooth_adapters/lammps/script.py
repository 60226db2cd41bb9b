"""Following an input script a command at a time, so that each is seen before LAMMPS gets it."""

import contextlib
import os
import re
from collections.abc import Iterator, Mapping
from itertools import pairwise
from pathlib import Path

from gaptooth import InputError

from .library import Instance, faults
from .styles import OBSERVERS, is_harmless

_PRODUCTION = 2000  # steps that are kept of a run which no fix steers
_BRANCH = "gaptooth_branch"
# They only write, or divide the work.
_LEFT_OUT = re.compile(
    r"dump|dump_modify|undump|restart|write_\w+|\w+_write|log|echo|print|info|group2ndx|region2vmd"
    r"|processors|package|suffix|timer"
)
_REFUSED = re.compile(
    r"clear|shell|python|geturl|partition|mdi|rerun|neb.*|prd|tad|temper.*|hyper|fitpod"
    r"|dynamical_matrix|third_order"
)
_WORD = re.compile(r'''""".*?"""|"[^"]*"|'[^']*'|#.*|[^\s#]+''', re.DOTALL)


class _Quit(Exception):
    pass


class _Jump(Exception):
    """Its arguments are those of the command."""


class Script:
    """Runs the script at `path` in an instance, and keeps what it did."""

    def __init__(self, lmp: Instance, path: Path, variables: Mapping[str, float]) -> None:
        self._lmp, self._skips_jump = lmp, False
        self.commands: list[list[str]] = []  # as LAMMPS got them
        self.scripts = {path}
        for name, value in variables.items():  # as -var does
            lmp.command(f"variable {name} index {int(value) if value % 1 == 0 else float(value)}")
        self._folder = path.parent
        with contextlib.chdir(self._folder), contextlib.suppress(_Quit):
            self._follow(path)

    def fixes(self) -> list[list[str]]:
        """The ID, group, style and arguments of those in force."""
        latest = {words[1]: words[1:] for words in self.commands if words[0] == "fix"}
        return [words for name, words in latest.items() if self._lmp.has_id("fix", name)]

    def files(self) -> set[Path]:
        """Those that it may have read."""
        reading = [x for x in self.commands if not (x[0] == "fix" and OBSERVERS.fullmatch(x[3]))]
        named = {self._folder / word for words in reading for word in words[1:]}
        return self.scripts | set(filter(os.path.isfile, named))

    def _follow(self, path: Path) -> None:
        label: list[str] = []
        while True:
            self.scripts.add(path)
            try:
                for number, line in _lines(path):
                    if not label:
                        self._obey(line, f"{path.name}, line {number}")
                    elif _words(line) == ["label", *label]:
                        label = []
            except _Jump as jump:
                target, *label = jump.args
                path = path if target == "SELF" else self._folder / target
                continue
            if label:
                raise InputError(f"lammps: {path.name} has no label {label[0]}", "lammps")
            return

    def _obey(self, line: str, place: str) -> None:
        if not (written := _words(line)) or _LEFT_OUT.fullmatch(written[0]):
            return
        with faults(f" at {place}"):
            # Under `if`, LAMMPS expands only the branch that it takes, which is done below.
            written = written if written[0] == "if" else self._expanded(written)
            words = [_unquoted(word) for word in written]
            match words:
                case []:
                    pass
                case [name, *_] if _LEFT_OUT.fullmatch(name):
                    pass
                case [name, *rest] if _REFUSED.fullmatch(name) or (
                    name == "run" and "every" in rest
                ):
                    raise InputError(
                        f"lammps: {place} has `{' '.join(words)}`, which cannot be done in each "
                        "tooth. Let the script only build and settle one box",
                        "lammps",
                    )
                case ["quit", *_]:
                    raise _Quit
                case ["include", name]:
                    self._follow(self._folder / name)
                case ["jump", _, *_]:
                    skips, self._skips_jump = self._skips_jump, False
                    if not skips:
                        raise _Jump(*words[1:3])
                case ["if", *_]:
                    for command in self._branch(written):
                        self._obey(command, place)
                case _:
                    self._lmp.command(" ".join(self._adapted(written)))
                    self.commands.append(words)
                    if words[0] == "next":
                        self._skips_jump = not all(
                            self._lmp.has_id("variable", name) for name in words[1:]
                        )

    def _expanded(self, written: list[str]) -> list[str]:
        line = " ".join(written)
        expanded = self._lmp.expand(line) if "$" in line else line
        if expanded is None:
            self._lmp.command(line)  # fails likewise, and says why
        return _words(expanded)

    def _adapted(self, written: list[str]) -> list[str]:
        match written:
            case ["fix", _, _, style, *_] if OBSERVERS.fullmatch(style):
                pairs = pairwise(["", *written])
                quiet = [os.devnull if key in ("file", "append") else word for key, word in pairs]
                return quiet[:5] + [word for word in quiet[5:] if word != "overwrite"]
            case ["run", steps, *rest] if steps.isdigit():
                if all(is_harmless(style) for _, _, style, *_ in self.fixes()):
                    done = self._lmp.extract_global("ntimestep") if "upto" in rest else 0
                    return ["run", str(min(int(steps), done + _PRODUCTION)), *rest]
        return written

    def _branch(self, written: list[str]) -> list[str]:
        """The commands that an `if` selects. LAMMPS judges the conditions."""
        asked, commands = written[:2], []
        for before, word in pairwise(written[1:]):
            if before == "elif" or word in ("then", "elif", "else"):
                asked.append(word)
            else:
                commands.append(_unquoted(word))
                asked.append(f'"variable {_BRANCH}{len(commands)} string taken"')
        self._lmp.command(" ".join(asked))
        names = {f"{_BRANCH}{k}": command for k, command in enumerate(commands, 1)}
        taken = [name for name in names if self._lmp.has_id("variable", name)]
        for name in taken:
            self._lmp.command(f"variable {name} delete")
        return [names[name] for name in taken]


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    """Each command, with the number of its last line."""
    try:
        text = path.read_text(encoding="utf-8-sig", errors="replace")
    except OSError as error:
        raise InputError(f"lammps: cannot read {path}: {error.strerror}", "lammps") from None
    command = ""
    for number, line in enumerate([*text.splitlines(), ""], 1):
        command += line.rstrip()
        if command.endswith("&"):
            command = command[:-1]
        elif command.count('"""') % 2 and not command.lstrip().startswith("#"):
            command += "\n"
        else:
            yield number, command
            command = ""


def _words(line: str) -> list[str]:
    return [word for word in _WORD.findall(line) if not word.startswith("#")]


def _unquoted(word: str) -> str:
    for quote in ('"""', '"', "'"):
        if word.startswith(quote) and word.endswith(quote):
            return word[len(quote) : -len(quote)]
    return word
