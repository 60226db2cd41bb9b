"""Ctrl-C and SIGTERM, held back until the run can be saved."""

import os
import signal
import threading
from typing import Self

_PATIENCE = 5.0  # seconds; a code that hangs is then interrupted where it is


class Interrupted(KeyboardInterrupt):
    def __init__(self, number: int, message: str = "interrupted") -> None:
        super().__init__(message)
        self.number = number


class StopRequest:
    """`number` is the signal that has come, or 0. A second one interrupts at once."""

    def __enter__(self) -> Self:
        self.number = 0
        self._timer = threading.Timer(_PATIENCE, lambda: os.kill(os.getpid(), self.number))
        self._previous = {}
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if signal.getsignal(number) not in (signal.SIG_IGN, None):
                    self._previous[number] = signal.signal(number, self._receive)
        return self

    def _receive(self, number: int, _: object) -> None:
        if self.number:
            raise Interrupted(number)
        self.number = number
        self._timer.start()

    def heeded(self) -> None:
        """The run is being saved, which may take a while."""
        self._timer.cancel()

    def __exit__(self, *_: object) -> None:
        self._timer.cancel()
        for number, handler in self._previous.items():
            signal.signal(number, handler)
