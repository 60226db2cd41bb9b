"""The types and the symbols of a compiled code, in one form for every language."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Literal, TypeVar

from gaptooth import InputError
from gaptooth.adapting import suggestion

Kind = Literal[
    "real", "complex", "integer", "logical", "text", "void", "routine", "record", "other"
]
Holder = Literal[
    "",  # the bare elements
    "address",  # a C pointer, or Fortran's c_ptr
    "container",  # std::vector, std::array, std::valarray, std::string and the like
    "owner",  # std::unique_ptr or std::shared_ptr
    "assumed-shape",
    "allocatable",
    "pointer",  # Fortran's
]
_REALS = {2: "_Float16", 4: "float", 8: "double", 16: "long double"}
_NAMES = {"text": "text", "void": "an untyped address", "routine": "a routine"}


@dataclass(frozen=True)
class Type:
    """`kind`, `size` and the fields up to `signature` tell of the innermost element, however deep
    in arrays, pointers and containers it lies. The others tell of the whole."""

    kind: Kind
    size: int = 0  # in bytes; a complex number has two reals, and text counts one character
    quad: bool = False  # a 16-byte real is IEEE's, and not the 80-bit one of x86
    unsigned: bool = False
    constant: bool = False  # const, PARAMETER or INTENT(IN)
    record: "Record | None" = None
    signature: "Routine | None" = None  # of a routine, as far as the code tells

    # In memory order, the last fastest; () is a scalar. A C pointer adds one unknown extent,
    # except a pointer to a function. The characters of Fortran text add none.
    shape: tuple[int | None, ...] = ()
    holder: Holder = ""  # of the outermost level
    reference: bool = False  # a C++ reference, or a Fortran argument without VALUE

    # In C and C++:
    target: "Type | None" = None  # what the pointer, the array or the container holds
    bytes: int = 0  # sizeof, without the reference
    # As a cast or a declaration can name it, without the reference. For "other", in any language,
    # what it is, in words.
    spelling: str = field(default="", compare=False)

    # In Fortran:
    lows: tuple[int | None, ...] = ()  # the lower bounds, in memory order
    length: int | None = None  # of text, if it is fixed
    # An argument's or a result's bounds in the source's order, as in ("0:n + 1", "size(u)", "*").
    # They name only the routine's arguments and intrinsics; "?" stands for one that cannot.
    bounds: tuple[str, ...] = ()
    # Out of optional, target, contiguous, volatile, class, intent(in), intent(out), intent(inout).
    # A C++ reference with && has "rvalue".
    attributes: frozenset[str] = frozenset()

    @property
    def is_number(self) -> bool:
        return self.kind in ("real", "complex", "integer", "logical")

    @property
    def has_bounds(self) -> bool:
        """Whether a Fortran array's extents can be told from its routine's arguments."""
        return bool(self.bounds) and not any("?" in x or x.endswith("*") for x in self.bounds)

    @property
    def number(self) -> "Type":
        """One of its numbers, or one part of a complex one."""
        if self.kind == "complex":
            return Type("real", self.size // 2, self.quad)
        return Type(self.kind, self.size, self.quad, self.unsigned)

    @property
    def element(self) -> str:
        """In C."""
        if self.kind == "complex":
            return "gt_glue_complex_quad" if self.quad else f"_Complex {self.number.element}"
        if self.kind == "real":
            return "gt_glue_quad" if self.quad else _REALS[self.size]
        if self.is_number:
            return f"{'u' * self.unsigned}int{8 * self.size}_t"
        return "char" if self.kind == "text" else "void"

    def __str__(self) -> str:
        if self.record:
            one = f"{self.record.name} object"
        elif self.is_number:
            one = f"{self.size}-byte {'complex number' if self.kind == 'complex' else self.kind}"
        else:
            return _NAMES.get(self.kind) or self.spelling or "of an unknown type"
        if self.holder == "address":
            nested = self.target is not None and self.target.holder == "address"
            return f"a pointer to {'pointers to ' * nested}{one}s"
        return f"an array of {one}s" if self.shape else f"a single {one}"


DOUBLE, INT, VOID = Type("real", 8, bytes=8), Type("integer", 4, bytes=4), Type("void")


def address_of(target: Type) -> Type:
    """A C pointer."""
    innermost = (target.kind, target.size, target.quad, target.unsigned, target.constant)
    shape = (None, *target.shape)
    return Type(*innermost, target.record, target.signature, shape, "address", False, target, 8)


@dataclass(frozen=True)
class Symbol:
    name: str  # as the source has it, after any modules, namespaces or COMMON block and dots
    linked: str  # as the linker has it
    fortran: bool = False  # its names are then in lower case
    address: int = 0  # within a prebuilt library
    # The entry of `sources` that defines or declares it; None if it comes already built.
    file: Path | None = field(default=None, kw_only=True)
    local: bool = field(default=False, kw_only=True)  # the linker lets no other file see it
    module: str = field(default="", kw_only=True)  # Fortran's, from which `use` gets it
    hidden: bool = field(default=False, kw_only=True)  # PRIVATE to that module
    refusal: str = field(default="", kw_only=True)  # why it cannot be used: a cause and a fix


@dataclass(frozen=True)
class Routine(Symbol):
    """A specific routine under a generic name is listed under that name too."""

    parameters: tuple[tuple[str, Type], ...] | None = None  # None if they are not known
    result: Type | None = None  # VOID for a subroutine; None if it is not known
    generic: str = ""  # a public name in `module` by which a `hidden` one can still be called
    prefixes: frozenset[str] = frozenset()  # Fortran's pure, elemental and bind(c)
    variadic: bool = False
    gnu: bool = False  # prebuilt by gfortran 8 or later, whose conventions are known
    may_be_subroutine: bool = False  # prebuilt by flang, whose `result` may be an argument's type
    why_untyped: str = ""  # what a prebuilt one without `parameters` lacks, as in "it was stripped"


@dataclass(frozen=True)
class Variable(Symbol):
    type: Type = VOID
    offset: int = 0  # from `linked`, within a COMMON block or an EQUIVALENCE
    seen_by: str = ""  # the routine whose view of a COMMON block it is

    @property
    def is_unread_block(self) -> bool:
        """Whether it is a COMMON block of which only the linker's name is known."""
        return self.fortran and not self.file and self.type == VOID and "." not in self.name


@dataclass(frozen=True)
class Member:
    type: Type
    offset: int | None = None  # in C and C++, where it is a fixed number of bytes
    refusal: str = ""  # why it cannot be used, such as being PRIVATE or a bit-field


@dataclass(eq=False)
class Record:
    """A struct, a class or a derived type. What it holds is read when first needed, since it may
    refer to itself. Both tables include what it inherits.

    A method's parameters leave out the object, and a generic binding lists all that it stands for.
    C++ constructors are the methods named "".
    """

    name: str  # after any modules or namespaces and dots
    fortran: bool
    read: Callable[[], tuple[dict[str, Member], dict[str, list[Routine]]]]
    size: int = 0  # in C and C++; 0 if it is complete nowhere
    file: Path | None = None  # an entry of `sources` in which it is complete
    module: str = ""  # Fortran's, from which `use` gets it; "" if none makes it public
    spelling: str = ""  # in C or C++
    aliases: tuple[str, ...] = ()  # its typedefs
    # All that it extends, by name; in C++ with the offset, where that is fixed.
    parents: Mapping[str, int | None] = field(default_factory=dict)
    abstract: bool = False

    @cached_property
    def _contents(self) -> tuple[dict[str, Member], dict[str, list[Routine]]]:
        return self.read()

    @property
    def members(self) -> dict[str, Member]:
        return self._contents[0]

    @property
    def methods(self) -> dict[str, list[Routine]]:
        return self._contents[1]


@dataclass(frozen=True)
class Wanted:
    """The names that a case uses, for a reader to seek where a plain build leaves no trace: inline
    functions, templates, unused types, and routines that are only declared."""

    routines: tuple[str, ...] = ()
    types: tuple[str, ...] = ()
    callbacks: tuple[str, ...] = ()


S = TypeVar("S", bound=Symbol)


@dataclass
class Symbols:
    routines: list[Routine] = field(default_factory=list)
    variables: list[Variable] = field(default_factory=list)
    records: list[Record] = field(default_factory=list)
    undefined: list[Routine] = field(default_factory=list)  # called, and left to others to supply

    def __add__(self, other: "Symbols") -> "Symbols":
        routines = self.routines + other.routines
        defined = {each.linked for each in routines if not each.local}
        undefined = [
            each for each in self.undefined + other.undefined if each.linked not in defined
        ]
        variables, records = self.variables + other.variables, self.records + other.records
        return Symbols(routines, variables, records, undefined)

    def overloads(self, name: str, key: str) -> list[Routine]:
        """All that a call of `name` may mean."""
        return _found(matching(self.routines, name), self.routines, name, "routine", key)

    def routine(self, name: str, key: str) -> Routine:
        return only(self.overloads(name, key), name, key)

    def views(self, name: str, key: str) -> list[Variable]:
        """A COMMON variable can also be named as routine.variable."""
        owner, _, last = name.lower().rpartition(".")
        seen = [x for x in self.variables if owner and f".{x.seen_by}".endswith(f".{owner}")]
        found = matching(seen, last) or matching(self.variables, name)
        blocks = ", ".join(x.name for x in self.variables if x.is_unread_block)
        unread = (
            f" The built code does not show what is in COMMON ({blocks}), so a variable there can "
            "be reached only with `sources`, or in a build by gfortran with -g"
        )
        return _found(found, self.variables, name, "variable", key, unread * bool(blocks))

    def record(self, name: str, key: str) -> Record:
        wanted = name.replace("::", ".").removeprefix("struct ").removeprefix("class ").strip()
        found = {
            each.name: each
            for each in sorted(self.records, key=lambda record: record.size)
            if any(_ends_in(x, wanted, each.fortran) for x in (each.name, *each.aliases))
        }
        if len(found) == 1 or wanted in found:
            return found.get(wanted) or found.popitem()[1]
        if found:
            raise InputError(f"{key}: {name!r} could be any of {', '.join(found)}", key)
        names = {x.rpartition(".")[2] for each in self.records for x in (each.name, *each.aliases)}
        raise InputError(f"{key}: the code has no type {name!r}. {suggestion(name, names)}", key)


def _ends_in(full: str, name: str, fortran: bool) -> bool:
    wanted = name.lower() if fortran else name.replace(" ", "")
    return f".{full.replace(' ', '')}".endswith(f".{wanted}")


def matching(symbols: Sequence[S], name: str) -> list[S]:
    found = [x for x in symbols if name == x.linked or _ends_in(x.name, name, x.fortran)]
    return [each for each in found if name in (each.name, each.linked)] or found


def only(found: Sequence[S], name: str, key: str) -> S:
    if len({(each.linked, each.local and each.file) for each in found}) > 1:
        options = ", ".join(f"{each.name} ({each.linked})" for each in found)
        raise InputError(
            f"{key}: {name!r} could be any of {options}. Use the name in brackets", key
        )
    return found[0]


def _found(
    found: list[S], known: Sequence[S], name: str, what: str, key: str, more: str = ""
) -> list[S]:
    if not found:
        names = {each.name.rpartition(".")[2] for each in known} - {"main", "MAIN__"}
        hint = suggestion(name, [each for each in names if not each.startswith("__")])
        raise InputError(f"{key}: the code has no {what} {name!r}. {hint}{more}", key)
    return found
