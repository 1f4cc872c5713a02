"""The inbound half of a session: which sequence number is due, and the messages that wait behind a gap."""

from collections.abc import Iterator
from typing import Final, NamedTuple

from gateway.fix import tags
from gateway.fix.clock import Clock, parse_timestamp
from gateway.fix.codec import decode
from gateway.fix.connection import Cause, SessionError
from gateway.fix.faults import MAX_CLOCK_SKEW, Fault
from gateway.fix.message import Message, encode
from gateway.fix.outbound import Outbound
from gateway.fix.settings import SessionSettings
from gateway.fix.store import MessageStore
from gateway.fix.values import ADMINISTRATIVE, MsgType, SessionRejectReason

MAX_QUEUED_BYTES: Final = 8 << 20
GAP_TIMEOUT: Final = 20.0  # seconds without progress
ASK_AGAIN_AFTER: Final = 2.0


class _Queued(NamedTuple):
    data: bytes  # empty if the message has been acted on, and only its number is left to count
    arrived: float

    @property
    def cost(self) -> int:
        return len(self.data) + 100


class Inbound:
    """Lives as long as one connection. The number that is due outlasts it, in the store."""

    def __init__(self, settings: SessionSettings, store: MessageStore, clock: Clock, outbound: Outbound) -> None:
        self._store, self._clock, self._outbound = store, clock, outbound
        self._envelopes = settings.envelopes()
        self._validates = settings.dictionary is not None
        self._good_time, self._good_time_at = "", 0.0  # the latest SendingTime that was near this clock, and when
        self._queue: dict[int, _Queued] = {}
        self._queued_bytes = 0
        self._asked_through = 0  # our ResendRequest is open until this number has been passed
        self._awaited, self._awaited_since = 0, 0.0

    @property
    def has_gap(self) -> bool:
        return bool(self._queue)

    def is_routine(self, message: Message) -> bool:
        """Whether this is the next application message from a sound peer, and so needs no closer look."""
        now = self._clock.now
        if message.sending_time != self._good_time or now != self._good_time_at:
            if abs((parse_timestamp(message.sending_time) or 0.0) - now) > MAX_CLOCK_SKEW:
                return False
            self._good_time, self._good_time_at = message.sending_time, now
        return (
            message.is_plain
            and not self._queue
            and message.type not in ADMINISTRATIVE
            and message.msg_seq_num == str(self._store.next_in)
            and (message.envelope == self._envelopes[0] or message.envelope == self._envelopes[1])
            and not self._validates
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

    def move_to(self, new: int) -> Fault | None:
        """Obey a SequenceReset, and forget the queued messages that it passes over."""
        first = self._store.next_in
        if new < first:
            text = f"NewSeqNo {new} would lower the expected number, {first}"
            return Fault(SessionRejectReason.VALUE_IS_INCORRECT, tags.NEW_SEQ_NO, text)
        for number in range(first, new) if new - first < len(self._queue) else list(self._queue):
            if number < new and number in self._queue:
                self._queued_bytes -= self._queue.pop(number).cost
        self._store.next_in = new
        return None

    def salvage(self) -> Iterator[tuple[Message, int]]:
        """The application messages behind a gap that will never be filled."""
        for number in sorted(self._queue):
            if (message := self._dequeue(number)) and message.type not in ADMINISTRATIVE:
                yield message, number

    def clear(self) -> None:
        self._queue.clear()
        self._queued_bytes = self._asked_through = self._awaited = 0

    def watch_gap(self) -> None:
        """Call several times a second."""
        now, expected = self._clock.steady, self._store.next_in
        if not self._queue or self._awaited != expected:
            self._awaited, self._awaited_since = expected if self._queue else 0, now
        if now - self._awaited_since > GAP_TIMEOUT:
            raise SessionError(Cause.GAP_TIMEOUT, f"message {expected} was not resent in {GAP_TIMEOUT:.0f} s")
        if now - self._awaited_since > ASK_AGAIN_AFTER and expected > self._asked_through:
            self._ask(through=max(self._queue))

    def _enqueue(self, number: int, data: bytes, *, ask: bool) -> None:
        if number not in self._queue:
            self._queue[number] = queued = _Queued(data, self._clock.steady)
            self._queued_bytes += queued.cost
        if self._queued_bytes > MAX_QUEUED_BYTES:
            raise SessionError(Cause.GAP_QUEUE_FULL, f"too many messages wait for number {self._store.next_in}")
        if ask and self._store.next_in > self._asked_through:
            self._ask(through=number)

    def _dequeue(self, number: int) -> Message | None:
        queued = self._queue.pop(number)
        self._queued_bytes -= queued.cost
        if not queued.data:
            return None
        message = decode(queued.data)
        message.waited = self._clock.steady - queued.arrived
        return message

    def _ask(self, through: int) -> None:
        self._asked_through = through
        fields = {tags.BEGIN_SEQ_NO: self._store.next_in, tags.END_SEQ_NO: 0}
        self._outbound.send(MsgType.RESEND_REQUEST, encode(fields))
