"""A FIX session, accepting or connecting: its states, and what each message and each tick of the clock does to it.

It leaves the Logon to `logon`, sequence numbers to `inbound` and `outbound`, and heartbeats to `timers`.
"""

from enum import Enum, auto
from functools import partial

from mypy_extensions import mypyc_attr

from gateway.fix import faults, tags, venue_query
from gateway.fix.clock import Clock
from gateway.fix.codec import MARKET_DATA_ROLES
from gateway.fix.compression import Deflater, Inflater
from gateway.fix.connection import Cause, Connection, ConnectionHandler, NoTransport, SessionError
from gateway.fix.faults import Fault
from gateway.fix.first_logon import FirstLogon
from gateway.fix.inbound import Inbound
from gateway.fix.logon import Fields, Handshake, asks_reset, logon_problem, not_a_logon
from gateway.fix.message import Message, encode, printable, text_of
from gateway.fix.outbound import BATCH, Outbound
from gateway.fix.pacing import Pacer
from gateway.fix.redial import Redial
from gateway.fix.settings import SessionSettings
from gateway.fix.shapes import KnownShapes
from gateway.fix.store import Held, MessageStore, Sent, SessionEvent
from gateway.fix.timers import GAP_AT_LOGOUT_TIMEOUT, LOGON_TIMEOUT, LOGOUT_TIMEOUT, Timers
from gateway.fix.values import ADMINISTRATIVE, REJECTS, YES, MsgType

_MAX_TOLD = 100  # different faults that a dictionary finds in what the exchange sends
_REFUSALS = (Cause.LOGON_REFUSED, Cause.PEER_CLOSED)
_ORDINARY_ENDS = (Cause.LOGOUT, Cause.PEER_CLOSED, Cause.LINK_DOWN)


class State(Enum):
    DISCONNECTED = auto()
    LOGON_SENT = auto()
    LOGON_RECEIVED = auto()
    ACTIVE = auto()
    LOGOUT_SENT = auto()
    LOGOUT_RECEIVED = auto()


@mypyc_attr(allow_interpreted_subclasses=True)
class StateListener:
    """Hears of a session's coming and going. The defaults suit a session that stands alone."""

    def on_logon_request(self, session: "Session", logon: Message) -> None:
        """Answer now or later, with `accept` or `logout`. Nothing has changed yet."""
        session.accept()

    def on_logon(self, session: "Session") -> None:
        """The session is up."""

    def on_logout_request(self, session: "Session", text: str) -> None:
        """Answer now or soon, with `logout`."""
        session.logout()

    def on_disconnect(self, session: "Session", cause: Cause, detail: str) -> None:
        """The connection has ended, or could not be made."""

    def on_congestion(self, session: "Session", congested: bool) -> None:
        """The peer has fallen behind in reading, or caught up."""


@mypyc_attr(allow_interpreted_subclasses=True)
class Application(StateListener):
    """Takes a session's messages, and decides what is sent again."""

    def on_message(self, session: "Session", message: Message, number: int) -> None:
        """An application message or a Reject, once and in sequence."""

    def on_messages_lost(self, session: "Session") -> None:
        """The peer has passed over application messages, and will not send them."""

    def on_venue_query(self, session: "Session") -> None:
        """Answer now or soon, with `answer_venue_query`."""
        session.answer_venue_query([])

    def on_venue_answer(self, session: "Session", words: list[str]) -> None:
        """The peer has answered `send_venue_query`."""

    def on_reset(self, session: "Session") -> list[Held]:
        """The numbers are about to restart. Return all that is to be sent afterwards."""
        return list(session.store.held)

    def may_resend(self, session: "Session", sent: Sent, message: Message, lost: bool) -> bool:
        """False has the message gap-filled. `lost`: the peer has shown that it never processed it."""
        return True

    def must_commit(self) -> bool:
        """Asked after each read. False leaves the inbound sequence number to a later commit."""
        return True


class Session(ConnectionHandler):
    def __init__(self, settings: SessionSettings, store: MessageStore, clock: Clock, application: Application) -> None:
        self.settings, self.store, self.clock, self.application = settings, store, clock, application
        self._told: set[str] = set()
        self._shapes = KnownShapes(settings.dictionary) if settings.dictionary else None
        self.listener: StateListener = application
        self.state = State.DISCONNECTED
        self.active = False  # state is ACTIVE: a flag, because every message asks
        self.connection: Connection | None = None
        self.is_paused = False  # it takes no connection, as its numbers are about to restart
        self.is_expected = True  # the peer should be there, so its absence is news
        self.redial, self.first_logon = Redial(), FirstLogon()
        self.pacer = Pacer(clock, settings.max_messages_per_second)
        self.passed_on: Fields = ()  # extra fields for the next Logon
        self._logout_text = ""  # the peer's
        self._is_leaving = False  # its Logout waits behind a gap
        self._outbound, self._inbound, self._handshake, self._timers = self._parts(Connection(NoTransport()), 0)

    def _parts(self, connection: Connection, chunk: int) -> tuple[Outbound, Inbound, Handshake, Timers]:
        """Each connection gets these afresh, but for the smaller resend chunk of a gap that is still open."""
        settings, store, clock = self.settings, self.store, self.clock
        outbound = Outbound(settings, store, clock, connection, self.pacer)
        chunk = min(chunk or settings.resend_chunk, settings.resend_chunk) if settings.initiator else 0
        inbound = Inbound(settings, store, clock, outbound, chunk)
        handshake = Handshake(settings, store, clock, inbound, outbound)
        return outbound, inbound, handshake, Timers(store, clock, connection, outbound)

    def adopt(self, settings: SessionSettings) -> None:
        """Take new settings. Their dictionary applies from the next message."""
        self.settings = settings
        self._shapes = KnownShapes(settings.dictionary) if settings.dictionary else None

    @property
    def was_up(self) -> bool:
        """Whether the latest connection got as far as a session."""
        return bool(self._handshake.completed_at)

    @property
    def peer_logon(self) -> Message | None:
        return self._handshake.peer_logon

    @property
    def ready(self) -> bool:
        """Whether the session is up, with nothing held from while it was down."""
        return self.active and not self._is_leaving and (self.pacer.limit > 0 or not self.store.held)

    @property
    def is_at_rate_limit(self) -> bool:
        """Whether a message sent now would have to wait its turn."""
        return self.pacer.limit > 0 and bool(self.store.held or self._outbound.is_resending or not self.pacer.room)

    @property
    def can_send_first(self) -> bool:
        """Whether `send_first` may be called."""
        is_flowing = self.active and self.connection is not None and not self.connection.congested
        return is_flowing and self.pacer.room > 0 and not (self.pacer.limit and self._outbound.is_resending)

    @property
    def seconds_in_state(self) -> float:
        return self._timers.seconds_in_state

    @property
    def is_caught_up(self) -> bool:
        """Whether all that the peer is known to have sent has come."""
        return self.active and not self._inbound.has_gap

    # Starting

    def connect(self, connection: Connection) -> None:
        """Log on over a connection that the shell has dialled."""
        self._attach(connection, State.LOGON_SENT)
        store, first = self.store, self.first_logon
        reset = self.settings.reset_on_logon or (store.announce_reset and first.asks_reset)
        if reset or store.announce_reset:
            first.take_over(store.next_out - 1)
            self.reset()
            store.next_out = 1 if reset else first.number
        self._handshake.send(self.passed_on, reset=reset, with_next_expected=self.settings.next_expected)

    def unreachable(self, detail: str) -> None:
        self.redial.after_failure(self.clock.steady, f"{Cause.UNREACHABLE} {detail}")
        self.store.log_event(Cause.UNREACHABLE, detail)
        self.listener.on_disconnect(self, Cause.UNREACHABLE, detail)

    def greet(self, connection: Connection, logon: Message) -> None:
        """Take an incoming connection whose first message has been authenticated."""
        if self.connection:
            connection.close(Cause.ALREADY_LOGGED_ON, f"{self.settings.target} has a live connection")
        elif self.is_paused:
            connection.close(Cause.NOT_READY, "the session's sequence numbers are about to restart")
        elif problem := not_a_logon(self.settings, logon, self.clock.now):
            connection.close(Cause.BAD_LOGON, problem)
        else:
            self._attach(connection, State.LOGON_RECEIVED)
            self._handshake.defer(logon)
            try:
                self._handshake.refuse_if_bound_to_fail(logon)
            except SessionError as error:
                self._fail(error)
            else:
                self.listener.on_logon_request(self, logon)

    def accept(self) -> None:
        logon, *early = self._handshake.take_deferred()
        try:
            self._on_logon(logon)
        except SessionError as error:
            self._fail(error)
        for message in early:
            if self.connection:
                self.receive(message)

    def reset(self) -> None:
        """Start both sequence numbers again at 1."""
        if self.settings.initiator:
            for message, number in self._inbound.salvage():
                self.application.on_message(self, message, number)
        self.store.reset(self.application.on_reset(self))
        self._outbound.restart()
        self._inbound.clear()
        self._timers.forget_probe()

    def _attach(self, connection: Connection, state: State) -> None:
        self.connection, connection.session = connection, self
        if self.settings.is_market_data:
            connection.inflater, connection.framer.roles = Inflater(), MARKET_DATA_ROLES
        connection.deflater = Deflater() if self.settings.deflates else None
        self.store.attach(connection)
        self._outbound, self._inbound, self._handshake, self._timers = self._parts(connection, self._inbound.next_chunk)
        self._is_leaving = False
        self._enter(state)

    def _enter(self, state: State) -> None:
        self.state, self.active = state, state is State.ACTIVE
        self._timers.state_changed()

    # Ending

    def logout(self, text: str = "") -> None:
        """Ask for a Logout, answer one, or refuse a Logon."""
        if self.state in (State.DISCONNECTED, State.LOGOUT_SENT):
            return
        if self.state is not State.LOGON_SENT and not self._handshake.logout_would_hide_a_gap:
            self._outbound.send(MsgType.LOGOUT, encode({tags.TEXT: text.encode().decode("latin-1") or None}))
        if self.active:
            self._enter(State.LOGOUT_SENT)
        elif self.state is State.LOGOUT_RECEIVED:
            self.drop(Cause.LOGOUT, self._logout_text, all_read=True)
        else:
            self.drop(Cause.LINK_DOWN, text)

    def drop(self, cause: Cause, detail: str = "", all_read: bool = False) -> None:
        """Close the connection with no Logout."""
        connection = self.connection
        if not connection:
            return
        if all_read:
            self._outbound.confirm_all()
        if self._is_leaving and cause is Cause.PEER_CLOSED:
            cause, detail = Cause.LOGOUT, self._logout_text
        if cause is Cause.LOGOUT and self.settings.initiator and self._inbound.has_gap:
            text = f"{self._inbound.gap} did not come before the Logout, and are lost if the numbers restart first"
            self.store.log_event(SessionEvent.RESEND_INCOMPLETE, text, alert=True)
        self._plan_next_dial(cause, detail)
        self._is_leaving = False
        connection.cause, connection.detail = cause, detail
        self.connection = None
        self._handshake.take_deferred()
        self._inbound.clear()
        self._enter(State.DISCONNECTED)
        self.store.log_event(cause, detail, alert=self.is_expected and cause not in _ORDINARY_ENDS)
        self.listener.on_disconnect(self, cause, detail)

    def _plan_next_dial(self, cause: Cause, detail: str) -> None:
        now, text = self.clock.steady, detail if cause is Cause.LOGON_REFUSED else None
        is_refusal = self.state is State.LOGON_SENT and cause in _REFUSALS
        is_first = self.state is State.LOGON_SENT and self.store.announce_reset and not self.settings.reset_on_logon
        has_other_way, first = False, self.first_logon
        if is_first and (is_refusal or cause is Cause.LOGON_TIMEOUT) and not first.asks_reset:
            has_other_way = first.failed(text, counts=self.is_expected)
            if first.why_reset:
                self.store.log_event(
                    SessionEvent.RESET_SENT, f"the next Logon has 141=Y: {first.why_reset}", alert=True
                )
        if has_other_way:
            self.redial.start_afresh()
        elif is_refusal and self.settings.has_password:
            self.redial.after_refusal(now, text)
        else:
            self.redial.after_failure(now, f"{cause} {detail}".strip(), now - (self._handshake.completed_at or now))

    def _fail(self, error: SessionError) -> None:
        if error.with_logout and self.state is not State.LOGOUT_SENT:
            self._outbound.send(MsgType.LOGOUT, encode({tags.TEXT: error.text}))
        self.drop(error.cause, error.text)

    # Sending

    def send(self, kind: str, payload: str, origin: int = 0, is_plain: bool = False) -> None:
        """Send an application message at the next commit, or hold it until the peer is there."""
        is_up = self.active or self.state is State.LOGOUT_RECEIVED
        if is_up and not self.store.held and not self._must_wait(kind) and not self.is_at_rate_limit:
            self._outbound.send(kind, payload, origin, is_plain)
        else:
            self.store.hold(Held(kind, payload, origin))

    def send_first(self, kind: str, payload: str) -> None:
        """Send a message ahead of all that are held."""
        self._outbound.send(kind, payload)

    def commit(self) -> None:
        if self.application.must_commit():
            self.store.commit()

    def pump(self) -> None:
        """Send the next batch of whatever is too long to send at once."""
        assert self.connection
        self.listener.on_congestion(self, self.connection.congested)
        self._outbound.pump()
        self.release(BATCH)

    def release(self, most: int) -> None:
        """Send some of the messages that are held."""
        assert self.connection
        if self.active and self.store.held and not (self.connection.congested or self._outbound.is_resending):
            for _ in range(min(most, len(self.store.held), self.pacer.room)):
                if self._must_wait(self.store.held[0].kind):
                    return
                held = self.store.release()
                self._outbound.send(held.kind, held.payload, held.origin)
                self.connection.has_more = True

    def send_venue_query(self) -> None:
        self._outbound.send(MsgType.TEST_REQUEST, venue_query.payload())

    def answer_venue_query(self, words: list[str]) -> None:
        self._outbound.send(MsgType.HEARTBEAT, venue_query.payload(*words))

    def cap_resends(self, most: int) -> None:
        """For the rest of this connection."""
        self._outbound.resend_limit = most

    def probe(self) -> None:
        """Send a TestRequest."""
        self._timers.probe()

    def hold(self, held: bool) -> None:
        """Stop reading from the peer, or start again."""
        if self.connection:
            self._timers.hold(held)

    def _must_wait(self, kind: str) -> bool:
        return self._handshake.peer_may_have_gap and kind == MsgType.REJECT

    def _release_rejects(self) -> None:
        assert self.connection
        self._handshake.peer_may_have_gap, self.connection.has_more = False, True

    def _reject(self, message: Message, number: int, fault: Fault) -> None:
        self.store.add_received(message.masked())
        self.store.log_event(SessionEvent.REJECT_SENT, f"message {number}: {fault.text}", alert=self.settings.initiator)
        self._outbound.send(MsgType.REJECT, faults.reject_payload(self.settings.version, message, number, fault))
        if fault.ends_session:
            self.logout(fault.text)

    def _tell_once(self, text: str) -> None:
        """What the exchange has reported has happened, so no Reject could undo it."""
        if text not in self._told and len(self._told) < _MAX_TOLD:
            self._told.add(text)
            self.store.log_event(SessionEvent.OFF_DICTIONARY, text, alert=True)

    def _resend(self, first: int, last: int, *, after_logon: bool) -> None:
        self._outbound.resend(first, last, partial(self.application.may_resend, self), after_logon)

    # Receiving

    def receive(self, message: Message) -> None:
        self._timers.heard()
        if self._handshake.peer_may_have_gap:
            self._release_rejects()
        shapes = self._shapes
        if self.active and self._inbound.is_routine(message) and (shapes is None or shapes.is_valid(message)):
            number = self.store.next_in
            self.store.next_in = number + 1
            self.application.on_message(self, message, number)
        else:
            self._receive_with_care(message)

    def _receive_with_care(self, message: Message) -> None:
        try:
            if self.state is State.LOGON_RECEIVED:
                self._handshake.defer(message)
            elif self.state is State.LOGON_SENT:
                self._on_logon_reply(message)
            elif self.state is not State.LOGOUT_RECEIVED:
                self._sort(message)
                for queued, number in self._inbound.due():
                    self._process(queued, number)
                self._inbound.ask_for_next_chunk()
        except SessionError as error:
            self._fail(error)

    def _sort(self, message: Message) -> None:
        """Act on a message, queue it or turn it away, according to its header."""
        settings, kind = self.settings, message.type
        number, expected = message.number(tags.MSG_SEQ_NUM), self.store.next_in
        if kind in (MsgType.RESEND_REQUEST, MsgType.SEQUENCE_RESET, MsgType.LOGOUT):
            self.store.add_received(message.masked())
        if number is None:
            raise SessionError(Cause.BAD_SEQUENCE_NUMBER, "MsgSeqNum (34) is missing or not a number")
        if message.fields[tags.BEGIN_STRING] != settings.version:
            self.logout(f"Incorrect BeginString; this session speaks {settings.version}")
        elif fault := faults.identity_fault(message, settings.target, settings.sender, self.clock.now):
            # A client takes the Reject as final. An exchange's report is left uncounted, to be asked for again.
            if number == expected and not settings.initiator:
                self._inbound.count(number)
            self._reject(message, number, fault)
        elif kind == MsgType.LOGOUT and number > expected and settings.initiator:
            # The gap may hold the day's last fills. QuickFIX's scripts have an acceptor answer at once.
            self._is_leaving, self._logout_text = True, text_of(message)
            self._inbound.admit(message, number)
        elif kind == MsgType.LOGOUT:
            if number == expected:
                self._inbound.count(number)
            self._on_logout(text_of(message))
        elif self._inbound.refuses_request(message):
            self._inbound.count(number, ask=False)
        elif kind == MsgType.LOGON and asks_reset(message) and self.active:
            self._on_logon_reply(message)
        elif kind == MsgType.SEQUENCE_RESET and message.fields.get(tags.GAP_FILL_FLAG) != YES:
            self._on_sequence_reset(message, number)
        elif number < expected and message.is_poss_dup:
            if fault := faults.poss_dup_fault(message):
                self._reject(message, number, fault)
        elif kind == MsgType.RESEND_REQUEST:
            self._on_resend_request(message, number)
        elif self._inbound.admit(message, number):
            self._process(message, number)

    def _process(self, message: Message, number: int) -> None:
        """Act on a message whose turn has come."""
        if message.type == MsgType.SEQUENCE_RESET:
            self._on_sequence_reset(message, number)
            return
        if message.type == MsgType.LOGOUT:
            self._on_logout(text_of(message))
            return
        fault = self.settings.fault(message)
        if not self.settings.initiator:
            fault = fault or faults.poss_dup_fault(message)
        elif fault and message.type not in ADMINISTRATIVE and not faults.envelope_fault(message):
            self._tell_once(f"35={printable(message.type)} is taken, though the dictionary says: {fault.text}")
            fault = None
        if fault:
            self._reject(message, number, fault)
        elif message.type == MsgType.TEST_REQUEST and message.get(tags.TEST_REQ_ID) == venue_query.QUERY:
            self.application.on_venue_query(self)
        elif message.type == MsgType.HEARTBEAT and venue_query.is_venue_query(message):
            self.application.on_venue_answer(self, venue_query.words_in(message.get(tags.TEST_REQ_ID)))
        elif message.type == MsgType.TEST_REQUEST:
            self._timers.on_test_request(message)
        elif message.type == MsgType.HEARTBEAT:
            self._timers.on_heartbeat(message)
        elif message.type != MsgType.LOGON:
            self.application.on_message(self, message, number)

    def _on_sequence_reset(self, message: Message, number: int) -> None:
        new = message.number(tags.NEW_SEQ_NO) or 0
        if fault := self.settings.fault(message) or self._inbound.fault_in_new_number(new):
            self._reject(message, number, fault)
            return
        if message.fields.get(tags.POSS_MISSING_APPL_MSG) == YES and number == self.store.next_in - 1:
            if self._inbound.resend_cut_short(number, new):
                return
            self.application.on_messages_lost(self)
        for queued, its_number in self._inbound.move_to(new):
            self._process(queued, its_number)

    def _on_resend_request(self, message: Message, number: int) -> None:
        """It is served whatever its own number, or two peers that each had a gap would wait for ever."""
        first, last = message.number(tags.BEGIN_SEQ_NO) or 0, message.number(tags.END_SEQ_NO) or 0
        if fault := self.settings.fault(message):
            self._reject(message, number, fault)
        else:
            self._resend(first, last, after_logon=number == self._handshake.next_after_logon)
        if self.connection:
            self._inbound.count(number)

    def _on_logout(self, text: str) -> None:
        self._logout_text, self._is_leaving = text, False
        if self.active:
            self._enter(State.LOGOUT_RECEIVED)
            self.listener.on_logout_request(self, text)
        else:
            self.drop(Cause.LOGOUT, text, all_read=True)

    def _on_logon_reply(self, message: Message) -> None:
        if message.type == MsgType.LOGOUT or message.type in REJECTS:
            self.store.add_received(message.masked())
            self.drop(Cause.LOGON_REFUSED, text_of(message))
        elif problem := not_a_logon(self.settings, message, self.clock.now) or logon_problem(self.settings, message):
            raise SessionError(Cause.BAD_LOGON, problem)
        else:
            self._on_logon(message)

    def _on_logon(self, message: Message) -> None:
        store, logon, was_active = self.store, self._handshake.read(message), self.active
        if logon.needs_reset:
            self.reset()
        peer_is_behind = self._handshake.complete(logon, self.passed_on)
        self.first_logon = FirstLogon()
        self._enter(State.ACTIVE)
        if not was_active:
            store.log_event(SessionEvent.LOGON, f"next in {store.next_in}, next out {store.next_out}")
            self.listener.on_logon(self)
        if logon.next_expected and self.connection:
            self._outbound.confirm(logon.next_expected - 1)
            if peer_is_behind:
                self._resend(logon.next_expected, 0, after_logon=True)
        if self.connection:
            self.pump()

    # Time

    def tick(self) -> None:
        """Call several times a second."""
        try:
            if self._is_leaving:
                if self._inbound.seconds_stalled() > GAP_AT_LOGOUT_TIMEOUT:
                    self._on_logout(self._logout_text)
            elif self.active:
                self._tick_while_active()
            elif self.state in (State.LOGON_SENT, State.LOGON_RECEIVED):
                self._timers.await_answer("Logon", LOGON_TIMEOUT, Cause.LOGON_TIMEOUT)
            elif self.state is State.LOGOUT_SENT:
                self._timers.await_answer("Logout", LOGOUT_TIMEOUT, Cause.LOGOUT_TIMEOUT)
            elif self.state is State.LOGOUT_RECEIVED and self._timers.seconds_in_state > LOGOUT_TIMEOUT:
                self.logout()
        except SessionError as error:
            self._fail(error)

    def _tick_while_active(self) -> None:
        if self._handshake.peer_may_have_gap and self._handshake.peer_has_had_time_to_ask:
            self._release_rejects()
        if self._outbound.is_resending or self.store.held:  # the rate limit may have held them up
            self.pump()
        self._timers.watch_reader()
        self._inbound.watch_gap()
        if self._handshake.heartbeat:
            self._timers.watch_silence(self._handshake.heartbeat)
