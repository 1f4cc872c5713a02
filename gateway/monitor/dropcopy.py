"""A drop copy: every order that it shows is judged once, and followed to its end. It never sends an order."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from gateway.checks.order import GOOD_TILL, Terms
from gateway.checks.reading import reported_terms
from gateway.checks.verdict import Code, Unreadable, Verdict, gravest
from gateway.fix import tags
from gateway.fix.connection import Cause
from gateway.fix.message import Message, may_be_repeat, printable
from gateway.fix.session import Session
from gateway.fix.settings import SessionSettings
from gateway.fix.values import NO_ORDER_ID, ExecType, MsgType
from gateway.journal.events import Event
from gateway.market.timetable import Timetable
from gateway.monitor.reconcile import Reconciler
from gateway.sessions.context import EngineContext, FillListener
from gateway.sessions.dispatch import Tracking, copied_name
from gateway.sessions.group import GroupSettings, SessionGroup
from gateway.sessions.state import GroupState
from gateway.trading.disagreements import is_refusal
from gateway.trading.impact import copied_addition
from gateway.trading.orders.reports import PENDING, exec_type, is_about_a_leg, is_off_book
from gateway.trading.orders.store import MAX_ORDERS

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
        self.dispatcher.tracking = Tracking.COPIED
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
        if message.type != MsgType.EXECUTION_REPORT:
            return
        kind, was_full = exec_type(message), self.orders.is_full
        is_traded_itself = not is_about_a_leg(message) and not is_off_book(message)
        is_news = is_traded_itself and not self.dispatcher.is_of_an_earlier_date(message)
        if is_news and kind not in PENDING and kind not in _ENDS_WITH_THE_DAY:
            self._see_order(message, kind)
        self.dispatcher.on_report(message)
        if is_news and kind not in PENDING:
            self._reconciler.after_report(message)
        if self.orders.is_full and not was_full:
            text = f"after {MAX_ORDERS} IDs, no more orders are judged or followed today"
            self.transaction.log_event(Event.ORDER_LIMIT, text, alert=True)

    def _see_order(self, report: Message, kind: str) -> None:
        cl_ord_id = report.cl_ord_id
        if kind == ExecType.CANCELED and report.orig_cl_ord_id not in ("", NO_ORDER_ID):
            cl_ord_id = report.orig_cl_ord_id
        # Two sessions may use one ClOrdID, so OrderID tells their orders apart. A rejected order may have none.
        taken, closed = f"{report.order_id} {cl_ord_id}", self.orders.closed
        key = f"{report.fields.get(tags.EXEC_ID)} {cl_ord_id}" if kind == ExecType.REJECTED else taken
        if closed.has(key) or closed.has(taken) or self.orders.is_full:
            return
        if kind not in _ENTERS and self.orders.find(copied_name(report.symbol, report.order_id)):
            return
        terms = reported_terms(report)
        if kind in _ENTERS or terms.time_in_force not in GOOD_TILL:  # or else it was judged on an earlier day
            self._judge(cl_ord_id, terms, report)
        self.orders.used(key)
        self._reconciler.on_order(cl_ord_id, terms, report)

    def _judge(self, cl_ord_id: str, terms: Terms, report: Message) -> None:
        try:
            terms.validate()
            verdict: Verdict | None = self.context.validator.check(terms, self.clock.now)
        except Unreadable as error:
            verdict = error.verdict
        if verdict and verdict.code is Code.TUNNEL and self._reconciler.was_enforced(cl_ord_id, terms, report):
            verdict = None  # the tunnel has moved since, perhaps by this order's own fill
        is_readable = not verdict or verdict.code not in (Code.MALFORMED, Code.UNSUPPORTED)
        breach = self._breach(cl_ord_id, terms, report) if is_readable and self.context.risk.firm.policy else None
        self.record_verdict(cl_ord_id, terms, gravest((verdict, breach)), refused=False)
        objection = verdict.text if verdict and not verdict.is_warning else ""
        if verdict and objection and verdict.code is not Code.NO_REFERENCE:
            fate = "refused" if is_refusal(report) else "taken"
            text = f"order {printable(cl_ord_id)}, {fate} by the exchange: {objection}"
            self.transaction.log_event(Event.VIOLATION, text, alert=True)
        self.state.disagreements.compare(cl_ord_id, objection, report)

    def _breach(self, cl_ord_id: str, terms: Terms, report: Message) -> Verdict | None:
        """The top-level limit that an order which no route has checked is past, if any. That is an alert."""
        firm, now = self.context.risk.firm, self.clock.steady
        is_unchecked = firm.portfolio.is_monitor or self._reconciler.is_outside(cl_ord_id, terms, report)
        if not is_unchecked or is_refusal(report) or exec_type(report) == ExecType.CANCELED:
            return None
        name = copied_name(report.symbol, report.order_id)
        known = firm.portfolio.copied_order(name) or self.orders.find(name)
        if known and known.terms.text == terms.text:
            return None  # another drop copy has shown it
        addition = copied_addition(terms, known)
        if breach := firm.check([addition], now):
            text = f"order {printable(cl_ord_id)}, taken by the exchange: {breach.text}"
            self.transaction.log_event(Event.LIMIT_BREACH, text, alert=True)
        if not may_be_repeat(report):
            firm.count([addition], now)
        self.context.oversight.raise_notices(firm, self.transaction)
        return breach

    def on_logon(self, session: Session) -> None:
        self._is_missed = False

    def on_disconnect(self, session: Session, cause: Cause, detail: str) -> None:
        if self.expects_exchange and not self._is_missed:
            self._is_missed = True
            self.transaction.log_event(Event.DROP_COPY_LOST, f"{cause} {detail}".strip(), alert=True)

    def tick(self) -> None:
        self._reconciler.tick()
        super().tick()
