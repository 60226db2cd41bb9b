"""Making the compiler describe what a C or C++ file declares and a plain build leaves out."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from ..building.files import language_of
from ..building.objects import extended_copy
from ..sources import Sources
from ..toolchain import CompileError

PREFIX = "gt_glue_probe_"
Role = Literal["routine", "type", "callback"]
_TOKENS = re.compile(
    r"""^\# \s \d+ \s ".*" (?P<marks>.*) | ^\#.*
    | extern \s* "C\+*" \s* (?P<linkage>\{)
    | R"(?P<fence>[^(\s]*)\((?s:.*?)\)(?P=fence)" | "(?:\\.|[^"\\\n])*" | '(?:\\.|[^'\\\n])*'
    | \d[\w'.]* | [\w$]+ | [{}();]""",
    re.MULTILINE | re.VERBOSE,
)


@dataclass(frozen=True)
class Probe:
    role: Role
    wanted: str  # as the case has it
    spelling: str  # as the end of the file can name it

    def text(self, k: int) -> str:
        """The pointer's type is the answer. For a routine, its value gives the linked name."""
        pointer = f"__typeof__({self.spelling}) *{PREFIX}{k}"
        if self.role == "type":
            return f"{pointer} = 0; char {PREFIX}size_{k}[sizeof({self.spelling})];\n"
        return f"{pointer} = &{self.spelling};\n"


def candidates(sources: Sources, file: Path, names: Sequence[tuple[Role, str]]) -> list[Probe]:
    """Where `file` or its headers may declare each name. The compiler has the last word."""
    source = sources.toolchain.run(
        [*sources.command(file), "-w", "-E", file], f"compiling {file.name}"
    )
    mentions = list(_mentions(source, {last_word(name) for _, name in names}))
    probes = []
    for role, name in names:
        bare, bracket, arguments = _bare(name).partition("<")
        *given, last = bare.split("::")
        for scopes, in_class, keyword, word in mentions:
            if word != last or (given and scopes[-len(given) :] != given):
                continue
            if role != "type" and in_class and not given:
                continue  # a method
            if language_of(file) == "c":
                spelling = f"{keyword} {word}".strip() if role == "type" else word
            else:
                spelling = "::".join([*scopes, word]) + bracket + arguments
            probes.append(Probe(role, name, spelling))
    return list(dict.fromkeys(probes))


def last_word(name: str) -> str:
    return _bare(name).partition("<")[0].rpartition("::")[2]


def compiled(
    sources: Sources, file: Path, probes: Sequence[Probe]
) -> Iterator[tuple[Path | None, Sequence[Probe]]]:
    """Libraries, each with the probes that it answers; or None, with one that does not compile."""
    library, faulty = _built(sources, file, "".join(x.text(k) for k, x in enumerate(probes)))
    if library:
        yield library, probes
        return
    sound = [x for line, x in enumerate(probes, 1) if faulty and line not in faulty]
    if 0 < len(sound) < len(probes):
        yield from compiled(sources, file, sound)
    yield from ((None, [each]) for each in probes if each not in sound)


def is_declared(sources: Sources, file: Path, probe: Probe) -> bool:
    """Whether it names a template or several overloads, which have no one address."""
    # A function can share its name with a new struct, and a type cannot.
    text = f"namespace {PREFIX} {{ using ::{probe.spelling}; struct {last_word(probe.wanted)}; }}"
    return language_of(file) == "cxx" and bool(_built(sources, file, text, "-fsyntax-only")[0])


def _built(
    sources: Sources, file: Path, text: str, action: str = "-shared"
) -> tuple[Path | None, set[int]]:
    """The library; or None, and the lines of `text` that the compiler objects to."""
    # Both compilers otherwise leave a class to be described by the file that has its methods.
    gnu = sources.toolchain.is_gnu(language_of(file))
    whole = ["-femit-class-debug-always" if gnu else "-fstandalone-debug"]

    def make(folder: Path) -> None:
        command = [*sources.command(file), "-w", *whole, action, "-o", str(folder / "probe.so")]
        command += extended_copy(file, text, folder / f"probe{file.suffix}")
        try:
            sources.toolchain.run(command, f"compiling {file.name}")
            (folder / "verdict").write_text("compiles")
        except CompileError as error:
            lines = re.findall(r"^glue:(\d+):(?!\d+: note: (?!in inst))", error.printed, re.M)
            (folder / "verdict").write_text(" ".join(lines))

    verdict = sources.derived("verdict", make, file, text, action)
    if (found := verdict.read_text()) == "compiles":
        return verdict.with_name("probe.so"), set()
    return None, set(map(int, found.split()))


def _bare(name: str) -> str:
    return re.sub(r"^\s*(struct|class|union)\s+", "", name).strip().replace(".", "::")


def _mentions(source: str, words: set[str]) -> Iterator[tuple[list[str], bool, str, str]]:
    """Each of `words` outside functions and system headers: the namespaces and classes around it,
    whether the last is a class, any struct or union before it, and the word."""
    scopes: list[tuple[str, list[str]]] = []  # the keyword and the names of each open brace
    statement: list[str] = []
    is_system, depth = False, 0
    for found in _TOKENS.finditer(source):
        token = found[0]
        if token[0] == "#":
            is_system = is_system if found["marks"] is None else "3" in found["marks"]
        elif token == "{" or found["linkage"]:
            scopes.append(("namespace", []) if found["linkage"] else _opened_by(statement))
            statement = []
        elif token in ("}", ";"):
            scopes, statement = scopes[:-1] if token == "}" else scopes, []
        else:
            depth += (token == "(") - (token == ")")
            if token in words and not (is_system or depth) and all(kind for kind, _ in scopes):
                keyword = statement[-1] if statement[-1:] in (["struct"], ["union"]) else ""
                in_class = bool(scopes) and scopes[-1][0] != "namespace"
                yield [name for _, names in scopes for name in names], in_class, keyword, token
            statement.append(token)


def _opened_by(statement: list[str]) -> tuple[str, list[str]]:
    if "namespace" in statement:
        names = statement[statement.index("namespace") + 1 :]
        return "namespace", [] if "(" in names or "inline" in statement else names
    if len(statement) > 1 and statement[0] in ("struct", "class") and "(" not in statement:
        return "class", statement[1:2]
    return "", []
