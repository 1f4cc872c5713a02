"""What a journal's entries say was so: the rules and prices of the moment, and the orders that the gateway held."""

from collections.abc import Callable
from datetime import date
from pathlib import Path

from gateway.checks.policy import Policy
from gateway.checks.validator import OrderValidator
from gateway.fix.clock import Clock
from gateway.inputs.yamlfile import YamlFile
from gateway.journal import entries
from gateway.journal.entries import Entry
from gateway.journal.records import Role, role_of
from gateway.journal.transaction import ChangeLog
from gateway.market.market import Market
from gateway.market.reference_data import ReferenceData
from gateway.market.rulebook import RuleBook
from gateway.trading.blotter import Blotter
from gateway.trading.manager import OrderManager
from gateway.trading.portfolio.portfolio import Row

# Each day begins with a snapshot, and with opening positions of its own, so the portfolio has no date to roll.
_ONE_DATE = date.min


def rulebook_in(rules: entries.RulesApplied, edition: date | None = None) -> RuleBook:
    """`edition` takes the place of the recorded one."""
    overlays = [YamlFile(Path(name), text) for name, text in rules.overlays]
    return RuleBook(overlays, edition or (date.fromisoformat(rules.edition) if rules.edition else None))


class RecordedMarket:
    """Give it a journal's entries in order, and its `market` is as the gateway's was."""

    def __init__(self, rulebook_for: Callable[[entries.RulesApplied], RuleBook] = rulebook_in) -> None:
        self._rulebook_for, self._rulebook, self._day = rulebook_for, RuleBook(), ""
        self.market = Market(self._rulebook.on(date.min))

    def follow(self, entry: Entry) -> None:
        market = self.market
        if isinstance(entry, entries.FactLearnt):
            market.learn(entry.fact)
        elif isinstance(entry, entries.ReferenceDataLoaded):
            market.use_reference_data(ReferenceData.unpack(entry.packed))
        elif isinstance(entry, entries.DayStarted) and entry.day != self._day:  # all that outlasts it comes after it
            self._day = entry.day
            market.forget_all()
            market.use(self._rulebook.on(date.fromisoformat(entry.trade_date)), entry.opened)
        elif isinstance(entry, entries.RulesApplied):
            self._rulebook = self._rulebook_for(entry)
            market.use(self._rulebook.on(market.rules.trade_date), market.opened)


class RecordedOrders:
    """Give it a journal's entries in order."""

    def __init__(self, rulebook_for: Callable[[entries.RulesApplied], RuleBook] = rulebook_in) -> None:
        self._prices = RecordedMarket(rulebook_for)
        self.market = self._prices.market
        self.manager = OrderManager(Clock(0.0), OrderValidator(self.market, Policy()))
        self.manager.portfolio.set_monitor(True)

    def blotter(self, owner: str) -> Blotter:
        return self.manager.blotters.get(owner) or self._open(owner)

    def _open(self, owner: str) -> Blotter:
        is_route = role_of(owner) is Role.ROUTE
        if is_route:
            self.manager.portfolio.set_monitor(False)
        return self.manager.open_blotter(ChangeLog(owner), owner if is_route else None, _ONE_DATE)

    def follow(self, owner: str, entry: entries.Entry) -> None:
        if isinstance(entry, entries.OrderEntry):
            self.blotter(owner).restore(entry)
        elif isinstance(entry, entries.Snapshot) and role_of(owner) is not Role.FEED:
            self._open(owner)
        elif isinstance(entry, entries.OpeningPositions) and entry.trade_date == str(self.market.rules.trade_date):
            self.open_with(entry)
        elif isinstance(entry, entries.DayStarted) and entry.trade_date != str(self.market.rules.trade_date):
            self.manager.start_day()
            self.open_with(None)
        self._prices.follow(entry)

    def open_with(self, opening: entries.OpeningPositions | None) -> None:
        self.manager.portfolio.open_with(opening, _ONE_DATE)

    def positions(self) -> list[Row]:
        """As the top-level limits count them: each fill once, and spreads as their legs."""
        return self.manager.portfolio.positions_before(date.max)
