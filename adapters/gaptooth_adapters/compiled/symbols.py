"""The routines and variables of a compiled code, with their types."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, TypeVar

from gaptooth import InputError
from gaptooth.adapting import suggestion

S = TypeVar("S", bound="Symbol")
Kind = Literal["real", "integer", "logical", "text", "void", "routine", "other"]
_REALS = {4: "float", 8: "double", 16: "long double"}


@dataclass(frozen=True)
class Type:
    kind: Kind
    size: int = 0  # in bytes
    pointers: int = 0  # 0 by value, 1 by reference, 2 through a table of rows
    # In memory order, the last fastest. () is a scalar; None may be either, as a C pointer is.
    shape: tuple[int | None, ...] | None = ()
    descriptor: bool = False  # a Fortran array of assumed shape
    signature: "Routine | None" = None

    @property
    def is_number(self) -> bool:
        return self.kind in ("real", "integer", "logical")

    @property
    def element(self) -> str:
        """In C."""
        if self.kind == "real":
            return _REALS[self.size]
        return (
            f"int{8 * self.size}_t" if self.is_number else "char" if self.kind == "text" else "void"
        )

    @property
    def in_c(self) -> str:
        return (
            "void *"
            if self.descriptor or self.kind == "routine"
            else self.element + " *" * self.pointers
        )

    def __str__(self) -> str:
        if not self.is_number:
            return {"other": "a struct or derived type", "text": "text"}.get(
                self.kind, f"a {self.kind}"
            )
        number = f"{self.size}-byte {self.kind}"
        return (
            f"an array of {number}s"
            if self.shape
            else f"a pointer to {number}s"
            if self.shape is None
            else f"a single {number}"
        )


DOUBLE, INT, VOID = Type("real", 8), Type("integer", 4), Type("void")


@dataclass(frozen=True)
class Symbol:
    name: str  # as the source has it, after any modules or namespaces and dots
    linked: str  # as the linker has it
    fortran: bool = False
    address: int = 0  # within its library
    private_to: Path | None = None  # the source file, if no other can see it


@dataclass(frozen=True)
class Routine(Symbol):
    parameters: tuple[tuple[str, Type], ...] | None = None  # None if they are not known
    result: Type | None = None
    array_result: Type | None = None  # which a Fortran function takes as a hidden argument

    @property
    def is_mangled_fortran(self) -> bool:
        """As opposed to bind(c), which has other conventions for arrays and strings."""
        return self.fortran and ("_MOD_" in self.linked or self.linked.endswith("_"))


@dataclass(frozen=True)
class Variable(Symbol):
    type: Type = VOID
    offset: int = 0  # from `linked`, within a COMMON block


@dataclass
class Symbols:
    routines: list[Routine] = field(default_factory=list)
    variables: list[Variable] = field(default_factory=list)
    undefined: set[str] = field(default_factory=set)  # what the code expects others to supply

    def routine(self, name: str, key: str, arguments: int | None = None) -> Routine:
        found = _matching(self.routines, name)
        fitting = [r for r in found if r.parameters is not None and len(r.parameters) == arguments]
        return _only(fitting or found, self.routines, name, "routine", key)

    def variable(self, name: str, key: str) -> Variable:
        return _only(_matching(self.variables, name), self.variables, name, "variable", key)


def _matching(symbols: list[S], name: str) -> list[S]:
    def matches(symbol: Symbol) -> bool:
        wanted = name.lower() if symbol.fortran else name
        return name == symbol.linked or f".{symbol.name}".endswith(f".{wanted}")

    found = [symbol for symbol in symbols if matches(symbol)]
    return [symbol for symbol in found if name in (symbol.name, symbol.linked)] or found


def _only(found: list[S], known: list[S], name: str, what: str, key: str) -> S:
    if len(found) > 1:
        options = ", ".join(f"{each.name} ({each.linked})" for each in found)
        raise InputError(
            f"{key}: {name!r} could be any of {options}. Use the name in brackets", key
        )
    if not found:
        names = {each.name.rpartition(".")[2] for each in known} - {"main", "MAIN__"}
        hint = suggestion(name, [each for each in names if not each.startswith("__")])
        raise InputError(f"{key}: the code has no {what} {name!r}. {hint}", key)
    return found[0]
