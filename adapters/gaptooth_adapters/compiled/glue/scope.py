"""The names that statements can use, and a record of those that they did."""

import math
from collections.abc import Mapping

from gaptooth import InputError
from gaptooth.adapting import ToothSet

from ...statements import names_in
from ..symbols import Routine, Symbol, Symbols, Type
from .buffers import Buffer, Catalogue
from .product import Recipe
from .scalars import Scalars

USE_GLUE = "`gaptooth new` writes starting glue for such codes"


class Scope:
    def __init__(
        self, recipe: Recipe, teeth: ToothSet, constants: Mapping[str, float], symbols: Symbols
    ) -> None:
        self.recipe, self.teeth, self.symbols = recipe, teeth, symbols
        self.catalogue = Catalogue(teeth, recipe.column, recipe.arrays, constants)
        self.buffers, self.scalars = self.catalogue.buffers, Scalars(constants)
        self.key = "call"  # of the statement in hand
        self.notes: list[str] = []
        self.used_symbols: dict[Symbol, str] = {}
        self.used_arrays: list[Buffer] = []
        # For each, its signature as far as the code declares it, and whether Fortran calls it.
        self.passed_callbacks: dict[str, tuple[Routine | None, bool]] = {}

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.key}: {problem}", self.key)

    def varying(self, fraction: str = "0") -> dict[str, str]:
        """C for the names that differ between teeth or steps, and "" for arrays. Continuous data
        is taken at a `fraction` of the step."""
        layout, axes = self.teeth.layout, "xyz"[: len(self.teeth.points)]
        names = dict.fromkeys([*self.buffers, "status"], "")
        names |= {"t": "t", "phase": "batch->phases[tooth]", **{f"{x}0": f"{x}0" for x in axes}}
        names["centre"] = f"x0 + {(self.teeth.points[0] - 1) / 2} * batch->common->dx[0]"
        for name, (face, *_) in self.catalogue.faces().items():
            if self.buffers[name].size == 1:
                needs = range(face.first_need, layout.levels * layout.need_count, layout.need_count)
                levels = [f"data{need}[tooth]" for need in needs]
                names[name] = levels[0]
                if len(levels) > 1:
                    names[name] = f"parabola({', '.join(levels)}, {fraction})"
                    names[f"{name}_new"] = levels[-1]
        return names

    def address(self, symbol: Symbol, prototype: str = "") -> str:
        if symbol.private_to and symbol.fortran:
            raise self.error(f"{symbol.name} is private to its module. {USE_GLUE}")
        self.used_symbols[symbol] = self.used_symbols.get(symbol) or prototype
        return f"symbol{list(self.used_symbols).index(symbol)}"

    def array(self, buffer: Buffer, kind: Type, what: str) -> str:
        """The C name of a buffer, which takes its type from its first use."""
        if buffer.source and kind.kind != "real":
            raise self.error(f"{what} is {kind}, and {buffer.name} holds reals. Check the order")
        if buffer.type is None:
            buffer.type = kind if kind.kind == "void" else Type(kind.kind, kind.size)
            self.used_arrays.append(buffer)
        if (buffer.type.kind, buffer.type.size) != (kind.kind, kind.size):
            raise self.error(f"{what} is {kind}, but {buffer.name} also goes to {buffer.type}")
        self._match_shape(buffer, kind.shape or (), what)
        buffer.kept |= self.key == "init"  # the code may hold on to it
        return f"array{self.used_arrays.index(buffer)}"

    def _match_shape(self, buffer: Buffer, declared: tuple[int | None, ...], what: str) -> None:
        if declared in ((), (1,)):  # a(1) is how old Fortran says "any length"
            return
        fixed = [size for size in declared if size is not None]
        if len(fixed) == len(declared):
            buffer.least_size = max(buffer.least_size, math.prod(fixed))
        if not buffer.holds_fields or not fixed:
            return
        if len(declared) == 1:
            # A longer array will do if the code is told how much of it to use.
            told = names_in([*self.recipe.init, *self.recipe.call]) & {"n", "nx"}
            fits = fixed[0] == buffer.size or (fixed[0] > buffer.size and bool(told))
        else:
            pairs = zip(declared[::-1], buffer.shape[::-1], strict=False)
            fits = all(wanted in (None, size) for wanted, size in pairs)
        if not fits:
            raise self.error(
                f"{what} has the fixed shape {declared}, and {buffer.name} has {buffer.shape}. "
                "Set `points` to match, or set the code's size with `defines`"
            )
