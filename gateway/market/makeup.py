"""The product that a symbol belongs to, and the legs that the exchange has defined for it."""

import json
from typing import Final, NamedTuple

from gateway.market.rulebook import DayRules
from gateway.market.ticker import parse_ticker

MAX_LEGS: Final = 200  # of one strategy. One with more is taken to have a leg that is not known.
ANY_PRODUCT: Final = "?"  # among a strategy's exposures, for a leg that is not known
CALLS: Final = "calls"
PUTS: Final = "puts"


class Leg(NamedTuple):
    """`ratio` is its contracts for one strategy bought, negative if they are sold, and 0 if it could not be read."""

    symbol: str
    security_id: str
    ratio: float


def legs_as_fact(legs: list[Leg]) -> str:
    return json.dumps(legs if len(legs) <= MAX_LEGS else [*legs[:MAX_LEGS], Leg("", "", 0.0)])


def legs_in_fact(value: str) -> list[Leg]:
    return [Leg(*each) for each in json.loads(value)] if value else []


class Makeup:
    def __init__(self, rules: DayRules, symbol: str, listed_product: str) -> None:
        """The exchange's word for the product counts where the rule book does not know the ticker's root."""
        ticker = parse_ticker(symbol)
        self.product, self.options = ticker.root, ""  # CALLS or PUTS, for an option
        if listed_product and ticker.root not in rules.roots and not rules.fits_pattern(ticker.root):
            self.product, _, self.options = listed_product.partition(" ")
        if ticker.kind == "options":
            self.options = CALLS if symbol[-7] == "C" else PUTS
        self.legs: dict[str, float] = {}  # each with its ratio, the sold ones first
        self.has_unknown_legs = False
        self.exposures: frozenset[str] | None = None  # see `Market.exposures`

    def take_legs(self, legs: list[Leg]) -> None:
        sums: dict[str, float] = {}
        for leg in legs:
            if leg.symbol and leg.ratio:
                sums[leg.symbol] = sums.get(leg.symbol, 0.0) + leg.ratio
            else:
                self.has_unknown_legs = True
        self.legs = {symbol: sums[symbol] for symbol in sorted(sums, key=sums.__getitem__) if sums[symbol]}
