"""Diverting a routine in the assembly text of the file that defines it."""

import platform
import re
from collections.abc import Mapping
from pathlib import Path

from gaptooth import InputError

_JUMPS = {"x86_64": "jmp {}@PLT", "aarch64": "b {}"}
_FILE_IN_TWO_PARTS = re.compile(r'^(\s*\.file\s+\d+\s+)"((?:\\.|[^"\\])*)" "(/?)', re.M)


def public_names(assembly: Path) -> list[str]:
    return re.findall(r"^\s*\.globa?l\s+([\w$.]+)", assembly.read_text("latin-1"), re.M)


def divert(assembly: Path, targets: Mapping[str, str], optimised: bool) -> bool:
    """Starts each routine with a jump to its target, which so takes calls by name and by address.

    Gives False if optimised callers may have inlined one, or relied on what it does.
    """
    if optimised and not targets.keys() <= set(public_names(assembly)):
        return False
    text = assembly.read_text("latin-1")
    jump = _JUMPS.get(platform.machine())
    for name, target in targets.items():
        if jump is None:
            raise _refusal(name, f"that is not supported on {platform.machine()}")
        if re.search(rf"^\s*\.weak\s+{re.escape(name)}\s", text, re.M):
            raise _refusal(name, "it is inline or weak, so other files may have their own")
        start = rf"\g<0>\n\t{jump.format(target)}"
        text, count = re.subn(rf"^{re.escape(name)}:.*", start, text, flags=re.M)
        if count != 1:
            raise _refusal(name, "the compiler leaves no routine of that name")
    assembly.write_text(text, "latin-1")
    return True


def join_file_names(assembly: Path) -> None:
    """LLVM gives a source's folder and name apart. The GNU assembler takes that only in DWARF 5."""
    text = assembly.read_text("latin-1")
    if not re.search(r"^\s*\.file\s+0\s", text, re.M):
        text = _FILE_IN_TWO_PARTS.sub(lambda x: f'{x[1]}"{"" if x[3] else x[2]}/', text)
        assembly.write_text(text, "latin-1")


def _refusal(name: str, reason: str) -> InputError:
    return InputError(
        f"callbacks: {name} cannot be replaced, since {reason}. Leave its definition out of "
        "`sources`, or give the callback another name",
        "callbacks",
    )
