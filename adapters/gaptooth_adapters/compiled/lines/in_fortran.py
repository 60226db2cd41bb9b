"""The Fortran that goes round the lines. Generic routines leave types to the compiler."""

import math
from collections.abc import Iterator

from ..lanes.texts import LANE_LOOP
from .copies import marker
from .exchange import Exchange
from .outline import Outline

MODULE = "gt_glue_lines"
_KINDS = {
    "s": "real(c_float)",
    "d": "real(c_double)",
}
_KINDS |= {f"i{size}r": f"integer(c_int{8 * size}_t)" for size in (1, 2, 4, 8)}
_INTERFACES = """interface
subroutine gt_glue_arrive() bind(c)
end subroutine
subroutine gt_glue_wait() bind(c)
end subroutine
subroutine gt_glue_refuse(message, found) bind(c)
import
integer(c_int), value :: message
real(c_double), value :: found
end subroutine
subroutine gt_glue_compare(found, k) bind(c)
import
real(c_double), value :: found
integer(c_int), value :: k
end subroutine
subroutine gt_glue_tally(amount, k) bind(c)
import
real(c_double), value :: amount
integer(c_int), value :: k
end subroutine
real(c_double) function gt_glue_value(k) bind(c)
import
integer(c_int), value :: k
end function
type(c_ptr) function gt_glue_array(k) bind(c)
import
integer(c_int), value :: k
end function
real(c_double) function gt_glue_from(row, lane) bind(c)
import
integer(c_int), value :: row, lane
end function
subroutine gt_glue_to(row, lane, amount) bind(c)
import
integer(c_int), value :: row, lane
real(c_double), value :: amount
end subroutine
end interface"""
_LANE = "gt_glue_lane"


def using(*statements: str) -> list[str]:
    return ["block", f"use {MODULE}", *statements, "end block"]


def assignment(name: str, index: int) -> str:
    return f"{name} = gt_glue_value({_c_int(index)})"


def _c_double(text: str) -> str:
    return f"1.0_gt_glue_real*({text})"


def _c_int(number: int) -> str:
    return f"{number}_gt_glue_int"


class RoundTheLines:
    """Each form is what goes before them, and what goes after."""

    def __init__(self, exchange: Exchange, outline: Outline) -> None:
        self._exchange, self._outline = exchange, outline
        labels = {statement.label for statement in outline.statements}
        self._label = next(k for k in range(97531, 0, -1) if str(k) not in labels)

    def one_by_one(self) -> tuple[list[str], list[str]]:
        exchange, said = self._exchange, self._said
        start, end = ["call gt_glue_wait()", *self._copied("in", exchange.before)], list[str]()
        for x in exchange.assigned:
            start += said(x.key, assignment(x.text, x.index))
        for x in exchange.zeroed:
            start += said(x.key, f"{x.text} = 0")
        for x in exchange.tallied:
            end += said(x.key, f"call gt_glue_tally({_c_double(x.text)}, {_c_int(x.index)})")
        for k, x in enumerate(exchange.compared):
            end += said(x.key, f"call gt_glue_compare({_c_double(x.text)}, {_c_int(k)})")
        end += self._copied("out", exchange.after)
        return [*self._arrival(), *using(*start)], [*using(*end), f"go to {self._label}"]

    def on_lanes(self) -> tuple[list[str], list[str]]:
        exchange, said = self._exchange, self._said
        start = ["block", f"use {MODULE}", f"integer(gt_glue_int) {_LANE}", "call gt_glue_wait()"]
        start += ["!GCC$ unroll 1", marker(self._outline, 1, LANE_LOOP)]
        start += [f"do {_LANE} = 0, 7"]
        start += self._copied("in", exchange.before, _LANE)
        places = {
            x: f"{_c_int(exchange.row_of(x))}, {_LANE}"
            for x in (*exchange.assigned, *exchange.compared)
        }
        for x in exchange.assigned:
            start += said(x.key, f"{x.text} = gt_glue_from({places[x]})")
        end = []
        for x in exchange.compared:
            end += said(x.key, f"call gt_glue_to({places[x]}, {_c_double(x.text)})")
        end += [*self._copied("out", exchange.after, _LANE), "end do"]
        end += [f"{_LANE} = 0", "end block"]  # or GCC takes the directive for the outer loop
        return [*self._arrival(), *start], [*end, f"go to {self._label}"]

    def _arrival(self) -> list[str]:
        arrival = using("call gt_glue_arrive()", *self._copied("in", self._exchange.at_first))
        return [marker(self._outline, 1, "lines"), *arrival, f"{self._label} continue"]

    def _said(self, key: str, statement: str) -> list[str]:
        return [marker(self._outline, 1, f"variables.{key}"), statement]

    def _copied(self, verb: str, indices: list[int], *more: str) -> Iterator[str]:
        for k in indices:
            array = self._exchange.arrays[k]
            given = ", ".join([array.text, *more])
            yield from self._said(array.key, f"call gt_glue_{verb}{k}({given})")


def module(exchange: Exchange, on_lanes: bool) -> str:
    """It reads the same in fixed and in free form."""
    head, routines = list[str](), list[str]()
    for k, array in enumerate(exchange.arrays):
        for verb in ["in"] * (k in exchange.before + exchange.at_first) + ["out"] * (
            k in exchange.after
        ):
            head += [f"public gt_glue_{verb}{k}", f"interface gt_glue_{verb}{k}"]
            for kind in _KINDS:
                for rank in sorted({1, len(array.shape)}):
                    name = f"gt_glue_{verb}{k}{kind}{rank}"
                    head.append(f"module procedure {name}")
                    routines += _copy(name, verb, kind, rank, exchange, k, on_lanes)
            head.append("end interface")
    lines = [
        f"module {MODULE}",
        "use iso_c_binding",
        "implicit none",
        "private",
        "integer, parameter, public :: gt_glue_int = c_int",
        "integer, parameter, public :: gt_glue_real = c_double",
        "public gt_glue_arrive, gt_glue_wait",
        "public gt_glue_value, gt_glue_compare, gt_glue_tally",
        "public gt_glue_from, gt_glue_to",
        *_INTERFACES.split("\n"),
        *head,
        "contains",
        *routines,
        "end module",
    ]
    return "".join(f"      {line}\n" for line in lines)


def _copy(
    name: str, verb: str, kind: str, rank: int, exchange: Exchange, k: int, on_lanes: bool
) -> list[str]:
    """An array of rank 1 in 2D or 3D holds the whole field."""
    array, misfit = exchange.arrays[k], exchange.misfits[k]
    counters, is_flat = "ijk"[: len(array.shape)], rank < len(array.shape)
    ours = "1" + "".join(f"+{x}*{n}" for x, n in zip(counters, array.strides, strict=True))
    theirs = ",".join(f"1+{x}" for x in counters)
    if is_flat:
        theirs = "1" + "".join(f"+{x}*{math.prod(array.shape[:n])}" for n, x in enumerate(counters))
    lines = [
        f"subroutine {name}(a{', lane' * on_lanes})",
        f"{_KINDS[kind]} :: a({','.join(':' * rank)})",
        "integer(c_int) :: lane, row"
        if on_lanes
        else "real(c_double), pointer, contiguous :: s(:)",
        "real(c_double) :: n",
        "integer :: i, j, k",
    ]
    for axis, size in enumerate([array.size] if is_flat else array.shape):
        message = _c_int(misfit + (len(array.shape) if is_flat else axis))
        lines += [f"if (size(a, {axis + 1}) /= {size}) then", f"n = size(a, {axis + 1})"]
        lines += [f"call gt_glue_refuse({message}, n)", "end if"]
    if not on_lanes:
        lines += [f"call c_f_pointer(gt_glue_array({_c_int(k)}), s, [{array.size}])"]
    lines += [f"do {x} = 0, {n - 1}" for x, n in zip(counters, array.shape, strict=True)][::-1]
    given, taken = f"s({ours})", f"s({ours}) = a({theirs})"
    if on_lanes:
        lines += [f"row = {array.offset} - 1 + {ours}"]
        given, taken = (
            "gt_glue_from(row, lane)",
            f"call gt_glue_to(row, lane, real(a({theirs}), c_double))",
        )
    if kind[0] == "i" and verb == "in":
        lines, given = [*lines, f"n = {given}"], "nint(n, kind(a))"
        if array.complaint >= 0:
            unfit = "n /= anint(n) .or. abs(n) > huge(a)" if exchange.takes_integers else ".true."
            refusal = f"call gt_glue_refuse({_c_int(array.complaint)}, n)"
            lines += [f"if ({unfit}) then", refusal, "end if"]
    lines += [f"a({theirs}) = {given}" if verb == "in" else taken]
    return [*lines, *["end do"] * len(counters), "end subroutine"]
