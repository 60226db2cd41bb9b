"""The texts by which results of format 1 describe Python objects.

They must stay as they are, or such results would not resume. `physics` sees more.
"""

import hashlib
import inspect
import re
from collections.abc import Mapping
from contextlib import suppress
from tokenize import TokenError
from types import CodeType, FunctionType

import numpy as np

_DEEPEST = 3


def digest(content: bytes) -> str:
    """Make a fingerprint, for a result to record.

    Args:
        content: The bytes of a file, or any others.

    Returns:
        Their SHA-256 hash, after "sha256:".
    """
    return "sha256:" + hashlib.sha256(content).hexdigest()


def describe(value: object, depth: int = _DEEPEST) -> str:
    """Of a function or a class: its source, and the values that it refers to by name."""
    if isinstance(value, np.ndarray):
        return digest(value.tobytes())
    if isinstance(value, FunctionType | type):
        return digest(_definition(value, depth).encode()) if depth else value.__qualname__
    if isinstance(value, Mapping) and depth:
        return str({key: describe(each, depth - 1) for key, each in value.items()})
    if isinstance(value, list | tuple) and depth:
        return f"[{', '.join(describe(each, depth - 1) for each in value)}]"
    return re.sub(r" at 0x\w+", "", repr(value))


def _definition(value: FunctionType | type, depth: int) -> str:
    source = value.__qualname__
    # What was typed at a prompt has no source, and the line of a lambda may start within a string.
    with suppress(OSError, TypeError, SyntaxError, TokenError):
        source = inspect.getsource(value)
    if isinstance(value, type):
        members = {name: each for name, each in vars(value).items() if isinstance(each, _PLAIN)}
        return source + describe({k: v for k, v in members.items() if k[:2] != "__"}, depth)
    code = value.__code__
    referred = {name: value.__globals__.get(name) for name in code.co_names}
    with suppress(ValueError):  # a variable of the enclosing function may not be set yet
        cells = (cell.cell_contents for cell in value.__closure__ or ())
        referred |= zip(code.co_freevars, cells, strict=True)
    referred = {name: each for name, each in referred.items() if isinstance(each, _PLAIN)}
    constants = [each for each in code.co_consts if not isinstance(each, CodeType | frozenset)]
    return source + describe([constants, value.__defaults__], 2) + describe(referred, depth)


# Lists and the like are left out, since they are as often tallies as settings.
_PLAIN = (int, float, complex, str, tuple, np.ndarray, FunctionType)
