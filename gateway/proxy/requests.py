"""The way of a client's message to the exchange. An order is read, checked, recorded and sent.

Two forms of a message appear here: `written`, as the client wrote it, and `message`, with the IDs that the exchange is
to see. On a route with one client they are the same.
"""

import logging
from functools import partial
from typing import Final

from gateway.checks.order import Order, read_terms
from gateway.checks.reading import terms_of
from gateway.checks.verdict import Code, Verdict
from gateway.fix import sub_ids, tags
from gateway.fix.message import Message, possibly_again, printable
from gateway.fix.values import REJECTS, MsgType
from gateway.journal.entries import OrdersAbandoned, OrdersUntracked
from gateway.journal.log_throttle import LogThrottle
from gateway.proxy.cancels import Canceller
from gateway.proxy.client import Client
from gateway.proxy.fairness import FairShares
from gateway.proxy.mass_cancel import MassCancel
from gateway.proxy.peer_rejects import PeerReject
from gateway.proxy.pretrade import DOWN, Request, adds_risk, age_of, at_rate_limit
from gateway.proxy.rejects import Rejection, Style, unknown_order
from gateway.proxy.sharing import ABOUT_AN_ORDER, MASS_CANCELS, Sharing, unshareable
from gateway.sessions.group import SessionGroup

log = logging.getLogger(__name__)

MAX_HELD: Final = 100_000  # messages that wait for an absent peer
OLD_AFTER: Final = 3600.0  # seconds, past which a resend may be from another day

_NO_MORE_IDS: Final = Verdict(Code.THROTTLE, "this client has used its share of the day's IDs", tags.MSG_TYPE)


class Requests:
    def __init__(
        self, route: SessionGroup, clients: dict[int, Client], canceller: Canceller, sharing: Sharing | None
    ) -> None:
        self.stale_after = 0.0
        self._route, self._clients, self._canceller, self._sharing = route, clients, canceller, sharing
        self._exchange, self._store, self._clock = route.initiator, route.state.exchange, route.clock
        self._shares = FairShares(self._exchange, self._store)
        self._log_throttle = LogThrottle(self._clock.steady)

    def on_message(self, client: Client, message: Message, number: int) -> None:
        if message.is_poss_dup and self._is_old(client, message, number):
            self._on_old_resend(client, message, number)
        elif self._sharing:
            self._on_shared(client, message, number, self._sharing)
        elif message.type == MsgType.NEW_ORDER_SINGLE or adds_risk(message):
            self._on_order(client, message, message, number)
        else:
            self._on_other_request(client, message, message, number)

    # Orders

    def _on_order(self, client: Client, written: Message, message: Message, number: int) -> None:
        request, limit = client.checks.read(message), self._exchange.pacer.limit
        client.checks.check(request, self._exchange.ready, limit if limit and not self._has_room(client) else 0)
        if request.verdict and request.refused:
            self.refuse(client, written, number, request.verdict, client.reject_with)
            return
        self._to_exchange(client, message, message.payload, number)
        if self._route.tracks_orders:
            self._record(client, written, request)
        else:
            self._lose_track()

    def _has_room(self, client: Client) -> bool:
        """Under the exchange's rate limit. Cancels go first."""
        has_room = not (self._exchange.is_at_rate_limit or self._canceller.waits_for_room)
        return self._shares.has_turn(client, self._clients.values(), has_room=has_room) if self._sharing else has_room

    def _record(self, client: Client, written: Message, request: Request) -> None:
        route, message, orders, verdict = self._route, request.message, request.orders, request.verdict
        terms = orders[0].terms if orders else read_terms(message.terms)
        route.record_verdict(written.cl_ord_id, terms, verdict, refused=False, client=client.name)
        if verdict:
            log.info("%s: forwarded despite %s", route.name, verdict.text)
            if not verdict.is_warning and verdict.code is not Code.DUPLICATE:
                for order in orders:
                    route.state.disagreements.object_to(order.id, verdict.text)
        if request.is_judged:
            client.checks.forwarded()
        if orders:
            route.orders.forwarded(orders, message)
            if orders[0].replaces in route.state.to_cancel.abandoned:  # a new ClOrdID is no escape from a cancel
                route.state.change(OrdersAbandoned([orders[0].id]))
        elif message.type == MsgType.NEW_ORDER_SINGLE and message.cl_ord_id and message.symbol:  # enough to cancel it
            route.orders.forwarded([Order(message.cl_ord_id, terms_of(message))], message)
        elif message.type != MsgType.ORDER_CANCEL_REPLACE_REQUEST:
            self._lose_track()

    def _lose_track(self) -> None:
        if not self._route.state.has_untracked_orders:
            self._route.state.change(OrdersUntracked())

    def refuse(self, client: Client, written: Message, number: int, verdict: Verdict, style: Style) -> None:
        route = self._route
        if self._sharing:
            verdict = self._sharing.in_own_words(client.side, verdict)
        client.store.add_received(written.masked())
        terms = terms_of(written)
        route.record_verdict(written.cl_ord_id, terms, verdict, refused=True, client=client.name)
        rejection = Rejection(client.session.settings.version, written, number, verdict, self._clock.stamp, client.find)
        for kind, payload in rejection.replies(style, self._canceller.new_id):
            client.session.send(kind, payload)
        if self._log_throttle.allows(self._clock.steady):
            replaced = client.find(written.orig_cl_ord_id, True) if written.orig_cl_ord_id else None
            self._log_refusal(written.cl_ord_id, terms.account or (replaced.terms.account if replaced else ""), verdict)

    def _log_refusal(self, cl_ord_id: str, account: str, verdict: Verdict) -> None:
        """A line takes longer to write than the refusal, so it follows the commit."""
        whose = f"ClOrdID {printable(cl_ord_id) or 'none'}, account {printable(account) or 'none'}"
        extra = {"left_out": self._log_throttle.take_left_out()}
        write = partial(log.info, "%s: refused %s (%s)", self._route.name, verdict.text, whose, extra=extra)
        self._route.transaction.afterwards.append(write)

    # Cancels and the like

    def _on_other_request(self, client: Client, written: Message, message: Message, number: int) -> None:
        """They are not checked, and wait for the exchange if it is away. No client may fill the queue for others."""
        payload: str | None = message.payload
        if message.type in REJECTS:
            payload = PeerReject(message, client.store).for_other_side(self._store)
        if payload is None:
            return
        own = self._store.held_for.get(client.side, 0) if self._sharing else 0
        if len(self._store.held) + own >= MAX_HELD:
            self.refuse(client, written, number, DOWN, client.reject_with)
            return
        self._to_exchange(client, message, payload, number)
        if self._route.tracks_orders and message.type == MsgType.ORDER_CANCEL_REQUEST:
            self._route.orders.cancel_forwarded(message)

    def _to_exchange(self, client: Client, message: Message, payload: str, number: int) -> None:
        if message.is_poss_dup and message.type not in REJECTS and age_of(message, self._clock.now) > self.stale_after:
            payload = possibly_again(message)
        if client.has_sub_ids:  # which belong to one side
            payload = sub_ids.without(message.type, payload, client.session.settings.sub_ids)
        if self._sharing:
            self._sharing.forwarded()
        self._exchange.send(message.type, payload, client.store.origin(number), message.is_plain)
        if self._sharing and self._exchange.pacer.limit:
            self._shares.sent(client, is_held=bool(self._store.held))

    # On a shared exchange session

    def _on_shared(self, client: Client, written: Message, number: int, sharing: Sharing) -> None:
        kind = written.type
        if kind in REJECTS:
            PeerReject(written, client.store).raise_alert()
        elif verdict := unshareable(written):
            self.refuse(client, written, number, verdict, client.reject_with)
        elif kind in MASS_CANCELS:
            self._on_mass_cancel(client, written)
        elif kind in ABOUT_AN_ORDER and not sharing.is_own(client.side, written):
            client.store.add_received(written.masked())
            version, report_id = client.session.settings.version, self._canceller.new_id()
            client.session.send(*unknown_order(version, written, report_id, self._clock.stamp))
        elif kind == MsgType.ORDER_CANCEL_REQUEST or kind == MsgType.ORDER_STATUS_REQUEST:
            message = sharing.for_exchange(client.side, written)
            if self._may_wait(client, message):
                self._on_other_request(client, written, message, number)
            else:
                self.refuse(client, written, number, at_rate_limit(self._exchange.pacer.limit), client.reject_with)
        elif sharing.has_used_its_ids(client.side):
            self.refuse(client, written, number, _NO_MORE_IDS, client.reject_with)
        else:
            self._on_order(client, written, sharing.for_exchange(client.side, written), number)

    def _may_wait(self, client: Client, request: Message) -> bool:
        """What waits for the rate limit holds up every client's orders, so only a cancel that can matter may."""
        if not self._exchange.pacer.limit or not self._exchange.active:
            return True
        orders = self._route.orders
        order = orders.live.get(request.orig_cl_ord_id) or orders.with_order_id(request.order_id, request.symbol)
        is_cancel = request.type == MsgType.ORDER_CANCEL_REQUEST
        if is_cancel and order and orders.is_live(order) and self._shares.is_first_cancel(order.id):
            return True
        return self._has_room(client)

    def _on_mass_cancel(self, client: Client, written: Message) -> None:
        request = MassCancel(written, self._route.context.market)
        chosen = [] if request.problem else request.chosen(client.orders.live.values())
        count = len([order for order in chosen if not order.replaces])
        client.store.add_received(written.masked())
        client.session.send(*request.report(self._canceller.new_id(), count, self._clock.stamp))
        self._canceller.cancel([order.id for order in chosen])

    # Old resends

    def _is_old(self, client: Client, resend: Message, number: int) -> bool:
        """Whether it may have been acted on under sequence numbers, or on a day, that are gone."""
        return number < client.unreset_below or age_of(resend, self._clock.now) > OLD_AFTER

    def _on_old_resend(self, client: Client, message: Message, number: int) -> None:
        """No answer may tell the client that an order was rejected, or to send it again: it may have traded."""
        is_live = self._route.orders.live.has(client.exchange_id(message.orig_cl_ord_id))
        if message.type == MsgType.ORDER_CANCEL_REQUEST and is_live and self._sharing:
            self._on_shared(client, message, number, self._sharing)
        elif message.type == MsgType.ORDER_CANCEL_REQUEST and is_live:
            self._on_other_request(client, message, message, number)
        elif message.type in REJECTS:
            client.store.add_received(message.masked())
        else:
            age = age_of(message, self._clock.now)
            reason = f"first sent {age:.0f} s ago, and not passed on now; it may have been then"
            style: Style = "reject" if client.reject_with == "reject" else "business_reject"
            self.refuse(client, message, number, Verdict(Code.STALE, reason, tags.ORIG_SENDING_TIME), style)
