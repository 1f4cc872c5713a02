"""One symbol's tick, lot and price bands at this moment, as the integers that an order is compared with."""

from dataclasses import dataclass
from typing import NamedTuple

from gateway.market import numbers
from gateway.market.rulebook import Instrument
from gateway.market.rulefile import Width


class Band(NamedTuple):
    """Inclusive price limits."""

    low: int
    high: int

    def inward(self, tick: int) -> "Band":
        return Band(numbers.ceiling(self.low, tick), numbers.floor(self.high, tick))

    def outward(self, tick: int) -> "Band":
        return Band(numbers.floor(self.low, tick), numbers.ceiling(self.high, tick))

    def moved_to(self, centre: int, tick: int) -> "Band":
        reach = (self.high - self.low) // 2
        return Band(centre - reach, centre + reach).inward(tick)

    def show(self, tick: int) -> str:
        return f"{numbers.show(self.low, tick)} to {numbers.show(self.high, tick)}"


def around(centre: int | None, width: Width | None, tick: int) -> Band | None:
    if centre is None or width is None:
        return None
    reach = width.around(centre, tick)
    return Band(centre - reach, centre + reach).inward(tick)


def tightest(*bands: Band | None) -> Band | None:
    known = [band for band in bands if band]
    return Band(max(band.low for band in known), min(band.high for band in known)) if known else None


@dataclass(frozen=True, slots=True)
class Limits:
    """One symbol's rules with the prices of the moment worked in."""

    instrument: Instrument
    tick: int  # these three repeat the instrument's, which are slower to reach
    lot: int
    signed: bool
    expired: str  # the reason, if it no longer trades
    max_quantity: int | None
    daily: Band | None
    tunnel: Band | None
    lacks_centre: bool  # a rejection tunnel applies and cannot be drawn
    centre: str
    centre_time: float
    continuous: Band | None  # a trade outside it starts an auction
    daily_is_inferred: bool = False  # drawn from the rule book, and not published by B3
    min_quantity: int = 0
    phase: str = ""  # as the feed last announced it
