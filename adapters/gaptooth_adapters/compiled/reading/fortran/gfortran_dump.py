"""Reads what gfortran prints with -fdump-fortran-original."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path

from .expressions import STAR, Name, inside, split
from .notation import gnu_expression, gnu_without_text
from .scopes import Call, Entity, Scope, Table

_SYMBOL = re.compile(
    r"symtree: '(.*?)'.*?\|\| symbol: '(.*?)'(?:.*binding_label: '(.*?)')?( from)?"
)
_BINDING = re.compile(r"(PROCEDURE|GENERIC), (.*) :: ([\w$]+) => (.*)")
_CALL = re.compile(r"(?:^|\s)CALL ([a-z][\w$]*) ?(?=\()|(?<![\w%.$])([a-z][\w$]*)\[\[?(?=\()")
_FLAGS = {
    "dummy(in)": ("dummy", "intent(in)"),
    "dummy(out)": ("dummy", "intent(out)"),
    "dummy(inout)": ("dummy", "intent(inout)"),
    "intrinsic-proc": ("intrinsic",),
    "module-procedure": ("separate",),
    "ppc": ("procedure", "pointer"),
    "pdt-type": ("parameterised",),
    "omp-threadprivate": ("threadprivate",),
}
_NOT_EXTERNAL = {"module-proc", "internal-proc", "statement-proc", "intrinsic"}


@dataclass
class _Symbol:
    local: str  # "@" and a number, if `use` brought it along unasked
    entity: Entity
    in_construct: bool
    result: str = ""


@dataclass
class _Namespace:
    scope: Scope
    indent: int
    in_code: bool = False
    symbols: list[_Symbol] = field(default_factory=list)
    entries: list[str] = field(default_factory=list)


def read_dump(dump: str, file: Path) -> Scope:
    root = Scope("", "file", None, file)
    every, stack = [], [_Namespace(root, -1)]
    symbol: _Symbol | None = None  # the one whose lines these are
    symbol_indent = 0
    for whole in dump.split("\n"):
        line = whole.strip()
        indent = len(whole) - len(whole.lstrip())
        if line.startswith(("Namespace:", "symtree:", "code:", "Equivalence:")):
            while stack[-1].indent >= indent and len(stack) > 1 + (line[0] != "N"):
                stack.pop()
        space = stack[-1]
        if line.startswith("Namespace:"):
            stack.append(_Namespace(space.scope.add("", "other"), indent))
            every.append(stack[-1])
            symbol = None
        elif line.startswith("procedure name = "):
            space.scope.name = line.rpartition(" ")[2]
        elif found := _SYMBOL.match(line):
            entity = Entity(found[2], space.scope, label=found[3] or "")
            symbol, symbol_indent = _Symbol(found[1], entity, space.in_code), indent
            space.symbols += [] if found[4] else [symbol]
        elif symbol and indent > symbol_indent:
            _describe(symbol, line)
        elif line:
            symbol = None
            _read_statement(space, line)
    containers = {x.entity.name: x.entity for space in every for x in space.symbols}
    for space in every:
        _enter(space, containers)
    results = {x.entity: x.result for space in every for x in space.symbols}
    for space in every:
        _attach(space, results)
    return root


def _read_statement(space: _Namespace, line: str) -> None:
    if line.startswith("code:"):
        space.in_code = True
    elif line.startswith("ENTRY "):
        space.entries.append(line.split()[1])
    elif space.in_code:
        _read_calls(space.scope, line)
    elif found := re.match(r"common: /([a-z].*?)/ (.*)", line):
        space.scope.commons[found[1]] = found[2].split(", ")
    elif line.startswith("Equivalence: "):
        members = map(gnu_expression, split(line.partition(" ")[2], ","))
        space.scope.equivalences.append([x for x in members if isinstance(x, Name)])


def _read_calls(scope: Scope, line: str) -> None:
    if "CALL " in line or "[" in line:
        line = gnu_without_text(line)
        for found in _CALL.finditer(line):
            scope.calls.append(Call(found[1] or found[2], inside(line, found.end()), not found[1]))


def _describe(symbol: _Symbol, line: str) -> None:
    entity = symbol.entity
    key, _, value = (part.strip() for part in line.partition(":"))
    if line.startswith("("):
        _read_component(entity, gnu_without_text(line))
    elif key == "type spec":
        _read_type(entity, inside(gnu_without_text(value)))
    elif key == "attributes":
        _read_flags(entity, value[1:-1])
        if "PDT-TEMPLATE" in value:
            entity.flags |= {"derived", "parameterised"}
        if found := re.search(r"USE-ASSOC\((.*?)\)", value):
            entity.origin = found[1], entity.name
        if "derived" in entity.flags:
            entity.body = Scope(entity.name, "type", entity.scope, entity.scope.file)
    elif key == "Array spec":
        _read_bounds(entity, inside(gnu_without_text(value)))
    elif key == "Generic interfaces":
        entity.specifics = tuple(value.split())
    elif key == "Formal arglist":
        entity.dummies = tuple(value.replace("[Alt Return]", "*").split())
    elif key == "result":
        symbol.result = value
    elif key == "value" and "statement-proc" in entity.flags:
        _read_calls(entity.scope, value)
    elif (found := _BINDING.fullmatch(line)) and entity.body:
        binding = Entity(found[3], entity.body, {"binding", *found[2].lower().split(", ")})
        if found[1] == "GENERIC":
            binding.specifics = tuple(found[4].split(", "))
            entity.body.generics[binding.name] = binding
        else:
            binding.interface, binding.passed = found[4], inside(found[2])
            entity.body.names[binding.name] = binding


def _read_flags(entity: Entity, text: str) -> None:
    entity.flags |= {flag for word in text.lower().split() for flag in _FLAGS.get(word, (word,))}


def _read_type(entity: Entity, text: str) -> None:
    base, *rest = split(text, " ")
    if base in ("DERIVED", "CLASS", "TYPE(*)"):
        entity.base, entity.derived = "class" if base == "CLASS" else "type", [*rest, "*"][0]
    elif base not in ("UNKNOWN", "PROCEDURE"):
        words = [word for word in rest if not re.fullmatch(r"[A-Z_]+", word)]
        entity.base, entity.kind = base.lower(), int(words[-1]) if words[-1].isdigit() else 0
        entity.length = gnu_expression(words[0]) if len(words) > 1 else None


def _read_bounds(entity: Entity, text: str) -> None:
    if not text:
        return
    rank, corank, form, *rest = split(text, " ")
    ends = [gnu_expression(each) for each in rest[: 2 * max(int(rank), 0)]]
    if form == "AS_ASSUMED_SIZE" and ends:
        ends[-1] = STAR
    entity.bounds = tuple(zip(ends[::2], ends[1::2], strict=True))
    entity.flags |= {"assumed-rank"} if form == "AS_ASSUMED_RANK" else set()
    entity.flags |= {"codimension"} if corank != "[0]" else set()


def _read_component(derived: Entity, line: str) -> None:
    if derived.body is None:
        return
    name, declared, *rest = split(inside(line), " ")
    component = derived.body.names[name] = Entity(name, derived.body)
    _read_type(component, inside(declared))
    _read_flags(component, " ".join(word for word in rest if word.isalpha()))
    _read_bounds(component, next((x[1:-1] for x in rest if re.match(r"\(-?\d+ \[", x)), ""))


def _unwrap(entity: Entity, containers: dict[str, Entity]) -> None:
    """gfortran keeps a polymorphic entity in a type of its own making."""
    container = containers.get(entity.derived) if entity.base == "class" else None
    if container and container.body and (data := container.body.names.get("_data")):
        plain = container.name.endswith(f"_{data.derived.capitalize()}")
        entity.flags |= data.flags & {"allocatable", "assumed-rank", "codimension"}
        entity.flags |= (
            {"pointer"} if re.search(r"[_\d]p$", container.name) and not plain else set()
        )
        entity.derived = "*" if data.derived in ("STAR", "sTAR") else data.derived
        entity.bounds = entity.bounds or data.bounds


def _enter(space: _Namespace, containers: dict[str, Entity]) -> None:
    scope = space.scope
    symbols = [x for x in space.symbols if x.entity.name[0] != "_" and "@" not in x.entity.name]
    types = {x.entity.name for x in symbols if "derived" in x.entity.flags}
    unlisted: list[tuple[Entity, Table]] = []
    for symbol in symbols:
        entity, local = symbol.entity, symbol.local.lower()
        for each in (entity, *(entity.body.names.values() if entity.body else ())):
            _unwrap(each, containers)
        if "module" in entity.flags:
            if entity.name == scope.name and not entity.origin:
                scope.kind = "submodule" if "." in scope.name else "module"
            continue
        if "procedure" in entity.flags and not entity.flags & _NOT_EXTERNAL:
            entity.flags.add("external")
        if entity.flags & {"dummy", "separate", "abstract"}:
            entity.flags.discard("external")
        table: Table = "types" if "derived" in entity.flags else "names"
        if entity.specifics:
            scope.generics[local] = _generic(symbol, symbols)
            if entity.name in types or entity.name not in entity.specifics:
                continue
        if symbol.in_construct:
            scope.merge(entity, table)
        else:
            scope.table(table)[local] = entity
            unlisted += [(entity, table)] * (local != entity.name)
    # Expressions and declarations name an entity as its own module does.
    for entity, table in unlisted:
        scope.merge(entity, table)


def _generic(symbol: _Symbol, symbols: list[_Symbol]) -> Entity:
    """Specific routines from different modules may share a name, but not a local one."""
    generic, specifics = symbol.entity, []
    for name, count in Counter(generic.specifics).items():
        same = [x for x in symbols if x.entity.name == name and "procedure" in x.entity.flags]
        same = [x for x in same if not x.entity.specifics or name in x.entity.specifics]
        same.sort(key=lambda x: not (x.entity.flags & {"mod-proc"} or x.local[0] == "@"))
        specifics += [x.local for x in same[:count]] or [name]
    extends = (generic.origin,) if generic.origin else ()
    return replace(
        generic, name=symbol.local, specifics=tuple(specifics), origin=None, extends=extends
    )


def _attach(space: _Namespace, results: dict[Entity, str]) -> None:
    """Gives a routine, and each of its entries, the scope that holds the arguments."""
    scope, host = space.scope, space.scope.host
    if host is None or scope.kind != "other":
        return
    scope.name = re.sub(r"^master\.\d+\.", "", scope.name)
    for name in space.entries or [scope.name]:
        routine = scope.names.get(name) or host.names.get(name)
        if routine is None or "procedure" not in routine.flags:
            continue
        scope.kind, routine.body, routine.scope = "routine", scope, host
        routine.flags = routine.flags - {"external"} | {"defined"}
        routine.flags |= {"external"} if host.kind == "file" else set()
        host.names[routine.name] = routine
        if "function" not in routine.flags:
            continue
        result = results[routine] or routine.name
        if result == routine.name:
            flags = routine.flags & {"allocatable", "pointer", "contiguous"}
            scope.names[result] = replace(routine, scope=scope, flags=flags, body=None, dummies=())
        routine.result = scope.names.get(result)
