"""What a session needs to have remembered."""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple, Protocol

from gateway.fix.connection import Connection


class Sent(NamedTuple):
    number: int
    frame: bytes
    origin: int  # the application's own note of what caused the message


class Held(NamedTuple):
    """A message that waits, without a sequence number, for the peer to log on."""

    kind: str
    payload: str
    origin: int


class Store(Protocol):
    """Changes become durable together, at `commit`. Only then does any connection's output leave."""

    next_in: int
    next_out: int
    unconfirmed: int  # the first watched message that the peer is not known to have; 0 if there is none
    announce_reset: bool  # the numbers were reset here, and the peer has not yet been told
    held: deque[Held]

    def attach(self, connection: Connection) -> None: ...

    def add_sent(self, number: int, frame: bytes, origin: int) -> None: ...

    def add_received(self, raw: str) -> None:
        """Keep, for the audit trail, a message that is not forwarded."""

    def hold(self, message: Held) -> None: ...

    def release(self) -> Held: ...

    def reset(self, held: list[Held]) -> None:
        """Start both numbers again at 1, with `held` as all that waits to be sent."""

    def sent_from(self, first: int) -> Iterator[Sent]: ...

    def note(self, event: str, text: str, alert: bool = False) -> None: ...

    def commit(self) -> None: ...
