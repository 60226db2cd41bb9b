"""The values of `defines`, as each language writes them."""

import ast
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from gaptooth.adapting import Expression, bad_value

_COUNTS = ("n", "nx", "ny", "nz", "true", "false")


@dataclass(frozen=True)
class Macro:
    name: str
    in_c: str
    in_fortran: str
    demoted: bool = False  # a real number, written as an integer


class Defines:
    """A value is an integer if it is whole, and made only of integers."""

    def __init__(self, given: Mapping[str, str | float], parameters: Mapping[str, Any]) -> None:
        for name in (name for name in given if not (name.isidentifier() and name.isascii())):
            raise bad_value("defines", name, "the name of a macro")
        self._given, self._parameters = dict(given), parameters
        self.expressions = {
            name: Expression(each, f"defines.{name}") for name, each in given.items()
        }

    def spellings(self, constants: Mapping[str, float], double: bool) -> list[list[Macro]]:
        """For each macro, the truest first. `double` says whether Fortran's reals get a d."""
        found = []
        for name, expression in self.expressions.items():
            value = expression.number(constants)
            bare, real = f"{value:.17g}", repr(value)
            whole = bare.lstrip("-").isdecimal()
            if whole and self._is_integer(self._given[name]):
                forms = [Macro(name, bare, bare)]
            else:
                long = real.replace("e", "d") if "e" in real else f"{real}d0"
                forms = [Macro(name, real, long)] * double + [Macro(name, real, real)]
                forms += [Macro(name, bare, bare, demoted=True)] * whole
            if value < 0:  # or else Fortran would take A**2 as negative
                bracketed = [Macro(name, x.in_c, f"({x.in_fortran})", x.demoted) for x in forms]
                forms = [x for pair in zip(bracketed, forms, strict=True) for x in pair]
            found.append(forms)
        return found

    def _is_integer(self, given: Any) -> bool:
        match given:
            case str():
                return self._is_integer(Expression(given).tree)
            case ast.Constant(value=value):
                return self._is_integer(value)
            case ast.Name(id=name):
                return self._is_integer(self._parameters.get(name, 0 if name in _COUNTS else 0.0))
            case ast.Compare() | ast.Call(func=ast.Name(id="floor" | "ceil")):
                return True
            case ast.Call(args=parts):
                return all(map(self._is_integer, parts))
            case ast.expr():
                inner = ast.iter_child_nodes(given)
                return all(self._is_integer(x) for x in inner if isinstance(x, ast.expr))
        return isinstance(given, numbers.Integral)
