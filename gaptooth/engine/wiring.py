"""A scheme's coupling, turned into a plan for the native loop."""

from collections import Counter

from ..protocol.layout import Face
from ..support.validation import Array
from .exchange import Exchange
from .plan import Pass, Plan, combine
from .reports import Reporter


class Wiring:
    """Fills in a plan."""

    def __init__(self, reporter: Reporter, walls: dict[Face, Array], plan: Plan) -> None:
        self._reporter, self._walls, self._plan = reporter, walls, plan
        self.history: dict[str, Array] = {}  # what carries over between exchanges, by tooth
        plan.exchanging = Exchange(reporter, walls).in_stages()
        self.padded = [reporter.padded(axis) for axis in range(len(reporter.neighbourhoods))]

    def write_ghosts_straight(self, with_corners: bool) -> None:
        """Where all the data is ghost points, most steps need not keep it anywhere else."""
        scheme = self._reporter.scheme
        faces, sides = scheme.layout.faces, 2 * scheme.teeth.dimensions
        fields = Counter(face.field for face in faces if face.side.written)
        if fields.total() != len(faces) or set(fields.values()) != {sides}:
            return
        # A report may read them, even if the code does not.
        with_corners |= slice(None) in [scheme.heard_points(x.field, x.axis) for x in faces]
        exchange = Exchange(self._reporter, self._walls, straight=True, with_corners=with_corners)
        self._plan.straight = exchange.in_stages()

    def hold_between_exchanges(self, every: int) -> None:
        """The part of the data due to the neighbours is extrapolated; a tooth's own part follows
        each step. Holding all of it would stall the teeth."""
        own = Exchange(self._reporter, self._walls, alone=True).operations
        before, after, between = [], [], []
        for data, last, trend, held in self._remembered("last", "trend", "held"):
            before += combine(held, [(1, data)])
            after += combine(held, [(-1, data)], add=True)
            after += combine(trend, [(1 / every, held), (-1 / every, last)])
            after += combine(last, [(1, held)]) + combine(data, [(1, held)], add=True)
            between += combine(held, [(1, trend)], add=True) + combine(data, [(1, held)], add=True)
        self._plan.exchanging.local += before + own + after
        self._plan.between = Pass(local=own + between, report=self._plan.exchanging.report)
        self._plan.exchange_every = every

    def lead_by_one_step(self) -> None:
        """Extrapolate the data to the end of the step."""
        for data, last, trend in self._remembered("last", "trend"):
            self._plan.exchanging.local += combine(trend, [(1, data), (-1, last)])
            self._plan.exchanging.local += combine(last, [(1, data)])
            self._plan.exchanging.local += combine(data, [(1, trend)], add=True)

    def _remembered(self, *names: str) -> list[list[Array]]:
        found, arrays, grid = [], self._reporter.arrays, self._reporter.grid
        for index, need in enumerate(arrays.needs):
            points = need.shape[1:]
            kept = {f"{name}_{index}": arrays.by_tooth(points) for name in names}
            self.history |= kept
            found.append([each.reshape(grid + points) for each in (need, *kept.values())])
        return found
