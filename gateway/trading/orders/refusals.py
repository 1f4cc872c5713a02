"""What the refusal of a cancel or a replace (35=9) shows of the order that it names."""

import re
from typing import Final

from gateway.checks.verdict import B3_REASONS, Code
from gateway.fix import tags
from gateway.fix.message import Message
from gateway.fix.values import REJECTS, CxlRejReason, CxlRejResponseTo, OrdStatus
from gateway.trading.orders.meanings import ENDED, OVER_FOR_TODAY, PENDING, WORKING
from gateway.trading.orders.reports import status_of
from gateway.trading.orders.state import OrderState
from gateway.trading.orders.tracker import EXACT_CANCEL, NEVER_SENT, OWN_CANCEL, OrderTracker

_ABOUT_RATE: Final = re.compile("throttl|rate limit|too many", re.IGNORECASE)
_ABOUT_THE_REQUEST: Final = (CxlRejReason.ALREADY_PENDING, CxlRejReason.DUPLICATE, B3_REASONS[Code.DUPLICATE])


def may_be_throttle(refusal: Message) -> bool:
    """B3 throttles with a BusinessMessageReject, whose reason cannot be relied on to say so."""
    fields = refusal.fields
    is_named = fields.get(tags.CXL_REJ_REASON) == B3_REASONS[Code.THROTTLE]
    return refusal.type in REJECTS or is_named or bool(_ABOUT_RATE.search(fields.get(tags.TEXT, "")))


def on_cancel_reject(orders: OrderTracker, refusal: Message) -> None:
    is_exact = orders.closed.status(refusal.cl_ord_id) in (EXACT_CANCEL, OWN_CANCEL)
    named, status, reason = (
        orders.live.get(refusal.orig_cl_ord_id),
        status_of(refusal),
        refusal.get(tags.CXL_REJ_REASON),
    )
    order = named or orders.live_by_order_id(refusal, refusal.orig_cl_ord_id)
    orders.refused(refusal.cl_ord_id)
    if order is None:
        return
    standing = orders.live.get(order.replaces or order.id)
    if status in ENDED or (status in OVER_FOR_TODAY and not order.outlives_day):
        if standing := standing or orders.live.get(order.id):
            orders.end_unreported(standing, status)
    elif standing is not order or order.id in orders.aliases:  # the drop copy will show the end of such an order
        return
    elif reason == CxlRejReason.UNKNOWN_ORDER:
        _on_unknown(orders, order, is_exact=is_exact and named is order)
    elif is_exact and _gives_no_sign_of_life(refusal, status, reason):
        orders.put_in_doubt(order, "the exchange refuses to cancel it, and does not say that it is live")


def _gives_no_sign_of_life(refusal: Message, status: str, reason: str) -> bool:
    is_of_a_cancel = refusal.get(tags.CXL_REJ_RESPONSE_TO) != CxlRejResponseTo.REPLACE
    is_explained = reason in _ABOUT_THE_REQUEST or may_be_throttle(refusal)
    return is_of_a_cancel and not is_explained and status not in WORKING and status != OrdStatus.DONE_FOR_DAY


def _on_unknown(orders: OrderTracker, order: OrderState, *, is_exact: bool) -> None:
    """The exchange may know the order by other terms, or not know it yet."""
    if order.status in PENDING and not order.in_doubt:
        orders.unanswered.add(order.id)
        orders.put_in_doubt(order, "the exchange does not know it, and has yet to answer a request about it")
    elif is_exact and len(orders.versions(order.id)) == 1 and not orders.may_yet_be_answered(order):
        orders.close(order.id, NEVER_SENT)
    else:
        orders.put_in_doubt(order, "the exchange does not know it as a cancel or a replace named it")
