"""The Fortran that goes round the lines. Generic routines leave types to the compiler."""

import math
from collections.abc import Iterator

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
end interface"""


def using(*statements: str) -> list[str]:
    return ["block", f"use {MODULE}", *statements, "end block"]


def assignment(name: str, index: int) -> str:
    return f"{name} = gt_glue_value({_c_int(index)})"


def _c_int(number: int) -> str:
    return f"{number}_gt_glue_int"


def round_the_lines(exchange: Exchange, outline: Outline) -> tuple[list[str], list[str]]:
    """What goes before them, and what goes after."""

    def each(verb: str, indices: list[int]) -> Iterator[str]:
        for k in indices:
            yield marker(outline, 1, f"variables.{exchange.arrays[k].key}")
            yield f"call gt_glue_{verb}{k}({exchange.arrays[k].text})"

    labels = {statement.label for statement in outline.statements}
    label = next(k for k in range(97531, 0, -1) if str(k) not in labels)
    start, end = ["call gt_glue_wait()", *each("in", exchange.before)], list[str]()
    for number in exchange.assigned:
        start += [marker(outline, 1, f"variables.{number.key}")]
        start += [assignment(number.text, number.index)]
    for number in exchange.zeroed:
        start += [marker(outline, 1, f"variables.{number.key}"), f"{number.text} = 0"]
    for number in exchange.tallied:
        end += [marker(outline, 1, f"variables.{number.key}")]
        end += [f"call gt_glue_tally(1.0_gt_glue_real*({number.text}), {_c_int(number.index)})"]
    for k, number in enumerate(exchange.compared):
        end += [marker(outline, 1, f"variables.{number.key}")]
        end += [f"call gt_glue_compare(1.0_gt_glue_real*({number.text}), {_c_int(k)})"]
    arrival = using("call gt_glue_arrive()", *each("in", exchange.at_first))
    before = [marker(outline, 1, "lines"), *arrival, f"{label} continue", *using(*start)]
    return before, [*using(*end, *each("out", exchange.after)), f"go to {label}"]


def module(exchange: Exchange) -> str:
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
                    routines += _copy(name, verb, kind, rank, exchange, k)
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
        *_INTERFACES.split("\n"),
        *head,
        "contains",
        *routines,
        "end module",
    ]
    return "".join(f"      {line}\n" for line in lines)


def _copy(name: str, verb: str, kind: str, rank: int, exchange: Exchange, k: int) -> list[str]:
    """An array of rank 1 in 2D or 3D holds the whole field."""
    array, misfit = exchange.arrays[k], exchange.misfits[k]
    counters, is_flat = "ijk"[: len(array.shape)], rank < len(array.shape)
    ours = "1" + "".join(f"+{x}*{n}" for x, n in zip(counters, array.strides, strict=True))
    theirs = ",".join(f"1+{x}" for x in counters)
    if is_flat:
        theirs = "1" + "".join(f"+{x}*{math.prod(array.shape[:n])}" for n, x in enumerate(counters))
    lines = [
        f"subroutine {name}(a)",
        f"{_KINDS[kind]} :: a({','.join(':' * rank)})",
        "real(c_double), pointer, contiguous :: s(:)",
        "real(c_double) :: n",
        "integer :: i, j, k",
    ]
    for axis, size in enumerate([array.size] if is_flat else array.shape):
        message = _c_int(misfit + (len(array.shape) if is_flat else axis))
        lines += [f"if (size(a, {axis + 1}) /= {size}) then", f"n = size(a, {axis + 1})"]
        lines += [f"call gt_glue_refuse({message}, n)", "end if"]
    lines += [f"call c_f_pointer(gt_glue_array({_c_int(k)}), s, [{array.size}])"]
    lines += [f"do {x} = 0, {n - 1}" for x, n in zip(counters, array.shape, strict=True)][::-1]
    given = f"s({ours})"
    if kind[0] == "i" and verb == "in":
        lines, given = [*lines, f"n = {given}"], "nint(n, kind(a))"
        if array.complaint >= 0:
            unfit = "n /= anint(n) .or. abs(n) > huge(a)" if exchange.takes_integers else ".true."
            refusal = f"call gt_glue_refuse({_c_int(array.complaint)}, n)"
            lines += [f"if ({unfit}) then", refusal, "end if"]
    lines += [f"a({theirs}) = {given}" if verb == "in" else f"s({ours}) = a({theirs})"]
    return [*lines, *["end do"] * len(counters), "end subroutine"]
