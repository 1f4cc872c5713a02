"""Whether a report has come before, and whether it is of an earlier trade date than the one on which it comes."""

from typing import Final

from gateway.fix import tags
from gateway.fix.message import Message, may_be_repeat, printable
from gateway.fix.values import ExecType
from gateway.journal.events import Event
from gateway.market.calendar import Schedule, previous_trading_day
from gateway.market.market import Market
from gateway.trading.blotter import Blotter
from gateway.trading.centres import LIVE_WITHIN
from gateway.trading.orders.earlier import Past
from gateway.trading.orders.meanings import CHANGES_POSITION, TRADES, UNDOES_A_FILL
from gateway.trading.orders.reports import exec_type, fill_key, first_sent, is_about_a_leg, is_other_order
from gateway.trading.orders.tracker import OrderTracker

_RENEWAL: Final = "1"  # ExecRestatementReason


def has_come_before(orders: OrderTracker, fill: Message) -> bool:
    """An ExecID may be used again on another day, so an earlier day's counts only for what is sent again."""
    fills = orders.fills
    if fills.has(fills.key_of(fill)):
        return not orders.tally.is_under_a_used_id(fill)
    if not (fills.earlier.entry and may_be_repeat(fill)):
        return False
    earlier = fills.earlier.find(fill_key(fill.symbol, fill.get(tags.SIDE), fill.get(tags.EXEC_ID)), fill.order_id)
    return earlier is not None and first_sent(fill) <= orders.book.contracts.market.opened + LIVE_WITHIN


def past_of(blotter: Blotter, report: Message, blotters: dict[str, Blotter]) -> Past | None:
    """For a report that is of an earlier trade date, or that busts or corrects a trade of one."""
    orders = blotter.orders
    is_late = _is_late(orders, report)
    if not is_late and exec_type(report) not in UNDOES_A_FILL:
        return None
    past = _past(blotter, blotters, is_late)
    namesake = orders.find(report.cl_ord_id) if blotter.is_route and not is_about_a_leg(report) else None
    is_anothers = namesake is not None and is_other_order(namesake.order_id, report.order_id)
    if is_anothers and not orders.fills.has(orders.fills.key_of(report, tags.EXEC_REF_ID)):
        return past  # an order of some earlier day had the same ClOrdID
    return past if is_late or orders.fills.amends_an_earlier_day(report, past) else None


def renewal_of(blotter: Blotter, report: Message, blotters: dict[str, Blotter]) -> Past | None:
    """For the morning's restatement of a good-till order, whose CumQty is of earlier days."""
    is_renewal = report.exec_type == ExecType.RESTATED and report.get(tags.EXEC_RESTATEMENT_REASON) in ("", _RENEWAL)
    return _past(blotter, blotters, True) if is_renewal and blotter.orders.fills.earlier.entry else None


def _past(blotter: Blotter, blotters: dict[str, Blotter], is_late: bool) -> Past:
    others = [each.orders.fills.earlier for each in blotters.values() if each is not blotter]
    return Past([blotter.orders.fills.earlier, *others], is_late)


def is_of_a_carried_order(orders: OrderTracker, report: Message) -> bool:
    """Whether it has the OrderID of a good-till order, and no other order's ClOrdID."""
    order = orders.with_order_id(report.order_id, report.symbol)
    if order is None or not order.outlives_day:
        return False
    named = [orders.find(report.cl_ord_id), orders.find(report.orig_cl_ord_id)]
    return all(each.replaces == order.id or each.order_id == order.order_id for each in named if each)


def tell_of_amendment(orders: OrderTracker, report: Message) -> None:
    what = "busted" if exec_type(report) == ExecType.TRADE_CANCEL else "corrected"
    fill = f"fill {printable(report.get(tags.EXEC_REF_ID))} of order {printable(report.cl_ord_id)}"
    text = f"{fill} in {printable(report.symbol)}, of an earlier day, is {what}; check the opening position"
    orders.tally.alerts.append((Event.EARLIER_TRADE, report.cl_ord_id, text))


def tell_if_too_old(orders: OrderTracker, fill: Message) -> None:
    """Only one earlier day's fills are kept, so carried positions may have an older one already."""
    day_before = previous_trading_day(previous_trading_day(orders.book.trade_date))
    if 0 < first_sent(fill) < Schedule().end_of(day_before):
        text = f"fill {printable(fill.get(tags.EXEC_ID))} of order {printable(fill.cl_ord_id)} is too old to check"
        text += "; it counts, and the carried position may have had it already"
        orders.tally.alerts.append((Event.EARLIER_TRADE, fill.cl_ord_id, text))


def _is_late(orders: OrderTracker, report: Message) -> bool:
    """A fill that waited at the exchange overnight may have no mark of it but its dates."""
    market, is_repeat = orders.book.contracts.market, may_be_repeat(report)
    if not (is_repeat or (exec_type(report) in CHANGES_POSITION and _may_have_waited(orders, report))):
        return False
    sent, stated = first_sent(report), report.get(tags.TRADE_DATE) if exec_type(report) in TRADES else ""
    if not (stated or 0 < sent < market.opened):
        return False
    yesterday = previous_trading_day(market.rules.trade_date)
    if stated == f"{yesterday:%Y%m%d}" and _may_have_waited(orders, report):
        return True
    if not 0 < sent < market.opened:
        return False
    if not is_repeat and sent < Schedule().end_of(previous_trading_day(yesterday)):
        return False  # more likely a wrong clock
    return sent < Schedule().end_of(yesterday) or (is_repeat and _has_rolled_by_hand(orders, market))


def _may_have_waited(orders: OrderTracker, fill: Message) -> bool:
    order = orders.live.get(fill.cl_ord_id)
    return order is None or order.outlives_day or order.order_id not in ("", fill.order_id)


def _has_rolled_by_hand(orders: OrderTracker, market: Market) -> bool:
    """With a pinned trade date the clock says nothing of midnight, and the date began when it was changed."""
    return orders.fills.earlier.entry is not None and market.opened > Schedule().end_of(market.rules.trade_date)
