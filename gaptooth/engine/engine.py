"""Coupled teeth in the native loop."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..coupling.scheme import Scheme
from ..errors import InputError
from ..protocol.kernel import ToothSet
from ..protocol.simulator import ToothSimulator
from ..support.limits import require_memory
from ..support.validation import Array, Indices
from .bank import Bank
from .halo import Neighbourhood
from .partition import Partition
from .post import Border, Post
from .ranks import Ranks
from .reports import Reporter
from .wall_data import WallData
from .wiring import Wiring


def tooth_set(scheme: Scheme, dt: float, indices: Indices) -> ToothSet:
    axes = scheme.teeth.axes
    place = np.unravel_index(indices // scheme.members, scheme.teeth.counts)
    origins = [axis.centres[k] - axis.width / 2 for axis, k in zip(axes, place, strict=True)]
    phases = (indices % scheme.members).astype(np.int32)
    dx = tuple(axis.dx for axis in axes)
    teeth = ToothSet(scheme.layout, dx, dt, np.stack(origins, axis=1), indices, phases)
    teeth = replace(teeth, in_all=scheme.count)
    return replace(teeth, phase_counts=scheme.phase_counts) if scheme.members > 1 else teeth


class Engine(Bank):
    """This rank's teeth. With several ranks, all must make the same calls."""

    def __init__(
        self,
        simulator: ToothSimulator,
        scheme: Scheme,
        dt: float,
        exchange_every: int = 1,
        threads: int | None = 1,
        ranks: Ranks | None = None,
        log: Path | None = None,
        seed: int | None = None,
        steps: int = 0,
    ) -> None:
        self.scheme, self.ranks = scheme, ranks or Ranks()
        with self.ranks.together():
            require_memory(16 * scheme.count // self.ranks.size * scheme.layout.state_size, "count")
            self.partition = Partition(self.ranks, scheme.teeth.counts, scheme.members)
            teeth = replace(tooth_set(scheme, dt, self.partition.held), seed=seed, steps=steps)
            grid = (*map(len, self.partition.own), *scheme.grid[scheme.teeth.dimensions :])
            super().__init__(simulator, teeth, grid, threads, log, self.ranks)
            wiring = self._wire(exchange_every)
        self.history = wiring.history
        self._post = self._connect(wiring) if self.ranks.size > 1 else None

    def _neighbourhood(self, axis: int, rank: int) -> Neighbourhood:
        own = self.partition.box_of(rank)[axis]
        return Neighbourhood(self.scheme.teeth.axes[axis], self.scheme.orders[axis], own)

    def _wire(self, exchange_every: int) -> Wiring:
        scheme = self.scheme
        neighbourhoods = [
            self._neighbourhood(k, self.ranks.rank) for k in range(len(scheme.orders))
        ]
        self._walls = WallData(scheme, self.partition.own, self.arrays)
        self.plan.walls = self._walls.buffer
        wiring = Wiring(Reporter(scheme, neighbourhoods, self.arrays), self._walls.views, self.plan)
        if self.layout.timing == "after" and not self.kernel.writable:
            if exchange_every > 1:
                raise InputError(
                    'exchange_every: a code with timing = "after" and no gt_write must exchange '
                    "at every step. Use exchange_every = 1",
                    "exchange_every",
                )
            wiring.lead_by_one_step()
        elif exchange_every > 1:
            wiring.hold_between_exchanges(exchange_every)
        elif not self.kernel.reads_ghost_data and not self.layout.uses_new_data:
            wiring.write_ghosts_straight(self.kernel.reads_corners)
        return wiring

    def _connect(self, wiring: Wiring) -> Post:
        borders = []
        for axis, padded in enumerate(wiring.padded):
            mine = self._neighbourhood(axis, self.ranks.rank)
            for rank in self.partition.in_line(axis):
                borders.append(Border.of(axis, rank, mine, self._neighbourhood(axis, rank), padded))
        post, plan = Post(self.ranks, borders, self.arrays, self.simulator.isolated), self.plan
        plan.courier = post.courier
        for stage in plan.exchanging.stages + (plan.straight.stages if plan.straight else []):
            stage.halo = post.halos.get(stage.axis)
        return post

    def _most_shares(self, threads: int | None) -> int:
        loop_is_serial = "spectral" in self.scheme.orders and self.kernel.threads != "own"
        return 1 if loop_is_serial else super()._most_shares(threads)

    def __exit__(self, *_: object) -> None:
        self.close()
        if self._post is not None:
            self._post.close()

    def couple(self, t: float) -> Array:
        """The data that the present state calls for. Extrapolation starts anew from it."""
        for remembered in self.history.values():
            remembered[...] = 0
        # The first pass fills the history, and the second then finds no trend in it.
        for _ in range(2 if self.history else 1):
            with self._collectively(exchanges=1):
                if self._walls.varies:
                    self._walls.buffer[:] = self._walls.table(np.array([t]))[0]
                self._call("couple", time=t)
        return self.arrays.get_data()

    def step(self, state: Array, data: Array, t: float = 0.0) -> Array:
        with self.ranks.together():
            return super().step(state, data, t)

    def advance(self, origin: float, first: int, count: int) -> None:
        """Take the coupled steps first, first + 1, ..., of which step k starts at origin + k dt."""
        every, dt = self.plan.exchange_every, self.teeth.dt
        exchanges = (first + count - 1) // every - (first - 1) // every
        most = max(1, 2**20 // self._walls.buffer.size) if self._walls.varies else count
        with self._collectively(exchanges):
            for begin in range(first, first + count, most):
                steps = min(most, first + count - begin)
                times = (
                    origin + np.arange(begin, begin + steps) * dt if self._walls.varies else None
                )
                table = None if times is None else self._walls.table(times)
                self.sweep(origin, begin, steps, table)

    @contextlib.contextmanager
    def _collectively(self, exchanges: int) -> Iterator[None]:
        if self._post is None:
            yield
        else:
            with self.ranks.together(), self._post.expecting(exchanges):
                yield
