"""Refusing early what would not fit."""

import contextlib
import os
import re
from collections.abc import Iterator
from pathlib import Path

from ..errors import InputError

_LIMIT_FILES = {"cgroup": "memory.limit_in_bytes", "cgroup2": "memory.max"}


def available_memory(process: Path = Path("/proc/self")) -> int:
    """The machine's bytes, or fewer if a control group limits the `process`, a folder of /proc."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    with contextlib.suppress(OSError):  # a system without control groups
        for file in _limit_files(process):
            with contextlib.suppress(OSError, ValueError):  # no limit at this level
                limits.append(int(file.read_text()))
    return min(limits)


def _limit_files(process: Path) -> Iterator[Path]:
    """Those of the process's group and of all above it: Slurm limits the job, not the task."""
    groups = {}
    for line in os.fsdecode((process / "cgroup").read_bytes()).splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = Path(path)
    for line in os.fsdecode((process / "mountinfo").read_bytes()).splitlines():
        mount, _, source = line.partition(" - ")
        if (kind := source.partition(" ")[0]) in groups:
            # A container mounts only its own part of the tree.
            top, folder = map(_unescaped, mount.split(" ")[3:5])
            for group in (groups[kind], *groups[kind].parents):
                if group.is_relative_to(top):
                    yield folder / group.relative_to(top) / _LIMIT_FILES[kind]


def _unescaped(path: str) -> Path:
    return Path(re.sub(r"\\([0-7]{3})", lambda octal: chr(int(octal[1], 8)), path))


def require_memory(size: float, key: str, fix: str = "Use fewer teeth or points") -> None:
    if size > 2**27 and size > (limit := available_memory()):
        raise InputError(
            f"{key}: this needs about {size / 1e9:,.1f} GB of memory, and the machine or job has "
            f"{limit / 1e9:,.1f} GB. {fix}",
            key,
        )
