"""What routes, drop copies and the price feed have in common."""

from collections import deque
from typing import Protocol

from mypy_extensions import mypyc_attr

from gateway.checks.halts import Halt, Scope
from gateway.checks.judge import Judge
from gateway.checks.order import MAX_TEXT, Terms
from gateway.checks.verdict import Verdict
from gateway.fix import tags
from gateway.fix.application import Application
from gateway.fix.clock import Clock
from gateway.fix.message import Message
from gateway.fix.session import Session
from gateway.fix.settings import Settings
from gateway.journal import records
from gateway.market.facts import Fact
from gateway.proxy.book import CHANGES_POSITION, TRADES, exec_type, key_of
from gateway.proxy.fills import Timing, trade_after, trade_in
from gateway.proxy.memory import Memory

KEPT = 200

# An order's time, line, ClOrdID, terms and verdict, and whether it was refused.
Judged = tuple[float, str, str, str, Verdict | None, bool]


class Shared:
    """What every line sees of the gateway."""

    def __init__(self, clock: Clock, judge: Judge) -> None:
        self.clock, self.judge = clock, judge
        self.halts: dict[Scope, Halt] = {}
        self.lines: dict[str, Line] = {}
        self.monitors: list[Line] = []  # the lines that want to hear of the routes' fills
        self.clean: deque[Judged] = deque(maxlen=KEPT)  # the latest verdicts, for the console
        self.flagged: deque[Judged] = deque(maxlen=KEPT)


class Plan(Protocol):
    """A line as the configuration describes it."""

    @property
    def sessions(self) -> tuple[Settings, ...]:
        """A reload that changes these must reconnect."""

    def build(self, shared: Shared, memory: Memory) -> "Line": ...


@mypyc_attr(allow_interpreted_subclasses=True)
class Line(Application):
    """A session that the gateway dials, and perhaps others, all committed together."""

    def __init__(self, plan: Plan, shared: Shared, memory: Memory) -> None:
        self.plan, self.shared, self.memory = plan, shared, memory
        self.ledger, self.book, self.clock = memory.ledger, memory.book, shared.clock
        self.name = self.ledger.owner
        self._timing = Timing()
        self.enabled = self.is_monitor = False
        self.exchange = Session(plan.sessions[-1], self.ledger.stores[records.EXCHANGE], self.clock, self)
        self.sessions: tuple[Session, ...] = (self.exchange,)

    @property
    def wants_dial(self) -> bool:
        return self.enabled and not self.exchange.connection and self.clock.now >= self.exchange.redial.at

    @property
    def is_idle(self) -> bool:
        return not any(session.connection for session in self.sessions)

    def adopt(self, plan: Plan) -> None:
        """Take a plan that has the same sessions."""
        self.plan = plan

    def stop(self, why: str) -> None:
        self.enabled = False
        self.exchange.logout(why)
        self.ledger.commit()

    def tick(self) -> None:
        for session in self.sessions:
            session.tick()
        self.ledger.commit()

    def learn(self, fact: Fact) -> None:
        if self.shared.judge.market.learn(fact):
            self.ledger.add((records.FACT, *fact))

    def learn_from_fill(self, report: Message) -> bool:
        """Move the centre by a fill, or back by a bust, and say if it is news. Call this before the book sees it."""
        market, kind = self.shared.judge.market, exec_type(report)
        if kind not in CHANGES_POSITION or self.book.fills.has(key_of(report)):
            return False
        if kind in TRADES:
            fact = trade_in(report, market, self._timing, self.clock.now)
        else:
            undone = self.book.fills.get(key_of(report, tags.EXEC_REF_ID))
            fact = trade_after(report, undone[3], market) if undone else None
        if fact:
            self.learn(fact)
        return True

    def on_fill_elsewhere(self, line: "Line", report: Message) -> None:
        """A route has had a new fill. Only monitors are told."""

    def record(self, order_id: str, terms: Terms, verdict: Verdict | None, refused: bool) -> None:
        """The verdict on the message that was last added to the journal."""
        shared, counts = self.shared, self.memory.verdicts
        market = shared.judge.market
        limits = market.limits(terms.symbol)
        code, text, is_warning = (verdict.code.value, verdict.text, verdict.is_warning) if verdict else ("", "", False)
        self.ledger.add(
            (records.VERDICT, code, text, refused, is_warning, limits.centre if limits else "", market.version)
        )
        counts[code] = counts.get(code, 0) + 1
        (shared.flagged if verdict else shared.clean).append(
            (self.clock.now, self.name, order_id[:MAX_TEXT], terms.text, verdict, refused)
        )
