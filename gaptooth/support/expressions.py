"""Arithmetic written by users. It is parsed into a tree and walked, never run as Python."""

import ast
import keyword
import operator
import re
from collections.abc import Callable, Mapping
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, suggestion
from .reals import numbers, real
from .validation import finite

LONGEST = 4000
DEEPEST = 200

CONSTANTS = {"pi": np.pi, "π": np.pi, "e": np.e}


class Function(NamedTuple):
    on_arrays: Callable[..., Any]
    in_c: str  # with {0}, {1} and so on for its arguments, which are doubles

    @property
    def arguments(self) -> int:
        return len(set(re.findall(r"\{\d\}", self.in_c)))


_AS_IN_C = "sin cos tan asin acos atan sinh cosh tanh exp log log10 sqrt floor ceil"
FUNCTIONS = {
    **{name: Function(getattr(np, name), f"{name}({{0}})") for name in _AS_IN_C.split()},
    "abs": Function(np.abs, "fabs({0})"),
    "sign": Function(np.sign, "({0} > 0 ? 1.0 : {0} < 0 ? -1.0 : {0})"),
    "atan2": Function(np.arctan2, "atan2({0}, {1})"),
    "min": Function(np.minimum, "fmin({0}, {1})"),
    "max": Function(np.maximum, "fmax({0}, {1})"),
    # The remainder has the divisor's sign, where C's has the dividend's.
    "mod": Function(np.mod, "(fmod({0}, {1}) + (fmod({0}, {1}) * {1} < 0 ? {1} : 0))"),
    "where": Function(np.where, "({0} ? {1} : {2})"),
}
FUNCTIONS |= {f"arc{name}": FUNCTIONS[f"a{name}"] for name in ("sin", "cos", "tan")}
FUNCTIONS["ln"] = FUNCTIONS["log"]
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.Mod: np.mod,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}
# Like comparisons, these mean nothing for complex numbers, though NumPy takes some of them.
_BY_ORDER = (np.minimum, np.maximum, np.floor, np.ceil, np.sign, np.mod, np.arctan2)
_TOKEN = re.compile(
    r"""(?P<text>"[^"]*"|'[^']*')|(?P<name>[^\W\d]\w*)
    |(?P<number>(?:\d+\.?\d*|\.\d+)(?:[dDeE][-+]?\d+)?)|(?P<sign>[\^−×#])|(?P<space>\s+)""",
    re.VERBOSE,
)
_BLANK = re.compile(r""""[^"]*"|'[^']*'|(?P<blank>\?)""")  # as a drafted case leaves it
_SYNTAX = {"if", "else", "return", "def"}
_ESCAPE = "ˈ"  # a letter to Python, which lets `lambda` be a name


def _respell(token: re.Match[str]) -> str:
    text = token.group()
    if token.lastgroup == "name" and keyword.iskeyword(text) and text not in _SYNTAX:
        return text + _ESCAPE
    if token.lastgroup == "number":
        return re.sub(r"^0+(?=\d)", "", text.lower().replace("d", "e"))
    if token.lastgroup == "sign":
        return {"^": "**", "−": "-", "×": "*", "#": "$"}[text]
    return " " if token.lastgroup == "space" else text


def parse_statements(text: str, key: str, prefix: str = "") -> list[ast.stmt]:
    """Read statements, with ^ for powers and Fortran's 1d-3 allowed.

    Args:
        text: The statements.
        key: The argument or case key that an error is to name.
        prefix: Python text to put in front of them.

    Returns:
        The syntax tree of each.

    Raises:
        InputError: The text cannot be read, or is too long or too deeply nested.
    """
    if len(text) > LONGEST:
        raise InputError(f"{key}: {len(text)} characters is too long; the limit is {LONGEST}", key)
    if any(each["blank"] for each in _BLANK.finditer(text)):
        raise InputError(f"{key}: found {text!r}. Fill in a value in place of the ?", key)
    too_deep = InputError(f"{key}: nested too deeply; the limit is {DEEPEST} levels", key)
    try:
        tree = ast.parse(prefix + _TOKEN.sub(_respell, text).strip())
    except (RecursionError, MemoryError):
        raise too_deep from None
    except (SyntaxError, ValueError) as error:
        reason = getattr(error, "msg", str(error))
        if "too many nested" in reason:
            raise too_deep from None
        hint = "Write products with *, as in 2*pi, and close every bracket"
        if re.search(r"[(,]\s*&|\b(double|int|float|void)\s+\*?\w", text):
            hint = "Give plain names, as in heat(n, u), with no types and no &"
        raise InputError(f"{key}: cannot read {text!r} ({reason}). {hint}", key) from None
    level: list[ast.AST] = [tree]
    for _ in range(DEEPEST):
        for node in level:
            for field in ("id", "attr", "arg", "name"):
                if isinstance(name := getattr(node, field, None), str):
                    setattr(node, field, name.removesuffix(_ESCAPE))
        level = [child for node in level for child in ast.iter_child_nodes(node)]
    if level:
        raise too_deep
    return tree.body


class Expression:
    """Arithmetic on numbers and arrays. Call it with a mapping of its variables to work it out.

    Args:
        source: Its text, a number, or a syntax tree.
        key: The argument or case key that an error is to name.

    Attributes:
        text: The expression as it was written.
        tree: Its syntax tree.
        names: The names that it uses.

    Raises:
        InputError: The source is not one arithmetic expression.
    """

    _taken: Callable[[str, Any], Any] = staticmethod(real)

    def __init__(self, source: str | float | ast.expr, key: str = "expression") -> None:
        self.key = key
        if isinstance(source, ast.expr):
            self.text, self.tree = ast.unparse(source), source
        else:
            self.text = source if isinstance(source, str) else repr(finite(key, source))
            statements = parse_statements(self.text, key)
            if len(statements) != 1 or not isinstance(statements[0], ast.Expr):
                raise self._error("expected one arithmetic expression")
            self.tree = statements[0].value
        self.names: set[str] = set()
        self._walk = self._compile(self.tree)

    def __repr__(self) -> str:
        return f"Expression({self.text!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.tree, self.key), {"text": self.text}

    def __call__(self, variables: Mapping[str, Any]) -> Any:
        with np.errstate(all="ignore"):
            return self._walk(variables)

    def number(self, variables: Mapping[str, Any]) -> float:
        """Work it out as one number.

        Args:
            variables: The values of its names.

        Returns:
            Its value.

        Raises:
            InputError: A name is unknown, or the value is not finite.
        """
        result = float(self(variables))
        if not np.isfinite(result):
            raise self._error(f"it gives {result}, expected a finite number")
        return result

    def _error(self, problem: str) -> InputError:
        return InputError(f"{self.key}: in {self.text!r}, {problem}", self.key)

    def _compile(self, node: ast.expr) -> Callable[[Mapping[str, Any]], Any]:
        match node:
            case ast.Constant(value=int() | float() as number):
                constant = float(number) if abs(number) < 1.79e308 else np.inf
                return lambda _: constant
            case ast.Constant(value=complex()):
                raise self._error("found a complex number; only initial fields and walls take one")
            case ast.Name(id=name):
                self.names.add(name)
                return lambda variables: self._look_up(name, variables)
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                return self._apply(_OPERATORS[type(op)], [left, right])
            case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
                return self._apply(_OPERATORS[type(op)], [operand])
            case ast.Compare(left=left, ops=ops, comparators=rest):
                tests = [_OPERATORS[type(op)] for op in ops]
                return self._apply(partial(_chain, tests), [left, *rest])
            case ast.IfExp(test=test, body=body, orelse=otherwise):
                return self._apply(np.where, [test, body, otherwise])
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                return self._apply(
                    function_in(self.text, self.key, name, len(arguments)).on_arrays, arguments
                )
            case ast.Call(func=ast.Attribute(attr=name)):
                raise self._error(
                    f"{ast.unparse(node.func)!r} is not arithmetic. Write {name} alone"
                )
            case ast.Tuple():
                raise self._error("found a comma; write decimals with a point")
        raise self._error(f"{ast.unparse(node)!r} is not arithmetic")

    def _apply(
        self, function: Callable[..., Any], nodes: list[ast.expr]
    ) -> Callable[[Mapping[str, Any]], Any]:
        operands = [self._compile(node) for node in nodes]
        return lambda variables: function(*[operand(variables) for operand in operands])

    def _look_up(self, name: str, variables: Mapping[str, Any]) -> Any:
        if name in variables:
            return self._taken(self.key, variables[name])
        if name.lower() in CONSTANTS and name != "E":
            return CONSTANTS[name.lower()]
        raise self._error(f"{name!r} is not known here. {suggestion(name, [*variables, 'pi'])}")


class ComplexExpression(Expression):
    """One that may hold imaginary numbers, such as 1j."""

    _taken = staticmethod(numbers)

    def __init__(self, source: str | complex | ast.expr, key: str = "expression") -> None:
        if isinstance(source, complex | np.complexfloating):
            source = f"{finite(key, source.real)!r} + {finite(key, source.imag)!r}j"
        super().__init__(source, key)

    def _compile(self, node: ast.expr) -> Callable[[Mapping[str, Any]], Any]:
        match node:
            case ast.Constant(value=complex() as number):
                return lambda _: number
            case ast.Name(id="i" | "j" | "I" as name):
                self.names.add(name)
                return lambda variables: self._unless_the_unit(name, variables)
        return super()._compile(node)

    def _unless_the_unit(self, name: str, variables: Mapping[str, Any]) -> Any:
        if name not in variables:
            raise self._error(f"{name!r} is not known here. The imaginary unit is written 1j")
        return self._look_up(name, variables)

    def _apply(
        self, function: Callable[..., Any], nodes: list[ast.expr]
    ) -> Callable[[Mapping[str, Any]], Any]:
        def on_reals(*operands: Any) -> Any:
            advice = f"In {self.text!r}, they are compared, rounded or divided with a remainder"
            return function(*[real(self.key, each, advice) for each in operands])

        by_order = isinstance(function, partial) or function in _BY_ORDER
        return super()._apply(on_reals if by_order else function, nodes)


def function_in(text: str, key: str, name: str, arguments: int) -> Function:
    """Look up a function that an expression calls.

    Args:
        text: The expression, for an error to quote.
        key: The argument or case key that an error is to name.
        name: The function's name.
        arguments: How many arguments the expression gives it.

    Returns:
        Its entry in `FUNCTIONS`.

    Raises:
        InputError: There is no such function, or it takes another number of arguments.
    """
    found = FUNCTIONS.get(name.lower())
    if found is None:
        problem = f"{name!r} is no function. {suggestion(name, FUNCTIONS)}"
    elif arguments != found.arguments:
        problem = f"{name} takes {found.arguments} argument(s), found {arguments}"
    else:
        return found
    raise InputError(f"{key}: in {text!r}, {problem}", key)


def _chain(tests: list[Callable[..., Any]], *values: Any) -> Any:
    outcomes = [test(a, b) for test, a, b in zip(tests, values, values[1:], strict=False)]
    return reduce(operator.and_, outcomes) * 1.0


def resolve(definitions: Mapping[str, Expression], known: Mapping[str, float]) -> dict[str, float]:
    """Work out definitions that may use each other, in any order.

    Args:
        definitions: The expressions, by name.
        known: Other values that they may use.

    Returns:
        The value of each definition.

    Raises:
        InputError: They are defined through each other, or use an unknown name.
    """
    values, pending = dict(known), dict(definitions)
    while pending:
        ready = [name for name, each in pending.items() if not each.names & pending.keys()]
        if not ready:
            key = next(iter(pending.values())).key
            raise InputError(f"{key}: {', '.join(pending)} are defined through each other", key)
        for name in ready:
            values[name] = pending.pop(name).number(values)
    return {name: values[name] for name in definitions}
