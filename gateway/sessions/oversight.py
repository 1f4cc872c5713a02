"""What the desk's limits make of fills and refusals: alerts, and the automatic halt."""

from collections.abc import Callable
from typing import Final

from gateway.checks.verdict import Verdict
from gateway.fix.clock import Clock
from gateway.fix.message import printable
from gateway.journal.entries import Fill
from gateway.journal.events import Event
from gateway.journal.transaction import Transaction
from gateway.trading.halts import Scope
from gateway.trading.limits.risk_limits import ALERT_EVERY, RiskLimits
from gateway.trading.limits.window import Window
from gateway.trading.risk_engine import RiskEngine

BURST: Final = 20  # refusals of one account,
BURST_WITHIN: Final = 10.0  # in so many seconds
MAX_WATCHED: Final = 10_000  # accounts whose refusals are being counted

Trip = Callable[[str, Scope, str], None]  # the route or drop copy that had the fill, what to halt, and why


class _Refusals:
    def __init__(self) -> None:
        self.recent = Window(BURST_WITHIN)
        self.quiet_until = 0.0


class Oversight:
    def __init__(self, clock: Clock, risk: RiskEngine) -> None:
        self.trip: Trip | None = None
        self._clock, self._risk = clock, risk
        self._refusals: dict[str, _Refusals] = {}

    def raise_notices(self, limits: RiskLimits, transaction: Transaction) -> None:
        for notice in limits.take_notices(self._clock.steady):
            transaction.log_event(Event.LIMIT_BREACH if notice.is_breach else Event.NEAR_LIMIT, notice.text, alert=True)

    def review(self, fill: Fill, cl_ord_id: str, transaction: Transaction) -> None:
        """A drop copy's fill. One of a route's order was foreseen, and that route still counts it as open."""
        firm = self._risk.firm
        if firm.policy and not firm.portfolio.is_seen_twice(fill.key) and not firm.portfolio.is_routed(cl_ord_id, fill):
            firm.review(fill, self._clock.steady)
            self.raise_notices(firm, transaction)

    def on_fill(self, fill: Fill, side: int, transaction: Transaction, *, is_fresh: bool) -> None:
        """It has just been counted in the positions. One that is not fresh is a correction, or was made long ago."""
        name, firm, own = transaction.owner, self._risk.firm, self._risk.routes.get(transaction.owner)
        counts = is_fresh and not fill.leg_of
        clients = self._risk.clients.get(name)
        for limits in (clients.get(side) if clients else None, own):
            if limits and limits.policy and counts:
                self._count(limits, name, fill.account)
        if counts and firm.policy and not firm.portfolio.is_seen_twice(fill.key):
            self._count(firm, name, fill.account)

    def on_fill_elsewhere(self, fill: Fill) -> None:
        """Another node has had it, and that node halts if it is one too many."""
        firm = self._risk.firm
        if firm.policy and fill.price and not fill.leg_of and not firm.portfolio.is_seen_twice(fill.key):
            firm.count_fill(fill.account, self._clock.steady)

    def _count(self, limits: RiskLimits, source: str, account: str) -> None:
        for burst in limits.count_fill(account, self._clock.steady):
            if self.trip:
                self.trip(source, limits.scope._replace(account=burst.account or ""), burst.text)

    def on_refusal(self, account: str, verdict: Verdict, transaction: Transaction) -> None:
        refusals, now = self._refusals.get(account), self._clock.steady
        if refusals is None:
            if len(self._refusals) >= MAX_WATCHED:
                self._refusals.clear()
            refusals = self._refusals[account] = _Refusals()
        if now >= refusals.quiet_until and refusals.recent.add(now) >= BURST:
            refusals.quiet_until = now + ALERT_EVERY
            whose = f"of account {printable(account)}" if account else "with no account"
            text = f"{BURST} orders {whose} were refused within {BURST_WITHIN:g} s; the last: {verdict.text}"
            transaction.log_event(Event.REFUSAL_BURST, text, alert=True)
