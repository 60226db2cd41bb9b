"""What can go wrong, sorted by whose move it is."""

import difflib
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

_TRY = "\nTry:"


class GaptoothError(Exception):
    """The base of every error that gaptooth raises on purpose."""


class InputError(GaptoothError, ValueError):
    """Something asked for cannot be done.

    Args:
        message: The cause, and what to do about it.
        key: The argument or case key at fault.
    """

    def __init__(self, message: str, key: str | None = None) -> None:
        super().__init__(message)
        self.key = key


class RunError(GaptoothError, RuntimeError):
    """A run or a solve failed.

    Attributes:
        result: A `Result` of the snapshots that a run had taken by then, if there were any.
    """

    result: Any = None


class ToothFault(RunError):
    """The micro-code crashed, stopped, hung, reported failure or lost finiteness in a tooth.

    Args:
        cause: What happened.
        tooth: The tooth's number, if it is known.
        step: The number of the step, if it is known.
        time: The time, or None if the code was still starting.
        output: The last lines that the code printed.
    """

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
    """Issue a `GaptoothWarning`.

    Args:
        message: The doubt, and what to do about it.
    """
    warnings.warn(message, GaptoothWarning, stacklevel=3)


def bad_value(key: str, found: object, expected: str) -> InputError:
    """Word the refusal of a value.

    Args:
        key: The argument or case key that an error is to name.
        found: The value that was given.
        expected: What would have done, as in "a positive number".

    Returns:
        The error, for the caller to raise.
    """
    return InputError(f"{key}: found {found!r}, expected {expected}", key)


def advice(cause: str, *things: str) -> str:
    """Word a message as a cause and a list of things to try.

    Args:
        cause: What is wrong. A list that it has already grows.
        *things: What to try, each as a sentence without its full stop.

    Returns:
        The message.
    """
    heading = "" if _TRY in cause else f".{_TRY}"
    return cause + heading + "".join(f"\n  - {thing}." for thing in things)


def suggestion(name: str, known: Iterable[str]) -> str:
    """Help with a name that is not known.

    Args:
        name: The name that was given.
        known: The names that would have done.

    Returns:
        A sentence that offers the near matches, or else all the choices.
    """
    by_lower_case = {choice.lower(): choice for choice in known}
    near = [by_lower_case[x] for x in difflib.get_close_matches(name.lower(), by_lower_case)]
    if near:
        return f"Did you mean {' or '.join(map(repr, near))}?"
    choices = sorted(by_lower_case.values())
    return f"The choices are: {', '.join(choices[:40]) or 'none'}."
