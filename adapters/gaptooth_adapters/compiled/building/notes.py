"""What may have been built otherwise than its author meant. A healthy old code gets no note."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path

from .files import language_of, text_of
from .fortran_text import cut_lines, is_passed, mentions, statements
from .inputs import Inputs

_NOT_INT = ("atof", "strtod", "drand48", "erand48", "difftime", "getenv", "fopen")
_C_COMMENT = re.compile(r"/\*.*?\*/|//[^\n]*", re.S)
_PLACE = r"([^/\n]+?):(\d+):\d+:"


def notes_on(inputs: Inputs, warnings: Mapping[Path, str]) -> list[str]:
    """`warnings` is what the compiler printed for each file."""
    printed = "\n".join(warnings.values())
    notes = [
        *_cut_lines(inputs),
        *_ignored_directives(printed),
        *_undeclared_functions(inputs, printed),
        *_mixed_precisions(printed),
        *_macros(inputs, printed),
    ]
    return list(dict.fromkeys(notes))


def _cut_lines(inputs: Inputs) -> Iterator[str]:
    gnu = bool(inputs.fortran) and inputs.toolchain.is_gnu("fortran")
    for file in inputs.fortran:
        width = inputs.toolchain.fixed_width(file)
        if not width or "-ffixed-line-length-none" in inputs.flags_for(file):
            continue
        for each in inputs.texts(file):
            macros = inputs.values_in(file) if gnu and each == file else {}
            if lines := cut_lines(text_of(each), width, macros):
                more = f", and so are {len(lines) - 1} more" * (len(lines) > 1)
                yield (
                    f"line {lines[0]} of {each.name} is cut at column {width}{more}. If the rest "
                    f"counts, add -ffixed-line-length{'-' if gnu else '='}132 to `flags.fortran`"
                )


def _ignored_directives(printed: str) -> Iterator[str]:
    pattern = r"([^/\n]+?):\d+:\d+:\n(?:.*\n){0,4}?Warning: Illegal preprocessor directive"
    for name in re.findall(pattern, printed):
        yield (
            f"the # directives in {name} are ignored, since it is not preprocessed. Draw it in "
            "with #include in place of INCLUDE, or add -cpp to `flags.fortran`"
        )


def _undeclared_functions(inputs: Inputs, printed: str) -> Iterator[str]:
    """It does no harm if the function gives an int and takes no float."""
    found = re.findall(rf"{_PLACE} warning: implicit declaration of function '(\w+)'", printed)
    others = [x for x in inputs.compiled if found and language_of(x) != "fortran"]
    code = "\n".join(_C_COMMENT.sub("", text_of(each)) for each in others)
    for file, line, name in found:
        results = re.findall(
            rf"^(\w[\w \t*]*[\s*]){name}\s*\(([^(){{}};]*)\)[^(){{}}]*\{{", code, re.M
        )
        plain = r"((extern|unsigned|signed|short|char|int|void)\s+)*"
        if name in _NOT_INT or any(
            not re.fullmatch(plain, result) or re.search(r"\bfloat\s+\w+\s*(,|$)", arguments)
            for result, arguments in results
        ):
            yield (
                f"line {line} of {file} calls {name} undeclared, so C gets its types wrong. "
                "Declare it in a header, and add -include with that header to `flags.c`"
            )


def _mixed_precisions(printed: str) -> Iterator[str]:
    mismatch = r"Warning: Type mismatch in argument '(\w+)'.*passed (REAL\(\d+\)) to (REAL\(\d+\))"
    for file, line, name, given, taken in re.findall(
        rf"{_PLACE}\n(?:.*\n){{0,4}}?{mismatch}", printed
    ):
        yield (
            f"line {line} of {file} passes a {given} as {name}, which is a {taken}. If the code "
            "expects its reals to be promoted, add -fdefault-real-8 -fdefault-double-8"
        )


def _macros(inputs: Inputs, printed: str) -> Iterator[str]:
    redefined = set(re.findall(r"""warning: ["'](\w+)["'] (?:macro )?redefined""", printed, re.I))
    given = {each.name for each in inputs.macros}
    flags = " ".join(word for words in inputs.toolchain.flags.values() for word in words)
    for name in sorted(redefined - given):
        if re.search(rf"-D ?{name}\b", flags):
            yield f"the source defines {name} itself, so the value in `flags` is lost"
    for macro in inputs.macros:
        name = macro.name
        code = "\n".join(_reached(inputs, file, name) for file in inputs.compiled)
        defined, tested = (
            re.search(rf"^\s*#\s*{directive}\b{name}\b", code, re.M)
            for directive in (r"define\s+", "(el)?if.*")
        )
        if name in redefined or (defined and not tested):
            yield f"defines.{name} is lost, since the source defines {name} itself"
        elif not mentions(f"{code} {flags} NDEBUG", name) and not name.startswith("_"):
            yield (
                f"defines.{name} has no effect, since no source uses such a macro. Its case "
                "matters, and it cannot replace a Fortran variable or PARAMETER"
            )
        elif macro.demoted and (_divides(code, name) or is_passed(code, name)):
            yield (
                f"defines.{name} is written as an integer, as the code seems to need, so it "
                f"divides and is passed as one. If that is meant, give it as {macro.in_c}"
            )
        yield from _out_of_reach(inputs, name)


def _divides(code: str, name: str) -> bool:
    return bool(re.search(rf"\b{name}\b[^;,=\]\n]*/|/[\s(]*{name}\b", code))


def _reached(inputs: Inputs, file: Path, name: str) -> str:
    if language_of(file) != "fortran":
        return "\n".join(_C_COMMENT.sub("", text_of(each)) for each in inputs.texts(file))
    if name not in inputs.values_in(file):
        return ""
    directives = [re.findall(r"^#.*", text_of(each), re.M) for each in inputs.texts(file)]
    return "\n".join([inputs.statements(file), *(x for each in directives for x in each)])


def _out_of_reach(inputs: Inputs, name: str) -> Iterator[str]:
    """gfortran does not preprocess the file of an INCLUDE line."""
    for file in inputs.fortran:
        names = re.findall(r"""(?im)^\s*include\s*['"](.+?)['"]""", text_of(file))
        for each in inputs.texts(file)[1:]:
            unseen = inputs.toolchain.is_gnu("fortran") and each.name in [
                Path(x).name for x in names
            ]
            code = statements(text_of(each), inputs.toolchain.fixed_width(file))
            if unseen and mentions(code, name):
                yield f"defines.{name} does not reach {each.name}, which would need #include"
