"""The one place where a report is passed to all that must hear of it: tunnel centres, reconciliation and orders."""

from enum import Enum, auto

from gateway.checks.accounts import canonical_account
from gateway.checks.reading import reported_account
from gateway.fix import tags
from gateway.fix.clock import parse_timestamp
from gateway.fix.codec import decode
from gateway.fix.message import Message, may_be_repeat
from gateway.fix.values import NO_ORDER_ID
from gateway.journal.entries import FactLearnt
from gateway.journal.events import Event
from gateway.market.calendar import Schedule, previous_trading_day
from gateway.market.facts import Fact, Topic
from gateway.sessions.context import EngineContext
from gateway.sessions.state import GroupState
from gateway.trading.last_trade import LIVE_WITHIN, Timing, trade_after, trade_in
from gateway.trading.limits.risk_limits import MINUTE
from gateway.trading.orders.reports import CHANGES_POSITION, TRADES, exec_type, is_about_a_leg, is_off_book, key_of
from gateway.trading.orders.state import OrderState


class Tracking(Enum):
    """Which orders are followed, with their fills."""

    KNOWN = auto()  # only those that are live already
    SENT = auto()  # all of one session, by ClOrdID
    COPIED = auto()  # those of many sessions, which only OrderID tells apart


def copied_name(symbol: str, order_id: str) -> str:
    """What a drop copy's order is tracked under, since other sessions' orders may have its ClOrdID."""
    return f"#{symbol} {order_id}"


def _by_order_id(report: Message) -> Message:
    copy = decode(report.raw.encode("latin-1"))
    order_id = report.cl_ord_id if report.order_id in ("", NO_ORDER_ID) else report.order_id
    copy.cl_ord_id, copy.orig_cl_ord_id = copied_name(report.symbol, order_id), ""
    return copy


def _first_sent(report: Message) -> float:
    fields = report.fields
    return parse_timestamp(fields.get(tags.ORIG_SENDING_TIME) or fields.get(tags.TRANSACT_TIME, "")) or 0.0


class Dispatcher:
    """Each route, drop copy and feed has its own."""

    def __init__(self, context: EngineContext, state: GroupState) -> None:
        self.tracking = Tracking.KNOWN
        self._context, self._state = context, state
        self._timing = Timing()

    def on_report(self, report: Message) -> bool:
        """An ExecutionReport or an OrderCancelReject. Returns whether it may have been passed on before."""
        state, is_fill = self._state, exec_type(report) in CHANGES_POSITION
        if is_fill and self._has_come_before(report):
            return True
        is_old = self.is_of_an_earlier_date(report)
        if is_fill and not is_old and not is_off_book(report):  # orders hear last, as the others compare with them
            self._move_centre(report)
            for listener in self._context.fill_listeners:
                listener.on_fill(state.transaction.owner, report)
        self._follow(report, is_fill=is_fill, is_old=is_old)
        if is_fill and not is_old:
            self._oversee(report)
        while state.orders.missed_fills:
            state.transaction.log_event(Event.FILL_MISSING, state.orders.missed_fills.pop(), alert=True)
        return is_old or (is_fill and self.tracking is Tracking.KNOWN and report.is_poss_dup)

    def _oversee(self, report: Message) -> None:
        context, state = self._context, self._state
        risk, own = context.risk, context.risk.routes.get(state.transaction.owner)
        has_limits = risk.firm.policy or (own and own.policy) or state.transaction.owner in risk.clients
        if has_limits and (fill := state.orders.fills.get(key_of(report))):
            is_late = report.is_poss_dup and 0 < _first_sent(report) < context.clock.now - MINUTE
            is_fresh = exec_type(report) in TRADES and not is_late
            if own is None:  # a drop copy
                context.oversight.review(fill, report.cl_ord_id, state.transaction)
            context.oversight.on_fill(fill, state.orders.side_of(fill.cl_ord_id), state.transaction, is_fresh=is_fresh)

    def is_of_an_earlier_date(self, report: Message) -> bool:
        if not report.is_poss_dup:
            return False
        market = self._context.market
        midnight = Schedule().end_of(previous_trading_day(market.rules.trade_date))
        return 0 < _first_sent(report) < min(market.opened, midnight)

    def _has_come_before(self, fill: Message) -> bool:
        """An ExecID may be used again on another day, so an earlier day's counts only for what is sent again."""
        fills, key = self._state.orders.fills, key_of(fill)
        if key in fills.earlier and may_be_repeat(fill):
            return fills.has(key) or _first_sent(fill) <= self._context.market.opened + LIVE_WITHIN
        return fills.has(key)

    def _follow(self, report: Message, *, is_fill: bool, is_old: bool) -> None:
        orders, is_copied = self._state.orders, self.tracking is Tracking.COPIED
        if is_copied:
            report = _by_order_id(report)
        if is_old:  # today's order of that ClOrdID is another one
            order = orders.live.get(report.cl_ord_id) or orders.live.get(report.orig_cl_ord_id)
            is_followed = order is not None and order.outlives_day and report.order_id == order.order_id
        elif self.tracking is Tracking.SENT:
            self._state.disagreements.on_answer(report.cl_ord_id, report, orders)
            is_followed = True
        elif is_copied:
            is_followed = not is_about_a_leg(report) and not orders.is_full
        else:
            is_followed = orders.live.has(report.cl_ord_id) or orders.live.has(report.orig_cl_ord_id)
        if is_followed:
            orders.report(report, adopts_ended=is_copied)
        elif is_fill and self.tracking is not Tracking.KNOWN:
            orders.fills.take(report, self._spread_of(report) if is_copied and is_about_a_leg(report) else None)

    def _spread_of(self, leg: Message) -> OrderState | None:
        """An OrderID may be unique only within one instrument, so the order must fit too."""
        order, account = self._state.orders.with_order_id(leg.order_id), canonical_account(reported_account(leg))
        fits = order and leg.symbol in self._context.market.exposures(order.position.symbol)
        return order if order and fits and account in ("", order.position.account) else None

    def on_reject(self, reject: Message, cl_ord_ids: list[str]) -> None:
        """A Reject or a BusinessMessageReject of the orders with these ClOrdIDs."""
        state = self._state
        for cl_ord_id in cl_ord_ids:
            state.disagreements.on_answer(cl_ord_id, reject, state.orders)
            state.orders.refused(cl_ord_id)

    def on_fact(self, fact: Fact) -> None:
        fact = self._as_news(fact)
        if self._context.market.learn(fact):
            self._state.transaction.add(FactLearnt(fact))

    def on_update(self, fact: Fact) -> None:
        """A fact that is stored only if it is still in force at a verdict, or when the feed next stores its updates."""
        self._context.market.learn_update(self._as_news(fact))

    def _as_news(self, fact: Fact) -> Fact:
        """A reference price would lose a tie with a trade that came before it in the same read."""
        now, wins_ties = self._context.clock.now, fact.topic == Topic.REFERENCE
        time = self._context.market.time_of_news(now, wins_ties=wins_ties) if fact.time == now else fact.time
        return fact if time == fact.time else Fact(fact.symbol, fact.topic, fact.value, time)

    def _move_centre(self, report: Message) -> None:
        """A fill moves it, and a bust or a correction of the last trade moves it back."""
        market = self._context.market
        if exec_type(report) in TRADES:
            fact = trade_in(report, market, self._timing, self._context.clock.now)
        else:
            undone = self._state.orders.fills.as_corrected(key_of(report, tags.EXEC_REF_ID))
            fact = trade_after(report, undone.price, market) if undone else None
        if fact:
            self.on_fact(fact)
