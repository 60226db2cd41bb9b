"""One launch for each tooth, several at a time."""

import os
import signal
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from gaptooth import InputError, ToothFault
from gaptooth.adapting import Face, last_lines

from . import processes
from .blocks import Unreadable
from .folders import LARGEST, Folder, content_of, remove
from .outputs import STDOUT
from .processes import Printed
from .recipe import Recipe
from .values import Call

_TICK = 0.05  # seconds between looks at the clock and at the caller
_SHOWN = 2**16  # bytes of a stream, from its end, that go to the log


class _Slot:
    """Room for one running program."""

    call: Call
    began: float

    def __init__(self, root: Path, reads_stdout: bool) -> None:
        self.out = Printed(root)
        self.err = Printed(root) if reads_stdout else self.out
        self.streams = {"stdout": self.out} | ({"stderr": self.err} if reads_stdout else {})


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
        self._free = [_Slot(root, reads_stdout) for _ in range(at_once)]
        self._running: dict[int, _Slot] = {}
        self._folders: dict[int, Folder] = {}

    def step(self, t: float, state: Any, data: Mapping[Face, Any]) -> None:
        """Changes `state`. A ToothFault has the tooth's position in it."""
        if changed := self._recipe.setup.changed_file():
            raise InputError(f"command: {changed} has changed since the case was loaded", "command")
        for k in range(len(state)):
            call = Call(k, t, state[k], {face: each[:, k] for face, each in data.items()})
            self._start(call)
            while not self._free:
                self._wait()
        while self._running:
            self._wait()

    def _start(self, call: Call) -> None:
        recipe, slot = self._recipe, self._free.pop()
        slot.call = call
        if call.position not in self._folders:
            self._folders[call.position] = Folder(self._root / str(call.position), recipe.setup)
        folder = self._folders[call.position]
        folder.prepare({name: write(call) for name, write in recipe.writers.items()})
        words = [str(self._program), *(each.filled(call) for each in recipe.arguments)]
        streams = recipe.setup.stdin, slot.out.file, slot.err.file
        try:
            pid = processes.start(words, folder.path, *streams, self._environment)
        except OSError as error:
            raise InputError(
                f"command: cannot start {self._program}: {error.strerror}. It must be built for "
                "this machine, or be a script whose first line names its interpreter",
                "command",
            ) from None
        slot.began, self._running[pid] = time.monotonic(), slot

    def _wait(self) -> None:
        ended = processes.next_to_end(_TICK)
        if ended and (slot := self._running.pop(ended[0], None)):
            processes.end_group(ended[0])
            self._finish(slot, ended[1])
            self._free.append(slot)
        if (now := time.monotonic()) > self._next_tick:
            self._next_tick = now + _TICK / 2
            self._on_tick()
            for slot in self._running.values():
                self._require_progress(slot, now)

    def _require_progress(self, slot: _Slot, now: float) -> None:
        if now - slot.began > self._timeout:
            raise self._fault(
                slot,
                f"{self._program.name} did not finish within {self._timeout:g} s. If it is only "
                "slow, raise the simulator's timeout",
            )
        if any(stream.size > LARGEST for stream in slot.streams.values()):
            raise self._fault(slot, f"{self._program.name} printed more than {LARGEST >> 30} GB")

    def _finish(self, slot: _Slot, code: int) -> None:
        if code:
            raise self._fault(slot, f"{self._program.name} {_ending(code)}")
        folder, contents = self._folders[slot.call.position], {}
        for field, (name, read) in zip(slot.call.state, self._recipe.readers, strict=True):
            try:
                if name not in contents:
                    out = slot.out
                    is_file = name != STDOUT
                    contents[name] = (
                        folder.read(name) if is_file else content_of(out.file, out.size)
                    )
                read(contents[name], field)
            except Unreadable as problem:
                raise self._fault(slot, f"the output {name} {problem}") from None
        if printed := slot.err.tail(_SHOWN):
            _log(printed)
            slot.err.clear()
        if slot.out is not slot.err:
            slot.out.clear()

    def _fault(self, slot: _Slot, cause: str) -> ToothFault:
        processes.end_all()
        remove(self._kept)
        folder = Path(self._folders[slot.call.position].path)
        tails = {name: stream.tail(_SHOWN) for name, stream in slot.streams.items()}
        _log(b"".join(tails.values()))
        with suppress(OSError):  # the program may have removed it
            folder.chmod(0o700)
            folder.rename(self._kept)
            cause += f". Its folder is kept as {self._kept}"
            for name, tail in tails.items():
                with (self._kept / f"gaptooth.{name}").open("xb") as file:
                    file.write(tail)
        lines = last_lines(b"\n".join(tails.values())) or ["(it printed nothing)"]
        return ToothFault(cause, slot.call.position, output=lines)


def _ending(code: int) -> str:
    if code > 0:
        return f"ended with status {code}"
    name = {each.value: each.name for each in signal.Signals}.get(-code, f"signal {-code}")
    return f"was ended by {name} ({str(signal.strsignal(-code)).lower()})"


def _log(printed: bytes) -> None:
    with suppress(OSError):
        os.write(1, printed)
