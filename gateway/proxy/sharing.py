"""The client's edge of a route, where its IDs become the exchange's and back.

Clients that share an exchange session each see only their own IDs, and reach only their own orders. The order manager
and the exchange know an order by the exchange's ID alone.
"""

import re
from collections.abc import Callable
from typing import Final

from gateway.checks.order import MAX_TEXT
from gateway.checks.verdict import Code, Source, Verdict
from gateway.fix import tags
from gateway.fix.codec import decode
from gateway.fix.fields import SOH, split_any
from gateway.fix.message import Message, printable
from gateway.fix.values import NO_ORDER_ID, MsgType
from gateway.journal.entries import CLIENT, ClientID
from gateway.journal.messages import peer_of
from gateway.native import frame
from gateway.sessions.group import SessionGroup
from gateway.trading.orders.reports import is_about_a_leg
from gateway.trading.orders.store import MAX_ORDERS
from gateway.wording.reason import Reason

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


def _refusal(code: Code, reason: Reason, tag: int = tags.MSG_TYPE) -> Verdict:
    return Verdict(Source.GATEWAY, code, reason, tag)


def unshareable(message: Message) -> Verdict | None:
    """Why it cannot be told for certain whose order a message is about. This refuses in shadow mode too."""
    kind = message.type
    if kind not in NEW_ORDERS and kind not in ABOUT_AN_ORDER and kind not in MASS_CANCELS:
        return _refusal(Code.UNSUPPORTED, Reason("unshareable_type", type=printable(kind)))
    if not message.is_plain or _RARE_ID.search(message.raw):
        if message.shape.bad_tag is not None:
            return _refusal(Code.MALFORMED, Reason("bad_tag", tag=printable(message.shape.bad_tag)))
        for tag, value in message.pairs():
            is_repeated = tag in message.shape.repeated and (kind, tag) != (MsgType.NEW_ORDER_CROSS, tags.CL_ORD_ID)
            if tag in _NAMING_TAGS and (is_repeated or len(value) > MAX_TEXT):
                return _refusal(Code.MALFORMED, Reason("unshareable_tag", tag=tag, limit=MAX_TEXT), tag)
    if len(message.cl_ord_id) > MAX_TEXT or not (message.cl_ord_id or kind == MsgType.ORDER_STATUS_REQUEST):
        return _refusal(Code.MALFORMED, Reason("unshareable_id", limit=MAX_TEXT), tags.CL_ORD_ID)
    return None


class IDTranslator:
    """A route's only client needs none: the exchange sees its own IDs, and everything that comes back is for it."""

    def for_exchange(self, peer: int, request: Message) -> Message:
        """An ID that is new counts as used only after `forwarded`."""
        return request

    def forwarded(self) -> None:
        """The request that was last translated has gone to the exchange."""

    def addressee(self, message: Message) -> int | None:
        """The client that one of the exchange's messages is for, if it is for any."""
        return CLIENT

    def sender_of(self, origin: int, cl_ord_id: str) -> int | None:
        """The client whose request the exchange has refused by number or by ID."""
        return CLIENT

    def report_for(self, peer: int, report: Message) -> Message:
        return report

    def for_client(self, peer: int, message: Message) -> Message:
        return message

    def in_own_words(self, peer: int, verdict: Verdict) -> Verdict:
        return verdict


class Sharing(IDTranslator):
    def __init__(self, route: SessionGroup) -> None:
        self._route = route
        self._peer = 0  # of the client whose message is being renamed
        self._fresh: list[ClientID] = []  # of the request that was last renamed, until it is forwarded
        self._order_id = ""  # the client's own for the order of the report that is being renamed

    # From a client

    def is_own(self, peer: int, request: Message) -> bool:
        """Whether every ID by which a cancel, replace or status request names an order is this client's."""
        orders, is_inquiry = self._route.orders, request.type == MsgType.ORDER_STATUS_REQUEST
        named = request.cl_ord_id if is_inquiry else request.orig_cl_ord_id
        exchange_id = orders.ids.exchange_id(peer, named)
        if request.order_id.upper() in _NO_ORDER:
            return bool(exchange_id)
        if not exchange_id and named.upper() not in _NO_ORDER:
            return False
        order = orders.find(exchange_id)
        if order and order.replaces:
            order = orders.find(order.replaces)
        if not (order and order.order_id == request.order_id):
            order = orders.with_order_id(request.order_id)
        return order is not None and order.position.client == peer and request.symbol in ("", order.position.symbol)

    def has_used_its_ids(self, peer: int) -> bool:
        """No client may have more than are left, so that some always are for the others."""
        ids = self._route.orders.ids
        return ids.size * 2 >= MAX_ORDERS and ids.used_by(peer) >= MAX_ORDERS - ids.size

    def for_exchange(self, peer: int, request: Message) -> Message:
        self._peer = peer
        self._fresh.clear()
        return _renamed(request, self._exchange_id)

    def _exchange_id(self, tag: int, own: str) -> str:
        if known := self._route.orders.ids.exchange_id(self._peer, own):
            return known
        if tag == tags.ORIG_CL_ORD_ID and own.upper() in _NO_ORDER:
            return own
        for entry in self._fresh:
            if entry.own == own:
                return entry.at_exchange
        self._fresh.append(ClientID(self._peer, own, self._route.context.new_id("C"), False))
        return self._fresh[-1].at_exchange

    def forwarded(self) -> None:
        for entry in self._fresh:
            self._route.orders.ids.add(entry)
        self._fresh.clear()

    # To a client

    def addressee(self, message: Message) -> int | None:
        is_report = message.type == MsgType.EXECUTION_REPORT or message.type == MsgType.ORDER_CANCEL_REJECT
        known = self._subject(message) if is_report else None
        return known.peer if known else None

    def _subject(self, report: Message) -> ClientID | None:
        """The client's ID that an ExecutionReport or an OrderCancelReject is about."""
        orders = self._route.orders
        known = orders.ids.get(report.cl_ord_id) or orders.ids.get(report.orig_cl_ord_id)
        if known or (report.cl_ord_id.startswith("C") and _EXCHANGE_ID.fullmatch(report.cl_ord_id)):
            return known  # one of ours that is not known is of an earlier day, and its OrderID may be in use again
        order = orders.with_order_id(report.order_id, "" if is_about_a_leg(report) else report.symbol)
        return orders.ids.get(order.id) if order else None

    def sender_of(self, origin: int, cl_ord_id: str) -> int | None:
        peer = peer_of(origin) if origin else self._route.orders.ids.client_of(cl_ord_id)
        return None if peer == CLIENT else peer

    def report_for(self, peer: int, report: Message) -> Message:
        """A ClOrdID that is not the client's, such as that of the gateway's own cancel, becomes the order's own."""
        orders, known = self._route.orders, self._subject(report)
        order = orders.with_order_id(report.order_id) if report.orig_cl_ord_id.startswith("G") else None
        if order and order.position.client == peer:
            known = orders.ids.get(order.id)
        self._peer, self._order_id = peer, known.own if known else ""
        return _renamed(report, self._own_id)

    def for_client(self, peer: int, message: Message) -> Message:
        self._peer, self._order_id = peer, ""
        return _renamed(message, self._own_id)

    def _own_id(self, tag: int, exchange_id: str) -> str:
        known = self._route.orders.ids.get(exchange_id)
        if known and known.peer == self._peer:
            return known.own
        is_foreign = tag == tags.CL_ORD_ID or (tag == tags.ORIG_CL_ORD_ID and _EXCHANGE_ID.fullmatch(exchange_id))
        return self._order_id if self._order_id and is_foreign else exchange_id

    def in_own_words(self, peer: int, verdict: Verdict) -> Verdict:
        self._peer = peer
        return Verdict(verdict.source, verdict.code, self._reworded(verdict.reason), verdict.tag, verdict.is_warning)

    def _reworded(self, reason: Reason) -> Reason:
        facts = dict(reason.facts)
        for name, value in reason.facts.items():
            if isinstance(value, Reason):
                facts[name] = self._reworded(value)
            elif isinstance(value, str) and (known := self._route.orders.ids.get(value)) and known.peer == self._peer:
                facts[name] = printable(known.own)
        return Reason(reason.key, **facts)
