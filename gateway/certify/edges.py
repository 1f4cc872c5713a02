"""Certification scenarios at the edge of each tick, quantity and tunnel rule, made from the rule book for one date."""

from collections.abc import Iterator, Mapping
from itertools import groupby

from gateway.certify.scenario import Scenario
from gateway.checks.verdict import Code
from gateway.inputs.errors import InputError
from gateway.market.facts import Fact, Topic
from gateway.market.limits import Limits
from gateway.market.market import Market
from gateway.market.numbers import floor, require, show
from gateway.market.rulebook import KINDS, DayRules
from gateway.market.ticker import Kind, maturity_code

FURTHEST = 72  # months ahead, which is past the last step of any of B3's ladders

Case = tuple[str, int, int, Code | None]  # side, quantity, price, and the rule that it breaks


def _spelt(market: Market, kind: Kind, root: str, months: int) -> str:
    first, second = (maturity_code(market.rules.trade_date, ahead) for ahead in (months, months + 6))
    return root + {"futures": first, "options": f"{first}C001000", "spreads": first + second, "undated": ""}[kind]


def _samples(market: Market) -> Iterator[Limits]:
    """For each product, the maturities on both sides of each change in its tick or maximum."""
    for kind in KINDS:
        for root in market.rules.products(kind):
            symbols = (_spelt(market, kind, root, months) for months in range(1, FURTHEST))
            listed = filter(None, map(market.limits, dict.fromkeys(symbols)))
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


def _cases(limits: Limits, is_referenced: bool) -> Iterator[tuple[str, list[Case]]]:
    tick, lot, band = limits.tick, limits.lot, limits.tunnel
    centre = require(limits.centre) if limits.centre else (band.low + band.high) // 2 if band else 102 * tick
    price = floor(centre, 2 * tick) - 2 * tick
    price = price if limits.signed else max(price, 2 * tick)
    # Two neighbours find any coarser tick, and these fractions find the finer ones that B3 uses.
    off_tick: list[Case] = [("1", lot, price + tick * tenths // 10, Code.TICK) for tenths in (5, 2, 4)]
    yield "tick", [*off_tick, ("1", lot, price, None), ("1", lot, price + tick, None)]
    if most := limits.max_quantity:
        yield "maximum", [("1", floor(most, lot) + lot, price, Code.MAX_QUANTITY), ("1", floor(most, lot), price, None)]
    if lot > 1:
        yield "lot", [("1", lot + 1, price, Code.LOT), ("1", lot, price, None)]
    if band and is_referenced:
        cases: list[Case] = [("1", lot, band.high + tick, Code.TUNNEL), ("1", lot, band.high, None)]
        if limits.signed or band.low > tick:
            cases += [("2", lot, band.low - tick, Code.TUNNEL), ("2", lot, band.low, None)]
        yield "tunnel", cases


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

    def scenarios(self) -> Iterator[Scenario]:
        sampled = {limits.instrument.symbol: limits for limits in _samples(self._market)}
        for symbol, limits in (self._referenced | sampled).items():
            for rule, cases in _cases(limits, symbol in self._referenced):
                certain = [case for case in cases if case[-1] or not limits.lacks_centre]
                steps = [
                    step for place, case in enumerate(certain) for step in _steps(symbol, limits.tick, place, case)
                ]
                given = {"name": f"{rule}/{symbol}", "tags": ["rules", rule, limits.instrument.ticker.root]}
                yield Scenario.model_validate(given | {"steps": steps})

    def variables(self) -> dict[str, str]:
        """Scenarios trade only at the reference price, or where there is no tunnel, so that no centre moves."""
        market, today = self._market, self._market.rules.trade_date
        spare = map(market.limits, (_spelt(market, "futures", root, 2) for root in ("WDO", "WIN", "CCM")))
        for limits in filter(None, (*self._referenced.values(), *spare)):
            tick = limits.tick
            price = require(limits.centre) if limits.centre else 10_000 * tick
            if not (price % tick or limits.lacks_centre or limits.instrument.first_trade_auction):
                prices = {"price": price, "below": price - tick, "above": price + tick, "off_tick": price - tick // 2}
                return {name: show(value, tick) for name, value in prices.items()} | {
                    "symbol": limits.instrument.symbol,
                    "lot": str(limits.lot),
                    "expired": f"DI1{maturity_code(today, 0)}",
                    "date": f"{today:%Y%m%d}",
                }
        raise InputError("no symbol can be traded without moving its tunnel; give a --reference that is on tick")
