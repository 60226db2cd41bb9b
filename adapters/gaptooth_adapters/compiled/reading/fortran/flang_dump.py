"""Reads what flang prints with -fdebug-dump-symbols."""

import re
from pathlib import Path

from .expressions import ONE, Expression, Name, outermost, split
from .notation import flang_arguments, flang_expression, flang_without_text
from .scopes import BLANK, Entity, Scope

_SCOPE = re.compile(r"( *)(\w+) scope: ?(?!size=|sourceRange=)(\S*)")
_SYMBOL = re.compile(r" *([a-z_][\w$]*)(.*?)(?: size=\d+ offset=(\d+))?: (\w+) ?(.*)")
_COMMON = re.compile(
    r" *([\w$]*)\S*(?: BIND\(C\))?.*CommonBlockDetails(?: bindName:(\S+))?.*: (.*)"
)
_FLAGS = {"module": "separate", "parentcomp": "parent", "ompthreadprivate": "threadprivate"}
_FLAGS |= {"craypointee": "cray-pointee", "stmtfunction": "statement-proc"}
_KINDS = {"Module": "module", "Subprogram": "routine", "DerivedType": "type"}
_KINDS |= {"MainProgram": "program", "BlockData": "other"}


def read_symbols(dump: str, file: Path, own: set[str]) -> Scope:
    """`own` names the modules of this file; those that it uses are printed too."""
    root = Scope("", "file", None, file)
    stack: list[tuple[int, Scope | None]] = [(0, root)]  # None for one that is of no use
    results: dict[Entity, str] = {}
    in_construct = False
    for line in dump.split("\n")[1:]:
        if found := _SCOPE.match(line):
            while stack[-1][0] >= len(found[1]) and len(stack) > 1:
                stack.pop()
            host = stack[-1][1]
            in_construct = found[2] not in _KINDS
            if found[2] == "IntrinsicModules" or host is None:
                stack.append((len(found[1]), None))
            else:
                scope = host if in_construct else _opened(host, found[2], found[3], file, own)
                stack.append((len(found[1]), scope))
        elif scope := stack[-1][1]:
            _read_line(scope, re.sub(r" init:.*?(?= bindName:|$)", "", line), in_construct, results)
    for routine, name in results.items():
        attach(routine, name)
    return root


def _opened(host: Scope, what: str, name: str, file: Path, own: set[str]) -> Scope | None:
    if what == "DerivedType":
        derived = host.types.get(name)
        if derived:
            derived.body = Scope(name, "type", host, host.file)
        return derived.body if derived else None
    scope = host.add(name, _KINDS[what])
    if what == "Module":
        scope.file = file if name in own else None
        if host.kind != "file":
            scope.name, scope.kind = f"{host.module}.{name}", "submodule"
    elif what == "Subprogram" and (routine := host.names.get(name)):
        routine.body = scope
        scope.kind = "interface" if "interface" in routine.flags else "routine"
    return scope


def _read_line(scope: Scope, line: str, in_construct: bool, results: dict[Entity, str]) -> None:
    line = re.sub(r"^ *Cray Pointers:( \(\S*\))*", "", line)
    if "CommonBlockDetails" in line and (found := _COMMON.fullmatch(line)):
        block = BLANK if line.lstrip().startswith("size=") else found[1]
        scope.commons[block] = found[3].split()
        scope.labels |= {block: found[2]} if found[2] else {}
    elif line.lstrip().startswith("Equivalence Sets:"):
        for each in split(line.partition(":")[2].strip(), " "):
            scope.equivalences.append(
                [x for x in flang_arguments(each[1:-1]) if isinstance(x, Name)]
            )
    elif found := _SYMBOL.fullmatch(line):
        name, attributes, offset, details, rest = found.groups()
        words = re.findall(r"\w+(?:\(\w+\))?", attributes.lower())
        entity = Entity(name, scope, {_FLAGS.get(word, word) for word in words})
        entity.offset = int(offset) if offset else None
        entity.label = _after("bindName:", rest)
        if details == "Use":
            entity.origin = rest.split()[3], rest.split()[1]
            for table in (scope.names, scope.types, scope.generics):
                table.setdefault(name, entity)
        elif details == "DerivedType":
            scope.types[name] = entity
            entity.flags |= (
                scope.generics[name].flags & {"private"} if name in scope.generics else set()
            )
        elif details == "Generic":
            entity.specifics = tuple(_after("procs: ", rest).split(","))
            entity.extends = tuple((b, a) for a, b in re.findall(r"([\w$]+)->([\w$]+)", rest))
            scope.generics[name] = entity
        elif details == "TypeParam" and scope.host:
            scope.host.types[scope.name].flags.add("parameterised")
        elif _describe(entity, details, rest, results):
            scope.merge(entity) if in_construct else scope.names.setdefault(name, entity)


def _after(key: str, text: str) -> str:
    """The word after `key`, with its brackets."""
    found = re.search(rf"(?:^| ){key}(\S*)", outermost(text))
    return text[found.start(1) : found.end(1)] if found else ""


def _describe(entity: Entity, details: str, rest: str, results: dict[Entity, str]) -> bool:
    if details in ("ObjectEntity", "Entity", "AssocEntity"):
        _read_type(entity, _after("type: ", rest))
        shape = _after("shape: ", rest)
        entity.bounds = tuple(map(_bound, split(shape, ","))) if shape != ".." else ()
        entity.flags |= {"assumed-rank"} if shape == ".." else set()
        entity.flags |= {"codimension"} if "coshape:" in rest else set()
        entity.selector = flang_expression(flang_without_text(_after("expr:", rest)))
    elif details == "ProcBinding":
        entity.flags.add("binding")
        entity.interface, entity.passed = _after("=> ", rest), _after("passName:", rest)
    elif details == "ProcEntity":
        entity.flags.add("procedure")
        first = (split(rest, " ") or [""])[0]
        _read_type(entity, first)
        entity.interface = first if re.fullmatch(r"[a-z][\w$]*", first) else ""
    elif details == "Subprogram":
        words = split(re.split(r" moduleInterface| ->", rest)[0], " ")
        listed = next((word for word in reversed(words) if word.startswith("(")), "()")
        entity.dummies = tuple(each.split(" ")[-1] for each in split(listed[1:-1], ","))
        entity.flags |= {"procedure", "interface" if "isInterface" in words else "defined"}
        entity.flags |= {"external"} if entity.scope.kind == "file" else set()
        entity.interface = _after("entry in ", rest)
        typed = next((k for k, word in enumerate(words) if word.startswith("result:")), None)
        results[entity] = "" if typed is None else words[typed + 1].rstrip(",")
    else:
        return False
    return True


def _read_type(entity: Entity, text: str) -> None:
    if found := re.fullmatch(r"([A-Z]+)\((.*)\)", text):
        entity.base = found[1].lower()
        if entity.base in ("type", "class"):
            entity.derived = found[2].partition("(")[0]
        else:
            *length, kind = split(found[2], ",")
            entity.kind = int(kind) if kind.isdigit() else 0
            entity.length = flang_expression(length[0]) if length else None


def _bound(text: str) -> tuple[Expression, Expression]:
    low, high = [*split(text, ":"), ""][:2]
    return (
        (ONE, flang_expression(low))
        if text == "*"
        else (flang_expression(low), flang_expression(high))
    )


def attach(routine: Entity, result: str) -> None:
    """Joins a routine to its arguments, and to the variable of that name."""
    if routine.interface:  # an entry, in the routine of that name
        main = routine.scope.names.get(routine.interface)
        routine.body, routine.interface = main.body if main else None, ""
    if routine.body is None:
        routine.flags.discard("defined")  # BLOCK DATA
        return
    routine.result = routine.body.names.get(result)
    for name in routine.dummies:
        if dummy := routine.body.names.get(name):
            dummy.flags = dummy.flags - {"external"} | {"dummy"}
