"""Finding the program, or building it from a single source."""

import hashlib
import os
import shlex
import shutil
import tempfile
from pathlib import Path

from gaptooth import InputError
from gaptooth.adapting import bad_value, digest

from .keys import text

_SOURCES = (".c", ".cc", ".cpp", ".cxx", ".f", ".for", ".f77", ".f90", ".f95", ".f03", ".f08")
_SHELL_WORDS = ("<", ">", ">>", "2>", "2>&1", "|", "&&")


def words_of(command: object) -> list[str]:
    """The program and its arguments."""
    if isinstance(command, str):
        try:
            command = shlex.split(command)
        except ValueError as error:
            raise InputError(f"command: cannot split {command!r}: {error}", "command") from None
    given = [command] if isinstance(command, Path) else command
    if not isinstance(given, list | tuple) or not given:
        raise bad_value("command", command, 'a list such as ["./heat", "deck.txt"]')
    words = [str(x) if type(x) in (int, float) or x == "" else text("command", x) for x in given]
    for word in set(words) & set(_SHELL_WORDS):
        raise InputError(
            f"command: found {word!r}, but there is no shell. Name the program's input with "
            '`stdin`, and read what it prints with file = "stdout"',
            "command",
        )
    return words


def find(name: str, home: Path) -> Path:
    """Beside the case, or else, for a bare name, on the PATH. Links stay: a program may go by the
    name that it was called by."""
    beside = home / (Path(name).expanduser() if name.startswith("~/") else name)
    on_path = None if "/" in name else shutil.which(name)
    if os.path.isfile(beside):  # noqa: PTH113  (it takes any name)
        if beside.suffix.lower() in _SOURCES:
            return _built(beside)
        if os.access(beside, os.X_OK):
            return beside
        if not on_path:
            raise InputError(
                f"command: {beside} may not be executed. Allow it with chmod +x, or put its "
                "interpreter in front of it",
                "command",
            )
    if not on_path:
        elsewhere = "" if "/" in name else f", and no {name!r} on the PATH"
        raise InputError(
            f"command: there is no program {beside}{elsewhere}. Build it first, or correct its "
            "path, which is relative to the case file",
            "command",
        )
    return Path(on_path).absolute()


def fingerprint(path: Path) -> str:
    """Of a file, or of all that is in a folder."""
    try:
        if path.is_dir():
            inside = [(x.name, fingerprint(x)) for x in sorted(path.iterdir())]
            return digest(ascii([x for x in inside if x[0] != "__pycache__"]).encode())
        if not path.is_file():
            raise InputError(f"{path} is neither a file nor a folder")
        with path.open("rb") as file:
            return digest(hashlib.file_digest(file, "sha256").digest())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def _built(source: Path) -> Path:
    """Afresh, since only the compiler knows what the source includes."""
    from ..compiled.cache import cached  # noqa: PLC0415  (cffi and pyelftools)
    from ..compiled.toolchain import Toolchain  # noqa: PLC0415

    with tempfile.TemporaryDirectory(prefix="gaptooth-") as scratch:
        toolchain, built = Toolchain((), {}, Path(scratch)), Path(scratch, source.stem)
        compiler = toolchain.command(source, ["-O2"])
        linking = ["-o", str(built), *toolchain.link_flags(), "-lm"]
        toolchain.run([*compiler, source, *linking], f"command: building {source.name}")

        def keep(folder: Path) -> None:
            shutil.copy(built, folder)

        return cached(("program", built.name, fingerprint(built)), built.name, keep)
