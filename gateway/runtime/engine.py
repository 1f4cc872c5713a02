"""The whole gateway without its sockets: it recovers from the journal, runs the session groups, and rolls the day."""

import logging
import os
from collections.abc import Iterator, Mapping, Sequence
from datetime import date

from gateway.checks.accounts import canonical_account
from gateway.checks.validator import OrderValidator
from gateway.fix.clock import Clock
from gateway.fix.connection import Cause
from gateway.fix.redial import Redial
from gateway.inputs.errors import InputError
from gateway.journal import entries, records
from gateway.journal.entries import Entry
from gateway.journal.events import Alerts, Event
from gateway.journal.file import FILE_SPAN
from gateway.journal.records import Journal, Record
from gateway.journal.transaction import Transaction
from gateway.market.calendar import trading_day
from gateway.market.facts import ONE_DAY_ONLY, Fact, Topic
from gateway.market.market import Market
from gateway.runtime.day import Openings
from gateway.runtime.reload import Stranded, stranded_orders, why_not_convertible
from gateway.runtime.settings import EngineSettings
from gateway.sessions.context import EngineContext
from gateway.sessions.group import SessionGroup, is_route
from gateway.sessions.recalled import RecalledVerdicts
from gateway.sessions.state import GroupState
from gateway.trading.halts import AUTOMATIC, Halt, Scope, announced

log = logging.getLogger(__name__)

CLOCK_STEP = 2.0  # seconds that the time of day may jump without an alert
RECENT = 5.0  # seconds, within which another node's fill counts towards a rate
RETRY_EVERY = 1.0  # seconds between attempts to write a journal that has failed

_FOR_EVERY_NODE = (
    Event.HALT,
    Event.RESUME,
    Event.PRICE_SET,
    Event.ACKNOWLEDGED,
    *(code for code in Event if "POSITIONS" in code),
)


class Engine:
    def __init__(self, settings: EngineSettings, journal: Journal, clock: Clock, is_shared: bool = False) -> None:
        """On a shared journal, the engine runs only the groups that it is told to `take`."""
        self.settings, self.journal, self.clock, self._is_shared = settings, journal, clock, is_shared
        self.owned: set[str] = set()
        self.market = Market(settings.rulebook.on(settings.schedule.trade_date(clock.now)), clock.now)
        self.context = EngineContext(clock, OrderValidator(self.market, settings.policy))
        self.context.is_shared = is_shared
        self.context.oversight.trip = self._trip
        self.openings = Openings(self.context)
        self.alerts = Alerts()
        self.recalled = RecalledVerdicts()
        self.transaction = Transaction(records.GATEWAY, journal, clock, self.alerts)
        self.states: dict[str, GroupState] = {}
        self.groups: dict[str, SessionGroup] = {}
        self.day: date | None = None
        self.stopping = False
        self.failure: str | None = None  # why the journal cannot be written
        self.problems: dict[str, str] = {}  # other reasons, by subject, why the gateway is not ready
        self.warnings: dict[str, str] = {}  # by subject, what needs attention and does not stop trading
        self.cluster_groups: set[str] = set()  # the names that any node has run
        self.run_elsewhere: set[str] = set()  # those that another node runs now
        self.unstored_halts: list[Halt] = []  # automatic ones that bind here, and the cluster has yet to hear of
        self.reported: dict[str, entries.CancelProgress] = {}  # by route, as its owner last told the cluster
        self.price_pipe: tuple[float, bool] | None = None  # when its last price came, and whether it has closed
        self._roll_failure: str | None = None
        self._retry_at = self._day_ends = 0.0
        self._clock_offset = clock.now - clock.steady
        for position, record in journal.replay():
            self.restore(position, record, is_starting=True)
        self.alerts.earlier = self.alerts.serial
        self.recovered_day = self.day
        today = settings.schedule.day(clock.now)
        self._refuse_wrong_day(today)
        self.openings.offer(settings.positions, settings.schedule.trade_date(clock.now))
        self._use_limits()
        if self.day != today:
            self._start_day()
        if not is_shared and (reasons := self.unconvertible(settings)):
            raise InputError(*reasons)
        if journal.torn:
            self.transaction.log_event(Event.JOURNAL_TORN, journal.torn, alert=True)
        self.transaction.log_event(Event.START, f"trade date {self.market.rules.trade_date}")
        self.learn([fact.withdrawn(clock.now) for fact in self.market.facts(Topic.FEED)])
        self.apply(settings)

    @property
    def route_names(self) -> list[str]:
        """Those that may have orders, here or on another node."""
        with_orders = {name for name, state in self.states.items() if state.orders.live.size}
        return sorted(filter(is_route, {*self.settings.groups, *self.cluster_groups, *with_orders}))

    @property
    def wants_positions(self) -> bool:
        """Whether the day roll waits for the file of opening positions to be read again, and offered."""
        due = self.settings.schedule.trade_date(self.clock.now) if self.settings.positions else None
        return due is not None and due > self.market.rules.trade_date and due != self.openings.read_for

    @property
    def counts_every_route(self) -> bool:
        """Whether it needs the positions of routes that are not in its own configuration."""
        return bool(self.settings.limits) or any(halt.reduce_only for halt in self.context.halts.values())

    @property
    def is_idle(self) -> bool:
        return all(group.is_idle for group in self.groups.values())

    @property
    def is_busy(self) -> bool:
        """Whether work that is done a little at each `tick` is waiting for the next."""
        return any(state.is_busy for state in self.states.values())

    @property
    def is_standby(self) -> bool:
        return self._is_shared and not self.owned

    def _state(self, name: str) -> GroupState:
        if name not in self.states:
            self._new_state(name, self.market.rules.trade_date)
        return self.states[name]

    def _new_state(self, name: str, trade_date: date) -> None:
        self.states[name] = GroupState(Transaction(name, self.journal, self.clock, self.alerts))
        self._count_orders(name, trade_date)

    def _count_orders(self, name: str, trade_date: date) -> None:
        """Call whenever a group has a new order tracker."""
        self.context.risk.follow(name, trade_date, self.states[name].orders, name if is_route(name) else None)

    def _runs(self, name: str) -> bool:
        return not self._is_shared or name in self.owned

    # Recovery and takeovers

    def restore(self, position: int, record: Record, is_starting: bool = False) -> None:
        """Apply a record from before this process began, or from another node."""
        state = self._state(record.owner) if record.owner else None
        for place, entry in enumerate(record.entries):
            if isinstance(entry, entries.GroupEntry):
                assert state
                state.restore(entry, position)
                if isinstance(entry, entries.Verdict):
                    self.recalled.add(record, place, entry)
                is_news = not is_starting and position % FILE_SPAN and self.clock.now - record.time < RECENT
                if isinstance(entry, entries.Fill) and is_news:
                    self.context.oversight.on_fill_elsewhere(entry)
            elif isinstance(entry, entries.FactLearnt):
                if is_starting or record.time >= self.market.opened or entry.fact.topic not in ONE_DAY_ONLY:
                    self.market.learn(entry.fact)
            elif isinstance(entry, entries.HaltChanged):
                self._restore_halt(entry)
            elif isinstance(entry, entries.HaltEased):
                scope = Scope(*entry.scope)
                self.context.halts[scope] = self.context.halts[scope]._replace(reduce_only=True)
            elif isinstance(entry, entries.OpeningPositions):
                self.openings.restore(entry)
            elif isinstance(entry, entries.DayEnds):
                self._day_ends = entry.time
            elif isinstance(entry, entries.CancelProgress):
                self.reported[entry.route] = entry
            elif isinstance(entry, entries.DayStarted) and is_starting:
                self._restore_day(entry)
            elif isinstance(entry, entries.AlertAcknowledged):
                self.alerts.acknowledge(entry)
            elif isinstance(entry, entries.EventLogged) and entry.is_alert:
                self._restore_alert(record, entry, is_starting)

    def _restore_alert(self, record: Record, alert: entries.EventLogged, is_starting: bool) -> None:
        if is_starting:
            self.alerts.add(record.time, record.owner, alert.code, alert.text)
        elif record.owner or alert.code not in _FOR_EVERY_NODE:
            self.alerts.add_read(record.time, record.owner, alert.code, alert.text)

    def _refuse_wrong_day(self, today: date) -> None:
        is_pinned, advice = (
            self.settings.schedule.pinned,
            'nothing was changed; see "A wrong day" in docs/operations.md',
        )
        if self.day and today < self.day:
            cause = "trade_date" if is_pinned else "this machine's clock and daily_reset"
            raise InputError(
                f"the journal has reached {self.day}, and by {cause} it is {today}; "
                f"going back would lose orders and sequence numbers, so {advice}"
            )
        if today != self.day and self.clock.now < self._day_ends and not is_pinned:
            live = (order for name in self.route_names for order in self._state(name).orders.live.values())
            if self._is_shared or any(not order.outlives_day for order in live):
                raise InputError(
                    f"this daily_reset makes it {today} at once, and by the one before it is still {self.day}; "
                    f"that would forget live orders, so {advice}"
                )

    def _restore_halt(self, entry: entries.HaltChanged) -> None:
        route, account, *rest = entry.scope
        scope, context = Scope(route, canonical_account(account), *rest), self.context
        if entry.in_force:
            context.halts[scope] = Halt(scope, entry.by, entry.reason, entry.time, entry.cancels)
        else:
            context.halts.pop(scope, None)
        if (cancelling := tuple(halt for halt in context.halts.values() if halt.cancels)) != context.cancelling:
            context.cancelling = cancelling

    def _restore_day(self, entry: entries.DayStarted) -> None:
        if self.day != date.fromisoformat(entry.day):
            self.day = date.fromisoformat(entry.day)
            self.market.use(self.settings.rulebook.on(date.fromisoformat(entry.trade_date)), entry.opened)
            self.market.forget_day()
            self.openings.start_day()

    def follow_common(self, record: Record) -> None:
        """Apply one of the gateway's own records, as any node wrote it."""
        cancelling = self.context.cancelling
        self.restore(0, record)
        for entry in record.entries:
            if isinstance(entry, entries.EventLogged) and entry.code in _FOR_EVERY_NODE:
                self.transaction.announce(entry, record.time)
        if self.context.cancelling is not cancelling:
            self.tick()

    def join_cluster(self, is_run_elsewhere: Mapping[str, bool]) -> None:
        """Learn of every group that any node has run."""
        self.run_elsewhere = {name for name, is_so in is_run_elsewhere.items() if is_so}
        if self.cluster_groups != is_run_elsewhere.keys():
            self.cluster_groups = set(is_run_elsewhere)
            self._use_limits()

    def take(self, name: str, day: date | None, who: str) -> None:
        """Take a group whose records, the last of them from `day`, have been restored. Then `tick`."""
        state, schedule, trade_date = self._state(name), self.settings.schedule, self.market.rules.trade_date
        assert self.day
        if day != self.day:
            if day:
                is_new_date = bool(schedule.pinned) or trading_day(day) != trade_date
                state.start_day(trade_date if is_new_date else None, self.settings.daily_resets(name))
                if is_new_date:
                    self._count_orders(name, trade_date)
            self.journal.start_day(self.day, {name: records.pack(self.clock.now, name, list(state.snapshot()))})
        self.owned.add(name)
        state.transaction.log_event(Event.TAKEN_OVER, f"by {who}", alert=day is not None)
        state.transaction.commit()

    def forget(self, name: str) -> None:
        """Drop all that is known of a group that has no connection."""
        self._let_go(name)
        self.context.risk.forget(name)

    def _let_go(self, name: str) -> None:
        self.owned.discard(name)
        self.states.pop(name, None)
        if group := self.groups.pop(name, None):
            group.enabled = False

    def begin_reading(self, name: str, day: date) -> None:
        """Another node's records of a group go on with the snapshot of this day."""
        self._let_go(name)
        self._new_state(name, day if self.settings.schedule.pinned else trading_day(day))

    def expire_orders(self, name: str) -> None:
        """Keep only the good-till orders of a group whose new day no node may ever begin."""
        self.states[name].carry_orders(self.market.rules.trade_date)
        self._count_orders(name, self.market.rules.trade_date)

    # Changes while running

    def apply(self, settings: EngineSettings) -> None:
        """Put settings in force. Only groups whose sessions they change are logged out."""
        market = self.market
        if settings is not self.settings:
            self.openings.offer(settings.positions, settings.schedule.trade_date(self.clock.now))
        self.settings = settings
        market.use(settings.rulebook.on(market.rules.trade_date), market.opened)
        self.context.validator = OrderValidator(market, settings.policy, settings.prices.max_age)
        market.use_reference_data(settings.prices.reference_data(market.rules, self.clock.now))
        self.transaction.entries += self.rules_entries()
        if not self.is_standby:
            self.transaction.add(self.day_ends_entry())
        self.context.cancelling = tuple(halt for halt in self.context.cancelling)  # the rules may name other legs
        for each in list(self.stranded(settings)) if not self._is_shared else ():
            self.alert(Event.ROUTE_MISSING, each.text)
        self.learn(list(settings.prices.news(market, self.clock.now)))
        self._use_limits()
        if not self._is_shared and (news := self.openings.news()):
            self.enact(news)
        for name, group in self.groups.items():
            group.initiator.redial = Redial()
            if name in settings.groups and settings.groups[name].sessions == group.settings.sessions:
                group.adopt(settings.groups[name])
        self.tick()

    def _use_limits(self) -> None:
        self.context.risk.firm.use(self.settings.limits, is_monitor=not self.route_names)

    def rules_entries(self) -> list[Entry]:
        settings, rules = self.settings, self.market.rules
        overlays = [(source.name, source.text) for source in rules.sources if source.is_overlay]
        policy = settings.policy.model_dump() | {"max_age": settings.prices.max_age}
        applied = entries.RulesApplied(rules.version, str(settings.rulebook.edition or ""), overlays, [*policy.items()])
        return [applied, entries.ReferenceDataLoaded(self.market.reference_data.packed)]

    def day_ends_entry(self) -> Entry:
        assert self.day
        return entries.DayEnds(self.settings.schedule.end_of(self.day))

    def stranded(self, settings: EngineSettings) -> Iterator[Stranded]:
        """The live orders that these settings would leave without their route, or their client."""
        for name, state in self.states.items():
            old, new = self.settings.groups.get(name), settings.groups.get(name)
            if is_route(name) and (old or name not in self.run_elsewhere):
                yield from stranded_orders(name, state, old, new)

    def unconvertible(self, settings: EngineSettings, only: str | None = None) -> list[str]:
        """Why routes cannot now have `clients` in the place of `client`, or the reverse."""
        names = [name for name in settings.groups if is_route(name) and name in self.states and only in (None, name)]
        reasons = [why_not_convertible(name, self.states[name], settings.groups[name]) for name in names]
        return list(filter(None, reasons))

    def learn(self, facts: Sequence[Fact]) -> None:
        for fact in facts:
            if self.market.learn(fact):
                self.transaction.add(entries.FactLearnt(fact))
        self.transaction.commit()

    def enact(self, change: list[Entry]) -> None:
        """Store and apply an operator's change. On a cluster, it is `follow_common` that applies one."""
        self.transaction.entries += change
        self.transaction.commit()
        self.follow_common(Record(self.clock.now, records.GATEWAY, change))

    def _trip(self, source: str, scope: Scope, why: str) -> None:
        """The automatic halt. Where nothing is enforced, it is an alert."""
        names = [source] if is_route(source) else filter(is_route, self.groups)
        routes = [self.groups[name] for name in names]
        if not self.route_names or (routes and not any(route.enforces_rules for route in routes)):
            self.states[source].transaction.log_event(Event.LIMIT_BREACH, why, alert=True)
        elif scope not in self.context.halts or self.context.halts[scope].reduce_only:
            halt = self.context.halts[scope] = Halt(scope, AUTOMATIC, why, self.clock.now)
            if self._is_shared:
                self.unstored_halts.append(halt)
            else:
                self.enact(announced(halt))

    def alert(self, code: Event, text: str) -> None:
        self.transaction.log_event(code, text, alert=True)
        self.transaction.commit()

    def raise_problem(self, subject: str, code: Event, text: str) -> None:
        """It stays in `problems` until the caller takes it out."""
        if subject not in self.problems:
            self.alert(code, text)
        self.problems[subject] = text

    def progress(self, route: str, seen: int = 0) -> entries.CancelProgress:
        """How far the cancelling halts have got on one route."""
        state, group = self._state(route), self.groups.get(route)
        state.to_cancel.update(self.context, state.orders)
        tracks_orders = not state.has_untracked_orders and (not group or group.tracks_orders)
        return state.to_cancel.progress(seen, tracks_orders=tracks_orders)

    def stop(self) -> None:
        """Log every session out. Keep calling `tick` until `is_idle`."""
        self.stopping = True
        self.tick()

    # Time

    def tick(self) -> None:
        """Call several times a second."""
        self._watch_clock()
        self._watch_journal()
        self._watch_cancels()
        for state in self.states.values():
            state.free_some()
        assert self.day
        rolls = self.settings.schedule.day(self.clock.now) > self.day and not self.stopping
        self.context.day_has_ended = rolls and self.settings.schedule.daily_reset is not None
        self._arrange_groups(pause="the gateway is stopping" if self.stopping else self.failure)
        sessions = (session for group in self.groups.values() for session in group.sessions)
        is_due = rolls and self.clock.steady >= self._retry_at and not self.wants_positions
        is_due = is_due and not any(session.is_paused and session.connection for session in sessions)
        if is_due and not self.journal.failure:
            try:
                self._start_day()
            except InputError as error:
                self._roll_failure, self._retry_at = str(error), self.clock.steady + RETRY_EVERY
                self._watch_journal()
            else:
                self._roll_failure = None
                self.apply(self.settings)

    def _watch_clock(self) -> None:
        offset = self.clock.now - self.clock.steady
        if abs(step := offset - self._clock_offset) > CLOCK_STEP:
            self.alert(Event.CLOCK_STEPPED, f"the time of day went {abs(step):.0f} s {'on' if step > 0 else 'back'}")
        self._clock_offset = offset
        if self.day and (today := self.settings.schedule.day(self.clock.now)) < self.day:
            text = f"the gateway has begun {self.day}, and by the clock it is {today}, whose orders it forgot"
            self.raise_problem("the day", Event.WRONG_DAY, text)
        else:
            self.problems.pop("the day", None)

    def _watch_cancels(self) -> None:
        for name, state in self.states.items():
            if is_route(name):
                state.to_cancel.update(self.context, state.orders)
                if self._runs(name):
                    group = self.groups.get(name)
                    state.to_cancel.alert_if_slow(group.cancel_obstacle if group else "the route is not running")

    def _arrange_groups(self, pause: str | None) -> None:
        """Stop the groups that must not run, and start those that should. `pause` says why none may."""
        wanted = {name: each for name, each in self.settings.groups.items() if self._runs(name)}
        for name, group in list(self.groups.items()):
            outdated = wanted.get(name) is not group.settings
            if group.enabled and (pause or outdated):
                why = "the configuration has changed" if self._runs(name) else "another node takes over"
                group.stop(pause or why)
            group.keep_time()
            group.tick()
            if outdated and group.is_idle:
                del self.groups[name]
        for name, settings in wanted.items():
            if name not in self.groups:
                self.groups[name] = settings.build(self.context, self._state(name), self.groups)
                self.groups[name].keep_time()
            self.groups[name].enabled = not pause and self.groups[name].settings is settings
        self.context.fill_listeners = [group.fill_listener for group in self.groups.values() if group.fill_listener]

    def _watch_journal(self) -> None:
        """Without a journal nothing can be sent, not even a Logout, so the connections are cut."""
        if self.journal.failure and self.failure and self.clock.steady >= self._retry_at:
            self._retry_at = self.clock.steady + RETRY_EVERY
            self.journal.retry()
        before, self.failure = self.failure, self.journal.failure or self._roll_failure
        if self.failure and not before:
            self.alert(Event.JOURNAL_FAILED, f"{self.failure}; all sessions stop until it works again")
            for group in self.groups.values():
                for session in group.sessions:
                    session.drop(Cause.JOURNAL_FAILED)
            for state in self.states.values():
                state.transaction.cut()
        elif before and not self.failure:
            self.alert(Event.JOURNAL_RECOVERED, "the journal is being written again")

    def common_snapshot(self, day: date | None = None) -> list[Entry]:
        """All of the gateway's own state, with which each day begins."""
        started = entries.DayStarted(str(day or self.day), str(self.market.rules.trade_date), self.market.opened)
        halts = [entry for halt in self.context.halts.values() for entry in halt.entries()]
        opening = filter(None, [self.context.risk.firm.portfolio.opening])
        return [started, *halts, *opening, *map(entries.FactLearnt, self.market.facts())]

    def _start_day(self) -> None:
        schedule, now = self.settings.schedule, self.clock.now
        day, trade_date = schedule.day(now), schedule.trade_date(now)
        is_new_date = trade_date != self.market.rules.trade_date
        states = {name: state for name, state in self.states.items() if self._runs(name)}
        for name, state in states.items():
            state.start_day(trade_date if is_new_date else None, self.settings.daily_resets(name))
        if is_new_date:
            self.market.use(self.settings.rulebook.on(trade_date), now)
            self.market.forget_day()
            self.context.risk.start_day()
            for name in states:
                self._count_orders(name, trade_date)
            self.openings.start_day()
        snapshot = {}
        if not self._is_shared:  # a node stores this only once it has read what the others have done
            self.openings.settle()  # before the last date's fills are left behind
            snapshot[records.GATEWAY] = records.pack(now, records.GATEWAY, self.common_snapshot(day))
        snapshot |= {name: records.pack(now, name, list(state.snapshot())) for name, state in states.items()}
        if self.journal.failure:
            raise InputError(self.journal.failure)
        try:
            self.journal.start_day(day, snapshot)
        except OSError as error:
            raise InputError(f"cannot start the journal for {day}: {error}") from None
        self.day = day
        self.transaction.log_event(Event.NEW_DAY, f"{day}, trade date {trade_date}")


def crash() -> None:
    """A fault in the core may have left a change half made. The journal has none of it, so a restart is clean."""
    log.critical("internal error; stopping with nothing more sent or stored", exc_info=True)
    os._exit(70)
