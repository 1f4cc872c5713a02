"""The inbound half of a session: which sequence number is due, and the messages that wait behind a gap."""

from collections.abc import Iterator
from typing import Final, NamedTuple

from gateway.fix import tags
from gateway.fix.clock import Clock, parse_timestamp
from gateway.fix.codec import decode
from gateway.fix.connection import Cause, SessionError
from gateway.fix.faults import MAX_CLOCK_SKEW, Fault
from gateway.fix.message import Message, encode, text_of
from gateway.fix.outbound import Outbound
from gateway.fix.settings import SessionSettings
from gateway.fix.store import MessageStore, SessionEvent
from gateway.fix.values import ADMINISTRATIVE, REJECTS, MsgType, SessionRejectReason

MAX_QUEUED_BYTES: Final = 8 << 20
GAP_TIMEOUT: Final = 20.0  # seconds without progress
ASK_AGAIN_AFTER: Final = 2.0
FRUITLESS_REQUESTS: Final = 3  # from one number, each answered only by PossMissingApplMsg, before that is believed


class _Queued(NamedTuple):
    data: bytes  # empty if the message has been acted on, and only its number is left to count
    arrived: float

    @property
    def cost(self) -> int:
        return len(self.data) + 100


def _spells(text: str, number: int) -> bool:
    """`text == str(number)` for a number above zero, without making a string."""
    place = len(text)
    while place and number:
        place -= 1
        if ord(text[place]) != ord("0") + number % 10:
            return False
        number //= 10
    return place == 0 and number == 0


class Inbound:
    """Lives as long as one connection. The number that is due outlasts it, in the store."""

    def __init__(
        self, settings: SessionSettings, store: MessageStore, clock: Clock, outbound: Outbound, chunk: int
    ) -> None:
        self.chunk = chunk  # the most messages to ask for at a time; 0 for all
        self.next_chunk = chunk  # for the next connection, or 0 to start afresh
        self._is_chunked = 0 < chunk < settings.resend_chunk  # each request has an end, and the next follows at once
        self._store, self._clock, self._outbound = store, clock, outbound
        self._envelopes = settings.envelopes()
        self._sending_time, self._sent_at = "", 0.0  # the latest, as written and as read
        self._queue: dict[int, _Queued] = {}
        self._queued_bytes = 0
        self._highest = 0  # the last number that the peer is known to have sent
        self._asked = range(0)  # our ResendRequest is open until all these have been passed
        self._request_number = 0  # its own
        self._fruitless = self._fruitless_when_asked = 0
        self._is_cut_short = False
        self._awaited, self._awaited_since = 0, 0.0

    @property
    def has_gap(self) -> bool:
        return self._store.next_in <= self._highest

    @property
    def gap(self) -> str:
        return f"messages {self._store.next_in} to {min(self._queue, default=self._highest + 1) - 1}"

    def is_routine(self, message: Message) -> bool:
        """Whether this is the next application message from a sound peer, and so needs no closer look."""
        if message.sending_time != self._sending_time:
            sent_at = parse_timestamp(message.sending_time)
            if sent_at is None:
                return False
            self._sending_time, self._sent_at = message.sending_time, sent_at
        return (
            message.is_plain
            and not self._queue
            and message.type not in ADMINISTRATIVE
            and _spells(message.msg_seq_num, self._store.next_in)
            and (message.envelope == self._envelopes[0] or message.envelope == self._envelopes[1])
            and abs(self._sent_at - self._clock.now) <= MAX_CLOCK_SKEW
        )

    def refuse_if_too_low(self, number: int) -> None:
        if number < self._store.next_in:
            text = f"MsgSeqNum too low, expecting {self._store.next_in} but received {number}"
            raise SessionError(Cause.BAD_SEQUENCE_NUMBER, text)

    def admit(self, message: Message, number: int) -> bool:
        """Count a message whose turn it is. One that is early is queued instead, and the gap is asked for."""
        self.refuse_if_too_low(number)
        if number > self._store.next_in:
            self._enqueue(number, message.raw.encode("latin-1"), ask=True)
            return False
        self._store.next_in += 1
        return True

    def count(self, number: int, *, ask: bool = True) -> None:
        """Count a message that was acted on whatever its number."""
        if number == self._store.next_in:
            self._store.next_in += 1
        elif number > self._store.next_in:
            self._enqueue(number, b"", ask=ask)

    def due(self) -> Iterator[tuple[Message, int]]:
        """Each queued message whose turn has come, counted as it is given."""
        while (number := self._store.next_in) in self._queue:
            self._store.next_in += 1
            if message := self._dequeue(number):
                yield message, number

    def fault_in_new_number(self, new: int) -> Fault | None:
        text = f"NewSeqNo {new} would lower the expected number, {self._store.next_in}"
        return (
            Fault(SessionRejectReason.VALUE_IS_INCORRECT, tags.NEW_SEQ_NO, text) if new < self._store.next_in else None
        )

    def move_to(self, new: int) -> Iterator[tuple[Message, int]]:
        """Obey a SequenceReset. The queued messages that it passes over have come all the same, and are given."""
        first, self._store.next_in = self._store.next_in, new
        for number in range(first, new) if new - first < len(self._queue) else sorted(self._queue):
            if number < new and number in self._queue:
                message = self._dequeue(number)
                if message and message.type != MsgType.SEQUENCE_RESET:
                    yield message, number

    def resend_cut_short(self, number: int, new: int) -> bool:
        """A gap fill with PossMissingApplMsg (35033) passes over real messages. Returns whether to ask again."""
        store, is_fruitless = self._store, number == self._asked.start
        self._fruitless = self._fruitless + 1 if is_fruitless else 0
        if self._fruitless >= FRUITLESS_REQUESTS:
            store.log_event(SessionEvent.MESSAGES_LOST, f"the peer will not resend {number} to {new - 1}", alert=True)
            return False
        text = f"the peer cut its resend short at {number} (35033=Y); asking for the rest"
        store.log_event(SessionEvent.RESEND_INCOMPLETE, text, alert=not self._is_cut_short)
        store.next_in, self._highest = number, max(self._highest, new - 1)
        self._is_cut_short = self._is_chunked = True
        if not is_fruitless:  # or else it may be the end of the answer before, so time must tell
            self._ask()
        return True

    def refuses_request(self, message: Message) -> bool:
        """Whether this is the peer's Reject of our ResendRequest. If so, half as many are asked for."""
        if not (self.chunk and self.has_gap and message.type in REJECTS and not message.is_poss_dup):
            return False
        refers_to = message.number(tags.REF_SEQ_NUM)
        if refers_to != self._request_number and message.fields.get(tags.REF_MSG_TYPE) != MsgType.RESEND_REQUEST:
            return False
        asked, text = len(self._asked), text_of(message, "no reason given")
        self.chunk, self._is_chunked = max(asked // 2, 1), True
        self.next_chunk = asked // 2  # if even one is refused, size is not the reason
        self._store.add_received(message.masked())
        self._store.log_event(SessionEvent.RESEND_REFUSED, f"of {asked} messages: {text}", alert=True)
        if asked > 1:
            self._awaited = 0
            self._ask()
        return True

    def ask_for_next_chunk(self) -> None:
        if self._is_chunked and not self.has_gap:
            self.next_chunk = 0
        elif self._is_chunked and self._store.next_in >= self._asked.stop > 0:
            self._ask()

    def salvage(self) -> Iterator[tuple[Message, int]]:
        """The application messages behind a gap that will never be filled."""
        for number in sorted(self._queue):
            if (message := self._dequeue(number)) and message.type not in ADMINISTRATIVE:
                yield message, number

    def clear(self) -> None:
        self._queue.clear()
        self._queued_bytes = self._highest = self._awaited = self._fruitless = 0
        self._asked = range(0)

    def seconds_stalled(self) -> float:
        """For how long a gap has not got smaller. Call several times a second."""
        now, expected = self._clock.steady, self._store.next_in
        if not self.has_gap or self._awaited != expected:
            self._awaited, self._awaited_since = expected if self.has_gap else 0, now
        return now - self._awaited_since

    def watch_gap(self) -> None:
        stalled, expected = self.seconds_stalled(), self._store.next_in
        if stalled > GAP_TIMEOUT:
            raise SessionError(Cause.GAP_TIMEOUT, f"message {expected} was not resent in {GAP_TIMEOUT:.0f} s")
        was_fruitless = expected == self._asked.start and self._fruitless > self._fruitless_when_asked
        if stalled > ASK_AGAIN_AFTER and (expected >= self._asked.stop or was_fruitless):
            self._ask()

    def _enqueue(self, number: int, data: bytes, *, ask: bool) -> None:
        if number not in self._queue:
            self._queue[number] = queued = _Queued(data, self._clock.steady)
            self._queued_bytes += queued.cost
        if self._queued_bytes > MAX_QUEUED_BYTES:
            raise SessionError(Cause.GAP_QUEUE_FULL, f"too many messages wait for number {self._store.next_in}")
        self._highest = max(self._highest, number)
        if ask and self._store.next_in >= self._asked.stop:
            self._ask()

    def _dequeue(self, number: int) -> Message | None:
        queued = self._queue.pop(number)
        self._queued_bytes -= queued.cost
        if not queued.data:
            return None
        message = decode(queued.data)
        message.waited = self._clock.steady - queued.arrived
        return message

    def _ask(self) -> None:
        first, last = self._store.next_in, self._highest
        if self.chunk and last - first >= self.chunk:
            last, self._is_chunked = first + self.chunk - 1, True
        if first != self._asked.start:
            self._fruitless = 0
        self._asked, self._request_number = range(first, last + 1), self._store.next_out
        self._fruitless_when_asked = self._fruitless
        fields = {tags.BEGIN_SEQ_NO: first, tags.END_SEQ_NO: last if self._is_chunked else 0}
        self._outbound.send(MsgType.RESEND_REQUEST, encode(fields))
