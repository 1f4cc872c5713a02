"""One symbol's tick, lot and price bands at this moment, as the integers that an order is compared with."""

from typing import Final, final

from mypy_extensions import mypyc_attr

from gateway.market import numbers
from gateway.market.facts import Fact
from gateway.market.rulebook import Instrument
from gateway.market.rulefile import Width
from gateway.wording.reason import Reason


@final
@mypyc_attr(acyclic=True)
class Band:
    """Inclusive price limits."""

    def __init__(self, low: int, high: int) -> None:
        self.low: Final = low
        self.high: Final = high

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Band) and _is_same(self, other)

    def __repr__(self) -> str:
        return f"Band({self.low}, {self.high})"

    def inward(self, tick: int) -> "Band":
        return Band(numbers.ceiling(self.low, tick), numbers.floor(self.high, tick))

    def outward(self, tick: int) -> "Band":
        return Band(numbers.floor(self.low, tick), numbers.ceiling(self.high, tick))

    def moved_to(self, centre: int, tick: int) -> "Band":
        reach = (self.high - self.low) // 2
        return Band(centre - reach, centre + reach).inward(tick)

    def show(self, tick: int) -> str:
        return f"{numbers.show(self.low, tick)} to {numbers.show(self.high, tick)}"


def _is_same(one: Band | None, other: Band | None) -> bool:
    if one is None or other is None:
        return one is other
    return one.low == other.low and one.high == other.high


def tightest(one: Band | None, other: Band | None) -> Band | None:
    if one is None or other is None:
        return one or other
    return Band(max(one.low, other.low), min(one.high, other.high))


@final
class Reach:
    """A width from the rule book, made ready for one tick size."""

    def __init__(self, width: Width | None, tick: int) -> None:
        self.exists, self._tick = width is not None, tick
        self._percent = width.amount if width and width.unit == "%" else 0
        self._fixed = width.around(0, tick) if width else 0

    def around(self, centre: int | None) -> Band | None:
        if centre is None or not self.exists:
            return None
        reach = numbers.percent_of(centre, self._percent) if self._percent else self._fixed
        return Band(numbers.ceiling(centre - reach, self._tick), numbers.floor(centre + reach, self._tick))


def around(centre: int | None, width: Width | None, tick: int) -> Band | None:
    return Reach(width, tick).around(centre)


@final
class Standing:
    """The part of a symbol's limits that no trade or quote changes. `Market` fills in what the facts add."""

    def __init__(self, instrument: Instrument) -> None:
        self.instrument, self.symbol = instrument, instrument.symbol
        self.tick, self.lot, self.signed = instrument.tick, instrument.lot, instrument.signed
        self.centre_kind: str = instrument.centre
        self.rejection = Reach(instrument.rejection_tunnel, self.tick)
        self.auction = Reach(instrument.auction_tunnel, self.tick)
        self.average = Reach(instrument.average_tunnel, self.tick)
        self.is_tunnel_users_own = instrument.is_users_own("rejection_tunnel")
        has_legs = instrument.legs and instrument.rejection_tunnel and instrument.ticker.kind == "spreads"
        self.legs = [f"{instrument.legs}{maturity}" for maturity in instrument.ticker.maturities] if has_legs else []
        self.expired: Reason | None = None
        self.phase = ""
        self.min_quantity = 0
        self.max_quantity: int | None = None
        self.daily: Band | None = None
        self.daily_is_inferred = False
        self.has_published_bands = False  # other than the daily one
        self.given_price: Fact | None = None  # the newest that is no trade: an operator's, a static one, a settlement
        self.latest: Limits | None = None  # the last that were made from this


@final
@mypyc_attr(acyclic=True)
class Limits:
    """One symbol's rules with the prices of the moment worked in. Only `centre_time` ever changes."""

    def __init__(self, standing: Standing, centre: str, tunnel: Band | None, continuous: Band | None) -> None:
        self.instrument: Final = standing.instrument
        self.tick: Final = standing.tick  # these three repeat the instrument's, which are slower to reach
        self.lot: Final = standing.lot
        self.signed: Final = standing.signed
        self.expired: Final = standing.expired  # the reason, if it no longer trades
        self.phase: Final = standing.phase  # as the feed last announced it
        self.min_quantity: Final = standing.min_quantity
        self.max_quantity: Final = standing.max_quantity
        self.daily: Final = standing.daily
        self.daily_is_inferred: Final = standing.daily_is_inferred  # from the rule book, and not published by B3
        self.tunnel: Final = tunnel
        self.lacks_centre: Final = tunnel is None and standing.rejection.exists  # a tunnel applies and cannot be drawn
        self.continuous: Final = continuous  # a trade outside it starts an auction
        self.centre: Final = centre
        self.centre_time = 0.0

    def has_prices(self, centre: str, tunnel: Band | None, continuous: Band | None) -> bool:
        return centre == self.centre and _is_same(tunnel, self.tunnel) and _is_same(continuous, self.continuous)
