"""The whole gateway without its sockets: recovery, the lines, the trading day and reloads."""

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

from gateway.checks.halts import Halt, Scope
from gateway.checks.judge import Judge
from gateway.checks.policy import Policy
from gateway.fix.clock import Clock
from gateway.fix.connection import Cause
from gateway.fix.redial import Redial
from gateway.inputs.errors import InputError
from gateway.journal import records
from gateway.journal.alerts import Alerts
from gateway.journal.ledger import Ledger
from gateway.journal.records import Entry, Journal, Record
from gateway.market.calendar import Schedule, trading_day
from gateway.market.facts import ONE_DAY_ONLY, Fact, Topic
from gateway.market.market import Market
from gateway.market.prices import Prices
from gateway.market.rulebook import RuleBook
from gateway.proxy.line import Line, Plan, Shared
from gateway.proxy.memory import Memory
from gateway.proxy.route import Route

log = logging.getLogger(__name__)

RETRY_EVERY = 1.0  # seconds between attempts to write a journal that has failed


@dataclass(frozen=True)
class Setup:
    """All that a configuration asks of the core, loaded and checked, so that applying it cannot fail."""

    schedule: Schedule
    rulebook: RuleBook
    policy: Policy = field(default_factory=Policy)
    prices: Prices = field(default_factory=Prices)
    plans: Mapping[str, Plan] = field(default_factory=dict)

    def judge(self, trade_date: date, now: float) -> Judge:
        """A judge for orders that are not passing through a running gateway."""
        market = Market(self.rulebook.on(trade_date), now)
        market.file(self.prices.filed(market.rules, now))
        for fact in self.prices.news(market, now):
            market.learn(fact)
        return Judge(market, self.policy)


class Engine:
    def __init__(self, setup: Setup, journal: Journal, clock: Clock, is_shared: bool = False) -> None:
        """On a shared journal, the engine runs only the lines that it is told to `take`."""
        self.setup, self.journal, self.clock, self._is_shared = setup, journal, clock, is_shared
        self.owned: set[str] = set()
        self.market = Market(setup.rulebook.on(setup.schedule.trade_date(clock.now)), clock.now)
        self.shared = Shared(clock, Judge(self.market, setup.policy))
        self.alerts = Alerts()
        self.ledger = Ledger(records.GATEWAY, journal, clock, self.alerts)
        self.memories: dict[str, Memory] = {}
        self.lines: dict[str, Line] = self.shared.lines
        self.day: date | None = None
        self.stopping = False
        self._failure: str | None = None
        self._retry_at = 0.0
        for position, record in journal.replay():
            self.restore(position, record, is_starting=True)
        self.alerts.earlier = self.alerts.serial
        if self.day != setup.schedule.day(clock.now):
            self._start_day()
        self.ledger.note("START", f"trade date {self.market.rules.trade_date}")
        self.learn([fact._replace(value="", time=clock.now) for fact in self.market.facts(Topic.FEED)])
        self.apply(setup)

    @property
    def routes(self) -> Iterator[Route]:
        return (line for line in self.lines.values() if isinstance(line, Route))

    @property
    def is_idle(self) -> bool:
        return all(line.is_idle for line in self.lines.values())

    def _memory(self, name: str) -> Memory:
        if name not in self.memories:
            self.memories[name] = Memory(Ledger(name, self.journal, self.clock, self.alerts))
        return self.memories[name]

    @property
    def is_standby(self) -> bool:
        return self._is_shared and not self.owned

    def _runs(self, name: str) -> bool:
        return not self._is_shared or name in self.owned

    def restore(self, position: int, record: Record, is_starting: bool = False) -> None:
        """Apply a record from before this process began, or from another node."""
        time, owner, entries = record
        memory = self._memory(owner) if owner else None
        for entry in entries:
            kind = entry[0]
            if kind <= records.NOTE:
                assert memory
                memory.restore(entry, position)
            elif kind == records.FACT and (is_starting or time >= self.market.opened or entry[2] not in ONE_DAY_ONLY):
                self.market.learn(Fact(*entry[1:]))
            elif kind == records.HALT and entry[1]:
                self.shared.halts[Scope(*entry[2])] = Halt(Scope(*entry[2]), *entry[3:])
            elif kind == records.HALT:
                self.shared.halts.pop(Scope(*entry[2]), None)
            elif kind == records.DAY and is_starting and self.day != date.fromisoformat(entry[1]):
                self.day = date.fromisoformat(entry[1])
                self.market.use(self.setup.rulebook.on(date.fromisoformat(entry[2])), entry[3])
                self.market.forget_day()
            elif kind == records.EVENT and is_starting and entry[3]:
                self.alerts.add(time, owner, entry[1], entry[2])

    def follow_common(self, news: Iterable[Record]) -> None:
        """Apply the gateway's own records, as any node wrote them."""
        before = set(self.shared.halts.values())
        for record in news:
            self.restore(0, record)
        for halt in set(self.shared.halts.values()) - before:
            if halt.cancels:
                self.cancel(halt.scope)

    def take(self, name: str, day: date | None, who: str) -> None:
        """Start to run a line whose records, the last of them from `day`, have all been restored."""
        memory, trade_date = self._memory(name), self.market.rules.trade_date
        assert self.day
        if day != self.day:
            if day:
                is_new_date = bool(self.setup.schedule.pinned) or trading_day(day) != trade_date
                memory.start_day(trade_date if is_new_date else None, self.setup.schedule.daily_reset is not None)
            self.journal.start_day(self.day, {name: records.pack(self.clock.now, name, list(memory.snapshot()))})
        self.owned.add(name)
        memory.ledger.note("TAKEN_OVER", f"by {who}", alert=day is not None)
        self.tick()
        for halt in self.shared.halts.values():
            if halt.cancels and isinstance(route := self.lines.get(name), Route):
                route.cancel(halt.scope)
        memory.ledger.commit()

    def forget(self, name: str) -> None:
        """Drop all that is known of a line that has no connection."""
        self.owned.discard(name)
        self.memories.pop(name, None)
        if line := self.lines.pop(name, None):
            line.enabled = False

    def apply(self, setup: Setup) -> None:
        """Put a setup in force. Only lines whose sessions it changes are logged out."""
        self.setup = setup
        self.market.use(setup.rulebook.on(self.market.rules.trade_date), self.market.opened)
        self.shared.judge = Judge(self.market, setup.policy, setup.prices.max_age)
        overlays = [(source.name, source.text) for source in self.market.rules.sources if source.is_overlay]
        edition = str(setup.rulebook.edition or "")
        policy = setup.policy.model_dump() | {"max_age": setup.prices.max_age}
        self.ledger.add((records.RULES, self.market.rules.version, edition, overlays, list(policy.items())))
        self.market.file(setup.prices.filed(self.market.rules, self.clock.now))
        self.ledger.add((records.FILED, self.market.filed.packed))
        self.learn(list(setup.prices.news(self.market, self.clock.now)))
        for name, line in self.lines.items():
            line.exchange.redial = Redial()
            if name in setup.plans and setup.plans[name].sessions == line.plan.sessions:
                line.adopt(setup.plans[name])
        self.tick()

    def learn(self, facts: Sequence[Fact]) -> None:
        self.ledger.entries += [(records.FACT, *fact) for fact in facts if self.market.learn(fact)]
        self.ledger.commit()

    def stop(self) -> None:
        """Log every session out. Keep calling `tick` until `is_idle`."""
        self.stopping = True
        self.tick()

    def tick(self) -> None:
        """Call several times a second."""
        self._watch_journal()
        assert self.day
        rolls = self.setup.schedule.day(self.clock.now) > self.day and not self.stopping
        resets = rolls and self.setup.schedule.daily_reset is not None
        pause = "the gateway is stopping" if self.stopping else "the trading day has ended" if resets else self._failure
        self._arrange_lines(pause)
        if rolls and not self._failure and (self.is_idle or not resets) and self.clock.now >= self._retry_at:
            try:
                self._start_day()
            except InputError as error:
                self._retry_at = self.clock.now + RETRY_EVERY
                log.error("%s", error)
            else:
                self.apply(self.setup)

    def _arrange_lines(self, pause: str | None) -> None:
        plans = {name: plan for name, plan in self.setup.plans.items() if self._runs(name)}
        for name, line in list(self.lines.items()):
            outdated = plans.get(name) is not line.plan
            if line.enabled and (pause or outdated):
                line.stop(pause or ("the configuration has changed" if self._runs(name) else "another node takes over"))
            line.tick()
            if outdated and line.is_idle:
                del self.lines[name]
        for name, plan in plans.items():
            if name not in self.lines:
                self.lines[name] = plan.build(self.shared, self._memory(name))
            line = self.lines[name]
            line.enabled = not pause and line.plan is plan
        self.shared.monitors = [line for line in self.lines.values() if line.is_monitor]

    def _watch_journal(self) -> None:
        """Without a journal nothing can be sent, not even a Logout, so the connections are cut."""
        if self.journal.failure and not self._failure:
            self._failure = self.journal.failure
            self.ledger.note(
                Cause.JOURNAL_FAILED, f"{self._failure}; all sessions stop until it works again", alert=True
            )
            for line in self.lines.values():
                transports = [session.connection.transport for session in line.sessions if session.connection]
                for session in line.sessions:
                    session.drop(Cause.JOURNAL_FAILED)
                for transport in transports:
                    transport.close()
        if self._failure and self.clock.now >= self._retry_at:
            self._retry_at = self.clock.now + RETRY_EVERY
            self.journal.retry()
            if not self.journal.failure:
                self._failure = None
                self.ledger.note("JOURNAL_RECOVERED", "the journal is being written again", alert=True)
                self.ledger.commit()

    def _start_day(self) -> None:
        schedule, now = self.setup.schedule, self.clock.now
        day, trade_date = schedule.day(now), schedule.trade_date(now)
        is_new_date = trade_date != self.market.rules.trade_date
        memories = {name: memory for name, memory in self.memories.items() if self._runs(name)}
        for memory in memories.values():
            memory.start_day(trade_date if is_new_date else None, reset=schedule.daily_reset is not None)
        if is_new_date:
            self.market.use(self.setup.rulebook.on(trade_date), now)
            self.market.forget_day()
        own: list[Entry] = [(records.DAY, str(day), str(trade_date), self.market.opened)]
        own += [(records.HALT, True, *halt) for halt in self.shared.halts.values()]
        own += [(records.FACT, *fact) for fact in self.market.facts()]
        snapshot = {records.GATEWAY: records.pack(now, records.GATEWAY, own)}
        snapshot |= {name: records.pack(now, name, list(memory.snapshot())) for name, memory in memories.items()}
        try:
            self.journal.start_day(day, snapshot)
        except OSError as error:
            raise InputError(f"cannot start the journal for {day}: {error}") from None
        self.day = day
        self.ledger.note("NEW_DAY", f"{day}, trade date {trade_date}")

    def record_halt(self, halt: Halt, event: str, text: str) -> None:
        self.ledger.add((records.HALT, halt.scope in self.shared.halts, *halt))
        self.ledger.note(event, text, alert=True)
        self.ledger.commit()

    def cancel(self, scope: Scope) -> int:
        count = 0
        for route in self.routes:
            count += route.cancel(scope)
            route.ledger.commit()
        return count
