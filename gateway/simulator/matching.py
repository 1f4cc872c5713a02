"""One instrument's resting orders, in price and time priority."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from gateway.checks.order import Terms
from gateway.fix.values import Side
from gateway.market import numbers

AUCTION_STEP = numbers.ONE // 1000  # an auction's price need not be on the instrument's tick


@dataclass(eq=False)
class Working:
    """An order at the exchange. `price` is None for a market order until it meets the book."""

    owner: str
    number: int
    id: str
    terms: Terms
    price: int | None
    parties: str = ""
    routing: str = ""  # the header fields that address a report to its sender
    cross_id: str = ""
    filled: int = 0
    value: int = 0  # of the fills
    reports: int = 0  # so far
    is_replace_pending: bool = False
    ended: str = ""  # the OrdStatus, if it ended unfilled

    @property
    def is_buy(self) -> bool:
        return self.terms.side == Side.BUY

    @property
    def leaves(self) -> int:
        return 0 if self.ended else max(self.terms.contracts - self.filled, 0)

    def takes(self, price: int) -> bool:
        return self.price is None or (price <= self.price if self.is_buy else price >= self.price)


class Uncrossing(NamedTuple):
    price: int
    quantity: int


class OrderBook:
    def __init__(self) -> None:
        self._levels: dict[bool, dict[int, dict[Working, None]]] = {True: {}, False: {}}

    def add(self, order: Working) -> None:
        assert order.price is not None
        self._levels[order.is_buy].setdefault(order.price, {})[order] = None

    def remove(self, order: Working) -> None:
        levels = self._levels[order.is_buy]
        if order.price is not None and order in levels.get(order.price, ()):
            del levels[order.price][order]
            if not levels[order.price]:
                del levels[order.price]

    def best(self, is_buy: bool) -> int | None:
        return (max if is_buy else min)(self._levels[is_buy], default=None)

    def first(self, is_buy: bool) -> Working | None:
        best = self.best(is_buy)
        return None if best is None else next(iter(self._levels[is_buy][best]))

    def depth(self, is_buy: bool) -> Iterator[tuple[int, int]]:
        """Each price and the quantity there, best first."""
        for price, orders in sorted(self._levels[is_buy].items(), reverse=is_buy):
            yield price, sum(order.leaves for order in orders)

    def orders(self) -> list[Working]:
        return [order for levels in self._levels.values() for orders in levels.values() for order in orders]

    def uncrossing(self, last: int | None) -> Uncrossing | None:
        """The price that trades most. Among equals, the one that leaves least unfilled, then the nearest to `last`."""
        bid, offer = self.best(True), self.best(False)
        if bid is None or offer is None or bid < offer:
            return None
        bids, offers = list(self.depth(True)), list(self.depth(False))
        near = numbers.floor((bid + offer) // 2 if last is None else last, AUCTION_STEP)

        def merit(price: int) -> tuple[int, int, int]:
            buying = sum(size for level, size in bids if level >= price)
            selling = sum(size for level, size in offers if level <= price)
            return min(buying, selling), -abs(buying - selling), -abs(price - near)

        price = max(sorted({near, *(level for level, _ in bids + offers if offer <= level <= bid)}), key=merit)
        return Uncrossing(price, merit(price)[0])
