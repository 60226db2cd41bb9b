"""The names that statements can use, and a record of all that they did."""

import ast
import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from gaptooth import InputError
from gaptooth.adapting import MISFIT, ToothSet, bad_value

from ...statements import Call, names_in, root_of
from ..declarations import DOUBLE, Routine, Symbol, Symbols, Type
from .buffers import Buffer, Catalogue
from .product import Recipe
from .scalars import Scalars

USE_GLUE = "`gaptooth new` writes starting glue for such codes"


@dataclass(eq=False)
class Box:
    """A Fortran value that gaptooth holds for a tooth: the one member of a type of its own."""

    slot: Buffer  # which holds its address
    type: Type
    starts_allocated: bool = False
    used: bool = False


@dataclass(frozen=True)
class Stub:
    """A routine that the code calls, and that hands its arguments on to a callback."""

    callback: str
    routine: Routine  # its name, its language, and its signature as far as that is known


class Scope:
    def __init__(
        self, recipe: Recipe, teeth: ToothSet, constants: Mapping[str, float], symbols: Symbols
    ) -> None:
        self.recipe, self.teeth, self.symbols = recipe, teeth, symbols
        self.catalogue = Catalogue(teeth, recipe.column, recipe.arrays, constants)
        self.buffers, self.scalars = self.catalogue.buffers, Scalars(constants)
        for name in recipe.objects.keys() & {*self.buffers, *constants, "t", "status", "null"}:
            raise bad_value("objects", name, "a new plain name")
        self.key, self.statement = "call", ""  # in hand
        self.lines: list[str] = []  # its C, after that of the statements before
        self._numbers = itertools.count()

        self.used_symbols: dict[Symbol, str] = {}
        self.used_arrays: list[Buffer] = []
        self.overwritten: dict[str, str] = {}  # C for each parameter that init may have changed
        self.boxes: dict[str, Box] = {}
        self.homes: dict[str, Path | None] = {}  # a source that knows each C object's type
        self.creations: list[str] = []  # C that makes the objects, before init
        self.steps_of_time: list[ast.expr] = []  # the variables that were set to dt
        self.kept_current: list[tuple[str, ast.expr, Type]] = []  # arguments of init that move on
        self.stubs: list[Stub] = []
        self.reported: set[str] = set()  # the tallies whose addresses the code is given

        self.prototypes: list[str] = []  # C, of the shims
        self.fortran: list[str] = []
        self.appended: dict[Path, list[str]] = {}
        self.messages: list[str] = []
        self.notes: list[str] = []
        self.remarks: list[str] = []  # notes that hold only if a probe meets their condition

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.key}: {problem}", self.key)

    def new_name(self, start: str) -> str:
        return f"{start}{next(self._numbers)}"

    def emit(self, *lines: str) -> None:
        self.lines += lines

    def message(self, text: str, misfit: bool = True) -> int:
        """For gt_glue_complain, which puts a number in place of {}. A probe refuses a misfit."""
        self.messages.append(MISFIT * misfit + text)
        return len(self.messages) - 1

    def remark(self, text: str) -> int:
        """For gt_glue_remark."""
        self.remarks.append(text)
        return len(self.remarks) - 1

    def fail_if(self, condition: str, text: str, number: object = 0, misfit: bool = True) -> None:
        complaint = f"gt_glue_complain({self.message(text, misfit)}, {number})"
        self.emit(f"if ({condition}) return {complaint}, GT_FAILED;")

    def remark_if(self, condition: str, text: str) -> None:
        if self.teeth.guarded:
            self.emit(f"if ({condition}) gt_glue_remark({self.remark(text)});")

    def varying(self, fraction: str = "0") -> dict[str, str]:
        """C for the names that differ between teeth or steps, and "" for arrays and objects.
        Continuous data is taken at a `fraction` of the step."""
        if self.key == "once":
            return {}
        axes = "xyz"[: len(self.teeth.points)]
        names = dict.fromkeys([*self.buffers, *self.recipe.objects, "status"], "")
        names |= {"t": "t", "phase": "batch->phases[tooth]", **{f"{x}0": f"{x}0" for x in axes}}
        names |= {
            f"phase_{x}": f"batch->axis_phases[3 * tooth + {k}]"
            for k, x in enumerate(axes)
            if f"phase_{x}" not in self.scalars.constants and f"phase_{x}" not in names
        }
        names["centre"] = f"x0 + {(self.teeth.points[0] - 1) / 2} * batch->common->dx[0]"
        names |= {name: each[0] for name, each in self._data(fraction).items() if len(each) == 1}
        if self.has_seed:
            names["seed"] = self.seed()
        return names | self.overwritten

    @cached_property
    def has_seed(self) -> bool:
        """Whether the name is gaptooth's, and not one of the user's own."""
        own = {*self.scalars.constants, *self.buffers, *self.recipe.objects, *self.recipe.callbacks}
        return "seed" not in own | self.assigned

    def seed(self, bits: int = 31) -> str:
        """C for it. In `call` it is new at each step, or each would draw the same numbers."""
        step = "0"
        if self.key == "call" and "seed" in names_in(self.recipe.call):
            step = self.steps_taken
        return f"gt_glue_seed(batch->seeds[tooth], {step}, {bits})"

    @cached_property
    def steps_taken(self) -> str:
        """C for a count in the tooth's memory."""
        counter = Buffer("the count of steps", (1,), type=DOUBLE, kept=True)
        return f"{self.array(counter)}[0]"

    @cached_property
    def assigned(self) -> set[str]:
        """The names that statements and callbacks set, wholly or in part."""
        recipe = self.recipe
        targets = [x.target for x in (*recipe.once, *recipe.init, *recipe.call) if x.target]
        steps = [step for each in recipe.callbacks.values() for step in each.body]
        targets += [x for step in steps if isinstance(step, ast.Assign) for x in step.targets]
        return set(map(root_of, targets))

    def moves_on(self, node: ast.expr) -> bool:
        """Whether a number follows the time or the boundary data, and nothing in the code."""
        parts, data, varying = list(ast.walk(node)), self._data("0"), self.varying()
        names = {each.id for each in parts if isinstance(each, ast.Name)}
        in_code = any(isinstance(each, ast.Attribute | ast.Subscript) for each in parts)
        is_plain = not in_code and all(varying.get(name, True) for name in names - data.keys())
        return is_plain and bool(names & {"t", *data})

    def pairs(self, fraction: str = "0") -> dict[str, str]:
        """C for the two parts of the boundary data that can be one complex number."""
        return {name: ", ".join(x) for name, x in self._data(fraction).items() if len(x) == 2}

    def _data(self, fraction: str) -> dict[str, list[str]]:
        """For the names that stand for one number of each of their fields."""
        layout, names = self.teeth.layout, dict[str, list[str]]()
        for name, faces in self.catalogue.faces().items():
            for face in faces if self.buffers[name].size == len(faces) else ():
                needs = range(face.first_need, layout.levels * layout.need_count, layout.need_count)
                levels = [f"data{need}[tooth]" for need in needs]
                if len(levels) > 1:
                    names.setdefault(f"{name}_new", []).append(levels[-1])
                    levels = [f"gt_glue_parabola({', '.join(levels)}, {fraction})"]
                names.setdefault(name, []).append(levels[0])
        return names

    @cached_property
    def named(self) -> set[str]:
        """All that the statements pass or assign."""
        return names_in([*self.recipe.init, *self.recipe.call])

    @cached_property
    def called(self) -> list[set[str]]:
        """The last part of each routine's name: of those in `call`, and then of all."""
        recipe = self.recipe
        return [
            {x.routine.lower().rpartition(".")[2] for x in statements if isinstance(x, Call)}
            for statements in (recipe.call, [*recipe.once, *recipe.init, *recipe.call])
        ]

    @property
    def may_keep_addresses(self) -> bool:
        """Whether the code has anywhere to put one."""
        kinds = (each.type for each in self.symbols.variables)
        lasting = any(each.is_handle for each in self.buffers.values())
        return lasting or any(x.record or x.holder in ("address", "pointer") for x in kinds)

    def address(self, symbol: Symbol, prototype: str = "") -> str:
        """C for it. `prototype` declares a routine, with %s in place of its name."""
        if symbol.refusal:
            raise self.error(f"{symbol.name} cannot be used: {symbol.refusal}")
        if symbol.local and symbol.file and symbol.fortran:
            raise self.error(f"{symbol.name} is private to its module. {USE_GLUE}")
        self.used_symbols[symbol] = self.used_symbols.get(symbol) or prototype
        return f"symbol{list(self.used_symbols).index(symbol)}"

    def array(self, buffer: Buffer) -> str:
        """Its name in C."""
        if self.key == "once":
            raise self.error(f"{buffer.name} belongs to a tooth, so it goes in `init`")
        if buffer not in self.used_arrays:
            self.used_arrays.append(buffer)
        buffer.kept |= self.key == "init"  # the code may hold on to it
        return f"array{self.used_arrays.index(buffer)}"

    def temporary(self, text: str, kind: Type, size: int = 1) -> str:
        """C for room for an argument. It outlives the call, since the code may keep its address."""
        stored = (
            kind if kind.kind == "void" else Type(kind.kind, kind.size, kind.quad, kind.unsigned)
        )
        buffer = Buffer(text, (size,), type=stored, is_argument=True, is_lent=True)
        if self.key != "once":
            return self.array(buffer)
        name = self.new_name("gt_glue_kept")
        self.emit(f"static {buffer.element} {name}[{size}];")
        return name
