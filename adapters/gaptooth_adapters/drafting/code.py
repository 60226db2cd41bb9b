"""The routines of some sources: their statements, and what the compiler says of their types."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from ..compiled.building.files import is_built, is_header, is_only_included, language_of, text_of
from ..compiled.building.macros import Defines
from ..compiled.code import SourceCode
from ..compiled.declarations import Record, Routine, Type, Variable, Wanted
from ..compiled.lines.c_outline import outline_c
from ..compiled.lines.fortran_outline import outline_fortran
from ..compiled.lines.outline import Outline, after_brackets
from ..compiled.toolchain import Toolchain
from .declaring import Declared, declared_in
from .references import split
from .trees import Node, tree_of


def nodes_in(nodes: Sequence[Node]) -> Iterator[Node]:
    """At any depth, but not within other routines."""
    for node in nodes:
        if node.kind != "routine":
            yield node
            yield from nodes_in(node.body)


@dataclass(eq=False)
class Unit:
    """A routine or a main program; or a module or a file, as the `host` of routines."""

    file: Path
    node: Node
    fortran: bool
    host: "Unit | None" = None

    @cached_property
    def _heading(self) -> tuple[str, str]:
        """The name, and what lies between the brackets after it."""
        text = self.node.text
        before = r"\b(?:subroutine|function|program)\s+(\w+)\s*(\()?" if self.fortran else None
        found = re.search(before or r"(\w+)\s*(\()", text)
        if found is None:
            return "main", ""
        listed = text[found.end() : after_brackets(text, found.end() - 1) - 1] if found[2] else ""
        return found[1], listed

    @property
    def name(self) -> str:
        return self._heading[0]

    @property
    def is_main(self) -> bool:
        is_program = self.fortran and self.node.text.startswith("program")
        return self.node.kind == "routine" and (is_program or self.name == "main")

    @cached_property
    def parameters(self) -> list[str]:
        pattern = r"\(\s*[*&]\s*(\w+)\s*\)|(\w+)\s*(?:\[.*\]|\([^*].*\))?\s*(?:=.*)?$"
        found = [re.search(pattern, x) for x in split(self._heading[1]) if x not in ("", "void")]
        return [x[1] or x[2] if x else "" for x in found]

    @property
    def result(self) -> str:
        named = re.search(r"\bresult\s*\(\s*(\w+)", self.node.text)
        return named[1] if named else self.name if self.fortran else "return"

    @cached_property
    def declared(self) -> dict[str, Declared]:
        """With all that its statements say of each name."""
        found: dict[str, Declared] = {}
        for node in (x for x in nodes_in(self.node.body) if x.kind == "statement"):
            for each in declared_in(node.text, self.fortran) or ():
                first = found.get(each.name, each)
                found[each.name] = replace(
                    first,
                    bounds=each.bounds or first.bounds,
                    value=first.value or each.value,
                    is_shared=first.is_shared or each.is_shared,
                )
        return found

    @property
    def own_names(self) -> list[str]:
        hidden = [x for x in self.declared.values() if not (x.is_shared or x.type == "external")]
        return [each.name for each in hidden]

    @cached_property
    def other_names(self) -> dict[str, str]:
        """Its C pointers that are only other names for arrays, and do not trade places."""
        texts = [x for node in nodes_in(self.node.body) for x in self.actions(node.text)]
        found = [re.fullmatch(r"([\w.]+)\s*=\s*&?\s*([A-Za-z_][\w.]*)(\s*\+.*)?", x) for x in texts]
        pointed = {x[1]: x[2] for x in found if x and x[2] not in ("NULL", "nullptr")}
        pointers = [name for name, each in self.declared.items() if each.pointer]
        return {k: v for k, v in pointed.items() if k in pointers and v not in pointed}

    def actions(self, text: str) -> list[str]:
        """What a statement does when it is reached. In C, a declaration may assign."""
        declared = declared_in(text, self.fortran)
        if declared is None:
            return [text] if self.fortran else split(text)
        return [f"{x.name} = {x.value}" for x in declared if x.value and not self.fortran]


@dataclass
class Code:
    files: Sequence[Path]
    units: list[Unit] = field(default_factory=list)
    scopes: list[Unit] = field(default_factory=list)
    outlines: list[Outline] = field(default_factory=list)
    macros: dict[str, str] = field(default_factory=dict)
    _aliases: dict[str, str] = field(default_factory=dict)  # from Fortran's `use`

    def __post_init__(self) -> None:
        toolchain = Toolchain((), {}, Path())
        compiled = SourceCode(self.files, toolchain, Defines({}, {}))
        self.symbols = compiled.symbols({}, Wanted())
        homes = {file.resolve().parent for file in self.files}
        read = [x for x in compiled.files_read({}) if homes & {*x.resolve().parents}]
        for file in dict.fromkeys(x.resolve() for x in read):
            if not is_built(file) and file.suffix not in (".mod", ".smod"):
                self._read(file, toolchain)

    def _read(self, file: Path, toolchain: Toolchain) -> None:
        """An included file is taken to be written like the source before it."""
        text, source = text_of(file), self.outlines[-1] if self.outlines else None
        if source and (is_header(file) or is_only_included(file) or not file.suffix):
            fortran, width = source.fortran, source.width
        else:
            fortran, width = language_of(file) == "fortran", toolchain.fixed_width(file)
        outline = outline_fortran(file, text, width) if fortran else outline_c(file, text)
        self.outlines.append(outline)
        self.macros |= dict(re.findall(r"(?m)^\s*#\s*define\s+(\w+)[ \t]+(.+)", text))
        self._add(Unit(file, tree_of(outline), fortran))

    def _add(self, unit: Unit) -> None:
        (self.units if unit.node.kind == "routine" else self.scopes).append(unit)
        for node in unit.node.body:
            if node.kind in ("routine", "scope"):
                self._add(Unit(unit.file, node, unit.fortran, unit))
            elif unit.fortran and re.match(r"(use|procedure)\b", node.text):
                self._aliases |= dict(re.findall(r"(\w+)\s*=>\s*(\w+)", node.text))

    def unit(self, name: str, caller: Unit) -> Unit | None:
        """The routine that a call means; of several, one in the caller's own file."""
        name = self._aliases.get(name, name)
        spellings = (name, name.lower(), name.lower().removesuffix("_"))
        found = [x for x in self.units if x.name in (spellings if x.fortran else [name])]
        return max(found, key=lambda each: each.file == caller.file, default=None)

    def declaration(self, name: str, unit: Unit) -> Declared | None:
        """As that routine sees it."""
        seen = [x for x in (unit, unit.host, *self.scopes) if x and x.fortran == unit.fortran]
        return next((x.declared[name] for x in seen if name in x.declared), None)

    def arrays_in(self, unit: Unit) -> set[str]:
        seen = [x for x in (*self.scopes, unit.host, unit) if x and x.fortran == unit.fortran]
        declared = {name: each for scope in seen for name, each in scope.declared.items()}
        arrays = {name for name, each in declared.items() if each.bounds is not None}
        for routine in self.typed(unit)[:1]:
            arrays |= {x for x, kind in routine.parameters or () if kind.shape and kind.is_number}
        return arrays

    def typed(self, unit: Unit) -> list[Routine]:
        """What the compiler says of it, under each of its names."""
        methods = [x for each in self.owners(unit) for x in each.methods[unit.name]]
        found = [x for x in self.symbols.routines if x.name.rpartition(".")[2] == unit.name]
        fitting = [x for x in methods or found if len(x.parameters or ()) == len(unit.parameters)]
        return [each for each in fitting if each.parameters is not None]

    def owners(self, unit: Unit) -> list[Record]:
        """The C++ classes that have it as a method."""
        classes = [each for each in self.symbols.records if not each.fortran]
        return [
            x for x in classes if not x.name.startswith(("std.", "_")) and unit.name in x.methods
        ]

    def members_for(self, unit: Unit) -> list[str]:
        return [name for each in self.owners(unit)[:1] for name in each.members]

    def variable(self, name: str) -> Variable | None:
        """A global, a module's variable, or one in COMMON."""
        found = [x for x in self.symbols.variables if x.name.rpartition(".")[2] == name]
        return next((each for each in found if not each.refusal), None)

    def is_supplied(self, name: str, callers: Sequence[Unit]) -> bool:
        """Whether it is a routine that the sources call but leave to their user."""
        variable = self.variable(name)
        if any(name in each.parameters for each in callers):
            return True
        return bool(variable and variable.type.kind == "routine") or name in self.undefined

    @cached_property
    def undefined(self) -> set[str]:
        """Called, not defined, and in C declared by the sources rather than by the system."""
        own = {name for each in (*self.scopes, *self.units) for name in each.declared}
        called = {x.name.rpartition(".")[2]: x.fortran for x in self.symbols.undefined}
        return {name for name, fortran in called.items() if fortran or name in own}


def member_type(kind: Type, path: Sequence[str]) -> Type | None:
    for name in path:
        member = kind.record.members.get(name) if kind.record else None
        if member is None or member.refusal:
            return None
        kind = member.type
    return kind
