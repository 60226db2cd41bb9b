"""What Fortran sources declare, as their own compiler tells it."""

import pickle
import tempfile
from functools import cache, partial
from pathlib import Path

from gaptooth.adapting import digest

from ... import declarations
from ...declarations import Record, Symbols
from ...sources import Sources
from ...toolchain import CompileError, language_of
from .compiler import Compiler
from .flang import read_with_flang
from .gfortran import default_kinds, read_with_gfortran
from .listing import Listing
from .scopes import Program
from .translation import Contents

_STORED = "fortran.pickle"


def read_fortran(sources: Sources) -> Symbols:
    """The symbols of the Fortran files among `sources`. Only the first call runs the compiler."""
    files = [file for file in sources.files if language_of(file) == "fortran"]
    if not files:
        return Symbols()
    stored = sources.derived(_STORED, partial(_store, sources, files), _own_digest())
    made: tuple[Symbols, list[tuple[Record, Contents]]] = pickle.loads(stored.read_bytes())
    symbols, contents = made
    for record, each in contents:
        record.read = partial(_given, each)
    return symbols


def _given(contents: Contents) -> Contents:
    return contents


def _store(sources: Sources, files: list[Path], folder: Path) -> None:
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        compiler = Compiler(sources, Path(scratch))
        read = read_with_gfortran if compiler.is_gnu else read_with_flang
        try:
            program = Program([read(compiler, file) for file in files])
            kinds = (
                default_kinds(compiler, files[0])
                if compiler.is_gnu
                else _flang_kinds(compiler, files[0])
            )
        except (LookupError, ValueError) as error:
            version = sources.toolchain.version("fortran").partition("\n")[0]
            raise CompileError(
                f"cannot read how {version} describes the sources. Try another version of gfortran "
                "or flang, or build a library and give it as `library`"
            ) from error
        (folder / _STORED).write_bytes(pickle.dumps(Listing(program, compiler, kinds).made()))


def _flang_kinds(compiler: Compiler, file: Path) -> dict[str, int]:
    real, integer = (
        8 if compiler.option(file, f"-fdefault-{x}-8") else 4 for x in ("real", "integer")
    )
    return {"real": real, "complex": real, "integer": integer, "logical": integer}


@cache
def _own_digest() -> str:
    """What one version of this reader stored is of no use to another."""
    files = [Path(declarations.__file__), *sorted(Path(__file__).parent.glob("*.py"))]
    return digest(b"".join(file.read_bytes() for file in files))
