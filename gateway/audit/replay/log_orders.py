"""The orders and fills of FIX logs, followed as the gateway would have, so that the desk's limits see positions."""

from gateway.audit.replay.days import ROUTE, Day
from gateway.audit.replay.repeats import session_of
from gateway.checks.order import Order
from gateway.checks.verdict import Verdict, gravest
from gateway.fix import tags
from gateway.fix.message import Message
from gateway.fix.values import REJECTS, MsgType, OrdStatus
from gateway.journal.entries import Entry
from gateway.trading.halts import AUTOMATIC, Halt, Scope
from gateway.trading.orders.reports import CHANGES_POSITION, TRADES, exec_type, key_of
from gateway.trading.orders.tracker import OrderTracker

FOLLOWED = frozenset({MsgType.EXECUTION_REPORT, MsgType.ORDER_CANCEL_REJECT, MsgType.ORDER_CANCEL_REQUEST, *REJECTS})
MAX_SESSIONS = 1000  # more than these share one tracker


class LogOrders:
    """Those of one trade date. A session that has sent no order is taken for a drop copy."""

    def __init__(self, day: Day, earlier: "LogOrders | None") -> None:
        self.day, self._risk, self._date = day, day.context.risk, day.market.rules.trade_date
        self._changes: list[Entry] = []  # for a journal, of which there is none
        self._sessions: dict[str, OrderTracker] = {}
        self._copied = self._track("copy", OrderTracker(self._changes), None)
        self._refused: dict[str, set[str]] = {}  # the sessions, by ClOrdID
        self._numbered: dict[tuple[str, str], list[str]] = {}  # ClOrdIDs, by session and MsgSeqNum
        self._halts: dict[Scope, Halt] = {}
        if earlier and earlier._date < self._date:
            self._carry_from(earlier)
        if earlier:
            earlier._close()

    def _track(self, name: str, orders: OrderTracker, route: str | None) -> OrderTracker:
        self._risk.follow(name, self._date, orders, route)
        return orders

    def _carry_from(self, earlier: "LogOrders") -> None:
        for name, orders in earlier._sessions.items():
            self._sessions[name] = self._track(name, orders.carried_into(self._date), ROUTE)
        if not self.day.has_own_opening:
            self.day.open_with(earlier._risk.firm.portfolio.positions_before(self._date))

    def _close(self) -> None:
        for name in ("copy", *self._sessions):
            self._risk.firm.portfolio.forget(name)
            self._risk.route(ROUTE).portfolio.forget(name)

    def judge(self, orders: list[Order], message: Message, now: float) -> Verdict | None:
        """An order that passes counts from here on."""
        name = session_of(message) if len(self._sessions) < MAX_SESSIONS else ""
        if name not in self._sessions:
            self._sessions[name] = self._track(name, OrderTracker(self._changes), ROUTE)
        known = self._sessions[name]
        if known.find(orders[0].id):  # logged twice, or after its report
            return gravest(self.day.context.validator.check(order.terms, now) for order in orders)
        self.day.context.clock.set(now)
        halts = [self._halts.get(Scope(account=each)) for order in orders for each in ("", order.terms.account)]
        verdict = gravest([*(halt.verdict() for halt in halts if halt), self.day.judge(orders, known)])
        if verdict and not verdict.is_warning:
            for order in orders if not known.live.has(orders[0].replaces) else ():
                self._refused.setdefault(order.id, set()).add(name)
        else:
            for order in orders:
                self._refused.get(order.id, set()).discard(name)
            self.day.count()
            known.forwarded(orders, message)
            self._numbered[name, message.msg_seq_num] = [order.id for order in orders]
        known.changes.clear()
        return verdict

    def follow(self, message: Message, now: float) -> None:
        """What the log tells of an order that would have been refused is passed over: it would not have traded."""
        name = session_of(message) if session_of(message) in self._sessions else ""
        known = self._sessions.get(name)
        refusing = self._refused.get(message.cl_ord_id) or self._refused.get(message.orig_cl_ord_id)
        if refusing and (not known or (name in refusing and not known.find(message.cl_ord_id))):
            return
        orders, kind = known or self._copied, exec_type(message)
        is_new_trade = kind in TRADES and not orders.fills.has(key_of(message))
        if known and message.type == MsgType.ORDER_CANCEL_REQUEST:
            self._cancel(known, message)
        elif known and message.type in REJECTS:
            numbered = self._numbered.get((name, message.fields.get(tags.REF_SEQ_NUM, "")))
            for cl_ord_id in numbered or [message.fields.get(tags.BUSINESS_REJECT_REF_ID, "")]:
                known.refused(cl_ord_id)
        elif known:
            known.report(message)
        elif kind in CHANGES_POSITION:
            orders.fills.take(message, None)
        if is_new_trade and (fill := orders.fills.get(key_of(message))) and not fill.leg_of:
            self._count_fill(fill.account, fill.key, now, is_routed=known is not None)
        orders.changes.clear()
        orders.missed_fills.clear()

    def _cancel(self, known: OrderTracker, cancel: Message) -> None:
        """In a log that has only what was sent, a cancel is taken to have worked."""
        named = known.live.get(cancel.orig_cl_ord_id)
        versions = known.versions(named.replaces or named.id) if named else []
        if not any(each.reported for each in versions):
            for each in reversed(versions):
                known.close(each.id, OrdStatus.CANCELED)

    def _count_fill(self, account: str, key: str, now: float, *, is_routed: bool) -> None:
        firm = self._risk.firm
        bursts = self._risk.route(ROUTE).count_fill(account, now) if is_routed else []
        if firm.policy and not firm.portfolio.is_seen_twice(key):
            bursts += firm.count_fill(account, now)
        for burst in bursts:
            scope = Scope(account=burst.account or "")
            self._halts.setdefault(scope, Halt(scope, AUTOMATIC, burst.text, now))
