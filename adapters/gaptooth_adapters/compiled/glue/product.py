"""What goes into glue, and what comes out."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gaptooth.adapting import Bytes, Stored

from ...statements import Callback, Statement
from ..declarations import Routine, Symbol
from .scalars import text_in_c


@dataclass(frozen=True)
class Recipe:
    """How to drive a code, as the user declared it."""

    call: list[Statement]
    init: list[Statement]
    callbacks: Mapping[str, Callback]
    arrays: Mapping[str, Any]
    column: bool
    success: int
    free: str
    once: list[Statement]
    objects: Mapping[str, str]  # each one's type
    counts: frozenset[str]  # the parameters that were given as integers


@dataclass(frozen=True)
class Replacement:
    """A routine of the glue that takes every call of one that the sources define."""

    linked: str
    file: Path | None  # that defines it
    stub: str  # an external routine of `Glue.fortran`, or else a name with C linkage


@dataclass(frozen=True)
class KeptArray:
    """One that lies in the tooth's memory."""

    name: str
    offset: int
    element: str  # in C
    length: int


@dataclass
class Glue:
    text: str = ""  # C
    parameters: dict[str, float] = field(default_factory=dict)
    symbols: list[Symbol] = field(default_factory=list)
    work_size: int = 0  # of each tooth's memory, which `fill` sets
    fill: Callable[[Bytes], None] = lambda memory: None
    notes: list[str] = field(default_factory=list)
    work_arrays: list[Stored] = field(default_factory=list)
    fortran: str = ""  # free form, compiled after the sources so that it can use their modules
    appended: dict[Path, str] = field(default_factory=dict)  # to private copies of C or C++ files
    replacements: list[Replacement] = field(default_factory=list)
    added_size: int = 0  # at the front of the memory, which checkpoints of format 1 do not hold
    remarks: list[str] = field(default_factory=list)  # as a Kernel has them
    kept_arrays: list[KeptArray] = field(default_factory=list)
    reads_data: bool = True  # and not only the state
    no_lanes: str = "it is not stepped by a `call`"  # why there is no gt_glue_step_aside

    @property
    def parts(self) -> object:
        """All of it that is compiled."""
        return self.text, self.fortran, self.appended, self.replacements


def declare_symbols(used: Mapping[Symbol, str], prebuilt: bool) -> list[str]:
    """Makes symbol0, symbol1, ... their addresses. No name of the code's enters C's name space.

    Each comes with its C declaration, if that is known, with %s in place of the name.
    """
    lines = [f"void *gt_glue_addresses[{len(used) + 1}];"] if prebuilt else []
    for k, (symbol, prototype) in enumerate(used.items()):
        if prebuilt:
            address = f"gt_glue_addresses[{k}]"
        elif symbol.local and symbol.file:
            address = f"gt_glue_private_{k}"
            lines.append(f"extern void *const {address};")
        else:
            address = f"gt_glue_linked{k}"
            form = prototype or ("void (%s)(void)" if isinstance(symbol, Routine) else "char %s[]")
            lines.append(f"extern {form % address} __asm__({text_in_c(symbol.linked)});")
        lines.append(f"#define symbol{k} {address}")
    return lines
