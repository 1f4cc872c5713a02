"""The prices that a configuration supplies."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from gateway.market import numbers
from gateway.market.facts import Fact, Topic
from gateway.market.market import Market


@dataclass(frozen=True)
class Prices:
    static: Mapping[str, str] = field(default_factory=dict)
    max_age: float | None = None

    def news(self, market: Market, now: float) -> Iterator[Fact]:
        """What the market should be told. A static price that it has already keeps its age."""
        known = {fact.symbol: fact.value for fact in market.facts() if fact.topic == Topic.STATIC}
        for symbol in known.keys() | self.static.keys():
            price = self.static.get(symbol, "")
            if numbers.parse(price) != numbers.parse(known.get(symbol, "")):
                yield Fact(symbol, Topic.STATIC, price, now)
