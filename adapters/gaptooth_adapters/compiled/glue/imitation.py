"""Calling a routine that comes already built. Only conventions that are known exactly are used."""

import math
from collections.abc import Sequence

from ..declarations import VOID, Routine, Type
from .invocations import Invocation
from .passed import Data
from .places import Place
from .procedures import procedure_in_c
from .scope import USE_GLUE, Scope

_TYPE_CODES = {"integer": 1, "logical": 2, "real": 3, "complex": 4}


def plain_type(scope: Scope, kind: Type, what: str) -> str:
    """C for a type as it is passed."""
    if kind.holder == "address" and kind.is_number and len(kind.shape) == 1 and not kind.reference:
        return f"{kind.element} *"
    if kind.reference or kind.holder in ("address", "assumed-shape") or kind.kind == "routine":
        return f"{kind.element} *" if kind.is_number and not kind.holder else "void *"
    if kind.shape or kind.holder or kind.kind in ("record", "other"):
        raise scope.error(
            f"{what} is {kind} passed by value, which a call can make only with `sources`"
        )
    return kind.element


def imitate(scope: Scope, call: Invocation, pointer: str) -> str:
    """Gives the routine's C prototype, with %s for its name. `pointer` may be C for its address."""
    routine, result = call.routine, call.result_type
    if call.owner or not routine.name:
        raise scope.error("methods and constructors can be called only with `sources`. " + USE_GLUE)
    mangled = routine.fortran and "bind(c)" not in routine.prefixes
    types, arguments, lengths = [], [], []

    def require_gnu(what: str) -> None:
        if not mangled or not (routine.gnu or "_MOD_" in routine.linked):
            how = (
                "a descriptor of bind(c)" if not mangled else "a convention of an unknown compiler"
            )
            raise scope.error(f"{what} goes by {how}, which a call can make only with `sources`")

    returns_array = routine.fortran and bool(result.shape) and result.holder != "address"
    if returns_array or (mangled and result.kind == "text"):
        if result.holder != "assumed-shape" or not isinstance(call.result, Data):
            raise scope.error(f"{routine.name} returns {result}, which needs its `sources`")
        require_gnu(f"the result of {routine.name}")
        types.append("void *")
        arguments.append(_descriptor(call.result.address, call.result.shape or (), result))
    for bound, passed in zip(call.bound, call.passed, strict=True):
        kind, what = bound.type, f"argument {bound.name} of {routine.name}"
        unusual = kind.attributes & {"class"} | {kind.holder} & {"allocatable", "pointer"}
        if "optional" in kind.attributes and not kind.reference and kind.kind != "routine":
            unusual = frozenset(["OPTIONAL and VALUE"])
        if isinstance(passed, Place) or (unusual and passed is not None):
            cause = ", ".join(unusual) or str(kind)
            raise scope.error(f"{what} is {cause}, which a call can make only with `sources`")
        types.append(plain_type(scope, kind, what))
        if mangled and kind.kind == "text":
            lengths.append(str(passed.length if isinstance(passed, Data) else 0))
        if passed is None:
            arguments.append("0")
        elif isinstance(passed, Routine):
            arguments.append(f"(void *){procedure_in_c(scope, passed)}")
        elif kind.holder == "assumed-shape" and passed.address != "0":
            require_gnu(what)
            if passed.shape is None or len(passed.shape) != len(kind.shape):
                raise scope.error(f"{what} has an assumed shape, and is given none that fits")
            arguments.append(_descriptor(passed.address, passed.shape, kind))
        elif types[-1].endswith("*"):
            arguments.append(f"(void *)({passed.address})")
        else:
            arguments.append(f"*({types[-1]} *)({passed.address})")

    returned = (
        "void" if returns_array or result == VOID else plain_type(scope, result, "the result")
    )
    listed = types + ["size_t"] * len(lengths)
    if routine.variadic:
        listed = [*listed[: len(routine.parameters or ())], "..."]
    prototype = f"{returned} (%s)({', '.join(listed) or 'void'})"
    function = f"(({prototype % '*'}){pointer or scope.address(routine, prototype)})"
    invocation = f"{'*' * result.reference}{function}({', '.join(arguments + lengths)});"
    if isinstance(call.result, Data) and not returns_array:
        stored = "void *" if result.holder == "address" else result.element
        invocation = f"*({stored} *)({call.result.address}) = {invocation}"
    scope.emit(invocation)
    return prototype


def _descriptor(array: str, shape: Sequence[int], kind: Type) -> str:
    extents = shape[::-1]
    strides = [math.prod(extents[:k]) for k in range(len(extents))]
    bounds = ", ".join(f"{{{s}, 1, {n}}}" for s, n in zip(strides, extents, strict=True))
    element = f"{kind.size}, 0, {len(shape)}, {_TYPE_CODES[kind.kind]}, 0, {kind.size}"
    return f"&(gt_glue_descriptor){{{array}, {-sum(strides)}, {element}, {{{bounds}}}}}"
