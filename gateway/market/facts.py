"""What is known about a symbol beyond the rule book: prices, limits and dates, each with its time."""

from typing import Final, final

from mypy_extensions import mypyc_attr


class Topic:
    """The values are stored in the journal."""

    STATIC: Final = "static"  # a centre from the configuration
    OPERATOR: Final = "operator"  # a centre set while running
    SETTLEMENT: Final = "settlement"
    DATED_SETTLEMENT: Final = "dated_settlement"  # a future's, of the last session: its date, a space, the price
    TRADE: Final = "trade"
    REFERENCE: Final = "reference"  # the price that B3 computes for the Most Recent centre
    BID: Final = "bid"
    OFFER: Final = "offer"
    DAILY_BAND: Final = "daily_band"
    REJECTION_BAND: Final = "rejection_band"
    AUCTION_BAND: Final = "auction_band"
    STATIC_BAND: Final = "static_band"
    TICK: Final = "tick"
    MAX_QUANTITY: Final = "max_quantity"
    QUANTITY_BAND: Final = "quantity_band"  # another maximum, beside the list's
    MIN_QUANTITY: Final = "min_quantity"
    LOT: Final = "lot"
    MULTIPLIER: Final = "multiplier"  # what one point of its price is worth
    CURRENCY: Final = "currency"  # of that, by a file
    PRICE_CURRENCY: Final = "price_currency"  # the same by the exchange's list
    SETTLEMENT_CURRENCY: Final = "settlement_currency"
    PRICE_DIVISOR: Final = "price_divisor"  # the units that its price is quoted for
    PRODUCT: Final = "product"  # if that is not its ticker's root. An option's has a space, and calls or puts.
    LEGS: Final = "legs"  # of a strategy, as `makeup` writes them
    LEGS_TODAY: Final = "legs_today"  # the same for one that the rule book knows, whose ratios B3 fixes daily
    MATURITY: Final = "maturity"  # the date after which the exchange's list says that it cannot trade
    SIGNED: Final = "signed"  # it is a spread or a roll, whose price may be zero or less
    DELETED: Final = "deleted"  # from the exchange's list
    PHASE: Final = "phase"  # in words
    GROUP: Final = "group"
    SECURITY_ID: Final = "security_id"
    LAST_DAY: Final = "last_day"
    FIRST_MATURITY: Final = "first_maturity"  # about a future's root: its earliest symbol in a current instruments file
    FEED: Final = "feed"  # about no symbol: the price feed is connected


BANDS = (Topic.DAILY_BAND, Topic.REJECTION_BAND, Topic.AUCTION_BAND, Topic.STATIC_BAND)
IN_A_LIST: Final = (
    Topic.TICK,
    Topic.GROUP,
    Topic.LOT,
    Topic.SIGNED,
    Topic.MIN_QUANTITY,
    Topic.MAX_QUANTITY,
    Topic.DELETED,
    Topic.MULTIPLIER,
    Topic.PRICE_CURRENCY,
    Topic.SETTLEMENT_CURRENCY,
    Topic.PRICE_DIVISOR,
    Topic.LEGS_TODAY,
)
LASTING_TERMS: Final = (Topic.SECURITY_ID, Topic.PRODUCT, Topic.LEGS, Topic.MATURITY)  # positions outlast the list
ONE_DAY_ONLY = frozenset(
    {*BANDS, *IN_A_LIST, Topic.QUANTITY_BAND, Topic.REFERENCE, Topic.BID, Topic.OFFER, Topic.PHASE}
)
HALTED, CLOSED = "halted", "closed"  # the phases in which the exchange takes no orders, or trades none


@final
@mypyc_attr(acyclic=True)
class Fact:
    """`value` is text as its source wrote it. A band is its two limits with a space between; empty means withdrawn."""

    def __init__(self, symbol: str, topic: str, value: str, time: float) -> None:
        self.symbol: Final = symbol
        self.topic: Final = topic
        self.value: Final = value
        self.time: Final = time

    def __repr__(self) -> str:
        return f"Fact({self.symbol!r}, {self.topic!r}, {self.value!r}, {self.time!r})"

    def withdrawn(self, time: float) -> "Fact":
        return Fact(self.symbol, self.topic, "", time)
