"""What the hooks ask, each as a method. They are called where the code runs, on its threads."""

import errno
import math
import os
import resource
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gaptooth.adapting import warn

from .files import Files

_INPUT = ("/dev/stdin", "/dev/fd/0")
_SPARE_DESCRIPTORS, _MOST_DESCRIPTORS = 64, 2**20
_LONGEST_PATH = 4096


@dataclass
class Question:
    tooth: int
    stepping: bool
    path: str
    other: Any  # a second path, or room for the answer
    n: int  # flags, a size or a unit


class Answers:
    """`bank` is the struct of bank.h."""

    def __init__(
        self, ffi: Any, bank: Any, folder: Path, stdin: Path | None, scratch: Path
    ) -> None:
        self._ffi, self._bank, self._stdin = ffi, bank, stdin
        self._files = Files(folder, scratch, self._tell)
        self._inputs: dict[int, str] = {}  # of the teeth that have chosen their own
        self._positions = defaultdict[int, int](int)
        self._told: set[str] = set()
        self.carried = ""  # how steps depend on what earlier calls left in files
        self.resumed = False
        bank.crowded_from = resource.getrlimit(resource.RLIMIT_NOFILE)[0] - _SPARE_DESCRIPTORS

    def __call__(self, name: Any, tooth: int, t: float, path: Any, other: Any, n: int) -> int:
        question = Question(tooth, t > -math.inf, self._text(path), other, n)
        try:
            return getattr(self, self._text(name))(question) or 0
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                self._refuse("there is no room for the teeth's files. Set TMPDIR to a larger disk")
            return -(error.errno or errno.EIO)

    def look(self, asked: Question) -> None:
        if (found := self._files.find(asked.tooth, asked.path)) is None:
            raise FileNotFoundError(errno.ENOENT, asked.path)
        self._reply(asked, found)

    def open(self, asked: Question, borrow: bool = False) -> int:
        path, flags = asked.path, asked.n
        if path in _INPUT:
            self._reply(asked, self._input_of(asked.tooth))
            if borrow or flags & os.O_ACCMODE == os.O_RDONLY:
                return 1
            raise PermissionError(errno.EACCES, path)
        reads = flags & os.O_ACCMODE != os.O_WRONLY and not flags & os.O_TRUNC
        if asked.stepping and reads and self._files.is_own(asked.tooth, path):
            self._carry(f"the code's steps open {path}, which it has itself written")
        found, borrowed = self._files.open(asked.tooth, path, flags, borrow)
        self._reply(asked, found)
        return borrowed

    def borrow(self, asked: Question) -> int:
        return self.open(asked, borrow=True)

    def mkdir(self, asked: Question) -> None:
        self._files.make_folder(asked.tooth, asked.path)

    def adopt(self, asked: Question) -> None:
        self._files.adopt(asked.tooth, asked.path)

    def remove(self, asked: Question) -> None:
        self._files.remove(asked.tooth, asked.path)

    def rename(self, asked: Question) -> None:
        self._files.rename(asked.tooth, asked.path, self._text(asked.other))

    def input(self, asked: Question) -> int:
        """Read from descriptor 0."""
        with Path(self._input_of(asked.tooth)).open("rb") as file:
            file.seek(self._positions[asked.tooth])
            content = file.read(asked.n)
        if asked.stepping and content:
            self._carry("the code's steps read its standard input")
        self._positions[asked.tooth] += len(content)
        self._ffi.memmove(asked.other, content, len(content))
        return len(content)

    def stream(self, asked: Question) -> int:
        """Fill the buffer of C's stdin, which all teeth share."""
        if asked.stepping and self._input_of(asked.tooth) != os.devnull:
            self._refuse("stdin: a C or C++ code can read it in its init, but not in a step")
            return 0
        return self.input(asked)

    def seek(self, asked: Question) -> None:
        self._positions[asked.tooth] = asked.n

    def redirect(self, asked: Question) -> None:
        self._inputs[asked.tooth] = self._files.open(asked.tooth, asked.path, os.O_RDONLY)[0]
        self._positions[asked.tooth] = 0

    def left_open(self, asked: Question) -> None:
        what = asked.path or f"unit {asked.n}"
        self._carry(f"the code's steps read from {what}, which stays open between them")

    def shared(self, asked: Question) -> None:
        self._refuse(
            f"once: it leaves unit {asked.n} open, and the teeth cannot each read on from there. "
            "Open it in init"
        )

    def crowded(self, asked: Question) -> None:
        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        most = min(hard % 2**64, _MOST_DESCRIPTORS)
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, most), hard))
        self._bank.crowded_from = most - _SPARE_DESCRIPTORS
        if asked.n >= self._bank.crowded_from:
            self._refuse(
                f"count: each tooth keeps files open, and the system allows a process {most}. Use "
                "fewer teeth or more MPI ranks, or raise the hard limit that `ulimit -Hn` shows"
            )

    def _input_of(self, tooth: int) -> str:
        if tooth not in self._inputs and self._stdin is None:
            self._tell(
                "the code reads its standard input, which is empty. Name a file for it, as in "
                'stdin = "deck.txt"'
            )
        return self._inputs.get(tooth) or str(self._stdin or os.devnull)

    def _carry(self, how: str) -> None:
        if self.resumed and not self.carried:
            self._tell(
                f"{how}. The checkpoint that this run resumed from held no files, so the result "
                "may be wrong. Run it again from the start"
            )
        self.carried, self._bank.carries = self.carried or how, 1

    def _text(self, pointer: Any) -> str:
        return os.fsdecode(self._ffi.string(pointer))

    def _reply(self, asked: Question, path: str) -> None:
        if len(encoded := os.fsencode(path) + b"\0") > _LONGEST_PATH:
            raise OSError(errno.ENAMETOOLONG, path)
        self._ffi.memmove(asked.other, encoded, len(encoded))

    def _tell(self, message: str) -> None:
        if message not in self._told:
            self._told.add(message)
            warn(message)

    def _refuse(self, message: str) -> None:
        """The call that the code is in will fail, even if the code itself carries on."""
        self._bank.refused = 1
        self._tell(message)
