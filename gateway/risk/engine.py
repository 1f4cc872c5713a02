"""All the desk's limits in one process: the top level's, and each route's, with the positions that they bind."""

from datetime import date

from gateway.market.market import Market
from gateway.orders.registry import OrderRegistry
from gateway.risk.contracts import Contracts
from gateway.risk.limits import RiskLimits


class RiskEngine:
    def __init__(self, market: Market) -> None:
        self.contracts = Contracts(market)
        self.firm = RiskLimits("the firm's", self.contracts)
        self.routes: dict[str, RiskLimits] = {}

    def route(self, name: str) -> RiskLimits:
        if name not in self.routes:
            self.routes[name] = RiskLimits("the route's", self.contracts)
        return self.routes[name]

    def follow(self, name: str, trade_date: date, orders: OrderRegistry, route: str | None) -> None:
        """These are now the orders of this name. `route` is the one whose limits bind them; a drop copy has none."""
        self.firm.portfolio.follow(name, trade_date, orders, is_route=route is not None)
        if route is not None:
            own = self.route(route).portfolio
            own.open_with(None, trade_date)
            own.follow(name, trade_date, orders, is_route=True)

    def start_day(self) -> None:
        for limits in (self.firm, *self.routes.values()):
            limits.start_day()

    def forget(self, name: str) -> None:
        self.firm.portfolio.forget(name)
        self.routes.pop(name, None)
