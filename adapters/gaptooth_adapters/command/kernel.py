"""Stepping teeth through a launcher: a process that starts the programs, and that outlives
gaptooth's own, however they end, for long enough to clear up."""

import gc
import itertools
import os
import secrets
import select
import tempfile
import time
import warnings
from contextlib import suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NoReturn

from gaptooth import GaptoothError, InputError, ToothFault
from gaptooth.adapting import Kernel, python_teeth

from . import processes
from .folders import remove
from .launches import Launches
from .recipe import Recipe

_CLEARING_UP = 5.0  # seconds that a launcher is given, once its caller has been killed


class CommandKernel(Kernel):
    """`kept` names the folder, under TMPDIR, of the latest failure. It goes when a later launcher
    succeeds, since probes and leaps recover from failures that nobody then hears of."""

    threads = "own"

    def __init__(self, recipe: Recipe, timeout: float, kept: str) -> None:
        self._recipe, self._timeout = recipe, timeout
        temporary = Path(tempfile.gettempdir()).absolute()
        # Named here, so that a worker's parent knows it too.
        self._root, self._kept = temporary / f"gaptooth-{secrets.token_hex(8)}", temporary / kept
        self._launcher: tuple[int, Connection] | None = None

    def load(self, arrays: Any, share_ends: list[int]) -> Any:
        line, theirs = Pipe()
        caller = os.getpid()
        with warnings.catch_warnings():
            # The launcher takes none of the locks that other threads might hold.
            warnings.simplefilter("ignore", DeprecationWarning)
            if not (pid := os.fork()):
                self._serve(theirs, caller, len(share_ends))
        theirs.close()
        self._launcher = pid, line
        faces = {face: each[0] for face, each in arrays.faces.items() if not face.side.written}
        current, beats = arrays.progress[1], itertools.count(-2, -1)
        answer = select.poll()
        answer.register(line, select.POLLIN)

        def step(t: float) -> None:
            try:
                line.send((t, arrays.state, faces, int(arrays.draws[0])))
                # Each launch has its own timeout, so the worker's must see progress meanwhile.
                while not answer.poll(min(50, 100 * self._timeout)):
                    current[0] = next(beats)
                reply = line.recv()
            except (EOFError, ConnectionError):
                raise ToothFault("the process that launches the program was killed") from None
            if isinstance(reply, ToothFault) and reply.tooth is not None:
                current[0] = reply.tooth
            if isinstance(reply, GaptoothError):
                raise reply
            arrays.state[...] = reply
            arrays.draws += 1

        return python_teeth(step)

    def unload(self) -> None:
        if self._launcher:
            (pid, line), self._launcher = self._launcher, None
            with suppress(OSError):
                line.send(None)
            line.close()
            with suppress(ChildProcessError):
                os.waitpid(pid, 0)
        else:
            deadline = time.monotonic() + _CLEARING_UP
            while self._root.exists() and time.monotonic() < deadline:
                time.sleep(0.005)
        remove(self._root)

    def _serve(self, line: Connection, caller: int, at_once: int) -> NoReturn:
        def require_caller() -> None:
            if os.getppid() != caller or line.poll():
                raise SystemExit

        try:
            processes.adopt_orphans()
            _keep_only(line.fileno())
            launches = None
            while request := _next_request(line, caller):
                try:
                    if is_first := launches is None:
                        self._root.mkdir(0o700)
                    launches = launches or Launches(
                        self._recipe, self._root, self._kept, at_once, self._timeout, require_caller
                    )
                    launches.step(*request)
                    if is_first:
                        remove(self._kept)
                    line.send(request[1])
                except GaptoothError as error:
                    line.send(error)
                except OSError as error:
                    problem = f"cannot use {error.filename or self._root}: {error.strerror}"
                    line.send(InputError(f"command: {problem}. TMPDIR says where the teeth run"))
                except Exception as error:
                    line.send(ToothFault(f"{type(error).__name__}: {error}"))
        finally:
            try:
                processes.end_all()
                remove(self._root)
            finally:
                os._exit(0)


def _next_request(line: Connection, caller: int) -> Any:
    """None at the end. Other forks may hold the line open after the `caller` has gone."""
    waiting = select.poll()
    waiting.register(line, select.POLLIN)
    while not waiting.poll(100):
        if os.getppid() != caller:
            return None
    return line.recv()


def _keep_only(kept: int) -> None:
    """A program must not inherit MPI's sockets, nor the launcher hold a result's lock."""
    gc.freeze()  # an old object must not close a number that has been given to a new file
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    for name in os.listdir("/proc/self/fd"):  # noqa: PTH208
        if int(name) > 2 and int(name) != kept:
            with suppress(OSError):
                os.close(int(name))
