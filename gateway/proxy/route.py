"""A route: its clients' sessions joined to one exchange session, and the way of the exchange's messages back.

`requests` has the way there. `Session.send` only adds a message to the route's transaction: nothing leaves until that
has been committed.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from gateway.fix import sub_ids
from gateway.fix.codec import compose
from gateway.fix.message import Message, possibly_again, printable
from gateway.fix.session import Session
from gateway.fix.settings import SessionSettings
from gateway.fix.store import Held, Sent
from gateway.fix.values import REJECTS, MsgType
from gateway.fix.venue_query import REMOTE
from gateway.journal.entries import CLIENT
from gateway.journal.events import Event
from gateway.journal.messages import peer_of
from gateway.market.timetable import Timetable
from gateway.proxy.cancels import Canceller
from gateway.proxy.client import Client, ClientSettings
from gateway.proxy.inquiries import Inquiries
from gateway.proxy.link import Link
from gateway.proxy.policy import RoutePolicy
from gateway.proxy.rejects import PeerReject, Style
from gateway.proxy.requests import MAX_HELD, Requests, SharedRequests
from gateway.proxy.resends import OrderResends
from gateway.proxy.sharing import IDTranslator, Sharing
from gateway.sessions import resets
from gateway.sessions.context import EngineContext
from gateway.sessions.group import GroupSettings, SessionGroup
from gateway.sessions.state import GroupState
from gateway.trading.blotter import BYPASS
from gateway.trading.orders.reports import is_refusal
from gateway.trading.request import adds_risk, resent_request

_FOR_EVERYONE = (MsgType.NEWS, MsgType.TRADING_SESSION_STATUS, MsgType.SECURITY_STATUS, MsgType.NETWORK_STATUS)


@dataclass(frozen=True)
class RouteSettings:
    clients: Mapping[str, ClientSettings]  # by name; a route's only client has none
    exchange: SessionSettings
    timetable: Timetable
    policy: RoutePolicy
    is_remote: bool = False  # an address of the exchange is beyond loopback

    @property
    def is_shared(self) -> bool:
        return "" not in self.clients

    @property
    def sessions(self) -> tuple[SessionSettings, ...]:
        return (self.exchange,) if self.is_shared else (self.clients[""].session, self.exchange)

    @property
    def client_timetables(self) -> Mapping[str, Timetable]:
        return {name: client.timetable for name, client in self.clients.items()}

    def build(self, context: EngineContext, state: GroupState, others: Mapping[str, SessionGroup]) -> "Route":
        return Route(self, context, state)


class Route(SessionGroup):
    def __init__(self, settings: RouteSettings, context: EngineContext, state: GroupState) -> None:
        super().__init__(settings, context, state)
        self.policy, self.exchange = settings.policy, self.initiator
        self.clients: dict[int, Client] = {}  # by peer, with those that have left the configuration
        self._by_session: dict[Session, Client] = {}
        self._is_shared = settings.is_shared
        self._canceller = Canceller(self, self._is_shared)
        self._inquiries = Inquiries(self)
        self._ids = Sharing(self) if self._is_shared else IDTranslator()
        if isinstance(self._ids, Sharing):
            self._requests: Requests = SharedRequests(self, self._canceller, self._ids, self.clients)
        else:
            self._requests = Requests(self, self._canceller, self._ids)
        self._link = Link(self, self._by_session, self._canceller, self._inquiries, self.policy)
        self._resends = OrderResends(state, self.policy.stale_after)
        self._overfull: set[int] = set()  # the peers with too much held, which has been told
        self._is_remote = False
        self._asking: set[Session] = set()  # the clients whose venue query waits for the exchange's answer
        self.adopt(settings)
        for client in self.clients.values():
            self._link.client_gone(client, logged_out=False)  # if the last process died with it logged on

    def adopt(self, settings: GroupSettings) -> None:
        assert isinstance(settings, RouteSettings)
        super().adopt(settings)
        self.policy = self._link.policy = settings.policy
        self._is_remote = settings.is_remote or (self._is_remote and self.exchange.connection is not None)
        self.policy.apply_to(self.blotter)
        self._requests.stale_after = self.policy.stale_after
        self._resends = OrderResends(self.state, self.policy.stale_after)
        for name in settings.clients:
            self.state.client(name)
        for name, state in self.state.clients.items():
            if state.peer not in self.clients:
                client = self.clients[state.peer] = Client(self, state, self.policy)
                self._by_session[client.session], client.session.listener = client, self._link
            self.clients[state.peer].adopt(settings.clients.get(name), self.policy)

    def client_sessions(self) -> dict[str, Session]:
        return {each.name: each.session for each in self.clients.values() if each.settings or each.session.connection}

    def open_session(self, name: str = "") -> Session | None:
        """That of a client that may log on now."""
        state = self.state.clients.get(name)
        client = self.clients.get(state.peer) if state else None
        return client.session if client and client.is_open and self.enabled else None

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
        if session is self.exchange and message.type == MsgType.SECURITY_DEFINITION:
            self.manager.on_definition(self.blotter, message)
        if session is not self.exchange:
            self._requests.on_message(self._by_session[session], message, number)
        elif message.type == MsgType.EXECUTION_REPORT or message.type == MsgType.ORDER_CANCEL_REJECT:
            self._on_report(message, number)
        elif message.type in REJECTS:
            self._on_reject(message, number)
        elif message.type in _FOR_EVERYONE:
            for client in [each for each in self.clients.values() if each.settings]:
                self._to_client(client, message, message.payload, number)
        elif (peer := self._ids.addressee(message)) is None:
            self._unclaimed(message)
        else:
            self._to_client(self.clients[peer], message, message.payload, number)

    def on_venue_query(self, session: Session) -> None:
        if session is self.exchange:
            session.answer_venue_query([])
        elif self._is_remote:
            session.answer_venue_query([self.policy.mode, REMOTE])
        elif self.exchange.active:
            self._asking.add(session)
            self.exchange.send_venue_query()
        else:
            session.answer_venue_query([self.policy.mode])

    def on_venue_answer(self, session: Session, words: list[str]) -> None:
        while session is self.exchange and self._asking:
            client = self._asking.pop()
            if client.active:
                client.answer_venue_query([self.policy.mode, *words])

    # From the exchange

    def _on_report(self, report: Message, number: int) -> None:
        if is_refusal(report) and self._canceller.is_own(report.cl_ord_id):
            self._reject_lost_orders()  # so that the refusal of a cancel for one of these is no news
            self._canceller.on_refusal(report.cl_ord_id, report)
            return
        is_repeat = self.manager.on_report(self.blotter, report)
        self._inquiries.on_report(report)
        peer = self._ids.addressee(report)
        if peer is None:
            self._unclaimed(report)
            return
        report = self._ids.report_for(peer, report)
        self._to_client(self.clients[peer], report, possibly_again(report) if is_repeat else report.payload, number)

    def _on_reject(self, message: Message, number: int) -> None:
        reject = PeerReject(message, self.state.exchange)
        if self._canceller.is_own(reject.request_id):
            self._canceller.on_refusal(reject.request_id, message)
            return
        is_inquiry = reject.request_type == MsgType.ORDER_STATUS_REQUEST and not reject.origin
        if is_inquiry and self._inquiries.is_asking(reject.request_id):
            self._inquiries.on_refusal(reject.request_id, message)
            return
        peer = self._ids.sender_of(reject.origin, reject.request_id)
        client = self.clients[peer or CLIENT]
        payload = reject.for_other_side(client.store)
        self.manager.on_reject(self.blotter, message, reject.cl_ord_ids)
        if payload is not None and peer is None:
            self._unclaimed(message)
        elif payload is not None:
            own = self._ids.for_client(client.peer, compose(message.type, payload))
            self._to_client(client, message, own.payload, number)

    def _to_client(self, client: Client, message: Message, payload: str, number: int) -> None:
        if self.has_sub_ids:  # which belong to one side
            payload = sub_ids.without(message.type, payload, self.exchange.settings.sub_ids)
        client.session.send(message.type, payload, self.state.exchange.origin(number), message.is_plain)

    def _unclaimed(self, message: Message) -> None:
        self.state.exchange.add_received(message.masked())
        about = f"35={message.type} with ClOrdID {message.cl_ord_id or 'none'} and OrderID {message.order_id or 'none'}"
        text = f"{printable(about, 200)} belongs to no client; it is in the journal, and was sent to none"
        self.transaction.log_event(
            Event.UNCLAIMED_REPORT, text, alert=True, cl_ord_id=message.cl_ord_id, order_id=message.order_id
        )

    # Resends and resets

    def may_resend(self, session: Session, sent: Sent, message: Message, lost: bool) -> bool:
        if session is not self.exchange or not adds_risk(message):
            return True
        request = resent_request(self.clients[peer_of(sent.origin)].sender, message)
        is_halted = self.manager.halted(request) is not None
        if self.blotter.mode == BYPASS:
            return not is_halted
        missing_before = len(self.state.missing_orders)
        may_resend = self._resends.may_resend(sent, message, is_lost=lost, is_halted=is_halted)
        if len(self.state.missing_orders) > missing_before:
            self._reject_lost_orders()
        return may_resend

    def _reject_lost_orders(self) -> None:
        if self.state.missing_orders and self.exchange.is_caught_up:
            for lost in self._resends.settle_missing():
                client = self.clients[peer_of(lost.origin)]
                written = self._ids.for_client(client.peer, lost.message)
                # Once the client's numbering has restarted, only a ClOrdID can say which order is meant.
                number = client.store.number_of(lost.origin)
                style: Style = client.reject_with if number else "execution_report"
                self._requests.refuse(client, written, number, lost.verdict, style)

    def on_messages_lost(self, session: Session) -> None:
        for order in self.orders.live.values() if session is self.exchange else ():
            self.orders.put_in_doubt(order, "the exchange would not resend some of its reports")

    def on_reset(self, session: Session) -> list[Held]:
        if session is self.exchange:
            return resets.owed_to_exchange(self.state.exchange, self.orders)
        return resets.owed_to_client(self._by_session[session].store)

    # Starting and stopping

    @property
    def wants_dial(self) -> bool:
        return self.may_dial and self._link.wants_dial and (self._link.is_tied or not self._holds_too_much)

    @property
    def _holds_too_much(self) -> bool:
        """For a route's only client. Cancelling goes on whatever it takes, since each order ends with one report."""
        is_full = not self._is_shared and len(self.clients[CLIENT].store.held) >= MAX_HELD
        return is_full and not self.blotter.to_cancel.orders.size

    def stop(self, why: str) -> None:
        """The exchange goes first, so that its last reports still find the clients there."""
        super().stop(why)
        if not self.exchange.connection:
            for client in self.clients.values():
                client.session.logout(why)
            self.transaction.commit()

    def keep_time(self) -> None:
        """So it does at the end of a day."""
        super().keep_time()
        may_log_out = not (self.exchange.is_paused and self.exchange.connection)
        for client in self.clients.values():
            if client.settings:
                client.timekeeper.tick(day_has_ended=self.context.day_has_ended, may_log_out=may_log_out)

    def tick(self) -> None:
        self._watch_clients()
        self._reject_lost_orders()
        self._canceller.send_due()
        self._inquiries.tick()
        self._link.tick()
        super().tick()

    def _watch_clients(self) -> None:
        """One of several that is away does not stop the exchange. It can add no order, so what is held has an end."""
        if self._holds_too_much and self.exchange.active and not self.clients[CLIENT].session.active:
            text = f"{MAX_HELD} reports wait for the client; the exchange keeps the rest"
            self.transaction.log_event(Event.HELD_LIMIT, text, alert=True)
            self.exchange.logout()
        for peer, client in self.clients.items():
            if not client.is_open:
                client.follow_settings()
            if len(client.store.held) < MAX_HELD:
                self._overfull.discard(peer)
            elif self._is_shared and peer not in self._overfull:
                self._overfull.add(peer)
                client.store.log_event(Event.HELD_LIMIT, f"{MAX_HELD} reports wait for it, and more may", alert=True)
