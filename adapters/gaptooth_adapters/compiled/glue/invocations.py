"""The call itself, written in the code's own language, so that its compiler settles the rest."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..declarations import VOID, Routine, Type
from .c_shims import CShim, is_cxx
from .fortran_shims import FortranShim, continued
from .matching import Bound
from .passed import Data, Passed
from .places import Place
from .procedures import procedure_in_c, procedure_in_fortran
from .scope import Scope
from .walks import address, in_fortran


@dataclass(frozen=True)
class Invocation:
    routine: Routine  # a constructor has no name
    bound: Sequence[Bound]
    passed: Sequence[Passed]
    result_type: Type
    result: Passed
    owner: Place | None  # of a method
    method: str


def call_in_c(scope: Scope, call: Invocation) -> None:
    """In C or C++."""
    routine, result = call.routine, call.result_type
    assert routine.file is not None
    shim, arguments = CShim(scope, routine.file), []
    for bound, passed in zip(call.bound, call.passed, strict=True):
        kind = bound.type
        if passed is None:
            continue
        assert not isinstance(passed, Place)
        given = procedure_in_c(scope, passed) if isinstance(passed, Routine) else passed.address
        if kind.kind == "routine" and not kind.shape:
            arguments.append(shim.function(kind, given))
        elif "rvalue" in kind.attributes:
            arguments.append(f"{shim.name_of(kind)}({shim.value(kind, given)})")
        elif kind.holder != "address" or kind.reference:
            arguments.append(shim.value(kind, given))
        elif is_cxx(routine.file):
            arguments.append(f"({shim.name_of(kind)}){shim.take(given)}")
        else:
            arguments.append(shim.take(given))
    name = call.method or routine.name.replace(".", "::")
    if name.isidentifier():
        shim.body.append(f"#undef {name}")  # a macro may stand for a function of its own name
    if call.owner:
        name = f"{shim.value(call.owner.type, address(scope, call.owner))}.{name}"
    invocation = f"{name}({', '.join(arguments)})"
    if not isinstance(call.result, Data):
        shim.body.append(f"{invocation};")
    elif result.holder == "address":
        if result.target and (routine.result or result).holder != "address":
            invocation = (
                f"new {shim.name_of(result.target)}({invocation if name else ', '.join(arguments)})"
            )
        shim.body.append(f"*(void **){shim.take(call.result.address)} = (void *){invocation};")
    else:
        shim.body.append(f"{shim.variable(result, call.result.address)} = {invocation};")
    shim.finish()


def call_in_fortran(scope: Scope, call: Invocation) -> None:
    shim, arguments, by_keyword = FortranShim(scope), [], False
    for bound, passed in zip(call.bound, call.passed, strict=True):
        if passed is None:
            by_keyword = True
        else:
            given = _in_fortran(scope, shim, passed, bound.type)
            arguments.append(f"{bound.name}={given}" if by_keyword else given)
    if call.owner:
        name = f"{in_fortran(scope, call.owner, shim, present=True)}%{call.method}"
    else:
        name = shim.routine(_with_procedures_as_passed(call))
    invocation, kind = f"{name}({continued(arguments)})", call.result_type
    if kind == VOID:
        shim.body.append(f"call {invocation}")
    elif call.result is None:
        shim.body += [f"associate (gt_dropped => {invocation})", "end associate"]
        if kind.is_number:  # an unused name may keep the function from being called
            shim.body[-2:] = [f"{shim.local(f'{shim.spelt(kind)}, volatile :: %s')} = {invocation}"]
    elif isinstance(call.result, Place):
        points = kind.holder == call.result.type.holder == "pointer"
        target = in_fortran(
            scope, call.result, shim, call.result.type.holder == "pointer" and not points
        )
        shim.body.append(f"{target} {'=>' if points else '='} {invocation}")
    else:
        assert isinstance(call.result, Data)
        target = shim.dummy(shim.spelt(kind), call.result.address, call.result.shape or ())
        shim.body.append(f"{target} = {invocation}")
    shim.finish()


def _with_procedures_as_passed(call: Invocation) -> Routine:
    """Where the routine never calls a procedure, only the one given tells if it is a function."""
    parameters = tuple(
        (x.name, replace(x.type, signature=x.type.signature or passed))
        if isinstance(passed, Routine)
        else (x.name, x.type)
        for x, passed in zip(call.bound, call.passed, strict=True)
    )
    return replace(call.routine, parameters=parameters)


def _in_fortran(scope: Scope, shim: FortranShim, passed: Data | Place | Routine, kind: Type) -> str:
    if isinstance(passed, Routine):
        return procedure_in_fortran(scope, shim, passed, kind)
    if isinstance(passed, Place):
        may_be_absent = kind.holder in ("allocatable", "pointer") or "optional" in kind.attributes
        return in_fortran(scope, passed, shim, present=not may_be_absent)
    at, rank = passed.address, len(kind.shape)
    if kind.kind == "routine":
        return shim.procedure_at(at, kind.signature)
    if kind.holder == "address":
        return shim.dummy("type(c_ptr)", at) if kind.reference else shim.value(at, "type(c_ptr)")
    if kind.holder == "pointer" and at == "0":
        return "null()"
    if kind.kind == "text":
        return shim.pointer(f"character(len={passed.length or kind.length or 0})", at)
    if kind.record:
        return shim.pointer(shim.spelt(kind).replace("class(", "type("), at)
    shape: Sequence[object] | None = passed.shape
    if kind.holder != "assumed-shape":
        shape = ["*", *[1] * (rank - 1)][:rank]  # a generic name goes by the rank
    elif shape is None or len(shape) != rank:
        if passed.shape is None or rank != 1:
            raise scope.error(
                f"an argument has an assumed shape of rank {rank}, and is given another"
            )
        shape = [math.prod(passed.shape)]
    return shim.dummy(f"{shim.spelt(kind)}, target", at, shape)
