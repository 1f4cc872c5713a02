"""A route: one client session joined to one exchange session, and the way of each message between them.

An order is read, checked, recorded and sent. A report is recorded and sent. `Session.send` only adds a message to the
route's transaction: nothing leaves until that has been committed.
"""

import logging
from collections.abc import Mapping
from dataclasses import dataclass

from gateway.checks.order import Order, read_terms
from gateway.checks.reading import terms_of
from gateway.checks.verdict import Code, Verdict
from gateway.engine import resets
from gateway.engine.context import EngineContext
from gateway.engine.dispatch import Tracking
from gateway.engine.group import GroupSettings, SessionGroup
from gateway.engine.state import GroupState
from gateway.engine.timekeeper import Timekeeper
from gateway.fix import sub_ids, tags
from gateway.fix.message import Message, possibly_again
from gateway.fix.session import Session
from gateway.fix.settings import SessionSettings
from gateway.fix.store import Held, Sent
from gateway.fix.values import REJECTS, ExecType, MsgType
from gateway.journal.entries import OrdersUntracked
from gateway.journal.events import Event
from gateway.market.timetable import Timetable
from gateway.proxy.cancels import Canceller
from gateway.proxy.inquiries import Inquiries
from gateway.proxy.link import Link
from gateway.proxy.peer_rejects import PeerReject
from gateway.proxy.policy import RoutePolicy
from gateway.proxy.pretrade import DOWN, PreTradeChecks, Request, adds_risk, age_of
from gateway.proxy.rejects import Rejection, Style
from gateway.proxy.resends import OrderResends

log = logging.getLogger(__name__)

MAX_HELD = 100_000  # messages that wait for an absent peer
OLD_AFTER = 3600.0  # seconds, past which a resend may be from another day


@dataclass(frozen=True)
class RouteSettings:
    client: SessionSettings
    exchange: SessionSettings
    policy: RoutePolicy
    timetables: tuple[Timetable, ...]
    checks_password: bool = False

    @property
    def sessions(self) -> tuple[SessionSettings, ...]:
        return self.client, self.exchange

    def build(self, context: EngineContext, state: GroupState, others: Mapping[str, SessionGroup]) -> "Route":
        return Route(self, context, state)


class Route(SessionGroup):
    def __init__(self, settings: RouteSettings, context: EngineContext, state: GroupState) -> None:
        super().__init__(settings, context, state)
        self.policy = settings.policy
        self._client_store, self._exchange_store = state.stores
        self.client, self.exchange = Session(settings.client, self._client_store, self.clock, self), self.initiator
        self.sessions = (self.client, self.exchange)
        self._canceller = Canceller(self, self._new_id)
        self._inquiries = Inquiries(self)
        self.timekeepers.insert(0, Timekeeper(self.client, self._client_store, settings.timetables[0]))
        self._link = Link(self, self.client, self._canceller, self._inquiries, self.policy)
        self._checks = PreTradeChecks(context, state, self.policy)
        self._resends = OrderResends(state, self.policy.stale_after)
        self._has_sub_ids = bool(settings.client.sub_ids or settings.exchange.sub_ids)  # which belong to one side
        self._serial = 0
        self.adopt(settings)
        self._link.client_gone(logged_out=False)  # if the last process died with the client logged on

    def adopt(self, settings: GroupSettings) -> None:
        assert isinstance(settings, RouteSettings)
        super().adopt(settings)
        self.policy = settings.policy
        self.dispatcher.tracking = Tracking.KNOWN if self.policy.mode == "bypass" else Tracking.SENT
        self._link.policy, self._link.checks_password = self.policy, settings.checks_password
        self._checks.use(self.policy)
        self._resends = OrderResends(self.state, self.policy.stale_after)

    @property
    def enforces_rules(self) -> bool:
        return self.policy.mode == "enforce"

    @property
    def problem(self) -> str | None:
        """A tied link dials on demand, so having no session is a problem only after a failure."""
        reason = self._link.outage.reason
        if self.expects_exchange and reason:
            return f"{self.name} has no session with the exchange: {reason}"
        return None if self.enabled and self._link.is_tied else super().problem

    @property
    def cancel_obstacle(self) -> str:
        refusal = self._canceller.last_refusal
        return f"the exchange last said: {refusal}" if refusal and not self.problem else super().cancel_obstacle

    def on_message(self, session: Session, message: Message, number: int) -> None:
        if session is self.exchange:
            self._on_report(message, number)
        elif message.is_poss_dup and self._is_old(message, number):
            self._on_old_resend(message, number)
        elif message.type == MsgType.NEW_ORDER_SINGLE or adds_risk(message):
            self._on_order(message, number)
        else:
            self._on_other_request(message, number)

    # From the client

    def _on_order(self, message: Message, number: int) -> None:
        request = self._checks.read(message)
        limit = self.exchange.pacer.limit
        is_at_limit = limit > 0 and (self.exchange.is_at_rate_limit or self._canceller.waits_for_room)
        self._checks.check(request, self.exchange.ready, limit if is_at_limit else 0)
        if request.verdict and request.refused:
            self._refuse(message, number, request.verdict, self.policy.reject_with)
            return
        self._to_exchange(message, message.payload, number)
        if self.tracks_orders:
            self._record(request)
        else:
            self._lose_track()

    def _record(self, request: Request) -> None:
        message, orders, verdict = request.message, request.orders, request.verdict
        terms = orders[0].terms if orders else read_terms(message.terms)
        self.record_verdict(message.cl_ord_id, terms, verdict, refused=False)
        if verdict:
            log.info("%s: forwarded despite %s", self.name, verdict.text)
            if not verdict.is_warning and verdict.code is not Code.DUPLICATE:
                for order in orders:
                    self.state.disagreements.object_to(order.id, verdict.text)
        if request.is_judged:
            self._checks.forwarded()
        if orders:
            self.state.orders.forwarded(orders, message)
        elif message.type == MsgType.NEW_ORDER_SINGLE and message.cl_ord_id and message.symbol:  # enough to cancel it
            self.state.orders.forwarded([Order(message.cl_ord_id, terms_of(message))], message)
        elif message.type != MsgType.ORDER_CANCEL_REPLACE_REQUEST:
            self._lose_track()

    def _lose_track(self) -> None:
        if not self.state.has_untracked_orders:
            self.state.change(OrdersUntracked())

    def _refuse(self, message: Message, number: int, verdict: Verdict, style: Style) -> None:
        self._client_store.add_received(message.masked())
        self.record_verdict(message.cl_ord_id, terms_of(message), verdict, refused=True)
        log.info("%s: refused %s", self.name, verdict.text)
        rejection = Rejection(self.client.settings.version, message, number, verdict, self.clock.stamp)
        for kind, payload in rejection.replies(style, self.orders, self._new_id):
            self.client.send(kind, payload)

    def _on_other_request(self, message: Message, number: int) -> None:
        """Cancels and the like are not checked, and wait for the exchange if it is away."""
        payload: str | None = message.payload
        if message.type in REJECTS:
            payload = PeerReject(message, self._client_store).for_other_side(self._exchange_store)
        if payload is None:
            return
        if len(self._exchange_store.held) >= MAX_HELD:
            self._refuse(message, number, DOWN, self.policy.reject_with)
            return
        self._to_exchange(message, payload, number)
        if self.tracks_orders and message.type == MsgType.ORDER_CANCEL_REQUEST:
            self.orders.cancel_forwarded(message)

    def _to_exchange(self, message: Message, payload: str, number: int) -> None:
        if (
            message.is_poss_dup
            and message.type not in REJECTS
            and age_of(message, self.clock.now) > self.policy.stale_after
        ):
            payload = possibly_again(message)
        if self._has_sub_ids:
            payload = sub_ids.without(message.type, payload, self.client.settings.sub_ids)
        self.exchange.send(message.type, payload, self._client_store.origin(number), message.is_plain)

    def _is_old(self, resend: Message, number: int) -> bool:
        """Whether it may have been acted on under sequence numbers, or on a day, that are gone."""
        return number < self._link.unreset_below or age_of(resend, self.clock.now) > OLD_AFTER

    def _on_old_resend(self, message: Message, number: int) -> None:
        """No answer may tell the client that an order was rejected, or to send it again: it may have traded."""
        if message.type == MsgType.ORDER_CANCEL_REQUEST and self.orders.live.has(message.orig_cl_ord_id):
            self._on_other_request(message, number)
        elif message.type in REJECTS:
            self._client_store.add_received(message.masked())
        else:
            reason = (
                f"first sent {age_of(message, self.clock.now):.0f} s ago, and not passed on now; it may have been then"
            )
            style: Style = "reject" if self.policy.reject_with == "reject" else "business_reject"
            self._refuse(message, number, Verdict(Code.STALE, reason, tags.ORIG_SENDING_TIME), style)

    # From the exchange

    def _on_report(self, message: Message, number: int) -> None:
        payload: str | None = message.payload
        if message.type == MsgType.EXECUTION_REPORT or message.type == MsgType.ORDER_CANCEL_REJECT:
            is_refusal = message.type == MsgType.ORDER_CANCEL_REJECT or message.exec_type == ExecType.REJECTED
            if is_refusal and self._canceller.is_own(message.cl_ord_id):
                self._reject_lost_orders()  # so that the refusal of a cancel for one of these is no news
                self._canceller.on_refusal(message.cl_ord_id, message)
                return
            if self.dispatcher.on_report(message):
                payload = possibly_again(message)
            self._inquiries.on_report(message)
        elif message.type in REJECTS:
            reject = PeerReject(message, self._exchange_store)
            if self._canceller.is_own(reject.request_id):
                self._canceller.on_refusal(reject.request_id, message)
                return
            is_inquiry = reject.request_type == MsgType.ORDER_STATUS_REQUEST and not reject.is_clients
            if is_inquiry and self._inquiries.is_asking(reject.request_id):
                self._inquiries.on_refusal(reject.request_id, message)
                return
            payload = reject.for_other_side(self._client_store)
            self.dispatcher.on_reject(message, reject.cl_ord_ids)
        if payload is not None:
            if self._has_sub_ids:
                payload = sub_ids.without(message.type, payload, self.exchange.settings.sub_ids)
            self.client.send(message.type, payload, self._exchange_store.origin(number), message.is_plain)

    def _new_id(self) -> str:
        """For the gateway's own cancels and reports."""
        self._serial += 1
        return f"GW{int(self.clock.now * 1000)}-{self._serial}"

    # Resends and resets

    def may_resend(self, session: Session, sent: Sent, message: Message, lost: bool) -> bool:
        if session is self.client or not adds_risk(message):
            return True
        is_halted = self._checks.halted(message, []) is not None
        if not self.tracks_orders:
            return not is_halted
        missing_before = len(self.state.missing_orders)
        may_resend = self._resends.may_resend(sent, message, is_lost=lost, is_halted=is_halted)
        if len(self.state.missing_orders) > missing_before:
            self._reject_lost_orders()
        return may_resend

    def _reject_lost_orders(self) -> None:
        if self.state.missing_orders and self.exchange.is_caught_up:
            for lost in self._resends.settle_missing():
                # Once the client's numbering has restarted, only a ClOrdID can say which order is meant.
                number = self._client_store.number_of(lost.origin)
                style: Style = self.policy.reject_with if number else "execution_report"
                self._refuse(lost.message, number, lost.verdict, style)

    def on_messages_lost(self, session: Session) -> None:
        for order in self.orders.live.values() if session is self.exchange else ():
            self.orders.put_in_doubt(order, "the exchange would not resend some of its reports")

    def on_reset(self, session: Session) -> list[Held]:
        if session is self.client:
            return resets.owed_to_client(self._client_store)
        return resets.owed_to_exchange(self._exchange_store, self.orders)

    # Starting and stopping

    @property
    def wants_dial(self) -> bool:
        return self.may_dial and self._link.wants_dial and (self._link.is_tied or not self._holds_too_much)

    @property
    def _holds_too_much(self) -> bool:
        """Cancelling goes on whatever it takes, since each order ends with one more report."""
        return len(self._client_store.held) >= MAX_HELD and not self.state.to_cancel.orders

    def stop(self, why: str) -> None:
        """The exchange goes first, so that its last reports still find the client there."""
        super().stop(why)
        if not self.exchange.connection:
            self.client.logout(why)
            self.transaction.commit()

    def tick(self) -> None:
        if self._holds_too_much and self.exchange.active and not self.client.active:
            text = f"{MAX_HELD} reports wait for the client; the exchange keeps the rest"
            self.transaction.log_event(Event.HELD_LIMIT, text, alert=True)
            self.exchange.logout()
        self._reject_lost_orders()
        self._canceller.send_due()
        self._inquiries.tick()
        self._link.tick()
        super().tick()
