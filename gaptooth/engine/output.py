"""What a micro-code prints."""

import contextlib
from pathlib import Path

LOG_LIMIT = 10_000_000
_TAIL = 8192


def last_lines(printed: bytes) -> list[str]:
    """Cut a code's output down to as much as a fault shows.

    Args:
        printed: All that it has printed.

    Returns:
        The last few lines that are not blank.
    """
    lines = printed[-_TAIL:].decode(errors="replace").splitlines()
    return [line.rstrip()[:400] for line in lines if line.strip()][-8:]


class CodeOutput:
    """Logs the start and the end of it: a line for each tooth and step would fill a disk."""

    def __init__(self, log: Path | None) -> None:
        self._log, self._size, self._tail = log, 0, b""

    def add(self, printed: bytes) -> None:
        if self._size < LOG_LIMIT:
            self._append(printed)
        self._size += len(printed)
        self._tail = (self._tail + printed)[-_TAIL:]

    def last_lines(self) -> list[str]:
        return last_lines(self._tail)

    def close(self) -> None:
        if self._size > LOG_LIMIT:
            self._append(
                b"\n[%d bytes in all; the last of them follow]\n" % self._size + self._tail
            )

    def _append(self, printed: bytes) -> None:
        if self._log is not None:
            # A log that cannot be written is no reason to lose the run.
            with contextlib.suppress(OSError), self._log.open("ab") as file:
                file.write(printed)
