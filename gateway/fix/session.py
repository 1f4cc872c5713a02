"""The FIX session state machine, for the accepting and the connecting side alike."""

from collections.abc import Sequence
from enum import Enum, auto
from functools import partial

from gateway.fix import faults, tags
from gateway.fix.application import Application
from gateway.fix.clock import Clock, parse_timestamp
from gateway.fix.connection import Cause, Connection
from gateway.fix.faults import MAX_CLOCK_SKEW, Fault
from gateway.fix.gap import ASK_AGAIN_AFTER, GAP_TIMEOUT, Gap
from gateway.fix.message import Message, encode, printable
from gateway.fix.redial import Redial
from gateway.fix.sender import BATCH, Sender
from gateway.fix.settings import Settings
from gateway.fix.store import Held, Store
from gateway.fix.values import ADMINISTRATIVE, YES, MsgType, SessionRejectReason

LOGON_TIMEOUT = 10.0  # seconds
LOGOUT_TIMEOUT = 2.0
STALL_TIMEOUT = 30.0
CONFIRM_EVERY = 30.0
TIME_TO_ASK = 0.5  # for a ResendRequest to follow a Logon
MAX_UNSENT_BYTES = 8 << 20
MAX_EARLY_MESSAGES = 1000  # sent by the peer before its Logon is answered
PROBE_AFTER, SILENT_AFTER = 1.2, 2.4  # heartbeat intervals

_REFUSALS = (Cause.LOGON_REFUSED, Cause.PEER_CLOSED)
_ORDINARY_ENDS = (Cause.LOGOUT, Cause.PEER_CLOSED, Cause.LINK_DOWN)


class State(Enum):
    DISCONNECTED = auto()
    LOGON_SENT = auto()
    LOGON_RECEIVED = auto()
    ACTIVE = auto()
    LOGOUT_SENT = auto()
    LOGOUT_RECEIVED = auto()


class Session:
    def __init__(self, settings: Settings, store: Store, clock: Clock, application: Application) -> None:
        self.settings, self.store, self.clock, self.application = settings, store, clock, application
        self.state = State.DISCONNECTED
        self.active = False  # state is ACTIVE: a flag, because every message asks
        self.connection: Connection | None = None
        self.redial = Redial()
        self.passed_on: Sequence[tuple[int, str]] = ()  # extra fields for the next Logon
        self._logged_on = 0.0
        # QuickFIX takes a Reject that comes ahead of its turn for the message that it awaits, and loses that one.
        self._may_have_gap = False  # so Rejects wait while a client has yet to say what it lacks
        self._envelopes = settings.envelopes()
        self._validates = settings.dictionary is not None
        self._sent_at = ""  # the latest SendingTime that was found to be near this clock, and when that was
        self._sent_at_checked = 0.0

    # Starting and ending

    @property
    def was_up(self) -> bool:
        """Whether the latest connection got as far as a session."""
        return bool(self._logged_on)

    def connect(self, connection: Connection) -> None:
        """Log on over a connection that the shell has dialled."""
        self._attach(connection, State.LOGON_SENT)
        if self.settings.reset_on_logon:
            self.reset()
        self._send_logon(self.settings.reset_on_logon or self.store.announce_reset, self.settings.next_expected)

    def unreachable(self, detail: str) -> None:
        self.redial.after_failure(self.clock.now)
        self.store.note(Cause.UNREACHABLE, detail)
        self.application.on_disconnect(self, Cause.UNREACHABLE, detail)

    def greet(self, connection: Connection, logon: Message) -> None:
        """Take an incoming connection whose first message has been authenticated."""
        if self.connection:
            connection.close(Cause.ALREADY_LOGGED_ON, f"{self.settings.target} has a live connection")
        elif problem := self.settings.logon_problem(logon, self.clock.now):
            connection.close(Cause.BAD_LOGON, problem)
        else:
            self._attach(connection, State.LOGON_RECEIVED)
            self._early = [logon]
            self._heartbeat = logon.number(tags.HEART_BT_INT) or 0
            self.application.on_logon_request(self, logon)

    def accept(self) -> None:
        logon, *early = self._early
        self._early = []
        self._on_logon(logon)
        for message in early:
            if self.connection:
                self.receive(message)

    def logout(self, text: str = "") -> None:
        """Ask for a Logout, answer one, or refuse a Logon."""
        if self.state in (State.DISCONNECTED, State.LOGOUT_SENT):
            return
        if self.state is not State.LOGON_SENT and not self._would_hide_a_gap():
            self._sender.send(MsgType.LOGOUT, encode({tags.TEXT: text or None}))
        if self.active:
            self._enter(State.LOGOUT_SENT)
        elif self.state is State.LOGOUT_RECEIVED:
            self.drop(Cause.LOGOUT, self._farewell, all_read=True)
        else:
            self.drop(Cause.LINK_DOWN, text)

    def _would_hide_a_gap(self) -> bool:
        """QuickFIX takes a Logout that refuses its Logon for the message that it awaits, and never asks for that."""
        if self.state is not State.LOGON_RECEIVED or not self._early or not self.store.unconfirmed:
            return False
        return not self.settings.reset_on_logon and self._early[0].fields.get(tags.RESET_SEQ_NUM_FLAG) != YES

    def drop(self, cause: Cause, detail: str = "", all_read: bool = False) -> None:
        connection = self.connection
        if not connection:
            return
        if all_read and not self._sender.is_resending and self._sender.first_number <= self.store.unconfirmed:
            self.store.unconfirmed = 0
        if self.state is State.LOGON_SENT and self.settings.has_password and cause in _REFUSALS:
            self.redial.after_refusal(self.clock.now, detail if cause is Cause.LOGON_REFUSED else None)
        else:
            self.redial.after_failure(self.clock.now, self.clock.now - (self._logged_on or self.clock.now))
        connection.cause, connection.detail = cause, detail
        self.connection, self._early, self._gap = None, [], Gap()
        self._enter(State.DISCONNECTED)
        self.store.note(cause, detail, alert=cause not in _ORDINARY_ENDS)
        self.application.on_disconnect(self, cause, detail)

    def reset(self) -> None:
        """Start both sequence numbers again at 1."""
        if self.connection and self.settings.initiator:  # the gap will never be filled now; save what came after it
            for number in sorted(self._gap.queue):
                if (message := self._gap.take(number, self.clock.now)) and message.type not in ADMINISTRATIVE:
                    self.application.on_message(self, message, number)
        self.store.reset(self.application.on_reset(self))
        if self.connection:
            self._sender.restart()
            self._gap, self._probed_through = Gap(), 0

    def _attach(self, connection: Connection, state: State) -> None:
        self.connection, connection.session = connection, self
        self.store.attach(connection)
        self._sender = Sender(self.settings, self.store, self.clock, connection)
        self._gap = Gap()
        self._heartbeat = self.settings.heartbeat
        self._heard = self._probed = self._flowing = self.clock.now
        self._logged_on, self._is_held, self._may_have_gap = 0.0, False, False
        self._probed_through = 0
        self._after_logon = 0  # the number of the peer's first message after its Logon
        self._farewell = ""
        self._enter(state)

    def _enter(self, state: State) -> None:
        self.state, self.active, self._since = state, state is State.ACTIVE, self.clock.now

    def _fail(self, cause: Cause, text: str) -> None:
        if self.state is not State.LOGOUT_SENT:
            self._sender.send(MsgType.LOGOUT, encode({tags.TEXT: text}))
        self.drop(cause, text)

    # Sending

    @property
    def ready(self) -> bool:
        """Whether a message sent now goes straight out."""
        return self.active and not self.store.held

    @property
    def is_caught_up(self) -> bool:
        """Whether all that the peer is known to have sent has come."""
        return self.active and not self._gap.queue

    def send(self, kind: str, payload: str, origin: int = 0, is_plain: bool = False) -> None:
        """Send an application message, or hold it until the peer is there."""
        is_up = self.active or self.state is State.LOGOUT_RECEIVED
        if is_up and not self.store.held and not (self._may_have_gap and kind == MsgType.REJECT):
            self._sender.send(kind, payload, origin, is_plain)
        else:
            self.store.hold(Held(kind, payload, origin))

    def pump(self) -> None:
        """Send the next batch of whatever is too long to send at once."""
        assert self.connection
        self.application.on_congestion(self, self.connection.congested)
        self._sender.pump()
        if self.active and self.store.held and not (self.connection.congested or self._sender.is_resending):
            for _ in range(min(BATCH, len(self.store.held))):
                if self._may_have_gap and self.store.held[0].kind == MsgType.REJECT:
                    return
                self._sender.send(*self.store.release())
            self.connection.has_more = True

    def _release_rejects(self) -> None:
        assert self.connection
        self._may_have_gap, self.connection.has_more = False, True

    def hold(self, held: bool) -> None:
        """Stop reading from the peer, or start again. Its silence meanwhile is not its fault."""
        if self.connection and held != self._is_held:
            self._is_held, self._heard = held, self.clock.now
            self.connection.transport.hold(held)

    def _send_logon(self, reset: bool, with_expected: bool) -> None:
        expected = self.store.next_in if with_expected else None
        self._sender.send(MsgType.LOGON, self.settings.logon(self._heartbeat, reset, expected, self.passed_on))

    def _reject(self, message: Message, number: int, fault: Fault) -> None:
        self.store.add_received(message.masked())
        self.store.note("REJECT_SENT", f"message {number}: {fault.text}", alert=self.settings.initiator)
        self._sender.send(MsgType.REJECT, faults.reject_payload(self.settings.version, message, number, fault))
        if fault.ends_session:
            self.logout(fault.text)

    def _ask(self, through: int) -> None:
        self._gap.asked_through = through
        self._sender.send(MsgType.RESEND_REQUEST, encode({tags.BEGIN_SEQ_NO: self.store.next_in, tags.END_SEQ_NO: 0}))

    def _resend(self, first: int, last: int, after_logon: bool) -> None:
        if not self._sender.resend(first, last, partial(self.application.may_resend, self), after_logon):
            self.drop(Cause.SLOW_READER, "it asks for resends faster than it reads them")

    # Receiving

    def receive(self, message: Message) -> None:
        self._heard = self.clock.now
        number = self.store.next_in
        if self._may_have_gap:
            self._release_rejects()
        if self.active and self._is_routine(message, number):
            self.store.next_in = number + 1
            self.application.on_message(self, message, number)
        elif self.state is State.LOGON_RECEIVED:
            self._early.append(message)
            if len(self._early) > MAX_EARLY_MESSAGES:
                self.drop(Cause.GAP_QUEUE_FULL, "too many messages before the Logon was answered")
        elif self.state is State.LOGON_SENT:
            self._on_logon_reply(message)
        elif self.state is not State.LOGOUT_RECEIVED:
            self._sort(message)
            self._drain()

    def _is_routine(self, message: Message, number: int) -> bool:
        """Nearly every message is the next one from a sound peer. All else takes the long way."""
        now = self.clock.now
        if message.sending_time != self._sent_at or now != self._sent_at_checked:
            if abs((parse_timestamp(message.sending_time) or 0.0) - now) > MAX_CLOCK_SKEW:
                return False
            self._sent_at, self._sent_at_checked = message.sending_time, now
        return (
            message.is_plain
            and not self._gap.queue
            and message.type not in ADMINISTRATIVE
            and message.msg_seq_num == str(number)
            and (message.envelope == self._envelopes[0] or message.envelope == self._envelopes[1])
            and not self._validates
        )

    def _sort(self, message: Message) -> None:
        """Act on a message, queue it or turn it away, according to its header."""
        settings, kind = self.settings, message.type
        number, expected = message.number(tags.MSG_SEQ_NUM), self.store.next_in
        if kind in (MsgType.RESEND_REQUEST, MsgType.SEQUENCE_RESET, MsgType.LOGOUT):
            self.store.add_received(message.masked())
        if number is None:
            self._fail(Cause.BAD_SEQUENCE_NUMBER, "MsgSeqNum (34) is missing or not a number")
        elif message.fields[tags.BEGIN_STRING] != settings.version:
            self.logout(f"Incorrect BeginString; this session speaks {settings.version}")
        elif fault := faults.identity_fault(message, settings.target, settings.sender, self.clock.now):
            # A client takes the Reject as final. An exchange's report is left uncounted, to be asked for again.
            if number == expected and not settings.initiator:
                self.store.next_in += 1
            self._reject(message, number, fault)
        elif kind == MsgType.LOGOUT:
            self._on_logout(message, number)
        elif kind == MsgType.LOGON and message.fields.get(tags.RESET_SEQ_NUM_FLAG) == YES and self.active:
            self._on_logon_reply(message)
        elif kind == MsgType.SEQUENCE_RESET and message.fields.get(tags.GAP_FILL_FLAG) != YES:
            self._move_to(message, number)
        elif number < expected and message.fields.get(tags.POSS_DUP_FLAG) == YES:
            if fault := faults.poss_dup_fault(message):
                self._reject(message, number, fault)
        elif kind == MsgType.RESEND_REQUEST:
            self._on_resend_request(message, number)
        elif number < expected:
            self._too_low(number)
        elif number > expected:
            self._queue(number, message)
        else:
            self._process(message, number)

    def _process(self, message: Message, number: int) -> None:
        self.store.next_in = number + 1
        if message.type == MsgType.SEQUENCE_RESET:
            self._move_to(message, number)
        elif fault := self.settings.fault(message) or (
            None if self.settings.initiator else faults.poss_dup_fault(message)
        ):
            self._reject(message, number, fault)
        elif message.type == MsgType.TEST_REQUEST:
            self._sender.send(MsgType.HEARTBEAT, encode({tags.TEST_REQ_ID: message.fields[tags.TEST_REQ_ID]}))
        elif message.type == MsgType.HEARTBEAT:
            if self._probed_through and message.fields.get(tags.TEST_REQ_ID) == str(self._probed_through):
                self._confirm(self._probed_through)
        elif message.type != MsgType.LOGON:
            self.application.on_message(self, message, number)

    def _drain(self) -> None:
        while (number := self.store.next_in) in self._gap.queue:
            if message := self._gap.take(number, self.clock.now):
                self._process(message, number)
            else:
                self.store.next_in += 1

    def _queue(self, number: int, message: Message | None, ask: bool = True) -> None:
        if not self._gap.add(number, message, self.clock.now):
            self._fail(Cause.GAP_QUEUE_FULL, f"too many messages wait for number {self.store.next_in}")
        elif ask and self.store.next_in > self._gap.asked_through:
            self._ask(through=number)

    def _count(self, number: int, ask: bool = True) -> None:
        """Count a message that was acted on whatever its number."""
        if number == self.store.next_in:
            self.store.next_in += 1
        elif number > self.store.next_in:
            self._queue(number, None, ask)

    def _too_low(self, number: int) -> None:
        self._fail(
            Cause.BAD_SEQUENCE_NUMBER, f"MsgSeqNum too low, expecting {self.store.next_in} but received {number}"
        )

    def _move_to(self, message: Message, number: int) -> None:
        new, expected = message.number(tags.NEW_SEQ_NO) or 0, self.store.next_in
        if fault := self.settings.fault(message):
            self._reject(message, number, fault)
        elif new < expected:
            text = f"NewSeqNo {new} would lower the expected number, {expected}"
            self._reject(message, number, Fault(SessionRejectReason.VALUE_IS_INCORRECT, tags.NEW_SEQ_NO, text))
        else:
            self._gap.skip(expected, new)
            self.store.next_in = new

    def _on_resend_request(self, message: Message, number: int) -> None:
        """It is served whatever its own number, or two peers that each had a gap would wait for ever."""
        first, last = message.number(tags.BEGIN_SEQ_NO) or 0, message.number(tags.END_SEQ_NO) or 0
        if fault := self.settings.fault(message):
            self._reject(message, number, fault)
        else:
            self._resend(first, last, after_logon=number == self._after_logon)
        if self.connection:
            self._count(number)

    def _on_logout(self, message: Message, number: int) -> None:
        if number == self.store.next_in:
            self.store.next_in += 1
        self._farewell = printable(message.fields.get(tags.TEXT, ""), 200)
        if self.active:
            self._enter(State.LOGOUT_RECEIVED)
            self.application.on_logout_request(self, self._farewell)
        else:
            self.drop(Cause.LOGOUT, self._farewell, all_read=True)

    def _confirm(self, through: int) -> None:
        """The peer has processed every message up to this number."""
        if 0 < self.store.unconfirmed <= through:
            self.store.unconfirmed = through + 1 if through + 1 < self.store.next_out else 0

    # Logging on

    def _on_logon_reply(self, message: Message) -> None:
        if message.type == MsgType.LOGOUT:
            self.store.add_received(message.masked())
            self.drop(Cause.LOGON_REFUSED, printable(message.fields.get(tags.TEXT, ""), 200))
        elif problem := self.settings.logon_problem(message, self.clock.now):
            self._fail(Cause.BAD_LOGON, problem)
        else:
            self._on_logon(message)

    def _on_logon(self, logon: Message) -> None:
        store, settings = self.store, self.settings
        number, wanted = logon.number(tags.MSG_SEQ_NUM) or 0, logon.number(tags.NEXT_EXPECTED_MSG_SEQ_NUM)
        asks_reset = logon.fields.get(tags.RESET_SEQ_NUM_FLAG) == YES
        # A connecting side whose only message so far is its Logon has nothing to reset or to answer.
        answers = not settings.initiator or (asks_reset and store.next_out > 2)
        if answers and (asks_reset or settings.reset_on_logon):
            self.reset()
        elif asks_reset:
            store.next_in = 1
        store.add_received(logon.masked())
        if number < store.next_in:
            self._too_low(number)
        elif wanted and wanted > store.next_out + answers:
            self._fail(Cause.BAD_SEQUENCE_NUMBER, f"NextExpectedMsgSeqNum is {wanted}; the next is {store.next_out}")
        else:
            self._open(number, wanted, asks_reset, answers)

    def _open(self, number: int, wanted: int | None, asks_reset: bool, answers: bool) -> None:
        store = self.store
        behind = bool(wanted and wanted < store.next_out)
        is_new, in_turn = not self.active, number == store.next_in
        store.next_in += in_turn
        store.announce_reset = False
        self._may_have_gap = store.next_out > 1 and not (wanted or self.settings.initiator)
        if answers:
            self._send_logon(asks_reset, with_expected=wanted is not None)
        self._enter(State.ACTIVE)
        self._logged_on, self._after_logon = self.clock.now, number + 1
        if not in_turn:  # with 789 on both sides, the peer resends without being asked
            self._count(number, ask=not (wanted and (answers or self.settings.next_expected)))
        if is_new:
            store.note("LOGON", f"next in {store.next_in}, next out {store.next_out}")
            self.application.on_logon(self)
        if wanted and self.connection:
            self._confirm(wanted - 1)
            if behind:
                self._resend(wanted, 0, after_logon=True)
        if self.connection:
            self.pump()

    # Timers

    def tick(self) -> None:
        """Call several times a second."""
        now, state = self.clock.now, self.state
        if self.active:
            self._watch_backlog(now)
        elif state in (State.LOGON_SENT, State.LOGON_RECEIVED) and now - self._since > LOGON_TIMEOUT:
            self.drop(Cause.LOGON_TIMEOUT, f"the Logon had no answer in {LOGON_TIMEOUT:.0f} s")
        elif state is State.LOGOUT_SENT and now - self._since > LOGOUT_TIMEOUT:
            self.drop(Cause.LOGOUT_TIMEOUT, f"the Logout had no answer in {LOGOUT_TIMEOUT:.0f} s")
        elif state is State.LOGOUT_RECEIVED and now - self._since > LOGOUT_TIMEOUT:
            self.logout()
        if self.active and self._heartbeat:
            self._watch_silence(now)

    def _watch_backlog(self, now: float) -> None:
        assert self.connection
        if self._may_have_gap and now - self._logged_on > TIME_TO_ASK:
            self._release_rejects()
        if not self.connection.congested:
            self._flowing = now
        stalled = self._gap.stalled_for(self.store.next_in, now)
        if self.connection.transport.unsent() + self.connection.uncommitted + self._sender.backlog > MAX_UNSENT_BYTES:
            self.drop(Cause.SLOW_READER, f"more than {MAX_UNSENT_BYTES >> 20} MiB wait to be sent")
        elif now - self._flowing > STALL_TIMEOUT:
            self.drop(Cause.SLOW_READER, f"it has not kept up for {STALL_TIMEOUT:.0f} s")
        elif stalled > GAP_TIMEOUT:
            self._fail(Cause.GAP_TIMEOUT, f"message {self.store.next_in} was not resent in {GAP_TIMEOUT:.0f} s")
        elif stalled > ASK_AGAIN_AFTER and self.store.next_in > self._gap.asked_through:
            self._ask(through=max(self._gap.queue))

    def _watch_silence(self, now: float) -> None:
        silence = 0 if self._is_held else (now - self._heard) / self._heartbeat
        if silence >= SILENT_AFTER:
            self.drop(Cause.HEARTBEAT_TIMEOUT, f"nothing came for {now - self._heard:.0f} s")
        elif silence >= PROBE_AFTER:
            if self._probed < self._heard + PROBE_AFTER * self._heartbeat:
                self.probe()
        elif now - self._sender.last_sent >= self._heartbeat:
            self._sender.send(MsgType.HEARTBEAT, "")
        elif self.store.unconfirmed and now - self._probed >= CONFIRM_EVERY:
            self.probe()

    def probe(self) -> None:
        """The answer to a TestRequest shows that the peer is alive, and that it has all that came before."""
        self._probed, self._probed_through = self.clock.now, self.store.next_out
        self._sender.send(MsgType.TEST_REQUEST, encode({tags.TEST_REQ_ID: self._probed_through}))
