"""Follows each order from when it is sent until the exchange reports its end, through replaces, cancels and fills."""

from collections.abc import Iterator
from datetime import date
from typing import Final

from gateway.checks.order import SIDES, Order, Terms, read_terms
from gateway.checks.reading import reported_terms, restated_terms
from gateway.fix.message import Message, encode
from gateway.fix.values import ExecType, MsgType, OrdStatus
from gateway.journal.entries import Entry, Fill, OrderClosed, OrderEntry, OrderOpened, OrderStatus
from gateway.orders.containers import ShardedDict, TextPool
from gateway.orders.fills import Fills
from gateway.orders.positions import Positions
from gateway.orders.reports import CHANGES_POSITION, FINISHED, PENDING, UNDOES_A_FILL, contracts, exec_type
from gateway.orders.state import OrderState, beyond

MAX_ORDERS: Final = 5_000_000  # ClOrdIDs on one route in one trade date
NEVER_SENT: Final = "lost"  # the last status of an order that is known never to have reached the exchange
OWN_CANCEL: Final = "own"  # stands for the status of the ClOrdID of a cancel that the gateway itself sent


class OrderTracker:
    """One route's orders on one trade date. Each change is appended to `changes`; `restore` plays one back."""

    def __init__(self, changes: list[Entry]) -> None:
        self._changes = changes
        self.live: ShardedDict[OrderState] = ShardedDict()  # by ClOrdID
        self.closed: ShardedDict[str] = ShardedDict()  # the last status of every other ClOrdID that has been used
        self.doubts: set[str] = set()  # the ClOrdIDs of orders in doubt
        self.touched: set[str] | None = None  # while someone wants them, ClOrdIDs that have been opened or closed
        self.positions = Positions()
        self.fills = Fills(changes, self.positions)
        self._ended: ShardedDict[str] = ShardedDict()  # the terms of orders that have ended, for a drop copy that lags
        self._replaces: dict[str, list[str]] = {}  # those without an answer, by the order that they would change
        self._identities = TextPool()

    @property
    def is_full(self) -> bool:
        return self.live.size + self.closed.size >= MAX_ORDERS

    def terms(self, cl_ord_id: str) -> Terms | None:
        order = self.live.get(cl_ord_id)
        return order.terms if order else None

    def sent_terms(self, cl_ord_id: str) -> Terms | None:
        """Those of an order that is live, or has ended today."""
        text = self._ended.get(cl_ord_id)
        return self.terms(cl_ord_id) or (read_terms(text) if text else None)

    def added_by(self, order: Order, account: str | None = None) -> int:
        """How many more contracts could trade, in one account or in all, once this order or replace is forwarded."""
        if not order.replaces:
            return order.terms.contracts
        return beyond(order.terms, self.versions(self._standing_id(order)), account)

    # What the gateway sends

    def forwarded(self, orders: list[Order], message: Message) -> None:
        for which, order in enumerate(orders):
            if not self.live.has(order.id):  # shadow mode forwards duplicates too
                identity = message.identity if len(orders) == 1 else encode(message.routing()) + message.parties(which)
                if order.replaces:
                    order = Order(order.id, order.terms, self._standing_id(order))
                self._follow(order, identity, self.added_by(order, order.terms.account))

    def used(self, cl_ord_id: str) -> None:
        """Count the ClOrdID of a request that is not an order."""
        if cl_ord_id and not self.live.has(cl_ord_id) and not self.closed.has(cl_ord_id):
            self.close(cl_ord_id, "")

    def close(self, cl_ord_id: str, status: str) -> None:
        self._changes.append(OrderClosed(cl_ord_id, status))
        order = self._close(cl_ord_id, status)
        if order and order.replaces:
            self._recount(order.replaces)

    def put_in_doubt(self, order: OrderState) -> None:
        status = order.status_entry()
        status.in_doubt = True
        self._change(order, status)

    def settle_as_live(self, order: OrderState) -> None:
        if order.replaces:
            order = self._confirm(order)
        status = order.status_entry()
        status.reported, status.in_doubt = True, False
        self._change(order, status)

    # Replaces

    def versions(self, cl_ord_id: str) -> list[OrderState]:
        """The order as it stands, if that is known, and then each replace of it that has no answer yet."""
        return [each for each in map(self.live.get, [cl_ord_id, *self._replaces.get(cl_ord_id, [])]) if each]

    def _standing_id(self, order: Order) -> str:
        """The ClOrdID of the order that a replace would change, though it may name another replace."""
        named = self.live.get(order.replaces)
        found = (named.replaces if named else "") or order.replaces
        return "" if found == order.id else found

    def _rewrite(self, old: OrderState, terms: Terms, replaces: str, quantity: int) -> OrderState:
        new, status = self._follow(Order(old.id, terms, replaces), old.identity, quantity), old.status_entry()
        status.leaves = quantity
        self._change(new, status)
        return new

    def _link(self, replaced: Message) -> None:
        """The exchange's word on which order was replaced stands, even for a replace that was never seen here."""
        old, new = self.live.get(replaced.orig_cl_ord_id), self.live.get(replaced.cl_ord_id)
        if not old or old.replaces or old is new or not replaced.cl_ord_id:
            return
        if not new:
            self._follow(Order(replaced.cl_ord_id, restated_terms(old.terms, replaced), old.id), old.identity, 0)
        elif new.replaces != old.id:
            self._rewrite(new, new.terms, old.id, new.open)

    def _confirm(self, replace: OrderState) -> OrderState:
        """The replace becomes the order, and the others that wait would now change this one."""
        waiting = [each for each in self.versions(replace.replaces) if each.replaces and each is not replace]
        if old := self.live.get(replace.replaces):
            replace.filled, replace.order_id = old.filled, old.order_id
            self.close(old.id, OrdStatus.REPLACED)
        order = self._rewrite(replace, replace.terms, "", max(replace.terms.contracts - replace.filled, 0))
        for each in waiting:
            self._rewrite(each, each.terms, order.id, each.open)
        self._recount(order.id)
        return order

    def _recount(self, cl_ord_id: str) -> None:
        """What a replace adds changes with the order, and with the fate of the replaces before it."""
        versions = self.versions(cl_ord_id)
        for place, each in enumerate(versions):
            if each.replaces and (added := beyond(each.terms, versions[:place], each.terms.account)) != each.open:
                self._rewrite(each, each.terms, cl_ord_id, added)

    # What the exchange answers

    def refused(self, cl_ord_id: str, order_id: str = "") -> None:
        """The request with this ClOrdID never took effect. Only its OrderID shows that to be an order that stood."""
        order = self.live.get(cl_ord_id)
        if order and (order.status == OrdStatus.PENDING_NEW or (order_id and order_id == order.order_id)):
            self.close(cl_ord_id, OrdStatus.REJECTED)

    def report(self, message: Message) -> None:
        """Follow an ExecutionReport or an OrderCancelReject."""
        kind, status = exec_type(message), message.ord_status
        if message.type == MsgType.ORDER_CANCEL_REJECT or kind == ExecType.REJECTED:
            is_end = kind == ExecType.REJECTED and status == OrdStatus.REJECTED
            self.refused(message.cl_ord_id, message.order_id if is_end else "")
            return
        if kind == ExecType.REPLACED:
            self._link(message)
        order = self.live.get(message.cl_ord_id) or self.live.get(message.orig_cl_ord_id)
        if kind in CHANGES_POSITION and not self.fills.take(message, order.terms if order else None):
            return
        if order and order.replaces:
            if kind in PENDING or status == OrdStatus.REJECTED:
                return
            is_in_force = kind == ExecType.REPLACED or status != OrdStatus.PENDING_REPLACE
            order = self._confirm(order) if is_in_force else self.live.get(order.replaces)
        else:
            order = order or self._adopt(message, kind)
        if order and (not message.symbol or message.symbol == order.position.symbol):  # not a spread's leg
            self._take_state(order, message, kind)

    def _take_state(self, order: OrderState, message: Message, kind: str) -> None:
        status = message.ord_status
        if status in FINISHED or (status == OrdStatus.DONE_FOR_DAY and not order.outlives_day):
            self.close(order.id, status)
            return
        filled = contracts(message.cum_qty) if message.cum_qty else order.filled
        if filled < order.filled and kind not in UNDOES_A_FILL:
            return  # an old report, sent again
        if kind == ExecType.RESTATED:
            order = self._rewrite(order, restated_terms(order.terms, message), "", order.open)
        if message.leaves_qty and status != OrdStatus.DONE_FOR_DAY:
            leaves = contracts(message.leaves_qty)
        else:
            leaves = max(order.terms.contracts - filled, 0)
        if not status or status == OrdStatus.REPLACED:
            status = OrdStatus.PARTIALLY_FILLED if filled else OrdStatus.NEW
        order_id = message.order_id or order.order_id
        self._change(order, OrderStatus(order.id, status, leaves, filled, order_id, reported=True, in_doubt=False))
        if self._replaces:
            self._recount(order.id)

    def _adopt(self, message: Message, kind: str) -> OrderState | None:
        """Start to follow an order that this gateway did not send or had given up, or that a bust has brought back."""
        order, last = Order(message.cl_ord_id, reported_terms(message)), self.closed.get(message.cl_ord_id)
        if last is not None and last != NEVER_SENT and kind not in UNDOES_A_FILL:
            return None
        if last == NEVER_SENT:  # it has turned up after all
            order.terms = self.sent_terms(order.id) or order.terms
        if last == OrdStatus.REPLACED:  # a bust names the order as it was when it traded
            return next((each for each in self.live.values() if each.order_id == (message.order_id or None)), None)
        is_open = contracts(message.leaves_qty) and message.ord_status not in FINISHED
        if not (is_open and order.id and order.terms.symbol and order.terms.side in SIDES):
            return None
        return self._follow(order, message.parties(), 0)

    # The changes themselves, shared by the live path and by recovery

    def _follow(self, order: Order, identity: str, quantity: int) -> OrderState:
        state = self._open(order, identity, quantity)
        self._changes.append(state.opened_entry())
        return state

    def _change(self, order: OrderState, status: OrderStatus) -> None:
        self._changes.append(status)
        self._update(order, status)

    def restore(self, entry: OrderEntry) -> None:
        if isinstance(entry, OrderOpened):
            self._open(Order(entry.cl_ord_id, read_terms(entry.terms), entry.replaces), entry.identity, entry.leaves)
        elif isinstance(entry, OrderStatus):
            if order := self.live.get(entry.cl_ord_id):
                self._update(order, entry)
        elif isinstance(entry, OrderClosed):
            self._close(entry.cl_ord_id, entry.status)
        elif isinstance(entry, Fill):
            self.fills.restore(entry)

    def _open(self, order: Order, identity: str, quantity: int) -> OrderState:
        self._forget(order.id)  # an order is opened again when its terms or its place change
        if order.replaces:
            self._replaces.setdefault(order.replaces, []).append(order.id)
        position = self.positions.of(order.terms.account, order.terms.symbol)
        state = OrderState(order, self._identities.share(identity), position, quantity)
        position.add_open(state.is_buy, quantity)
        self.live.put(order.id, state)
        self._touch(state)
        return state

    def _update(self, order: OrderState, new: OrderStatus) -> None:
        if new.leaves != order.open:
            order.position.add_open(order.is_buy, new.leaves - order.open)
        if new.in_doubt:
            self.doubts.add(order.id)
        elif order.in_doubt:
            self.doubts.discard(order.id)
        order.status, order.open, order.filled, order.order_id = new.status, new.leaves, new.filled, new.order_id
        order.reported, order.in_doubt = new.reported, new.in_doubt

    def _close(self, cl_ord_id: str, status: str) -> OrderState | None:
        order = self._forget(cl_ord_id)
        if order:
            self._ended.put(cl_ord_id, order.text)
        self.closed.put(cl_ord_id, status)
        return order

    def _forget(self, cl_ord_id: str) -> OrderState | None:
        order = self.live.pop(cl_ord_id)
        if order:
            self._touch(order)
            order.position.add_open(order.is_buy, -order.open)
            self.doubts.discard(cl_ord_id)
            if order.replaces:
                self._replaces[order.replaces].remove(cl_ord_id)
                if not self._replaces[order.replaces]:
                    del self._replaces[order.replaces]
        return order

    def _touch(self, order: OrderState) -> None:
        if self.touched is not None:
            self.touched.update([order.id, order.replaces, *self._replaces.get(order.id, [])])

    def snapshot(self) -> Iterator[Entry]:
        for cl_ord_id, status in self.closed.items():
            yield OrderClosed(cl_ord_id, status)
        yield from self.fills.snapshot()
        for order in self.live.values():
            yield order.opened_entry()
            yield order.status_entry()

    def carried_into(self, trade_date: date) -> "OrderTracker":
        """The next trade date's tracker, which has only the good-till orders that are still good."""
        tracker, today = OrderTracker(self._changes), f"{trade_date:%Y%m%d}"
        for order in self.live.values():
            if order.outlives_day and not order.expired_by(today):
                tracker.restore(order.opened_entry())
                tracker.restore(order.status_entry())
        return tracker
