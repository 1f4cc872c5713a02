"""The positions that one scope's limits bind, gathered from its sources.

A route's or a client's has one source. The firm's has the opening positions, every route, and what only a drop
copy shows.
"""

from datetime import date

from gateway.journal.entries import Fill, OpeningPositions
from gateway.trading.orders.state import OrderState
from gateway.trading.orders.watcher import Watched, Watcher
from gateway.trading.portfolio.book import Ledger
from gateway.trading.portfolio.contracts import Contracts
from gateway.trading.portfolio.merging import ROUTES, MergedFills, MergedOrders


class _Sums:
    """A ledger, and what keeps it from counting anything twice."""

    def __init__(
        self, contracts: Contracts, opening: OpeningPositions | None, keeps_prices: bool, has_copies: bool
    ) -> None:
        self.has_copies = has_copies
        self.ledger = Ledger(contracts, keeps_prices=keeps_prices)
        self.orders = MergedOrders(self.ledger)
        self._fills: dict[date, MergedFills] = {}
        self._opening: list[Fill] = []
        self.open_with(opening)

    def open_with(self, opening: OpeningPositions | None) -> None:
        for fill in self._opening:
            self.ledger.on_fill(fill, -1)
        self._opening = [Fill("", *row, "").of_order("", "opening") for row in opening.rows] if opening else []
        for fill in self._opening:
            self.ledger.on_fill(fill, 1)

    def fills(self, trade_date: date) -> MergedFills:
        if trade_date not in self._fills:
            self._fills[trade_date] = MergedFills(self.ledger, self.has_copies)
        return self._fills[trade_date]


class _Source(Watcher):
    """One route or drop copy on one trade date."""

    def __init__(self, name: str, is_route: bool, trade_date: date, orders: Watched) -> None:
        self.name, self.is_route, self.trade_date, self.orders = name, is_route, trade_date, orders
        self.label = ROUTES if is_route else name
        self.is_over = False  # a later trade date has taken its orders, and only its fills still count
        self._ledger: Ledger | None = None
        self._copied: MergedOrders | None = None
        self._fills: MergedFills | None = None

    def join(self, sums: _Sums, *, with_orders: bool, with_fills: bool) -> None:
        self._ledger = sums.ledger if with_orders and self.is_route else None
        self._copied = sums.orders if with_orders and not self.is_route else None
        self._fills = sums.fills(self.trade_date) if with_fills else None
        self.orders.watch(self)

    def leave(self) -> None:
        """Stop counting in sums that are being thrown away."""
        self.orders.unwatch(self)
        self._ledger = self._copied = self._fills = None

    def withdraw(self, *, keeps_fills: bool) -> None:
        """Take back what has been counted."""
        self.orders.unwatch(self)
        for order in self.orders.live.values() if self._ledger or self._copied else ():
            self.on_order(order, -order.open, -1)
        self._ledger = self._copied = None
        for fill in self.orders.all_fills() if self._fills and not keeps_fills else ():
            self.on_fill(fill, -1)

    def on_order(self, order: OrderState, contracts: int, orders: int) -> None:
        if self._ledger:
            self._ledger.on_order(order, contracts, orders)
        elif self._copied:
            self._copied.on_order(order, is_live=orders >= 0)

    def on_fill(self, fill: Fill, sign: int) -> None:
        if self._fills:
            self._fills.on_fill(self.label, fill, sign)


class Portfolio:
    """Nothing is summed until someone asks for `ledger`.

    Fills count from the trade date of the opening positions. So the position runs on through a day roll, until the
    new date's opening positions take the place of the old ones and of the old date's fills.
    """

    def __init__(self, contracts: Contracts) -> None:
        self.opening: OpeningPositions | None = None
        self.since = contracts.market.rules.trade_date
        self._contracts = contracts
        self._sources: list[_Source] = []
        self._sums: _Sums | None = None
        self._keeps_prices = self.is_monitor = False

    def arrange(self, *, keeps_prices: bool, is_monitor: bool) -> None:
        """A drop copy's open orders count only on a monitor, which has no routes."""
        if (keeps_prices, is_monitor) != (self._keeps_prices, self.is_monitor):
            self._keeps_prices, self.is_monitor = keeps_prices, is_monitor
            self.drop_sums()

    @property
    def ledger(self) -> Ledger:
        return self.sum_up().ledger

    @property
    def _has_copies(self) -> bool:
        return any(not source.is_route for source in self._sources)

    def sum_up(self) -> _Sums:
        if self._sums is None:
            self._contracts.catch_up()
            self._sums = _Sums(self._contracts, self.opening, self._keeps_prices, self._has_copies)
            for source in self._sources:
                self._join(source, self._sums)
        return self._sums

    def _join(self, source: _Source, sums: _Sums) -> None:
        with_orders = not source.is_over and (source.is_route or self.is_monitor)
        source.join(sums, with_orders=with_orders, with_fills=source.trade_date >= self.since)

    def drop_sums(self) -> None:
        """They are made anew when next asked for."""
        self._sums = None
        for source in self._sources:
            source.leave()

    # Routes and drop copies

    def follow(self, name: str, trade_date: date, orders: Watched, *, is_route: bool) -> None:
        """These are now the orders of the route or drop copy that has this name."""
        for old in [each for each in self._sources if each.name == name and not each.is_over]:
            old.is_over = self.since <= old.trade_date < trade_date
            old.withdraw(keeps_fills=old.is_over)
            if not old.is_over:
                self._sources.remove(old)
        self._sources.append(_Source(name, is_route, trade_date, orders))
        if self._sums and not is_route and not self._sums.has_copies:
            self.drop_sums()
        elif self._sums:
            self._join(self._sources[-1], self._sums)

    def forget(self, name: str) -> None:
        for source in [each for each in self._sources if each.name == name]:
            source.withdraw(keeps_fills=False)
            self._sources.remove(source)

    def is_seen_twice(self, key: str) -> bool:
        return self.sum_up().fills(self._contracts.market.rules.trade_date).is_seen_twice(key)

    def is_routed(self, cl_ord_id: str, fill: Fill) -> bool:
        """Whether a drop copy's fill is of an order that is live on a route. Another session may use its ClOrdID."""
        orders = [each.orders.live.get(cl_ord_id) for each in self._sources if each.is_route and not each.is_over]
        return any(
            order.position.account == fill.account and order.order_id in ("", fill.order_id)
            for order in orders
            if order
        )

    def copied_order(self, name: str) -> OrderState | None:
        """On a monitor, an order as any drop copy last showed it."""
        found = self.sum_up().orders.latest.get(name)
        return found.order if found else None

    def has_fills_on(self, trade_date: date) -> bool:
        sources = [each for each in self._sources if each.trade_date == trade_date]
        return any(fill.quantity for source in sources for fill in source.orders.all_fills())

    # Opening and closing

    def open_with(self, opening: OpeningPositions | None, since: date) -> None:
        self.opening = opening
        if since != self.since:
            self.since = since
            self.drop_sums()
            self._sources = [each for each in self._sources if not each.is_over or each.trade_date >= since]
        elif self._sums:
            self._sums.open_with(opening)

    def positions_before(self, trade_date: date) -> list[tuple[str, str, int]]:
        """The closing positions of the trade date before this one: account, symbol and contracts."""
        self._contracts.catch_up()
        sums = _Sums(self._contracts, self.opening, keeps_prices=False, has_copies=self._has_copies)
        for source in self._sources:
            if self.since <= source.trade_date < trade_date:
                merged = sums.fills(source.trade_date)
                for fill in source.orders.all_fills():
                    merged.on_fill(source.label, fill, 1)
        return [
            (account, symbol, holding.net)
            for account, exposure in sums.ledger.accounts.items()
            for symbol, holding in exposure.holdings.items()
            if holding.net and not holding.contract.legs
        ]
