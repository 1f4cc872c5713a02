"""One route's orders that must be cancelled: those under a cancelling halt, or that their client has given up.

It is worked out from the halts and the live orders, so it is right again after any restart or takeover.
"""

from collections import Counter
from collections.abc import Callable, Iterable

from gateway.engine.context import EngineContext
from gateway.journal.entries import CancelCount, CancelProgress
from gateway.journal.events import Event
from gateway.journal.transaction import Transaction
from gateway.orders.positions import Position
from gateway.orders.tracker import OrderTracker
from gateway.risk.halts import Halt

ALERT_AFTER, ALERT_EVERY = 5.0, 60.0  # seconds

_DISCONNECT = ""  # stands beside the halts' ids, as a reason to cancel


class CancelList:
    """An order with replaces that have no answer yet is one order, under the ClOrdID that stands."""

    def __init__(self, transaction: Transaction, client_name: Callable[[str], str]) -> None:
        """`client_name` gives that of an order's client."""
        self.orders: dict[str, set[str]] = {}  # the reasons to cancel each, by ClOrdID
        self.abandoned: set[str] = set()  # the ClOrdIDs that were open when their client dropped or sent a mass cancel
        self.edition = 0  # goes up whenever the reasons change
        self._transaction, self._client_name = transaction, client_name
        self._new: set[str] = set()
        self._left: Counter[str] = Counter()  # by reason
        self._most: dict[str, int] = {}
        self._halts: tuple[Halt, ...] = ()
        self._covering: dict[tuple[Position, str], set[str]] = {}
        self._tracker: OrderTracker | None = None
        self._alert_at: float | None = None
        self._has_alerted = False

    def abandon(self, cl_ord_ids: Iterable[str]) -> None:
        self.abandoned.update(cl_ord_ids)
        self._tracker = None

    def take_new(self) -> set[str]:
        """The ClOrdIDs that have joined the list since the last call."""
        new, self._new = self._new, set()
        return new

    def update(self, context: EngineContext, tracker: OrderTracker) -> None:
        """All orders are gone through only when the reasons change. Otherwise, those that were opened or closed."""
        if context.cancelling is not self._halts or tracker is not self._tracker:
            self._halts, self._tracker = context.cancelling, tracker
            self._covering.clear()
            self.edition += 1
            changed = {*self.orders, *self.abandoned}
            if self._halts:
                changed.update(order.id for order in tracker.live.values())
        elif tracker.touched:
            changed = tracker.touched
        else:
            return
        for cl_ord_id in changed:
            self._review(cl_ord_id, context, tracker)
        tracker.touched = set() if self._halts or self.abandoned else None
        self._most = {halt.id: max(self._most.get(halt.id, 0), self._left[halt.id]) for halt in self._halts}

    def _review(self, cl_ord_id: str, context: EngineContext, tracker: OrderTracker) -> None:
        order, reasons = tracker.live.get(cl_ord_id), set()
        if not order:
            self.abandoned.discard(cl_ord_id)
        elif not tracker.live.has(order.replaces):
            for version in tracker.versions(cl_ord_id):
                reasons |= self._halts_over(version.position, self._client_name(version.id), context)
                if version.id in self.abandoned:
                    reasons.add(_DISCONNECT)
        before = self.orders.pop(cl_ord_id, set())
        self._left.subtract(before)
        self._left.update(reasons)
        if not reasons:
            self._new.discard(cl_ord_id)
            return
        self.orders[cl_ord_id] = reasons
        if not before:
            self._new.add(cl_ord_id)

    def _halts_over(self, position: Position, client: str, context: EngineContext) -> set[str]:
        if (position, client) not in self._covering:
            route, accounts = self._transaction.owner, [position.account]
            products = context.market.exposures(position.symbol)
            over = {halt.id for halt in self._halts if halt.scope.covers(route, client, accounts, products)}
            self._covering[position, client] = over
        return self._covering[position, client]

    def progress(self, position: int, *, tracks_orders: bool) -> CancelProgress:
        counts = tuple(CancelCount(halt_id, most, self._left[halt_id]) for halt_id, most in self._most.items())
        return CancelProgress(self._transaction.owner, position, tracks_orders, counts)

    def alert_if_slow(self, obstacle: str) -> None:
        transaction, now = self._transaction, self._transaction.clock.steady
        if self.orders and self._alert_at is None:
            self._alert_at = now + ALERT_AFTER
        elif self.orders and self._alert_at is not None and now >= self._alert_at:
            self._alert_at, self._has_alerted = now + ALERT_EVERY, True
            text = f"{len(self.orders)} orders are still to be cancelled: {obstacle}"
            transaction.log_event(Event.CANCELS_PENDING, text, alert=True)
            transaction.commit()
        elif not self.orders and self._alert_at is not None:
            transaction.log_event(Event.CANCELS_DONE, "no order is left to cancel", alert=self._has_alerted)
            transaction.commit()
            self._alert_at, self._has_alerted = None, False
