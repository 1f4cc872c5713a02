"""All that the journal keeps under one name. It outlasts reloads, and the name's removal from the configuration."""

from collections.abc import Iterator
from datetime import date
from typing import Any

from gateway.journal import records
from gateway.journal.ledger import Ledger
from gateway.journal.records import Entry
from gateway.proxy import recovery
from gateway.proxy.book import Book


class Memory:
    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger
        self.book = Book(ledger.entries)
        self.online = False  # the client has logged on, and not out
        self.verdicts: dict[str, int] = {}  # by code, which is empty for a clean order
        self.notes: dict[str, dict[str, Any]] = {}  # by subject and key, for this trade date

    def note(self, subject: str, key: str, value: Any) -> None:
        """A value of None forgets the key."""
        entry = (records.NOTE, subject, key, value)
        self.ledger.add(entry)
        self.restore(entry, 0)

    def restore(self, entry: Entry, position: int) -> None:
        kind = entry[0]
        if records.NUMBERS <= kind <= records.INDEX:
            self.ledger.stores[entry[1]].restore(entry, position)
        elif records.OPENED <= kind <= records.FILL:
            self.book.restore(entry)
        elif kind == records.ONLINE:
            self.online = entry[1]
        elif kind == records.NOTE and entry[3] is None:
            self.notes.setdefault(entry[1], {}).pop(entry[2], None)
            if not self.notes[entry[1]]:
                del self.notes[entry[1]]
        elif kind == records.NOTE:
            self.notes.setdefault(entry[1], {})[entry[2]] = entry[3]
        elif kind == records.VERDICT:
            self.verdicts[entry[1]] = self.verdicts.get(entry[1], 0) + 1

    def snapshot(self) -> Iterator[Entry]:
        for store in self.ledger.stores:
            yield from store.snapshot()
        yield from self.book.snapshot()
        yield records.ONLINE, self.online
        for subject, notes in self.notes.items():
            for key, value in notes.items():
                yield records.NOTE, subject, key, value

    def start_day(self, new_trade_date: date | None, reset: bool) -> None:
        client, exchange = self.ledger.stores
        if reset:
            client.reset(recovery.owed_to_client(client))
            exchange.announce_reset |= exchange.next_out > 1
            exchange.reset(recovery.owed_to_exchange(exchange, self.book))
        self.ledger.commit()
        if new_trade_date:
            self.book.start_day(new_trade_date)
            self.notes.clear()
        self.verdicts.clear()
