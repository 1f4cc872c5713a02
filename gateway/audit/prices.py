"""One symbol's centre and tunnel over a trade date, with the orders that were judged against them."""

from collections.abc import Iterable, Iterator
from typing import Generic, TypeVar

from gateway.audit.reader import Item, items
from gateway.audit.recorded import RecordedMarket
from gateway.audit.search import needles_for
from gateway.journal.entries import FactLearnt
from gateway.journal.records import Reader, Record, needle_for
from gateway.market.describe import band_text
from gateway.market.facts import Fact
from gateway.market.ticker import parse_ticker

T = TypeVar("T")

MAX_POINTS = 1000  # of prices, of clean orders, and of the other orders


class Sample(Generic[T]):
    """Every first, second, fourth or eighth of what it is given, so as never to hold too many; and the last."""

    def __init__(self) -> None:
        self.count = 0
        self._kept: list[T] = []
        self._last: list[T] = []
        self._step = 1

    def add(self, value: T) -> None:
        if self.count % self._step:
            self._last = [value]
        else:
            self._kept.append(value)
            self._last = []
        self.count += 1
        if len(self._kept) > MAX_POINTS:
            self._kept, self._step = self._kept[::2], 2 * self._step

    @property
    def values(self) -> list[T]:
        return self._kept + self._last


def price_needles(symbol: str) -> list[bytes]:
    """For the facts that a symbol's tunnel can rest on: its own and the feed's, or for a spread, any."""
    if parse_ticker(symbol).kind == "spreads":
        return [needle_for(FactLearnt(Fact("", "", "", 0.0)))]
    return [needle_for(FactLearnt(Fact(each, "", "", 0.0)), values=1) for each in (symbol, "")]


def _noting_prices(journal: Iterable[Record], symbol: str, points: Sample[list[object]]) -> Iterator[Record]:
    recorded = RecordedMarket()
    last: list[object] = []
    for record in journal:
        for entry in record.entries:
            recorded.follow(entry)
        limits = recorded.market.limits(symbol)
        now: list[object] = [limits.centre or None, band_text(limits.tunnel, limits.tick)] if limits else []
        if any(now) and now != last:
            points.add([record.time, *now])
            last = now
        yield record


def day_of_prices(read: Reader, symbol: str) -> dict[str, object]:
    """Each point is a time, a centre and a tunnel."""
    points, clean, others = Sample[list[object]](), Sample[Item](), Sample[Item]()
    journal = read(needles=needles_for([symbol], *price_needles(symbol)))
    for item in items(_noting_prices(journal, symbol, points), every_message=False):
        if item.checked and item.symbol == symbol:
            (clean if item.outcome == "clean" else others).add(item)
    orders = [item.as_verdict() for item in (*clean.values, *others.values)]
    return {"points": points.values, "orders": orders, "omitted": clean.count + others.count - len(orders)}
