"""One route's orders that are still to be cancelled: under a cancelling halt, or because someone has asked.

It is worked out from the halts and the live orders, so it is right again after any restart, takeover or day roll.
"""

from collections.abc import Callable, Iterator
from itertools import chain, islice
from typing import Final

from mypy_extensions import mypyc_attr

from gateway.journal.entries import CancelCount, CancelProgress
from gateway.journal.events import Event
from gateway.journal.transaction import ChangeLog
from gateway.market.market import Market
from gateway.trading.halts import Halts
from gateway.trading.orders.containers import ShardedDict
from gateway.trading.orders.state import Position
from gateway.trading.orders.tracker import OrderTracker

ALERT_AFTER, ALERT_EVERY = 5.0, 60.0  # seconds
PER_UPDATE: Final = 300  # orders that are gone through before other work gets a turn

_REQUESTED: Final = ""  # stands beside the halts' ids, as a reason to cancel


@mypyc_attr(acyclic=True)
class _Reasons:
    def __init__(self, names: set[str]) -> None:
        self.names = frozenset(names)


class CancelList:
    """An order with replaces that have no answer yet is one order, under the ClOrdID that stands."""

    def __init__(self, log: ChangeLog, halts: Halts, market: Market, client_names: dict[int, str]) -> None:
        self.orders: ShardedDict[_Reasons] = ShardedDict()  # by ClOrdID
        self.edition = 0  # goes up whenever every order must be looked at again
        self.requests = 0  # and this only with a change of the halts that cancel, or a new request
        self.listener: Callable[[str, bool], None] | None = None  # told of each order that joins, or leaves
        self.has_more_to_send = False  # says whoever sends the cancels, after each `update`
        self._log, self._halts, self._market, self._client_names = log, halts, market, client_names
        self._left: dict[str, int] = {}  # by reason
        self._most: dict[str, int] = {}
        self._covering: dict[Position, set[str]] = {}
        self._reasons: dict[frozenset[str], _Reasons] = {}  # one of each, for all orders to share
        self._tracker: OrderTracker | None = None
        self._market_edition = market.edition  # under which each order's legs and product were told
        self._unreviewed: Iterator[str] | None = None  # since the reasons changed
        self._alert_at: float | None = None
        self._has_alerted = False

    @property
    def is_busy(self) -> bool:
        return self._unreviewed is not None or self.has_more_to_send

    def update(self, tracker: OrderTracker) -> None:
        """Review the orders that were opened or closed. After the reasons change, all are, some at each call."""
        self.has_more_to_send = False
        halts, requests = self._halts.cancelling, self._halts.cancelling_edition + tracker.cancel_requests
        if requests != self.requests or tracker is not self._tracker or self._market.edition != self._market_edition:
            self.requests, self._tracker, self._market_edition = requests, tracker, self._market.edition
            self._covering, self._reasons = {}, {}
            self._most = {halt.id: self._most.get(halt.id, 0) for halt in halts}
            self.edition += 1
            self._unreviewed = chain(
                self.orders.keys(), list(tracker.cancel_requested), tracker.live.keys() if halts else ()
            )
        elif not tracker.touched and self._unreviewed is None:
            return
        for cl_ord_id in tracker.touched or ():
            self._review(cl_ord_id, tracker)
        if self._unreviewed is not None:
            self._review_some(self._unreviewed, tracker)
        tracker.touched = set() if halts or tracker.cancel_requested else None
        self._most = {halt_id: max(most, self._left.get(halt_id, 0)) for halt_id, most in self._most.items()}

    def _review_some(self, unreviewed: Iterator[str], tracker: OrderTracker) -> None:
        before, some = dict(self._left), list(islice(unreviewed, PER_UPDATE))
        for cl_ord_id in some:
            self._review(cl_ord_id, tracker)
        for halt_id in self._most:  # some of those found earlier may have ended by now
            self._most[halt_id] += max(self._left.get(halt_id, 0) - before.get(halt_id, 0), 0)
        if len(some) < PER_UPDATE:
            self._unreviewed = None

    def still_has(self, cl_ord_id: str, tracker: OrderTracker) -> bool:
        """For certain, though the list may not have caught up with a resume."""
        if self._unreviewed is not None:
            self._review(cl_ord_id, tracker)
        return self.orders.has(cl_ord_id)

    def _review(self, cl_ord_id: str, tracker: OrderTracker) -> None:
        order, names = tracker.live.get(cl_ord_id), set()
        if order and not tracker.live.has(order.replaces):
            for version in tracker.versions(cl_ord_id):
                names |= self._halts_over(version.position)
                if version.id in tracker.cancel_requested:
                    names.add(_REQUESTED)
        before = self.orders.pop(cl_ord_id)
        for name in before.names if before else ():
            self._left[name] -= 1
        for name in names:
            self._left[name] = self._left.get(name, 0) + 1
        if names:
            reasons = _Reasons(names)
            self.orders.put(cl_ord_id, self._reasons.setdefault(reasons.names, reasons))
        if self.listener and bool(names) != bool(before):
            self.listener(cl_ord_id, bool(names))

    def _halts_over(self, position: Position) -> set[str]:
        if position not in self._covering:
            route, client = self._log.owner, self._client_names.get(position.client, "")
            accounts, products = [position.account], self._market.exposures(position.symbol)
            over = {halt.id for halt in self._halts.cancelling if halt.scope.covers(route, client, accounts, products)}
            self._covering[position] = over
        return self._covering[position]

    def progress(self, position: int, *, tracks_orders: bool) -> CancelProgress:
        """It has no counts until every order has been reviewed."""
        known = self._most if self._unreviewed is None else {}
        counts = tuple(CancelCount(halt_id, most, self._left.get(halt_id, 0)) for halt_id, most in known.items())
        return CancelProgress(self._log.owner, position, tracks_orders, counts)

    def alert_if_slow(self, obstacle: str, now: float) -> None:
        if self.orders.size and self._alert_at is None:
            self._alert_at = now + ALERT_AFTER
        elif self.orders.size and self._alert_at is not None and now >= self._alert_at:
            self._alert_at, self._has_alerted = now + ALERT_EVERY, True
            text = f"{self.orders.size} orders are still to be cancelled: {obstacle}"
            self._log.log_event(Event.CANCELS_PENDING, text, alert=True)
            self._log.commit()
        elif not self.orders.size and self._alert_at is not None:
            self._log.log_event(Event.CANCELS_DONE, "no order is left to cancel", alert=self._has_alerted)
            self._log.commit()
            self._alert_at, self._has_alerted = None, False
