"""Has gfortran describe a file, and adds from the text the few things that it does not print."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

from ...building.files import is_fixed_form, is_preprocessed
from ...toolchain import CompileError, values_of
from .compiler import Compiler
from .expressions import inside, outermost, split
from .gfortran_dump import read_dump
from .interface_bodies import BODY, with_bodies_as_routines
from .outline import Form, Statement, Unit, outline, statements_of, unquoted
from .scopes import BLANK, Call, Entity, Scope

_DUMP = ["-fsyntax-only", "-fdump-fortran-original", "-w"]
_ZERO = re.compile(r"\(0(_\d+)?\)")


def read_with_gfortran(compiler: Compiler, file: Path) -> Scope:
    form = _form(compiler, file)
    statements = statements_of(_preprocessed(compiler, file, form), form)
    units = outline(statements)
    root = _described(compiler, file, file, units, [])
    if bodies := [unit for unit in units.inwards() if unit.kind == "interface"]:
        text = with_bodies_as_routines(statements, bodies)
        _add_bodies(bodies, _twins(compiler, file, text, form), dict(_paired(units, root)))
    return root


def default_kinds(compiler: Compiler, file: Path) -> dict[str, int]:
    """Of the constants that gfortran prints without one."""
    probe = compiler.scratch() / "kinds.f90"
    probe.write_text("      subroutine kinds(r, i)\n      real r\n      integer i\n      end\n")
    names = read_dump(compiler.run(file, [*_DUMP, probe]), file).children[0].names
    real, integer = names["r"].kind, names["i"].kind
    return {"real": real, "complex": real, "integer": integer, "logical": integer}


def _described(compiler: Compiler, file: Path, text: Path, units: Unit, more: list[str]) -> Scope:
    modules = [f"-I{compiler.modules}", f"-J{compiler.scratch()}"]
    root = read_dump(compiler.run(file, [*_DUMP, *modules, *more, text]), file)
    for scope in root.inwards():
        for derived in scope.types.values():
            first = next(iter(derived.body.names.values()), None) if derived.body else None
            if derived.origin and first and first.name == first.derived:
                first.flags.add("parent")
    pairs = dict(_paired(units, root))
    for scope in set(root.inwards()) - set(pairs.values()):
        # Without its text, nothing shows whether a procedure has an interface.
        for entity in scope.names.values():
            if "procedure" in entity.flags and entity.flags & {"dummy", "external"}:
                entity.flags.add("interface")
    for unit, scope in pairs.items():
        for statement in takewhile(lambda x: x.squeezed != "contains", unit.own):
            _complete(scope, statement)
        scope.calls = list(_with_typed_zeros(scope, unit))
    return root


def _form(compiler: Compiler, file: Path) -> Form:
    words = compiler.command(file)
    form = compiler.option(file, r"-f(fixed|free)-form")
    width = compiler.option(file, r"-ffixed-line-length-(\w+)") or "72"
    included = values_of("-I", words)
    return Form(
        fixed=form == "fixed" if form else is_fixed_form(file),
        width=int(width) or None if width.isdigit() else None,
        openmp="-fopenmp" in words,
        folders=[file.parent, *(compiler.folder / each for each in (*included, ""))],
    )


def _preprocessed(compiler: Compiler, file: Path, form: Form) -> str:
    asked = compiler.option(file, r"-(cpp|nocpp)|(?:-x)?f\d\d-(cpp)-input")
    if asked == "cpp" or (not asked and is_preprocessed(file)):
        output = compiler.scratch() / "preprocessed"
        language = "f77-cpp-input" if form.fixed else "f95-cpp-input"
        compiler.run(file, ["-E", "-w", "-o", output, "-x", language, file])
        return output.read_text("latin-1")
    return file.read_text("latin-1")


def _paired(unit: Unit, scope: Scope) -> Iterator[tuple[Unit, Scope]]:
    yield unit, scope
    unnamed = [x for x in scope.children if not re.fullmatch(r"[a-z][\w$.]*", x.name)]
    for child in unit.children:
        found: Scope | None
        if child.kind == "type":
            found = scope.types[child.name].body if child.name in scope.types else None
            if found and "extends(" in child.heading:
                next(iter(found.names.values())).flags.add("parent")
        elif child.name or child.kind == "block":
            found = next(
                (x for x in scope.children if x.name.split(".")[-1] == child.name != ""), None
            )
        else:
            is_main = child.kind == "program"
            found = next((x for x in unnamed if (x.name == "MAIN__") == is_main), None)
        if found:
            yield from _paired(child, found)


def _complete(scope: Scope, statement: Statement) -> None:
    text = statement.squeezed
    if not text.startswith(("private", "procedure(", "pointer", "common", "bind(")):
        return
    outer = outermost(unquoted(statement))
    if text == "private":
        for each in (*scope.names.values(), *scope.types.values(), *scope.generics.values()):
            if not each.flags & {"public", "parent", "binding"}:
                each.flags.add("private")
    elif found := re.fullmatch(r"(procedure\(\0*\)|pointer)(?:,(.*)::|::)?([a-z].*)", outer):
        interface, attributes = inside(text[: found.end(1)]), text[: found.start(3)]
        for name in found[3].split(","):
            entity = scope.names.get(name.partition("=")[0])
            if entity and "procedure" in entity.flags:
                entity.flags |= {"pointer"} & set(re.findall(r"\w+", outermost(attributes)))
                is_type = re.fullmatch(
                    r"real|integer|complex|logical|doubleprecision|.*\W.*", interface
                )
                entity.interface = entity.interface if is_type else interface or entity.interface
    elif text.startswith("common") and "=" not in outer:
        lists = re.split(r"/([\w$]*)/", outer.removeprefix("common"))
        for block, names in zip(["", *lists[1::2]], lists[::2], strict=True):
            if not block and (members := re.findall(r"[\w$]+", names)):
                scope.commons.setdefault(BLANK, []).extend(members)
    elif found := re.fullmatch(r"bind\(c(?:,name=(.*?))?\)(?:::)?(.*/.*)", text):
        for block in re.findall(r"/([\w$]+)/", found[2]):
            scope.labels[block] = (found[1] or block).strip("'\" ")


def _with_typed_zeros(scope: Scope, unit: Unit) -> Iterator[Call]:
    """gfortran prints 0 and 0.0 alike, so see which the unit passes in that place."""
    calls = dict.fromkeys(scope.calls)
    callees = "|".join({re.escape(x.callee) for x in calls if _ZERO.search(x.arguments)})
    text = "\n".join(map(unquoted, unit.own)) if callees else ""
    bases: dict[tuple[str, int], set[str]] = defaultdict(set)
    for found in re.finditer(rf"(?:call|(?<![\w%]))({callees})\(", text):
        for k, written in enumerate(split(inside(text, found.start()), ",")):
            bases[found[1], k] |= {_base_if_zero(written, scope)} - {""}
    for call in calls:
        arguments = split(call.arguments, " ")
        for k, argument in enumerate(arguments):
            if _ZERO.fullmatch(argument) and bases[call.callee, k] in ({"real"}, {"integer"}):
                arguments[k] = ("(0.0" if "real" in bases[call.callee, k] else "(+0") + argument[2:]
        yield replace(call, arguments=" ".join(arguments))


def _base_if_zero(text: str, scope: Scope) -> str:
    if found := re.fullmatch(r"[-+]?(?=\.?0)0*((?:\.0*)?(?:[edq][-+]?\d+)?)(_\w+)?", text):
        return "real" if found[1] else "integer"
    named = scope.visible(text)
    return named.base if named and "parameter" in named.flags else ""


def _twins(compiler: Compiler, file: Path, text: str, form: Form) -> dict[str, Entity]:
    """gfortran prints nothing of an interface body, but all of a routine with the same text."""
    copy = compiler.scratch() / ("bodies.f" if form.fixed else "bodies.f90")
    copy.write_text(text, "latin-1")
    units = outline(statements_of(text, Form(form.fixed)))
    unlimited = ["-nocpp", "-ffixed-line-length-none", "-ffree-line-length-none"]
    try:
        root = _described(compiler, file, copy, units, unlimited)
    except CompileError:
        return {}  # a procedure with an interface and no body is refused
    return {k: x for scope in root.inwards() for k, x in scope.names.items() if x.body}


def _add_bodies(bodies: list[Unit], twins: dict[str, Entity], scopes: dict[Unit, Scope]) -> None:
    for k, unit in enumerate(bodies):
        host = (
            scopes.get(unit.host.host) if unit.host and unit.host.host else None
        )  # past the block
        entity, twin = host and host.names.get(unit.name), twins.get(f"{BODY}{k}")
        if host and entity and "defined" not in entity.flags:
            entity.flags.add("interface")
            if twin and twin.body:
                scopes[unit] = _transplanted(twin, twin.body, entity)


def _transplanted(twin: Entity, body: Scope, entity: Entity) -> Scope:
    body.name, body.kind, body.host = entity.name, "interface", entity.scope
    entity.scope.children.append(body)
    entity.body, entity.dummies, entity.result = body, twin.dummies, twin.result
    return body
