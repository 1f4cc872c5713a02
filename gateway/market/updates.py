"""The price updates that are in force and not yet in the journal: facts that the next one soon replaces."""

from typing import final

from gateway.market.facts import Fact


@final
class Updates:
    """Only the latest of each symbol and topic is kept, so it never holds more than the market does."""

    def __init__(self) -> None:
        self._unstored: dict[str, dict[str, Fact]] = {}  # by symbol and topic
        self._used: set[str] = set()  # the symbols whose limits have been worked out from some of those

    def add(self, fact: Fact) -> None:
        facts = self._unstored.get(fact.symbol)
        if facts is None:
            facts = self._unstored[fact.symbol] = {}
        facts[fact.topic] = fact

    def discard(self, symbol: str, topic: str) -> None:
        facts = self._unstored.get(symbol)
        if facts is not None:
            facts.pop(topic, None)

    def mark_used(self, symbol: str) -> None:
        if symbol in self._unstored:
            self._used.add(symbol)

    @property
    def are_used(self) -> bool:
        return len(self._used) > 0

    def take_used(self) -> list[Fact]:
        """Those that a verdict may rest on. The caller stores them."""
        taken: list[Fact] = []
        while self._used:
            for fact in self._unstored.pop(self._used.pop()).values():
                taken.append(fact)
        return taken

    def take_all(self) -> list[Fact]:
        taken = [fact for facts in self._unstored.values() for fact in facts.values()]
        self._unstored.clear()
        self._used.clear()
        return taken
