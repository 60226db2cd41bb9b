"""The little language of `call`, `init` and `callbacks`, parsed into data."""

import ast
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from gaptooth import InputError
from gaptooth.adapting import FUNCTIONS, bad_value, parse_statements

Lines = str | Sequence[str]
_SCOPE_OR_TEXT = re.compile(r"""::|("[^"]*"|'[^']*')""")


@dataclass(frozen=True)
class Call:
    """target = function(arguments, keywords)"""

    key: str
    text: str
    function: ast.expr
    arguments: list[ast.expr]
    keywords: dict[str, ast.expr]
    target: ast.expr | None

    @property
    def routine(self) -> str:
        return ast.unparse(self.function)

    @property
    def result(self) -> str | None:
        return None if self.target is None else ast.unparse(self.target)


@dataclass(frozen=True)
class Assignment:
    """target = value"""

    key: str
    text: str
    target: ast.expr
    value: ast.expr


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
        for node in parse_statements(_SCOPE_OR_TEXT.sub(lambda found: found[1] or ".", line), key)
    ]


def _as_list(lines: Lines, key: str) -> list[str]:
    listed = [lines] if isinstance(lines, str) else lines
    if not isinstance(listed, list | tuple) or not all(isinstance(x, str) for x in listed):
        raise bad_value(key, lines, "text, or a list of texts")
    return list(listed)


def _statement(node: ast.stmt, key: str) -> Statement:
    text = ast.unparse(node)
    match node:
        case ast.Expr(value=ast.Call() as call):
            return _call(key, text, call, None)
        case ast.Assign(targets=[target], value=value) if root_of(target):
            # code.k = exp(1) is arithmetic, and k = exp(1) calls the code's own exp.
            if isinstance(value, ast.Call) and (
                isinstance(target, ast.Name) or _of_the_code(value)
            ):
                return _call(key, text, value, target)
            return Assignment(key, text, target, value)
    forms = "routine(arguments), name = routine(arguments), code.name = value or u = code.name"
    raise bad_value(key, text, forms)


def _of_the_code(call: ast.Call) -> bool:
    return ast.unparse(call.func).lower() not in (*FUNCTIONS, "complex")


def _call(key: str, text: str, call: ast.Call, target: ast.expr | None) -> Call:
    keywords = {each.arg: each.value for each in call.keywords if each.arg}
    if not root_of(call.func) or len(keywords) != len(call.keywords):
        raise bad_value(key, text, "the name of a routine, and then its arguments")
    return Call(key, text, call.func, call.args, keywords, target)


def root_of(node: ast.expr) -> str:
    """The name that starts a.b[1].c; "" for any other kind of expression."""
    while isinstance(node, ast.Attribute | ast.Subscript):
        node = node.value
    return node.id if isinstance(node, ast.Name) else ""


def text_of(node: ast.expr) -> str | None:
    return node.value if isinstance(node, ast.Constant) and isinstance(node.value, str) else None


def expressions_in(statement: Statement) -> list[ast.expr]:
    """All that it passes or assigns."""
    if isinstance(statement, Assignment):
        return [statement.target, statement.value]
    return [*statement.arguments, *statement.keywords.values(), *filter(None, [statement.target])]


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


def names_in(parts: Iterable[Statement | ast.AST]) -> set[str]:
    """Every name that the statements pass or assign."""
    nodes = [
        x for each in parts for x in ([each] if isinstance(each, ast.AST) else expressions_in(each))
    ]
    return {x.id for node in nodes for x in ast.walk(node) if isinstance(x, ast.Name)}


def is_counting(node: ast.expr, counts: set[str]) -> bool:
    """Whether an expression reads as an integer: whole literals and sizes, with no division."""
    return all(
        (isinstance(part, ast.Constant) and isinstance(part.value, int))
        or (
            isinstance(part, ast.Name)
            and part.id in counts | {"n", "nx", "ny", "nz", "phase", "seed", *PHASES}
        )
        or isinstance(
            part, ast.BinOp | ast.UnaryOp | ast.Add | ast.Sub | ast.Mult | ast.USub | ast.Load
        )
        for part in ast.walk(node)
    )


def short_seed(own: int, step: int) -> int:
    """From a tooth's `own` seed, one for a `step` that fits a 4-byte integer and is positive."""
    return int(np.random.default_rng([own, step]).integers(1, 2**31 - 1))


PHASES = ("phase_x", "phase_y", "phase_z")
TRUTHS = {"true": 1, "false": 0, "True": 1, "False": 0}
