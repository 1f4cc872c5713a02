"""The tables of one trade date's orders, and the few changes that can be made to them, each of which is journaled."""

from collections.abc import Iterator
from typing import Final

from gateway.checks.order import Order, Terms, read_terms
from gateway.fix.values import NO_ORDER_ID, OrdStatus
from gateway.journal.entries import CLIENT, ClientID, Entry, Fill, OrderClosed, OrderEntry, OrderOpened, OrderStatus
from gateway.orders.by_client import ByClient
from gateway.orders.client_ids import ClientIDs
from gateway.orders.containers import ShardedDict, TextPool
from gateway.orders.fills import Fills
from gateway.orders.positions import Positions
from gateway.orders.state import OrderState
from gateway.orders.watcher import Watched

MAX_ORDERS: Final = 5_000_000  # ClOrdIDs on one route in one trade date


class OrderRegistry(Watched):
    """Each change is appended to `changes`, and `restore` plays one back. `OrderTracker` decides which to make."""

    def __init__(self, changes: list[Entry]) -> None:
        super().__init__()
        self.changes = changes
        self.closed: ShardedDict[str] = ShardedDict()  # the last status of every other ClOrdID that has been used
        self.ended: ShardedDict[OrderState] = ShardedDict()  # those of them that were orders, as they last stood
        self.doubts: set[str] = set()  # the ClOrdIDs of orders in doubt
        self.touched: set[str] | None = None  # while someone wants them, ClOrdIDs that have been opened or closed
        self.positions = Positions()
        self.ids = ClientIDs(changes)
        self._by_client: ByClient | None = None
        self.fills = Fills(changes, self.positions, self.watchers)
        self._by_order_id: ShardedDict[OrderState] = ShardedDict()  # the latest version of each, live or ended
        self._replaces: dict[str, list[str]] = {}  # those without an answer, by the order that they would change
        self._new_doubts: dict[str, str] = {}  # why each is in doubt
        self._identities = TextPool()

    # Looking up

    @property
    def is_full(self) -> bool:
        return self.live.size + self.closed.size >= MAX_ORDERS

    def find(self, cl_ord_id: str) -> OrderState | None:
        """An order that is live, or has ended today."""
        return self.live.get(cl_ord_id) or self.ended.get(cl_ord_id)

    def terms(self, cl_ord_id: str) -> Terms | None:
        order = self.find(cl_ord_id)
        return order.terms if order else None

    def is_live(self, order: OrderState) -> bool:
        return self.live.get(order.id) is order

    def with_order_id(self, order_id: str, symbol: str = "") -> OrderState | None:
        """Live or ended. An OrderID may be unique only within one instrument."""
        order = self._by_order_id.get(order_id)
        return order if order and symbol in ("", order.position.symbol) else None

    def as_it_stands(self, cl_ord_id: str) -> OrderState | None:
        """The order that has or had this ClOrdID, after any replaces."""
        order = self.find(cl_ord_id)
        if order and order.status == OrdStatus.REPLACED:
            return self.with_order_id(order.order_id, order.position.symbol) or order
        return order

    def versions(self, cl_ord_id: str) -> list[OrderState]:
        """The order as it stands, if it is live, and then each replace of it that has no answer yet."""
        return [each for each in map(self.live.get, [cl_ord_id, *self._replaces.get(cl_ord_id, [])]) if each]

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
        self.changes.append(status)
        self._update(order, status)

    def end(self, cl_ord_id: str, status: str) -> OrderState | None:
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
        if order.replaces:
            self._replaces.setdefault(order.replaces, []).append(order.id)
        position = self.positions.of(order.terms.account, order.terms.symbol)
        state = OrderState(order, self._identities.share(identity), position, quantity)
        self._count(state, quantity, 1)
        self.live.put(order.id, state)
        self._touch(state)
        return state

    def _update(self, order: OrderState, new: OrderStatus) -> None:
        more = new.leaves - order.open
        if new.in_doubt:
            self.doubts.add(order.id)
        elif order.in_doubt:
            self._stop_doubting(order)
        if new.order_id != order.order_id and new.order_id != NO_ORDER_ID and new.status != OrdStatus.REPLACED:
            self._by_order_id.put(new.order_id, order)
        order.status, order.open, order.filled, order.order_id = new.status, new.leaves, new.filled, new.order_id
        order.reported, order.in_doubt = new.reported, new.in_doubt
        if more:
            self._count(order, more, 0)

    def _count(self, order: OrderState, contracts: int, orders: int) -> None:
        order.position.add_open(order.is_buy, contracts)
        for watcher in self.watchers:
            watcher.on_order(order, contracts, orders)

    def _close(self, cl_ord_id: str, status: str) -> OrderState | None:
        order = self._forget(cl_ord_id)
        if order:
            order.status, order.open, order.in_doubt = status, 0, False
            self.ended.put(cl_ord_id, order)
        self.closed.put(cl_ord_id, status)
        return order

    def _forget(self, cl_ord_id: str) -> OrderState | None:
        order = self.live.pop(cl_ord_id)
        if order:
            self._touch(order)
            self._count(order, -order.open, -1)
            if order.in_doubt:
                self._stop_doubting(order)
            if order.replaces:
                self._replaces[order.replaces].remove(cl_ord_id)
                if not self._replaces[order.replaces]:
                    del self._replaces[order.replaces]
        return order

    def _stop_doubting(self, order: OrderState) -> None:
        self.doubts.discard(order.id)
        self._new_doubts.pop(order.id, None)

    def _touch(self, order: OrderState) -> None:
        if self.touched is not None:
            self.touched.update([order.id, order.replaces, *self._replaces.get(order.id, [])])

    def snapshot(self) -> Iterator[Entry]:
        yield from self.ids.snapshot()
        for cl_ord_id, status in self.closed.items():
            if order := self.ended.get(cl_ord_id):
                yield order.opened_entry()
                yield order.status_entry()
            yield OrderClosed(cl_ord_id, status)
        yield from self.fills.snapshot()
        for order in self.live.values():
            yield order.opened_entry()
            yield order.status_entry()
