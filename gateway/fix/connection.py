"""One network connection without its socket: bytes in, messages to its session, and why it ended."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from enum import StrEnum
from typing import Protocol

from gateway.fix.codec import Framer
from gateway.fix.compression import Deflater, Inflater
from gateway.fix.message import Message

MAX_BYTES_BEFORE_LOGON = 16 << 10


class Cause(StrEnum):
    """Why a connection ended."""

    LOGOUT = "LOGOUT"
    PEER_CLOSED = "PEER_CLOSED"
    UNREACHABLE = "UNREACHABLE"
    LINK_DOWN = "LINK_DOWN"
    NOT_ALLOWED = "NOT_ALLOWED"
    TLS_FAILED = "TLS_FAILED"
    TOO_MANY_CONNECTIONS = "TOO_MANY_CONNECTIONS"
    UNKNOWN_SESSION = "UNKNOWN_SESSION"
    BAD_CREDENTIALS = "BAD_CREDENTIALS"
    ALREADY_LOGGED_ON = "ALREADY_LOGGED_ON"
    BAD_LOGON = "BAD_LOGON"
    LOGON_REFUSED = "LOGON_REFUSED"
    LOGON_TIMEOUT = "LOGON_TIMEOUT"
    LOGOUT_TIMEOUT = "LOGOUT_TIMEOUT"
    HEARTBEAT_TIMEOUT = "HEARTBEAT_TIMEOUT"
    BAD_SEQUENCE_NUMBER = "BAD_SEQUENCE_NUMBER"
    FRAME_TOO_LARGE = "FRAME_TOO_LARGE"
    BAD_COMPRESSION = "BAD_COMPRESSION"
    GAP_QUEUE_FULL = "GAP_QUEUE_FULL"
    GAP_TIMEOUT = "GAP_TIMEOUT"
    SLOW_READER = "SLOW_READER"
    JOURNAL_FAILED = "JOURNAL_FAILED"
    NOT_READY = "NOT_READY"


class SessionError(Exception):
    """The peer has done something that ends its connection. `with_logout`: it is told why first."""

    def __init__(self, cause: Cause, text: str, *, with_logout: bool = True) -> None:
        self.cause, self.text, self.with_logout = cause, text, with_logout


class Transport(Protocol):
    """What the shell does for a connection."""

    def write(self, data: bytes, /) -> None: ...

    def close(self) -> None: ...

    def unsent(self) -> int:
        """Bytes written that the operating system has not yet taken."""

    def hold(self, held: bool, /) -> None:
        """Stop reading, or read again."""

    def wake(self) -> None:
        """Call the connection's `resume` once other connections have had their turn."""


class NoTransport:
    """Stands in until a session has had its first connection."""

    def write(self, data: bytes, /) -> None: ...

    def close(self) -> None: ...

    def unsent(self) -> int:
        return 0

    def hold(self, held: bool, /) -> None: ...

    def wake(self) -> None: ...


class ConnectionHandler(ABC):
    """What a connection needs of the session that runs on it."""

    @abstractmethod
    def receive(self, message: Message) -> None: ...

    @abstractmethod
    def pump(self) -> None: ...

    @abstractmethod
    def drop(self, cause: Cause, detail: str = "", all_read: bool = False) -> None: ...

    @abstractmethod
    def commit(self) -> None: ...


class Connection:
    def __init__(self, transport: Transport, greet: Callable[["Connection", Message], None] | None = None) -> None:
        """`greet` takes an incoming connection's first message, and either attaches a session or closes it."""
        self.transport = transport
        self.session: ConnectionHandler | None = None
        self.output: list[bytes] = []  # waits for the journal's commit
        self.has_more = False  # the session has more to send once this output has gone
        self.uncommitted = 0  # bytes of output whose commit has begun and not finished
        self.congested = False
        self.cause: Cause | None = None
        self.detail = ""
        self.is_closed = False  # and its last output has gone
        self.inflater: Inflater | None = None
        self.deflater: Deflater | None = None
        self._greet = greet
        self.framer = Framer()
        self._unattached_bytes = 0

    def receive(self, data: bytes) -> None:
        framer = self.framer
        if self.inflater:
            try:
                data = self.inflater.inflate(data)
            except ValueError as error:
                self.close(Cause.BAD_COMPRESSION, str(error))
                return
        for message in framer.feed(data):
            if self.cause:
                break
            if self.session:
                self.session.receive(message)
            elif self._greet:
                self._greet(self, message)
        if framer.oversized:
            self.close(Cause.FRAME_TOO_LARGE, "BodyLength is past the limit")
        if self.session:
            self.session.commit()
            return
        self._unattached_bytes += len(data)
        if framer.garbled or self._unattached_bytes > MAX_BYTES_BEFORE_LOGON:
            self.close(Cause.BAD_LOGON, "the first message is garbled or too long")

    def write(self, data: bytes) -> None:
        self.transport.write(self.deflater.deflate(data) if self.deflater else data)

    def resume(self) -> None:
        """Go on with a long resend or backlog, or take note that `congested` has changed."""
        if self.session and not self.cause:
            self.session.pump()
            self.session.commit()

    def close(self, cause: Cause, detail: str = "", all_read: bool = False) -> None:
        """`all_read`: the peer closed in a way that shows that it had read everything."""
        if self.cause:
            return
        if self.session:
            self.session.drop(cause, detail, all_read)
            self.session.commit()
        else:
            self.cause, self.detail = cause, detail
            self.transport.close()
