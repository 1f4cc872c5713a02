"""All that the journal keeps for one route, drop copy or feed, and how it is restored and carried into a new day."""

from collections.abc import Iterator
from datetime import date
from itertools import islice
from typing import Final, NamedTuple

from gateway.journal import entries
from gateway.journal.entries import CLIENT, EXCHANGE, Entry
from gateway.journal.message_store import JournalStore
from gateway.journal.transaction import Transaction
from gateway.sessions import resets
from gateway.sessions.cancelling import CancelList
from gateway.trading.disagreements import Disagreements
from gateway.trading.orders.tracker import OrderTracker

FREED_PER_TICK: Final = 4  # parts of a table


class DailyResets(NamedTuple):
    """Which of a group's sessions restart their numbers when the gateway's day does."""

    exchange: bool
    clients: bool
    spared_clients: frozenset[str] = frozenset()  # which have a `daily_reset` of their own


class ClientState:
    """A route's only client has no name."""

    def __init__(self, name: str, store: JournalStore) -> None:
        self.name, self.side, self.store = name, store.side, store
        self.is_online = False  # it has logged on, and not out


class GroupState:
    """It outlasts reloads, and even its name's removal from the configuration."""

    def __init__(self, transaction: Transaction) -> None:
        self.transaction = transaction
        self.clients = {"": ClientState("", JournalStore(transaction, CLIENT))}  # all that it has ever had
        self.exchange = JournalStore(transaction, EXCHANGE)
        self._stores = {CLIENT: self.clients[""].store, EXCHANGE: self.exchange}
        self.names: dict[int, str] = {}  # of the clients, by side
        self.orders = OrderTracker(transaction.entries)
        self.disagreements = Disagreements(transaction)
        self.to_cancel = CancelList(transaction, self.client_name)
        self._freeing: Iterator[None] | None = None  # an earlier date's orders
        self.has_untracked_orders = False
        self.verdicts: dict[str, int] = {}  # today's count by code, which is empty for a clean order
        self.missing_orders: dict[int, entries.OrderMissing] = {}  # by sequence number
        self.awaited_fills: dict[str, dict[str, entries.FillAwaited]] = {}  # by drop copy and key, oldest first

    def client(self, name: str) -> ClientState:
        if name not in self.clients:
            self.change(entries.ClientOnline(False, name, max(self._stores) + 1))
        return self.clients[name]

    def client_name(self, cl_ord_id: str) -> str:
        """That of the client whose order this is."""
        known = self.orders.ids.get(cl_ord_id)
        return self.names[known.side] if known else ""

    def change(self, entry: entries.GroupEntry) -> None:
        self.transaction.add(entry)
        self.restore(entry, 0)

    def restore(self, entry: entries.GroupEntry, position: int) -> None:
        if isinstance(entry, entries.SessionEntry):
            self._stores[entry.side].restore(entry, position)
        elif isinstance(entry, entries.OrderEntry):
            self.orders.restore(entry)
        elif isinstance(entry, entries.Verdict):
            self.verdicts[entry.code] = self.verdicts.get(entry.code, 0) + 1
        elif isinstance(entry, entries.ClientOnline):
            if entry.name not in self.clients:
                self._stores[entry.side] = JournalStore(self.transaction, entry.side, entry.name)
                self.clients[entry.name] = ClientState(entry.name, self._stores[entry.side])
                self.names[entry.side] = entry.name
            self.clients[entry.name].is_online = entry.is_online
        elif isinstance(entry, entries.OrdersAbandoned):
            self.to_cancel.abandon(entry.cl_ord_ids)
        elif isinstance(entry, entries.OrdersUntracked):
            self.has_untracked_orders = True
        elif isinstance(entry, entries.OrderMissing):
            self.missing_orders[entry.number] = entry
        elif isinstance(entry, entries.OrderMissingSettled):
            self.missing_orders.pop(entry.number, None)
        elif isinstance(entry, entries.FillAwaited):
            self.awaited_fills.setdefault(entry.drop_copy, {})[entry.key] = entry
        elif isinstance(entry, entries.FillAwaitedSettled):
            self.awaited_fills.get(entry.drop_copy, {}).pop(entry.key, None)
        else:
            self.disagreements.restore(entry)

    def snapshot(self) -> Iterator[Entry]:
        for client in self.clients.values():
            yield entries.ClientOnline(client.is_online, client.name, client.side)
        for store in self._stores.values():
            yield from store.snapshot()
        yield from self.orders.snapshot()
        if self.to_cancel.abandoned:
            yield entries.OrdersAbandoned(sorted(self.to_cancel.abandoned))
        if self.has_untracked_orders:
            yield entries.OrdersUntracked()
        yield from self.missing_orders.values()
        yield from self.disagreements.snapshot()
        for fills in self.awaited_fills.values():
            yield from fills.values()

    @property
    def is_busy(self) -> bool:
        return self._freeing is not None or self.to_cancel.is_busy

    def carry_orders(self, trade_date: date) -> None:
        old, self.orders = self.orders, self.orders.carried_into(trade_date)
        self._freeing = old.dismantle()

    def free_some(self) -> None:
        if self._freeing and len(list(islice(self._freeing, FREED_PER_TICK))) < FREED_PER_TICK:
            self._freeing = None

    def start_day(self, new_trade_date: date | None, daily: DailyResets) -> None:
        exchange = self.exchange
        for name, client in self.clients.items():
            if daily.clients and name not in daily.spared_clients:
                client.store.reset(resets.owed_to_client(client.store))
        if daily.exchange:
            if exchange.next_out > 1:
                exchange.announce_reset = True
            exchange.reset(resets.owed_to_exchange(exchange, self.orders))
        for cl_ord_id, why in self.orders.take_new_doubts().items():  # the exchange cannot be asked before they go
            resets.alert_in_doubt(self.transaction, cl_ord_id, why)
        self.transaction.commit()
        if new_trade_date:
            self.carry_orders(new_trade_date)
            self.disagreements = Disagreements(self.transaction)
            self.to_cancel.abandoned.clear()
            self.has_untracked_orders = False
            self.missing_orders.clear()
            self.awaited_fills.clear()
        self.verdicts.clear()
