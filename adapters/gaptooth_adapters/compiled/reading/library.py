"""The routines and variables of code that comes already built."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from ..declarations import Symbols
from ..linux.debug_files import UNREADABLE, DebugFile
from ..linux.elf import Image
from . import linked_names
from .cffi_types import declared, from_cffi
from .definitions import Definitions
from .records import Records

__all__ = ["completed", "from_cffi", "read_library"]


def read_library(image: Image, declarations: str) -> Symbols:
    """The exported routines are typed by the C prototypes in `declarations`, or else by the
    debugging information of `image`, or else not at all."""
    status = image.path.stat()
    built, described, cause = _described(image.path, status.st_mtime_ns, status.st_size)
    symbols = completed(built, described, image.functions, image.objects, cause)
    symbols.undefined = [
        linked_names.untyped_routine(each.name)
        for each in built.symbols
        if not each.defined and linked_names.is_the_codes(each.name)
    ]
    signatures, records = declared(declarations)
    for name, signature in signatures.items():
        routine = symbols.routine(name, "declare")
        symbols.routines[symbols.routines.index(routine)] = replace(
            routine,
            parameters=signature.parameters,
            result=signature.result,
            variadic=signature.variadic,
            refusal="",
            may_be_subroutine=False,
            why_untyped="",
        )
    names = {each.name for each in records}
    symbols.records = records + [each for each in symbols.records if each.name not in names]
    return symbols


def completed(
    built: DebugFile,
    described: Symbols,
    functions: Mapping[str, int],
    objects: Mapping[str, int],
    cause: str,
) -> Symbols:
    """All of `functions` and `objects`, which give addresses by linked name. Those that are not
    `described` have no types, for the reason `cause`."""
    gnu, typed = linked_names.is_by_gfortran(built), {x.linked: x for x in described.routines}
    routines = []
    for linked, address in functions.items():
        routine = linked_names.untyped_routine(linked, address, gnu, cause)
        if known := typed.get(linked):
            # C that is written to be called from Fortran also answers to Fortran's name for it.
            as_fortran = routine.fortran and not known.fortran
            renamed = replace(known, name=routine.name, fortran=True) if as_fortran else known
            routines.append(replace(renamed, address=address))
        elif linked_names.is_the_codes(linked):
            # It may be a method, so its short name would invite a call without the object.
            routines.append(replace(routine, name=linked) if linked[:3] == "_ZN" else routine)
    known_names = {x for each in described.variables for x in (each.linked, _short(each.name))}
    untyped = [
        linked_names.untyped_variable(linked, address, cause)
        for linked, address in objects.items()
        if linked not in known_names and linked_names.is_the_codes(linked)
    ]
    variables = described.variables + [x for x in untyped if _short(x.name) not in known_names]
    return Symbols(routines, variables, list(described.records))


def _short(name: str) -> str:
    return name.rpartition(".")[2]


@lru_cache(maxsize=16)
def _described(path: Path, *_: int) -> tuple[DebugFile, Symbols, str]:
    """Last comes why anything is missing."""
    built = DebugFile(path)
    try:
        units = dict.fromkeys(built.units)
        records = Records(units)
        symbols = Definitions(built, units, records.types).read()
        return built, replace(symbols, records=records.listed()), built.lack
    except UNREADABLE as error:
        return built, Symbols(), f"its debugging information cannot be read ({error})"
