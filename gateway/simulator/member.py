"""One firm's session with the simulator, and the faults that it can be put through."""

from collections import deque
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from gateway.fix import tags
from gateway.fix.connection import Cause, Connection, NoTransport, Transport
from gateway.fix.message import Message, encode
from gateway.fix.outbound import Outbound
from gateway.fix.session import Session
from gateway.fix.values import YES, MsgType
from gateway.market.ticker import parse_ticker
from gateway.simulator.matching import Working

DELAY = 2.0  # seconds
RESEND_CAP = 10_000  # messages that B3 sends for one ResendRequest


class Fault(StrEnum):
    """Each strikes at the next message to the member."""

    GAP = "gap"  # it is numbered and stored, and not sent
    DROP = "drop"  # the connection is cut first
    SILENCE = "silence"  # nothing more is sent on this connection
    DELAY = "delay"  # it, and all behind it, come late
    DUPLICATE = "duplicate"  # it comes again, with PossResend (97)
    CAPPED = "capped"  # it is withheld behind as many others as one ResendRequest gets
    THROTTLE = "throttle"  # it is a BusinessMessageReject, and the request is not carried out
    LEGS = "legs"  # a spread that trades at once is reported with its legs
    BUST = "bust"  # the fills of an order that trades at once are busted
    CORRECT = "correct"  # or corrected to half their size


class _Late(NamedTuple):
    due: float
    kind: str
    payload: str


class _Muted:
    def __init__(self, real: Transport) -> None:
        self.close, self.unsent, self.hold, self.wake = real.close, real.unsent, real.hold, real.wake

    def write(self, data: bytes) -> None:
        """Nothing leaves."""


@dataclass(eq=False)
class Member:
    name: str
    session: Session
    is_drop_copy: bool = False
    queues_reports: bool = False  # they are numbered while it is away, and it must ask for them
    is_outsider: bool = False  # of another firm, so that no drop copy shows its orders
    products: frozenset[str] | None = None  # the only ones that this drop copy carries
    orders: dict[str, Working] = field(default_factory=dict)  # live ones, by ClOrdID
    used: dict[str, str] = field(default_factory=dict)  # the last status of every other ClOrdID
    ended: dict[str, Working] = field(default_factory=dict)  # the orders among them
    cancel_on: int = 0  # CancelOnDisconnectType: 1 for a drop, 2 for a Logout, 3 for either
    grace: float = 0.0
    cancel_at: float | None = None
    requests: int = 0
    fault: Fault | None = None
    _taken: deque[float] = field(default_factory=deque)  # when the latest requests came
    _late: deque[_Late] = field(default_factory=deque)

    def log_on(self, logon: Message) -> None:
        self.cancel_on = logon.number(tags.CANCEL_ON_DISCONNECT_TYPE) or 0
        self.grace, self.cancel_at = (logon.number(tags.COD_TIMEOUT_WINDOW) or 0) / 1000, None

    def carries(self, symbol: str) -> bool:
        return self.is_drop_copy and (self.products is None or parse_ticker(symbol).root in self.products)

    def is_over(self, limit: int) -> bool:
        """Whether a request is one too many for the last second. If not, it is counted."""
        now = self.session.clock.steady
        while self._taken and now - self._taken[0] >= 1:
            self._taken.popleft()
        if len(self._taken) < limit:
            self._taken.append(now)
            return False
        return limit > 0

    def left(self, cause: Cause) -> None:
        if self.cancel_on & (2 if cause is Cause.LOGOUT else 1):
            self.cancel_at = self.session.clock.steady + self.grace

    def send(self, kind: str, payload: str) -> None:
        session, connection = self.session, self.session.connection
        fault, self.fault = self.fault, None
        if fault is Fault.DELAY or self._late:
            self._late.append(_Late(session.clock.steady + (DELAY if fault is Fault.DELAY else 0), kind, payload))
            return
        if self.queues_reports and not session.active:
            nowhere = Connection(NoTransport())
            Outbound(session.settings, session.store, session.clock, nowhere, session.pacer).send(kind, payload)
            return
        if fault is Fault.SILENCE and connection:
            session.store.commit()
            connection.transport = _Muted(connection.transport)
        before = len(connection.output) if connection else 0
        if fault is Fault.CAPPED and session.active:
            session.cap_resends(RESEND_CAP)
            for _ in range(RESEND_CAP):
                session.send(MsgType.HEARTBEAT, "")
        session.send(kind, payload)
        if fault in (Fault.GAP, Fault.CAPPED, Fault.DROP) and connection:
            del connection.output[before:]
        if fault in (Fault.GAP, Fault.CAPPED) and session.active:
            session.probe()  # so that the gap shows at once
        elif fault is Fault.DROP:
            session.drop(Cause.LINK_DOWN, "a fault that was asked for")
        elif fault is Fault.DUPLICATE:
            session.send(kind, encode({tags.POSS_RESEND: YES}) + payload)

    def tick(self) -> None:
        while self._late and self._late[0].due <= self.session.clock.steady:
            late = self._late.popleft()
            self.session.send(late.kind, late.payload)
        self.session.tick()
