"""What a linker's name tells when there is no debugging information."""

import re

from ..declarations import Routine, Variable
from ..linux.debug_files import DebugFile

_IN_MODULE = re.compile(r"__(\w+)_MOD_(\w+)|_QM([a-z0-9_]+)[PE]([a-z0-9_]+)")  # gfortran, flang
_OTHER_FORTRAN = re.compile(r"_Q[MPQ]|_Fortran|for_write_|pgf90_|f90io_|\w+_mp_\w+_$")
_LANGUAGES_OWN = re.compile(
    r"_Z(?!N?\d)|_ZN9__gnu|_init$|_fini$|__cxa_|__gxx_|_gfortran_|_ITM_|__gmon_|\w+_MOD___|.*[@.]"
    r"|_Fortran|_ZN7Fortran|_QQ|CFI_"  # flang's runtime, which it links in
)


def is_the_codes(linked: str) -> bool:
    """As opposed to a compiler's or a system library's."""
    return not _LANGUAGES_OWN.match(linked)


def source_name(linked: str) -> tuple[str, bool]:
    """And whether it is Fortran's."""
    if in_module := _IN_MODULE.fullmatch(linked):
        return ".".join(filter(None, in_module.groups())), True
    if start := re.match(r"_Z(N?)(?=\d)", linked):
        parts: list[str] = []
        rest = linked[start.end() :]
        while (length := re.match(r"\d+", rest)) and (start[1] or not parts):
            end = length.end() + int(length[0])
            parts.append(rest[length.end() : end])
            rest = rest[end:]
        return ".".join(parts) if not start[1] or rest.startswith("E") else linked, False
    return linked.removesuffix("_"), linked.endswith("_")


def untyped_routine(linked: str, address: int = 0, gnu: bool = False, cause: str = "") -> Routine:
    name, fortran = source_name(linked)
    return Routine(name, linked, fortran, address, gnu=gnu and fortran, why_untyped=cause)


def untyped_variable(linked: str, address: int, cause: str) -> Variable:
    name, fortran = source_name(linked)
    refusal = f"its type is not known, since {cause}. Build it with -g"
    return Variable(name, linked, fortran, address, refusal=refusal)


def is_by_gfortran(built: DebugFile) -> bool:
    """Whether any Fortran in it is by gfortran 8 or later."""
    if any(_OTHER_FORTRAN.match(each.name) for each in built.symbols):
        return False
    if runtime := re.search(r"libgfortran\S*\.so\.(\d+)", " ".join(built.needed)):
        return int(runtime[1]) >= 5
    versions = [re.match(r"GCC: \(.*\) (\d+)", each) for each in built.compilers]
    return bool(versions) and all(each and int(each[1]) >= 8 for each in versions)
