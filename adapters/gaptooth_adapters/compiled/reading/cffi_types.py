"""The types that cffi knows, and the C prototypes of `declare`."""

import re
from dataclasses import replace
from functools import cache
from typing import Any

import cffi

from gaptooth import InputError

from ..declarations import VOID, Member, Record, Routine, Type, address_of
from .c_types import array_of
from .records import Contents


def from_cffi(ffi: Any, ctype: Any) -> Type:
    """`ctype` is one of the types of `ffi`. cffi keeps no record of const."""
    name = ctype.cname
    if ctype.kind == "void":
        return replace(VOID, spelling="void")
    if ctype.kind == "function":
        parameters = tuple((f"#{k}", from_cffi(ffi, x)) for k, x in enumerate(ctype.args, 1))
        result = from_cffi(ffi, ctype.result)
        signature = Routine("", "", parameters=parameters, result=result, variadic=ctype.ellipsis)
        return Type("routine", signature=signature, bytes=8, spelling=f"__typeof__({name})")
    if ctype.kind == "pointer":
        target = from_cffi(ffi, ctype.item)
        return replace(address_of(target), spelling=f"{target.spelling} *")
    if ctype.kind == "array":
        return array_of(from_cffi(ffi, ctype.item), ctype.length)
    if ctype.kind in ("struct", "union"):
        record = _record(ffi, ctype)
        return Type("record", record.size, record=record, bytes=record.size, spelling=name)
    size = ffi.sizeof(ctype)
    one = Type("integer", size, bytes=size, spelling=name)
    if ctype.kind == "primitive" and "complex" in name.lower():
        return replace(one, kind="complex", spelling=f"_Complex {Type('real', size // 2).element}")
    if name in ("float", "double", "long double"):
        return replace(one, kind="real")
    if name in ("char", "_Bool"):
        return replace(one, kind="text" if name == "char" else "logical")
    return replace(one, unsigned=int(ffi.cast(ctype, -1)) > 0)


@cache
def _record(ffi: Any, ctype: Any) -> Record:
    def read() -> Contents:
        members = {
            name: Member(from_cffi(ffi, field.type), field.offset)
            if field.bitsize < 0
            else Member(
                from_cffi(ffi, field.type), None, "it is a bit-field. Reach it by a routine"
            )
            for name, field in ctype.fields or ()
        }
        return members, {}

    size = 0 if ctype.fields is None else ffi.sizeof(ctype)
    return Record(ctype.cname.split()[-1], False, read, size, spelling=ctype.cname)


def declared(declarations: str) -> tuple[dict[str, Routine], list[Record]]:
    """The prototypes by name, and the structs that come before them."""
    ffi, signatures = cffi.FFI(), {}
    for statement in _statements(declarations):
        try:
            if re.match(r"typedef\b|(struct|union|enum)\s*\w*\s*(\{|$)", statement):
                ffi.cdef(f"{statement};")
                continue
            found = re.fullmatch(r"([^()]*?)(\w+)\s*(\(.*\))", statement, re.DOTALL)
            if found is None:
                raise cffi.CDefError("it is not a function")
            signature = from_cffi(ffi, ffi.typeof(f"{found[1]}(*){found[3]}")).signature
        except (cffi.CDefError, cffi.FFIError, NotImplementedError, TypeError) as error:
            reason = str(error).splitlines()[0]
            raise InputError(
                f"declare: cannot read {statement!r} ({reason}). Expected C prototypes in "
                'plain types, as in "void heat(int n, double *u);"',
                "declare",
            ) from None
        assert signature is not None
        signatures[found[2]] = signature
    return signatures, records_of(ffi)


def records_of(ffi: Any) -> list[Record]:
    """The structs and unions that `ffi` has been told of."""
    typedefs, structs, unions = ffi.list_types()
    found: dict[Record, list[str]] = {}
    for name in [*typedefs, *(f"struct {x}" for x in structs), *(f"union {x}" for x in unions)]:
        ctype = ffi.typeof(name) if name not in typedefs else _unless_function(ffi, name)
        if ctype is not None and ctype.kind in ("struct", "union"):
            found.setdefault(_record(ffi, ctype), []).extend([name] * (name in typedefs))
    for record, aliases in found.items():
        record.aliases = tuple(aliases)
    return list(found)


def _unless_function(ffi: Any, typedef: str) -> Any:
    """cffi has a type for a pointer to a function, and none for the function."""
    pointer = ffi.typeof(f"{typedef} *")
    return pointer.item if pointer.kind == "pointer" else None


def _statements(declarations: str) -> list[str]:
    statements: list[str] = []
    pending = ""
    for piece in declarations.split(";"):
        pending += piece
        if pending.count("{") > pending.count("}"):
            pending += ";"
        else:
            statements, pending = [*statements, pending.strip()], ""
    return [each for each in (*statements, pending) if each]
