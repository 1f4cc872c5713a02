"""What a fill says about the market."""

from gateway.fix import tags
from gateway.fix.clock import parse_timestamp
from gateway.fix.message import Message
from gateway.fix.values import YES, ExecType
from gateway.market import numbers
from gateway.market.facts import Fact, Topic
from gateway.market.market import Market
from gateway.proxy.book import TRADES, exec_type

LIVE_WITHIN = 2.0  # seconds

_LEG_OF_A_SPREAD = "2"  # its price is derived, and was not traded in the leg's own book


def time_of(message: Message, stated: float | None, now: float) -> float:
    """When a price arose. A fresh one dates from its arrival, so that a coarse or skewed clock cannot bury it."""
    is_replay = YES in (message.fields.get(tags.POSS_DUP_FLAG), message.fields.get(tags.POSS_RESEND))
    if stated is None:
        return 0.0 if is_replay else now
    return min(stated, now) if is_replay or now - stated > LIVE_WITHIN else now


def trade_in(report: Message, market: Market, now: float) -> Fact | None:
    fields = report.fields
    if exec_type(report) not in TRADES or fields.get(tags.MULTI_LEG_REPORTING_TYPE) == _LEG_OF_A_SPREAD:
        return None
    text = fields.get(tags.LAST_PX, "")
    instrument, price = market.instrument(report.symbol), numbers.parse(text)
    if not instrument or price is None or (price <= 0 and not instrument.signed):
        return None
    stated = parse_timestamp(fields.get(tags.TRANSACT_TIME) or fields.get(tags.ORIG_SENDING_TIME, ""))
    return Fact(report.symbol, Topic.TRADE, text, time_of(report, stated, now))


def trade_after(amendment: Message, undone_price: str, market: Market) -> Fact | None:
    """The last trade after a bust or a correction, if that was of the fill that set it."""
    last = market.fact(amendment.symbol, Topic.TRADE)
    if not last or numbers.parse(last.value) != numbers.parse(undone_price):
        return None
    if exec_type(amendment) == ExecType.TRADE_CANCEL:
        return last._replace(value=market.trade_before(last.symbol))
    text = amendment.fields.get(tags.LAST_PX, "")
    return last._replace(value=text) if numbers.parse(text) else None
