"""Order entry: each request from a member is refused or carried out, and reported."""

from collections import deque
from collections.abc import Callable, Iterable, Mapping
from itertools import count
from typing import NamedTuple

from gateway.checks.order import GOOD_TILL, PRICED, SIDES, Order, terms_from
from gateway.checks.reading import read_orders
from gateway.checks.validator import OrderValidator
from gateway.checks.verdict import B3_REASONS, Code, Unreadable, Verdict
from gateway.fix import faults, tags
from gateway.fix.clock import Clock
from gateway.fix.message import Message, encode, printable
from gateway.fix.values import (
    FIX42,
    NO_ORDER_ID,
    BusinessRejectReason,
    CxlRejReason,
    ExecType,
    MsgType,
    OrdStatus,
    OrdType,
    SessionRejectReason,
    TimeInForce,
)
from gateway.market import numbers
from gateway.market.ticker import parse_ticker
from gateway.simulator.listing import Listing
from gateway.simulator.matching import Working
from gateway.simulator.member import Member
from gateway.simulator.plan import Day
from gateway.simulator.reports import execution_report, oddities, status_of

MAX_ORDERS = 1_000_000  # ClOrdIDs for each member

_OTHER, _UNKNOWN_ORDER, _UNKNOWN_ID = "99", "5", "1"
_NOT_IN_BOOK = "2045"  # B3's CxlRejReason, at second hand
_RELEASE, _ALL_ORDERS = "2", "7"
_TIMES_IN_FORCE = ("", TimeInForce.DAY, TimeInForce.IMMEDIATE_OR_CANCEL, TimeInForce.FILL_OR_KILL)


class _PendingReplace(NamedTuple):
    due: float
    member: Member
    order: Working
    request: Message


class OrderEntry:
    def __init__(
        self,
        validator: OrderValidator,
        clock: Clock,
        members: Mapping[str, Member],
        listing: Callable[[str], Listing],
        day: Day,
    ) -> None:
        self._replace_delay, self._is_odd = day.replace_delay, day.odd_reports
        self._pending: deque[_PendingReplace] = deque()
        self._validator, self._clock, self._members, self._listing = validator, clock, members, listing
        self._numbers = count(int(clock.now) * 1000)  # so that a restart does not use an ExecID again
        self.handlers: dict[str, Callable[[Member, Message], None]] = {
            MsgType.NEW_ORDER_SINGLE: self._new,
            MsgType.NEW_ORDER_CROSS: self._new,
            MsgType.ORDER_CANCEL_REPLACE_REQUEST: self._ask_to_replace,
            MsgType.ORDER_CANCEL_REQUEST: self._cancel,
            MsgType.ORDER_STATUS_REQUEST: self._status,
            MsgType.ORDER_MASS_CANCEL_REQUEST: self._mass_cancel,
            MsgType.ORDER_MASS_ACTION_REQUEST: self._mass_cancel,
        }

    # Requests

    def _new(self, member: Member, message: Message) -> None:
        try:
            orders = read_orders(message, None, self._validator.market)
        except Unreadable as error:
            self._unreadable(member, message, error.verdict)
            return
        entered = [self._working(member, message, order, which) for which, order in enumerate(orders)]
        refusal = next(filter(None, (self._refusal(member, order) for order in entered)), None)
        if refusal and self._is_odd and entered[0].cross_id:
            named = {tags.REF_MSG_TYPE: message.type, tags.BUSINESS_REJECT_REF_ID: entered[0].cross_id}
            why = {tags.BUSINESS_REJECT_REASON: BusinessRejectReason.OTHER, tags.TEXT: refusal[1]}
            member.send(MsgType.BUSINESS_MESSAGE_REJECT, entered[0].routing + encode({**named, **why}))
            return
        for order in entered:
            if refusal:
                self._reject(member, order, *refusal)
            else:
                member.orders[order.id] = order
                self._announce(order, ExecType.PENDING_NEW)
                self.report(order, ExecType.NEW)
        if not refusal:
            listing = self._listing(message.symbol)
            if len(entered) == 2:
                listing.cross(*entered)
            else:
                listing.enter(entered[0])

    def _ask_to_replace(self, member: Member, message: Message) -> None:
        live = member.orders.get(message.orig_cl_ord_id)
        if live and live.is_replace_pending:
            self._refuse_as_pending(member, message, live)
        elif live and self._replace_delay:
            live.is_replace_pending = True
            self._pending.append(_PendingReplace(self._clock.steady + self._replace_delay, member, live, message))
            ids = {tags.CL_ORD_ID: message.cl_ord_id or live.id, tags.ORIG_CL_ORD_ID: live.id}
            self.report(live, ExecType.PENDING_REPLACE, ids)
        else:
            self._replace(member, message)

    def _refuse_as_pending(self, member: Member, message: Message, live: Working) -> None:
        self._refuse_change(member, message, live, CxlRejReason.ALREADY_PENDING, "a replace of the order is pending")

    def tick(self) -> None:
        while self._pending and self._pending[0].due <= self._clock.steady:
            pending = self._pending.popleft()
            pending.order.is_replace_pending = False
            self._replace(pending.member, pending.request)

    def _replace(self, member: Member, message: Message) -> None:
        live = member.orders.get(message.orig_cl_ord_id)
        if not live:
            self._refuse_change(member, message, None)
            return
        try:
            (order,) = read_orders(message, live.terms, self._validator.market)
        except Unreadable as error:
            self._refuse_change(member, message, live, _OTHER, error.verdict.text)
            return
        new, old, listing = self._working(member, message, order), live.terms, self._listing(live.terms.symbol)
        is_same_kind = (new.terms.type, new.terms.stop_price) == (old.type, old.stop_price)
        is_set_off = is_same_kind and not listing.is_dormant(live)
        if is_same_kind and new.price is None:  # the rest of a market order has become a limit order
            new.price = live.price
        if refusal := self._refusal(member, new):
            self._refuse_change(member, message, live, *refusal)
            return
        keeps_place = is_same_kind and new.price == live.price and live.filled < new.terms.contracts <= old.contracts
        if not keeps_place:
            listing.withdraw(live)
        member.used[member.orders.pop(live.id).id] = OrdStatus.REPLACED
        member.orders[new.id], live.id, live.terms, live.price = live, new.id, new.terms, new.price
        self.report(live, ExecType.REPLACED, {tags.ORIG_CL_ORD_ID: message.orig_cl_ord_id})
        if keeps_place:
            listing.resize()
        elif live.leaves:
            listing.enter(live, is_set_off)

    def _cancel(self, member: Member, message: Message) -> None:
        live = member.orders.get(message.orig_cl_ord_id)
        if live and live.is_replace_pending:
            self._refuse_as_pending(member, message, live)
        elif live:
            ids: dict[int, object] = {tags.CL_ORD_ID: message.cl_ord_id or live.id, tags.ORIG_CL_ORD_ID: live.id}
            self._announce(live, ExecType.PENDING_CANCEL, ids)
            self.cancel([live], ids)
        else:
            self._refuse_change(member, message, None)

    def _mass_cancel(self, member: Member, message: Message) -> None:
        fields, number = message.fields, next(self._numbers)
        if message.type == MsgType.ORDER_MASS_ACTION_REQUEST:
            action = fields.get(tags.MASS_ACTION_TYPE, _RELEASE)
            answer = {tags.MASS_ACTION_REPORT_ID: number, tags.MASS_ACTION_TYPE: action, tags.MASS_ACTION_RESPONSE: 1}
            kind, cancels = MsgType.ORDER_MASS_ACTION_REPORT, action != _RELEASE
        else:
            scope = fields.get(tags.MASS_CANCEL_REQUEST_TYPE, _ALL_ORDERS)
            answer = {tags.ORDER_ID: number, tags.MASS_CANCEL_REQUEST_TYPE: scope, tags.MASS_CANCEL_RESPONSE: scope}
            kind, cancels = MsgType.ORDER_MASS_CANCEL_REPORT, True
        member.send(
            kind, encode({tags.CL_ORD_ID: message.cl_ord_id or None, **answer, tags.TRANSACT_TIME: self._clock.stamp})
        )
        wanted = {tag: fields[tag] for tag in (tags.SYMBOL, tags.SIDE) if tag in fields}.items()
        chosen = (order for order in member.orders.values() if cancels and wanted <= order.terms.fields.items())
        asset = fields.get(tags.ASSET)
        self.cancel(order for order in chosen if asset in (None, parse_ticker(order.terms.symbol).root))

    def _status(self, member: Member, message: Message) -> None:
        if order := member.orders.get(message.cl_ord_id) or member.ended.get(message.cl_ord_id):
            self.report(order, ExecType.ORDER_STATUS)
            return
        terms = terms_from({tag: message.fields.get(tag, "") for tag in (tags.SYMBOL, tags.SIDE)})
        if message.cl_ord_id and message.cl_ord_id not in member.used and terms.symbol and terms.side in SIDES:
            unknown = self._working(member, message, Order(message.cl_ord_id, terms))
            unknown.ended = OrdStatus.REJECTED
            own = {tags.ORDER_ID: NO_ORDER_ID, tags.ORD_REJ_REASON: _UNKNOWN_ORDER, tags.TEXT: "the order is unknown"}
            self.report(unknown, ExecType.ORDER_STATUS, own)
        else:
            self.decline(member, message, _UNKNOWN_ID, f"{printable(message.cl_ord_id)} is not a live order")

    def cancel(self, orders: Iterable[Working], own: Mapping[int, object] | None = None) -> None:
        for order in list(orders):
            order.ended = OrdStatus.CANCELED
            self._listing(order.terms.symbol).withdraw(order)
            self.report(order, ExecType.CANCELED, own)

    def _working(self, member: Member, message: Message, order: Order, which: int = 0) -> Working:
        price = order.terms.limit if order.terms.type in PRICED else None
        details = message.parties(which), encode(message.reply_routing()), message.fields.get(tags.CROSS_ID, "")
        working = Working(member.name, next(self._numbers), order.id, order.terms, price, *details)
        if message.type == MsgType.NEW_ORDER_CROSS:
            working.cross_id = working.cross_id or str(working.number)
        return working

    def _refusal(self, member: Member, order: Working) -> tuple[str, str] | None:
        """B3's number for the reason, and the text."""
        terms, today = order.terms, f"{self._validator.market.rules.trade_date:%Y%m%d}"
        if order.id in member.orders or order.id in member.used:
            return B3_REASONS[Code.DUPLICATE], f"{Code.DUPLICATE}: ClOrdID {printable(order.id)} has been used"
        if len(member.orders) + len(member.used) >= MAX_ORDERS:
            return B3_REASONS[Code.THROTTLE], f"{Code.THROTTLE}: the simulator takes {MAX_ORDERS} orders a session"
        verdict = self._validator.check(terms, self._clock.now)
        if verdict and not verdict.is_warning:
            return B3_REASONS.get(verdict.code, _OTHER), verdict.text
        if (
            terms.type in (OrdType.PEGGED, OrdType.RETAIL_LIQUIDITY)
            or terms.time_in_force not in _TIMES_IN_FORCE + GOOD_TILL
        ):
            return _OTHER, f"{Code.UNSUPPORTED}: the simulator lacks this OrdType or TimeInForce"
        if any(abs(price.number) > numbers.FAR for price in terms.prices):
            return _OTHER, f"{Code.PRICE}: the simulator takes prices up to {numbers.show(numbers.FAR)}"
        if order.cross_id and order.price is None:
            return _OTHER, f"{Code.UNSUPPORTED}: a cross must be a limit order"
        if terms.time_in_force == TimeInForce.GOOD_TILL_DATE and terms.fields.get(tags.EXPIRE_DATE, "") < today:
            return _OTHER, f"{Code.MALFORMED}: a good-till-date order needs an ExpireDate (432) from today on"
        objection = self._listing(terms.symbol).objection(order)
        return (_OTHER, objection) if objection else None

    # Answers

    def report(self, order: Working, kind: str, own: Mapping[int, object] | None = None) -> object:
        """Tell the order's owner and every drop copy. Returns the ExecID."""
        order.reports += 1
        owner = self._members[order.owner]
        if not order.leaves and owner.orders.get(order.id) is order:
            owner.ended[order.id] = owner.orders.pop(order.id)
            owner.used[order.id] = status_of(order)
        odd = oddities(order) if self._is_odd else {}
        own = {tags.EXEC_ID: next(self._numbers), tags.TRANSACT_TIME: self._clock.stamp, **odd, **(own or {})}
        is_copied = kind != ExecType.ORDER_STATUS and not owner.is_outsider
        copies = [each for each in self._members.values() if is_copied and each.carries(order.terms.symbol)]
        for member in (owner, *copies):
            payload = execution_report(member.session.settings.version, order, kind, own)
            member.send(MsgType.EXECUTION_REPORT, order.routing + payload if member is owner else payload)
        return own[tags.EXEC_ID]

    def _announce(self, order: Working, pending: str, ids: Mapping[int, object] | None = None) -> None:
        if self._is_odd:
            self.report(order, pending, {tags.ORD_STATUS: pending, **(ids or {})})

    def _reject(self, member: Member, order: Working, reason: str, text: str) -> None:
        order.ended = OrdStatus.REJECTED
        namesake = member.orders.get(order.id)
        own = {tags.ORD_REJ_REASON: reason, tags.TEXT: text, tags.ORD_STATUS: status_of(namesake or order)}
        self.report(order, ExecType.REJECTED, own)

    def _unreadable(self, member: Member, message: Message, verdict: Verdict) -> None:
        echoed = {tag: message.fields.get(tag, "") for tag in (tags.SYMBOL, tags.SIDE, tags.ORDER_QTY)}
        terms = terms_from(echoed)
        if message.cl_ord_id and terms.symbol and terms.side in SIDES and numbers.parse(terms.quantity) is not None:
            self._reject(member, self._working(member, message, Order(message.cl_ord_id, terms)), _OTHER, verdict.text)
        else:
            fault = faults.Fault(SessionRejectReason.VALUE_IS_INCORRECT, verdict.tag, verdict.text)
            number, version = message.number(tags.MSG_SEQ_NUM) or 0, member.session.settings.version
            member.send(MsgType.REJECT, faults.reject_payload(version, message, number, fault))

    def _refuse_change(
        self, member: Member, message: Message, live: Working | None, reason: str = "", text: str = ""
    ) -> None:
        last, is_42 = member.used.get(message.orig_cl_ord_id), member.session.settings.version == FIX42
        if not live and self._is_odd and not is_42:
            last, reason = None, _NOT_IN_BOOK
        elif not live:
            reason = CxlRejReason.TOO_LATE_TO_CANCEL if last else CxlRejReason.UNKNOWN_ORDER
        elif is_42 and reason != CxlRejReason.ALREADY_PENDING:
            reason = CxlRejReason.BROKER_OPTION
        fields = {
            tags.ORDER_ID: live.number if live else "NONE",
            tags.CL_ORD_ID: message.cl_ord_id or "NONE",
            tags.ORIG_CL_ORD_ID: message.orig_cl_ord_id or "NONE",
            tags.ORD_STATUS: status_of(live) if live else last or OrdStatus.REJECTED,
            tags.CXL_REJ_RESPONSE_TO: 1 if message.type == MsgType.ORDER_CANCEL_REQUEST else 2,
            tags.CXL_REJ_REASON: reason,
            tags.TRANSACT_TIME: self._clock.stamp,
            tags.TEXT: text or f"{printable(message.orig_cl_ord_id)} is not a live order",
        }
        member.send(MsgType.ORDER_CANCEL_REJECT, encode(message.reply_routing()) + encode(fields))

    def decline(self, member: Member, message: Message, reason: str, text: str) -> None:
        fields = {
            tags.REF_SEQ_NUM: message.msg_seq_num,
            tags.REF_MSG_TYPE: message.type,
            tags.BUSINESS_REJECT_REF_ID: message.cl_ord_id or None,
            tags.BUSINESS_REJECT_REASON: reason,
            tags.TEXT: text,
        }
        member.send(MsgType.BUSINESS_MESSAGE_REJECT, encode(message.reply_routing()) + encode(fields))
