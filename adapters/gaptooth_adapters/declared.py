"""What the adapters' simulators have in common."""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any

from gaptooth import Boundary, Field, InputError, ToothSimulator
from gaptooth.adapting import Expression, ToothSet, grid_names, resolve, suggestion

from .statements import TRUTHS


class _UnknownKeyword(InputError, TypeError):
    """Also a TypeError, as Python's own complaint would be."""


class Declared(ToothSimulator):
    """A user's code, described by keywords instead of by a subclass. It runs in a worker.

    A parameter may be an expression in the others and in n, dx and dt.
    """

    isolated = True

    def __init__(
        self,
        *,
        boundary: Boundary | Sequence[Boundary] | None = None,
        timing: str = "before",
        fields: Sequence[str | Field] = ("u",),
        parameters: Mapping[str, Any] | None = None,
        period: int | Sequence[int] = 1,
        hidden_state: bool = False,
        isolated: bool = True,
        timeout: float = ToothSimulator.timeout,
        **unknown: Any,
    ) -> None:
        for name in unknown:
            signatures = [
                inspect.signature(vars(k).get("__init__", len)) for k in type(self).mro()[:-1]
            ]
            known = [
                p.name
                for s in signatures
                for p in s.parameters.values()
                if p.default is not p.empty
            ]
            hint = suggestion(name, known)
            raise _UnknownKeyword(f"{type(self).__name__} has no keyword {name!r}. {hint}", name)
        self.boundary = boundary or self.boundary
        # The earlier level of a three-level code is never given boundary data.
        self.fields = [
            Field(each, None) if isinstance(each, str) and each.endswith("_old") else each
            for each in fields
        ]
        self.timing, self.parameters, self.period = timing, dict(parameters or {}), period
        self.hidden_state, self.isolated, self.timeout = hidden_state, isolated, timeout

    def _constants(self, teeth: ToothSet) -> dict[str, float]:
        """The scalar parameters, and the sizes of these teeth."""
        known = TRUTHS | grid_names(teeth.points, teeth.dx) | {"dt": teeth.dt}
        formulas = {
            name: Expression(
                float(value) if isinstance(value, bool) else value, f"parameters.{name}"
            )
            for name, value in self.parameters.items()
            if isinstance(value, str) or not hasattr(value, "__len__")
        }
        return known | resolve(formulas, known)
