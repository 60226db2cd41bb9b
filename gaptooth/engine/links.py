"""TCP connections between ranks on different machines. A forked worker can use those, but not MPI.

A rank listens only while they are made. Each end proves itself by a secret that it learnt by MPI.
"""

import contextlib
import secrets
import selectors
import socket
import time
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import partial

from .. import _loop
from ..errors import warn
from .ranks import Ranks

_PATIENCE = 3.0  # seconds, in which TCP tries again if its first packet is lost
_MOST_LINKS = 200  # the code needs file descriptors too
_QUIET, _PROBES = 30, 4  # a link has broken if so many probes, so many seconds apart, go unanswered
_SECRET_BYTES = 16

_secret = partial(secrets.token_bytes, _SECRET_BYTES)


@dataclass
class Card:
    """How to reach a rank. It greets whoever calls, and a neighbour answers with its password."""

    passwords: dict[int, bytes]
    port: int  # or 0 if it cannot listen
    addresses: list[str] = field(default_factory=_loop.addresses)
    greeting: bytes = field(default_factory=_secret)


def connect(ranks: Ranks, neighbours: Collection[int]) -> dict[int, socket.socket]:
    """All the ranks call it. Two are linked if each names the other, and the network allows."""
    if len(neighbours) > _MOST_LINKS:
        neighbours = ()
    with Meeting() as meeting:
        port = meeting.listen() if neighbours else 0
        cards = ranks.gather(Card({k: _secret() for k in neighbours}, port))
        pairs = [
            (low, high)
            for low, card in enumerate(cards)
            for high in card.passwords
            if low < high and low in cards[high].passwords
        ]
        if not pairs:
            return {}
        mine = cards[ranks.rank]
        for high in (high for low, high in pairs if low == ranks.rank and cards[high].port):
            for address in _ways_to(cards[high].addresses, mine.addresses):
                meeting.call(high, address, cards[high], ranks.rank)
        meeting.hold(mine, sum(ranks.rank in pair for pair in pairs))

        linked = ranks.gather(set(meeting.links))
        if failed := [(a, b) for a, b in pairs if a not in linked[b] or b not in linked[a]]:
            warn(
                f"ranks {failed[0][0]} and {failed[0][1]} cannot reach each other by TCP, so their "
                "workers' halos are relayed by MPI. The answer is the same, but comes more slowly. "
                "Let the machines connect to each other's ports, or set isolated = false"
            )
        return {k: meeting.links.pop(k) for k in linked[ranks.rank] if ranks.rank in linked[k]}


def _ways_to(theirs: list[str], mine: list[str]) -> list[str]:
    """An address that both have, such as a bridge for containers, leads back to this machine."""
    return [address for address in theirs if address not in mine] or ["127.0.0.1"]


def _tune(link: socket.socket) -> None:
    """The far kernel answers the probes, so a slow neighbour is not taken for a lost one."""
    link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    link.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for name, value in (("IDLE", _QUIET), ("INTVL", _QUIET), ("CNT", _PROBES)):
        link.setsockopt(socket.IPPROTO_TCP, getattr(socket, f"TCP_KEEP{name}"), value)


class Meeting(contextlib.ExitStack):
    """Calls by all the ways at once, and takes calls meanwhile. The first to prove itself is kept.
    A socket that fails is only a way that leads nowhere."""

    def __init__(self) -> None:
        super().__init__()
        self.links: dict[int, socket.socket] = {}
        self._selector = self.enter_context(selectors.DefaultSelector())

    def listen(self) -> int:
        with contextlib.suppress(OSError):
            both = socket.has_dualstack_ipv6()
            family = socket.AF_INET6 if both else socket.AF_INET
            listener = socket.create_server(
                ("", 0), family=family, backlog=socket.SOMAXCONN, dualstack_ipv6=both
            )
            self._watch(listener, None)
            return int(listener.getsockname()[1])
        return 0

    def call(self, rank: int, address: str, card: Card, caller: int) -> None:
        with contextlib.suppress(OSError):
            line = socket.socket(socket.AF_INET6 if ":" in address else socket.AF_INET)
            self._watch(line, ({card.greeting: rank}, card.passwords[caller]))
            line.connect((address, card.port))

    def hold(self, card: Card, count: int) -> None:
        """Until so many are linked, or patience is at an end."""
        callers = {password: rank for rank, password in card.passwords.items()}
        deadline = time.monotonic() + _PATIENCE
        while len(self.links) < count and (left := deadline - time.monotonic()) > 0:
            for key, _ in self._selector.select(left):
                assert isinstance(key.fileobj, socket.socket)
                with contextlib.suppress(OSError):
                    if key.data is None:
                        line, _ = key.fileobj.accept()
                        self._watch(line, (callers, b""))
                        line.send(card.greeting)
                    else:
                        self._hear(key.fileobj, *key.data)

    def _watch(self, line: socket.socket, expected: object) -> None:
        self.enter_context(line).setblocking(False)
        self._selector.register(line, selectors.EVENT_READ, expected)

    def _hear(self, line: socket.socket, known: Mapping[bytes, int], answer: bytes) -> None:
        self._selector.unregister(line)
        rank = known.get(line.recv(_SECRET_BYTES))
        if rank is not None and rank not in self.links:
            _tune(line)
            line.send(answer)
            self.links[rank] = line.dup()  # the meeting closes its own
