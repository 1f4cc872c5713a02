"""What is known about a symbol beyond the rule book: prices, limits and dates, each with its time."""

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


BANDS = (Topic.DAILY_BAND, Topic.REJECTION_BAND, Topic.AUCTION_BAND, Topic.STATIC_BAND)
ONE_DAY_ONLY = frozenset({*BANDS, Topic.REFERENCE, Topic.BID, Topic.OFFER, Topic.TICK, Topic.MAX_QUANTITY, Topic.GROUP})


class Fact(NamedTuple):
    """`value` is text as its source wrote it. A band is its two limits with a space between; empty means withdrawn."""

    symbol: str
    topic: str
    value: str
    time: float
