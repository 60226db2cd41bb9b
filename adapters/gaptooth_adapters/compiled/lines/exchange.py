"""What passes between gaptooth and the program's variables, in either language."""

import ast
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from gaptooth import InputError
from gaptooth.adapting import bad_value, suggestion

from ...flux_names import boundary_kind, missing_data, reports, require_reports
from ...statements import TRUTHS
from ..glue.integers import USE_FLUXES, complaint
from ..glue.scope import Scope
from .outline import outside_brackets

_PLAIN = re.compile(r"(?!.*(/[*/]|\*/|\+\+|--))[\w ()\[\]%.,:+*/>-]+", re.A)


@dataclass(frozen=True)
class Array:
    """`at` is C for its values, which lie with `strides` along the program's subscripts."""

    key: str
    text: str  # the program's name for it
    at: str
    shape: tuple[int, ...]  # in the order of the subscripts
    strides: tuple[int, ...]
    complaint: int = -1  # for a field: the message, if the program's integers cannot hold it
    offset: int = 0  # of a field, in the state

    @property
    def size(self) -> int:
        return math.prod(self.shape)


@dataclass(frozen=True)
class Number:
    key: str
    text: str
    index: int  # for gt_glue_value
    complaint: int = -1  # the message, if it disagrees; or else
    remark: int = -1


@dataclass
class Exchange:
    arrays: list[Array] = field(default_factory=list)  # gt_glue_array knows each by its index
    values: list[str] = field(default_factory=list)  # C, for gt_glue_value
    at_first: list[int] = field(default_factory=list)  # the arrays that are set on arrival
    before: list[int] = field(default_factory=list)  # and before each step
    after: list[int] = field(default_factory=list)  # and read after it
    assigned: list[Number] = field(default_factory=list)  # before each step
    compared: list[Number] = field(default_factory=list)  # after each step
    zeroed: list[Number] = field(default_factory=list)  # counters, before each step
    tallied: list[Number] = field(default_factory=list)  # after it; `index` is the tally's
    takes_integers: bool = False
    misfits: list[int] = field(default_factory=list)  # each array's first message: one an axis
    state_size: int = 0
    is_asked_in_set_up: bool = False  # for a value that differs from tooth to tooth

    @property
    def results(self) -> list[int]:
        """The arrays that are only read after a step."""
        return [k for k in self.after if k not in self.before]

    def row_of(self, number: Number) -> int:
        """On lanes, the numbers come after the state."""
        return self.state_size + [*self.assigned, *self.compared].index(number)

    def value(self, scope: Scope, node: ast.expr, key: str) -> int:
        """The index under which the program can ask for an expression."""

        def refuse(part: ast.expr) -> str:
            raise InputError(f"{key}: cannot use {ast.unparse(part)!r} as a number", key)

        self.values.append(scope.scalars.to_c(node, key, numbers_of(scope), refuse))
        return len(self.values) - 1

    def expect(self, scope: Scope, key: str, text: str, only_doubt: bool) -> None:
        """That the program's `text` equals the constant `key`."""
        index, value = self.value(scope, ast.Name(key), key), scope.scalars.constants[key]
        fix = f'Set it from the case, as in defines = {{ {text} = "{key}" }}'
        fix = fix if text.isidentifier() else "Set it from the case, in `defines`"
        if only_doubt:
            said = (
                f"the program's {text} is not the teeth's {key}, which is {value:.9g}. If they "
                f'differ on purpose, say how in `variables`, as in {key} = "10*{text}". {fix}, '
                "if not"
            )
            self.compared.append(Number(key, text, index, remark=scope.remark(said)))
        else:
            said = f"the program's {text} is {{}}, but the teeth's {key} is {value:.9g}. {fix}"
            self.compared.append(Number(key, text, index, scope.message(said)))


def numbers_of(scope: Scope) -> dict[str, str]:
    """C for each number that differs between teeth or steps."""
    return {name: text for name, text in scope.varying().items() if text}


def checked_variables(given: object) -> dict[str, str]:
    if not (isinstance(given, Mapping) and given):
        raise InputError(
            'variables is missing. Give the program\'s name for each field: { u = "height" }',
            "variables",
        )
    for key, text in given.items():
        outer = "".join(char for _, char in outside_brackets(f"{text};"))
        is_whole = re.fullmatch(r"([^][(),]|\(\)|\[\])*;", outer) and str(text).strip()
        if not (isinstance(text, str) and _PLAIN.fullmatch(text) and is_whole):
            raise bad_value(f"variables.{key}", text, "a variable of the program, or a part of one")
    return {key: text.strip() for key, text in given.items()}


def plan(scope: Scope, variables: Mapping[str, str], fortran: bool) -> Exchange:
    layout, points, exchange = scope.teeth.layout, scope.teeth.points, Exchange()
    exchange.takes_integers, exchange.state_size = layout.is_for_fluxes, layout.state_size
    tallies = {name: each[0] for name, each in reports(layout).items() if len(each) == 1}
    variables = dict(variables)
    for suffix in ("", "_new") if len(layout.names) == 1 else ():  # the only field is also u
        if f"u{suffix}" in variables:
            variables.setdefault(layout.names[0] + suffix, variables.pop(f"u{suffix}"))
    axes, numbers = "xyz"[: len(points)], numbers_of(scope)
    fields = [name + suffix for name in layout.names for suffix in ("", "_new")]
    known = [*fields, *axes, *numbers, *tallies, *scope.scalars.constants]
    if "seed" in variables and scope.has_seed:
        raise InputError(
            "variables: the program would be seeded alike before each step. Seed it once, with "
            f'defines = {{ {variables["seed"]} = "seed" }}',
            "variables",
        )
    for key in (each for each in variables if each not in known):
        hint = suggestion(key, set(known) - TRUTHS.keys())
        sides = "gaptooth's name goes on the left, and the program's on the right"
        raise InputError(f"variables: unknown key {key!r}: {sides}. {hint}", "variables")

    def add(array: Array, names: str) -> int:
        exchange.arrays.append(array)
        exchange.misfits.append(len(scope.messages))
        part = f"{array.text}(1:n)" if fortran else f"{array.text}[0:n]"
        fix = "Set its size from the case, in `defines`; or change `points`, which counts ghost "
        fix += f"points too; or name a part of it, such as {part}" * array.text.isidentifier()
        fix += "points too" * (not array.text.isidentifier())
        for size, axis in [*zip(array.shape, names, strict=True), (array.size, "")]:
            along = f" along {axis}" * bool(axis and len(points) > 1)
            scope.message(f"{array.text} has {{}} values{along}, but a tooth has {size}. {fix}")
        return len(exchange.arrays) - 1

    order = slice(None, None, 1 if scope.recipe.column == fortran else -1)
    strides = tuple(math.prod(points[k + 1 :]) for k in range(len(points)))
    for index, name in enumerate(layout.names):
        if name not in variables and boundary_kind(layout) == "flux":
            continue
        if name not in variables:
            raise InputError(f"variables: the program's name for {name} is missing", "variables")
        offset = index * math.prod(points)
        at = f"gt_glue_tooth.state + {offset}"
        for key in (each for each in (name, f"{name}_new") if each in variables):
            problem = f"{variables[key]} is an array of integers. {USE_FLUXES}"
            if layout.is_for_fluxes:
                problem = complaint(name, f"the integers of {variables[key]}")
            message = scope.message(problem, misfit=not layout.is_for_fluxes)
            array = Array(key, variables[key], at, points[order], strides[order], message, offset)
            last = add(array, axes[order])
            exchange.before += [last] * (key == name)
        exchange.after.append(last)
    for axis, key in enumerate(axes):
        if key in variables and key not in fields:
            array = Array(key, variables[key], f"gt_glue_positions({axis})", (points[axis],), (1,))
            exchange.at_first.append(add(array, key))
    for key, text in variables.items():
        if key in numbers:
            exchange.assigned.append(Number(key, text, exchange.value(scope, ast.Name(key), key)))
        elif key in tallies:
            exchange.tallied.append(Number(key, text, tallies[key]))
            exchange.zeroed += exchange.tallied[-1:] * (boundary_kind(layout) == "reservoirs")
        elif key not in (*fields, *axes):
            exchange.expect(scope, key, text, only_doubt=False)
    _require_all_data(scope, variables)
    require_reports(layout, variables, "variables", 'Name its variable, as in {} = "name"')
    return exchange


def _require_all_data(scope: Scope, variables: Mapping[str, str]) -> None:
    faces, layout = scope.catalogue.faces(), scope.teeth.layout
    given = {x for name in faces if {name, f"{name}_new"} & variables.keys() for x in faces[name]}
    if name := missing_data(layout, given):
        raise InputError(
            f"variables: the boundary data `{name}` never reaches the program. In 1D, name the "
            'variable that takes it; or else declare boundary = "ghost"',
            "variables",
        )
