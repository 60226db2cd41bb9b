"""Where each array lives, and how the state gets into the arrays and back."""

from typing import Any

import numpy as np

from gaptooth import InputError
from gaptooth.adapting import Bytes, Stored

from ...flux_names import boundary_kind
from ..declarations import DOUBLE, Type
from .buffers import Buffer
from .integers import complaint, misfit_in_c
from .product import KeptArray
from .scope import Scope

_LEAST_GUARD = 4096  # bytes on each side of an array
_LARGEST_ON_STACK = 65536


def _aligned(size: int) -> int:
    return size + -size % 16


class Storage:
    """Arrays that last, or that are guarded, lie in the tooth's memory. The others are the state
    itself where its layout suits, and else copies on the stack.

    The arguments of `init` come first, since checkpoints of format 1 hold only what follows them.
    """

    def __init__(self, scope: Scope, prebuilt: bool = False) -> None:
        self._prebuilt = prebuilt
        self._scope, self._arrays = scope, scope.used_arrays
        self._outputs = self._find_outputs()
        self._offsets: dict[Buffer, int] = {}
        doubted = [each for each in self._arrays if each.doubt and scope.teeth.guarded]
        self._doubts = {each: scope.remark(each.doubt) for each in doubted}
        self.size = self.added_size = _aligned(len(scope.remarks))
        for array in sorted(self._arrays, key=lambda each: not each.is_argument):
            array.type = array.type or DOUBLE
            if array.kept or scope.teeth.guarded:
                self._offsets[array] = self.size + self._guard(array)
                self.size += 2 * self._guard(array) + _aligned(array.bytes)
                self.added_size = self.size if array.is_argument else self.added_size

    def _guard(self, array: Buffer) -> int:
        return _aligned(max(_LEAST_GUARD, array.bytes)) if self._scope.teeth.guarded else 0

    def _find_outputs(self) -> list[tuple[Buffer, Buffer]]:
        """Each array that holds a field after the step, with the field that it becomes."""
        names, buffers = self._scope.teeth.layout.names, self._scope.buffers
        used = {array.name: array for array in self._arrays if array.holds_fields}
        fields = sorted({name.removesuffix("_new") for name in used})
        found = sorted(k for name in fields for k in buffers[name].fields)
        may_keep_its_own = boundary_kind(self._scope.teeth.layout) == "flux"
        if found != (sorted(set(found)) if may_keep_its_own else list(range(len(names)))):
            raise InputError(
                f"call: found {', '.join(used) or 'no field'}; expected each of the fields "
                f"({', '.join(names)}), or all of them as `stacked` or `interleaved`",
                "call",
            )
        outputs = []
        for name in fields:
            present = name.removesuffix("_old")
            rotates = name != present and {present, f"{present}_new"} <= used.keys()
            array = used.get(f"{name}_new") or used[present if rotates else name]
            outputs.append((array, buffers[name]))
        return outputs

    def _is_the_state(self, array: Buffer) -> bool:
        suits = array.contiguous_at is not None and array.element == "double"
        moves_on = any(each is array and field is not array for each, field in self._outputs)
        elsewhere = array in self._offsets or array.length > array.size
        return suits and not moves_on and not elsewhere

    def _block_of(self, array: Buffer, field: Buffer | None) -> str:
        """C for where an array lies in the state, if one memcpy moves it. Round a routine that is
        inlined, the compiler does better with single values, most of which it never moves."""
        at = field.contiguous_at if field and array.holds_fields else None
        is_alike = array.element == "double" and array.room == array.shape and at is not None
        return f"state + {at}" if self._prebuilt and is_alike else ""

    def in_memory(self) -> str:
        """C that names the arrays in the tooth's memory."""
        return " ".join(
            f"{array.element} *const array{self._arrays.index(array)} = (void *)"
            f"(batch->memory + tooth * batch->memory_stride + {offset});"
            for array, offset in self._offsets.items()
        )

    def loading(self, copies: bool = False, on_lanes: bool = False) -> list[str]:
        """With `copies`, the code cannot change the state."""
        lines, may_be_kept = [], self._scope.may_keep_addresses and not on_lanes
        for k, array in enumerate(self._arrays):
            name, element, spare = f"array{k}", array.element, array.length > array.size
            if self._is_the_state(array) and not copies:
                lines.append(f"double *const {name} = state + {array.contiguous_at};")
                continue
            if array in self._offsets:
                pass
            elif array.bytes > _LARGEST_ON_STACK or (may_be_kept and array.is_lent):
                lines.append(f"static {element} gt_glue_{k}[{array.length}];")
                lines.append(f"{element} *const {name} = gt_glue_{k};")
                if spare and array.bytes <= _LARGEST_ON_STACK:
                    lines.append(f"memset({name}, 0, {array.bytes});")
            elif array.length == 1 and array.is_argument:  # the optimiser sees through it sooner
                lines.append(f"{element} gt_glue_{k}; {element} *const {name} = &gt_glue_{k};")
            else:
                aligned = "_Alignas(64) " * self._prebuilt  # for memcpy
                lines.append(f"{aligned}{element} {name}[{array.length}]{' = {0}' * spare};")
            if array.tallies:
                lines.append(f"memset({name}, 0, {array.bytes});")
            field = self._scope.buffers.get(array.name.removesuffix("_new"))
            if block := self._block_of(array, field):
                lines.append(f"memcpy({name}, {block}, {8 * array.size});")
            elif array.source:
                lines += self._require_whole(array)
                lines.append(f"{array.loops} {name}[{array.index}] = {array.source};")
        return lines

    def _require_whole(self, array: Buffer) -> list[str]:
        assert array.type and array.source
        if array.type.kind not in ("integer", "logical"):
            return []
        scope = self._scope
        scope.lines = [array.loops]
        problem = complaint(array.name, f"the code's {array.type.size}-byte {array.type.kind}s")
        scope.fail_if(misfit_in_c(array.source, array.type), problem, array.source, misfit=False)
        return scope.lines

    def tallying(self) -> list[str]:
        each = 2 * len(self._scope.teeth.layout.names)
        return [
            f"batch->tallies[tooth * {each} + {tally}] += array{k}[{at}];"
            for k, array in enumerate(self._arrays)
            for at, tally in enumerate(array.tallies)
        ]

    def storing(self) -> list[str]:
        lines = []
        for array, field in self._outputs:
            name = f"array{self._arrays.index(array)}"
            if self._is_the_state(array):
                continue
            if block := self._block_of(array, field):
                lines.append(f"memcpy({block}, {name}, {8 * array.size});")
            else:
                lines.append(f"{array.loops} {field.source} = {name}[{array.index}];")
        return lines

    def guard_checks(self) -> list[str]:
        scope = self._scope
        scope.lines = []
        for k, array in enumerate(self._arrays if scope.teeth.guarded else ()):
            size, what = self._guard(array), f"the array {array.name}"
            if array.is_argument and array.size == 1:
                what = f"the single value {array.name}, which should be an array"
            doubt = array.doubt and f"; {array.doubt}"
            for side, start in (("before the start", -size), ("past the end", array.bytes)):
                trampled = f"gt_glue_trampled((char *)array{k} + {start}, {size})"
                scope.fail_if(trampled, f"the code wrote {side} of {what}{doubt}", misfit=False)
            if array.doubt and array.element in ("double", "float"):  # a guard reads as NaN
                loop = f"for (int i = 0; i < {array.length}; i++) sum += array{k}[i];"
                remark = f"if (sum != sum) gt_glue_remark({self._doubts[array]});"
                scope.emit(f"{{ double sum = 0; {loop} {remark} }}")
        return scope.lines

    def kept_arrays(self) -> list[KeptArray]:
        return [KeptArray(x.name, at, x.element, x.length) for x, at in self._offsets.items()]

    def work_arrays(self) -> list[Stored]:
        """Which bytes of the tooth's memory are handles, and which are numbers."""
        stored = []
        for array, offset in self._offsets.items():
            assert array.type is not None
            place, words = (array.name, offset, array.bytes), range(0, array.bytes - 7, 8)
            if array.is_handle:
                stored.append(Stored(*place, pointers=words))
            elif array.type.kind in ("integer", "logical") and array.type.size in (1, 8):
                stored.append(Stored(*place, suspects=words))
            else:
                stored.append(Stored(*place, numbers=[(0, array.bytes)]))
        return stored

    def fill(self, memory: Bytes) -> None:
        if self._scope.teeth.guarded:
            memory[...] = 0xFF
            memory[:, : len(self._scope.remarks)] = 0
        for array, offset in self._offsets.items():
            space = memory[:, offset : offset + array.bytes]
            space[...] = 0
            if array.values and array.type:
                values = np.broadcast_to(array.values(), (len(memory), array.size))
                at = np.ravel_multi_index(
                    np.unravel_index(range(array.size), array.shape), array.room
                )
                cells = space.reshape(len(memory), array.length, -1)
                stored = _as_bytes(values, array.type.number, array.name)
                cells[:, at, : stored.shape[-1]] = stored


def _as_bytes(values: Any, kind: Type, name: str) -> Bytes:
    """With a last axis for the bytes of each value."""
    if kind.kind != "real" and (values != np.round(values)).any():
        raise InputError(f"arrays.{name}: the code takes integers here", "arrays")
    if kind.quad:
        # NumPy has no such type. A double's bits move over, with a wider exponent.
        fraction, exponent = np.frexp(np.abs(values))
        bits = (fraction * 2.0**53).astype(np.uint64) & np.uint64(2**52 - 1)
        biased = np.where(fraction > 0, exponent + 16382, 0) + 2**15 * np.signbit(values)
        high = biased.astype(np.uint64) << np.uint64(48) | bits >> np.uint64(4)
        return np.stack([bits << np.uint64(60), high], axis=-1).view(np.uint8)
    letter = "f" if kind.kind == "real" else "iu"[kind.unsigned]
    return np.ascontiguousarray(values[..., None], f"{letter}{kind.size}").view(np.uint8)
