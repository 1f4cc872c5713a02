"""One side of an instrument's order book, as far as the best price needs it."""

from typing import Final, final

from gateway.fix.values import MDUpdateAction
from gateway.market.numbers import require

MAX_DEPTH: Final = 1000  # prices kept


def is_removal(action: str) -> bool:
    return action in (MDUpdateAction.DELETE, MDUpdateAction.DELETE_THRU, MDUpdateAction.DELETE_FROM)


@final
class Depth:
    def __init__(self, is_bid: bool) -> None:
        self._is_bid = is_bid
        self._prices: list[str] = []  # by position; empty for an order without a price

    def update(self, action: str, position: str, price: str) -> None:
        """An entry without a position is the best one. Raises ValueError for what is not a number."""
        prices = self._prices
        place = 0 if position in ("", "1") else min(max(int(position), 1), MAX_DEPTH) - 1
        if price:
            require(price)
        if action == MDUpdateAction.DELETE:
            if place < len(prices):
                prices.pop(place)
        elif action == MDUpdateAction.DELETE_THRU:
            prices.clear()
        elif action == MDUpdateAction.DELETE_FROM:
            del prices[: place + 1]
        elif not action or (action == MDUpdateAction.NEW and position) or place >= len(prices):
            prices.insert(place, price)
            if len(prices) > MAX_DEPTH:
                prices.pop()
        else:
            prices[place] = price

    def clear(self) -> None:
        self._prices.clear()

    def best(self) -> str:
        best, record = "", 0
        for text in self._prices:
            if text:
                price = require(text) if self._is_bid else -require(text)
                if not best or price > record:
                    best, record = text, price
        return best
