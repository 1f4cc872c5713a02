"""The exposures of one scope, a route or the whole firm, kept up from its orders and fills."""

from gateway.journal.entries import Fill
from gateway.trading.orders.state import OrderState
from gateway.trading.orders.watcher import Watcher
from gateway.trading.portfolio.contracts import Contracts
from gateway.trading.portfolio.exposure import Exposure
from gateway.trading.portfolio.spreads import SpreadOrders


class Ledger(Watcher):
    def __init__(self, contracts: Contracts, *, keeps_prices: bool = False) -> None:
        """`keeps_prices` is for finding self-trades."""
        self.keeps_prices = keeps_prices
        self.whole = Exposure(contracts)
        self.accounts: dict[str, Exposure] = {}
        self._contracts = contracts
        self._nothing = Exposure(contracts)
        self._spreads = SpreadOrders()

    def exposure(self, account: str | None, with_dv01: bool = True) -> Exposure:
        """An account's, or with None that of all together, at the prices that `Contracts` has caught up with."""
        exposure = self.whole if account is None else self.accounts.get(account, self._nothing)
        exposure.catch_up(with_dv01)
        return exposure

    def _of(self, account: str) -> Exposure:
        exposure = self.accounts.get(account)
        if exposure is None:
            exposure = self.accounts[account] = Exposure(self._contracts)
        return exposure

    def on_order(self, order: OrderState, contracts: int, orders: int) -> None:
        symbol, own = order.position.symbol, self._of(order.position.account)
        if contracts:
            own.holding(symbol).add_open(order.is_buy, contracts)
            self.whole.holding(symbol).add_open(order.is_buy, contracts)
        if orders and not order.replaces:
            own.open_orders += orders
            self.whole.open_orders += orders
        if orders and self.keeps_prices:
            own.add_resting(order.terms, orders)

    def on_fill(self, fill: Fill, sign: int) -> None:
        if not fill.quantity:
            return
        self._add_net(fill.account, fill.symbol, sign * fill.quantity)
        spread = self._contracts.get(fill.leg_of or fill.symbol)
        if not (fill.leg_of or (spread.legs and fill.cl_ord_id)):  # the first release kept no ID to find the legs by
            return
        order = self._spreads.of(fill)
        if spread.legs:
            self._contracts.catch_up()
            order.trades(self._contracts.get(spread.symbol))
        if fill.leg_of:
            order.in_legs[fill.symbol] = order.in_legs.get(fill.symbol, 0) + sign * fill.quantity
        else:
            order.traded += sign * fill.quantity
        for leg, change in order.revise().items():
            self._add_net(fill.account, leg, change)

    def _add_net(self, account: str, symbol: str, quantity: int) -> None:
        self._of(account).holding(symbol).add_net(quantity)
        self.whole.holding(symbol).add_net(quantity)
