"""The C that puts a declared code behind the tooth ABI."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gaptooth import InputError
from gaptooth.adapting import Bytes, ToothSet

from ..statements import Assignment, Callback, Statement, names_in
from .buffers import Buffer, Catalogue
from .callbacks import body_of, header_of, signature_of
from .calls import Calls
from .scalars import Scalars, text_in_c
from .sources import ACROSS_TEETH
from .symbols import DOUBLE, Routine, Symbol, Symbols

_GUARD = 4096  # bytes, at least, on each side of an array
_LARGEST_ON_STACK = 65536

_PREAMBLE = r"""#include <math.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include "gaptooth.h"

/* gfortran's array descriptor */
typedef struct {
    void *base; ptrdiff_t offset;
    size_t element_size; int version; signed char rank, type; short attribute;
    ptrdiff_t span; struct { ptrdiff_t stride, low, high; } bounds[4];
} descriptor;

/* For callbacks. Each thread has its own copy of this library. The padding keeps it clear of the
 * code's globals, which are swapped together with any small gaps between them. */
static struct { const gt_batch *batch; int64_t tooth; char padding[48]; } gt_glue_now;

static int failed(const char *routine, double status) {
    fprintf(stderr, "gaptooth: %s gave the status %g\n", routine, status);
    return (int)status ? (int)status : GT_FAILED;
}

static int trampled(const char *guard, size_t size, const char *where, const char *array) {
    for (size_t i = 0; i < size; i++)
        if (guard[i] != (char)0xff)
            return fprintf(stderr, "gaptooth: the code wrote %s the array %s\n", where, array), 1;
    return 0;
}
"""


@dataclass(frozen=True)
class Recipe:
    """How to drive a code, as the user declared it."""

    call: list[Statement]
    init: list[Statement]
    callbacks: Mapping[str, Callback]
    arrays: Mapping[str, Any]
    column: bool
    success: int
    free: str


@dataclass
class Glue:
    text: str = ""
    parameters: dict[str, float] = field(default_factory=dict)
    symbols: list[Symbol] = field(default_factory=list)
    work_size: int = 0
    fill: Callable[[Bytes], None] = lambda memory: None


def declare_symbols(used: Mapping[Symbol, str], prebuilt: bool) -> list[str]:
    """Makes symbol0, symbol1, ... their addresses. No name of the code's enters C's name space."""
    lines = [f"void *gt_glue_addresses[{len(used) + 1}];"] if prebuilt else []
    for k, (symbol, prototype) in enumerate(used.items()):
        if prebuilt:
            address = f"gt_glue_addresses[{k}]"
        elif symbol.private_to:
            address = f"gt_glue_private_{k}"
            lines.append(f"extern void *const {address};")
        else:
            address = f"linked{k}"
            form = prototype or ("void (%s)(void)" if isinstance(symbol, Routine) else "char %s[]")
            lines.append(f"extern {form % address} __asm__({text_in_c(symbol.linked)});")
        lines.append(f"#define symbol{k} {address}")
    return lines


class GlueWriter:
    def __init__(
        self, recipe: Recipe, teeth: ToothSet, constants: Mapping[str, float], symbols: Symbols
    ) -> None:
        self._recipe, self._teeth, self._symbols = recipe, teeth, symbols
        self._catalogue = Catalogue(teeth, recipe.column, recipe.arrays, constants)
        self._scalars = Scalars(constants)
        self._named = names_in([*recipe.init, *recipe.call])
        if len(teeth.layout.fields) == 1:  # whatever its name, the only field is also u
            for suffix in ("", "_new"):
                buffers = self._catalogue.buffers
                buffers.setdefault(f"u{suffix}", buffers[teeth.layout.names[0] + suffix])
        told_size = bool(self._named & {"n", "nx"})
        varying = self._varying("0")
        self._calls = Calls(
            symbols,
            self._catalogue,
            self._scalars,
            varying,
            recipe.callbacks,
            recipe.success,
            recipe.free,
            told_size,
        )

    def write(self, prebuilt: bool) -> Glue:
        recipe = self._recipe
        self._require_data_is_passed()
        init = [line for each in recipe.init for line in self._calls.to_c(each)]
        step = [line for each in recipe.call for line in self._calls.to_c(each)]
        callbacks = self._callbacks(prebuilt)
        self._outputs = self._find_outputs()
        self._places, work_size = self._lay_out_memory()

        lines = [_PREAMBLE, *declare_symbols(self._calls.used, prebuilt)]
        lines += ["#define CONSTANTS \\", *(f"    {line} \\" for line in self._constants()), ""]
        lines += callbacks + self._loop("int gt_step_many", step, "scalar")
        if init:
            lines += self._loop("static int start", init, "init") + self._create()
        plain = not (prebuilt or init or callbacks or self._places or self._teeth.guarded)
        if plain and len(self._teeth.points) == 1:
            lines += self._loop("int gt_glue_step_across", step, "vector")
        parameters = {str(k): value for k, value in enumerate(self._scalars.values)}
        return Glue(
            "\n".join(lines) + "\n", parameters, list(self._calls.used), work_size, self._fill
        )

    def _varying(self, fraction: str) -> dict[str, str]:
        """C for the names that differ between teeth or steps; "" for arrays."""
        layout, axes = self._teeth.layout, "xyz"[: len(self._teeth.points)]
        names = dict.fromkeys([*self._catalogue.buffers, "status"], "")
        names |= {"t": "t", "phase": "batch->phases[tooth]", **{f"{x}0": f"{x}0" for x in axes}}
        names["centre"] = f"x0 + {(self._teeth.points[0] - 1) / 2} * batch->common->dx[0]"
        for name, faces in self._catalogue.faces().items():
            if self._catalogue.buffers[name].size == 1:
                levels = [
                    f"data{faces[0].first_need + k * layout.need_count}[tooth]"
                    for k in range(layout.levels)
                ]
                names[name] = levels[0]
                if layout.levels > 1:
                    a, b, c, s = *levels, fraction
                    names[name] = (
                        f"{a} + {s} * ({c} - {a}) + 2 * {s} * (1 - {s}) * (2 * {b} - {a} - {c})"
                    )
                    names[f"{name}_new"] = c
        return names

    def _require_data_is_passed(self) -> None:
        named = names_in(self._recipe.call)
        for callback in self._recipe.callbacks.values():
            named |= names_in(
                [Assignment("", "", s.value, False) for s in callback.body if s.value]
            )
        faces = self._catalogue.faces()
        given = {face for name in faces if named & {name, f"{name}_new"} for face in faces[name]}
        for face in self._teeth.layout.faces:
            if face not in given and not face.side.written:
                several = len(self._teeth.layout.fields) > 1
                name = f"{self._teeth.layout.names[face.field]}_" * several + face.name
                raise InputError(
                    f"call: the boundary data `{name}` is never passed to the code. Pass it, in the "
                    "call or a callback; or, if the code reads it from the ends of its array, "
                    'declare boundary = "ghost"',
                    "call",
                )
        for name in (name for name in named if name.endswith("_old")):
            if name not in self._catalogue.buffers and name not in self._scalars.constants:
                raise InputError(
                    f"call: {name} is part of the state, so give it under [initial] too", "call"
                )

    def _callbacks(self, prebuilt: bool) -> list[str]:
        fields = [array.type for array in self._calls.arrays if array.holds_fields and array.type]
        lines = []
        for k, (name, callback) in enumerate(self._recipe.callbacks.items()):
            by_name = [
                each for each in (name, f"{name.lower()}_") if each in self._symbols.undefined
            ]
            if name not in self._calls.passed_callbacks and (prebuilt or not by_name):
                raise InputError(
                    f"callbacks: {name} is neither passed in the call nor called by the sources",
                    "callbacks",
                )
            known, fortran = self._calls.passed_callbacks.get(name) or (None, by_name[0] != name)
            signature = signature_of(callback, known, fortran, fields[0] if fields else DOUBLE)
            fraction = "0"
            if "t" in callback.parameters:
                index = list(callback.parameters).index("t")
                pointers = (signature.parameters or ())[index][1].pointers
                fraction = f"(({'*' * pointers}p{index} - t) / batch->common->dt)"
            body = body_of(
                callback,
                signature,
                self._scalars,
                self._varying(fraction),
                int(np.prod(self._teeth.points)),
            )
            header = header_of(f"callback{k}", signature)
            lines += (
                [f"{header} __asm__({text_in_c(by_name[0])});"] if by_name and not prebuilt else []
            )
            context = "const gt_batch *batch = gt_glue_now.batch; const int64_t tooth = gt_glue_now.tooth;"
            lines += [f"{header} {{", context, "CONSTANTS", *self._origins(), *body, "}"]
        return lines

    def _find_outputs(self) -> list[tuple[Buffer, str]]:
        """Each array that holds a field after the step, and C for where in the state it goes."""
        buffers, layout = self._catalogue.buffers, self._teeth.layout
        used = {array.name: array for array in self._calls.arrays if array.holds_fields}
        kinds = {name.removesuffix("_new") for name in used}
        together = kinds & {"stacked", "interleaved"}
        if (together and len(kinds) > 1) or not (together or kinds == set(layout.names)):
            raise InputError(
                f"call: found {', '.join(used) or 'no field'}; expected each of the fields "
                f"({', '.join(layout.names)}), or all of them as `stacked` or `interleaved`",
                "call",
            )
        outputs = []
        for name in sorted(kinds):
            array, present = used.get(f"{name}_new") or used[name], name.removesuffix("_old")
            if (
                name != present
                and array.name == name
                and {present, f"{present}_new"} <= used.keys()
            ):
                array = used[present]  # the present level becomes the earlier one
            outputs.append((array, buffers[name].source or ""))
        return outputs

    def _lay_out_memory(self) -> tuple[dict[str, tuple[int, int]], int]:
        """For each array that lives in the tooth's memory, its offset and its guards' size."""
        places, end = {}, 0
        for array in self._calls.arrays:
            if array.kept or self._teeth.guarded:
                guard = -(-max(_GUARD, array.bytes) // 16) * 16 * self._teeth.guarded
                places[array.name] = (end + guard, guard)
                end += 2 * guard + -(-array.bytes // 16) * 16
        return places, end

    def _fill(self, memory: Bytes) -> None:
        if self._teeth.guarded:
            memory[...] = 0xFF  # as a real, NaN
        for array in (array for array in self._calls.arrays if array.name in self._places):
            assert array.type is not None
            start = self._places[array.name][0]
            space = memory[:, start : start + array.bytes]
            space[...] = 0
            if array.values:
                values, real = np.asarray(array.values()), array.type.kind == "real"
                if not real and (values != np.round(values)).any():
                    raise InputError(f"arrays.{array.name}: the code takes integers here", "arrays")
                space.view(f"{'f' if real else 'i'}{array.type.size}")[:, : array.size] = values

    def _constants(self) -> list[str]:
        layout = self._teeth.layout
        lines = ["const double t = batch->t, *const origins = batch->origins;"]
        lines += [
            f"const double c{k} = batch->common->parameters[{k}];"
            for k in range(len(self._scalars.values))
        ]
        count = layout.levels * layout.need_count
        return lines + [f"const double *const data{k} = batch->data[{k}];" for k in range(count)]

    def _origins(self) -> list[str]:
        axes = "xyz"[: len(self._teeth.points)]
        return [
            f"const double {x}0 = origins[tooth * {len(axes)} + {k}];" for k, x in enumerate(axes)
        ]

    def _loop(self, function: str, statements: list[str], mode: str) -> list[str]:
        """In a vector loop the teeth lie side by side, and the compiler steps several at once."""
        vector = mode == "vector"
        lines = [
            f"__attribute__((flatten)) {function}(const gt_batch *batch) {{",
            "CONSTANTS",
            f"const int64_t stride = {'batch->point_stride' if vector else 1};",
            f"const int64_t tooth_stride = {1 if vector else self._teeth.layout.state_size};",
            "double *const states = batch->state;",
            "volatile int64_t *const current = batch->current;",
            "const int64_t end = batch->first + batch->count;",
            *(["#pragma GCC ivdep", f'#line 1 "{ACROSS_TEETH}"'] if vector else []),
            "for (int64_t tooth = batch->first; tooth < end; tooth++) {",
            '#line 1 "glue.c"' if vector else "*current = tooth;" * (mode != "init"),
            "gt_glue_now.batch = batch, gt_glue_now.tooth = tooth;" * bool(self._recipe.callbacks),
            "double *const state = states + tooth * tooth_stride;",
            *self._origins(),
        ]
        in_place = set()
        for k, array in enumerate(self._calls.arrays):
            name, element, count = f"array{k}", array.element, array.length
            if array.name in self._places:
                place = (
                    f"batch->memory + tooth * batch->memory_stride + {self._places[array.name][0]}"
                )
                lines.append(f"{element} *const {name} = (void *)({place});")
            elif mode == "scalar" and self._can_work_in_place(array):
                in_place.add(array.name)
                lines.append(f"double *const {name} = state + {array.contiguous_at};")
            elif array.bytes > _LARGEST_ON_STACK:
                lines.append(f"static {element} gt_glue_{k}[{count}], *const {name} = gt_glue_{k};")
            else:
                lines.append(f"{element} {name}[{count}]{' = {0}' * (count > array.size)};")
            if array.source and array.name not in in_place:
                lines.append(array.for_each(lambda i: f"{name}[{i}] = {array.source};"))  # noqa: B023
        lines += statements + self._guard_checks()
        for array, target in self._outputs if mode != "init" else ():
            if array.name not in in_place:
                k = self._calls.arrays.index(array)
                lines.append(array.for_each(lambda i: f"{target} = array{k}[{i}];"))  # noqa: B023
        return [*lines, "}", "return 0;", "}"]

    def _can_work_in_place(self, array: Buffer) -> bool:
        """Unless its contents must go on to another field, as a level that becomes the earlier."""
        moves = any(each is array and target != array.source for each, target in self._outputs)
        plain = array.contiguous_at is not None and array.element == "double"
        return plain and array.least_size <= array.size and not moves

    def _guard_checks(self) -> list[str]:
        lines = []
        for k, array in enumerate(self._calls.arrays if self._teeth.guarded else ()):
            guard, name = self._places[array.name][1], text_in_c(array.name)
            for where, start in (("before the start of", -guard), ("past the end of", array.bytes)):
                lines.append(
                    f'if (trampled((char *)array{k} + {start}, {guard}, "{where}", {name})) return GT_FAILED;'
                )
        return lines

    def _create(self) -> list[str]:
        layout = self._teeth.layout
        pointers = ", ".join(["gt_glue_no_data"] * (layout.levels * layout.need_count + 1))
        return [
            "void *gt_create(const gt_tooth *tooth) {",
            f"static const double gt_glue_no_data[{layout.data_size + 1}];",
            f"const double *data[] = {{{pointers}}};",
            "gt_batch batch = {.count = 1, .common = tooth, .state = (double *)tooth->initial,",
            "    .data = data, .origins = tooth->origin, .phases = &tooth->phase, .memory = tooth->memory};",
            "return start(&batch) ? NULL : (void *)1;",
            "}",
        ]
