"""What is known about a symbol beyond the rule book: prices, limits and dates, each with its time."""

import re
from collections.abc import Iterable
from enum import StrEnum
from typing import NamedTuple


class Topic(StrEnum):
    """The values are stored in the journal."""

    STATIC = "static"  # a centre from the configuration
    OPERATOR = "operator"  # a centre set while running
    SETTLEMENT = "settlement"
    TRADE = "trade"
    REFERENCE = "reference"  # the price that B3 computes for the Most Recent centre
    BID = "bid"
    OFFER = "offer"
    DAILY_BAND = "daily_band"
    REJECTION_BAND = "rejection_band"
    AUCTION_BAND = "auction_band"
    STATIC_BAND = "static_band"
    TICK = "tick"
    MAX_QUANTITY = "max_quantity"
    GROUP = "group"
    SECURITY_ID = "security_id"
    LAST_DAY = "last_day"
    FEED = "feed"  # about no symbol: the price feed is connected


BANDS = (Topic.DAILY_BAND, Topic.REJECTION_BAND, Topic.AUCTION_BAND, Topic.STATIC_BAND)
ONE_DAY_ONLY = frozenset({*BANDS, Topic.REFERENCE, Topic.BID, Topic.OFFER, Topic.TICK, Topic.MAX_QUANTITY, Topic.GROUP})


class Fact(NamedTuple):
    """`value` is text as its source wrote it. A band is its two limits with a space between; empty means withdrawn."""

    symbol: str
    topic: str
    value: str
    time: float


class Filed:
    """What B3's files say for one trade date. It is made ready aside, and put in force all at once."""

    def __init__(self, facts: Iterable[Fact] = ()) -> None:
        self._lines: dict[str, str] = {}  # as text, they are small and nothing for the garbage collector to visit
        self.symbols: dict[str, str] = {}  # by SecurityID
        for symbol, topic, value, time in facts:
            known = self.get(symbol, topic)
            if not known or known.time <= time:
                self._lines[f"{symbol}\t{topic}"] = f"{value}\t{time!r}"
            if topic == Topic.SECURITY_ID:
                self.symbols[value] = symbol
        self.text = "".join(f"{key}\t{rest}\n" for key, rest in self._lines.items())

    @classmethod
    def from_text(cls, text: str) -> "Filed":
        rows = (line.split("\t") for line in text.splitlines())
        return cls(Fact(symbol, topic, value, float(time)) for symbol, topic, value, time in rows)

    def get(self, symbol: str, topic: str) -> Fact | None:
        value, _, time = self._lines.get(f"{symbol}\t{topic}", "").partition("\t")
        return Fact(symbol, topic, value, float(time)) if value else None

    def priced(self) -> list[str]:
        return re.findall(f"^(\\w+)\t{Topic.SETTLEMENT}\t", self.text, re.MULTILINE)
