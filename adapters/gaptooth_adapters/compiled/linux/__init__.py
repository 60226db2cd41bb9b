"""All that depends on ELF, glibc or the GNU linker. Another system would need its own."""

import platform

from gaptooth import InputError


def require_linux() -> None:
    if platform.system() != "Linux":
        raise InputError(
            "compiled codes need Linux, for its ELF libraries, glibc and the GNU linker, and this "
            f"is {platform.system()}. Use a Linux container or WSL, or a simulator in Python",
            "simulator",
        )
