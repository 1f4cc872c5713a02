"""Running totals for each figure that a limit can bind: one account's, or those of all accounts together."""

from bisect import bisect_left, insort
from typing import Final

from gateway.checks.order import STOPS, Terms
from gateway.fix.values import OrdType, Side, TimeInForce
from gateway.market.numbers import FAR
from gateway.market.valuation import Unvalued
from gateway.trading.portfolio.contracts import Contract, Contracts, Figure

_NEVER_RESTS: Final = (TimeInForce.IMMEDIATE_OR_CANCEL, TimeInForce.FILL_OR_KILL)


class Total:
    """In millionths. `buying` and `selling` are what the open orders could add, and take away."""

    def __init__(self, figure: Figure) -> None:
        self.figure = figure
        self.net = self.buying = self.selling = 0

    def worst(self, is_long: bool) -> int:
        """How far it would go to one side if every open order on that side were filled, and none on the other."""
        return self.buying + self.net if is_long else self.selling - self.net


class _Prices:
    def __init__(self) -> None:
        self.ascending: list[int] = []
        self._counts: dict[int, int] = {}

    def add(self, price: int, orders: int) -> None:
        before = self._counts.get(price, 0)
        if before + orders:
            self._counts[price] = before + orders
        else:
            del self._counts[price]
            del self.ascending[bisect_left(self.ascending, price)]
        if not before:
            insort(self.ascending, price)


def _reach(order: Terms) -> int:
    """The furthest price at which an order can trade."""
    if order.type == OrdType.LIMIT or (order.price and order.type == OrdType.RETAIL_LIQUIDITY):
        return order.limit
    return FAR if order.side == Side.BUY else -FAR


class RestingPrices:
    """Those of one account's orders in one symbol."""

    def __init__(self) -> None:
        self._bids, self._offers = _Prices(), _Prices()

    def add(self, order: Terms, orders: int) -> None:
        if order.type not in STOPS and order.time_in_force not in _NEVER_RESTS:
            (self._bids if order.side == Side.BUY else self._offers).add(_reach(order), orders)

    def crossed_by(self, order: Terms) -> int | None:
        """The best price of a resting order that this one could trade with."""
        is_buy = order.side == Side.BUY
        resting = (self._offers if is_buy else self._bids).ascending
        if not resting or order.type in STOPS:
            return None
        best = resting[0 if is_buy else -1]
        crosses = _reach(order) >= best if is_buy else _reach(order) <= best
        return best if crosses else None


class Holding:
    """An exposure's contracts of one symbol, and the totals that they have been added to.

    It multiplies only sizes, since the compiled build is many times slower with a negative number.
    """

    def __init__(self, exposure: "Exposure", contract: Contract, resting: RestingPrices | None) -> None:
        self.exposure, self.contract, self.weights, self.resting = exposure, contract, contract.weights, resting
        self.totals: list[Total] = []
        self.net = self.buying = self.selling = 0

    def add_net(self, contracts: int) -> None:
        self.net += contracts
        units, count = self.weights.units, abs(contracts)
        for place, total in enumerate(self.totals):
            size = count * abs(units[place])
            total.net += size if (contracts > 0) == (units[place] > 0) else -size
            if place + 1 == self.contract.own_figures:
                return  # the fills of its legs are counted by themselves

    def add_open(self, is_buy: bool, contracts: int) -> None:
        if is_buy:
            self.buying += contracts
        else:
            self.selling += contracts
        units, count = self.weights.units, abs(contracts)
        for place, total in enumerate(self.totals):
            each = units[place]
            size = count * abs(each)
            if (each > 0) == is_buy:
                total.buying += size if contracts > 0 else -size
            else:
                total.selling += size if contracts > 0 else -size

    def add(self, net: int, buying: int, selling: int) -> None:
        if net:
            self.add_net(net)
        if buying:
            self.add_open(True, buying)
        if selling:
            self.add_open(False, selling)

    def weigh_as(self, contract: Contract, totals: list[Total]) -> None:
        net, buying, selling = self.net, self.buying, self.selling
        self.add(-net, -buying, -selling)
        self.contract, self.weights, self.totals = contract, contract.weights, totals
        self.add(net, buying, selling)


class Exposure:
    def __init__(self, contracts: Contracts, keeps_prices: bool = False, is_whole: bool = False) -> None:
        """`keeps_prices` is for finding self-trades. The whole is that of all accounts together."""
        self.holdings: dict[str, Holding] = {}  # by symbol
        self.totals: dict[str, Total] = {}  # by the figure's key
        self.open_orders, self.is_whole = 0, is_whole
        self._contracts, self._keeps_prices = contracts, keeps_prices
        self._rules_edition = contracts.rules_edition
        self._spreads_edition = self._rates_edition = contracts.edition
        self._spreads: list[Holding] = []  # these two are those whose weights follow prices
        self._rates: list[Holding] = []
        self._unvalued: dict[str, Holding] = {}

    def holding(self, symbol: str) -> Holding:
        holding = self.holdings.get(symbol)
        if holding is None:
            contract = self._contracts.get(symbol)
            holding = self.holdings[symbol] = Holding(self, contract, RestingPrices() if self._keeps_prices else None)
            self._add_to_totals(holding, contract)
        return holding

    def _add_to_totals(self, holding: Holding, contract: Contract) -> None:
        holding.weigh_as(contract, [self.totals.setdefault(figure.key, Total(figure)) for figure in contract.figures])
        if contract.legs:
            self._spreads.append(holding)
        elif contract.follows_prices:
            self._rates.append(holding)
        if holding.weights.gaps:
            self._unvalued[contract.symbol] = holding

    def catch_up(self, with_dv01: bool) -> None:
        """Bring the totals to present rules and prices. It does nothing unless these have changed."""
        contracts = self._contracts
        if self._rules_edition != contracts.rules_edition:
            self._follow_rules()
        if self._spreads_edition != contracts.edition:
            self._spreads_edition = contracts.edition
            self._follow_prices(self._spreads)
        if with_dv01 and self._rates_edition != contracts.edition:
            self._rates_edition = contracts.edition
            self._follow_prices(self._rates)

    def _follow_rules(self) -> None:
        self._rules_edition = self._contracts.rules_edition
        self.totals, self._spreads, self._rates, self._unvalued = {}, [], [], {}
        for symbol, holding in self.holdings.items():
            self._add_to_totals(holding, self._contracts.get(symbol))

    def _follow_prices(self, holdings: list[Holding]) -> None:
        for holding in holdings:
            if holding.weights is not holding.contract.weights:
                holding.weigh_as(holding.contract, holding.totals)
                if holding.weights.gaps:
                    self._unvalued[holding.contract.symbol] = holding
                else:
                    self._unvalued.pop(holding.contract.symbol, None)

    def worst(self, figure: Figure, is_long: bool) -> int:
        total = self.totals.get(figure.key)
        return total.worst(is_long) if total else 0

    def gap_in(self, figure: Figure) -> Unvalued | None:
        """What is missing to know a total, if anything."""
        if not self._unvalued:
            return None
        for holding in self._unvalued.values():
            if holding.buying or holding.selling or (holding.net and not holding.contract.legs):
                gap = holding.weights.gaps.get(figure.key)
                if gap:
                    return gap
        return None
