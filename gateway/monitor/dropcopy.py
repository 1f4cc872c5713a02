"""A drop copy: every order that it shows is judged once, and its fills build positions. It never sends an order."""

from dataclasses import dataclass

from gateway.checks.order import GOOD_TILL, Terms
from gateway.checks.reading import reported_terms
from gateway.checks.verdict import Code, Unreadable, Verdict
from gateway.fix import tags
from gateway.fix.connection import Cause
from gateway.fix.message import Message, printable
from gateway.fix.session import Session
from gateway.fix.settings import Settings
from gateway.fix.values import ExecType, MsgType
from gateway.monitor.reconcile import Reconciler
from gateway.proxy import score
from gateway.proxy.book import CHANGES_POSITION, MAX_ORDERS, PENDING, exec_type
from gateway.proxy.line import Line, Plan, Shared
from gateway.proxy.memory import Memory

_LEG_OF_A_SPREAD = "2"
_ENTERS = (ExecType.NEW, ExecType.REPLACED, ExecType.REJECTED)


@dataclass(frozen=True)
class CopyPlan:
    session: Settings
    routes: tuple[str, ...] = ()  # whose orders it should show
    grace: float = 5.0  # seconds for a fill to come on the other side too

    @property
    def sessions(self) -> tuple[Settings, ...]:
        return (self.session,)

    def build(self, shared: Shared, memory: Memory) -> "DropCopy":
        return DropCopy(self, shared, memory)


class DropCopy(Line):
    def __init__(self, plan: CopyPlan, shared: Shared, memory: Memory) -> None:
        super().__init__(plan, shared, memory)
        self.is_monitor = True
        self.adopt(plan)

    def adopt(self, plan: Plan) -> None:
        assert isinstance(plan, CopyPlan)
        self.plan, self._reconciler = plan, Reconciler(self, plan.routes, plan.grace)

    def on_message(self, session: Session, message: Message, number: int) -> None:
        session.store.add_received(message.masked())
        if message.type != MsgType.EXECUTION_REPORT:
            return
        kind = exec_type(message)
        if kind not in PENDING and message.fields.get(tags.MULTI_LEG_REPORTING_TYPE) != _LEG_OF_A_SPREAD:
            self._see_order(message, kind)
        if self.learn_from_fill(message):
            self._reconciler.copy_filled(message)
        if kind in CHANGES_POSITION:
            self.book.trade(message, None)

    def _see_order(self, report: Message, kind: str) -> None:
        order_id = (report.orig_cl_ord_id if kind == ExecType.CANCELED else "") or report.cl_ord_id
        # Two sessions may use one ClOrdID, so OrderID tells their orders apart. A rejected order may have none.
        taken, closed = f"{report.order_id} {order_id}", self.book.closed
        key = f"{report.fields.get(tags.EXEC_ID)} {order_id}" if kind == ExecType.REJECTED else taken
        if closed.has(key) or closed.has(taken) or closed.size >= MAX_ORDERS:
            return
        terms = reported_terms(report)
        if kind in _ENTERS or terms.time_in_force not in GOOD_TILL:  # or else it was judged on an earlier day
            self._judge(order_id, terms, report)
        self.book.used(key)
        self._reconciler.order_seen(order_id, terms, report)
        if closed.size >= MAX_ORDERS:
            self.ledger.note("ORDER_LIMIT", f"after {MAX_ORDERS} orders, no more are judged today", alert=True)

    def _judge(self, order_id: str, terms: Terms, report: Message) -> None:
        try:
            terms.validate()
            verdict: Verdict | None = self.shared.judge.check(terms, self.clock.now)
        except Unreadable as error:
            verdict = error.verdict
        if verdict and verdict.code is Code.TUNNEL and self._reconciler.was_enforced(order_id, terms):
            verdict = None  # the tunnel has moved since, perhaps by this order's own fill
        self.record(order_id, terms, verdict, False)
        objection = verdict.text if verdict and not verdict.is_warning else ""
        if verdict and objection and verdict.code is not Code.NO_REFERENCE:
            fate = "refused" if score.is_refusal(report) else "taken"
            self.ledger.note("VIOLATION", f"order {printable(order_id)}, {fate} by the exchange: {objection}", True)
        score.compare(self.memory, order_id, objection, report)

    def on_fill_elsewhere(self, line: Line, report: Message) -> None:
        self._reconciler.route_filled(line, report)

    def on_disconnect(self, session: Session, cause: Cause, detail: str) -> None:
        if self.enabled and session.was_up and cause is not Cause.UNREACHABLE:
            self.ledger.note("DROP_COPY_LOST", f"{cause} {detail}".strip(), alert=True)

    def tick(self) -> None:
        self._reconciler.tick()
        super().tick()
