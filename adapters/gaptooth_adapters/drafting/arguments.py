"""What to give a step routine for each of its arguments, globals and members."""

import re
from dataclasses import dataclass, field

from ..compiled.declarations import Routine, Type
from .callbacks import guess_callback
from .code import Code, Unit, member_type
from .drafts import UNKNOWN, Draft
from .indices import extent_of, number, side_of, surplus
from .names import meaning, own
from .references import renamed, roots

SELF = "self"  # the object of a C++ method
_SIZES = ("nx", "ny", "nz")
_MOST_LISTED = 9
_RATIOS = {
    "r|cfl|lambda|lam|mu|sigma|ratio|fo|fourier|courant|w": "a ratio such as 1*dt/dx**2 or 1*dt/dx",
    "dtdx|dtodx": "probably dt/dx",
}


@dataclass
class Arguments:
    """Names that two of the `routines` share are taken for the same thing."""

    code: Code
    draft: Draft
    routines: list[tuple[Unit, Routine]]
    handles: dict[str, str] = field(default_factory=dict)  # what `init` makes, and its name
    worked_out: set[str] = field(default_factory=set)  # by `init`
    callbacks: list[str] = field(default_factory=list)
    edges: set[str] = field(default_factory=set)  # those whose data is passed
    edge_setters: set[str] = field(default_factory=set)  # the callbacks that pass it

    def __post_init__(self) -> None:
        self.types = {
            name: kind
            for unit, routine in reversed(self.routines)
            for name, (_, kind) in zip(unit.parameters, routine.parameters or (), strict=True)
        }
        for owner in (x for unit, _ in self.routines for x in self.code.owners(unit)[:1]):
            self.types[SELF] = Type("record", record=owner)
        self._guess_packing()
        self.sizes = self._sizes()

    def _guess_packing(self) -> None:
        """For several fields in one array, as in `c(2, n)`, and for complex ones."""
        draft, name = self.draft, next(iter(self.draft.scheme.fields))
        kind, bounds = self.type_of(name), self.bounds(name)
        if kind and kind.kind == "complex":
            for each in draft.fields:
                draft.guess(f"fields.{each}.complex", True, "as its array is")
        if len(draft.fields) == 1 and len(bounds) == draft.scheme.dimensions + 1:
            for packing, bound in (("interleaved", bounds[0]), ("stacked", bounds[-1])):
                if bound.isdecimal() and 1 < int(bound) < _MOST_LISTED and not draft.packing:
                    draft.packing = packing
                    draft.fields = {f"u{k + 1}": name for k in range(int(bound))}

    def start_of(self, name: str) -> str:
        """A slice, if the field does not start at its array's first element."""
        scheme, bounds = self.draft.scheme, self.bounds(name)
        if len(bounds) != 1 or ":" not in bounds[0] or len(scheme.swept()) != 1:
            return ""
        low, first = number(bounds[0].partition(":")[0]), number(scheme.swept()[0][0])
        return f"[{first:g}:]" if low is not None and first is not None and first > low else ""

    def type_of(self, name: str) -> Type | None:
        root, *path = name.split(".")
        variable = self.code.variable(root)
        kind = self.types.get(root) or (variable.type if variable else None)
        return kind and member_type(kind, path)

    def bounds(self, name: str) -> tuple[str, ...]:
        found = (self.code.declaration(name, unit) for unit, _ in self.routines)
        return next((each.bounds for each in found if each and each.bounds), ())

    def _sizes(self) -> dict[str, str]:
        """The variables that hold the numbers of points, from the field's bounds or its loops."""
        scheme, sizes = self.draft.scheme, dict[str, str]()
        declared = [extent_of(x) for x in self.bounds(next(iter(scheme.fields)))]
        declared = declared[1:] if self.draft.packing == "interleaved" else declared
        for extents in (declared, scheme.swept_extents()):
            for size, extent in zip(scheme.sizes, extents, strict=False):
                found = surplus(extent, scheme.layers)
                if found and self.type_of(found[0]) and size not in roots(" ".join(sizes.values())):
                    sizes.setdefault(found[0], f"{size} - {found[1]}" if found[1] > 0 else size)
        return sizes

    def place(self, name: str) -> str:
        """How statements name a global or a member."""
        root, dot, rest = name.partition(".")
        return self.value(root) + dot + rest if root in self.types else f"code.{name}"

    def value(self, name: str, kind: Type | None = None) -> str:
        """An argument for it, or the value to assign to it."""
        kind = kind or self.type_of(name)
        assert kind is not None
        if name in self.handles:
            return self.handles[name]
        if kind.kind == "routine" or (kind.kind == "other" and name in self.types):
            return self.callback(name, kind.signature)
        if kind.record:
            self.draft.guess(
                f"objects.{self.draft.name_for(name)}",
                kind.record.name.rpartition(".")[2]
                if kind.record.fortran
                else kind.record.spelling,
                "each tooth has one",
            )
            return self.draft.name_for(name)
        if kind.kind == "text":
            return self._text(name, kind)
        if kind.shape and name in self.draft.scheme.trace.arrays and not self._is_one(name):
            return self._array(name)
        return self._scalar(name, kind)

    def callback(self, name: str, signature: Routine | None) -> str:
        passed, line, edges = guess_callback(self.code, self.draft, name, signature)
        self.callbacks += [line] if line and line not in self.callbacks else []
        self.edges |= edges
        self.edge_setters |= {name} if edges else set()
        return passed

    def _is_one(self, name: str) -> bool:
        """Whether only its first element is used, as of `NEQ(*)` or a C pointer to a number."""
        events = self.draft.scheme.trace.events
        uses = [x for each in events for x in (each.target, *each.reads) if x and x.name == name]
        is_scalar = self.bounds(name) in ((), ("*",)) and name not in self.draft.scheme.changed
        is_scalar &= meaning(name) not in ("x", "y")
        return is_scalar and all(x.subscripts in ((), ("0",), ("1",)) for x in uses)

    def _text(self, name: str, kind: Type) -> str:
        if name in self.draft.scheme.assigned:
            self.draft.guess(f"arrays.{self.draft.name_for(name)}", kind.length or 256, "a message")
            return self.draft.name_for(name)
        self.draft.remarks.append(f"FILL IN: the text for {name}, in place of the ? below")
        return UNKNOWN

    def _array(self, name: str) -> str:
        draft, scheme = self.draft, self.draft.scheme
        for ours, theirs in draft.fields.items():
            if name in (theirs, scheme.fields.get(theirs)):
                return (draft.packing or ours) + "_new" * (name != theirs)
        if meaning(name) in ("x", "y"):
            return meaning(name)
        key, size = f"arrays.{draft.name_for(name)}", self._size_of(name)
        if name in scheme.needed and name not in {*scheme.changed, *self.worked_out}:
            if size.isdecimal() and int(size) < _MOST_LISTED:
                draft.ask(key, f"the values of {name}", [UNKNOWN] * int(size))
            else:
                what = f"{name}, as an expression in x"
                draft.ask(key, what, {"size": size, "fill": UNKNOWN} if size else {"fill": UNKNOWN})
        elif size:
            draft.guess(key, size, f"{name} is work space")
        else:
            draft.ask(key, f'the length of the work space {name}, such as "2*n"')
        return draft.name_for(name)

    def _size_of(self, name: str) -> str:
        scheme = self.draft.scheme
        known = {k: f"({v})" if " " in v else v for k, v in self.sizes.items()}
        extents = []
        for bound in self.bounds(name):
            known |= {x: str(scheme.layers) for x in roots(bound) if meaning(x) == "ghosts"}
            if not bound.strip(":* ") or set(roots(bound)) - known.keys():
                break
            extent = renamed(extent_of(bound) if ":" in bound else bound, known)
            found = surplus(extent)
            extents.append(f"{found[0]} + {found[1]}" if found and found[1] else extent)
        else:
            if extents:
                terms = (f"({x})" if extents[1:] and not x.isalnum() else x for x in extents)
                return "*".join(terms).replace("+ -", "- ")
        is_carved = any(x.startswith(f"{name} +") for x in self._values())
        return "" if is_carved else "*".join(scheme.sizes)

    def _values(self) -> list[str]:
        return [x.value for unit, _ in self.routines for x in unit.declared.values()]

    def _scalar(self, name: str, kind: Type) -> str:
        scheme, word = self.draft.scheme, meaning(name)
        if kind.kind == "integer":
            if name in self.sizes:
                return self.sizes[name]
            if word == "status" or (name in scheme.assigned and name not in scheme.needed):
                return "status"
            if word == "ghosts":
                return str(scheme.layers)
            if word in _SIZES[: scheme.dimensions]:
                size = word if scheme.dimensions > 1 else "n"
                return next((x for x in self.sizes.values() if size in roots(x)), size)
        elif kind.kind != "logical":
            if edge := self._edge(name):
                self.edges.add(edge)
                return edge
            if word in ("dt", "t", "t + dt", *("dx", "dy", "dz")[: scheme.dimensions]):
                return word
        if name in self.worked_out:
            self.draft.guess(f"parameters.{self.draft.name_for(name)}", 0, "`init` works it out")
            return self.draft.name_for(name)
        return self.draft.parameter(name, self._wanted(name, kind))

    def _wanted(self, name: str, kind: Type) -> str:
        if kind.kind == "logical":
            return f"true or false, for {own(name)}"
        hints = [x for usual, x in _RATIOS.items() if re.fullmatch(usual, own(name).lower())]
        shown = "".join(f", {hint}" for hint in hints if kind.kind == "real")
        return f"the code's {own(name)}{shown}"

    def _edge(self, name: str) -> str:
        """The side at which the code puts it into the field."""
        scheme = self.draft.scheme
        if scheme.dimensions > 1 or len(scheme.fields) > 1:
            return ""
        for event in scheme.ends():
            if event.target and event.value == name:
                return side_of(event.target)
        word = meaning(name)
        return word if word in ("left", "right") and len(own(name)) > 1 else ""
