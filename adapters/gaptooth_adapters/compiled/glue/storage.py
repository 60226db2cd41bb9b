"""Where each array lives, and how the state gets into the arrays and back."""

import numpy as np

from gaptooth import InputError
from gaptooth.adapting import Bytes, Stored

from .buffers import Buffer
from .scalars import text_in_c
from .scope import Scope

_LEAST_GUARD = 4096  # bytes on each side of an array
_LARGEST_ON_STACK = 65536


def _aligned(size: int) -> int:
    return size + -size % 16


class Storage:
    """Arrays that last, or that are guarded, lie in the tooth's memory. The others are the state
    itself where its layout suits, and else copies on the stack."""

    def __init__(self, scope: Scope) -> None:
        self._scope, self._arrays = scope, scope.used_arrays
        self._outputs = self._find_outputs()
        self._offsets: dict[Buffer, int] = {}
        self.size = 0
        for array in self._arrays:
            if array.kept or scope.teeth.guarded:
                self._offsets[array] = self.size + self._guard(array)
                self.size += 2 * self._guard(array) + _aligned(array.bytes)

    def _guard(self, array: Buffer) -> int:
        return _aligned(max(_LEAST_GUARD, array.bytes)) if self._scope.teeth.guarded else 0

    def _find_outputs(self) -> list[tuple[Buffer, Buffer]]:
        """Each array that holds a field after the step, with the field that it becomes."""
        names = self._scope.teeth.layout.names
        used = {array.name: array for array in self._arrays if array.holds_fields}
        fields = {name.removesuffix("_new") for name in used}
        if fields not in ({"stacked"}, {"interleaved"}, set(names)):
            raise InputError(
                f"call: found {', '.join(used) or 'no field'}; expected each of the fields "
                f"({', '.join(names)}), or all of them as `stacked` or `interleaved`",
                "call",
            )
        outputs = []
        for name in sorted(fields):
            present = name.removesuffix("_old")
            rotates = name != present and {present, f"{present}_new"} <= used.keys()
            array = used.get(f"{name}_new") or used[present if rotates else name]
            outputs.append((array, self._scope.buffers[name]))
        return outputs

    def _is_the_state(self, array: Buffer, contiguous: bool) -> bool:
        suits = array.contiguous_at is not None and array.element == "double"
        moves_on = any(each is array and field is not array for each, field in self._outputs)
        elsewhere = array in self._offsets or array.length > array.size
        return contiguous and suits and not moves_on and not elsewhere

    def loading(self, contiguous: bool) -> list[str]:
        lines = []
        for k, array in enumerate(self._arrays):
            name, element = f"array{k}", array.element
            if self._is_the_state(array, contiguous):
                lines.append(f"double *const {name} = state + {array.contiguous_at};")
                continue
            if array in self._offsets:
                place = f"batch->memory + tooth * batch->memory_stride + {self._offsets[array]}"
                lines.append(f"{element} *const {name} = (void *)({place});")
            elif array.bytes > _LARGEST_ON_STACK:
                lines.append(f"static {element} gt_glue_{k}[{array.length}];")
                lines.append(f"{element} *const {name} = gt_glue_{k};")
            else:
                zeroed = " = {0}" if array.length > array.size else ""
                lines.append(f"{element} {name}[{array.length}]{zeroed};")
            if array.source:
                lines.append(f"{array.loops} {name}[{array.index}] = {array.source};")
        return lines

    def storing(self, contiguous: bool) -> list[str]:
        return [
            f"{array.loops} {field.source} = array{self._arrays.index(array)}[{array.index}];"
            for array, field in self._outputs
            if not self._is_the_state(array, contiguous)
        ]

    def guard_checks(self) -> list[str]:
        lines = []
        for k, array in enumerate(self._arrays if self._scope.teeth.guarded else ()):
            size = self._guard(array)
            for side, start in (("before the start", -size), ("past the end", array.bytes)):
                where = text_in_c(f"{side} of the array {array.name}")
                guard = f"(char *)array{k} + {start}, {size}"
                lines.append(f"if (trampled({guard}, {where})) return GT_FAILED;")
        return lines

    def work_arrays(self) -> list[Stored]:
        """Which bytes of the tooth's memory are handles, and which are numbers."""
        stored = []
        for array, offset in self._offsets.items():
            assert array.type is not None
            place, words = (array.name, offset, array.bytes), range(0, array.bytes - 7, 8)
            if array.is_handle:
                stored.append(Stored(*place, pointers=words))
            elif array.type.kind != "real" and array.type.size in (1, 8):
                stored.append(Stored(*place, suspects=words))
            else:
                stored.append(Stored(*place, numbers=[(0, array.bytes)]))
        return stored

    def fill(self, memory: Bytes) -> None:
        if self._scope.teeth.guarded:
            memory[...] = 0xFF
        for array, offset in self._offsets.items():
            space = memory[:, offset : offset + array.bytes]
            space[...] = 0
            if array.values and array.type:
                values, real = np.asarray(array.values()), array.type.kind == "real"
                if not real and (values != np.round(values)).any():
                    raise InputError(f"arrays.{array.name}: the code takes integers here", "arrays")
                space.view(f"{'f' if real else 'i'}{array.type.size}")[:, : array.size] = values
