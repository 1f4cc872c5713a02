"""Whether a report has come before, and whether it is of an earlier trade date than the one on which it comes."""

from gateway.fix import tags
from gateway.fix.message import Message, may_be_repeat
from gateway.market.calendar import Schedule, previous_trading_day
from gateway.market.market import Market
from gateway.trading.centres import LIVE_WITHIN
from gateway.trading.orders.meanings import CHANGES_POSITION
from gateway.trading.orders.reports import exec_type, fill_key, first_sent
from gateway.trading.orders.tracker import OrderTracker


def has_come_before(orders: OrderTracker, fill: Message) -> bool:
    """An ExecID may be used again on another day, so an earlier day's counts only for what is sent again."""
    fills = orders.fills
    if fills.has(fills.key_of(fill)):
        return not orders.tally.is_under_a_used_id(fill)
    if not (fills.earlier.entry and may_be_repeat(fill)):
        return False
    earlier = fills.earlier.find(fill_key(fill.symbol, fill.get(tags.SIDE), fill.get(tags.EXEC_ID)), fill.order_id)
    return earlier is not None and first_sent(fill) <= orders.book.contracts.market.opened + LIVE_WITHIN


def is_of_an_earlier_date(orders: OrderTracker, report: Message) -> bool:
    """A fill that waited at the exchange overnight may have no mark of it but its dates."""
    market, is_repeat = orders.book.contracts.market, may_be_repeat(report)
    if not (is_repeat or (exec_type(report) in CHANGES_POSITION and _may_have_waited(orders, report))):
        return False
    sent = first_sent(report)
    if not 0 < sent < market.opened:
        return False
    yesterday = previous_trading_day(market.rules.trade_date)
    if not is_repeat and sent < Schedule().end_of(previous_trading_day(yesterday)):
        return False  # more likely a wrong clock
    return sent < Schedule().end_of(yesterday) or (is_repeat and _has_rolled_by_hand(orders, market))


def _may_have_waited(orders: OrderTracker, fill: Message) -> bool:
    order = orders.live.get(fill.cl_ord_id)
    return order is None or order.outlives_day or order.order_id not in ("", fill.order_id)


def _has_rolled_by_hand(orders: OrderTracker, market: Market) -> bool:
    """With a pinned trade date the clock says nothing of midnight, and the date began when it was changed."""
    return orders.fills.earlier.entry is not None and market.opened > Schedule().end_of(market.rules.trade_date)
