"""One writer for each result."""

import contextlib
import fcntl
import os
from collections.abc import Iterator
from pathlib import Path

from ..errors import InputError

_held: set[int] = set()


def _release_in_child() -> None:
    # A worker would otherwise hold the lock for a moment after its parent was killed.
    while _held:
        os.close(_held.pop())


os.register_at_fork(after_in_child=_release_in_child)


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """The lock goes with the process, so a file left by a killed run blocks nothing."""
    target = path.resolve()
    lock = target.with_name(target.name + ".lock")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(lock, os.O_CREAT | os.O_RDWR, 0o666)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        if not os.path.samestat(os.fstat(descriptor), lock.stat()):
            raise BlockingIOError
    except (BlockingIOError, FileNotFoundError):
        os.close(descriptor)
        raise InputError(
            f"another run is writing {path}. Wait, or choose another name. If MPI ranks are to "
            "share one run from Python, give it their `communicator`"
        ) from None
    except OSError:
        pass  # some cluster file systems have no locks
    _held.add(descriptor)
    try:
        yield
    finally:
        lock.unlink(missing_ok=True)
        _held.discard(descriptor)
        os.close(descriptor)
