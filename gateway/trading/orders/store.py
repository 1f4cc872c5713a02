"""The tables of one trade date's orders, and the few changes that can be made to them, each of which is journaled."""

from collections.abc import Iterator
from typing import Final

from gateway.checks.order import GOOD_TILL, Order, Terms, read_terms
from gateway.fix.values import NO_ORDER_ID, OrdStatus
from gateway.journal.entries import CLIENT, ClientID, Entry, Fill, OrderClosed, OrderEntry, OrderOpened, OrderStatus
from gateway.trading.orders.by_client import ByClient
from gateway.trading.orders.client_ids import ClientIDs
from gateway.trading.orders.closed import Closed
from gateway.trading.orders.containers import PackedTable, ShardedDict
from gateway.trading.orders.fills import Fills
from gateway.trading.orders.positions import Positions
from gateway.trading.orders.state import OrderState
from gateway.trading.orders.watcher import Watched

MAX_ORDERS: Final = 5_000_000  # ClOrdIDs on one route in one trade date


class OrderStore(Watched):
    """Each change is appended to `changes`, and `restore` plays one back. `OrderTracker` decides which to make."""

    def __init__(self, changes: list[Entry]) -> None:
        super().__init__()
        self.changes = changes
        self.positions = Positions()
        self.closed = Closed(self.positions)
        self.unreported: ShardedDict[OrderState] = ShardedDict()  # the live orders that have had no report
        self.good_till: ShardedDict[OrderState] = ShardedDict()  # and those that outlive the day
        self.doubts: set[str] = set()  # the ClOrdIDs of orders in doubt
        self.touched: set[str] | None = None  # while someone wants them, ClOrdIDs that have been opened or closed
        self.ids = ClientIDs(changes)
        self._by_client: ByClient | None = None
        self.fills = Fills(changes, self.positions, self.watchers)
        self._by_order_id = PackedTable()  # the ClOrdID of each one's latest version, live or ended
        self._replaces: dict[str, list[OrderState]] = {}  # those without an answer, by the order that they would change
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

    def terms(self, cl_ord_id: str) -> Terms | None:
        order = self.find(cl_ord_id)
        return order.terms if order else None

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

    def all_fills(self) -> Iterator[Fill]:
        return self.fills.values()

    def of_client(self, side: int) -> Watched:
        """A route's only client has them all."""
        if side == CLIENT:
            return self
        if self._by_client is None:
            self._by_client = ByClient(self.ids)
            self.watch(self._by_client)
        return self._by_client.of(side)

    def own_id(self, cl_ord_id: str) -> str:
        """What the client calls an order."""
        known = self.ids.get(cl_ord_id)
        return known.own if known else cl_ord_id

    def side_of(self, cl_ord_id: str) -> int:
        """That of the client whose order this is."""
        known = self.ids.get(cl_ord_id)
        return known.side if known else CLIENT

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
        self._count(replace, replace.open, 1)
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
        else:
            self.fills.restore(entry)

    def _open(self, order: Order, identity: str, quantity: int) -> OrderState:
        self._forget(order.id)  # an order is opened again when its terms or its place change
        position = self.positions.of(order.terms.account, order.terms.symbol)
        state = OrderState(order, self.closed.identities.share(identity), position, quantity)
        self._count(state, quantity, 1)
        self.live.put(order.id, state)
        self.unreported.put(order.id, state)
        if order.terms.time_in_force in GOOD_TILL:
            self.good_till.put(order.id, state)
        if order.replaces:
            self._replaces[order.replaces] = [*(self._replaces.get(order.replaces) or []), state]
        self._touch(state)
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
            self._count(order, more, 0)
        if order.has_ended:
            self.closed.put_order(order)

    def _count(self, order: OrderState, contracts: int, orders: int) -> None:
        order.position.add_open(order.is_buy, contracts)
        for watcher in self.watchers:
            watcher.on_order(order, contracts, orders)

    def _close(self, cl_ord_id: str, status: str) -> OrderState | None:
        was_live = self._forget(cl_ord_id)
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
            if not order.reported:
                self.unreported.pop(cl_ord_id)
            if order.in_doubt:
                self._stop_doubting(order)
        return order

    def _withdraw(self, order: OrderState) -> None:
        self._touch(order)
        self._count(order, -order.open, -1)
        if order.replaces:
            others = self._replaces[order.replaces]
            if len(others) > 1:
                others.remove(order)
            else:
                del self._replaces[order.replaces]

    def _stop_doubting(self, order: OrderState) -> None:
        self.doubts.discard(order.id)
        self._new_doubts.pop(order.id, None)

    def _touch(self, order: OrderState) -> None:
        if self.touched is not None:
            self.touched.update([order.id, order.replaces, *[each.id for each in self._replaces.get(order.id, [])]])

    def dismantle(self) -> Iterator[None]:
        """Frees all but the fills, a little at each step, once another has taken its place."""
        clients = self._by_client.clients.values() if self._by_client else ()
        for table in (self.unreported, self.good_till, *[each.live for each in clients], self.live):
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
