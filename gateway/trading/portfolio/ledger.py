"""The exposures of one scope of the portfolio: the firm, a route, or one of a route's clients."""

from typing import Final

from gateway.journal.entries import Fill
from gateway.trading.portfolio.contracts import Contract, Contracts
from gateway.trading.portfolio.exposure import Exposure, Holding

UNKNOWN_SPREAD: Final = "?"  # a leg's fill has this as `leg_of` if its order is not known
LOWEST_RATIO: Final = 0.5  # of the estimate; a short leg that has had less is taken to have more fills to come


class Ledger:
    """The firm's has no route, and a whole route's no client. `Portfolio.summed` brings one up to date."""

    def __init__(self, contracts: Contracts, route: str | None = None, client: int | None = None) -> None:
        self.route, self.client = route, client
        self.keeps_prices = False  # for finding self-trades
        self.is_summed = False  # and kept up from then on
        self.contracts = contracts
        self.whole, self._nothing = Exposure(contracts, is_whole=True), Exposure(contracts)
        self.accounts: dict[str, Exposure] = {}
        self._spreads = _SpreadOrders()
        self._counted_by: dict[str, dict[str, float]] = {}  # for each symbol with fills, the legs that it had then
        self._rules_edition = contracts.rules_edition

    def has_outdated_legs(self) -> bool:
        """Whether the exchange has defined a symbol's legs, or changed them, since its fills were counted."""
        if self._rules_edition == self.contracts.rules_edition:
            return False
        self._rules_edition = self.contracts.rules_edition
        return any(self.contracts.get(symbol).defined_legs != legs for symbol, legs in self._counted_by.items())

    def clear(self) -> None:
        self.is_summed, self._counted_by = False, {}
        self.whole, self.accounts, self._spreads = Exposure(self.contracts, is_whole=True), {}, _SpreadOrders()

    def exposure(self, account: str | None, with_dv01: bool = True) -> Exposure:
        """An account's, or with None that of all together, at the prices that `Contracts` has caught up with."""
        exposure = self.whole if account is None else self.accounts.get(account, self._nothing)
        exposure.catch_up(with_dv01)
        return exposure

    def holdings(self, account: str, symbol: str) -> list[Holding]:
        """The two that an account's contracts count in."""
        own = self.accounts.get(account)
        if own is None:
            own = self.accounts[account] = Exposure(self.contracts, self.keeps_prices)
        return [own.holding(symbol), self.whole.holding(symbol)]

    def add_net(self, account: str, symbol: str, contracts: int) -> None:
        for holding in self.holdings(account, symbol):
            holding.add_net(contracts)

    def add_fill(self, fill: Fill, sign: int) -> None:
        """`sign` is -1 to take one back. A spread's fill leaves positions in its legs."""
        if not fill.quantity:
            return
        self.add_net(fill.account, fill.symbol, sign * fill.quantity)
        spread = self.contracts.get(fill.leg_of or fill.symbol)
        if spread.symbol not in self._counted_by:
            self._counted_by[spread.symbol] = spread.defined_legs
        if fill.leg_of or (spread.legs and fill.cl_ord_id):  # the first release kept no ID to find the legs by
            for leg, change in self._spreads.of(fill).add(fill, sign, spread).items():
                self.add_net(fill.account, leg, change)


class _SpreadOrder:
    """One order's fills. Its legs are estimated until their own fills (442=2) come. All figures are signed."""

    def __init__(self) -> None:
        self.symbol = self.order_id = ""
        self._spread: Contract | None = None
        self._traded = 0  # of the spread itself
        self._in_legs: dict[str, int] = {}
        self._estimates: dict[str, int] = {}
        self._weight, self._weighted_ratios = 0, 0.0  # of the fills that have a ratio

    def add(self, fill: Fill, sign: int, spread: Contract) -> dict[str, int]:
        """Returns the changes in what each leg has yet to be shown."""
        if spread.legs and self.symbol in ("", spread.symbol):
            self.symbol, self._spread = spread.symbol, spread
        if fill.leg_of:
            self._in_legs[fill.symbol] = self._in_legs.get(fill.symbol, 0) + sign * fill.quantity
        else:
            self._traded += sign * fill.quantity
        if fill.ratio:
            self._weight += sign * abs(fill.quantity)
            self._weighted_ratios += sign * abs(fill.quantity) * fill.ratio
        return self._revise(self._spread) if self._spread else {}

    def _ratios(self, spread: Contract) -> list[float]:
        """As they were when it traded, so that a restart comes to the same positions."""
        if self._weight > 0 and len(spread.legs) == 2 and not spread.defined_legs:
            return [-round(self._weighted_ratios / self._weight, 9), 1.0]
        return spread.weights.ratios

    def _revise(self, spread: Contract) -> dict[str, int]:
        changes, ratios = {}, dict(zip(spread.legs, self._ratios(spread), strict=True))
        shown = {leg: self._in_legs.get(leg, 0) / ratio for leg, ratio in ratios.items()}  # as so much of the spread
        exact = [shown[leg] for leg, ratio in ratios.items() if _is_exact(ratio, spread)]
        filled = max([float(self._traded), *exact], key=abs) or shown[spread.legs[0]]  # a leg may show it first
        reported = abs(exact[-1]) if exact else 0.0
        for leg, ratio in ratios.items():
            counted, due = float(abs(self._in_legs.get(leg, 0))), reported * abs(ratio)
            if not _is_exact(ratio, spread) and counted >= due * LOWEST_RATIO:
                counted = max(counted, due)
            outstanding = round(max(abs(filled * ratio) - counted, 0.0))
            estimate = outstanding if filled * ratio > 0 else -outstanding
            changes[leg], self._estimates[leg] = estimate - self._estimates.get(leg, 0), estimate
        return changes


def _is_exact(ratio: float, spread: Contract) -> bool:
    """Such a leg tells how much of the spread has had its legs reported. Any other's quantity is rounded by B3."""
    return abs(ratio) == 1 or (bool(spread.defined_legs) and ratio == round(ratio))


class _SpreadOrders:
    """A leg's report may carry its spread's ClOrdID, its OrderID or both, and may come first."""

    def __init__(self) -> None:
        self._by_cl_ord_id: dict[tuple[str, str], _SpreadOrder] = {}  # each with the account
        self._by_order_id: dict[tuple[str, str], _SpreadOrder] = {}

    def of(self, fill: Fill) -> _SpreadOrder:
        by_client, by_exchange = (fill.account, fill.cl_ord_id), (fill.account, fill.order_id)
        named = [self._by_order_id.get(by_exchange), self._by_cl_ord_id.get(by_client)]
        fitting = [each for each in named if each and _may_be_of(each, fill)]
        order = fitting[0] if fitting else _SpreadOrder()
        self._by_cl_ord_id[by_client] = order
        if fill.order_id:
            self._by_order_id[by_exchange] = order
        if fill.leg_of != UNKNOWN_SPREAD:
            order.order_id = order.order_id or fill.order_id
        return order


def _may_be_of(order: _SpreadOrder, fill: Fill) -> bool:
    """Another route may use the same ClOrdID. Only a leg whose spread is unknown may have an OrderID of its own."""
    if fill.leg_of == UNKNOWN_SPREAD:
        return True
    is_another = bool(order.order_id and fill.order_id) and order.order_id != fill.order_id
    return not is_another and order.symbol in ("", fill.leg_of or fill.symbol)
