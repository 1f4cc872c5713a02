"""Routes and drop copies show the same orders and fills. These feed each to the firm's ledger once."""

from typing import Final

from gateway.fix.values import NO_ORDER_ID
from gateway.journal.entries import Fill
from gateway.trading.orders.containers import ShardedDict
from gateway.trading.orders.reports import is_assumed, is_other_order, plain_key
from gateway.trading.orders.state import OrderState
from gateway.trading.portfolio.ledger import Ledger

ROUTES: Final = ""  # stands for all routes, where a drop copy's name may stand; no two of them have the same fill


class _ReportedFill:
    def __init__(self, source: str, fill: Fill) -> None:
        self.source, self.fill = source, fill


def _counted(reports: list[_ReportedFill]) -> list[Fill]:
    """Of those with one ExecID, one for each order. A leg's OrderID may differ from one session to another."""
    if len(reports) < 2 or any(each.fill.leg_of or each.fill.order_id in ("", NO_ORDER_ID) for each in reports):
        return _one_of(reports)
    order_ids = {each.fill.order_id: None for each in reports}
    return [fill for name in order_ids for fill in _one_of([each for each in reports if each.fill.order_id == name])]


def _one_of(reports: list[_ReportedFill]) -> list[Fill]:
    """A route's word comes before a drop copy's, but a bust or a correction stands wherever it is seen."""
    copied = [each.fill for each in reports if each.source != ROUTES]
    if any(not fill.quantity for fill in copied):
        return []
    return [each.fill for each in reports if each.source == ROUTES] or copied[:1]


def _without(reports: list[_ReportedFill], source: str, fill: Fill) -> list[_ReportedFill]:
    for place, each in enumerate(reports):
        if each.source == source and each.fill.encode() == fill.encode():
            return reports[:place] + reports[place + 1 :]
    return reports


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


class UniqueFills:
    """Those of one trade date, since an ExecID may be used again on another."""

    def __init__(self, ledger: Ledger, has_copies: bool, left_out: int | None) -> None:
        """With no drop copy, no fill can be seen twice, and none need be remembered.

        `left_out` is the `Dated` of those that must not be added to this date's opening positions.
        """
        self._ledger, self._has_copies, self._left_out = ledger, has_copies, left_out
        self._reports: ShardedDict[list[_ReportedFill]] = ShardedDict()  # by the fill's key
        self._orders: ShardedDict[_OrderFills] = ShardedDict()

    def is_seen_twice(self, fill: Fill) -> bool:
        reports = self._reports.get(plain_key(fill.key)) or []
        same = [each for each in reports if fill.leg_of or not is_other_order(each.fill.order_id, fill.order_id)]
        return len(same) > 1 and any(each.source != ROUTES for each in same)

    def add(self, source: str, fill: Fill, sign: int) -> None:
        if fill.dated == self._left_out:
            return
        if not self._has_copies:
            self._ledger.add_fill(fill, sign)
            return
        order = self._order(fill)
        order.shown[source] = order.shown.get(source, 0) + sign * abs(fill.quantity)
        if is_assumed(fill):
            order.assumed[source] = order.assumed.get(source, 0) + sign * abs(fill.quantity)
            order.sample = fill if fill.quantity else order.sample
        else:
            key = plain_key(fill.key)
            before = self._reports.get(key) or []
            after = [*before, _ReportedFill(source, fill)] if sign > 0 else _without(before, source, fill)
            self._reports.put(key, after)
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
        self._ledger.add_fill(fill, sign)
        order = self._order(fill)
        order.seen += sign * abs(fill.quantity)
        self._assume(order)

    def _assume(self, order: _OrderFills) -> None:
        sample = order.sample
        if sample:
            if order.counted:
                self._ledger.add_fill(order.counted, -1)
            order.counted = sample.with_quantity(order.unseen() if sample.quantity > 0 else -order.unseen())
            self._ledger.add_fill(order.counted, 1)


class _CopiedOrder:
    """An order as a drop copy last showed it."""

    def __init__(self, order: OrderState, contracts: int, orders: int) -> None:
        self.order, self.contracts, self.orders = order, contracts, orders


class UniqueOrders:
    """The open orders that drop copies show. Where several show one, the latest word on it stands."""

    def __init__(self, ledger: Ledger) -> None:
        self._latest: ShardedDict[_CopiedOrder] = ShardedDict()  # by the name that every copy tracks it under
        self._ledger = ledger

    def get(self, name: str) -> OrderState | None:
        found = self._latest.get(name)
        return found.order if found else None

    def add(self, order: OrderState, *, is_live: bool) -> None:
        if old := self._latest.get(order.id):
            self._count(old, -1)
        new = _CopiedOrder(order, order.open, 1) if is_live else _CopiedOrder(order, 0, 0)
        self._latest.put(order.id, new)
        self._count(new, 1)

    def _count(self, copied: _CopiedOrder, sign: int) -> None:
        order = copied.order
        holdings = self._ledger.holdings(order.position.account, order.position.symbol)
        order.count_in(holdings, sign * copied.contracts, sign * copied.orders)
