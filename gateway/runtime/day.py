"""Keeps the firm's opening positions current: at the start, on a reload and at the day roll."""

from datetime import date

from gateway.journal.entries import Entry, EventLogged, OpeningPositions
from gateway.journal.events import Event
from gateway.sessions.context import EngineContext
from gateway.trading.portfolio.opening import OpeningFile, next_opening


class Openings:
    def __init__(self, context: EngineContext) -> None:
        self.file: OpeningFile | None = None
        self.failure = ""  # why the file could not be read again
        self.read_for: date | None = None  # the trade date that had come when it was last read
        self.is_due = False  # there may be news
        self._untold: list[Entry] = []
        self._context, self._firm = context, context.risk.firm

    def offer(self, file: OpeningFile | None, trade_date: date, failure: str = "") -> None:
        self.file, self.read_for, self.failure, self.is_due = file, trade_date, failure, True

    def restore(self, entry: OpeningPositions) -> None:
        self._firm.portfolio.open_with(entry, date.fromisoformat(entry.trade_date))

    def start_day(self) -> None:
        """Without top-level limits nothing is carried, since days would go missing from it."""
        self.is_due = True
        if not (self._firm.policy and self._firm.portfolio.opening):
            self._firm.portfolio.open_with(None, self._context.market.rules.trade_date)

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
        market, portfolio = self._context.market, self._firm.portfolio
        opening = next_opening(portfolio, self.file, market) if self._firm.policy else None
        return [*untold, opening, self._event(opening, market.rules.trade_date)] if opening else untold

    def _event(self, opening: OpeningPositions, today: date) -> EventLogged:
        file, portfolio, count = self.file, self._firm.portfolio, len(opening.rows)
        if file and opening.digest:
            text = f"{count} opening positions for {today}, from {file.path}"
            if portfolio.has_fills_on(today):
                text += "; they are taken as the start of the day, and today's fills are added to them"
                return EventLogged(Event.POSITIONS_REPLACED.value, text, is_alert=True)
            return EventLogged(Event.POSITIONS_LOADED.value, text, is_alert=False)
        why = self.failure or (file.why_not_for(today) if file else "limits.positions names no file")
        if portfolio.opening:
            text = f"{count} closing positions of {portfolio.since} are carried over to {today}: {why}"
            return EventLogged(Event.POSITIONS_CARRIED.value, text, is_alert=True)
        text = f"every account starts {today} with no position: {why}"
        return EventLogged(Event.POSITIONS_MISSING.value, text, is_alert=bool(file or self.failure))
