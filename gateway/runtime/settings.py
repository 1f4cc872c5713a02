"""All that a configuration asks of the engine, loaded and checked, so that applying it cannot fail."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date

from gateway.checks.policy import Policy
from gateway.checks.validator import OrderValidator
from gateway.market.calendar import Schedule
from gateway.market.market import Market
from gateway.market.prices import Prices
from gateway.market.rulebook import RuleBook
from gateway.sessions.group import GroupSettings
from gateway.sessions.state import DailyResets
from gateway.trading.limits.policy import FirmLimits
from gateway.trading.portfolio.opening import OpeningFile


@dataclass(frozen=True)
class EngineSettings:
    schedule: Schedule
    rulebook: RuleBook
    policy: Policy = field(default_factory=Policy)
    prices: Prices = field(default_factory=Prices)
    groups: Mapping[str, GroupSettings] = field(default_factory=dict)
    limits: FirmLimits | None = None
    positions: OpeningFile | None = None

    def daily_resets(self, name: str) -> DailyResets:
        happen, group = self.schedule.daily_reset is not None, self.groups.get(name)
        if not group:
            return DailyResets(happen, happen)
        spared = frozenset(client for client, timetable in group.client_timetables.items() if timetable.reset)
        return DailyResets(happen and not group.timetable.reset, happen, spared)

    def offline_validator(self, trade_date: date, now: float) -> OrderValidator:
        """For orders that are not passing through a running gateway."""
        market = Market(self.rulebook.on(trade_date), now)
        market.use_reference_data(self.prices.reference_data(market.rules, now))
        for fact in self.prices.news(market, now):
            market.learn(fact)
        return OrderValidator(market, self.policy)
