"""The phases of a simulated trading day, and when an auction ends."""

from enum import StrEnum
from random import Random

from gateway.market.limits import around
from gateway.market.rulebook import Instrument
from gateway.market.rulefile import Auction
from gateway.simulator.matching import Uncrossing


class Phase(StrEnum):
    PRE_OPENING = "pre-opening"
    OPEN = "open"
    AUCTION = "auction"
    CLOSING_CALL = "closing call"
    CLOSED = "closed"


class Call:
    """One auction. Times are the exchange's own, which may run fast."""

    def __init__(self, rules: Auction, instrument: Instrument, last: int | None, now: float, chance: Random) -> None:
        self._rules, self._instrument, self._chance = rules, instrument, chance
        self._protected = around(last, instrument.price_protection, instrument.tick)
        self._theoretical: Uncrossing | None = None
        self._disturbed = False
        self._extensions = rules.extensions
        self._schedule(now + rules.length)

    def _schedule(self, end: float) -> None:
        """A random end falls up to one critical phase late, so that nobody can time the last order."""
        self._critical_from = end - self._rules.critical_phase
        delay = self._chance.uniform(0, self._rules.critical_phase)
        self.ends = end + delay if self._rules.random_end else end

    def observe(self, theoretical: Uncrossing | None, now: float) -> None:
        self._disturbed |= theoretical != self._theoretical and now >= self._critical_from
        self._theoretical = theoretical

    def _is_past_protection(self) -> bool:
        if not self._theoretical:
            return False
        (price, quantity), most = self._theoretical, self._instrument.quantity_protection
        return bool(self._protected and not self._protected.low <= price <= self._protected.high) or bool(
            most and quantity > most
        )

    def is_over(self, now: float) -> bool:
        while now >= self.ends and self._extensions and (self._disturbed or self._is_past_protection()):
            self._extensions, self._disturbed = self._extensions - 1, False
            self._schedule(self._critical_from + self._rules.critical_phase + self._rules.extension_length)
        return now >= self.ends
