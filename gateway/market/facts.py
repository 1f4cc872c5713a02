"""What is known about a symbol beyond the rule book: prices, limits and dates, each with its time."""

import re
import zlib
from collections.abc import Iterable, Iterator
from enum import StrEnum
from typing import NamedTuple

_PARTS, _SYMBOL = 1024, "symbol"


class Topic(StrEnum):
    """The values are stored in the journal."""

    STATIC = "static"  # a centre from the configuration
    OPERATOR = "operator"  # a centre set while running
    SETTLEMENT = "settlement"
    DATED_SETTLEMENT = "dated_settlement"  # a future's, of the previous session: that date, a space and the price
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
    MIN_QUANTITY = "min_quantity"
    LOT = "lot"
    MULTIPLIER = "multiplier"  # what one point of its price is worth
    CURRENCY = "currency"  # of that
    SIGNED = "signed"  # it is a spread or a roll, whose price may be zero or less
    DELETED = "deleted"  # from the exchange's list
    PHASE = "phase"  # in words
    GROUP = "group"
    SECURITY_ID = "security_id"
    LAST_DAY = "last_day"
    FIRST_MATURITY = "first_maturity"  # about a future's root: its earliest symbol in a current instruments file
    FEED = "feed"  # about no symbol: the price feed is connected


BANDS = (Topic.DAILY_BAND, Topic.REJECTION_BAND, Topic.AUCTION_BAND, Topic.STATIC_BAND)
IN_A_LIST = (Topic.TICK, Topic.GROUP, Topic.LOT, Topic.SIGNED, Topic.MIN_QUANTITY, Topic.MAX_QUANTITY, Topic.DELETED)
ONE_DAY_ONLY = frozenset({*BANDS, *IN_A_LIST, Topic.MULTIPLIER, Topic.REFERENCE, Topic.BID, Topic.OFFER, Topic.PHASE})
HALTED, CLOSED = "halted", "closed"  # the phases in which the exchange takes no orders, or trades none


class Fact(NamedTuple):
    """`value` is text as its source wrote it. A band is its two limits with a space between; empty means withdrawn."""

    symbol: str
    topic: str
    value: str
    time: float


class ReferenceData:
    """What B3's files say for one trade date. It is made ready aside, and put in force all at once.

    It is kept as a few long texts, because a hundred thousand objects could not be collected or freed without a pause.
    """

    def __init__(self, facts: Iterable[Fact] = ()) -> None:
        newest = {(fact.symbol, fact.topic): fact for fact in sorted(facts, key=lambda fact: fact.time)}
        lines = ["{}\t{}\t{}\t{!r}".format(*fact) for fact in newest.values()]
        self.packed = zlib.compress("\n".join(lines).encode())
        symbols = {fact.value: fact.symbol for fact in newest.values() if fact.topic == Topic.SECURITY_ID}
        parts: list[list[str]] = [[] for _ in range(_PARTS)]
        for line in lines + [f"{security_id}\t{_SYMBOL}\t{symbol}" for security_id, symbol in symbols.items()]:
            parts[_place(line.partition("\t")[0])].append(f"\n{line}")
        self._parts = ["".join(part) + "\n" for part in parts]

    @classmethod
    def unpack(cls, packed: bytes) -> "ReferenceData":
        rows = (line.split("\t") for line in zlib.decompress(packed).decode().splitlines())
        return cls(Fact(symbol, topic, value, float(time)) for symbol, topic, value, time in rows)

    def _find(self, name: str, topic: str) -> str:
        part, key = self._parts[_place(name)], f"\n{name}\t{topic}\t"
        start = part.find(key) + len(key)
        return part[start : part.index("\n", start)] if start >= len(key) else ""

    def get(self, symbol: str, topic: str) -> Fact | None:
        value, _, time = self._find(symbol, topic).partition("\t")
        return Fact(symbol, topic, value, float(time)) if value else None

    def symbol_of(self, security_id: str) -> str:
        return self._find(security_id, _SYMBOL)

    def priced(self) -> Iterator[str]:
        for part in self._parts:
            yield from re.findall(f"\n(\\w+)\t{Topic.SETTLEMENT}\t", part)


def _place(name: str) -> int:
    return zlib.crc32(name.encode(errors="replace")) % _PARTS
