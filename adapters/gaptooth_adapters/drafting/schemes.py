"""The numerical scheme that a trace shows: its fields, its stencil and its ends."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from .indices import extent_of, number, offsets_in
from .names import meaning, own
from .references import Reference, renamed, roots, sole, split
from .tracing import Event, Trace, limits_of

Reach = dict[str, tuple[int, int]]  # for each array that a value comes from, the farthest offsets


@dataclass
class Scheme:
    """`is_visible` tells which variables last from one step to the next."""

    trace: Trace
    is_visible: Callable[[str], bool]

    def sweeps(self, event: Event) -> bool:
        """Whether it assigns to most of an array, and not just to an element."""
        target = event.target
        if target is None or target.name not in self.trace.arrays:
            return False
        return not target.subscripts or bool(self.axes(target, event))

    def axes(self, reference: Reference, event: Event) -> list[tuple[str, int]]:
        """The counters and the slices in its subscripts, each with its offset."""
        found = []
        for k, subscript in enumerate(reference.subscripts):
            counters = [x for x in dict.fromkeys(roots(subscript)) if x in event.counters]
            if len(ends := split(subscript, ":")) > 1 and not counters:
                known = dict.fromkeys(roots(ends[0]), 0.0)
                found.append((f":{k}", round(number(ends[0] or "1", **known) or 0) - 1))
            found += [x for end in ends[:2] for x in offsets_in(end, counters)]
        return found

    @cached_property
    def needed(self) -> list[str]:
        """The variables that are read before they are set, in that order."""
        done, begun, needed = set[str](), set[str](), dict[str, None]()
        for event in self.trace.events:
            skipped = done | event.counters.keys()
            if event.call:  # which may as well set an array as read it
                skipped |= self.trace.arrays
            for read in (x for x in event.reads if x.name not in skipped):
                is_behind = any(offset < 0 for _, offset in self.axes(read, event))
                if not (read.name in begun and is_behind):  # as in a recurrence
                    needed[read.name] = None
            if event.target:
                is_whole = self.sweeps(event) or event.target.name not in self.trace.arrays
                (done if is_whole else begun).add(event.target.name)
        return [name for name in needed if self.is_visible(name)]

    @cached_property
    def changed(self) -> list[str]:
        """The arrays that are swept, in the order of their last sweeps."""
        names = [x.target.name for x in reversed(self.trace.events) if x.target and self.sweeps(x)]
        return [name for name in reversed(dict.fromkeys(names)) if self.is_visible(name)]

    @cached_property
    def assigned(self) -> set[str]:
        return {each.target.name for each in self.trace.events if each.target}

    @cached_property
    def _flow(self) -> tuple[dict[str, Reach], list[Event]]:
        arrays = self.trace.arrays
        reaches: dict[str, Reach] = {x: {x: (0, 0)} for x in self.needed if x in arrays}
        stencils = []
        for event in self.trace.events:
            target = event.target
            if target is None or (target.name in arrays and not self.sweeps(event)):
                continue
            origin, reach = dict(self.axes(target, event)), Reach()
            for read in event.reads:
                shifts = [offset - origin.get(x, 0) for x, offset in self.axes(read, event)]
                if read.subscripts and not shifts:
                    continue
                for name, (low, high) in reaches.get(read.name, {}).items():
                    _widen(reach, name, low + min(shifts or [0]), high + max(shifts or [0]))
                    if any(shifts) and meaning(name) != "x" and event not in stencils:
                        stencils.append(event)
            if target.subscripts and not sole(event.value):  # other sweeps may set other parts
                for name, ends in reaches.get(target.name, {}).items():
                    _widen(reach, name, *ends)
            reaches[target.name] = reach
        return reaches, stencils

    @property
    def stencils(self) -> list[Event]:
        """The assignments that read a neighbour."""
        return self._flow[1]

    def sources(self, name: str) -> Reach:
        """The arrays from which this one's new values come."""
        return {k: v for k, v in self._flow[0].get(name, {}).items() if meaning(k) != "x"}

    def spread(self, source: str, target: str) -> int:
        low, high = self.sources(target).get(source, (0, 0))
        return high - low

    @cached_property
    def fields(self) -> dict[str, str]:
        """The arrays that a step starts from, each with the one in which it leaves the result.
        The likeliest comes first."""
        kept = [x for x in self.needed if x in self.changed and meaning(x) != "x"]
        moving = [x for x in kept if any(self.spread(x, y) for y in kept)]
        coupled = [x for x in kept if any(x in self.sources(y) for y in moving)]
        coupled = [x for x in coupled if not self._is_store(x, kept)]
        if moving or (kept and not self._pairs):
            found = dict.fromkeys([*moving, *coupled] if moving else kept)
            return {x: x for x in found if not self._is_level_before(x, list(found))}
        return self._pairs

    def _is_store(self, name: str, kept: list[str]) -> bool:
        """Whether it only keeps a copy of something for the next step, such as the rates."""
        sweeps = [x for x in self.trace.events if x.target and x.target.name == name]
        copied = [sole(each.value) for each in sweeps]
        return all(x and x.name not in kept and name not in self.sources(x.name) for x in copied)

    @cached_property
    def _pairs(self) -> dict[str, str]:
        outputs = [x for x in reversed(self.changed) if x not in self.needed]
        pairs: dict[str, str] = {}
        for output in outputs:
            inputs = [x for x in self.sources(output) if x not in pairs and self.spread(x, output)]
            akin = [x for x in inputs if own(output).startswith(own(x).removesuffix("old"))]
            if akin or (inputs and not pairs):
                pairs[max(akin or inputs, key=lambda x: self.spread(x, output))] = output
        return dict(reversed(pairs.items()))

    def _is_level_before(self, name: str, others: list[str]) -> bool:
        """It has no stencil, and it becomes a copy of another, or leapfrog subtracts it."""
        if any(self.spread(name, each) for each in self.changed) or others == [name]:
            return False
        if name not in self.changed:
            return any(re.search(rf"-\s*{re.escape(name)}\b", x.value) for x in self.stencils)
        sweeps = [x for x in self.trace.events if x.target and x.target.name == name]
        is_copy = all(sole(each.value) for each in sweeps if self.sweeps(each))
        origins = self.sources(name).keys() - {name}
        return is_copy and len(origins) == 1 and not self.spread(origins.pop(), name)

    @cached_property
    def level_before(self) -> str:
        """The third array of a three-level scheme."""
        results = list(self.fields.values())
        feeding = [x for x in self.needed if any(x in self.sources(y) for y in results)]
        others = [x for x in feeding if x not in self.fields and len(results) == 1]
        return next((x for x in others if self._is_level_before(x, [*self.fields])), "")

    @cached_property
    def layers(self) -> int:
        """How far one step reaches."""
        ends = [
            abs(end)
            for result in self.fields.values()
            for name, pair in self.sources(result).items()
            if name in self.fields
            for end in pair
        ]
        return max([1, *ends])

    @cached_property
    def update(self) -> Event | None:
        """The sweep that tells most about the grid."""
        sweeps = [x for x in (*self.stencils, *self.trace.events) if self.sweeps(x)]
        return next((x for x in sweeps if x.target and x.target.subscripts), None)

    @cached_property
    def directions(self) -> list[str]:
        """The counters or slices along which the stencil reaches, in the subscripts' order."""
        if self.update is None or self.update.target is None:
            return []
        origin = dict(self.axes(self.update.target, self.update))
        offsets = [pair for x in self.stencils for read in x.reads for pair in self.axes(read, x)]
        return [x for x in origin if any(y == x and k != origin[x] for y, k in offsets)][:3]

    @property
    def dimensions(self) -> int:
        return max(len(self.directions), 1)

    @property
    def sizes(self) -> tuple[str, ...]:
        """What a case calls the numbers of points."""
        return ("nx", "ny", "nz")[: self.dimensions] if self.dimensions > 1 else ("n",)

    def swept(self) -> list[tuple[str, str]]:
        """The first and the last index that the update reads, along each direction."""
        update, found = self.update, []
        for axis in self.directions:
            assert update is not None and update.target is not None
            if axis.startswith(":"):
                limits = split(update.target.subscripts[int(axis[1:])], ":")
            else:
                limits = list(limits_of(update.counters[axis]) or ("", ""))
            origin = dict(self.axes(update.target, update))[axis] * axis.startswith(":")
            shifts = [
                k - origin for x in update.reads for y, k in self.axes(x, update) if y == axis
            ]
            low, high = min([0, *shifts]), max([0, *shifts])
            if update.target.name in self.fields.values():
                low, high = -max(-low, high, 1), max(-low, high, 1)
            first, last = (self._traced_back(each) for each in limits[:2])
            if low and number(first) == 0 and update.counters.get(axis, "").startswith("for"):
                low = high = 0  # C has no index -1, so they wrap round
            found.append((f"({first}) + {low}", f"({last}) + {high}"))
        return found

    def swept_extents(self) -> list[str]:
        return [extent_of(f"{first}:{last}") for first, last in self.swept()]

    def _traced_back(self, text: str) -> str:
        once = {
            x.target.name: f"({x.value})"
            for x in self.trace.events
            if x.target and not x.target.subscripts and not self.is_visible(x.target.name)
        }
        return renamed(renamed(text, once), once)

    @cached_property
    def holders(self) -> set[str]:
        """The arrays of the fields, and those that become them."""
        arrays = {*self.fields, *self.fields.values()}
        events = [x for x in self.trace.events if x.target and x.target.name in arrays]
        return arrays | {x.value for x in events if x.value in self.trace.arrays}

    def ends(self) -> list[Event]:
        """The assignments to single elements of a field."""
        events = [x for x in self.trace.events if x.target and x.target.name in self.holders]
        return [each for each in events if not self.sweeps(each)]

    def comes_first(self, event: Event) -> bool:
        """Whether it is before every stencil."""
        order = self.trace.events.index
        return all(order(event) < order(each) for each in self.stencils)

    @property
    def solves(self) -> bool:
        """Whether it sweeps an array backwards too, as a tridiagonal solver does."""
        backwards = re.compile(r",\s*-\s*1\s*$|--")
        return any(
            backwards.search(heading)
            and x.target
            and any(y.name == x.target.name and y != x.target for y in x.reads)
            for x in self.stencils
            for heading in x.counters.values()
        )


def _widen(reach: Reach, name: str, low: int, high: int) -> None:
    before = reach.get(name, (low, high))
    reach[name] = min(low, before[0]), max(high, before[1])
