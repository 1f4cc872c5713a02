"""What one contract of a symbol adds to each figure that a limit can bind: positions, products and DV01."""

from typing import Final

from gateway.market import valuation
from gateway.market.market import MAX_CACHED, Market
from gateway.market.valuation import Unvalued, Worth

UNIT: Final = 1_000_000  # contracts and reais are counted in millionths, since legs and minis are fractions

# The kinds of figure
SYMBOL: Final = "position"
SPREAD: Final = "spread"  # the contracts traded in a spread, which is no position
PRODUCT: Final = "product"
MINI: Final = "mini"  # a mini's product by itself, beside its share in the full size's
DV01: Final = "DV01"

_USER_DEFINED: Final = "UD:"


class Figure:
    """Such as the position in DI1F29, the net position in DI1, or DV01. `root` is its product's."""

    def __init__(self, kind: str, name: str, root: str) -> None:
        self.kind, self.name, self.root = kind, name, root
        self.key = f"{kind} {name}"


class Weights:
    """For each of a contract's figures, what buying one adds at present prices, and what is missing to know that."""

    def __init__(self, units: list[int], gaps: dict[str, Unvalued], ratios: list[float], has_ratios: bool) -> None:
        self.units, self.gaps, self.ratios, self.has_ratios = units, gaps, ratios, has_ratios


class Contract:
    """A symbol under one set of rules. Its first figure is its own."""

    def __init__(self, market: Market, symbol: str) -> None:
        makeup = market.makeup(symbol)
        self.symbol, self.root, self.instrument = symbol, makeup.product, market.instrument(symbol)
        self.lot = self.instrument.lot if self.instrument else 1
        self.legs = valuation.leg_symbols(market, symbol)
        self.defined_legs = makeup.legs  # by the exchange
        is_nested = any(valuation.leg_symbols(market, leg) for leg in makeup.legs)
        self.has_unknown_legs = makeup.has_unknown_legs or is_nested
        self.is_known = all(_is_known(market, each) for each in list(makeup.legs) or [symbol])
        self._market = market
        self._parts = [_figures_of(market, each) for each in self.legs or [symbol]]
        shared = list({figure.key: figure for part in self._parts for figure, _ in part}.values())
        own = _strategy_figures(market, symbol, shared) if self.legs else []
        self.figures = own + shared
        self.own_figures = len(own) or len(shared)  # the first so many. Its legs' fills count in the rest.
        self.follows_prices = bool(self.legs) or self.figures[-1].kind == DV01
        self.worth: Worth | None = None  # see `Contracts.worth`
        self._weights: Weights | None = None
        self._has_moved = False

    @property
    def weights(self) -> Weights:
        if self._weights is None or self._has_moved:
            self._weights, self._has_moved = self._weigh(), False
        return self._weights

    @property
    def weights_but_dv01(self) -> Weights:
        """Of a future's weights, only that in DV01 follows its price, so this need not weigh it again."""
        return self.weights if self._weights is None or self.legs else self._weights

    def price_has_moved(self) -> None:
        self._has_moved = True

    def _weigh(self) -> Weights:
        gaps: dict[str, Unvalued] = {}
        try:
            ratios = valuation.leg_ratios(self._market, self.symbol) if self.legs else [1.0]
        except Unvalued as gap:
            ratios = [-1.0, 1.0]  # so that a fill counts for something; no order passes on this
            gaps = {figure.key: gap for figure, _ in self._parts[0]}
        sums, has_ratios = {figure.key: 1.0 for figure in self.figures[: self.own_figures] if self.legs}, not gaps
        for part, ratio in zip(self._parts, ratios, strict=True):
            for figure, size in part:
                try:
                    each = valuation.dv01(self._market, part[0][0].name) if figure.kind == DV01 else size
                except Unvalued as gap:
                    each, gaps[figure.key] = 0.0, gap
                sums[figure.key] = sums.get(figure.key, 0.0) + ratio * each
        return Weights([round(sums[figure.key] * UNIT) for figure in self.figures], gaps, ratios, has_ratios)


def _is_known(market: Market, symbol: str) -> bool:
    return market.instrument(symbol) is not None and not symbol.startswith(_USER_DEFINED)


def _strategy_figures(market: Market, symbol: str, of_legs: list[Figure]) -> list[Figure]:
    """One that only the exchange takes apart is a product too, unless that product is counted in its legs."""
    root = market.makeup(symbol).product
    if any(figure.root == root for figure in of_legs):
        return [Figure(SPREAD, symbol, symbol)]
    if root == symbol or valuation.legs_by_the_rules(market, symbol):
        return [Figure(SPREAD, symbol, root)]
    return [Figure(SPREAD, symbol, root), Figure(PRODUCT, root, root)]


def _figures_of(market: Market, future: str) -> list[tuple[Figure, float]]:
    """Calls and puts are products of their own, since neither offsets the other or the future one for one."""
    makeup = market.makeup(future)
    root, full_size = makeup.product, valuation.full_size(market, makeup.product)
    figures = [(Figure(SYMBOL, future, root), 1.0)]
    if makeup.options:
        figures.append((Figure(PRODUCT, f"{root} {makeup.options}", root), 1.0))
    elif full_size:
        figures += [(Figure(MINI, root, root), 1.0), (Figure(PRODUCT, full_size[0], full_size[0]), full_size[1])]
    else:
        figures.append((Figure(PRODUCT, root, root), 1.0))
    if valuation.has_dv01(market, future):
        figures.append((Figure(DV01, DV01, ""), 0.0))
    return figures


class Contracts:
    """Each symbol is worked out once, and again only when a rule or a price that it rests on has changed."""

    def __init__(self, market: Market) -> None:
        self.market = market
        self.rules_edition = 0  # goes up when every contract is made anew
        self.edition = 0  # and this whenever any weights change
        self._market_edition = market.edition
        self._contracts: dict[str, Contract] = {}
        self._weighed: dict[str, list[Contract]] = {}  # by a symbol whose price their weights rest on
        self._valued: dict[str, set[Contract]] = {}  # the same for their worth

    def catch_up(self) -> None:
        market = self.market
        if market.edition != self._market_edition:
            self._start_afresh()
        while market.changed:
            symbol = market.changed.pop()
            for contract in self._weighed.get(symbol) or ():
                contract.price_has_moved()
                self.edition += 1
            for contract in self._valued.pop(symbol, None) or ():
                contract.worth = None
            known = self._contracts.get(symbol)
            if known and known.instrument is not market.instrument(symbol):  # as when the feed lists it
                self._start_afresh()

    def _start_afresh(self) -> None:
        self._contracts, self._weighed, self._valued = {}, {}, {}
        self._market_edition = self.market.edition
        self.rules_edition += 1
        self.edition += 1

    def get(self, symbol: str) -> Contract:
        contract = self._contracts.get(symbol)
        if contract is None:
            if len(self._contracts) >= MAX_CACHED:
                self._start_afresh()
            contract = self._contracts[symbol] = Contract(self.market, symbol)
            for each in (contract.legs or [symbol]) if contract.follows_prices else ():
                self._weighed.setdefault(each, []).append(contract)
        return contract

    def short_leg_ratio(self, symbol: str) -> float:
        """How many of its short leg go to one of a spread now. 0 for another symbol, or if a price is missing."""
        if len(self.get(symbol).legs) < 2:
            return 0.0
        self.catch_up()
        contract = self.get(symbol)
        is_known = len(contract.legs) == 2 and contract.weights.has_ratios
        return max(-contract.weights.ratios[0], 0.0) if is_known and contract.weights.ratios[1] == 1 else 0.0

    def worth(self, contract: Contract) -> Worth:
        if contract.worth is None:
            contract.worth = valuation.worth(self.market, contract.symbol)
            for symbol in contract.worth.rests_on:
                self._valued.setdefault(symbol, set()).add(contract)
        return contract.worth
