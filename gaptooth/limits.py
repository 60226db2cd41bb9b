"""Refusing early what would not fit."""

import os
from pathlib import Path

from .errors import InputError

_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def available_memory() -> int:
    physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    try:
        return min(physical, int(_CONTAINER_LIMIT.read_text()))
    except (OSError, ValueError):
        return physical


def require_memory(size: float, key: str, fix: str = "Use fewer teeth or points") -> None:
    if size > 2**27 and size > (limit := available_memory()):
        raise InputError(
            f"{key}: this needs about {size / 1e9:,.1f} GB of memory, and the machine has "
            f"{limit / 1e9:,.1f} GB. {fix}",
            key,
        )
