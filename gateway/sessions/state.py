"""All that the journal keeps for one route, drop copy or feed, and how it is restored and carried into a new day."""

from collections.abc import Iterator
from datetime import date
from itertools import islice
from typing import Final, NamedTuple

from gateway.journal import entries
from gateway.journal.entries import CLIENT, EXCHANGE, Entry
from gateway.journal.message_store import JournalStore
from gateway.journal.records import Role, role_of
from gateway.journal.transaction import Transaction
from gateway.sessions import resets
from gateway.trading.blotter import Blotter
from gateway.trading.manager import OrderManager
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
        self.name, self.peer, self.store = name, store.peer, store
        self.is_online = False  # it has logged on, and not out


class GroupState:
    """It outlasts reloads, and even its name's removal from the configuration."""

    def __init__(self, transaction: Transaction, manager: OrderManager, trade_date: date) -> None:
        self.transaction = transaction
        self.clients = {"": ClientState("", JournalStore(transaction, CLIENT))}  # all that it has ever had
        self.exchange = JournalStore(transaction, EXCHANGE)
        self._stores = {CLIENT: self.clients[""].store, EXCHANGE: self.exchange}
        self.role, self._manager = role_of(transaction.owner), manager
        route = transaction.owner if self.role is Role.ROUTE else None
        self.blotter: Blotter = manager.open_blotter(transaction, route, trade_date, counts=self.role is not Role.FEED)
        self._freeing: Iterator[None] | None = None  # an earlier date's orders
        self.outage = entries.ExchangeOutage("", "", False)
        self.verdicts: dict[str, int] = {}  # today's count by code, which is empty for a clean order
        self.missing_orders: dict[int, entries.OrderMissing] = {}  # by sequence number
        self.awaited_fills: dict[str, dict[str, entries.FillAwaited]] = {}  # by drop copy and key, oldest first

    @property
    def orders(self) -> OrderTracker:
        return self.blotter.orders

    def client(self, name: str) -> ClientState:
        if name not in self.clients:
            self.change(entries.ClientOnline(False, name, max(self._stores) + 1))
        return self.clients[name]

    def count_verdict(self, checked: entries.OrderChecked) -> None:
        code = checked.code
        self.verdicts[code] = self.verdicts.get(code, 0) + 1

    def change(self, entry: entries.GroupEntry) -> None:
        self.transaction.add(entry)
        self.restore(entry, 0)

    def restore(self, entry: entries.GroupEntry, position: int) -> None:
        if isinstance(entry, entries.SessionEntry):
            self._stores[entry.peer].restore(entry, position)
        elif isinstance(entry, entries.OrderEntry):
            self.orders.restore(entry)
        elif isinstance(entry, entries.OrderChecked):
            self.count_verdict(entry)
        elif isinstance(entry, entries.ClientOnline):
            if entry.name not in self.clients:
                self._stores[entry.peer] = JournalStore(self.transaction, entry.peer, entry.name)
                self.clients[entry.name] = ClientState(entry.name, self._stores[entry.peer])
                self.blotter.client_names[entry.peer] = entry.name
            self.clients[entry.name].is_online = entry.is_online
        elif isinstance(entry, entries.ExchangeOutage):
            self.outage = entry
        elif isinstance(entry, entries.OrderMissing):
            self.missing_orders[entry.number] = entry
        elif isinstance(entry, entries.OrderMissingSettled):
            self.missing_orders.pop(entry.number, None)
        elif isinstance(entry, entries.FillAwaited):
            self.awaited_fills.setdefault(entry.drop_copy, {})[entry.key] = entry
        elif isinstance(entry, entries.FillAwaitedSettled):
            self.awaited_fills.get(entry.drop_copy, {}).pop(entry.key, None)
        else:
            self.blotter.restore(entry)

    def snapshot(self) -> Iterator[Entry]:
        yield entries.Snapshot()
        for client in self.clients.values():
            yield entries.ClientOnline(client.is_online, client.name, client.peer)
        for store in self._stores.values():
            yield from store.snapshot()
        yield from self.blotter.snapshot()
        yield self.outage
        yield from self.missing_orders.values()
        for fills in self.awaited_fills.values():
            yield from fills.values()

    @property
    def is_busy(self) -> bool:
        return self._freeing is not None or self.blotter.to_cancel.is_busy

    def start_trade_date(self, trade_date: date) -> None:
        """It keeps only the good-till orders."""
        self._freeing = self.orders.dismantle()
        self._manager.carry(self.blotter, trade_date)
        self.missing_orders.clear()
        self.awaited_fills.clear()

    def free_some(self) -> None:
        if self._freeing and len(list(islice(self._freeing, FREED_PER_TICK))) < FREED_PER_TICK:
            self._freeing = None

    def start_day(self, daily: DailyResets) -> None:
        """Call before `start_trade_date`, if the day begins one."""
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
        self.verdicts.clear()
