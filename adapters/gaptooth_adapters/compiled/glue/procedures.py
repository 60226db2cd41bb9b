"""Routines as arguments: the code's own, or stubs that lead to callbacks."""

import ast
from dataclasses import replace
from pathlib import Path

from ..declarations import Routine, Type
from .fortran_shims import FortranShim
from .scope import Scope, Stub


def procedure(
    scope: Scope, node: ast.expr, kind: Type, fortran: bool, file: Path | None
) -> Routine:
    """What `node` names, for a routine in `file` that takes a procedure of the type `kind`."""
    name = ast.unparse(node)
    if name not in scope.recipe.callbacks:
        found = scope.symbols.routine(name, scope.key)
        _require_alike(scope, found, kind.signature)
        return found
    own = scope.new_name("gtgluestub")  # with no underscore, Fortran's flags cannot double one
    signature = kind.signature or Routine("", "")
    stub = replace(
        signature, name=own, linked=own, fortran=fortran, file=file, module="", generic="",
        hidden=False, local=False,
    )  # fmt: skip
    scope.stubs.append(Stub(name, stub))
    return stub


def _require_alike(scope: Scope, given: Routine, wanted: Routine | None) -> None:
    if given.parameters is None or wanted is None or wanted.parameters is None or wanted.refusal:
        return
    pairs = zip(given.parameters, wanted.parameters, strict=False)
    for (name, ours), (_, theirs) in pairs:
        if ours.is_number and theirs.is_number and ours.number.size != theirs.number.size:
            scope.notes.append(f"{given.name} takes {name} as {ours}, and is called with {theirs}")


def is_stub(scope: Scope, routine: Routine) -> bool:
    return any(stub.routine is routine for stub in scope.stubs)


def procedure_in_c(scope: Scope, routine: Routine) -> str:
    """Its address."""
    return routine.name if is_stub(scope, routine) else scope.address(routine)


def procedure_in_fortran(scope: Scope, shim: FortranShim, routine: Routine, kind: Type) -> str:
    like = kind.signature and replace(
        kind.signature, name="gt_like", linked=scope.new_name("gt_like")
    )
    if is_stub(scope, routine):
        name = shim.external(routine)
    elif routine.fortran and routine.file and not routine.hidden:
        name = shim.routine(replace(routine, generic=""))
    else:
        return shim.procedure_at(scope.address(routine), like)
    if kind.holder != "pointer":
        return name
    pointer = shim.procedure_pointer(like)  # gfortran does not make one itself
    shim.body.append(f"{pointer} => {name}")
    return pointer
