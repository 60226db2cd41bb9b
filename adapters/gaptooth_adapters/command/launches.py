"""One launch for each tooth, several at a time."""

import os
import signal
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from gaptooth import InputError, ToothFault
from gaptooth.adapting import Face, last_lines

from . import processes
from .blocks import Unreadable
from .folders import LARGEST, Folder, remove
from .outputs import STDOUT
from .processes import Printed
from .recipe import Recipe
from .values import Call

_TICK = 0.05  # seconds between looks at the clock and at the caller
# Teeth that are prepared in a row, unless a spare core can do it while the programs run. A program
# leaves its core's caches cold, so work between two launches costs more than work in bulk.
_BATCH = 64
_SHOWN = 2**16  # bytes of a stream, from its end, that go to the log


@dataclass
class _Launch:
    call: Call
    folder: Folder
    words: list[str]
    began: float = 0.0
    stdout: bytes = b""  # all of it, if it is an output
    remarks: bytes = b""  # the end of all else that it printed


class _Streams(NamedTuple):
    """Those of one running program. They are one and the same, unless stdout is an output."""

    out: Printed
    err: Printed


class Launches:
    """The teeth's folders lie in `root`. That of one that fails becomes `kept`. `on_tick` is
    called now and then, and may raise to give up."""

    def __init__(
        self,
        recipe: Recipe,
        root: Path,
        kept: Path,
        at_once: int,
        timeout: float,
        on_tick: Callable[[], None],
    ) -> None:
        self._recipe, self._root, self._kept = recipe, root, kept
        self._timeout, self._on_tick, self._next_tick = timeout, on_tick, 0.0
        self._program, self._environment = recipe.setup.program, processes.environment()
        reads_stdout = any(name == STDOUT for name, _ in recipe.readers)
        errors = [Printed(root) for _ in range(at_once)]
        self._free = [_Streams(Printed(root) if reads_stdout else err, err) for err in errors]
        self._running: dict[int, tuple[_Launch, _Streams]] = {}
        self._has_spare_core = at_once < len(os.sched_getaffinity(0))
        self._unread: list[_Launch] = []
        self._folders: dict[int, Folder] = {}

    def step(self, t: float, state: Any, data: Mapping[Face, Any], earlier: int) -> None:
        """Changes `state`, after so many `earlier` steps. A ToothFault has the tooth's position."""
        if changed := self._recipe.setup.changed_file():
            raise InputError(f"command: {changed} has changed since the case was loaded", "command")
        batch = 1 if self._has_spare_core else _BATCH
        for first in range(0, len(state), batch):
            calls = [
                Call(k, t, state[k], {face: each[:, k] for face, each in data.items()}, earlier)
                for k in range(first, min(first + batch, len(state)))
            ]
            for launch in [self._prepared(call) for call in calls]:
                while not self._free:
                    self._wait()
                self._start(launch)
            if self._has_spare_core:
                self._read()
        self._read()  # while the last ones run
        while self._running:
            self._wait()
        self._read()

    def _prepared(self, call: Call) -> _Launch:
        recipe = self._recipe
        if call.position not in self._folders:
            self._folders[call.position] = Folder(self._root / str(call.position), recipe.setup)
        folder = self._folders[call.position]
        folder.prepare({name: write(call) for name, write in recipe.writers.items()})
        arguments = [each.filled(call) for each in recipe.arguments]
        return _Launch(call, folder, [str(self._program), *arguments])

    def _start(self, launch: _Launch) -> None:
        streams = self._free.pop()
        files = self._recipe.setup.stdin, streams.out.file, streams.err.file
        try:
            pid = processes.start(launch.words, launch.folder.path, *files, self._environment)
        except OSError as error:
            raise InputError(
                f"command: cannot start {self._program}: {error.strerror}. It must be built for "
                "this machine, or be a script whose first line names its interpreter",
                "command",
            ) from None
        launch.began, self._running[pid] = time.monotonic(), (launch, streams)

    def _wait(self) -> None:
        pid, code = processes.next_to_end(_TICK)
        if pid in self._running:
            processes.end_group(pid)
            launch = self._collected(pid, LARGEST)
            if code:
                raise self._fault(launch, f"{self._program.name} {_ending(code)}")
            self._unread.append(launch)
        if time.monotonic() > self._next_tick:
            self._next_tick = time.monotonic() + _TICK
            self._on_tick()
            self._require_progress()
            self._read()

    def _collected(self, pid: int, most: int) -> _Launch:
        """With what it has printed, up to `most` bytes."""
        launch, streams = self._running.pop(pid)
        if streams.out is not streams.err:
            launch.stdout = streams.out.take(most)
        launch.remarks = streams.err.take(_SHOWN)
        self._free.append(streams)
        return launch

    def _require_progress(self) -> None:
        for pid, (launch, streams) in self._running.items():
            if time.monotonic() - launch.began > self._timeout and not processes.has_ended(pid):
                problem = (
                    f"did not finish within {self._timeout:g} s. If it is only slow, raise the "
                    "simulator's timeout"
                )
            elif any(stream.size > LARGEST for stream in streams):
                problem = f"printed more than {LARGEST >> 30} GB"
            else:
                continue
            raise self._fault(self._collected(pid, _SHOWN), f"{self._program.name} {problem}")

    def _read(self) -> None:
        for launch in self._unread:
            contents = {STDOUT: launch.stdout}
            for field, (name, read) in zip(launch.call.state, self._recipe.readers, strict=True):
                try:
                    if name not in contents:
                        contents[name] = launch.folder.read(name)
                    if not contents[name]:
                        raise Unreadable("is empty")
                    read(contents[name], field)
                except Unreadable as problem:
                    raise self._fault(launch, f"the output {name} {problem}") from None
        _log(b"".join(launch.remarks for launch in self._unread))
        self._unread.clear()

    def _fault(self, launch: _Launch, cause: str) -> ToothFault:
        processes.end_all()
        remove(self._kept)
        printed = launch.stdout + launch.remarks
        _log(printed[-_SHOWN:])
        with suppress(OSError):  # the program may have removed its folder
            Path(launch.folder.path).chmod(0o700)
            Path(launch.folder.path).rename(self._kept)
            cause += f". Its folder is kept as {self._kept}"
            with (self._kept / "gaptooth.printed").open("xb") as file:
                file.write(printed)
        lines = last_lines(printed) or ["(it printed nothing)"]
        return ToothFault(cause, launch.call.position, output=lines)


def _ending(code: int) -> str:
    if code > 0:
        return f"ended with status {code}"
    name = {each.value: each.name for each in signal.Signals}.get(-code, f"signal {-code}")
    return f"was ended by {name} ({str(signal.strsignal(-code)).lower()})"


def _log(printed: bytes) -> None:
    with suppress(OSError):
        while printed:
            printed = printed[os.write(1, printed) :]
