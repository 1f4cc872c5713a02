"""Routes and drop copies show the same orders and fills. These count each once in the firm's ledger."""

from typing import Final

from gateway.journal.entries import Fill
from gateway.trading.orders.containers import ShardedDict
from gateway.trading.orders.fills import is_assumed
from gateway.trading.orders.state import OrderState
from gateway.trading.portfolio.book import Ledger

ROUTES: Final = ""  # stands for all routes, where a drop copy's name may stand; no two of them have the same fill


class _Sighting:
    def __init__(self, source: str, fill: Fill) -> None:
        self.source, self.fill = source, fill


def _counted(sightings: list[_Sighting]) -> list[Fill]:
    """A route's word comes before a drop copy's, but a bust or a correction stands wherever it is seen."""
    copied = [each.fill for each in sightings if each.source != ROUTES]
    if any(not fill.quantity for fill in copied):
        return []
    return [each.fill for each in sightings if each.source == ROUTES] or copied[:1]


def _without(sightings: list[_Sighting], source: str, fill: Fill) -> list[_Sighting]:
    for place, each in enumerate(sightings):
        if each.source == source and each.fill.encode() == fill.encode() and each.fill.cl_ord_id == fill.cl_ord_id:
            return sightings[:place] + sightings[place + 1 :]
    return sightings


class _OrderFills:
    """One order's. What a source has only assumed from CumQty, another may have seen as fills."""

    def __init__(self) -> None:
        self.seen = 0  # contracts, in fills that have been counted
        self.shown: dict[str, int] = {}  # by source, all that it has, assumed or not
        self.assumed: dict[str, int] = {}
        self.sample: Fill | None = None  # an assumed fill, for its account and side
        self.counted: Fill | None = None

    def unseen(self) -> int:
        return max(min(max(self.shown.values()) - self.seen, max(self.assumed.values())), 0)


class MergedFills:
    """Those of one trade date, since an ExecID may be used again on another."""

    def __init__(self, ledger: Ledger, has_copies: bool) -> None:
        """With no drop copy, no fill can be seen twice, and none need be remembered."""
        self._ledger, self._has_copies = ledger, has_copies
        self._sightings: ShardedDict[list[_Sighting]] = ShardedDict()  # by the fill's key
        self._orders: ShardedDict[_OrderFills] = ShardedDict()

    def is_seen_twice(self, key: str) -> bool:
        sightings = self._sightings.get(key) or []
        return len(sightings) > 1 and any(each.source != ROUTES for each in sightings)

    def on_fill(self, source: str, fill: Fill, sign: int) -> None:
        if not self._has_copies:
            self._ledger.on_fill(fill, sign)
            return
        order = self._order(fill)
        order.shown[source] = order.shown.get(source, 0) + sign * abs(fill.quantity)
        if is_assumed(fill):
            order.assumed[source] = order.assumed.get(source, 0) + sign * abs(fill.quantity)
            order.sample = fill if fill.quantity else order.sample
        else:
            before = self._sightings.get(fill.key) or []
            after = [*before, _Sighting(source, fill)] if sign > 0 else _without(before, source, fill)
            self._sightings.put(fill.key, after)
            for each in _counted(before):
                self._count(each, -1)
            for each in _counted(after):
                self._count(each, 1)
        self._assume(order)

    def _order(self, fill: Fill) -> _OrderFills:
        key = f"{fill.symbol} {fill.order_id}"
        order = self._orders.get(key)
        if order is None:
            order = _OrderFills()
            self._orders.put(key, order)
        return order

    def _count(self, fill: Fill, sign: int) -> None:
        self._ledger.on_fill(fill, sign)
        order = self._order(fill)
        order.seen += sign * abs(fill.quantity)
        self._assume(order)

    def _assume(self, order: _OrderFills) -> None:
        sample = order.sample
        if sample:
            if order.counted:
                self._ledger.on_fill(order.counted, -1)
            order.counted = sample.with_quantity(order.unseen() if sample.quantity > 0 else -order.unseen())
            self._ledger.on_fill(order.counted, 1)


class _CopiedOrder:
    """An order as a drop copy last showed it."""

    def __init__(self, order: OrderState, contracts: int, orders: int) -> None:
        self.order, self.contracts, self.orders = order, contracts, orders


class MergedOrders:
    """The open orders that drop copies show. Where several show one, the latest word on it stands."""

    def __init__(self, ledger: Ledger) -> None:
        self.latest: ShardedDict[_CopiedOrder] = ShardedDict()  # by the name that every copy tracks it under
        self._ledger = ledger

    def on_order(self, order: OrderState, *, is_live: bool) -> None:
        if old := self.latest.get(order.id):
            self._ledger.on_order(old.order, -old.contracts, -old.orders)
        new = _CopiedOrder(order, order.open, 1) if is_live else _CopiedOrder(order, 0, 0)
        self.latest.put(order.id, new)
        self._ledger.on_order(order, new.contracts, new.orders)
