"""A library that is already open through cffi."""

import os
import pickle
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from gaptooth import InputError
from gaptooth.adapting import CaseSimulator, bad_value, digest

from .compiled.base import BUILD_KEYS
from .compiled.code import LibraryCode
from .compiled.declarations import Routine, Symbols, Variable
from .compiled.linux.loader import system
from .compiled.reading.cffi_types import from_cffi, records_of
from .compiled.simulator import CALL_KEYS, Compiled
from .compiled.toolchain import Toolchain
from .statements import Call, Lines, parse_lines


class Cffi(Compiled):
    """A library that cffi has opened. It is as `Compiled`, with the types that cffi knows.

    The calls are native. Each tooth starts from the library's globals as they stand, so whatever
    was set through `lib` holds.

    ```python
    Cffi(ffi, lib, call="heat(n, u, dx, dt, left, right)")
    ```

    Args:
        ffi: The object that holds the declarations.
        lib: The open library.
        call: The statements of one step.
        **others: They are as for `Compiled`.

    Raises:
        InputError: `call` calls none of the library's functions, or `isolated` is false.
    """

    def __init__(self, ffi: Any, lib: Any, call: Lines, **others: Any) -> None:
        calls = [each for each in parse_lines(call, "call") if isinstance(each, Call)]
        calls = [each for each in calls if "." not in each.routine]
        if not calls:
            raise bad_value("call", call, "a call of one of the library's functions")
        places = _places(ffi, lib)
        first = Symbols([Routine(name, name) for name in places]).routine(calls[0].routine, "call")
        path, base = _home_of(places[first.name][0])
        super().__init__(call=call, library=path, **others)
        if not self.isolated:
            raise InputError("isolated: a cffi library must run in a worker, to keep its globals")
        self._code = _OpenLibrary(path, base, ffi, places)

    def _wrapped(self) -> dict[str, Any]:
        assert isinstance(self._code, _OpenLibrary)
        return super()._wrapped() | self._code.variables()


class _OpenLibrary(LibraryCode):
    def __init__(
        self, path: Path, base: int, ffi: Any, places: Mapping[str, tuple[int, Any]]
    ) -> None:
        super().__init__(path, Toolchain((), {}, Path()), "")
        self.loaded_at, self._symbols = base, Symbols(records=records_of(ffi))
        self._ffi, self._places = ffi, places
        for name, (address, pointer) in places.items():
            if pointer.kind == "function":
                signature = from_cffi(ffi, pointer).signature
                assert signature is not None
                routine = replace(signature, name=name, linked=name, address=address - base)
                self._symbols.routines.append(routine)
            else:
                kind = from_cffi(ffi, pointer if pointer.kind == "array" else pointer.item)
                self._symbols.variables.append(Variable(name, name, False, address - base, kind))

    def variables(self) -> dict[str, Any]:
        """The values of the declared globals."""
        ffi, values = self._ffi, {}
        for name, (address, pointer) in self._places.items():
            if pointer.kind != "function":
                kind = pointer if pointer.kind == "array" else pointer.item
                values[f"global {name}"] = _numbers(ffi, address, kind)
        return values

    def __getstate__(self) -> object:
        raise pickle.PicklingError(
            "a library that is open through cffi belongs to its process. Make the Cffi in each "
            "process, or load it from a case file"
        )


def _numbers(ffi: Any, address: int, kind: Any) -> Any:
    """What lies at an address, leaving out pointers, which differ from process to process."""
    if kind.kind in ("primitive", "enum"):
        value = ffi.cast(ffi.getctype(kind, "*"), address)[0]
        return float(value) if isinstance(value, ffi.CData) else value
    if kind.kind == "array" and kind.length:
        if kind.item.kind == "primitive":
            return digest(ffi.buffer(ffi.cast("char *", address), ffi.sizeof(kind))[:])
        size = ffi.sizeof(kind.item)
        return [_numbers(ffi, address + k * size, kind.item) for k in range(kind.length)]
    if kind.kind in ("struct", "union"):
        return {name: _numbers(ffi, address + f.offset, f.type) for name, f in kind.fields or ()}
    return None


def _places(ffi: Any, lib: Any) -> dict[str, tuple[int, Any]]:
    """The address of each function and variable, and that address's type."""
    places = {}
    for name in dir(lib):
        try:
            pointer = ffi.addressof(lib, name)
        except (
            AttributeError,
            KeyError,
            TypeError,
            NotImplementedError,
            getattr(ffi, "error", KeyError),
        ):
            continue  # a constant, or declared but absent
        places[name] = (int(ffi.cast("uintptr_t", pointer)), ffi.typeof(pointer))
    return places


def _home_of(address: int) -> tuple[Path, int]:
    ffi, c = system()
    info = ffi.new("Dl_info *")
    if not c.dladdr(ffi.cast("void *", address), info):
        raise InputError("call: the function lies in no library", "call")
    path = Path(os.fsdecode(ffi.string(info.file))).absolute()
    if path.name.startswith("libc.so"):
        raise InputError("call: that name is the C library's own function, not the code's", "call")
    return path, int(info.base)


_KEYS: dict[str, Any] = {
    "cffi": Annotated[
        str,
        "A module or a `.py` file that has cffi's `ffi` and `lib` for [an open "
        "library](wrapping.md).",
    ],
    "globals": BUILD_KEYS["globals"],
    "stdin": BUILD_KEYS["stdin"],
}


def from_case(case: CaseSimulator) -> Cffi:
    options = case.options(**_KEYS, **CALL_KEYS)
    reference = options.pop("cffi")
    module = case.load(reference, "cffi")
    if not (hasattr(module, "ffi") and hasattr(module, "lib")):
        raise bad_value("cffi", reference, "a module or a .py file that has `ffi` and `lib`")
    call = options.pop("call", ())
    return Cffi(
        module.ffi,
        module.lib,
        call,
        **options,
        folder=case.folder,
        fields=case.fields,
        parameters=case.formulas,
    )
