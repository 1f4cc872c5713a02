"""Asks the exchange about orders in doubt, with an OrderStatusRequest (35=H), and alerts if that settles nothing."""

from collections import deque
from typing import NamedTuple

from gateway.fix import tags
from gateway.fix.message import Message, encode, printable
from gateway.fix.values import BusinessRejectReason, MsgType
from gateway.journal.events import Event
from gateway.sessions.group import SessionGroup
from gateway.sessions.resets import alert_in_doubt
from gateway.trading.orders.state import OrderState
from gateway.trading.orders.tracker import NEVER_SENT

ANSWER_WITHIN = 2.0  # seconds
PER_TURN = 200


class _Doubt(NamedTuple):
    alert_at: float
    cl_ord_id: str
    why: str


def status_request(order: OrderState) -> str:
    fields = {
        tags.CL_ORD_ID: order.id,
        tags.ORDER_ID: order.order_id or None,
        tags.SYMBOL: order.terms.symbol,
        tags.SIDE: order.terms.side,
    }
    return order.identity + encode(fields)


class Inquiries:
    def __init__(self, route: SessionGroup) -> None:
        self._route = route
        self._to_ask: dict[str, None] = {}  # ClOrdIDs, oldest first
        self._asked: set[str] = set()
        self._waiting: deque[_Doubt] = deque()
        self._is_refused = False  # the exchange has shown, on this connection, that it takes no such requests

    def start_afresh(self) -> None:
        """Call at each Logon."""
        self._to_ask, self._is_refused = dict.fromkeys(self._route.orders.doubts), False

    def tick(self) -> None:
        route, orders = self._route, self._route.orders
        for cl_ord_id, why in orders.take_new_doubts().items():
            self._to_ask[cl_ord_id] = None
            self._waiting.append(_Doubt(route.clock.steady + ANSWER_WITHIN, cl_ord_id, why))
        for _ in range(min(PER_TURN, len(self._to_ask))):
            if not (route.initiator.is_caught_up and route.initiator.can_send_first):
                break
            cl_ord_id = next(iter(self._to_ask))
            del self._to_ask[cl_ord_id]
            self._ask(cl_ord_id)
        for _ in range(min(PER_TURN, len(self._waiting))):
            if self._waiting[0].alert_at > route.clock.steady and not self._is_refused:
                break
            doubt = self._waiting.popleft()
            if doubt.cl_ord_id in orders.doubts:
                alert_in_doubt(route.transaction, doubt.cl_ord_id, doubt.why)

    def _ask(self, cl_ord_id: str) -> None:
        """That the exchange does not know a replace, or an order that it may yet acknowledge, would prove nothing."""
        orders, session = self._route.orders, self._route.initiator
        order, dictionary = orders.live.get(cl_ord_id), session.settings.dictionary
        is_offered = not self._is_refused and not (
            dictionary and not dictionary.has_message(MsgType.ORDER_STATUS_REQUEST)
        )
        if is_offered and order and order.in_doubt and not order.replaces and not orders.may_yet_be_answered(order):
            session.send_first(MsgType.ORDER_STATUS_REQUEST, status_request(order))
            self._asked.add(cl_ord_id)
            text = f"asking the exchange about order {printable(cl_ord_id)}"
            self._route.transaction.log_event(Event.IN_DOUBT, text, cl_ord_id=cl_ord_id)

    def is_asking(self, cl_ord_id: str) -> bool:
        return cl_ord_id in self._asked

    def on_report(self, report: Message) -> None:
        """Call once the order tracker has heard it."""
        if report.cl_ord_id in self._asked and report.cl_ord_id not in self._route.orders.doubts:
            self._asked.discard(report.cl_ord_id)
            is_unknown = self._route.orders.closed.status(report.cl_ord_id) == NEVER_SENT
            text = (
                f"order {printable(report.cl_ord_id)} has status 39={printable(report.ord_status)}, says the exchange"
            )
            self._route.transaction.log_event(Event.SETTLED, text, alert=is_unknown, cl_ord_id=report.cl_ord_id)

    def on_refusal(self, cl_ord_id: str, refusal: Message) -> None:
        """The client never sent this request, so it does not hear of the refusal."""
        self._route.initiator.store.add_received(refusal.masked())
        self._asked.discard(cl_ord_id)
        reason = refusal.fields.get(tags.BUSINESS_REJECT_REASON)
        if refusal.type == MsgType.REJECT or reason == BusinessRejectReason.UNSUPPORTED_MESSAGE_TYPE:
            self._is_refused = True
