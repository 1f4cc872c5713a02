"""The messages that tell a client that its order was refused, in each of three styles, and a peer's own Rejects."""

from collections.abc import Callable
from typing import Final, Literal

from gateway.checks.order import SIDES, read_terms
from gateway.checks.reading import CHECKED, cl_ord_ids, cross_sides
from gateway.checks.verdict import Code, Unreadable, Verdict
from gateway.fix import tags
from gateway.fix.codec import decode
from gateway.fix.faults import Fault, reject_payload
from gateway.fix.message import Message, encode, may_be_repeat, printable, text_of, with_value
from gateway.fix.values import (
    FIX42,
    NO_ORDER_ID,
    CxlRejReason,
    CxlRejResponseTo,
    ExecType,
    MsgType,
    OrdStatus,
    SessionRejectReason,
)
from gateway.journal.events import Event
from gateway.journal.message_store import JournalStore
from gateway.market import numbers
from gateway.trading.orders.state import OrderState
from gateway.trading.orders.tracker import NEVER_SENT

Style = Literal["reject", "execution_report", "business_reject"]
Reply = tuple[str, str]  # type and payload
Find = Callable[[str, bool], OrderState | None]  # by ClOrdID; with the flag, one that has ended too

_OTHER: Final = 99
_ORD_REJ_REASONS: Final = {
    Code.UNKNOWN_SYMBOL: 1,
    Code.MAX_QUANTITY: 3,
    Code.VALUE: 3,
    Code.POSITION: 3,
    Code.DUPLICATE: 6,
    Code.STALE: 8,
    Code.QUANTITY: 13,
    Code.LOT: 13,
    Code.ACCOUNT: 15,
}
_LAST_ORD_REJ_REASON_IN_42: Final = 8
_BUSINESS_REJECT_REASONS: Final = {Code.UNKNOWN_SYMBOL: 2, Code.UNSUPPORTED: 3, Code.EXCHANGE_DOWN: 4}
_UNKNOWN_ORDER: Final = 5


class Rejection:
    """One refused message. `number` is the client's sequence number for it, and `find` gives the client's orders."""

    def __init__(self, version: str, message: Message, number: int, verdict: Verdict, stamp: str, find: Find) -> None:
        self._find = find
        self._version, self._message, self._number = version, message, number
        self._verdict, self._text, self._stamp = verdict, verdict.text_for_client, stamp

    def replies(self, style: Style, exec_id: Callable[[], str]) -> list[Reply]:
        kind = self._message.type
        if style == "execution_report" and kind == MsgType.ORDER_CANCEL_REQUEST and self._verdict.code is Code.THROTTLE:
            return self._cancel_reject() or [self._business_reject()]
        if style == "business_reject" or (style == "execution_report" and kind not in CHECKED):
            return [self._business_reject()]
        if style == "execution_report" and kind == MsgType.ORDER_CANCEL_REPLACE_REQUEST:
            return self._cancel_reject() or [self._session_reject()]
        return (self._reports(exec_id) if style == "execution_report" else []) or [self._session_reject()]

    def _known(self, cl_ord_id: str) -> OrderState | None:
        """The order whose state the answer must give: a live one, or any of today's that this is a repeat of."""
        order = self._find(cl_ord_id, may_be_repeat(self._message))
        return order if order and order.status != NEVER_SENT else None

    def _reply(self, kind: str, fields: dict[int, object], group: str = "") -> Reply:
        fields[tags.TEXT] = self._text
        return kind, encode(self._message.reply_routing()) + encode(fields) + group

    def _session_reject(self) -> Reply:
        fault = Fault(SessionRejectReason.VALUE_IS_INCORRECT, self._verdict.tag, self._text)
        return MsgType.REJECT, reject_payload(self._version, self._message, self._number, fault)

    def _business_reject(self) -> Reply:
        fields: dict[int, object] = {
            tags.REF_SEQ_NUM: self._number,
            tags.REF_MSG_TYPE: printable(self._message.type),
            tags.BUSINESS_REJECT_REF_ID: self._message.get(tags.CROSS_ID) or self._message.cl_ord_id or None,
            tags.BUSINESS_REJECT_REASON: _BUSINESS_REJECT_REASONS.get(self._verdict.code, 0),
        }
        return self._reply(MsgType.BUSINESS_MESSAGE_REJECT, fields)

    def _cancel_reject(self) -> list[Reply]:
        given = self._message
        if not (given.cl_ord_id and given.orig_cl_ord_id):
            return []
        order = self._known(given.orig_cl_ord_id)
        reason = CxlRejReason.DUPLICATE if self._verdict.code is Code.DUPLICATE else _OTHER
        fields: dict[int, object] = {
            tags.ORDER_ID: (order and order.order_id) or NO_ORDER_ID,
            tags.CL_ORD_ID: given.cl_ord_id,
            tags.ORIG_CL_ORD_ID: given.orig_cl_ord_id,
            tags.ORD_STATUS: order.status if order else OrdStatus.REJECTED,
            tags.ACCOUNT: given.get(tags.ACCOUNT) or None,
            tags.TRANSACT_TIME: self._stamp,
            tags.CXL_REJ_RESPONSE_TO: _response_to(self._message),
            tags.CXL_REJ_REASON: CxlRejReason.BROKER_OPTION if self._version == FIX42 else reason,
        }
        return [self._reply(MsgType.ORDER_CANCEL_REJECT, fields)]

    def _reports(self, exec_id: Callable[[], str]) -> list[Reply]:
        """One for each side, or none if the order lacks what a valid report must echo."""
        sides = _sides(self._message)
        if not all(_can_be_echoed(side) for side in sides):
            return []
        return [
            self._report(side, self._message.parties(which), self._known(side[tags.CL_ORD_ID]), exec_id())
            for which, side in enumerate(sides)
        ]

    def _report(self, given: dict[int, str], group: str, namesake: OrderState | None, exec_id: str) -> Reply:
        """`namesake` is an order with the same ClOrdID. Its state is given, or the client would think it dead."""
        is_42, reason = self._version == FIX42, _ORD_REJ_REASONS.get(self._verdict.code, _OTHER)
        price = given.get(tags.PRICE, "")
        fields: dict[int, object] = {
            tags.ORDER_ID: (namesake and namesake.order_id) or NO_ORDER_ID,
            tags.CL_ORD_ID: given[tags.CL_ORD_ID],
            tags.CROSS_ID: None if is_42 else self._message.get(tags.CROSS_ID) or None,
            tags.EXEC_ID: exec_id,
            tags.EXEC_TRANS_TYPE: 0 if is_42 else None,
            tags.EXEC_TYPE: ExecType.REJECTED,
            tags.ORD_STATUS: namesake.status if namesake else OrdStatus.REJECTED,
            tags.ORD_REJ_REASON: 0 if is_42 and reason > _LAST_ORD_REJ_REASON_IN_42 else reason,
            tags.ACCOUNT: given.get(tags.ACCOUNT) or None,
            tags.SYMBOL: given[tags.SYMBOL],
            tags.SIDE: given[tags.SIDE],
            tags.ORDER_QTY: given[tags.ORDER_QTY],
            tags.PRICE: None if numbers.parse(price) is None else price,
            tags.LEAVES_QTY: namesake.open if namesake else 0,
            tags.CUM_QTY: namesake.filled if namesake else 0,
            tags.AVG_PX: 0,
            tags.TRANSACT_TIME: self._stamp,
        }
        return self._reply(MsgType.EXECUTION_REPORT, fields, "" if is_42 else group)


def _sides(order: Message) -> list[dict[int, str]]:
    """The terms and ClOrdID of an order, or of each side of a cross."""
    if order.type == MsgType.NEW_ORDER_CROSS:
        try:
            return cross_sides(order)
        except Unreadable:
            return []
    if not order.is_plain:
        return [order.fields]
    side = read_terms(order.terms).fields.copy()
    side[tags.CL_ORD_ID] = order.cl_ord_id
    return [side]


def _can_be_echoed(order: dict[int, str]) -> bool:
    has_quantity = numbers.parse(order.get(tags.ORDER_QTY, "")) is not None
    return bool(order.get(tags.CL_ORD_ID) and order.get(tags.SYMBOL) and order.get(tags.SIDE) in SIDES and has_quantity)


def _response_to(request: Message) -> str:
    return CxlRejResponseTo.CANCEL if request.type == MsgType.ORDER_CANCEL_REQUEST else CxlRejResponseTo.REPLACE


def unknown_order(version: str, request: Message, exec_id: str, stamp: str) -> Reply:
    """The answer about an order that is not the client's. It is the same whether or not another client has it."""
    given, is_42 = request.fields, version == FIX42
    fields: dict[int, object] = {tags.ORDER_ID: NO_ORDER_ID, tags.CL_ORD_ID: request.cl_ord_id or None}
    if request.type == MsgType.ORDER_STATUS_REQUEST:
        kind = MsgType.EXECUTION_REPORT
        fields |= {
            tags.ORD_STATUS_REQ_ID: given.get(tags.ORD_STATUS_REQ_ID) or None,
            tags.EXEC_ID: exec_id,
            tags.EXEC_TRANS_TYPE: 3 if is_42 else None,
            tags.EXEC_TYPE: ExecType.REJECTED if is_42 else ExecType.ORDER_STATUS,
            tags.ORD_REJ_REASON: _UNKNOWN_ORDER,
            tags.SYMBOL: request.symbol or None,
            tags.SIDE: given.get(tags.SIDE) or None,
            **dict.fromkeys((tags.LEAVES_QTY, tags.CUM_QTY, tags.AVG_PX), 0),
        }
    else:
        kind = MsgType.ORDER_CANCEL_REJECT
        fields |= {
            tags.ORIG_CL_ORD_ID: request.orig_cl_ord_id or NO_ORDER_ID,
            tags.CXL_REJ_RESPONSE_TO: _response_to(request),
            tags.CXL_REJ_REASON: CxlRejReason.UNKNOWN_ORDER,
        }
    fields |= {tags.ORD_STATUS: OrdStatus.REJECTED, tags.TRANSACT_TIME: stamp, tags.TEXT: "the order is unknown"}
    parties = request.parties() if kind == MsgType.EXECUTION_REPORT and not is_42 else ""
    return kind, encode(request.reply_routing()) + encode(fields) + parties


class PeerReject:
    """A Reject (35=3) or a BusinessMessageReject (35=j) that came on the session whose store is `here`.

    It names a message by its sequence number. This finds that message, and its number on the other side.
    """

    def __init__(self, message: Message, here: JournalStore) -> None:
        self._message, self._here = message, here
        fields, number = message.fields, message.number(tags.REF_SEQ_NUM)
        sent = next(here.sent_from(number), None) if number else None
        self._sent = sent if sent and sent.number == number else None
        self.request_type = fields.get(tags.REF_MSG_TYPE, "")
        self.origin = self._sent.origin if self._sent else 0  # if what it refuses is known to have been forwarded
        self.request_id = fields.get(tags.BUSINESS_REJECT_REF_ID, "")  # the ClOrdID of what it refuses
        self.cl_ord_ids: list[str] | None = None  # those of its orders, if its number tells
        if self._sent:
            request = decode(self._sent.frame)
            self.request_type, self.request_id, self.cl_ord_ids = request.type, request.cl_ord_id, cl_ord_ids(request)

    def for_other_side(self, there: JournalStore) -> str | None:
        """Its payload with that side's number. If the gateway itself wrote what it refuses, an alert and None."""
        message, origin = self._message, self.origin
        if origin or (not self._sent and message.type == MsgType.BUSINESS_MESSAGE_REJECT):
            return with_value(message, tags.REF_SEQ_NUM, there.number_of(origin))
        self.raise_alert()
        return None

    def raise_alert(self) -> None:
        """For one that is not passed on."""
        message = self._message
        text = f"message {message.number(tags.REF_SEQ_NUM)}: {text_of(message)}"
        self._here.add_received(message.masked())
        self._here.log_event(Event.REJECT_RECEIVED, text, alert=True)
