"""The C or C++ that goes round the lines."""

import math
import re
from collections.abc import Iterator, Mapping

from gaptooth.adapting import bad_value

from ..glue.scope import Scope
from .copies import marker
from .exchange import Array, Exchange
from .outline import Outline

_SLICE = re.compile(r"(?<=[\[(,])([^][(),:]*):(?!:)([^][(),:]*)(?=[\]),])")
# gt_glue_extent is the length of an array, or of the block that a pointer leads into; or else -1.
DECLARATIONS = """#ifndef GT_GLUE_LINES
#define GT_GLUE_LINES
#ifdef __cplusplus
extern "C" {
#endif
void gt_glue_arrive(void), gt_glue_wait(void), gt_glue_compare(double, int);
void gt_glue_tally(double, int), gt_glue_refuse(int, double);
void gt_glue_measure(long found, long least, long most, long whole, int message, int remark);
int gt_glue_is_first(void);
long gt_glue_count(const void *, long);
double gt_glue_value(int), *gt_glue_array(int);
#ifdef __cplusplus
}
template <class T> auto gt_glue_size(T &a, int) -> decltype(long(a.size())) { return a.size(); }
template <class T> long gt_glue_size(T &a, long) { return gt_glue_count(&a[0], sizeof a[0]); }
/* No template can take an array of variable length, but this can. */
struct gt_glue_any {
    long size;
    gt_glue_any(...) : size(-1) {}
    template <class T> gt_glue_any(T &&a) : size(gt_glue_size(a, 0)) {}
};
#define gt_glue_extent(a) ((const void *)&(a) == (const void *)&(a)[0] \\
    ? long(sizeof(a) / sizeof((a)[0])) : gt_glue_any(a).size)
#else
#define gt_glue_extent(a) \\
    (__builtin_types_compatible_p(__typeof__(a), __typeof__(&(a)[0])) \\
         ? gt_glue_count((a), sizeof((a)[0])) : (long)(sizeof(a) / sizeof((a)[0])))
#endif
#endif"""


def has_slices(text: str) -> bool:
    return bool(_SLICE.search(text))


def round_the_lines(
    exchange: Exchange, outline: Outline, scope: Scope, flat: Mapping[str, bool]
) -> tuple[list[str], list[str]]:
    """What goes before them, and what goes after. `flat` tells of each array that has no slices
    whether it has a single subscript."""

    def each(indices: list[int], inwards: bool) -> Iterator[str]:
        for k in indices:
            array = exchange.arrays[k]
            text = array.text
            if not has_slices(text):
                text = f"({text})" + "[:]" * (1 if flat.get(array.key) else len(array.shape))
            yield marker(outline, 1, f"variables.{array.key}")
            if inwards or k not in exchange.before:
                yield _measures(array, text, exchange.misfits[k], scope)
            yield _copy(array, text, k, inwards, exchange.takes_integers)

    before = ["gt_glue_arrive();", *each(exchange.at_first, True)]
    before += ["gt_glue_again: gt_glue_wait();", *each(exchange.before, True)]
    for number in exchange.assigned:
        before += [marker(outline, 1, f"variables.{number.key}")]
        before += [f"{number.text} = gt_glue_value({number.index});"]
    for number in exchange.zeroed:
        before += [marker(outline, 1, f"variables.{number.key}"), f"{number.text} = 0;"]
    after = []
    for number in exchange.tallied:
        after += [marker(outline, 1, f"variables.{number.key}")]
        after += [f"gt_glue_tally({number.text}, {number.index});"]
    for k, number in enumerate(exchange.compared):
        after += [marker(outline, 1, f"variables.{number.key}")]
        after += [f"gt_glue_compare({number.text}, {k});"]
    return before, [";", *after, *each(exchange.after, False), "goto gt_glue_again;"]


def _slices(array: Array, text: str) -> list[re.Match[str]]:
    slices = list(_SLICE.finditer(text))
    if len(slices) not in (1, len(array.shape)):
        raise bad_value(f"variables.{array.key}", array.text, "one slice for each axis")
    return slices


def _at(text: str, subscripts: list[str]) -> str:
    rest = iter(subscripts)
    return _SLICE.sub(lambda x: f"({x[1].strip() or 0}) + {next(rest)}", text)


def _measures(array: Array, text: str, misfit: int, scope: Scope) -> str:
    """Each slice must have a tooth's points, and must lie within its array."""
    slices, calls = _slices(array, text), []
    is_flat = len(slices) < len(array.shape)
    for axis, found in enumerate(slices):
        size = array.size if is_flat else array.shape[axis]
        message = misfit + (len(array.shape) if is_flat else axis)
        start, stop, remark = found[1].strip() or "0", found[2].strip(), -1
        if stop:
            calls.append(f"gt_glue_measure(({stop}) - ({start}), {size}, {size}, 0, {message}, -1)")
        is_open = not (stop or found[1].strip())
        if is_open:
            remark = scope.remark(
                f"the size of {array.text} cannot be seen, so nothing shows that it is a tooth's. "
                "Give its length in the program's terms, as in u[0:n]"
            )
        extent = "-1"
        if text[found.start() - 1] == "[" and text[found.end()] == "]":
            extent = f"gt_glue_extent({_at(text[: found.start() - 1], ['0'] * axis)})"
        # The rows of a table may lie in one block.
        whole = size * math.prod(array.shape[:axis])
        least, most = f"({start}) + {size}", size if is_open else -1
        calls.append(f"gt_glue_measure({extent}, {least}, {most}, {whole}, {message}, {remark})")
    return f"if (gt_glue_is_first()) {', '.join(calls)};"


def _copy(array: Array, text: str, k: int, inwards: bool, takes_integers: bool) -> str:
    counters = [f"gt_glue_{x}" for x in "ijk"[: len(array.shape)]]
    ours = " + ".join(f"{x} * {n}" for x, n in zip(counters, array.strides, strict=True))
    subscripts = counters
    if len(_slices(array, text)) < len(counters):
        steps = [math.prod(array.shape[n + 1 :]) for n in range(len(counters))]
        subscripts = [" + ".join(f"{x} * {n}" for x, n in zip(counters, steps, strict=True))]
    loops = [f"for ({x} = 0; {x} < {n}; {x}++)" for x, n in zip(counters, array.shape, strict=True)]
    sides = [_at(text, subscripts), f"gt_glue_s[{ours}]"][:: 1 if inwards else -1]
    check = ""
    if inwards and array.complaint >= 0:
        # Only the compiler knows the type, and it drops all of this for reals.
        is_integer = f"(1 ? 1 : {sides[0]}) / 2 == 0"
        differs = f" && {' != '.join(sides)}" * takes_integers
        check = f"if ({is_integer}{differs}) gt_glue_refuse({array.complaint}, {sides[1]});"
    return (
        f"{{ double *__restrict gt_glue_s = gt_glue_array({k}); int {', '.join(counters)}; "
        f"{' '.join(loops)} {{ {' = '.join(sides)}; {check} }} }}"
    )
