"""A compiled code as a simulator."""

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from gaptooth import Ghost, InputError
from gaptooth.adapting import (
    CaseSimulator,
    NativeKernel,
    ToothSet,
    bad_value,
    one_of,
    per_axis,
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
    """Compiled("heat.f", call="heat(n, u, dx, dt, nu, left, right)", parameters={"nu": 1})

    The keywords are the keys of [simulator] in a case file. Relative paths start from `folder`.

    sources      the code's files; or give a built `library`, with C prototypes in `declare`
    call         the statements of one step. Without them, the code must export the tooth ABI
    init, once   statements that run once for each tooth, and once in each process
    callbacks    the routines that the code calls back
    arrays       work arrays, and `objects` of the code's own types, by name
    array_order  "row" or "column", in 2D and 3D
    success      the status of a call that went well
    free         the routine that frees a returned array
    lines        in place of `call`, the lines of a whole program that make one step: "a.f:31-38"
    variables    with `lines`, the program's name for each field, and `arguments` its command line

    `defines`, `flags` and `compilers` say how to build it, `globals` is "separate" or "shared",
    and `stdin` is a file for it to read. The rest are a simulator's declarations and `parameters`.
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
    **dict.fromkeys(["call", "init", "once", "callbacks", "success"], Any),
    "arrays": dict,
    "objects": dict,
    "array_order": str,
    "free": str,
}
LINES_KEYS: dict[str, Any] = {"lines": str, "variables": dict[str, str], "arguments": list}


def from_case(case: CaseSimulator) -> Compiled:
    keys = BUILD_KEYS | CALL_KEYS | LINES_KEYS
    options = case.options(sources=Any, library=str, declare=str, **keys)
    if "library" in options:
        options["library"] = case.path(options["library"], "library").absolute()
    else:
        options["sources"] = case.paths(options["sources"], "sources")
    return Compiled(**options, folder=case.folder, fields=case.fields, parameters=case.formulas)
