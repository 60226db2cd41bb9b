"""Halos for other machines. A worker sends them on links of its own, and a rank by MPI."""

import ctypes
from collections import defaultdict
from collections.abc import Collection
from functools import cached_property
from typing import Any

import numpy as np

from .. import _loop
from ..support.validation import Array
from .arrays import Arrays
from .links import connect
from .ranks import LostRank, Ranks


class FarPost:
    """All the ranks make one together. Each names those to which it would like links."""

    def __init__(self, ranks: Ranks, to_link: Collection[int], arrays: Arrays) -> None:
        self._ranks, self._arrays = ranks, arrays
        self._sockets = connect(ranks, to_link)
        self._links: dict[int, list[_loop.Link]] = defaultdict(list)  # both are by axis
        self._requests: dict[int, list[Any]] = defaultdict(list)
        self._parcels: list[Array] = []  # held, since no operation refers to an empty one
        self._logbook = arrays.zeros(3).view(np.int64)  # see native/loop/courier.hpp
        self._done, _, self._lost = np.split(self._logbook, 3)
        self._lost[0] = -1

    def add(self, axis: int, rank: int, out_size: int, back_size: int) -> tuple[Array, Array]:
        """The parcels that go to a rank, and come back from it, at each exchange."""
        out, back = self._arrays.zeros(1 + out_size), self._arrays.zeros(1 + back_size)
        self._parcels += [out, back]
        if rank in self._sockets:
            self._links[axis].append(_loop.Link(self._sockets[rank].fileno(), rank, out, back))
        else:
            world, tag = self._ranks.communicator, 1 + axis
            requests = world.Recv_init(back, rank, tag), world.Send_init(out, rank, tag)
            self._requests[axis].extend(requests)
        return out[1:], back[1:]

    def rounds_along(self, axis: int) -> int:
        return (axis in self._links) + (axis in self._requests)

    @cached_property
    def courier(self) -> _loop.Courier | None:
        """Of all that were added."""
        if not self._parcels:
            return None
        from mpi4py import MPI  # noqa: PLC0415

        address = MPI._addressof  # noqa: SLF001  (mpi4py documents it for this use)
        rounds = []
        for axis in sorted({*self._links, *self._requests}):
            if axis in self._links:
                rounds.append(_loop.Round(self._links[axis], []))
            if axis in self._requests:
                rounds.append(_loop.Round([], list(map(address, self._requests[axis]))))
        library = ctypes.CDLL(MPI.__file__)  # which leads to the MPI that it was linked with
        start, test = (
            ctypes.cast(library[name], ctypes.c_void_p).value or 0
            for name in ("MPI_Start", "MPI_Test")
        )
        return _loop.Courier(start, test, rounds, self._logbook)

    def catch_up(self, exchanges: int) -> None:
        rounds = exchanges * (len(self._links) + len(self._requests))
        while self.courier and self._done[0] < rounds:
            self.courier.carry()

    def require_unbroken(self) -> None:
        if self._lost[0] >= 0:
            raise LostRank(
                f"the connection between ranks {self._ranks.rank} and {self._lost[0]} broke, so "
                "their halos no longer arrive. Go on from the last checkpoint with --resume. If it "
                "happens again, set isolated = false, and the halos will go by MPI"
            )

    def close(self) -> None:
        while self._sockets:
            self._sockets.popitem()[1].close()
        while self._requests:
            for request in self._requests.popitem()[1]:
                request.Free()
