"""What has to be known of Fortran source before it is compiled, or that no compiler tells."""

import re
from collections.abc import Iterator, Mapping

_DIRECTIVE = re.compile(r"^#\s*(if|ifdef|ifndef|define|undef|include)\b", re.M)
_TEXT_OR_COMMENT = re.compile(r"""'[^']*'|"[^"]*"|(!.*)""")
_DECLARATION = re.compile(
    r"^\s*(integer|real|double|complex|logical|character|common|dimension)(.*)", re.I | re.M
)
_LABEL = re.compile(r"[\w $#@][\w $#@.\-/]*")  # as in HEAT0010, or 12/03/84
_FRESH_AT_EACH_CALL = re.compile(
    r"\b(allocatable|pointer|pure|elemental)\b|^\s*(type|class)\s*\(", re.I | re.M
)


def has_directives(text: str) -> bool:
    return bool(_DIRECTIVE.search(text))


def mentions(text: str, name: str) -> bool:
    return bool(re.search(rf"\b{name}\b", text))


def _lines(text: str, fixed: bool) -> Iterator[tuple[int, str]]:
    """Numbered, and without comments."""
    number = 0
    for line in text.split("\n"):
        marker = re.match(r'# (\d+) "', line)
        number = int(marker[1]) - 1 if marker else number + 1
        if marker:
            continue
        if fixed and line[:1] in tuple("cCdD*!#"):
            continue
        # A tab stands for the label's columns, and a digit after it for a continuation mark.
        columns = re.sub(r"^[ \d]{0,5}\t([1-9])?", lambda m: "     &" if m[1] else " " * 6, line)
        columns = re.sub(r"^ {5}[^ 0]", "     &", columns) if fixed else line
        yield number, _TEXT_OR_COMMENT.sub(lambda m: "" if m[1] else m[0], columns).rstrip()


def statements(text: str, width: int | None) -> str:
    """One on each line, without comments or strings. `width` is None in free form."""
    code = "\n".join(line[:width] for _, line in _lines(text, width is not None) if line)
    joined = re.sub(r"\n {5}&" if width else r"&\n\s*&?", "", code)
    return "\n".join(_TEXT_OR_COMMENT.sub("''", line) for line in joined.split("\n"))


def declares(code: str, name: str) -> bool:
    """Whether these statements have a variable or a constant of that name."""
    set_or_dummy = rf"\b{name}\s*=(?!=)|(?i:\b(subroutine|function)\s+\w+\s*\()[^)\n]*\b{name}\b"
    lists = "\n".join(rest for _, rest in _DECLARATION.findall(code))
    count = 1
    while count:
        lists, count = re.subn(r"\([^()\n]*\)", " ", lists)
    return bool(re.search(set_or_dummy, code)) or mentions(re.sub(r"[=*][^,\n]*", "", lists), name)


def is_passed(code: str, name: str) -> bool:
    """As a whole argument of a CALL, where nothing may check its type."""
    return bool(re.search(rf"(?i:\bcall\b).*[(,]\s*{name}\s*[,)]", code))


def has_doubles(code: str) -> bool:
    return bool(re.search(r"(?i)double|real\s*[*(]|[\d.]d[-+]?\d|kind", code))


def overflows(text: str, width: int, macros: Mapping[str, str]) -> list[int]:
    """The lines in fixed form that pass the last column, once the macros are put in."""
    return [
        number
        for number, line in _lines(text, True)
        if len(line[:6] + re.sub(r"\w+", lambda m: macros.get(m[0], m[0]), line[6:])) > width
    ]


def cut_lines(text: str, width: int, macros: Mapping[str, str]) -> list[int]:
    """Those that lose a part of a statement, and not just a sequence number or a remark."""
    lines = dict(_lines(text, True))
    long = {k: line for k, line in lines.items() if line[width:].strip() not in ("", "&")}
    labels = {k for k, line in long.items() if _LABEL.fullmatch(line[width:].strip())}
    # A word that runs on across the edge is a label only if it ends where a card or others do.
    ends = {width + 8} | {len(long[k]) for k in labels if long[k][width - 1] == " "}
    cut = {
        k
        for k, line in long.items()
        if k not in labels
        or re.search(r"[-+/.]\s*[A-Za-z]", line[width:])
        or (" " not in line[width - 1 : width + 1] and len(line) not in ends)
    }
    kept = "\n".join(lines.get(k, "")[:width].rstrip() for k in range(1, max([0, *lines]) + 1))
    return sorted(cut | set(overflows(kept, width, macros) if macros else ()))


def may_keep_its_locals(code: str) -> bool:
    """Modern routines count on some kinds of local variable being new at each call."""
    return not _FRESH_AT_EACH_CALL.search(code)
