"""Argument types for a library without its sources."""

import re
from dataclasses import replace
from typing import Any

import cffi

from gaptooth import InputError

from .linux.elf import Image
from .symbols import Routine, Symbols, Type


def from_cffi(ffi: Any, kind: Any) -> Type:
    if kind.kind == "function":
        parameters = tuple((f"#{k + 1}", from_cffi(ffi, each)) for k, each in enumerate(kind.args))
        signature = Routine("", "", parameters=parameters, result=from_cffi(ffi, kind.result))
        return Type("routine", pointers=1, signature=signature)
    if kind.kind == "pointer":
        target = from_cffi(ffi, kind.item)
        shape = (None, *target.shape) if target.shape else None
        return replace(target, pointers=target.pointers + 1, shape=shape)
    if kind.kind == "array":
        element = from_cffi(ffi, kind.item)
        return replace(element, shape=(kind.length, *(element.shape or ())))
    if kind.kind not in ("primitive", "enum") or "complex" in kind.cname.lower():
        return Type("void" if kind.kind == "void" else "other")
    if kind.cname in ("float", "double", "long double"):
        return Type("real", ffi.sizeof(kind))
    return Type("text" if kind.cname == "char" else "integer", ffi.sizeof(kind))


def library_symbols(image: Image, known: Symbols, declarations: str) -> Symbols:
    """The exported routines, typed by `declarations`, or else by the library's own debugging
    information, or else not at all."""
    routines = {name: _untyped(name, address) for name, address in image.functions.items()}
    for routine in known.routines:
        # Once optimised, Fortran's information no longer shows what is passed by value.
        if routine.linked in routines and routines[routine.linked].fortran == routine.fortran:
            by_reference = routine.fortran and routine.parameters is not None
            parameters = tuple((n, replace(t, pointers=1)) for n, t in routine.parameters or ())
            routines[routine.linked] = (
                replace(routine, parameters=parameters) if by_reference else routine
            )
    symbols = Symbols(list(routines.values()), known.variables)
    for name, signature in _declared(declarations).items():
        routine = symbols.routine(name, "declare")
        typed = replace(routine, parameters=signature.parameters, result=signature.result)
        symbols.routines[symbols.routines.index(routine)] = typed
    return symbols


def _untyped(linked: str, address: int) -> Routine:
    if in_module := re.fullmatch(r"__(\w+)_MOD_(\w+)", linked):
        return Routine(f"{in_module[1]}.{in_module[2]}", linked, True, address)
    if free_function := re.match(r"_Z(\d+)", linked):
        name = linked[free_function.end() :][: int(free_function[1])]
        return Routine(name, linked, False, address)
    return Routine(linked.removesuffix("_"), linked, linked.endswith("_"), address)


def _declared(declarations: str) -> dict[str, Routine]:
    ffi, signatures = cffi.FFI(), {}
    for prototype in filter(str.strip, declarations.split(";")):
        try:
            found = re.fullmatch(r"([^()]*?)(\w+)\s*(\(.*\))\s*", prototype, re.DOTALL)
            if found is None:
                raise cffi.CDefError("it is not a function")
            signature = from_cffi(ffi, ffi.typeof(f"{found[1]}(*){found[3]}")).signature
        except (cffi.CDefError, cffi.FFIError) as error:
            reason = str(error).splitlines()[0]
            raise InputError(
                f"declare: cannot read {prototype.strip()!r} ({reason}). Expected C prototypes in "
                'plain types, as in "void heat(int n, double *u);"',
                "declare",
            ) from None
        assert signature is not None
        signatures[found[2]] = signature
    return signatures
