"""The one place where a report is passed to all that must hear of it: tunnel centres, reconciliation and orders."""

from enum import Enum, auto

from gateway.engine.context import EngineContext
from gateway.engine.last_trade import Timing, trade_after, trade_in
from gateway.engine.state import GroupState
from gateway.fix import tags
from gateway.fix.codec import decode
from gateway.fix.message import Message
from gateway.journal.entries import FactLearnt
from gateway.market.facts import Fact
from gateway.orders.reports import CHANGES_POSITION, TRADES, exec_type, is_about_a_leg, key_of


class Tracking(Enum):
    """Which orders are followed, with their fills."""

    KNOWN = auto()  # only those that are live already
    SENT = auto()  # all of one session, by ClOrdID
    COPIED = auto()  # those of many sessions, which only OrderID tells apart


def _by_order_id(report: Message) -> Message:
    """A copy of a report that has, for its ClOrdID, a name that no other session's order has."""
    copy = decode(report.raw.encode("latin-1"))
    has_order_id = report.order_id not in ("", "NONE")
    copy.cl_ord_id, copy.orig_cl_ord_id = (
        f"#{report.symbol} {report.order_id if has_order_id else report.cl_ord_id}",
        "",
    )
    return copy


class Dispatcher:
    """Each route, drop copy and feed has its own."""

    def __init__(self, context: EngineContext, state: GroupState) -> None:
        self.tracking = Tracking.KNOWN
        self._context, self._state = context, state
        self._timing = Timing()

    def on_report(self, report: Message) -> None:
        """An ExecutionReport or an OrderCancelReject. Orders hear last, since the others compare it with them."""
        state, is_fill = self._state, exec_type(report) in CHANGES_POSITION
        if is_fill and not state.orders.fills.has(key_of(report)):
            self._move_centre(report)
            for listener in self._context.fill_listeners:
                listener.on_fill(state.transaction.owner, report)
        if self.tracking is Tracking.SENT:
            state.disagreements.on_answer(report.cl_ord_id, report, state.orders)
            state.orders.report(report)
        elif self.tracking is Tracking.KNOWN:
            if state.orders.live.has(report.cl_ord_id) or state.orders.live.has(report.orig_cl_ord_id):
                state.orders.report(report)
        elif not is_about_a_leg(report) and not state.orders.is_full:
            state.orders.report(_by_order_id(report))
        elif is_fill:
            state.orders.fills.take(report, None)

    def on_reject(self, reject: Message, cl_ord_ids: list[str]) -> None:
        """A Reject or a BusinessMessageReject of the orders with these ClOrdIDs."""
        state = self._state
        for cl_ord_id in cl_ord_ids:
            state.disagreements.on_answer(cl_ord_id, reject, state.orders)
            state.orders.refused(cl_ord_id)

    def on_fact(self, fact: Fact) -> None:
        market, now = self._context.market, self._context.clock.now
        if fact.time == now:
            fact = Fact(fact.symbol, fact.topic, fact.value, market.time_of_news(now))
        if market.learn(fact):
            self._state.transaction.add(FactLearnt(fact))

    def _move_centre(self, report: Message) -> None:
        """A fill moves it, and a bust or a correction of the last trade moves it back."""
        market = self._context.market
        if exec_type(report) in TRADES:
            fact = trade_in(report, market, self._timing, self._context.clock.now)
        else:
            undone = self._state.orders.fills.get(key_of(report, tags.EXEC_REF_ID))
            fact = trade_after(report, undone.price, market) if undone else None
        if fact:
            self.on_fact(fact)
