"""What every simulator made from a compiled code has in common."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from gaptooth import InputError
from gaptooth.adapting import NativeKernel, ToothSet, one_of

from ..declared import Declared
from .building.macros import Defines
from .code import LibraryCode, SourceCode
from .glue.product import Glue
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
        **declarations: Any,
    ) -> None:
        super().__init__(**declarations)
        self._separate = one_of("globals", globals, ["separate", "shared"]) == "separate"
        toolchain = Toolchain(flags, compilers or {}, Path(folder))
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
        return self._code.kernel(self._glue(teeth, constants), teeth, constants, self._separate)

    def provenance(self) -> dict[str, str]:
        return super().provenance() | self._code.provenance()

    def _wrapped(self) -> dict[str, Any]:
        return {"globals": "separate" if self._separate else "shared"}


BUILD_KEYS: dict[str, Any] = {
    "defines": dict,
    "flags": Any,
    "compilers": dict[str, str],
    "globals": str,
}
