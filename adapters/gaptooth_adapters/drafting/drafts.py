"""One way in which a code might be run, as the keys of a case."""

import keyword
from dataclasses import dataclass, field
from pathlib import Path

from gaptooth.adapting import FUNCTIONS

from .names import own
from .schemes import Scheme

UNKNOWN = "?"  # no expression can be read from it, so a run stops there
LIKELY = 5  # a score that a stencil alone does not earn
Value = str | int | float | bool | list["Value"] | dict[str, "Value"]
_TAKEN = {
    *("x", "y", "z", "t", "dx", "dy", "dz", "dt", "n", "nx", "ny", "nz", "pi", "e", "H", "i"),
    *("x0", "y0", "z0", "centre", "phase", "code", "status", "null", "true", "false", "complex"),
    *("left", "right", "bottom", "top", "back", "front", "interleaved", "stacked"),
    *FUNCTIONS,
    *keyword.kwlist,
}


@dataclass
class Draft:
    file: Path
    first: int
    last: int
    title: str
    score: float
    scheme: Scheme
    fields: dict[str, str] = field(default_factory=dict)  # the code's name for each of the case's
    keys: dict[str, tuple[Value, str]] = field(default_factory=dict)  # each with a remark
    remarks: list[str] = field(default_factory=list)
    code_lines: set[int] = field(default_factory=set)  # those worth showing
    constants: dict[str, str] = field(default_factory=dict)  # where the size, dx and dt are
    other_fields: list[str] = field(default_factory=list)
    packing: str = ""  # "interleaved" or "stacked", if one array holds all the fields
    points: list[int] = field(default_factory=list)  # if the code fixes them
    _names: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        arrays = list(self.scheme.fields)
        self.fields = {self.name_for(x) if arrays[1:] else "u": x for x in arrays}
        if self.scheme.level_before:
            self.fields["u_old"] = self.scheme.level_before

    def name_for(self, variable: str) -> str:
        """One that means nothing else in a case, and is the same whenever it is asked for."""
        if variable not in self._names:
            name = own(variable).replace("_old", "old").replace("_new", "new").strip("_") or "a"
            while name in {*_TAKEN, *self._names.values(), *self.fields}:
                name += "1"
            self._names[variable] = name
        return self._names[variable]

    def guess(self, key: str, value: Value, why: str) -> None:
        self.keys[key] = value, f"GUESS: {why}"

    def ask(self, key: str, what: str, value: Value = UNKNOWN) -> None:
        self.keys[key] = value, f"FILL IN: {what}"

    def parameter(self, variable: str, what: str) -> str:
        """The name of a new parameter, whose value the user must give."""
        name = self.name_for(variable)
        self.ask(f"parameters.{name}", what)
        return name

    @property
    def unknowns(self) -> list[str]:
        return [key for key, (_, remark) in self.keys.items() if remark.startswith("FILL IN")]

    def guess_ghosts(self) -> None:
        scheme = self.scheme
        own_ends = any(map(scheme.comes_first, scheme.ends()))
        layers = scheme.layers + own_ends
        why = f"a step reaches {scheme.layers} from each point"
        why += ", and the code first sets its own ends" * own_ends
        if scheme.solves:
            why = "the step is implicit, so its own ends leak in; `check` says how many layers do"
        self.guess("boundary", {"kind": "ghost", "layers": layers} if layers > 1 else "ghost", why)

    def guess_order(self, fortran: bool) -> None:
        if self.scheme.dimensions > 1:
            order, other = ("column", "row") if fortran else ("row", "column")
            self.guess("array_order", order, f'the first subscript runs along x; if not, "{other}"')
