"""The C round one tooth's step, which works on local copies of all that the tooth has."""

from collections.abc import Collection
from dataclasses import dataclass
from importlib.resources import files
from typing import Literal

from gaptooth.adapting import ToothSet

from ..glue.product import Glue

TRIAL = "gt_glue_trial"
LANE_LOOP = "gt_glue_lane_loop"  # the file name under which the vectoriser reports that loop

_START = """#include <string.h>
#include "gaptooth.h"
int gt_glue_step_aside(const gt_batch *);"""
_COPY = """\
typedef double gt_glue_row __attribute__((vector_size(64), aligned(8), may_alias));
#define COPY(to, from) *(gt_glue_row *)(to) = *(const gt_glue_row *)(from)"""


@dataclass(frozen=True)
class Value:
    """One number of a tooth's. `own` and `real` are C for its local copy and for itself."""

    kind: Literal["state", "data", "constant", "work"]
    name: str
    own: str
    real: str
    element: str = "double"


def _stride_for(teeth: int) -> int:
    """From one point of a tooth to its next. The compiler must know it, or it loads every value at
    the start and spills them all. So that builds can be reused, there are few to choose from. Each
    is an odd number of cache lines, which keeps a tooth's points out of one cache set."""
    lines = max(-(-teeth // 8), 128)
    unit = 1 << lines.bit_length() - 3
    return 8 * (-(-lines // unit) * unit + 1)


class Texts:
    """A value's number is its place in `values`."""

    def __init__(self, teeth: ToothSet, glue: Glue) -> None:
        layout, self._axes, self._glue = teeth.layout, len(teeth.points), glue
        self._size, self.stride = layout.state_size, _stride_for(len(teeth))
        self._faces = [x.size for x in layout.faces for _ in x.side.needs] * layout.levels
        self.values = [
            Value("state", "", f"gt_glue_state[{i}]", f"state[{i * self.stride}]")
            for i in range(self._size)
        ]
        self.values += [
            Value("data", "", f"gt_glue_data{k}[{p}]", f"data{k}[{p * self.stride}]")
            for k, size in enumerate(self._faces)
            for p in range(size)
        ]
        for name, count in (("origins", self._axes), ("phases", 1), ("axis_phases", 3)):
            element = "double" if name == "origins" else "int32_t"
            for k in range(count):
                real = f"batch->{name}[{count} * tooth + {k}]"
                self.values.append(Value("constant", name, f"gt_glue_{name}[{k}]", real, element))
        for array in glue.kept_arrays:
            for i in range(array.length):
                own, real = (
                    f"(({array.element} *)({memory} + {array.offset}))[{i}]"
                    for memory in ("gt_glue_memory", "batch->memory + tooth * batch->memory_stride")
                )
                self.values.append(Value("work", array.name, own, real, array.element))

    def trial(self) -> str:
        """Each value comes from a mark and goes to another, so the optimiser keeps the first mark
        only if the step reads the value, and joins the two only if the step leaves it alone."""

        def given(own: str, mark: object, element: str = "double") -> str:
            return f'{{ {element} v; __asm__("/* in {mark} */" : "=r"(v)); {own} = v; }}'

        numbered = list(enumerate(self.values))
        return "\n".join([
            _START,
            f"__attribute__((flatten)) void {TRIAL}(int times) {{ while (times--) {{",
            *self._shared(),
            *(given(own, f"shared {k}") for k, own in enumerate(self._of_all_teeth())),
            *self._own(),
            *(given(x.own, k, x.element) for k, x in numbered),
            "const int status = gt_glue_step_aside(&gt_glue_one);",
            '__asm__ volatile("/* status */" : : "g"(status));',
            *(
                f'__asm__ volatile("/* out {k} */" : : "r"({x.own}));'
                for k, x in numbered
                if x.kind in ("state", "work")
            ),
            "} }",
        ])  # fmt: skip

    def tabled(self, read: Collection[int]) -> list[int]:
        """The values that have a row in the table."""
        return [k for k in sorted(read) if self.values[k].kind in ("constant", "work")]

    def lanes(self, read: Collection[int], changed: Collection[int]) -> str:
        """The loop over the lanes touches only local arrays, so no two teeth can meet in it."""
        values, tabled = self.values, self.tabled(read)
        rows = {k: f"table[{row * self.stride}]" for row, k in enumerate(tabled)}
        inputs, needs = list(enumerate(sorted(read))), range(len(self._faces))
        pointers = ["state", "table", *(f"data{k}" for k in needs)]
        outputs = list(enumerate(values[k] for k in sorted(changed) if values[k].kind == "state"))
        return "\n".join([
            _START,
            _COPY,
            "__attribute__((flatten, noipa)) void gt_glue_eight(",
            "const gt_batch *batch, const double *table, int64_t first, int64_t end) {",
            *self._shared(),
            *(f"{own} = {real};" for own, real in self._of_all_teeth().items()),
            "double *state = batch->state + first; table += first;",
            *(f"const double *data{k} = batch->data[{k}] + first;" for k in needs),
            f"for (; first < end; first += 8, {', '.join(f'{x} += 8' for x in pointers)}) {{",
            # Or the compiler would keep a pointer to each row, which no processor has room for.
            *(f'__asm__("" : "+r"({each}));' for each in pointers),
            f"double in[{len(inputs) + 1}][8], out[{len(outputs) + 1}][8];",
            *(f"COPY(in[{at}], &{rows.get(k, values[k].real)});" for at, k in inputs),
            f'#line 1 "{LANE_LOOP}"',
            '_Pragma("GCC unroll 1") for (int lane = 0; lane < 8; lane++) {',
            *self._own(),
            *(f"{values[k].own} = in[{at}][lane];" for at, k in inputs),
            "gt_glue_step_aside(&gt_glue_one);",
            *(f"out[{at}][lane] = {x.own};" for at, x in outputs),
            "}",
            '#line 1 "lanes.c"',
            *(f"COPY(&{x.real}, out[{at}]);" for at, x in outputs),
            "} }",
        ])  # fmt: skip

    def driver(self, read: Collection[int]) -> str:
        values, tabled = self.values, self.tabled(read)
        sizes = {"VALUES": self._size, "NEEDS": len(self._faces), "DATA_ROWS": sum(self._faces)}
        sizes |= {"TABLE_ROWS": len(tabled), "AXES": self._axes, "STRIDE": self.stride}
        return "\n".join([
            _START,
            _COPY,
            *(f"#define {name} {size}L" for name, size in sizes.items()),
            f"static const int gt_glue_face_sizes[] = {{{', '.join(map(str, self._faces))}}};",
            "static void gt_glue_tabulate(const gt_batch *batch, int64_t tooth, double *column) {",
            *(
                f"column[{row} * STRIDE] = {values[k].real};"
                for row, k in enumerate(tabled)
            ),
            "}",
            (files(__package__) / "driver.c").read_text(),
        ])  # fmt: skip

    def _of_all_teeth(self) -> dict[str, str]:
        return {
            "gt_glue_t": "batch->t",
            **{
                f"gt_glue_common.{name}": f"batch->common->{name}"
                for name in ("dt", "dx[0]", "dx[1]", "dx[2]")
            },
            **{
                f"gt_glue_parameters[{k}]": f"batch->common->parameters[{k}]"
                for k in range(len(self._glue.parameters))
            },
        }

    def _shared(self) -> list[str]:
        return [
            f"double gt_glue_t, gt_glue_parameters[{len(self._glue.parameters) + 1}];",
            "gt_tooth gt_glue_common; gt_glue_common.parameters = gt_glue_parameters;",
        ]

    def _own(self) -> list[str]:
        needs = range(len(self._faces))
        return [
            f"double gt_glue_state[{self._size}], gt_glue_origins[{self._axes}];",
            *(f"double gt_glue_data{k}[{self._faces[k]}];" for k in needs),
            f"const double *gt_glue_data[] = {{{''.join(f'gt_glue_data{k}, ' for k in needs)}0}};",
            "int32_t gt_glue_phases[1], gt_glue_axis_phases[3];",
            f"_Alignas(16) char gt_glue_memory[{self._glue.work_size + 1}];",
            "gt_batch gt_glue_one = {.count = 1, .t = gt_glue_t, .common = &gt_glue_common,",
            ".state = gt_glue_state, .data = gt_glue_data, .origins = gt_glue_origins,",
            ".phases = gt_glue_phases, .axis_phases = gt_glue_axis_phases,",
            ".memory = gt_glue_memory};",
        ]
