"""Which routine a call means, and which of its arguments each expression is."""

import ast
from dataclasses import dataclass, replace

from ...statements import TRUTHS, Call, is_counting, text_of
from ..declarations import DOUBLE, INT, VOID, Routine, Type, address_of, only
from .c_shims import is_cxx
from .fitting import shape_as, squeezed
from .places import find_place, is_place
from .pointing import holding, offset_as
from .scope import Scope

_UNFIT = 1000
_OF_A_LIBRARY = ". Pass null for an optional one. If the library leaves some out, use `declare`"


@dataclass(frozen=True)
class Bound:
    """One argument of a routine, and what the call gives for it: None if it is left out."""

    name: str
    type: Type
    node: ast.expr | None


def choose(scope: Scope, call: Call, overloads: list[Routine]) -> tuple[Routine, list[Bound]]:
    """The compiler is then given arguments of just these types, so it makes the same choice."""
    fitting = [(x, bound) for x in overloads if not isinstance(bound := _bind(scope, call, x), str)]
    if not fitting:
        problems = dict.fromkeys(str(_bind(scope, call, each)) for each in overloads)
        raise scope.error("; or ".join(list(problems)[:4]))
    is_one_name = len({x.generic or x.name for x, _ in fitting}) == 1
    if len(fitting) > 1 and is_one_name:
        costs = [sum(_cost(scope, each, x) for each in bound) for x, bound in fitting]
        fitting = [each for each, cost in zip(fitting, costs, strict=True) if cost == min(costs)]
        # Those that differ only in what is left out are told apart by their defaults, unseen here.
        given = {(x.file, x.result, *(b.type for b in bound if b.node)) for x, bound in fitting}
        fitting = fitting[:1] if len(given) == 1 else fitting
    only([x for x, _ in fitting], call.routine, call.key)
    return fitting[0]


def _bind(scope: Scope, call: Call, routine: Routine) -> list[Bound] | str:
    """Or else why the call does not fit."""
    nodes, parameters = call.arguments, list(routine.parameters or ())
    if routine.parameters is None or routine.variadic:
        extra = list(enumerate(nodes, 1))[len(parameters) :]
        parameters += [(f"#{k}", _usual_type(scope, node, routine)) for k, node in extra]
    names = [name for name, _ in parameters]
    given, advice = dict(enumerate(nodes)), _OF_A_LIBRARY * (routine.fortran and not routine.file)
    for keyword, node in call.keywords.items():
        name = keyword.lower() if routine.fortran else keyword
        if name not in names or names.index(name) in given:
            listed = ", ".join(names)
            return f"{call.routine} has no further argument {keyword}; it takes {listed}{advice}"
        given[names.index(name)] = node
    # C++ may have defaults for the last ones. Only its compiler knows.
    may_default = routine.file is not None and not routine.fortran and is_cxx(routine.file)
    needed = [
        k
        for k, (_, kind) in enumerate(parameters)
        if "optional" not in kind.attributes and not (may_default and k > max(given, default=-1))
    ]
    if len(nodes) > len(parameters) or any(k not in given for k in needed):
        return (
            f"{call.routine} takes {len(parameters)} arguments ({', '.join(names)}), and the call "
            f"gives {len(given)}"
        ) + advice
    return [Bound(name, kind, given.get(k)) for k, (name, kind) in enumerate(parameters)]


def _usual_type(scope: Scope, node: ast.expr, routine: Routine) -> Type:
    """With nothing to go by, counts are ints and all else is double."""
    name = ast.unparse(node)
    buffer = scope.buffers.get(name)
    if name in scope.recipe.callbacks:
        return Type("routine")
    if is_place(scope, node):
        kind = find_place(scope, node).type
        if name in scope.recipe.objects and routine.file and kind.target:
            return replace(kind.target, reference=True)
        return replace(
            kind, reference=routine.file is not None or (routine.fortran and not kind.holder)
        )
    if text_of(node) is not None:
        text = Type("text", 1, bytes=1)
        return replace(text, reference=True) if routine.fortran else address_of(text)
    if name == "null":
        return address_of(VOID)
    if buffer and (buffer.size > 1 or buffer.kept):
        return address_of(buffer.type or DOUBLE)
    if is_status(node):
        return replace(INT, reference=True) if routine.fortran else address_of(INT)
    return replace(INT if is_counting(node, set()) else DOUBLE, reference=routine.fortran)


def is_status(node: ast.expr) -> bool:
    """status, or status(1) with a value on entry."""
    return ast.unparse(node.func if isinstance(node, ast.Call) else node) == "status"


def _cost(scope: Scope, bound: Bound, routine: Routine) -> int:
    """How ill an expression suits a type. Of reals, doubles suit best, and then the longer."""
    node, kind = bound.node, bound.type
    if node is None:
        return 1
    name, rank = ast.unparse(node), len(kind.shape)
    buffer, part = scope.buffers.get(name), kind.number
    precision = 2 * {8: 0, 16: 1 + part.quad}.get(part.size, 3) + 8 * (kind.kind == "complex")
    if is_place(scope, node):
        place = find_place(scope, node)
        found = place.type
        if routine.fortran:
            same_rank = rank == place.rank + len(found.shape)
            element, wanted = (replace(x, shape=(), holder="") for x in (found, kind))
            return 0 if same_rank and offset_as(element, wanted) is not None else _UNFIT
        wanted = kind.target if kind.holder == "address" and kind.target else kind
        if held := holding(place, wanted):
            return 2 * (held[0].type.record is not wanted.record) + (wanted is not kind)
        return 20 if found.is_number and kind.is_number and not (found.shape or rank) else _UNFIT
    if text_of(node) is not None:
        return (kind.holder == "container") if kind.kind == "text" else _UNFIT
    if name in scope.recipe.callbacks or kind.kind == "routine":
        return 0 if kind.kind == "routine" and not buffer and isinstance(node, ast.Name) else _UNFIT
    if name == "null" or not kind.is_number:
        return (
            0
            if isinstance(node, ast.Name) and not buffer and name not in scope.scalars.constants
            else _UNFIT
        )
    if buffer and buffer.size > 1:
        same_rank = len(squeezed(shape_as(buffer, kind), rank)) == rank
        if not same_rank and (routine.fortran or not rank):
            return _UNFIT
        if buffer.type and buffer.type.size != part.size:
            return _UNFIT
        return (
            precision + 20 * (kind.kind not in ("real", "complex")) + (kind.holder == "container")
        )
    counts = is_status(node) or is_counting(node, set(scope.recipe.counts))
    suits = "logical" if name in TRUTHS else "integer" if counts else "real"
    size = precision if kind.kind != "integer" else 2 * (kind.size != 4) + kind.unsigned
    return size + 20 * (kind.kind != suits) + 40 * (rank > 0 and not is_status(node))
