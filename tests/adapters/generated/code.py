"""What the languages share: a code is a few stages, each a routine that sweeps over a field.

A stage draws one carrier, which is the way that the field reaches it, and several ingredients. Each
ingredient adds a term to the sweep's coefficient, so the numbers change if any is mishandled. Each
feature writes three things: the code's source, our statements, and the same in the plain driver.
"""

from dataclasses import dataclass, field

import gaptooth as gt

AWKWARD = "start lambda size from pass data state tooth batch value result stride step count"
DX, DT, STEPS = 0.125, 0.03125, 3


def needs_sources(feature):
    """Marks what a prebuilt library may refuse."""
    feature.needs_sources = True
    return feature


def unless(condition):
    """Marks a feature that does not suit every code and stage."""

    def mark(feature):
        feature.is_unsuited = condition
        return feature

    return mark


@dataclass
class Argument:
    name: str
    declaration: str
    ours: str | None  # None leaves it out
    plain: str | None
    optional: bool = False


@dataclass
class Stage:
    name: str
    field: str
    is_last: bool
    arguments: list = field(default_factory=list)
    locals: list = field(default_factory=list)
    body: list = field(default_factory=list)  # before the sweep
    ending: list = field(default_factory=list)
    terms: list = field(default_factory=list)
    afterwards: list = field(default_factory=list)  # our statements after the call
    plain_afterwards: list = field(default_factory=list)
    element: object = None  # gives the field's element at some indices, fastest first
    result: tuple | None = None  # its declaration, and where we and the driver put it
    owner: str = ""  # the object that it is bound to

    def take(self, *argument, **options):
        self.arguments.append(Argument(*argument, **options))


class Code:
    """A language gives its `reals`, `carriers` and `ingredients`, and writes the text."""

    def __init__(self, random):
        self.random, self.features = random, []
        self._awkward, self._names = random.sample(AWKWARD.split(), 6), 0
        self.prebuilt, self.llvm, self.guarded = (self.chance(x) for x in (0.25, 0.25, 0.25))
        self._modest = self.prebuilt and self.chance(0.85)
        self.real = random.choice(self.reals)
        self.points = random.choice([(7,), (8,), (5, 7), (6, 5)])
        self.has_data = self.chance()
        self.order = random.choice(["row", "column"])
        self.packing = random.choice(
            ["one", "one", "two", "stacked", "interleaved", "pairs", "complex"]
        )
        self.is_complex = self.packing in ("pairs", "complex")
        self.padded = self.chance(0.15)  # whether arguments are declared larger than the tooth
        self.success = random.choice([0, 0, 3])

        axes = list(zip(["nx", "ny"] if self.points[1:] else ["n"], self.points, strict=True))
        axes = axes if self.order == "column" else axes[::-1]
        axes = {"stacked": [*axes, ("2", 2)], "interleaved": [("2", 2), *axes]}.get(
            self.packing, axes
        )
        self.extents, self.sizes = zip(*axes, strict=True)  # the fastest first
        self.rank = len(axes)
        named = {"one": ["u"], "two": ["u", "v"], "pairs": ["interleaved"], "complex": ["u"]}
        self.fields = named.get(self.packing, [self.packing])

        self.init, self.call, self.callbacks = [], [], []
        self.parameters, self.arrays, self.objects, self.defines = {}, {}, {}, {}
        self.declarations, self.routines = [], []
        self.replaced, self.plain_routines = [], []  # what only we compile, and only the driver
        self.plain_locals, self.plain_init, self.plain_step = [], [], []

    def draw(self):
        count = self.random.randint(2, 3)
        for k in range(count):
            stage = Stage(self.name(), self.fields[k % len(self.fields)], k == count - 1)
            carriers = self.random.sample(self.carriers, len(self.carriers))
            if self.padded and self.rank > 1:  # a field has one layout in all statements
                carriers = [each for each in carriers if each.__name__ == "oversized"]
            next(each for each in carriers if self._add(each, stage))
            for each in self.random.sample(self.ingredients, 4):
                self._add(each, stage)
            self.finish(stage)
            self.call += stage.afterwards
            self.plain_step += stage.plain_afterwards
        return self

    def _add(self, feature, stage):
        if self._modest and hasattr(feature, "needs_sources"):
            return False
        if hasattr(feature, "is_unsuited") and feature.is_unsuited(self, stage):
            return False
        feature(self, stage)
        self.features.append(feature)
        return True

    def chance(self, probability=0.5):
        return self.random.random() < probability

    def name(self, awkward=True):
        self._names += 1
        if awkward and self._awkward and self.chance(0.2):
            return self._awkward.pop()
        return f"q{self._names}"

    def number(self):
        """It is exact in every precision."""
        return self.random.randrange(5, 64, 2) / 32

    def parameter(self, value):
        self.parameters[name := self.name()] = value
        return name

    def value(self, varying=True):
        """A real, as we say it and as the driver does."""
        number, kind = self.number(), self.random.randrange(4 if varying else 3)
        if kind < 2:
            return self.parameter(number) if kind else str(number), str(number)
        if kind == 3 and len(self.points) == 1 and self.has_data and self.chance():
            return self.edge, "west"
        text = self.random.choice(
            ["dx", "8*dt", "x0", "centre"] if kind == 2 else ["t", "1 + x0*t"]
        )
        return text, text

    def whole(self, size):
        """An integer that needs all its bytes, as we say it, as it is, and its scale."""
        scale = {2: 2**10, 4: 2**20, 8: 2**36}[size]
        number = round(self.number() * scale + 1) * self.random.choice([1, -1])
        return self.parameter(number) if self.chance() else str(number), number, scale

    def word(self):
        return self.random.choice(["upwind", "a b", "it's", "50%d", "x"])

    @property
    def edge(self):
        return "u_re_left" if self.packing == "complex" else "u_left"

    @property
    def edge_size(self):
        return self.points[1] if self.points[1:] else 1

    def keywords(self):
        names = "u" if self.packing in ("one", "complex") else "uv"
        boundary, is_complex = gt.Ghost() if self.has_data else None, self.packing == "complex"
        keys = [
            "init",
            "call",
            "callbacks",
            "parameters",
            "arrays",
            "objects",
            "defines",
            "success",
        ]
        return {key: getattr(self, key) for key in keys if getattr(self, key)} | {
            "fields": [gt.Field(name, boundary, complex=is_complex) for name in names],
            "array_order": self.order,
        }

    def memory_order(self):
        """The axes of a tooth's state [field, *points], slowest first, in the driver's arrays."""
        axes = list(range(1, 1 + len(self.points)))[:: -1 if self.order == "column" else 1]
        return [*axes, 0] if self.is_complex or self.packing == "interleaved" else [0, *axes]
