"""A program's time loops, and the statements in each that make one step."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from gaptooth import InputError

from ..compiled.lines.step import Step
from .code import Code, Unit, nodes_in
from .drafts import LIKELY
from .indices import offset_in
from .names import counts_time, meaning
from .references import roots
from .schemes import Scheme
from .tracing import counter_of, trace_of
from .trees import Node


@dataclass
class TimeLoop:
    unit: Unit
    node: Node
    step: list[Node]
    scheme: Scheme
    score: float
    lines: Step  # all of the step's; or a part, if the whole is refused
    refusal: str


def time_loops(code: Code, units: Sequence[Unit]) -> list[TimeLoop]:
    found = [
        x for unit in units for node in _loops_in(unit) if (x := _as_time_loop(code, unit, node))
    ]
    for outer in found:
        within = list(nodes_in(outer.step))
        for inner in (x for x in found if x.node in within or x.unit in outer.scheme.trace.called):
            # A loop of outputs round the loop of steps; or else stages or iterations in a step.
            is_all = len(outer.step) == 1 and counts_time(inner.node.text)
            (outer if is_all or outer.step == [inner.node] else inner).score -= 3
    return found


def _loops_in(unit: Unit) -> Iterator[Node]:
    """With those that are made of a label and a GO TO."""
    nodes = list(nodes_in(unit.node.body))
    yield from (each for each in nodes if each.kind == "loop")
    for body in (each.body for each in (unit.node, *nodes)):
        for k, start in ((k, each) for k, each in enumerate(body) if each.label):
            jump = re.compile(rf"\bgo\s*to\s*0*{start.label}$")
            for end in (
                x for x in reversed(body[k:]) if any(jump.search(y.text) for y in nodes_in([x]))
            ):
                yield Node("loop", end.text, start.first, end.last, body[k : body.index(end)])
                break


def _scheme_of(code: Code, unit: Unit, nodes: Sequence[Node]) -> Scheme:
    return Scheme(trace_of(code, (unit, nodes)), lambda name: "__" not in name)


def _as_time_loop(code: Code, unit: Unit, loop: Node) -> TimeLoop | None:
    whole = _scheme_of(code, unit, loop.body)
    if not whole.stencils or not whole.fields or any(k != v for k, v in whole.fields.items()):
        return None
    if _is_in_space(whole, counter_of(loop.text)):
        return None
    step = _trimmed(code, unit, loop.body, whole)
    scheme = _scheme_of(code, unit, step)
    if not scheme.fields or (step[0].first == loop.first and not step[0].label):
        return None  # lines cannot part a step from its loop's heading
    reads = {meaning(x.name) for event in whole.trace.events for x in event.reads}
    signs = [counts_time(loop.text), "dt" in reads, unit.is_main, len(step) < len(loop.body)]
    outline, refusal = next(x for x in code.outlines if x.file == unit.file), ""
    for first, last in [(step[0].first, step[-1].last), *((x.first, x.last) for x in step)]:
        try:
            lines = Step(outline, first, last)
        except InputError as error:
            refusal = refusal or str(error).partition(":\n")[0]
        else:
            score = (LIKELY if refusal else 2 * LIKELY) + sum(signs) / 2
            return TimeLoop(unit, loop, step, scheme, score, lines, refusal)
    return None


def _is_in_space(scheme: Scheme, counter: str) -> bool:
    """Whether the counter runs along a field. One of time may pick a later level than it reads."""
    written, read = set[int](), set[int]()
    for event in (x for x in scheme.trace.events if counter not in x.counters):
        for each in (x for x in (event.target, *event.reads) if x and x.name in scheme.fields):
            offsets = {offset_in(x, counter) for x in each.subscripts if counter in roots(x)}
            is_turned = any(re.search(r"%|\bmod\b|&", x) for x in each.subscripts)
            (written if each is event.target else read).update(() if is_turned else offsets)
    return bool(written) and max(read, default=min(written)) >= min(written)


def _trimmed(code: Code, unit: Unit, body: list[Node], whole: Scheme) -> list[Node]:
    """From the first to the last statement on which the inside of the fields depends."""
    fields = {*whole.fields, whole.level_before}
    parts = [_scheme_of(code, unit, [node]) for node in body]
    sets = [
        {
            x.target.name
            for x in part.trace.events
            if x.target and "__" not in x.target.name and meaning(x.target.name) != "dt"
            if x.target.name not in fields or whole.sweeps(x)
        }
        for part in parts
    ]
    needed, kept = set(fields), list[int]()
    while (more := [k for k, names in enumerate(sets) if names & needed]) != kept:
        kept = more
        for event in (x for k in kept for x in parts[k].trace.events if x.target):
            needed |= {each.name for each in event.reads} - event.counters.keys()
    return body[kept[0] : kept[-1] + 1] if kept else []
