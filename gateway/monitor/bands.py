"""A price band as B3 publishes it: two prices, or two offsets from a midpoint that moves."""

from typing import Final, final

from gateway.fix import tags
from gateway.market.limits import Band
from gateway.market.numbers import FAR, NO_LIMIT, ONE, require, show
from gateway.market.rulebook import Instrument

Entry = dict[int, str]

MAX_MIDPOINTS: Final = 16  # for which a band is remembered as drawn
LIMITS: Final = (tags.LOW_LIMIT_PRICE, tags.HIGH_LIMIT_PRICE)
LAST_TRADE: Final = "0"  # values of PriceBandMidpointPriceType (37008)
COMPLEMENTARY_LAST: Final = "1"

_IN_PRICES, _IN_TICKS, _IN_PERCENT = "0", "1", "2"


@final
class PublishedBand:
    """Offsets are kept, for when only their midpoint moves."""

    def __init__(self, topic: str, fields: Entry) -> None:
        self.topic, self.fields = topic, fields
        self.has_limits = not fields.keys().isdisjoint(LIMITS)
        self.has_offsets = fields.get(tags.PRICE_LIMIT_TYPE, _IN_PRICES) != _IN_PRICES
        self.midpoint_type = fields.get(tags.PRICE_BAND_MIDPOINT_PRICE_TYPE, "")
        self.reference = fields.get(tags.TRADING_REFERENCE_PRICE, "")
        self._texts: dict[int, str] = {}  # by midpoint
        self._instrument: Instrument | None = None  # that they were drawn for

    def text_around(self, instrument: Instrument, midpoint: int) -> str:
        if instrument is not self._instrument or len(self._texts) >= MAX_MIDPOINTS:
            self._instrument, self._texts = instrument, {}
        text = self._texts.get(midpoint)
        if text is None:
            text = self._texts[midpoint] = as_fact(drawn(self.fields, instrument, midpoint))
        return text


def as_fact(band: Band | None) -> str:
    return f"{show(band.low)} {show(band.high)}" if band else ""


def drawn(band: Entry, instrument: Instrument, midpoint: int | None) -> Band | None:
    """None if it waits for a midpoint. Raises ValueError for a band that cannot be right."""
    low, high = (require(band[tag]) if tag in band else None for tag in LIMITS)
    unit = band.get(tags.PRICE_LIMIT_TYPE, _IN_PRICES)
    if unit not in (_IN_PRICES, _IN_TICKS, _IN_PERCENT):
        raise ValueError("the band's offsets have no known unit")
    if unit != _IN_PRICES:
        if midpoint is None:
            return None
        step = instrument.tick * 100 if unit == _IN_TICKS else abs(midpoint)
        low = None if low is None else midpoint - abs(low) * step // (100 * ONE)
        high = None if high is None else midpoint + abs(high) * step // (100 * ONE)
    elif _look_like_offsets(low, high, instrument, midpoint):
        raise ValueError("the band does not hold its reference price; its limits look like offsets")
    limits = Band(_within_reach(low, -FAR), _within_reach(high, FAR))
    if limits.low > limits.high:
        raise ValueError("the band's low limit is above its high one")
    return limits


def _look_like_offsets(low: int | None, high: int | None, instrument: Instrument, midpoint: int | None) -> bool:
    """A band that merely lies away from the midpoint is believed, since the midpoint may be the stale one."""
    if max(abs(low or 0), abs(high or 0)) >= NO_LIMIT:
        return False
    if instrument.signed:
        return high is not None and low == -high and midpoint is not None and abs(midpoint) > high
    if high is None:
        return low is not None and low < 0
    if midpoint is None:
        return high <= -2 * (low or 0)
    return high < midpoint and ((low or 0) < 0 or (instrument.ticker.kind == "futures" and high < midpoint // 2))


def _within_reach(limit: int | None, otherwise: int) -> int:
    return otherwise if limit is None else min(max(limit, -FAR), FAR)
