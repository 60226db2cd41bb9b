"""A tooth's own folder. This runs for every launch, where pathlib would cost too much."""

import os
import shutil
import stat
from contextlib import suppress
from pathlib import Path

from .blocks import Unreadable
from .setup import Setup

LARGEST = 2**30  # bytes in an output
_LONG_AGO = 10**18  # ns. A file with this time has not been written since gaptooth made it
_WRITE = os.O_WRONLY | os.O_CREAT | os.O_NOFOLLOW | os.O_NONBLOCK


class Folder:
    """Before each launch it holds the inputs and the copies, and nothing of an earlier launch."""

    def __init__(self, path: Path, setup: Setup) -> None:
        self.path, self._setup = str(path), setup
        self._inputs = {each.name for each in setup.inputs}
        self._outputs = {each.name for each in setup.outputs.values()}
        named = [Path(x) for x in (*self._inputs, *self._outputs, *setup.copies)]
        self._folders = {str(x) for name in named for x in name.parents[:-1]}
        self._copies: dict[str, Path] = {}
        for name, source in setup.copies.items():
            self._plan_copy(name, source)
        self._is_flat = not (self._folders or self._copies)
        path.mkdir()

    def _plan_copy(self, name: str, source: Path) -> None:
        if source.is_dir():
            self._folders.add(name)
            for each in source.iterdir():
                self._plan_copy(f"{name}/{each.name}", each)
        elif name not in self._inputs | self._outputs:
            self._copies[name] = source

    def prepare(self, contents: dict[str, bytes]) -> None:
        """`contents` are those of the inputs, by name."""
        present = self._tidy("")
        if not self._is_flat:
            for name in sorted(self._folders - present):
                os.mkdir(f"{self.path}/{name}")
            for name in self._copies.keys() - present:
                copy = shutil.copy(self._copies[name], f"{self.path}/{name}")
                os.utime(copy, ns=(_LONG_AGO, _LONG_AGO))
        for name, content in contents.items():
            # In place: to make a file anew, or to empty it first, costs several times more.
            file = os.open(f"{self.path}/{name}", _WRITE, 0o666)
            try:
                written = 0
                while written < len(content):
                    written += os.write(file, content[written:])
                if name in present and os.lseek(file, 0, os.SEEK_END) > written:
                    os.ftruncate(file, written)
                if name in self._outputs:
                    os.utime(file, ns=(_LONG_AGO, _LONG_AGO))
            finally:
                os.close(file)

    def _tidy(self, prefix: str) -> set[str]:
        """Remove what the program made or changed. Returns the names that stay."""
        present = set()
        for entry in list(os.scandir(f"{self.path}/{prefix}")):
            name = prefix + entry.name
            if entry.is_dir(follow_symlinks=False):
                if name in self._folders:
                    present |= {name, *self._tidy(f"{name}/")}
                else:
                    remove(entry.path)
            elif entry.is_file(follow_symlinks=False) and (
                name in self._inputs
                or (name in self._copies and entry.stat().st_mtime_ns == _LONG_AGO)
            ):
                present.add(name)
            else:
                os.unlink(entry.path)
        return present

    def read(self, name: str) -> bytes:
        try:
            file = os.open(f"{self.path}/{name}", os.O_RDONLY | os.O_NONBLOCK)
        except FileNotFoundError:
            made = sorted(set(os.listdir(self.path)) - self._inputs - self._copies.keys())
            others = ", ".join(made[:8]) or "no file"
            raise Unreadable(f"is missing. The program wrote {others}") from None
        try:
            status = os.fstat(file)
            if not stat.S_ISREG(status.st_mode):
                raise Unreadable("is not a plain file")
            if status.st_mtime_ns == _LONG_AGO:
                raise Unreadable("is stale: it is the input, and the program left it unchanged")
            if status.st_size > LARGEST:
                raise Unreadable(f"is larger than the limit of {LARGEST >> 30} GB")
            return os.read(file, status.st_size)
        finally:
            os.close(file)


def remove(folder: str | Path) -> None:
    """With all that is in it, even where a program has taken away the right to."""
    shutil.rmtree(folder, ignore_errors=True)
    for parent, inside, _ in os.walk(folder):
        for path in [parent, *(os.path.join(parent, name) for name in inside)]:
            if not os.path.islink(path):
                with suppress(OSError):
                    os.chmod(path, 0o700)
    shutil.rmtree(folder, ignore_errors=True)
