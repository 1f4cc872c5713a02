"""What a contract is worth in reais, its DV01, and the futures that a trade in a spread leaves.

Figures that rest on a rate are estimates for limits, so they are floats. A price times a multiplier is exact.
"""

import math
from datetime import date
from functools import lru_cache
from typing import Final

from gateway.market import numbers
from gateway.market.calendar import bank_holidays
from gateway.market.facts import Topic
from gateway.market.market import Market
from gateway.market.rulebook import Instrument
from gateway.market.ticker import first_of_month, maturity_code
from gateway.wording.english import english
from gateway.wording.reason import Reason

FACE_VALUE: Final = 100_000.0  # reais, at maturity
DAYS_A_YEAR: Final = 252
BASIS_POINT: Final = 0.0001
REAIS: Final = "BRL"
DOLLARS: Final = "USD"

_DOLLAR_ROOTS: Final = ("DOL", "WDO")
_DOLLARS_QUOTED: Final = 1000  # their price is that of so many
_CENT: Final = numbers.ONE // 100
_MAX_EXPONENT: Final = 200.0  # keeps a unit price, and the ratio of two, within what a float holds


class Unvalued(Exception):
    """A figure cannot be worked out. `reason` says what is missing, and `lacks_price` whether that is a price."""

    def __init__(self, reason: Reason, lacks_price: bool = False) -> None:
        super().__init__(reason)
        self.reason = reason
        self.lacks_price = lacks_price

    def __str__(self) -> str:
        return english(self.reason)


@lru_cache(maxsize=4096)
def banking_days(trade_date: date, maturity: str) -> int:
    """B3's `du`: national banking days from the trade date up to, not including, the month of a maturity like F27."""
    end = first_of_month(maturity)
    if end <= trade_date:
        return 0
    weeks, rest = divmod((end - trade_date).days, 7)
    days = 5 * weeks + len([ahead for ahead in range(rest) if (trade_date.weekday() + ahead) % 7 < 5])
    for year in range(trade_date.year, end.year + 1):
        days -= len([day for day in bank_holidays(year, trade_date) if trade_date <= day < end and day.weekday() < 5])
    return days


def unit_price(rate: float, days: int) -> float:
    """B3's PU: the face value, discounted over so many banking days at a yearly rate in percent."""
    growth = 1 + rate / 100
    if growth > 0:
        exponent = math.log(growth) * days / DAYS_A_YEAR
        if abs(exponent) <= _MAX_EXPONENT:
            return FACE_VALUE * math.exp(-exponent)
    raise Unvalued(Reason("no_unit_price", rate=f"{rate:g}"))


def dv01_at(rate: float, days: int) -> float:
    """The reais by which the unit price moves for one basis point."""
    return days / DAYS_A_YEAR * unit_price(rate, days) / (1 + rate / 100) * BASIS_POINT


def _terms(market: Market, symbol: str) -> Instrument:
    return market.instrument(symbol) or market.rules.terms(symbol)


def _centre(market: Market, symbol: str) -> int | None:
    limits = market.limits(symbol)
    if limits is None:
        return market.last_price(symbol)
    return numbers.require(limits.centre) if limits.centre else None


def _required_centre(market: Market, symbol: str, is_leg: bool) -> int:
    centre = _centre(market, symbol)
    if centre is None:
        raise Unvalued(Reason("no_leg_price" if is_leg else "no_price", symbol=symbol), lacks_price=True)
    return centre


def _days(market: Market, instrument: Instrument) -> int:
    return banking_days(market.rules.trade_date, instrument.ticker.maturities[0])


def _has_unit_price(instrument: Instrument) -> bool:
    ticker = instrument.ticker
    return instrument.valued_by == "unit_price" and ticker.kind == "futures" and bool(ticker.maturities)


def has_dv01(market: Market, symbol: str) -> bool:
    return _has_unit_price(_terms(market, symbol))


def dv01(market: Market, symbol: str) -> float:
    """Of one contract at its centre. It is 0 for all but the futures that have a unit price, DI1 and OC1."""
    instrument = _terms(market, symbol)
    days = _days(market, instrument) if _has_unit_price(instrument) else 0
    return dv01_at(_required_centre(market, symbol, is_leg=False) / numbers.ONE, days) if days else 0.0


def leg_symbols(market: Market, symbol: str) -> list[str]:
    """The futures that a trade leaves, short leg first. There are none if it counts as a product of its own."""
    return list(market.makeup(symbol).legs) or legs_by_the_rules(market, symbol)


def legs_by_the_rules(market: Market, symbol: str) -> list[str]:
    instrument = _terms(market, symbol)
    ticker, root = instrument.ticker, instrument.underlying[0] if instrument.underlying else instrument.legs
    if not root or instrument.leg_ratio == "unknown" or ticker.kind == "options":
        return []
    if ticker.kind == "futures" and root == ticker.root:
        return []
    return [root + maturity for maturity in ticker.maturities or (maturity_code(market.rules.trade_date, 1),)]


def leg_ratios(market: Market, symbol: str) -> list[float]:
    """The contracts of each of `leg_symbols` for one contract bought. Those on the other side are negative."""
    if defined := market.makeup(symbol).legs:
        return list(defined.values())
    legs, kind = leg_symbols(market, symbol), _terms(market, symbol).leg_ratio
    if len(legs) < 2:
        return [1.0 for _ in legs]
    if kind == "one_to_one":
        return [-1.0, 1.0]
    short, long = _weight(market, legs[0], kind), _weight(market, legs[1], kind)
    if not short:
        raise Unvalued(Reason("leg_matured", symbol=legs[0]))
    return [-long / short, 1.0]


def _weight(market: Market, leg: str, kind: str) -> float:
    """One contract's share of what a spread holds equal between its legs."""
    instrument = _terms(market, leg)
    if not _has_unit_price(instrument):
        raise Unvalued(Reason("leg_without_unit_price", symbol=leg))
    days = _days(market, instrument)
    rate = _required_centre(market, leg, is_leg=True) / numbers.ONE if days else 0.0
    return dv01_at(rate, days) if kind == "dv01" else unit_price(rate, days)


def full_size(market: Market, root: str) -> tuple[str, float] | None:
    """The product that a root is the mini of, and how much of one such contract it is, by the rule book."""
    maturity = maturity_code(market.rules.trade_date, 1)
    mini = market.rules.terms(root + maturity)
    if not mini.mini_of:
        return None
    whole = market.rules.terms(mini.mini_of + maturity)
    if mini.multiplier and whole.multiplier and (mini.currency or REAIS) == (whole.currency or REAIS):
        return mini.mini_of, mini.multiplier / whole.multiplier
    return mini.mini_of, 1.0  # no mini is larger, so a limit errs on the safe side


class PointValue:
    """What one point of a price is worth. The currency is empty if nothing gives it."""

    def __init__(self, amount: int, currency: str) -> None:
        self.amount, self.currency = amount, currency


def point_value(market: Market, instrument: Instrument) -> PointValue | None:
    """The exchange's multiplier, or else the rule book's. A user's own can only raise the exchange's."""
    if instrument.rate or instrument.signed or instrument.valued_by != "price" or instrument.ticker.kind == "spreads":
        return None  # a rate, or a difference between two prices, says nothing of a contract's size
    symbol, own = instrument.symbol, instrument.multiplier or 0
    published, divisor = _stated(market, symbol, Topic.MULTIPLIER), _stated(market, symbol, Topic.PRICE_DIVISOR)
    listed = _stated(market, symbol, Topic.PRICE_CURRENCY)
    stated = listed or _stated(market, symbol, Topic.CURRENCY)
    currency = instrument.currency or stated or _stated(market, symbol, Topic.SETTLEMENT_CURRENCY)
    is_dollars_amount = instrument.currency == DOLLARS and numbers.parse(published) == own
    if published and listed and not (instrument.is_users_own("currency") or is_dollars_amount):
        currency = listed  # an edition's currency goes with its own multiplier
    currency = currency or (REAIS if own else "")
    amount = numbers.require(published) if published else own
    if published and divisor:
        amount = -(-amount * numbers.ONE // numbers.require(divisor))
    if instrument.is_users_own("multiplier"):
        amount = own if stated and stated != currency else max(amount, own)
    return PointValue(amount, currency) if amount else None


def _stated(market: Market, symbol: str, topic: str) -> str:
    fact = market.fact(symbol, topic)
    return fact.value if fact else ""


class Worth:
    """The value of one contract of a symbol. It holds until a fact about one of `rests_on` changes."""

    def __init__(self, symbol: str) -> None:
        self.rests_on: list[str] = [symbol]
        self._symbol = symbol
        self._problem: Unvalued | None = None
        self._fixed: int | None = None  # where the order's price plays no part
        self._centre: int | None = None
        self._days: int | None = None  # where the price is a rate
        self._multiplier = 0
        self._divisor = numbers.ONE

    def of(self, price: int | None) -> int:
        """Reais, scaled as in `numbers`, for an order with this limit price or with none."""
        if self._problem is not None:
            raise Unvalued(self._problem.reason, self._problem.lacks_price)
        if self._fixed is not None:
            return self._fixed
        centre, days = self._centre, self._days
        if price is None:
            price = centre
        if price is None:
            raise Unvalued(Reason("no_price", symbol=self._symbol), lacks_price=True)
        if days is not None:
            rate = price if centre is None else min(price, centre)
            return round(unit_price(rate / numbers.ONE, days) * 100) * _CENT
        higher = abs(price if centre is None else max(price, centre))
        return numbers.ceiling(higher * self._multiplier, self._divisor) // self._divisor


def worth(market: Market, symbol: str) -> Worth:
    """Looks everything up. What is missing is raised by `Worth.of`, and not here."""
    result = Worth(symbol)
    try:
        if market.makeup(symbol).has_unknown_legs:
            raise Unvalued(Reason("unread_legs"))
        if legs := leg_symbols(market, symbol):
            _by_legs(result, market, legs)
        else:
            _outright(result, market)
    except Unvalued as problem:
        result._problem = Unvalued(problem.reason, problem.lacks_price)  # without the frames that the first holds
    return result


def _by_legs(result: Worth, market: Market, legs: list[str]) -> None:
    symbol, parts = result._symbol, [Worth(leg) for leg in legs]
    result.rests_on += legs
    if len(_terms(market, symbol).underlying) > 1 and not market.makeup(symbol).legs:
        raise Unvalued(Reason("unknown_ratio", symbol=symbol))
    for part in parts:
        try:
            _outright(part, market)
        finally:
            result.rests_on += [each for each in part.rests_on if each not in result.rests_on]
    values = [part.of(_required_centre(market, part._symbol, is_leg=True)) for part in parts]
    ratios = [round(abs(ratio) * numbers.ONE) for ratio in leg_ratios(market, symbol)]
    result._fixed = max([value * ratio // numbers.ONE for value, ratio in zip(values, ratios, strict=True)])


def _outright(result: Worth, market: Market) -> None:
    instrument = _terms(market, result._symbol)
    root, result._centre = market.makeup(result._symbol).product, _centre(market, result._symbol)
    if _has_unit_price(instrument):
        result._days = _days(market, instrument)
        return
    if instrument.rate or instrument.signed or instrument.ticker.kind == "spreads":
        raise Unvalued(Reason("not_a_price", product=root))
    point = point_value(market, instrument)
    if point is None:
        name = f"options on {root}" if instrument.ticker.kind == "options" else root
        raise Unvalued(Reason("no_multiplier", product=name))
    if not point.currency:
        raise Unvalued(Reason("no_currency", product=root))
    if point.currency not in (REAIS, DOLLARS):
        raise Unvalued(Reason("other_currency", product=root, currency=point.currency))
    result._multiplier = point.amount
    if point.currency == DOLLARS:
        futures = [each + maturity_code(market.rules.trade_date, 1) for each in _DOLLAR_ROOTS]
        result.rests_on += futures
        result._multiplier *= _dollar(market, futures)
        result._divisor *= _DOLLARS_QUOTED * numbers.ONE


def _dollar(market: Market, futures: list[str]) -> int:
    """The newer of the dollar futures' centres. The first wins a tie."""
    price, since = 0, -math.inf
    for symbol in futures:
        centre, limits = _centre(market, symbol), market.limits(symbol)
        time = limits.centre_time if limits else 0.0
        if centre is not None and centre > 0 and time > since:
            price, since = centre, time
    if not price:
        raise Unvalued(Reason("no_dollar_price", first=futures[0], second=futures[1]), lacks_price=True)
    return price
