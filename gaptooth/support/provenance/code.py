"""What compiled Python says about itself: whose it is, what it does, and what it names."""

import dis
import importlib
import importlib.util
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from types import CodeType, ModuleType

from .outline import digest

_STANDARD = sysconfig.get_path("stdlib")
_LOADS = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF")
_ATTRIBUTES = ("LOAD_ATTR", "LOAD_METHOD")


def is_library(module_name: str | None, file: str | None) -> bool:
    """Whether a module is installed, as opposed to being one of the user's own files."""
    top = (module_name or "").partition(".")[0]
    if top == "__main__":
        return False
    if top.startswith("gaptooth") or (file is None and top in sys.stdlib_module_names):
        return True
    installed = {"site-packages", "dist-packages"} & set(Path(file or "").parts)
    return bool(installed) or (file or "").startswith(_STANDARD)


def file_of(module_name: str | None) -> str | None:
    """Also of a submodule that an extension makes, which has no file of its own."""
    name = module_name or ""
    while name and not getattr(sys.modules.get(name), "__file__", None):
        name = name.rpartition(".")[0]
    return sys.modules[name].__file__ if name else None


def users_module(name: str) -> ModuleType | None:
    """The module that a function imports as it runs, if it is the user's own."""
    with suppress(Exception):  # the function will report that, if it ever gets there
        top = name.partition(".")[0]
        spec = importlib.util.find_spec(top)
        if spec and not is_library(top, spec.origin if spec.has_location else None):
            return importlib.import_module(name)
    return None


def nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested(constant)


def code_digest(code: CodeType) -> str:
    """It is the same wherever the code stands in whichever file, and needs no source."""

    def constant(value: object) -> object:
        if isinstance(value, frozenset):
            return sorted(map(repr, value))
        return "code" if isinstance(value, CodeType) else value

    parts = [
        (each.co_code, each.co_names, each.co_varnames, [*map(constant, each.co_consts)])
        for each in nested(code)
    ]
    return digest(repr(parts).encode())


@lru_cache(maxsize=4096)
def names_read(code: CodeType) -> list[tuple[str, ...]]:
    """Each outer variable that the code reads, with the attributes that follow, as in cfg.D.
    A bare `count += 1` reads nothing that could reach the step."""
    chains = []
    for each in nested(code):
        steps = [step for step in dis.get_instructions(each) if step.opname != "EXTENDED_ARG"]
        for k, step in enumerate(steps):
            if step.opname not in _LOADS or _is_counting(step.argval, steps[k + 1 : k + 4]):
                continue
            if step.opname == "LOAD_DEREF" and step.argval not in code.co_freevars:
                continue
            end = k + 1
            while steps[end].opname in _ATTRIBUTES:
                end += 1
            chains.append(tuple(link.argval for link in steps[k:end]))
    return list(dict.fromkeys(chains))


def _is_counting(name: str, following: list[dis.Instruction]) -> bool:
    if len(following) < 3:
        return False
    amount, operation, store = following
    stored = store.opname in ("STORE_GLOBAL", "STORE_DEREF") and store.argval == name
    return stored and operation.argrepr == "+=" and amount.argval == 1


@lru_cache(maxsize=4096)
def modules_imported(code: CodeType) -> list[str]:
    steps = (step for each in nested(code) for step in dis.get_instructions(each))
    return [step.argval for step in steps if step.opname == "IMPORT_NAME" and step.argval]
