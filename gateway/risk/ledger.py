"""The exposures of one scope, a route or the whole firm, kept up from its orders and fills."""

from gateway.journal.entries import Fill
from gateway.orders.state import OrderState
from gateway.orders.watcher import Watcher
from gateway.risk.contracts import Contracts
from gateway.risk.exposure import Exposure


class _Leg:
    """One leg of one spread order. Each fill of the spread counts in it by estimate, until a fill of the leg comes."""

    def __init__(self) -> None:
        self.estimates: dict[Fill, float] = {}  # contracts, by the spread's fill, oldest first
        self.own_fills = 0
        self.counted = 0

    def outstanding(self) -> int:
        return round(sum(list(self.estimates.values())[self.own_fills :]))


class Ledger(Watcher):
    def __init__(self, contracts: Contracts, *, keeps_prices: bool = False) -> None:
        """`keeps_prices` is for finding self-trades."""
        self.keeps_prices = keeps_prices
        self.whole = Exposure(contracts)
        self.accounts: dict[str, Exposure] = {}
        self._contracts = contracts
        self._nothing = Exposure(contracts)
        self._legs: dict[tuple[str, str, str], _Leg] = {}  # by account, ClOrdID and the leg's symbol

    def exposure(self, account: str | None) -> Exposure:
        """An account's, or with None that of all together, at the prices that `Contracts` has caught up with."""
        exposure = self.whole if account is None else self.accounts.get(account, self._nothing)
        exposure.catch_up()
        return exposure

    def _of(self, account: str) -> Exposure:
        exposure = self.accounts.get(account)
        if exposure is None:
            exposure = self.accounts[account] = Exposure(self._contracts)
        return exposure

    def on_order(self, order: OrderState, contracts: int, orders: int) -> None:
        symbol, own = order.position.symbol, self._of(order.position.account)
        if contracts:
            buying, selling = (contracts, 0) if order.is_buy else (0, contracts)
            own.holding(symbol).add(0, buying, selling)
            self.whole.holding(symbol).add(0, buying, selling)
        if orders and not order.replaces:
            own.open_orders += orders
            self.whole.open_orders += orders
        if orders and self.keeps_prices:
            own.add_resting(order.terms, orders)

    def on_fill(self, fill: Fill, sign: int) -> None:
        if not fill.quantity:
            return
        self._add_net(fill.account, fill.symbol, sign * fill.quantity)
        if fill.is_leg:
            leg = self._leg(fill, fill.symbol)
            leg.own_fills += sign
            self._estimate(fill.account, fill.symbol, leg)
        elif fill.cl_ord_id and self._contracts.get(fill.symbol).legs:  # the first release kept no ClOrdID to go by
            self._contracts.catch_up()
            spread = self._contracts.get(fill.symbol)
            for symbol, ratio in zip(spread.legs, spread.weights.ratios, strict=False):
                leg = self._leg(fill, symbol)
                if sign > 0:
                    leg.estimates[fill] = fill.quantity * ratio
                else:
                    leg.estimates.pop(fill, None)
                self._estimate(fill.account, symbol, leg)

    def _leg(self, fill: Fill, symbol: str) -> _Leg:
        return self._legs.setdefault((fill.account, fill.cl_ord_id, symbol), _Leg())

    def _estimate(self, account: str, symbol: str, leg: _Leg) -> None:
        before, leg.counted = leg.counted, leg.outstanding()
        self._add_net(account, symbol, leg.counted - before)

    def _add_net(self, account: str, symbol: str, quantity: int) -> None:
        self._of(account).holding(symbol).add(quantity, 0, 0)
        self.whole.holding(symbol).add(quantity, 0, 0)
