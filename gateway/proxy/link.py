"""How a Logon, a Logout or a drop on one side of a route bears on the other: `link: tied` or `independent`."""

from collections.abc import Mapping

from gateway.fix import tags
from gateway.fix.connection import Cause
from gateway.fix.logon import OWN_FIELDS, Fields
from gateway.fix.message import Message
from gateway.fix.redial import is_about_credentials
from gateway.fix.session import Session, State, StateListener
from gateway.journal.entries import ClientOnline, ExchangeOutage
from gateway.journal.events import Event
from gateway.proxy.cancels import Canceller
from gateway.proxy.client import Client
from gateway.proxy.inquiries import Inquiries
from gateway.proxy.policy import RoutePolicy
from gateway.sessions.group import SessionGroup
from gateway.sessions.state import GroupState

ALERT_AFTER = 5.0  # seconds after a drop, unless a dial fails sooner
GAVE_UP_AFTER = 2.0  # seconds: a tied client that leaves later than this was kept waiting by the exchange
TIME_TO_CANCEL = 5.0  # that a session with cancels to send gets, before a tied client's Logon may end it
FORGET_OUTAGE_AFTER = 300.0  # on a tied link with nothing at stake, where only a client's Logon could end it

_CREDENTIALS = frozenset({*tags.SECRETS, tags.RAW_DATA_LENGTH})
_NOT_PASSED_BACK = OWN_FIELDS | _CREDENTIALS | {tags.USERNAME, *tags.REVERSE_ROUTE}


def _for_next_time(fields: Fields) -> Fields:
    """A Logon's fields as they can be used again. If it changed the password, the new one takes the old one's place."""
    new = dict(fields).get(tags.NEW_PASSWORD)
    changed = {tags.PASSWORD: new, tags.RAW_DATA: new, tags.RAW_DATA_LENGTH: str(len(new))} if new else {}
    return [(tag, changed.get(tag, value)) for tag, value in fields if tag != tags.NEW_PASSWORD]


class Link(StateListener):
    """A tied link has the exchange's session only while it has the client's, or has cancels to send by itself."""

    def __init__(
        self,
        route: SessionGroup,
        clients: Mapping[Session, Client],
        canceller: Canceller,
        inquiries: Inquiries,
        policy: RoutePolicy,
    ) -> None:
        self.policy = policy
        self.outage = Outage(route.state)
        self._route, self._clients, self._exchange, self._canceller = route, clients, route.initiator, canceller
        self._inquiries = inquiries
        self._is_congested = False
        self._waits_since: float | None = None  # a tied client's Logon waits for the exchange's
        self._last_logon: Fields = ()  # of the last client that the exchange took; in memory only
        self._is_own_logon_refused = False  # one that was sent without a client
        self._cancel_requests = 0
        self._is_sent_away = False  # the exchange's Logout came first
        route.initiator.listener = self

    @property
    def _client(self) -> Session:
        """A tied link's only one."""
        return next(iter(self._clients))

    @property
    def is_tied(self) -> bool:
        return self.policy.link == "tied"

    @property
    def _has_cancels(self) -> bool:
        exchange = self._exchange
        return bool(self._route.blotter.to_cancel.orders.size or (exchange.pacer.limit and exchange.store.held))

    @property
    def wants_dial(self) -> bool:
        now, has_cancels = self._route.clock.steady, self._has_cancels
        if self._waits_since is not None:
            return True
        if self.is_tied and (not has_cancels or self._is_own_logon_refused):
            return False
        return self._exchange.redial.is_due(now, urgent=has_cancels)

    def tick(self) -> None:
        route = self._route
        if self._is_outage_over:
            self.outage.forget()
        elif route.expects_exchange:
            self.outage.tick()
        if not self.is_tied:
            return
        if self._cancel_requests != route.blotter.to_cancel.requests:  # a new halt earns another try
            self._is_own_logon_refused, self._cancel_requests = False, route.blotter.to_cancel.requests
        if self._exchange.active and not self._client.connection and not self._has_cancels:
            self._exchange.logout()

    @property
    def _is_outage_over(self) -> bool:
        """Without a Logon. Only its client's makes a tied link dial, so orders that rest there keep the outage up."""
        if self.is_tied and self._route.orders.live.size:
            return False
        is_old = self.is_tied and self.outage.seconds_since_failure > FORGET_OUTAGE_AFTER
        return is_old or not self._route.timekeeper.expects_peer

    def on_logon_request(self, session: Session, logon: Message) -> None:
        exchange, client = self._exchange, self._clients[session]
        client.watch_for_missed_reset(logon)
        if not self.is_tied:
            session.passed_on = ()
            session.accept()
        elif not self._route.timekeeper.is_open:
            session.logout("EXCHANGE_DOWN: it is outside the hours of the session with the exchange")
        elif exchange.redial.refused and not exchange.redial.is_due(session.clock.steady):
            text = "EXCHANGE_DOWN: the exchange refused the gateway's Logon, which is not being tried again yet"
            session.logout(text)
        elif self._has_cancels and exchange.connection and exchange.seconds_in_state < TIME_TO_CANCEL:
            session.logout("HALTED: the gateway is cancelling orders on this route; log on again in a few seconds")
        else:
            exchange.drop(Cause.LINK_DOWN, "the client is logging on again")
            withheld = OWN_FIELDS.union(session.settings.sub_ids)
            if (client.settings and client.settings.checks_password) or exchange.settings.has_password:
                withheld |= _CREDENTIALS
            exchange.passed_on, self._waits_since = logon.without(withheld), session.clock.steady

    def on_logon(self, session: Session) -> None:
        exchange = self._exchange
        if session is not exchange:
            self._set_online(self._clients[session], True)
            session.hold(self._is_congested)
            return
        self.outage.logged_on()
        self._is_own_logon_refused, self._is_sent_away = False, False
        self._canceller.start_afresh()
        self._inquiries.start_afresh()
        if self._waits_since is not None:
            self._waits_since, self._last_logon = None, _for_next_time(exchange.passed_on)
            exchange.pump()  # cancels that were held go first, so that the exchange is ready for orders
            self._canceller.send_due()
            assert exchange.peer_logon
            self._client.passed_on = exchange.peer_logon.without(_NOT_PASSED_BACK)
            self._client.accept()
        else:
            self._canceller.send_due()

    def on_logout_request(self, session: Session, text: str) -> None:
        if session is not self._exchange and self.is_tied and self._exchange.connection:
            self._exchange.logout(text)  # reports still on their way reach the client before its answer does
        else:
            self._is_sent_away = self._is_sent_away or session is self._exchange
            session.logout()

    def on_disconnect(self, session: Session, cause: Cause, detail: str) -> None:
        orderly = cause in (Cause.LOGOUT, Cause.LOGOUT_TIMEOUT)
        if session is not self._exchange:
            self._on_client_disconnect(self._clients[session], orderly=orderly)
        else:
            self._take_note_of_failure(cause, detail, orderly=orderly)
            self._hold_clients(False)
            for client in self._clients:
                self._on_exchange_disconnect(client, cause, detail, orderly=orderly)

    def _on_client_disconnect(self, client: Client, *, orderly: bool) -> None:
        was_waiting = self._waits_since is not None
        waited = 0.0 if self._waits_since is None else self._route.clock.steady - self._waits_since
        if waited >= GAVE_UP_AFTER and not self.outage.reason:
            self.outage.failed(f"it had not answered when the client left, after {waited:.0f} s")
            self.outage.alert()
        self._waits_since, self._exchange.passed_on = None, self._last_logon
        self.client_gone(client, logged_out=orderly)
        if not client.session.was_up and (self._has_cancels or not was_waiting):
            return  # a client that keeps crashing, or was refused, must not hold up cancels
        if self.is_tied and orderly:
            self._exchange.logout()
        elif self.is_tied:
            self._exchange.drop(Cause.LINK_DOWN, "the client's connection ended")

    def _take_note_of_failure(self, cause: Cause, detail: str, *, orderly: bool) -> None:
        exchange, reason = self._exchange, f"{cause} {detail}".strip()
        if cause in (Cause.LINK_DOWN, Cause.JOURNAL_FAILED) or not self._route.expects_exchange:
            return
        if self._is_trying_another_logon(cause):
            self.outage.failed(reason)
        elif cause is Cause.UNREACHABLE or not exchange.was_up:
            self.outage.failed(reason)
            self.outage.alert()
        elif not (self.is_tied and orderly):
            self.outage.failed(reason)
        elif (self._is_sent_away or self._client.active) and self._route.orders.live.size:  # and no dial follows
            self.outage.failed(reason)
            self.outage.alert()
        if self._waits_since is None and cause is Cause.LOGON_REFUSED and is_about_credentials(detail):
            self._is_own_logon_refused = True  # more tries could lock the client's password

    def _is_trying_another_logon(self, cause: Cause) -> bool:
        """The day's first Logon was refused for its number, and the next, which will differ, goes at once."""
        return cause is Cause.LOGON_REFUSED and self._exchange.redial.is_due(self._route.clock.steady)

    def _on_exchange_disconnect(self, client: Session, cause: Cause, detail: str, *, orderly: bool) -> None:
        if self._waits_since is not None and self._is_trying_another_logon(cause):
            return
        if self._waits_since is not None:
            client.logout(f"EXCHANGE_DOWN: {cause} {detail}".strip())
        elif client.state is State.LOGON_RECEIVED:
            return
        elif not self._route.enabled or (self.is_tied and (orderly or client.state is State.LOGOUT_RECEIVED)):
            client.logout(detail if cause is Cause.LOGOUT else "")
        elif self.is_tied:
            client.drop(Cause.LINK_DOWN, "the exchange's connection ended")

    def on_congestion(self, session: Session, congested: bool) -> None:
        if session is self._exchange and congested != self._is_congested:
            self._hold_clients(congested)

    def _hold_clients(self, held: bool) -> None:
        self._is_congested = held
        for client in self._clients:
            client.hold(held)

    def client_gone(self, client: Client, *, logged_out: bool) -> None:
        route = self._route
        if client.state.is_online and client.cancels_on_disconnect and not logged_out:
            day_orders = [order for order in client.live_orders.values() if not order.outlives_day]
            self._canceller.cancel([order.id for order in day_orders])
            count = sum(not route.orders.live.has(order.replaces) for order in day_orders)
            whose = f" of client {client.name}" if client.name else ""
            route.transaction.log_event(
                Event.CANCEL_ON_DISCONNECT, f"cancelling {count} day orders{whose}", client=client.name
            )
        self._set_online(client, False)

    def _set_online(self, client: Client, is_online: bool) -> None:
        if is_online != client.state.is_online:
            self._route.state.change(ClientOnline(is_online, client.name, client.peer))


class Outage:
    """Whether the route has lost the exchange, and the one alert that says so. It outlasts a restart."""

    def __init__(self, state: GroupState) -> None:
        self._state, self._clock = state, state.transaction.clock
        self._failed_at = self._clock.steady

    @property
    def reason(self) -> str:
        """Empty while there is no outage. The first cause stands beside the latest."""
        outage = self._state.outage
        return outage.cause if outage.latest == outage.cause else f"{outage.cause}; since then: {outage.latest}"

    @property
    def seconds_since_failure(self) -> float:
        return self._clock.steady - self._failed_at

    def failed(self, reason: str) -> None:
        outage, self._failed_at = self._state.outage, self._clock.steady
        if reason != outage.latest:
            self._state.change(ExchangeOutage(outage.cause or reason, reason, outage.has_alerted))

    def tick(self) -> None:
        if self._state.outage.cause and self.seconds_since_failure >= ALERT_AFTER:
            self.alert()

    def alert(self) -> None:
        outage = self._state.outage
        if not outage.has_alerted:
            self._state.change(ExchangeOutage(outage.cause, outage.latest, True))
            text = f"no session with the exchange: {self.reason}"
            self._state.transaction.log_event(Event.EXCHANGE_DOWN, text, alert=True)

    def logged_on(self) -> None:
        if self._state.outage.has_alerted:
            self._state.transaction.log_event(Event.EXCHANGE_UP, "the session with the exchange is back")
        self.forget()

    def forget(self) -> None:
        if self._state.outage.cause:
            self._state.change(ExchangeOutage("", "", False))
