"""Where the loop runs: in this process, or in a worker whose death is only an exception."""

import contextlib
import ctypes
import faulthandler
import os
import pickle
import select
import signal
import socket
import sys
import time
import traceback
import warnings
from collections.abc import Callable, Sequence
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NoReturn

from .. import _loop
from ..errors import GaptoothError, GaptoothWarning, ToothFault, warn
from ..protocol.kernel import Kernel
from ..support.validation import Indices
from .output import CodeOutput

# It takes the socket that leads from a worker to its rank, or -1 in the rank itself.
Build = Callable[[int], _loop.Loop]

_SIGNALS = {
    signal.SIGSEGV: "crashed with a segmentation fault (SIGSEGV)",
    signal.SIGABRT: "aborted (SIGABRT)",
    signal.SIGFPE: "crashed with an arithmetic fault (SIGFPE)",
    signal.SIGKILL: "was killed (SIGKILL), perhaps for lack of memory",
}


class ThisProcess:
    def __init__(self, kernel: Kernel, build: Build, halo_line: int = -1) -> None:
        self._kernel, self._build, self._halo_line = kernel, build, halo_line
        self._loop: _loop.Loop | None = None
        self._saver: _loop.Saver | None = None

    def call(self, command: str, *arguments: Any) -> Any:
        try:
            self._loop = self._loop or self._build(self._halo_line)
            if command == "watch_memory":
                self._saver = _loop.Saver(self._loop, *arguments)
                return None
            return getattr(self._target(command), command)(*arguments)
        except _loop.ToothFailure as failure:
            raise ToothFault(str(failure)) from None
        except GaptoothError:
            raise
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            if place.filename == __file__:
                raise ToothFault(f"the code threw an exception: {error}") from error
            where = f"{Path(place.filename).name}, line {place.lineno}"
            raise ToothFault(f"{type(error).__name__}: {error} ({where})") from error

    def _target(self, command: str) -> object:
        if hasattr(self._loop, command):
            return self._loop
        return self._kernel if hasattr(Kernel, command) else self._saver

    def close(self) -> None:
        self._loop = self._saver = None
        self._kernel.unload()


class Worker:
    """A forked process that works on the same arrays, so only commands cross the pipe."""

    def __init__(
        self,
        kernel: Kernel,
        build: Build,
        courier: _loop.Courier | None,
        progress: Indices,
        timeout: float,
        log: Path | None,
    ) -> None:
        self._courier, self._progress, self._timeout = courier, progress, timeout
        self._output = CodeOutput(log)
        self._kernel, self._busy = kernel, False
        self._warnings: list[str] = []  # from the present call
        self._connection, theirs = Pipe()
        # The worker may not use MPI, so it asks here for the halos of a rank that has no link.
        self._halo_line, their_line = socket.socketpair()
        self._printed, printing = os.pipe()
        self._owner = os.getpid()
        _end_openmp_threads()
        with warnings.catch_warnings():
            # The worker takes none of the locks that other threads might hold.
            warnings.simplefilter("ignore", DeprecationWarning)
            self._pid = os.fork()
        if self._pid == 0:
            self._serve(build, theirs, their_line, printing)
        theirs.close()
        their_line.close()
        os.close(printing)
        os.set_blocking(self._printed, False)
        self._poll = select.poll()
        for each in (self._connection, self._halo_line, self._printed):
            self._poll.register(each, select.POLLIN)

    def _serve(
        self, build: Build, connection: Connection, halo_line: socket.socket, printing: int
    ) -> NoReturn:
        try:
            # Ctrl-C and a batch queue's SIGTERM are for the parent, which saves the run.
            os.setsid()
            for number in (signal.SIGINT, signal.SIGTERM):
                signal.signal(number, signal.SIG_IGN)
            faulthandler.disable()
            os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
            os.dup2(printing, 1)
            os.dup2(printing, 2)
            inherited = (sys.stdout, sys.stderr)  # noqa: F841  (freeing them would flush them)
            sys.stdout = sys.stderr = os.fdopen(1, "w", buffering=1, errors="replace")
            os.environ["GFORTRAN_UNBUFFERED_PRECONNECTED"] = "y"
            _forward_warnings(connection)
            _loop.become_worker(self._progress, self._owner)
            host = ThisProcess(self._kernel, build, halo_line.fileno())
            while request := connection.recv_bytes():
                try:
                    reply = host.call(*pickle.loads(request))
                except GaptoothError as error:
                    reply = error
                connection.send_bytes(pickle.dumps(reply))
            host.close()
        finally:
            os._exit(0)

    def call(self, command: str, *arguments: Any) -> Any:
        self._busy, self._warnings = True, []
        try:
            self._connection.send_bytes(pickle.dumps((command, *arguments)))
            while isinstance(reply := pickle.loads(self._receive()), GaptoothWarning):
                self._warnings.append(str(reply))
        except (EOFError, ConnectionError):
            raise self._fault(self._cause_of_death()) from None
        self._busy = False
        if isinstance(reply, GaptoothError):
            raise self._fault(reply.cause, reply.output) if isinstance(reply, ToothFault) else reply
        for message in self._warnings:
            warn(message)
        return reply

    def _receive(self) -> bytes:
        seen, since = None, 0.0
        while True:
            ready = dict(self._poll.poll(50))
            if self._printed in ready and not self._drain():
                self._poll.unregister(self._printed)
            if self._connection.fileno() in ready:
                return self._connection.recv_bytes()
            if self._halo_line.fileno() in ready:
                self._carry_halos()
                seen = None
            elif os.waitid(os.P_PID, self._pid, os.WEXITED | os.WNOHANG | os.WNOWAIT):
                raise EOFError
            elif (now := self._progress[:, 0].tobytes()) != seen:
                seen, since = now, time.monotonic()
            elif time.monotonic() - since > self._timeout:
                raise self._fault(
                    f"the code hung: one call took over {self._timeout:g} s. If it is only slow, "
                    "raise the simulator's timeout"
                )

    def _carry_halos(self) -> None:
        """For as many steps as the worker has nothing else to say."""
        others = [self._connection.fileno(), self._printed]
        if self._courier is None or not self._courier.serve(self._halo_line.fileno(), others):
            raise EOFError

    def _drain(self) -> bool:
        """Take in what the code has printed; False once it can print no more."""
        with contextlib.suppress(BlockingIOError):
            for _ in range(16):
                if not (printed := os.read(self._printed, 65536)):
                    return False
                self._output.add(printed)
        return True

    def _cause_of_death(self) -> str:
        end = os.waitid(os.P_PID, self._pid, os.WEXITED | os.WNOWAIT)
        assert end is not None
        if end.si_code == os.CLD_EXITED:
            return f"the code ended its process by STOP or exit, with status {end.si_status}"
        other = f"was ended by signal {end.si_status} ({signal.strsignal(end.si_status)})"
        return "the code " + {int(k): v for k, v in _SIGNALS.items()}.get(end.si_status, other)

    def _fault(self, cause: str, output: Sequence[str] = ()) -> ToothFault:
        self._drain()
        cause = ". Before that: ".join([cause, *self._warnings[-2:]])
        return ToothFault(cause, output=output or self._output.last_lines())

    def close(self) -> None:
        if os.getpid() != self._owner or self._connection.closed:
            return
        if not self._busy:
            # An empty request ends the worker. The code's clean-up counts as one call.
            with contextlib.suppress(OSError):
                self._connection.send_bytes(b"")
                deadline = time.monotonic() + max(2, self._timeout)
                while not self._connection.poll(0.05) and time.monotonic() < deadline:
                    self._drain()
        for kill in (os.killpg, os.kill):
            with contextlib.suppress(ProcessLookupError):
                kill(self._pid, signal.SIGKILL)
        os.waitpid(self._pid, 0)
        self._drain()
        self._output.close()
        self._connection.close()
        self._halo_line.close()
        os.close(self._printed)
        self._kernel.unload()
        with contextlib.suppress(OSError):  # LLVM's OpenMP deletes it only on an ordinary exit
            Path(f"/dev/shm/__KMP_REGISTERED_LIB_{self._pid}_{os.getuid()}").unlink()


def _forward_warnings(connection: Connection) -> None:
    """Ours go to the parent at once, since one may explain the crash that follows it."""
    show_others = warnings.showwarning

    def show(message: Warning | str, *details: Any) -> None:
        if isinstance(message, GaptoothWarning):
            connection.send_bytes(pickle.dumps(GaptoothWarning(str(message))))
        else:
            show_others(message, *details)

    warnings.showwarning = show  # type: ignore[assignment]
    warnings.simplefilter("default", GaptoothWarning)


def _end_openmp_threads() -> None:
    """After a fork, GNU's OpenMP would wait for threads that are not there. It starts new ones
    when it needs them. LLVM's sees to this itself."""
    with contextlib.suppress(OSError):
        mapped = os.fsdecode(Path("/proc/self/maps").read_bytes())
        for path in {line.split(None, 5)[-1] for line in mapped.splitlines() if "/libgomp" in line}:
            with contextlib.suppress(OSError, AttributeError):
                ctypes.CDLL(path, os.RTLD_NOLOAD).omp_pause_resource_all(1)
