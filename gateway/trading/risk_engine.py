"""All the desk's limits in one process: the top level's, each route's and each client's."""

from datetime import date

from gateway.market.market import Market
from gateway.trading.halts import Scope
from gateway.trading.limits.risk_limits import RiskLimits
from gateway.trading.orders.store import OrderStore
from gateway.trading.orders.watcher import Watched
from gateway.trading.portfolio.contracts import Contracts


class RiskEngine:
    def __init__(self, market: Market) -> None:
        self.contracts = Contracts(market)
        self.firm = RiskLimits(Scope(), self.contracts, "the firm's")
        self.routes: dict[str, RiskLimits] = {}
        self.clients: dict[str, dict[int, RiskLimits]] = {}  # by route and side, for those that have had limits
        self._followed: dict[str, tuple[date, OrderStore]] = {}

    def route(self, name: str) -> RiskLimits:
        if name not in self.routes:
            self.routes[name] = RiskLimits(Scope(name), self.contracts, "the route's")
        return self.routes[name]

    def client(self, route: str, side: int, name: str) -> RiskLimits:
        clients = self.clients.setdefault(route, {})
        if side not in clients:
            clients[side] = RiskLimits(Scope(route, client=name), self.contracts, "the client's")
            trade_date, orders = self._followed[route]
            _follow_alone(clients[side], route, trade_date, orders.of_client(side))
        return clients[side]

    def follow(self, name: str, trade_date: date, orders: OrderStore, route: str | None) -> None:
        """These are now the orders of this name. `route` is the one whose limits bind them; a drop copy has none."""
        self._followed[name] = trade_date, orders
        self.firm.portfolio.follow(name, trade_date, orders, is_route=route is not None)
        if route is not None:
            _follow_alone(self.route(route), name, trade_date, orders)
        for side, limits in self.clients.get(name, {}).items():
            _follow_alone(limits, name, trade_date, orders.of_client(side))

    def start_day(self) -> None:
        self.firm.start_day()
        for name, limits in self.routes.items():
            limits.start_day()
            for own in self.clients.get(name, {}).values():
                own.start_day()

    def forget(self, name: str) -> None:
        self.firm.portfolio.forget(name)
        self.routes.pop(name, None)
        self.clients.pop(name, None)
        self._followed.pop(name, None)


def _follow_alone(limits: RiskLimits, name: str, trade_date: date, orders: Watched) -> None:
    """With no opening positions, and no earlier date's fills."""
    limits.portfolio.open_with(None, trade_date)
    limits.portfolio.follow(name, trade_date, orders, is_route=True)
