"""A route's order that another session has replaced, which only a drop copy may show.

The order keeps the ClOrdID that its client knows, and the exchange's own for it is kept as its alias.
"""

from gateway.checks.order import Terms
from gateway.checks.reading import reported_terms, restated_terms
from gateway.fix.message import Message
from gateway.fix.values import ExecType, OrdStatus
from gateway.journal.entries import OrderAlias
from gateway.trading.orders.reports import copied_name, exec_type, is_other_order
from gateway.trading.orders.state import OrderState
from gateway.trading.orders.tracker import OrderTracker


def agree(sent: Terms, shown: Terms) -> bool:
    is_same_price = not (sent.price and shown.price) or sent.limit == shown.limit
    return (sent.symbol, sent.side, sent.size) == (shown.symbol, shown.side, shown.size) and is_same_price


def may_be(order: OrderState, order_id: str, shown: Terms) -> bool:
    """Another session may use the same ClOrdID. Its OrderID or its account tells."""
    has_other_account = bool(order.terms.account and shown.account) and order.terms.account != shown.account
    return not (is_other_order(order.order_id, order_id) or has_other_account)


def order_shown(routes: list[OrderTracker], report: Message) -> tuple[OrderTracker, OrderState] | None:
    """The live order that a drop copy's report is about. Only one without an OrderID goes by its ClOrdID."""
    for orders in routes:
        if order := orders.with_order_id(report.order_id, report.symbol):
            return (orders, order) if orders.is_live(order) and not order.replaces else None
    for orders in routes:
        order = orders.live.get(report.orig_cl_ord_id)
        is_unanswered = order and not order.order_id and not order.replaces and order.position.symbol == report.symbol
        if order and is_unanswered and may_be(order, "", reported_terms(report)):
            return orders, order
    return None


def follow_copy(routes: list[OrderTracker], copy: OrderTracker, report: Message) -> OrderTracker | None:
    """Call once the copy's own tracker has heard the report. Returns the route's, if that has changed."""
    shown, seen = order_shown(routes, report), copy.find(copied_name(report.symbol, report.order_id))
    if shown is None or seen is None or seen.has_ended:
        return None
    (orders, order), kind = shown, exec_type(report)
    named = orders.find(report.cl_ord_id)
    is_foreign = named is None or named.order_id not in ("", report.order_id)
    if kind == ExecType.REPLACED or kind == ExecType.RESTATED:
        terms = restated_terms(order.terms, report)
        if not _is_news(orders, order, terms, report, is_foreign=is_foreign) or not (is_foreign or named is order):
            return None
        orders.settle_as(order, seen, terms)
        orders.record(OrderAlias(order.id, report.cl_ord_id))
    elif (is_foreign or order.id in orders.aliases) and agree(order.terms, seen.terms) and seen.filled > order.filled:
        orders.settle_as(order, seen)
    else:
        return None
    return orders


def _is_news(orders: OrderTracker, order: OrderState, terms: Terms, report: Message, *, is_foreign: bool) -> bool:
    """A copy may lag. So where the route hears for itself, under its own ClOrdID, a copy's word can only add."""
    if is_foreign and orders.closed.status(report.orig_cl_ord_id) == OrdStatus.REPLACED:
        return False  # the route has since replaced that version
    if is_foreign or order.id in orders.aliases:
        return True
    adds = terms.contracts > order.contracts or terms.account != order.terms.account
    return adds and not orders.fills.has_restatement(report, order)
