"""What can go wrong, sorted by whose move it is."""

import difflib
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

_TRY = "\nTry:"


class GaptoothError(Exception):
    """The base of every error that gaptooth raises on purpose."""


class InputError(GaptoothError, ValueError):
    """Something asked for cannot be done. `key` names the argument or case key at fault."""

    def __init__(self, message: str, key: str | None = None) -> None:
        super().__init__(message)
        self.key = key


class RunError(GaptoothError, RuntimeError):
    """A run or a solve failed. `result` holds the snapshots that a run had taken by then."""

    result: Any = None  # a Result, if there were any


class ToothFault(RunError):
    """The micro-code crashed, stopped, hung, reported failure or lost finiteness in a tooth."""

    def __init__(
        self,
        cause: str,
        tooth: int | None = None,
        step: int | None = None,
        time: float | None = None,
        output: Sequence[str] = (),
    ) -> None:
        super().__init__(cause, tooth, step, time, output)
        self.cause, self.tooth, self.step, self.time, self.output = cause, tooth, step, time, output

    def __str__(self) -> str:
        who = "the simulator" if self.tooth is None else f"tooth {self.tooth}"
        when = "" if self.step is None else f" in step {self.step}"
        when += " while starting" if self.time is None else f" at t = {self.time:.6g}"
        message = f"{who} failed{when}: {self.cause}"
        if self.output:
            message += "\nThe code's last output:\n" + "\n".join(f"  | {x}" for x in self.output)
        return message


class GaptoothWarning(UserWarning):
    """The run goes on, but its answer may not be the one that was meant."""


def warn(message: str) -> None:
    warnings.warn(message, GaptoothWarning, stacklevel=3)


def bad_value(key: str, found: object, expected: str) -> InputError:
    return InputError(f"{key}: found {found!r}, expected {expected}", key)


def advice(cause: str, *things: str) -> str:
    """The `cause`, and under it a list of `things` to try. A list that it has already grows."""
    heading = "" if _TRY in cause else f".{_TRY}"
    return cause + heading + "".join(f"\n  - {thing}." for thing in things)


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the near matches for a name, or else all the choices."""
    by_lower_case = {choice.lower(): choice for choice in known}
    near = [by_lower_case[x] for x in difflib.get_close_matches(name.lower(), by_lower_case)]
    if near:
        return f"Did you mean {' or '.join(map(repr, near))}?"
    choices = sorted(by_lower_case.values())
    return f"The choices are: {', '.join(choices[:40]) or 'none'}."
