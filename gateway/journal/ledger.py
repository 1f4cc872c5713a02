"""One owner's changes and output, gathered until they are committed together."""

import logging
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from functools import partial

from gateway.fix.clock import Clock
from gateway.fix.connection import Connection
from gateway.fix.message import mask
from gateway.fix.store import Held, Sent, Store
from gateway.journal import records
from gateway.journal.alerts import Alerts
from gateway.journal.file import FILE_SPAN
from gateway.journal.records import Entry, Journal

log = logging.getLogger(__name__)

RESEND_DAYS = 7  # how many journal files back a message can still be resent

Parcel = tuple[Connection, bytes, bool, bool]  # the output, whether to close, and whether there is more


class Ledger:
    def __init__(self, owner: str, journal: Journal, clock: Clock, alerts: Alerts | None = None) -> None:
        self.owner, self.journal, self.clock, self.alerts = owner, journal, clock, alerts or Alerts()
        self.entries: list[Entry] = []
        self.connections: list[Connection] = []
        self.stores = [SessionStore(self, records.CLIENT), SessionStore(self, records.EXCHANGE)]

    def add(self, entry: Entry) -> None:
        self.entries.append(entry)

    def note(self, event: str, text: str, alert: bool = False) -> None:
        self.add((records.EVENT, str(event), text, alert))
        if alert:
            self.alerts.add(self.clock.now, self.owner, str(event), text)
        log.log(logging.WARNING if alert else logging.INFO, "%s: %s %s", self.owner or "gateway", event, text)

    def commit(self) -> None:
        """Store what has changed, and then send."""
        entries = self.entries
        for store in self.stores:
            numbers = (store.next_in, store.next_out, store.unconfirmed, store.announce_reset, store.resets)
            if numbers != store.saved:
                store.saved = numbers
                entries.append((records.NUMBERS, store.side, *numbers))
        parcels: list[Parcel] = []
        for connection in self.connections:
            if connection.output or connection.cause or connection.has_more:
                output = b"".join(connection.output)
                parcels.append((connection, output, connection.cause is not None, connection.has_more))
                connection.uncommitted += len(output)
                connection.output.clear()
                connection.has_more = False
                if connection.cause:
                    self.connections = [other for other in self.connections if other is not connection]
        if entries or parcels:
            data = records.pack(self.clock.now, self.owner, entries) if entries else b""
            entries.clear()
            position = self.journal.commit(self.owner, data, partial(_deliver, parcels))
            for store in self.stores:
                if store.next_out != store.indexed:
                    store.index(position)


def _deliver(parcels: list[Parcel]) -> None:
    for connection, data, closes, has_more in parcels:
        if data:
            connection.uncommitted -= len(data)
            connection.transport.write(data)
        if closes:
            connection.transport.close()
        elif has_more:
            connection.transport.wake()


class SessionStore(Store):
    """Sent messages stay on disk; memory holds only where each record is."""

    def __init__(self, ledger: Ledger, side: int) -> None:
        super().__init__()
        self.resets = 0
        self.side, self.saved = side, (1, 1, 0, False, 0)
        self.indexed = 1  # messages from this number on are not yet in a record
        self._ledger = ledger
        self._firsts, self._positions = array("I"), array("Q")

    def commit(self) -> None:
        self._ledger.commit()

    def origin(self, number: int) -> int:
        """An inbound number in a form that cannot be taken for the same number after a reset."""
        return (self.resets << 32) + number

    def number_of(self, origin: int) -> int:
        """The inbound number, or 0 if there was none or the numbering has restarted since."""
        return origin & 0xFFFFFFFF if origin >> 32 == self.resets else 0

    def attach(self, connection: Connection) -> None:
        self._ledger.connections.append(connection)

    def note(self, event: str, text: str, alert: bool = False) -> None:
        self._ledger.note(event, f"({records.SIDES[self.side]}) {text}".strip(), alert)

    def add_sent(self, number: int, frame: bytes, origin: int) -> None:
        self._ledger.add((records.SENT, self.side, number, frame, origin))

    def add_received(self, raw: str) -> None:
        self._ledger.add((records.RECEIVED, self.side, raw))

    def hold(self, message: Held) -> None:
        self.held.append(message)
        self._ledger.add(self._held_entry(message))

    def release(self) -> Held:
        self._ledger.add((records.RELEASED, self.side))
        return self.held.popleft()

    def reset(self, held: list[Held]) -> None:
        self._ledger.add((records.RESET, self.side))
        self._clear()
        self.resets += 1
        for message in held:
            self.hold(message)

    def index(self, position: int) -> None:
        if self.next_out > self.indexed:
            self._firsts.append(self.indexed)
            self._positions.append(position)
        else:  # the operator has set the number back
            kept = bisect_left(self._firsts, self.next_out)
            del self._firsts[kept:], self._positions[kept:]
        self.indexed = self.next_out

    def sent_from(self, first: int) -> Iterator[Sent]:
        while first < self.next_out:
            entries, following = self._batch_with(first)
            found: list[Sent] = []
            for entry in entries:
                if entry[0] == records.RESET and entry[1] == self.side:
                    found.clear()
                elif entry[0] == records.SENT and entry[1] == self.side and first <= entry[2] < following:
                    found.append(Sent(*entry[2:]))
            yield from found
            first = following

    def _batch_with(self, number: int) -> tuple[Sequence[Entry], int]:
        """The entries that were committed with a message, and the first number after them."""
        if number >= self.indexed:
            return self._ledger.entries, self.next_out
        place = bisect_right(self._firsts, number)
        following = self._firsts[place] if place < len(self._firsts) else self.indexed
        record = self._ledger.journal.read(self._ledger.owner, self._positions[place - 1]) if place else None
        if not record:
            self.note("RESEND_MISSING", f"messages {number} to {following - 1} are no longer on disk", alert=True)
        return record.entries if record else (), following

    def restore(self, entry: Entry, position: int) -> None:
        kind, _, *values = entry
        if kind == records.NUMBERS:
            self.saved = tuple(values)
            self.next_in, self.next_out, self.unconfirmed, self.announce_reset, self.resets = values
            if self.next_out != self.indexed:
                self.index(position)
        elif kind == records.HELD:
            self.held.append(Held(*values))
        elif kind == records.RELEASED:
            self.held.popleft()
        elif kind == records.RESET:
            self._clear()
        elif kind == records.INDEX:
            self._firsts, self._positions, self.indexed = array("I", values[0]), array("Q", values[1]), values[2]

    def snapshot(self) -> Iterator[Entry]:
        if self._positions:
            old = bisect_left(self._positions, (self._positions[-1] // FILE_SPAN - RESEND_DAYS + 1) * FILE_SPAN)
            del self._firsts[:old], self._positions[:old]
        yield records.INDEX, self.side, self._firsts.tolist(), self._positions.tolist(), self.indexed
        yield records.NUMBERS, self.side, *self.saved
        yield from map(self._held_entry, self.held)

    def _held_entry(self, message: Held) -> Entry:
        kind, payload, origin = message
        return records.HELD, self.side, kind, mask(payload), origin

    def _clear(self) -> None:
        self.next_in = self.next_out = self.indexed = 1
        self.unconfirmed = 0
        self.held.clear()
        self._firsts, self._positions = array("I"), array("Q")
