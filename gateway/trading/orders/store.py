"""The tables of one trade date's orders, and the few changes that can be made to them, each of which is journaled."""

from collections.abc import Iterator
from typing import Final

from gateway.checks.order import GOOD_TILL, Order, read_terms
from gateway.fix.values import NO_ORDER_ID, OrdStatus
from gateway.journal.entries import (
    CLIENT,
    CancelsRequested,
    ClientID,
    CrossSent,
    Entry,
    OrderAlias,
    OrderClosed,
    OrderEntry,
    OrderOpened,
    OrderStatus,
)
from gateway.trading.orders.client_ids import ClientIDs
from gateway.trading.orders.containers import PackedTable, ShardedDict, TextPool
from gateway.trading.orders.fills import Fills
from gateway.trading.orders.state import Move, OrderState, Position, move_of
from gateway.trading.portfolio.book import Book

MAX_ORDERS: Final = 5_000_000  # ClOrdIDs on one route in one trade date


class Closed:
    """The ClOrdIDs that have been used and are not live, packed so that millions fit.

    Each has its last status. One that was an order has its last state too.
    """

    def __init__(self, book: Book) -> None:
        self.rows = PackedTable()
        self._book = book
        self._terms, self.identities = TextPool(), TextPool()

    def has(self, cl_ord_id: str) -> bool:
        return self.rows.has(cl_ord_id)

    def status(self, cl_ord_id: str) -> str | None:
        row = self.rows.get(cl_ord_id)
        return row[0] if row else None

    def statuses(self) -> Iterator[tuple[str, str]]:
        for cl_ord_id, row in self.rows.items():
            yield cl_ord_id, row[0]

    def order(self, cl_ord_id: str) -> OrderState | None:
        """A copy: a change to it lasts only through `put_order`."""
        row = self.rows.get(cl_ord_id)
        if not row or len(row) == 1:
            return None
        status, filled, order_id, reported, replaces, text, identity, client = row
        terms = read_terms(self._terms.expand(text))
        position = self._book.position(client, terms.account, terms.symbol)
        order = OrderState(Order(cl_ord_id, terms, replaces), self.identities.expand(identity), position, 0)
        order.status, order.filled, order.order_id, order.reported = status, filled, order_id, reported
        order.has_ended = True
        return order

    def put(self, cl_ord_id: str, status: str) -> None:
        self.rows.put(cl_ord_id, (status,))

    def put_order(self, order: OrderState) -> None:
        terms, identity = self._terms.shorten(order.text), self.identities.shorten(order.identity)
        self.rows.put(order.id, (
            order.status, order.filled, order.order_id, order.reported, order.replaces, terms, identity,
            order.position.client,
        ))  # fmt: skip


class OrderStore:
    """Each change is appended to `changes`, and `restore` plays one back. `OrderTracker` decides which to make."""

    def __init__(self, changes: list[Entry], book: Book) -> None:
        self.changes, self.book, self.live = changes, book, book.live
        self.closed = Closed(book)
        self.unreported: ShardedDict[OrderState] = ShardedDict()  # the live orders that have had no report
        self.good_till: ShardedDict[OrderState] = ShardedDict()  # and those that outlive the day
        self.lapsed: list[str] = []  # the ClOrdIDs of such orders that have expired, and may be restated tomorrow
        self.doubts: set[str] = set()  # the ClOrdIDs of orders in doubt
        self.cancel_requested: set[str] = set()  # and of those that the gateway has been asked to cancel
        self.cancel_requests = 0  # how often it has been
        self.aliases: dict[str, str] = {}  # of live orders that another session has changed; see `elsewhere`
        self.crosses: dict[str, CrossSent] = {}  # by CrossID
        self.cross_of: dict[str, CrossSent] = {}  # and by each side's ClOrdID
        self.touched: set[str] | None = None  # while someone wants them, ClOrdIDs that have been opened or closed
        self.ids = ClientIDs(changes)
        self.fills = Fills(changes, book, self.ids)
        self._by_client: dict[int, ShardedDict[OrderState]] = {}  # the live orders of each of several
        self._by_order_id = PackedTable()  # the ClOrdID of each one's latest version, live or ended
        self._replaces: dict[str, list[OrderState]] = {}  # those without an answer, by the order that they would change
        self._moves: dict[str, list[tuple[Position, Move]]] = {}  # by an order that replaces would give another account
        self._new_doubts: dict[str, str] = {}  # why each is in doubt

    # Looking up

    @property
    def is_full(self) -> bool:
        return self.live.size + self.closed.rows.size >= MAX_ORDERS

    @property
    def live_orders(self) -> int:
        """An order with a pending replace is one."""
        return self.live.size - sum([len(each) for name, each in self._replaces.items() if self.live.has(name)])

    def find(self, cl_ord_id: str) -> OrderState | None:
        """An order that is live, or has ended today."""
        return self.live.get(cl_ord_id) or self.closed.order(cl_ord_id)

    def is_live(self, order: OrderState) -> bool:
        return self.live.get(order.id) is order

    def with_order_id(self, order_id: str, symbol: str = "") -> OrderState | None:
        """Live or ended. An OrderID may be unique only within one instrument."""
        cl_ord_id = self._by_order_id.get(order_id) if order_id else None
        order = self.find(cl_ord_id) if cl_ord_id else None
        return order if order and symbol in ("", order.position.symbol) else None

    def as_it_stands(self, cl_ord_id: str) -> OrderState | None:
        """The order that has or had this ClOrdID, after any replaces."""
        order = self.find(cl_ord_id)
        if order and order.status == OrdStatus.REPLACED:
            return self.with_order_id(order.order_id, order.position.symbol) or order
        return order

    def standing_id(self, order: OrderState) -> str:
        """For a replace that has no answer yet, that of the order which it would change."""
        return order.replaces if self.live.has(order.replaces) else order.id

    def versions(self, cl_ord_id: str) -> list[OrderState]:
        """The order as it stands, if it is live, and then each replace of it that has no answer yet."""
        order, replaces = self.live.get(cl_ord_id), self._replaces.get(cl_ord_id)
        found = [order] if order else []
        return found + replaces if replaces else found

    def take_new_doubts(self) -> dict[str, str]:
        new, self._new_doubts = self._new_doubts, {}
        return new

    def of_client(self, client: int) -> ShardedDict[OrderState]:
        """Its live orders. A route's only client has them all."""
        if client == CLIENT:
            return self.live
        own = self._by_client.get(client)
        if own is None:
            own = self._by_client[client] = ShardedDict()
        return own

    # Changing

    def follow(self, order: Order, identity: str, quantity: int) -> OrderState:
        state = self._open(order, identity, quantity)
        self.changes.append(state.opened_entry())
        return state

    def change(self, order: OrderState, status: OrderStatus) -> None:
        last = self.changes[-1] if self.changes else None
        if isinstance(last, OrderStatus) and last.cl_ord_id == order.id and last.order_id == status.order_id:
            self.changes[-1] = status  # which says all that the last one did
        else:
            self.changes.append(status)
        self._update(order, status)

    def put_in_force(self, replace: OrderState, filled: int, order_id: str) -> None:
        """A replace becomes an order in its own right."""
        self._withdraw(replace)
        replace.replaces, replace.open = "", max(replace.contracts - filled, 0)
        self.book.add_open(replace, replace.open, 1)
        self.changes.append(replace.opened_entry())
        status = replace.status_entry()
        status.filled, status.order_id = filled, order_id
        self.change(replace, status)

    def end(self, cl_ord_id: str, status: str) -> OrderState | None:
        """Returns the order, if it was live."""
        self.changes.append(OrderClosed(cl_ord_id, status))
        return self._close(cl_ord_id, status)

    def put_in_doubt(self, order: OrderState, why: str) -> None:
        if not order.in_doubt:
            status = order.status_entry()
            status.in_doubt = True
            self.change(order, status)
            self._new_doubts[order.id] = why

    def record(self, entry: OrderEntry) -> None:
        self.changes.append(entry)
        self.restore(entry)

    def request_cancels(self, cl_ord_ids: list[str]) -> None:
        """These orders are to be cancelled, through any restart or day roll, until they end."""
        if new := [each for each in cl_ord_ids if each not in self.cancel_requested]:
            self.record(CancelsRequested(new))

    def restore(self, entry: OrderEntry) -> None:
        if isinstance(entry, OrderOpened):
            self._open(Order(entry.cl_ord_id, read_terms(entry.terms), entry.replaces), entry.identity, entry.leaves)
        elif isinstance(entry, OrderStatus):
            if order := self.find(entry.cl_ord_id):
                self._update(order, entry)
            if entry.in_doubt:
                self._new_doubts[entry.cl_ord_id] = "it was so before this process took the route"
        elif isinstance(entry, OrderClosed):
            self._close(entry.cl_ord_id, entry.status)
        elif isinstance(entry, ClientID):
            self.ids.restore(entry)
        elif isinstance(entry, CrossSent):
            self.crosses[entry.cross_id] = entry
            self.cross_of.update(dict.fromkeys(entry.sides, entry))
        elif isinstance(entry, OrderAlias):
            self.aliases[entry.cl_ord_id] = entry.alias
        elif isinstance(entry, CancelsRequested):
            self.cancel_requested.update([each for each in entry.cl_ord_ids if self.live.has(each)])
            self.cancel_requests += 1
        else:
            self.fills.restore(entry)

    def _open(self, order: Order, identity: str, quantity: int) -> OrderState:
        self._forget(order.id)  # an order is opened again when its terms or its place change
        client = self.ids.client_of(order.id)
        position = self.book.position(client, order.terms.account, order.terms.symbol)
        state = OrderState(order, self.closed.identities.share(identity), position, quantity)
        self.book.add_open(state, quantity, 1)
        self.live.put(order.id, state)
        self.unreported.put(order.id, state)
        if client != CLIENT:
            self.of_client(client).put(order.id, state)
        if order.terms.time_in_force in GOOD_TILL:
            self.good_till.put(order.id, state)
        if order.replaces:
            self._replaces[order.replaces] = [*(self._replaces.get(order.replaces) or []), state]
            if order.replaces in self.cancel_requested:  # a new ClOrdID is no escape from a cancel
                self.cancel_requested.add(order.id)
        self._touch(state)
        if order.replaces or self._replaces:
            self._count_moves(order.replaces or order.id)
        return state

    def _update(self, order: OrderState, new: OrderStatus) -> None:
        more = new.leaves - order.open
        if new.in_doubt:
            self.doubts.add(order.id)
        elif order.in_doubt:
            self._stop_doubting(order)
        if new.order_id != order.order_id and new.order_id != NO_ORDER_ID and new.status != OrdStatus.REPLACED:
            self._by_order_id.put(new.order_id, order.id)
        if new.reported and not order.reported:
            self.unreported.pop(order.id)
        order.status, order.open, order.filled, order.order_id = new.status, new.leaves, new.filled, new.order_id
        order.reported, order.in_doubt = new.reported, new.in_doubt
        if more:
            self.book.add_open(order, more, 0)
        if self._moves:
            self._count_moves(order.replaces or order.id)
        if order.has_ended:
            self.closed.put_order(order)

    def _close(self, cl_ord_id: str, status: str) -> OrderState | None:
        was_live = self._forget(cl_ord_id)
        self.cancel_requested.discard(cl_ord_id)
        if was_live and status == OrdStatus.EXPIRED and was_live.outlives_day:
            self.lapsed.append(cl_ord_id)
        if self.aliases:
            self.aliases.pop(cl_ord_id, None)
        if order := was_live or self.closed.order(cl_ord_id):
            order.status, order.open, order.in_doubt, order.has_ended = status, 0, False, True
            self.closed.put_order(order)
        else:
            self.closed.put(cl_ord_id, status)
        return was_live

    def _forget(self, cl_ord_id: str) -> OrderState | None:
        order = self.live.pop(cl_ord_id)
        if order:
            self._withdraw(order)
            self.good_till.pop(cl_ord_id)
            if order.position.client != CLIENT:
                self.of_client(order.position.client).pop(cl_ord_id)
            if not order.reported:
                self.unreported.pop(cl_ord_id)
            if order.in_doubt:
                self._stop_doubting(order)
        return order

    def _withdraw(self, order: OrderState) -> None:
        self._touch(order)
        self.book.add_open(order, -order.open, -1)
        if order.replaces:
            others = self._replaces[order.replaces]
            if len(others) > 1:
                others.remove(order)
            else:
                del self._replaces[order.replaces]
        if self._moves:
            self._count_moves(order.replaces or order.id)

    def _count_moves(self, cl_ord_id: str) -> None:
        """An order that a pending replace would move is open in both accounts, and once in all accounts together."""
        if self._moves:
            for position, move in self._moves.pop(cl_ord_id, []):
                self.book.add_move(position, move, -1)
        order, replaces = self.live.get(cl_ord_id), self._replaces.get(cl_ord_id)
        if order and replaces and any(each.position.account != order.position.account for each in replaces):
            moves = [(each.position, move_of(each, [order, *replaces[:place]])) for place, each in enumerate(replaces)]
            self._moves[cl_ord_id] = moves
            for position, move in moves:
                self.book.add_move(position, move, 1)

    def _stop_doubting(self, order: OrderState) -> None:
        self.doubts.discard(order.id)
        self._new_doubts.pop(order.id, None)

    def _touch(self, order: OrderState) -> None:
        if self.touched is not None:
            self.touched.update([order.id, order.replaces, *[each.id for each in self._replaces.get(order.id, [])]])

    def dismantle(self) -> Iterator[None]:
        """Frees all but the fills, a little at each step, once another has taken its place."""
        for table in (self.unreported, self.good_till, *self._by_client.values(), self.live):
            yield from table.dismantle()
        yield from self.closed.rows.dismantle()
        yield from self._by_order_id.dismantle()

    def snapshot(self) -> Iterator[Entry]:
        yield from self.ids.snapshot()
        for cl_ord_id, status in self.closed.statuses():
            if order := self.closed.order(cl_ord_id):
                yield order.opened_entry()
                yield order.status_entry()
            yield OrderClosed(cl_ord_id, status)
        yield from self.fills.snapshot()
        for order in self.live.values():
            yield order.opened_entry()
            yield order.status_entry()
        yield from [each for each in self.crosses.values() if self.unreported.has(each.sides[0])]
        for cl_ord_id, alias in self.aliases.items():
            yield OrderAlias(cl_ord_id, alias)
        if self.cancel_requested:
            yield CancelsRequested(sorted(self.cancel_requested))
