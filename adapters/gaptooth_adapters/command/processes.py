"""Starting programs, and ending all that they start. This is for the launcher's process only."""

import ctypes
import os
import signal
import tempfile
from contextlib import suppress
from pathlib import Path

from ..mpi_identity import rank_variables

_SET_CHILD_SUBREAPER = 36
_HELD = {signal.SIGCHLD, signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT}
_IGNORED_BY_PYTHON = {signal.SIGPIPE, signal.SIGXFSZ}


def adopt_orphans() -> None:
    """Leave the caller's session, outlast the signals that end it, and become the parent of any
    descendant that loses its own."""
    os.setsid()
    signal.pthread_sigmask(signal.SIG_BLOCK, _HELD)
    for number in _HELD:
        signal.signal(number, signal.SIG_DFL)  # a program would inherit "ignore"
    ctypes.CDLL(None).prctl(_SET_CHILD_SUBREAPER, *map(ctypes.c_ulong, (1, 0, 0, 0)))


def environment() -> dict[bytes, bytes]:
    """The user's, without what a worker or mpiexec added, and without the working directory."""
    dropped = {*rank_variables(), "PWD", "GFORTRAN_UNBUFFERED_PRECONNECTED"}
    return {k: v for k, v in os.environb.items() if os.fsdecode(k) not in dropped}


class Printed:
    """A stream of a program's. It is a file, so that nothing has to drain it."""

    def __init__(self, folder: Path) -> None:
        self.file, name = tempfile.mkstemp(dir=folder)
        Path(name).unlink()

    @property
    def size(self) -> int:
        return os.fstat(self.file).st_size

    def take(self, most: int) -> bytes:
        """Its last bytes, at `most`. It is empty afterwards."""
        if not (size := os.lseek(self.file, 0, os.SEEK_END)):
            return b""
        content = os.pread(self.file, min(size, most), max(size - most, 0))
        os.ftruncate(self.file, 0)
        os.lseek(self.file, 0, os.SEEK_SET)
        return content


def start(
    words: list[str], folder: str, stdin: str | None, out: int, err: int, given: dict[bytes, bytes]
) -> int:
    """The id of the program's process, which leads a group of its own."""
    os.chdir(folder)
    streams: list[tuple[int, ...] | tuple[int, int, str, int, int]] = []
    streams += [(os.POSIX_SPAWN_DUP2, out, 1), (os.POSIX_SPAWN_DUP2, err, 2)]
    streams += [(os.POSIX_SPAWN_OPEN, 0, stdin, os.O_RDONLY, 0)] if stdin else []
    return os.posix_spawn(
        words[0],
        words,
        given,
        file_actions=streams,
        setpgroup=0,
        setsigmask=(),
        setsigdef=_IGNORED_BY_PYTHON,
    )


def next_to_end(patience: float) -> tuple[int, int]:
    """The id and the exit code of a child that ends within `patience` seconds, or zeros."""
    pid, status = os.waitpid(-1, os.WNOHANG)
    if not pid and signal.sigtimedwait([signal.SIGCHLD], patience):
        pid, status = os.waitpid(-1, os.WNOHANG)
    return pid, os.waitstatus_to_exitcode(status)


def has_ended(pid: int) -> bool:
    return bool(os.waitid(os.P_PID, pid, os.WEXITED | os.WNOHANG | os.WNOWAIT))


def end_group(pid: int) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(pid, signal.SIGKILL)


def end_all() -> None:
    """Each child that dies hands on its own children, so this reaches those that left a group."""
    with suppress(ChildProcessError):
        while True:
            if not os.waitpid(-1, os.WNOHANG)[0]:
                for pid in _children():
                    with suppress(ProcessLookupError):
                        os.kill(pid, signal.SIGKILL)
                signal.sigtimedwait([signal.SIGCHLD], 0.05)


def _children() -> list[int]:
    found = []
    for path in Path("/proc").glob("[0-9]*"):
        with suppress(OSError, IndexError):
            if int((path / "stat").read_bytes().rpartition(b")")[2].split()[1]) == os.getpid():
                found.append(int(path.name))
    return found
