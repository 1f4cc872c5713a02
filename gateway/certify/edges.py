"""Certification scenarios at the edge of each tick, quantity and tunnel rule, made from the rule book for one date."""

from collections.abc import Collection, Iterator, Mapping
from datetime import date
from itertools import groupby, pairwise
from typing import NamedTuple

from gateway.certify.scenario import Scenario
from gateway.checks.verdict import Code
from gateway.fix.values import Side
from gateway.inputs.errors import InputError
from gateway.market.facts import Fact, Topic
from gateway.market.limits import Limits
from gateway.market.market import Market
from gateway.market.numbers import floor, require, show
from gateway.market.rulebook import KINDS, DayRules, Instrument
from gateway.market.ticker import MONTH_CODES, Kind, maturity_code

FURTHEST = 84  # months ahead, which is past the last step of any of B3's ladders
# The months that B3 lists for products whose cycle the rule book leaves open, as of 2026-03-09.
_CYCLES = dict.fromkeys(("CCM", "CNL", "ICF", "SJC"), "KNU") | dict.fromkeys(
    ("EST", "JSE", "SFR", "T10", "TIE"), "HMUZ"
)
_PROVES = {
    "tick": "{symbol} is refused between two ticks of {tick}",
    "maximum": "{symbol} is refused just above its maximum of {maximum} contracts",
    "lot": "{symbol} is refused outside its lots of {lot}",
    "tunnel": "{symbol} is refused one tick outside its tunnel of {tunnel}",
}
_AND_ACCEPTED = {"tick": "on a tick", "maximum": "at it", "lot": "in a lot", "tunnel": "at its edges"}


class Case(NamedTuple):
    side: str
    quantity: int
    price: int
    breaks: Code | None = None


def _maturities(today: date, root: str) -> Iterator[str]:
    """Those that a venue can be expected to list: each month for a year, each quarter for five, and then Januaries."""
    for months in range(1, FURTHEST):
        maturity = maturity_code(today, months)
        if maturity[0] in _CYCLES.get(root, MONTH_CODES if months <= 12 else "FJNV" if months <= 60 else "F"):
            yield maturity


def _symbols(market: Market, kind: Kind, root: str) -> list[Limits]:
    spelt = (
        root + {"futures": first, "options": f"{first}C001000", "spreads": first + second, "undated": ""}[kind]
        for first, second in pairwise(_maturities(market.rules.trade_date, root))
    )
    return [limits for limits in map(market.limits, dict.fromkeys(spelt)) if limits]


def _samples(market: Market) -> Iterator[Limits]:
    """For each product, the maturities on both sides of each change in its tick or maximum."""
    for kind in KINDS:
        for root in market.rules.products(kind):
            listed = _symbols(market, kind, root)
            runs = [list(run) for _, run in groupby(listed, lambda each: (each.tick, each.max_quantity))]
            for run in runs:
                yield from run[:1] if run is runs[-1] else (run[0], run[-1])


def _steps(symbol: str, tick: int, number: int, case: Case) -> list[dict[str, object]]:
    side, quantity, price, broken = case
    order = {"ClOrdID": f"$id{number}0", "Symbol": symbol, "Side": side, "OrderQty": str(quantity)}
    send = {"MsgType": "D", **order, "OrdType": "2", "Price": show(price, tick), "TimeInForce": "0"}
    if broken:
        return [{"send": send}, {"rejected": broken}]
    return [
        {"send": send},
        {"expect": {"MsgType": "8", "ExecType": "New", "ClOrdID": order["ClOrdID"]}},
        {"send": {"MsgType": "F", **order, "ClOrdID": f"$id{number}1", "OrigClOrdID": order["ClOrdID"]}},
        {"expect": {"MsgType": "8", "ExecType": "Canceled"}},
    ]


def _cases(limits: Limits, near: int | None, is_referenced: bool) -> Iterator[tuple[str, list[Case]]]:
    """`near` is the reference of the nearest maturity that has one. All buy below it, but at the tunnel's edges."""
    tick, lot, band, buy = limits.tick, limits.lot, limits.tunnel, Side.BUY
    centre = require(limits.centre) if limits.centre else (band.low + band.high) // 2 if band else near or 102 * tick
    price = floor(centre, 2 * tick) - 2 * tick
    price = price if limits.signed else max(price, 2 * tick)
    # Two neighbours find any coarser tick, and these fractions find the finer ones that B3 uses.
    off_tick = [Case(buy, lot, price + tick * tenths // 10, Code.TICK) for tenths in (5, 2, 4)]
    yield "tick", [*off_tick, Case(buy, lot, price), Case(buy, lot, price + tick)]
    if limits.max_quantity:
        most, away = floor(limits.max_quantity, lot), floor((band.low + price) // 2, 2 * tick) if band else price
        away = away if limits.signed else max(away, 2 * tick)  # where one lot first shows that nothing trades
        yield "maximum", [Case(buy, lot, away), Case(buy, most + lot, away, Code.MAX_QUANTITY), Case(buy, most, away)]
    if lot > 1:
        yield "lot", [Case(buy, lot + 1, price, Code.LOT), Case(buy, lot, price)]
    if band and is_referenced:
        cases = [Case(buy, lot, band.high + tick, Code.TUNNEL), Case(buy, lot, band.high)]
        if limits.signed or band.low > tick:
            cases += [Case(Side.SELL, lot, band.low - tick, Code.TUNNEL), Case(Side.SELL, lot, band.low)]
        yield "tunnel", cases


def _scenario(rule: str, limits: Limits, cases: list[Case], is_referenced: bool) -> Scenario:
    """A gateway accepts nothing in a tunnel that has no centre, so there the good orders are only a control."""
    symbol, tick = limits.instrument.symbol, limits.tick
    parts: dict[str, list[dict[str, object]]] = {"steps": [], "control": []}
    for place, case in enumerate(cases):
        parts["control" if limits.lacks_centre and not case.breaks else "steps"] += _steps(symbol, tick, place, case)
    tunnel = limits.tunnel and limits.tunnel.show(tick)
    refused = _PROVES[rule].format(
        symbol=symbol, tick=show(tick), maximum=limits.max_quantity, lot=limits.lot, tunnel=tunnel
    )
    about = {
        "name": f"{rule}/{symbol}",
        "proves": f"{refused}." if parts["control"] else f"{refused}, and accepted {_AND_ACCEPTED[rule]}.",
        "tags": ["rules", rule, limits.instrument.ticker.root],
        "needs": [] if is_referenced else ["reference"],
    }
    return Scenario.model_validate(about | parts)


class Edges:
    def __init__(self, rules: DayRules, references: Mapping[str, str]) -> None:
        self._market = market = Market(rules, 0.0)
        for symbol, price in references.items():
            market.learn(Fact(symbol, Topic.STATIC, price, 0.0))
        self._referenced: dict[str, Limits] = {}
        for symbol in references:
            if not (limits := market.limits(symbol)) or limits.expired:
                raise InputError(f"--reference {symbol}: it does not trade on {rules.trade_date}, by the rule book")
            self._referenced[symbol] = limits

    def _near(self, own: Instrument) -> int | None:
        product = own.ticker.kind, own.ticker.root
        prices = {
            abs((each.instrument.months_ahead or 0) - (own.months_ahead or 0)): require(each.centre)
            for each in self._referenced.values()
            if (each.instrument.ticker.kind, each.instrument.ticker.root) == product
        }
        return prices[min(prices)] if prices else None

    def scenarios(self) -> Iterator[Scenario]:
        sampled = {limits.instrument.symbol: limits for limits in _samples(self._market)}
        for symbol, limits in (self._referenced | sampled).items():
            is_referenced = symbol in self._referenced
            for rule, cases in _cases(limits, self._near(limits.instrument), is_referenced):
                yield _scenario(rule, limits, cases, is_referenced)

    def variables(self, busy: Collection[str] = ()) -> dict[str, str]:
        """Scenarios trade only at the reference price, or where there is no tunnel, so that no centre moves."""
        market, today = self._market, self._market.rules.trade_date
        spare = [limits for root in ("WDO", "WIN", "CCM") for limits in _symbols(market, "futures", root)[1:3]]
        legs = [maturity_code(today, months) for months in (1, 2)]
        for limits in sorted((*self._referenced.values(), *spare), key=lambda each: each.instrument.symbol in busy):
            tick = limits.tick
            price = require(limits.centre) if limits.centre else self._near(limits.instrument) or 10_000 * tick
            if not (price % tick or limits.lacks_centre or limits.instrument.first_trade_auction):
                prices = {"price": price, "below": price - tick, "above": price + tick, "off_tick": price - tick // 2}
                return {name: show(value, tick) for name, value in prices.items()} | {
                    "symbol": limits.instrument.symbol,
                    "lot": str(limits.lot),
                    "expired": f"DI1{maturity_code(today, 0)}",
                    "date": f"{today:%Y%m%d}",
                    "spread": f"WD1{legs[0]}{legs[1]}",
                    "short_leg": f"WDO{legs[0]}",
                    "long_leg": f"WDO{legs[1]}",
                }
        raise InputError("no symbol can be traded without moving its tunnel; give a --reference that is on tick")
