"""Proposed limits, tried on the orders of a journal's day. What was refused then stays refused."""

from gateway.audit.replay.days import Options
from gateway.checks.order import Order
from gateway.checks.verdict import Verdict, gravest
from gateway.journal import entries
from gateway.market.market import Market
from gateway.sessions.group import is_route
from gateway.trading.impact import additions
from gateway.trading.orders.tracker import OrderTracker
from gateway.trading.risk_engine import RiskEngine


class TriedLimits:
    """It follows the journal's orders and fills, without those that the limits would have refused."""

    def __init__(self, market: Market, options: Options) -> None:
        self._risk, self._options, self._date = RiskEngine(market), options, market.rules.trade_date
        self._trackers: dict[str, OrderTracker] = {}
        self._refused: dict[str, set[str]] = {}  # the routes, by ClOrdID
        self._skips_fill = False
        self._risk.firm.use(options.settings.limits)
        file = options.settings.positions
        self._statement = file.statement_for(self._date) if file else None
        if self._statement:
            self._open_with(entries.OpeningPositions(str(self._date), *self._statement, ()))

    def _open_with(self, opening: entries.OpeningPositions) -> None:
        if opening.trade_date == str(self._date):
            self._risk.firm.portfolio.open_with(opening, self._date)

    def _tracker(self, name: str) -> OrderTracker:
        if name not in self._trackers:
            self._trackers[name] = OrderTracker([])
            self._risk.follow(name, self._date, self._trackers[name], name if is_route(name) else None)
            if is_route(name):
                self._risk.route(name).use(self._options.route_limits(name))
        return self._trackers[name]

    def follow(self, owner: str, entry: entries.Entry) -> None:
        if isinstance(entry, entries.OpeningPositions) and not self._statement:
            self._open_with(entry)
        elif isinstance(entry, entries.OrderEntry) and not self._would_not_be(owner, entry):
            self._tracker(owner).restore(entry)

    def _would_not_be(self, owner: str, entry: entries.OrderEntry) -> bool:
        if isinstance(entry, entries.FillOrigin):  # a drop copy's fill may be of any route's order
            routes = self._refused.get(entry.cl_ord_id, ())
            self._skips_fill = owner in routes or (bool(routes) and not is_route(owner))
            return self._skips_fill
        if isinstance(entry, entries.Fill):
            skips, self._skips_fill = self._skips_fill, False
            return skips
        return isinstance(entry, entries.OrderOpened) and owner in self._refused.get(entry.cl_ord_id, ())

    def judge(self, route: str, orders: list[Order], now: float) -> Verdict | None:
        known = self._tracker(route)
        added, scopes = additions(orders, known), (self._risk.route(route), self._risk.firm)
        verdict = gravest(limits.check(added, now) for limits in scopes if limits.policy)
        for limits in scopes if not verdict else ():
            limits.count(added, now)
        for order in orders if verdict else ():
            if not known.live.has(order.replaces):
                self._refused.setdefault(order.id, set()).add(route)
        return verdict
