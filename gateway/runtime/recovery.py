"""Rebuilds state from the journal's records: at a start, and on a cluster as other nodes write them."""

from datetime import date

from gateway.journal import entries
from gateway.journal.events import Alerts, Event
from gateway.journal.file import FILE_SPAN
from gateway.journal.records import Journal, Record
from gateway.market.calendar import trading_day
from gateway.market.facts import ONE_DAY_ONLY
from gateway.runtime.day import TradingDay
from gateway.runtime.settings import EngineSettings
from gateway.sessions.context import EngineContext, JudgedOrder
from gateway.sessions.groups import SessionGroups
from gateway.sessions.state import GroupState

RECENT = 5.0  # seconds, within which another node's fill counts towards a rate

FOR_EVERY_NODE = frozenset({
    Event.HALT, Event.RESUME, Event.PRICE_SET, Event.ACKNOWLEDGED,
    Event.POSITIONS_LOADED, Event.POSITIONS_REPLACED, Event.POSITIONS_CARRIED, Event.POSITIONS_MISSING,
    Event.POSITIONS_DOUBTFUL,
})  # fmt: skip


class Recovery:
    def __init__(self, context: EngineContext, groups: SessionGroups, day: TradingDay, alerts: Alerts) -> None:
        self.day_reached: date | None = None  # by the journal, as this process began
        self.progress: dict[str, entries.CancelProgress] = {}  # by route, as its owner last told the cluster
        self._context, self._groups, self._day, self._alerts = context, groups, day, alerts
        self._manager, self._market = context.manager, context.market
        self._starting: EngineSettings | None = None

    def start(self, journal: Journal, settings: EngineSettings) -> None:
        self._starting = settings
        for position, record in journal.replay():
            self.restore(position, record)
        self._starting, self.day_reached, self._alerts.earlier = None, self._day.date, self._alerts.serial

    def restore(self, position: int, record: Record) -> None:
        state = self._groups.state(record.owner) if record.owner else None
        for entry in record.entries:
            if isinstance(entry, entries.GroupEntry):
                assert state
                state.restore(entry, position)
                if isinstance(entry, entries.OrderChecked):
                    self._recall(record, state, entry)
                elif isinstance(entry, entries.Fill) and self._is_news(position, record):
                    self._manager.on_fill_elsewhere(entry)
            else:
                self._restore_common(record, entry)

    def _recall(self, record: Record, state: GroupState, checked: entries.OrderChecked) -> None:
        client, own_id = state.blotter.client_names.get(checked.peer, ""), state.orders.ids.own_id(checked.cl_ord_id)
        self._context.verdicts.add(JudgedOrder(record.time, record.owner, client, own_id, checked))

    def _is_news(self, position: int, record: Record) -> bool:
        is_snapshot = position % FILE_SPAN == 0
        return not (self._starting or is_snapshot) and self._context.clock.now - record.time < RECENT

    def _restore_common(self, record: Record, entry: entries.Entry) -> None:
        if isinstance(entry, entries.FactLearnt):
            if self._starting or record.time >= self._market.opened or entry.fact.topic not in ONE_DAY_ONLY:
                self._market.learn(entry.fact)
        elif isinstance(entry, entries.HaltChanged | entries.HaltEased):
            self._manager.halts.restore(entry)
        elif isinstance(entry, entries.OpeningPositions):
            self._day.opening.restore(entry)
        elif isinstance(entry, entries.DayEnds):
            self._day.ends = entry.time
        elif isinstance(entry, entries.DayStarted) and self._starting:
            self._day.restore(entry, self._starting)
        elif isinstance(entry, entries.CancelProgress):
            self.progress[entry.route] = entry
        elif isinstance(entry, entries.AlertAcknowledged):
            self._alerts.acknowledge(entry)
        elif isinstance(entry, entries.EventLogged) and entry.alert_key:
            if self._starting:
                self._alerts.add(record.time, record.owner, entry)
            elif record.owner or entry.code not in FOR_EVERY_NODE:
                self._alerts.add_read(record.time, record.owner, entry)

    # Other nodes' groups

    def begin_reading(self, name: str, day: date, settings: EngineSettings) -> None:
        """Another node's records of a group go on with the snapshot of this day."""
        self._groups.let_go(name)
        self._groups.start_state(name, day if settings.schedule.pinned else trading_day(day))

    def take(self, name: str, day: date | None, who: str, settings: EngineSettings) -> None:
        """Take a group whose records, the last of them from `day`, have been restored. Then tick the engine."""
        state = self._groups.state(name)
        if day != self._day.date:
            self._day.bring_up(state, day, settings)
        self._groups.owned.add(name)
        state.transaction.log_event(Event.TAKEN_OVER, f"by {who}", alert=day is not None)
        state.transaction.commit()

    def forget(self, name: str) -> None:
        """Drop all that is known of a group that has no connection."""
        self._groups.let_go(name)
        self._manager.forget(name)
