"""Has flang describe a file: its symbols, and its statements with their constants worked out."""

import re
import shlex
from collections.abc import Iterator
from pathlib import Path

from ...toolchain import CompileError
from .compiler import Compiler
from .expressions import inside, outermost, split
from .flang_dump import attach, read_symbols
from .notation import flang_without_text
from .outline import Form, Unit, outline, statements_of
from .scopes import Call, Entity, Scope

_CALL = re.compile(r"(?:^|(?<=\)))(call)([a-z][\w$]*)(?=\()|(?<![\w%$])([a-z][\w$]*)(?=\()")


def read_with_flang(compiler: Compiler, file: Path) -> Scope:
    # Only the front end takes these actions, so ask the driver how it would start it.
    modules = [f"-I{compiler.modules}", "-module-dir", str(compiler.scratch())]
    planned = compiler.run(file, ["-###", "-fsyntax-only", "-w", *modules, file])
    command = next((shlex.split(x) for x in planned.splitlines() if '"-fc1"' in x), None)
    if command is None:
        raise CompileError(
            f"cannot read {file.name}: the Fortran compiler must be gfortran or flang"
        )

    def printed(action: str) -> str:
        words = [action if word == "-fsyntax-only" else word for word in command]
        output = compiler.run(file, words, alone=True)
        return re.sub(r"(?m)^.*:\d+:\d+: .*\n.*\n *\^+\n", "", output)  # its remarks

    units = outline(statements_of(printed("-fdebug-unparse"), Form()))
    root = read_symbols(printed("-fdebug-dump-symbols"), file, {x.name for x in units.children})
    pairs = list(_paired(units, root))
    for unit, scope in pairs:
        host = scope.host
        if host and unit.name in host.generics and unit.name not in host.names:
            _add_namesake(unit, scope, host)
    for unit, scope in pairs:
        for statement in unit.own:
            line = flang_without_text(statement.squeezed)
            for found in _CALL.finditer(line):
                callee = scope.visible(found[2] or found[3])
                if callee and (callee.origin or "procedure" in callee.flags):
                    scope.calls.append(Call(callee.name, inside(line, found.end()), not found[1]))
    return root


def _paired(unit: Unit, scope: Scope) -> Iterator[tuple[Unit, Scope]]:
    for child in unit.children:
        if child.kind == "block":
            yield from _paired(child, scope)
        for each in scope.inwards() if child.kind == "submodule" else scope.children:
            alike = each.kind == child.kind or (each.kind, child.kind) == ("routine", "interface")
            if alike and each.name.split(".")[-1] == child.name:
                yield child, each
                yield from _paired(child, each)


def _add_namesake(unit: Unit, scope: Scope, host: Scope) -> None:
    """flang leaves out a specific routine that has the name of its generic."""
    heading, outer = unit.heading, outermost(unit.heading)
    start = re.search(rf"(subroutine|function){re.escape(unit.name)}", outer)
    if start is None:
        return
    before, after = outer[: start.start()], heading[start.end() :]
    flags = {"procedure", *re.findall("impure|pure|elemental", before)}
    flags |= host.generics[unit.name].flags & {"private"}
    flags |= {"separate"} if "module" in before else set()
    flags |= {"defined"} if unit.kind == "routine" else {"interface"}
    flags |= set() if flags & {"defined", "separate"} else {"external"}
    routine = host.names[unit.name] = Entity(unit.name, host, flags, body=scope)
    routine.dummies = tuple(split(inside(after), ",")) if after.startswith("(") else ()
    if found := re.search(r'bind\(c(?:,name="(.*?)")?\)', after):
        routine.label = found[1] or unit.name
        flags.add("bind(c)")
    named = re.search(r"result\((.*?)\)", after)
    scope.kind = unit.kind
    attach(routine, "" if start[1] == "subroutine" else named[1] if named else unit.name)
