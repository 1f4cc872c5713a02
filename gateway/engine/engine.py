"""The whole gateway without its sockets: it recovers from the journal, runs the session groups, and rolls the day."""

import logging
from collections.abc import Iterable, Sequence
from datetime import date

from gateway.checks.validator import OrderValidator
from gateway.engine.context import EngineContext
from gateway.engine.group import SessionGroup
from gateway.engine.settings import EngineSettings
from gateway.engine.state import GroupState
from gateway.fix.clock import Clock
from gateway.fix.connection import Cause
from gateway.fix.redial import Redial
from gateway.inputs.errors import InputError
from gateway.journal import entries, records
from gateway.journal.entries import Entry
from gateway.journal.events import Alerts, Event
from gateway.journal.records import Journal, Record
from gateway.journal.transaction import Transaction
from gateway.market.calendar import trading_day
from gateway.market.facts import ONE_DAY_ONLY, Fact, Topic
from gateway.market.market import Market
from gateway.risk.halts import Halt, Scope

log = logging.getLogger(__name__)

RETRY_EVERY = 1.0  # seconds between attempts to write a journal that has failed


class Engine:
    def __init__(self, settings: EngineSettings, journal: Journal, clock: Clock, is_shared: bool = False) -> None:
        """On a shared journal, the engine runs only the groups that it is told to `take`."""
        self.settings, self.journal, self.clock, self._is_shared = settings, journal, clock, is_shared
        self.owned: set[str] = set()
        self.market = Market(settings.rulebook.on(settings.schedule.trade_date(clock.now)), clock.now)
        self.context = EngineContext(clock, OrderValidator(self.market, settings.policy))
        self.alerts = Alerts()
        self.transaction = Transaction(records.GATEWAY, journal, clock, self.alerts)
        self.states: dict[str, GroupState] = {}
        self.groups: dict[str, SessionGroup] = {}
        self.day: date | None = None
        self.stopping = False
        self._failure: str | None = None
        self._retry_at = 0.0
        for position, record in journal.replay():
            self.restore(position, record, is_starting=True)
        self.alerts.earlier = self.alerts.serial
        if self.day != settings.schedule.day(clock.now):
            self._start_day()
        self.transaction.log_event(Event.START, f"trade date {self.market.rules.trade_date}")
        self.learn([fact._replace(value="", time=clock.now) for fact in self.market.facts(Topic.FEED)])
        self.apply(settings)

    @property
    def is_idle(self) -> bool:
        return all(group.is_idle for group in self.groups.values())

    @property
    def is_standby(self) -> bool:
        return self._is_shared and not self.owned

    def _state(self, name: str) -> GroupState:
        if name not in self.states:
            self.states[name] = GroupState(Transaction(name, self.journal, self.clock, self.alerts))
        return self.states[name]

    def _runs(self, name: str) -> bool:
        return not self._is_shared or name in self.owned

    # Recovery and takeovers

    def restore(self, position: int, record: Record, is_starting: bool = False) -> None:
        """Apply a record from before this process began, or from another node."""
        state = self._state(record.owner) if record.owner else None
        for entry in record.entries:
            if isinstance(entry, entries.GroupEntry):
                assert state
                state.restore(entry, position)
            elif isinstance(entry, entries.FactLearnt):
                if is_starting or record.time >= self.market.opened or entry.fact.topic not in ONE_DAY_ONLY:
                    self.market.learn(entry.fact)
            elif isinstance(entry, entries.HaltChanged):
                self._restore_halt(entry)
            elif isinstance(entry, entries.DayStarted) and is_starting:
                self._restore_day(entry)
            elif isinstance(entry, entries.EventLogged) and is_starting and entry.is_alert:
                self.alerts.add(record.time, record.owner, entry.code, entry.text)

    def _restore_halt(self, entry: entries.HaltChanged) -> None:
        scope = Scope(*entry.scope)
        if entry.in_force:
            self.context.halts[scope] = Halt(scope, entry.by, entry.reason, entry.time, entry.cancels)
        else:
            self.context.halts.pop(scope, None)

    def _restore_day(self, entry: entries.DayStarted) -> None:
        if self.day != date.fromisoformat(entry.day):
            self.day = date.fromisoformat(entry.day)
            self.market.use(self.settings.rulebook.on(date.fromisoformat(entry.trade_date)), entry.opened)
            self.market.forget_day()

    def follow_common(self, news: Iterable[Record]) -> None:
        """Apply the gateway's own records, as any node wrote them."""
        before = set(self.context.halts.values())
        for record in news:
            self.restore(0, record)
        for halt in set(self.context.halts.values()) - before:
            if halt.cancels:
                self.cancel(halt.scope)

    def take(self, name: str, day: date | None, who: str) -> None:
        """Start to run a group whose records, the last of them from `day`, have all been restored."""
        state, schedule, trade_date = self._state(name), self.settings.schedule, self.market.rules.trade_date
        assert self.day
        if day != self.day:
            if day:
                is_new_date = bool(schedule.pinned) or trading_day(day) != trade_date
                state.start_day(trade_date if is_new_date else None, reset=schedule.daily_reset is not None)
            self.journal.start_day(self.day, {name: records.pack(self.clock.now, name, list(state.snapshot()))})
        self.owned.add(name)
        state.transaction.log_event(Event.TAKEN_OVER, f"by {who}", alert=day is not None)
        self.tick()
        for halt in self.context.halts.values():
            if halt.cancels and name in self.groups:
                self.groups[name].cancel(halt.scope)
        state.transaction.commit()

    def forget(self, name: str) -> None:
        """Drop all that is known of a group that has no connection."""
        self.owned.discard(name)
        self.states.pop(name, None)
        if group := self.groups.pop(name, None):
            group.enabled = False

    # Changes while running

    def apply(self, settings: EngineSettings) -> None:
        """Put settings in force. Only groups whose sessions they change are logged out."""
        self.settings, market = settings, self.market
        market.use(settings.rulebook.on(market.rules.trade_date), market.opened)
        self.context.validator = OrderValidator(market, settings.policy, settings.prices.max_age)
        overlays = [(source.name, source.text) for source in market.rules.sources if source.is_overlay]
        edition = str(settings.rulebook.edition or "")
        policy = settings.policy.model_dump() | {"max_age": settings.prices.max_age}
        self.transaction.add(entries.RulesApplied(market.rules.version, edition, overlays, list(policy.items())))
        market.use_reference_data(settings.prices.reference_data(market.rules, self.clock.now))
        self.transaction.add(entries.ReferenceDataLoaded(market.reference_data.packed))
        self.learn(list(settings.prices.news(market, self.clock.now)))
        for name, group in self.groups.items():
            group.initiator.redial = Redial()
            if name in settings.groups and settings.groups[name].sessions == group.settings.sessions:
                group.adopt(settings.groups[name])
        self.tick()

    def learn(self, facts: Sequence[Fact]) -> None:
        for fact in facts:
            if self.market.learn(fact):
                self.transaction.add(entries.FactLearnt(fact))
        self.transaction.commit()

    def record_halt(self, halt: Halt, event: Event, text: str) -> None:
        self.transaction.add(entries.HaltChanged(halt.scope in self.context.halts, *halt))
        self.transaction.log_event(event, text, alert=True)
        self.transaction.commit()

    def cancel(self, scope: Scope) -> int:
        count = 0
        for group in self.groups.values():
            count += group.cancel(scope)
            group.transaction.commit()
        return count

    def stop(self) -> None:
        """Log every session out. Keep calling `tick` until `is_idle`."""
        self.stopping = True
        self.tick()

    # Time

    def tick(self) -> None:
        """Call several times a second."""
        self._watch_journal()
        assert self.day
        rolls = self.settings.schedule.day(self.clock.now) > self.day and not self.stopping
        resets = rolls and self.settings.schedule.daily_reset is not None
        if self.stopping:
            self._arrange_groups(pause="the gateway is stopping")
        else:
            self._arrange_groups(pause="the trading day has ended" if resets else self._failure)
        if rolls and not self._failure and (self.is_idle or not resets) and self.clock.now >= self._retry_at:
            try:
                self._start_day()
            except InputError as error:
                self._retry_at = self.clock.now + RETRY_EVERY
                log.error("%s", error)
            else:
                self.apply(self.settings)

    def _arrange_groups(self, pause: str | None) -> None:
        """Stop the groups that must not run, and start those that should. `pause` says why none may."""
        wanted = {name: each for name, each in self.settings.groups.items() if self._runs(name)}
        for name, group in list(self.groups.items()):
            outdated = wanted.get(name) is not group.settings
            if group.enabled and (pause or outdated):
                why = "the configuration has changed" if self._runs(name) else "another node takes over"
                group.stop(pause or why)
            group.tick()
            if outdated and group.is_idle:
                del self.groups[name]
        for name, settings in wanted.items():
            if name not in self.groups:
                self.groups[name] = settings.build(self.context, self._state(name), self.groups)
            self.groups[name].enabled = not pause and self.groups[name].settings is settings
        self.context.fill_listeners = [group.fill_listener for group in self.groups.values() if group.fill_listener]

    def _watch_journal(self) -> None:
        """Without a journal nothing can be sent, not even a Logout, so the connections are cut."""
        if self.journal.failure and not self._failure:
            self._failure = self.journal.failure
            text = f"{self._failure}; all sessions stop until it works again"
            self.transaction.log_event(Event.JOURNAL_FAILED, text, alert=True)
            for group in self.groups.values():
                transports = [session.connection.transport for session in group.sessions if session.connection]
                for session in group.sessions:
                    session.drop(Cause.JOURNAL_FAILED)
                for transport in transports:
                    transport.close()
        if self._failure and self.clock.now >= self._retry_at:
            self._retry_at = self.clock.now + RETRY_EVERY
            self.journal.retry()
            if not self.journal.failure:
                self._failure = None
                self.transaction.log_event(Event.JOURNAL_RECOVERED, "the journal is being written again", alert=True)
                self.transaction.commit()

    def _start_day(self) -> None:
        schedule, now = self.settings.schedule, self.clock.now
        day, trade_date = schedule.day(now), schedule.trade_date(now)
        is_new_date = trade_date != self.market.rules.trade_date
        states = {name: state for name, state in self.states.items() if self._runs(name)}
        for state in states.values():
            state.start_day(trade_date if is_new_date else None, reset=schedule.daily_reset is not None)
        if is_new_date:
            self.market.use(self.settings.rulebook.on(trade_date), now)
            self.market.forget_day()
        own: list[Entry] = [entries.DayStarted(str(day), str(trade_date), self.market.opened)]
        own += [entries.HaltChanged(True, *halt) for halt in self.context.halts.values()]
        own += map(entries.FactLearnt, self.market.facts())
        snapshot = {records.GATEWAY: records.pack(now, records.GATEWAY, own)}
        snapshot |= {name: records.pack(now, name, list(state.snapshot())) for name, state in states.items()}
        try:
            self.journal.start_day(day, snapshot)
        except OSError as error:
            raise InputError(f"cannot start the journal for {day}: {error}") from None
        self.day = day
        self.transaction.log_event(Event.NEW_DAY, f"{day}, trade date {trade_date}")
