"""A compiled code as a simulator."""

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

from gaptooth import Ghost, InputError
from gaptooth.adapting import (
    CaseSimulator,
    NativeKernel,
    ToothSet,
    bad_value,
    one_of,
    per_axis,
    warn,
    whole,
)

from ..statements import TRUTHS, Call, Lines, parse_callbacks, parse_lines, root_of
from .base import BUILD_KEYS, CompiledCode
from .code import SourceCode
from .declarations import Symbols, Wanted
from .glue.buffers import repeat_of
from .glue.product import Glue, Recipe
from .glue.scope import Scope
from .glue.writer import write_glue
from .lines import Program


class Compiled(CompiledCode):
    """A code in C, C++ or Fortran.

    The keywords are the keys of [simulator] in a case file.

    ```python
    Compiled("heat.f", call="heat(n, u, dx, dt, nu, left, right)", parameters={"nu": 1})
    ```

    Args:
        sources: The code's files. Or give a built `library`, with C prototypes in `declare`.
        call: The statements of one step. Without them, the code must export the tooth ABI.
        init: Statements that run once for each tooth.
        callbacks: The routines that the code calls back.
        arrays: Work arrays, by name.
        array_order: In 2D and 3D, "column" if x runs fastest, and "row" if it runs slowest.
        success: The status of a call that went well.
        free: The routine that frees a returned array.
        objects: Objects of the code's own types, by name.
        once: Statements that run once in each process.
        lines: In place of `call`, the lines of a whole program that make one step: "a.f:31-38".
        variables: With `lines`, the program's name for each field.
        arguments: With `lines`, the program's command line.
        **others: `defines`, `flags` and `compilers` say how to build it, `globals` is "separate" or
            "shared", and `stdin` is a file for it to read. Relative paths start from `folder`. The
            rest are the attributes of `ToothSimulator`, such as `boundary` and `parameters`.

    Raises:
        InputError: A statement cannot be read, or the keywords do not go together.
    """

    def __init__(
        self,
        sources: str | Path | Sequence[str | Path] = (),
        call: Lines = (),
        *,
        init: Lines = (),
        callbacks: Lines = (),
        arrays: Mapping[str, Any] | None = None,
        array_order: str | None = None,
        success: int = 0,
        free: str = "free",
        objects: Mapping[str, str] | None = None,
        once: Lines = (),
        lines: str | None = None,
        variables: Mapping[str, str] | None = None,
        arguments: Sequence[str | float] = (),
        **others: Any,
    ) -> None:
        defines = None
        if lines is not None:
            defines = others.pop("defines", None)
            others["boundary"] = others.get("boundary") or Ghost()
        super().__init__(sources, **others)
        self._written = {"call": call, "init": init, "callbacks": callbacks, "arrays": arrays}
        self._written |= {"objects": objects, "once": once}
        self._order = array_order and one_of("array_order", array_order, ["row", "column"])
        lists = {
            k: v
            for k, v in self.parameters.items()
            if hasattr(v, "__len__") and not isinstance(v, str)
        }
        self._recipe = Recipe(
            parse_lines(call, "call"),
            parse_lines(init, "init"),
            parse_callbacks(callbacks),
            lists | dict(arrays or {}),
            self._order == "column",
            whole("success", int(success) if isinstance(success, bool) else success, -(2**31)),
            free,
            parse_lines(once, "once"),
            _objects(objects or {}, self.parameters),
            frozenset(name for name, value in self.parameters.items() if isinstance(value, int)),
        )
        self._program = None
        if lines is not None:
            given = [key for key, value in self._written.items() if value]
            if given or not isinstance(self._code, SourceCode):
                raise InputError(
                    f"lines: a whole program runs its own set-up and its own step, from `sources`. "
                    f"Remove {' and '.join(given) or 'library'}",
                    "lines",
                )
            self._code = self._program = Program(
                self._code.files, self._toolchain, lines, variables, arguments, defines or {}
            )
        elif variables or arguments:
            raise InputError("lines is missing; variables and arguments go with it", "simulator")
        if not self._recipe.call and (given := [k for k, v in self._written.items() if v]):
            raise InputError(
                f"call is missing; {' and '.join(given)} can only go with it", "simulator"
            )
        for name, table in self._recipe.arrays.items():
            if isinstance(table, Mapping) and "repeat" in table:
                self.period = _common_period(self.period, table, f"arrays.{name}")

    def _glue(self, teeth: ToothSet, constants: dict[str, float]) -> Glue:
        if not (self._recipe.call or self._program):
            return Glue(parameters={k: v for k, v in constants.items() if k not in TRUTHS})
        if len(teeth.points) > 1 and self._order is None:
            raise InputError(
                'array_order is missing. Give "row" if the last of x, y and z runs fastest in the '
                'arrays, as in u[nx][ny] in C; or "column" if x does, as in u(nx, ny) in Fortran',
                "simulator",
            )
        recipe = self._recipe
        if self._program:
            scope = Scope(recipe, teeth, constants, Symbols())
            return self._program.glue(scope, self.parameters)
        calls = [x for x in (*recipe.once, *recipe.init, *recipe.call) if isinstance(x, Call)]
        routines = {
            x.routine for x in calls if root_of(x.function) not in ("code", *recipe.objects)
        }
        wanted = Wanted(tuple(sorted(routines)), (*recipe.objects.values(),), (*recipe.callbacks,))
        scope = Scope(recipe, teeth, constants, self._code.symbols(constants, wanted))
        return write_glue(scope, self._code.prebuilt)

    def kernel(self, teeth: ToothSet) -> NativeKernel:
        kernel = super().kernel(teeth)
        kernel.has_guards = bool(self._recipe.call or self._program)
        names = set(re.findall(r"\w+", f"{self._written} {self.parameters}"))
        if "dt" in names and not names & {"dx", "x"} and not self._program:
            kernel.notes = [
                *kernel.notes,
                "the code is given dt but not dx. Is its spacing the teeth's?",
            ]
        return kernel

    def provenance(self) -> dict[str, str]:
        written = {key: str(value) for key, value in self._written.items() if value}
        return super().provenance() | written | {"array_order": str(self._order)}

    def _wrapped(self) -> dict[str, Any]:
        recipe = self._recipe
        given = {
            "arrays": self._written["arrays"] or {},
            "success": recipe.success,
            "free": recipe.free,
        }
        return super()._wrapped() | given


def _common_period(period: Any, table: Mapping[str, Any], key: str) -> int | tuple[int, ...]:
    shape = repeat_of(table, key).shape
    axes = max(len(shape), len(period) if isinstance(period, list | tuple) else 1)
    own = per_axis(key, shape if shape[1:] else shape[0], axes)
    pairs = zip(per_axis("period", period, axes), own, strict=True)
    common = tuple(math.lcm(whole("period", a), b) for a, b in pairs)
    return common if axes > 1 else common[0]


def _objects(given: object, parameters: Mapping[str, Any]) -> dict[str, str]:
    if not isinstance(given, Mapping):
        raise bad_value("objects", given, 'names with their types, as in { s = "slab_t" }')
    for name, kind in given.items():
        if not (isinstance(name, str) and name.isidentifier()) or name in (*parameters, "code"):
            raise bad_value("objects", name, "a new plain name")
        if not (isinstance(kind, str) and re.fullmatch(r"[\w:.<>, *-]+", kind)):
            raise bad_value(f"objects.{name}", kind, "the name of one of the code's types")
    return dict(given)


CALL_KEYS: dict[str, Any] = {
    "call": Annotated[
        Any,
        "The [statements](statements.md) of one step. Without them or `lines`, the code must "
        "export the [tooth ABI](architecture.md#the-tooth-abi).",
    ],
    "init": Annotated[Any, "Statements that run once for each tooth, before its first step."],
    "once": Annotated[Any, "Statements that run once in each process, before any `init`."],
    "callbacks": Annotated[Any, "The routines that the code calls back, each with its statements."],
    "success": Annotated[Any, "The status of a call that went well. The default is 0."],
    "arrays": Annotated[dict, "Work arrays by name, each with its size or its values."],
    "objects": Annotated[dict, "Objects by name, each with one of the code's own types."],
    "array_order": Annotated[
        str,
        'In 2D and 3D, `"column"` if x runs fastest in the arrays, and `"row"` if it runs slowest.',
    ],
    "free": Annotated[
        str,
        'The routine that frees a returned array. The default is `"free"`, and `"none"` keeps '
        "the array.",
    ],
}
LINES_KEYS: dict[str, Any] = {
    "lines": Annotated[
        str,
        "In place of `call`, the [lines of a whole program](lines.md) that make one step, as in "
        '`"a.f:31-38"`.',
    ],
    "variables": Annotated[dict[str, str], "With `lines`, the program's name for each field."],
    "arguments": Annotated[list, "With `lines`, the program's command line, as a list of words."],
}
_CODE_KEYS: dict[str, Any] = {
    "sources": Annotated[
        Any, "The files of a [code in C, C++ or Fortran](wrapping.md), in any order."
    ],
    "library": Annotated[
        str, "A shared library, an archive or an object file, in place of `sources`."
    ],
    "declare": Annotated[str, "The C prototypes of a library's routines."],
}


def from_case(case: CaseSimulator) -> Compiled:
    options = case.options(**_CODE_KEYS, **CALL_KEYS, **LINES_KEYS, **BUILD_KEYS)
    if "library" in options:
        options["library"] = case.path(options["library"], "library").absolute()
    else:
        options["sources"] = case.paths(options["sources"], "sources")
    simulator = Compiled(
        **options, folder=case.folder, fields=case.fields, parameters=case.formulas
    )
    if options.keys() & {"call", "lines"}:  # glue written by hand may ask for any
        named = set(re.findall(r"\w+", " ".join(map(_words_of, case.keys.values()))))
        for name in sorted(case.formulas.keys() - case.used - named):
            warn(f"parameters.{name}: nothing in the case uses it, so the code never gets it")
    return simulator


def _words_of(given: object) -> str:
    if isinstance(given, dict | list):
        return " ".join(map(_words_of, given.values() if isinstance(given, dict) else given))
    return str(given)
