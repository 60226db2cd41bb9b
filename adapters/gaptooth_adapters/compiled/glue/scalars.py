"""A user's scalar expressions as C. No text of the user's reaches the C: names are looked up, and
whatever is constant is worked out here and passed in at run time."""

import ast
from collections.abc import Callable, Mapping

from gaptooth import InputError
from gaptooth.adapting import Expression, function_in, suggestion

_OPERATORS: dict[type, str] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.USub: "-",
    ast.UAdd: "+",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "==",
    ast.NotEq: "!=",
}


class Scalars:
    def __init__(self, constants: Mapping[str, float]) -> None:
        self.constants = constants
        self.values: list[float] = []  # the C knows them as c0, c1, ...

    def constant(self, node: ast.expr, key: str, varying: Mapping[str, str]) -> float | None:
        """The expression's value, unless it uses something that varies."""
        for part in ast.walk(node):
            if isinstance(part, ast.Subscript | ast.Attribute) or (
                isinstance(part, ast.Name) and part.id in varying
            ):
                return None
        expression = Expression(node, key)
        for name in expression.names - self.constants.keys() - {"pi", "e"}:
            hint = suggestion(name, [*varying, *self.constants])
            raise InputError(
                f"{key}: {name!r} is not known here. {hint} An output array is u_new, new names go "
                "under `parameters` or `arrays`, and an error code is passed as `status`",
                key,
            )
        return expression.number(self.constants)

    def to_c(
        self,
        node: ast.expr,
        key: str,
        varying: Mapping[str, str],
        entry: Callable[[ast.expr], str],
    ) -> str:
        """A C expression of type double. `varying` has the C for names that are not constant,
        and `entry` gives it for arrays, members and subscripts."""
        if (value := self.constant(node, key, varying)) is not None:
            self.values.append(value)
            return f"c{len(self.values) - 1}"

        def c(part: ast.expr) -> str:
            return self.to_c(part, key, varying, entry)

        match node:
            case ast.Name(id=name) if varying[name]:
                return f"(double)({varying[name]})"
            case ast.Name() | ast.Subscript() | ast.Attribute():
                return f"(double){entry(node)}"
            case ast.BinOp(left=left, op=ast.Pow(), right=right):
                return f"pow({c(left)}, {c(right)})"
            case ast.BinOp(left=left, op=ast.Mod(), right=right):
                return c(ast.Call(ast.Name("mod"), [left, right], []))
            case ast.Compare(left=left, ops=[first, *later], comparators=[middle, *rest]) if later:
                both = ast.Compare(left, [first], [middle]), ast.Compare(middle, later, rest)
                return f"({c(both[0])} * {c(both[1])})"
            case (
                ast.BinOp(left=left, op=op, right=right)
                | ast.Compare(left=left, ops=[op], comparators=[right])
            ) if type(op) in _OPERATORS:
                return f"(double)({c(left)} {_OPERATORS[type(op)]} {c(right)})"
            case ast.UnaryOp(op=sign, operand=operand) if type(sign) in _OPERATORS:
                return f"({_OPERATORS[type(sign)]} {c(operand)})"
            case ast.IfExp(test=test, body=body, orelse=otherwise):
                return f"({c(test)} ? {c(body)} : {c(otherwise)})"
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                function = function_in(ast.unparse(node), key, name, len(arguments))
                return function.in_c.format(*map(c, arguments))
        raise InputError(f"{key}: cannot use {ast.unparse(node)!r} as a number", key)


def complex_in_c(node: ast.expr, pairs: Mapping[str, str], real: Callable[[ast.expr], str]) -> str:
    """complex(a, b), a name among `pairs`, or an expression that `real` turns into C."""
    match node:
        case ast.Name(id=name) if name in pairs:
            return f"__builtin_complex({pairs[name]})"
        case ast.Call(func=ast.Name(id="complex"), args=[first, second]):
            return f"__builtin_complex({real(first)}, {real(second)})"
    return real(node)


def text_in_c(text: str) -> str:
    return '"' + "".join(f"\\{byte:03o}" for byte in text.encode(errors="surrogateescape")) + '"'
