"""The trading day: when it rolls, what goes over into the next, and the positions that it opens with."""

from datetime import date

from gateway.inputs.errors import InputError
from gateway.journal import records
from gateway.journal.entries import DayEnds, DayStarted, Entry, EventLogged, FactLearnt, OpeningPositions
from gateway.journal.events import Event, event_entry
from gateway.journal.transaction import Transaction
from gateway.market.calendar import trading_day
from gateway.runtime.settings import EngineSettings
from gateway.sessions.context import EngineContext
from gateway.sessions.groups import SessionGroups
from gateway.sessions.state import GroupState
from gateway.trading.manager import OrderManager
from gateway.trading.portfolio.opening import OpeningFile, next_opening

_ADVICE = 'nothing was changed; see "A wrong day" in docs/operations.md'


class TradingDay:
    """A weekend or a holiday is a day of its own, and belongs to the next trade date."""

    def __init__(self, context: EngineContext, groups: SessionGroups, transaction: Transaction) -> None:
        self.date: date | None = None
        self.ends = 0.0  # as the journal last said
        self.opening = OpeningLoader(context.manager)
        self._context, self._groups, self._transaction = context, groups, transaction
        self._manager, self._market, self._clock = context.manager, context.market, context.clock

    def restore(self, entry: DayStarted, settings: EngineSettings) -> None:
        if self.date != date.fromisoformat(entry.day):
            self.date = date.fromisoformat(entry.day)
            self._market.use(settings.rulebook.on(date.fromisoformat(entry.trade_date)), entry.opened)
            self._market.forget_day()
            self.opening.start_day()

    def refuse_if_wrong(self, settings: EngineSettings) -> None:
        today, is_pinned = settings.schedule.day(self._clock.now), settings.schedule.pinned
        if self.date and today < self.date:
            cause = "trade_date" if is_pinned else "this machine's clock and daily_reset"
            raise InputError(
                f"the journal has reached {self.date}, and by {cause} it is {today}; "
                f"going back would lose orders and sequence numbers, so {_ADVICE}"
            )
        if today != self.date and self._clock.now < self.ends and not is_pinned:
            live = (order for state in self._groups.routes.values() for order in state.orders.live.values())
            if self._context.is_shared or any(not order.outlives_day for order in live):
                raise InputError(
                    f"this daily_reset makes it {today} at once, and by the one before it is still {self.date}; "
                    f"that would forget live orders, so {_ADVICE}"
                )

    def wants_positions(self, settings: EngineSettings) -> bool:
        """Whether the roll waits for the file of opening positions to be read again, and offered."""
        due = settings.schedule.trade_date(self._clock.now) if settings.positions else None
        return due is not None and due > self._market.rules.trade_date and due != self.opening.read_for

    def snapshot(self, day: date | None = None) -> list[Entry]:
        """All of the gateway's own state, with which each day begins."""
        market = self._market
        started = DayStarted(str(day or self.date), str(market.rules.trade_date), market.opened)
        opening = filter(None, [self._manager.portfolio.opening])
        return [started, *self._manager.halts.snapshot(), *opening, *map(FactLearnt, market.facts())]

    def ends_entry(self, settings: EngineSettings) -> Entry:
        assert self.date
        return DayEnds(settings.schedule.end_of(self.date))

    def roll(self, settings: EngineSettings) -> None:
        """Begin the day that the clock says it is. If the journal cannot, this raises InputError."""
        now, journal = self._clock.now, self._transaction.journal
        day, trade_date = settings.schedule.day(now), settings.schedule.trade_date(now)
        states = {name: state for name, state in self._groups.states.items() if self._groups.runs(name)}
        for name, state in states.items():
            state.start_day(settings.daily_resets(name))
        if trade_date != self._market.rules.trade_date:
            self._market.use(settings.rulebook.on(trade_date), now)
            self._market.forget_day()
            self._manager.start_day()
            for state in states.values():
                state.start_trade_date(trade_date)
            self.opening.start_day()
        snapshot = {}
        if not self._context.is_shared:  # a node stores this only once it has read what the others have done
            self.opening.settle()  # before the last date's fills are left behind
            snapshot[records.GATEWAY] = records.pack(now, records.GATEWAY, self.snapshot(day))
        snapshot |= {name: self._packed(state) for name, state in states.items()}
        if journal.failure:
            raise InputError(journal.failure)
        try:
            journal.start_day(day, snapshot)
        except OSError as error:
            raise InputError(f"cannot start the journal for {day}: {error}") from None
        self.date = day
        self._transaction.log_event(Event.NEW_DAY, f"{day}, trade date {trade_date}")

    def bring_up(self, state: GroupState, day: date | None, settings: EngineSettings) -> None:
        """Roll one group that is being taken over, whose last records are of an earlier day."""
        assert self.date
        name, trade_date = state.transaction.owner, self._market.rules.trade_date
        if day:
            state.start_day(settings.daily_resets(name))
            if settings.schedule.pinned or trading_day(day) != trade_date:
                state.start_trade_date(trade_date)
        self._transaction.journal.start_day(self.date, {name: self._packed(state)})

    def _packed(self, state: GroupState) -> bytes:
        return records.pack(self._clock.now, state.transaction.owner, list(state.snapshot()))


class OpeningLoader:
    """Keeps the firm's opening positions current: at the start, on a reload and at the day roll."""

    def __init__(self, manager: OrderManager) -> None:
        self.file: OpeningFile | None = None
        self.failure = ""  # why the file could not be read again
        self.read_for: date | None = None  # the trade date that had come when it was last read
        self.is_due = False  # there may be news
        self._untold: list[Entry] = []
        self._market, self._firm, self._portfolio = manager.market, manager.firm, manager.portfolio

    def offer(self, file: OpeningFile | None, trade_date: date, failure: str = "") -> None:
        self.file, self.read_for, self.failure, self.is_due = file, trade_date, failure, True

    def restore(self, entry: OpeningPositions) -> None:
        self._portfolio.open_with(entry, date.fromisoformat(entry.trade_date))

    def start_day(self) -> None:
        """Without top-level limits nothing is carried, since days would go missing from it."""
        self.is_due = True
        if not (self._firm.policy and self._portfolio.opening):
            self._portfolio.open_with(None, self._market.rules.trade_date)

    def settle(self) -> None:
        """Take the new opening positions at once, for a snapshot to store. The next `news` tells of them."""
        for entry in self.news():
            if isinstance(entry, OpeningPositions):
                self.restore(entry)
            else:
                self._untold.append(entry)

    def news(self) -> list[Entry]:
        """The entries that would bring the opening positions up to date."""
        untold, self._untold = self._untold, []
        market, portfolio = self._market, self._portfolio
        opening = next_opening(portfolio, self.file, market) if self._firm.policy else None
        if not opening:
            return untold
        doubts = self.file.doubts(market.rules) if self.file and opening.digest else ()
        alerts = [event_entry(Event.POSITIONS_DOUBTFUL, text, alert=True) for text in doubts]
        return [*untold, opening, self._event(opening, market.rules.trade_date), *alerts]

    def _event(self, opening: OpeningPositions, today: date) -> EventLogged:
        file, portfolio, count = self.file, self._portfolio, len(opening.rows)
        if file and opening.digest:
            text = f"{count} opening positions for {today}, from {file.path}"
            if portfolio.has_fills_on(today):
                text += "; they are taken as the start of the day, and today's fills are added to them"
                return event_entry(Event.POSITIONS_REPLACED, text, alert=True)
            return event_entry(Event.POSITIONS_LOADED, text, alert=False)
        why = self.failure or (file.why_not_for(today) if file else "limits.positions names no file")
        if portfolio.opening:
            text = f"{count} closing positions of {portfolio.since} are carried over to {today}: {why}"
            return event_entry(Event.POSITIONS_CARRIED, text, alert=True)
        text = f"every account starts {today} with no position: {why}"
        return event_entry(Event.POSITIONS_MISSING, text, alert=bool(file or self.failure))
