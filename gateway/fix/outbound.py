"""The outbound half of a session: numbering, storing and resending messages."""

from collections import deque
from collections.abc import Callable, Iterator
from itertools import islice

from gateway.fix import sub_ids, tags
from gateway.fix.clock import Clock
from gateway.fix.codec import decode
from gateway.fix.connection import Cause, Connection, SessionError
from gateway.fix.message import Message, encode, has_password
from gateway.fix.pacing import Pacer
from gateway.fix.settings import SessionSettings
from gateway.fix.store import MessageStore, Sent
from gateway.fix.values import ADMINISTRATIVE, YES, MsgType
from gateway.native import frame

BATCH = 40  # messages resent or released before other connections get a turn
MAX_RESENDS = 16  # requests that may wait their turn

# Whether to replay a message. The flag says that the peer has shown that it never processed it.
MayResend = Callable[[Sent, Message, bool], bool]


class Outbound:
    """Lives as long as one connection."""

    def __init__(
        self, settings: SessionSettings, store: MessageStore, clock: Clock, connection: Connection, pacer: Pacer
    ) -> None:
        self.last_sent = clock.steady
        self.first_number = store.next_out  # every message from here on was written to this connection
        self.resend_limit = settings.resend_limit
        self._mirrored: dict[int, str] = {}
        self._has_sub_ids = bool(settings.sub_ids)
        self._logon_number = store.next_out
        self._lost = range(0)  # the numbers that the peer has shown that it never processed, and has not had since
        self._after_logon = store.next_out + 1 if store.next_out > 1 else 0
        self._settings, self._store, self._clock, self._connection = settings, store, clock, connection
        self._version, self._watched = settings.version, settings.watched
        self._before_time, self._after_time = f"\x0149={settings.sender}\x0152=", f"\x0156={settings.target}\x01"
        self._pacer = pacer
        self._resends: deque[Iterator[bytes]] = deque()
        self._behind: list[bytes] = []  # new messages, which must not overtake a resend

    @property
    def backlog(self) -> int:
        return sum(map(len, self._behind))

    @property
    def is_resending(self) -> bool:
        return bool(self._resends)

    def restart(self) -> None:
        """Call after a sequence reset."""
        self.first_number, self._logon_number, self._after_logon = 1, 1, 0
        self._lost = range(0)
        self._resends.clear()
        self._behind.clear()

    def mirror(self, logon: Message) -> None:
        self._mirrored = sub_ids.mirrored(logon)
        self._has_sub_ids = bool(self._settings.sub_ids or self._mirrored)

    def _addressed(self, kind: str, payload: str) -> str:
        return sub_ids.addressed(kind, payload, self._settings.sub_ids, self._mirrored)

    def send(self, kind: str, payload: str, origin: int = 0, is_plain: bool = False) -> None:
        """`is_plain` spares the search for a password, which must not be stored."""
        store, clock = self._store, self._clock
        number = store.next_out
        store.next_out = number + 1
        if self._has_sub_ids:
            payload = self._addressed(kind, payload)
        data = frame(
            self._version,
            "35=",
            kind,
            "\x0134=",
            number,
            self._before_time,
            clock.stamp,
            self._after_time,
            payload,
        )
        if not is_plain and (has_password(payload) or kind == MsgType.LOGON):
            store.add_sent(number, decode(data).masked().encode("latin-1"), origin)
        else:
            store.add_sent(number, data, origin)
        if self._pacer.limit and kind not in ADMINISTRATIVE:
            self._pacer.count()
        if not store.unconfirmed and kind in self._watched:
            store.unconfirmed = number
        if self._resends:
            self._behind.append(data)
        else:
            self._connection.output.append(data)
        self.last_sent = clock.steady

    def resend(self, first: int, last: int, may_resend: MayResend, after_logon: bool) -> None:
        """Queue a resend; `last` 0 means all."""
        newest = self._store.next_out - 1
        first, last = max(first, 1), min(last or newest, newest)
        if last + 1 >= self.first_number:
            self.first_number = min(first, self.first_number)
        if after_logon:  # the peer lacks all from `first` on, however much of it this request is for
            self._lost = range(first, self._logon_number)
        self._logon_number = 0  # once anything has been resent, a request no longer shows what the peer lacks
        self._resends.append(self._replay(first, last, may_resend))
        self.pump()
        if len(self._resends) > MAX_RESENDS:
            raise SessionError(Cause.SLOW_READER, "it asks for resends faster than it reads them", with_logout=False)

    def confirm(self, through: int) -> None:
        """The peer has shown that it has processed every message up to this number."""
        store = self._store
        if 0 < store.unconfirmed <= through:
            store.unconfirmed = through + 1 if through + 1 < store.next_out else 0

    def confirm_all(self) -> None:
        """The peer has read all that was written to this connection."""
        if not self._resends and self.first_number <= self._store.unconfirmed:
            self._store.unconfirmed = 0

    def pump(self) -> None:
        """Send the next batch of the resend in progress."""
        size = min(BATCH, self._pacer.room)
        if not self._resends or self._connection.congested or not size:
            return
        batch = list(islice(self._resends[0], size))
        frames = [each for each in batch if each]
        self._connection.output += frames
        self._pacer.count(len(frames))
        self.last_sent = self._clock.steady
        if len(batch) < size:
            self._resends.popleft()
        if not self._resends:
            self._connection.output += self._behind
            self._behind.clear()
        self._connection.has_more = True

    def _replay(self, first: int, last: int, may_resend: MayResend) -> Iterator[bytes]:
        """The frames of a resend, with an empty one for each message passed over, so that the work is paced too."""
        unfilled, limit = first, self.resend_limit
        served = min(last, first + limit - 1) if limit else last
        for sent in self._store.sent_from(first):
            if sent.number > served:
                break
            message = decode(sent.frame)
            masked = tags.PASSWORD in message.fields or tags.NEW_PASSWORD in message.fields
            if message.type == MsgType.RESEND_REQUEST and sent.number == self._after_logon:
                # QuickFIX counts our Logon from its own queue, and then ignores a gap fill that begins there.
                yield self._gap_fill(unfilled, sent.number)
                unfilled = sent.number
            elif message.type in ADMINISTRATIVE or not may_resend(sent, message, sent.number in self._lost) or masked:
                yield b""
            else:
                filler = self._gap_fill(unfilled, sent.number)
                self._lost = range(max(self._lost.start, sent.number + 1), self._lost.stop)
                yield filler + self._again(message.type, sent.number, message.sending_time, message.payload)
                unfilled = sent.number + 1
        yield self._gap_fill(unfilled, served + 1)
        if served < last:
            yield self._gap_fill(served + 1, last + 1, is_incomplete=True)

    def _gap_fill(self, first: int, following: int, *, is_incomplete: bool = False) -> bytes:
        fields = {tags.GAP_FILL_FLAG: YES, tags.NEW_SEQ_NO: following}
        payload = encode(fields | {tags.POSS_MISSING_APPL_MSG: YES if is_incomplete else None})
        payload = self._addressed(MsgType.SEQUENCE_RESET, payload)
        return self._again(MsgType.SEQUENCE_RESET, first, self._clock.stamp, payload) if first < following else b""

    def _again(self, kind: str, number: int, first_sent: str, payload: str) -> bytes:
        header = {
            tags.MSG_TYPE: kind,
            tags.MSG_SEQ_NUM: number,
            tags.POSS_DUP_FLAG: YES,
            tags.SENDER_COMP_ID: self._settings.sender,
            tags.SENDING_TIME: self._clock.stamp,
            tags.TARGET_COMP_ID: self._settings.target,
            tags.ORIG_SENDING_TIME: min(first_sent, self._clock.stamp),
        }
        return frame(self._version, encode(header) + payload)
