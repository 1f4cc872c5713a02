"""What routes, drop copies and the price feed have in common."""

from dataclasses import dataclass, field
from typing import Protocol

from mypy_extensions import mypyc_attr

from gateway.checks.halts import Halt, Scope
from gateway.checks.judge import Judge
from gateway.fix.application import Application
from gateway.fix.clock import Clock
from gateway.fix.session import Session
from gateway.fix.settings import Settings
from gateway.journal import records
from gateway.market.facts import Fact
from gateway.proxy.memory import Memory

LIVE_WITHIN = 2.0  # seconds


@dataclass
class Shared:
    """What every line sees of the gateway."""

    clock: Clock
    judge: Judge
    halts: dict[Scope, Halt] = field(default_factory=dict)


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
        self.enabled = False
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

    def time_of(self, stated: float | None, replayed: bool) -> float:
        """When a price arose. A fresh one dates from its arrival, so that a coarse or skewed clock cannot bury it."""
        now = self.clock.now
        if stated is None:
            return 0.0 if replayed else now
        return min(stated, now) if replayed or now - stated > LIVE_WITHIN else now
