"""A session's timers: heartbeats, TestRequests, and the limits on a peer that is silent or reads too slowly."""

from typing import Final

from gateway.fix import tags
from gateway.fix.clock import Clock
from gateway.fix.connection import Cause, Connection, SessionError
from gateway.fix.message import Message, encode
from gateway.fix.outbound import Outbound
from gateway.fix.store import MessageStore
from gateway.fix.values import MsgType

LOGON_TIMEOUT: Final = 10.0  # seconds
LOGOUT_TIMEOUT: Final = 2.0
GAP_AT_LOGOUT_TIMEOUT: Final = 5.0  # without progress
STALL_TIMEOUT: Final = 30.0
CONFIRM_EVERY: Final = 30.0
PROBE_AFTER: Final = 1.2  # heartbeat intervals
SILENT_AFTER: Final = 2.4
MAX_UNSENT_BYTES: Final = 8 << 20


class Timers:
    """Lives as long as one connection."""

    def __init__(self, store: MessageStore, clock: Clock, connection: Connection, outbound: Outbound) -> None:
        self._store, self._clock, self._connection, self._outbound = store, clock, connection, outbound
        self._state_since = self._heard = self._probed = self._flowing = clock.steady
        self._probed_through = 0  # the number of the TestRequest that has no answer yet
        self._is_held = False

    def state_changed(self) -> None:
        self._state_since = self._clock.steady

    @property
    def seconds_in_state(self) -> float:
        return self._clock.steady - self._state_since

    def await_answer(self, to: str, limit: float, cause: Cause) -> None:
        if self.seconds_in_state > limit:
            raise SessionError(cause, f"the {to} had no answer in {limit:.0f} s", with_logout=False)

    def heard(self) -> None:
        self._heard = self._clock.steady

    def hold(self, held: bool) -> None:
        """Stop reading from the peer, or start again. Its silence meanwhile is not its fault."""
        if held != self._is_held:
            self._is_held = held
            self.heard()
            self._connection.transport.hold(held)

    def watch_reader(self) -> None:
        now, connection = self._clock.steady, self._connection
        if not connection.congested:
            self._flowing = now
        if connection.transport.unsent() + connection.uncommitted + self._outbound.backlog > MAX_UNSENT_BYTES:
            text = f"more than {MAX_UNSENT_BYTES >> 20} MiB wait to be sent"
            raise SessionError(Cause.SLOW_READER, text, with_logout=False)
        if now - self._flowing > STALL_TIMEOUT:
            raise SessionError(Cause.SLOW_READER, f"it has not kept up for {STALL_TIMEOUT:.0f} s", with_logout=False)

    def watch_silence(self, heartbeat: int) -> None:
        now = self._clock.steady
        silence = 0.0 if self._is_held else (now - self._heard) / heartbeat
        if silence >= SILENT_AFTER:
            text = f"nothing came for {now - self._heard:.0f} s"
            raise SessionError(Cause.HEARTBEAT_TIMEOUT, text, with_logout=False)
        if silence >= PROBE_AFTER:
            if self._probed < self._heard + PROBE_AFTER * heartbeat:
                self.probe()
        elif now - self._outbound.last_sent >= heartbeat:
            self._outbound.send(MsgType.HEARTBEAT, "")
        elif self._store.unconfirmed and now - self._probed >= CONFIRM_EVERY:
            self.probe()

    def probe(self) -> None:
        """The answer to a TestRequest shows that the peer is alive, and that it has all that came before."""
        self._probed, self._probed_through = self._clock.steady, self._store.next_out
        self._outbound.send(MsgType.TEST_REQUEST, encode({tags.TEST_REQ_ID: self._probed_through}))

    def forget_probe(self) -> None:
        """Call after a sequence reset."""
        self._probed_through = 0

    def on_heartbeat(self, message: Message) -> None:
        if self._probed_through and message.fields.get(tags.TEST_REQ_ID) == str(self._probed_through):
            self._outbound.confirm(self._probed_through)

    def on_test_request(self, message: Message) -> None:
        self._outbound.send(MsgType.HEARTBEAT, encode({tags.TEST_REQ_ID: message.fields[tags.TEST_REQ_ID]}))
