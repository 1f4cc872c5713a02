"""A drop copy: every order that it shows is judged once, and followed to its end. It never sends an order."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from gateway.checks.order import GOOD_TILL, Terms
from gateway.checks.reading import reported_terms
from gateway.fix import tags
from gateway.fix.connection import Cause
from gateway.fix.message import Message
from gateway.fix.session import Session
from gateway.fix.settings import SessionSettings
from gateway.fix.values import NO_ORDER_ID, ExecType, MsgType
from gateway.journal.entries import EXCHANGE, Routed
from gateway.journal.events import Event
from gateway.market.timetable import Timetable
from gateway.monitor.reconcile import Reconciler
from gateway.sessions.context import EngineContext
from gateway.sessions.group import GroupSettings, SessionGroup
from gateway.sessions.state import GroupState
from gateway.trading.manager import FillListener
from gateway.trading.orders.meanings import PENDING
from gateway.trading.orders.reports import copied_name, exec_type, is_about_a_leg, is_off_book
from gateway.trading.orders.store import MAX_ORDERS
from gateway.trading.repeats import past_of
from gateway.trading.request import Request, copied_request, reported_request

_ENDS_WITH_THE_DAY = (ExecType.EXPIRED, ExecType.DONE_FOR_DAY)  # and so may be told only on the next
_ENTERS = (ExecType.NEW, ExecType.REPLACED, ExecType.REJECTED)


@dataclass(frozen=True)
class DropCopySettings:
    session: SessionSettings
    timetable: Timetable
    copies_of: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # each of its routes, with all their copies
    grace: float = 5.0  # seconds for a fill to come on the other side too

    @property
    def sessions(self) -> tuple[SessionSettings, ...]:
        return (self.session,)

    @property
    def client_timetables(self) -> Mapping[str, Timetable]:
        return {}

    def build(self, context: EngineContext, state: GroupState, others: Mapping[str, SessionGroup]) -> "DropCopy":
        return DropCopy(self, context, state, others)


class DropCopy(SessionGroup):
    def __init__(
        self, settings: DropCopySettings, context: EngineContext, state: GroupState, others: Mapping[str, SessionGroup]
    ) -> None:
        super().__init__(settings, context, state)
        self._sender = self.manager.sender(self.blotter, EXCHANGE)
        self._reconciler = Reconciler(self, others)
        self._is_missed = False
        self.adopt(settings)

    def adopt(self, settings: GroupSettings) -> None:
        assert isinstance(settings, DropCopySettings)
        super().adopt(settings)
        self._reconciler.copies_of, self._reconciler.grace = settings.copies_of, settings.grace

    @property
    def fill_listener(self) -> FillListener:
        return self._reconciler

    def on_message(self, session: Session, message: Message, number: int) -> None:
        session.store.add_received(message.masked())
        if message.type == MsgType.SECURITY_DEFINITION:
            self.manager.on_definition(self.blotter, message)
        if message.type != MsgType.EXECUTION_REPORT:
            return
        kind, was_full = exec_type(message), self.orders.is_full
        is_traded_itself = not is_about_a_leg(message) and not is_off_book(message)
        is_news = is_traded_itself and not past_of(self.blotter, message, self.manager.blotters)
        if is_news and kind not in PENDING and kind not in _ENDS_WITH_THE_DAY:
            self._see_order(message, kind, number)
        self.manager.on_report(self.blotter, message)
        if is_news and kind not in PENDING:
            self._reconciler.after_report(message)
        if self.orders.is_full and not was_full:
            text = f"after {MAX_ORDERS} IDs, no more orders are judged or followed today"
            self.transaction.log_event(Event.ORDER_LIMIT, text, alert=True)

    def _see_order(self, report: Message, kind: str, number: int) -> None:
        cl_ord_id = report.cl_ord_id
        if kind == ExecType.CANCELED and report.orig_cl_ord_id not in ("", NO_ORDER_ID):
            cl_ord_id = report.orig_cl_ord_id
        # Two sessions may use one ClOrdID, so OrderID tells their orders apart. A rejected order may have none.
        taken, closed = f"{report.order_id} {cl_ord_id}", self.orders.closed
        keeps_id = kind == ExecType.REPLACED and report.orig_cl_ord_id in ("", cl_ord_id)
        key = f"{report.fields.get(tags.EXEC_ID)} {cl_ord_id}" if kind == ExecType.REJECTED or keeps_id else taken
        if closed.has(key) or (closed.has(taken) and not keeps_id) or self.orders.is_full:
            return
        if kind not in _ENTERS and self.orders.find(copied_name(report.symbol, report.order_id)):
            return
        terms = reported_terms(report)
        if kind in _ENTERS or terms.time_in_force not in GOOD_TILL:  # or else it was judged on an earlier day
            self._judge(cl_ord_id, terms, report, number)
        self.orders.used(key)
        if keeps_id:
            self.orders.used(taken)
        self._reconciler.on_order(cl_ord_id, terms, report)

    def _judge(self, cl_ord_id: str, terms: Terms, report: Message, number: int) -> None:
        request = self._request(cl_ord_id, terms, report)
        self.manager.observe(request, report, self.transaction)
        request.sender = self._sender
        self.record_verdict(request, number, cl_ord_id)
        rule = request.broken_rule
        self.blotter.disagreements.compare(cl_ord_id, rule if rule and not rule.is_warning else None, report)

    def _request(self, cl_ord_id: str, terms: Terms, report: Message) -> Request:
        """A route's order that another session has replaced is held to that route's limits too."""
        portfolio = self.manager.portfolio
        if changed := self._reconciler.replaced_elsewhere(cl_ord_id, terms, report):
            route, order = changed
            return reported_request(self.manager.sender(route.blotter, order.position.client), cl_ord_id, terms, order)
        routed = Routed.NO if portfolio.is_monitor else self._reconciler.routed(cl_ord_id, terms, report)
        return copied_request(self._sender, cl_ord_id, terms, report, routed, portfolio)

    def on_logon(self, session: Session) -> None:
        self._is_missed = False

    def on_disconnect(self, session: Session, cause: Cause, detail: str) -> None:
        if self.expects_exchange and not self._is_missed:
            self._is_missed = True
            self.transaction.log_event(Event.DROP_COPY_LOST, f"{cause} {detail}".strip(), alert=True)

    def tick(self) -> None:
        self._reconciler.tick()
        super().tick()
