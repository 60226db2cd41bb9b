"""Conditions at the ends of the domain."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import InputError, bad_value
from ..support.expressions import ComplexExpression, Expression
from ..support.provenance.outline import describe
from ..support.provenance.record import record
from ..support.reals import numbers
from ..support.user_functions import on_arrays
from ..support.validation import Array, finite
from .functionals import Anchor, Functional, derivative
from .functionals import value as value_at

WALL_NAMES = (("left", "right"), ("bottom", "top"), ("back", "front"))
Datum = complex | str | Callable[..., Any]


class Wall:
    """The condition at one end of the domain.

    Write `Wall(value=g)`, `Wall(slope=g)`, or `Wall(a=a, b=b, value=g)` for a u + b du/dn = g. Here
    g is a number, an expression in t and the position, or a function of arrays: g(t) in 1D, g(t, x,
    y) in 2D, and g(t, x, y, z) in 3D. For a complex field it may be complex.

    Args:
        value: The value of u, or of a u + b du/dn.
        slope: The derivative of u along the axis.
        a: The weight of u.
        b: The weight of du/dn, where n points out of the domain.
        parameters: Further names for the expression to use.

    Raises:
        InputError: The arguments fit none of the three forms.
    """

    def __init__(
        self,
        *,
        value: Datum | None = None,
        slope: Datum | None = None,
        a: float | None = None,
        b: float | None = None,
        parameters: Mapping[str, float] | None = None,
    ) -> None:
        given = value if slope is None else slope
        robin = a is not None and b is not None and slope is None and (a, b) != (0, 0)
        if given is None or None not in (value, slope) or ((a, b) != (None, None) and not robin):
            named = {"value": value, "slope": slope, "a": a, "b": b}
            found = {name: each for name, each in named.items() if each is not None}
            raise bad_value("walls", found, "value, or slope, or a, b (not both 0) and value")
        self._is_slope = slope is not None
        self._a, self._b = (finite("a", a), finite("b", b)) if robin else (1.0, 0.0)
        self._given = given if callable(given) else ComplexExpression(given, "walls")
        self._parameters = {} if parameters is None else parameters

    def __repr__(self) -> str:
        given = self._given.text if isinstance(self._given, Expression) else describe(self._given)
        if self._is_slope:
            return f"Wall(slope={given!r})"
        return f"Wall(a={self._a}, b={self._b}, value={given!r})"

    def settings(self) -> dict[str, object]:
        """Internal: all that decides the condition; of the parameters, those that it uses."""
        form = {"kind": "slope" if self._is_slope else (self._a, self._b)}
        if not isinstance(self._given, Expression):
            return {**form, "function": self._given}
        used = sorted(self._given.names & self._parameters.keys() - set("txyz"))
        values = {f"parameter {name}": self._parameters[name] * 1.0 for name in used}
        return {**form, "expression": self._given.text, **values}

    def provenance(self) -> dict[str, str]:
        """Internal: what a result records of this wall."""
        return record(self, self.settings())

    @property
    def varies(self) -> bool:
        """Whether the condition may change with time."""
        return not isinstance(self._given, Expression) or "t" in self._given.names

    def condition(self, side: int, offset: float) -> Functional:
        """Express the condition in terms of the tooth that touches the wall.

        Args:
            side: It is 0 for the lower end of the axis, and 1 for the upper.
            offset: How many micro spacings the field's points lie off the grid.

        Returns:
            The quantity that must equal g.
        """
        at: Anchor = "right" if side else "left"
        if self._is_slope:
            return derivative(at, -offset)
        outward = 1 if side else -1
        return self._a * value_at(at, -offset) + outward * self._b * derivative(at, -offset)

    def evaluate(self, t: Array, position: Sequence[Array]) -> Any:
        """Work out g.

        Args:
            t: The times.
            position: The coordinates along each axis, which broadcast with `t`.

        Returns:
            The values of g.

        Raises:
            InputError: A value is not finite.
        """
        if isinstance(self._given, Expression):
            where = dict(zip("xyz", position, strict=False))
            values = self._given({**self._parameters, "t": t, **where})
        else:
            values = on_arrays(self._given, t, *(position if len(position) > 1 else ()))
        values = numbers("walls", values)
        if not np.isfinite(values).all():
            between = f"between t = {t.min():.6g} and {t.max():.6g}"
            raise InputError(f"walls: a wall's datum is not finite {between}", "walls")
        return values
