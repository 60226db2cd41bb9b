"""Where a program keeps its size, its spacing and its time step."""

import re
from contextlib import suppress
from dataclasses import dataclass

from gaptooth import InputError

from ..compiled.lines.outline import after_brackets
from ..compiled.lines.settings import definitions, runs
from .code import Code, nodes_in
from .indices import extent_of, surplus
from .loops import TimeLoop
from .names import meaning, own
from .references import renamed, roots, sole, spans, split
from .tracing import Trace


@dataclass(frozen=True)
class Constant:
    traced: str  # its name in the trace of the whole program
    holds: str  # "n", "dx" and so on
    value: str  # in a case's terms

    @property
    def name(self) -> str:
        return own(self.traced)


@dataclass
class Constants:
    """`whole` is the trace of the main program."""

    code: Code
    loop: TimeLoop
    whole: Trace

    def __post_init__(self) -> None:
        self._names = self.whole.bindings.get(self.loop.unit, {})
        self._values: dict[str, list[str]] = {}
        for event in self.whole.events:
            if event.target:
                self._values.setdefault(event.target.name, []).append(event.value)

    def found(self) -> list[Constant]:
        return [*self._sizes(), *self._spacings()]

    def key_for(self, constant: Constant) -> str:
        """In `defines`; "" if the source gives it no value."""
        name = constant.name
        with suppress(InputError):  # it is set in several places
            return name if definitions(name, self.code.outlines, self.loop.lines) else ""
        owners = [
            x for x, names in self.whole.bindings.items() if names.get(name) == constant.traced
        ]
        for unit in (*owners[-1:], self.loop.unit, *self.code.scopes, *self.code.units):
            for line in (k for node in nodes_in(unit.node.body) for k in node.own_lines):
                with suppress(InputError):
                    definitions(
                        key := f"{name}@{unit.file.name}:{line}",
                        self.code.outlines,
                        self.loop.lines,
                    )
                    return key
        return ""

    def is_tied(self, constant: Constant) -> bool:
        """Whether it is worked out from a number that the step uses too, such as dt from a mesh
        ratio. To set one and not the other would change the equation."""
        sources = {x for value in self._values_of(constant.traced) for x in _named_in(value)}
        used = {renamed(x, self._names) for x in self.loop.scheme.needed}
        spaced = any(meaning(x) == "dx" for x in used)
        return constant.holds == "dt" and not spaced and bool(sources & used)

    def is_set_in_running(self, key: str) -> bool:
        """As it must be, to differ from tooth to tooth."""
        return all(map(runs, definitions(key, self.code.outlines, self.loop.lines)))

    def has_room_to_spare(self, field: str) -> bool:
        """Whether its declared size does not follow the size that the loops use."""
        declared, sizes = self.code.declaration(field, self.loop.unit), self._sizes()
        bounds = " ".join(declared.bounds or () if declared else ())
        waiting = roots(bounds)
        for name in waiting:
            waiting += {x for value in self._values_of(name) for x in roots(value)} - {*waiting}
        follows = {own(x) for name in waiting for x in (name, self._origin(name))}
        return bool(bounds.strip(": *") and sizes) and not follows & {x.name for x in sizes}

    def _values_of(self, name: str) -> list[str]:
        declared = self.code.declaration(own(name), self.loop.unit)
        first = declared.value if declared else self.code.macros.get(name, "")
        return self._values.get(name) or [first] * bool(first)

    def _origin(self, name: str) -> str:
        """The variable of which it is a copy."""
        chain = [name]
        while True:
            copied = [
                x.name for x in map(sole, self._values_of(chain[-1])) if x and not x.subscripts
            ]
            new = [each for each in copied if each not in chain and self._values_of(each)]
            if not new:
                return chain[-1]
            chain.append(new[0])

    def _sizes(self) -> list[Constant]:
        scheme, sizes = self.loop.scheme, dict[str, Constant]()
        field = next(iter(scheme.fields))
        declared = self.code.declaration(field, self.loop.unit)
        listed = [declared.bounds or () if declared else (), self._allocated(field)]
        # The loops tell which variable it is, since an array may be declared with room to spare.
        for extents in (scheme.swept_extents(), *([*map(extent_of, x)] for x in listed)):
            for size, extent in zip(scheme.sizes, extents, strict=False):
                if (found := surplus(extent, scheme.layers)) and "__" not in found[0]:
                    name = self._origin(renamed(found[0], self._names))
                    value = f"{size} - {found[1]}" if found[1] > 0 else size
                    if size not in sizes or sizes[size].traced == name:
                        sizes[size] = Constant(name, size, value)
        return list(sizes.values())

    def _allocated(self, field: str) -> tuple[str, ...]:
        for node in nodes_in(self.loop.unit.node.body):
            found = re.search(rf"^allocate\b.*?\b{re.escape(field)}\s*(?=\()", node.text)
            if found:
                inside = node.text[found.end() + 1 : after_brackets(node.text, found.end()) - 1]
                return tuple(split(inside))
        return ()

    def _spacings(self) -> list[Constant]:
        """Among the numbers that the step reads, and those from which they are worked out."""
        scheme = self.loop.scheme
        waiting = [renamed(x, self._names) for x in scheme.needed if x not in scheme.fields]
        waiting = [x for x in waiting if x not in scheme.changed and meaning(x) not in ("x", "y")]
        spacings, seen = dict[tuple[str, str], Constant](), set[str]()
        wanted = ("dt", "x0", *("dx", "dy", "dz")[: scheme.dimensions])
        for name in (each for each in waiting if each not in seen):
            seen.add(name)
            word = meaning(name)
            if word in wanted and name not in self.whole.arrays:
                origin = self._origin(name)
                spacings.setdefault((word, origin), Constant(origin, word, word))
            if word not in wanted[1:] or name in self.whole.arrays:  # dt may lead on to dx
                waiting += [x for value in self._values_of(name) for x in _named_in(value)]
        return [spacings[key] for key in sorted(spacings, key=lambda x: x[0] == "dt")]


def _named_in(text: str) -> list[str]:
    return [x for *_, each in spans(text) for x in (each.name, *roots(" ".join(each.subscripts)))]
