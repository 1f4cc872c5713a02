"""Turns a configuration's static prices, and the rows read from B3's files, into facts for one trade date."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

from gateway.market import numbers
from gateway.market.b3files import PriceFile, Row
from gateway.market.calendar import close_of, previous_trading_day
from gateway.market.facts import Fact, Topic
from gateway.market.market import Market
from gateway.market.reference_data import ReferenceData
from gateway.market.rulebook import DayRules
from gateway.market.ticker import parse_ticker


def _settlement(row: Row, rules: DayRules) -> str:
    """Never the unit price of a contract that trades as a rate. A spread has none, so its last trade stands in."""
    instrument = rules.instrument(row.symbol, is_listed=True) if row.unit_price and not row.rate else None
    if instrument and instrument.rate:
        return ""
    return row.rate or row.unit_price or (row.last if row.last and parse_ticker(row.symbol).kind == "spreads" else "")


def _daily_band(row: Row) -> str:
    low, high = (
        text
        if text and not numbers.NO_LIMIT <= abs(numbers.require(text)) <= numbers.NO_LIMIT + 1000 * numbers.ONE
        else ""
        for text in (row.low, row.high)
    )
    return f"{low or numbers.show(-numbers.FAR)} {high or numbers.show(numbers.FAR)}" if low or high else ""


def _first_maturities(rows: Sequence[Row], today: date) -> dict[str, str]:
    """By root, the earliest future that an instruments file lists."""
    tickers = ((parse_ticker(row.symbol), row.symbol) for row in rows if row.last_day)
    futures = [
        (months, ticker.root, symbol)
        for ticker, symbol in tickers
        if ticker.kind == "futures" and (months := ticker.months_ahead(today)) is not None
    ]
    return {root: symbol for _, root, symbol in sorted(futures, reverse=True)}


def _facts(file: PriceFile, rules: DayRules, now: float) -> Iterator[Fact]:
    rows = file.rows()
    closes = {day: min(close_of(day), file.created or now, now) for day in {row.day for row in rows}}
    previous = previous_trading_day(rules.trade_date)
    if previous <= file.day <= rules.trade_date:
        for root, symbol in _first_maturities(rows, rules.trade_date).items():
            yield Fact(root, Topic.FIRST_MATURITY, symbol, closes[file.day])
    for row in rows:
        values = {Topic.SECURITY_ID: row.security_id, Topic.LAST_DAY: str(row.last_day or "")}
        if row.multiplier and parse_ticker(row.symbol).maturities:
            values |= {Topic.MULTIPLIER: row.multiplier, Topic.CURRENCY: row.currency}
        if row.day <= rules.trade_date:
            values[Topic.SETTLEMENT] = _settlement(row, rules)
        if row.day == previous and values[Topic.SETTLEMENT] and parse_ticker(row.symbol).kind == "futures":
            values[Topic.DATED_SETTLEMENT] = f"{previous} {values[Topic.SETTLEMENT]}"
        if row.day == rules.trade_date:
            values[Topic.DAILY_BAND] = _daily_band(row)
        yield from (Fact(row.symbol, topic, value, closes[row.day]) for topic, value in values.items() if value)


def _facts_of_all(files: Sequence[PriceFile], rules: DayRules, now: float) -> list[Fact]:
    """A partial file gives only what no final one does."""
    oldest_first = sorted(files, key=lambda file: file.day)
    final = [fact for file in oldest_first if not file.is_partial for fact in _facts(file, rules, now)]
    partial = [fact for file in oldest_first if file.is_partial for fact in _facts(file, rules, now)]
    settled = {fact.symbol for fact in final if fact.topic == Topic.SETTLEMENT} if partial else set()
    prices = (Topic.SETTLEMENT, Topic.DATED_SETTLEMENT)
    return [fact for fact in partial if not (fact.topic in prices and fact.symbol in settled)] + final


@dataclass(frozen=True)
class Prices:
    static: Mapping[str, str] = field(default_factory=dict)
    max_age: float | None = None
    files: Sequence[PriceFile] = ()
    _ready: dict[object, ReferenceData] = field(default_factory=dict, compare=False)

    def reference_data(self, rules: DayRules, now: float) -> ReferenceData:
        key = rules.trade_date, rules.version
        if key not in self._ready:
            self._ready.clear()
            self._ready[key] = ReferenceData(_facts_of_all(self.files, rules, now))
        return self._ready[key]

    def news(self, market: Market, now: float) -> Iterator[Fact]:
        """What the market should be told. A static price that it has already keeps its age."""
        known = {fact.symbol: fact.value for fact in market.facts(Topic.STATIC)}
        for symbol in known.keys() | self.static.keys():
            price = self.static.get(symbol, "")
            if numbers.parse(price) != numbers.parse(known.get(symbol, "")):
                yield Fact(symbol, Topic.STATIC, price, market.time_of_news(now))
