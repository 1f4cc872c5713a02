"""The interface of a session's message store: sequence numbers, sent messages, and those that wait for the peer."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator
from enum import StrEnum
from typing import NamedTuple

from gateway.fix.connection import Cause, Connection


class SessionEvent(StrEnum):
    """What a session logs, besides the cause of each disconnect."""

    LOGON = "LOGON"
    REJECT_SENT = "REJECT_SENT"
    OFF_DICTIONARY = "OFF_DICTIONARY"
    RESET_SENT = "RESET_SENT"
    RESET_IGNORED = "RESET_IGNORED"
    RESEND_REFUSED = "RESEND_REFUSED"
    RESEND_INCOMPLETE = "RESEND_INCOMPLETE"
    MESSAGES_LOST = "MESSAGES_LOST"


class Sent(NamedTuple):
    number: int
    frame: bytes
    origin: int  # names the message on the other session that this one forwards, or is 0


class Held(NamedTuple):
    """A message that waits, without a sequence number, for the peer to log on."""

    kind: str
    payload: str
    origin: int


class MessageStore(ABC):
    """Changes become durable together, at `commit`. Only then does any connection's output leave."""

    def __init__(self) -> None:
        self.next_in = self.next_out = 1
        self.unconfirmed = 0  # the first watched message that the peer is not known to have, if any
        self.announce_reset = False  # the numbers were reset here, and no Logon has been answered since
        self.held: deque[Held] = deque()

    @abstractmethod
    def attach(self, connection: Connection) -> None: ...

    @abstractmethod
    def add_sent(self, number: int, frame: bytes, origin: int) -> None: ...

    @abstractmethod
    def add_received(self, raw: str) -> None:
        """Keep, for the audit trail, a message that is not forwarded."""

    @abstractmethod
    def hold(self, message: Held) -> None: ...

    @abstractmethod
    def release(self) -> Held: ...

    @abstractmethod
    def reset(self, held: list[Held]) -> None:
        """Start both numbers again at 1, with `held` as all that waits to be sent."""

    @abstractmethod
    def sent_from(self, first: int) -> Iterator[Sent]: ...

    @abstractmethod
    def log_event(self, code: Cause | SessionEvent, text: str, *, alert: bool = False) -> None: ...

    @abstractmethod
    def commit(self) -> None: ...
