"""The last trade price that a fill, a bust or a correction shows, on which tunnels are centred."""

from typing import Final

from gateway.fix import tags
from gateway.fix.clock import parse_timestamp
from gateway.fix.message import Message
from gateway.fix.values import YES, ExecType
from gateway.market import numbers
from gateway.market.facts import Fact, Topic
from gateway.market.market import Market
from gateway.trading.orders.reports import TRADES, exec_type, is_about_a_leg

LIVE_WITHIN: Final = 2.0  # seconds


class Timing:
    """When the prices from one source arose."""

    def __init__(self) -> None:
        self._stated = self._arrived = 0.0  # of the latest fresh one

    def of(self, stated: float | None, now: float, is_replay: bool) -> float:
        """A fresh one dates from its arrival, so that a coarse or skewed clock cannot bury it."""
        if stated is None:
            return 0.0 if is_replay else now
        if not is_replay and now - stated <= LIVE_WITHIN:
            self._stated, self._arrived = stated, now
            return now
        return min(max(stated, self._arrived) if stated >= self._stated else stated, now)  # late, but in order


def trade_in(report: Message, market: Market, timing: Timing, now: float) -> Fact | None:
    if exec_type(report) not in TRADES or is_about_a_leg(report):  # a leg's price is derived, not traded
        return None
    text = report.get(tags.LAST_PX)
    instrument, price = market.instrument(report.symbol), numbers.parse(text)
    if not instrument or price is None or (price <= 0 and not instrument.signed):
        return None
    stamp = report.get(tags.TRANSACT_TIME) or report.get(tags.ORIG_SENDING_TIME)
    is_replay = report.is_poss_dup or report.get(tags.POSS_RESEND) == YES
    return Fact(report.symbol, Topic.TRADE, text, timing.of(parse_timestamp(stamp) if stamp else None, now, is_replay))


def trade_after(amendment: Message, undone_price: str, market: Market) -> Fact | None:
    """The last trade after a bust or a correction, if that was of the fill that set it."""
    if exec_type(amendment) == ExecType.TRADE_CANCEL:
        return market.amended_trade(amendment.symbol, undone_price)
    text = amendment.get(tags.LAST_PX)
    return market.amended_trade(amendment.symbol, undone_price, text) if numbers.parse(text) else None
