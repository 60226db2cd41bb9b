"""The little language of `call`, `init` and `callbacks`, parsed into data."""

import ast
from collections.abc import Sequence
from dataclasses import dataclass

from gaptooth import InputError
from gaptooth.adapting import bad_value, parse_statements

Lines = str | Sequence[str]


@dataclass(frozen=True)
class Call:
    """result = routine(arguments)"""

    key: str
    routine: str
    arguments: list[ast.expr]
    result: str | None


@dataclass(frozen=True)
class Assignment:
    """code.variable = value, or with `reading`, value = code.variable"""

    key: str
    variable: str
    value: ast.expr
    reading: bool


Statement = Call | Assignment


@dataclass(frozen=True)
class Callback:
    name: str
    parameters: dict[str, str | None]  # with the type written after each
    body: list[ast.Assign | ast.Return]


def parse_lines(lines: Lines, key: str) -> list[Statement]:
    return [
        _statement(node, key)
        for line in _as_list(lines, key)
        for node in parse_statements(line.replace("::", "."), key)
    ]


def _as_list(lines: Lines, key: str) -> list[str]:
    listed = [lines] if isinstance(lines, str) else lines
    if not isinstance(listed, list | tuple) or not all(isinstance(x, str) for x in listed):
        raise bad_value(key, lines, "text, or a list of texts")
    return list(listed)


def _statement(node: ast.stmt, key: str) -> Statement:
    match node:
        case ast.Expr(value=ast.Call(keywords=[]) as call):
            return Call(key, dotted_name(call.func, key), call.args, None)
        case ast.Assign(targets=[ast.Attribute() as target], value=value):
            return Assignment(key, _variable(target, key), value, reading=False)
        case ast.Assign(targets=[ast.Name(id=name)], value=ast.Call(keywords=[]) as call):
            return Call(key, dotted_name(call.func, key), call.args, name)
        case ast.Assign(targets=[ast.Name() as target], value=ast.Attribute() as source):
            return Assignment(key, _variable(source, key), target, reading=True)
    forms = "routine(arguments), name = routine(arguments), code.name = value or u = code.name"
    raise bad_value(key, ast.unparse(node), forms)


def dotted_name(node: ast.expr, key: str) -> str:
    match node:
        case ast.Name(id=name):
            return name
        case ast.Attribute(value=owner, attr=name):
            return f"{dotted_name(owner, key)}.{name}"
    raise bad_value(key, ast.unparse(node), "the name of a routine")


def _variable(node: ast.Attribute, key: str) -> str:
    owner, _, name = dotted_name(node, key).partition(".")
    if owner != "code":
        raise bad_value(key, ast.unparse(node), f"code.{name}, for a variable of the code")
    return name


def parse_callbacks(lines: Lines) -> dict[str, Callback]:
    callbacks = {}
    for line in _as_list(lines, "callbacks"):
        match parse_statements(line, "callbacks", prefix="def "):
            case [ast.FunctionDef(name=name, args=header, body=body)] if not (
                header.vararg
                or header.kwarg
                or header.defaults
                or header.kwonlyargs
                or header.posonlyargs
            ):
                steps = [each for each in body if isinstance(each, ast.Assign | ast.Return)]
                if len(steps) == len(body) and name not in callbacks:
                    parameters = {
                        each.arg: ast.unparse(each.annotation) if each.annotation else None
                        for each in header.args
                    }
                    if len(parameters) == len(header.args):
                        callbacks[name] = Callback(name, parameters, steps)
                        continue
        raise InputError(
            f"callbacks: cannot use {line!r}. Expected a new name, distinct arguments and then "
            'assignments or a return, as in "bc(n, u): u[0] = left; u[-1] = right"',
            "callbacks",
        )
    return callbacks


def names_in(statements: Sequence[Statement]) -> set[str]:
    """Every name that the statements pass or assign."""
    names = {each.result for each in statements if isinstance(each, Call) and each.result}
    for each in statements:
        for argument in each.arguments if isinstance(each, Call) else [each.value]:
            names |= {node.id for node in ast.walk(argument) if isinstance(node, ast.Name)}
    return names


def is_counting(node: ast.expr, counts: set[str]) -> bool:
    """Whether an expression reads as an integer: whole literals and sizes, with no division."""
    return all(
        (isinstance(part, ast.Constant) and isinstance(part.value, int))
        or (isinstance(part, ast.Name) and part.id in counts | {"n", "nx", "ny", "nz", "phase"})
        or isinstance(
            part, ast.BinOp | ast.UnaryOp | ast.Add | ast.Sub | ast.Mult | ast.USub | ast.Load
        )
        for part in ast.walk(node)
    )


TRUTHS = {"true": 1, "false": 0, "True": 1, "False": 0}
