"""A FIX session's message store, kept in the journal. Sent messages stay on disk; memory holds only where they are."""

from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from typing import Final

from gateway.fix.connection import Connection
from gateway.fix.message import mask
from gateway.fix.store import Held, MessageStore, Sent
from gateway.journal import entries
from gateway.journal.entries import Entry
from gateway.journal.events import Event
from gateway.journal.file import FILE_SPAN, RESEND_DAYS
from gateway.journal.messages import ORIGIN_NUMBER, peer_of
from gateway.journal.transaction import EventCode, Participant, Transaction

_RESETS: Final = 0xFFFF  # the 16 bits of an origin above its number; the rest is the peer, for one of several clients


class JournalStore(MessageStore, Participant):
    def __init__(self, transaction: Transaction, peer: int, client: str = "") -> None:
        super().__init__()
        self.peer = peer
        self.connections: list[Connection] = []
        self.is_touched = False
        self.held_for: dict[int, int] = {}  # how many of the held messages are from each side
        self._client = client
        self._label = f"client {client}" if client else entries.SIDES[peer]
        self._mark = peer << 16 if client else 0
        self.resets = 0
        self.next_reset = entries.NextReset(peer, 0.0, "")
        self._transaction = transaction
        self._saved = self._numbers()
        self._unindexed = 1  # messages from this number on are not yet in a record
        self._firsts, self._positions = array("I"), array("Q")  # of each record that holds sent messages
        transaction.participants.append(self)

    def origin(self, number: int) -> int:
        """An inbound number in a form that cannot be taken for the same number after a reset."""
        return ((self._mark | self.resets & _RESETS) << 32) + number

    def number_of(self, origin: int) -> int:
        """The inbound number, or 0 if there was none or the numbering has restarted since."""
        return origin & ORIGIN_NUMBER if origin - (origin & ORIGIN_NUMBER) == self.origin(0) else 0

    def attach(self, connection: Connection) -> None:
        self.connections.append(connection)

    def _touch(self) -> None:
        if not self.is_touched:
            self.is_touched = True
            self._transaction.touched.append(self)

    def log_event(self, code: EventCode, text: str, *, alert: bool = False) -> None:
        self._touch()
        self._transaction.log_event(code, f"({self._label}) {text}".strip(), alert=alert, client=self._client)

    def add_sent(self, number: int, frame: bytes, origin: int) -> None:
        self._touch()
        self._transaction.add(entries.Sent(self.peer, number, frame, origin))

    def add_received(self, raw: str) -> None:
        self._transaction.add(entries.Received(self.peer, raw))

    def hold(self, message: Held) -> None:
        self._hold(message)
        self._transaction.add(self._held_entry(message))

    def _hold(self, message: Held) -> None:
        self.held.append(message)
        self.held_for[peer_of(message.origin)] = self.held_for.get(peer_of(message.origin), 0) + 1

    def move_newest(self, place: int) -> None:
        if place < len(self.held) - 1:
            self._transaction.add(entries.HeldMoved(self.peer, place))
            self.held.insert(place, self.held.pop())

    def release(self) -> Held:
        self._transaction.add(entries.Released(self.peer))
        return self._release()

    def _release(self) -> Held:
        message = self.held.popleft()
        self.held_for[peer_of(message.origin)] -= 1
        return message

    def reset(self, held: list[Held]) -> None:
        self._touch()
        self._transaction.add(entries.Reset(self.peer))
        self._clear()
        self.resets += 1
        for message in held:
            self.hold(message)

    def plan_reset(self, planned: entries.NextReset) -> None:
        self.next_reset = planned
        self._transaction.add(planned)

    # Committing

    def commit(self) -> None:
        self._touch()
        self._transaction.commit_touched()

    def before_commit(self) -> None:
        saved = self._saved
        if (
            self.next_in != saved.next_in
            or self.next_out != saved.next_out
            or self.unconfirmed != saved.unconfirmed
            or self.announce_reset != saved.announce_reset
            or self.resets != saved.resets
        ):
            self._saved = self._numbers()
            self._transaction.add(self._saved)

    def after_commit(self, position: int) -> None:
        if self.next_out > self._unindexed:
            self._firsts.append(self._unindexed)
            self._positions.append(position)
        elif self.next_out < self._unindexed:  # the operator has set the number back
            kept = bisect_left(self._firsts, self.next_out)
            del self._firsts[kept:], self._positions[kept:]
        self._unindexed = self.next_out

    def _numbers(self) -> entries.SequenceNumbers:
        return entries.SequenceNumbers(
            self.peer, self.next_in, self.next_out, self.unconfirmed, self.announce_reset, self.resets
        )

    # Reading back

    def sent_from(self, first: int) -> Iterator[Sent]:
        while first < self.next_out:
            committed, following = self._committed_with(first)
            found: list[Sent] = []
            for entry in committed:
                if isinstance(entry, entries.Reset) and entry.peer == self.peer:
                    found.clear()
                elif isinstance(entry, entries.Sent) and entry.peer == self.peer and first <= entry.number < following:
                    found.append(Sent(entry.number, entry.frame, entry.origin))
            yield from found
            first = following

    def _committed_with(self, number: int) -> tuple[Sequence[Entry], int]:
        """The entries that were committed with a message, and the first number after them."""
        transaction = self._transaction
        if number >= self._unindexed:
            return transaction.entries, self.next_out
        place = bisect_right(self._firsts, number)
        following = self._firsts[place] if place < len(self._firsts) else self._unindexed
        record = transaction.journal.read(transaction.owner, self._positions[place - 1]) if place else None
        if not record:
            text = f"messages {number} to {following - 1} are no longer on disk"
            self.log_event(Event.RESEND_MISSING, text, alert=True)
        return record.entries if record else (), following

    def restore(self, entry: entries.SessionEntry, position: int) -> None:
        if isinstance(entry, entries.SequenceNumbers):
            self._saved = entry
            self.next_in, self.next_out, self.unconfirmed = entry.next_in, entry.next_out, entry.unconfirmed
            self.announce_reset, self.resets = entry.announce_reset, entry.resets
            self.after_commit(position)
        elif isinstance(entry, entries.Held):
            self._hold(Held(entry.msg_type, entry.payload, entry.origin))
        elif isinstance(entry, entries.Released):
            self._release()
        elif isinstance(entry, entries.HeldMoved):
            self.held.insert(entry.place, self.held.pop())
        elif isinstance(entry, entries.Reset):
            self._clear()
        elif isinstance(entry, entries.NextReset):
            self.next_reset = entry
        elif isinstance(entry, entries.ResendIndex):
            self._firsts, self._positions = array("I", entry.firsts), array("Q", entry.positions)
            self._unindexed = entry.next_number

    def snapshot(self) -> Iterator[Entry]:
        if self._positions:
            old = bisect_left(self._positions, (self._positions[-1] // FILE_SPAN - RESEND_DAYS + 1) * FILE_SPAN)
            del self._firsts[:old], self._positions[:old]
        yield entries.ResendIndex(self.peer, self._firsts.tolist(), self._positions.tolist(), self._unindexed)
        yield self._saved
        yield self.next_reset
        yield from map(self._held_entry, self.held)

    def _held_entry(self, message: Held) -> Entry:
        return entries.Held(self.peer, message.kind, mask(message.payload), message.origin)

    def _clear(self) -> None:
        self.next_in = self.next_out = self._unindexed = 1
        self.unconfirmed = 0
        self.held.clear()
        self.held_for.clear()
        self._firsts, self._positions = array("I"), array("Q")
