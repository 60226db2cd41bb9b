"""The numbers of a case, which may be expressions in each other."""

from collections.abc import Mapping
from typing import Any

from ..errors import bad_value
from ..geometry.teeth import Teeth, grid_names
from ..support.expressions import CONSTANTS, Expression, resolve

_RESERVED = ("x", "y", "z", "t", "dx", "dy", "dz", "dt", "n", "nx", "ny", "nz", "pi")


class Values:
    """Parameters are known from the start, unless they use the teeth's sizes or dt."""

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        self.used: set[str] = set()
        self._uses: dict[str, set[str]] = {}
        self.given = dict(parameters)
        for name in parameters:
            if not name.isidentifier() or name in _RESERVED:
                raise bad_value(
                    "parameters", name, f"a plain name other than {', '.join(_RESERVED)}"
                )
        self._pending = {
            name: self.expression(value, f"parameters.{name}")
            for name, value in parameters.items()
            if not isinstance(value, list | bool)
        }
        self.known: dict[str, float] = {}
        while ready := [name for name, each in self._pending.items() if self._can_evaluate(each)]:
            self.known |= {name: self._pending.pop(name).number(self.known) for name in ready}

    def _can_evaluate(self, expression: Expression) -> bool:
        return expression.names <= self.known.keys() | (CONSTANTS.keys() - self.given.keys())

    def expression(self, value: Any, key: str, kind: type[Expression] = Expression) -> Expression:
        if not isinstance(value, int | float | str) or isinstance(value, bool):
            raise bad_value(key, value, "a number, or an expression in quotes")
        expression = kind(value, key)
        self.used |= expression.names
        self._uses.setdefault(key, set()).update(expression.names)
        return expression

    def number(self, value: Any, key: str) -> Any:
        """Also of each entry of a list. None stays None."""
        if isinstance(value, list):
            return [self.number(each, key) for each in value]
        if value is None or (isinstance(value, int) and not isinstance(value, bool)):
            return value
        return self.expression(value, key).number(self.known)

    def complete(self, teeth: Teeth, dt: Any) -> float:
        """Work out dt and the remaining parameters."""
        sizes = grid_names(teeth.points, tuple(axis.dx for axis in teeth.axes))
        self.known |= {"H": teeth.axes[0].spacing} | sizes | self.known
        self.known |= resolve(self._pending | {"dt": self.expression(dt, "dt")}, self.known)
        return self.known["dt"]

    def following_dt(self) -> list[str]:
        """The keys whose values were worked out from dt, directly or through parameters."""
        names = {"dt"}
        while True:
            keys = [key for key, used in self._uses.items() if used & names]
            more = {key.removeprefix("parameters.") for key in keys} & self.given.keys()
            if more <= names:
                return keys
            names |= more

    def parameters(self) -> dict[str, Any]:
        """Whole numbers and truth values keep their type, for Python simulators."""
        values: dict[str, Any] = {}
        for name, given in self.given.items():
            if isinstance(given, list):
                values[name] = self.number(given, f"parameters.{name}")
            else:
                values[name] = given if isinstance(given, int) else self.known[name]
        return values
