"""The C or C++ that goes round the lines."""

import math
import re
from collections.abc import Iterator, Mapping

from gaptooth.adapting import bad_value

from ..glue.scope import Scope
from ..lanes.texts import LANE_LOOP
from .copies import marker
from .exchange import Array, Exchange
from .outline import Outline

_SLICE = re.compile(r"(?<=[\[(,])([^][(),:]*):(?!:)([^][(),:]*)(?=[\]),])")
_LANE = "gt_glue_lane"
_LOOP = f'{{ int {_LANE}; _Pragma("GCC unroll 1") for ({_LANE} = 0; {_LANE} < 8; {_LANE}++) {{'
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
double gt_glue_value(int), *gt_glue_array(int), gt_glue_from(int row, int lane);
void gt_glue_to(int row, int lane, double);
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


class RoundTheLines:
    """Each form is what goes before them, and what goes after. `flat` tells of each array that has
    no slices whether it has a single subscript."""

    def __init__(
        self, exchange: Exchange, outline: Outline, scope: Scope, flat: Mapping[str, bool]
    ) -> None:
        self._exchange, self._outline = exchange, outline
        self._texts = [
            x.text
            if has_slices(x.text)
            else f"({x.text})" + "[:]" * (1 if flat.get(x.key) else len(x.shape))
            for x in exchange.arrays
        ]
        each = zip(exchange.arrays, self._texts, exchange.misfits, strict=True)
        self._measures = [_measures(*three, scope) for three in each]

    def one_by_one(self) -> tuple[list[str], list[str]]:
        exchange, said = self._exchange, self._said
        before = ["gt_glue_arrive();", *self._measured(exchange.at_first)]
        before += [*self._copied(exchange.at_first, True), "gt_glue_again: gt_glue_wait();"]
        before += [*self._measured(exchange.before), *self._copied(exchange.before, True)]
        for x in exchange.assigned:
            before += said(x.key, f"{x.text} = gt_glue_value({x.index});")
        for x in exchange.zeroed:
            before += said(x.key, f"{x.text} = 0;")
        after = [";"]
        for x in exchange.tallied:
            after += said(x.key, f"gt_glue_tally({x.text}, {x.index});")
        for k, x in enumerate(exchange.compared):
            after += said(x.key, f"gt_glue_compare({x.text}, {k});")
        after += [*self._measured(exchange.results), *self._copied(exchange.after, False)]
        return before, [*after, "goto gt_glue_again;"]

    def on_lanes(self) -> tuple[list[str], list[str]]:
        exchange, said = self._exchange, self._said
        before = ["gt_glue_arrive();", "gt_glue_again: gt_glue_wait();"]
        before += [*self._measured(exchange.before), marker(self._outline, 1, LANE_LOOP), _LOOP]
        before += self._copied(exchange.before, True, on_lanes=True)
        for x in exchange.assigned:
            before += said(x.key, f"{x.text} = gt_glue_from({exchange.row_of(x)}, {_LANE});")
        after = [";"]
        for x in exchange.compared:
            after += said(x.key, f"gt_glue_to({exchange.row_of(x)}, {_LANE}, {x.text});")
        after += [*self._copied(exchange.after, False, on_lanes=True), "} }"]
        return before, [*after, *self._measured(exchange.results), "goto gt_glue_again;"]

    def _said(self, key: str, statement: str) -> list[str]:
        return [marker(self._outline, 1, f"variables.{key}"), statement]

    def _measured(self, indices: list[int]) -> Iterator[str]:
        for k in indices:
            yield from self._said(self._exchange.arrays[k].key, self._measures[k])

    def _copied(self, indices: list[int], inwards: bool, on_lanes: bool = False) -> Iterator[str]:
        for k in indices:
            copy = _copy(self._exchange, k, self._texts[k], inwards, on_lanes)
            yield from self._said(self._exchange.arrays[k].key, copy)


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


def _copy(exchange: Exchange, k: int, text: str, inwards: bool, on_lanes: bool) -> str:
    array = exchange.arrays[k]
    counters = [f"gt_glue_{x}" for x in "ijk"[: len(array.shape)]]
    ours = " + ".join(f"{x} * {n}" for x, n in zip(counters, array.strides, strict=True))
    subscripts = counters
    if len(_slices(array, text)) < len(counters):
        steps = [math.prod(array.shape[n + 1 :]) for n in range(len(counters))]
        subscripts = [" + ".join(f"{x} * {n}" for x, n in zip(counters, steps, strict=True))]
    loops = [f"for ({x} = 0; {x} < {n}; {x}++)" for x, n in zip(counters, array.shape, strict=True)]
    theirs, place = _at(text, subscripts), f"{array.offset} + {ours}, {_LANE}"
    given = f"gt_glue_from({place})" if on_lanes else f"gt_glue_s[{ours}]"
    if inwards:
        body = f"{theirs} = {given};"
    else:
        body = f"gt_glue_to({place}, {theirs});" if on_lanes else f"{given} = {theirs};"
    if inwards and array.complaint >= 0:
        # Only the compiler knows the type, and it drops all of this for reals.
        is_integer = f"(1 ? 1 : {theirs}) / 2 == 0"
        differs = f" && {theirs} != {given}" * exchange.takes_integers
        body += f" if ({is_integer}{differs}) gt_glue_refuse({array.complaint}, {given});"
    start = "" if on_lanes else f"double *__restrict gt_glue_s = gt_glue_array({k}); "
    return f"{{ {start}int {', '.join(counters)}; {' '.join(loops)} {{ {body} }} }}"
