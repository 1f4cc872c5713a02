"""Keeps apart the clients that share an exchange session: each sees only its own IDs, and reaches only its own orders.

The route's tracker, its checks and the exchange know an order by the exchange's ID alone.
"""

import re
from collections.abc import Callable
from typing import Final

from gateway.checks.order import MAX_TEXT
from gateway.checks.verdict import Code, Verdict
from gateway.fix import tags
from gateway.fix.codec import decode
from gateway.fix.fields import SOH, split_any
from gateway.fix.message import Message, printable
from gateway.fix.values import NO_ORDER_ID, MsgType
from gateway.journal.entries import ClientID
from gateway.native import frame
from gateway.sessions.group import SessionGroup
from gateway.trading.orders.reports import is_about_a_leg
from gateway.trading.orders.state import OrderState
from gateway.trading.orders.store import MAX_ORDERS

NEW_ORDERS: Final = frozenset({MsgType.NEW_ORDER_SINGLE, MsgType.NEW_ORDER_CROSS})
ABOUT_AN_ORDER: Final = frozenset(
    {MsgType.ORDER_CANCEL_REQUEST, MsgType.ORDER_CANCEL_REPLACE_REQUEST, MsgType.ORDER_STATUS_REQUEST}
)
MASS_CANCELS: Final = frozenset({MsgType.ORDER_MASS_CANCEL_REQUEST, MsgType.ORDER_MASS_ACTION_REQUEST})

_ID_TAGS: Final = frozenset(
    {tags.CL_ORD_ID, tags.ORIG_CL_ORD_ID, tags.BUSINESS_REJECT_REF_ID, tags.CROSS_ID, tags.ORIG_CROSS_ID}
)
_RARE_ID: Final = re.compile("\x01(?:379|548|551)=")
_NAMING_TAGS: Final = _ID_TAGS | {tags.ORDER_ID, tags.SYMBOL}
_NO_ORDER: Final = frozenset({"", "0", NO_ORDER_ID, "[N/A]", "UNKNOWN"})  # what engines write before they have an ID
_EXCHANGE_ID: Final = re.compile("[CG][0-9]{16}")


def _renamed(message: Message, rename: Callable[[int, str], str]) -> Message:
    """The same bytes, but for the IDs."""
    raw = message.raw
    if message.is_plain and not _RARE_ID.search(raw):  # then neither ID can be repeated, or stand inside data
        body = raw[raw.index("\x0135=") : -7]
        if own := message.cl_ord_id:
            body = body.replace(f"\x0111={own}\x01", f"\x0111={rename(tags.CL_ORD_ID, own)}\x01")
        if own := message.orig_cl_ord_id:
            body = body.replace(f"\x0141={own}\x01", f"\x0141={rename(tags.ORIG_CL_ORD_ID, own)}\x01")
        body = body[1:]
    else:
        shape, values, written = split_any(raw)
        for place, tag in enumerate(shape.tags):
            if tag in _ID_TAGS and values[place]:
                written[place] = f"{tag}={rename(tag, values[place])}\x01"
        body = "".join(written[2:-1])
    copy = decode(frame(raw[2 : raw.index(SOH)], body))
    copy.waited = message.waited
    return copy


def unshareable(message: Message) -> Verdict | None:
    """Why it cannot be told for certain whose order a message is about. This refuses in shadow mode too."""
    kind = message.type
    if kind not in NEW_ORDERS and kind not in ABOUT_AN_ORDER and kind not in MASS_CANCELS:
        reason = f"35={printable(kind)} cannot be kept apart from the other clients of this exchange session"
        return Verdict(Code.UNSUPPORTED, reason, tags.MSG_TYPE)
    if not message.is_plain or _RARE_ID.search(message.raw):
        if message.shape.bad_tag is not None:
            problem = "is not a plain number, or its data does not have the length given"
            return Verdict(Code.MALFORMED, f"tag '{printable(message.shape.bad_tag)}' {problem}", tags.MSG_TYPE)
        for tag, value in message.pairs():
            is_repeated = tag in message.shape.repeated and (kind, tag) != (MsgType.NEW_ORDER_CROSS, tags.CL_ORD_ID)
            if tag in _NAMING_TAGS and (is_repeated or len(value) > MAX_TEXT):
                return Verdict(Code.MALFORMED, f"tag {tag} is repeated, or longer than {MAX_TEXT} characters", tag)
    if len(message.cl_ord_id) > MAX_TEXT or not (message.cl_ord_id or kind == MsgType.ORDER_STATUS_REQUEST):
        return Verdict(Code.MALFORMED, f"ClOrdID (11) is missing, or longer than {MAX_TEXT} characters", tags.CL_ORD_ID)
    return None


class Sharing:
    """An ID at the exchange is a letter and 16 digits, which count on from the microsecond of the route's start."""

    def __init__(self, route: SessionGroup) -> None:
        self._route = route
        self._serial = max(int(route.clock.now * 1e6), int(route.orders.ids.latest[1:] or 0))
        self._side = 0  # of the client whose message is being renamed
        self._fresh: list[ClientID] = []  # of the request that was last renamed, until it is forwarded
        self._order_id = ""  # the client's own for the order of the report that is being renamed

    def new_id(self, letter: str = "G") -> str:
        self._serial += 1
        return letter + str(self._serial).zfill(16)

    # From a client

    def is_own(self, side: int, request: Message) -> bool:
        """Whether every ID by which a cancel, replace or status request names an order is this client's."""
        orders, is_inquiry = self._route.orders, request.type == MsgType.ORDER_STATUS_REQUEST
        named = request.cl_ord_id if is_inquiry else request.orig_cl_ord_id
        exchange_id = orders.ids.exchange_id(side, named)
        if request.order_id.upper() in _NO_ORDER:
            return bool(exchange_id)
        if not exchange_id and named.upper() not in _NO_ORDER:
            return False
        order = orders.find(exchange_id)
        if order and order.replaces:
            order = orders.find(order.replaces)
        if not (order and order.order_id == request.order_id):
            order = orders.with_order_id(request.order_id)
        return order is not None and self._side_of(order) == side and request.symbol in ("", order.position.symbol)

    def _side_of(self, order: OrderState) -> int | None:
        known = self._route.orders.ids.get(order.id)
        return known.side if known else None

    def has_used_its_ids(self, side: int) -> bool:
        """No client may have more than are left, so that some always are for the others."""
        ids = self._route.orders.ids
        return ids.size * 2 >= MAX_ORDERS and ids.used_by(side) >= MAX_ORDERS - ids.size

    def for_exchange(self, side: int, request: Message) -> Message:
        """An ID that is new counts as used only after `forwarded`."""
        self._side = side
        self._fresh.clear()
        return _renamed(request, self._exchange_id)

    def _exchange_id(self, tag: int, own: str) -> str:
        if known := self._route.orders.ids.exchange_id(self._side, own):
            return known
        if tag == tags.ORIG_CL_ORD_ID and own.upper() in _NO_ORDER:
            return own
        for entry in self._fresh:
            if entry.own == own:
                return entry.at_exchange
        self._fresh.append(ClientID(self._side, own, self.new_id("C"), False))
        return self._fresh[-1].at_exchange

    def forwarded(self) -> None:
        for entry in self._fresh:
            self._route.orders.ids.add(entry)
        self._fresh.clear()

    # To a client

    def addressee(self, report: Message) -> ClientID | None:
        """The client's ID that an ExecutionReport or an OrderCancelReject is about."""
        orders = self._route.orders
        known = orders.ids.get(report.cl_ord_id) or orders.ids.get(report.orig_cl_ord_id)
        if known or (report.cl_ord_id.startswith("C") and _EXCHANGE_ID.fullmatch(report.cl_ord_id)):
            return known  # one of ours that is not known is of an earlier day, and its OrderID may be in use again
        order = orders.with_order_id(report.order_id, "" if is_about_a_leg(report) else report.symbol)
        return orders.ids.get(order.id) if order else None

    def order_id(self, report: Message, addressee: ClientID) -> str:
        """The client's own for the order itself, where the exchange names it by the gateway's cancel of it."""
        orders = self._route.orders
        order = orders.with_order_id(report.order_id) if report.orig_cl_ord_id.startswith("G") else None
        return orders.own_id(order.id) if order and self._side_of(order) == addressee.side else addressee.own

    def for_client(self, side: int, message: Message, order_id: str = "") -> Message:
        """A ClOrdID that is not the client's, such as that of the gateway's own cancel, becomes `order_id`."""
        self._side, self._order_id = side, order_id
        return _renamed(message, self._own_id)

    def _own_id(self, tag: int, exchange_id: str) -> str:
        known = self._route.orders.ids.get(exchange_id)
        if known and known.side == self._side:
            return known.own
        is_foreign = tag == tags.CL_ORD_ID or (tag == tags.ORIG_CL_ORD_ID and _EXCHANGE_ID.fullmatch(exchange_id))
        return self._order_id if self._order_id and is_foreign else exchange_id

    def in_own_words(self, side: int, verdict: Verdict) -> Verdict:
        self._side, self._order_id = side, ""
        reason = _EXCHANGE_ID.sub(lambda found: printable(self._own_id(0, found[0])), verdict.reason)
        return Verdict(verdict.code, reason, verdict.tag, verdict.is_warning)
