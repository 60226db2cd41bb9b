"""What every simulator made from a compiled code has in common."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

from gaptooth import InputError
from gaptooth.adapting import NativeKernel, ToothSet, bad_value, digest, one_of

from ..declared import Declared
from .building.macros import Defines
from .code import LibraryCode, SourceCode
from .glue.product import Glue
from .surroundings.enclosure import Surroundings
from .toolchain import Flags, Toolchain


class CompiledCode(Declared):
    """A code and the glue that a subclass writes for it."""

    def __init__(
        self,
        sources: str | Path | Sequence[str | Path] = (),
        *,
        library: str | Path | None = None,
        declare: str = "",
        defines: Mapping[str, str | float] | None = None,
        flags: Flags = (),
        compilers: Mapping[str, str] | None = None,
        folder: str | Path = ".",
        globals: str = "separate",
        stdin: str | Path | None = None,
        **declarations: Any,
    ) -> None:
        super().__init__(**declarations)
        self._separate = one_of("globals", globals, ["separate", "shared"]) == "separate"
        self._toolchain = toolchain = Toolchain(flags, compilers or {}, Path(folder))
        self._stdin = None if stdin is None else _input_file(toolchain.folder, stdin)
        files = [Path(each) for each in ([sources] if isinstance(sources, str | Path) else sources)]
        if bool(files) == (library is not None):
            raise InputError("expected either sources or a library", "sources")
        if (declare and files) or (defines and not files):
            raise InputError("declare goes with a library, and defines with sources", "simulator")
        self._code: SourceCode | LibraryCode = (
            SourceCode(files, toolchain, Defines(defines or {}, self.parameters))
            if library is None
            else LibraryCode(Path(library), toolchain, declare)
        )

    def _glue(self, teeth: ToothSet, constants: dict[str, float]) -> Glue:
        raise NotImplementedError

    def kernel(self, teeth: ToothSet) -> NativeKernel:
        constants = self._constants(teeth)
        kernel = self._code.kernel(self._glue(teeth, constants), teeth, constants, self._separate)
        kernel.surround(Surroundings(self._toolchain, self._stdin, self.isolated))
        return kernel

    def provenance(self) -> dict[str, str]:
        given = {"stdin": digest(self._stdin.read_bytes())} if self._stdin else {}
        return super().provenance() | self._code.provenance() | given

    def _wrapped(self) -> dict[str, Any]:
        return {"globals": "separate" if self._separate else "shared"}


def _input_file(folder: Path, name: object) -> Path:
    with suppress(OSError, ValueError, RuntimeError):
        if isinstance(name, str | Path) and (path := folder / Path(name).expanduser()).is_file():
            path.open("rb").close()
            return path
    raise bad_value("stdin", name, f"a file that can be read, from {folder}")


BUILD_KEYS: dict[str, Any] = {
    "defines": Annotated[
        dict, 'Values that are [fixed at compile time](building.md), as in `{ NX = "n" }`.'
    ],
    "flags": Annotated[
        Any, "Flags for all compilers, or a table of `c`, `cxx`, `fortran` and `link`."
    ],
    "compilers": Annotated[
        dict[str, str],
        "A table of `c`, `cxx` and `fortran`. The defaults are `CC`, `CXX` and `FC`.",
    ],
    "globals": Annotated[
        str,
        'With `"separate"`, the default, each tooth has global variables of its own. With '
        '`"shared"`, the teeth have them in common.',
    ],
    "stdin": Annotated[
        str, "A file that each tooth's `init` reads from its start, as its standard input."
    ],
}
