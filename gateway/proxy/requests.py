"""The way of a client's message to the exchange. An order is read, checked, recorded and sent.

Two forms of a message appear here: `written`, as the client wrote it, and `message`, with the IDs that the exchange is
to see. On a route with one client they are the same.
"""

import logging
from functools import partial
from typing import Final

from gateway.checks.verdict import Code, Source, Verdict
from gateway.fix import sub_ids, tags
from gateway.fix.clock import parse_timestamp
from gateway.fix.message import Message, possibly_again, printable
from gateway.fix.values import REJECTS, MsgType
from gateway.journal.log_throttle import LogThrottle
from gateway.proxy.cancels import Canceller
from gateway.proxy.client import Client
from gateway.proxy.fairness import FairShares
from gateway.proxy.mass_cancel import MassCancel
from gateway.proxy.rejects import PeerReject, Rejection, Style, unknown_order
from gateway.proxy.sharing import ABOUT_AN_ORDER, MASS_CANCELS, IDTranslator, Sharing, unshareable
from gateway.sessions.group import SessionGroup
from gateway.trading.blotter import BYPASS
from gateway.trading.request import Request, adds_risk, read_request
from gateway.wording.reason import Reason

log = logging.getLogger(__name__)

MAX_HELD: Final = 100_000  # messages that wait for an absent peer
OLD_AFTER: Final = 3600.0  # seconds, past which a resend may be from another day

_DOWN: Final = Verdict(Source.GATEWAY, Code.EXCHANGE_DOWN, Reason("exchange_down"), tags.MSG_TYPE)
_NO_MORE_IDS: Final = Verdict(Source.GATEWAY, Code.THROTTLE, Reason("share_of_ids_used_up"), tags.MSG_TYPE)


def age_of(message: Message, now: float) -> float:
    """Seconds since the client first sent it."""
    if not message.is_poss_dup:
        return message.waited
    first = parse_timestamp(message.fields.get(tags.ORIG_SENDING_TIME, "")) or 0.0
    again = parse_timestamp(message.sending_time) or 0.0
    return max(now - first, again - first + message.waited)  # the client's clock may be ahead


class Requests:
    """Those of a route's only client."""

    def __init__(self, route: SessionGroup, canceller: Canceller, ids: IDTranslator) -> None:
        self.stale_after = 0.0
        self._route, self._canceller, self._ids = route, canceller, ids
        self._manager, self._blotter = route.manager, route.blotter
        self._exchange, self._store, self._clock = route.initiator, route.state.exchange, route.clock
        self._log_throttle = LogThrottle(self._clock.steady)

    def on_message(self, client: Client, written: Message, number: int) -> None:
        if written.is_poss_dup and self._is_old(client, written, number):
            self._on_old_resend(client, written, number)
        else:
            self._take(client, written, number)

    def _take(self, client: Client, written: Message, number: int) -> None:
        message = self._ids.for_exchange(client.peer, written)
        if message.type == MsgType.NEW_ORDER_SINGLE or adds_risk(message):
            self._on_order(client, written, message, number)
        else:
            self._on_other_request(client, written, message, number)

    # Orders

    def _on_order(self, client: Client, written: Message, message: Message, number: int) -> None:
        request = read_request(client.sender, message, self._manager.market)
        has_room = not self._exchange.pacer.limit or self._has_room(client)
        self._manager.check(request, self._obstacle(request, message))
        if not (has_room or request.refused):
            request.refuse(self._at_rate_limit())
        if request.refused:
            self._answer_refusal(client, request, written, number, client.reject_with)
            return
        self._to_exchange(client, message, message.payload, number)
        if self._blotter.mode != BYPASS:
            self._route.record_verdict(request, number, written.cl_ord_id)
        if request.verdict:
            log.info("%s: forwarded despite %s", self._route.name, request.verdict.text)
        self._manager.accept(request)

    def _obstacle(self, request: Request, message: Message) -> Verdict | None:
        """What the sessions have against sending it."""
        age = age_of(message, self._clock.now)
        if age > self.stale_after and self._blotter.mode != BYPASS:
            is_new = request.is_read and not self._manager.duplicate(request)
            reason = Reason("stale" if is_new else "stale_repeat", age=f"{age:.1f}", limit=f"{self.stale_after:g}")
            return Verdict(Source.GATEWAY, Code.STALE, reason, tags.ORIG_SENDING_TIME)
        return None if self._exchange.ready else _DOWN

    def _has_room(self, client: Client) -> bool:
        """Under the exchange's rate limit. Cancels go first."""
        return not (self._exchange.is_at_rate_limit or self._canceller.waits_for_room)

    def _at_rate_limit(self) -> Verdict:
        reason = Reason("session_rate", limit=self._exchange.pacer.limit)
        return Verdict(Source.GATEWAY, Code.THROTTLE, reason, tags.MSG_TYPE)

    # Refusals

    def refuse(self, client: Client, written: Message, number: int, verdict: Verdict, style: Style) -> None:
        """For a reason of the sessions' own, so that the order manager was not asked."""
        self._answer_refusal(client, Request(client.sender, [], written).refuse(verdict), written, number, style)

    def _answer_refusal(self, client: Client, request: Request, written: Message, number: int, style: Style) -> None:
        assert request.verdict
        verdict = request.verdict = self._ids.in_own_words(client.peer, request.verdict)
        if written.orig_cl_ord_id and not request.replaced:
            request.replaced = client.find(written.orig_cl_ord_id, True)
        client.store.add_received(written.masked())
        self._route.record_verdict(request, int(written.msg_seq_num), written.cl_ord_id)
        rejection = Rejection(client.session.settings.version, written, number, verdict, self._clock.stamp, client.find)
        for kind, payload in rejection.replies(style, self._canceller.new_id):
            client.session.send(kind, payload)
        if self._log_throttle.allows(self._clock.steady):
            self._log_refusal(written.cl_ord_id, request.account, verdict)

    def _log_refusal(self, cl_ord_id: str, account: str, verdict: Verdict) -> None:
        """A line takes longer to write than the refusal, so it follows the commit."""
        whose = f"ClOrdID {printable(cl_ord_id) or 'none'}, account {printable(account) or 'none'}"
        extra = {"left_out": self._log_throttle.take_left_out()}
        write = partial(log.info, "%s: refused %s (%s)", self._route.name, verdict.text, whose, extra=extra)
        self._route.transaction.afterwards.append(write)

    # Cancels and the like

    def _on_other_request(self, client: Client, written: Message, message: Message, number: int) -> None:
        """They are not checked, and wait for the exchange if it is away."""
        payload: str | None = message.payload
        if message.type in REJECTS:
            payload = PeerReject(message, client.store).for_other_side(self._store)
        if payload is None:
            return
        if verdict := self._why_not_queued(client, message):
            self.refuse(client, written, number, verdict, client.reject_with)
            return
        self._to_exchange(client, message, payload, number)
        if self._blotter.mode != BYPASS and message.type == MsgType.ORDER_CANCEL_REQUEST:
            self._route.orders.cancel_forwarded(message)

    def _why_not_queued(self, client: Client, request: Message) -> Verdict | None:
        return _DOWN if len(self._store.held) >= MAX_HELD else None

    def _to_exchange(self, client: Client, message: Message, payload: str, number: int) -> None:
        if message.is_poss_dup and message.type not in REJECTS and age_of(message, self._clock.now) > self.stale_after:
            payload = possibly_again(message)
        if client.has_sub_ids:  # which belong to one side
            payload = sub_ids.without(message.type, payload, client.session.settings.sub_ids)
        self._ids.forwarded()
        self._exchange.send(message.type, payload, client.store.origin(number), message.is_plain)

    # Old resends

    def _is_old(self, client: Client, resend: Message, number: int) -> bool:
        """Whether it may have been acted on under sequence numbers, or on a day, that are gone."""
        return number < client.unreset_below or age_of(resend, self._clock.now) > OLD_AFTER

    def _on_old_resend(self, client: Client, message: Message, number: int) -> None:
        """No answer may tell the client that an order was rejected, or to send it again: it may have traded."""
        if message.type == MsgType.ORDER_CANCEL_REQUEST and client.find(message.orig_cl_ord_id, False):
            self._take(client, message, number)
        elif message.type in REJECTS:
            client.store.add_received(message.masked())
        else:
            reason = Reason("old_resend", age=f"{age_of(message, self._clock.now):.0f}")
            verdict = Verdict(Source.GATEWAY, Code.STALE, reason, tags.ORIG_SENDING_TIME)
            style: Style = "reject" if client.reject_with == "reject" else "business_reject"
            self.refuse(client, message, number, verdict, style)


class SharedRequests(Requests):
    """Those of several clients. None may reach another's orders, or take its share of the session."""

    def __init__(self, route: SessionGroup, canceller: Canceller, sharing: Sharing, clients: dict[int, Client]) -> None:
        super().__init__(route, canceller, sharing)
        self._sharing, self._clients = sharing, clients
        self._shares = FairShares(self._exchange, self._store)

    def _take(self, client: Client, written: Message, number: int) -> None:
        kind = written.type
        adds_orders = kind != MsgType.ORDER_CANCEL_REQUEST and kind != MsgType.ORDER_STATUS_REQUEST
        if kind in REJECTS:
            PeerReject(written, client.store).raise_alert()
        elif verdict := unshareable(written):
            self.refuse(client, written, number, verdict, client.reject_with)
        elif kind in MASS_CANCELS:
            self._on_mass_cancel(client, written)
        elif kind in ABOUT_AN_ORDER and not self._sharing.is_own(client.peer, written):
            client.store.add_received(written.masked())
            version, report_id = client.session.settings.version, self._canceller.new_id()
            client.session.send(*unknown_order(version, written, report_id, self._clock.stamp))
        elif adds_orders and self._sharing.has_used_its_ids(client.peer):
            self.refuse(client, written, number, _NO_MORE_IDS, client.reject_with)
        else:
            super()._take(client, written, number)

    def _has_room(self, client: Client) -> bool:
        return self._shares.has_turn(client, self._clients.values(), has_room=super()._has_room(client))

    def _why_not_queued(self, client: Client, request: Message) -> Verdict | None:
        if not self._may_wait(client, request):
            return self._at_rate_limit()
        return _DOWN if len(self._store.held) + self._store.held_for.get(client.peer, 0) >= MAX_HELD else None

    def _may_wait(self, client: Client, request: Message) -> bool:
        """What waits for the rate limit holds up every client's orders, so only a cancel that can matter may."""
        if not self._exchange.pacer.limit:
            return True
        orders = self._route.orders
        order = orders.live.get(request.orig_cl_ord_id) or orders.with_order_id(request.order_id, request.symbol)
        is_cancel = request.type == MsgType.ORDER_CANCEL_REQUEST
        if is_cancel and order and orders.is_live(order) and self._shares.is_first_cancel(order.id):
            return True
        if self._exchange.active:
            return self._has_room(client)
        # While the exchange is away, each may queue its share of the first second after its return.
        clients = sum([each.settings is not None for each in self._clients.values()])
        return self._store.held_for.get(client.peer, 0) * clients < self._exchange.pacer.limit

    def _to_exchange(self, client: Client, message: Message, payload: str, number: int) -> None:
        super()._to_exchange(client, message, payload, number)
        if self._exchange.pacer.limit:
            self._shares.sent(client, is_held=bool(self._store.held))

    def _on_mass_cancel(self, client: Client, written: Message) -> None:
        request = MassCancel(written, self._manager.market)
        chosen = [] if request.problem else request.chosen(client.live_orders.values())
        count = len([order for order in chosen if not order.replaces])
        client.store.add_received(written.masked())
        client.session.send(*request.report(self._canceller.new_id(), count, self._clock.stamp))
        self._canceller.cancel([order.id for order in chosen])
