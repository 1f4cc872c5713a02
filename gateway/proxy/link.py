"""How a Logon, a Logout or a drop on one side of a route bears on the other: `link: tied` or `independent`."""

from gateway.engine.group import SessionGroup
from gateway.fix import tags
from gateway.fix.connection import Cause
from gateway.fix.logon import OWN_FIELDS
from gateway.fix.message import Message, printable
from gateway.fix.session import Session, State, StateListener
from gateway.journal.entries import ClientOnline
from gateway.journal.events import Event
from gateway.proxy.policy import RoutePolicy
from gateway.risk.halts import Scope

_CREDENTIALS = frozenset({*tags.SECRETS, tags.RAW_DATA_LENGTH})


class Link(StateListener):
    def __init__(self, route: SessionGroup, client: Session, policy: RoutePolicy, *, checks_password: bool) -> None:
        self.policy, self.checks_password = policy, checks_password
        self.client_waits = False  # a tied client's Logon waits for the exchange's
        self._route, self._client, self._exchange = route, client, route.initiator
        client.listener = route.initiator.listener = self

    @property
    def is_tied(self) -> bool:
        return self.policy.link == "tied"

    def on_logon_request(self, session: Session, logon: Message) -> None:
        exchange = self._exchange
        if not self.is_tied:
            session.accept()
        elif exchange.redial.refused and session.clock.now < exchange.redial.at:
            text = "EXCHANGE_DOWN: the exchange refused the gateway's Logon, which is not being tried again yet"
            session.logout(text)
        else:
            exchange.drop(Cause.LINK_DOWN, "the client is logging on again")
            withheld = OWN_FIELDS
            if self.checks_password or exchange.settings.has_password:
                withheld |= _CREDENTIALS
            exchange.passed_on, self.client_waits = logon.without(withheld), True

    def on_logon(self, session: Session) -> None:
        exchange = self._exchange
        if session is self._client:
            self._set_online(True)
            self.on_congestion(exchange, bool(exchange.connection and exchange.connection.congested))
        elif self.client_waits:
            self.client_waits = False
            exchange.pump()  # cancels that were held go first, so that the exchange is ready for orders
            self._client.accept()

    def on_logout_request(self, session: Session, text: str) -> None:
        if session is self._client and self.is_tied and self._exchange.connection:
            self._exchange.logout(text)  # reports still on their way reach the client before its answer does
        else:
            session.logout()

    def on_disconnect(self, session: Session, cause: Cause, detail: str) -> None:
        orderly = cause in (Cause.LOGOUT, Cause.LOGOUT_TIMEOUT)
        if session is self._client:
            self._on_client_disconnect(orderly=orderly)
        else:
            self._on_exchange_disconnect(cause, detail, orderly=orderly)

    def _on_client_disconnect(self, *, orderly: bool) -> None:
        self.client_waits, self._exchange.passed_on = False, ()
        self.client_gone(logged_out=orderly)
        if self.is_tied and orderly:
            self._exchange.logout()
        elif self.is_tied:
            self._exchange.drop(Cause.LINK_DOWN, "the client's connection ended")

    def _on_exchange_disconnect(self, cause: Cause, detail: str, *, orderly: bool) -> None:
        client = self._client
        client.hold(False)
        if self.client_waits:
            client.logout(f"EXCHANGE_DOWN: {cause} {printable(detail, 200)}".strip())
        elif client.state is State.LOGON_RECEIVED:
            return
        elif not self._route.enabled or (self.is_tied and (orderly or client.state is State.LOGOUT_RECEIVED)):
            client.logout(detail if cause is Cause.LOGOUT else "")
        elif self.is_tied:
            client.drop(Cause.LINK_DOWN, "the exchange's connection ended")

    def on_congestion(self, session: Session, congested: bool) -> None:
        if session is self._exchange:
            self._client.hold(congested)

    def client_gone(self, *, logged_out: bool) -> None:
        route = self._route
        if route.state.client_is_online and self.policy.cancel_on_disconnect and not logged_out:
            count = route.cancel(Scope(), day_orders_only=True)
            route.transaction.log_event(Event.CANCEL_ON_DISCONNECT, f"cancelling {count} day orders")
        self._set_online(False)

    def _set_online(self, is_online: bool) -> None:
        if is_online != self._route.state.client_is_online:
            self._route.state.change(ClientOnline(is_online))
