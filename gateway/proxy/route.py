"""One client session joined to one exchange session: what is forwarded, and how each side's fate binds the other."""

import logging
from dataclasses import dataclass

from gateway.checks.halts import Scope
from gateway.checks.order import read_terms
from gateway.checks.verdict import Code, Verdict
from gateway.fix import tags
from gateway.fix.codec import decode
from gateway.fix.connection import Cause
from gateway.fix.message import Message, printable
from gateway.fix.session import Session, State
from gateway.fix.settings import Settings
from gateway.fix.store import Held, Sent
from gateway.fix.values import REJECTS, ExecType, MsgType
from gateway.journal import records
from gateway.proxy import recovery, score
from gateway.proxy.book import CHANGES_POSITION, exec_type
from gateway.proxy.line import Line, Plan, Shared
from gateway.proxy.memory import Memory
from gateway.proxy.policy import RoutePolicy
from gateway.proxy.rejects import Rejection, Style
from gateway.proxy.screen import DOWN, Screen, adds_risk
from gateway.proxy.ticket import Ticket

log = logging.getLogger(__name__)

MAX_HELD = 100_000  # messages that wait for an absent peer

_MISSING = "missing"  # the subject of notes on orders that the exchange asked for too late
_OWN_LOGON_FIELDS = frozenset({tags.ENCRYPT_METHOD, tags.HEART_BT_INT, tags.RESET_SEQ_NUM_FLAG})
_CREDENTIALS = frozenset({*tags.SECRETS, tags.RAW_DATA_LENGTH})


@dataclass(frozen=True)
class RoutePlan:
    client: Settings
    exchange: Settings
    policy: RoutePolicy
    checks_password: bool = False

    @property
    def sessions(self) -> tuple[Settings, ...]:
        return self.client, self.exchange

    def build(self, shared: Shared, memory: Memory) -> "Route":
        return Route(self, shared, memory)


class Route(Line):
    def __init__(self, plan: RoutePlan, shared: Shared, memory: Memory) -> None:
        super().__init__(plan, shared, memory)
        self._client_store, self._exchange_store = self.ledger.stores
        self.client = Session(plan.client, self._client_store, self.clock, self)
        self.sessions = (self.client, self.exchange)
        self._screen = Screen(self.name, shared, self.book, plan.policy)
        self._bridging = False  # a tied client's Logon waits for the exchange
        self._serial = 0
        self.adopt(plan)
        self._client_gone(logged_out=False)  # if the last process died with the client logged on

    def adopt(self, plan: Plan) -> None:
        assert isinstance(plan, RoutePlan)
        self.plan = self._plan = plan
        self.policy = plan.policy
        self._is_tied, self._tracks = plan.policy.link == "tied", plan.policy.mode != "bypass"
        self._screen.use(plan.policy)

    # Messages

    def on_message(self, session: Session, message: Message, number: int) -> None:
        if session is self.exchange:
            self._from_exchange(message, self._exchange_store.origin(number))
        elif message.type == MsgType.NEW_ORDER_SINGLE or adds_risk(message):
            self._new_risk(message, number)
        else:
            self._pass_on(message, number)

    def _new_risk(self, message: Message, number: int) -> None:
        orders, verdict, refused = self._screen.decide(message, self.exchange.ready)
        if verdict and refused:
            self._refuse(message, number, verdict, self.policy.reject_with)
            return
        self.exchange.send(message.type, message.payload, self._client_store.origin(number), message.is_plain)
        if not self._tracks:
            return
        self.record(message.cl_ord_id, orders[0].terms if orders else read_terms(message.terms), verdict, False)
        if verdict:
            log.info("%s: forwarded despite %s", self.name, verdict.text)
            for order in [] if verdict.is_warning or verdict.code is Code.DUPLICATE else orders:
                score.flag(self.memory, order.id, verdict.text)
        self.book.forwarded(orders, message)

    def _pass_on(self, message: Message, number: int) -> None:
        """Cancels and the like are not checked, and wait for the exchange if it is away."""
        payload: str | None = message.payload
        if message.type in REJECTS:
            payload, _ = recovery.map_reject(message, self._client_store, self._exchange_store)
        if payload is None:
            return
        if len(self._exchange_store.held) >= MAX_HELD:
            self._refuse(message, number, DOWN, self.policy.reject_with)
            return
        self.exchange.send(message.type, payload, self._client_store.origin(number))
        if self._tracks and message.type == MsgType.ORDER_CANCEL_REQUEST:
            self.book.used(message.cl_ord_id)

    def _from_exchange(self, message: Message, origin: int) -> None:
        payload: str | None = message.payload
        if message.type == MsgType.EXECUTION_REPORT or message.type == MsgType.ORDER_CANCEL_REJECT:
            if exec_type(message) in CHANGES_POSITION and self.learn_from_fill(message):
                for monitor in self.shared.monitors:
                    monitor.on_fill_elsewhere(self, message)
            if self._tracks:
                if message.exec_type != ExecType.NEW or self.memory.notes:
                    score.answered(self.memory, message.cl_ord_id, message)
                self.book.report(message)
        elif message.type in REJECTS:
            payload, order_ids = recovery.map_reject(message, self._exchange_store, self._client_store)
            for order_id in order_ids:
                score.answered(self.memory, order_id, message)
                self.book.refused(order_id)
        if payload is not None:
            self.client.send(message.type, payload, origin, message.is_plain)

    def _refuse(self, message: Message, number: int, verdict: Verdict, style: Style) -> None:
        self._client_store.add_received(message.masked())
        self.record(message.cl_ord_id, read_terms(message.terms), verdict, True)
        log.info("%s: refused %s", self.name, verdict.text)
        rejection = Rejection(self._plan.client.version, message, number, verdict, self.clock.stamp)
        for kind, payload in rejection.replies(style, self.book.live, self._new_id):
            self.client.send(kind, payload)

    def _new_id(self) -> str:
        self._serial += 1
        return f"GW{int(self.clock.now * 1000)}-{self._serial}"

    def cancel(self, scope: Scope, day_orders_only: bool = False) -> int:
        """Cancel open orders in the gateway's own name. Returns how many."""
        tickets: list[Ticket] = [
            ticket
            for ticket in self.book.live.values()
            if scope.covers(self.name, [ticket.terms.account], [ticket.terms.symbol])
            and not (day_orders_only and ticket.outlives_day)
        ]
        for ticket in sorted(tickets, key=lambda each: each.id):
            self._exchange_store.hold(recovery.cancel_request(ticket, self._new_id(), self.clock.stamp))
        if self.exchange.connection:
            self.exchange.pump()
        return len(tickets)

    # Resends and resets

    def may_resend(self, session: Session, sent: Sent, message: Message, lost: bool) -> bool:
        if session is self.client or not adds_risk(message):
            return True
        if not self._tracks:
            return not self._screen.halted(message, [])
        number, is_halted = str(sent.number), self._screen.halted(message, [])
        if number in self.memory.notes.get(_MISSING, ()):
            return False
        is_stale = recovery.is_stale(message, self.book, self.clock.now, self.policy.stale_after)
        if not (is_stale or is_halted):
            return True
        if lost and is_stale:  # a halted order may yet be resent, once the halt is lifted
            self.memory.note(_MISSING, number, (sent.frame, sent.origin, self._exchange_store.resets))
            self._reject_missing()
        else:
            recovery.doubt_unreported(message, self._exchange_store, self.book)
        return False

    def _reject_missing(self) -> None:
        """An order's report may lie in a gap of our own, so the exchange's word counts only once that is filled."""
        if _MISSING not in self.memory.notes or not self.exchange.is_caught_up:
            return
        store, limit = self._exchange_store, self.policy.stale_after
        for key, (frame, origin, resets) in list(self.memory.notes[_MISSING].items()):
            self.memory.note(_MISSING, key, None)
            order, number = decode(frame), self._client_store.number_of(origin)
            if resets == store.resets and (verdict := recovery.give_up(order, store, self.book, limit)):
                # Once the client's numbering has restarted, only a ClOrdID can say which order is meant.
                self._refuse(order, number, verdict, self.policy.reject_with if number else "execution_report")

    def on_reset(self, session: Session) -> list[Held]:
        if session is self.client:
            return recovery.owed_to_client(self._client_store)
        return recovery.owed_to_exchange(self._exchange_store, self.book)

    # The link between the two sides

    @property
    def wants_dial(self) -> bool:
        if self._is_tied:
            return self.enabled and self._bridging and not self.exchange.connection
        return super().wants_dial and len(self._client_store.held) < MAX_HELD

    def on_logon_request(self, session: Session, logon: Message) -> None:
        redial = self.exchange.redial
        if not self._is_tied:
            session.accept()
        elif redial.refused and self.clock.now < redial.at:
            session.logout(
                "EXCHANGE_DOWN: the exchange refused the gateway's Logon, which is not being tried again yet"
            )
        else:
            self.exchange.drop(Cause.LINK_DOWN, "the client is logging on again")
            withheld = _OWN_LOGON_FIELDS
            if self._plan.checks_password or self._plan.exchange.has_password:
                withheld |= _CREDENTIALS
            self.exchange.passed_on, self._bridging = logon.without(withheld), True

    def on_logon(self, session: Session) -> None:
        if session is self.client:
            self._set_online(True)
            self.on_congestion(self.exchange, bool(self.exchange.connection and self.exchange.connection.congested))
        elif self._bridging:
            self._bridging = False
            self.exchange.pump()  # cancels that were held go first, so that the exchange is ready for orders
            self.client.accept()

    def on_logout_request(self, session: Session, text: str) -> None:
        if session is self.client and self._is_tied and self.exchange.connection:
            self.exchange.logout(text)  # reports still on their way reach the client before its answer does
        else:
            session.logout()

    def on_disconnect(self, session: Session, cause: Cause, detail: str) -> None:
        orderly = cause in (Cause.LOGOUT, Cause.LOGOUT_TIMEOUT)
        if session is self.client:
            self._bridging, self.exchange.passed_on = False, ()
            self._client_gone(orderly)
            if self._is_tied and orderly:
                self.exchange.logout()
            elif self._is_tied:
                self.exchange.drop(Cause.LINK_DOWN, "the client's connection ended")
            return
        self.on_congestion(session, False)
        if self._bridging:
            self.client.logout(f"EXCHANGE_DOWN: {cause} {printable(detail, 200)}".strip())
        elif self.client.state is State.LOGON_RECEIVED:
            return
        elif not self.enabled or (self._is_tied and (orderly or self.client.state is State.LOGOUT_RECEIVED)):
            self.client.logout(detail if cause is Cause.LOGOUT else "")
        elif self._is_tied:
            self.client.drop(Cause.LINK_DOWN, "the exchange's connection ended")

    def on_congestion(self, session: Session, congested: bool) -> None:
        if session is self.exchange:
            self.client.hold(congested)

    def _client_gone(self, logged_out: bool) -> None:
        if self.memory.online and self.policy.cancel_on_disconnect and not logged_out:
            count = self.cancel(Scope(), day_orders_only=True)
            self.ledger.note("CANCEL_ON_DISCONNECT", f"cancelling {count} day orders")
        self._set_online(False)

    def _set_online(self, online: bool) -> None:
        if online != self.memory.online:
            self.memory.online = online
            self.ledger.add((records.ONLINE, online))

    def stop(self, why: str) -> None:
        """The exchange goes first, so that its last reports still find the client there."""
        super().stop(why)
        if not self.exchange.connection:
            self.client.logout(why)
            self.ledger.commit()

    def tick(self) -> None:
        if len(self._client_store.held) >= MAX_HELD and self.exchange.active and not self.client.active:
            self.ledger.note("HELD_LIMIT", f"{MAX_HELD} reports wait for the client; the exchange keeps the rest", True)
            self.exchange.logout()
        self._reject_missing()
        super().tick()
