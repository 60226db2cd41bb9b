"""The reports that a run of teeth needs from beyond its ends."""

from collections.abc import Iterator
from dataclasses import dataclass

from ..coupling.interpolation import Order
from ..geometry.axis import Axis
from ..support.validation import Array
from .plan import Operation, along, combine

_LONGEST_PLAIN_SUM = 32  # teeth; a longer spectral ring is convolved by FFT


@dataclass(frozen=True)
class Piece:
    """`count` teeth from `source` on belong at `position` of a neighbourhood."""

    position: int
    source: int
    count: int


class Neighbourhood:
    """`span` is the teeth whose reports those in `own` need; it may wrap round the domain."""

    def __init__(self, axis: Axis, order: Order, own: range) -> None:
        self.own, self._count = own, axis.count
        self.convolves = isinstance(order, str) and axis.count > _LONGEST_PLAIN_SUM
        if isinstance(order, str):
            whole_turn = range(own.start, own.stop + axis.count - 1)
            self.span = range(axis.count) if self.convolves else whole_turn
            return
        starts = [tooth - order // 2 for tooth in (own[0], own[-1])]
        if axis.walls:
            starts = [min(max(start, 0), axis.count - 1 - order) for start in starts]
        self.span = range(starts[0], starts[1] + order + 1)

    def pieces_from(self, teeth: range) -> Iterator[Piece]:
        """The parts of the halo that `teeth` supply."""
        for lap in range(self.span.start // self._count, self.span[-1] // self._count + 1):
            shift = lap * self._count
            begin = max(self.span.start, teeth.start + shift)
            end = min(self.span.stop, teeth.stop + shift)
            if begin < end and (lap or teeth != self.own):
                yield Piece(begin - self.span.start, begin - shift, end - begin)

    def rows_of(self, padded: Array, piece: Piece, axis: int = 0) -> Array:
        """Where one of its own pieces lies in an array that covers this neighbourhood."""
        return along(padded, axis, piece.source - self.span.start, piece.count)

    def copies(self, padded: Array, axis: int) -> list[Operation]:
        """Operations that fill the parts of the halo that wrap round to its own teeth."""
        return [
            operation
            for piece in self.pieces_from(self.own)
            for operation in combine(
                along(padded, axis, piece.position, piece.count),
                [(1, self.rows_of(padded, piece, axis))],
                0 if axis else piece.source - self.own.start,
            )
        ]
