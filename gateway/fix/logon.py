"""The Logon (35=A): the fields that we put in ours, what we ask of the peer's, and how the two agree on numbers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Final

from gateway.fix import faults, tags
from gateway.fix.clock import Clock
from gateway.fix.connection import Cause, SessionError
from gateway.fix.inbound import Inbound
from gateway.fix.message import Message, encode, printable
from gateway.fix.outbound import Outbound
from gateway.fix.settings import MAX_HEARTBEAT, SessionSettings
from gateway.fix.store import MessageStore, SessionEvent
from gateway.fix.timers import LOGON_TIMEOUT
from gateway.fix.values import YES, MsgType

MAX_EARLY_MESSAGES: Final = 1000  # sent by the peer before its Logon is answered
TIME_TO_ASK: Final = 0.5  # seconds for a ResendRequest to follow a Logon

# The fields that a session always writes itself, so that they can be neither configured nor passed on.
OWN_FIELDS: Final = frozenset({tags.ENCRYPT_METHOD, tags.HEART_BT_INT, tags.RESET_SEQ_NUM_FLAG})

Fields = Sequence[tuple[int, str]]


def not_a_logon(settings: SessionSettings, logon: Message, now: float) -> str | None:
    """Why a peer's first message is not worth an answer."""
    if logon.type != MsgType.LOGON or logon.fields[tags.BEGIN_STRING] != settings.version:
        found = f"35={printable(logon.type)} of {logon.fields[tags.BEGIN_STRING]}"
        return f"expected a {settings.version} Logon, not {found}"
    fault = faults.identity_fault(logon, settings.target, settings.sender, now)
    return fault.text if fault else None


def logon_problem(settings: SessionSettings, logon: Message) -> str | None:
    """Why a Logon from the right peer cannot open a session."""
    if fault := settings.fault(logon):
        is_heartbeat = fault.tag == tags.HEART_BT_INT
        return f"HeartBtInt (108) must be 0 to {MAX_HEARTBEAT}: {fault.text}" if is_heartbeat else fault.text
    if not logon.number(tags.MSG_SEQ_NUM) or logon.shape.bad_tag is not None:
        return "MsgSeqNum (34) or another field cannot be read"
    if (logon.number(tags.HEART_BT_INT) or 0) > MAX_HEARTBEAT:
        return f"HeartBtInt (108) is above {MAX_HEARTBEAT}"
    return None if logon.fields.get(tags.ENCRYPT_METHOD, "0") == "0" else "EncryptMethod (98) is not 0"


def asks_reset(logon: Message) -> bool:
    return logon.fields.get(tags.RESET_SEQ_NUM_FLAG) == YES


@dataclass(frozen=True)
class PeerLogon:
    """What the peer's Logon asks of us."""

    message: Message
    number: int
    next_expected: int | None  # NextExpectedMsgSeqNum (789)
    needs_answer: bool
    needs_reset: bool  # both our numbers must restart before it is answered


class Handshake:
    """One connection's exchange of Logons."""

    def __init__(
        self, settings: SessionSettings, store: MessageStore, clock: Clock, inbound: Inbound, outbound: Outbound
    ) -> None:
        self._settings, self._store, self._clock = settings, store, clock
        self._inbound, self._outbound = inbound, outbound
        self._unanswered: list[Message] = []  # the peer's Logon, and what it has sent since
        self.heartbeat = settings.heartbeat
        self.completed_at = 0.0
        self.peer_logon: Message | None = None
        self._reset_sent_at: float | None = None  # while a connecting session's 141=Y may yet be answered
        self.next_after_logon = 0  # the number of the peer's first message after its Logon
        # QuickFIX takes a Reject that comes ahead of its turn for the message that it awaits, and loses that one.
        # So Rejects wait while a client has yet to say what it lacks.
        self.peer_may_have_gap = False

    def send(self, passed_on: Fields, *, reset: bool, with_next_expected: bool) -> None:
        """Send our Logon. Configured fields take the place of those passed on from another session."""
        own = dict(self._settings.logon_fields)
        if tags.RAW_DATA in own:
            password = own.pop(tags.RAW_DATA)
            own |= {tags.RAW_DATA_LENGTH: str(len(password)), tags.RAW_DATA: password}
        fields: list[tuple[int, object]] = [
            (tags.ENCRYPT_METHOD, 0),
            (tags.HEART_BT_INT, self.heartbeat),
            (tags.RESET_SEQ_NUM_FLAG, YES if reset else None),
            (tags.NEXT_EXPECTED_MSG_SEQ_NUM, self._store.next_in if with_next_expected else None),
            *[(tag, value) for tag, value in passed_on if tag not in own],
            *own.items(),
        ]
        if reset and self._settings.initiator and not self.completed_at:
            self._reset_sent_at = self._clock.steady
        header_first = sorted(fields, key=lambda pair: pair[0] not in tags.TRAVELLING_HEADER)
        self._outbound.send(MsgType.LOGON, encode(header_first))

    def defer(self, message: Message) -> None:
        """Keep the peer's Logon, and then whatever follows it, until the application has answered."""
        if not self._unanswered:
            self.heartbeat = message.number(tags.HEART_BT_INT) or 0
            self._outbound.mirror(message)
        self._unanswered.append(message)
        if len(self._unanswered) > MAX_EARLY_MESSAGES:
            text = "too many messages before the Logon was answered"
            raise SessionError(Cause.GAP_QUEUE_FULL, text, with_logout=False)

    def refuse_if_bound_to_fail(self, message: Message) -> None:
        """Call before the application hears of a Logon, so that it does nothing for one that cannot succeed."""
        logon = self.read(message)
        try:
            if problem := logon_problem(self._settings, message):
                raise SessionError(Cause.BAD_LOGON, problem)
            if not logon.needs_reset:
                self._inbound.refuse_if_too_low(logon.number)
            self._refuse_if_expects_too_much(logon, 1 if logon.needs_reset else self._store.next_out)
        except SessionError:
            self._store.add_received(message.masked())
            raise

    def _refuse_if_expects_too_much(self, logon: PeerLogon, next_out: int) -> None:
        wanted = logon.next_expected
        if wanted and wanted > (next_out + 1 if logon.needs_answer else next_out):
            raise SessionError(Cause.BAD_SEQUENCE_NUMBER, f"NextExpectedMsgSeqNum is {wanted}; the next is {next_out}")

    def take_deferred(self) -> list[Message]:
        deferred, self._unanswered = self._unanswered, []
        return deferred

    @property
    def logout_would_hide_a_gap(self) -> bool:
        """QuickFIX takes a Logout that refuses its Logon for the message that it awaits, and never asks for that."""
        if not self._unanswered or not self._store.unconfirmed:
            return False
        return not self._settings.reset_on_logon and not asks_reset(self._unanswered[0])

    @property
    def peer_has_had_time_to_ask(self) -> bool:
        return self._clock.steady - self.completed_at > TIME_TO_ASK

    def read(self, message: Message) -> PeerLogon:
        # A connecting side whose only message so far is its Logon has nothing to reset or to answer.
        # Nor is the answer to our own 141=Y a request: each side would go on answering the other.
        is_echo = self._reset_sent_at is not None and self._clock.steady - self._reset_sent_at <= LOGON_TIMEOUT
        needs_answer = not self._settings.initiator or (
            asks_reset(message) and self._store.next_out > 2 and not is_echo
        )
        return PeerLogon(
            message,
            number=message.number(tags.MSG_SEQ_NUM) or 0,
            next_expected=message.number(tags.NEXT_EXPECTED_MSG_SEQ_NUM),
            needs_answer=needs_answer,
            needs_reset=needs_answer and (asks_reset(message) or self._settings.reset_on_logon),
        )

    def complete(self, logon: PeerLogon, passed_on: Fields) -> bool:
        """Check the peer's numbers, answer, and ask for any gap. Returns whether the peer says that it lacks some."""
        store, wanted = self._store, logon.next_expected
        if asks_reset(logon.message):
            store.next_in = 1
        store.add_received(logon.message.masked())
        self._inbound.refuse_if_too_low(logon.number)
        self._refuse_if_expects_too_much(logon, store.next_out)
        if self._reset_sent_at is not None and logon.number > 1 and not asks_reset(logon.message):
            text = (
                f"the answer to 141=Y has 34={logon.number}; what the peer sends again is flagged if it has come before"
            )
            store.log_event(SessionEvent.RESET_IGNORED, text, alert=True)
        self.peer_logon, self._reset_sent_at = logon.message, None
        is_behind = bool(wanted and wanted < store.next_out)
        if logon.number == store.next_in:
            store.next_in += 1
        store.announce_reset = False
        self.peer_may_have_gap = store.next_out > 1 and not (wanted or self._settings.initiator)
        if logon.needs_answer:
            self.send(passed_on, reset=asks_reset(logon.message), with_next_expected=wanted is not None)
        self.completed_at, self.next_after_logon = self._clock.steady, logon.number + 1
        resends_unasked = bool(wanted and (logon.needs_answer or self._settings.next_expected))  # 789 went both ways
        self._inbound.count(logon.number, ask=not resends_unasked)
        return is_behind
