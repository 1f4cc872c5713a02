"""The whole gateway without its sockets. It drives the session groups, the trading day, recovery and reloads."""

import logging
import os

from gateway.checks.validator import OrderValidator
from gateway.fix.clock import Clock
from gateway.fix.connection import Cause
from gateway.inputs.errors import InputError
from gateway.journal.entries import CancelProgress, Entry, EventLogged
from gateway.journal.events import Alerts, Event
from gateway.journal.records import GATEWAY, Journal, Record
from gateway.journal.transaction import Transaction
from gateway.market.facts import Topic
from gateway.market.market import Market
from gateway.runtime.day import TradingDay
from gateway.runtime.recovery import FOR_EVERY_NODE, Recovery
from gateway.runtime.reload import Reloader
from gateway.runtime.settings import EngineSettings
from gateway.sessions.context import EngineContext
from gateway.sessions.groups import SessionGroups
from gateway.trading.halts import Halt, announced
from gateway.trading.manager import OrderManager

log = logging.getLogger(__name__)

CLOCK_STEP = 2.0  # seconds that the time of day may jump without an alert
RETRY_EVERY = 1.0  # seconds between attempts to write a journal that has failed


class Engine:
    def __init__(self, settings: EngineSettings, journal: Journal, clock: Clock, is_shared: bool = False) -> None:
        """On a shared journal, the engine runs only the groups that its recovery is told to take."""
        self.journal, self.clock, self.alerts = journal, clock, Alerts()
        self.market = Market(settings.rulebook.on(settings.schedule.trade_date(clock.now)), clock.now)
        self.manager = OrderManager(clock, OrderValidator(self.market, settings.policy))
        self.manager.on_automatic_halt = self._store_halt
        self.context = EngineContext(self.manager, is_shared)
        self.transaction = Transaction(GATEWAY, journal, clock, self.alerts)
        self.sessions = SessionGroups(self.context, journal, self.alerts)
        self.groups = self.sessions.running
        self.day = TradingDay(self.context, self.sessions, self.transaction)
        self.recovery = Recovery(self.context, self.sessions, self.day, self.alerts)
        self.reloader = Reloader(settings, self.context, self.sessions, self.day, self.transaction)
        self.stopping = False
        self.failure: str | None = None  # why the journal cannot be written
        self.problems: dict[str, str] = {}  # other reasons, by subject, why the gateway is not ready
        self.warnings: dict[str, str] = {}  # by subject, what needs attention and does not stop trading
        self.price_pipe: tuple[float, bool] | None = None  # when its last price came, and whether it has closed
        self._roll_failure: str | None = None
        self._retry_at, self._clock_offset = 0.0, clock.now - clock.steady
        self._start(settings)

    def _start(self, settings: EngineSettings) -> None:
        self.recovery.start(self.journal, settings)
        self.day.refuse_if_wrong(settings)
        self.reloader.take(settings)
        self.reloader.use_limits()
        if self.day.date != settings.schedule.day(self.clock.now):
            self.day.roll(settings)
        if not self.context.is_shared and (reasons := self.reloader.unconvertible(settings)):
            raise InputError(*reasons)
        if self.journal.torn:
            self.transaction.log_event(Event.JOURNAL_TORN, self.journal.torn, alert=True)
        self.transaction.log_event(Event.START, f"trade date {self.market.rules.trade_date}")
        self.reloader.learn([fact.withdrawn(self.clock.now) for fact in self.market.facts(Topic.FEED)])
        self._apply_settings()

    @property
    def settings(self) -> EngineSettings:
        return self.reloader.settings

    @property
    def is_idle(self) -> bool:
        return all(group.is_idle for group in self.groups.values())

    @property
    def is_busy(self) -> bool:
        """Whether work that is done a little at each `tick` is waiting for the next."""
        return any(state.is_busy for state in self.sessions.states.values())

    def progress(self, route: str, seen: int = 0) -> CancelProgress:
        """How far the cancelling halts have got on one route."""
        blotter = self.sessions.state(route).blotter
        blotter.to_cancel.update(blotter.orders)
        return blotter.to_cancel.progress(seen, tracks_orders=blotter.tracks_orders)

    # Changes while running

    def reload(self, settings: EngineSettings) -> None:
        self.reloader.take(settings)
        self._apply_settings()

    def _apply_settings(self) -> None:
        self.reloader.apply()
        if not self.context.is_shared and (news := self.day.opening.news()):
            self.enact(news)
        self.tick()

    def enact(self, change: list[Entry]) -> None:
        """Store and apply an operator's change. On a cluster, it is `follow_common` that applies one."""
        self.transaction.entries += change
        self.transaction.commit()
        self.follow_common(Record(self.clock.now, GATEWAY, change))

    def follow_common(self, record: Record) -> None:
        """Apply one of the gateway's own records, as any node wrote it."""
        edition = self.manager.halts.cancelling_edition
        self.recovery.restore(0, record)
        for entry in record.entries:
            if isinstance(entry, EventLogged) and entry.code in FOR_EVERY_NODE:
                self.transaction.announce(entry, record.time)
        if self.manager.halts.cancelling_edition != edition:
            self.tick()

    def _store_halt(self, halt: Halt) -> None:
        if self.context.is_shared:
            self.manager.halts.unstored.append(halt)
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

    def stop(self) -> None:
        """Log every session out. Keep calling `tick` until `is_idle`."""
        self.stopping = True
        self.tick()

    # Time

    def tick(self) -> None:
        """Call several times a second."""
        self._watch_clock()
        self._watch_journal()
        self.sessions.watch_cancels()
        for state in self.sessions.states.values():
            state.free_some()
        assert self.day.date
        schedule = self.settings.schedule
        rolls = schedule.day(self.clock.now) > self.day.date and not self.stopping
        self.context.day_has_ended = rolls and schedule.daily_reset is not None
        self.sessions.arrange(pause="the gateway is stopping" if self.stopping else self.failure)
        if rolls and self._may_roll():
            self._roll()

    def _may_roll(self) -> bool:
        sessions = (session for group in self.groups.values() for session in group.sessions)
        if any(session.is_paused and session.connection for session in sessions) or self.journal.failure:
            return False
        return self.clock.steady >= self._retry_at and not self.day.wants_positions(self.settings)

    def _roll(self) -> None:
        try:
            self.day.roll(self.settings)
        except InputError as error:
            self._roll_failure, self._retry_at = str(error), self.clock.steady + RETRY_EVERY
            self._watch_journal()
        else:
            self._roll_failure = None
            self._apply_settings()

    def _watch_clock(self) -> None:
        offset = self.clock.now - self.clock.steady
        if abs(step := offset - self._clock_offset) > CLOCK_STEP:
            self.alert(Event.CLOCK_STEPPED, f"the time of day went {abs(step):.0f} s {'on' if step > 0 else 'back'}")
        self._clock_offset = offset
        if self.day.date and (today := self.settings.schedule.day(self.clock.now)) < self.day.date:
            text = f"the gateway has begun {self.day.date}, and by the clock it is {today}, whose orders it forgot"
            self.raise_problem("the day", Event.WRONG_DAY, text)
        else:
            self.problems.pop("the day", None)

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
            for state in self.sessions.states.values():
                state.transaction.cut()
        elif before and not self.failure:
            self.alert(Event.JOURNAL_RECOVERED, "the journal is being written again")


def crash() -> None:
    """A fault in the core may have left a change half made. The journal has none of it, so a restart is clean."""
    log.critical("internal error; stopping with nothing more sent or stored", exc_info=True)
    os._exit(70)
